"""Checks that what was read makes physical sense. Each warning names the likely cause."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._types import Bools, Floats, Ints
from ..source import Source
from ..units import RESISTIVITY, VELOCITY, Units

#: Names rows, as `Table.place` does.
Place: TypeAlias = Callable[[Bools | Ints], str]

# Under the package's unit: the quantity, its lowest and highest value in the ground, and why a value may lie outside.
_RANGES = {
    RESISTIVITY.default: (
        "resistivity",
        1e-2,
        1e7,
        "The likely cause is a wrong unit (such as V for mV), or conductivities, resistances or logarithms.",
    ),
    VELOCITY.default: (
        "velocity",
        10.0,
        14_000.0,
        "The likely cause is a wrong unit (km/s for m/s, or ms for s), or a column of slownesses.",
    ),
}
# A slip of 1000 in a unit, less the change of a steep curve.
_LARGEST_JUMP = 200.0
# As a fraction of the line's length.
_OFF_LINE = 0.05
#: In m. A larger number is no elevation.
HIGHEST_GROUND = 9000.0
#: From this size on, a finite number is some program's code for no value, such as 1e32, 9.97e36 or 3.4e38.
HUGE = 1e30
_PLACEHOLDERS = (-999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99, -32767, -32768, -99999, -999999, -9999999)


def placeholders(values: Floats) -> Bools:
    """Mark the usual codes for no value, such as -9999, where they are far from the other values."""
    marked = np.isin(values, _PLACEHOLDERS)
    marked &= np.abs(values) / 3 > np.nanmax(np.abs(values[~marked]), initial=0)
    return marked | (np.isfinite(values) & (np.abs(values) >= HUGE))


def check_range(source: Source, values: Floats, units: Units, place: Place) -> None:
    """Warn of resistivities or velocities, as `units` says, that no ground has."""
    what, low, high, cause = _RANGES[units.default]
    if (outside := (values > 0) & ((values < low) | (values > high))).any():
        source.warn(
            f"The {what} in {place(outside)} ({values[outside][0]:.4g} {units.default}) is outside the range of real "
            f"ground, {low:g} to {high:,.0f}. {cause} Check units= and columns=."
        )


def check_jumps(source: Source, values: Floats, what: str, place: Place) -> None:
    """Warn where a curve of positive `values`, in the order of its rows, jumps about a thousandfold or more."""
    rows = np.flatnonzero(np.isfinite(values) & (values > 0))
    steps = np.abs(np.diff(np.log(values[rows]))) > np.log(_LARGEST_JUMP)
    if steps.any():
        where = place(rows[1:][steps])
        before, after = values[rows[np.argmax(steps) :][:2]]
        source.warn(
            f"The {what} jumps from {before:.4g} to {after:.4g} at {where}. "
            "The likely cause is a change of unit (such as mV to V), or a decimal mark read as a thousands mark. "
            "Write the unit beside each number, or pass decimal=."
        )


def check_errors(source: Source, values: Floats, errors: Floats, name: str, place: Place) -> None:
    """Warn where the error `name` of a positive quantity is larger than its value."""
    if (large := (values > 0) & (errors > values)).any():
        source.warn(
            f"The error is larger than its value in {place(large)} ({values[large][0]:.4g} ± {errors[large][0]:.4g}). "
            f"The likely cause is a variance, or an error in another unit. State its unit, as in "
            f"units={{{name!r}: '%'}}, or leave it out with columns={{{name!r}: None}}."
        )


def look_like_degrees(x: Floats, y: Floats) -> bool:
    """Return whether positions cover a small patch far from 0, within the range of longitude and latitude."""
    size, within = max(np.ptp(x), np.ptp(y)), np.abs(x).max() <= 360 and np.abs(y).max() <= 90
    return bool(within and 0 < size < min(10, max(np.abs(x).min(), np.abs(y).min()) / 2) and (x % 1).any())


def look_like_numbering(values: Floats) -> bool:
    """Return whether positions are whole numbers from 1 up, mostly 1 apart, as those of channels or electrodes are."""
    places = np.unique(values)
    return bool(places.size > 2 and places[0] >= 1 and not (places % 1).any() and np.median(np.diff(places)) == 1)


def along_and_across(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return distances along and across the straight line that best fits points, from their centre."""
    points = np.column_stack([x - x.mean(), y - y.mean()])
    east, north = np.linalg.eigh(points.T @ points)[1][:, 1]
    sign = np.sign(east if abs(east) >= abs(north) else north)
    return points @ [east, north] * sign, points @ [-north, east] * sign


def check_line(source: Source, x: Floats, y: Floats, what: str) -> None:
    """Warn if the map positions of `what`, such as "geophones", are not on one straight line."""
    along, across = along_and_across(x, y)
    if np.abs(across).max() > _OFF_LINE * np.ptp(along):
        source.warn(
            f"The {what} lie up to {np.abs(across).max():.3g} m off a straight line {np.ptp(along):.4g} m long. The "
            "likely cause is several lines in one file, a bend, a mistyped position, or elevations given as y."
        )
