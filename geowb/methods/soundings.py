"""What VES and dispersion data share: one curve, or several along a line on a leading ``sounding``."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import listing, numbers
from .._types import Ints
from ..errors import GeowbError
from ..models.layering import Columns, LayerLayout
from ..models.layout import Layout
from .base import Quantity, blank, on_dims


def blank_soundings(
    dim: str, coords: dict[str, Any], distance: ArrayLike | None, quantities: tuple[Quantity, ...]
) -> xr.Dataset:
    """Return a survey with `coords` on `dim`: one sounding, or one for each of a list of distances."""
    sizes = {dim: len(next(iter(coords.values()))[1])}
    coords = {dim: (dim, np.arange(1, sizes[dim] + 1))} | coords
    if distance is not None:
        unknown = np.ravel(pd.isna(distance))
        places = numbers("distance", np.where(unknown, 0, distance) if unknown.any() else distance)
        places[unknown] = np.nan
        if np.ndim(distance):
            sizes = {"sounding": places.size} | sizes
            coords["sounding"] = ("sounding", np.arange(1, places.size + 1))
            coords["distance"] = ("sounding", places, {"units": "m"})
        else:
            coords["distance"] = ((), places[0], {"units": "m"})
    return xr.Dataset(blank(sizes, quantities), coords)


def on_curve(
    data: xr.Dataset, dim: str, names: tuple[str, ...], quantities: tuple[Quantity, ...], maker: str
) -> xr.Dataset:
    """Return `data` on `dim`, after ``sounding`` if it has several, with the coordinates `names` on `dim`."""
    missing = [name for name in names if name not in data.coords]
    if missing:
        raise GeowbError(f"The data have lost the coordinate {listing(missing)}. Start from {maker}.")
    own = {other for name in names for other in data.variables[name].dims}
    if dim not in data.dims and len(own) == 1:  # the user has swapped it for one of its coordinates
        (other,) = own
        data = data.swap_dims({other: dim}).drop_indexes(other, errors="ignore")
    data = on_dims(data, ("sounding", dim) if "sounding" in data.dims else (dim,), quantities, maker)
    for name in names:
        variable = data.variables[name]
        if not set(variable.dims) <= {dim}:
            raise GeowbError(
                f"{name} must lie on {dim!r} alone, not on {variable.dims}. List every {dim} once for all "
                "soundings, with NaN where one was not measured, or pass the soundings as a dict."
            )
        if not variable.dims:
            values = np.full(data.sizes[dim], variable.values)
            data = data.assign_coords({name: (dim, values, variable.attrs)})
    return data


def columns_beneath(data: xr.Dataset, layout: Layout, window: float, what: str) -> Columns:
    """Return the ground beneath each sounding."""
    assert isinstance(layout, LayerLayout)
    given = data.variables.get("distance", np.nan) if layout.terms > 1 else 0
    distance = np.broadcast_to(given, data.sizes.get("sounding", 1)).astype(float)
    if not np.isfinite(distance).all():
        raise GeowbError(
            f"A section needs the place of every {what} sounding on the profile. Give them in metres, as in "
            "data.assign_coords(distance=('sounding', [0, 50, 100])), or distance=50 for a single sounding."
        )
    return layout.columns(distance, window)


def median_curve(data: xr.Dataset, name: str, what: str) -> xr.Dataset:
    """Return one curve without gaps: the median of the soundings, or the only one as it is."""
    dim = data.variables[name].dims[-1]
    values = np.atleast_2d(data.variables[name].values)
    measured = ~np.isnan(values).all(axis=0)
    if not measured.any():
        raise GeowbError(f"The {what} data hold no {name}. Read or simulate some first.")
    data = data.isel({dim: measured})
    if "sounding" not in data.dims:
        return data
    return data.drop_dims("sounding").assign({name: (dim, np.nanmedian(values[:, measured], axis=0))})


def thinned(data: xr.Dataset, dim: str, order: Ints, most: int) -> xr.Dataset:
    """Return at most `most` of the places on `dim` that `order` lists, spread evenly through it."""
    return data.isel({dim: order[np.unique(np.linspace(0, order.size - 1, most).round().astype(int))]})
