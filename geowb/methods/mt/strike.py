"""One geoelectric strike for all sites and frequencies.

Over 2D ground, a magnetic field along or across the strike drives an electric field of one direction at each site,
at every frequency and however galvanic distortion turns it. The strike is the angle at which that holds best. This is
the model of Groom and Bailey, fitted to many sites at once, with each site's distortion solved for directly.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from ..._checks import listing
from ..._types import Complexes, Floats
from .readers.station import wrapped
from .tensors import SKEW_LIMIT, dimensionality, invariants

#: The least error, and the one used where none is stated, as fractions of the size of a row of the tensor.
_FLOOR, _UNKNOWN = 0.02, 0.05
#: The weight of a datum falls beyond this χ², so that a few bad ones cannot decide it.
_ROBUST = 8.0
_GRID = np.arange(0.0, 90.0, 5.0)
#: Noise alone can make this share of the data look 3D. Twice as many, or half of one site's data, draw a warning.
_BY_CHANCE = 0.05
#: Warn where the strike's error exceeds so many degrees.
_LARGEST_ERROR = 10.0
#: A line within so many degrees of the strike is oblique, and draws a warning. The second limit holds where the line
#: itself chose between the strike and its perpendicular, because an oblique line is weak evidence for that choice.
_OBLIQUE, _TOO_OBLIQUE_TO_CHOOSE = 55.0, 70.0
#: A tipper smaller than this says nothing of the strike.
_LEAST_TIPPER = 0.03


@dataclass(frozen=True)
class Strike:
    """`angle` is in degrees clockwise from north, in (-90, 90], and `error` is one standard deviation."""

    angle: float
    error: float
    reason: str
    warnings: tuple[str, ...]


def find_strike(impedance: Complexes, error: Floats, tipper: Complexes, tipper_error: Floats, line: float) -> Strike:
    """Find the strike from arrays on (site, frequency, ...) with x north. `line` is the profile's azimuth, or NaN."""
    warnings = []
    axis, deviation = _axis(impedance, error)
    if np.isnan(axis):
        angle, basis = (0.0, "north") if np.isnan(line) else (float(wrapped(line - 90, 180)), "across the line")
        reason = f"The impedances show no strike, as over layered ground, so it was set {basis}: {angle:.0f}°."
        return Strike(angle, np.nan, reason, (reason,))
    choices = wrapped(np.array([axis, axis + 90]), 180)
    from_line = np.abs(wrapped(choices - line, 180))
    if (chosen := _square_to_arrows(choices, tipper, tipper_error)) is not None:
        basis, doubtful = "the tipper, whose arrows lie across the strike", from_line[chosen] < _OBLIQUE
    elif np.isfinite(line):
        chosen, basis = int(np.argmax(from_line)), "the line's direction, which is taken to cross the strike"
        doubtful = from_line[chosen] < _TOO_OBLIQUE_TO_CHOOSE
    else:
        chosen, basis = int(np.argmin(np.abs(choices))), "nearness to north alone: there is no clear tipper and no line"
        doubtful = True
    angle, other = float(choices[chosen]), float(choices[1 - chosen])
    reason = f"The strike is {angle:.0f}° ± {deviation:.1f}°. It was preferred to {other:.0f}° by {basis}."
    if doubtful:
        oblique = f" The line is only {from_line[chosen]:.0f}° from the strike." if np.isfinite(line) else ""
        warnings.append(
            f"{reason}{oblique} The impedances fit both angles equally well. If the geology runs along the other, "
            f"pass strike={other:.0f}, which swaps TE and TM."
        )
    if deviation > _LARGEST_ERROR:
        warnings.append(f"The sites agree poorly on the strike: ± {deviation:.0f}°. Look at gw.plot.strike_rose.")
    return Strike(angle, deviation, reason, tuple(warnings))


def where_3d(impedance: Complexes, error: Floats, frequency: Floats, sites: list[str]) -> list[str]:
    """Return a warning that names the sites and periods at which the ground is 3D, or none."""
    kinds = dimensionality(*invariants(impedance, error))
    found, known = (kinds == 3).sum(1), np.maximum(np.isfinite(kinds).sum(1), 1)
    expected = _BY_CHANCE * known.sum()
    if found.sum() <= expected + max(expected, 3 * np.sqrt(expected)) and not (found > np.maximum(known / 2, 4)).any():
        return []
    share = found / known
    worst = [sites[at] for at in np.argsort(-share, kind="stable") if share[at] >= share.max() / 2]
    short, long = np.percentile(1 / frequency[np.nonzero(kinds == 3)[1]], [15, 85], method="nearest")
    return [
        f"The ground is 3D for {found.sum() / known.sum():.0%} of the data, where the phase tensor's skew is over "
        f"{SKEW_LIMIT:g}°: mostly from {short:.3g} to {long:.3g} s, and at {listing(worst, 6)}. No strike makes those "
        "data 2D, but noise beyond the stated errors looks the same. "
        "See them with gw.plot.phase_tensor_section, and leave them out with gw.mask_mt(impedance, skew=5)."
    ]


def _axis(impedance: Complexes, error: Floats) -> tuple[float, float]:
    """Return the strike or its perpendicular, and its error. Both are NaN if no angle fits better than the rest."""
    size = np.sqrt((np.abs(impedance) ** 2).mean(-1, keepdims=True))
    whole = (size > 0).all((-2, -1))
    variance = np.where(np.isnan(error), _UNKNOWN * size, np.fmax(error, _FLOOR * size)) ** 2
    impedance, variance = (np.where(whole[..., None, None], *pair) for pair in ((impedance, 0), (variance, 1)))

    def losses(angle: float) -> Floats:
        chi2 = _misfit(impedance, variance, whole, angle) + _misfit(impedance, variance, whole, angle + 90)
        return _ROBUST * np.log1p(chi2 / _ROBUST)

    costs = np.array([losses(angle).sum() for angle in _GRID])
    count, start = max(whole.sum(), 1), _GRID[costs.argmin()]
    best = minimize_scalar(lambda angle: losses(angle).sum(), bounds=(start - 5, start + 5), options={"xatol": 1e-3})
    # Over layers, noise alone makes the cost vary with the angle by about 0.7 √count times its mean for one datum.
    if costs.max() - best.fun < 2.5 * np.sqrt(count) * max(best.fun / count, 1e-3):
        return np.nan, np.nan
    before, after = losses(best.x - 2), losses(best.x + 2)
    slopes, curvature = (after - before) / 4, ((after + before).sum() - 2 * best.fun) / 4
    scatter = max((slopes**2).sum(), (slopes.sum(1) ** 2).sum())  # of single data, or of whole sites
    return float(best.x), float(min(np.sqrt(scatter) / max(curvature, 1e-12), 90 / np.sqrt(12)))


def _misfit(impedance: Complexes, variance: Floats, whole: np.ndarray, angle: float) -> Floats:
    """Return the χ² of the electric field across its best direction at each site, for a magnetic field at `angle`."""
    direction = np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
    field, noise = impedance @ direction, variance @ direction**2
    weight = whole / noise.sum(-1)
    for _ in range(3):
        scale = np.sqrt(np.einsum("sf,sfi->si", weight, noise))[:, None] + 1e-300
        power = (((field / scale) * weight[..., None]).mT @ (field / scale).conj()).real
        across = np.linalg.eigh(power)[1][:, None, :, 0] / np.where(scale > 1e-300, scale, 1)
        spread = (across**2 * noise).sum(-1)
        chi2 = np.abs((across * field).sum(-1)) ** 2 / spread
        weight = whole / (spread * (1 + chi2 / _ROBUST))
    return chi2


def _square_to_arrows(choices: Floats, tipper: Complexes, error: Floats) -> int | None:
    """Return which of two strikes has the tipper across it, if the tipper clearly prefers one."""
    size = np.linalg.norm(tipper, axis=-1)
    clear = (size > np.fmax(_LEAST_TIPPER, 2 * np.linalg.norm(error, axis=-1))) & (size < 2)
    if clear.sum() < max(3, 0.1 * np.isfinite(size).sum()):
        return None
    directions = np.array([np.cos(np.radians(choices)), np.sin(np.radians(choices))])
    along = np.abs(tipper[clear] @ directions / size[clear, None]) ** 2  # the share of its power along each choice
    share = along.mean(0)
    return int(share.argmin()) if share.min() < min(0.4, 0.5 - 0.4 / np.sqrt(clear.sum())) else None
