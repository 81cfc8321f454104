"""A station in other axes. The errors of a tensor's elements are taken as independent."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...._types import Complexes, Floats
from ....errors import GeowbError
from .station import GAP, SAME_ANGLE, Station, wrapped

#: Sensors are laid out no better than this, in degrees, and files round their positions.
_SQUARE = 0.5
#: A pair of sensors closer than this in direction, in degrees, has directions that were never filled in.
_PARALLEL = 10.0


def projection(first: Floats | float, second: Floats | float) -> Floats:
    """Return the matrices whose rows are unit vectors at these angles, in degrees clockwise from x."""
    angles = np.radians(np.stack(np.broadcast_arrays(first, second), -1))
    return np.stack([np.cos(angles), np.sin(angles)], -1)


@np.errstate(all="ignore")
def _product(left: Floats, values: Complexes, variance: Floats, right: Floats) -> tuple[Complexes, Floats]:
    """Return ``left @ values @ right`` and its variance. A gap spreads only to the elements that depend on it."""
    needs = [np.abs(matrix) > np.radians(SAME_ANGLE) for matrix in (left, right)]
    product = left @ np.where(np.isnan(values), 0, values) @ right
    spread = left**2 @ np.where(np.isnan(variance), 0, variance) @ right**2
    missing, unknown = (needs[0] @ np.isnan(each) @ needs[1] for each in (values, variance))
    return np.where(missing | ~np.isfinite(product), GAP, product), np.where(missing | unknown, np.nan, spread)


def _tipper_times(station: Station, right: Floats) -> Station:
    tipper, variance = _product(np.ones((1, 1)), station.tipper[:, None], station.tipper_variance[:, None], right)
    return replace(station, tipper=tipper[:, 0], tipper_variance=variance[:, 0])


def turned_tipper(station: Station, turn: Floats) -> Station:
    """Return `station` with the axes of its tipper alone turned clockwise by `turn` degrees."""
    return _tipper_times(station, projection(turn, turn + 90).mT)


def rotated(station: Station, strike: float) -> Station:
    """Return `station` with x along `strike`, in degrees clockwise from north."""
    turn = strike - station.rotation
    matrix = projection(turn, turn + 90)
    new = station.with_impedance(*_product(matrix, station.impedance, station.variance, matrix.mT))
    # a whole number of right angles keeps the curves as they were stated, such as a phase without a resistivity
    for offset, modes in ((0, [0, 1]), (90, [1, 0])):
        square = np.abs(wrapped(turn - offset, 180)) < SAME_ANGLE
        new.curves[:, square] = station.curves[:, square][..., modes]
    padded = ((station.impedance == 0) & np.isnan(station.variance)).any((1, 2))
    if (padded & (np.abs(wrapped(turn, 90)) >= SAME_ANGLE)).any():
        new = new.noting("xx or yy is zero with no error, perhaps for 'not measured', and was rotated as zero")
    before, after = (np.isfinite(each.curves[::2]).any((0, 2)) for each in (station, new))
    if before.any() and not after.any():
        raise GeowbError(
            f"{station.site.source} cannot be rotated from {station.rotation[before][0]:g}° to {strike:g}°: that takes "
            "all four impedances, and it does not hold them. Pass strike=None, or the angle that it has."
        )
    if (before & ~after).any():
        new = new.noting("frequencies that lack one of the four impedances cannot be rotated, and are NaN")
    return replace(turned_tipper(new, turn), rotation=np.full(turn.shape, strike))


def from_sensors(station: Station, magnetic: Sequence[float], electric: Sequence[float]) -> Station:
    """Return a station that was measured by sensors at these azimuths, in square axes with x along the first.

    Each sensor measures a projection of its field, so the measured tensor is P_E Z P_H⁻¹.
    """
    pairs = np.array([magnetic, electric]) - magnetic[0]
    pairs[~(np.abs(wrapped(pairs[:, 1] - pairs[:, 0], 180)) > _PARALLEL)] = 0, 90
    square = np.abs(wrapped(pairs - [0, 90])) < _SQUARE
    if square.all():
        return station
    right, measured = projection(*np.where(square, [0, 90], pairs).T)
    new = station.with_impedance(*_product(np.linalg.inv(measured), station.impedance, station.variance, right))
    before, after = (np.isfinite(each.curves[0]) for each in (station, new))
    if before.any() and not after.any():
        return station.noting("the sensors are not square, which cannot be corrected without all four impedances")
    if (before & ~after).any():
        new = new.noting("the sensors are not square, so frequencies that lack one of the four impedances are NaN")
    return _tipper_times(new, right)
