"""`read_gravimeter`: one or several files of any format as one dataset of readings."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import xarray as xr

from ....._checks import choice, listing, number
from .....errors import GeowbError
from .....io.projection import project
from .....io.source import Source
from .....io.tables.matching import Columns, Request
from .....io.tables.reading import Document, TableLike
from ....formats import FORMATS
from .field_book import FIELDS, NEEDS, table_readings
from .record import NO_DATE, Reading
from .scintrex import cg5_readings, cg6_readings, instrument_of

_MEASURED = ("gravity", "gravity_error", "instrument_tide", "instrument_terrain")
_PLACES = {"longitude": "degree", "latitude": "degree", "easting": "m", "northing": "m", "height": "m"}
_TALLEST_TRIPOD = 3.0  # m
_NUMBERED = re.compile(r"[-+\d.]+[NSEW]?")  # a station's name that is only a number


def read_gravimeter(
    path: TableLike | Sequence[TableLike],
    *,
    time_zone: float | str | None = None,
    date: Any = None,
    day_first: bool | None = None,
    calibration: float | None = None,
    tide_applied: bool | None = None,
    by_line: bool | None = None,
    columns: Columns = None,
    units: Mapping[str, str] | None = None,
    crs: Any = None,
    table: int | str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read a Scintrex CG-5 or CG-6 file, or a table of station, time and reading, for `reduce_gravity`.

    Parameters
    ----------
    path
        A path, an open file, uploaded bytes or a DataFrame; or a list of them, such as one for each day.
    time_zone
        That of the clock: hours ahead of UTC, or a name such as "Europe/Budapest". The tide needs it. By default a
        CG-5 states it, and a CG-6 keeps UTC.
    date, day_first
        For a table: the first day, as "2024-05-31", if it has only times; and whether 03/04/2024 is in April.
    calibration
        The mGal in one unit of the readings, for a meter with a dial.
    tide_applied
        Whether the readings are already corrected for the tide, where the file does not say. By default those of a
        meter's file are, and those of a table are not.
    by_line
        Whether one station number on two lines is two stations, which are then named like "2/15". By default it is
        if several numbers occur on more than one line.
    columns
        For a table, as in ``{"gravity": "Dial"}``. It needs station, time and gravity, and may have date,
        gravity_error, line, loop, instrument, instrument_tide, instrument_height, height and positions.
    units, crs, table, decimal, encoding
        As in `read_gravity`.

    Returns
    -------
    ``gravity`` and ``gravity_error`` (mGal) on ``reading``, with ``station``, ``time`` as the clock showed it, and
    ``utc_offset`` (h). ``instrument_tide`` is the meter's own correction, and ``tide_applied`` says whether
    ``gravity`` includes it. Positions and heights (m) are there if the file has them.

    Examples
    --------
    >>> readings = gw.read_gravimeter(b"Station,Time,Reading (mGal)\\nB,9:00,3012.41\\n1,9:10,3012.38\\nB,9:20,3012.42")
    >>> readings.station.values.tolist(), readings.gravity.values.tolist()
    (['B', '1', 'B'], [3012.41, 3012.38, 3012.42])
    """
    for name, flag in (("day_first", day_first), ("tide_applied", tide_applied), ("by_line", by_line)):
        if flag is not None:
            choice(name, flag, (True, False))
    factor = None if calibration is None else number("calibration", calibration, positive=True)
    request = Request(FIELDS, NEEDS, columns, units, decimal)
    paths: Any = path if isinstance(path, list | tuple) and path else [path]
    readings: list[Reading] = []
    sources, attrs = [], dict[str, Any]()
    for document in (Document(each, encoding, FORMATS) for each in paths):
        source = document.source
        instrument = instrument_of(document.text)
        if instrument is None:
            own, about = table_readings(document.table(request, table), date, day_first, factor, crs)
            attrs = about | attrs
        elif any(given is not None for given in (columns, units, date, factor)):
            raise source.error(f"it is a {instrument} file. Leave out columns=, units=, date= and calibration=.")
        elif instrument == "CG-5":
            own, site = cg5_readings(source, document.text)
            attrs = site | attrs
        else:
            own = cg6_readings(source, document.text)
        if not own:
            raise source.error(f"it is a {instrument} file without readings. Dump the data again.")
        if len(paths) > 1 and own[0].time.year == NO_DATE.year:
            raise source.error("it has no dates, so it cannot be joined to other files. Add a column of dates.")
        _settle_tide(source, own, tide_applied, instrument is not None)
        _check(source, own)
        readings += own
        sources.append(source)
        attrs.setdefault("instrument", instrument or "")
    readings = _without_copies(sources[-1], readings)
    _name_by_line(sources[0], readings, by_line)
    if time_zone is not None:
        for reading in readings:
            reading.utc_offset = _utc_offset(time_zone, reading.time)
    data = _dataset(readings, attrs, crs)
    notes = dict.fromkeys(line for source in sources for line in source.attrs()["notes"].splitlines())
    return data.assign_attrs(file=", ".join(source.name for source in sources), notes="\n".join(notes))


def _settle_tide(source: Source, readings: list[Reading], given: bool | None, from_meter: bool) -> None:
    unknown = [reading for reading in readings if reading.tide_applied is None]
    if given is not None and any(reading.tide_applied == (not given) for reading in readings):
        raise source.error(f"it states that the tide was {'not ' * given}corrected. Leave out tide_applied=.")
    listed = any(abs(reading.instrument_tide) > 0 for reading in unknown)
    applied = from_meter and listed if given is None else given
    if unknown and given is None:
        (source.warn if listed and not from_meter else source.note)(
            f"The readings were taken as {'already' if applied else 'not yet'} corrected for the tide. "
            f"If that is wrong, pass tide_applied={not applied}."
        )
    for reading in unknown:
        reading.tide_applied = applied


def _check(source: Source, readings: list[Reading]) -> None:
    """Refuse what no meter gives, and clear what a meter writes in place of nothing."""
    heights = {reading.height for reading in readings}
    for reading in readings:
        where = f"station {reading.station!r} at {reading.time:%H:%M}"
        if abs(reading.latitude) > 90 or abs(reading.longitude) > 360:
            raise source.error(f"the latitude or longitude of {where} is not in degrees. Correct it.")
        if abs(reading.instrument_height) > _TALLEST_TRIPOD:
            source.warn(f"The instrument's height is over {_TALLEST_TRIPOD:g} m in places. Check that it is in m.")
        if abs(reading.utc_offset) > 14 or abs(reading.instrument_tide) > 0.5:
            raise source.error(f"the time zone (h) or the tide (mGal) of {where} is impossible. Correct it.")
        if reading.longitude == reading.latitude == 0:
            reading.longitude = reading.latitude = np.nan
        if heights == {0}:
            reading.height = np.nan
        if not reading.gravity_error > 0:
            reading.gravity_error = np.nan


def _without_copies(source: Source, readings: list[Reading]) -> list[Reading]:
    """Drop repeated records: each dump of a meter holds its whole memory. Equal times to the minute are not copies."""
    keys = [
        (reading.settings, reading.station, reading.time, reading.gravity) if reading.settings else place
        for place, reading in enumerate(readings)
    ]
    kept = list(dict(zip(keys, readings, strict=True)).values())
    if len(kept) < len(readings):
        source.warn(f"{len(readings) - len(kept)} readings occur twice, and were kept once.")
    return kept


def _name_by_line(source: Source, readings: list[Reading], by_line: bool | None) -> None:
    lines = Counter(station for station, _ in {(reading.station, reading.line) for reading in readings})
    shared = sorted(name for name, count in lines.items() if count > 1 and _NUMBERED.fullmatch(name))
    if by_line is None:
        by_line = len(shared) > 1
        if shared:
            source.warn(
                f"The station numbers {listing(shared, 4)} occur on several lines, and were taken as "
                f"{'different stations' if by_line else 'the same station'}. Settle it with by_line=True or False."
            )
    for reading in readings if by_line else ():
        if reading.line and _NUMBERED.fullmatch(reading.station):
            reading.station = f"{reading.line}/{reading.station}"


def _utc_offset(time_zone: float | str, time: datetime) -> float:
    if isinstance(time_zone, str):
        if hours := re.fullmatch(r"(?:UTC|GMT)?(?:([-+])(\d\d?)(?::(\d\d))?)?", time_zone.strip() or "?"):
            time_zone = int(f"{hours[1] or '+'}1") * (int(hours[2] or 0) + int(hours[3] or 0) / 60)
        else:
            try:
                return (ZoneInfo(time_zone).utcoffset(time) or timedelta()) / timedelta(hours=1)
            except (KeyError, ValueError, OSError):
                raise GeowbError(
                    f"time_zone={time_zone!r} is not known. Give the hours ahead of UTC, or a name like 'Europe/Paris'."
                ) from None
    if abs(offset := number("time_zone", time_zone)) > 14:
        raise GeowbError(f"time_zone is the hours by which the clock is ahead of UTC, from -12 to 14, not {offset:g}.")
    return offset


def _dataset(readings: list[Reading], attrs: dict[str, Any], crs: Any) -> xr.Dataset:
    def column(name: str, units: str | None = None, kind: Any = None) -> xr.Variable:
        values = np.array([getattr(reading, name) for reading in readings], kind)
        return xr.Variable("reading", values, {"units": units} if units else {})

    variables = {name: column(name, "mGal", float) for name in _MEASURED}
    variables |= {
        "tide_applied": column("tide_applied", "1", bool),
        "instrument_height": column("instrument_height", "m"),
    }
    places = {name: column(name, units, float) for name, units in _PLACES.items()}
    placed = np.isfinite(places["longitude"].values + places["latitude"].values)
    if placed.any():  # once for all files, so that all share one projection
        east, north = (places[name].values[placed] for name in ("longitude", "latitude"))
        places["easting"].values[placed], places["northing"].values[placed], attrs["crs"] = project(east, north, crs)
    setups = {settings: place for place, settings in enumerate(dict.fromkeys(each.settings for each in readings), 1)}
    coords = {
        "reading": xr.Variable("reading", np.arange(1, len(readings) + 1)),
        "station": column("station"),
        "time": column("time", kind="datetime64[ns]"),
        "utc_offset": column("utc_offset", "h", float),
        "setup": xr.Variable("reading", [setups[reading.settings] for reading in readings], {"units": "1"}),
        **{name: labels for name in ("line", "loop") if any((labels := column(name)).values)},
        **{name: values for name, values in places.items() if np.isfinite(values.values).any()},
    }
    return xr.Dataset(variables, coords, attrs)
