"""Many soundings that each get layers of their own: searched as batches, and joined into one result."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..._checks import listing
from ..._types import Ints
from ...errors import GeowbError, collect_warnings, warn
from ...methods.registry import DataLike
from ...models.separate import stacked
from ...solvers.problem import STATUS_NAMES
from ..experiment import Experiment
from ..factors import FACTOR_NAMES
from ..observations import observe
from ..result import build_result
from ..verdict import Prediction, judge
from .answer import Answer
from .candidates import Named, Search, any_model, begin
from .constraints import Known
from .noise import FloorChoice
from .recipe import code
from .soundings import search_soundings

_DIMS = ("sounding", "site")
_BATCH = 50  # soundings: enough to hide Python's overhead


@dataclass(frozen=True)
class Members:
    """The soundings' `labels`. They lie on a dimension of each dataset, or else each is an entry of a dict."""

    labels: xr.Variable
    dims: dict[str, str]
    #: The Python that selects the data of the sounding at place {k}, whose label is {label}.
    selection: str

    def named(self, named: Named, k: int) -> Named:
        """Return the datasets of the sounding at place `k`, without those that hold nothing there."""
        if self.dims:
            own = {key: (method, data.isel({self.dims[key]: [k]})) for key, (method, data) in named.items()}
            own = {
                key: (method, data.squeeze("sounding") if "sounding" in data.dims else data)
                for key, (method, data) in own.items()
            }
        else:
            own = dict([list(named.items())[k]])
        return own

    def rows(self, experiment: Experiment, k: int) -> Ints:
        """Return the rows of the whole `experiment` that belong to the sounding at place `k`."""
        every = np.arange(experiment.size)
        if not self.dims:
            return every[experiment.parts[k].rows]
        return np.concatenate([every[run.rows].reshape(self.labels.size, -1)[k] for run in experiment.runs])


def members_of(named: Named, data: DataLike, separate: bool | None) -> Members | None:
    """Return how the data divide into soundings, or None if they are one."""
    dims = {key: dim for key, (_, own) in named.items() for dim in _DIMS if own.sizes.get(dim, 0) > 1}
    if separate is False or not (dims or (separate and len(named) > 1)):
        return None
    tree = isinstance(data, xr.DataTree) and bool(data.children)
    entries = "data['observed']" if tree and "observed" in data.children else "data"  # type: ignore[union-attr]
    if not dims:
        if len({method.name for method, _ in named.values()}) > 1:
            raise GeowbError("separate=True takes soundings of one method. Call interpret for each method.")
        return Members(xr.Variable("sounding", list(named)), {}, entries + "[{label!r}]")
    labels = [named[key][1][dim] for key, dim in dims.items()]
    if len(dims) < len(named) or any(each.values.tolist() != labels[0].values.tolist() for each in labels):
        raise GeowbError(
            f"The datasets {listing(named)} hold different soundings, and nothing says which belong together. Give all "
            "their distances in m to make a line, give them the same labels, or interpret each dataset alone."
        )
    picks = {key: f".isel({dim}={'[{k}]' if dim == 'site' else '{k}'})" for key, dim in dims.items()}
    if isinstance(data, list | tuple):
        selection = "[" + ", ".join(f"data[{n}]{pick}" for n, pick in enumerate(picks.values())) + "]"
    elif tree or not isinstance(data, xr.Dataset | xr.DataTree):
        keys = {key: repr(key).replace("{", "{{").replace("}", "}}") for key in picks}
        selection = "{{" + ", ".join(f"{keys[key]}: {entries}[{keys[key]}]{picks[key]}" for key in picks) + "}}"
    else:
        selection = "data" + picks.popitem()[1]
    return Members(labels[0].variable.to_base_variable(), dims, selection)


def interpret_separately(
    named: Named,
    members: Members,
    known: list[Known],
    layers: int | None,
    error_floor: FloorChoice,
    tick: Callable[[], None],
) -> xr.DataTree:
    """Return one result for all `members`. Each gets the answer that it would get alone, and then calls `tick`."""
    labels = members.labels.values.tolist()
    if unknown := [each.sounding for each in known if each.sounding not in labels]:
        raise GeowbError(f"Each constraint needs a 'sounding', one of {listing(labels)}, not {unknown[0]!r}.")
    experiment = Experiment({key: data for key, (_, data) in named.items()}, any_model())
    joined = _Joined(experiment, members)
    for batch in _batches(named, members, known, layers, error_floor, joined):
        search_soundings(list(batch.values()))
        for k, search in batch.items():
            joined.add(k, search)
            tick()
    return joined.result()


def _batches(
    named: Named, members: Members, known: list[Known], layers: int | None, error_floor: FloorChoice, joined: "_Joined"
) -> Iterator[dict[int, Search]]:
    """Yield the searches that can be fitted together, under their places."""
    batch: dict[int, Search] = {}
    for k, label in enumerate(members.labels.values.tolist()):
        own, floor = members.named(named, k), error_floor
        if isinstance(floor, Mapping) and not members.dims:
            floor = floor.get(label)
        if any(data[method.quantities[0].name].isnull().all() for method, data in own.values()):
            joined.note(k, "There are no data, so there is no model.")
            continue
        facts = [replace(each, sounding=None) for each in known if each.sounding == label]
        search = begin(own, facts, layers, floor)
        if facts or not members.dims:
            yield {k: search}
            continue
        batch[k] = search
        if len(batch) == _BATCH:
            yield batch
            batch = {}
    if batch:
        yield batch


class _Joined:
    """Gathers what the result needs of each sounding's answer, so that the searches need not be kept."""

    def __init__(self, experiment: Experiment, members: Members) -> None:
        self.experiment, self.members, self.labels = experiment, members, members.labels.values.tolist()
        self.observations = observe(experiment, error_floor=1)
        self.response, self.scored = np.full((2, experiment.size), np.nan)
        self.models: list[xr.Dataset | None] = [None] * len(self.labels)
        self.rows: dict[int, dict[str, Any]] = {}
        self.tables: dict[int, dict[str, np.ndarray]] = {}
        self.code: dict[int, str] = {}
        self.notes: dict[str, list[Any]] = {}
        self.scales: dict[str, list[float]] = {}
        self.unknowns = 0.0

    def note(self, k: int, message: str) -> None:
        self.notes.setdefault(message, []).append(self.labels[k])

    def add(self, k: int, search: Search) -> None:
        with collect_warnings() as messages:
            answer = Answer.of(search).with_error_bars()
            prediction, outcome = answer.prediction("Look at it alone with gw.interpret."), answer.outcome
        for message in messages:
            self.note(k, message)
        rows, verdict = self.members.rows(self.experiment, k), judge(prediction)
        self.response[rows], self.scored[rows] = prediction.response, prediction.scored
        for name in ("errors", "sigma", "stated", "weight", "used"):
            getattr(self.observations, name)[rows] = getattr(prediction.observations, name)
        for key, scale in prediction.error_scale.items():
            self.scales.setdefault(key, []).append(scale)
        self.unknowns += prediction.unknowns
        self.models[k] = model = answer.model()
        self.tables[k] = answer.table()
        self.rows[k] = {
            "verdict": verdict.word,
            "reason": verdict.reason + answer.caveat() * verdict.fits,
            "status": STATUS_NAMES[outcome.fit.status],
            "layers": answer.chosen.layers,
            **prediction.figures(),
            "iterations": outcome.history.sizes["iteration"] - 1,
            "error_floor": max(search.noise.floors.values()),
            "robust": search.noise.robust,
            "choices": " ".join(answer.choices(model)),
        }
        label = self.labels[k]
        self.code[k] = code(
            answer.calls, answer.options, self.members.selection.format(k=k, label=label), f"results[{label!r}]"
        )

    def result(self) -> xr.DataTree:
        (dim,), labels = self.members.labels.dims, self.labels
        if not self.rows:
            raise GeowbError("No sounding has data in every dataset. Interpret each dataset alone.")
        for message, where in self.notes.items():
            warn(f"At {dim} {listing(where, 5)}: {message}")
        soundings = self._soundings()
        failed = [labels[k] for k in sorted(self.rows) if self.rows[k]["verdict"] == "misfits"]
        for k in set(range(len(labels))) - set(self.rows):
            self.observations.used[self.members.rows(self.experiment, k)] = False
        prediction = Prediction(
            self.experiment,
            self.observations,
            self.response,
            self.scored,
            {key: float(np.median(self.scales.get(key, np.nan))) for key in self.experiment.keys},
            unknowns=self.unknowns,
            robust=bool(soundings["robust"].any()),
            faults=[f"{len(failed)} of {len(labels)} soundings misfit: {listing(failed, 8)}."] * bool(failed),
            advice="Each sounding's own verdict and reason are in result['soundings'].",
        )
        counts = np.bincount([row["layers"] for row in self.rows.values()])
        layers = ", ".join(
            f"{layers} at {count} {dim}{'s' * int(count > 1)}" for layers, count in enumerate(counts) if count
        )
        attrs = {
            "choices": f"Each {dim} was interpreted alone. Layers: {layers}. The rest is in result['soundings'].",
            "code": "\n".join(["results = {}", *(self.code[k] for k in sorted(self.code))]),
        }
        model = stacked(self.models, self.members.labels)
        nodes = {"model": model.merge(self._factors()), "soundings": soundings, "selection": self._selection()}
        status = max(STATUS_NAMES.index(row["status"]) for row in self.rows.values())
        return build_result(prediction, status, int(soundings["iterations"].max()), nodes, attrs)

    def _soundings(self) -> xr.Dataset:
        (dim,), like = self.members.labels.dims, next(iter(self.rows.values()))
        blank = {name: np.nan if isinstance(value, float) else type(value)() for name, value in like.items()}
        rows = [self.rows.get(k, blank | {"verdict": "no data"}) for k in range(len(self.labels))]
        variables = {name: xr.Variable(dim, np.array([row[name] for row in rows]), {"units": "1"}) for name in like}
        return xr.Dataset(variables, {dim: self.members.labels})

    def _selection(self) -> xr.Dataset:
        (dim,), most = self.members.labels.dims, max(len(table["layers"]) for table in self.tables.values())
        variables = {}
        for name in next(iter(self.tables.values())):
            kind = np.result_type(*{table[name].dtype for table in self.tables.values()})
            values = np.full((len(self.labels), most), {"f": np.nan, "U": ""}.get(kind.kind, 0), kind)
            for k, table in self.tables.items():
                values[k, : len(table[name])] = table[name]
            variables[name] = xr.Variable((dim, "candidate"), values, {"units": "1"})
        return xr.Dataset(variables, {dim: self.members.labels, "candidate": np.arange(1, most + 1)})

    def _factors(self) -> xr.Dataset:
        """Return the factors of the soundings that have any, with 1 ± 0 for the rest."""
        (dim,), found = self.members.labels.dims, {}
        for k, model in enumerate(self.models):
            if model is not None and (names := [name for name in model if str(name).startswith(FACTOR_NAMES)]):
                own = model[names].reset_coords(drop=True)
                found[k] = own.squeeze([each for each in own.dims if str(each).startswith("site")], drop=True)
        if not found:
            return xr.Dataset()
        fill = {name: _neutral(str(name)) for own in found.values() for name in own}
        joined = xr.concat(found.values(), dim, "all", "minimal", "override", fill_value=fill, join="outer")
        joined = joined.assign_coords({dim: list(found)}).reindex({dim: range(len(self.labels))}, fill_value=fill)
        for values in joined.values():
            values.attrs.pop("level", None)
        return joined.assign_coords({dim: self.members.labels}).drop_attrs(deep=False)


def _neutral(name: str) -> float | bool:
    return False if name.endswith("_unresolved") else 0.0 if name.endswith("_std") else 1.0
