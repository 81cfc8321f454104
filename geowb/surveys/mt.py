"""Magnetotelluric surveys, and their locally one-dimensional response."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import listing, numbers
from .._types import Floats
from ..errors import GeowbError
from ..models.layering import LayerLayout
from ..models.layout import Layout
from ..physics import mt1d
from .method import Factors, Forward, Method, Options, Quantity, Sketch, blank, on_dims

DIMS = ("site", "frequency", "mode")
MODES = ("te", "tm")


def _half_radian(phase: Floats) -> Floats:
    """An error of a fraction e in apparent resistivity is one of e/2 radians in phase."""
    return np.full(phase.shape, np.degrees(0.5))


QUANTITIES = (
    Quantity("apparent_resistivity", "ohm m", logarithmic=True),
    Quantity("phase", "degree", reference=_half_radian),
)


def mt_survey(frequency: ArrayLike, distance: ArrayLike = (0,), modes: Sequence[str] = ("te",)) -> xr.Dataset:
    """Lay out a magnetotelluric survey, with its sites labelled 1, 2, ... and its data NaN.

    Parameters
    ----------
    frequency
        In Hz.
    distance
        Of each site along the profile, in m.
    modes
        "te" (electric field along the strike), "tm", or both.

    Returns
    -------
    ``apparent_resistivity`` (ohm m) and ``phase`` (degrees), with their errors, on ``(site, frequency, mode)``.

    Examples
    --------
    >>> dict(gw.mt_survey([100, 10, 1], distance=[0, 500], modes=["te", "tm"]).sizes)
    {'site': 2, 'frequency': 3, 'mode': 2}
    """
    frequencies, distances = numbers("frequency", frequency, positive=True), numbers("distance", distance)
    names = [modes] if isinstance(modes, str) else list(modes)
    _check_modes(names)
    if np.unique(frequencies).size < frequencies.size:
        raise GeowbError("frequency lists a value twice. Give each frequency once.")
    coords = {
        "site": ("site", np.arange(1, distances.size + 1)),
        "frequency": ("frequency", frequencies, {"units": "Hz"}),
        "mode": ("mode", names),
        "distance": ("site", distances, {"units": "m"}),
    }
    sizes = dict(zip(DIMS, (distances.size, frequencies.size, len(names)), strict=True))
    return xr.Dataset(blank(sizes, QUANTITIES), coords)


def _check_modes(modes: list[str]) -> None:
    if not modes or not set(modes) <= set(MODES) or len(set(modes)) < len(modes):
        raise GeowbError(f"modes must be 'te', 'tm' or both, each once, not [{listing(modes)}].")


def site_distances(data: xr.Dataset) -> Floats:
    """Return each site's distance in m, which a section cannot do without."""
    distance = data["distance"].values
    if not np.isfinite(distance).all():
        raise GeowbError(
            f"Sites {listing(data.site.values[~np.isfinite(distance)])} have no place on the profile. Pass "
            "distance= to read_mt, in metres for each site."
        )
    return distance


class LocallyLayered(Forward):
    """Each site responds as if the column beneath it went on for ever, alike in both modes."""

    senses = ("resistivity", "thickness")

    def __init__(self, data: xr.Dataset, layout: LayerLayout, window: float) -> None:
        self._frequency = np.array(data["frequency"].values, float)
        self._sites, self._modes = data.sizes["site"], data.sizes["mode"]
        self._columns = layout.columns(site_distances(data) if layout.terms > 1 else np.zeros(self._sites), window)
        self._site = np.tile(np.repeat(np.arange(self._sites), self._frequency.size * self._modes), 2)

    def response(self, values: Floats) -> Floats:
        return self._rows(mt1d.response(*self._ground(values), self._frequency))

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        response, jacobian = mt1d.linearize(*self._ground(values), self._frequency)
        local, layers = self._rows(jacobian), self._columns.layout.layers
        by_property = {"resistivity": local[..., :layers], "thickness": local[..., layers:]}
        return self._rows(response), self._columns.chain(by_property, self._site)

    def _ground(self, values: Floats) -> tuple[Floats, Floats]:
        return self._columns.take(values, "resistivity"), self._columns.take(values, "thickness")

    def _rows(self, array: Floats) -> Floats:
        """Turn (quantity, batch * site, frequency, ...) into (batch, rows, ...)."""
        tail = array.shape[3:]
        by_member = array.reshape(2, -1, self._sites * self._frequency.size, *tail).swapaxes(0, 1)
        return np.repeat(by_member, self._modes, axis=2).reshape(len(by_member), -1, *tail)


class Magnetotellurics(Method):
    name = "mt"
    quantities = QUANTITIES
    forwards = ("1d", "2d")
    factor_name = "static_shift"

    def standardize(self, data: xr.Dataset) -> xr.Dataset:
        data = on_dims(data, DIMS, QUANTITIES, "mt_survey")
        numbers("frequency", data["frequency"].values, positive=True)
        _check_modes(data["mode"].values.tolist())
        if "site" not in data.coords:
            data = data.assign_coords(site=np.arange(1, data.sizes["site"] + 1))
        distance = data.variables.get("distance", xr.Variable((), np.nan))
        if distance.dims != ("site",) or "distance" not in data.coords:
            values = np.array(distance.set_dims({"site": data.sizes["site"]}).values, float)
            data = data.assign_coords(distance=("site", values, {"units": "m"}))
        return data

    def forward(self, data: xr.Dataset, layout: Layout, options: Options) -> Forward:
        layout.require(LocallyLayered.senses, "MT data")
        assert isinstance(layout, LayerLayout)
        if options.forward == "2d":
            from .mt2d import TwoDimensional

            return TwoDimensional(data, layout, options)
        return LocallyLayered(data, layout, options.window)

    def ranges(self, data: xr.Dataset) -> dict[str, tuple[float, float]]:
        resistivity, frequency = _readings(data)
        if not resistivity.size:
            return {}
        skin_depth = mt1d.skin_depth(resistivity, frequency)
        return {"thickness": (1e-3 * skin_depth.min(), 10 * skin_depth.max())}

    def factors(self, data: xr.Dataset) -> Factors:
        """One static shift for each site, or for each site and mode where there are two modes."""
        sites, frequencies, modes = data["phase"].shape
        dims = ("site", "mode")[:modes]
        coords = {name: data.variables[name] for name in (*dims, "distance")}
        ones = xr.DataArray(np.ones((sites, modes)[:modes]), coords, dims, self.factor_name, {"units": "1"})
        group = np.broadcast_to(np.arange(sites * modes).reshape(sites, 1, modes), (sites, frequencies, modes))
        return Factors(ones, np.concatenate([group.ravel(), np.full(group.size, -1)]))

    def sketch(self, data: xr.Dataset) -> Sketch:
        """The median sounding, with each apparent resistivity placed at its Bostick depth."""
        usable = data.apparent_resistivity.notnull().any(("site", "mode"))
        if not usable.any():
            raise GeowbError("The MT data hold no apparent resistivity. Read or simulate some first.")
        data = data.isel(frequency=usable.values).sortby("frequency", ascending=False)
        sounding = mt_survey(data["frequency"].values)
        for quantity in QUANTITIES:
            values = data[quantity.name].values.swapaxes(0, 1).reshape(data.sizes["frequency"], -1)
            sounding[quantity.name].values[0, :, 0] = np.ma.median(np.ma.masked_invalid(values), axis=1).filled(np.nan)
        resistivity, frequency = _readings(sounding)
        depth = np.maximum.accumulate(mt1d.skin_depth(resistivity, frequency) / np.sqrt(2))
        return Sketch(depth, {"resistivity": resistivity}, sounding)


def _readings(data: xr.Dataset) -> tuple[Floats, Floats]:
    resistivity = data["apparent_resistivity"].values
    frequency = np.broadcast_to(data["frequency"].values[:, None], resistivity.shape)
    return resistivity[resistivity > 0], frequency[resistivity > 0]


METHOD = Magnetotellurics()
