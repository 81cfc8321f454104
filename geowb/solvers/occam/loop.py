"""Occam's iteration (Constable, Parker and Constable 1987): linearise, choose the weight of the roughness, step.

The objective changes with the weight at every step, which is why this is not a rule of `descent.descend`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..._types import Floats
from ..problem import CONVERGED, INTERRUPTED, MAX_ITERATIONS, STALLED
from .jacobian import LargeJacobian
from .steps import Steps, WeightedRows
from .weight import WeightSearch

_REACH = 2.5  # no step changes a logarithm by more
_MOST_REFUSALS = 6  # steps in a row that may fail before the fit counts as stalled


@dataclass(frozen=True)
class Weighing:
    """The weights and the costs that the norms give at one model."""

    rows: WeightedRows
    #: The misfit that is to reach the target is the sum of the data's squared residuals times these.
    shares: Floats
    #: Returns the cost of a residual without the roughness, and the roughness.
    costs: Callable[[Floats], tuple[float, float]]

    @property
    def misfit(self) -> float:
        return float(self.shares @ self.rows.residual[: self.rows.data] ** 2)

    def objective(self, residual: Floats, smoothness: float) -> float:
        rest, roughness = self.costs(residual)
        return rest + smoothness * roughness


class SmoothProblem(Protocol):
    """One model's residuals, in units of their errors, as a function of unknowns between `lower` and `upper`."""

    lower: Floats
    upper: Floats

    def residual(self, x: Floats) -> Floats: ...

    def linearize(self, x: Floats) -> tuple[Floats, Floats | LargeJacobian]: ...

    def weigh(self, residual: Floats) -> Weighing: ...


@dataclass(frozen=True)
class Ending:
    """The last model, and the problem linearised there."""

    x: Floats
    status: int
    weighing: Weighing
    jacobian: Floats | LargeJacobian
    steps: Steps


def occam(
    problem: SmoothProblem,
    start: Floats,
    search: WeightSearch,
    max_iterations: int,
    tolerance: float,
    observer: Callable[[Weighing], None],
) -> Ending:
    """Minimise the objective while `search` moves its weight. `observer` sees the start and each accepted model.

    The fit has converged when the weight has settled and the objective can fall by less than `tolerance` of itself.
    A `KeyboardInterrupt` ends it with the latest model.
    """
    here = _linearize(problem, start, search.weight)
    damping, may_fall, quiet, taken = 0.0, True, 0, 0
    try:
        observer(here.weighing)
        while True:
            weighing = here.weighing
            moved = search.choose(here.steps, weighing.shares, weighing.misfit, may_fall)
            cost = weighing.objective(weighing.rows.residual, search.weight)
            possible = here.steps.step(search.weight)[1]
            small = tolerance * max(cost, 1e-6 * weighing.rows.data)
            if search.arrived and ((possible < small and search.met(weighing.misfit)) or (quiet >= 3 and moved < 0.1)):
                return replace(here, status=CONVERGED)
            if taken >= max_iterations:
                return replace(here, status=MAX_ITERATIONS)
            x, decrease, damping = _advance(problem, here, search.weight, cost, damping)
            if x is None and (search.arrived or possible > small or quiet >= 10):
                return replace(here, status=CONVERGED if search.arrived and possible < 10 * small else STALLED)
            quiet = quiet + 1 if decrease < small else 0
            # Lower the weight only once most of what this one allows has been gained.
            may_fall = decrease > 0.4 * possible or decrease < 5 * small
            here, taken = _linearize(problem, here.x if x is None else x, search.weight), taken + 1
            observer(here.weighing)
    except KeyboardInterrupt:
        return replace(here, status=INTERRUPTED)


def _linearize(problem: SmoothProblem, x: Floats, smoothness: float) -> Ending:
    """Linearise at `x`. An unknown that is pressed against its bound is held there for this step."""
    residual, jacobian = problem.linearize(x)
    weighing = problem.weigh(residual)
    low, high = x <= problem.lower, x >= problem.upper
    movable = ~(low | high)
    if not movable.all():
        pull = (weighing.rows.weighted(smoothness) * residual)[:, None]
        gradient = (jacobian.transpose(pull) if isinstance(jacobian, LargeJacobian) else jacobian.T @ pull)[:, 0]
        movable |= np.where(low, gradient > 0, gradient < 0)
        movable |= not movable.any()
    return Ending(x, CONVERGED, weighing, jacobian, Steps(jacobian, weighing.rows, movable, smoothness))


def _advance(
    problem: SmoothProblem, here: Ending, smoothness: float, cost: float, damping: float
) -> tuple[Floats | None, float, float]:
    """Return a better model if one is found, the decrease of the objective, and the damping for the next step."""
    for _ in range(_MOST_REFUSALS):
        step, expected = here.steps.step(smoothness, damping)
        while np.abs(step).max() > _REACH:
            damping = max(2 * damping, 0.05 * expected / float(step @ step))
            step, expected = here.steps.step(smoothness, damping)
        trial = np.clip(here.x + step, problem.lower, problem.upper)
        with np.errstate(all="ignore"):
            decrease = cost - here.weighing.objective(problem.residual(trial), smoothness)
        curvature = expected / float(step @ step + 1e-300)  # along the step: this much damping would halve it
        if decrease > 0.3 * expected:
            return trial, decrease, damping / (5 if decrease > 0.6 * expected else 1.5)
        if decrease > 0:
            return trial, decrease, max(2 * damping, 0.3 * curvature)
        damping = max(4 * damping, curvature)
    return None, 0.0, 0.0
