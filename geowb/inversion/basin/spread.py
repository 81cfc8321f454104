"""The uncertainty of a fitted basement."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..._types import Floats
from ..noise import generator
from .state import BasinFit
from .ties import tied, ties_of

_ENOUGH_SAMPLES = 200  # samples that give a deviation to 5 %
_BATCH_CELLS = 200_000
_TOLERANCE = 3e-4


@dataclass(frozen=True)
class Spread:
    """Standard deviations, from this number of `samples`, of each `depth` (m) and of the `further` tied parameters."""

    depth: Floats
    further: Floats
    samples: int


def default_samples(cells: int) -> int:
    return int(np.clip(20_000 // cells, 2, _ENOUGH_SAMPLES))


def spread_of(fit: BasinFit, samples: int, seed: int | None) -> Spread:
    """Return the deviations of the linearised posterior, in which the roughness penalty is the prior.

    Each sample is a fit to random noise on the data rows and the penalty rows, so it includes the errors from both
    noise and smoothing. If there are few samples, the variance is averaged over neighbouring cells.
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
    further = np.zeros(0)
    if tied(fit.misfit):
        ties = ties_of(fit.misfit, fit.x, weights)
        covariance = fit.unit * ties.covariance
        variance += np.abs(np.einsum("pn,pq,qn->n", ties.mimics, covariance, ties.mimics))
        further = np.sqrt(np.abs(np.diag(covariance)))
    return Spread(np.sqrt(variance), further, samples)
