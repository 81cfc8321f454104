"""The magnetotelluric method: its data checks, choice of physics, static shifts and first sketch."""

import numpy as np
import xarray as xr

from ..._checks import numbers
from ..._types import Floats
from ...errors import GeowbError
from ...models.layering import LayerLayout
from ...models.layout import Layout
from ..base import Factors, Forward, ForwardOptions, Method, Sketch, on_dims
from .forward1d import LocallyLayered
from .physics import mt1d
from .shifts import warn_of_static_shifts
from .survey import DIMS, QUANTITIES, TIPPER, checked_modes, has_tipper, mt_survey


class Magnetotellurics(Method):
    name = "mt"
    title = "MT"
    quantities = QUANTITIES + TIPPER
    forwards = ("1d", "2d")
    sounding_dim = "site"
    field_coordinates = ("rotation",)
    factor_name = "static_shift"
    along, curves = ("frequency",), ("site", "mode")
    advice = (
        "Try more layers, or let gw.interpret(data) choose. A line of sites may also need a series_model of higher "
        "order, static_shift='auto' or forward='2d', if it does not have them yet."
    )

    def standardize(self, data: xr.Dataset) -> xr.Dataset:
        if "impedance" in data and "mode" not in data.coords:
            raise GeowbError("These are whole impedance tensors. Choose their modes first, with gw.read_mt(impedance).")
        data = on_dims(data, DIMS, QUANTITIES, "mt_survey")
        if has_tipper(data):
            data = on_dims(data, DIMS[:2], TIPPER, "mt_survey(..., tipper=True)")
        numbers("frequency", data["frequency"].values, positive=True)
        checked_modes(data["mode"].values)
        if "site" not in data.coords:
            data = data.assign_coords(site=np.arange(1, data.sizes["site"] + 1))
        distance = data.variables.get("distance", xr.Variable((), np.nan))
        if distance.dims != ("site",) or "distance" not in data.coords:
            values = np.array(distance.set_dims({"site": data.sizes["site"]}).values, float)
            data = data.assign_coords(distance=("site", values, {"units": "m"}))
        return data

    def forward(self, data: xr.Dataset, layout: Layout, options: ForwardOptions) -> Forward:
        layout.require(LocallyLayered.senses, "MT data")
        assert isinstance(layout, LayerLayout)
        if options.forward == "2d":
            from .forward2d import TwoDimensional  # loads slowly, and most fits are 1D

            return TwoDimensional(data, layout, options)
        return LocallyLayered(data, layout, options.window)

    def warn_before_fit(self, data: xr.Dataset) -> None:
        if "rotation" in data.coords:
            from .axes import check_axes  # loads the readers, which data without axes did not need

            check_axes(data)

    def warn_of_factors(self, data: xr.Dataset) -> None:
        warn_of_static_shifts(data)

    def ranges(self, data: xr.Dataset) -> dict[str, tuple[float, float]]:
        resistivity, frequency = _readings(data)
        if not resistivity.size:
            return {}
        skin_depth = mt1d.skin_depth(resistivity, frequency)
        return {"thickness": (1e-3 * skin_depth.min(), 10 * skin_depth.max())}

    def factors(self, data: xr.Dataset) -> Factors:
        """One static shift for each site, or for each site and mode where there are several. None touches a tipper."""
        sites, frequencies, modes = data["phase"].shape
        dims = ("site", "mode")[:modes]
        coords = {name: data.variables[name] for name in (*dims, "distance")}
        ones = xr.DataArray(np.ones((sites, modes)[:modes]), coords, dims, self.factor_name, {"units": "1"})
        group = np.broadcast_to(np.arange(sites * modes).reshape(sites, 1, modes), (sites, frequencies, modes))
        others = group.size + len(TIPPER) * sites * frequencies * has_tipper(data)
        return Factors(ones, np.concatenate([group.ravel(), np.full(others, -1)]))

    def grid_range(self, data: xr.Dataset, sketch: Sketch) -> tuple[float, float]:
        skin = mt1d.skin_depth(data["apparent_resistivity"].values, data["frequency"].values[:, None])
        skin = skin.swapaxes(1, 2).reshape(-1, skin.shape[1])
        skin = skin[np.isfinite(skin).any(axis=1)]
        # Quantiles over the curves, because one wild or shifted curve should not stretch the whole grid.
        return np.quantile(np.nanmin(skin, axis=1), 0.1) / 8, 2 * np.quantile(np.nanmax(skin, axis=1), 0.7)

    def sketch(self, data: xr.Dataset) -> Sketch:
        """Return the median sounding, with each apparent resistivity placed at its Bostick depth."""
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
