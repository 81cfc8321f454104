"""A solved misfit as the pieces of a result: its prediction, its model and its appraisal."""

from functools import lru_cache

import numpy as np
import xarray as xr

from ..models.kinds import assign
from ..models.layout import UNRESOLVED
from .factors import FACTOR_NAMES
from .solving import Fit
from .uncertainty import Uncertainty
from .verdict import Prediction

_ONE = {"units": "1"}
_PINNED = "pinned: no data fix it, so the geometric mean is held at 1, as is any trend that the model can mimic"


def prediction_of(fit: Fit, uncertainty: Uncertainty) -> Prediction:
    """Return what the fitted model says of the data."""
    misfit = fit.misfit
    response = misfit.predict(fit.x)
    # A datum that the model cannot produce still counts against it, as it did in the fit.
    scored, lost = response.copy(), misfit.observations.used & np.isnan(response)
    if lost.any():
        scored[lost] = misfit.experiment.response(misfit.values(fit.x[None]))[0, lost]
    return Prediction(
        misfit.experiment,
        misfit.observations,
        response,
        scored,
        uncertainty.error_scale,
        unknowns=float(np.trace(uncertainty.appraisal.resolution)),
        robust=uncertainty.robust,
    )


def fitted_model(fit: Fit, uncertainty: Uncertainty) -> xr.Dataset:
    """Return the start model with the fit's values, deviations, flags and factors."""
    misfit = fit.misfit
    layout, size = misfit.experiment.layout, misfit.free.size
    values = misfit.values(fit.x[None])[0]
    variables = layout.variables(values) | layout.uncertainty(values, uncertainty.covariance, uncertainty.unresolved)
    held = np.ones(layout.size, bool)
    held[misfit.free] = False
    for name, block in layout.blocks.items():  # exp(ln(value)) is not quite the value that was fixed
        np.copyto(variables[name].values, layout.model.variables[name].values, where=block.scatter(held, False))
    factors, spread = (
        np.exp(misfit.log_factors(fit.x[None])[0]),
        np.sqrt(np.diag(uncertainty.appraisal.covariance)[size:]),
    )
    estimates = misfit.factors.labelled(factors, 1)
    # Without an exact pin, the data may have moved the level away from 1.
    if misfit.factors.pinned.size and abs(np.log(factors[misfit.factors.pinned]).mean()) < 0.01:
        estimates = {name: array.assign_attrs(level=_PINNED) for name, array in estimates.items()}
    estimates |= misfit.factors.labelled(factors * spread, 0, "_std")
    estimates |= misfit.factors.labelled(spread > UNRESOLVED, False, "_unresolved")
    model = assign(layout.model, {**variables, **estimates}, without=FACTOR_NAMES)
    model.attrs.pop("depth_of_investigation", None)
    if "thickness" in misfit.experiment.depth_ranges:
        model.attrs["depth_of_investigation"] = float(misfit.experiment.depth_ranges["thickness"][1])
    return model


def appraisal_node(fit: Fit, uncertainty: Uncertainty) -> xr.Dataset:
    misfit, appraisal = fit.misfit, uncertainty.appraisal
    size = misfit.free.size
    scale = np.concatenate([misfit.scale, np.ones(misfit.size - size)])
    deviation = np.sqrt(np.diag(appraisal.covariance))
    singular = appraisal.singular_values
    square = ("parameter", "other_parameter")
    own = {
        "units": "1",
        "comment": "of logarithms for positive properties, otherwise in the property's units",
    }
    return xr.Dataset(
        {
            "singular_values": ("component", singular, _ONE),
            "condition_number": ((), appraisal.condition_number, _ONE),
            "covariance": (square, appraisal.covariance * np.outer(scale, scale), own),
            "correlation": (
                square,
                np.clip(appraisal.covariance / np.outer(deviation, deviation), -1, 1),
                _ONE,
            ),
            "resolution": (square, appraisal.resolution, _ONE),
            "standard_deviation": ("parameter", deviation * scale, own),
            "unresolved": (
                "parameter",
                np.concatenate([uncertainty.unresolved[misfit.free], deviation[size:] > UNRESOLVED]),
                _ONE,
            ),
        },
        _parameter_coordinates(tuple(misfit.labels())),
    )


@lru_cache(maxsize=32)
def _parameter_coordinates(labels: tuple[str, ...]) -> xr.Coordinates:
    """Return the appraisal's coordinates. They are kept, because their indexes take long to build."""
    component = ("component", np.arange(1, len(labels) + 1), _ONE)
    return xr.Coordinates({"parameter": np.array(labels), "other_parameter": np.array(labels), "component": component})
