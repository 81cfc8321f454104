"""Gravity over a basin: the prisms' field plus any regional, passed through the filter recorded on the data."""

import numpy as np
import xarray as xr

from ..._types import Floats, Ints
from ...errors import GeowbError
from ...models.basin.model import BasinLayout
from ...models.bodies import polynomial_powers
from ..base import Forward
from .filters import MapFilter
from .physics.layer import Sensitivity, StationLayer, layer_for
from .survey import GRAVITY, measured, stations

_MOST_DENSE_CELLS = 1000
_MOST_DIRECT_CELLS, _MOST_DIRECT_PAIRS = 700, 2e6  # up to which factorising beats iterating


class BasinField(Forward):
    senses = ("depth",)

    def __init__(self, data: xr.Dataset, layout: BasinLayout) -> None:
        if measured(data) != (GRAVITY,):
            raise GeowbError(
                "A basin gives gravity, not gravity_gradient. For a vertical derivative use filter_gravity."
            )
        self.cells, self.density = layout.cells, layout.density
        self.places = layout.places(*stations(data))
        if self.places[:, 2].min() < 0 and not self.density.constant:
            raise GeowbError(
                f"A station lies {-self.places[:, 2].min():g} m below the ground, inside a fill whose density varies. "
                "Give ground= the lowest station's height, or 'stations'."
            )
        self.layer = layer_for(self.cells, self.density, self.places)
        self.filter = MapFilter(data) if "filter" in data.coords else None
        self.regional = np.zeros(len(self.places))
        self._levelled = not {"regional", "regional_grid"} & set(layout.model) and not self.filter
        if "regional" in layout.model:
            self.regional = layout.model["regional"].values @ self.regional_terms(data, layout.model["regional"])
        if "regional_grid" in layout.model:
            self.regional += self.at_stations(layout.model["regional_grid"].values)

    def check(self, observed: Floats) -> None:
        contrast = float(self.density.at(0))
        anomaly = np.sign(contrast) * observed[np.isfinite(observed)]
        if self._levelled and anomaly @ np.abs(anomaly) < -0.5 * (anomaly @ anomaly):
            raise GeowbError(
                f"A density_contrast of {contrast:g} kg/m³ cannot give this anomaly, which is mostly of the other sign "
                f"({np.nanmin(observed):g} to {np.nanmax(observed):g} mGal). Light sediments have a negative contrast. "
                "If the data hold a regional field, subtract it, or give invert_basin wells and regional=."
            )

    def filtered(self, rows: Floats) -> Floats:
        return self.filter.apply(rows) if self.filter else rows

    def at_stations(self, field: Floats) -> Floats:
        """Return a `field` that is given over the cells at the stations, filtered."""
        nodes, shares = self.cells.bilinear(self.places, extrapolate=True)
        return self.filtered((field.ravel()[nodes] * shares).sum(axis=0)[None])[0]

    def basin(self, values: Floats) -> Floats:
        """Return the field of the basin alone."""
        return self.filtered(self.layer.field(values.reshape(-1, *self.cells.shape)))

    def response(self, values: Floats) -> Floats:
        return self.basin(values) + self.regional

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        if values.shape[1] > _MOST_DENSE_CELLS:
            raise GeowbError(
                f"invert takes basins of up to {_MOST_DENSE_CELLS} cells, not {values.shape[1]}. Use invert_basin."
            )
        return self.response(values), np.array([self._matrix(depth) for depth in values])

    def sensitivity(self, depth: Floats) -> Sensitivity:
        """Return the derivatives at one model. Only a small basin's are a matrix."""
        if depth.size <= _MOST_DIRECT_CELLS and depth.size * len(self.places) <= _MOST_DIRECT_PAIRS:
            return Sensitivity.of(self._matrix(depth))
        raw, through = self.layer.sensitivity(depth.reshape(self.cells.shape)), self.filter
        if through is None:
            return raw
        return Sensitivity(
            lambda step: through.apply(raw.apply(step)), lambda rows: raw.transpose(through.transpose(rows))
        )

    def derivatives(self, depth: Floats, chosen: Ints) -> Floats:
        """Return the derivatives of the `chosen` stations' data at one model: (chosen, cells)."""
        if self.filter is None:
            return StationLayer(self.cells, self.density, self.places[chosen]).matrix(depth.reshape(self.cells.shape))
        transpose, everywhere = self.sensitivity(depth).transpose, np.arange(len(self.places))
        batches = np.array_split(chosen, min(chosen.size * depth.size // 200_000 + 1, chosen.size))
        return np.vstack([transpose(1.0 * (batch[:, None] == everywhere)) for batch in batches])

    def regional_terms(self, data: xr.Dataset, regional: xr.DataArray) -> Floats:
        """Return each term of a `regional_polynomial` at the stations, filtered: (terms, stations)."""
        easting, northing, _ = stations(data)
        origin, length = regional.attrs["origin"], regional.attrs["length"]
        if "northing_power" not in regional.coords:  # along a profile
            return self.filtered(
                ((self.places[:, 0] - origin[0]) / length) ** regional["easting_power"].values[:, None]
            )
        east, north = ((axis - zero) / length for axis, zero in zip((easting, northing), origin, strict=True))
        return self.filtered(
            east ** regional["easting_power"].values[:, None] * north ** regional["northing_power"].values[:, None]
        )

    def _matrix(self, depth: Floats) -> Floats:
        exact = StationLayer(self.cells, self.density, self.places)
        return self.filtered(exact.matrix(depth.reshape(self.cells.shape)).T).T


def regional_polynomial(model: xr.Dataset, order: int) -> xr.DataArray:
    """Return a polynomial with zero coefficients (mGal), in offsets from the model's centre over its half-length."""
    axes = [model[name].values for name in ("easting", "northing") if name in model.dims]
    powers = polynomial_powers(order, areal=len(axes) == 2)
    names = ("easting_power", "northing_power")[: len(axes)]
    coords = {name: ("power", powers[:, own], {"units": "1"}) for own, name in enumerate(names)}
    origin = np.array([(axis[0] + axis[-1]) / 2 for axis in axes] + [0.0])[:2]
    attrs = {"units": "mGal", "origin": origin, "length": float(max(np.ptp(axis) for axis in axes) / 2)}
    return xr.DataArray(np.zeros(len(powers)), coords, "power", attrs=attrs)
