"""ModEM's data files, 2D and 3D: blocks of a header and one row for each period, site and component."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ....._checks import listing
from ..rotation import from_sensors
from ..station import GAP, IMPEDANCE, Site, Station, placed
from .records import COMPONENTS, Readings, TextFile, with_modes

# The types of block that are read, and how many numbers make a value in each.
_TYPES = {
    **dict.fromkeys(("full_impedance", "off_diagonal_impedance", "full_vertical_components"), 2),
    **dict.fromkeys(("te_impedance", "tm_impedance", "tzy_impedance"), 2),
    **dict.fromkeys(("off_diagonal_rho_phase", "rho_phs_tm"), 1),
}
_2D = ("te_impedance", "tm_impedance", "tzy_impedance", "rho_phs_tm")
_OTHER_NAMES = {"TE": "ZXY", "TM": "ZYX", "TZX": "TX", "TZY": "TY", "RHO_TM": "RHOYX", "PHS_TM": "PHSYX"}
_COMPONENTS = {name: name for name in (*COMPONENTS, "TX", "TY")} | _OTHER_NAMES
#: An error this large switches a datum off. In a file of predicted data all errors are so.
_NO_ERROR = 1e10
_SHORT = "It may be cut short"

_Lines = list[tuple[int, str]]


@dataclass
class _Site:
    """A site, and the azimuths of its Hx, Hy, Ex and Ey."""

    site: Site
    axes: tuple[float, ...]
    readings: Readings = field(default_factory=Readings)


def read_modem(text: str, source: str, unit: float | None = None) -> list[Station]:
    """Return a station for each site in the file."""
    file = TextFile(source, "ModEM")
    file.check_end(text)
    sites: dict[str, _Site] = {}
    notes, unread = [], []
    for header, rows in _blocks(text):
        if len(header) != 6:
            raise file.incomplete(f"the header at line {header[0][0]} has {len(header)} lines with '>', not 6")
        if header[0][1].lower() in _TYPES:
            notes += _add_block(file, sites, header, rows, unit)
        else:
            unread.append(header[0][1][:40])
    if not text[-1].isspace() and any(_SHORT in note for note in notes):
        raise file.incomplete("it ends in a row, with fewer periods or sites than it announces")
    if unread:
        notes.append(f"the blocks {listing(unread)} were not read")
    level = all(found.site.elevation == 0 for found in sites.values())
    stations = []
    for found in sites.values():
        site = replace(found.site, elevation=np.nan) if level else found.site
        station = found.readings.station(site.noting(*dict.fromkeys(notes)), found.axes[0])
        stations.append(from_sensors(station, found.axes[:2], found.axes[2:]))
    return with_modes(stations, file, listing(unread))


def _blocks(text: str) -> Iterator[tuple[_Lines, _Lines]]:
    header: _Lines = []
    rows: _Lines = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith(">"):
            if rows or len(header) == 6:
                yield header, rows
                header, rows = [], []
            header.append((number, line[1:].partition("#")[0].strip()))
        elif header and line and not re.match(r"#|\+\s*[A-Z]", line):
            rows.append((number, line))
    yield header, rows


def _add_block(file: TextFile, sites: dict[str, _Site], header: _Lines, rows: _Lines, unit: float | None) -> list[str]:
    """Record a block's values, and return what should be noted of it."""
    (_, kind), (_, sign), (units_line, units), (angle_line, angle), _, (counts_line, counts) = header
    parts, notes = _TYPES[kind.lower()], []
    orientation = (file.numbers(angle, angle_line) or [np.nan])[0]
    if np.isnan(orientation):
        raise file.error(angle_line, "the angle of the axes is missing")
    cells = [_row(file, line, number, parts) for number, line in rows]
    predicted = all(not numbers[6 + parts] < _NO_ERROR for _, _, numbers in cells)
    for (number, _), (name, component, numbers) in zip(rows, cells, strict=True):
        period, error = numbers[0], numbers[6 + parts]
        value = complex(*numbers[6 : 6 + parts])
        if "-" in sign:
            value = -value if component.startswith("PHS") else value.conjugate()
        if error >= _NO_ERROR and not predicted:
            value, notes = GAP, ["data that the file switches off with a huge error are NaN"]
        if component.startswith("Z") and not unit and units not in IMPEDANCE:
            raise file.error(units_line, f"{units[:30]!r} is no unit of impedance", "Pass units={'impedance': ...}.")
        scale = (unit or IMPEDANCE.factor(units)) if component.startswith("Z") else 1.0
        axes = _axes(orientation, numbers[7 + parts :])
        if name not in sites:
            sites[name] = _Site(_site(file, name, numbers[1:6], orientation, kind.lower() in _2D), axes)
        compared = 2 if component.startswith("T") else 4
        if not all(abs(new - old) < 0.1 for new, old in zip(axes[:compared], sites[name].axes, strict=False)):
            raise file.error(number, f"site {name[:30]!r} has other axes above", "Write the file in one set of axes.")
        frequency = 1 / period if period > 0 else np.nan
        sites[name].readings.add(component, frequency, value * scale, error * scale if error < _NO_ERROR else np.nan)
    held = [len({numbers[0] for _, _, numbers in cells}), len({name for name, _, _ in cells})]
    announced = file.numbers(counts, counts_line)
    if "impedance" in kind.lower() and any(few < many for few, many in zip(held, announced, strict=False)):
        notes.append(f"{kind} announces {counts[:30]} periods and sites but holds {held[0]} {held[1]}. {_SHORT}")
    return notes


def _row(file: TextFile, line: str, number: int, parts: int) -> tuple[str, str, list[float]]:
    """Return the site's name, the component, and the numbers: the period, five of position, the value and the rest."""
    words = re.split(r"[\s,;]+", line) if "." in line else line.replace(";", " ").split()
    at = next((at for at in range(2, len(words)) if words[at].upper() in _COMPONENTS), None)
    if at is None and len(words) < 9:
        raise file.incomplete(f"the row at line {number} lacks some of its values")
    if at is None:
        raise file.error(number, "this row names no component, such as ZXY, TE or TX")
    before, after = (file.numbers(" ".join(each), number) for each in ([words[0], *words[2:at]], words[at + 1 :]))
    if len(after) < parts + 1:
        raise file.incomplete(f"the row at line {number} lacks some of its values")
    component = _COMPONENTS[words[at].upper()]
    if len(before) != 6 or len(after) > parts + 5 or (component[0] in "ZT") != (parts == 2):
        raise file.error(number, "a row must hold a period, a site, five coordinates, a component, its value and error")
    return words[1], component, before + after


def _axes(orientation: float, stated: list[float]) -> tuple[float, ...]:
    """Return the azimuths of Hx, Hy, Ex and Ey. A row may end with some of them, counted from the block's x."""
    hx = stated[0] if stated else 0.0
    hy = stated[1] if stated[1:] else hx + 90
    ex = stated[2] if stated[2:] else hx
    ey = stated[3] if stated[3:] else ex + 90
    return tuple(orientation + angle for angle in (hx, hy, ex, ey))


def _site(file: TextFile, name: str, position: list[float], orientation: float, on_line: bool) -> Site:
    latitude, longitude, x, y, z = position
    site = placed(name, file.name, latitude, longitude, -z)
    if on_line:
        return replace(site, distance=y)
    local = complex(x, y) * np.exp(1j * np.radians(orientation))  # the grid has the axes of the data
    return replace(site, local=(local.real, local.imag))
