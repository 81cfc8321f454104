"""A hand-kept table of station, time and reading."""

import re
from datetime import datetime, timedelta
from itertools import pairwise
from math import nan
from typing import Any

import numpy as np

from .....errors import GeowbError
from .....io.tables.cells import is_gap, is_number
from .....io.tables.fields import Field, error_field
from .....io.tables.positions import HEIGHT, PLACES, POSITIONS, STATION, read_places
from .....io.tables.table import Table
from .....io.units import GRAVITY, LENGTH, Units
from .record import NO_DATE, Reading, station_name

_ELAPSED = Units("s", {"sec secs seconds": 1, "min mins minutes": 60, "h hr hrs hours": 3600, "d days": 86400})
_DIAL = "dial|counter|div|divs|divisions?|scale|sd|skt|units?"
_READING = Field(
    "gravity",
    (
        f"(?:gravity|gravimeter|meter|instrument|raw|dial|counter)?readings?(?:{_DIAL})?|g|grav|gobs|obsg|observed"
        "(?:gravity)?|corrgrav|lectura|lecture|leitura|ablesung|messwert|leolvasas|gravedad|gravite|schwere",
        "value|dial|counter|[mu]gal",
    ),
    GRAVITY | Units("mGal", {"div divs divisions dial counter skt units": 1}),
)
LINE = Field("line", "line(?:no|id|name|number)|profile|linea|ligne|linie|linha")
FIELDS = (
    STATION,
    Field(
        "time",
        "(?:local|utc|gmt|clock|elapsed|date|dateand)?time(?:stamp|utc|gmt|local|hhmm(?:ss)?)?|t|utc|hora|heure|"
        "(?:uhr)?zeit|ido(?:pont)?",
        _ELAPSED,
    ),
    Field("date", ("fecha|datum|data", "day|dia|jour|tag|nap")),
    _READING,
    error_field(_READING),
    LINE,
    Field("loop", "loop(?:no|id|number)|circuit|schleife|boucle"),
    Field("instrument", "meter|gravimeter|serial(?:no|number)?"),
    Field("instrument_tide", "(?:earth)?tid(?:e|al)(?:corr|correction)?|marea|maree|gezeiten", GRAVITY),
    Field("instrument_height", "(?:instr?|meter|tripod|sensor)(?:height|h)|hi|ih", LENGTH),
    *POSITIONS,
    HEIGHT,
)
NEEDS = [("station",), ("time",), ("gravity",)]

_CLOCK = re.compile(
    r"(?:(?P<date>.*\d\.?)[ T,]+)?(?P<hour>\d\d?)[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))? ?"
    r"(?P<half>[ap]\.?m\.?)? ?(?P<zone>Z|UTC|GMT|[-+]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MIDNIGHT = timedelta(hours=18)  # a clock that goes back by more than this has passed midnight


def table_readings(
    table: Table, date: Any, day_first: bool | None, calibration: float | None, crs: Any
) -> tuple[list[Reading], dict[str, str]]:
    """Return the readings, and the attributes of their positions."""
    table = table.complete("gravity")
    header = table.header(table.column("gravity"))
    if calibration is None and re.search(rf"\b(?:{_DIAL})\b", header.lower().replace("_", " ")):
        raise table.source.error(f"{header!r} is in the meter's own units. Pass calibration=, in mGal per unit.")
    gravity = table.numbers("gravity")
    if calibration is None and not table.unit("gravity"):
        table.source.note("The readings were taken as mGal. For dial units pass calibration=.")
        if np.ptp(gravity) > 5 and not (gravity % 1).any():
            table.source.warn("The readings are whole numbers, and were taken as mGal. Pass units= or calibration=.")
    columns: dict[str, Any] = {
        "station": _stations(table),
        "gravity": gravity * (calibration or 1),
        "gravity_error": table.errors("gravity_error", "gravity", gravity) * (calibration or 1),
    }
    table.refuse(np.array([not name for name in columns["station"]]), "it names no station. Name it in every row.")
    columns["time"], columns["utc_offset"] = _times(table, date, day_first)
    for name, key in (("line", "line"), ("loop", "loop"), ("instrument", "settings")):
        if name in table:
            columns[key] = [station_name(label) for label in _filled_down(table.labels(name))]
    columns |= {
        name: table.numbers(name) for name in ("instrument_tide", "instrument_height", "height") if name in table
    }
    attrs: dict[str, str] = {}
    if any(name in table for name in PLACES):
        placed, places, attrs = read_places(_with_places(table), crs)
        rows = np.isin(table.indices, placed.indices)
        for name, values in places.items():
            columns[name] = np.full(len(table), nan)
            columns[name][rows] = values
    return [Reading(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)], attrs


def _stations(table: Table) -> list[str]:
    """Return the stations' names, with a warning if two such as 1.1 and 1.10 become one."""
    typed = table.labels("station")
    names = [station_name(label) for label in typed]
    for label, name in dict(zip(typed, names, strict=True)).items():
        if label != name and "." in name and name in typed:
            table.source.warn(f"{name!r} and {label!r} were taken as one station. If they are two, rename one.")
    return names


def _with_places(table: Table) -> Table:
    """Return the rows that have a position. A field book need not repeat it at each visit."""
    known = np.any([~np.isnan(table.numbers(name)) for name in PLACES if name in table], axis=0)
    return table.select(known) if known.any() else table


def _filled_down(labels: list[str]) -> list[str]:
    filled = labels[:1]
    for label in labels[1:]:
        filled.append(filled[-1] if is_gap(label) or label == '"' else label)
    return filled


def _times(table: Table, date: Any, day_first: bool | None) -> tuple[list[datetime], list[float]]:
    """Return each row's time by the clock, and the hours by which that is ahead of UTC where the table says so."""
    labels = table.labels("time")
    header = table.header(table.column("time"))
    offsets = [0.0 if re.search(r"(?:utc|gmt)(?! ?[-+])", header.lower()) else nan] * len(table)
    dates = table.labels("date") if "date" in table else [""] * len(table)
    if elapsed := all(map(is_number, labels)):
        if not table.unit("time"):
            raise table.error(
                0, f"the time {labels[0]!r} has no unit. Write it like 14:05, or pass units={{'time': 'min'}} or 'h'."
            )
        seconds = table.numbers("time")
        table.refuse(~(np.abs(seconds) < 3e8), "the time is missing or too large. Write it like 14:05.")
        clocks = [timedelta(seconds=round(value)) for value in seconds]
    else:
        clocks = []
        for row, label in enumerate(labels):
            clock, own_date, offset = _clock(table, row, label)
            clocks.append(clock)
            dates[row], offsets[row] = dates[row] or own_date, offsets[row] if offset is None else offset
    days = _days(table, dates, date, day_first)
    times: list[datetime] = []
    for row, (day, clock) in enumerate(zip(days, clocks, strict=True)):
        if day is None:  # the day of the row above
            day = times[-1] - clocks[row - 1]
            if not elapsed and clocks[row - 1] - clock > _MIDNIGHT:
                table.source.note("Where the clock passes midnight, the next day begins.")
                day += timedelta(1)
        times.append(day + clock)
    back = np.array([False, *(later < earlier for earlier, later in pairwise(times))])
    if not elapsed and date is None and not any(dates):
        table.refuse(back, "the time goes backwards. Use a 24-hour clock, and add a column of dates or pass date=.")
    if back.any():
        table.source.warn(f"The time goes backwards in {table.place(back)}. Check the date and the 24-hour clock.")
    return times, offsets


def _clock(table: Table, row: int, label: str) -> tuple[timedelta, str, float | None]:
    """Return a cell's time of day, and any date and hours ahead of UTC that it states."""
    parts = _CLOCK.fullmatch(" ".join(label.split())) if len(label) < 64 else None
    second = float((parts["second"] or "0").replace(",", ".")) if parts else 0
    if not parts or int(parts["hour"]) > (12 if parts["half"] else 24) or int(parts["minute"]) > 59 or second >= 60:
        raise table.error(row, f"{label[:40]!r} is not a time. Write it like 14:05 or 2024-05-31 14:05:30.")
    hour, zone = int(parts["hour"]), parts["zone"]
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"][0] in "pP")
    offset = (
        None if not zone else 0.0 if zone.isalpha() else int(f"{zone[0]}1") * (int(zone[1:3]) + int(zone[-2:]) / 60)
    )
    return timedelta(hours=hour, minutes=int(parts["minute"]), seconds=round(second)), parts["date"] or "", offset


def _days(table: Table, dates: list[str], first: Any, day_first: bool | None) -> list[datetime | None]:
    """Return the day of each row that states one, and of the first row."""
    start = NO_DATE
    if first is not None:
        try:
            start = datetime.fromisoformat(str(first)[:10])
        except ValueError:
            raise GeowbError(f"date must be written like '2024-05-31', not {first!r}.") from None
    texts = ["" if is_gap(text) or text == '"' else re.sub(r"[ T]00:00(?::00)?$", "", text) for text in dates]
    if not any(texts):
        return [start, *[None] * (len(texts) - 1)]
    if not texts[0] and first is None:
        raise table.error(0, "the first row has no date. Write it there, or pass date=.")
    if texts[0] and all(re.fullmatch(r"\d{0,3}", text) for text in texts):  # the days of the survey, counted
        return [start + timedelta(int(text) - int(texts[0])) if text else None for text in texts]
    stated = set(filter(None, texts))
    dotted = all("." in text for text in stated)  # as in 31.05.2024
    orders = [day_first] if day_first is not None else [True] if dotted else [True, False]
    readable = [
        days for order in orders if None not in (days := {text: _date(text, order) for text in stated}).values()
    ]
    if not readable:
        row = next(row for row, text in enumerate(texts) if text and _date(text, orders[0]) is None)
        raise table.error(row, f"{texts[row][:40]!r} is not a date. Write it like 2024-05-31.")
    if readable[0] != readable[-1]:
        example = next(text for text in texts if text and readable[0][text] != readable[1][text])
        raise table.source.error(f"{example!r} could begin with the day or the month. Pass day_first=True or False.")
    return [readable[0].get(text, None if row else start) for row, text in enumerate(texts)]


def _date(text: str, day_first: bool) -> datetime | None:
    if re.fullmatch(r"[2-6]\d{4}(?:\.0*)?", text):  # a spreadsheet's count of days
        return datetime(1899, 12, 30) + timedelta(float(text))
    parts = re.findall(r"\d+|[^\W\d]+", text.lower())
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    else:
        in_order = (day_first or parts[1].isalpha()) and not parts[0].isalpha()
        day, month, year = parts if in_order else (parts[1], parts[0], parts[2])
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        found = datetime.strptime(f"{year} {number} {day}", "%Y %m %d" if len(year) == 4 else "%y %m %d")
    except ValueError:
        return None
    return found if 1930 < found.year < 2200 else None
