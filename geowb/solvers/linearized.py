"""Damped, reweighted least-squares steps for Φ = Σ|e|^p + λ² Σ|P|^q, with P the step."""

import numpy as np

from .._jit import ordered_jit
from .._types import Bools, Floats, Ints
from .descent import Point

_FIRST_DAMPING = 1e-2  # of the largest curvature


class Linearized:
    """The steps of `batch` fits.

    `damping` is λ², or None to raise it after a refused step and lower it after a good one (Marquardt's
    method). `damping_norm` is q; 0 means no second term. With λ² given or absent, a refused step is halved.
    No parameter moves by more than its `reach` in one step. Unless all is quadratic, each step is reweighted
    `passes` times on the linear model, which costs no forward run.
    """

    def __init__(
        self,
        batch: int,
        damping: float | None = None,
        damping_norm: int = 2,
        reach: Floats | float = np.inf,
        passes: int = 4,
    ) -> None:
        self.adaptive = damping is None and damping_norm != 0
        #: λ² of each member's latest step
        self.damping = np.full(batch, (damping or 0.0) if damping_norm else 0.0)
        self._sparse = damping_norm == 1
        self._reach, self._passes = reach, passes
        self._level = np.full(batch, _FIRST_DAMPING)  # damping over curvature, which moves with the weights
        self._length = np.ones(batch)
        self._growth = np.full(batch, 2.0)
        self._cut = np.zeros(batch, bool)

    def step(self, point: Point) -> Floats:
        members, weights = point.members, point.weights()
        if self.adaptive:
            self.damping[members] = self._level[members] * point.jacobian.curvature(weights)
        damping = self.damping[members, None]
        step = point.jacobian.solve(weights, point.residual, damping)
        if self._sparse and self.adaptive:
            # the λ² at which the L1 term holds back the largest correction as much as the L2 term did
            damping = 2 * damping * np.abs(step).max(axis=1, keepdims=True)
            self.damping[members] = damping[:, 0]
        for _ in range(self._passes - 1 if self._sparse or not point.norm.quadratic else 0):
            size = np.abs(step)
            each = damping / (2 * size + 1e-3 * size.max(axis=1, keepdims=True) + 1e-300) if self._sparse else damping
            step = point.jacobian.solve(point.weights(step), point.residual, each)
        if self._sparse and not self.adaptive:
            # An L1 term makes the step exactly 0 once it saves no more than it costs; reweighting only nears that.
            step[0.99 * point.expected_decrease(step) < damping[:, 0] * np.abs(step).sum(axis=1)] = 0
        return _shortened(members, step / self._reach, step, self._length, self._cut)

    def learn(self, members: Ints, success: Floats) -> None:
        if self.adaptive:
            _update_damping(members, success, self._cut, self._level, self._growth)
        else:
            self._length[members] = np.minimum(self._length[members] * np.where(success > 0.25, 2, 0.5), 1)


@ordered_jit
def _shortened(members: Ints, reaches: Floats, step: Floats, length: Floats, cut: Bools) -> Floats:
    """Return each `step` times its `length`, and scaled down to one reach if it is longer. Record that in `cut`."""
    result = np.empty(step.shape)
    for k in range(members.size):
        excess = 1.0
        for column in range(step.shape[1]):
            excess = max(excess, abs(reaches[k, column]))
        cut[members[k]] = excess > 1
        for column in range(step.shape[1]):
            result[k, column] = step[k, column] * (length[members[k]] / excess)
    return result


@ordered_jit
def _update_damping(members: Ints, success: Floats, cut: Bools, level: Floats, growth: Floats) -> None:
    """Nielsen's rule: lower the damping after a step that did as expected, and raise it ever faster after refusals."""
    for k in range(members.size):
        member = members[k]
        if success[k] > 0:
            factor = max(1 - (2 * min(success[k], 1.0) - 1) ** 3, 1.0 if cut[member] else 0.2)
            growth[member] = 2
        else:
            factor = growth[member]
            growth[member] *= 2
        level[member] = min(max(level[member] * factor, 1e-14), 1e14)
