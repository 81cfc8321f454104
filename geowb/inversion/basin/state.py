"""The state of a basin's fit, and the function that runs the solver loop on it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._types import Floats
from ...solvers.descent import Point, Rule, descend
from ...solvers.norms import Lp, Norm, Steiner
from ...solvers.penalties import objective_norm
from ...solvers.problem import CONVERGED
from ..monitor import Monitor
from .misfit import BasinMisfit, rms

_GAUSSIAN_DIHESION = 0.925
_POINTS, _SHARES = np.polynomial.hermite_e.hermegauss(21)  # for means over Gaussian noise


@dataclass(frozen=True)
class BasinFit:
    """The depths `x` for a misfit, with the `noise` found so far, in units of the errors."""

    misfit: BasinMisfit
    x: Floats
    norm_name: float | str
    noise: float = 1.0
    status: int = CONVERGED
    iterations: int = 0
    #: The number of parameters that the data resolve, where it has been estimated.
    resolved: float = 0.0

    @property
    def data_norm(self) -> Lp | Steiner:
        """The norm of the data. Its scale comes from the noise, not the residuals: a surface could fit any datum."""
        if isinstance(self.norm_name, str):
            return Steiner(held=_GAUSSIAN_DIHESION * self.noise)
        return Lp(float(self.norm_name), smoothing=self.noise)

    @property
    def norm(self) -> Norm:
        return objective_norm(self.data_norm, self.misfit.data.used.size, self.misfit.penalties)

    @property
    def weights(self) -> Floats:
        return weights_of(self.norm, self.misfit.residual(self.x[None]))

    @property
    def even_weights(self) -> Floats:
        """The weights for a linear appraisal. A blocky fit's own make each block rigid, so they are capped."""
        weights, rows = self.weights, self.misfit.data.used.size
        if self.misfit.roughness and self.misfit.roughness.power == 1:
            weights[rows:] = np.minimum(weights[rows:], 1 / np.mean(1 / weights[rows:]))
        return weights

    @property
    def unit(self) -> float:
        """The mean of weight × residual² over pure noise: what a degree of freedom costs."""
        residual = self.noise * _POINTS
        return float(np.average(weights_of(self.data_norm, residual[None]) * residual**2, weights=_SHARES))

    @property
    def noise_cost(self) -> float:
        """The cost of residuals that are pure noise."""
        residual, norm = self.noise * _POINTS[:, None], self.data_norm
        costs = norm.cost(residual, norm.scale(residual))
        return self.misfit.data.used.size * float(np.average(costs, weights=_SHARES))

    def varied(self, **changes: Any) -> "BasinFit":
        """Return this fit with `changes` to its misfit."""
        return replace(self, misfit=replace(self.misfit, **changes))

    def figures(self) -> dict[str, float]:
        """Return the history's row. It has no objective, whose meaning changes with the damping."""
        misfit, observations = self.misfit, self.misfit.data.observations
        predicted = misfit.predict(self.x)
        own = predicted if misfit.other_sources is None else predicted - misfit.other_sources
        residual = (observations.values - own)[misfit.data.used]
        return {
            **observations.figures(observations.difference(predicted)[observations.used]),
            "rms_residual": rms(residual),
            "largest_residual": float(np.abs(residual).max()),
            "damping": misfit.damping,
        }


def weights_of(norm: Norm, residual: Floats) -> Floats:
    return norm.weights(residual, norm.scale(residual))[0]


def descend_basin(fit: BasinFit, rule: Rule, most: int, monitor: Monitor, goal: float = 0.0) -> BasinFit:
    """Go on from `fit` until it has taken `most` steps in all."""
    unrecorded = len(monitor.rows) <= fit.iterations

    def observer(point: Point) -> None:
        nonlocal unrecorded
        if unrecorded:
            monitor.record(replace(fit, x=point.x[0]).figures())
        unrecorded = True

    tolerance = 10 * fit.misfit.tolerance
    arguments = (fit.misfit, fit.x[None], fit.norm, rule)
    found = descend(*arguments, max_iterations=most - fit.iterations, tolerance=tolerance, observer=observer, goal=goal)
    return replace(fit, x=found.x[0], status=int(found.status[0]), iterations=fit.iterations + int(found.iterations[0]))
