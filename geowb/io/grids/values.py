"""What the grid formats share: their size, their axes and their list of values."""

import re

import numpy as np
import xarray as xr

from ..._types import Bools, Floats
from .. import limits
from ..source import Source
from ..tables.sense import HUGE, placeholders
from ..tables.sheets import check_last_number

_CHUNK = 1 << 22
_MARKS = str.maketrans(",D", ".e")  # a decimal comma, and Fortran's exponent


def check_shape(source: Source, rows: float, columns: float) -> tuple[int, int]:
    if not all(count >= 1 and count % 1 == 0 for count in (rows, columns)):
        raise source.error(f"its header is damaged: a grid cannot have {rows:g} rows and {columns:g} columns.")
    limits.check_limit(source.name, int(rows) * int(columns), limits.GRID_CELLS, "grid cells")
    return int(rows), int(columns)


def parse_values(source: Source, text: str) -> Floats:
    """Return blank-separated numbers, with either decimal mark."""
    pieces, start = [np.empty(0)], 0
    while start < len(text):
        gap = re.compile(r"\s").search(text, start + _CHUNK)
        stop = gap.end() if gap else len(text)
        try:
            pieces.append(np.array(text[start:stop].translate(_MARKS).replace("null", "nan").split(), float))
        except ValueError as error:
            raise source.error(f"it is damaged: {str(error)[:80]}. Export the grid again.") from None
        start = stop
    return np.concatenate(pieces)


def without_separators(text: str) -> str:
    """Return text that a spreadsheet has saved with blanks between its cells. A decimal comma is kept."""
    marks = ';"' if ";" in text or not re.search(r"\.\d", text) else ',"'
    return text.translate(dict.fromkeys(map(ord, marks), " "))


def is_blank(values: Floats, marker: float | None) -> Bools:
    """Mark the values that are `marker`, even if rounded to single precision or a few digits, and huge values."""
    blank = np.isfinite(values) & (np.abs(values) > HUGE)
    if marker is None or not np.isfinite(marker):
        return blank | (values == marker)
    tolerance = 0 if abs(marker) < 99 else 2e-7 if abs(marker) < 1e8 else 1e-3
    with np.errstate(over="ignore"):
        return blank | (np.abs(values - marker) <= tolerance * abs(marker))


def blanked(source: Source, values: Floats, marker: float | None) -> Floats:
    """Return `values` with NaN for blanks. Without a `marker`, a usual one that is far from the rest is blank too."""
    values = np.where(is_blank(values, marker), np.nan, values)
    if marker is None and (usual := placeholders(values)).any():
        source.warn(f"{values[usual][0]:.8g} was taken to mean no value at {usual.sum():,} nodes.")
        values[usual] = np.nan
    return values


def which_grid(example: str) -> str:
    return f"Choose one, with variable={example!r} in read_grid or columns={{'gravity': {example!r}}} in read_gravity."


def check_finite(source: Source, values: Floats) -> None:
    if np.isinf(values).any():
        raise source.error("it holds infinite values. Export the grid again, with blanks for them.")


def parse_nodes(source: Source, text: str, shape: tuple[int, int]) -> Floats:
    """Return the values in `text`, which must be as many as the header says."""
    values = parse_values(source, text)
    if values.size != shape[0] * shape[1]:
        raise source.error(
            f"its header announces {shape[0]} rows of {shape[1]} values, but {values.size:,} values follow. "
            "The file is cut short, or the header is wrong."
        )
    if not text[-1].isspace():
        check_last_number(source, text[-1000:].split()[-30:])
    return values.reshape(shape)


def axis(first: float, step: float, count: int) -> Floats:
    with np.errstate(all="ignore"):
        return first + step * np.arange(count)


def labelled(
    source: Source, values: Floats, y: Floats, x: Floats, dims: tuple[str, str] = ("northing", "easting")
) -> xr.DataArray:
    """Return `values` on axes that both increase."""
    check_finite(source, values)
    coords = {}
    for place, (dim, own) in enumerate(zip(dims, (y, x), strict=True)):
        if own[-1] < own[0]:
            own, values = own[::-1], np.flip(values, place)
        if not np.isfinite(own).all() or not (own[1:] > own[:-1]).all():
            raise source.error(f"its header is damaged: the nodes' {dim}s are not distinct and in order.")
        coords[dim] = (dim, own.astype(float), {"units": "m" if "easting" in dims else "degree"})
    return xr.DataArray(np.array(values, float, order="C"), coords, dims)


def format_rows(values: Floats, blank: str, per_line: int) -> str:
    """Format each value so that it reads back exactly, with at most `per_line` values on a line."""
    lines = []
    for row in values:
        words = [blank if value != value else repr(value) for value in row.tolist()]
        lines += [" ".join(words[start : start + per_line]) + "\n" for start in range(0, len(words), per_line)]
    return "".join(lines)
