"""Seismic refraction surveys along a line, and their first arrivals over a layered model or a section."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..._checks import numbers
from ..._types import Floats, Ints
from ...errors import GeowbError
from ...io.tables.sense import along_and_across
from ...models.layering import LayerLayout
from ...models.layout import Layout
from ..base import Forward, ForwardOptions, Method, Quantity, Sketch, blank
from ..soundings import on_curve, thinned
from .physics import refraction
from .plausible import warn_of_velocities

_PIECES_PER_TERM = 8


class FirstArrivals(Forward):
    """The delays come from the layers beneath the source and the receiver. The slowness is averaged between them.

    `ends` holds the sources' and the receivers' places on the profile (m), shaped (2, pick).
    """

    senses = ("vp", "thickness")

    def __init__(self, ends: Floats, offset: Floats, layout: LayerLayout, window: float) -> None:
        stations, index = np.unique(ends if layout.terms > 1 else 0 * ends, return_inverse=True)
        index = index.reshape(ends.shape)
        self._columns = layout.columns(stations, window)
        self._paths = _Paths(stations, index, layout) if stations.size > 1 else None
        self._picks = refraction.Picks(offset, index, np.arange(offset.size) if self._paths else index[0])

    def response(self, values: Floats) -> Floats:
        return refraction.first_arrivals(*self._ground(values), self._picks)[0]

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        vp, thickness, slowness = self._ground(values)
        time, carrier = refraction.first_arrivals(vp, thickness, slowness, self._picks)
        jacobian = np.zeros((*time.shape, values.shape[1]))
        for stations in self._picks.ends:
            by_vp, by_thickness = refraction.delay_derivatives(vp, thickness, stations, carrier)
            jacobian += self._columns.chain({"vp": by_vp, "thickness": by_thickness}, stations)
        moments = self._paths.moments(values) if self._paths else slowness[..., None] * self._columns.design[0]
        along = (carrier[..., None] == np.arange(vp.shape[2])) * self._picks.offset[:, None]
        jacobian[..., self._columns.layout.blocks["vp"].span] -= (along[..., None] * moments).reshape(*time.shape, -1)
        return time, jacobian

    def _ground(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        shape = (len(values), len(self._columns.design), -1)
        vp, thickness = (self._columns.take(values, name).reshape(shape) for name in self.senses)
        return vp, thickness, self._paths.slowness(values) if self._paths else 1 / vp


class _Paths:
    """Means along the path of each pick, by two-point Gauss rules on pieces within which the section is smooth."""

    def __init__(self, stations: Floats, ends: Ints, layout: LayerLayout) -> None:
        even = np.linspace(*layout.basis.extent, _PIECES_PER_TERM * layout.terms + 1)
        edges = np.union1d(stations, np.clip(np.append(even, layout.basis.nodes), stations[0], stations[-1]))
        half = np.diff(edges)[:, None] / 2
        self._columns = layout.columns((edges[:-1, None] + half * (1 + np.array([-1, 1]) / np.sqrt(3))).ravel())
        self._lengths = np.repeat(half, 2)
        first, last = np.searchsorted(edges, stations)[np.sort(ends, axis=0)]
        first = np.minimum(first, edges.size - 2)
        last = np.maximum(last, first + 1)  # a pick with no length along the line uses the piece beside it
        self._first, self._last, self._span = 2 * first, 2 * last, edges[last] - edges[first]

    def slowness(self, values: Floats) -> Floats:
        """Return each layer's mean slowness, shaped (batch, pick, layer)."""
        return np.ascontiguousarray(self._mean(self._local(values))[..., 0])

    def moments(self, values: Floats) -> Floats:
        """Return the mean of slowness times each basis function, shaped (batch, pick, layer, term)."""
        return self._mean(self._local(values) * self._columns.design[:, None])

    def _local(self, values: Floats) -> Floats:
        return 1 / self._columns.take(values, "vp").reshape(len(values), self._lengths.size, -1, 1)

    def _mean(self, local: Floats) -> Floats:
        integral = np.zeros((len(local), self._lengths.size + 1, *local.shape[2:]))
        np.cumsum(local * self._lengths[:, None, None], axis=1, out=integral[:, 1:])
        return (integral[:, self._last] - integral[:, self._first]) / self._span[:, None, None]


ENDS = ("source", "receiver")

_SKETCHED_PICKS = 200
_SKETCHED_SLOPES = 8


def _at_least_a_fraction(times: Floats) -> Floats:
    """A pick at the shot has time 0 but is no more exact than its neighbours, so errors have a floor."""
    size = np.abs(times)
    later = size[size > 0]
    return np.maximum(size, 0.1 * np.median(later) if later.size else 1e-3)


QUANTITIES = (Quantity("traveltime", "s", reference=_at_least_a_fraction, signed=True),)


def refraction_survey(
    source: ArrayLike,
    receiver: ArrayLike,
    *,
    source_elevation: ArrayLike | None = None,
    receiver_elevation: ArrayLike | None = None,
    paired: bool | None = None,
) -> xr.Dataset:
    """Lay out a refraction survey, with its picks labelled 1, 2, ... and its data NaN.

    Parameters
    ----------
    source, receiver
        Positions in m: distances along the line, or rows of (easting, northing). Map positions are projected on
        the line that fits them best, which starts at 0; their offsets stay the true distances.
    source_elevation, receiver_elevation
        In m, one for each position. Layers follow the ground, so elevations only lengthen the offsets.
    paired
        True if the lists give the two ends of each pick; False if every source is recorded at every receiver.
        By default lists of the same length are pairs.

    Returns
    -------
    ``traveltime`` (s) and its error on ``pick``, with coordinates ``source``, ``receiver`` and ``offset`` (m).
    Elevations and map positions are kept, as ``source_elevation``, ``source_easting`` and so on.

    Examples
    --------
    >>> gw.refraction_survey(source=[0, 100], receiver=[20, 40, 60]).offset.values
    array([20., 40., 60., 80., 60., 40.])
    >>> gw.refraction_survey([(500_000, 4_000_000)], [(500_003, 4_000_004)]).offset.values
    array([5.])
    """
    ends = [
        _positions("source", source, source_elevation),
        _positions("receiver", receiver, receiver_elevation),
    ]
    if ends[0].keys() != ends[1].keys():
        raise GeowbError(
            "Give source and receiver alike: both along the line or both on the map, both or neither with elevations."
        )
    shots, geophones = (len(next(iter(end.values()))) for end in ends)
    if paired and shots != geophones:
        raise GeowbError(f"{shots} sources cannot pair with {geophones} receivers. Give one of each per pick.")
    if shots != geophones or paired is False:
        picks = np.indices((shots, geophones)).reshape(2, -1)
        ends = [{name: end[name][own] for name in end} for end, own in zip(ends, picks, strict=True)]
    offset = np.sqrt(sum((ends[1][name] - ends[0][name]) ** 2 for name in ends[0]))
    if paired is None and offset.size > 1 and not offset.any():
        raise GeowbError(
            "Each source is paired with a receiver at the same place. To record every source at every receiver, "
            "pass paired=False."
        )
    along = [end.pop("along") for end in ends] if "along" in ends[0] else _along_line(ends)
    lengths = dict(zip(ENDS, along, strict=True)) | {"offset": offset}
    for role, end in zip(ENDS, ends, strict=True):
        lengths |= {f"{role}_{name}": values for name, values in end.items()}
    coords = {name: ("pick", values, {"units": "m"}) for name, values in lengths.items()}
    return xr.Dataset(blank({"pick": offset.size}, QUANTITIES), {"pick": np.arange(1, offset.size + 1)} | coords)


def _positions(name: str, given: Any, elevation: Any) -> dict[str, Floats]:
    """Return the components of each position: ``along``, or ``easting`` and ``northing``; and ``elevation``."""
    table = np.asarray(given, object)
    if table.ndim == 2 and table.shape[1] == 2:
        parts = {"easting": numbers(name, table[:, 0]), "northing": numbers(name, table[:, 1])}
    else:
        parts = {"along": numbers(name, given)}
    if elevation is not None:
        heights, size = numbers(f"{name}_elevation", elevation), len(next(iter(parts.values())))
        if heights.size not in (1, size):
            raise GeowbError(f"{name}_elevation has {heights.size} values for {size} positions. Give one each.")
        parts["elevation"] = np.resize(heights, size)
    return parts


def _along_line(ends: list[dict[str, Floats]]) -> list[Floats]:
    """Return distances along the line of best fit, which runs east, or north if it is nearer to that."""
    along = along_and_across(*(np.concatenate([end[axis] for end in ends]) for axis in ("easting", "northing")))[0]
    return np.split(along - along.min(), 2)


class Refraction(Method):
    name = "refraction"
    title = "Refraction"
    along, curves = ("receiver",), ("source",)
    advice = "Try more layers, or a section from gw.series_model if the layers dip. Check too each shot's position."
    quantities = QUANTITIES
    spread = True

    def standardize(self, data: xr.Dataset) -> xr.Dataset:
        if "offset" not in data.coords:
            offset = abs(data.variables["receiver"] - data.variables["source"])
            data = data.assign_coords(offset=(offset.dims, offset.values, {"units": "m"}))
        data = on_curve(data, "pick", (*ENDS, "offset"), QUANTITIES, "refraction_survey")
        if "sounding" in data.dims:
            raise GeowbError("Refraction data lie on 'pick' alone. Join several spreads with xr.concat(..., 'pick').")
        for name in (*ENDS, "offset"):
            numbers(name, data.variables[name].values)
        if (data.variables["offset"].values < 0).any():
            raise GeowbError("offset is the distance from source to receiver, and cannot be negative. Drop its sign.")
        return data

    def forward(self, data: xr.Dataset, layout: Layout, options: ForwardOptions) -> Forward:
        layout.require(FirstArrivals.senses, "Refraction data")
        assert isinstance(layout, LayerLayout)
        ends = np.array([data.variables[name].values for name in ENDS], float)
        return FirstArrivals(ends, np.array(data.variables["offset"].values, float), layout, options.window)

    def warn_before_fit(self, data: xr.Dataset) -> None:
        offset, time = (data.variables[name].values for name in ("offset", "traveltime"))
        warn_of_velocities(offset[time > 0] / time[time > 0], self.name, "Give times in s, and positions in m.")

    def distances(self, data: xr.Dataset) -> Floats:
        return np.concatenate([data.variables[name].values for name in ENDS])

    def ranges(self, data: xr.Dataset) -> dict[str, tuple[float, float]]:
        offset = data.variables["offset"].values
        return {"thickness": (0.01 * offset[offset > 0].min(), 2 * offset.max())} if offset.any() else {}

    def sketch(self, data: xr.Dataset) -> Sketch:
        """Estimate vp from the slopes of all shots' traveltime curve, at a fifth of each offset, rising with depth."""
        offset, time = data["offset"].values, data["traveltime"].values
        usable = np.flatnonzero((offset > 0) & (time > 0))
        if not usable.size:
            raise GeowbError("The refraction data hold no traveltime away from a shot. Read or simulate some first.")
        usable = usable[np.argsort(offset[usable], kind="stable")]
        reach = np.log(offset[usable])
        parts = np.split(usable, 1 + np.flatnonzero(np.diff(reach // (np.ptp(reach) / _SKETCHED_SLOPES + 0.01))))
        x, t = (np.array([np.median(values[part]) for part in parts]) for values in (offset, time))
        slope = np.clip(np.diff(t, prepend=0) / np.diff(x, prepend=0), 0.2 * t / x, t / x)
        # a layer no faster than the one above it carries no arrival, and a fit could never move it
        vp = np.maximum.accumulate(1 / slope) * 1.02 ** np.arange(x.size)
        return Sketch(x / 5, {"vp": vp}, thinned(data, "pick", usable, _SKETCHED_PICKS))


METHOD = Refraction()
