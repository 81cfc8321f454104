"""The compiled parts of a Metropolis-Hastings step, for a batch of walkers.

A walker's `weight` holds one over the variance of each row, at its temperature. The first `heavy` rows follow
Student's t, and the others are normal. `chance` is the logarithm of a uniform random number.
"""

import math

import numpy as np

from ..._jit import jit
from ..._types import Floats, Ints

#: The degrees of freedom of the heavy-tailed likelihood.
DEGREES = 4.0


@jit
def _energy(residual: Floats, weight: Floats, heavy: int) -> float:
    """Return minus the log likelihood, without its constant."""
    total, product = 0.0, 1.0
    for row in range(heavy):
        product *= 1 + weight[row] * residual[row] * residual[row] / DEGREES
        if product > 1e100:
            total, product = total + math.log(product), 1.0
    if heavy:
        total = (DEGREES + 1) * (total + math.log(product))
    for row in range(heavy, residual.size):
        total += weight[row] * residual[row] * residual[row]
    return total / 2


@jit
def _copy(source: Floats, target: Floats) -> None:
    for k in range(source.size):
        target[k] = source[k]


@jit
def accept_and_swap(
    x: Floats,
    layers: Ints,
    residual: Floats,
    weight: Floats,
    heavy: int,
    trial: Floats,
    trial_layers: Ints,
    trial_residual: Floats,
    ratio: Floats,
    chance: Floats,
    rungs: int,
    parity: int,
) -> None:
    """Take or refuse each trial. Then offer every other pair of neighbouring temperatures an exchange of states."""
    for k in range(len(x)):
        change = _energy(trial_residual[k], weight[k], heavy) - _energy(residual[k], weight[k], heavy)
        if chance[k, 0] < ratio[k] - change:
            _copy(trial[k], x[k])
            _copy(trial_residual[k], residual[k])
            layers[k] = trial_layers[k]
    for k in range(len(x)):
        if k % rungs % 2 == parity and k % rungs < rungs - 1:
            change = _energy(residual[k], weight[k + 1], heavy) - _energy(residual[k], weight[k], heavy)
            change += _energy(residual[k + 1], weight[k], heavy) - _energy(residual[k + 1], weight[k + 1], heavy)
            if chance[k, 1] < -change:
                layers[k], layers[k + 1] = layers[k + 1], layers[k]
                for array in (x, residual):
                    for n in range(array.shape[1]):
                        array[k, n], array[k + 1, n] = array[k + 1, n], array[k, n]


@jit
def curvature(
    jacobian: Floats, residual: Floats, weight: Floats, heavy: int, ties: Ints, columns: Floats, normal: Floats
) -> None:
    """Fill each `normal` with the lower triangle of JᵀWJ, and its last row with JᵀWr, over the independent unknowns."""
    rows = residual.shape[1]
    for k in range(len(residual)):
        size = 0
        for column in range(ties.shape[1]):
            size = max(size, ties[k, column] + 1)
        for own in range(size):
            for row in range(rows):
                columns[own, row] = 0.0
        for row in range(rows):
            square = weight[k, row]
            if row < heavy:
                square *= (DEGREES + 1) / (DEGREES + square * residual[k, row] * residual[k, row])
            root = math.sqrt(square)
            columns[size, row] = root * residual[k, row]
            for column in range(ties.shape[1]):
                if ties[k, column] >= 0:
                    columns[ties[k, column], row] += root * jacobian[k, row, column]
        for own in range(size + 1):
            for other in range(min(own + 1, size)):
                total = 0.0
                for row in range(rows):
                    total += columns[own, row] * columns[other, row]
                normal[k, own if own < size else -1, other] = total


@jit
def _factorise(normal: Floats, size: int, damping: float, root: Floats) -> float:
    """Fill `root` with the Cholesky factor L of the damped matrix, and its last row with L⁻¹JᵀWr. Return ln det L."""
    determinant = 0.0
    for own in range(size + 1):
        row = own if own < size else -1
        for other in range(min(own + 1, size)):
            total = normal[row, other]
            for inner in range(other):
                total -= root[row, inner] * root[other, inner]
            if other < own:
                root[row, other] = total / root[other, other]
            else:
                root[row, other] = math.sqrt(max(total, 0.0) + damping)
                determinant += math.log(root[row, other])
    return determinant


@jit
def newton_trial(
    normal: Floats, ties: Ints, damping: Floats, pull: Floats, noise: Floats, root: Floats, trial: Floats
) -> Floats:
    """Add to `trial` a share `pull` of the damped Gauss-Newton step, and noise shaped like the linearised posterior.

    For a linear problem without damping this leaves the posterior as it is. `noise` is standard normal, and is
    replaced by the step. Returns the log density of each proposal.
    """
    density = np.empty(len(trial))
    for k in range(len(trial)):
        size = 0
        for column in range(ties.shape[1]):
            size = max(size, ties[k, column] + 1)
        density[k] = _factorise(normal[k], size, damping[k], root)
        for own in range(size - 1, -1, -1):
            density[k] -= noise[k, own] * noise[k, own] / 2
            total = pull[k] * root[-1, own] + math.sqrt(pull[k] * (2 - pull[k])) * noise[k, own]
            for other in range(own + 1, size):
                total -= root[other, own] * noise[k, other]
            noise[k, own] = total / root[own, own]
        for column in range(ties.shape[1]):
            if ties[k, column] >= 0:
                trial[k, column] += noise[k, ties[k, column]]
    return density


@jit
def newton_ratio(
    normal: Floats,
    ties: Ints,
    damping: Floats,
    pull: Floats,
    step: Floats,
    root: Floats,
    residual: Floats,
    trial_residual: Floats,
    weight: Floats,
    heavy: int,
) -> Floats:
    """Return ln of the likelihood ratio times the density of the step back. `normal` is that at the trial."""
    ratio = np.empty(len(step))
    for k in range(len(step)):
        size = 0
        for column in range(ties.shape[1]):
            size = max(size, ties[k, column] + 1)
        ratio[k] = _factorise(normal[k], size, damping[k], root)
        ratio[k] += _energy(residual[k], weight[k], heavy) - _energy(trial_residual[k], weight[k], heavy)
        for own in range(size):
            total = pull[k] * root[-1, own]
            for other in range(own, size):
                total += root[other, own] * step[k, other]
            ratio[k] -= total * total / (2 * pull[k] * (2 - pull[k]))
    return ratio


@jit
def update_noise(residual: Floats, groups: Ints, prior: Floats, heavy: int, uniform: Floats, noise: Floats) -> None:
    """Take Metropolis steps on the `noise` of each chain and group of rows. See `chains.NoisePrior`."""
    weight = np.empty(residual.shape[1])
    for chain in range(len(noise)):
        for group in range(len(groups)):
            first, last = groups[group, 0], groups[group, 1]
            least, greatest, width = prior[group, 0], prior[group, 1], prior[group, 2]
            cost = np.inf
            for attempt in range(uniform.shape[2]):  # the first only finds the present cost
                size, step, chance = uniform[chain, group, attempt]
                trial = noise[chain, group] + (attempt > 0) * (2 * step - 1) * 0.05 * math.exp(4 * size)
                level = max(trial, 0.0) if width else trial
                precision = math.exp(-2 * level)
                for row in range(first, last):
                    weight[row] = precision
                own = _energy(residual[chain, first:last], weight[first:last], (last - first) * (first < heavy))
                own += (last - first) * level + (math.log(1 + (trial / width) ** 2) if width else 0.0)
                if least <= trial <= greatest and math.log(chance) < cost - own:
                    noise[chain, group], cost = trial, own
