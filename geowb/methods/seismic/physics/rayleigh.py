"""Phase velocity of Rayleigh waves in a layered earth, by a search that counts modes.

Units are those in which ω and the half-space's vs and density are 1, so the wavenumber k is the slowness. In a layer
the potentials obey φ'' = (k² - 1 / vp²) φ and ψ'' = (k² - 1 / vs²) ψ, and the displacements are U = kφ + ψ' and
W = φ' + kψ. Two waves decay into the half-space. Their 2 by 2 minors

    [U, W],  [U, ψ] = [φ, W],  [φ, ψ],  [φ, ψ'],  [φ', ψ]

are carried upwards, which loses no precision in thick layers. A mode is a zero of the minor of the surface stresses.

Each trial also counts the modes that are slower than it (the method of Wittrick and Williams): they are the negative
pivots of the ground's stiffness matrix, once the layers are cut into slices too thin to resonate between fixed faces.
So every trial tells on which side of the wanted mode it lies, however close its neighbours are, and the steps are kept
within that bracket. The search runs in the half-space's decay sqrt(k² - 1), which has no branch point at a cut-off.

Over a very strong contrast a mode's curve can fold back, and have three velocities at one frequency. They count as one
mode, and the slowest is returned: a curve is followed down from its highest frequency, and any leap in it is scanned.
"""

import math

import numpy as np

from ...._jit import jit
from ...._types import Floats, Ints

Minors = tuple[float, float, float, float, float]
#: The matrix that carries a potential and its slope up through a layer is [[cosh, -sinh / rate], [-rate sinh, cosh]].
Transfer = tuple[float, float, float]

_MOST_TRIALS = 200
_NEAR, _ROUGH_STEP = 0.02, 5e-4  # a rough search ends when its last two steps are below these fractions
_SLICE = 2.8  # the most S-wave phase in one slice; it first resonates beyond π
_SLOWEST = 0.68  # no solid has a Rayleigh velocity below this fraction of its vs
_STIFF = 25.0  # (vs / velocity)² beyond which a layer's P and S waves decay so alike that rounding matters
_LEAP, _SCAN = 1.3, 1.04  # a wavenumber that falls by more than the first factor is scanned in steps of the second
_COSH = tuple(1 / math.factorial(power) for power in range(20, -1, -2))
_SINH = tuple(1 / math.factorial(power) for power in range(21, 0, -2))


def solve(
    vp: Floats,
    vs: Floats,
    density: Floats,
    thickness: Floats,
    frequency: Floats,
    mode: Ints,
    derivatives: bool = False,
    rough: bool = False,
) -> tuple[Floats, Floats]:
    """Return ln(phase velocity in m/s), and a tiny positive shortfall where a mode does not exist.

    `vp`, `vs` (m/s) and `density` are (batch, layers), `thickness` (m) is (batch, layers - 1), and `frequency` (Hz)
    and `mode` are (point,). Both results are (batch, point, 1), followed on request by the derivatives of `love.solve`
    and then those by ln(vp). A mode that would be faster than the half-space's vs is leaky, and counts as missing.
    `rough` ends each search early, which is quicker and leaves a relative error of about 1e-4.
    """
    result = np.zeros((2, len(vs), frequency.size, 4 * vs.shape[1] if derivatives else 1))
    _solve(vp, vs, density, thickness, frequency, mode, rough, result)
    return result[0], result[1]


@jit
def _transfer(square: float, length: float) -> tuple[Transfer, float]:
    """Return the transfer of a potential with rate² = `square`, times a scale that prevents overflow, and the scale."""
    phase2 = square * length * length
    if phase2 > 1e-4:
        rate = math.sqrt(square)
        scale = math.exp(-rate * length) if phase2 < 1400 else 0.0
        sinh = 0.5 - 0.5 * scale * scale
        return (1 - sinh, sinh / rate, sinh * rate), scale
    if phase2 > -8:  # the series for half the phase are quicker than the library's functions
        quarter, even, odd = phase2 / 4, 0.0, 0.0
        for term in range(len(_COSH)):
            even, odd = even * quarter + _COSH[term], odd * quarter + _SINH[term]
        scale = math.exp(-math.sqrt(phase2)) if phase2 > 0 else 1.0
        cosh, sinh = scale * (2 * even * even - 1), scale * length * even * odd
    else:
        rate, scale = math.sqrt(-square), 1.0
        cosh, sinh = math.cos(rate * length), math.sin(rate * length) / rate
    return (cosh, sinh, sinh * square), scale


@jit
def _half_space(ground: Floats, k: float, decay: float) -> Minors:
    rate = math.sqrt(k * k - ground[-1, 0])
    return (k * k + ground[-1, 0] * decay * decay) / (k * k + rate * decay), k, 1.0, -decay, -rate


@jit
def _enter(m: Minors, jump: float, ratio: float) -> Minors:
    """Carry the minors up across a boundary, at which φ ← ratio φ + jump U and ψ ← ratio ψ + jump W."""
    mixed = jump * m[0] + ratio * m[1]
    return m[0], mixed, jump * mixed + ratio * (jump * m[1] + ratio * m[2]), ratio * m[3], ratio * m[4]


@jit
def _cross(m: Minors, k: float, p: Transfer, s: Transfer, scale: float) -> Minors:
    """Carry the minors up through a layer. [φ, φ'] is the same at both ends, apart from the transfers' `scale`."""
    own = m[1] - k * m[2]
    slopes = k * (m[1] + own) - m[0]
    a, b = s[0] * m[2] - s[1] * m[3], s[0] * m[3] - s[2] * m[2]
    c, d = s[0] * m[4] - s[1] * slopes, s[0] * slopes - s[2] * m[4]
    values, own = p[0] * a - p[1] * c, own * scale
    mixed = own + k * values
    return k * (mixed + own) - (p[0] * d - p[2] * b), mixed, values, p[0] * b - p[1] * d, p[0] * c - p[2] * a


@jit
def _cross_stiff(m: Minors, k: float, layer: Floats, length: float, p: Transfer, s: Transfer, s_scale: float) -> Minors:
    """Do as `_cross` in a layer far faster than the wave, with the differences of nearly equal terms in closed form."""
    alpha, beta = math.sqrt(k * k - layer[0]), math.sqrt(k * k - layer[1])
    gap = (k * k * (layer[0] + layer[1]) - layer[0] * layer[1]) / (k * k + alpha * beta)  # k² - alpha beta
    lag = math.expm1((layer[0] - layer[1]) / (alpha + beta) * length)
    # the scale, and times it: cosh - 1 and sinh of the difference of the two phases
    scale, even, odd = s_scale**2 * (1 + lag), (s_scale * lag) ** 2 / 2, -(s_scale**2) * lag * (1 + lag / 2)
    cc, ss, cs, sc = p[0] * s[0], p[1] * s[1], p[0] * s[1], p[1] * s[0]
    excess, third, fourth, rest = even - gap * ss, alpha * odd - gap * cs, -beta * odd - gap * sc, 2 * k * m[1] - m[0]
    change = excess * m[2] + ss * rest - cs * m[3] - sc * m[4]
    return (
        scale * m[0] - excess * rest + (2 * k * k * even - gap * gap * ss) * m[2] + third * m[3] + fourth * m[4],
        scale * m[1] + k * change,
        scale * m[2] + change,
        cc * m[3] + p[1] * s[2] * m[4] - sc * rest - fourth * m[2],
        cc * m[4] + p[2] * s[1] * m[3] - cs * rest - third * m[2],
    )


@jit
def _rescaling(m: Minors) -> float:
    size = abs(m[0]) + abs(m[2])
    return 1e-100 if size > 1e100 else 1e100 if size < 1e-100 else 1.0


@jit
def _trial(ground: Floats, omega: float, decay: float, most: int) -> tuple[float, int]:
    """Return the minor of the surface stresses and the number of slower modes; NaN once that is known to pass `most`.

    `ground` holds each layer's 1 / vp², 1 / vs² and thickness, then the jump over k and the ratio at its top.
    """
    k2 = 1 + decay * decay
    k, slower = math.sqrt(k2), 0
    m = _enter(_half_space(ground, k, decay), k * ground[-1, 3], ground[-1, 4])
    for layer in range(len(ground) - 2, -1, -1):
        p_square, s_square, length = k2 - ground[layer, 0], k2 - ground[layer, 1], omega * ground[layer, 2]
        slices = 1
        if s_square * length * length < -_SLICE * _SLICE:
            slices += int(min(math.sqrt(-s_square) * length / _SLICE, 1e15))
            length /= slices
        (p, p_scale), (s, s_scale) = _transfer(p_square, length), _transfer(s_square, length)
        scale = p_scale * s_scale
        # the horizontal stiffness of a slice whose other face is fixed is `force` / `motion`
        force = k2 * p[0] * s[1] - p[2] * s[0]
        motion = abs(2 * k2 * (p[0] * s[0] - scale) - k2 * k2 * p[1] * s[1] - p[2] * s[2])
        for _ in range(slices):
            below, stiff = m, k2 > _STIFF * ground[layer, 1]
            m = _cross_stiff(m, k, ground[layer], length, p, s, s_scale) if stiff else _cross(m, k, p, s, scale)
            if (m[0] < 0) != (below[0] < 0):
                slower += 1
            elif (force * below[0] - motion * below[4]) * below[0] < 0:
                slower += 2
            if slower > most:
                return np.nan, slower
        m, factor = _enter(m, k * ground[layer, 3], ground[layer, 4]), _rescaling(m)
        if factor != 1:
            m = m[0] * factor, m[1] * factor, m[2] * factor, m[3] * factor, m[4] * factor
    return m[2], slower + (1 if (m[2] < 0) == (m[0] < 0) else 2 * ((m[4] < 0) == (m[0] < 0)))


@jit
def _search(
    ground: Floats, omega: float, mode: int, high: float, x: float, slope: float, rough: bool
) -> tuple[float, float]:
    """Return the decay of a mode, or 0 if it is missing, and the minor's slope there, from guesses of both."""
    low, exists, stride, limit = 0.0, False, 0.02 * (x + 0.1), np.inf
    x1 = x2 = value1 = slope1 = np.nan  # of the trials before this one
    for _ in range(_MOST_TRIALS):
        value, slower = _trial(ground, omega, x, mode + 2)
        if slower > mode:
            low, exists, direction = x, True, 1.0
        elif x == 0:
            return 0.0, np.nan
        else:
            high, direction = x, -1.0
        if not math.isnan(x1):
            slope = (value - value1) / (x - x1)
        secant = -value / slope
        bend = (slope - slope1) / (x - x2) * (x - x1 + secant) / slope  # the parabola's correction to the slope
        step = secant / (1 + bend) if abs(bend) < 0.5 else secant
        heading = mode <= slower <= mode + 1 and step * direction >= 0
        settled = (abs(bend) < 0.01 and abs(step * bend) < 1e-10 * x) or abs(step) < 1e-14 * x
        if heading and settled and abs(x - x1) < 0.01 * x and abs(step) < 1e-6 * x:
            return x + step, slope
        if rough and heading and abs(x - x1) < _NEAR * x and abs(step) < _ROUGH_STEP * x:
            return x + step, slope
        if not (heading and low < x + step < high and abs(step) < limit):
            step, stride = direction * min(stride, (high - low) / 2), 3 * stride
            if not exists and stride > x:
                step = -x
        if high - low < 1e-14 * high:
            break
        if not math.isnan(x1):
            x2, slope1, limit = x1, slope, 0.75 * abs(step) + 0.1 * (high - low)
        x1, value1, x = x, value, x + (step if abs(step) > 4e-15 * x else direction * 4e-15 * x)
    return x, np.nan


@jit
def _slowest(ground: Floats, omega: float, mode: int, high: float, found: float, ceiling: float) -> float:
    """Return `found`, or the decay of a slower part of the same mode. Its wavenumber is below `ceiling`."""
    k, least = ceiling / _SCAN, math.sqrt(1 + found * found)
    while ceiling > _LEAP * least and k > _SCAN * least:
        decay = math.sqrt(k * k - 1)
        if _trial(ground, omega, decay, mode)[1] > mode:
            return _search(ground, omega, mode, high, decay, np.nan, False)[0]
        k /= _SCAN
    return found


@jit
def _dot(a: Minors, b: Minors) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4]


@jit
def _changes(t: Transfer, scale: float, square: float, length: float) -> tuple[Transfer, Transfer]:
    """Return the derivatives of a transfer by `square` and by ln(`length`), with its `scale` held."""
    phase2 = square * length * length
    by_square = (length * t[0] - t[1]) / (2 * square) if abs(phase2) > 1e-4 else scale * length**3 * (10 + phase2) / 60
    return (
        (length * t[1] / 2, by_square, (t[1] + length * t[0]) / 2),
        (length * t[2], length * t[0], length * square * t[0]),
    )


@jit
def _sensitivity(ground: Floats, omega: float, decay: float, states: Floats, row: Floats) -> None:
    """Put the derivatives of ln(velocity) in `row`, by implicit differentiation of the surface's minor.

    `weights` is that minor's derivative by the minors at each depth. The velocity is proportional to a common factor
    of all vp, vs and thicknesses, so their derivatives add up to 1. That replaces the derivative by k.
    """
    layers, k = len(ground), math.sqrt(1 + decay * decay)
    by_vs, by_density = row[1 : 1 + layers], row[1 + layers : 1 + 2 * layers]
    by_thickness, by_vp = row[1 + 2 * layers : 3 * layers], row[3 * layers :]
    m = _half_space(ground, k, decay)
    for layer in range(layers - 1, -1, -1):  # `states` keeps the minors at the top of each layer, and their rescaling
        if layer < layers - 1:
            p, p_scale = _transfer(k * k - ground[layer, 0], omega * ground[layer, 2])
            s, s_scale = _transfer(k * k - ground[layer, 1], omega * ground[layer, 2])
            m = _cross(_enter(m, k * ground[layer + 1, 3], ground[layer + 1, 4]), k, p, s, p_scale * s_scale)
        factor = states[layer, 5] = _rescaling(m)
        m = m[0] * factor, m[1] * factor, m[2] * factor, m[3] * factor, m[4] * factor
        for place in range(5):
            states[layer, place] = m[place]
    weights = (0.0, 0.0, 1.0, 0.0, 0.0)
    for layer in range(layers):
        m = states[layer, 0], states[layer, 1], states[layer, 2], states[layer, 3], states[layer, 4]
        jump, ratio, w, factor = k * ground[layer, 3], ground[layer, 4], weights, states[layer, 5]
        by_jump = w[1] * m[0] + 2 * w[2] * (jump * m[0] + ratio * m[1])
        by_ratio = ratio * (w[1] * m[1] + 2 * w[2] * (jump * m[1] + ratio * m[2]) + w[3] * m[3] + w[4] * m[4])
        by_rigidity = -2 * k * ratio / ground[layer, 1] * by_jump
        by_vs[layer] += 2 * by_rigidity
        by_density[layer] += by_rigidity + by_ratio
        w = (
            factor * (w[0] + jump * (w[1] + jump * w[2])),
            factor * ratio * (w[1] + 2 * jump * w[2]),
            factor * ratio * ratio * w[2],
            factor * ratio * w[3],
            factor * ratio * w[4],
        )
        if layer:
            by_vs[layer - 1] += 4 * k / ground[layer - 1, 1] * by_jump
            by_density[layer - 1] -= by_rigidity + by_ratio
        if layer == layers - 1:
            rate = math.sqrt(k * k - ground[layer, 0])
            by_vp[layer] = -(w[0] * decay + w[4]) * ground[layer, 0] / rate
            by_vs[layer] -= (w[0] * rate + w[3]) / decay
            break
        below = states[layer + 1]
        m = _enter((below[0], below[1], below[2], below[3], below[4]), k * ground[layer + 1, 3], ground[layer + 1, 4])
        p_square, s_square, length = k * k - ground[layer, 0], k * k - ground[layer, 1], omega * ground[layer, 2]
        (p, p_scale), (s, s_scale) = _transfer(p_square, length), _transfer(s_square, length)
        p_changes, s_changes = _changes(p, p_scale, p_square, length), _changes(s, s_scale, s_square, length)
        by_vp[layer] = 2 * ground[layer, 0] * _dot(w, _cross(m, k, p_changes[0], s, 0.0))
        by_vs[layer] += 2 * ground[layer, 1] * _dot(w, _cross(m, k, p, s_changes[0], 0.0))
        by_thickness[layer] = _dot(w, _cross(m, k, p_changes[1], s, 0.0)) + _dot(w, _cross(m, k, p, s_changes[1], 0.0))
        weights = _cross_back(w, k, p, s, p_scale * s_scale)
    total = 0.0
    for layer in range(layers):
        total += by_vs[layer] + by_vp[layer] + (by_thickness[layer] if layer < layers - 1 else 0.0)
    for place in range(1, row.size):
        row[place] /= total


@jit
def _cross_back(w: Minors, k: float, p: Transfer, s: Transfer, scale: float) -> Minors:
    """Apply the transpose of `_cross`."""
    values, own = w[2] + k * (w[1] + k * w[0]), scale * (w[1] + 2 * k * w[0])
    a, b = p[0] * values - p[2] * w[4], p[0] * w[3] + p[2] * w[0]
    c, d = p[0] * w[4] - p[1] * values, -p[0] * w[0] - p[1] * w[3]
    slopes = s[0] * d - s[1] * c
    own += k * slopes
    return -slopes, own + k * slopes, s[0] * a - s[2] * b - k * own, s[0] * b - s[1] * a, s[0] * c - s[2] * d


@jit
def _in_order(frequency: Floats, mode: Ints) -> Ints:
    """Return the points mode by mode, from high to low frequency. Sorting by insertion is quick on a sorted curve."""
    size = frequency.size
    order = np.empty(size, np.int64)
    for done in range(size):
        point, place = size - 1 - done if frequency[0] < frequency[-1] else done, done
        while place and (mode[order[place - 1]], frequency[point]) > (mode[point], frequency[order[place - 1]]):
            order[place], place = order[place - 1], place - 1
        order[place] = point
    return order


@jit
def _is_half_space(vp: Floats, vs: Floats, density: Floats, layer: int) -> bool:
    return bool(vp[layer] == vp[-1] and vs[layer] == vs[-1] and density[layer] == density[-1])


@jit
def _solve(
    vp: Floats,
    vs: Floats,
    density: Floats,
    thickness: Floats,
    frequency: Floats,
    mode: Ints,
    rough: bool,
    result: Floats,
) -> None:
    batch, layers = vs.shape
    ground, states, order = np.empty((layers, 5)), np.empty((layers, 6)), _in_order(frequency, mode)
    for member in range(batch):
        unit, least, softest, densest = vs[member, -1], 1.0, np.inf, 0.0
        for layer in range(layers):
            speed, above = vs[member, layer] / unit, max(layer - 1, 0)
            ratio = density[member, layer] / density[member, above]
            ground[layer, 0], ground[layer, 1] = (unit / vp[member, layer]) ** 2, 1 / (speed * speed)
            ground[layer, 2] = thickness[member, layer] / unit if layer < layers - 1 else 0.0
            ground[layer, 3] = 2 * ((layer > 0) / ground[above, 1] - ratio * speed * speed)
            ground[layer, 4] = ratio
            least, softest = min(least, speed), min(softest, density[member, layer] * speed * speed)
            densest = max(densest, density[member, layer])
        widest, first = math.sqrt(densest / softest) / _SLOWEST, math.sqrt(1 / (0.94 * least) ** 2 - 1)
        used = layers  # the search leaves out layers that only repeat the half-space
        while used > 1 and _is_half_space(vp[member], vs[member], density[member], used - 2):
            used -= 1
        distinct = ground[:used]
        wanted, x, slope, trend, curve, f1, f2 = -1, 0.0, np.nan, 0.0, 0.0, 0.0, 0.0
        for point in order:
            f, velocity = frequency[point], result[0, member, point]
            if mode[point] != wanted:
                wanted, x, slope, f1 = mode[point], first, np.nan, np.nan
            if f != f1:  # the guess is a parabola through the last three roots
                change = (f - f1) * (trend + curve * (f - f2))
                guess = x if math.isnan(change) else min(max(x + change, x / 2), (x + widest) / 2) * (x > 0)
                found, slope = _search(distinct, 2 * math.pi * f, wanted, widest, guess, slope, rough)
                ceiling = min(widest, math.sqrt(1 + x * x) * f1 / f) if f1 > 0 else math.sqrt(1 + first * first)
                found = _slowest(distinct, 2 * math.pi * f, wanted, widest, found, ceiling)
                latest = (found - x) / (f - f1)
                curve = (latest - trend) / (f - f2)
                curve, trend = 0.0 if math.isnan(curve) else curve, latest
                x, f1, f2 = found, f, f1
            velocity[0] = math.log(unit / math.sqrt(1 + x * x))
            result[1, member, point, 0] = 1e-300 * (x == 0)
            if velocity.size > 1 and x == 0:
                velocity[layers] = 1.0
            elif velocity.size > 1:
                _sensitivity(ground, 2 * math.pi * f, x, states, velocity)
