"""Wells that reach, or stop short of, the basement."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...._checks import number
from ...._types import Bools, Floats
from ....errors import GeowbError
from ....io.tables.cells import is_number
from ....io.tables.fields import Field, error_field, squash
from ....io.tables.geosoft import LinedDocument
from ....io.tables.matching import Columns, Request
from ....io.tables.positions import PLACES, POSITIONS, read_places, with_units
from ....io.tables.reading import TableLike
from ....io.tables.table import Table
from ....io.units import LENGTH
from ...formats import FORMATS
from .sense import check_heights, check_positions

_ROCK = (
    "(?:(?:to|2|of|top|topof|del?|al|du|au|do|ao|da|dela|des|bis|zum)?"
    "(?:basement|bedrock|bdrk|rock|basamento|sustrato|roca|socle|substratum|embasamento|rocha|grundgebirges?|festgesteins?"
    "|fels|(?:medence)?aljzat|alapkozet)(?:top|oberkante)?)"
)
_WELL = "(?:well|borehole|bore|drill(?:ing|hole)?|hole|bh|pozo|sondeo|forage|puits|sondage|poco|furo|bohrung|furas|kut)"
_DEPTH = "(?:depth|profundidad|profundidade|profondeur|prof|tiefe|teufe|melysege?)"
_LEVEL = "(?:elevation|elev|z|cota|cote|altitude?|elevacion|elevacao|hohe|hoehe|magassaga?|szintje)"
_GROUND = "(?:ground|surface|collar|terreno|superficie|boca|terrain|sol|gelande|gelaende|ansatz|terep|felszin)"
_REACHED = "(?:reached|hit|alcanzado|alcanza|atteint|erreicht|atingido|atingiu|elerte|elerve|elert)"
_THICKNESS = "espesor, épaisseur, Mächtigkeit, espessura, vastagság"
_BASEMENT_DEPTH = Field(
    "depth",
    f"{_DEPTH}{_ROCK}?|{_ROCK}{_DEPTH}|thickness",
    LENGTH,
    _THICKNESS,
    doubt=(
        r"a\.?s\.?l|m\.?s\.?l|sub.?sea",
        "Depths count from the ground. Name heights above sea level as 'elevation'.",
    ),
)
FIELDS = (
    *POSITIONS,
    _BASEMENT_DEPTH,
    error_field(_BASEMENT_DEPTH),
    Field("elevation", (f"{_LEVEL}{_ROCK}|{_ROCK}{_LEVEL}", "elev"), LENGTH, "Felsoberkante"),
    Field(
        "ground",
        f"{_GROUND}(?:level|height|szint|oberkante|{_LEVEL})?|{_LEVEL}(?:del?|du|d[ao]|dela)?{_GROUND}|height|gl|gok|topo",
        LENGTH,
    ),
    Field("name", (f"{_WELL}(?:name|id|no|number|neve|jele)?|nombre|nom|nome|nev", "id|no|nb|nr|number|station|site")),
    Field("reached", f"{_REACHED}{_ROCK}?|{_ROCK}{_REACHED}?", never=f"{_ROCK}(?:k?m|ft)"),
)
_YES = {"yes", "y", "true", "t", "1", "reached", "ja", "oui", "si", "sim", "igen"}
_YES |= {"verdadero", "vrai", "wahr", "verdadeiro", "igaz"}
_NO = {"no", "n", "false", "f", "0", "notreached", "nein", "non", "nao", "nem", "falso", "faux", "falsch", "hamis"}
_DEEPEST = 12_300.0  # m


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
        (yes or no), depth_error, and either depth, or the elevation of the basement with that of the ground.
    crs
        The projection for longitude and latitude. Pass the gravity data, to use the same projection.
    ground
        The ground elevation, for a table that has only basement elevations. Give a number in m, or gravity data or
        a grid of heights, from which the nearest point is used.

    Returns
    -------
    ``depth`` (m below the ground) and ``reached`` on ``well``, with ``name``, ``easting`` and any ``northing`` (m).
    A well that did not reach the basement gives only a minimum depth. A column of errors gives ``depth_std`` (m).

    Examples
    --------
    >>> wells = gw.read_wells(b"Well,X (m),Y (m),Depth (ft),Reached\\nA,200,400,1000,yes\\nB,900,100,500,no")
    >>> wells.depth.values, wells.reached.values
    (array([304.8, 152.4]), array([ True, False]))
    """
    request = Request(FIELDS, [PLACES, ("depth", "elevation")], columns, units, decimal)
    rows = LinedDocument(path, encoding, FORMATS).table(request, table, title=_WELL)
    given = rows.first("depth", "elevation") or "depth"
    own_ground = ["ground"] if given == "elevation" and ground is None and "ground" in rows else []
    rows, places, attrs = read_places(rows.complete(given, *own_ground), crs)
    if given == "depth":
        depth = rows.numbers("depth")
        _check_depth(rows)
        rows.refuse(
            depth < 0,
            (
                "depth is positive down. Change the signs or, if these are elevations, pass ground= and "
                f"columns={{'elevation': {rows.header(rows.column('depth'))!r}}}."
            ),
        )
    else:
        places["elevation"] = rows.numbers("elevation")
        depth = _below_ground(rows, places, ground)
    _check(rows, places, depth, crs if isinstance(crs, xr.Dataset) else ground)
    names = rows.labels("name") if "name" in rows else [str(place + 1) for place in range(len(rows))]
    wells = xr.Dataset(
        {"depth": ("well", depth, {"units": "m"}), "reached": ("well", _reached(rows), {"units": "1"})},
        {"well": np.arange(1, len(rows) + 1), "name": ("well", names)} | with_units(places, "well"),
    )
    if "depth_error" in rows:
        exact = rows.numbers("depth_error") == 0
        errors = rows.errors("depth_error", given, np.where(exact, np.nan, depth))
        wells["depth_std"] = ("well", np.where(exact, 0, errors), {"units": "m"})
    return wells.assign_attrs(attrs | rows.source.attrs())


def _check_depth(table: Table) -> None:
    """Warn if a plain depth, which may be that of the hole, was taken while an unused column names the basement."""
    taken = table.header(table.column("depth"))
    others = [table.header(own) for own in table.unused(f".*{_ROCK}.*") if any(map(is_number, table.cells(own)))]
    if others and "depth" not in table.chosen and not re.search(_ROCK, squash(taken)):
        table.source.warn(
            f"{taken!r} was taken as the depth to the basement, and {others[0]!r} was not used. Settle it with "
            f"columns={{'depth': {others[0]!r}}} or columns={{'depth': {taken!r}}}."
        )


def _check(table: Table, places: dict[str, Floats], depth: Floats, survey: Any) -> None:
    """Warn of depths and positions that make no sense, by themselves or beside the `survey`, if there is one."""
    source = table.source
    check_positions(source, places, table.place)
    if (deep := depth > _DEEPEST).any():
        source.warn(
            f"The depth in {table.place(deep)} ({depth[deep][0]:,.0f} m) is more than any well has reached. The likely "
            "cause is a code for no value, or another unit: for feet pass units={'depth': 'ft'}."
        )
    spots = places["easting"] + 1j * places.get("northing", 0)
    _, first, spot = np.unique(spots, return_index=True, return_inverse=True)
    if (differs := ~np.isclose(depth, depth[first][spot], rtol=0.1)).any():
        source.warn(
            f"The position in {table.place(differs)} is that of an earlier well with another depth. The likely cause "
            "is a row for each layer. Keep one row for each well: that of the basement."
        )
    axes = [name for name in ("easting", "northing") if name in places]
    if isinstance(survey, xr.Dataset | xr.DataArray) and set(axes) <= set(survey.coords):
        ends = {name: (float(survey[name].min()), float(survey[name].max())) for name in axes}
        beyond = np.max([np.abs(places[name] - np.clip(places[name], *ends[name])) for name in axes], axis=0)
        if beyond.min() > max(high - low for low, high in ends.values()) > 0:
            source.warn(
                f"Every well lies {beyond.min():,.0f} m or more outside the data. The likely cause is another "
                "projection or unit, or swapped coordinates. Check crs=, units= and columns=."
            )


def _below_ground(table: Table, places: dict[str, Floats], ground: Any) -> Floats:
    if isinstance(ground, xr.Dataset | xr.DataArray):
        height, apart = _nearest_height(ground, places)
        if not height.any():
            table.source.warn("ground= has a height of 0 at every well. If its file had no heights, pass true ones.")
        table.source.note(f"The ground's height is that of the nearest point, up to {apart.max():.0f} m away.")
    elif ground is not None:
        height = np.full(len(table), number("ground", ground))
    elif "ground" in table:
        height = table.numbers("ground")
        check_heights(table.source, height, "ground", table.place)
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
    unit = str(heights.attrs.get("units"))
    return points[nearest, 0] * (LENGTH.factor(unit) if unit in LENGTH else 1), apart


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
