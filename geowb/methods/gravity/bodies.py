"""The response of a gravity survey to cylinders or spheres."""

import numpy as np
import xarray as xr

from ..._constants import MILLIGAL
from ..._types import Floats
from ...errors import GeowbError
from ...models.bodies import BodyLayout
from ...models.layout import Layout
from ..base import Forward
from .physics import bodies
from .survey import GRADIENT, GRAVITY, measured, stations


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
        self._northing = northing if layout.areal and northing is not None else np.zeros(self._easting.size)
        self._height = height - layout.model.attrs.get("ground", 0.0)
        self._quantities = measured(data)
        has_trend = "trend" in layout.blocks and GRAVITY in self._quantities
        self._trend = layout.trend_terms(self._easting, self._northing) if has_trend else None
        self.senses = tuple(name for name in layout.blocks if name != "trend" or has_trend)

    def response(self, values: Floats) -> Floats:
        geometry, contrast = self._geometry(values), self._layout.take(values, "density_contrast")[..., None]
        fields = [
            (bodies.field(self._layout.dimension, quantity is GRADIENT, *geometry) * contrast).sum(axis=1)
            * _unit(quantity is GRADIENT)
            for quantity in self._quantities
        ]
        return self._with_trend(np.hstack(fields), values)

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        layout, size = self._layout, self._easting.size
        geometry = self._geometry(values)
        contrast, depth = (layout.take(values, name)[..., None] for name in ("density_contrast", "depth"))
        response = np.empty((len(values), size * len(self._quantities)))
        jacobian = np.zeros((len(values), layout.size, response.shape[1]))
        for k, quantity in enumerate(self._quantities):
            rows, unit = slice(k * size, (k + 1) * size), _unit(quantity is GRADIENT)
            value, by_radius, by_east, by_north, by_below = bodies.derivatives(
                layout.dimension, quantity is GRADIENT, *geometry
            )
            mass = contrast * unit
            response[:, rows] = (value * mass).sum(axis=1)
            columns: dict[str, tuple[Floats, Floats | float]] = {
                "radius": (by_radius, mass),
                "depth": (by_below, mass * depth),
                "position": (by_east, -mass),
                "northing": (by_north, -mass),
                "density_contrast": (value, unit),
            }
            for name in columns.keys() & layout.blocks.keys():
                np.multiply(*columns[name], out=jacobian[:, layout.blocks[name].span, rows])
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

    def _geometry(self, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return radius, east, north and below, which broadcast to (batch, body, station)."""
        take = self._layout.take
        north = self._northing - take(values, "northing")[..., None] if self._layout.areal else np.zeros(())
        east = self._easting - take(values, "position")[..., None]
        return take(values, "radius")[..., None], east, north, take(values, "depth")[..., None] + self._height

    def _with_trend(self, response: Floats, values: Floats) -> Floats:
        if self._trend is not None:
            response[:, : self._easting.size] += self._layout.take(values, "trend") @ self._trend.T
        return response


def _unit(gradient: bool) -> float:
    return 1.0 if gradient else 1 / MILLIGAL
