"""One reading, as every format gives it."""

import re
from dataclasses import dataclass
from datetime import datetime
from math import nan

#: The day given to readings that have no date.
NO_DATE = datetime(1900, 1, 1)


@dataclass
class Reading:
    """Gravity is in mGal, lengths in m and angles in degrees. What the file does not state is NaN or empty."""

    station: str
    #: As the clock showed it.
    time: datetime
    gravity: float
    gravity_error: float = nan
    #: The hours by which the clock is ahead of UTC.
    utc_offset: float = nan
    line: str = ""
    loop: str = ""
    #: The meter and its constants. Readings with different settings do not share a level.
    settings: str = ""
    #: The tide correction that the meter computed, and whether `gravity` includes it. None is unknown.
    instrument_tide: float = nan
    tide_applied: bool | None = None
    instrument_terrain: float = 0.0
    instrument_height: float = nan
    longitude: float = nan
    latitude: float = nan
    easting: float = nan
    northing: float = nan
    height: float = nan


def station_name(text: str) -> str:
    """Return a name without the zeros that a meter or a spreadsheet pads a number with: 12.500 is 12.5."""
    number = re.fullmatch(r"([-+]?\d+)(?:\.(\d*?)0*)?([NSEW]?)", text.strip())
    return f"{number[1]}{'.' + number[2] if number[2] else ''}{number[3]}" if number else text.strip()
