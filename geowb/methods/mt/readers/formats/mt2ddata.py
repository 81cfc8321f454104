"""The MT2DData layout of HMCMT2D: lists of sites, frequencies and components, and rows that refer to them by number."""

import re

from ..station import Site, Station
from .records import COMPONENTS, Readings, TextFile, numbered_lines, with_modes

_COMPONENTS = {name: name for name in COMPONENTS} | {"TZY": "TY"}
_LISTS = ("Receiver Location", "Frequencies", "DataComp", "Data Block")


def read_mt2ddata(text: str, source: str, unit: float | None = None) -> list[Station]:
    """Return a station for each receiver, labelled 1, 2, ... The format's impedances are in ohm."""
    file = TextFile(source, "MT2DData")
    file.check_end(text)
    lines = numbered_lines(text)
    receivers, frequencies, names, rows = (_list(file, lines, title) for title in _LISTS)
    for number, name in names:
        if name.upper() not in _COMPONENTS:
            raise file.error(number, f"{name[:30]!r} is not a component such as ZXY, RhoXY, PhsXY or TZY")
    components = [_COMPONENTS[name.upper()] for _, name in names]
    frequency = [_numbers(file, line, 1)[0] for line in frequencies]
    readings = [Readings() for _ in receivers]
    parts = 2 if components[0][0] in "ZT" else 1
    for line in rows:
        *indices, error = _numbers(file, line, 4 + parts)
        places = [int(index) - 1 if index % 1 == 0 else -1 for index in indices[:3]]
        if not all(0 <= at < len(each) for at, each in zip(places, (frequencies, receivers, names), strict=True)):
            raise file.error(line[0], "this row refers to a frequency, receiver or component that is not listed")
        readings[places[1]].add(components[places[2]], frequency[places[0]], complex(*indices[3:]), error)
    stations = []
    for label, (line, own) in enumerate(zip(receivers, readings, strict=True), 1):
        distance, depth = _numbers(file, line, 2)
        if own.rows:
            site = Site(str(label), source, elevation=0 - depth, distance=distance)
            stations.append(own.station(site, 0.0, unit or 1.0))
    return with_modes(stations, file)


def _list(file: TextFile, lines: list[tuple[int, str]], title: str) -> list[tuple[int, str]]:
    """Return the lines under a title, which ends with their count."""
    headings = [at for at, (_, line) in enumerate(lines) if ":" in line]
    for start, end in zip(headings, [*headings[1:], len(lines)], strict=True):
        if count := re.fullmatch(rf"{title}[^:]*:\s*(\d{{1,9}})", lines[start][1], re.IGNORECASE | re.ASCII):
            if end - start - 1 != int(count[1]) or end == start + 1:
                raise file.incomplete(f"{title} announces {count[1]} lines but holds {end - start - 1}")
            return lines[start + 1 : end]
    raise file.incomplete(f"it has no {title}")


def _numbers(file: TextFile, line: tuple[int, str], count: int) -> list[float]:
    numbers = file.numbers(line[1], line[0])
    if len(numbers) != count:
        raise file.incomplete(f"line {line[0]} has {len(numbers)} numbers, not {count}")
    return numbers
