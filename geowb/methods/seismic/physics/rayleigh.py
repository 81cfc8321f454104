"""Phase velocity of Rayleigh waves in a layered earth, as roots of disba's period equation.

disba's own search follows a mode from period to period in fixed steps of velocity, and gives up on the periods
after one that fails. Here each frequency is searched separately. The steps shorten where modes are close together,
and where the equation dips towards zero without crossing it. Derivatives are finite differences of roots.

Velocities are in units of the least vs, and thicknesses in that over ω.
"""

import math

import numpy as np
from disba._cps._surf96 import dltar4

from ...._jit import jit
from ...._types import Floats, Ints

_SLOWEST = 0.6  # the search begins here, well below the Rayleigh velocity of any solid
_STRIDE = 0.02  # the longest step, as a fraction of the velocity
_TURN = math.pi / 6  # the most that a step may add to the phase across the layers; modes are about π apart
_PERTURBATION = 1e-6


def solve(
    vp: Floats,
    vs: Floats,
    density: Floats,
    thickness: Floats,
    frequency: Floats,
    mode: Ints,
    derivatives: bool = False,
) -> tuple[Floats, Floats]:
    """Return ln(phase velocity in m/s), and a tiny positive shortfall where a mode does not exist.

    `vp`, `vs` (m/s) and `density` are (batch, layers), `thickness` (m) is (batch, layers - 1), and `frequency` (Hz)
    and `mode` are (point,). Both results are (batch, point, 1), followed on request by the derivatives of `love.solve`
    and then those by ln(vp). A mode that would be faster than the half-space's vs is leaky, and counts as missing.
    """
    batch, layers = vs.shape
    ground = np.stack([vs, density, np.column_stack([thickness, np.ones(batch)]), vp], axis=1)
    result = np.zeros((2, batch, frequency.size, 1 + 4 * layers if derivatives else 1))
    _solve(ground, frequency, mode, result)
    if derivatives:
        result = np.delete(result, 3 * layers, axis=3)
    return result[0], result[1]


@jit
def _equation(velocity: float, ground: Floats, work: Floats) -> float:
    return dltar4(1 / velocity, 1.0, ground[2], ground[3], ground[0], ground[1], -1, work)


@jit
def _refine(a: float, b: float, at_a: float, at_b: float, ground: Floats, work: Floats) -> float:
    """Return the root between `a` and `b`, by the Illinois form of regula falsi."""
    for _ in range(200):
        new = b - at_b * (b - a) / (at_b - at_a)
        if not abs(new - b) > 1e-14 * b:
            break
        at_new = _equation(new, ground, work)
        a, at_a = (a, at_a / 2) if (at_new < 0) == (at_b < 0) else (b, at_b)
        b, at_b = new, at_new
    return b


@jit
def _phase(velocity: float, ground: Floats) -> float:
    """Return the phase that S and P waves gather in crossing the layers."""
    total = 0.0
    for layer in range(ground.shape[1] - 1):
        for row in (0, 3):
            total += ground[2, layer] * math.sqrt(max(1 / ground[row, layer] ** 2 - 1 / velocity**2, 0.0))
    return total


@jit
def _dips(before: float, here: float, ahead: float) -> bool:
    """Return whether three absolute values of the equation have a minimum deep enough to contain two roots."""
    return here < min(before, ahead) and here < 0.9 * max(before, ahead)


@jit
def _search(mode: int, ground: Floats, work: Floats) -> float:
    """Return the velocity of `mode`, or NaN."""
    fastest, stride, careful_until = ground[0, -1], 10 * _STRIDE, 0.0
    before = here = _SLOWEST
    at_before = at_here = _equation(here, ground, work)
    while here < fastest:
        ahead, limit = min(here * (1 + stride), fastest), _phase(here, ground) + _TURN
        while _phase(ahead, ground) > limit and ahead - here > 1e-12:
            ahead = here + (ahead - here) / 4
        at_ahead = _equation(ahead, ground, work)
        if (at_ahead < 0) != (at_here < 0):
            if mode == 0:
                return _refine(here, ahead, at_here, at_ahead, ground, work)
            mode, at_here = mode - 1, 0.0  # no dip may send the search back over this root
        elif _dips(abs(at_before), abs(at_here), abs(at_ahead)) and ahead - before > 1e-6 * here:
            stride, careful_until = (ahead - before) / (8 * here), max(ahead, careful_until)
            here, at_here = before, at_before
            continue
        before, at_before, here, at_here = here, at_here, ahead, at_ahead
        if here >= careful_until:
            stride = _STRIDE
    return np.nan


@jit
def _follow(root: float, ground: Floats, work: Floats) -> float:
    """Return the new position of `root` after a small perturbation of the ground."""
    width = 2 * _PERTURBATION * root
    for _ in range(5):
        low, high = root - width, min(root + width, ground[0, -1])
        at_low, at_high = _equation(low, ground, work), _equation(high, ground, work)
        if (at_low < 0) != (at_high < 0):
            return _refine(low, high, at_low, at_high, ground, work)
        width *= 5
    return min(root, ground[0, -1])


@jit
def _solve(grounds: Floats, frequency: Floats, mode: Ints, result: Floats) -> None:
    batch, _, layers = grounds.shape
    ground, work = np.empty((4, layers)), np.empty((5, 5))
    for member in range(batch):
        given, unit = grounds[member], np.inf
        for layer in range(layers):
            unit = min(unit, given[0, layer])
        for point in range(frequency.size):
            scales = (1 / unit, 1 / given[1, 0], 2 * math.pi * frequency[point] / unit, 1 / unit)
            for row in range(4):
                for layer in range(layers):
                    ground[row, layer] = given[row, layer] * scales[row]
            root, velocity = _search(mode[point], ground, work), result[0, member, point]
            lost = math.isnan(root)
            velocity[0] = math.log(given[0, -1] if lost else root * unit)
            result[1, member, point, 0] = 1e-300 * lost
            for place in range(velocity.size - 1):
                row, layer = divmod(place, layers)
                if lost:
                    velocity[1 + place] = place == layers - 1
                    continue
                kept = ground[row, layer]
                ground[row, layer] = kept * math.exp(_PERTURBATION)
                velocity[1 + place] = math.log(_follow(root, ground, work) / root) / _PERTURBATION
                ground[row, layer] = kept
