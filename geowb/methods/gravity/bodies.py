"""The response of a gravity survey to cylinders, spheres or boxes."""

from functools import partial

import numpy as np
import xarray as xr

from ..._types import Floats
from ...errors import GeowbError, warn
from ...models.bodies import BodyLayout, Surface
from ...models.layout import Layout
from ..base import Forward
from .physics import bodies, boxes
from .survey import GRADIENT, GRAVITY, is_line, line_through, measured, stations


class BodyField(Forward):
    """The sum of the bodies' fields, with the trend added to gravity but not to its gradient."""

    def __init__(self, data: xr.Dataset, layout: Layout) -> None:
        assert isinstance(layout, BodyLayout)
        self._layout = layout
        self._easting, northing, height = stations(data)
        if layout.areal and northing is None:
            raise GeowbError("The spheres have a northing but the stations have none. Give both one, or neither.")
        if layout.kind == "sphere" and not layout.areal and northing is not None and np.ptp(northing) > 0:
            raise GeowbError(
                "The stations cover a map, so each sphere needs a place on it. Give sphere_model northing=."
            )
        if layout.dimension == 2 and northing is not None and np.ptp(northing) > 0.2 * np.ptp(self._easting):
            along, across, azimuth = line_through(self._easting, northing)
            if is_line(along, across) and along.size > 2:
                warn(
                    f"The stations run towards {azimuth:.0f}°, but the bodies are taken to run north, with their "
                    "position in easting. If they cross the line at right angles, use gw.gravity_profile(data)."
                )
        self._northing = northing if layout.areal and northing is not None else np.zeros(self._easting.size)
        self._stations = np.array([self._easting, self._northing, height - layout.model.attrs.get("ground", 0.0)])
        layout.surface = layout.surface or Surface.under(*self._stations)
        kernel, shape = (boxes, ()) if layout.kind == "box" else (bodies, (layout.dimension,))
        self._field, self._linearize = partial(kernel.field, *shape), partial(kernel.linearize, *shape)
        self._properties = [(row, name) for row, name in enumerate(kernel.PROPERTIES) if name in layout.blocks]
        self._quantities = measured(data)
        has_trend = "trend" in layout.blocks and GRAVITY in self._quantities
        self._trend = layout.trend_terms(self._easting, self._northing) if has_trend else None
        self.senses = tuple(name for name in layout.blocks if name != "trend" or has_trend)

    def response(self, values: Floats) -> Floats:
        table = self._table(values)
        fields = [self._field(quantity is GRADIENT, table, self._stations) for quantity in self._quantities]
        return self._with_trend(np.hstack(fields), values)

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        layout, size, table = self._layout, self._easting.size, self._table(values)
        response = np.empty((len(values), size * len(self._quantities)))
        jacobian = np.zeros((len(values), layout.size, response.shape[1]))
        for k, quantity in enumerate(self._quantities):
            rows = slice(k * size, (k + 1) * size)
            response[:, rows], by = self._linearize(quantity is GRADIENT, table, self._stations)
            for row, name in self._properties:
                jacobian[:, layout.blocks[name].span, rows] = by[:, row]
        if self._trend is not None:
            jacobian[:, layout.blocks["trend"].span, :size] = self._trend.T
        return self._with_trend(response, values), jacobian.transpose(0, 2, 1)

    def check(self, observed: Floats) -> None:
        contrast = self._layout.model["density_contrast"].values
        gravity = observed[: self._easting.size]
        gravity = gravity[np.isfinite(gravity)]
        if self._trend is not None or GRAVITY not in self._quantities or np.ptp(np.sign(contrast)) or not gravity.size:
            return
        if np.maximum(gravity * np.sign(contrast[0]), 0).sum() < 0.05 * np.abs(gravity).sum():
            raise GeowbError(
                f"A density_contrast of {contrast[0]:g} kg/m³ cannot give an anomaly of the opposite sign (median "
                f"{np.median(gravity):g} mGal). Change its sign, or fit a level with the bodies: trend=0."
            )

    def _table(self, values: Floats) -> Floats:
        """Return the bodies as the kernel takes them."""
        table = np.zeros((len(values), len(bodies.PROPERTIES), self._layout.blocks["depth"].cells.size))
        for row, name in self._properties:
            table[:, row] = self._layout.take(values, name)
        return table

    def _with_trend(self, response: Floats, values: Floats) -> Floats:
        if self._trend is not None:
            response[:, : self._easting.size] += self._layout.take(values, "trend") @ self._trend.T
        return response
