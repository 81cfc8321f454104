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

#: The standard deviation of Gaussian noise over its median size.
MEDIAN_TO_DEVIATION = 1.4826

_STIFF = 100.0  # the weight of a held sum, over that of the best-known parameter


@dataclass(frozen=True)
class Appraisal:
    singular_values: Floats
    covariance: Floats
    resolution: Floats
    #: The largest singular value over the smallest, leaving out the directions that only a pin on offsets fixes.
    condition_number: float = math.nan


def appraise(
    jacobian: DenseJacobian, data_rows: int, weights: Floats, variances: Floats, offset_variance: float = 0.0
) -> Appraisal:
    """Appraise one fit, in which rows of the given `variances` were weighted by `weights`.

    The covariance is H⁻¹ (JᵀW V W J + prior) H⁻¹ with H = JᵀWJ + prior, which holds even where the weights
    are not the inverse variances. Rows past `data_rows` are penalties: they enter the covariance, but not the
    singular values or the resolution, which describe the data alone. A mean of offsets that is held at zero is as
    uncertain as the mean of so many independent offsets of `offset_variance`.
    """
    root = jacobian.square_root(weights)
    size = root.shape[1]
    prior = np.eye(size) / PRIOR_DEVIATION
    held, stiffness = _held_sum(jacobian, size), _STIFF * max(np.abs(root).max(), 1)
    _, singular, vectors = np.linalg.svd(np.vstack([root, prior, stiffness * held]), full_matrices=False)
    inverse = (vectors.T / singular**2) @ vectors
    noise = [jacobian.square_root(weights**2 * variances), prior, stiffness**2 * math.sqrt(offset_variance) * held]
    spread = np.vstack(noise) @ inverse
    on_data = np.arange(weights.size) < data_rows
    if not on_data.all():
        root = jacobian.square_root(weights * on_data)
    values, kept = np.zeros(size), np.ones(size, bool)
    if jacobian.offsets and not on_data.all():
        _, values[: min(root.shape)], vectors = np.linalg.svd(root)
        offsets = jacobian.offsets
        pin = np.bincount(offsets.group, weights * ~on_data * offsets.slope**2, offsets.size)
        kept = values**2 >= vectors[:, size - offsets.size :] ** 2 @ pin
        kept[0] = True
    else:
        values[: min(root.shape)] = np.linalg.svd(root, compute_uv=False)
    least = values[kept][-1]
    condition = float(values[0] / least) if least > 1e-300 else math.inf
    return Appraisal(values, spread.T @ spread, (inverse @ root.T) @ root, condition)


def _held_sum(jacobian: DenseJacobian, size: int) -> Floats:
    """Return one row of unit length for the sum of offsets that is held at zero, or no rows if there is none."""
    if jacobian.offsets is None or (centred := jacobian.offsets.centred) is None:
        return np.zeros((0, size))
    row = np.zeros((1, size))
    row[0, jacobian.matrix.shape[2] + centred] = 1 / math.sqrt(centred.size)
    return row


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
        return float(MEDIAN_TO_DEVIATION * spare_median(np.abs(residual)[None], round(unknowns))[0]) ** 2
    return float(MEDIAN_TO_DEVIATION * np.median(np.abs(residual))) ** 2 * residual.size / spare


def variance_ratio(norm: Lp | Steiner) -> float:
    """Return the variance of an estimate under `norm` over that of least squares, for Gaussian noise."""
    return norm.variance_ratio if isinstance(norm, Lp) else 1.11
