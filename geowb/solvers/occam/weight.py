"""The choice of the weight of the roughness, from what the linearised problem expects of each weight."""

import numpy as np

from ..._types import Floats
from .steps import Steps

#: Why the weight is what it is: the user gave it; it reaches the target; a lower one would fit noise; or the
#: smoothest model of all is already within the target.
GIVEN, TARGET, NOISE, FLAT = "given", "target", "noise", "flat"

_AIM = 0.98  # of the target, so that a fit ends just under it
_PROGRESS = 0.25  # a step aims at no less than this share of the present misfit, or it would leave the linear range
_STRIDE = np.log(8)  # the most that the weight's logarithm changes in a step
_EXPONENT = 3.0  # the exponent of generalised cross-validation. Its usual 2 often fits noise
# Cross-validation of a few data would take all their signal for noise. So it is given this many extra data, whose
# misfit is the target. If no errors are stated, their residuals are this share of the assumed errors.
_EXTRA_DATA, _USUAL_NOISE = 5, 0.4
# Misfit that the physics cannot explain is not random, so cross-validation would go on fitting it with larger steps
# between cells. So the weight stays above a multiple of the misfit. A multiple of 2 allows steps of a factor of two. It
# falls to 0.5, for a factor of four, where the slope of ln(misfit) against ln(weight) shows that much is still gained.
_SLOPES, _MULTIPLES = (0.1, 0.25), (2.0, 0.5)
_BEYOND = 10.0  # to reach a target, the weight may go this many times below the one at which it would otherwise stop
_GREATEST = 1e8
_AROUND = np.logspace(2, -2, 49)


class WeightSearch:
    """Moves the weight, step by step, to the `given` one or else to the largest that reaches the `target` misfit.

    Where none does, or the errors are not `stated`, it stops where cross-validation says that a rougher model would
    only fit noise. The `target` is then merely a floor.
    """

    def __init__(self, first: float, target: float, stated: bool, given: float | None = None) -> None:
        self.weight, self.reason = max(first, given or 0), GIVEN if given else TARGET
        #: Whether the latest choice was the wanted weight, and not a stage on the way to it.
        self.arrived = False
        self._target, self._stated, self._given = target, stated, given
        self._stride, self._direction, self._chosen = _STRIDE, 0.0, 0

    def choose(self, steps: Steps, shares: Floats, misfit: float, may_fall: bool) -> float:
        """Set the weight for the next step, and return how far its logarithm moved.

        The present `misfit` is the sum of the data's squared residuals times their `shares`.
        """
        weights = self.weight * _AROUND
        expected = shares @ steps.residuals(weights, slice(shares.size)) ** 2
        wanted = self._given or self._wanted(weights, expected, steps.unknowns(weights), int(np.count_nonzero(shares)))
        staged = max(wanted, min(_crossing(weights, expected, _PROGRESS * misfit), weights[0]))
        if self._chosen:
            staged = max(wanted, min(staged, self.weight / 1.5))
        move = float(np.log(staged / self.weight))
        if self._chosen > 1 and move * self._direction < 0:  # it oscillates, so shorten its steps
            self._stride /= 2
        if self._chosen and not (self._given and move > 0):
            move = float(np.clip(move, -self._stride if may_fall else 0, self._stride))
        self._direction, self._chosen = (move if abs(move) > 0.1 else self._direction), self._chosen + 1
        self.weight *= float(np.exp(move))
        self.arrived = abs(np.log(self.weight / wanted)) < 1e-6 or (self._stride < 0.05 and not self._given)
        if self.arrived and self._given:
            self.weight = self._given
        return abs(move)

    def met(self, misfit: float) -> bool:
        """Return whether `misfit` is what the present weight was chosen to give."""
        return self.reason != TARGET or 0.96 * self._target <= misfit <= self._target or self._stride < 0.05

    def _wanted(self, weights: Floats, expected: Floats, unknowns: Floats, data: int) -> float:
        """Return the weight to reach, given the misfit and the effective number of parameters for each weight."""
        squares = data * expected + _EXTRA_DATA * (self._target if self._stated else _USUAL_NOISE**2)
        score = np.log(squares) - _EXPONENT * np.log(np.maximum(1 - unknowns / (data + _EXTRA_DATA), 1e-9))
        best = int(score.argmin())
        safe = weights[best]
        if 0 < best < score.size - 1:  # between the grid's points, or the weight would jump from one to the next
            before, here, after = score[best - 1 : best + 2]
            safe *= (weights[1] / weights[0]) ** ((before - after) / (2 * (before - 2 * here + after) + 1e-300))
        least = expected * np.interp(np.gradient(np.log(squares), np.log(weights)), _SLOPES, _MULTIPLES)
        safe = max(safe, _crossing(weights, weights / (least + 1e-300), 1))
        reaching = _crossing(weights, expected, _AIM * self._target)
        on_target = reaching >= (safe / _BEYOND if self._stated else safe)
        wanted, self.reason = (reaching, TARGET) if on_target else (safe, NOISE)
        if wanted >= _GREATEST:
            self.reason = FLAT if on_target else NOISE
        return min(wanted, _GREATEST)


def _crossing(weights: Floats, expected: Floats, goal: float) -> float:
    """Return the largest of the falling `weights` at which `expected` is down to `goal`, or 0 if there is none."""
    first = int(np.argmax(expected <= goal))
    if not first:
        return float(weights[0]) if expected[0] <= goal else 0.0
    share = (expected[first - 1] - goal) / (expected[first - 1] - expected[first])
    return float(weights[first - 1] * (weights[first] / weights[first - 1]) ** share)
