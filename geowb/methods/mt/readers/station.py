"""One MT site as a file gave it.

x points along the site's `rotation`, in degrees clockwise from north, and y 90° clockwise of x. The time factor
is exp(+iωt) and impedances are in ohm.
"""

from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from ...._types import Complexes, Floats
from ....errors import GeowbError
from ....io.units import Units
from ..physics.mt1d import MU_0

#: One mV/km per nT, in ohm.
FIELD_UNIT = 1e3 * MU_0
IMPEDANCE = Units("ohm", {"ohms V/A V/m/A/m": 1, "mV/km/nT uV/m/nT km/s": FIELD_UNIT, "V/m/T m/s": FIELD_UNIT / 1e3})
#: The modes along the last axis of `Station.curves`.
PAIR = ("te", "tm")
#: The variables along the first axis of `Station.curves`.
CURVES = ("apparent_resistivity", "apparent_resistivity_error", "phase", "phase_error")
#: Angles that differ by less than this many degrees are the same.
SAME_ANGLE = 0.051
#: The elements of a tensor, as files name them.
TENSOR = ("XX", "XY", "YX", "YY")
#: A complex number that is missing in both of its parts.
GAP = complex(np.nan, np.nan)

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
    #: Metres north and east of an origin that the file's sites share.
    local: tuple[float, float] = (np.nan, np.nan)
    #: Metres along the line, if the file gives that.
    distance: float = np.nan
    #: Whether the values came from impedances whose unit ``units=`` can set.
    takes_units: bool = False
    #: Whether a transmitter made the fields. Its near field can give negative phases in either time convention.
    controlled_source: bool = False

    def noting(self, *notes: str) -> "Site":
        return replace(self, notes=(*self.notes, *notes))


@dataclass(frozen=True)
class Station:
    """`curves` is (4, frequency, 2), for xy and yx. `impedance` and its `variance` are (frequency, 2, 2).

    `tipper` and its variance are (frequency, 2), for Hz/Hx and Hz/Hy. Each variance is that of one part of the number.
    """

    site: Site
    frequency: Floats
    rotation: Floats
    curves: Floats
    impedance: Complexes
    variance: Floats
    tipper: Complexes
    tipper_variance: Floats

    def noting(self, *notes: str) -> "Station":
        return replace(self, site=self.site.noting(*notes))

    def take(self, rows: np.ndarray) -> "Station":
        arrays = self.frequency[rows], self.rotation[rows], self.curves[:, rows]
        tensors = self.impedance[rows], self.variance[rows], self.tipper[rows], self.tipper_variance[rows]
        return Station(self.site, *arrays, *tensors)

    def with_impedance(self, impedance: Complexes, variance: Floats) -> "Station":
        curves = curves_of(self.frequency, impedance, variance)
        return replace(self, curves=curves, impedance=impedance, variance=variance)

    def with_tipper(self, tipper: Complexes, variance: Floats) -> "Station":
        """Add a tipper in the station's axes. Programs write zeros where no vertical field was measured."""
        measured = np.isfinite(tipper) & (np.abs(tipper) > 1e-20).any(-1, keepdims=True)
        variance = np.where(measured, positive(variance), np.nan)
        return replace(self, tipper=np.where(measured, tipper, GAP), tipper_variance=variance)


def placed(name: str, source: str, latitude: float, longitude: float, elevation: float, written: str = "") -> Site:
    """Return a site with a checked position, which the file may have `written` as text. Two zeros mean no position."""
    site = Site(name.strip() or PurePath(source).stem, source, elevation=elevation if abs(elevation) < 2e4 else np.nan)
    if latitude == longitude == 0 or (np.isnan(latitude) and np.isnan(longitude) and not written):
        return site
    if abs(latitude) <= 90 and abs(longitude) <= 360:
        return replace(site, latitude=latitude, longitude=float(wrapped(longitude)))
    return site.noting(f"{written or f'{latitude:g}, {longitude:g}'} is no latitude and longitude, and was left out")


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
    impedance = np.where(np.isfinite(impedance) & ((impedance != 0) | np.eye(2, dtype=bool)), impedance, GAP)
    site = replace(site, takes_units=True)
    return _station(site, frequency, rotation, curves_of(frequency, impedance, variance), impedance, variance)


def _station(
    site: Site, frequency: Floats, rotation: Floats | float, curves: Floats, impedance: Complexes, variance: Floats
) -> Station:
    angles = np.broadcast_to(rotation, frequency.shape).astype(float)
    no_tipper = np.full((frequency.size, 2), GAP)
    return Station(site, frequency, angles, curves, impedance, variance, no_tipper, no_tipper.real)


def from_curves(site: Site, frequency: Floats, curves: Floats, rotation: Floats | float = 0.0) -> Station:
    """Make a station from `curves` for xy and yx, or for xx, xy, yx and yy.

    The phases of xy and of yx may each be in the first or the third quadrant.
    """
    frequency, curves = positive(frequency), _cleaned(curves)
    curves, diagonal = (curves[..., 1:3], curves[..., ::3]) if curves.shape[-1] == 4 else (curves, None)
    if (np.abs(curves[2]) > 360).sum() > np.isfinite(curves[2]).sum() / 2:
        raise GeowbError(
            f"Most phases of site {site.name!r} in {site.source} are beyond 360°, so they are probably in "
            "milliradians. Convert them to degrees or, for a table, pass units={'phase': 'mrad'}."
        )
    turned = quadrant_fraction(curves[2], 2) > quadrant_fraction(curves[2], 0)
    curves[2] = wrapped(curves[2] + 180 * turned)
    strays = curves[2] < -90
    # A fifth of the phases are too many to be noise. They are a band that has another convention.
    strays &= (quadrant_fraction(curves[2], 2) >= 0.2) & (strays.sum(0) > 1)
    if strays.any():
        curves[2][strays] += 180
        site = site.noting("phases in the quadrant opposite to the rest were turned by 180°")
    impedance = np.full((frequency.size, 2, 2), GAP)
    variance = np.full(impedance.shape, np.nan)
    off, variance[:, _ROW, _COLUMN] = _impedances(frequency, curves)
    impedance[:, _ROW, _COLUMN] = off * _SIGN
    if diagonal is not None and turned.tolist() == [False, True]:  # folded phases have lost the tensor's signs
        impedance[:, _ROW, _ROW], variance[:, _ROW, _ROW] = _impedances(frequency, diagonal)
    return _station(site, frequency, rotation, curves, impedance, variance)


def _cleaned(curves: Floats) -> Floats:
    """Return `curves` with NaN for the zeros that pad them, and no error where there is no value."""
    resistivity = positive(curves[0])
    phase = np.where(np.isinf(curves[2]) | ((curves[2] == 0) & np.isnan(resistivity)), np.nan, curves[2])
    return np.array([resistivity, positive(curves[1]) + 0 * resistivity, phase, positive(curves[3]) + 0 * phase])


def curves_of(frequency: Floats, impedance: Complexes, variance: Floats) -> Floats:
    """Return `Station.curves` from the tensors."""
    return _mode_curves(frequency, impedance[:, _ROW, _COLUMN] * _SIGN, variance[:, _ROW, _COLUMN])


@np.errstate(all="ignore")
def _mode_curves(frequency: Floats, impedance: Complexes, variance: Floats) -> Floats:
    resistivity = positive(np.abs(impedance) ** 2 / (2 * np.pi * MU_0 * frequency[:, None]))
    relative = positive(np.sqrt(variance) / np.abs(impedance))
    phase = np.angle(impedance, deg=True) + 0 * resistivity
    return _cleaned(np.array([resistivity, 2 * relative * resistivity, phase, np.degrees(relative)]))


@np.errstate(all="ignore")
def determinant_curves(station: Station) -> Floats:
    """Return the curves of the root of the tensor's determinant, (4, frequency, 1). A missing xx or yy counts as 0."""
    lacking = np.isnan(station.impedance) & np.eye(2, dtype=bool)
    z = np.where(lacking, 0, station.impedance)
    root = np.sqrt(-1j * (z[:, 0, 0] * z[:, 1, 1] - z[:, 0, 1] * z[:, 1, 0])) * np.sqrt(1j)  # within 90° of 45°
    terms = np.abs(z[:, ::-1, ::-1]) ** 2 * station.variance
    terms[np.isnan(terms) & np.eye(2, dtype=bool)] = 0
    return _mode_curves(station.frequency, root[:, None], (terms.sum((1, 2)) / np.abs(2 * root) ** 2)[:, None])


@np.errstate(all="ignore")
def _impedances(frequency: Floats, curves: Floats) -> tuple[Complexes, Floats]:
    size = np.sqrt(curves[0] * 2 * np.pi * MU_0 * frequency[:, None])
    relative = np.fmax(curves[1] / (2 * curves[0]), np.radians(curves[3]))
    return size * np.exp(1j * np.radians(curves[2])), (size * relative) ** 2


def quadrant_fraction(phase: Floats, quadrant: int) -> Floats:
    """Return, for each mode, the fraction of its phases that lie in `quadrant`, counted from 0."""
    return (phase // 90 % 4 == quadrant).sum(0) / np.maximum(np.isfinite(phase).sum(0), 1)
