"""Geosoft's Grid eXchange Files (GXF), with plain or base-90 values."""

import re

import numpy as np
import xarray as xr

from ..._types import Floats
from ..projection import named_system
from ..source import Source
from ..units import ANGLE, LENGTH
from .placing import placed
from .values import blanked, check_shape, parse_nodes, parse_values, without_separators

SIGN = re.compile(r"^#(?:POIN(?:TS)?|ROWS)[ \t,;]*\n\s*\d+[ \t,;]*$", re.MULTILINE | re.IGNORECASE)
# Four letters are enough for most labels.
_LABEL = re.compile(r"^#(MAP_.|\w{4})\w*[ \t,;]*\n", re.MULTILINE)
_POSITION = {"XORIGIN": 0.0, "YORIGIN": 0.0, "PTSEPARATION": 1.0, "RWSEPARATION": 1.0}
_BLANK, _REPEAT, _ZERO = b'!"%'
_MOST_DIGITS = 8


def read_gxf(source: Source) -> xr.DataArray:
    text = source.text()
    start = re.search(r"^#GRID[ \t,;]*\n", text, re.MULTILINE | re.IGNORECASE)
    if not start:
        raise source.error("it has no #GRID line before its values, so it is cut short. Copy or export it again.")
    pieces = _LABEL.split(text[: start.start()])
    header = {
        label.upper(): [cell.strip(' \t"') for cell in re.split("[,;]", lines.strip().partition("\n")[0].rstrip(",;"))]
        for label, lines in zip(pieces[1::2], pieces[2::2], strict=True)
    }

    def number(label: str, default: float | None = None) -> float:
        if label[:4] not in header and default is not None:
            return default
        values = parse_values(source, ",".join(header.get(label[:4], ())))
        if values.size != 1 or not (np.isfinite(values[0]) or label == "DUMMY"):
            raise source.error(f"its header lacks one number under #{label}. Add it, or export the grid again.")
        return float(values[0])

    shape = check_shape(source, number("ROWS"), number("POINTS"))
    body = re.sub(r"(?m)^\$.*", "", text[start.end() :])
    if digits := number("GTYPE", 0):
        values = _expand(source, body, digits, shape)
    else:
        values = parse_nodes(source, without_separators(body), shape)
        values = blanked(source, values, number("DUMMY") if "DUMM" in header else None)
    scale, offset, unit = _transform(source, header.get("TRAN", ["1", "0"]))
    with np.errstate(all="ignore"):
        values = values * scale + offset

    west, south, width, height = (number(label, default) for label, default in _POSITION.items())
    if absent := [f"#{label} ({default:g})" for label, default in _POSITION.items() if label[:4] not in header]:
        source.warn(f"The header lacks {', '.join(absent)}, so these defaults place the grid. Add the true values.")
    if min(width, height) <= 0:
        raise source.error("its #PTSEPARATION and #RWSEPARATION must be positive. #SENSE gives the directions.")
    values, upright = _from_south_west(source, values, number("SENSE", 1))
    width, height = (height, width) if upright else (width, height)
    turn = np.exp(1j * np.radians(number("ROTATION", 0) % 360))
    system = named_system(header["MAP_P"][0]) if "MAP_P" in header else None
    if "MAP_P" in header and system is None:
        source.note(f"The projection {header['MAP_P'][0][:60]!r} is not known by that name. Pass crs= to record one.")
    steps = (complex(width * turn), complex(1j * height * turn))
    grid = placed(source, values, complex(west, south), steps, system, _length(source, header.get("UNIT")))
    return grid.assign_attrs(units=unit) if unit else grid


def _transform(source: Source, cells: list[str]) -> tuple[float, float, str]:
    """Return the scale, offset and any unit of the values."""
    words = " ".join(cells).split()
    count = next((place for place, word in enumerate(words) if not re.match(r"[-+.\d]", word)), len(words))
    numbers, unit = parse_values(source, " ".join(words[:count])), " ".join(words[count:]).strip('"')
    if count != 2 or not np.isfinite(numbers).all() or numbers[0] == 0:
        raise source.error("its #TRANSFORM must be a scale and an offset, with decimal points. Correct it.")
    return numbers[0], numbers[1], "" if unit.lower() in ("unknown", "none") else unit


def _length(source: Source, cells: list[str] | None) -> float | str | None:
    """Return the metres in one unit of the axes, or "degree"."""
    if not cells or not cells[0]:
        return None
    name, *factor = cells if len(cells) > 1 else cells[0].replace('"', " ").split()
    if name in ANGLE or name.lower() == "dega":
        return "degree"
    if name in LENGTH:
        return LENGTH.factor(name)
    size = parse_values(source, " ".join(factor))
    if size.size != 1 or not 0 < size[0] < np.inf:
        raise source.error(f"its #UNIT_LENGTH, {name[:40]!r}, is not known. Add a comma and its size in m.")
    return float(size[0])


def _from_south_west(source: Source, values: Floats, sense: float) -> tuple[Floats, bool]:
    """Return rows that run east from the bottom left, and whether the file's rows were upright."""
    if abs(sense) not in (1, 2, 3, 4):
        raise source.error(f"its #SENSE must be from -4 to 4 and not 0, but is {sense:g}. Correct it.")
    if abs(sense) != 1:
        source.warn(
            f"With #SENSE {sense:g} the origin was taken as the bottom left node, as the format defines. Some "
            "programs, such as GDAL, take it as the first node in the file. Check the grid's position."
        )
    upright = sense in (-1, 2, -3, 4)
    values = values.T if upright else values
    return values[:: -1 if abs(sense) in (2, 3) else 1, :: -1 if abs(sense) in (3, 4) else 1], upright


def _expand(source: Source, body: str, digits: float, shape: tuple[int, int]) -> Floats:
    """Decode base-90 numbers. A repeat mark is followed by a count and the value to repeat."""
    damaged = source.error(
        f"it does not hold the {shape[0]} rows of {shape[1]} compressed values that its header announces. "
        "The file is cut short or was edited. Export it again."
    )
    letters = np.frombuffer("".join(body.split()).encode(), np.uint8)
    if digits not in range(1, _MOST_DIGITS + 1) or letters.size % digits:
        raise damaged
    words = letters.reshape(-1, int(digits))
    blank, repeat = (np.asarray((words == mark).all(axis=1)) for mark in (_BLANK, _REPEAT))
    plain = (words.min(axis=1) >= _ZERO) & (words.max(axis=1) < _ZERO + 90)
    marks = np.flatnonzero(repeat)
    if not (blank | repeat | plain).all() or repeat[-2:].any() or not plain[marks + 1].all() or repeat[marks + 2].any():
        raise damaged
    numbers = np.zeros(len(words))
    for column in words.T:
        numbers = numbers * 90 + column - _ZERO
    counts = np.ones(len(words))
    counts[marks], counts[marks + 1], counts[marks + 2] = 0, 0, numbers[marks + 1]
    if counts.sum() != shape[0] * shape[1]:
        raise damaged
    return np.repeat(np.where(blank, np.nan, numbers), counts.astype(int)).reshape(shape)
