"""One or several surveys over one model, as a single response vector."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import xarray as xr

from .._checks import choice, listing, number, warn_of_units
from .._labelled import aligned_dataset
from .._types import Bools, Floats
from ..errors import GeowbError
from ..methods.base import Forward, ForwardOptions, Method, Quantity
from ..methods.registry import DataLike, named_datasets
from ..models.kinds import ModelLike, layout_of

Value = TypeVar("Value")

_VAGUE = 0.5  # a relative error


@dataclass(frozen=True)
class QuantityRows:
    """The rows of the response that hold one quantity of the dataset named `key`."""

    key: str
    quantity: Quantity
    rows: slice


@dataclass(frozen=True)
class Part:
    """One standardized dataset and its response."""

    key: str
    method: Method
    data: xr.Dataset
    forward: Forward
    rows: slice
    runs: tuple[QuantityRows, ...]

    def informative(self) -> xr.Dataset:
        """Return the data without those whose errors are so large that they show nothing, if any others are left."""
        data = self.data
        for name in (run.quantity.name for run in self.runs if run.quantity.logarithmic):
            variable = data.variables[name]
            vague = data.variables[f"{name}_error"].values > _VAGUE * variable.values
            if vague.any() and not (vague | np.isnan(variable.values)).all():
                data = data.assign({name: variable.copy(data=np.where(vague, np.nan, variable.values))})
        return data

    def labelled(self, values: Floats, errors: Floats, outliers: Bools | None = None) -> xr.Dataset:
        """Return this part's rows of whole-experiment vectors, in the data's units, as a dataset."""
        variables = {}
        for run in self.runs:
            name = run.quantity.name
            like = self.data.variables[name]
            for target, vector in ((name, values), (f"{name}_error", errors)):
                variables[target] = xr.Variable(
                    like.dims, vector[run.rows].reshape(like.shape).copy(), {"units": like.attrs["units"]}
                )
            if outliers is not None:
                marks = outliers[run.rows].reshape(like.shape)
                variables[f"{name}_outlier"] = xr.Variable(like.dims, marks, {"units": "1"})
        return aligned_dataset(variables, self.data.coords)


class Experiment:
    """The datasets in `data`, and their response to models laid out as `model`."""

    def __init__(
        self,
        data: DataLike,
        model: ModelLike,
        forward: str = "1d",
        refine: float = 1.0,
        window: float | Mapping[str, float] = 0.0,
    ) -> None:
        named = named_datasets(data)
        choice("forward", forward, sorted({name for method, _ in named.values() for name in method.forwards}))
        places = np.concatenate([method.distances(dataset) for method, dataset in named.values()]).astype(float)
        places = places[np.isfinite(places)]
        #: The first and last distance along the line (m) that the data occupy, if they have any.
        self.extent = (float(places.min()), float(places.max())) if places.size else None
        self.layout = layout_of(model, self.extent)
        warn_of_units("the model", self.layout.model.variables)
        for key, (method, dataset) in named.items():
            warn_of_units(f"the {key} data", dataset.variables)
            for name, (least, greatest) in method.ranges(dataset).items():
                before = self.layout.ranges.get(name, (least, greatest))
                self.layout.ranges[name] = min(least, before[0]), max(greatest, before[1])
        windows = by_dataset("window", window, list(named), 0.0)
        self.parts: list[Part] = []
        self.size = 0
        for key, (method, dataset) in named.items():
            options = ForwardOptions(
                forward, number("refine", refine, positive=True), number("window", windows[key], minimum=0)
            )
            first, runs = self.size, []
            for quantity in (quantity for quantity in method.quantities if quantity.name in dataset):
                runs.append(
                    QuantityRows(key, quantity, slice(self.size, self.size + dataset.variables[quantity.name].size))
                )
                self.size = runs[-1].rows.stop
            response = method.forward(dataset, self.layout, options)
            self.parts.append(Part(key, method, dataset, response, slice(first, self.size), tuple(runs)))
        self.keys = list(named)
        self.runs = [run for part in self.parts for run in part.runs]
        self.slow = any(part.forward.slow for part in self.parts)
        self.logarithmic = np.concatenate(
            [np.full(run.rows.stop - run.rows.start, run.quantity.logarithmic) for run in self.runs]
        )

    @cached_property
    def depth_ranges(self) -> dict[str, tuple[float, float]]:
        """For each property, the least depth in m that any dataset resolves, and the greatest that any reaches."""
        ranges: dict[str, tuple[float, float]] = {}
        for part in self.parts:
            if part.method.layered and (own := part.method.depth_range(part.informative())):
                for name in part.forward.senses:
                    least, greatest = ranges.get(name, own)
                    ranges[name] = min(least, own[0]), max(greatest, own[1])
        return ranges

    def response(self, values: Floats) -> Floats:
        return _join([part.forward.response(values) for part in self.parts])

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        pairs = [part.forward.linearize(values) for part in self.parts]
        return _join([pair[0] for pair in pairs]), _join([pair[1] for pair in pairs])

    def predict(self, values: Floats) -> Floats:
        """Return the response of the single model `values`, as it is to be reported."""
        return _join([part.forward.predict(values[None]) for part in self.parts])[0]

    def natural(self, response: Floats) -> Floats:
        """Return one `response` in the data's own units."""
        return np.exp(response, out=response.copy(), where=self.logarithmic)


def by_dataset(argument: str, value: Value | Mapping[str, Value], keys: list[str], default: Value) -> dict[str, Value]:
    """Spread an argument that is one value for all datasets, or a mapping from some of their names."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(keys, value)
    unknown = [key for key in value if key not in keys]
    if unknown:
        raise GeowbError(f"{argument} names {listing(unknown)}, but the data are called {listing(keys)}.")
    return {key: value.get(key, default) for key in keys}


def _join(arrays: list[Floats]) -> Floats:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=1)
