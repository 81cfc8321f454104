"""A basin's fit as a labelled tree."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..._types import Floats
from ...errors import warn
from ...models.layout import UNRESOLVED
from ...solvers.problem import STALLED
from ..experiment import Experiment
from ..result import ADVICE, build_result, warn_of_status
from ..verdict import Prediction
from .appraisal import from_wells_alone
from .checks import advice_for, faults_of, open_rim
from .known import KnownDepths
from .misfit import rms
from .plan import BasinOutcome, BasinPlan
from .ties import DENSITY_RANGE

_ONE, _METRES = {"units": "1"}, {"units": "m"}
_SURPRISE = 3.0  # deviations: a left-out well that is missed by more contradicts the fit
_ODD = 5.0  # times the median miss: a well that is missed by more stands out from the others
_RUNAWAY = 3.0  # prior deviations: a contrast that moves further contradicts the one given
_UNTESTED = (
    "No well tests the depths, so depth_std leaves out a wrong density and broad sources. To include them, give "
    "density_std= and other_sources=."
)
_ADVICE = ADVICE | {STALLED: "no step improves it any more. Check the known depths, or try another solver"}


def basin_result(
    experiment: Experiment,
    outcome: BasinOutcome,
    known: KnownDepths,
    left_out: Floats | None,
    plan: BasinPlan,
    settings: dict[str, Any],
) -> xr.DataTree:
    """`left_out` is the depth predicted for each cell without its wells, and its deviation, if they were asked for."""
    fit, part, reference = outcome.fit, experiment.parts[0], outcome.reference or outcome.fit
    misfit, observations = fit.misfit, fit.misfit.data.observations
    warn_of_status(fit.status, _ADVICE)
    gravity, model = part.data["gravity"], _model(experiment, outcome, known)
    units, used, stated = {"units": gravity.attrs["units"]}, observations.used, observations.stated.any()
    regional = misfit.regional @ misfit.terms + misfit.data.forward.regional
    if outcome.separation and outcome.separation.regional is not None:
        regional = regional + misfit.data.forward.at_stations(outcome.separation.regional)
    # The response is the model's own field. χ² is taken after the other sources are removed too.
    response, scored = misfit.basin(fit.x) + regional, misfit.predict(fit.x)
    # Where no errors were stated, the noise that was found takes their place.
    errors = observations.errors * (1 if stated else reference.noise)
    weighted = replace(observations, errors=errors, sigma=errors)
    extra = xr.Dataset(attrs={"rms_residual": rms((observations.values - response)[used])})
    if "line" in model.attrs and "station" in gravity.dims:
        extra.coords["distance"] = ("station", misfit.data.forward.places[:, 0], _METRES)
    if "regional" in model or "regional_grid" in model:
        extra["regional"] = (gravity.dims, regional.reshape(gravity.shape), units)
    if outcome.separation:
        extra["other_sources"] = (gravity.dims, (scored - response).reshape(gravity.shape), units)
    noise = reference.noise * float(np.median(observations.sigma[used]))
    other = rms((scored - response)[used]) if outcome.separation else 0.0
    faults = faults_of(fit, response, regional, noise, _deepest(experiment))
    advice = advice_for(fit, "regional" in extra, faults, _borne_out(outcome))
    if outcome.separation and outcome.separation.density_moved > _RUNAWAY:
        faults.append(f"The density contrast ran to {misfit.factor:.2g} times the one given, far beyond its deviation.")
        advice = "Check density_contrast and the wells. If the contrast is right, hold it with density_std=0."
    if other > max(2 * noise, 0.05 * rms((response - regional)[used])) and not (plan.beliefs.other_sources or faults):
        warn(
            f"The basement alone does not explain these data. About {other:.3g} {units['units']} is put down to other "
            "sources, and depth_std allows for them. See plot.gravity_map(result, 'other_sources')."
        )
    prediction = Prediction(
        experiment,
        weighted,
        response,
        scored,
        {part.key: reference.noise if stated else 1.0},
        unknowns=max(reference.resolved, outcome.separation.unknowns if outcome.separation else 0),
        robust=not fit.data_norm.quadratic,
        faults=faults,
        advice=advice,
        extras={part.key: extra},
    )
    history = outcome.monitor.history({"rms_residual": units["units"], "largest_residual": units["units"], "step": "m"})
    history["chi2"].values *= 1 if stated else reference.noise**-2
    if "moves" in history:
        moves = history["moves"].values.astype(int)
        history = history.drop_vars("moves").assign_coords(iteration=("iteration", moves, _ONE))
    appraisal = {
        "noise": ((), noise, units),
        "other_sources": ((), other, units),
        "damping": ((), misfit.damping, _ONE),
        "samples": ((), outcome.spread.samples if outcome.spread else 0, _ONE),
    }
    nodes = {"model": model, "history": history, "appraisal": xr.Dataset(appraisal)}
    if known.under.size:
        nodes["wells"] = _wells(outcome, known, left_out, plan.seed)
    figures = extra.attrs | (nodes["wells"].attrs if known.under.size else {})
    result = build_result(prediction, fit.status, fit.iterations, nodes, figures | plan.attrs() | settings)
    remarks = [outcome.caveat]
    if result.attrs["verdict"] == "fits":
        if other:
            remarks.append(f"That is after {other:.2g} {units['units']} was put down to other sources.")
        elif not (outcome.separation or outcome.caveat or misfit.lower[misfit.known].any()):
            remarks.append(_UNTESTED)
        remarks.append(open_rim(fit))
    result.attrs["reason"] = " ".join(filter(None, [result.attrs["reason"], *remarks]))
    return result


def _borne_out(outcome: BasinOutcome) -> bool:
    """Return whether there are other sources, and known depths over half of the map that predict each other."""
    known, centres = outcome.fit.misfit.known, outcome.fit.misfit.data.forward.cells.centres
    if not (outcome.separation and known.any() and (np.ptp(centres[known], 0) > np.ptp(centres, 0) / 2).all()):
        return False
    depth, deviation = outcome.separation.left_out
    return not (np.abs(depth - outcome.fit.x) > _SURPRISE * deviation).any()


def _deepest(experiment: Experiment) -> float:
    """Return the greatest depth in m that the fill can have."""
    return experiment.layout.ranges.get("depth", experiment.layout.about("depth").limits)[1]


def _model(experiment: Experiment, outcome: BasinOutcome, known: KnownDepths) -> xr.Dataset:
    layout, misfit, separation = experiment.layout, outcome.fit.misfit, outcome.separation
    depth, regional, factor = outcome.fit.x, misfit.regional, misfit.factor
    exact = misfit.known & (known.deviations() == 0)
    deviation = np.hypot(outcome.deviation(), known.scatter())
    further = outcome.doubt * outcome.spread.further if outcome.spread else np.full(len(regional) + 1, np.nan)
    at_limit = ~misfit.known & (depth >= misfit.upper)
    if (depth[at_limit] >= _deepest(experiment)).any():
        warn(
            f"{at_limit.sum()} cells are as deep as the fill can be, {depth[at_limit].max():g} m. The contrast is "
            "too weak for the anomaly, a regional is left in the data, or the positions are not in m."
        )
    cells = {
        "depth": (depth, _METRES),
        "depth_std": (deviation, _METRES),
        "depth_known": (exact, _ONE),
        "depth_unresolved": (at_limit | (deviation > UNRESOLVED * np.maximum(depth, depth.mean())), _ONE),
        "far_from_data": (misfit.data.far & ~misfit.known, _ONE),
    }
    if separation and separation.regional is not None:
        cells["regional_grid"] = separation.regional, {"units": "mGal"}
    like = layout.model["depth"]
    model = layout.model.assign(
        {name: (like.dims, array.reshape(like.shape), own) for name, (array, own) in cells.items()}
    )
    if regional.size:
        model["regional"] = model["regional"].copy(data=regional)
        model["regional_std"] = ("power", further[: regional.size], {"units": "mGal"})
    if misfit.scaled or (separation and further[regional.size] != 0):
        contrast = model["density_contrast"]
        if abs(np.log(factor)) > 0.999 * np.log(DENSITY_RANGE):
            warn(f"The density contrast ran to {factor:.1f} times the one given, its limit. Check the wells.")
        elif not misfit.scaled and abs(factor - 1) > 0.05:
            warn(
                f"The known depths suit a density contrast of {factor * contrast.values.flat[0]:.0f} kg/m³ better than "
                f"{contrast.values.flat[0]:g}, so the result uses that. Pass density_std=0 to keep yours."
            )
        model["density_contrast"] = contrast.copy(data=contrast.values * factor)
        model["density_contrast_std"] = contrast.copy(data=np.abs(contrast.values) * factor * further[regional.size])
    return model


def _wells(outcome: BasinOutcome, known: KnownDepths, asked: Floats | None, seed: int | None) -> xr.Dataset:
    """Return the wells beside the model. After a separation, leaving them out costs nothing, so it is always done."""
    wells = known.wells.assign(model_depth=("well", outcome.fit.x[known.under], _METRES))
    drilled, (lower, upper) = known.drilled, known.bounds()
    left_out = outcome.separation.left_out if asked is None and outcome.separation and drilled.size > 4 else asked
    if left_out is None:
        return wells
    held, alone = np.flatnonzero(lower == upper), np.zeros(lower.size)
    held = np.union1d(drilled, held[:: max(held.size // 200, 1)])
    alone[held] = from_wells_alone(outcome.fit.misfit.data.forward.cells.centres[held], lower[held], seed)
    reached, depth = wells["reached"].values, wells["depth"].values
    found, deviation, alone = (np.where(reached, array[known.under], np.nan) for array in (*left_out, alone))
    columns = {
        "left_out_depth": found,
        "left_out_error": found - depth,
        "left_out_std": np.hypot(deviation, np.maximum(known.scatter(), np.abs(known.tilts @ outcome.fit.x))),
        "wells_alone_error": alone - depth,
    }
    wells = wells.assign({name: ("well", column, _METRES) for name, column in columns.items()})
    _warn_of_odd_well(wells.dropna("well", subset=["left_out_error"]))
    if (both := np.isfinite(found + alone)).any():
        ours, theirs = rms((found - depth)[both]), rms((alone - depth)[both])
        wells.attrs |= {"left_out_rms": ours, "wells_alone_rms": theirs}
        if ours >= 0.9 * theirs and depth[both].any():
            action = "The depths lean on the wells." if outcome.separation else "Trust the wells more than the map."
            warn(
                f"Gravity predicts a left-out well little or no better than the other wells alone do: it misses by "
                f"{ours:.0f} m, and they by {theirs:.0f} m. {action}"
            )
    return wells


def _warn_of_odd_well(wells: xr.Dataset) -> None:
    """Name only the worst well, since a wrong one also spoils the prediction of its neighbours."""
    if not (misses := np.abs(wells["left_out_error"].values)).size:
        return
    well = wells.isel(well=misses.argmax())
    if misses.max() > _SURPRISE * well["left_out_std"].item() and misses.max() > _ODD * np.median(misses):
        warn(
            f"Well {well['name'].item()!r} is far from what gravity and the other wells predict: it has "
            f"{well['depth'].item():.0f} m, and they give {well['left_out_depth'].item():.0f} m. Check its depth and "
            "place. If they are right, a fault or another body may lie there."
        )
