"""The values of a model along its profile and against depth, with their uncertainty."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtr

from .._checks import number, numbers
from .._types import Bools, Floats
from ..errors import GeowbError
from .kinds import ModelLike
from .layering import LayerLayout
from .layout import UNRESOLVED
from .posterior import MEMBER_DIMS, Family, family_of, layer_layout, layered, members_of, quantile_variables
from .properties import PROPERTIES
from .separate import by_sounding, separate_dim

_DIMS = ("depth", "distance")
# A linearised deviation of a logarithm can be of any size. Beyond these it only says "unknown".
_WIDEST_PROPERTY, _WIDEST_DEPTH = 5.0, 1.5
_MARGIN = 0.05  # of a section's length: how far beyond an end its values still hold
_TRANSITION = 0.4  # the deviation of how far, in ln(depth), a hidden layer beside a boundary reaches
_LONE_CELL = 0.05  # of a single depth: how near to it a boundary counts


def evaluate(
    section: ModelLike, distance: ArrayLike | None = None, depth: ArrayLike | None = None, *, window: float = 0.0
) -> xr.Dataset:
    """Return the layers beneath each distance, or each property at given depths.

    Parameters
    ----------
    section
        A layered, series or smooth model, a result, or the ``ensemble`` or ``posterior`` of a result.
    distance
        Along the profile, in m. A layered model needs none.
    depth
        In m below the surface. A depth on a boundary lies in the lower layer.
    window
        Length in m over which the series is averaged around each distance.

    Returns
    -------
    Without `depth`: each property, and the ``depth`` of each layer's base (m), on ``(layer, distance)``. For a fitted
    model also ``<name>_std``, from the covariance of the coefficients, and ``<name>_unresolved``.

    With `depth`: each property on ``depth``, or on ``(depth, distance)``. For a fitted model also ``<name>_std``,
    which allows for the uncertain depths of the boundaries, and ``<name>_unresolved``. For a result of `sample` or
    `bootstrap` the property is the median, beside ``<name>_quantile`` on ``quantile`` (0.05, 0.16, 0.5, 0.84, 0.95).
    ``boundary_probability`` is then the share of models with a boundary in the cell around each depth. A cell
    reaches halfway to the next depth, or 5 % either way from a single depth.

    Values below the depth of investigation, or beyond the ends of a section, are unresolved. For `interpret` and
    `sample` so are those too shallow for the data to tell apart, or in a wide gap between soundings. A smooth model
    has no ``_std``: use only its resolved values, and expect them to be blurred.

    Separate soundings from `interpret` add their dimension last.

    Examples
    --------
    >>> layers = gw.layered_model(thickness=[100], resistivity=[10, 300])
    >>> gw.evaluate(layers, depth=[50, 150]).resistivity.values
    array([ 10., 300.])
    >>> section = gw.series_model(layers, order=1, extent=(0, 1000), coefficients={"thickness": [[100, 2]]})
    >>> gw.evaluate(section, [0, 500, 1000]).depth.sel(layer=1).values.round()
    array([ 50., 100., 200.])
    """
    model, window = layered(section, "section"), number("window", window, minimum=0)
    if separate_dim(model):
        return by_sounding(model, lambda own: evaluate(own, distance, depth, window=window))
    places = places_in(model, distance)
    if depth is None:
        found = _by_layer(model, places, window)
    else:
        depths = numbers("depth", depth)
        if depths.min() < 0:
            raise GeowbError(f"depth counts down from the surface, so it cannot be {depths.min():g}. Drop the sign.")
        found = _by_depth(section, places, depths, window)
    found = _flag_beyond_data(found, model, distance)
    return found.isel(distance=0, drop=True) if distance is None else found


def far_from_data(model: xr.Dataset, distance: ArrayLike | None) -> Bools:
    """Return which distances lie beyond the ends of a section, or in a wide gap between its soundings."""
    places = places_in(model, distance)
    far = np.zeros(places.size, bool)
    if _changes_along_line(model):
        first, last = layer_layout(model.isel(dict.fromkeys(MEMBER_DIMS, 0), missing_dims="ignore")).basis.extent
        far = np.abs(places - (first + last) / 2) > (0.5 + _MARGIN) * (last - first)
    for start, end in np.reshape([] if distance is None else model.attrs.get("gaps", []), (-1, 2)):
        far |= (start < places) & (places < end)
    return far


def _flag_beyond_data(found: xr.Dataset, model: xr.Dataset, distance: ArrayLike | None) -> xr.Dataset:
    """Mark values as unresolved far from the soundings, and at depths that the data do not reach or tell apart."""
    beyond = xr.Variable("distance", far_from_data(model, distance))
    if "depth" in found.dims:
        beyond = beyond | (found.variables["depth"] > model.attrs.get("depth_of_investigation", np.inf))
        beyond = beyond | (found.variables["depth"] < model.attrs.get("shallowest_boundary", 0))
    for name, flags in found.data_vars.variables.items():
        if str(name).endswith("_unresolved"):
            flags.values = (flags | beyond).values
    return found


def _changes_along_line(model: xr.Dataset) -> bool:
    return max(model.sizes.get(dim, 1) for dim in ("term", "distance")) > 1


def places_in(model: xr.Dataset, distance: ArrayLike | None) -> Floats:
    """Return the checked distances (m). Only a model that is the same everywhere may have none."""
    if distance is None and _changes_along_line(model):
        raise GeowbError("This section changes along its profile. Say where with distance=, in metres.")
    return numbers("distance", 0 if distance is None else distance)


def _by_layer(model: xr.Dataset, places: Floats, window: float) -> xr.Dataset:
    if "chain" in model.dims or "draw" in model.dims:
        raise GeowbError("A posterior is evaluated at depths. Give depth=, in metres, or pass the whole result.")
    if "sample" in model.dims:
        members = [_by_layer(model.isel(sample=k), places, window) for k in range(model.sizes["sample"])]
        return xr.concat(members, "sample", coords="different", compat="equals")
    layout = layer_layout(model)
    columns = layout.columns(places, window)
    found: dict[str, tuple[np.ndarray, str]] = {}
    for name, block in layout.blocks.items():
        values = np.full((layout.layers, places.size), np.nan)
        own = columns.take(layout.values[None], name).T
        values[: len(own)] = own
        found[name] = values, block.about.units
        if name == "thickness":
            found["depth"] = values.cumsum(axis=0), "m"
        if (covariance := _covariance(layout, name, columns.design)) is None:
            if f"{name}_unresolved" in layout.model:
                found[f"{name}_unresolved"] = _flagged(layout, name, columns.design), "1"
            continue
        spread = np.sqrt(np.maximum(np.einsum("kll->lk", covariance), 0))
        found[f"{name}_std"] = values * spread, block.about.units
        found[f"{name}_unresolved"] = (spread > UNRESOLVED) | _flagged(layout, name, columns.design), "1"
        if name == "thickness":
            found["depth_std"] = _depth_deviation(values, covariance), "m"
            too_wide = found["depth_std"][0] > UNRESOLVED * found["depth"][0]
            found["depth_unresolved"] = found["thickness_unresolved"][0] | too_wide, "1"
    return xr.Dataset(
        {name: (("layer", "distance"), values, {"units": units}) for name, (values, units) in found.items()},
        {"layer": layout.model.variables["layer"], "distance": ("distance", places, {"units": "m"})},
    )


def _covariance(layout: LayerLayout, name: str, design: Floats) -> Floats | None:
    """Return the covariance of a property's logarithm between the layers beneath each place, if it is known."""
    model, shape = layout.model, (layout.layers, layout.terms)
    if f"{name}_covariance" in model:
        whole = model[f"{name}_covariance"].values.reshape(shape * 2)
        return np.einsum("klmt,kt->klm", np.tensordot(design, whole, (1, 1)), design)
    if f"{name}_std" in model:  # the coefficients are then taken as independent
        variance = design**2 @ (model[f"{name}_std"].values / model[name].values).reshape(shape).T ** 2
        return np.where(np.eye(layout.layers, dtype=bool), variance[..., None], 0)
    return None


def _flagged(layout: LayerLayout, name: str, design: Floats) -> Bools:
    """Return the fit's flags, shaped (layer, place)."""
    if f"{name}_unresolved" not in layout.model:
        return np.zeros((layout.layers, len(design)), bool)
    nearest = design.argmax(axis=1) if layout.basis.nodal else np.zeros(len(design), int)
    return layout.model[f"{name}_unresolved"].values.reshape(layout.layers, layout.terms)[:, nearest]


def _by_depth(source: ModelLike, places: Floats, depth: Floats, window: float) -> xr.Dataset:
    members = members_of(source)
    if members is None:
        found = _linearised(layered(source, "section"), places, depth, window)
    else:
        ends = members.attrs.get("shallowest_boundary", 0), members.attrs.get("deepest_boundary", np.inf)
        found = _sampled(family_of(members, places, window), depth, (depth < ends[0]) | (depth > ends[1]))
        if "chain" not in members.dims and "sample" not in (fitted := layered(source, "section")).dims:
            # What the data do not sense stays at its start in every refit, so a bootstrap's bands miss it.
            for name, flags in _linearised(fitted, places, depth, window).items():
                if name.endswith("_unresolved"):
                    found[name] = found[name].copy(data=found[name].values | flags.values)
    metres = {"units": "m"}
    return xr.Dataset(found, {"depth": ("depth", depth, metres), "distance": ("distance", places, metres)})


def _sampled(family: Family, depth: Floats, outside: Bools) -> dict[str, xr.Variable]:
    """At the depths marked `outside` the prior allows no boundary, so the values only repeat the nearest ones."""
    found: dict[str, xr.Variable] = {}
    for name in family.properties:
        found |= quantile_variables(name, family.at(name, depth), _DIMS)
        least, lower, median, upper, greatest = found[f"{name}_quantile"].values
        # Near a boundary a few models have quite another value, and the central 68 % alone would hide them.
        tail = np.log(np.maximum(greatest / median, median / least)) / 2
        found |= _deviation(name, median, np.maximum(np.log(upper / lower) / 2, tail), outside[:, None])
    levels, cell = np.unique(depth, return_inverse=True)
    half = np.diff(levels) / 2 if levels.size > 1 else _LONE_CELL * levels
    edges = np.concatenate([levels[:1] - half[0], (levels[:-1] + levels[1:]) / 2, levels[-1:] + half[-1]])
    return found | {"boundary_probability": xr.Variable(_DIMS, family.boundary_share(edges)[cell], {"units": "1"})}


def _linearised(model: xr.Dataset, places: Floats, depth: Floats, window: float) -> dict[str, xr.Variable]:
    """A depth may lie in any layer, so its variance is each layer's own plus the contrast, weighted by that chance.

    If the model states a chance that its boundaries are not sharp, each contrast also counts at the depths nearby.
    """
    family, layers = family_of(model, places, window), _by_layer(model, places, window)
    bases = family.bases[0].T[:-1, None]  # (boundary, 1, place)
    below = (bases <= depth[:, None]).astype(float)
    layer = below.sum(axis=0).astype(int)
    near = np.zeros(below.shape)
    if "depth_std" in layers:
        spread = np.minimum(np.nan_to_num(layers["depth_std"].values[:-1, None] / bases), _WIDEST_DEPTH)
        with np.errstate(divide="ignore", invalid="ignore"):
            chance = np.where(spread > 0, ndtr(np.log(depth[:, None] / bases) / spread), below)
            near = ndtr(-np.abs(np.log(depth[:, None] / bases)) / _TRANSITION) * model.attrs.get("transition_chance", 0)
        # A boundary cannot pass its neighbours, however uncertain it is itself.
        lower, upper = np.minimum.accumulate(chance), np.maximum.accumulate(chance[::-1])[::-1]
        below = np.where(below > 0, upper, lower)
    share = -np.diff(below, axis=0, prepend=1, append=0)
    found = {}
    for name in family.properties:
        values = family.at(name, depth)[0]
        found[name] = xr.Variable(_DIMS, values, {"units": PROPERTIES[name].units})
        if f"{name}_unresolved" in layers:
            flagged = np.take_along_axis(layers[f"{name}_unresolved"].values, layer, 0)
            found[f"{name}_unresolved"] = xr.Variable(_DIMS, flagged, {"units": "1"})
        if f"{name}_std" in layers:
            own = layers[name].values[:, None]
            variance = np.minimum(layers[f"{name}_std"].values[:, None] / own, _WIDEST_PROPERTY) ** 2
            blurred = (near * np.diff(np.log(own), axis=0) ** 2).sum(axis=0)
            spread = np.sqrt((share * (variance + np.log(own / values) ** 2)).sum(axis=0) + blurred)
            found |= _deviation(name, values, spread, flagged)
    return found


def _deviation(name: str, values: Floats, spread: Floats, flagged: Bools) -> dict[str, xr.Variable]:
    """Return ``<name>_std`` and ``<name>_unresolved``, given the `spread` of the logarithm."""
    return {
        f"{name}_std": xr.Variable(_DIMS, values * spread, {"units": PROPERTIES[name].units}),
        f"{name}_unresolved": xr.Variable(_DIMS, flagged | (spread > UNRESOLVED), {"units": "1"}),
    }


def _depth_deviation(thickness: Floats, covariance: Floats) -> Floats:
    """Return the standard deviation of summed thicknesses, whose errors often cancel."""
    absolute = covariance * thickness.T[:, :, None] * thickness.T[:, None, :]
    return np.sqrt(np.maximum(np.einsum("kll->lk", absolute.cumsum(axis=1).cumsum(axis=2)), 0))
