"""A basin's fit as a labelled tree."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...errors import warn
from ...models.basin.model import BasinLayout
from ...models.layout import UNRESOLVED
from ...solvers.problem import STALLED
from ..experiment import Experiment
from ..result import ADVICE, Prediction, build_result, warn_of_status
from .known import KnownDepths
from .plan import BasinOutcome
from .ties import DENSITY_RANGE

_ONE, _METRES = {"units": "1"}, {"units": "m"}
_ADVICE = ADVICE | {STALLED: "no step improves it any more. Check the known depths, or try another solver"}


def basin_result(
    experiment: Experiment, outcome: BasinOutcome, known: KnownDepths, settings: dict[str, Any]
) -> xr.DataTree:
    fit, part = outcome.fit, experiment.parts[0]
    misfit, observations = fit.misfit, fit.misfit.data.observations
    warn_of_status(fit.status, _ADVICE)
    gravity = part.data["gravity"]
    response, units = misfit.predict(fit.x), {"units": gravity.attrs["units"]}
    noise, stated = (outcome.reference or fit).noise, observations.stated.any()
    # Where no errors were stated, the noise that was found takes their place.
    errors = observations.errors * (1 if stated else noise)
    weighted = replace(observations, errors=errors, sigma=errors)
    chi2 = weighted.chi2(response)
    residual = (observations.values - response)[observations.used]
    extra = xr.Dataset(attrs={"rms_residual": float(np.sqrt(np.mean(residual**2)))})
    model = _model(experiment, outcome)
    if "line" in model.attrs and "station" in gravity.dims:
        extra.coords["distance"] = ("station", misfit.data.forward.places[:, 0], _METRES)
    if "regional" in model:
        regional = misfit.regional @ misfit.terms + misfit.data.forward.regional
        extra["regional"] = (gravity.dims, regional.reshape(gravity.shape), units)
    prediction = Prediction(
        experiment, weighted, response, response, {part.key: noise if stated else 1.0}, {part.key: extra}
    )
    history = outcome.monitor.history({"largest_residual": units["units"], "step": "m"})
    history["chi2"].values *= chi2 / observations.chi2(response) if chi2 else 1
    if "moves" in history:
        history = history.assign_coords(iteration=("iteration", history["moves"].values.astype(int), _ONE)).drop_vars(
            "moves"
        )
    appraisal = {
        "noise": ((), noise * float(np.median(observations.sigma[observations.used])), units),
        "damping": ((), misfit.damping, _ONE),
        "samples": ((), outcome.spread.samples if outcome.spread else 0, _ONE),
    }
    nodes = {"model": model, "history": history, "appraisal": xr.Dataset(appraisal)}
    if known.under.size:
        nodes["wells"] = _wells(outcome, known)
    return build_result(prediction, fit.status, fit.iterations, nodes, extra.attrs | settings)


def _model(experiment: Experiment, outcome: BasinOutcome) -> xr.Dataset:
    layout, misfit, spread = experiment.layout, outcome.fit.misfit, outcome.spread
    assert isinstance(layout, BasinLayout)
    depth, regional, factor = outcome.fit.x, misfit.regional, misfit.factor
    known = misfit.known
    deviation, further = np.where(known, 0, np.nan), np.full(len(regional) + misfit.scaled, np.nan)
    if spread and outcome.reference:
        deviation, further = np.hypot(spread.depth, depth - outcome.reference.x), spread.further
    at_limit = ~known & (depth >= misfit.upper)
    if (depth[at_limit] >= layout.ranges.get("depth", layout.about("depth").limits)[1]).any():
        warn(
            f"{at_limit.sum()} cells are as deep as the fill can be, {depth[at_limit].max():g} m. The contrast is "
            "too weak for the anomaly, a regional is left in the data, or the positions are not in m."
        )
    cells = {
        "depth": (depth, _METRES),
        "depth_std": (deviation, _METRES),
        "depth_known": (known, _ONE),
        "depth_unresolved": (at_limit | (deviation > UNRESOLVED * np.maximum(depth, depth.mean())), _ONE),
    }
    like = layout.model["depth"]
    model = layout.model.assign(
        {name: (like.dims, array.reshape(like.shape), own) for name, (array, own) in cells.items()}
    )
    if regional.size:
        model["regional"] = model["regional"].copy(data=regional)
        model["regional_std"] = ("power", further[: regional.size], {"units": "mGal"})
    if misfit.scaled:
        if abs(np.log(factor)) > 0.999 * np.log(DENSITY_RANGE):
            warn(f"The density contrast ran to {factor:.1f} times the one given, its limit. Check the wells.")
        contrast = model["density_contrast"]
        model["density_contrast"] = contrast.copy(data=contrast.values * factor)
        model["density_contrast_std"] = contrast.copy(data=np.abs(contrast.values) * factor * further[regional.size])
    return model


def _wells(outcome: BasinOutcome, known: KnownDepths) -> xr.Dataset:
    wells = known.wells.assign(model_depth=("well", outcome.fit.x[known.under], _METRES))
    if outcome.left_out is None:
        return wells
    return wells.assign(
        left_out_depth=("well", outcome.left_out, _METRES),
        left_out_error=("well", outcome.left_out - wells["depth"].values, _METRES),
    )
