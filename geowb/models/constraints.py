"""What the user knows: parameters held fixed, bounds, and values with a deviation."""

from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import listing, number
from .._types import Bools
from ..errors import GeowbError
from .kinds import ModelLike, as_model, assign, layout_of
from .properties import Property
from .soft_constraints import VP_VS, Constraint, constraints_of, with_constraints


def fix(
    model: ModelLike,
    name: str,
    *,
    layer: ArrayLike | None = None,
    term: ArrayLike | None = None,
    node: ArrayLike | None = None,
    body: ArrayLike | None = None,
    where: xr.DataArray | None = None,
    value: float | None = None,
) -> xr.Dataset:
    """Return a new model in which an inversion leaves part of a property as it is.

    Parameters
    ----------
    name
        The property, such as "resistivity".
    layer, term, body
        One or several; layers and bodies count from 1, terms from 0. By default, all.
    node
        In place of `term`: the distance (m) of a node, or one inside a cell.
    where
        True for the elements to fix, such as the known cells of a basin.
    value
        The value to hold, in the property's units; by default the model's own. Given for all terms of a
        polynomial or Fourier series, it makes the layer laterally constant at that value.

    Examples
    --------
    A well at 5 km found the first boundary at 930 m:

    >>> layers = gw.layered_model(thickness=[1000], resistivity=[100, 20])
    >>> section = gw.series_model(layers, "spline", nodes=[0, 5e3, 10e3])
    >>> gw.fix(section, "thickness", layer=1, node=5e3, value=930).thickness_fixed.values[0]
    array([False,  True, False])
    """
    dataset = as_model(model)
    chosen = _select(dataset, name, {"layer": layer, "term": term, "node": node, "body": body}, where)
    changes = _flag(dataset, name, chosen, fixed=True)
    if value is not None:
        variable = dataset.variables[name]
        positive = layout_of(dataset).about(name).logarithmic
        values = np.where(chosen, number("value", value, positive=positive), variable.values)
        if "term" in variable.dims and "node" not in dataset.coords and term is None:
            values[:, 1:][chosen[:, 1:]] = 1
        changes[name] = variable.copy(data=values)
    return assign(dataset, changes, without=("depth",) if name == "thickness" else ())


def free(
    model: ModelLike,
    name: str,
    *,
    layer: ArrayLike | None = None,
    term: ArrayLike | None = None,
    node: ArrayLike | None = None,
    body: ArrayLike | None = None,
    where: xr.DataArray | None = None,
) -> xr.Dataset:
    """Return a new model in which part of a property, chosen as in `fix` (`node` in m), is estimated.

    This undoes `fix`, and releases density and density contrast, which are held by default.

    Examples
    --------
    >>> model = gw.fix(gw.layered_model([10], [100, 20]), "resistivity")
    >>> gw.free(model, "resistivity", layer=2).resistivity_fixed.values
    array([ True, False])
    """
    dataset = as_model(model)
    chosen = _select(dataset, name, {"layer": layer, "term": term, "node": node, "body": body}, where)
    return assign(dataset, _flag(dataset, name, chosen, fixed=False))


def bound(
    model: ModelLike,
    name: str,
    lower: float | None = None,
    upper: float | None = None,
    *,
    layer: ArrayLike | None = None,
    body: ArrayLike | None = None,
    where: xr.DataArray | None = None,
) -> xr.Dataset:
    """Return a new model in which an inversion keeps a property between two values.

    `lower` and `upper` are in the property's units; None leaves that side as it was. `layer`, `body` and
    `where` choose as in `fix`. In a section the bounds hold all along the profile. Without bounds a property
    is still held in a wide physical range. `name` may also be "vp/vs", in a model that has both velocities.

    Examples
    --------
    >>> model = gw.bound(gw.layered_model([10], [100, 20]), "thickness", 1, 50, layer=1)
    >>> model.thickness_upper.values
    array([50., nan])
    """
    dataset = as_model(model)
    like = _stand_in(dataset, name) if name == VP_VS else name
    mask = _select(dataset, like, {"layer": layer, "body": body}, where)
    chosen = xr.Variable(dataset.variables[like].dims, mask)
    chosen = chosen.any("term") if "term" in chosen.dims else chosen
    about, name = (Property("1"), "vp_vs") if name == VP_VS else (layout_of(dataset).about(name), name)
    if lower is None and upper is None:
        raise GeowbError("Give lower, upper or both to bound.")
    sides = {}
    for side, limit, open_end in (("lower", lower, -np.inf), ("upper", upper, np.inf)):
        values = dataset[f"{name}_{side}"].values if f"{name}_{side}" in dataset else np.full(chosen.shape, np.nan)
        if limit is not None:
            unbounded = limit == open_end or (side == "lower" and about.logarithmic and limit == 0)
            values = np.where(
                chosen.values,
                np.nan if unbounded else number(side, limit, positive=about.logarithmic),
                values,
            )
        sides[side] = values
    crossed = sides["lower"] >= sides["upper"]
    if crossed.any():
        least, greatest = (sides[side][crossed].flat[0] for side in sides)
        raise GeowbError(
            f"The lower bound on {name}, {least:g}, is not below the upper, {greatest:g}. Give the lower first, "
            "or use fix to hold one value."
        )
    return assign(
        dataset,
        {f"{name}_{side}": xr.Variable(chosen.dims, values, {"units": about.units}) for side, values in sides.items()},
    )


def constrain(
    model: ModelLike,
    name: str,
    value: float,
    std: float,
    layer: ArrayLike | None = None,
    distance: float | None = None,
    *,
    body: ArrayLike | None = None,
    depth: float | None = None,
) -> xr.Dataset:
    """Return a new model in which an inversion pulls a property towards a value that is known with some error.

    The constraint counts as one more datum, for every solver and in the error bars. It stays with the model, with a
    section made from it and with a result. Constraining the same place again replaces it.

    Parameters
    ----------
    name
        A property such as "resistivity"; "depth" for the base of a layer, as a borehole gives it; or "vp/vs".
    value, std
        The known value and its standard deviation, in the property's units. For a positive property the pull acts
        on the logarithm, with a deviation of std / value.
    layer, body
        One or several, counted from 1. By default all, but a depth needs its layer if there are several boundaries.
    distance
        For a section: the place along the line, in m. Without it the constraint is on the mean along the line.
    depth
        For a smooth model, in place of `layer`: the depth in m at which the value is known.

    Examples
    --------
    A borehole met the base of the second layer at 30 ± 0.5 m:

    >>> data = gw.simulate(gw.layered_model([10, 20], [100, 10, 300]), gw.ves_survey(np.geomspace(1, 300, 25)), 0.03)
    >>> start = gw.constrain(gw.starting_model(data, layers=3), "depth", 30, 0.5, layer=2)
    >>> round(gw.invert(data, start)["model"]["depth"].sel(layer=2).item())
    30
    """
    dataset = as_model(model)
    layout, like = layout_of(dataset), _stand_in(dataset, name)
    if not {"layer", "body"} & set(dataset.dims) or (like in dataset and "term" in dataset[like].dims[:1]):
        raise GeowbError("constrain takes a property of layers or bodies. For a basin give invert_basin its wells=.")
    if "top" in dataset.coords and like == "thickness":
        raise GeowbError("A smooth model's layers are fixed. Constrain a property at the borehole's depth= instead.")
    if depth is not None:
        if "top" not in dataset.coords or layer is not None:
            raise GeowbError("depth= chooses the layer of a smooth model. Otherwise give layer= alone.")
        layer = dataset["layer"].values[dataset["top"].values <= number("depth", depth, minimum=0)][-1]
    chosen = _select(dataset, like, {"layer": layer, "body": body}, None)
    indices = np.flatnonzero(chosen.reshape(len(chosen), -1).any(axis=1)).tolist()
    if like == "thickness" and name == "depth" and len(indices) > 1:
        raise GeowbError("A depth belongs to one boundary. Give layer=, the number of the layer whose base it is.")
    if distance is not None and "layer" not in dataset.dims:
        raise GeowbError("distance= is for sections. Choose a body with body=.")
    if isinstance(std, Real) and std == 0:
        raise GeowbError("std must be positive. Give the real error of the value, or use fix to hold it exactly.")
    known = number("value", value, positive=layout.about(like).logarithmic), number("std", std, positive=True)
    place = None if distance is None else number("distance", distance)
    added = [Constraint(name, index, *known, place) for index in indices]
    kept = [
        old for old in constraints_of(dataset) if (old.name, old.distance) != (name, place) or old.index not in indices
    ]
    return with_constraints(assign(dataset, {}), kept + added)


def _stand_in(model: xr.Dataset, name: str) -> str:
    """Return the property whose layers stand for those of `name`, which may be a derived quantity."""
    if name == VP_VS:
        if "vp" not in model or "vs" not in model:
            raise GeowbError("vp/vs needs a model with both vp and vs. Give layered_model both.")
        return "vp"
    return "thickness" if name == "depth" and "layer" in model.dims else name


def _flag(model: xr.Dataset, name: str, chosen: Bools, *, fixed: bool) -> dict[str, xr.Variable]:
    key = f"{name}_fixed"
    before = model[key].values if key in model else layout_of(model).about(name).held
    return {key: xr.Variable(model.variables[name].dims, np.where(chosen, fixed, before), {"units": "1"})}


def _select(model: xr.Dataset, name: str, labels: dict[str, Any], where: xr.DataArray | None) -> Bools:
    """Return which elements of the property are meant."""
    layout = layout_of(model)
    if name not in layout.blocks:
        depth = " For the depth of a boundary, use gw.constrain." if name == "depth" else ""
        raise GeowbError(f"The model has no property {name!r}. Choose from {listing(layout.blocks)}.{depth}")
    array = model[name]
    chosen = xr.Variable(array.dims, layout.present(name))
    if labels.get("node") is not None:
        if labels["term"] is not None:
            raise GeowbError("Give term= or node=, not both.")
        labels = labels | {"term": _terms_at(model, labels["node"]), "node": None}
    for dim, wanted in labels.items():
        if wanted is None:
            continue
        if dim not in array.dims:
            raise GeowbError(f"{dim}= does not apply: this model's {name} lies on {listing(array.dims)}.")
        known = array[dim].values
        unknown = [label for label in np.ravel(wanted) if label not in known.tolist()]
        if unknown:
            raise GeowbError(f"The model has no {dim} {listing(unknown)}. Choose from {listing(known)}.")
        chosen = chosen & xr.Variable(dim, np.isin(known, wanted))
    if where is not None:
        if not isinstance(where, xr.DataArray) or where.dtype != bool or not set(where.dims) <= set(array.dims):
            raise GeowbError(f"where must be a DataArray of True and False on {listing(array.dims)}.")
        chosen = chosen & where.reindex_like(array, fill_value=False).variable
    if not chosen.values.any():
        reason = "the half-space has no base" if name == "thickness" else "the selection is empty"
        raise GeowbError(f"No {name} is selected: {reason}. Choose another part of the model.")
    return chosen.values


def _terms_at(model: xr.Dataset, node: ArrayLike) -> list[int]:
    if "node" not in model.coords:
        raise GeowbError("node= needs a 'spline', 'lagrange' or 'cells' section. Use term= for this model.")
    nodes = np.asarray(model.attrs["nodes"])
    terms = []
    for distance in (number("node", value) for value in np.ravel(node)):
        nearest = int(np.abs(nodes - distance).argmin())
        if model.attrs["basis"] == "cells" and nodes[0] <= distance <= nodes[-1]:
            terms.append(int(np.searchsorted(nodes[1:-1], distance, side="right")))
        elif abs(nodes[nearest] - distance) <= 1e-6 * np.ptp(nodes):
            terms.append(nearest)
        else:
            raise GeowbError(f"No node lies at {distance:g} m. The nodes are {listing(nodes)}: add one there.")
    return terms
