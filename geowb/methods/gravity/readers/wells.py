"""Wells that reach, or stop short of, the basement."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...._checks import number
from ...._types import Bools, Floats
from ....errors import GeowbError
from ....io.tables.fields import Field, squash
from ....io.tables.matching import Columns, Request
from ....io.tables.positions import PLACES, POSITIONS, read_places, with_units
from ....io.tables.reading import Document, TableLike
from ....io.tables.table import Table
from ....io.units import LENGTH

_ROCK = "(?:(?:to|of|top|topof)?(?:basement|bedrock|rock)(?:top)?)"
_WELL = "(?:well|borehole|bore|drill(?:ing|hole)?|hole|bh|pozo|forage)"
FIELDS = (
    *POSITIONS,
    Field("depth", f"depth{_ROCK}|{_ROCK}depth|thickness|profundidad|profondeur|tiefe", LENGTH),
    Field("elevation", (f"(?:elevation|elev|z){_ROCK}|{_ROCK}(?:elevation|elev|z)", "elev"), LENGTH),
    Field("ground", "(?:ground|surface|collar)(?:level|elevation|elev|height|z)?|height|gl|topo", LENGTH),
    Field("name", (f"{_WELL}(?:name|id|no|number)?", "id|no|nb|nr|number|station|site")),
    Field("reached", f"(?:reached|hit){_ROCK}?|{_ROCK}(?:reached|hit)?"),
)
_YES = {"yes", "y", "true", "t", "1", "reached", "ja", "oui", "si", "igen"}
_NO = {"no", "n", "false", "f", "0", "notreached", "nein", "non", "nem"}


def read_wells(
    path: TableLike,
    *,
    columns: Columns = None,
    units: Mapping[str, str] | None = None,
    crs: Any = None,
    ground: float | xr.Dataset | xr.DataArray | None = None,
    table: int | str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read wells for `invert_basin` from a table.

    Parameters
    ----------
    path, columns, units, table, decimal, encoding
        As for `read_gravity`. The columns are easting, northing, longitude, latitude, distance, name, reached
        (yes or no), and either depth, or the elevation of the basement with that of the ground.
    crs
        The projection for longitude and latitude. Pass the gravity data, to use the same projection.
    ground
        The ground elevation, for a table that has only basement elevations. Give a number in m, or gravity data or
        a grid of heights, from which the nearest point is used.

    Returns
    -------
    ``depth`` (m below the ground) and ``reached`` on ``well``, with ``name``, ``easting`` and any ``northing`` (m).
    A well that did not reach the basement gives only a minimum depth.

    Examples
    --------
    >>> wells = gw.read_wells(b"Well,X (m),Y (m),Depth (ft),Reached\\nA,200,400,1000,yes\\nB,900,100,500,no")
    >>> wells.depth.values, wells.reached.values
    (array([304.8, 152.4]), array([ True, False]))
    """
    request = Request(FIELDS, [PLACES, ("depth", "elevation")], columns, units, decimal)
    rows = Document(path, encoding).table(request, table, title=_WELL)
    given = rows.first("depth", "elevation") or "depth"
    own_ground = ["ground"] if given == "elevation" and ground is None and "ground" in rows else []
    rows, places, attrs = read_places(rows.complete(given, *own_ground), crs)
    if given == "depth":
        depth = rows.numbers("depth")
        rows.refuse(depth < 0, "depth is positive down. If these are elevations, pass columns={'elevation': ...}.")
    else:
        places["elevation"] = rows.numbers("elevation")
        depth = _below_ground(rows, places, ground)
    names = rows.labels("name") if "name" in rows else [str(place + 1) for place in range(len(rows))]
    return xr.Dataset(
        {"depth": ("well", depth, {"units": "m"}), "reached": ("well", _reached(rows), {"units": "1"})},
        {"well": np.arange(1, len(rows) + 1), "name": ("well", names)} | with_units(places, "well"),
        attrs | rows.source.attrs(),
    )


def _below_ground(table: Table, places: dict[str, Floats], ground: Any) -> Floats:
    if isinstance(ground, xr.Dataset | xr.DataArray):
        height, apart = _nearest_height(ground, places)
        table.source.note(f"The ground's height is that of the nearest point, up to {apart.max():.0f} m away.")
    elif ground is not None:
        height = np.full(len(table), number("ground", ground))
    elif "ground" in table:
        height = table.numbers("ground")
    else:
        raise table.source.error(
            "it gives elevations, not depths. Pass ground=, as a height in m or as the gravity data, or name a "
            "column with columns={'depth': ...} or columns={'ground': ...}."
        )
    depth = height - places["elevation"]
    if (depth < 0).any():
        table.source.warn(
            f"The basement is up to {-depth.min():.3g} m above the ground in {table.place(depth < 0)}, "
            "and was taken as outcrop. Check ground=."
        )
    return np.maximum(depth, 0)


def _nearest_height(ground: xr.Dataset | xr.DataArray, places: dict[str, Floats]) -> tuple[Floats, Floats]:
    from scipy.spatial import KDTree

    axes = [name for name in ("easting", "northing") if name in places]
    heights = ground.get("height") if isinstance(ground, xr.Dataset) else ground
    if heights is None or not set(axes) <= set(ground.coords):
        raise GeowbError(f"ground must be a number, or hold heights at {' and '.join(axes)}, as gravity data do.")
    arrays = xr.broadcast(heights, *(ground[name] for name in axes))
    points = np.column_stack([array.values.ravel() for array in arrays])
    points = points[np.isfinite(points).all(axis=1)]
    if not points.size:
        raise GeowbError("ground holds no heights. Pass a number in m, or data that do.")
    apart, nearest = KDTree(points[:, 1:]).query(np.column_stack([places[name] for name in axes]))
    return points[nearest, 0], apart


def _reached(table: Table) -> Bools:
    if "reached" not in table:
        table.source.note("No column says which wells reached the basement, so all are taken to.")
        return np.ones(len(table), bool)
    answers = [squash(text) for text in table.labels("reached")]
    table.refuse(
        np.array([answer not in _YES | _NO for answer in answers]),
        f"{table.header(table.column('reached'))!r} must be yes or no. If it means something else, name it "
        "with columns=, or pass columns={'reached': None}.",
    )
    return np.array([answer in _YES for answer in answers])
