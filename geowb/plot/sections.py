"""Series sections in colour, with the uncertainty of their boundaries."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._checks import choice
from .._types import Floats
from ..errors import GeowbError
from ..models.kinds import ModelLike, as_model
from ..models.properties import LAYER_PROPERTIES
from ..models.sections import evaluate
from . import style
from .canvas import Figure, Panel, Target, show
from .curves import interval
from .layers import ONE_SIGMA, colour_limits, colour_scale, depth_axis, shown_properties, unresolved
from .smooth import draw_cells, draw_outline, mark_sites, sites_in
from .sources import Estimate, estimate_of, pair

_HATCHING: dict[str, Any] = {"hatch": "///", "facecolor": "none", "edgecolor": "0.6", "linewidth": 0}
_COLUMNS = 241
_MAX_MEMBERS = 100  # of an ensemble: more would not move a band by a pixel


def section(
    source: ModelLike,
    name: str | None = None,
    *,
    truth: ModelLike | None = None,
    depth: float | None = None,
    extent: tuple[float, float] | None = None,
    limits: tuple[float, float] | None = None,
    colorbar: bool = True,
    boundaries: ModelLike | None = None,
    ax: Target = None,
) -> Figure | None:
    """Plot a section's property in colour, against distance and depth.

    For a result, a pale band shows each boundary's one-sigma error (or 68 % of an ensemble). Unresolved layers
    are hatched, unresolved boundaries are dotted, and triangles mark the sites. A smooth section is grey where it
    is unresolved.

    Parameters
    ----------
    name
        The property; by default the model's first. For a smooth result also "resistivity_sensitivity" and the like.
    truth
        A model whose boundaries are dashed for comparison.
    depth
        Where a linear depth axis ends, in m. By default all boundaries show, on a logarithmic axis if needed.
    extent
        The distances in m between which to draw; by default those of the section or its data.
    limits
        The ends of the colour scale, in the property's units.
    colorbar
        False leaves out the colour bar, for a panel that shares its neighbour's `limits`.
    boundaries
        A layered or series result, whose boundaries are drawn in white over this section, with their errors.

    Examples
    --------
    >>> layers = gw.layered_model(thickness=[100], resistivity=[10, 300])
    >>> wedge = gw.series_model(layers, order=1, extent=(0, 1000), coefficients={"thickness": [[100, 2]]})
    >>> gw.plot.section(wedge, depth=300).savefig("wedge.png")
    """
    estimate = estimate_of(source, truth, depth)
    if estimate.model.attrs["kind"] not in ("layered", "series", "smooth"):
        raise GeowbError(f"section draws layers, not a {estimate.model.attrs['kind']} model. Use plot.model.")
    smooth = estimate.model.attrs["kind"] == "smooth"
    name = name or shown_properties(estimate.model)[0]
    names = [key + end for key in LAYER_PROPERTIES if key != "thickness" for end in ("", "_sensitivity")]
    choice("name", name, [key for key in names if key in estimate.model])
    extent_m, ends = pair("extent", extent), pair("limits", limits, positive=True)
    if smooth and extent_m is None and "distance" not in estimate.model.dims:
        raise GeowbError("This smooth model is one sounding. Use plot.model, or pass extent=(start, end) in metres.")
    over = None if boundaries is None else as_model(boundaries, "boundaries")
    if over is not None and over.attrs["kind"] not in ("layered", "series"):
        raise GeowbError(f"boundaries must be a layered or series model, not a {over.attrs['kind']} model.")

    def panel(ax: Axes) -> None:
        draw_section(estimate, name, extent_m, ends, colorbar, ax)
        if over is not None:
            _draw_boundaries(ax, evaluate(over, np.linspace(*ax.get_xlim(), _COLUMNS)), Estimate(over))

    return show([panel], ax, size=(8.5, 3.4))


def model_panels(estimate: Estimate) -> list[Panel]:
    """Return a section for each property."""
    return [partial(draw_section, estimate, name, None, None, True) for name in shown_properties(estimate.model)]


def draw_section(
    estimate: Estimate, name: str, extent: Floats | None, limits: Floats | None, colorbar: bool, ax: Axes
) -> None:
    """Draw a property of any section between the distances `extent` (m), with a colour scale between `limits`."""
    if estimate.model.attrs["kind"] == "smooth":
        draw_cells(estimate, name, extent, limits, colorbar, ax)
        return
    sites = sites_in(estimate.result)
    first, last = _extent(estimate, sites) if extent is None else extent
    distance = np.linspace(first, last, _COLUMNS)
    columns = evaluate(estimate.model, distance)
    outlined = estimate.truth is not None and estimate.truth.attrs["kind"] != "smooth"
    true = evaluate(estimate.truth, distance)["depth"].values[:-1] if estimate.truth and outlined else None
    bases = columns["depth"].values[:-1]
    top, bottom = depth_axis(ax, _depths_to_show(columns, true), estimate.depth)
    edges = np.clip(np.vstack([np.zeros(_COLUMNS), bases, np.full(_COLUMNS, np.inf)]), top, bottom)
    values, values_unresolved = columns[name].values, unresolved(columns, name)
    visible = np.diff(edges, axis=0) > 0
    if limits is None:
        limits = colour_limits(name, values[visible], values_unresolved[visible])
    norm = colour_scale(name, limits)
    grid = np.broadcast_to(distance, edges.shape)
    cells = np.ma.masked_where(~(visible[:, 1:] | visible[:, :-1]), values[:, :-1])
    colours = ax.pcolormesh(grid, edges, cells, cmap=style.SEQUENTIAL, norm=norm, rasterized=True)
    for k in np.flatnonzero((values_unresolved & visible).any(axis=1)):
        ax.fill_between(distance, edges[k], edges[k + 1], values_unresolved[k], gid="unresolved", **_HATCHING)
    _draw_boundaries(ax, columns, estimate)
    if estimate.truth is not None and true is not None:
        draw_outline(ax, estimate.truth, distance[[0, -1]])
    mark_sites(ax, sites, distance[[0, -1]])
    if colorbar:
        style.colour_bar(ax, colours, style.label(name, columns[name].attrs["units"]))
    style.title(ax, "Section" + (" (hatched: unresolved)" if (values_unresolved & visible).any() else ""))


def _draw_boundaries(ax: Axes, columns: xr.Dataset, estimate: Estimate) -> None:
    distance, bases = columns["distance"].values, columns["depth"].values[:-1]
    is_unresolved = unresolved(columns, "depth")[:-1]
    ax.plot(distance, np.where(is_unresolved, np.nan, bases).T, color="white", linewidth=1, gid="boundary")
    ax.plot(distance, np.where(is_unresolved, bases, np.nan).T, color="white", linewidth=1.2, linestyle=":")
    if not estimate.ranges:
        return
    if estimate.ensemble is not None:
        members = evaluate(estimate.ensemble.isel(sample=slice(_MAX_MEMBERS)), distance)
        bands = np.nanpercentile(members["depth"].values[:, :-1], ONE_SIGMA, axis=0)
    elif "depth_std" in columns:
        bands = np.where(is_unresolved, np.nan, interval(bases, columns["depth_std"].values[:-1], logarithmic=True))
    else:
        return
    for lower, upper in zip(*bands, strict=True):
        ax.fill_between(distance, lower, upper, color="white", alpha=0.4, linewidth=0, gid="errors")


def _depths_to_show(columns: xr.Dataset, true: Floats | None) -> Floats:
    """Return the depths that the axis must include. An unresolved boundary may go outside the axis."""
    bases = columns["depth"].values[:-1]
    typical = np.median(bases, axis=1, keepdims=True)
    kept = np.where(unresolved(columns, "depth")[:-1], typical, np.maximum(bases, typical / 2))
    return kept if true is None else np.vstack([kept, true])


def _extent(estimate: Estimate, sites: Floats) -> Floats:
    """Return the span of the sites and of the section, or that of the truth if these give none."""
    places = np.concatenate([sites, estimate.model.attrs.get("extent", [])])
    if np.unique(places).size < 2 and estimate.truth is not None:
        places = np.asarray(estimate.truth.attrs.get("extent", []))
    if np.unique(places).size < 2:
        raise GeowbError("This model has no extent. Use plot.model for one sounding, or pass extent=(start, end) in m.")
    return np.array([places.min(), places.max()])
