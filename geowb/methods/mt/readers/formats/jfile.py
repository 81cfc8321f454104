"""Jones's J format, as BIRRP, Geotools and others write it."""

import re
from dataclasses import dataclass, field

import numpy as np

from ....._checks import listing
from ..conventions import IN_SI_UNITS, unit_from_resistivity
from ..edi.syntax import parse_angle
from ..station import FIELD_UNIT, GAP, IMPEDANCE, Station, placed
from .records import Readings, TextFile, numbered_lines, optional_number, with_modes

_BLOCK = re.compile(r"([ZRSQCT])([XYZ][XY]|T[EM]|AV|DE)\b(.*)", re.IGNORECASE)
_MISSING = -999.0


@dataclass
class _Site:
    """The `blocks` of one site: for each name, its label and its rows."""

    name: str
    head: dict[str, str]
    blocks: dict[str, tuple[str, list[list[float]]]] = field(default_factory=dict)


def read_j(text: str, source: str, unit: float | None = None) -> list[Station]:
    """Return the station of each site in the file: nearly always one."""
    file = TextFile(source, "J")
    file.check_end(text)
    sites = _sites(file, text)
    if not sites:
        raise file.incomplete("it has no block of data, such as ZXY or RXY")
    stations = [_station(file, site, unit, "BIRRP" in text) for site in sites]
    return with_modes(stations, file, listing(sites[0].blocks))


def _sites(file: TextFile, text: str) -> list[_Site]:
    lines = numbered_lines(text)
    sites: list[_Site] = []
    head: dict[str, str] = {}
    name, at = "", 0
    while at < len(lines):
        number, line = lines[at]
        block = _BLOCK.fullmatch(line)
        count = re.fullmatch(r"\d{1,9}", lines[at + 1][1], re.ASCII) if block and at + 1 < len(lines) else None
        if block and count:
            key = (block[1] + block[2]).upper()
            rows = _rows(file, key, lines[at + 2 : at + 2 + int(count[0])], int(count[0]))
            if not sites or sites[-1].name != name:
                sites.append(_Site(name, head.copy()))
            if key in sites[-1].blocks:
                raise file.error(number, f"the block {key} comes twice", "Remove one of them.")
            sites[-1].blocks[key] = block[3], rows
            at += len(rows) + 1
        elif line.startswith(">"):
            key, _, value = line[1:].partition("=")
            head[key.strip().upper()] = value.strip()
        elif block and at + 2 >= len(lines):
            raise file.incomplete(f"it ends at the start of the block {line[:3]}")
        elif len(re.findall(r"(?<!\S)[-+]?\.?\d\S*", line)) > 3:
            raise file.error(number, "this row is beyond the count of its block, or the block has no name")
        else:  # the site's name, which may come again before each block
            name = line
        at += 1
    return sites


def _rows(file: TextFile, key: str, lines: list[tuple[int, str]], count: int) -> list[list[float]]:
    rows = []
    for number, line in lines:
        if _BLOCK.fullmatch(line):
            break
        rows.append(file.numbers(line, number))
        if len(rows[-1]) < max(3, len(rows[0])):
            raise file.incomplete(f"the row at line {number} lacks some of its numbers")
        if len(rows[-1]) > len(rows[0]):
            raise file.error(number, f"this row has more numbers than the first of {key}")
    if len(rows) != count:
        raise file.incomplete(f"its block {key} announces {count} periods but holds {len(rows)}")
    return rows


def _station(file: TextFile, found: _Site, unit: float | None, birrp: bool) -> Station:
    head, readings, rejected = found.head, Readings(), False
    missing = [_MISSING, optional_number(head.get("MISDAT"))]
    # TE and TM are in axes of their own, so they serve only where the file has no xy or yx
    aliases = {} if {"XY", "YX"} & {key[1:] for key in found.blocks} else {"TE": "XY", "TM": "YX"}
    for key, (_, rows) in found.blocks.items():
        for row in rows:
            values = [np.nan if value in missing else value for value in row] + [np.nan] * 6
            rejected |= _add(readings, key[0], aliases.get(key[1:], key[1:]), values)
    azimuth = float(np.nan_to_num(optional_number(head.get("AZIMUTH"))))
    name, _, last = found.name.rpartition(" ")
    name = name if name and optional_number(last) == azimuth else found.name or head.get("STATION", "")
    latitude, longitude = (parse_angle(head.get(key, "")) for key in ("LATITUDE", "LONGITUDE"))
    elevation = optional_number(head.get("ELEVATION"))
    site = placed(name, file.name, latitude, longitude, np.nan if elevation == _MISSING else elevation)
    unit, notes = (unit, []) if unit else _unit(found, readings, birrp)
    station = readings.station(site, azimuth, unit, _error_factor(readings))
    if rejected:
        notes.append("rows that the file rejects, by a negative weight or resistivity, are NaN")
    return station.noting(*notes)


def _add(readings: Readings, kind: str, component: str, row: list[float]) -> bool:
    """Record one row, and return whether the file rejects it."""
    if not abs(row[0]) > 0:  # padding
        return False
    frequency = -row[0] if row[0] < 0 else 1 / row[0]  # a negative period is in Hz
    if kind in "ZT":
        real, imaginary, error, weight = row[1:5]
        name = f"T{component[1]}" if kind == "T" else f"Z{component}"
        readings.add(name, frequency, GAP if weight < 0 else complex(real, imaginary), error)
        return weight < 0
    if kind != "R":
        return False
    resistivity, phase, high, low, phase_high, phase_low, weight, phase_weight = row[1:9]
    rejected = resistivity < 0 or weight < 0
    error = abs(high - low) / 2
    positive = min(high, low, resistivity) > 0
    if positive and abs(high * low / resistivity - resistivity) < abs(high + low - 2 * resistivity):
        error = resistivity * abs(np.log(high / low)) / 2  # the bounds are symmetric in the logarithm
    readings.add(f"RHO{component}", frequency, np.nan if rejected else resistivity, error)
    phase = np.nan if rejected or phase_weight < 0 else phase
    readings.add(f"PHS{component}", frequency, phase, abs(phase_high - phase_low) / 2)
    return rejected or phase_weight < 0


def _unit(found: _Site, readings: Readings, birrp: bool) -> tuple[float, list[str]]:
    """Return the impedances' unit in ohm: the one that the file's resistivities show, or else the label's."""
    labels = {label.strip() for key, (label, _) in found.blocks.items() if key[0] == "Z"}
    units = {
        IMPEDANCE.factor(label) if label in IMPEDANCE else 1.0 if re.search(r"(?i)\bS\.?I\b|ohm", label) else FIELD_UNIT
        for label in labels
    }
    stated = max(units, default=FIELD_UNIT)
    impedance, resistivity = readings.arrays("ZXY", "ZYX")[0], readings.arrays("RHOXY", "RHOYX")[0].real
    shown = unit_from_resistivity(readings.frequency[:, None], impedance, resistivity)
    unit = shown or (FIELD_UNIT if birrp else stated)  # BIRRP labels mV/km per nT as S.I.
    if len(units) > 1:
        return unit, [
            "the blocks of impedances name different units, but were all read in one. Check the modes' levels"
        ]
    if unit == stated:
        return unit, []
    if unit == FIELD_UNIT:
        return unit, ["the impedances are labelled S.I. but are in mV/km per nT, and were read as such"]
    return unit, [IN_SI_UNITS]


@np.errstate(all="ignore")
def _error_factor(readings: Readings) -> float:
    """Return 1/√2 if the file's bounds on phase show that its errors are those of the complex number."""
    impedance, error = readings.arrays("ZXY", "ZYX")
    ratio = np.radians(readings.arrays("PHSXY", "PHSYX")[1]) / (error / np.abs(impedance))
    ratio = ratio[np.isfinite(ratio)]
    return np.sqrt(0.5) if ratio.size and abs(np.median(ratio) - np.sqrt(0.5)) < 0.07 else 1.0
