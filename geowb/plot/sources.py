"""Split the input of a plot (a dataset, a node or a result) into the pieces that panels draw."""

from dataclasses import dataclass, replace
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from .._checks import listing, number, numbers
from .._types import Floats
from ..errors import GeowbError
from ..methods.registry import DataLike, method_of, named_datasets
from ..models.kinds import ModelLike, as_model


@dataclass(frozen=True)
class DataFit:
    """One standardized dataset under its `name`, and what a model predicts for it, if there is one.

    The errors in `predicted` are those that the fit used, floors included.
    """

    name: str
    method: str
    observed: xr.Dataset
    predicted: xr.Dataset | None = None

    @property
    def title(self) -> str:
        """The user's name for the dataset, or else its method's title."""
        return (self.name == self.method and method_of(self.observed).title) or self.name

    @property
    def sounding_dim(self) -> str:
        return method_of(self.observed).sounding_dim

    def errors(self, variable: str) -> xr.DataArray:
        """Return the error bars to draw on an observed variable."""
        return (self.observed if self.predicted is None else self.predicted)[f"{variable}_error"]

    def isel(self, places: dict[str, Any]) -> "DataFit":
        predicted = None if self.predicted is None else self.predicted.isel(places)
        return replace(self, observed=self.observed.isel(places), predicted=predicted)


@dataclass(frozen=True)
class Estimate:
    """A model, with the `result` and `ensemble` that it came with, a `truth` to outline, and a `depth` in m.

    Without `ranges` its uncertainty is not drawn.
    """

    model: xr.Dataset
    result: xr.DataTree | None = None
    ensemble: xr.Dataset | None = None
    truth: xr.Dataset | None = None
    depth: float | None = None
    ranges: bool = True


def fits_of(source: DataLike, method: str | None = None) -> list[DataFit]:
    """Return each dataset in `source`, or those of one `method`, with its prediction if `source` has it."""
    fits = []
    for name, (its_method, observed) in named_datasets(source).items():
        predicted = None
        if isinstance(source, xr.DataTree) and "predicted" in source.children:
            predicted = its_method.standardize(source["predicted"][name].to_dataset())
        fits.append(DataFit(name, its_method.name, observed, predicted))
    chosen = [fit for fit in fits if method in (None, fit.method)]
    if not chosen:
        raise GeowbError(f"This plot needs {method} data, but got {listing([fit.method for fit in fits])}.")
    return chosen


def estimate_of(source: ModelLike, truth: ModelLike | None = None, depth: float | None = None) -> Estimate:
    """Return the model in `source`, with its result and ensemble if it has them."""
    model = as_model(source, "source")
    if "draw" in model.dims:
        raise GeowbError("source is a posterior. Pass the whole result.")
    if "sample" in model.dims:
        raise GeowbError("source is an ensemble. Pass the whole result, or one member: .isel(sample=0).")
    result = source if isinstance(source, xr.DataTree) and "model" in source.children else None
    return Estimate(
        model,
        result,
        None if result is None else _members(result),
        None if truth is None else as_model(truth, "truth"),
        None if depth is None else number("depth", depth, positive=True),
    )


def pair(name: str, value: ArrayLike | None, positive: bool = False) -> Floats | None:
    """Return the two ends that the argument `name` gives, if it gives any."""
    if value is None:
        return None
    ends = numbers(name, value, positive=positive)
    if ends.size != 2 or ends[0] >= ends[1]:
        raise GeowbError(f"{name} must be two numbers, the smaller first, not {value!r}.")
    return ends


def _members(result: xr.DataTree) -> xr.Dataset | None:
    """Return a result's ensemble, or a hundred or so of its posterior's draws as one."""
    if "posterior" not in result.children:
        return node_of(result, "ensemble") if "ensemble" in result.children else None
    draws = node_of(result, "posterior").stack(sample=("chain", "draw"), create_index=False).transpose("sample", ...)
    return draws.isel(sample=slice(None, None, max(draws.sizes["sample"] // 100, 1))).drop_vars(["chain", "draw"])


def node_of(source: xr.DataTree | xr.Dataset, name: str, needs: str | None = None) -> xr.Dataset:
    """Return a result's node `name`, or `source` if it is that node, which must hold the variable `needs`."""
    if isinstance(source, xr.DataTree):
        source = source.children.get(name, source).to_dataset()
    if not isinstance(source, xr.Dataset) or (needs and needs not in source.variables):
        raise GeowbError(
            f"This plot needs a result whose {name} holds {needs}. Pass what invert returned for layers or bodies. "
            "For other results use plot.summary."
        )
    return source
