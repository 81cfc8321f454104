"""A basin: prisms of fill from the ground down to the basement, on a map or along a profile."""

import numpy as np
import xarray as xr

from ..._checks import listing, number, numbers
from ..._types import Bools, Floats
from ...errors import GeowbError
from ..layout import Layout
from ..properties import Property
from .density import DEEPEST, Contrast, tabulated
from .geometry import Cells, Density

#: The value of ``ground`` for which the ground passes through every station.
DRAPED = "stations"

_DEPTH = Property("m", (0.0, DEEPEST), logarithmic=False)


def basin_model(
    depth: xr.DataArray, density_contrast: Contrast = -350, *, extend: bool = False, ground: float | str = 0.0
) -> xr.Dataset:
    """Make a basin of upright prisms, each centred on a node of `depth`.

    Parameters
    ----------
    depth
        Of the basement below the ground, in m; 0 is outcrop. On ``(northing, easting)`` in m, or on ``easting``
        alone for a profile, whose prisms are endless across it.
    density_contrast
        Density of the fill minus that of the basement, in kg/m³: a number, or a function of depth in m such as
        `density_law` gives.
    extend
        Whether the basin goes on past the edge of the map, at the depths of its rim. Otherwise it ends there.
    ground
        The height in m of the flat ground, on the stations' scale. Or "stations": every station stands on the
        ground, whose relief is ignored.

    Examples
    --------
    A basin of constant depth and infinite extent is the Bouguer slab:

    >>> import xarray as xr
    >>> axis = [0, 200, 400]
    >>> depth = xr.DataArray(np.full((3, 3), 1000), {"northing": axis, "easting": axis})
    >>> data = gw.simulate(gw.basin_model(depth, -350, extend=True), gw.gravity_grid(axis, axis))
    >>> round(data.gravity.mean().item(), 3)
    -14.678
    """
    if not isinstance(depth, xr.DataArray) or set(depth.dims) not in ({"easting"}, {"northing", "easting"}):
        found = f"one on {listing(depth.dims)}" if isinstance(depth, xr.DataArray) else f"a {type(depth).__name__}"
        raise GeowbError(f"depth must be a DataArray on northing and easting, or on easting alone, not {found}.")
    depth = depth.transpose(..., "easting")
    if depth.dtype.kind not in "fiu" or not set(depth.dims) <= set(depth.coords):
        raise GeowbError("depth must hold numbers in m, with the centres of its cells, in m, as coordinates.")
    axes = {dim: (dim, numbers(str(dim), depth[dim].values), {"units": "m"}) for dim in depth.dims}
    attrs = {"kind": "basin", "extend": int(bool(extend)), "ground": check_ground(ground)}
    model = xr.Dataset(
        {
            "depth": (depth.dims, depth.values.astype(float), {"units": "m"}),
            "density_contrast": tabulated(density_contrast),
        },
        axes,
        attrs | {name: value for name, value in depth.attrs.items() if name == "crs"},
    )
    BasinLayout(model)
    return model


def check_ground(ground: float | str) -> float | str:
    if isinstance(ground, str) and ground != DRAPED:
        raise GeowbError(f"ground must be a height in m, or {DRAPED!r}, not {ground!r}.")
    return ground if isinstance(ground, str) else number("ground", ground)


class BasinLayout(Layout):
    """The parameters are the depths, in m. An axis that decreases is mirrored, and places with it."""

    names = ("depth",)

    def __init__(self, model: xr.Dataset, extent: tuple[float, float] | None = None) -> None:
        dims = model["depth"].dims if "depth" in model else ()
        if dims not in (("easting",), ("northing", "easting")) or "density_contrast" not in model:
            raise GeowbError("A basin needs density_contrast, and depth on (northing, easting). Use basin_model.")
        super().__init__(model, extent)
        axes = {dim: _axis(model, dim) for dim in dims}
        self._signs = np.array(
            [np.sign(axes[dim][1] - axes[dim][0]) if dim in axes else 0 for dim in ("easting", "northing")]
        )
        northing = axes["northing"] * self._signs[1] if "northing" in axes else None
        self.cells = Cells(axes["easting"] * self._signs[0], northing, bool(model.attrs.get("extend", 0)))
        table = tabulated(model["density_contrast"])
        self.density = Density(table["level"].values if table.ndim else np.zeros(1), np.ravel(table.values))
        fading = self.density.levels[self.density.values / self.density.at(0) < 1e-3]
        if fading.size:  # below this, depth no longer shows in the field
            self.ranges["depth"] = (0.0, float(fading[0]))

    def about(self, name: str) -> Property:
        return _DEPTH

    def scale(self) -> Floats:
        return np.full(self.size, max(self.values.mean(), min(self.cells.spacing)))

    def box(self) -> tuple[Floats, Floats]:
        lower, upper = super().box()
        return np.maximum(lower, 0), upper

    def unresolved(self, values: Floats, covariance: Floats) -> Bools:
        """Flag unresolved depths. A depth of 0 means outcrop, so it does not count as being stuck at a bound."""
        return super().unresolved(np.maximum(values, 1e-3 * self.scale()), covariance)

    def places(self, easting: Floats, northing: Floats | None, height: Floats | None = None) -> Floats:
        """Return rows of easting, northing and height above the ground, in the frame of `cells`."""
        attrs = self.model.attrs
        if northing is None and self.cells.northing is not None:
            raise GeowbError(
                "The basin is a map, but these places have no northing. Give one, or use a profile's model."
            )
        if northing is not None and "line" in attrs:
            easting = along(attrs["line"], easting, northing)
        ground = attrs.get("ground", 0.0)
        above = 0 * easting if height is None or ground == DRAPED else height - ground
        east, north = self._signs
        return np.column_stack([east * easting, north * (easting if northing is None else northing), above])

    def _check(self, name: str, values: Floats) -> None:
        super()._check(name, values)
        if values.min() < 0:
            raise GeowbError(
                f"The model's least depth is {values.min():g} m, but depth is positive down from the ground, "
                "and 0 at outcrop. If these are elevations, subtract them from the ground's."
            )


def along(line: Floats, easting: Floats, northing: Floats) -> Floats:
    """Return distances in m along a `line`: the easting and northing of its origin, and its azimuth in degrees."""
    azimuth = np.radians(line[2])
    return (easting - line[0]) * np.sin(azimuth) + (northing - line[1]) * np.cos(azimuth)


def _axis(model: xr.Dataset, dim: object) -> Floats:
    axis = np.asarray(model[dim].values, float)
    if axis.size < 2 or not ((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all()):
        raise GeowbError(f"A basin's {dim} needs at least two values, each once and in order: they size its cells.")
    return axis
