"""The forms of a basin's regional field: a polynomial, a kriged field, or a given grid."""

from typing import Any

import numpy as np
import xarray as xr

from ..._checks import count, listing
from ..._types import Bools, Floats
from ...errors import GeowbError
from ...methods.gravity.basin import regional_polynomial

_FORMS = "the order of a polynomial, 'kriged', or a grid in mGal as read_grid gives"


def with_regional(model: xr.Dataset, regional: Any, known: Bools) -> tuple[xr.Dataset, int | None]:
    """Return the `model` with this `regional` in place of its own, and the order of the polynomial to estimate."""
    if regional is None:
        return model, None
    model = model.drop_dims("power", errors="ignore").drop_vars("regional_grid", errors="ignore")
    like = model["depth"]
    if isinstance(regional, xr.DataArray | xr.Dataset):
        easting, northing = (xr.broadcast(like, model[name])[1].values.ravel() for name in ("easting", like.dims[0]))
        places: tuple[Floats, Floats | None] = easting, northing if like.ndim == 2 else None
        if "line" in model.attrs and "northing" in regional.dims:
            east, north, azimuth = model.attrs["line"]
            places = east + easting * np.sin(np.radians(azimuth)), north + easting * np.cos(np.radians(azimuth))
        # The rim's cells may stand a little outside the stations, and so outside the grid.
        values = regional_at(regional, *places, strict=False).reshape(like.shape)
        return model.assign(regional_grid=(like.dims, values, {"units": "mGal"})), None
    if isinstance(regional, str) and regional != "kriged":
        raise GeowbError(f"regional must be {_FORMS}, not {regional!r}.")
    if isinstance(regional, str):  # kriged about a plane, if the known depths can settle one
        places_known = np.argwhere(known.reshape(like.shape))
        regional = int(known.sum() > 3 and np.linalg.matrix_rank(places_known - places_known[0]) == like.ndim)
    order = count(f"regional ({_FORMS})", regional, minimum=0)
    return model.assign(regional=regional_polynomial(model, order)), order


def regional_at(
    grid: xr.DataArray | xr.Dataset, easting: Floats, northing: Floats | None, strict: bool = True
) -> Floats:
    """Return the `grid`, interpolated linearly. If `strict`, it must have a value within half a step of each place."""
    from scipy.interpolate import RegularGridInterpolator

    places = {"easting": easting} if northing is None else {"northing": northing, "easting": easting}
    field = grid.get("gravity") if isinstance(grid, xr.Dataset) else grid
    if field is None or set(field.dims) != set(places) or not set(places) <= set(field.coords) or min(field.shape) < 2:
        raise GeowbError(f"regional must be {_FORMS}. For these stations a grid is on {listing(places)}, in m.")
    if field.attrs.get("units", "mGal").lower() not in ("mgal", ""):
        raise GeowbError(f"regional is in {field.attrs['units']}. Convert it to mGal, and set its units to that.")
    field = field.transpose(*places).sortby(list(places))
    axes, at = [field[name].values.astype(float) for name in places], np.column_stack(list(places.values()))
    values = RegularGridInterpolator(axes, field.values.astype(float), bounds_error=False, fill_value=None)(at)
    missing = ~np.isfinite(values)
    if not strict:
        return np.where(missing, values[~missing].mean() if (~missing).any() else 0, values)
    for axis, own in zip(axes, at.T, strict=True):
        missing |= (own < 1.5 * axis[0] - 0.5 * axis[1]) | (own > 1.5 * axis[-1] - 0.5 * axis[-2])
    if missing.any():
        raise GeowbError(
            f"The regional grid has no value at {missing.sum()} stations, such as the one at easting "
            f"{easting[missing][0]:g} m. Give a grid that covers the survey, in the same coordinates, without blanks."
        )
    return values
