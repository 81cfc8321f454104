"""Variance components: Gaussian data whose covariance is a sum of known matrices of unknown sizes.

The covariance is C = fixed + Σ σ² parts. The unknowns are the logarithms of the σ, which have a Gaussian prior. They
are found by average-information steps (restricted maximum likelihood), and sampled by a short Markov chain.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from .._types import Floats

_JITTER = 1e-12  # of each variance, so that rounding cannot make the covariance singular
_SETTLED = 0.02  # the expected gain in log probability below which the search ends
_STRIDE = 0.5  # of the posterior's width: the size of the chain's steps


@dataclass(frozen=True)
class Components:
    """`values` of zero mean; `parts` is (components, values, values). `centre` and `spread` are the prior of ln σ."""

    values: Floats
    fixed: Floats
    parts: Floats
    centre: Floats
    #: A covariance matrix.
    spread: Floats

    @cached_property
    def _precision(self) -> Floats:
        return np.linalg.inv(self.spread)

    def covariance(self, sizes: Floats) -> Floats:
        """Return C for these `sizes`, which are ln σ."""
        matrix = self.fixed + np.tensordot(np.exp(2 * sizes), self.parts, 1)
        matrix[np.diag_indices_from(matrix)] *= 1 + _JITTER
        return matrix

    def score(self, sizes: Floats) -> tuple[float, Floats]:
        """Return the log probability of `sizes`, up to a constant, and the lower Cholesky factor of C."""
        factor, failed = linalg.lapack.dpotrf(self.covariance(sizes).T, lower=True, overwrite_a=True)
        if failed:
            return -np.inf, factor
        white, away = linalg.solve_triangular(factor, self.values, lower=True, check_finite=False), sizes - self.centre
        return float(-(white @ white + away @ self._precision @ away) / 2 - np.log(np.diag(factor)).sum()), factor

    def most_probable(self, sizes: Floats, steps: int) -> tuple[Floats, float, Floats]:
        """Climb from `sizes` by up to so many `steps`. Return the sizes, their score and its curvature."""
        score, factor = self.score(sizes)
        curvature = self._precision
        for _ in range(steps if np.isfinite(score) else 0):
            inverse, variances = inverse_of(factor), np.exp(2 * sizes)
            weights = inverse @ self.values
            shares = variances[:, None] * (self.parts @ weights)
            slope = shares @ weights - variances * np.tensordot(self.parts, inverse, 2)
            slope -= self._precision @ (sizes - self.centre)
            curvature = 2 * shares @ inverse @ shares.T + self._precision
            step = np.linalg.solve(curvature, slope)
            if step @ slope < 2 * _SETTLED:
                break
            step /= max(np.abs(step).max() / 1.5, 1)
            for length in (1, 0.4, 0.1):
                if (trial := self.score(sizes + length * step))[0] > score:
                    sizes, (score, factor) = sizes + length * step, trial
                    break
            else:
                break
        return sizes, score, curvature

    def chain(
        self, mode: Floats, curvature: Floats, steps: int, last: int, random: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        """Return a draw of the sizes for each step, and how well the other values predict each of the `last` ones.

        That is the value minus its prediction, and the deviation of this. Each draw is weighted by the inverse of the
        value's probability, which removes what the value itself said about the sizes.
        """
        root = np.linalg.cholesky(np.linalg.inv(curvature))
        offset, (score, factor) = np.zeros(mode.size), self.score(mode)
        draws, errors, variances = np.empty((steps, mode.size)), np.empty((steps, last)), np.empty((steps, last))
        left_out = self._left_out(factor, last)
        for step in range(steps):
            # This proposal (preconditioned Crank-Nicolson) is always accepted if the posterior is Gaussian.
            trial = np.sqrt(1 - _STRIDE**2) * offset + _STRIDE * random.standard_normal(mode.size)
            new, factor = self.score(mode + root @ trial)
            if np.log(random.random()) < new - score + (trial @ trial - offset @ offset) / 2:
                offset, score, left_out = trial, new, self._left_out(factor, last)
            draws[step], (errors[step], variances[step]) = mode + root @ offset, left_out
        surprise = (errors**2 / variances + np.log(variances)) / 2
        weights = np.exp(surprise - surprise.max(axis=0))
        weights /= weights.sum(axis=0)
        error = (weights * errors).sum(axis=0)
        return draws, error, np.sqrt((weights * (variances + (errors - error) ** 2)).sum(axis=0))

    def _left_out(self, factor: Floats, last: int) -> tuple[Floats, Floats]:
        first = len(factor) - last
        variance = 1 / np.diag(inverse_of(factor[first:, first:])) if last else np.zeros(0)
        return linalg.cho_solve((factor, True), self.values, check_finite=False)[first:] * variance, variance


def inverse_of(factor: Floats) -> Floats:
    """Return the inverse of a matrix from its lower Cholesky `factor`, which is zero above the diagonal."""
    lower = linalg.lapack.dpotri(factor, lower=True)[0]
    return lower + np.tril(lower, -1).T


def bells(here: Floats, there: Floats, lengths: Floats) -> Floats:
    """Return the correlation exp(-r² / 2L²) between two sets of points, shaped (lengths, here, there)."""
    squares = sum((one[:, None] - other) ** 2 for one, other in zip(here.T, there.T, strict=True))
    return np.exp(-np.minimum(squares / (2 * lengths[:, None, None] ** 2), 60))


def related(count: int, common: float, drift: float, own: float) -> Floats:
    """Return the prior covariance of ln σ for `count` successive scales.

    They have a `common` level, a `drift` from each scale to the next, and a scatter of their `own`.
    """
    index = np.arange(count) - (count - 1) / 2
    return common**2 + drift**2 * np.outer(index, index) + own**2 * np.eye(count)
