"""The kinds of model, and how any of them is recognised."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any, TypeAlias

import xarray as xr

from .._labelled import aligned_dataset
from ..errors import GeowbError
from .basin.model import BasinLayout
from .bodies import BodyLayout
from .layering import LayerLayout
from .layout import Layout
from .separate import trimmed
from .smooth import SmoothLayout

#: A model, the ``model`` node of a result, or the result itself.
ModelLike: TypeAlias = xr.Dataset | xr.DataTree | xr.DataArray

#: The layout of each ``attrs["kind"]``.
_LAYOUTS: dict[str, type[Layout]] = {
    "layered": LayerLayout,
    "series": LayerLayout,
    "smooth": SmoothLayout,
    "cylinder": BodyLayout,
    "sphere": BodyLayout,
    "box": BodyLayout,
    "basin": BasinLayout,
}

# What a fit adds to a model, and what goes out of date when the model changes.
_FITTED_ENDINGS = ("_std", "_covariance", "_unresolved", "_sensitivity")
_FITTED_NAMES = ("depth_below_ground", "cover", "depth_of_investigation")


def as_model(model: ModelLike, argument: str = "model") -> xr.Dataset:
    """Return the dataset behind `model`. It may share memory with the input, so copy before writing."""
    if isinstance(model, xr.DataTree):
        model = model.children.get("model", model).to_dataset()
    if not isinstance(model, xr.Dataset) or model.attrs.get("kind") not in _LAYOUTS:
        raise GeowbError(
            f"{argument} is not a model but a {type(model).__name__} without a known attrs['kind']. Make one with "
            "layered_model, series_model, smooth_model, cylinder_model, basin_model or starting_model, or pass a "
            "result."
        )
    return trimmed(model)


def layout_of(model: ModelLike, extent: tuple[float, float] | None = None) -> Layout:
    """Return `model` as a parameter vector. `extent` is that of the data, for a model that has none."""
    dataset = as_model(model)
    return _LAYOUTS[dataset.attrs["kind"]](dataset, extent)


def assign(model: xr.Dataset, variables: Mapping[str, Any], without: tuple[str, ...] = ()) -> xr.Dataset:
    """Return a copy of `model` with `variables` set, and without what a fit said about the old values.

    Variables whose names begin with one of `without` are left out too.
    """
    kept = {
        name: model.variables[name].copy()
        for name in map(str, model.data_vars)
        if not name.endswith(_FITTED_ENDINGS) and not name.startswith((*without, *_FITTED_NAMES))
    }
    dims = {dim for variable in kept.values() for dim in variable.dims}
    stranded = [name for name in model.coords if not set(model.variables[name].dims) <= dims]
    coords = model.drop_vars(stranded).coords if stranded else model.coords
    return aligned_dataset({**kept, **variables}, coords, deepcopy(model.attrs))
