"""Misfit norms, each as a cost and as the weights that iteratively reweighted least squares needs.

For a cost Σ ρ(r) the weights are ρ'(r) / 2r, so that Σ weights r² has the same gradient and lies above it.
A norm may depend on a scale of the residuals, shaped (batch, scales), which is held during a step.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._jit import jit
from .._types import Floats

_TINY = 1e-9  # in units of the errors: residuals this small are rounding


class Norm(Protocol):
    @property
    def quadratic(self) -> bool:
        """Whether the weights are constant."""

    def scale(self, residual: Floats) -> Floats: ...

    def cost(self, residual: Floats, scale: Floats) -> Floats: ...

    def weights(self, residual: Floats, scale: Floats) -> Floats: ...


@dataclass(frozen=True)
class Lp:
    """Σ |r|^p, with the corner at zero rounded over `smoothing`, by default 1 % of the median residual."""

    p: float = 2.0
    smoothing: float | None = None

    @property
    def quadratic(self) -> bool:
        return self.p == 2

    def scale(self, residual: Floats) -> Floats:
        if self.quadratic:
            return np.zeros((len(residual), 1))
        if self.smoothing is not None:
            return np.full((len(residual), 1), self.smoothing)
        size = np.abs(residual)
        typical = np.maximum(spare_median(size, 0), 0.01 * size.mean(axis=1))
        return np.maximum(0.01 * typical, _TINY)[:, None]

    def cost(self, residual: Floats, scale: Floats) -> Floats:
        if self.quadratic:
            return np.vecdot(residual, residual)
        return ((residual**2 + scale**2) ** (self.p / 2) - scale**self.p).sum(axis=1)

    def weights(self, residual: Floats, scale: Floats) -> Floats:
        if self.quadratic:
            return np.ones(residual.shape)
        return self.p / 2 * (residual**2 + scale**2) ** (self.p / 2 - 1)

    @property
    def variance_ratio(self) -> float:
        """Variance of this estimate over that of least squares, under Gaussian noise."""
        return math.sqrt(math.pi) * math.gamma(self.p - 0.5) / (2 * math.gamma((self.p + 1) / 2) ** 2)


@dataclass(frozen=True)
class Steiner:
    """Steiner's P-norm Π((kε)² + r²), as the sum Σ ln(1 + (r / kε)²), with k the `width`.

    The dihesion ε is `held`, or else follows the residuals, for a model of `unknowns` free parameters.
    """

    unknowns: int = 0
    width: float = 2.0
    held: float | None = None
    quadratic = False

    def scale(self, residual: Floats) -> Floats:
        if self.held is not None:
            return np.full((len(residual), 1), self.held)
        return dihesion(residual, self.unknowns)[:, None]

    def cost(self, residual: Floats, scale: Floats) -> Floats:
        return np.log1p((residual / (self.width * scale)) ** 2).sum(axis=1)

    def weights(self, residual: Floats, scale: Floats) -> Floats:
        return 1 / ((self.width * scale) ** 2 + residual**2)

    def size(self, residual: Floats) -> Floats:
        """Return the P-norm itself, ε (Π(1 + (r / kε)²))^(1 / 2n). Unlike the cost, it compares across dihesions."""
        scale = self.scale(residual)
        return scale[:, 0] * np.exp(self.cost(residual, scale) / (2 * residual.shape[1]))


class Stacked:
    """Consecutive runs of rows, each under a norm of its own: data first, then penalties, say."""

    def __init__(self, runs: Sequence[tuple[Norm, int]]) -> None:
        edges = np.cumsum([0] + [size for _, size in runs])
        self._runs = [(norm, slice(edges[k], edges[k + 1]), slice(k, k + 1)) for k, (norm, _) in enumerate(runs)]
        self.quadratic = all(norm.quadratic for norm, _ in runs)

    def scale(self, residual: Floats) -> Floats:
        return np.hstack([norm.scale(residual[:, rows]) for norm, rows, _ in self._runs])

    def cost(self, residual: Floats, scale: Floats) -> Floats:
        return np.sum([norm.cost(residual[:, rows], scale[:, own]) for norm, rows, own in self._runs], axis=0)

    def weights(self, residual: Floats, scale: Floats) -> Floats:
        return np.hstack([norm.weights(residual[:, rows], scale[:, own]) for norm, rows, own in self._runs])


def spare_median(size: Floats, unknowns: int) -> Floats:
    """Return each row's median `size` once the `unknowns` smallest, which a fit can zero, are left out."""
    rows = size.shape[1]
    middle = min((rows + unknowns) // 2, rows - 1)
    return np.partition(size, middle, axis=1)[:, middle]


def dihesion_floor(residual: Floats, unknowns: int) -> Floats:
    """Return the least dihesion allowed: half the median |residual| of the data that cannot be fitted exactly.

    A model with M unknowns can pass through M points, and the bare iteration then shrinks ε to nothing around
    them. The floor ignores those M residuals. For Gaussian or Steiner noise it is about 0.4 of the true ε.
    """
    return np.maximum(0.5 * spare_median(np.abs(residual), unknowns), _TINY)


def dihesion(residual: Floats, unknowns: int = 0) -> Floats:
    """Return each row's largest solution of ε² = 3 Σ[r² / (r² + ε²)²] / Σ[1 / (r² + ε²)²], or the floor."""
    return _iterate_dihesion(residual**2, dihesion_floor(residual, unknowns))


@jit
def _iterate_dihesion(squares: Floats, floor: Floats) -> Floats:
    result = np.empty(len(squares))
    for member in range(len(squares)):
        square = 0.0
        for value in squares[member]:
            square = max(square, 3 * value)
        for _ in range(500):
            above, below = 0.0, 0.0
            for value in squares[member]:
                weight = 1 / (value + square + _TINY**2) ** 2
                above += weight * value
                below += weight
            previous, square = square, max(3 * above / below, floor[member] ** 2)
            if not abs(square - previous) > 1e-10 * square:
                break
        result[member] = math.sqrt(square)
    return result
