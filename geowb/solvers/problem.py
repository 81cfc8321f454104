"""The interface between a solver and a problem, and what a solver returns.

Arrays are (batch, parameters) or (batch, rows). `members` says which of the batch's problems the rows of an
array belong to, since those that have finished drop out.
"""

from dataclasses import dataclass
from typing import Protocol

from .._types import Floats, Ints

CONVERGED, MAX_ITERATIONS, STALLED, INTERRUPTED = range(4)
STATUS_NAMES = ("converged", "max_iterations", "stalled", "interrupted")


class Jacobian(Protocol):
    """The linear map J for which residual(x + step) ≈ residual(x) - J step."""

    def apply(self, step: Floats) -> Floats:
        """Return J step."""

    def transpose(self, rows: Floats) -> Floats:
        """Return Jᵀ rows."""

    def curvature(self, weights: Floats) -> Floats:
        """Return the largest diagonal element of JᵀWJ, or an estimate of it, for each member."""

    def solve(self, weights: Floats, residual: Floats, damping: Floats) -> Floats:
        """Return the step that minimises Σ weights (residual - J step)² + Σ damping step², within bounds.

        `damping` is (batch, 1) or (batch, parameters).
        """


class Problem(Protocol):
    """Residuals, already divided by their errors, as a function of dimensionless parameters."""

    def residual(self, x: Floats, members: Ints) -> Floats:
        """Return observed minus predicted. A model that has no response gives NaN."""

    def linearize(self, x: Floats, members: Ints) -> tuple[Floats, Jacobian]:
        """Return the residual and its Jacobian. Called only at the start and at accepted models."""

    def project(self, x: Floats, trial: Floats) -> Floats:
        """Return `trial` brought within bounds, given that `x` is within them."""


@dataclass(frozen=True)
class Solution:
    """The best parameters found for each member, with an index into `STATUS_NAMES` and the steps taken."""

    x: Floats
    status: Ints
    iterations: Ints
