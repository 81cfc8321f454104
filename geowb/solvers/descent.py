"""The one iteration loop: linearise, step, keep what improves, stop with a reason.

A `Rule` proposes the steps, so damped least squares, steepest descent and others share the loop.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._jit import jit
from .._types import Bools, Floats, Ints
from .norms import Norm
from .problem import CONVERGED, INTERRUPTED, MAX_ITERATIONS, STALLED, Jacobian, Problem, Solution

_RUNNING, _STUCK = -1, -2
_EXACT = 1e-8  # every residual this small, in units of its error: nothing is left to fit
_MOST_REFUSALS = 25
_QUIET_STEPS = 3


@dataclass(frozen=True)
class Point:
    """The members still running, linearised at their current models."""

    members: Ints
    x: Floats
    residual: Floats
    jacobian: Jacobian
    norm: Norm
    scale: Floats
    cost: Floats

    def weights(self, step: Floats | None = None) -> Floats:
        """Return the norm's weights here, or where the linear model says that `step` leads."""
        residual = self.residual if step is None else self.residual - self.jacobian.apply(step)
        return self.norm.weights(residual, self.scale)

    def expected_decrease(self, step: Floats) -> Floats:
        """Return the fall in cost that the linear model expects of `step`."""
        return self.cost - self.norm.cost(self.residual - self.jacobian.apply(step), self.scale)


class Rule(Protocol):
    """Proposes steps. It holds the state of each member of the batch, so it serves one run."""

    @property
    def adaptive(self) -> bool:
        """Whether steps lengthen while they succeed, so that a few small decreases mean convergence."""

    def step(self, point: Point) -> Floats:
        """Return a step for each member."""

    def learn(self, members: Ints, success: Floats) -> None:
        """Update the damping from the last step's decrease in cost over the expected one. Zero is a refused step."""


def descend(
    problem: Problem,
    start: Floats,
    norm: Norm,
    rule: Rule,
    *,
    max_iterations: int,
    tolerance: float,
    goal: float = 0.0,
    observer: Callable[[Point], None] | None = None,
) -> Solution:
    """Minimise `norm` of the residual from each row of `start`.

    A member has converged when the decrease still possible is under `tolerance` times its cost, and has stalled
    when no step helps although the gradient says that one should. `observer` sees the start and each accepted
    model but the last. A `KeyboardInterrupt` ends the run with the best models so far. A member whose cost
    is down to `goal` has converged too: that is how a method without regularisation stops at the noise level.
    """
    x = start.copy()
    status = np.full(len(x), _RUNNING if max_iterations else MAX_ITERATIONS)
    counts = np.zeros((3, len(x)), int)
    decreases = np.full((len(x), 2), np.nan)  # the last two, newest first
    point: Point | None = None
    try:
        while True:
            if point is None:
                if not (members := (status == _RUNNING).nonzero()[0]).size:
                    break
                point = _linearize(problem, x[members], members, norm)
                if observer:
                    observer(point)
                if np.count_nonzero(reached := point.cost <= goal):
                    status[members[reached]], point = CONVERGED, None
                    continue
            step = rule.step(point)
            trial = problem.project(point.x, point.x + np.where(np.isfinite(step), step, 0))
            expected = point.expected_decrease(trial - point.x)
            with np.errstate(all="ignore"):
                decrease = point.cost - norm.cost(problem.residual(trial, members), point.scale)
            success = _keep_improvements(
                members, trial, decrease, expected, tolerance * point.cost, rule.adaptive, x, counts, decreases
            )
            rule.learn(members, success)
            changed, stuck = _update_status(members, point.residual, counts, max_iterations, status)
            if stuck:
                ending = np.where(_is_flat(point, tolerance), CONVERGED, STALLED)
                status[members] = np.where(status[members] == _STUCK, ending, status[members])
            if changed:
                point = None
    except KeyboardInterrupt:
        status[status < 0] = INTERRUPTED
    return Solution(x, status, counts[0])


def _linearize(problem: Problem, x: Floats, members: Ints, norm: Norm) -> Point:
    residual, jacobian = problem.linearize(x, members)
    scale = norm.scale(residual)
    return Point(members, x, residual, jacobian, norm, scale, norm.cost(residual, scale))


@jit
def _keep_improvements(
    members: Ints,
    trial: Floats,
    decrease: Floats,
    expected: Floats,
    small: Floats,
    adaptive: bool,
    x: Floats,
    counts: Ints,
    decreases: Floats,
) -> Floats:
    """Copy each `trial` that lowers the cost into `x`, and update the last two `decreases` and the `counts`.

    The rows of `counts` are the steps taken, the steps refused in a row, and the steps in a row after which only a
    `small` decrease was left. Returns each decrease over the `expected` one.
    """
    success = np.zeros(members.size)
    for k in range(members.size):
        member, now = members[k], decrease[k]
        if not now > 0:
            # A step that was not expected to help either would only be refused again.
            counts[1, member] += 1 if abs(expected[k]) > 1e-3 * small[k] else _MOST_REFUSALS
            continue
        success[k] = now / max(expected[k], 1e-300)
        if adaptive:  # small decreases that still grow are only held back by the damping
            left = np.inf if now > 1.5 * decreases[member, 0] else now
        else:  # the sum of all decreases to come, if they keep falling as over the last two steps, which may zigzag
            ratio = np.sqrt(now / decreases[member, 1])
            left = now / (1 - ratio) if ratio < 1 else np.inf
        for column in range(x.shape[1]):
            x[member, column] = trial[k, column]
        decreases[member, 1], decreases[member, 0] = decreases[member, 0], now
        counts[0, member] += 1
        counts[1, member] = 0
        counts[2, member] = counts[2, member] + 1 if left <= small[k] else 0
    return success


@jit
def _update_status(members: Ints, residual: Floats, counts: Ints, most: int, status: Ints) -> tuple[bool, bool]:
    """End the members that are done. Return whether any has moved or ended, and whether any is stuck."""
    changed = stuck = False
    for k in range(members.size):
        member, exact = members[k], True
        for row in range(residual.shape[1]):
            if not abs(residual[k, row]) < _EXACT:
                exact = False
                break
        if exact or counts[2, member] >= _QUIET_STEPS:
            status[member] = CONVERGED
        elif counts[1, member] >= _MOST_REFUSALS:
            status[member], stuck = _STUCK, True
        elif counts[0, member] >= most:
            status[member] = MAX_ITERATIONS
        changed |= status[member] != _RUNNING or not counts[1, member]
    return changed, stuck


def _is_flat(point: Point, tolerance: float) -> Bools:
    """Return whether even a well-damped step within the bounds predicts almost no decrease."""
    weights = point.weights()
    damping = 0.1 * point.jacobian.curvature(weights)[:, None]
    step = point.jacobian.solve(weights, point.residual, damping)
    negligible = np.abs(step).max(axis=1) < 1e-7
    return negligible | (point.expected_decrease(step) <= max(1e-3, tolerance) * point.cost)
