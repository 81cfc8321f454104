"""Finished chains as a result."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...errors import collect_warnings, warn
from ...models.posterior import QUANTILES
from ...solvers.norms import Lp
from ...solvers.problem import CONVERGED, INTERRUPTED
from ...solvers.sampling.chains import Draws
from ..estimates import appraisal_node, fitted_model, prediction_of
from ..factors import FACTOR_ARGUMENTS
from ..monitor import Monitor
from ..result import build_result
from ..uncertainty import assess, with_covariance
from .problems import GivenModel, Likelihood, Problem
from .running import MOST_RHAT, Run

#: What a result says of its posterior.
POSTERIOR_ATTRS = ("rhat", "ess", "least_ess", "priors")
_ONE = {"units": "1"}
_INSPECTED, _NOTABLE = 40, 0.15  # how many draws are checked for doubtful physics, and what share deserves a warning


def sampled_result(problem: Problem, run: Run, likelihood: Likelihood, attrs: Mapping[str, Any]) -> xr.DataTree:
    """Return the result, and warn of whatever makes it doubtful."""
    draws = Draws._make(each.reshape(each.shape[0] * each.shape[1], *each.shape[2:]) for each in run.draws)
    misfit, keys = problem.misfit, problem.misfit.experiment.keys
    scales = np.exp(draws.noise[:, : len(keys)]) if problem.noisy else np.ones((len(draws.x), len(keys)))
    with collect_warnings():  # the model's bounds are not the prior's
        widened, assumed = (draws, {}) if likelihood.prior_only else problem.widened(draws)
        fit, covariance = problem.representative(draws, widened)
        linearised = assess(fit, Lp(2))
    sampled = replace(
        linearised,
        appraisal=replace(linearised.appraisal, covariance=covariance),
        unresolved=np.zeros_like(linearised.unresolved),
        error_scale=dict(zip(keys, np.median(scales, axis=0).tolist(), strict=True)),
        robust=likelihood.robust,
    )
    uncertainty = with_covariance(fit, sampled, covariance + 1e-24 * np.eye(len(covariance)))

    factors = np.zeros((len(draws.x), misfit.factors.role.size + 1))
    factors[:, :-1][:, misfit.factors.estimated] = draws.x[:, misfit.free.size :]
    responses = misfit.experiment.response(misfit.values(draws.x)) + factors[:, misfit.factors.group]
    prediction = replace(
        prediction_of(fit, uncertainty), extras=_envelopes(problem, responses), advice=_advice(problem, likelihood)
    )
    figures = run.figures() | {"priors": json.dumps(problem.priors)}
    models = problem.models(widened).assign(
        **assumed,
        error_scale=xr.DataArray(scales, {"dataset": keys}, ("sample", "dataset"), attrs=_ONE),
        chi2=(
            "sample",
            np.mean(problem.misfit.residual(draws.x, np.zeros(1, int))[:, : misfit.used.size] ** 2, 1),
            _ONE,
        ),
    )
    monitor = Monitor(progress=False)
    monitor.rows = run.history
    nodes = {
        "model": fitted_model(fit, uncertainty),
        "posterior": _by_chain(models, run.draws.layers.shape).assign_attrs(figures),
        "appraisal": appraisal_node(fit, uncertainty),
        "convergence": monitor.history().rename(iteration="round"),
    }
    for variable in nodes["model"].variables.values():  # no level of the factors is pinned here
        variable.attrs.pop("level", None)
    if run.status != CONVERGED:
        warn(_not_converged(run))
    if likelihood.prior_only:
        with collect_warnings():  # draws from the prior are not meant to fit
            return build_result(prediction, run.status, run.iterations, nodes, {**figures, **attrs})
    for caution in problem.cautions(draws) + _physics_cautions(problem, draws):
        warn(caution)
    return build_result(prediction, run.status, run.iterations, nodes, {**figures, **attrs})


def with_posterior(result: xr.DataTree, sampled: xr.DataTree) -> xr.DataTree:
    """Give `result` the posterior, the checks and the envelopes of `sampled`, a run on the same data. Returns it."""
    for name in ("posterior", "convergence"):
        result[name] = sampled[name].to_dataset()
    result.attrs |= {name: sampled.attrs[name] for name in POSTERIOR_ATTRS}
    for key, node in sampled["predicted"].children.items():
        envelopes = {name: array for name, array in node.to_dataset().items() if "quantile" in array.dims}
        own = result["predicted"].children[key]
        own.dataset = own.to_dataset().assign(envelopes)
    return result


def _advice(problem: Problem, likelihood: Likelihood) -> str:
    """Return what to try on a misfit. The general advice names arguments that only `invert` has."""
    ways = [] if likelihood.robust else ["robust=True if there are outliers"]
    if not problem.misfit.factors.estimated.any():
        kinds = dict.fromkeys(part.method.factor_name for part in problem.misfit.experiment.parts)
        ways += [f"{FACTOR_ARGUMENTS[kind]}=True if curves are offset" for kind in kinds if kind]
    ways.append("a start of another form" if isinstance(problem, GivenModel) else "more layers with layers=(1, 20)")
    return f"Try {', or '.join(ways)}. Otherwise the ground may not be of this kind."


def _physics_cautions(problem: Problem, draws: Draws) -> list[str]:
    """Return a warning that the physics gives for many draws but not for all, as for modes in a buried slow layer."""
    heard = []
    for values in problem.misfit.values(draws.x[:: max(len(draws.x) // _INSPECTED, 1)]):
        with collect_warnings() as messages:
            problem.misfit.experiment.predict(values)
        heard.append(set(messages))
    common = set.intersection(*heard)
    own = [min(messages - common) for messages in heard if messages - common]
    if len(own) < _NOTABLE * len(heard):
        return []
    return [
        f"About {100 * len(own) / len(heard):.0f} % of the models are doubtful, and widen the bands. "
        f"One of them: {own[0]} To keep the number of layers free, pass a bounded start with layers=(1, 10)."
    ]


def _envelopes(problem: Problem, responses: np.ndarray) -> dict[str, xr.Dataset]:
    """Return the quantiles of each dataset's response."""
    experiment = problem.misfit.experiment
    quantiles = np.array([experiment.natural(row) for row in np.quantile(responses, QUANTILES, axis=0)])
    found = {}
    for part in experiment.parts:
        variables = {}
        for run in part.runs:
            like = part.data.variables[run.quantity.name]
            values = quantiles[:, run.rows].reshape(-1, *like.shape)
            variables[f"{run.quantity.name}_quantile"] = (
                ("quantile", *like.dims),
                values,
                {"units": like.attrs["units"]},
            )
        found[part.key] = xr.Dataset(variables, {"quantile": ("quantile", np.array(QUANTILES), _ONE)})
    return found


def _by_chain(models: xr.Dataset, shape: tuple[int, ...]) -> xr.Dataset:
    """Split ``sample`` into ``chain`` and ``draw``. What is fixed or bounded stays with the ``model`` node."""
    variables = {
        name: xr.Variable(
            ("chain", "draw", *array.dims[1:]), array.values.reshape(*shape, *array.shape[1:]), array.attrs
        )
        for name, array in models.items()
        if "sample" in array.dims
    }
    coords = {name: array.variable for name, array in models.coords.items() if "sample" not in array.dims}
    coords |= {dim: xr.Variable(dim, np.arange(size), _ONE) for dim, size in zip(("chain", "draw"), shape, strict=True)}
    return xr.Dataset(variables, coords, models.attrs)


def _not_converged(run: Run) -> str:
    figures = run.figures()
    if figures["rhat"] > MOST_RHAT:
        worst = run.names[int(np.nan_to_num(run.rhat).argmax())]
        state = f"The chains disagree on {worst} (R-hat {figures['rhat']:.2f}, which should be under {MOST_RHAT})"
    else:
        state = f"The chains are short, and their draws are worth {figures['ess']:.0f} independent ones"
    if run.status == INTERRUPTED:
        return f"Sampling was interrupted, and the result holds the draws so far. {state}, so the bands are rough."
    return (
        f"Sampling has not converged. {state}, so the bands may be too narrow. Pass max_iterations="
        f"{4 * run.iterations}, or a larger error_floor if the errors are very small."
    )
