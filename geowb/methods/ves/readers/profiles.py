"""Soundings extracted from a resistivity profile by grouping the readings by midpoint."""

from dataclasses import replace

import numpy as np

from ...._types import Bools, Floats, Ints
from ....io.tables.matching import Request
from ....io.tables.reading import Document
from ....io.tables.table import Table
from ....io.tables.unified import read_unified, sensor_places, valid_rows
from ..physics.electrodes import ELECTRODES
from .readings import ERROR, NAME, VALUES, Sounding, check_resistivity, geometric_factor, resistance

# If all gaps are within this fraction of their median, the line is taken as evenly spaced over rough ground.
_EVEN = 0.25


def profile_soundings(
    document: Document, request: Request, midpoints: Floats | None, width: float | None
) -> list[Sounding]:
    """Return a sounding for each `width` m of the line, or at `midpoints`. By default it is one electrode gap."""
    needs = [*((name,) for name in ELECTRODES), VALUES]
    sensors, table = read_unified(document, replace(request, needs=needs), (*ELECTRODES, "rhoa", "err"))
    horizontal, along_ground, even, gap = _along_line(sensors)
    table = valid_rows(table)
    values = _resistivity(table, _at(along_ground, _places(table, along_ground.size)))
    table, values = table.keep(values > 0, "have no positive resistivity"), values[values > 0]
    places = _places(table, along_ground.size)
    if even is not None and np.abs(even - along_ground).max() > 1e-6 * gap:
        table.source.note(f"The arrays' spacings are those of electrodes every {gap:.3g} m along the ground.")
    along = along_ground if even is None else even
    electrodes = _at(along, places)
    middle = _middle(electrodes)
    geometry = _simplified(np.round(electrodes - middle[:, None], 6))
    errors = _errors(table, values)
    order = np.argsort(along)
    if midpoints is None:
        cell = np.floor(np.round((middle - along.min()) / (width or gap), 6))
        groups = [cell == own for own in np.unique(cell)]
        midpoints = np.array([np.interp(middle[own].mean(), along[order], horizontal[order]) for own in groups])
    else:
        groups = _near(table, middle, midpoints, np.interp(midpoints, horizontal[order], along[order]), width or gap)
    return [
        Sounding("", geometry[own], values[own], errors[own], place)
        for own, place in zip(groups, midpoints, strict=True)
    ]


def _along_line(sensors: dict[str, Floats]) -> tuple[Floats, Floats, Floats | None, float]:
    """Return the sensors' distances: horizontal, along the ground, and evened out if nearly even; and their gap."""
    x, y = sensors["x"], sensors.get("y", 0 * sensors["x"])
    order = np.argsort(x if np.ptp(x) >= np.ptp(y) else y)
    steps = np.hypot(np.diff(x[order]), np.diff(y[order]))
    gaps = np.hypot(steps, np.diff(sensors.get("elevation", 0 * x)[order]))
    rank = np.argsort(order)
    horizontal = np.append(0, np.cumsum(steps))[rank] if "y" in sensors else x
    gap = float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0
    even = rank * gap if (np.abs(gaps - gap) <= _EVEN * gap).all() else None
    return horizontal, np.append(0, np.cumsum(gaps))[rank], even, gap


def _places(table: Table, count: int) -> Ints:
    return np.column_stack([sensor_places(table, name, count, remote=True) for name in ELECTRODES])


def _at(along: Floats, places: Ints) -> Floats:
    return np.where(places < 0, np.inf, along[places])


def _resistivity(table: Table, electrodes: Floats) -> Floats:
    factor = geometric_factor(electrodes)
    table.refuse(~np.isfinite(factor) | (factor == 0), "these four electrodes cannot measure a resistivity.")
    # a stated K may allow for topography, so it is not compared with K for flat ground; pyGIMLi writes 0 for unknown
    if "geometric_factor" in table and table.numbers("geometric_factor").all():
        factor = table.numbers("geometric_factor")
    if NAME in table and (stated := table.numbers(NAME)).any():
        check_resistivity(table, stated, factor, factor)
        return stated
    table.source.note("Apparent resistivity was computed as K·V/I.")
    return factor * np.asarray(resistance(table, needed=True))


def _errors(table: Table, values: Floats) -> Floats:
    """The format's errors are fractions unless they state a unit, and all 0 if unknown."""
    if ERROR not in table or not table.numbers(ERROR).any():
        return np.full(values.shape, np.nan)
    stated = table if table.unit(ERROR) else replace(table, units={**table.units, ERROR: "fraction"})
    return stated.errors(ERROR, NAME, values)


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
