"""What the data say about the parameters near a solution: covariance, resolution, singular values."""

import math
from dataclasses import dataclass

import numpy as np

from .._types import Floats
from .dense import DenseJacobian
from .norms import Lp, Steiner, spare_median

#: Standard deviation given to a parameter that affects no datum: a factor of e⁵ ≈ 150 for a logarithm.
#: It keeps the covariance finite, and is far too weak to narrow anything that the data resolve.
PRIOR_DEVIATION = 5.0

_MEDIAN_TO_DEVIATION = 1.4826


@dataclass(frozen=True)
class Appraisal:
    singular_values: Floats
    covariance: Floats
    resolution: Floats


def appraise(jacobian: DenseJacobian, data_rows: int, weights: Floats, variances: Floats) -> Appraisal:
    """Appraise one fit, in which rows of the given `variances` were weighted by `weights`.

    The covariance is H⁻¹ (JᵀW V W J + prior) H⁻¹ with H = JᵀWJ + prior, which holds even where the weights
    are not the inverse variances. Rows past `data_rows` are penalties: they enter the covariance, but not the
    singular values or the resolution, which describe the data alone.
    """
    root = jacobian.square_root(weights)
    size = root.shape[1]
    prior = np.eye(size) / PRIOR_DEVIATION
    _, singular, vectors = np.linalg.svd(np.vstack([root, prior]), full_matrices=False)
    inverse = (vectors.T / singular**2) @ vectors
    spread = np.vstack([jacobian.square_root(weights**2 * variances), prior]) @ inverse
    if data_rows < weights.size:
        root = jacobian.square_root(weights * (np.arange(weights.size) < data_rows))
    values = np.zeros(size)
    values[: min(root.shape)] = np.linalg.svd(root, compute_uv=False)
    return Appraisal(values, spread.T @ spread, (inverse @ root.T) @ root)


def noise_variance(residual: Floats, unknowns: float, norm: Lp | Steiner) -> float:
    """Estimate the variance of the noise behind `residual`, after a fit with `unknowns` degrees of freedom.

    Under a robust norm the estimate is robust too: outliers, which did not move the model, do not widen it.
    """
    spare = residual.size - unknowns
    if spare < 1:
        return math.nan
    if norm.quadratic:
        return float(residual @ residual / spare)
    if isinstance(norm, Lp) and norm.p < 1.25:  # such a fit zeroes some residuals instead of shrinking all
        return float(_MEDIAN_TO_DEVIATION * spare_median(np.abs(residual)[None], round(unknowns))[0]) ** 2
    return float(_MEDIAN_TO_DEVIATION * np.median(np.abs(residual))) ** 2 * residual.size / spare


def variance_ratio(norm: Lp | Steiner) -> float:
    """Return the variance of an estimate under `norm` over that of least squares, for Gaussian noise."""
    return norm.variance_ratio if isinstance(norm, Lp) else 1.11
