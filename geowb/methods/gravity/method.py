"""The gravity method: its data checks, and the response that suits each kind of model."""

import numpy as np
import xarray as xr

from ..._constants import GRID_DIMS
from ..._types import Floats
from ...errors import GeowbError
from ...models.basin.model import BasinLayout
from ...models.layout import Layout
from ..base import Forward, ForwardOptions, Method, on_dims
from .bodies import BodyField
from .survey import GRADIENT, GRAVITY, measured


class Gravity(Method):
    name = "gravity"
    title = "Gravity"
    layered = False
    quantities = (GRAVITY, GRADIENT)
    along = ("easting", "northing")
    advice = "Try another body or shape, or a trend (trend=1); or let gw.interpret(data, density_contrast=...) choose."

    def standardize(self, data: xr.Dataset) -> xr.Dataset:
        if "station" in data.coords or "station" in data.dims or "northing" not in data.coords:
            if "easting" in data.dims:  # a profile indexed by position
                data = data.assign_coords(station=("easting", np.arange(1, data.sizes["easting"] + 1)))
                data = data.swap_dims(easting="station").drop_indexes("easting", errors="ignore")
            data = on_dims(data, ("station",), measured(data), "gravity_survey")
        else:
            data = on_dims(data, GRID_DIMS, measured(data), "gravity_grid")
        return data if "height" in data.variables else data.assign_coords(height=((), 0.0, {"units": "m"}))

    def distances(self, data: xr.Dataset) -> Floats:
        return np.ravel(data["easting"].values)

    def forward(self, data: xr.Dataset, layout: Layout, options: ForwardOptions) -> Forward:
        if isinstance(layout, BasinLayout):
            from .basin import BasinField  # loads slowly, and bodies do not need it

            return BasinField(data, layout)
        layout.require(("position",), "Gravity data")
        if "filter" in data.coords:
            raise GeowbError("Only a basin is fitted through a map filter. For bodies use the unfiltered data.")
        return BodyField(data, layout)


METHOD = Gravity()
