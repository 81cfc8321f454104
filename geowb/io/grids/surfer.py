"""Surfer grids: text (DSAA), and the binary forms of versions 6 (DSBB) and 7 (DSRB)."""

import re
import struct

import numpy as np
import xarray as xr

from ..._types import Floats
from ..source import Source
from .values import axis, check_shape, format_rows, is_blank, labelled, parse_nodes, parse_values

_BLANK = "1.70141e38"


def read_surfer(source: Source) -> xr.DataArray:
    if source.content.startswith(b"DSRB"):
        return _read_version_7(source)
    if source.content.startswith(b"DSBB"):
        columns, rows, west, east, south, north = _unpack(source, "<2h4d", 4)
        shape = check_shape(source, rows, columns)
        values = _binary_nodes(source, "<f4", 56, len(source.content) - 56, shape)
    else:
        text = source.text()
        if re.match(r"\s*DSAA\s+\d+ *,", text):  # commas part the numbers
            text = text.replace(",", " ")
        header = re.match(r"\s*DSAA((?:\s+\S+){8})", text)
        if not header:
            raise source.error("it is cut short within its header. Copy or export it again.")
        columns, rows, west, east, south, north = parse_values(source, header[1])[:6].tolist()
        shape = check_shape(source, rows, columns)
        values = parse_nodes(source, text[header.end() :], shape)
    with np.errstate(all="ignore"):
        y, x = np.linspace(south, north, shape[0]), np.linspace(west, east, shape[1])
    return labelled(source, np.where(is_blank(values, None), np.nan, values), y, x)


def _read_version_7(source: Source) -> xr.DataArray:
    """Search the tagged sections for the grid's description, and read the data that follow it."""
    at, description = 0, None
    while True:
        tag, size = _unpack(source, "<4sI", at)
        if tag == b"GRID":
            description = _unpack(source, "<2i8d", at + 8)
        elif tag == b"DATA" and description:
            break
        elif tag not in (b"DSRB", b"FLTI", b"DATA"):
            raise source.error("it is damaged: its sections are not those of a Surfer 7 grid. Export it again.")
        at += 8 + size
    rows, columns, west, south, width, height, _, _, _, blank = description
    values = _binary_nodes(source, "<f8", at + 8, size, check_shape(source, rows, columns))
    values = np.where(is_blank(values, blank), np.nan, values)
    return labelled(source, values, axis(south, height, rows), axis(west, width, columns))


def _unpack(source: Source, layout: str, at: int) -> tuple:
    if at + struct.calcsize(layout) > len(source.content):
        raise source.error("it is cut short or damaged before its values begin. Copy or export it again.")
    return struct.unpack_from(layout, source.content, at)


def _binary_nodes(source: Source, dtype: str, at: int, size: int, shape: tuple[int, int]) -> Floats:
    count = shape[0] * shape[1]
    if size != count * np.dtype(dtype).itemsize or at + size > len(source.content):
        raise source.error(
            f"it does not hold the {shape[0]} rows of {shape[1]} values that its header announces. "
            "The file is cut short, or the header is wrong."
        )
    with np.errstate(invalid="ignore"):
        return np.frombuffer(source.content, dtype, count, at).reshape(shape).astype(float)


def surfer_text(values: Floats, y: Floats, x: Floats) -> str:
    known = values[~np.isnan(values)]
    low, high = (known.min(), known.max()) if known.size else (0, 0)
    ranges = format_rows(np.array([[x[0], x[-1]], [y[0], y[-1]], [low, high]], float), _BLANK, 2)
    return f"DSAA\n{x.size} {y.size}\n{ranges}{format_rows(values, _BLANK, 10)}"
