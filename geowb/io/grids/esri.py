"""ESRI ASCII grids, whose first row is the northernmost."""

import re

import numpy as np
import xarray as xr

from ..._types import Floats
from ...errors import GeowbError
from ..source import Source
from .values import axis, blanked, check_shape, format_rows, is_blank, labelled, parse_nodes, parse_values

KEYS = "ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|dx|dy|[xy]dim|nodata_value"
_LINE = re.compile(rf"\s*({KEYS})[ \t]+(\S+)", re.IGNORECASE)
_BLANK = -9999.0


def read_esri(source: Source) -> xr.DataArray:
    text, at = source.text(), 0
    header: dict[str, float] = {}
    while line := _LINE.match(text, at):
        header[line[1].lower()], at = parse_values(source, line[2]).item(), line.end()

    def entry(*keys: str) -> float:
        if not any(key in header for key in keys):
            raise source.error(f"its header has no {keys[0]}, so it is cut short or damaged. Export it again.")
        return next(header[key] for key in keys if key in header)

    def centres(name: str, count: int) -> Floats:
        step = entry("cellsize", f"d{name}", f"{name}dim")
        if not step > 0:
            raise source.error(f"its header is damaged: a cell cannot be {step:g} wide.")
        first = entry(f"{name}llcorner", f"{name}llcenter") + step / 2 * (f"{name}llcorner" in header)
        return axis(first, step, count)

    shape = check_shape(source, entry("nrows"), entry("ncols"))
    y, x = centres("y", shape[0]), centres("x", shape[1])
    values = parse_nodes(source, text[at:], shape)[::-1]
    return labelled(source, blanked(source, values, header.get("nodata_value", _BLANK)), y, x)


def esri_text(values: Floats, y: Floats, x: Floats) -> str:
    height, width = (float(np.ptp(own)) / (own.size - 1) for own in (y, x))
    if abs(height - width) * y.size > 1e-3 * width:
        raise GeowbError(
            f"An ESRI grid has square cells, but these are {width:g} by {height:g} m. Write .grd, .tif or .nc."
        )
    blank = _BLANK
    while (is_blank(values, blank) & ~is_blank(values, None)).any():
        blank = 10 * blank - 9
    header = {
        "ncols": x.size,
        "nrows": y.size,
        "xllcorner": float(x[0] - width / 2),
        "yllcorner": float(y[0] - width / 2),
        "cellsize": width,
        "NODATA_value": blank,
    }
    return "".join(f"{key} {value!r}\n" for key, value in header.items()) + format_rows(
        values[::-1], repr(blank), x.size
    )
