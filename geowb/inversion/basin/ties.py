"""Tie a basin to its known depths, by estimating the regional, the density and the mean depth from them.

Gravity cannot separate these parameters from the broad shape of the basin. Fitting them together with the depths
fails: a shallower basement explains the same short-wavelength anomalies with less roughness. Summed over all cells,
that outweighs a few wells, which become spikes. So these parameters are chosen to balance the forces (gradients of the
cost) with which the known cells hold the surface. That is the generalised least-squares fit of the known depths by
the inversion without them.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats
from .misfit import BasinMisfit

#: An estimated density contrast stays within this factor of the one given.
DENSITY_RANGE = 5.0

_LARGEST_STEP = 0.3  # the most by which one step changes ln(density), or the mean depth as a fraction


@dataclass(frozen=True)
class Ties:
    """An update of the tied parameters: the regional's coefficients, ln(density factor) and the mean depth, if free.

    `step` is their correction, `precision` their inverse covariance under the weights used, and `mimics` the change
    of the depths that has the same effect as a unit of each.
    """

    step: Floats
    precision: Floats
    mimics: Floats
    #: What the mimics leave of each parameter's effect on the rows.
    left: Floats

    @property
    def covariance(self) -> Floats:
        return np.linalg.pinv(self.precision, 1e-12, hermitian=True)


def tied(misfit: BasinMisfit) -> bool:
    """Return whether any parameter is to be estimated from the known depths."""
    wanted = len(misfit.terms) or misfit.scaled or (misfit.mean_depth is not None and misfit.known.any())
    return bool(wanted) and misfit.other_sources is None


def ties_of(misfit: BasinMisfit, depth: Floats, weights: Floats) -> Ties:
    residual, jacobian = misfit.linearize(depth[None])
    data, known = misfit.data, misfit.known
    fields = [*misfit.terms, *[misfit.basin(depth)] * misfit.scaled]
    rows = [np.pad(field[data.used] * data.weight, (0, residual.size - data.used.size)) for field in fields]
    if misfit.mean_depth is not None:
        rows.append(np.append(np.zeros(residual.size - 1), -misfit.level_weight))
    # Compare how each parameter would move the known cells if they were free with the force on them when fixed.
    shifts = jacobian.fit(weights, np.array(rows), jacobian.inside | known)[0]
    mimics, left = jacobian.fit(weights, np.vstack([residual, *rows]), jacobian.inside)
    pulls = shifts[:, known] @ jacobian.pull(weights * left)[:, known].T
    sizes = np.sqrt(np.abs(np.diag(pulls[:, 1:]))) + 1e-300
    step = np.linalg.lstsq(pulls[:, 1:] / np.outer(sizes, sizes), pulls[:, 0] / sizes, rcond=1e-6)[0] / sizes
    return Ties(step, (pulls[:, 1:] + pulls[:, 1:].T) / 2, mimics[1:], left[1:])


def retie(misfit: BasinMisfit, depth: Floats, ties: Ties) -> tuple[BasinMisfit, Floats]:
    """Take the step of the `ties`, or a safe part of it, and move the depths so that the fit stays as it is."""
    terms, change = len(misfit.terms), -ties.step @ ties.mimics
    excess = (
        max(np.abs(change).mean() / max(depth.mean(), 1), abs(ties.step[terms]) if misfit.scaled else 0) / _LARGEST_STEP
    )
    step = ties.step / max(excess, 1)
    misfit = replace(misfit, regional=misfit.regional + step[:terms])
    if misfit.scaled:
        factor = np.clip(misfit.factor * np.exp(step[terms]), 1 / DENSITY_RANGE, DENSITY_RANGE)
        step[terms] = np.log(factor / misfit.factor)
        misfit = replace(misfit, factor=float(factor))
    if misfit.mean_depth is not None:
        misfit = replace(misfit, mean_depth=max(misfit.mean_depth + float(step[-1]), 0))
    return misfit, np.clip(depth - step @ ties.mimics, misfit.lower, misfit.upper)
