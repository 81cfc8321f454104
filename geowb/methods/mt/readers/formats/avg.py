"""Zonge's AVG files: the older layout of fixed columns, and the newer one of keywords and commas."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ....._checks import listing
from .....io.units import ANGLE, LENGTH
from ..rotation import from_sensors
from ..station import FIELD_UNIT, GAP, Station, placed
from .records import Readings, TextFile, optional_number, with_modes

# The older layout's columns, by their newer names.
_COLUMNS = {
    "resistivity": "ares.mag",
    "phase": "z.phz",
    "%rho": "ares.%err",
    "sphz": "z.perr",
    "amps": "tx.amp",
    "stn": "station",
}
_NAMES = ("rx.stn", "rx.gdpstn", "stn.name")
_CSAMT = (
    "these are CSAMT data, and geowb models plane waves, not the transmitter's near field. There, at low frequencies, "
    "the resistivity rises at 45° and the phase falls to 0: leave those out with gw.mask_mt(data, periods=...)"
)


@dataclass
class _Site:
    """One site's readings, the keywords that held at its first row, and its sensors' azimuths."""

    keywords: dict[str, str]
    readings: Readings = field(default_factory=Readings)
    sensors: dict[str, float] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)


def read_avg(text: str, source: str, unit: float | None = None) -> list[Station]:
    """Return a station for each site in the file."""
    file = TextFile(source, "AVG")
    if other := re.search(
        r"(?im)^[ \t]*(?:\\[ \t]*|\$[ \t]*Survey\.Type[ \t]*=[ \t]*)(TEM|CR|[RT]?D?IP)(?:AVG|\b)", text
    ):
        raise file.error(0, f"it is a Zonge file of {other[1]} data, not MT", "geowb has no such method: leave it out.")
    file.check_end(text)
    sites: dict[str, _Site] = {}
    others = set()
    for line, keywords, row in _rows(file, text):
        name = row.get("station") or next((keywords[key] for key in _NAMES if keywords.get(key)), "")
        name = re.sub(r"(?<=\d)\.0*$", "", name)
        if name not in sites:
            sites[name] = _Site(keywords.copy())
        component = (row.get("comp") or keywords.get("rx.cmp", "")).upper()
        if not _add(file, sites[name], component, row, keywords, line, unit):
            others.add(component)
    if not sites:
        raise file.incomplete("it has no rows of data")
    stations = [_station(name, site, source) for name, site in sites.items() if site.readings.rows]
    with_modes(stations, file, listing(sorted(others)) if others else "")
    return _along_line(stations, next(iter(sites.values())).keywords)


def _rows(file: TextFile, text: str) -> Iterator[tuple[int, dict[str, str], dict[str, str]]]:
    """Yield each row's line, the keywords that hold there, and its fields by the names of their columns."""
    keywords: dict[str, str] = {}
    names: list[str] = []
    edges: list[int] = []
    named = False  # whether a site has been named since the last row
    for number, line in enumerate(text.split("\n"), 1):
        bare = line.strip()
        if re.fullmatch(r"\\[-+]+", bare) and "++" in bare:  # the ruler under the older layout's header
            edges = [0, *(match.end() - 1 for match in re.finditer(r"\+\+", line)), len(line.rstrip())]
        elif re.match(r"\$|\\\$ *ASPACE", bare):
            key, _, value = (part.strip() for part in bare.lstrip("\\$").partition("="))
            if key.lower() in _NAMES and not named:
                keywords, named = {old: each for old, each in keywords.items() if old not in _NAMES}, True
            keywords[key.lower()] = value.strip('"')
        elif not bare.strip(",;") or bare[0] in '\\/!"':
            continue
        elif bare[0].isalpha() and "freq" in (words := re.split(r"[\s,;]+", bare.lower().strip(",;"))):
            names, edges = [_COLUMNS.get(word, word) for word in words], []
        elif not names:
            raise file.error(number, "a row comes before the names of the columns, which must include Freq")
        else:
            named = False
            yield number, keywords, dict(zip(names, _fields(file, line, number, len(names), edges), strict=True))


def _fields(file: TextFile, line: str, number: int, count: int, edges: list[int]) -> list[str]:
    if mark := next((each for each in ";," if line.count(each) >= count - 1), None):
        fields = [each.strip().replace(",", ".") for each in line.split(mark)]
        fields = fields if any(fields[count:]) else fields[:count]
    else:
        fields = re.split(r"[\s,]+", line.strip(" \t,"))
    if len(fields) != count == len(edges) - 1 and len(line) > edges[-2] + 1 and "," not in line:
        if len(fields) < count:  # some are blank, or run together
            fields = [line[start:end].strip() for start, end in pairwise([*edges[:-1], len(line)])]
        elif line[: edges[-1]].split() == fields[:count]:  # some programs add columns beyond the ruler
            fields = fields[:count]
    if len(fields) < count:
        raise file.incomplete(f"the row at line {number} has {len(fields)} of its {count} values")
    if len(fields) > count:
        raise file.error(number, f"this row has {len(fields)} values for {count} columns")
    return fields


def _add(
    file: TextFile,
    site: _Site,
    component: str,
    row: dict[str, str],
    keywords: dict[str, str],
    line: int,
    unit: float | None,
) -> bool:
    """Record one row. Return False if its component is no impedance and no tipper."""
    match = re.fullmatch(r"([ZT])([XYZ][XY])R?|E([XY])[HB]([XY])R?", component)
    if not match:
        return False
    columns = "freq", "skp", "z.mwgt", "z.pwgt", "z.mag", "z.phz", "ares.mag", "ares.%err", "z.perr", "tx.amp"
    frequency, flag, weight, phase_weight, size, phase, resistivity, percent, phase_error, current = (
        file.number(row.get(name, ""), line) for name in columns
    )
    degrees = ANGLE.factor(stated) if (stated := keywords.get("unit.phase", "mrad")) in ANGLE else np.degrees(1e-3)
    phase, phase_error = phase * degrees, phase_error * degrees
    if flag < 2 or weight <= 0:  # 2 is good, 1 was skipped and 0 was dropped
        size = resistivity = np.nan
    if flag < 2 or phase_weight <= 0:
        phase = np.nan
    facts = {
        "rows whose skip flag is 0 or 1, or whose weight is 0, are NaN": flag < 2 or weight <= 0 or phase_weight <= 0,
        _CSAMT: current > 0 or keywords.get("survey.type", "").upper() == "CSAMT",
        "the measured resistivities were read, not those corrected for static shift (SRes)": "sres" in row,
    }
    site.notes |= dict.fromkeys(note for note, true in facts.items() if true)
    for sensor, azimuth in zip(
        *(keywords.get(key, "").upper().split(",") for key in ("ch.cmp", "ch.azimuth")), strict=False
    ):
        site.sensors.setdefault(sensor.strip(), optional_number(azimuth))
    axes = match[2] or match[3] + match[4]
    from_size = 0.2 * (size * (unit or FIELD_UNIT) / FIELD_UNIT) ** 2 / frequency if frequency > 0 else np.nan
    if unit or not resistivity > 0 or abs(from_size / resistivity - 1) < 0.02:  # else Z.mag is in some other unit
        resistivity = resistivity if np.isnan(from_size) else from_size
    if not match[1]:  # a scalar survey, whose phase may be folded into the first quadrant
        site.readings.add(f"RHO{axes}", frequency, resistivity, resistivity * percent / 100)
        site.readings.add(f"PHS{axes}", frequency, phase, phase_error)
        return True
    if match[1] == "Z":
        size = np.sqrt(5 * frequency * resistivity) * FIELD_UNIT if min(frequency, resistivity) > 0 else np.nan
    value = size * np.exp(1j * np.radians(phase)) if np.isfinite(size + phase) else GAP
    error = size * np.fmax(percent / 200, np.radians(phase_error))
    site.readings.add(f"Z{axes}" if match[1] == "Z" else f"T{axes[1]}", frequency, value, error)
    return True


def _station(name: str, found: _Site, source: str) -> Station:
    keywords = found.keywords
    heading = optional_number(keywords.get("rx.hpr", "").partition(",")[0])
    height, _, units = keywords.get("rx.center", "").rpartition(":")[2].partition(" ")
    elevation = optional_number(height) * (LENGTH.factor(units) if units in LENGTH else 1.0)
    latitude, longitude = (optional_number(keywords.get(key)) for key in ("gps.lat", "gps.lon"))
    site = placed(name, source, latitude, longitude, elevation or np.nan)
    hx, hy, ex, ey = (
        found.sensors.get(each, found.sensors.get(f"{each}R", np.nan)) for each in ("HX", "HY", "EX", "EY")
    )
    rotation = hx if np.isfinite(hx) and not abs(hx - heading) < 1 else float(np.nan_to_num(heading))
    site = replace(site.noting(*found.notes), controlled_source=_CSAMT in found.notes)
    station = found.readings.station(site, rotation)
    return from_sensors(station, (hx, hy), (ex, ey))


def _along_line(stations: list[Station], keywords: dict[str, str]) -> list[Station]:
    """Take the stations' numbers as distances, if they lack positions and their spacing suits the dipoles' length."""
    units = keywords.get("unit.length") or re.sub(r"[\d.\s]", "", keywords.get("aspace", "")) or "m"
    numbers = np.array([optional_number(station.site.name) for station in stations])
    positions = {(each.site.latitude, each.site.longitude) for each in stations if np.isfinite(each.site.latitude)}
    if len(stations) < 2 or len(positions) > 1 or units not in LENGTH or np.isnan(numbers).any():
        return stations
    dipole = optional_number(keywords.get("aspace") or keywords.get("rx.length"))
    if np.median(np.diff(np.sort(numbers))) < dipole / 5:
        return stations
    note = f"the stations' numbers were taken as places on the line, in {units}. If they are not, pass distance="
    places = numbers * LENGTH.factor(units)
    return [
        replace(each, site=replace(each.site, distance=at)).noting(note)
        for each, at in zip(stations, places, strict=True)
    ]
