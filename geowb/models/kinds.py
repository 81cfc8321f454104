"""The kinds of model, and how any of them is recognised."""

from importlib import import_module
from typing import TYPE_CHECKING, TypeAlias

import xarray as xr

from ..errors import GeowbError

if TYPE_CHECKING:
    from .layout import Layout

#: A model, the ``model`` node of a result, or the result itself.
ModelLike: TypeAlias = xr.Dataset | xr.DataTree | xr.DataArray

# attrs["kind"] -> module and class of its layout
_LAYOUTS = {
    "layered": ("layering", "LayerLayout"),
    "series": ("layering", "LayerLayout"),
    "cylinder": ("bodies", "BodyLayout"),
    "sphere": ("bodies", "BodyLayout"),
    "basin": ("basin", "BasinLayout"),
}


def as_model(model: ModelLike, argument: str = "model") -> xr.Dataset:
    """Return the dataset behind `model`. It may share memory with the input, so copy before writing."""
    if isinstance(model, xr.DataTree):
        model = model.children.get("model", model).to_dataset()
    if not isinstance(model, xr.Dataset) or model.attrs.get("kind") not in _LAYOUTS:
        raise GeowbError(
            f"{argument} is not a model but a {type(model).__name__} without a known attrs['kind']. Make one with "
            "layered_model, series_model, cylinder_model, basin_model or starting_model, or pass a result."
        )
    return model


def layout_of(model: ModelLike, extent: tuple[float, float] | None = None) -> "Layout":
    """Return `model` as a parameter vector. `extent` is that of the data, for a model that has none."""
    dataset = as_model(model)
    module, name = _LAYOUTS[dataset.attrs["kind"]]
    return getattr(import_module(f"{__package__}.{module}"), name)(dataset, extent)


def assign(model: xr.Dataset, variables: dict[str, xr.Variable]) -> xr.Dataset:
    """Return a copy of `model` with `variables` set, and without what a fit said about the old values."""
    stale = [name for name in model.data_vars if str(name).endswith(("_std", "_covariance", "_unresolved"))]
    kept = model.drop_vars(stale)
    unused = [name for name in kept.dims if not any(name in array.dims for array in kept.data_vars.values())]
    return kept.drop_dims(unused).copy(deep=True).assign(variables)
