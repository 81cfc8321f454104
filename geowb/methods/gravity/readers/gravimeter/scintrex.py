"""The text files of Scintrex CG-5 and CG-6 gravimeters.

Both have header lines that begin with a slash, a row of column names, and a row for each reading. A file may hold
several surveys, each under a header of its own.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from math import isnan, sqrt

from .....errors import GeowbError
from .....io import limits
from .....io.source import Source
from .....io.tables.cells import is_gap, parse_angle, plain_number
from .....io.tables.fields import squash, unbracketed
from .record import Reading, station_name

_SIGNS = {
    "CG-5": re.compile(r"^\W*CG-?5 (?:SURVEY|SOFTWARE)|^\W*/-+[A-Z]+-.*-GRAV\.-+SD\.", re.MULTILINE),
    "CG-6": re.compile(r"^\W*CG-?6 Survey\W*$|^\W*Station\W+Date\W+Time\W+CorrGrav\b", re.MULTILINE),
}
_CG5_COLUMNS = (
    *("alt", "grav", "sd", "tiltx", "tilty", "temp", "tide"),
    *("dur", "rej", "time", "dectimedate", "terrain", "date"),
)
_LAST_WIDTHS = {"date": 10, "corrections": 5}  # in characters, of the columns that end a row
_SETTINGS = ("instrumentsn", "instrumentserialnumber", "gcal1", "gref", "drift", "drifttimestart", "driftrate")


def instrument_of(text: str) -> str | None:
    """Return "CG-5" or "CG-6" if that meter wrote `text`."""
    return next((name for name, sign in _SIGNS.items() if sign.search(text[:20_000])), None)


@dataclass
class _Row:
    """A reading's `cells` by column name, under the `header` lines that hold for it."""

    source: Source
    place: int
    cells: dict[str, str]
    header: dict[str, str] = field(repr=False)

    def error(self, message: str) -> GeowbError:
        return GeowbError(f"{self.source.name}, row {self.place}: {message}. Correct the row, or delete it.")

    def number(self, name: str, needed: bool = False) -> float:
        text = self.cells.get(name, "")
        value = plain_number(text)
        if isnan(value) and (needed or not is_gap(text)):
            raise self.error(f"{name} is {text[:20]!r}, which is not a number")
        return value

    def clock(self, date: str) -> datetime:
        text = f"{date} {self.cells.get('time', '')}"
        parts = re.fullmatch(r"(\d{4})[-/] ?(\d\d?)[-/] ?(\d\d?) (\d\d?):(\d\d):(\d\d)", text)
        try:
            if parts and 1980 < int(parts[1]) < 2200:
                year, month, day, hour, minute, second = map(int, parts.groups())
                return datetime(year, month, day, hour, minute, second)
        except ValueError:
            pass
        raise self.error(f"{text[:40]!r} is not a date and time like 2024/05/31 14:05:00")

    @property
    def settings(self) -> str:
        return " ".join(self.header.get(key, "") for key in _SETTINGS)


def _key(text: str) -> str:
    return squash(unbracketed(text))


def _rows(source: Source, text: str, instrument: str) -> Iterator[_Row]:
    limits.check_limit(source.name, text.count("\n"), limits.ROWS, "rows")
    lines = text.split("\n")
    header: dict[str, str] = {}
    names: list[str] = []
    separator, before = None, ""
    for place, whole in enumerate(lines, 1):
        line = whole.replace('"', "").strip(" \t,;")
        if re.search(r"GRAV\.\W+SD", line):
            names = [_key(name) for name in re.split(r"[-,;\s]+", line) if _key(name)]
        elif re.match(r"\W*Station\W.*\bCorrGrav\b", line):
            separator = next((mark for mark in "\t;," if mark in line), None)
            names = [_key(name) for name in line.split(separator)]
        elif line.startswith("/") or re.match(r"CG-?[56] ", line):
            key, _, value = line.partition(":")
            if re.fullmatch("cg[56]survey", _key(key)):
                header = {name: kept for name, kept in header.items() if name in (*_SETTINGS, "tidecorrection")}
            header = header | {_key(key): value.strip(" \t,;")}
        elif instrument == "CG-5" and (numbered := re.fullmatch(r"Line[\s,;]+(\S+)", line)):
            header = header | {"line": numbered[1]}
        elif line.startswith("#"):
            source.warn("Rows that begin with # were skipped.")
        elif line:
            if instrument == "CG-5":
                cells = re.split(r"[\s;]+" if ";" in line or "," not in line or "." not in line else r"[\s,]+", line)
                columns = names or _usual_columns(source, cells, header)
            else:
                cells, columns = [cell.strip() for cell in whole.replace('"', "").split(separator)], names
                while len(cells) > len(names) and not cells[-1]:
                    cells.pop()
            row = _Row(source, place, dict(zip(columns, cells, strict=False)), header)
            if not columns:
                raise row.error("it stands above the column names (/Station Date Time CorrGrav ...)")
            if len(cells) != len(columns):
                raise row.error(f"it has {len(cells)} values for {len(columns)} columns")
            width = _LAST_WIDTHS.get(columns[-1], len(before.rpartition(".")[2]))
            if place == len(lines) and len(cells[-1].rpartition(".")[2]) < width:
                raise row.error(f"the file seems cut short at {cells[-1]!r}")
            before = cells[-1]
            yield row


def _usual_columns(source: Source, cells: list[str], header: dict[str, str]) -> list[str]:
    """Return the columns of a CG-5 file whose row of names is missing."""
    first, latitude = plain_number(cells[0]), parse_angle(header.get("lat", ""))
    placed = latitude is not None and abs(first - latitude) < 2 and first % 1 > 0
    source.warn(f"No row names the columns. The first two were taken as {'LAT, LONG' if placed else 'LINE, STATION'}.")
    return [*(("lat", "long") if placed else ("line", "station")), *_CG5_COLUMNS[: 12 + (len(cells) > 14)]]


def cg5_readings(source: Source, text: str) -> tuple[list[Reading], dict[str, float]]:
    """Return the readings, and the longitude and latitude of the survey's header."""
    readings: list[Reading] = []
    first_days: dict[tuple[str, str], int] = {}
    site: dict[str, float] = {}
    for row in _rows(source, text, "CG-5"):
        header = row.header
        if "date" in row.cells:
            time = row.clock(row.cells["date"])
        elif "date" in header:
            source.note("There is no DATE column. The first reading has the header's date, and DEC.TIME counts days.")
            time = row.clock(header["date"])
            day = round(row.number("dectimedate", True) - (time.hour + time.minute / 60) / 24)
            days = day - first_days.setdefault((header["date"], header.get("time", "")), day)
            if abs(days) > 3660:
                raise row.error(f"DEC.TIME+DATE lies {days} days after that of the first reading")
            time += timedelta(days)
        else:
            raise source.error("it has no DATE column, and no Date: line in its header. Dump the data again, whole.")
        applied = {"YES": True, "NO": False}.get(header.get("tidecorrection", "").upper())
        reading = Reading(
            _cg5_station(row),
            time,
            row.number("grav", True),
            row.number("sd") / sqrt(max(row.number("dur"), 1)),  # SD is that of the samples, one each second
            utc_offset=0 - plain_number(header.get("gmtdiff", "")),  # the meter counts hours west of Greenwich
            line=station_name(row.cells.get("line", header.get("line", ""))),
            settings=row.settings,
            instrument_tide=row.number("tide"),
            tide_applied=applied,
            instrument_terrain=row.number("terrain") if header.get("terraincorr") != "NO" else 0.0,
            longitude=row.number("long"),
            latitude=row.number("lat"),
            height=row.number("alt"),
        )
        readings.append(reading)
        angles = parse_angle(header.get("long", "")), parse_angle(header.get("lat", ""))
        if not site and angles[0] is not None and angles[1] is not None and any(angles):
            site = {"longitude": angles[0], "latitude": angles[1]}
    return readings, site


def _cg5_station(row: _Row) -> str:
    if "station" in row.cells:
        if not re.fullmatch(r"[-+]?\d+(?:[.,]\d*)?[NSEW]?", row.cells["station"]):
            raise row.error(f"station is {row.cells['station'][:20]!r}, which is not a number")
        return station_name(row.cells["station"].replace(",", "."))
    if note := row.header.get("note"):
        row.source.warn("The file has no STATION column, so the first word of each Note names the station.")
        return note.split()[0]
    row.source.warn("The file has no STATION column, so stations are named by their latitude and longitude.")
    return f"{row.number('lat', True):.7f} {row.number('long', True):.7f}"


def cg6_readings(source: Source, text: str) -> list[Reading]:
    """Return the readings. A CG-6 keeps its clock in UTC."""
    readings = []
    for row in _rows(source, text, "CG-6"):
        flags = row.cells.get("corrections", "")  # drift, temperature, unused, tide, tilt
        if flags and not re.fullmatch("[01]{1,5}", flags):
            raise row.error(f"the corrections are {flags[:20]!r}, and not five digits of 0 or 1")
        flags = flags and flags.zfill(5)
        if flags and "0" in flags[1] + flags[4]:
            source.warn("The meter's correction for temperature or for tilt was off, and is not made here.")
        if not row.cells.get("station"):
            raise row.error("it names no station")
        error = row.number("stderr")
        if isnan(error):
            duration = row.number("measurdur")
            error = row.number("stddev") / (sqrt(duration) if duration > 1 else 1)
        typed = row.number("latuser") or row.number("lonuser")
        kind = "user" if typed and not isnan(typed) else "gps"
        readings.append(
            Reading(
                station_name(row.cells["station"]),
                row.clock(row.cells.get("date", "")),
                row.number("corrgrav", True),
                error,
                utc_offset=0.0,
                line=station_name(row.cells.get("line", "")),
                settings=row.settings + flags[:2],
                instrument_tide=row.number("tidecorr"),
                tide_applied=flags[3] == "1" if flags else None,
                instrument_height=row.number("instrheight"),
                longitude=row.number(f"lon{kind}"),
                latitude=row.number(f"lat{kind}"),
                height=row.number(f"elev{kind}"),
            )
        )
    return readings
