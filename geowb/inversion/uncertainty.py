"""Error bars of a fit: how noisy the data really are, and what follows for the parameters."""

from dataclasses import dataclass

import numpy as np

from .._types import Bools, Floats
from ..solvers.appraisal import Appraisal, appraise, noise_variance, variance_ratio
from ..solvers.norms import Lp, Steiner
from .solving import ONLY, Fit

# In units of the assumed 5 % error. A near-perfect fit to data without errors is given error bars as for
# 0.1 % noise, and what it resolves is judged as for 1 %: no field data are better.
_LEAST_SCATTER = 0.02
_LEAST_SCATTER_TO_RESOLVE = 0.2


@dataclass(frozen=True)
class Uncertainty:
    """`appraisal` is over the unknowns; `covariance` and `unresolved` are over all the model's parameters."""

    appraisal: Appraisal
    covariance: Floats
    unresolved: Bools
    #: For each dataset, the noise that the error bars rest on, over the errors that the fit used.
    error_scale: dict[str, float]
    #: Observed minus predicted, as the solver saw it.
    residual: Floats


def assess(fit: Fit, norm: Lp | Steiner) -> Uncertainty:
    """Linearise at the solution.

    Stated errors are widened where the misfit says that they are too small, and never narrowed. Where none
    are stated the scatter about the fit takes their place.
    """
    misfit = fit.misfit
    residuals, jacobian = misfit.linearize(fit.x[None], ONLY)
    residual, rows = residuals[0], misfit.used.size
    weight = misfit.observations.weight[misfit.used]
    variances, error_scale = np.ones(residual.size), {}
    for part in misfit.experiment.parts:
        own = (misfit.used >= part.rows.start) & (misfit.used < part.rows.stop)
        scatter = noise_variance((residual[:rows] / weight)[own], misfit.size * own.mean(), norm)
        least = 1.0 if misfit.observations.stated[part.rows].any() else _LEAST_SCATTER**2
        variance = 1.0 if np.isnan(scatter) else max(scatter, least)
        variances[:rows][own] = variance * variance_ratio(norm) * weight[own] ** 2
        error_scale[part.key] = float(np.sqrt(variance))
    weights = np.ones(residual.size)
    weights[:rows] = 1 / variances[:rows].mean()
    if misfit.pinned > 1:
        # The level that the pin chose is as uncertain as the mean of factors drawn from their own spread.
        pins = residual[rows : rows + misfit.pinned]
        variances[rows : rows + misfit.pinned] = pins @ pins / (pins.size - 1)
    appraisal = appraise(jacobian, rows, weights, variances)
    layout, size = misfit.experiment.layout, misfit.free.size
    covariance = np.zeros((layout.size, layout.size))
    covariance[np.ix_(misfit.free, misfit.free)] = appraisal.covariance[:size, :size] * np.outer(
        misfit.scale, misfit.scale
    )
    caution = max(1.0, _LEAST_SCATTER_TO_RESOLVE / max(error_scale.values())) ** 2
    unresolved = (
        layout.unresolved(misfit.values(fit.x[None])[0], caution * covariance) | ~misfit.sensed
    ) & ~layout.fixed
    unsensed = np.flatnonzero(~misfit.sensed & ~layout.fixed)
    covariance[unsensed, unsensed] = np.nan
    return Uncertainty(appraisal, covariance, unresolved, error_scale, residual)
