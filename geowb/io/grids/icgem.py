"""Grids from the ICGEM calculation service (.gdf): a header of keys, then a row for each node."""

import re

import xarray as xr

from ..source import Source
from ..tables.sheets import check_last_number
from .placing import on_axes
from .values import blanked, check_shape, parse_nodes, parse_values, without_separators

SIGN = re.compile(r'^[ \t,;"]*latitude_parallels\b', re.MULTILINE)


def read_icgem(source: Source) -> xr.DataArray:
    head, found, body = without_separators(source.text()).partition("end_of_head")
    if not found:
        raise source.error("it has no end_of_head line, so it is cut short. Download it again.")
    lines = [words for line in head.split("\n") if (words := line.split())]
    header = {words[0]: words[1:] for words in lines if len(words) > 1}

    def number(key: str) -> float:
        if key not in header:
            raise source.error(f"its header has no {key}. Download it again.")
        return float(parse_values(source, header[key][0])[0])

    if len(lines) > 1 and lines[-1][0].startswith("["):
        names, units = lines[-2], [unit.strip("[]") for unit in lines[-1]]
    else:
        names = ["longitude", "latitude", *header.get("functional", ["value"])[:1]]
        units = ["deg", "deg", *header.get("unit", [""])[:1]]
    heights = [name for name in names[2:-1] if name.startswith(("h_", "height"))]
    if names[:2] != ["longitude", "latitude"] or not len(names) == len(units) == 3 + len(heights[:1]):
        raise source.error(
            f"its columns, {' '.join(names)[:100]!r}, are not longitude, latitude, perhaps a height, and one value. "
            "Delete the lines above their names, and the end_of_head line, to read it as a table."
        )
    shape = check_shape(source, number("latitude_parallels"), number("longitude_parallels"))
    rows = parse_nodes(source, body.partition("\n")[2], (shape[0] * shape[1], len(names)))
    if not body[-1].isspace():
        check_last_number(source, [line.split()[-1] for line in body[-2000:].split("\n")[1:] if line.strip()])
    longitude, latitude, *others = rows.T.reshape(-1, *shape)
    if (longitude != longitude[0]).any() or (latitude != latitude[:, :1]).any():
        raise source.error("its rows do not run along one parallel after another. If they were sorted, undo that.")
    gap = number("gapvalue") if "gapvalue" in header else None
    *height, grid = (
        on_axes(source, blanked(source, values, gap), latitude[:, 0], longitude[0], None, "degree") for values in others
    )
    if height:
        source.note(f"The heights are those of the column {heights[0]!r}.")
        grid.coords["height"] = (grid.dims, height[0].values, {"units": "m"})
    elif "height_over_ell" in header:
        source.note("The height is that above the ellipsoid.")
        grid.coords["height"] = ((), number("height_over_ell"), {"units": "m"})
    return grid.rename(names[-1]).assign_attrs({"units": units[-1]} if units[-1] else {})
