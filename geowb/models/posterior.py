"""Families of layered models: the draws of a posterior, the members of an ensemble, or one model alone."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from .._types import Floats
from ..errors import GeowbError
from .kinds import ModelLike, as_model, layout_of
from .layering import LayerLayout
from .properties import PROPERTIES

#: The quantiles that are reported: the median, and the ends of the central 68 and 90 %.
QUANTILES = (0.05, 0.16, 0.5, 0.84, 0.95)
MEMBER_DIMS = ("chain", "draw", "sample")


@dataclass(frozen=True)
class Family:
    """The layers of each member beneath each place.

    Each property is (member, place, layer), in its own units. `bases` is the depth (m) of each layer's base. It is
    infinite for the half-space, and for the unused layers of a member that has fewer than others.
    """

    properties: dict[str, Floats]
    bases: Floats

    def at(self, name: str, depth: Floats) -> Floats:
        """Return a property, shaped (member, depth, place). A depth on a boundary lies in the lower layer."""
        layer = np.zeros((*self.bases.shape[:2], depth.size), int)
        for base in np.moveaxis(self.bases, 2, 0):
            layer += base[..., None] <= depth
        return np.take_along_axis(self.properties[name], layer, axis=2).swapaxes(1, 2)

    def boundary_share(self, edges: Floats) -> Floats:
        """Return the share of members that have a boundary between each pair of `edges`, shaped (cell, place)."""
        above = np.array([(self.bases <= edge).sum(axis=2) for edge in edges])
        return (np.diff(above, axis=0) > 0).mean(axis=1)

    def thickness_between(self, top: float, bottom: float) -> Floats:
        """Return how much of each layer (m) lies between two depths."""
        return np.diff(np.clip(self.bases, top, bottom), axis=2, prepend=top)


def members_of(source: ModelLike) -> xr.Dataset | None:
    """Return the posterior or the ensemble that `source` holds or is, or None if it is a single model."""
    if isinstance(source, xr.DataTree):
        # The members of surplus_errors scatter by the noise that it adds, which is not the error of the answer.
        if "posterior" in source.children:
            return source["posterior"].to_dataset()
        if "ensemble" in source.children and "failed" in source.attrs and "groups" not in source.attrs:
            return source["ensemble"].to_dataset()
    model = as_model(source, "source")
    return model if any(dim in model.dims for dim in MEMBER_DIMS) else None


def layered(source: ModelLike, argument: str) -> xr.Dataset:
    """Return the model of `source`, which must be made of layers."""
    model = as_model(source, argument)
    if "thickness" not in model or "layer" not in model.dims:
        raise GeowbError(f"{argument} must be a layered or series model, not a {model.attrs['kind']} model.")
    return model


def layer_layout(model: xr.Dataset) -> LayerLayout:
    """Return the layout of a single model that `layered` has accepted."""
    layout = layout_of(model)
    assert isinstance(layout, LayerLayout)
    return layout


def family_of(models: xr.Dataset, places: Floats, window: float = 0.0) -> Family:
    """Return one model, or all members of a posterior or an ensemble, beneath `places` (m along the profile)."""
    lead = [dim for dim in MEMBER_DIMS if dim in models.dims]
    found = {}
    if "term" in models.dims or "distance" in models.dims:
        design = layer_layout(models.isel(dict.fromkeys(lead, 0))).columns(places, window).design
    for name in (name for name in LayerLayout.names if name in models):
        variable = models.variables[name].transpose(*lead, "layer", ...)
        if variable.ndim > len(lead) + 1:
            values = variable.values.reshape(-1, *variable.shape[-2:]).swapaxes(1, 2)
            found[name] = np.exp(design @ np.log(values))
        else:
            found[name] = variable.values.reshape(-1, 1, variable.shape[-1]).repeat(places.size, axis=1)
    bases = found.pop("thickness").cumsum(axis=2)
    return Family(found, np.where(np.isnan(bases), np.inf, bases))


def quantile_variables(name: str, values: Floats, dims: tuple[str, ...], units: str = "") -> dict[str, xr.Variable]:
    """Return the median over the first axis of `values`, ``<name>_quantile``, and their coordinate."""
    attrs = {"units": units or PROPERTIES[name].units}
    quantiles = np.quantile(values, QUANTILES, axis=0, method="inverted_cdf")  # no value between two layers' values
    return {
        name: xr.Variable(dims, quantiles[QUANTILES.index(0.5)], attrs),
        f"{name}_quantile": xr.Variable(("quantile", *dims), quantiles, attrs),
        "quantile": xr.Variable("quantile", np.array(QUANTILES), {"units": "1"}),
    }
