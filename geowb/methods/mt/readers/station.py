"""One MT site as a file gave it, and its rotation.

x points along the site's `rotation`, in degrees clockwise from north, and y 90° clockwise of x. The time factor
is exp(+iωt) and impedances are in ohm.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...._types import Complexes, Floats
from ....errors import GeowbError
from ..physics.mt1d import MU_0

#: One mV/km per nT, in ohm.
FIELD_UNIT = 1e3 * MU_0
#: The variables along the first axis of `Station.curves`.
CURVES = ("apparent_resistivity", "apparent_resistivity_error", "phase", "phase_error")
#: Angles that differ by less than this many degrees are the same.
SAME_ANGLE = 0.051

_ROW, _COLUMN = [0, 1], [1, 0]  # of xy and yx in the tensor
_SIGN = np.array([1, -1])  # brings both to the first quadrant


@dataclass(frozen=True)
class Site:
    """A site's name and position. `source` names the file, angles are in degrees and `elevation` is in m."""

    name: str
    source: str
    latitude: float = np.nan
    longitude: float = np.nan
    elevation: float = np.nan
    #: What was assumed or left out, each worded to follow the names of the sites it concerns.
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Station:
    """`curves` is (4, frequency, 2), for xy and yx. `impedance` and its `variance` are (frequency, 2, 2)."""

    site: Site
    frequency: Floats
    rotation: Floats
    curves: Floats
    impedance: Complexes
    variance: Floats

    def noting(self, note: str) -> "Station":
        return replace(self, site=replace(self.site, notes=(*self.site.notes, note)))

    def take(self, rows: np.ndarray) -> "Station":
        arrays = self.frequency[rows], self.rotation[rows], self.curves[:, rows]
        return Station(self.site, *arrays, self.impedance[rows], self.variance[rows])


def positive(values: Floats) -> Floats:
    """Return `values` with NaN wherever one is not a positive number."""
    return np.where((values > 0) & np.isfinite(values), values, np.nan)


def wrapped(angle: Floats | float, period: float = 360) -> Floats:
    """Return `angle` in (-period/2, period/2], untouched if it lies there already."""
    return angle - period * np.ceil(np.divide(angle, period) - 0.5)


def from_impedance(
    site: Site, frequency: Floats, impedance: Complexes, variance: Floats, rotation: Floats | float = 0.0
) -> Station:
    """Make a station. An xy or yx impedance of zero, and any variance of zero, stand for no value."""
    frequency, variance = positive(frequency), positive(variance)
    impedance = np.where(np.isfinite(impedance) & ((impedance != 0) | np.eye(2, dtype=bool)), impedance, np.nan)
    angles = np.broadcast_to(rotation, frequency.shape).astype(float)
    return Station(site, frequency, angles, _curves(frequency, impedance, variance), impedance, variance)


def from_curves(site: Site, frequency: Floats, curves: Floats, rotation: Floats | float = 0.0) -> Station:
    """Make a station from `curves` for xy and yx, or for xx, xy, yx and yy.

    The phases of xy and of yx may each be in the first or the third quadrant.
    """
    frequency, curves = positive(frequency), _cleaned(curves)
    curves, diagonal = (curves[..., 1:3], curves[..., ::3]) if curves.shape[-1] == 4 else (curves, None)
    turned = _quadrant_fraction(curves[2], 2) > _quadrant_fraction(curves[2], 0)
    curves[2] = wrapped(curves[2] + 180 * turned)
    strays = curves[2] < -90
    strays &= (_quadrant_fraction(curves[2], 2) >= 0.2) & (
        strays.sum(0) > 1
    )  # a band with another convention, not noise
    if strays.any():
        curves[2][strays] += 180
        site = replace(site, notes=(*site.notes, "phases in the quadrant opposite to the rest were turned by 180°"))
    impedance = np.full((frequency.size, 2, 2), np.nan, complex)
    variance = np.full(impedance.shape, np.nan)
    off, variance[:, _ROW, _COLUMN] = _impedances(frequency, curves)
    impedance[:, _ROW, _COLUMN] = off * _SIGN
    if diagonal is not None and turned.tolist() == [False, True]:  # folded phases have lost the tensor's signs
        impedance[:, _ROW, _ROW], variance[:, _ROW, _ROW] = _impedances(frequency, diagonal)
    angles = np.broadcast_to(rotation, frequency.shape).astype(float)
    return Station(site, frequency, angles, curves, impedance, variance)


def _cleaned(curves: Floats) -> Floats:
    """Return `curves` with NaN for the zeros that pad them, and no error where there is no value."""
    resistivity = positive(curves[0])
    phase = np.where(np.isinf(curves[2]) | ((curves[2] == 0) & np.isnan(resistivity)), np.nan, curves[2])
    return np.array([resistivity, positive(curves[1]) + 0 * resistivity, phase, positive(curves[3]) + 0 * phase])


@np.errstate(all="ignore")
def _curves(frequency: Floats, impedance: Complexes, variance: Floats) -> Floats:
    off = impedance[:, _ROW, _COLUMN] * _SIGN
    resistivity = positive(np.abs(off) ** 2 / (2 * np.pi * MU_0 * frequency[:, None]))
    relative = positive(np.sqrt(variance[:, _ROW, _COLUMN]) / np.abs(off))
    phase = np.angle(off, deg=True) + 0 * resistivity
    return _cleaned(np.array([resistivity, 2 * relative * resistivity, phase, np.degrees(relative)]))


@np.errstate(all="ignore")
def _impedances(frequency: Floats, curves: Floats) -> tuple[Complexes, Floats]:
    size = np.sqrt(curves[0] * 2 * np.pi * MU_0 * frequency[:, None])
    relative = np.fmax(curves[1] / (2 * curves[0]), np.radians(curves[3]))
    return size * np.exp(1j * np.radians(curves[2])), (size * relative) ** 2


def _quadrant_fraction(phase: Floats, quadrant: int) -> Floats:
    """Return, for each mode, the fraction of its phases that lie in `quadrant`, counted from 0."""
    return (phase // 90 % 4 == quadrant).sum(0) / np.maximum(np.isfinite(phase).sum(0), 1)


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
    missing = np.isnan(station.curves[::2]).sum((0, 2))
    order = np.lexsort((np.fmax(*station.curves[3].T), missing, -station.frequency))
    first = np.diff(station.frequency[order], prepend=np.inf) < 0
    if not first.all():
        station = station.noting("of the values at a repeated frequency, those with the least error were kept")
    return _conventional(station.take(order[first]))


def _conventional(station: Station) -> Station:
    """Undo the other time convention and reversed dipoles, where two thirds of a mode's phases show them."""
    phase = station.curves[2]
    judged = np.isfinite(phase).sum(0) >= 3
    second, third, fourth = (judged & (_quadrant_fraction(phase, each) >= 2 / 3) for each in (1, 2, 3))
    if judged.any() and (second | fourth)[judged].all():
        curves = station.curves * np.array([1, 1, -1, 1])[:, None, None]
        station = replace(station, curves=curves, impedance=station.impedance.conj())
        station = station.noting("the phases follow exp(-iωt), so their sign was changed")
        third = second
    elif (second | fourth).any():
        station = station.noting("most phases of one mode lie outside 0 to 90°, which no layered earth gives")
    if third.any():
        curves = station.curves.copy()
        curves[2] = wrapped(curves[2] + 180 * third)
        station = replace(station, curves=curves, impedance=station.impedance * (1 - 2 * third)[:, None])
        station = station.noting("phases 180° from the usual, as from a reversed dipole, were turned back")
    return station


def rotated(station: Station, strike: float) -> Station:
    """Return `station` with x along `strike`. The errors of the four impedances are taken as independent."""
    turn = strike - station.rotation
    cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    matrix = np.moveaxis(np.array([[cos, sin], [-sin, cos]]), -1, 0)
    with np.errstate(all="ignore"):
        impedance = matrix @ station.impedance @ matrix.mT
        variance = matrix**2 @ station.variance @ matrix.mT**2
    curves = _curves(station.frequency, impedance, variance)
    # a whole number of right angles needs no diagonal, and must not spread the gaps of one mode to the other
    for offset, modes in ((0, [0, 1]), (90, [1, 0])):
        square = np.abs(wrapped(turn - offset, 180)) < SAME_ANGLE
        curves[:, square] = station.curves[:, square][..., modes]
    padded = ((station.impedance == 0) & np.isnan(station.variance)).any((1, 2))
    if (padded & (np.abs(wrapped(turn, 90)) >= SAME_ANGLE)).any():
        station = station.noting("xx or yy is zero with no error, perhaps for 'not measured', and was rotated as zero")
    before, after = (np.isfinite(each[::2]).any((0, 2)) for each in (station.curves, curves))
    if before.any() and not after.any():
        raise GeowbError(
            f"{station.site.source} cannot be rotated from {station.rotation[before][0]:g}° to {strike:g}°: that takes "
            "all four impedances, and it does not hold them. Pass strike=None, or the angle that it has."
        )
    if (before & ~after).any():
        station = station.noting("frequencies that lack one of the four impedances cannot be rotated, and are NaN")
    return Station(station.site, station.frequency, np.full(turn.shape, strike), curves, impedance, variance)
