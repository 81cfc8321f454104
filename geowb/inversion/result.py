"""The one result builder. Every route, basins included, ends in `build_result`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from .._types import Floats
from .._version import __version__
from ..errors import warn
from ..solvers.problem import INTERRUPTED, MAX_ITERATIONS, STALLED, STATUS_NAMES
from .experiment import Experiment, Part
from .observations import Observations

ADVICE = {
    MAX_ITERATIONS: "it reached max_iterations. Allow more, lower the damping, or go on from this result",
    STALLED: "no step improves it any more, short of a minimum. Try less damping, another start, or solver='annealing'",
    INTERRUPTED: "it was interrupted, and holds the best model so far. Pass the result as the start to go on",
}


@dataclass(frozen=True)
class Prediction:
    """What a fitted model says of the data. Responses cover all rows, as logarithms where the quantity is fitted so."""

    experiment: Experiment
    observations: Observations
    #: The response to report. It is NaN where the model has none, as for a mode below its cut-off.
    response: Floats
    #: The response that the misfit is taken from, with the solver's stand-in in place of NaN.
    scored: Floats
    #: For each dataset, the noise that the error bars rest on, over the errors that the fit used.
    error_scale: Mapping[str, float]
    #: The effective number of parameters that the fit used: for a regularised fit, the trace of its resolution.
    unknowns: float = 0.0
    #: Whether a robust norm or a heavy-tailed likelihood was used, so that a few outliers are expected.
    robust: bool = False
    #: Reasons of the route's own why the model does not fit, as whole sentences. Each means "misfits".
    faults: Sequence[str] = ()
    #: What to try if the model does not fit, as whole sentences, in place of the general advice.
    advice: str = ""
    #: For each dataset, any further variables, coordinates and attrs of its ``predicted`` node.
    extras: Mapping[str, xr.Dataset] = field(default_factory=dict)

    def figures(self, rows: slice = slice(None)) -> dict[str, float]:
        """Return the relative RMS misfit and χ² per datum over `rows`."""
        natural = self.experiment.natural(self.scored)
        return {"rms": self.observations.rms(natural, rows), "chi2": self.observations.chi2(self.scored, rows)}


def warn_of_status(status: int, advice: Mapping[int, str] = ADVICE) -> None:
    """Warn if the solver stopped before it converged."""
    if status in advice:
        warn(f"The fit has not converged: {advice[status]}.")


def build_result(
    prediction: Prediction, status: int, iterations: int, nodes: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]
) -> xr.DataTree:
    """Return a result. `nodes` holds the ``model`` and the route's other nodes, and `attrs` its settings."""
    parts = prediction.experiment.parts
    figures = {"status": STATUS_NAMES[status], **prediction.figures(), "iterations": iterations}
    tree = {"/": xr.Dataset(attrs={**figures, **attrs, "version": __version__}), "model": nodes["model"]}
    tree |= {f"observed/{part.key}": part.data.copy(deep=True) for part in parts}
    for part in parts:
        tree[f"predicted/{part.key}"] = _predicted(prediction, part)
        tree |= {f"{name}/{part.key}": node for name, node in part.forward.describe().items()}
    return _tree({**tree, **nodes})


def _tree(nodes: Mapping[str, xr.Dataset]) -> xr.DataTree:
    """Return what ``DataTree.from_dict`` does, but faster: that copies each node twice."""
    made = {path: xr.DataTree(dataset) for path, dataset in nodes.items()}
    families: dict[str, dict[str, xr.DataTree]] = {}
    for path in list(made):
        child = path
        while child != "/":
            parent, _, name = child.rpartition("/")
            parent = parent or "/"
            if parent not in made:
                made[parent] = xr.DataTree()
            families.setdefault(parent, {})[name] = made[child]
            child = parent
    for parent in sorted(families, key=len):  # from the root down, so that no node is checked twice
        made[parent].children = families[parent]
    return made["/"]


def _predicted(prediction: Prediction, part: Part) -> xr.Dataset:
    observations = prediction.observations
    used, stated = observations.used[part.rows], observations.stated[part.rows]
    node = part.labelled(prediction.experiment.natural(prediction.response), observations.errors)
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
