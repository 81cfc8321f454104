"""Points of known depth over a basin: wells, and the vertices of seismic lines."""

from typing import Any

import numpy as np
import xarray as xr

from ..._checks import listing, numbers
from ..._types import Floats
from ...errors import GeowbError
from .model import BasinLayout


def read_points(layout: BasinLayout, source: Any, what: str) -> tuple[xr.Dataset, Floats]:
    """Return a DataFrame, Dataset or dict of points as a dataset on ``well``, and their places among the cells."""
    needed = ["easting", "depth"] + ["northing"] * ("northing" in layout.model.dims)
    if not hasattr(source, "keys") or any(name not in source for name in needed):
        raise GeowbError(f"{what} must be a table or dict with {listing(needed)}, in m, as read_wells gives.")
    crs = getattr(source, "attrs", {}).get("crs"), layout.model.attrs.get("crs")
    if all(crs) and crs[0] != crs[1]:
        raise GeowbError(f"{what} are projected as {crs[0]}, the stations as {crs[1]}. Read them with crs=data.")
    names = [name for name in ("easting", "northing", "depth") if name in source]
    columns: dict[str, Any] = {
        name: numbers(f"{what}: {name}", np.ravel(source[name]), allow_empty=True) for name in names
    }
    size = columns["depth"].size
    reached = np.ravel(source["reached"]) if "reached" in source else np.ones(size, bool)
    labels = np.ravel(source["name"]) if "name" in source else np.arange(1, size + 1)
    if any(column.size != size for column in (*columns.values(), reached, labels)):
        raise GeowbError(f"The columns of {what} differ in length. Give one value of each for every point.")
    if not all(value in (True, False) for value in reached.tolist()):
        raise GeowbError(f"{what}: reached must be True or False, not {listing(reached, 4)}.")
    if (columns["depth"] < 0).any():
        raise GeowbError(f"{what} has a depth of {columns['depth'].min():g} m. Depth is positive down from the ground.")
    if "depth_std" in source:
        given = np.ravel(source["depth_std"])
        given = np.where(np.isnan(given), 0, given) if given.dtype.kind == "f" else given
        stated = numbers(f"{what}: depth_std", given, allow_empty=True)
        if stated.size not in (1, size) or (stated < 0).any():
            raise GeowbError(f"{what}: depth_std must be one deviation in m for each point, or for all; 0 means exact.")
        columns["depth_std"] = np.broadcast_to(stated, size).copy()
    numbered = np.ravel(source["well"]) if isinstance(source, xr.Dataset) and "well" in source.coords else None
    table = xr.Dataset(
        {name: ("well", column, {"units": "m"}) for name, column in columns.items()}
        | {"reached": ("well", reached.astype(bool), {"units": "1"})},
        {"well": np.arange(1, size + 1) if numbered is None else numbered, "name": ("well", labels.astype(str))},
    )
    return table, layout.places(columns["easting"], columns.get("northing"))
