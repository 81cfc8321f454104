"""Layered models of separate soundings in one dataset, on (sounding, layer), with NaN below each half-space."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from .properties import LAYER_PROPERTIES

_SHARED = ("transition_chance", "shallowest_boundary")  # attributes for which the most cautious value serves all


def separate_dim(model: xr.Dataset) -> str | None:
    """Return the dimension of the soundings, if `model` holds several."""
    dim = model.attrs.get("separate")
    return dim if dim in model.dims else None


def stacked(models: Sequence[xr.Dataset | None], labels: xr.Variable) -> xr.Dataset:
    """Return what lies on the layers of `models` as one model. A sounding without a model has only NaN."""
    present = [model for model in models if model is not None]
    layers, (dim,) = max(model.sizes["layer"] for model in present), labels.dims
    variables = {}
    for name, like in present[0].data_vars.variables.items():
        if "layer" in like.dims:
            values = np.full((len(models), *[layers] * like.ndim), np.nan if like.dtype.kind == "f" else 0, like.dtype)
            for row, model in zip(values, models, strict=True):
                if model is not None:
                    row[tuple(map(slice, model.variables[name].shape))] = model.variables[name].values
            variables[name] = xr.Variable((dim, *like.dims), values, like.attrs)
    reach = [np.nan if model is None else model.attrs.get("depth_of_investigation", np.nan) for model in models]
    coords = {
        dim: labels,
        "layer": xr.Variable("layer", np.arange(1, layers + 1), {"units": "1"}),
        "depth_of_investigation": xr.Variable(dim, reach, {"units": "m"}),
    }
    shared = {name: max(model.attrs.get(name, 0) for model in present) for name in _SHARED}
    return xr.Dataset(variables, coords, {"kind": "layered", "separate": dim, **shared})


def trimmed(model: xr.Dataset) -> xr.Dataset:
    """Return one sounding that was selected from several as an ordinary layered model, and any other as it is."""
    if "separate" not in model.attrs or separate_dim(model):
        return model
    first = next(name for name in LAYER_PROPERTIES if name in model)
    layers = slice(max(int(model[first].count()), 1))
    own = model.isel(layer=layers, other_layer=layers, missing_dims="ignore")
    own.attrs = {"kind": "layered", "depth_of_investigation": float(model["depth_of_investigation"])}
    own.attrs |= {name: model.attrs[name] for name in _SHARED if name in model.attrs}
    return own.drop_vars([model.attrs["separate"], "depth_of_investigation"], errors="ignore")


def each_sounding(model: xr.Dataset) -> dict[int, xr.Dataset]:
    """Return the model of each sounding that has one, under its place among them."""
    dim, first = model.attrs["separate"], next(name for name in LAYER_PROPERTIES if name in model)
    return {int(k): trimmed(model.isel({dim: k})) for k in np.flatnonzero(model[first].notnull().any("layer"))}


def by_sounding(model: xr.Dataset, function: Callable[[xr.Dataset], xr.Dataset]) -> xr.Dataset:
    """Return `function` of each sounding's model, joined on a last dimension."""
    dim, found = model.attrs["separate"], {k: function(own) for k, own in each_sounding(model).items()}
    fill = {name: False for name, values in next(iter(found.values())).items() if values.dtype == bool}
    joined = xr.concat(found.values(), dim, "all", "minimal", "override", fill_value=fill, join="outer")
    joined = joined.assign_coords({dim: list(found)}).reindex({dim: range(model.sizes[dim])}, fill_value=fill)
    return joined.assign_coords({dim: model.variables[dim]}).transpose(..., dim)
