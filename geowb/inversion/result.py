"""The one result builder. Every route, basins included, ends in `build_result`."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from .._labelled import result_tree
from .._version import __version__
from ..errors import warn
from ..solvers.problem import INTERRUPTED, MAX_ITERATIONS, STALLED, STATUS_NAMES
from .experiment import Part
from .verdict import Prediction, Verdict, judge

ADVICE = {
    MAX_ITERATIONS: "it reached max_iterations. Allow more, lower the damping, or go on from this result",
    STALLED: "no step improves it any more, short of a minimum. Try less damping, another start, or solver='annealing'",
    INTERRUPTED: "it was interrupted, and holds the best model so far. Pass the result as the start to go on",
}


def warn_of_status(status: int, advice: Mapping[int, str] = ADVICE) -> None:
    """Warn if the solver stopped before it converged."""
    if status in advice:
        warn(f"The fit has not converged: {advice[status]}.")


def build_result(
    prediction: Prediction, status: int, iterations: int, nodes: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]
) -> xr.DataTree:
    """Return a result with its verdict. `nodes` holds the ``model`` and any others, and `attrs` the settings."""
    parts = prediction.experiment.parts
    verdict = judge(prediction)
    if not verdict.fits and status != INTERRUPTED:
        warn(f"The model does not fit the data, so do not trust its values or error bars. {verdict.reason}")
    figures: dict[str, Any] = {"status": STATUS_NAMES[status], "verdict": verdict.word, "reason": verdict.reason}
    figures |= {**prediction.figures(), "iterations": iterations}
    if "depth_of_investigation" in nodes["model"].attrs:
        figures["depth_of_investigation"] = nodes["model"].attrs["depth_of_investigation"]
    tree = {"model": nodes["model"]} | {f"observed/{part.key}": part.data.copy(deep=True) for part in parts}
    for part in parts:
        tree[f"predicted/{part.key}"] = _predicted(prediction, part, verdict)
        tree |= {f"{name}/{part.key}": node for name, node in part.forward.describe().items()}
    return result_tree({**figures, **attrs, "version": __version__}, {**tree, **nodes})


def _predicted(prediction: Prediction, part: Part, verdict: Verdict) -> xr.Dataset:
    observations = prediction.observations
    used, stated = observations.used[part.rows], observations.stated[part.rows]
    node = part.labelled(prediction.experiment.natural(prediction.response), observations.errors, verdict.outliers)
    node.attrs = {
        **prediction.figures(part.rows),
        "weight": float(observations.weight[part.rows.start]),
        "data_used": int(used.sum()),
        "errors_assumed": int((used & ~stated).sum()),
        "error_scale": prediction.error_scale[part.key],
    }
    if (extra := prediction.extras.get(part.key)) is not None:
        node.update(extra)
        node.attrs |= extra.attrs
    return node
