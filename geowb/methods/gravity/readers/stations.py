"""Gravity stations, profiles and grids."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...._types import Floats
from ....io.grids.files import grid_format, grid_from
from ....io.projection import crs_name, project
from ....io.source import Source, distinct
from ....io.tables.fields import Field, error_field
from ....io.tables.matching import Columns, Request
from ....io.tables.positions import DATUM, PLACES, POSITIONS, read_places, refuse_degrees, with_units
from ....io.tables.reading import Document, TableLike
from ....io.tables.table import Table
from ....io.units import GRADIENT, GRAVITY, LENGTH
from ..survey import gravity_grid, gravity_survey

_KIND = "(?:complete|simple)?(?:bouguer|residual|freeair|isostatic)"
_ANOMALY = "(?:anomaly|anomalies|anomalia|anomalie|anom)"
_GRAVITY = Field(
    "gravity",
    (
        f"d?gz?|deltag|grav|gravedad|cba|sba|ba|faa|iso|(?:gravity|grav)?(?:{_ANOMALY}|disturbance)"
        f"|g?(?:{_KIND})+(?:gravity)?{_ANOMALY}?|{_ANOMALY}(?:de)?{_KIND}",
        "og|gobs|obsg|observed|observedgravity|value|[mu]gal|microgal",
    ),
    GRAVITY,
)
_GRADIENT = Field("gravity_gradient", "[ugwvt](?:xz|zx)|gradient", GRADIENT)
FIELDS = (
    *POSITIONS,
    Field("height", (f"(?:height|z|h|elevation|elev|altitude|alt|cota|hohe){DATUM}", "stationelevation|topo"), LENGTH),
    Field("station", ("(?:station|stn|sta|site|point|mp)(?:name|id|no|number)?|name|estacion", "id|no|nb|nr")),
    _GRAVITY,
    error_field(_GRAVITY),
    _GRADIENT,
    error_field(_GRADIENT),
)

# In mGal per metre of the survey's size: a slab of rock as thick as the survey is wide gives the first.
_IMPOSSIBLE_SLOPE, _USUAL_SLOPE = 0.11, 0.005
_WIDEST_RANGE = 1500.0
# A survey whose whole range is less than this many microgal would show only noise.
_NOISE = 5.0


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
    """Read gravity stations or a profile from a table, or a Surfer, ESRI or netCDF grid.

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
        The projection for longitude and latitude, such as "EPSG:32633": by default their UTM zone.
    table
        Which table to read if there are several: a sheet name, a title or a position from 0.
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
    request = Request(FIELDS, [PLACES, ("gravity", "gravity_gradient")], columns, units, decimal)
    document = Document(path, encoding)
    if grid_format(document.source):
        data = _from_grid(document.source, request, crs)
    else:
        data = _from_table(document.table(request, table), crs)
    return data.assign_attrs(document.source.attrs())


def _from_table(table: Table, crs: Any) -> xr.Dataset:
    has_heights = "height" in table and not np.isnan(table.numbers("height")).all()
    table, places, attrs = read_places(table.complete("height") if has_heights else table, crs)
    height = table.numbers("height") if has_heights else np.zeros(1)
    if not has_heights:
        table.source.note("There are no heights, so all are 0.")
    fields = [name for name in ("gravity", "gravity_gradient") if name in table]
    data = gravity_survey(places["easting"], places.get("northing"), height, field=fields[0])
    for name in fields:
        values, scale = _measured(table, name, places)
        unit = {"units": (GRAVITY if name == "gravity" else GRADIENT).default}
        data[name] = ("station", values, unit)
        data[f"{name}_error"] = ("station", table.errors(f"{name}_error", name, values, scale), unit)
    repeats = len(table) - np.unique(places["easting"] + 1j * places.get("northing", 0)).size
    if repeats:
        table.source.note(f"Stations that repeat the position of another station: {repeats}. All are kept.")
    labels = {"station": distinct(table.source, table.labels("station"), "stations")} if "station" in table else {}
    return data.assign_coords(with_units(places, "station") | labels).assign_attrs(attrs)


def _measured(table: Table, name: str, places: dict[str, Floats]) -> tuple[Floats, float]:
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
    mentioned = {GRAVITY.factor(unit) for unit in re.findall(r"\b(?:m|milli|u|micro)gal", table.preamble())}
    if len(mentioned) == 1:
        scale = mentioned.pop()
        table.source.note(f"Gravity is in {'mGal' if scale == 1 else 'microgal'}, as the text above it says.")
        return values * scale, scale
    _check_milligal(table.source, values, places["easting"], places.get("northing", np.zeros(1)))
    return values, 1


def _check_milligal(source: Source, values: Floats, easting: Floats, northing: Floats) -> None:
    """Judge by their range whether values of no stated unit can be taken as mGal."""
    span = float(np.nanmax(values) - np.nanmin(values))
    size = float(np.hypot(np.ptp(easting), np.ptp(northing)))
    facts = f"has no unit, and varies by {span:.4g} over {size:,.0f} m"
    advice = "Pass units={'gravity': 'uGal'} or units={'gravity': 'mGal'}."
    if span > min(_WIDEST_RANGE, max(_IMPOSSIBLE_SLOPE * size, _NOISE)):
        raise source.error(f"gravity {facts}, which suggests microgal, not mGal. {advice}")
    if span > max(_NOISE, _USUAL_SLOPE * size) or span > _IMPOSSIBLE_SLOPE * size:
        source.warn(f"Gravity {facts}. It was taken as mGal, but could be microgal. {advice}")
    else:
        source.note("Gravity was taken as mGal.")


def _from_grid(source: Source, request: Request, crs: Any) -> xr.Dataset:
    units = request.units or {}
    grid = grid_from(source, next(iter(request.chosen.get("gravity", ())), None))
    y, x = (grid[dim].values for dim in grid.dims)
    attrs = {"crs": name} if (name := grid.attrs.get("crs") if crs is None else crs_name(crs)) else {}
    if "longitude" in grid.dims or "longitude" in request.chosen:
        longitude, latitude = (axis.ravel() for axis in np.meshgrid(x, y))
        x, y, attrs["crs"] = project(longitude, latitude, crs)
        source.note(f"The grid is in degrees, so its nodes were projected to {attrs['crs']} as stations.")
        data = gravity_survey(x, y).assign_coords(with_units({"longitude": longitude, "latitude": latitude}, "station"))
    else:
        if "easting" not in units and not attrs:
            refuse_degrees(source, x, y, "x", "y")
        factor = LENGTH.factor(units.get("easting", units.get("northing", "m")))
        data = gravity_grid(x := x * factor, y := y * factor)
    unit = units.get("gravity", grid.attrs.get("units"))
    if np.isnan(grid.values).all():
        raise source.error("every node of the grid is blank.")
    if unit is None:
        _check_milligal(source, grid.values, x, y)
    elif unit not in GRAVITY:
        raise source.error(f"the grid is in {unit!r}, not in a unit of gravity. If that is wrong pass units=.")
    data["gravity"].values[...] = grid.values.reshape(data["gravity"].shape) * GRAVITY.factor(unit or "mGal")
    return data.assign_attrs(attrs)
