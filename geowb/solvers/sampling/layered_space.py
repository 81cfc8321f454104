"""Layers of unknown number as a space for the chains: their prior, and the moves that add, remove or change one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._jit import jit
from ..._types import Floats, Ints

#: ln(thickness) of an unused layer. Kernels may skip layers thinner than 1e-20 m.
UNUSED = math.log(1e-30)

_WEAK_SHARE, _WEAK = 0.3, 0.04  # of boundaries have a weak contrast, on average this part of the property's range
_CONTRAST = 0.07  # of a property's range: the width of the Cauchy distribution that proposes a new contrast
# The shares of the moves, as running totals: birth, death, value, boundary, stretch and contrast.
_BIRTH, _DEATH, _VALUE, _BOUNDARY, _STRETCH = 0.22, 0.44, 0.58, 0.78, 0.88
_VOLUME, _RANGES = 6, 7  # places in `LayeredSpace._bounds`


@dataclass(frozen=True)
class LayeredSpace:
    """From `fewest` to `most` layers, with the logarithms of depths and properties uniform.

    `x` holds the logarithm of each property in `most` layers, then of the thicknesses, then any other unknowns. The
    half-space is always the last layer. The unused layers lie on it, with its properties and next to no thickness.

    A layer is either independent of the one above it or close to it. Without the second kind, two similar layers would
    be so improbable that the band would close around their mean.

    The moves are those of reversible-jump MCMC (Green 1995). Most of them keep the sum of thickness times a property
    or its inverse, such as the conductance or the vertical traveltime, because that is what data usually determine.
    """

    fewest: int
    most: int
    #: The log prior probability of each number of layers, from 0 to `most`.
    counts: Floats
    #: The least and greatest logarithm, shaped (2, property, most). All layers but the first and last are alike.
    limits: Floats
    #: The same for the depth of a boundary, shaped (2,).
    depths: Floats
    #: The indices of two properties, and the least and greatest logarithm of their ratio. All 0 for no such rule.
    ratio: Floats
    size: int

    @property
    def uniforms(self) -> int:
        return 6 + 2 * self.limits.shape[1]

    @cached_property
    def ties(self) -> Ints:
        properties, most = self.limits.shape[1:]
        others = self.size - (properties + 1) * most + 1
        table = np.full((most + 1, self.size), -1)
        for count in range(1, most + 1):
            own = np.minimum(np.arange(most), count - 1) + count * np.arange(properties)[:, None]
            table[count, : own.size + count - 1] = np.append(own, properties * count + np.arange(count - 1))
            table[count, self.size - others :] = (properties + 1) * count - 1 + np.arange(others)
        return table

    @cached_property
    def _bounds(self) -> Floats:
        """For the kernels: depths, ratio, the log volume of one layer's properties, their ranges and least values."""
        lower, upper = self.limits[0].min(axis=1), self.limits[1].max(axis=1)
        volume, (top, bottom) = np.log(upper - lower).sum(), self.ratio[:2].astype(int)
        if top != bottom:
            second = lower[bottom] + (upper - lower)[bottom] * (np.arange(1000) + 0.5) / 1000
            room = np.minimum(upper[top], second + self.ratio[3]) - np.maximum(lower[top], second + self.ratio[2])
            volume += np.log(max(np.maximum(room, 0).mean(), 1e-9) / (upper - lower)[top])
        return np.array([*self.depths, *self.ratio, volume, *(upper - lower), *lower])

    def log_prior(self, x: Floats, layers: Ints) -> Floats:
        result = np.empty(len(x))
        _log_priors(x, layers, self.limits, self._bounds, result)
        return result

    def move(self, x: Floats, layers: Ints, uniform: Floats) -> tuple[Floats, Ints, Floats]:
        trial, counts, ratio = x.copy(), layers.copy(), np.empty(len(x))
        work = np.empty((self.limits.shape[1] + 1, self.most + 1))
        _move(trial, counts, self.fewest, self.limits, self._bounds, uniform, work, ratio)
        return trial, counts, ratio + self.counts[counts] - self.counts[layers]

    def draw(self, random: np.random.Generator, layers: int, rising: Sequence[int] = ()) -> Floats | None:
        """Return a state from the prior with so many `layers`, or None if there seems to be none.

        The properties numbered in `rising` increase with depth, if the prior allows that.
        """
        lower, upper = self.limits.copy()
        lower[:, layers - 1], upper[:, layers - 1] = lower[:, -1], upper[:, -1]
        values = random.uniform(lower, upper, (200, *lower.shape))
        gap = values[:, int(self.ratio[0])] - values[:, int(self.ratio[1])]
        order = np.argsort((gap < self.ratio[2]) | (gap > self.ratio[3]), axis=0, kind="stable")  # allowed ones first
        values = np.take_along_axis(values, order[:, None], 0)[..., np.minimum(np.arange(self.most), layers - 1)]
        values[:100, rising] = np.sort(values[:100, rising, :layers])[..., np.minimum(np.arange(self.most), layers - 1)]
        thickness = np.full((len(values), self.most - 1), UNUSED)
        top, bottom = self.depths
        bases = np.exp(np.sort(random.uniform(top, bottom, (len(values), layers - 1))))
        thickness[:, : layers - 1] = np.log(np.diff(bases, prepend=0))
        x = np.hstack([values.reshape(len(values), -1), thickness])
        x = np.pad(x, ((0, 0), (0, self.size - x.shape[1])))
        valid = np.isfinite(self.log_prior(x, np.full(len(x), layers)))
        return x[valid.argmax()] if valid.any() else None


@jit
def _inside(x: Floats, limits: Floats, bounds: Floats) -> bool:
    """Return whether the properties of one state are allowed."""
    properties, most = limits.shape[1:]
    for layer in range(most):
        for own in range(properties):
            if not limits[0, own, layer] <= x[own * most + layer] <= limits[1, own, layer]:
                return False
        if not bounds[4] <= x[int(bounds[2]) * most + layer] - x[int(bounds[3]) * most + layer] <= bounds[5]:
            return False
    return True


@jit
def _likeness(x: Floats, count: int, limits: Floats, bounds: Floats) -> float:
    """Return the log prior of one state's contrasts, over that of independent layers.

    A weak contrast follows Laplace's distribution, mirrored at the ends of the range so that every value stays uniform.
    A rule on the ratio of two properties would spoil that, so then all layers are independent.
    """
    properties, most = limits.shape[1:]
    product = 1.0
    for own in range(properties if bounds[2] == bounds[3] else 0):
        least, span = bounds[_RANGES + properties + own], bounds[_RANGES + own]
        for layer in range(count - 1):
            upper, lower = (x[own * most + layer] - least) / span, (x[own * most + layer + 1] - least) / span
            near = math.exp(-abs(upper - lower) / _WEAK) + math.exp((abs(upper + lower - 1) - 1) / _WEAK)
            product *= 1 - _WEAK_SHARE + _WEAK_SHARE * near / (2 * _WEAK)
    return math.log(product)


@jit
def _log_priors(x: Floats, layers: Ints, limits: Floats, bounds: Floats, result: Floats) -> None:
    """A density that is uniform in ln(depth) is the product of thickness over depth in ln(thickness)."""
    first = limits.shape[1] * limits.shape[2]
    for member in range(len(x)):
        total, depth = 0.0 if _inside(x[member], limits, bounds) else -np.inf, 0.0
        for layer in range(layers[member] - 1):
            depth += math.exp(x[member, first + layer])
            place = math.log(depth)
            total += x[member, first + layer] - place if bounds[0] <= place <= bounds[1] else -np.inf
        result[member] = total + _likeness(x[member], layers[member], limits, bounds)


@jit
def _offset(contrast: float, share: float, power: float) -> float:
    """Return how far the upper of two logarithms lies below that of their power mean. `share` is its weight."""
    return math.log(share + (1 - share) * math.exp(power * contrast)) / power


@jit
def _split_or_merge(work: Floats, count: int, birth: bool, bounds: Floats, uniform: Floats) -> float:
    """Add or remove a boundary of the `count` layers in `work`. Return ln of the prior and proposal ratio."""
    edges = work[-1]
    if birth:
        depth, layer = math.exp(bounds[0] + uniform[1] * (bounds[1] - bounds[0])), 0
        while edges[layer + 1] < depth:
            layer += 1
        for row in range(len(work)):
            for k in range(count + (row == len(work) - 1), layer, -1):
                work[row, k] = work[row, k - 1]
        edges[layer + 1] = depth
    else:
        layer = int(uniform[1] * (count - 1))
    upper, lower = edges[layer + 1] - edges[layer], edges[layer + 2] - edges[layer + 1]
    share = upper / (upper + lower) if uniform[2] < 0.6 else 1.0 if uniform[2] < 0.8 else 0.0
    ratio = -bounds[_VOLUME]
    for own in range(len(work) - 1):
        width, power = _CONTRAST * bounds[_RANGES + own], 1.0 if uniform[6 + 2 * own] < 0.4 else -1.0
        if birth:
            contrast = width * math.tan(math.pi * (uniform[7 + 2 * own] - 0.5))
            work[own, layer] -= _offset(contrast, share, power)
            work[own, layer + 1] = work[own, layer] + contrast
        else:
            contrast = work[own, layer + 1] - work[own, layer]
            work[own, layer] += _offset(contrast, share, power)
        ratio += math.log(math.pi * (width + contrast * contrast / width))
    if birth:
        return ratio
    for row in range(len(work)):
        for k in range(layer + 1, count - (row < len(work) - 1)):
            work[row, k] = work[row, k + 1]
    return -ratio


@jit
def _change(work: Floats, count: int, bounds: Floats, uniform: Floats) -> None:
    """Change values or depths. Each change keeps volume in the logarithms and is as likely as its reverse."""
    edges, kind, properties = work[-1], uniform[0], len(work) - 1
    step = (2 * uniform[3] - 1) * 0.03 * math.exp(4.2 * uniform[4])
    own, layer = int(uniform[5] * properties), int(uniform[1] * (count - 1))
    if kind < _VALUE or count == 1:
        work[own, int(uniform[1] * count)] += 0.25 * bounds[_RANGES + own] * step
    elif kind >= _STRETCH:
        share = (edges[layer + 1] - edges[layer]) / (edges[layer + 2] - edges[layer])
        contrast, power = work[own, layer + 1] - work[own, layer], 1.0 if uniform[6] < 0.4 else -1.0
        work[own, layer] += _offset(contrast, share, power)
        contrast += 0.25 * bounds[_RANGES + own] * step
        work[own, layer] -= _offset(contrast, share, power)
        work[own, layer + 1] = work[own, layer] + contrast
    else:
        base = layer + 1
        before = edges[base] - edges[layer], edges[base + 1] - edges[base]
        if kind < _BOUNDARY:
            edges[base] *= math.exp(step)
        elif layer:  # both boundaries of a layer move, apart or together
            edges[base] *= math.exp(step * uniform[2])
            edges[layer] *= math.exp(-step * (1 - uniform[2]))
        else:
            edges[base] *= math.exp(step)
        above = kind >= _BOUNDARY or 0.2 < uniform[2] < 0.7
        below = kind < _BOUNDARY and uniform[2] > 0.5 and base < count - 1
        for own in range(properties):
            power = 1.0 if uniform[6 + 2 * own] < 0.4 else -1.0
            if above:
                work[own, layer] -= power * math.log((edges[base] - edges[layer]) / before[0])
            if below:
                work[own, base] -= power * math.log((edges[base + 1] - edges[base]) / before[1])


@jit
def _move(
    x: Floats, layers: Ints, fewest: int, limits: Floats, bounds: Floats, uniform: Floats, work: Floats, ratio: Floats
) -> None:
    """Turn each state into its trial. `work` holds a row for each property, then the depths of the layers' edges."""
    properties, most = limits.shape[1:]
    first, edges, top, bottom = properties * most, work[-1], math.exp(bounds[0]), math.exp(bounds[1])
    for member in range(len(x)):
        state, count, kind = x[member], layers[member], uniform[member, 0]
        edges[0], change, before = 0.0, 0.0, _likeness(state, count, limits, bounds)
        for layer in range(count):
            edges[layer + 1] = edges[layer] + math.exp(state[first + layer]) if layer < count - 1 else np.inf
            for own in range(properties):
                work[own, layer] = state[own * most + layer]
        if kind >= _DEATH:
            _change(work, count, bounds, uniform[member])
        elif count == (most if kind < _BIRTH else fewest):
            change = -np.inf
        else:
            change = _split_or_merge(work, count, kind < _BIRTH, bounds, uniform[member])
            count += 1 if kind < _BIRTH else -1
        for layer in range(most):
            for own in range(properties):
                state[own * most + layer] = work[own, min(layer, count - 1)]
            if layer < count - 1:
                thickness = edges[layer + 1] - edges[layer]
                state[first + layer] = math.log(thickness)
                if not (thickness > 1e-9 * top and top <= edges[layer + 1] <= bottom):
                    change = -np.inf
            elif layer < most - 1:
                state[first + layer] = UNUSED
        if not (change > -np.inf and _inside(state, limits, bounds)):
            change = -np.inf
            for layer in range(most):  # uniform ground costs the least to simulate
                for own in range(properties):
                    state[own * most + layer] = (limits[0, own, -1] + limits[1, own, -1]) / 2
                if layer < most - 1:
                    state[first + layer] = UNUSED
        layers[member], ratio[member] = count, change + _likeness(state, count, limits, bounds) - before
