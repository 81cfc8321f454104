"""First-arrival picks from tables, unified-format files and SeisImager's .vs files.

A .vs file has two lines of header, then each shot's position and count, followed by its picks.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from ...._types import Floats
from ....io.tables.blocks import Block
from ....io.tables.cells import Row
from ....io.tables.fields import Field, error_field
from ....io.tables.matching import Columns, Request
from ....io.tables.reading import Document, TableLike
from ....io.tables.sheets import BLANKS, text_sheet
from ....io.tables.table import Table
from ....io.tables.unified import is_unified, read_unified, sensor_places, valid_rows
from ....io.units import LENGTH, NUMBER, TIME
from ..refraction import ENDS, refraction_survey


def is_seisimager(document: Document) -> bool:
    opening = re.match(r"\s*1996[ \t]+\d+[ \t]+[\d.]+[ \t]*\n\s*\d+[ \t]+\d+[ \t]", document.text[:200])
    return bool(opening) or document.source.name.lower().endswith(".vs")


def read_seisimager(document: Document, request: Request) -> Table:
    """Return the picks as a table of source, receiver and time."""
    source = document.source
    sheet = text_sheet(source, document.text, BLANKS)
    filled = [index for index, row in enumerate(sheet.rows) if row]

    def count_at(place: int, what: str) -> int:
        row = sheet.rows[filled[place]] if place < len(filled) else ()
        if len(row) != 3 or not re.fullmatch(r"[0-9]{1,9}", str(row[1])) or (place > 1 and row[2] == "1"):
            where = f"in {sheet.place([filled[place]])}" if row else "where the file ends"
            raise source.error(f"the number of {what} is expected {where}. It is cut short, or a count is wrong.")
        return int(row[1])

    rows: list[Row] = list(sheet.rows)
    picks, place = [], 2
    for _ in range(count_at(1, "shots")):
        count = count_at(place, "picks of a shot")
        shot, own = sheet.rows[filled[place]][0], filled[place + 1 : place + 1 + count]
        if len(own) < count or any(len(rows[index]) != 3 for index in own):
            raise source.error(
                f"{sheet.place([filled[place]])} announces {count} picks, but fewer whole ones follow. "
                "The file is cut short, or the count is wrong."
            )
        for index in own:
            rows[index] = (shot, *rows[index])
        picks += own
        place += count + 1
    if not picks or (place < len(filled) and len(rows[filled[place]]) == 3):
        raise source.error("its counts of shots and picks do not match its rows. Correct them.")
    if any(cell not in ("0", "0.0") for index in filled[place:] for cell in rows[index]):
        source.warn(f"The elevations or model in {sheet.place(filled[place:])} were not read.")
    names = ["source (m)", "receiver (m)", "traveltime (ms)", "valid"]
    return replace(request, columns=None).table(source, Block(replace(sheet, rows=rows), picks, names))


def _end_fields(name: str, word: str) -> tuple[Field, ...]:
    def either_side(part: str) -> str:
        return f"(?:{word})(?:{part})|(?:{part})(?:{word})"

    # the bare word comes second, since beside "shot x" it is the shot's number
    return (
        Field(name, (either_side("x|pos|position|loc|location|dist|distance|easting|east"), word), LENGTH),
        Field(f"{name}_northing", either_side("y|northing|north"), LENGTH),
        Field(f"{name}_elevation", either_side("z|elev|elevation|height"), LENGTH),
    )


_TRAVELTIME = Field(
    "traveltime",
    ("t|tt|tobs|(?:first)?(?:arrival|break|pick)?time|first(?:arrival|break)|fb|tiempo|temps|zeit", "pick|arrival"),
    TIME,
)
FIELDS = (
    *_end_fields("source", "source|src|shot|shotpoint|sp|s"),
    *_end_fields("receiver", "receiver|rec|rcv|geophone|geo|g|r|x|position"),
    Field("offset", "distance|dist", LENGTH),
    _TRAVELTIME,
    error_field(_TRAVELTIME),
    Field("valid", units=NUMBER),
)
# Offset over time, in m/s. Taking ms for s changes it by a factor of 1000, which puts it outside this range.
_SLOWEST, _FASTEST = 30.0, 12_000.0


def read_refraction(
    path: TableLike,
    *,
    columns: Columns = None,
    units: Mapping[str, str] | None = None,
    table: int | str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read first arrivals from a unified-data-format file (.sgt), a SeisImager .vs file or a table of picks.

    Parameters
    ----------
    path, columns, units, table, decimal, encoding
        As for `read_gravity`. A table has traveltime with source and receiver positions, or with the offset
        from one shot; and may have traveltime_error, and each end's ``_northing`` and ``_elevation``. Times of no
        stated unit are in s or ms, whichever gives the speeds of rocks; for ms there is a warning.

    Returns
    -------
    Data as from `refraction_survey`, in m and s. The attribute ``notes`` lists what was assumed or skipped.

    Examples
    --------
    >>> gw.read_refraction(b"Shot (m),Geophone (m),Time (ms)\\n0,4,12.5\\n0,8,22").traveltime.values
    array([0.0125, 0.022 ])
    """
    request = Request(FIELDS, [("receiver", "offset"), ("traveltime",)], columns, units, decimal)
    document = Document(path, encoding)
    sensors = None
    if is_seisimager(document):
        picks = read_seisimager(document, request)
    elif is_unified(document):
        counted = replace(request, needs=[("source",), ("receiver",), ("traveltime",)])
        sensors, picks = read_unified(document, counted, ("s", "g", "t", "err"))
    else:
        picks = document.table(request, table)
    picks = valid_rows(picks).complete("traveltime")
    picks, ends = _listed_ends(picks) if sensors is None else (picks, _numbered_ends(picks, sensors))
    return _dataset(picks, ends).assign_attrs(document.source.attrs())


def _numbered_ends(table: Table, sensors: dict[str, Floats]) -> list[dict[str, Floats]]:
    places = [sensor_places(table, end, sensors["x"].size) for end in ENDS]
    return [{axis: values[own] for axis, values in sensors.items()} for own in places]


def _listed_ends(table: Table) -> tuple[Table, list[dict[str, Floats]]]:
    parts = {"x": "", "y": "_northing", "elevation": "_elevation"}
    if all(end in table for end in ENDS) and "offset" not in table.chosen:
        parts = {axis: part for axis, part in parts.items() if all(end + part in table for end in ENDS)}
        table = table.complete(*(end + part for end in ENDS for part in parts.values()))
        ends = [{axis: table.numbers(end + part) for axis, part in parts.items()} for end in ENDS]
        _check_positions(table, "receiver", fewest=3)
        return table, ends
    name = table.first("offset", "receiver") or "offset"
    table = table.complete(name)
    if "source" in table:
        table = table.complete("source")
        shots = table.numbers("source")
        _check_positions(table, "source", fewest=1)
        table.source.note("Each receiver is at its source plus the offset.")
    else:
        shots = np.zeros(len(table))
        say = table.source.note if name == "offset" else table.source.warn
        say("No column places the source, so it is at 0 m. To name one pass columns={'source': ...}.")
    return table, [{"x": shots}, {"x": shots + table.numbers(name)}]


def _check_positions(table: Table, name: str, fewest: int) -> None:
    """Warn of positions without a unit that run 1, 2, 3, ..., as the numbers of shots and channels do."""
    places = np.unique(table.numbers(name))
    if not table.unit(name) and np.array_equal(places, np.arange(1, max(places.size, fewest) + 1)):
        table.source.warn(
            f"The {name}s count from 1, but were taken as positions in m, not as shot or channel numbers. "
            f"Confirm that with units={{{name!r}: 'm'}}, or name the positions with columns=."
        )


def _dataset(table: Table, ends: list[dict[str, Floats]]) -> xr.Dataset:
    times = table.numbers("traveltime")
    apart = np.any([ends[0][axis] != ends[1][axis] for axis in ends[0]], axis=0)
    picked = (times > 0) | ~apart
    table, times = table.keep(picked, "have a time of 0 or less away from the shot"), times[picked]
    source, receiver = ({axis: values[picked] for axis, values in end.items()} for end in ends)
    data = refraction_survey(
        *(np.column_stack([end["x"], end["y"]]) if "y" in end else end["x"] for end in (source, receiver)),
        source_elevation=source.get("elevation"),
        receiver_elevation=receiver.get("elevation"),
        paired=True,
    )
    scale = _time_scale(table, data["offset"].values, times)
    data["traveltime"].values[:] = times = times * scale
    data["traveltime_error"].values[:] = errors = table.errors("traveltime_error", "traveltime", times, scale)
    if (errors > np.median(times) / 4).mean() > 0.5 and not table.unit("traveltime_error"):
        table.source.warn(
            f"The errors, about {1e3 * np.nanmedian(errors):.3g} ms, are large for times of about "
            f"{1e3 * np.median(times):.3g} ms. State their unit, as in units={{'traveltime_error': 's'}}, or leave "
            "them out with columns={'traveltime_error': None}."
        )
    return data


def _time_scale(table: Table, offset: Floats, times: Floats) -> float:
    """Return 1, or 0.001 for times of no stated unit that only make sense as ms."""
    away = offset > 0
    if not away.any():
        return 1
    with np.errstate(over="ignore"):
        speed = float(np.median(offset[away] / times[away]))
    advice = "Pass units={'traveltime': 'ms'} or 's'."
    if _SLOWEST <= speed <= _FASTEST or "traveltime" in table.units:
        return 1
    if table.unit("traveltime"):
        table.source.warn(f"The picks travel at about {speed:.3g} m/s, so the unit stated may be wrong. {advice}")
        return 1
    if not _SLOWEST <= 1e3 * speed <= _FASTEST:
        raise table.source.error(f"the times have no unit, and neither s nor ms gives the speed of a rock. {advice}")
    table.source.warn(f"The times have no unit, and were taken as ms: in s they would mean {speed:.2g} m/s. {advice}")
    return 1e-3
