"""Gravity stations, profiles and grids."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...._checks import listing
from ...._types import Floats
from ....io.grids.files import grid_format, grid_from
from ....io.grids.placing import AXIS_UNIT
from ....io.grids.values import blanked
from ....io.projection import in_metres, project
from ....io.source import Source, distinct
from ....io.tables.cells import is_number
from ....io.tables.fields import Field, error_field, squash
from ....io.tables.geosoft import LinedDocument
from ....io.tables.likeness import names_other_quantity
from ....io.tables.matching import Columns, Request
from ....io.tables.positions import HEIGHT, PLACES, POSITIONS, STATION, read_places, refuse_degrees, with_units
from ....io.tables.reading import TableLike
from ....io.tables.table import Table
from ....io.tables.unused import report_parts
from ....io.units import GRADIENT, GRAVITY, LENGTH
from ...formats import FORMATS
from ..survey import gravity_grid, gravity_survey
from .gravimeter.scintrex import instrument_of
from .sense import check_gravity, check_heights, check_positions, check_spikes

_FREE_AIR = "freeair|airelibre|airlibre|arlivre|freiluft|szabadlevego|faye"
_KIND = (
    "(?:complete|simple|vollstandige|einfache|teljes|egyszeru)?"
    f"(?:bouguer|boug|residual|residuelle|maradek|{_FREE_AIR}|isostati(?:c|ca|que|sche)|izosztatikus)"
    "(?:complet[ae]|simples?|total)?"
)
_ANOMALY = "(?:anomaly|anomalies|anomalia|anomalie|anom)"
_FIELD = "(?:gravity|grav|gravedad|gravidade|gravite|gravimetri(?:ca|que)|pesanteur|schwere|gravitacios|nehezsegi)"
_OF = "(?:de|da|do|dela|al)?"
_GRAVITY = Field(
    "gravity",
    (
        f"d?gz?|deltag|cba|sba|ba|faa|iso|{_FIELD}(?:{_ANOMALY}|disturbance)?|disturbance"
        f"|g?(?:{_KIND}){{1,3}}{_FIELD}?{_ANOMALY}?|(?:{_ANOMALY}(?:{_OF}{_FIELD})?|{_FIELD})(?:{_OF}{_KIND}){{0,2}}",
        f"og|gobs|obsg|observed|value|valor|valeur|wert|ertek|[mu]gal|microgal|(?:g|{_FIELD})(?:obs|observada|observee)"
        f"|(?:obs|observed|beobachtete|gemessene){_FIELD}",
    ),
    GRAVITY,
    "Restschwere, Restanomalie, Schwerestörung, gravitáció, nehézségi gyorsulás",
    doubt=(
        r"^\W*regional|reading|(?<![a-z])raw|uncorrected",
        "A regional field is not the anomaly, and a meter's readings need gw.read_gravimeter and gw.reduce_gravity.",
    ),
)
_GRADIENT = Field("gravity_gradient", "[ugwvt](?:xz|zx)|gradient", GRADIENT, "gradiente, gradiens")
FIELDS = (
    *POSITIONS,
    HEIGHT,
    STATION,
    _GRAVITY,
    error_field(_GRAVITY),
    _GRADIENT,
    error_field(_GRADIENT),
)


def read_gravity(
    path: TableLike,
    *,
    columns: Columns = None,
    units: Mapping[str, str] | None = None,
    crs: Any = None,
    table: int | str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read gravity stations or a profile from a table or Geosoft XYZ, or any grid that `read_grid` takes.

    Parameters
    ----------
    path
        A path, an open file, uploaded bytes or a DataFrame.
    columns
        Columns that are not recognised, as in ``{"gravity": "CBA"}``. Give a header or a position from 0 for any of
        easting, northing, longitude, latitude, distance, height, station, gravity, gravity_gradient, gravity_error
        and gravity_gradient_error. For a file without a header, give a list of those names in column order.
    units
        As in ``{"gravity": "uGal", "easting": "km"}``. Gravity of no stated unit is taken as mGal, with a warning
        if microgal is as likely, and is refused if mGal is impossible.
    crs
        The projection for longitude and latitude, such as "EPSG:32633": by default their UTM zone. For map
        positions it names their projection, whose unit they have unless they state another.
    table
        Which table to read if there are several: a sheet name, a title, "Line 10", or a position from 0.
    decimal
        The decimal mark, "." or ",".
    encoding
        The text encoding (code page) of the file, such as "cp1250".

    Returns
    -------
    Data as from `gravity_survey` or `gravity_grid`, in m and mGal, with blanks as NaN. Stations keep their names.
    The attribute ``notes`` lists what was assumed or skipped, and ``crs`` names any projection.

    Examples
    --------
    >>> data = gw.read_gravity(b"x (m);Residual anomaly (uGal)\\n0;-12,5\\n2;-31\\n4;-18")
    >>> data.gravity.values
    array([-0.0125, -0.031 , -0.018 ])
    """
    document = LinedDocument(path, encoding, FORMATS)
    source = document.source
    request = Request(FIELDS, [PLACES, ("gravity", "gravity_gradient")], columns, units, decimal, parted=True)
    if grid_format(source):
        data = _from_grid(source, request, crs)
    elif instrument := instrument_of(document.text):
        raise source.error(
            f"it is a {instrument} file of readings, not an anomaly. Read it with gw.read_gravimeter(path), and pass "
            "those readings to gw.reduce_gravity."
        )
    else:
        rows = document.table(request, table)
        data = _from_table(rows, crs)
        if not (document.is_xyz and "northing" in data.coords):  # the lines of a map belong together
            report_parts(rows)
    return data.assign_attrs(source.attrs())


def _from_table(table: Table, crs: Any) -> xr.Dataset:
    has_heights = "height" in table and not np.isnan(table.numbers("height")).all()
    table, places, attrs = read_places(table.complete("height") if has_heights else table, crs)
    height = table.numbers("height") if has_heights else np.zeros(1)
    if not has_heights:
        table.source.note("There are no heights, so all are 0.")
    check_positions(table.source, places, table.place)
    check_heights(table.source, height, "height", table.place)
    fields = [name for name in ("gravity", "gravity_gradient") if name in table]
    data = gravity_survey(places["easting"], places.get("northing"), height, field=fields[0])
    for name in fields:
        values, scale = _measured(table, name)
        unit = {"units": (GRAVITY if name == "gravity" else GRADIENT).default}
        data[name] = ("station", values, unit)
        data[f"{name}_error"] = ("station", table.errors(f"{name}_error", name, values, scale), unit)
    if "gravity" in table:
        values = data["gravity"].values
        check_spikes(table.source, values, data["gravity_error"].values, table.place)
        size = _size(places["easting"], places.get("northing", np.zeros(1)))
        stated = bool(table.unit("gravity") or _unit_above(table))
        axes = [] if attrs else _axes_without_unit(table, places)
        check_gravity(table.source, values, size, float(np.ptp(height)), stated, axes)
        _check_choice(table)
    repeats = len(table) - np.unique(places["easting"] + 1j * places.get("northing", 0)).size
    if "northing" not in places and len(table) / 3 < repeats < len(table) - 1 and not table.block.dividers():
        table.source.warn(
            f"{repeats} stations repeat the position of another, but all were read as one profile. If they are on "
            "several lines, add a column of northings, or keep one line."
        )
    elif repeats:
        table.source.note(f"Stations that repeat the position of another station: {repeats}. All are kept.")
    labels = {"station": distinct(table.source, table.labels("station"), "stations")} if "station" in table else {}
    return data.assign_coords(with_units(places, "station") | labels).assign_attrs(attrs)


def _measured(table: Table, name: str) -> tuple[Floats, float]:
    """Return a field, and the factor applied to it for a unit that only the text above the table states."""
    values = table.numbers(name)
    if np.isnan(values).all():
        raise table.source.error(f"{table.header(table.column(name))!r} is empty. Name another with columns=.")
    if np.isnan(values).any():
        table.source.warn(f"There is no {name} in {table.place(np.isnan(values))}. Those stations hold NaN.")
    if table.unit(name):
        return values, 1
    if name == "gravity_gradient":
        raise table.source.error("the gradient has no unit. Pass units={'gravity_gradient': 'E'} or '1/s2'.")
    if unit := _unit_above(table):
        table.source.note(f"Gravity is in {unit}, as the text above it says.")
    scale = GRAVITY.factor(unit or "mGal")
    return values * scale, scale


def _unit_above(table: Table) -> str | None:
    """Return the unit of gravity that the text above the table names, if it names just one.

    A unit after a number, as in "precision 5 microgal", is that number's and says nothing about the table.
    """
    found = re.findall(r"(\d[ \t]*)?(?<![a-z])((?:m|milli|u|micro)gals?|g\.?u|[un]m/s\^?2)(?![a-z/])", table.preamble())
    mentioned = {GRAVITY.factor(unit): unit for number, unit in found if not number}
    return mentioned.popitem()[1] if len(mentioned) == 1 else None


def _size(easting: Floats, northing: Floats) -> float:
    return float(np.hypot(np.ptp(easting), np.ptp(northing)))


def _axes_without_unit(table: Table, places: dict[str, Floats]) -> list[str]:
    axes = ["easting", "northing"] if "northing" in places else [table.first("distance", "easting") or "easting"]
    return [] if any(map(table.unit, axes)) else axes


def _check_choice(table: Table) -> None:
    """Warn if a free-air anomaly or observed gravity was taken while a column that was not understood may be better."""
    taken = table.header(table.column("gravity"))
    if "gravity" in table.chosen or not (_GRAVITY.rank(taken) or re.search(f"^faa|{_FREE_AIR}", squash(taken))):
        return
    others = []
    for column in table.unused():
        header, cells = table.header(column), table.cells(column)[:50]
        known = _GRAVITY.has_foreign_unit(header) or any(field.rank(header) is not None for field in FIELDS)
        measured = any(is_number(cell) and re.search(r"[.,]\d*[1-9]", str(cell)) for cell in cells)
        if measured and not (known or names_other_quantity(header)):
            others.append(header)
    if others and not any(repr(others[0]) in note and "Settle" in note for note in table.source.notes):
        table.source.warn(  # the most reduced anomaly usually comes last
            f"{taken!r} was taken as gravity, but {listing(others)} {'were' if others[1:] else 'was'} not understood "
            f"and may be a better anomaly. Settle it with columns={{'gravity': {others[-1]!r}}} or "
            f"columns={{'gravity': {taken!r}}}."
        )


def _from_grid(source: Source, request: Request, crs: Any) -> xr.Dataset:
    grid = grid_from(source, next(iter(request.chosen.get("gravity", ())), None))
    unit = (request.units or {}).get("gravity", grid.attrs.get("units"))
    if unit is not None and unit not in GRAVITY:
        raise source.error(
            f"the grid is in {unit!r}, not in a unit of gravity. Read it with gw.read_grid or, if that unit is wrong, "
            "pass units={'gravity': 'mGal'}."
        )
    values = blanked(source, grid.values, None) * GRAVITY.factor(unit or "mGal")
    if np.isnan(values).all():
        raise source.error("every node of the grid is blank.")
    data, stated = _nodes(source, grid, request, crs)
    data["gravity"].values[...] = values.reshape(data["gravity"].shape)
    size, relief = _size(data["easting"].values, data["northing"].values), float(np.ptp(data["height"].values))
    check_gravity(source, values, size, relief, unit is not None, [] if stated else ["easting", "northing"])
    return data


def _nodes(source: Source, grid: xr.DataArray, request: Request, crs: Any) -> tuple[xr.Dataset, bool]:
    """Return the nodes as a survey, and whether the unit of their positions is known."""
    degrees = "longitude" in grid.coords
    y, x = (grid[name].values for name in (("latitude", "longitude") if degrees else ("northing", "easting")))
    height = grid["height"].values if "height" in grid.coords else np.zeros(())
    if np.isnan(height).any():
        raise source.error("some of its nodes have no height. Choose an area without gaps.")
    if degrees or "longitude" in request.chosen:
        longitude, latitude = (axis.ravel() for axis in (np.meshgrid(x, y) if x.ndim == 1 else (x, y)))
        x, y, zone = project(longitude, latitude, crs)
        source.note(f"The grid is in degrees, so its nodes were projected to {zone} as stations.")
        angles = with_units({"longitude": longitude, "latitude": latitude}, "station")
        return gravity_survey(x, y, height.ravel()).assign_coords(angles).assign_attrs(crs=zone), True
    own, name = grid.encoding.get(AXIS_UNIT), grid.attrs.get("crs")
    unit = own
    if crs is not None:
        factor, given = in_metres(crs)
        if name not in (None, given):
            source.warn("The grid states another projection than crs=. Its nodes were not moved: leave out crs=.")
        unit, name = own or factor, given
    if length := next(filter(None, map((request.units or {}).get, ("easting", "northing"))), None):
        unit = LENGTH.factor(length)
    if unit is None:
        refuse_degrees(source, x, y, "x", "y")
    x, y = (axis * ((unit or 1) / (own or 1)) for axis in (x, y))
    data = gravity_grid(x, y) if x.ndim == 1 else gravity_survey(x.ravel(), y.ravel())
    return data.assign_attrs({"crs": name} if name else {}), unit is not None
