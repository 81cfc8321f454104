"""The errors of a fit of the basement alone, and how well it and the wells alone predict a left-out well."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..._types import Floats, Ints
from ...solvers.components import Components, bells, related
from ..noise import generator
from .separation.relief import scales
from .state import BasinFit
from .ties import tied, ties_of

_ENOUGH_SAMPLES = 200  # samples that give a deviation to 5 %
_BATCH_CELLS = 200_000
_TOLERANCE = 3e-4
_MOST_KRIGED = 500


@dataclass(frozen=True)
class Spread:
    """Standard deviations, from this number of `samples`, of each `depth` (m) and of the `further` tied parameters."""

    depth: Floats
    further: Floats
    samples: int


def default_samples(cells: int) -> int:
    return int(np.clip(20_000 // cells, 2, _ENOUGH_SAMPLES))


def spread_of(fit: BasinFit, samples: int, seed: int | None, density: float) -> Spread:
    """Return the deviations of the linearised posterior, in which the roughness penalty is the prior.

    Each sample is a fit to random noise on the data rows and the penalty rows, so it includes the errors from both
    noise and smoothing. If there are few samples, the variance is averaged over neighbouring cells.

    `density` is the prior deviation of ln(contrast), for a fit that held the contrast. What the known depths do not
    rule out of it is added. That matters if they are all shallow, or all alike under an estimated regional.
    """
    data = fit.misfit.data
    jacobian = fit.misfit.linearize(fit.x[None])[1]
    weights, free, rows = fit.even_weights, ~fit.misfit.known, data.used.size
    sampler, random = replace(jacobian, tolerance=_TOLERANCE), generator(seed, 1)
    variance, batch = np.zeros(fit.x.size), max(_BATCH_CELLS // fit.x.size, 1)
    for done in range(0, samples, batch):
        size = min(batch, samples - done)
        draws = np.hstack([data.unit_noise(random, size), random.choice([-1.0, 1.0], (size, weights.size - rows))])
        variance += (sampler.fit(weights, draws * np.sqrt(fit.unit / weights), free)[0] ** 2).sum(axis=0) / samples
    if samples < _ENOUGH_SAMPLES:
        shape, width = data.forward.cells.shape, min(0.4 * np.sqrt(_ENOUGH_SAMPLES / samples), 4)
        total, share = (
            ndimage.gaussian_filter(array.reshape(shape), width).ravel() for array in (variance, free * 1.0)
        )
        variance = free * total / np.maximum(share, 1e-300)
    further, misfit, deepest = np.zeros(0), fit.misfit, fit.x[~free].max(initial=0)
    doubted = bool(density and deepest and not misfit.scaled and (tied(misfit) or deepest < fit.x.max() / 2))
    if tied(misfit) or doubted:
        ties = ties_of(replace(misfit, scaled=misfit.scaled or doubted), fit.x, weights)
        if doubted:
            ties.precision[len(misfit.terms), len(misfit.terms)] += fit.unit / density**2
        covariance = fit.unit * ties.covariance
        variance += np.abs(np.einsum("pn,pq,qn->n", ties.mimics, covariance, ties.mimics))
        further = np.sqrt(np.abs(np.diag(covariance)))
    return Spread(np.sqrt(variance), further, samples)


def released(fit: BasinFit, cells: Ints) -> tuple[Floats, Floats]:
    """Return the depth to which each of the known `cells` would move if it alone were free, and its deviation.

    This is one Gauss-Newton step, in which the other depths, the regional and the density follow. A whole cell is
    left out, because two wells in one cell would predict each other.
    """
    residual, jacobian = fit.misfit.linearize(fit.x[None])
    weights, batch = fit.even_weights, max(_BATCH_CELLS // fit.x.size, 1)
    ties = ties_of(fit.misfit, fit.x, weights) if tied(fit.misfit) else None
    left = jacobian.fit(weights, residual, jacobian.inside)[1][0]
    force, stiffness = np.empty((2, cells.size))
    for first in range(0, cells.size, batch):
        own = slice(first, first + batch)
        moved = jacobian.apply(1.0 * (cells[own, None] == np.arange(fit.x.size)))
        moved = jacobian.fit(weights, moved, jacobian.inside)[1]
        force[own], stiffness[own] = moved @ (weights * left), moved**2 @ weights
        if ties:
            coupling = (moved * weights) @ ties.left.T
            force[own] -= coupling @ ties.step
            relief = np.einsum("bp,pq,bq->b", coupling, ties.covariance, coupling)
            stiffness[own] = np.maximum(stiffness[own] - relief, 1e-3 * stiffness[own])
    return np.maximum(fit.x[cells] + force / stiffness, 0), np.sqrt(fit.unit / stiffness)


def from_wells_alone(places: Floats, depths: Floats, seed: int | None) -> Floats:
    """Return the depth at each of the `places` by kriging the others, with a covariance estimated from them."""
    size, spread = depths.size, float(depths.std())
    if size < 2 or not spread:
        return np.full(size, depths[0] if size > 1 else np.nan)
    if size > _MOST_KRIGED:  # each half of the map on its own
        halves = np.array_split(places[:, np.ptp(places, axis=0).argmax()].argsort(), 2)
        found = np.empty(size)
        for half in halves:
            found[half] = from_wells_alone(places[half], depths[half], seed)
        return found
    lengths = scales(0, 1.5 * np.ptp(places, axis=0).max())
    parts = np.concatenate([np.eye(size)[None], bells(places, places, lengths)])
    centre = np.log(spread * (np.append(lengths[0], lengths) / lengths[-1]) ** 0.7)
    fixed, prior = np.full((size, size), (10 * spread) ** 2), related(centre.size, 0.8, 0.3, 0.8)
    components = Components(depths - depths.mean(), fixed, parts, centre, prior)
    mode, _, curvature = components.most_probable(centre, 20)
    return np.maximum(depths - components.chain(mode, curvature, 100, size, generator(seed, 3))[1], 0)
