"""Checks that picks come from a straight spread on the ground surface, which is all that the forward model knows."""

import numpy as np

from ...._types import Floats
from ....io.tables.sense import along_and_across, check_line
from ....io.tables.table import Table
from ..refraction import ENDS
from .geometry import SHALLOW, End

# Ground is not steeper than this between two geophones.
_STEEPEST = 2.0
_SURFACE_ONLY = (
    "Only spreads on the surface are modelled. For borehole data use a tomography program, such as pyGIMLi's."
)


def surface_ends(table: Table, ends: list[End]) -> list[End]:
    """Return the source and receiver with the same axes, after checking where they are."""
    _check_depths(table, ends)
    if any("y" in end for end in ends):
        _settle_map(table, ends)
    x = np.concatenate([end["x"] for end in ends])
    along = np.split(along_and_across(x, np.concatenate([end["y"] for end in ends]))[0] if "y" in ends[0] else x, 2)
    heights = [end.pop("elevation", np.full(len(table), np.nan)) for end in ends]
    if np.isnan(heights).all():
        return ends
    _check_boreholes(table, ends, along, heights)
    known = np.isfinite(heights)
    places, first = np.unique(np.array(along)[known], return_index=True)
    for name, end, own, height in zip(ENDS, ends, along, heights, strict=True):
        end["elevation"] = np.where(np.isnan(height), np.interp(own, places, np.array(heights)[known][first]), height)
        if np.isnan(height).any():
            say = table.source.note if np.isnan(height).all() else table.source.warn
            say(f"The {name}'s elevation in {table.place(np.isnan(height))} was interpolated along the line.")
    return ends


def _check_depths(table: Table, ends: list[End]) -> None:
    for name, end in zip(ENDS, ends, strict=True):
        field = f"{name}_depth"
        depth = np.abs(table.numbers(field) if field in table else end.get("depth", np.zeros(1)))
        end.pop("depth", None)
        ignore = f" If this column is something else, pass columns={{{field!r}: None}}." * (field in table)
        if name == "receiver" and (depth > SHALLOW).any():
            raise table.source.error(
                f"the geophones are up to {np.nanmax(depth):.3g} m below ground. {_SURFACE_ONLY}{ignore}"
            )
        if (depth > SHALLOW).any():
            _warn_of_buried_shots(table, float(np.nanmax(depth)))


def _warn_of_buried_shots(table: Table, depth: float) -> None:
    table.source.warn(
        f"Shots lie up to {depth:.3g} m below the ground, but are modelled on it, so the top layer will come out too "
        "thin. Add the uphole times to the picks, or check the shots' elevations."
    )


def _settle_map(table: Table, ends: list[End]) -> None:
    """Keep northings if both ends have them and they vary, and check that they make a line."""
    y = np.concatenate([end["y"] for end in ends if "y" in end])
    if not all("y" in end for end in ends) and np.ptp(y):
        name = ENDS[0 if "y" in ends[1] else 1]
        raise table.source.error(
            f"the {name}s have no y, but the other end of each pick has. Give both on the map, or both along the "
            "line. If that y is an elevation, head it so."
        )
    if not np.ptp(y) and (not y.any() or not all("y" in end for end in ends)):
        for end in ends:
            end.pop("y", None)
        return
    x = np.concatenate([end["x"] for end in ends])
    if 0 < np.hypot(np.ptp(x), np.ptp(y)) < 0.1 and max(np.abs(x).max(), np.abs(y).max()) <= 360:
        raise table.source.error("the positions look like degrees. Project them to m, for example to UTM.")
    check_line(table.source, x, y, "shots and geophones")


def _steep(end: End, along: Floats, height: Floats) -> tuple[int, int]:
    """Return how many neighbours among the places of `end` are above one another, and how many neighbours there are."""
    places = np.column_stack([along, height, end["x"], end.get("y", np.zeros(along.size))])
    steps = np.abs(np.diff(np.unique(places[np.isfinite(height)], axis=0), axis=0))
    steep = steps[:, 1] > _STEEPEST * np.hypot(steps[:, 2], steps[:, 3])
    return int(steep.sum()) * bool(steps[steep, 1].sum() > SHALLOW), len(steps)


def _check_boreholes(table: Table, ends: list[End], along: list[Floats], heights: list[Floats]) -> None:
    for what, end, own, height in zip(("shots", "geophones"), ends, along, heights, strict=True):
        steep, pairs = _steep(end, own, height)
        if (steep > 1 and 3 * steep > pairs) or (steep == pairs == 1 and what == "geophones"):
            raise table.source.error(
                f"the {what} are below ground, one above another as in a borehole. {_SURFACE_ONLY}"
            )
        if steep and what == "geophones":
            table.source.warn(
                "Some geophones are almost above one another. The likely cause is a mistyped elevation, a cliff, or "
                "geophones in a borehole, which are not modelled."
            )
    known = np.isfinite(heights[1])
    places, first = np.unique(along[1][known], return_index=True)
    if not places.size:
        return
    above = heights[0] - np.interp(along[0], places, heights[1][known][first])
    after = np.searchsorted(places, along[0])
    nearest = np.abs(along[0] - places[np.clip([after - 1, after], 0, places.size - 1)]).min(axis=0)
    # away from a geophone the ground may rise or fall at up to 45°
    buried, over = -above > SHALLOW + nearest, above > SHALLOW + nearest
    if over.mean() > 0.5:
        raise table.source.error(
            f"the geophones are below ground: the shots are up to {np.nanmax(above):.3g} m above them. {_SURFACE_ONLY} "
            "If all were on the surface, give both ends' elevations from one datum."
        )
    if over.any():
        table.source.warn(f"The shot in {table.place(over)} is well above the geophones near it. Check its elevation.")
    if buried.any():
        _warn_of_buried_shots(table, float(-above[buried].min()))


def check_shots(table: Table, source: Floats, offset: Floats, times: Floats) -> None:
    """Warn of a shot whose picks arrive earlier the further they are from it."""
    order = np.argsort(source, kind="stable")
    for rows in np.split(order, 1 + np.flatnonzero(np.diff(source[order]))):
        if rows.size >= 4 and np.ptp(offset[rows]) and np.ptp(times[rows]):
            further, later = (np.argsort(np.argsort(values[rows])) for values in (offset, times))
            if np.corrcoef(further, later)[0, 1] < -0.3:
                return table.source.warn(
                    f"The picks in {table.place(rows)} come earlier the further they "
                    f"are from their shot, at {source[rows[0]]:g} m. The likely cause is a shot's number in place of "
                    "its position, or a reversed spread. Give the positions with sources=."
                )
    return None


def check_offsets(table: Table, offset: Floats, receiver: Floats) -> None:
    """Warn if a column of offsets disagrees with the `offset` of the positions. It may also repeat `receiver`."""
    column = table.found["offset"][0]
    stated = table.numbers("offset", column)
    unlike = np.abs(np.abs(stated) - offset) > 0.1 * offset + 0.5
    if unlike.any() and not np.allclose(stated, receiver):
        table.source.warn(
            f"{table.header(column)!r} disagrees with the positions in {table.place(unlike)}, and was not used. "
            "To use it in place of the geophones' positions, pass columns={'receiver': None}."
        )


def check_repeats(table: Table, source: Floats, receiver: Floats, times: Floats) -> None:
    """Warn if many picks have the shot and geophone of another pick, but a very different time."""
    _, first, pair = np.unique(source + 1j * receiver, return_index=True, return_inverse=True)
    unlike = np.abs(times - times[first][pair]) > 0.25 * np.median(times)
    if unlike.sum() > max(1, times.size / 10):
        table.source.warn(
            f"The picks in {table.place(unlike)} repeat the shot and geophone of earlier ones, with other times. The "
            "likely cause is several shots, such as a forward and a reverse one. Add a column of their positions."
        )
