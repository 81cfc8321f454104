"""A station brought to the package's conventions, and checked for sense."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...._types import Bools, Complexes, Floats
from ....errors import GeowbError
from ..physics.mt1d import MU_0
from .station import FIELD_UNIT, Station, positive, quadrant_fraction, wrapped

#: The range in ohm m of a site's median apparent resistivity. Sea water has 0.3, and dry granite 1e5.
_LOWEST, _HIGHEST = 0.03, 5e5
#: If all of a site's phases are below this many degrees, they are probably in radians.
_LEAST_PHASE = 5.0
IN_SI_UNITS = "the file's resistivities show that its impedances are in S.I. units, and they were read as such"
_OUTSIDE = "most phases of one mode lie outside 0 to 90°, which no layered earth gives"


def tidied(station: Station) -> Station:
    """Return `station` with each frequency once, descending, and its phases in the package's convention."""
    lost = np.isnan(station.frequency) & np.isfinite(station.curves).any((0, 2))
    if lost.any():
        station = station.noting("values without a positive frequency were left out")
    station = station.take(np.flatnonzero(np.isfinite(station.frequency)))
    if not station.frequency.size:
        raise GeowbError(f"{station.site.source} holds no frequency above zero. Export the site again.")
    if np.isnan(station.curves).all():
        station = station.noting("there is no xy or yx value at any frequency")
    station = _with_axes(station)
    missing = np.isnan(station.curves[::2]).sum((0, 2))
    order = np.lexsort((np.fmax(*station.curves[3].T), missing, -station.frequency))
    first = np.diff(station.frequency[order], prepend=np.inf) < 0
    if not first.all():
        station = station.noting("of the values at a repeated frequency, those with the least error were kept")
    station = _conventional(station.take(order[first]))
    return station.noting(*_doubts(station))


def _with_axes(station: Station) -> Station:
    """Give each frequency that has values but no angle the median angle of the others, or else north."""
    known = np.isfinite(station.rotation)
    lacking = ~known & np.isfinite(station.curves).any((0, 2))
    if not lacking.any():
        return station
    angle = np.percentile(station.rotation[known], 50, method="nearest") if known.any() else 0.0
    station = replace(station, rotation=np.where(lacking, angle, station.rotation))
    return station.noting(f"where the angle of the axes is missing, x was taken as {angle:g}° east of north")


def _mostly_in(phase: Floats, *quadrants: int) -> Bools:
    """Return, for each mode, whether two thirds of its phases, of three or more, lie in `quadrants` (from 0)."""
    return (np.isfinite(phase).sum(0) >= 3) & (sum(quadrant_fraction(phase, each) for each in quadrants) >= 2 / 3)


def _conventional(station: Station) -> Station:
    """Undo the other time convention and reversed dipoles, where two thirds of a mode's phases show them."""
    phase = station.curves[2]
    judged = np.isfinite(phase).sum(0) >= 3
    second, third, fourth = (_mostly_in(phase, each) for each in (1, 2, 3))
    if judged.any() and (second | fourth)[judged].all() and not station.site.controlled_source:
        curves = station.curves * np.array([1, 1, -1, 1])[:, None, None]
        station = replace(station, curves=curves, impedance=station.impedance.conj(), tipper=station.tipper.conj())
        station = station.noting("the phases follow exp(-iωt), so their sign was changed")
        third = second
    elif (second | fourth).any():
        station = station.noting(_OUTSIDE)
    if third.any():
        curves = station.curves.copy()
        curves[2] = wrapped(curves[2] + 180 * third)
        station = replace(station, curves=curves, impedance=station.impedance * (1 - 2 * third)[:, None])
        station = station.noting("phases 180° from the usual, as from a reversed dipole, were turned back")
    if third.all() and np.isfinite(station.tipper).any():
        station = station.noting("if the magnetic sensors were the reversed ones, the tipper may have the wrong sign")
    return station


def with_phase_check(station: Station) -> Station:
    """Note phases out of their quadrant. Strong distortion can put them there in some axes and not in others."""
    outside = _mostly_in(station.curves[2], 1, 2, 3).any() and _OUTSIDE not in station.site.notes
    return station.noting(_OUTSIDE) if outside else station


def _doubts(station: Station) -> Iterator[str]:
    """Yield what makes no physical sense, each with its likely cause."""
    resistivity, error, phase, _ = station.curves
    if np.isfinite(phase).sum() > 1 and np.nanmax(np.abs(phase)) < _LEAST_PHASE:
        yield f"all phases are under {_LEAST_PHASE:g}°. They may be in radians, or zeros may stand for 'no value'"
    if not (known := np.isfinite(resistivity)).any():
        return
    medians = np.array([np.median(mode[own]) for mode, own in zip(resistivity.T, known.T, strict=True) if own.any()])
    low, high = medians < _LOWEST, medians > _HIGHEST
    if (low | high).any():
        size = f"under {_LOWEST:g}" if low.any() else f"over {_HIGHEST:,.0f}"
        if not (low.all() or high.all()):
            cause = "That is in one mode only, so a dipole may be broken or wrongly scaled"
        elif not station.site.takes_units:
            cause = "They may be in another unit, or come from impedances in another unit than was assumed"
        elif low.all():
            cause = "The impedances are probably in 'ohm': pass units={'impedance': 'ohm'}"
        else:
            cause = "The impedances are probably in 'mV/km/nT' or V/m/T: pass units={'impedance': 'mV/km/nT'}"
        yield f"most apparent resistivities are {size} ohm m, which hardly any ground gives. {cause}"
    if (error > resistivity).sum() > known.sum() / 2:
        yield "most errors are larger than their values. They may be in another unit, or the site is only noise"
    sure = known & ~(error > resistivity / 2)
    if any(_jumps(station.frequency[rows], mode[rows]) for mode, rows in zip(resistivity.T, sure.T, strict=True)):
        yield (
            "the apparent resistivity jumps a thousandfold or more between neighbouring frequencies. The cause may be "
            "noise, a number that stands for 'no value', or bands joined in different units"
        )


def _jumps(frequency: Floats, resistivity: Floats) -> bool:
    """Over layers the apparent resistivity changes no faster than the frequency does."""
    change, step = np.abs(np.diff(np.log10([resistivity, frequency])))
    return bool((change > np.maximum(2.95, step + 1)).any())


@np.errstate(all="ignore")
def unit_from_resistivity(frequency: Floats, impedance: Complexes, resistivity: Floats) -> float | None:
    """Return the unit of `impedance` in ohm that gives the stated apparent `resistivity`, if a usual one does."""
    units = positive(np.sqrt(resistivity * 2 * np.pi * MU_0 * frequency) / np.abs(impedance))
    if np.isnan(units).all():
        return None
    return next((unit for unit in (FIELD_UNIT, 1.0, MU_0) if 1 / 3 < np.nanmedian(units) / unit < 3), None)
