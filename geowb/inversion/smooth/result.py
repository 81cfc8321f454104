"""A smooth fit as a result: its model with what the data see of it, its trade-off curve, and its warnings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..._types import Floats
from ...errors import warn
from ...models.kinds import assign
from ...solvers.occam.loop import Ending
from ...solvers.occam.steps import variances
from ...solvers.occam.weight import FLAT, GIVEN, NOISE, TARGET, WeightSearch
from ...solvers.problem import CONVERGED, MAX_ITERATIONS, STALLED
from ..estimates import factor_estimates, fitted_variables, prediction_with
from ..factors import FACTOR_ARGUMENTS, FACTOR_NAMES
from ..result import ADVICE, build_result, warn_of_status
from ..settings import SolverSettings
from ..solving import Fit
from ..uncertainty import LEAST_SCATTER_TO_RESOLVE, error_variance
from .coverage import coverage
from .start import MOST_LAYERS

_ONE, _METRES = {"units": "1"}, {"units": "m"}
_AROUND = np.logspace(-1, 1, 21)
_CHANCE = 2.0  # deviations of χ² by which chance alone may keep a fit from its target

_STATUS_ADVICE = {
    **ADVICE,
    MAX_ITERATIONS: "it reached max_iterations. Allow more, or pass this result as the start to go on",
    STALLED: "no step improves it any more, short of a minimum. Try a larger error_floor or smoothness",
}
_CHOICES = {
    GIVEN: "The smoothness was given.",
    TARGET: "The smoothness is the largest that reaches the target misfit.",
    FLAT: "Uniform ground already fits within the target misfit.",
    NOISE: "The target misfit was not reached. A lower smoothness would fit noise, or need unlikely jumps.",
}
_UNSTATED = "The data state no errors, so the smoothness is the least that does not fit noise."
_UNFINISHED = "The search for the smoothness was not finished."


def smooth_result(
    fit: Fit,
    ending: Ending,
    search: WeightSearch,
    history: xr.Dataset,
    settings: SolverSettings,
    attrs: Mapping[str, Any],
) -> xr.DataTree:
    misfit, target = fit.misfit, attrs["target_misfit"]
    stated, rows = bool(np.isfinite(target)), misfit.used.size
    unknowns = min(float(ending.steps.unknowns(np.array([search.weight]))[0]), rows - 1.0)
    reached = stated and ending.weighing.misfit <= 1.02 * target
    warn_of_status(fit.status, _STATUS_ADVICE)
    choice = _CHOICES[search.reason if search.reason in (GIVEN, FLAT) else TARGET if reached else NOISE]
    if search.reason != GIVEN:
        choice = _UNFINISHED if fit.status != CONVERGED else choice if stated else _UNSTATED
    if choice == _CHOICES[NOISE] and ending.weighing.misfit > target * (1 + _CHANCE * np.sqrt(2 / rows)):
        warn(
            f"No smooth model was found that reaches the target misfit of {target:g}. The fit stopped at "
            f"{ending.weighing.misfit:.3g}, because a rougher model would fit noise, or need unlikely jumps between "
            "its cells. The errors may be too small (raise error_floor), or the data may hold effects that this "
            f"physics lacks. To see a rougher model, pass a smoothness below {float(f'{search.weight:.2g}'):g}."
        )
    noise = _noise(fit, ending, unknowns, settings)
    weights = ending.weighing.rows.weighted(search.weight)
    for part in misfit.experiment.parts:
        weights[:rows][misfit.among_used(part.rows)] /= noise[part.key] ** 2
    weights[ending.weighing.rows.rough] /= np.mean(list(noise.values())) ** 2
    model = _model(fit, ending, weights).assign_attrs(smoothness=search.weight)
    model.attrs["depth_of_investigation"] = float(np.median(_under_sites(fit, model)))
    prediction = replace(prediction_with(fit, noise, unknowns, settings.norm != 2), advice=_advice(fit, search, attrs))
    figures = {
        "smoothness": search.weight,
        "smoothness_choice": choice,
        "target_reached": int(reached),
        "roughness": ending.weighing.costs(ending.weighing.rows.residual)[1],
        "effective_parameters": unknowns,
    }
    nodes = {"model": model, "history": history, "tradeoff": _tradeoff(ending, search.weight)}
    result = build_result(prediction, fit.status, history.sizes["iteration"] - 1, nodes, {**attrs, **figures})
    if result.attrs["verdict"] == "fits" and not misfit.factors.arrays:
        for part in misfit.experiment.parts:
            part.method.warn_of_factors(part.data)
    return result


def _noise(fit: Fit, ending: Ending, unknowns: float, settings: SolverSettings) -> dict[str, float]:
    """Return each dataset's noise over its errors, by the rule of the layered fits."""
    misfit, found = fit.misfit, {}
    residual = ending.weighing.rows.residual[: misfit.used.size] / misfit.observations.weight[misfit.used]
    for part in misfit.experiment.parts:
        own, stated = misfit.among_used(part.rows), bool(misfit.observations.stated[part.rows].any())
        variance = error_variance(residual[own], unknowns * own.mean(), settings.data_norm(0), stated)
        found[part.key] = max(float(np.sqrt(variance)), LEAST_SCATTER_TO_RESOLVE)
    return found


def _advice(fit: Fit, search: WeightSearch, attrs: Mapping[str, Any]) -> str:
    if search.reason == GIVEN:
        return "Try a lower smoothness, or smoothness='auto'."
    misfit, options = fit.misfit, ["norm=1 if there are outliers"] * (attrs["norm"] == 2)
    for part in misfit.experiment.parts:
        method = part.method
        if method.factor_name and not misfit.factors.arrays:
            group = method.factors(part.data).group
            if 1 <= group.max() < (group >= 0).sum() / 2:  # several factors, each of several data
                options += [f"{FACTOR_ARGUMENTS[method.factor_name]}=True if curves are offset from each other"]
        if "2d" in method.forwards and part.data.sizes[method.sounding_dim] > 1:
            options += ["forward='2d'" if attrs["forward"] == "1d" else "leaving out the data that are 3D"]
    if misfit.experiment.layout.model.sizes["layer"] < MOST_LAYERS:
        options += [f"smooth_model(data, layers={MOST_LAYERS}) if the ground has sharp contrasts"]
    options += ["a larger error_floor if the stated errors are too small"]
    return f"Try {'; or '.join(dict.fromkeys(options))}."


def _model(fit: Fit, ending: Ending, weights: Floats) -> xr.Dataset:
    misfit = fit.misfit
    layout, size = misfit.experiment.layout, misfit.free.size
    variables: dict[str, Any] = fitted_variables(fit)
    pressed = np.zeros(layout.size, bool)
    pressed[misfit.free] = np.minimum(fit.x[:size] - misfit.region.lower, misfit.region.upper - fit.x[:size]) < 1e-6
    rows = misfit.used.size
    seen = coverage(misfit, fit.x, ending.jacobian, np.sqrt(weights[:rows]) / misfit.observations.weight[misfit.used])
    for name, block in layout.blocks.items():
        if name == "thickness":
            continue
        unseen = seen[name].unresolved.reshape(block.shape) if name in seen else True
        unresolved = (unseen | block.scatter(pressed, False)) & ~block.scatter(layout.fixed, False)
        variables[f"{name}_unresolved"] = xr.Variable(block.dims, unresolved, _ONE)
        if name in seen:
            sensitivity = seen[name].sensitivity.reshape(block.shape)
            variables[f"{name}_sensitivity"] = xr.Variable(block.dims, sensitivity, _ONE)
    if seen:
        block = layout.blocks[next(iter(seen))]
        depth = np.max([each.depth for each in seen.values()], axis=0).reshape(block.shape[1:])
        variables["depth_of_investigation"] = xr.Variable(block.dims[1:], depth, _METRES)
    return assign(layout.model, variables | _factors(fit, ending, weights), without=FACTOR_NAMES)


def _factors(fit: Fit, ending: Ending, weights: Floats) -> dict[str, xr.DataArray]:
    """Return the static shifts or segment factors. Their deviations take the roughness penalty as a prior."""
    misfit = fit.misfit
    own = np.arange(misfit.free.size, misfit.size)
    variance = np.abs(variances(ending.jacobian, weights, own)) if own.size else np.empty(0)
    if (centred := misfit.factors.centred) is not None:  # their level is as uncertain as the mean of a random sample
        variance[centred] += misfit.log_factors(fit.x[None])[0, centred].var(ddof=1) / centred.size
    arrays = factor_estimates(fit, np.sqrt(variance))
    if "distance" not in misfit.experiment.layout.model.coords:
        return arrays
    return {
        name: array.rename(distance="site_distance") if "distance" in array.coords else array
        for name, array in arrays.items()
    }


def _under_sites(fit: Fit, model: xr.Dataset) -> Floats:
    """Return the depth of investigation beneath each site."""
    if "depth_of_investigation" not in model:
        return np.full(1, np.nan)
    depth = model.variables["depth_of_investigation"].values
    if not depth.ndim:
        return depth
    sites = np.concatenate([part.method.distances(part.data) for part in fit.misfit.experiment.parts])
    return depth[np.searchsorted(model.variables["right"].values[:-1], sites, side="right")]


def _tradeoff(ending: Ending, smoothness: float) -> xr.Dataset:
    """Return the misfit and roughness that other weights would give, if the physics were linear about this model."""
    weighing, weights = ending.weighing, smoothness * _AROUND
    residuals = ending.steps.residuals(weights, slice(None))
    variables = {
        "misfit": weighing.shares @ residuals[: weighing.rows.data] ** 2,
        "roughness": np.array([weighing.costs(residual)[1] for residual in residuals.T]),
        "effective_parameters": ending.steps.unknowns(weights),
    }
    return xr.Dataset(
        {name: ("smoothness", values, _ONE) for name, values in variables.items()},
        {"smoothness": ("smoothness", weights, _ONE)},
        {"comment": "linearised about the final model"},
    )
