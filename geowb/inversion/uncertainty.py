"""Error bars of a fit: how noisy the data really are, and what follows for the parameters."""

from dataclasses import dataclass, replace

import numpy as np

from .._types import Bools, Floats
from ..errors import warn
from ..models.hidden_layers import hidden_layers
from ..models.layering import LayerLayout
from ..solvers.appraisal import Appraisal, appraise, noise_variance, variance_ratio
from ..solvers.norms import Lp, Steiner
from .factors import PIN, PIN_DEVIATION
from .solving import ONLY, Fit

# In units of the assumed 5 % error. A near-perfect fit to data without errors is given error bars as for
# 0.1 % noise, and what it resolves is judged as for 1 %: no field data are better.
LEAST_SCATTER = 0.02
LEAST_SCATTER_TO_RESOLVE = 0.2
_CHANCE = 2.0  # deviations of χ² per datum that are explained by chance, and not by understated errors
_MEDIAN_EFFICIENCY = 0.37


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
    #: Whether the norm was a robust one.
    robust: bool = False


def assess(fit: Fit, norm: Lp | Steiner, *, pin_alone: bool = False) -> Uncertainty:
    """Linearise at the solution.

    Stated errors are widened where the misfit says that they are too small, and never narrowed. Where none
    are stated the scatter about the fit takes their place. Under Steiner's norm the scatter is always used, down to
    half the stated errors: that norm gives little weight to heavy tails, so their deviation overstates the noise.
    `pin_alone` leaves out all noise but that of the level at which the factors are pinned.
    """
    misfit = fit.misfit
    residuals, jacobian = misfit.linearize(fit.x[None], ONLY)
    residual, rows = residuals[0], misfit.used.size
    weight = misfit.observations.weight[misfit.used]
    variances, error_scale = np.ones(residual.size), {}
    for part in misfit.experiment.parts:
        own = misfit.among_used(part.rows)
        stated = bool(misfit.observations.stated[part.rows].any())
        variance = error_variance((residual[:rows] / weight)[own], misfit.size * own.mean(), norm, stated)
        variances[:rows][own] = variance * variance_ratio(norm) * weight[own] ** 2
        error_scale[part.key] = float(np.sqrt(variance))
    weights = np.ones(residual.size)
    weights[:rows] = 1 / variances[:rows].mean()
    pins, spread = residual[misfit.rows_of(PIN)], 0.0
    variances *= not pin_alone
    if pins.size > 1:
        # The level that the pin chose is as uncertain as the mean of factors drawn from their own spread.
        spread = variances[misfit.rows_of(PIN)] = float(pins @ pins) / (pins.size - 1)
    appraisal = appraise(jacobian, rows, weights, variances, spread * PIN_DEVIATION**2)
    return _for_model(fit, appraisal, error_scale, residual, not norm.quadratic)


def error_variance(residual: Floats, unknowns: float, norm: Lp | Steiner, stated: bool) -> float:
    """Return the variance that one dataset's error bars rest on, in units of its errors."""
    scatter = noise_variance(residual, unknowns, norm)
    if np.isnan(scatter):
        return 1.0
    if stated and isinstance(norm, Lp) and scatter <= 1 + _CHANCE * np.sqrt(2 / residual.size):
        return 1.0
    # Student's t: a scatter judged from few residuals is itself uncertain
    degrees = (residual.size - unknowns) * (1 if norm.quadratic else _MEDIAN_EFFICIENCY)
    return max(scatter * (1 + 0.5 / degrees) ** 2, (0.5 if stated else LEAST_SCATTER) ** 2)


def warn_of_tiny_errors(fit: Fit, uncertainty: Uncertainty) -> None:
    """Warn if a few data with unrealistically small errors control the fit, as is common in MT."""
    observations = fit.misfit.observations
    for run in fit.misfit.experiment.runs:
        stated, scale = observations.sigma[run.rows][observations.stated[run.rows]], uncertainty.error_scale[run.key]
        if run.quantity.logarithmic and stated.size and scale > 10 and stated.min() < 0.002:
            warn(
                f"The {run.key} data state errors down to {100 * stated.min():.1g} %, but the misfit is {scale:.0f} "
                "times their errors, so a few data rule the fit. Pass error_floor=0.05, or what suits them."
            )


def with_covariance(fit: Fit, linearised: Uncertainty, covariance: Floats) -> Uncertainty:
    """Return the uncertainty with an ensemble's `covariance` of the unknowns.

    A parameter with little effect on the data stays at its start in every member, and one on a bound stays there,
    so those keep their linearised variance, and whatever was unresolved remains so. All members pin their factors at
    one level, so the uncertainty of that level is added.
    """
    appraisal, free = linearised.appraisal, fit.misfit.free
    still = np.diag(appraisal.resolution) < 0.5
    still[: free.size] |= linearised.unresolved[free]
    still |= np.diag(covariance) == 0
    if fit.misfit.factors.pinned.size > 1:
        covariance = covariance + assess(fit, Lp(2), pin_alone=True).appraisal.covariance
    missing = np.where(still, np.maximum(np.diag(appraisal.covariance) - np.diag(covariance), 0), 0)
    appraisal = replace(appraisal, covariance=covariance + np.diag(missing))
    sampled = _for_model(fit, appraisal, linearised.error_scale, linearised.residual, linearised.robust)
    return replace(sampled, unresolved=sampled.unresolved | linearised.unresolved)


def _for_model(
    fit: Fit, appraisal: Appraisal, error_scale: dict[str, float], residual: Floats, robust: bool
) -> Uncertainty:
    misfit = fit.misfit
    layout, size = misfit.experiment.layout, misfit.free.size
    covariance = np.zeros((layout.size, layout.size))
    covariance[np.ix_(misfit.free, misfit.free)] = appraisal.covariance[:size, :size] * np.outer(
        misfit.scale, misfit.scale
    )
    caution = max(1.0, LEAST_SCATTER_TO_RESOLVE / max(error_scale.values())) ** 2
    values = misfit.values(fit.x[None])[0]
    unresolved = layout.unresolved(values, caution * covariance) | ~misfit.sensed
    if isinstance(layout, LayerLayout):
        unresolved |= hidden_layers(layout, values, caution * covariance, misfit.experiment.depth_ranges)
    unresolved &= ~layout.fixed
    unsensed = np.flatnonzero(~misfit.sensed & ~layout.fixed)
    covariance[unsensed, unsensed] = np.nan
    return Uncertainty(appraisal, covariance, unresolved, error_scale, residual, robust)
