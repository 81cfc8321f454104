"""Figures that engineers and hydrogeologists take from layers, each with an interval."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import choice, number
from .._types import Floats
from ..errors import GeowbError, warn
from .kinds import ModelLike
from .posterior import Family, family_of, layer_layout, layered, members_of, quantile_variables
from .sections import far_from_data, places_in
from .separate import by_sounding, separate_dim

_DRAWS = 2000
_WIDEST = 2.0  # the deviation of a logarithm that stands for any larger linearised one


def vs30(source: ModelLike, depth: float = 30.0, *, distance: ArrayLike | None = None) -> xr.Dataset:
    """Return the mean S velocity of the top 30 m, or down to `depth` (m): that depth over the vertical traveltime.

    Parameters
    ----------
    source
        A layered, series or smooth model, or a result.
    distance
        For a section: where along the profile, in m.

    Returns
    -------
    ``vs30`` (m/s), and for a result ``vs30_quantile`` on ``quantile`` (0.05, 0.16, 0.5, 0.84, 0.95).
    ``attrs["interval"]`` says where those come from: "posterior" or "bootstrap", and the value is then their median;
    "linearised", which is often too narrow; or "none".

    Examples
    --------
    >>> round(gw.vs30(gw.layered_model([10], vs=[100, 400])).vs30.item())
    200
    """
    bottom = number("depth", depth, positive=True)
    return _derive(source, "vs30", "m/s", "vs", distance, bottom, lambda own: bottom / _sum(own, "vs", -1, 0, bottom))


def conductance(source: ModelLike, bottom: float, top: float = 0.0, *, distance: ArrayLike | None = None) -> xr.Dataset:
    """Return the sum of thickness over resistivity, in S, between the depths `top` and `bottom` (m).

    Soundings determine this for a thin conductor even where its thickness and resistivity are both unknown. The other
    arguments and the variables, ``conductance`` and ``conductance_quantile``, are as in `vs30`.

    Examples
    --------
    >>> gw.conductance(gw.layered_model([10, 20], [100, 5, 1000]), bottom=30).conductance.item()
    4.1
    """
    ends = _ends(top, bottom)
    return _derive(
        source, "conductance", "S", "resistivity", distance, ends[1], lambda own: _sum(own, "resistivity", -1, *ends)
    )


def transverse_resistance(
    source: ModelLike, bottom: float, top: float = 0.0, *, distance: ArrayLike | None = None
) -> xr.Dataset:
    """Return the sum of thickness times resistivity, in ohm m², between the depths `top` and `bottom` (m).

    A VES determines this for a thin resistor. The other arguments and the variables are as in `vs30`.

    Examples
    --------
    >>> gw.transverse_resistance(gw.layered_model([10, 20], [10, 500, 10]), 30, top=10).transverse_resistance.item()
    10000.0
    """
    ends, name = _ends(top, bottom), "resistivity"
    return _derive(
        source, "transverse_resistance", "ohm m2", name, distance, ends[1], lambda own: _sum(own, name, 1, *ends)
    )


def crossing_depth(
    source: ModelLike,
    name: str,
    value: float,
    *,
    direction: str = "rises",
    top: float = 0.0,
    which: str | None = None,
    distance: ArrayLike | None = None,
) -> xr.Dataset:
    """Return the depth in m at which a property passes a value, such as the depth to bedrock.

    Parameters
    ----------
    name, value
        The property, such as "resistivity" or "vs", and the value in its units.
    direction
        Whether it "rises" or "falls" through the value, going down. Ground that is beyond the value from the surface
        has not passed it, so a dry top layer is not taken for bedrock.
    top
        The depth in m from which to search.
    which
        The "first" such boundary, or the "last", where there are several. By default the first, with a warning unless
        `top` is given.

    Returns
    -------
    ``crossing_depth`` and its quantiles, as in `vs30`, and the ``probability`` that the property passes the value at
    all. A model in which it never does counts as infinitely deep, so an interval may be open at the bottom.

    Examples
    --------
    >>> gw.crossing_depth(gw.layered_model([2, 30], [500, 40, 2000]), "resistivity", 150).crossing_depth.item()
    32.0
    """
    level, least = number("value", value, positive=True), number("top", top, minimum=0)
    choice("direction", direction, ("rises", "falls"))
    choice("which", which or "first", ("first", "last"))

    def figure(family: Family) -> Floats:
        values, bases = family.properties[name], family.bases[..., :-1]
        beyond = values >= level if direction == "rises" else values <= level
        passes = ~beyond[..., :-1] & beyond[..., 1:] & (bases >= least)
        if which is None and not least and (share := float(np.mean(passes.sum(axis=2) > 1))) > 0.03:
            warn(
                f"The {name} {direction} through {level:g} more than once in {100 * share:.0f} % of the models. "
                "The first crossing is taken. Choose with top=, or with which='first' or 'last'."
            )
        if which != "last":
            return np.asarray(bases.min(axis=2, where=passes, initial=np.inf))
        return np.where(passes.any(axis=2), bases.max(axis=2, where=passes, initial=0), np.inf)

    return _derive(source, "crossing_depth", "m", name, distance, 0, figure)


def _ends(top: float, bottom: float) -> tuple[float, float]:
    ends = number("top", top, minimum=0), number("bottom", bottom, positive=True)
    if ends[0] >= ends[1]:
        raise GeowbError(f"bottom, {ends[1]:g} m, must be deeper than top, {ends[0]:g} m. Give the bottom first.")
    return ends


def _sum(family: Family, name: str, power: int, top: float, bottom: float) -> Floats:
    """Return the sum of thickness times a `power` of a property."""
    return np.asarray(np.nansum(family.thickness_between(top, bottom) * family.properties[name] ** power, axis=2))


def _derive(
    source: ModelLike,
    name: str,
    units: str,
    needs: str,
    distance: ArrayLike | None,
    bottom: float,
    figure: Callable[[Family], Floats],
) -> xr.Dataset:
    """Return `figure`, which gives (member, place) from the property `needs` down to `bottom`, with its quantiles."""
    model = layered(source, "source")
    if separate_dim(model):
        return by_sounding(model, lambda own: _derive(own, name, units, needs, distance, bottom, figure))
    if needs not in model or needs == "thickness":
        raise GeowbError(f"{name} needs a model with {needs!r} in each layer. Pass one fitted to data that sense it.")
    if bottom > (reach := model.attrs.get("depth_of_investigation", np.inf)):
        warn(f"The data reach about {reach:.3g} m, so {name} down to {bottom:g} m rests partly on assumed ground.")
    places, members = places_in(model, distance), members_of(source)
    if (far := far_from_data(model, distance)).any():
        warn(f"No sounding is near distance {places[far][0]:g} m, so {name} there is a guess, whatever its interval.")
    interval = "none" if members is None else "bootstrap" if "sample" in members.dims else "posterior"
    if members is None and (members := _linearised_draws(source, model)) is not None:
        interval = "linearised"
    values = figure(family_of(model if members is None else members, places))
    found: dict[str, Any] = {} if members is None else quantile_variables(name, values, ("distance",), units)
    if interval in ("none", "linearised"):
        found[name] = "distance", figure(family_of(model, places))[0], {"units": units}
    if name == "crossing_depth":
        found["probability"] = "distance", np.isfinite(values).mean(axis=0), {"units": "1"}
    result = xr.Dataset(found, {"distance": ("distance", places, {"units": "m"})}, {"interval": interval})
    return result.isel(distance=0, drop=True) if distance is None else result


def _linearised_draws(source: ModelLike, model: xr.Dataset) -> xr.Dataset | None:
    """Return models drawn from a fit's covariance, or None if it has none.

    Only the appraisal holds how thicknesses trade off against the other properties. Without it they vary
    independently, which widens the intervals.
    """
    if "thickness_covariance" not in model:
        return None
    layout = layer_layout(model)
    covariance = np.zeros((layout.size, layout.size))
    for name, block in layout.blocks.items():
        own = model[f"{name}_covariance"].values.reshape((int(np.prod(block.shape)),) * 2)
        covariance[block.span, block.span] = np.nan_to_num(own[np.ix_(block.cells, block.cells)])
    appraisal = source.children.get("appraisal", source).to_dataset() if isinstance(source, xr.DataTree) else model
    if "covariance" in appraisal:
        labels = appraisal["parameter"].values.tolist()
        there, here = np.transpose(
            [(k, layout.labels.index(own)) for k, own in enumerate(labels) if own in layout.labels]
        )
        covariance[np.ix_(here, here)] = appraisal["covariance"].values[np.ix_(there, there)]
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.clip(variances, 0, _WIDEST**2)) @ axes.T
    normal = np.random.default_rng(0).standard_normal((_DRAWS // 2, layout.size))
    variables = layout.variables(layout.values + np.vstack([normal, -normal]) @ root, ("sample",))
    return xr.Dataset(variables, {dim: model.variables[dim] for dim in model["thickness"].dims}, model.attrs)
