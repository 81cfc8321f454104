"""Phase velocity of Love waves in a layered earth, by a search that counts modes.

At phase velocity c a layer has the vertical slowness q = sqrt(1 / vs² - 1 / c²), real or imaginary. With φ = ωhq,
it carries the displacement u and the stress τ (over ω) upwards as

    u ← u cos φ + τ sin φ / (μq),    τ ← τ cos φ - u μq sin φ,

from a wave that decays into the half-space. The angle θ = arg(u - iτ) at the surface, unwound by counting the
zeros of u, rises steadily with c, and mode m lies at θ = mπ (Sturm's oscillation theorem). Every trial therefore
tells on which side of the wanted mode it lies, however close its neighbours are, and Newton's steps on τ are kept
within that bracket. Derivatives follow from τ = 0 by implicit differentiation.

The search runs in t from 0 to 1, which takes c from the slowest layer's vs to the half-space's, in such a way that
neither end is a branch point. Velocities and rigidities are in units of the half-space's.
"""

import math

import numpy as np

from ...._jit import jit
from ...._types import Floats, Ints

_MOST_TRIALS = 200
_LAST_STEP, _ROUGH_STEP = 1e-9, 3e-3  # a search ends with a step below this fraction of t


def solve(
    vs: Floats,
    density: Floats,
    thickness: Floats,
    frequency: Floats,
    mode: Ints,
    derivatives: bool = False,
    rough: bool = False,
) -> tuple[Floats, Floats]:
    """Return ln(phase velocity), and the shortfall of a mode that does not exist, for each frequency (Hz) and mode.

    `vs` (m/s) and `density` are (batch, layers) and `thickness` (m) is (batch, layers - 1), all in C order. Both
    results are (batch, point, 1), followed on request by derivatives by ln(vs), ln(density) and ln(thickness).
    Below its cut-off a mode is given the half-space's vs, and its shortfall m - θ / π there is positive.
    `rough` ends each search early, which is quicker and leaves a relative error of about 1e-4.
    """
    result = np.zeros((2, len(vs), frequency.size, 3 * vs.shape[1] if derivatives else 1))
    _solve(vs, density, thickness, frequency, mode, _ROUGH_STEP if rough else _LAST_STEP, result)
    return result[0], result[1]


@jit
def _layer(square: float) -> tuple[float, float, float, float, int]:
    """Return cos φ, sin φ / φ, their derivatives by `square` = φ², and the whole half turns in φ.

    For imaginary φ the first two are divided by cos φ, which would overflow.
    """
    phase = math.sqrt(abs(square))
    if phase < 1e-3:
        return 1 - square / 2 + square**2 / 24, 1 - square / 6, square / 12 - 0.5, square / 60 - 1 / 6, 0
    if square > 0:
        cosine, sinc = math.cos(phase), math.sin(phase) / phase
        return cosine, sinc, -sinc / 2, (cosine - sinc) / (2 * square), int(phase / math.pi)
    decay = math.exp(-2 * phase) if phase < 20 else 0.0
    sinc = (1 - decay) / ((1 + decay) * phase)
    return 1.0, sinc, 0.0, (1 - sinc) / (2 * square) + sinc * sinc / 2, 0


@jit
def _rise(ground: Floats, omega: float, decay: float, states: Floats) -> tuple[float, float, float, int]:
    """Return u, τ, ∂τ/∂decay and the zeros of u at the surface, for a wave with `decay` in the half-space.

    `ground` holds each layer's 1 / vs² - 1, rigidity and thickness. `states` keeps u and τ at each base.
    """
    u, stress, du, dstress, zeros = 1.0, decay, 0.0, 1.0, 0
    for layer in range(len(ground) - 1, -1, -1):
        states[layer, 0], states[layer, 1] = u, stress
        length = omega * ground[layer, 2]
        square = length * length * (ground[layer, 0] - decay * decay)
        cosine, sinc, dcosine, dsinc, turns = _layer(square)
        soft, change = length / ground[layer, 1], -2 * decay * length * length
        stiff = 1 / soft
        du, dstress = (
            cosine * du + soft * sinc * dstress + change * (dcosine * u + soft * dsinc * stress),
            cosine * dstress
            - stiff * square * sinc * du
            + change * (dcosine * stress - stiff * (sinc + square * dsinc) * u),
        )
        u, stress = cosine * u + soft * sinc * stress, cosine * stress - stiff * square * sinc * u
        zeros += turns
        zeros += (zeros & 1) != (u < 0)
    return u, stress, dstress, zeros


@jit
def _search(
    ground: Floats, omega: float, mode: int, widest: float, t: float, high: float, tolerance: float, states: Floats
) -> float:
    """Return the t of a mode known to lie below `high`, from a first guess. `widest` is the decay at t = 0."""
    low, last = 0.0, 1.0
    for _ in range(_MOST_TRIALS):
        inverse = 1 / (1 + t * t)
        u, stress, slope, zeros = _rise(ground, omega, widest * (1 - t * t) * inverse, states)
        passed = zeros - (stress != 0 and (stress < 0) == (u < 0))  # the highest mode at or below t
        step = stress / (slope * 4 * widest * t * inverse * inverse)
        low, high = (low, t) if passed >= mode else (t, high)
        heading = (passed == mode and step <= 0) or (passed == mode - 1 and step > 0)
        if heading and abs(step) < tolerance * t * (1 - t) + _LAST_STEP * t:
            return t + step
        if not (heading and low < t + step < high and abs(step) < last):
            step = (low + high) / 2 - t
        t, last = t + step, 0.75 * abs(step) + 0.1 * (high - low)
        if high - low < 1e-15 * high:
            break
    return t


@jit
def _sensitivity(
    ground: Floats, omega: float, decay: float, states: Floats, by_u: float, by_stress: float, row: Floats
) -> None:
    """Add to `row` the derivatives of `by_u` u + `by_stress` τ at the surface, by the adjoint of `_rise`.

    The result does not change when all densities, or all lengths and velocities, are scaled together. That gives the
    derivatives for the half-space.
    """
    layers = len(ground) + 1
    for layer in range(layers - 1):
        u, stress = states[layer, 0], states[layer, 1]
        length = omega * ground[layer, 2]
        square = length * length * (ground[layer, 0] - decay * decay)
        cosine, sinc, dcosine, dsinc, _ = _layer(square)
        soft = length / ground[layer, 1]
        by_square = by_u * (dcosine * u + soft * dsinc * stress)
        by_square += by_stress * (dcosine * stress - (sinc + square * dsinc) * u / soft)
        by_soft = sinc * (by_u * soft * stress + by_stress * square * u / soft)
        by_vs = -2 * by_soft - 2 * by_square * length * length * (ground[layer, 0] + 1)
        by_thickness = by_soft + 2 * square * by_square
        row[1 + layer], row[1 + layers + layer], row[1 + 2 * layers + layer] = by_vs, -by_soft, by_thickness
        row[layers] -= by_vs + by_thickness
        row[2 * layers] += by_soft
        by_u, by_stress = (
            by_u * cosine - by_stress * square * sinc / soft,
            by_stress * cosine + by_u * soft * sinc,
        )


@jit
def _solve(
    vs: Floats, density: Floats, thickness: Floats, frequency: Floats, mode: Ints, tolerance: float, result: Floats
) -> None:
    batch, above = thickness.shape
    derivatives = result.shape[3] > 1
    ground, states = np.empty((above, 3)), np.empty((above, 2))
    for member in range(batch):
        deepest, widest, channel = vs[member, above], 0.0, 0.0
        for layer in range(above):
            ratio = vs[member, layer] / deepest
            ground[layer, 0] = 1 / (ratio * ratio) - 1
            ground[layer, 1] = ratio * ratio * density[member, layer] / density[member, above]
            ground[layer, 2] = thickness[member, layer] / deepest
            if ground[layer, 0] > widest * widest:
                widest, channel = math.sqrt(ground[layer, 0]), ground[layer, 2]
        used, t, trend = above, 0.0, 0.0  # the search leaves out layers that only repeat the half-space
        while used and vs[member, used - 1] == deepest and density[member, used - 1] == density[member, above]:
            used -= 1
        distinct = ground[:used]
        for point in range(frequency.size):
            omega, wanted = 2 * math.pi * frequency[point], mode[point]
            velocity, shortfall = result[0, member, point], result[1, member, point]
            velocity[0] = math.log(deepest)
            if derivatives:
                velocity[1 + above] = 1.0
            # the slowest layer alone holds more zeros than the mode has once 2t / (1 + t²) exceeds this
            sine = (wanted + 1) * math.pi / (omega * channel * widest)
            high = sine / (1 + math.sqrt(1 - sine * sine)) if sine < 1 else 1.0
            follows = t > 0 and wanted == mode[point - 1]
            if high == 1 and not (follows and frequency[point] >= frequency[point - 1]):  # else it must exist
                u, stress, _, zeros = _rise(ground if derivatives else distinct, omega, 0.0, states)
                missing = wanted - zeros + math.atan(stress / u) / math.pi
                if missing >= 0 or widest == 0:
                    shortfall[0], t = max(missing, 1e-300), 0.0
                    if derivatives:
                        scale = 1 / (math.pi * (u * u + stress * stress))
                        _sensitivity(ground, omega, 0.0, states, -stress * scale, u * scale, shortfall)
                    continue
            change = (frequency[point] - frequency[point - 1]) / (frequency[point] + frequency[point - 1])
            before, guess = t, t * (1 + trend * change) / (1 - trend * change) if follows else t
            t = _search(
                distinct, omega, wanted, widest, guess if 0 < guess < high else high / 2, high, tolerance, states
            )
            # `trend` is the slope of ln(t) against ln(frequency), which is -1 at high frequencies
            trend = (t - before) / (t + before) / change if follows and change else -1.0
            decay = widest * (1 - t * t) / (1 + t * t)
            velocity[0] -= 0.5 * math.log(1 + decay * decay)
            if derivatives:
                slope = _rise(ground, omega, decay, states)[2]
                _sensitivity(ground, omega, decay, states, 0.0, decay / ((1 + decay * decay) * slope), velocity)
