"""A smooth fit as a result: its model with what the data see of it, its trade-off curve, and its warnings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._types import Floats
from ...errors import warn
from ...models.kinds import assign
from ...models.layout import UNRESOLVED
from ...solvers.occam.loop import Ending
from ...solvers.occam.steps import variances
from ...solvers.occam.weight import FLAT, GIVEN, NOISE, TARGET, WeightSearch
from ...solvers.problem import CONVERGED, MAX_ITERATIONS, STALLED
from ..factors import FACTOR_NAMES
from ..result import ADVICE, build_result, warn_of_status
from ..settings import SolverSettings
from ..solving import Fit
from ..verdict import Prediction
from .coverage import coverage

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
            f"physics lacks. To see a rougher model, pass a smoothness below {search.weight:.2g}."
        )
    noise = _noise(fit, ending, unknowns, stated)
    weights = ending.weighing.rows.weighted(search.weight)
    for part in misfit.experiment.parts:
        weights[:rows][misfit.among_used(part.rows)] /= noise[part.key] ** 2
    weights[ending.weighing.rows.rough] /= np.mean(list(noise.values())) ** 2
    model = _model(fit, ending, weights).assign_attrs(smoothness=search.weight)
    model.attrs["depth_of_investigation"] = float(np.median(_under_sites(fit, model)))
    response = misfit.predict(fit.x)
    scored = np.full(response.size, np.nan)
    scored[misfit.used] = misfit.targets[0] - ending.weighing.rows.residual[:rows] / misfit.weight
    prediction = Prediction(
        misfit.experiment,
        misfit.observations,
        response,
        np.where(np.isnan(response), scored, response),
        noise,
        unknowns=unknowns,
        robust=settings.norm != 2,
        advice=_advice(fit, search, attrs),
    )
    figures = {
        "smoothness": search.weight,
        "smoothness_choice": choice,
        "target_reached": int(reached),
        "roughness": ending.weighing.costs(ending.weighing.rows.residual)[1],
        "effective_parameters": unknowns,
    }
    nodes = {"model": model, "history": history, "tradeoff": _tradeoff(ending, search.weight)}
    return build_result(prediction, fit.status, history.sizes["iteration"] - 1, nodes, {**attrs, **figures})


def _noise(fit: Fit, ending: Ending, unknowns: float, stated: bool) -> dict[str, float]:
    """Return each dataset's noise over its errors. Stated errors are widened if the misfit asks, and never narrowed."""
    misfit, shares = fit.misfit, ending.weighing.shares
    squares = (ending.weighing.rows.residual[: shares.size] / misfit.observations.weight[misfit.used]) ** 2
    found = {}
    for part in misfit.experiment.parts:
        own = squares[misfit.among_used(part.rows) & (shares > 0)]
        variance = own.mean() if own.size else 1.0
        if misfit.observations.stated[part.rows].any():
            variance = variance if variance > 1 + _CHANCE * np.sqrt(2 / max(own.size, 1)) else 1.0
        else:  # what the data see is judged as for at least 1 % noise
            variance = max(variance / (1 - unknowns / shares.size), 0.2**2)
        found[part.key] = float(np.sqrt(variance))
    return found


def _advice(fit: Fit, search: WeightSearch, attrs: Mapping[str, Any]) -> str:
    if search.reason == GIVEN:
        return "Try a lower smoothness, or smoothness='auto'."
    options = ["a larger error_floor"] + ["norm=1 if there are outliers"] * (attrs["norm"] == 2)
    for part in (part for part in fit.misfit.experiment.parts if part.method.name == "mt"):
        options += ["static_shift=True"] * (not fit.misfit.factors.arrays and part.data.sizes["site"] > 1)
        options += ["forward='2d'"] * (attrs["forward"] == "1d" and part.data.sizes["site"] > 1)
        options += ["leaving out the data that are noisy or 3D"]
    return f"More layers will not help a smooth model. Try {', or '.join(dict.fromkeys(options))}."


def _model(fit: Fit, ending: Ending, weights: Floats) -> xr.Dataset:
    misfit = fit.misfit
    layout, size = misfit.experiment.layout, misfit.free.size
    values = misfit.values(fit.x[None])[0]
    variables: dict[str, Any] = layout.variables(values)
    held = np.ones(layout.size, bool)
    held[misfit.free] = False
    pressed = np.zeros(layout.size, bool)
    pressed[misfit.free] = np.minimum(fit.x[:size] - misfit.region.lower, misfit.region.upper - fit.x[:size]) < 1e-6
    rows = misfit.used.size
    seen = coverage(misfit, fit.x, ending.jacobian, np.sqrt(weights[:rows]) / misfit.observations.weight[misfit.used])
    for name, block in layout.blocks.items():  # exp(ln(value)) is not quite the value that was fixed
        np.copyto(variables[name].values, layout.model.variables[name].values, where=block.scatter(held, False))
        if name == "thickness":
            continue
        unseen = seen[name].unseen.reshape(block.shape) if name in seen else True
        unresolved = (unseen | block.scatter(pressed, False)) & ~block.scatter(layout.fixed, False)
        variables[f"{name}_unresolved"] = xr.Variable(block.dims, unresolved, _ONE)
        if name in seen:
            variables[f"{name}_sensitivity"] = xr.Variable(
                block.dims, seen[name].sensitivity.reshape(block.shape), _ONE
            )
    if seen:
        block = layout.blocks[next(iter(seen))]
        depth = np.max([each.depth for each in seen.values()], axis=0).reshape(block.shape[1:])
        variables["depth_of_investigation"] = xr.Variable(block.dims[1:], depth, _METRES)
    return assign(layout.model, variables | _factors(fit, ending, weights), without=FACTOR_NAMES)


def _factors(fit: Fit, ending: Ending, weights: Floats) -> dict[str, xr.DataArray]:
    """Return the static shifts or segment factors. Their deviations take the roughness penalty as a prior."""
    misfit = fit.misfit
    own = np.arange(misfit.free.size, misfit.size)
    spread = np.sqrt(np.abs(variances(ending.jacobian, weights, own))) if own.size else np.empty(0)
    factors, table = np.exp(misfit.log_factors(fit.x[None])[0]), misfit.factors
    pinned = table.pinned.size and abs(np.log(factors[table.pinned]).mean()) < 0.01
    level = {"level": "pinned: no data fix it, so the geometric mean is held at 1"} if pinned else {}
    arrays = {name: array.assign_attrs(level) for name, array in table.labelled(factors, 1).items()}
    arrays |= table.labelled(factors * spread, 0, "_std") | table.labelled(spread > UNRESOLVED, False, "_unresolved")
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
