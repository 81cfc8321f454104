"""A solved misfit as the pieces of a result: its prediction, its model and its appraisal."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import xarray as xr

from .._labelled import aligned_dataset
from .._types import Floats
from ..models.kinds import assign
from ..models.layout import UNRESOLVED
from .factors import FACTOR_NAMES
from .residuals import OUTLIER
from .solving import Fit
from .uncertainty import Uncertainty
from .verdict import Prediction

_ONE = {"units": "1"}
# What an earlier result, now used as a start, said about the reach of its own data.
_OF_EARLIER_DATA = ("depth_of_investigation", "shallowest_boundary", "transition_chance", "gaps")
_PINNED = "pinned: no data fix it, so the geometric mean is held at 1, as is any trend that the model can mimic"


def prediction_of(fit: Fit, uncertainty: Uncertainty) -> Prediction:
    """Return what the fitted model says of the data."""
    unknowns = float(uncertainty.appraisal.resolution.trace())
    return prediction_with(fit, uncertainty.error_scale, unknowns, uncertainty.robust)


def prediction_with(fit: Fit, error_scale: Mapping[str, float], unknowns: float, robust: bool) -> Prediction:
    """Return the same for a fit that has no appraisal. The other arguments are fields of `Prediction`."""
    misfit = fit.misfit
    response, values = misfit.predict(fit.x), misfit.values(fit.x[None])
    # A datum that the model cannot produce still counts against it, as it did in the fit.
    scored, lost = response.copy(), misfit.observations.used & np.isnan(response)
    if lost.any():
        scored[lost] = misfit.experiment.response(values)[0, lost]
    faults = list(misfit.experiment.layout.missed_constraints(values[0], OUTLIER))
    return Prediction(
        misfit.experiment, misfit.observations, response, scored, error_scale, {}, unknowns, robust, faults
    )


def fitted_variables(fit: Fit) -> dict[str, xr.Variable]:
    """Return the model's properties at the fit's values."""
    misfit, layout = fit.misfit, fit.misfit.experiment.layout
    variables = layout.variables(misfit.values(fit.x[None])[0])
    held = np.ones(layout.size, bool)
    held[misfit.free] = False
    for name, block in layout.blocks.items():  # exp(ln(value)) is not quite the value that was fixed
        np.copyto(variables[name].values, layout.model.variables[name].values, where=block.scatter(held, False))
    return variables


def factor_estimates(fit: Fit, spread: Floats) -> dict[str, xr.DataArray]:
    """Return the fitted factors with their deviations and flags. `spread` is the deviation of each logarithm."""
    table = fit.misfit.factors
    if not table.arrays:
        return {}
    factors = np.exp(fit.misfit.log_factors(fit.x[None])[0])
    estimates = table.labelled(factors, 1)
    # Without an exact pin, the data may have moved the level away from 1.
    if table.pinned.size and abs(np.log(factors[table.pinned]).mean()) < 0.01:
        estimates = {name: array.assign_attrs(level=_PINNED) for name, array in estimates.items()}
    estimates |= table.labelled(factors * spread, 0, "_std")
    return estimates | table.labelled(spread > UNRESOLVED, False, "_unresolved")


def fitted_model(fit: Fit, uncertainty: Uncertainty) -> xr.Dataset:
    """Return the start model with the fit's values, deviations, flags and factors."""
    misfit, layout = fit.misfit, fit.misfit.experiment.layout
    deviations = layout.uncertainty(misfit.values(fit.x[None])[0], uncertainty.covariance, uncertainty.unresolved)
    factors = factor_estimates(fit, np.sqrt(uncertainty.appraisal.covariance.diagonal()[misfit.free.size :]))
    model = assign(layout.model, {**fitted_variables(fit), **deviations, **factors}, without=FACTOR_NAMES)
    for name in _OF_EARLIER_DATA:
        model.attrs.pop(name, None)
    if "thickness" in misfit.experiment.depth_ranges:
        model.attrs["depth_of_investigation"] = float(misfit.experiment.depth_ranges["thickness"][1])
    return model


def appraisal_node(fit: Fit, uncertainty: Uncertainty) -> xr.Dataset:
    """Return the singular values, covariance and resolution of the unknowns."""
    misfit, appraisal = fit.misfit, uncertainty.appraisal
    size = misfit.free.size
    scale = np.concatenate([misfit.scale, np.ones(misfit.size - size)])
    deviation = np.sqrt(appraisal.covariance.diagonal())
    correlation = (appraisal.covariance / np.outer(deviation, deviation)).clip(-1, 1)
    unresolved = np.concatenate([uncertainty.unresolved[misfit.free], deviation[size:] > UNRESOLVED])
    square = ("parameter", "other_parameter")
    own = _ONE | {"comment": "of logarithms for positive properties, otherwise in the property's units"}
    variables = {
        "singular_values": xr.Variable("component", appraisal.singular_values, _ONE),
        "condition_number": xr.Variable((), appraisal.condition_number, _ONE),
        "covariance": xr.Variable(square, appraisal.covariance * np.outer(scale, scale), own),
        "correlation": xr.Variable(square, correlation, _ONE),
        "resolution": xr.Variable(square, appraisal.resolution, _ONE),
        "standard_deviation": xr.Variable("parameter", deviation * scale, own),
        "unresolved": xr.Variable("parameter", unresolved, _ONE),
    }
    return aligned_dataset(variables, _parameter_coordinates(tuple(misfit.labels())))


@lru_cache(maxsize=32)
def _parameter_coordinates(labels: tuple[str, ...]) -> xr.Coordinates:
    """Return the appraisal's coordinates. They are kept, because their indexes take long to build."""
    component = ("component", np.arange(1, len(labels) + 1), _ONE)
    return xr.Coordinates({"parameter": np.array(labels), "other_parameter": np.array(labels), "component": component})
