"""The last fit of a search's best candidate, made by public calls, and the account of what was chosen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..._numbers import significant
from ..._types import Floats
from ...models.kinds import layout_of
from ...models.layering import LayerLayout
from ...models.properties import PROPERTIES
from ...solvers.problem import INTERRUPTED
from ..estimates import appraisal_node, fitted_model, prediction_of
from ..factors import FACTOR_ARGUMENTS
from ..fitting import Outcome, run
from ..result import build_result
from ..settings import Callback
from ..verdict import Prediction, judge
from .candidates import Candidate, Search, by_form
from .constraints import with_layers
from .error_bars import rival_weights, widened
from .noise import CUSTOMARY_FLOOR
from .recipe import Call, build, model_calls

# Steiner's cost is about a sixth of χ² under normal noise, so the prior's rows are scaled to keep their share.
_STEINER_PRIOR = 0.4
_BETWEEN_MODES = 1.5  # a norm that resists outliers, but does not side with one of two modes as Steiner's does
_TOLERANCE = 1e-4
_NOISY = 0.1
_TRANSITION = 0.1  # the chance that a layer of intermediate value hides on one side of a sounding's boundary
_WORDS = {"static_shift": "static shifts", "segment_factor": "segment factors", "vp": "P velocity", "vs": "S velocity"}


@dataclass(frozen=True)
class Answer:
    """`calls` make the start, and `options` are those of `invert`."""

    search: Search
    chosen: Candidate
    calls: list[Call]
    options: dict[str, Any]
    outcome: Outcome

    @classmethod
    def of(cls, search: Search, more: Mapping[str, Any] | None = None, watch: Callback | None = None) -> "Answer":
        """Fit the best candidate, with any `more` options. `watch` is the fit's callback."""
        chosen, noise, known = search.best(), search.noise, list(search.known)
        if any(each.layer is None for each in known):
            layout = layout_of(build(model_calls(chosen.earth, search.expectation, (), chosen.orders, search.extent)))
            assert isinstance(layout, LayerLayout)
            known = with_layers(layout, known)
        options: dict[str, Any] = {}
        if noise.robust:
            options["norm"] = _BETWEEN_MODES if search.modes_differ and "forward" not in (more or {}) else "steiner"
        weight = _STEINER_PRIOR if options.get("norm") == "steiner" else 1.0
        calls = model_calls(chosen.earth, search.expectation, known, chosen.orders, search.extent, weight)
        options |= {FACTOR_ARGUMENTS[kind]: kind in chosen.widespread or "auto" for kind in chosen.kinds}
        if floors := {key: floor for key, floor in noise.floors.items() if floor}:
            options["error_floor"] = floors if len(noise.floors) > 1 else floors.popitem()[1]
        if set(noise.excess.values()) != {1} and (len(noise.excess) > 1 or options.get("norm") != "steiner"):
            options["weights"] = {key: significant(1 / excess, 2) for key, excess in noise.excess.items()}
        options |= {"tolerance": _TOLERANCE, **(more or {})}
        outcome = run({"data": search.datasets, "start": build(calls), "progress": False, "callback": watch, **options})
        if outcome.fit.status == INTERRUPTED:
            raise KeyboardInterrupt
        return cls(search, chosen, calls, options, outcome)

    def with_error_bars(self, places: Floats | None = None) -> "Answer":
        uncertainty = widened(self.outcome, self.search, self.chosen, places)
        return replace(self, outcome=replace(self.outcome, uncertainty=uncertainty))

    def model(self) -> xr.Dataset:
        """Return the fitted model. Where the search chose a sounding's layers, its boundaries may not be sharp."""
        model = fitted_model(self.outcome.fit, self.outcome.uncertainty)
        least = self.outcome.fit.misfit.experiment.depth_ranges.get("thickness", (0.0, 0.0))[0]
        model.attrs["shallowest_boundary"] = float(least / 2)  # as in the prior of `sample`
        return model if self.search.extent or self.search.layers else model.assign_attrs(transition_chance=_TRANSITION)

    def prediction(self, advice: str = "") -> Prediction:
        """A large floor of our own choice must not make a poor fit pass, so those data are judged without it too."""
        prediction = replace(
            prediction_of(self.outcome.fit, self.outcome.uncertainty), advice=f"{self.caveat()} {advice}".strip()
        )
        observations, stated = prediction.observations, prediction.observations.stated.copy()
        for key, data in self.search.readings.datasets.items():
            stated[data.rows] &= data.given is not None or self.search.noise.floors[key] <= CUSTOMARY_FLOOR
        if (stated == observations.stated).all() or not judge(prediction).fits:
            return prediction
        bare = replace(prediction, observations=replace(observations, stated=stated))
        return prediction if judge(bare).fits else bare

    def caveat(self) -> str:
        """Return a sentence for the verdict, with a space before it, if it rests on a floor that was chosen here."""
        datasets = self.search.readings.datasets
        floors = [floor for key, floor in self.search.noise.floors.items() if floor and datasets[key].given is None]
        sizes = " and ".join(f"{100 * floor:.2g} %" for floor in floors).replace(" and", ",", max(len(floors) - 2, 0))
        if len(floors) > 1:
            return f" The errors include floors of {sizes}, which were chosen from the residuals."
        return f" The errors include a floor of {sizes}, which was chosen from the residuals." if floors else ""

    def table(self) -> dict[str, np.ndarray]:
        """Return the columns of the ``selection`` node: the best candidate of each form."""
        search = self.search
        listed = by_form(search, search.candidates)
        allowed = search.allowed()
        rivals = search.leaders(allowed, len(allowed))
        weights = dict.fromkeys((each.form for each in listed), 0.0)
        for rival, weight in zip(rivals, rival_weights(search, rivals), strict=True):
            weights[rival.form] += weight
        observations = self.outcome.fit.misfit.observations
        scaled = np.array([each.difference for each in listed]) / observations.sigma
        columns = {
            "layers": [each.layers for each in listed],
            **{f"order_{name}": [each.orders[name] for each in listed] for name in self.chosen.orders},
            "factors": [" and ".join(_WORDS[kind] for kind in each.kinds) or "none" for each in listed],
            "unknowns": [each.unknowns for each in listed],
            "chi2": (scaled[:, observations.used] ** 2).mean(axis=1),
            "score": search.scores(listed) - search.scores([self.chosen]),
            "weight": list(weights.values()),
            "chosen": [each.form == self.chosen.form for each in listed],
        }
        return {name: np.array(values) for name, values in columns.items()}

    def choices(self, model: xr.Dataset) -> list[str]:
        """Return what was chosen and why, a sentence or two for each choice. `model` is the fitted one."""
        lines = [self._layers()]
        if self.chosen.orders:
            orders = ", ".join(f"{order} for {_WORDS.get(name, name)}" for name, order in self.chosen.orders.items())
            lines.append(f"Order of the series along the line: {orders}.")
        if self.search.modes_differ:
            lines.append("The MT modes differ, so the layers, orders and errors were chosen from their mean.")
        lines += [self._errors(key) for key in self.search.named]
        if self.search.noise.robust:
            norm = "Steiner's" if self.options["norm"] == "steiner" else self.options["norm"]
            lines.append(f"Norm: {norm}, because some residuals are far larger than the rest.")
        for kind in self.chosen.kinds:
            lines += [
                _factors(model[name]) for name in map(str, model.data_vars) if f"{name}_std" in model and kind in name
            ]
        ranges = ", ".join(
            f"{_WORDS.get(name, name)} {low:g} to {high:g} {PROPERTIES[name].units}"
            for name, (low, high) in self.search.expectation.ranges.items()
        )
        return [*lines, f"Weak prior: thick layers, with {ranges}."]

    def _layers(self) -> str:
        search, layers = self.search, self.chosen.layers
        text = f"Layers: {layers}" + (", as asked." if search.layers else ".")
        own = search.scores([self.chosen])[0]
        counts = sorted({each.layers for each in search.candidates})
        scores = {
            n: search.scores([each for each in search.candidates if each.layers == n]).min() - own for n in counts
        }
        if search.layers:
            best = min(scores, key=scores.__getitem__)
            return text + (f" {best} would score better by {-scores[best]:.0f}." if best != layers else "")
        near = [n for n in (layers - 1, layers + 1) if n in scores and n >= search.layer_range[0]]
        if near:
            text += (
                " The score is worse "
                + ", and ".join(f"by {scores[n]:.{int(scores[n] < 10)}f} with {n} layer{'s' * (n > 1)}" for n in near)
                + "."
            )
        return text + (" No more were tried." if layers == search.layer_range[1] else "")

    def _errors(self, key: str) -> str:
        noise, data = self.search.noise, self.search.readings.datasets[key]
        method, floor = self.search.named[key][0], noise.floors[key]
        title = method.title if key == method.name and method.title else key
        of = f" ({title})" if len(noise.floors) > 1 else ""
        if noise.excess[key] < 1:
            return (
                f"Errors{of}: the stated ones are {1 / noise.excess[key]:.1f} times the scatter. The model was chosen "
                "by the scatter, and its error bars rest on the stated errors."
            )
        if not floor:
            return f"Errors{of}: as stated." if data.errors.any() else f"Errors{of}: 5 %, as none are stated."
        why = "the stated errors are smaller than the residuals"
        if data.given is not None:
            why = "you gave it"
        elif not data.errors.all():
            why = f"{'some' if data.errors.any() else 'the'} data state no errors"
        elif floor == data.floors[0]:
            why = "a few stated errors are tiny"
        noisy = " The readings scatter widely about any layered model." if floor > _NOISY and data.given is None else ""
        return f"Errors{of}: at least {100 * floor:.2g} %, because {why}.{noisy}"


def result_of(
    outcome: Outcome,
    prediction: Prediction,
    model: xr.Dataset,
    further: Mapping[str, xr.Dataset],
    attrs: Mapping[str, Any],
) -> xr.DataTree:
    """Return the result of `outcome`, judged by `prediction`, with `further` nodes and `attrs`."""
    appraisal, steps = appraisal_node(outcome.fit, outcome.uncertainty), outcome.history.sizes["iteration"] - 1
    nodes = {"model": model, "history": outcome.history, "appraisal": appraisal, **further}
    return build_result(prediction, outcome.fit.status, steps, nodes, {**outcome.attrs, **attrs})


def selection_node(table: Mapping[str, np.ndarray]) -> xr.Dataset:
    """Return the `table` on ``candidate``."""
    count = len(table["chosen"])
    variables = {name: xr.Variable("candidate", values, {"units": "1"}) for name, values in table.items()}
    return xr.Dataset(variables, {"candidate": ("candidate", np.arange(1, count + 1), {"units": "1"})})


def _factors(factors: xr.DataArray) -> str:
    name = str(factors.name).replace("_", " ").capitalize()
    moved = factors.values[factors.values != 1]
    if not moved.size:
        return f"{name}: none is significant."
    values = f"{moved.min():.2f} to {moved.max():.2f}" if moved.size > 1 else f"{moved[0]:.2f}"
    level = " Their geometric mean is held at 1." if "level" in factors.attrs else ""
    return f"{name}: {values}, for {moved.size} of the {factors.size} curves.{level}"
