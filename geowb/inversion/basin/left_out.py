"""How well a basin predicts wells that it was not given, beside how well the other wells alone do.

A whole cell is left out at a time. Otherwise two wells in one cell would predict each other.
"""

import numpy as np

from ..._types import Floats, Ints
from ...solvers.components import Components, bells, related
from ..noise import generator
from .relief import scales
from .state import BasinFit
from .ties import tied, ties_of

_BATCH_CELLS = 200_000
_MOST_KRIGED = 500


def released(fit: BasinFit, cells: Ints) -> tuple[Floats, Floats]:
    """Return the depth to which each of the known `cells` would move if it alone were free, and its deviation.

    This is one Gauss-Newton step, in which the other depths, the regional and the density follow.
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
