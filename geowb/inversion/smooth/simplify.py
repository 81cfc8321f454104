"""`simplify`: a few layers that follow a smooth model, as the start of a layered or series fit."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..._checks import count
from ..._types import Floats, Ints
from ...errors import GeowbError
from ...methods.registry import named_datasets
from ...models.bases import NODAL_BASES
from ...models.kinds import ModelLike, as_model
from ...models.layered import layered_model
from ...models.layering import LayerLayout
from ...models.series import series_model
from ...models.smooth import STIFFNESS, SmoothLayout
from .start import sites_of

_PULL = 0.02  # the cost of moving a boundary by one cell from that of the mean column, in squared logarithms
_RIDGE = 1e-3  # keeps a series level where no column decides it


def simplify(
    smooth: ModelLike,
    layers: int = 4,
    basis: str = "legendre",
    order: int | Mapping[str, int] | None = None,
    *,
    nodes: ArrayLike | None = None,
) -> xr.Dataset:
    """Return a few layers that follow a smooth result, as a start for `invert`.

    The boundaries are put where the smooth model changes most. Only what the data see is used. Whatever was fixed,
    bounded or constrained in the smooth model belonged to its cells, so set it again on the layers.

    Parameters
    ----------
    smooth
        The result of a smooth inversion, or its model. A single sounding gives a layered model, and a line a series.
    layers
        How many, counting the half-space.
    basis, order, nodes
        As in `series_model`; `nodes` is in m.

    Examples
    --------
    >>> data = gw.simulate(gw.layered_model([500], [100, 10]), gw.mt_survey(np.logspace(-2, 3, 21)), noise=0.03)
    >>> start = gw.simplify(gw.invert(data, gw.smooth_model(data)), layers=2)
    >>> gw.invert(data, start)["model"].thickness.values[0].round(-2)
    np.float64(500.0)
    """
    model = as_model(smooth, "smooth")
    if model.attrs["kind"] != "smooth":
        raise GeowbError(f"simplify takes a smooth result, not a {model.attrs['kind']} model. See smooth_model.")
    layout = SmoothLayout(model)
    if count("layers", layers) > layout.layers // 2:
        raise GeowbError(f"layers must be at most {layout.layers // 2}, half of the smooth model's, not {layers}.")
    shape = (len(layout.properties), layout.layers, layout.terms)
    values = np.log([layout.model[name].values for name in layout.properties]).reshape(shape)
    nowhere = np.zeros(shape[1:], bool).squeeze()
    unresolved = np.reshape([layout.model.get(f"{name}_unresolved", nowhere) for name in layout.properties], shape)
    # An unresolved cell above resolved ones still marks a layer, such as a resistor whose value is open.
    weights = np.where(np.minimum.accumulate(unresolved[:, ::-1], axis=1)[:, ::-1], 1e-4, 1.0)
    padding = unresolved[:, : max(layout.layers // 4, 1)].all(axis=(0, 1))  # columns with no site near them
    surveyed = ~padding | padding.all()
    values, weights = values[..., surveyed], weights[..., surveyed]
    for own, name in zip(weights, layout.properties, strict=True):
        # Weighted by their sensitivity, the cells of a thin conductor count more than those of a long resistive ramp.
        sensitivity = layout.model.get(f"{name}_sensitivity", xr.ones_like(layout.model[name])).values
        share = np.sqrt((sensitivity.reshape(shape[1:]) ** 2).mean(axis=1))
        own *= STIFFNESS[name] ** 2 * np.maximum(share / share.mean(), 1e-6)[:, None]
    cuts = _follow(values, weights, layers)
    means = np.array([_means(values[..., [k]], weights[..., [k]], cut) for k, cut in enumerate(cuts)])
    found = dict(zip(layout.properties, means.swapaxes(0, 1), strict=True))
    found["thickness"] = np.log(np.diff(layout.top[cuts[:, :-1]], axis=1))
    stack = layered_model(**{name: np.exp(logarithms.mean(axis=0)) for name, logarithms in found.items()})
    if len(cuts) == 1:
        return stack
    places = layout.basis.probes()[surveyed]
    observed = isinstance(smooth, xr.DataTree) and "observed" in smooth.children
    sites = sites_of(list(named_datasets(smooth).values())) if observed else places  # type: ignore[arg-type]
    ends = (sites if sites.size > 1 else places)[[0, -1]]
    extent = None if basis in NODAL_BASES else (ends[0], ends[1])
    return _fitted(series_model(stack, basis, order, extent=extent, nodes=nodes), places, found)


def _means(values: Floats, weights: Floats, cuts: Ints) -> Floats:
    """Return each property's mean over all columns between the `cuts`, shaped (property, layer)."""
    above, below = (np.add.reduceat(array.sum(axis=2), cuts[:-1], axis=1) for array in (weights * values, weights))
    return above / below


def _follow(values: Floats, weights: Floats, layers: int) -> Ints:
    """Return each column's cuts, (column, layers + 1): the first cell of each layer, and then the number of cells.

    The mean column is cut first. Each column then moves those cuts to suit it, and the layers keep their identity.
    """
    cells = values.shape[1]
    total = weights.sum(axis=2)
    mean = (weights * values).sum(axis=2) / total
    count_, first, second = (_between(total * mean**power) for power in range(3))
    scatter = (second - first**2 / np.where(count_ > 0, count_, np.inf)).sum(axis=0)
    common = _best_cuts(np.broadcast_to(scatter, (layers, *scatter.shape)))
    if values.shape[2] == 1:
        return common[None]
    levels = _means(values, weights, common)
    pull = _PULL * np.abs(np.arange(cells + 1) - common[1:, None])[:, None]
    misfits = (weights[:, None] * (values[:, None] - levels[..., None, None]) ** 2).sum(axis=0)
    return np.array([_best_cuts(_between(column) + pull) for column in np.moveaxis(misfits, 2, 0)])


def _between(array: Floats) -> Floats:
    """Return the sums of the last axis from each index up to each other, on two axes."""
    sums = np.pad(array.cumsum(axis=1), ((0, 0), (1, 0)))
    return sums[:, None] - sums[..., None]


def _best_cuts(costs: Floats) -> Ints:
    """Return the cuts of least total cost. `costs` is (layer, its first cell, the cell after its last)."""
    size = costs.shape[1]
    best, choices = np.where(np.arange(size), np.inf, 0), []
    for cost in costs:
        totals = np.where(np.tri(size, dtype=bool), np.inf, best[:, None] + cost)
        choices.append(totals.argmin(axis=0))
        best = totals.min(axis=0)
    cuts = [size - 1]
    for choice in reversed(choices):
        cuts.append(int(choice[cuts[-1]]))
    return np.array(cuts[::-1])


def _fitted(section: xr.Dataset, places: Floats, found: Mapping[str, Floats]) -> xr.Dataset:
    """Fit the free terms of the level `section` to the logarithms `found`, each (place, layer)."""
    layout = LayerLayout(section)
    design = layout.basis.at(places)
    for name, logarithms in found.items():
        free = ~layout.fixed[layout.blocks[name].span][: layout.terms]
        if free.any():
            own = design[:, free]
            change = np.linalg.solve(
                own.T @ own + _RIDGE * np.eye(free.sum()), own.T @ (logarithms - logarithms.mean(0))
            )
            section[name].values[: logarithms.shape[1], free] *= np.exp(change.T)
    return section
