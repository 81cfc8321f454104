"""Soundings extracted from readings along a line, by grouping them by midpoint."""

from dataclasses import dataclass

import numpy as np

from ...._types import Bools, Floats, Ints
from ....io.tables.sense import check_line, check_range
from ....io.tables.table import Table
from ....io.units import RESISTIVITY
from ..physics.electrodes import ELECTRODES, SIGNS
from .readings import (
    NAME,
    Sounding,
    check_resistivity,
    geometric_factor,
    resistance,
    resistivity_errors,
    states_resistivity,
)

#: The fields for the x, the y and the elevation of the four electrodes.
COORDINATES = tuple(name + axis for axis in ("", "_northing", "_elevation") for name in ELECTRODES)

# If all gaps are within this fraction of their median, the line is taken as evenly spaced over rough ground.
_EVEN = 0.25
# An array is off the line if laying it out straight changes its K by more than this fraction.
_BENT = 0.1
# More than this fraction of bent arrays, or of gaps steeper than 2 in 1, is not a line on the ground.
_FEW = 0.1
# B or N is remote if it is this many times further from A than the line of A and M is long.
_REMOTE = 10
# As a fraction of an array's length.
_OFF_CENTRE = 0.05


@dataclass(frozen=True)
class Options:
    """The user's keywords for a profile."""

    midpoints: Floats | None = None
    width: float | None = None
    spacing: float | None = None


def listed_electrodes(table: Table, spacing: float | None) -> Floats:
    """Return the x, y and elevation of each row's four electrodes, infinite for a remote one."""
    if lacking := [name for name in ELECTRODES if name not in table]:
        raise table.source.error(
            f"it has no electrode {lacking[0].upper()}. Name its column with columns=, with inf for a remote one."
        )
    points = np.zeros((len(table), 4, 3))
    for axis in range(3):
        if all(name in table for name in COORDINATES[4 * axis : 4 * axis + 4]):
            points[..., axis] = np.column_stack(
                [table.numbers(name, infinite=True) for name in COORDINATES[4 * axis : 4 * axis + 4]]
            )
    x = points[..., 0]
    if (x[:, 2:] == 0).all() and (x[:, 0] > x[:, 1]).all():
        ab2, mn2 = (table.header(table.column(name)) for name in "ab")
        raise table.source.error(
            f"M and N are always 0, so {ab2!r} and {mn2!r} are not positions. If they are AB/2 and MN/2, pass "
            f"columns={{'ab2': {ab2!r}, 'mn2': {mn2!r}}}."
        )
    if (empty := np.isnan(x).sum(axis=1) > 0).any():
        table.source.warn(f"Empty positions in {table.place(empty)} were taken as remote.")
    for first, second in ((0, 1), (2, 3)):  # SimPEG writes a pole as a pair of electrodes at one place
        if (points[:, first] == points[:, second]).all() and np.isfinite(x[:, first]).all():
            table.source.warn(f"{'ABMN'[second]} is at {'ABMN'[first]} in every row, and was taken as remote.")
            x[:, second] = np.inf
    if spacing is not None:
        table.refuse(
            (np.nan_to_num(x, posinf=0) % 1 != 0).any(axis=1) | (x < 0).any(axis=1),
            "spacing= needs electrode numbers. Leave it out for positions.",
        )
        points[..., 0] = np.where(x == 0, np.inf, (x - 1) * spacing)
    points[~np.isfinite(x)] = np.inf
    table.refuse(
        (np.isfinite(x) & ~np.isfinite(points).all(axis=2)).sum(axis=1) > 0, "a position lacks its y or z. Complete it."
    )
    return points


def is_profile(x: Floats) -> bool:
    """Return whether arrays at the positions `x` move along the line, unlike those of one sounding."""
    near = np.isfinite(x)
    if not near.reshape(-1, 2, 2).any(axis=2).all():
        return False
    return not _share_centre(x) and not (near & (x == x[0])).all(axis=0).any()


def _share_centre(x: Floats) -> bool:
    """Return whether arrays have one midpoint, as nearly as a tape allows, and not a few distinct ones."""
    middle, near = _middle(x), np.where(np.isfinite(x), x, np.nan)
    counts = np.unique(np.round(middle, 6), return_counts=True)[1]
    close = np.abs(middle - np.median(middle)) <= _OFF_CENTRE * (np.nanmax(near, axis=1) - np.nanmin(near, axis=1))
    return bool(close.all()) and (counts.size == 1 or counts.min() < 3)


def profile_soundings(table: Table, points: Floats, options: Options) -> list[Sounding]:
    """Return a sounding for each window of the line. By default that is one electrode gap."""
    table.refuse(
        (np.isfinite(points) & (np.abs(points) > 1e12)).sum(axis=(1, 2)) > 0, "a position is far too large. Correct it."
    )
    _check_upright(table, points)
    table.refuse(
        ~np.isfinite(_map_factor(points)), "these four electrodes cannot measure a resistivity. Correct the row."
    )
    sensors, places = _sensors(table, points)
    horizontal, along_ground, even, gap = _along_line(sensors)
    straight = _check_straight(table, sensors, places, horizontal)
    # a remote electrode that has a position still counts in K
    factor = geometric_factor(_at(along_ground, places)) * _map_factor(points) / _map_factor(_at(sensors, places))
    values = _resistivity(table, factor)
    kept = straight & (values > 0)
    table = table.keep(straight, "have electrodes off the line").keep(kept[straight], "have no positive resistivity")
    values, places = values[kept], places[kept]
    check_range(table.source, values, RESISTIVITY, table.place)
    if even is not None and np.abs(even - along_ground).max() > 1e-6 * gap:
        table.source.note(f"The arrays' spacings are those of electrodes every {gap:.3g} m along the ground.")
    along = along_ground if even is None else even
    electrodes = _at(along, places)
    middle = _middle(electrodes)
    geometry = _simplified(np.round(electrodes - middle[:, None], 6))
    errors = resistivity_errors(table, values)
    order = np.argsort(along)
    midpoints, width = options.midpoints, options.width
    if midpoints is None:
        cell = np.round(middle, 6)
        if not width and _share_centre(electrodes):
            cell[:] = 0
        elif width or 3 * np.unique(cell).size > along.size:  # more than a few soundings, each about its own centre
            cell = np.floor(np.round((middle - along.min()) / (width or gap), 6))
        groups = [cell == own for own in np.unique(cell)]
        midpoints = np.array([np.interp(middle[own].mean(), along[order], horizontal[order]) for own in groups])
    else:
        groups = _near(table, middle, midpoints, np.interp(midpoints, horizontal[order], along[order]), width or gap)
    heights = np.interp(midpoints, horizontal[order], sensors[order, 2] if sensors[:, 2].any() else order * np.nan)
    return [
        Sounding("", geometry[own], values[own], errors[own], place, height)
        for own, place, height in zip(groups, midpoints, heights, strict=True)
    ]


def _map_factor(points: Floats) -> Floats:
    """Return K from the distances on the map, or NaN for an array that measures nothing."""
    with np.errstate(all="ignore"):
        apart = np.linalg.norm(points[:, [0, 0, 1, 1], :2] - points[:, [2, 3, 2, 3], :2], axis=2)
        inverse = np.where(np.isnan(apart), 0, 1 / apart)
        total = inverse @ SIGNS
        return np.where(np.abs(total) > 1e-9 * inverse.max(axis=1), 2 * np.pi / total, np.nan)


def _check_upright(table: Table, points: Floats) -> None:
    """Refuse electrodes that lie above one another."""
    sensors = np.unique(points[np.isfinite(points[..., 0])], axis=0)
    if len(sensors) > 1:
        steps = np.diff(
            sensors[np.argsort(sensors[:, np.argmax(np.ptp(sensors[:, :2], axis=0))], kind="stable")], axis=0
        )
        if (np.abs(steps[:, 2]) > 2 * np.hypot(steps[:, 0], steps[:, 1])).mean() > _FEW:
            raise table.source.error(
                "its electrodes lie above one another, as in boreholes, around a tank or on several lines. A sounding "
                "needs one line on the ground: keep only the readings of such a line."
            )


def _sensors(table: Table, points: Floats) -> tuple[Floats, Ints]:
    """Return the electrodes in use, and each reading's indices among them, with -1 for a remote one."""
    near = np.isfinite(points[..., 0])
    if near[:, ::2].all():
        length = np.hypot(*np.ptp(points[:, ::2, :2].reshape(-1, 2), axis=0))
        far = near & (np.linalg.norm(points[..., :2] - points[:, :1, :2], axis=2) > _REMOTE * length)
        if far.any():
            table.source.note(f"The electrode at x = {points[far][0, 0]:.10g} m is far away, and was taken as remote.")
        near &= ~far
    sensors, used = np.unique(points[near], axis=0, return_inverse=True)
    places = np.full(near.shape, -1)
    places[near] = used.ravel()
    return sensors, places


def _check_straight(table: Table, sensors: Floats, places: Ints, horizontal: Floats) -> Bools:
    """Return which arrays are straight enough. Refuse if many are not, and warn of a line that bends."""
    with np.errstate(all="ignore"):
        straight = np.abs(geometric_factor(_at(horizontal, places)) / _map_factor(_at(sensors, places)) - 1) <= _BENT
    if (~straight).mean() > _FEW:
        raise table.source.error(
            f"its electrodes are not on one line ({table.place(~straight)}): it may hold several lines, or a survey "
            "in 3D. Keep the readings of one line, and mark any remote electrode as remote."
        )
    check_line(table.source, sensors[:, 0], sensors[:, 1], "electrodes")
    return straight


def _along_line(sensors: Floats) -> tuple[Floats, Floats, Floats | None, float]:
    """Return the sensors' distances: horizontal, along the ground, and evened out if nearly even; and their gap."""
    x, y, elevation = sensors.T
    order = np.argsort(x if np.ptp(x) >= np.ptp(y) else y, kind="stable")
    steps = np.hypot(np.diff(x[order]), np.diff(y[order]))
    gaps = np.hypot(steps, np.diff(elevation[order]))
    rank = np.argsort(order)
    horizontal = np.append(0, np.cumsum(steps))[rank] if np.ptp(y) else x
    gap = float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0
    even = rank * gap if (np.abs(gaps - gap) <= _EVEN * gap).all() else None
    return horizontal, np.append(0, np.cumsum(gaps))[rank], even, gap


def _at(along: Floats, places: Ints) -> Floats:
    """Return the distance or the point of each electrode in `places`, infinite for a remote one."""
    return np.concatenate([along, np.full_like(along[:1], np.inf)])[places]


def _resistivity(table: Table, factor: Floats) -> Floats:
    # a stated K may allow for topography, so it is not compared with K for flat ground; pyGIMLi writes 0 for unknown
    if "geometric_factor" in table and table.numbers("geometric_factor").all():
        factor = table.numbers("geometric_factor")
    if states_resistivity(table):
        check_resistivity(table, table.numbers(NAME), factor, factor)
        return table.numbers(NAME)
    table.source.note("Apparent resistivity was computed as K·V/I.")
    ratio = np.asarray(resistance(table, needed=True))
    with np.errstate(all="ignore"):  # some meters leave out the sign
        return np.nan_to_num(factor * ratio if (ratio < 0).any() else np.abs(factor) * ratio, posinf=0)


def _middle(electrodes: Floats) -> Floats:
    """Return the place halfway between the centres of the current pair and the potential pair."""
    pairs = electrodes.reshape(-1, 2, 2)
    return pairs.mean(axis=2, where=np.isfinite(pairs)).mean(axis=1)


def _simplified(electrodes: Floats) -> Floats:
    """Return AB/2 and MN/2 if every array is symmetric, or else the electrodes."""
    a, b, m, n = electrodes.T
    symmetric = np.isfinite(electrodes).all() and ((a == -b) & (m == -n) & (np.abs(m) < np.abs(a))).all()
    return np.abs(electrodes[:, [0, 2]]) if symmetric else electrodes


def _near(table: Table, middle: Floats, midpoints: Floats, targets: Floats, width: float) -> list[Bools]:
    apart = np.round((middle - targets[:, None]) / width, 6)
    groups = (apart >= -0.5) & (apart < 0.5)
    if not groups.any(axis=1).all():
        raise table.source.error(
            f"no reading has its midpoint within {width / 2:.3g} m of {midpoints[~groups.any(axis=1)][0]:g} m. "
            "Pass other midpoints=, or a larger width=."
        )
    table.source.note(f"{groups.any(axis=0).sum()} of {middle.size} readings lie at the midpoints asked for.")
    return list(groups)
