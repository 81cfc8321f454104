"""Smooth models: a curve against depth or a section of cells, grey or dotted where it is unresolved."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from .._types import Floats
from ..inversion.smooth.start import sites_of
from ..methods.registry import named_datasets
from ..models.sections import evaluate
from ..models.smooth import SmoothLayout
from . import style
from .canvas import Panel
from .layers import colour_scale, depth_axis, draw_reach, shown_properties, staircase, unresolved, value_axis
from .sources import Estimate

_BLANK = "0.93"


def model_panels(estimate: Estimate) -> list[Panel]:
    """Return a panel for each property."""
    names = shown_properties(estimate.model)
    if estimate.model.sizes.get("distance", 1) > 1:
        return [partial(draw_cells, estimate, name, None, None, True) for name in names]
    return [partial(_draw_curve, estimate, name) for name in names]


def _draw_curve(estimate: Estimate, name: str, ax: Axes) -> None:
    layout = SmoothLayout(estimate.model)
    model, tops = layout.model, layout.top
    values, unseen = model[name].values.ravel(), unresolved(model, name).ravel()
    _, bottom = depth_axis(ax, tops[1:], estimate.depth)
    value_axis(ax, model[name])
    thickness, truth = model["thickness"].values, estimate.truth
    compared = truth is not None and name in truth
    ax.plot(*staircase(values, thickness, bottom), color=style.MUTED, linewidth=0.8, linestyle=":", gid="unresolved")
    seen = staircase(np.where(unseen, np.nan, values), thickness, bottom)
    ax.plot(*seen, color=style.ESTIMATE, gid="model", label="smooth" if compared else None, **style.CURVE)
    if truth is not None and compared:
        true = evaluate(truth, np.append(sites_in(estimate.result), 0)[:1]).isel(distance=0)
        ax.plot(*staircase(true[name].values, true["thickness"].values, bottom), label="truth", **style.TRUE_CURVE)
    draw_reach(ax, estimate.model.attrs.get("depth_of_investigation"), bottom)
    if name == "resistivity":
        ax.set_xlim(style.log_range(np.array(ax.dataLim.intervalx), margin=0.08))
    style.title(ax, _kind(model) + " model")
    style.legend(ax)


def draw_cells(
    estimate: Estimate, name: str, extent: Floats | None, limits: Floats | None, colorbar: bool, ax: Axes
) -> None:
    """Draw a section of a property or of its sensitivity, between the distances `extent` (m)."""
    layout, sites = SmoothLayout(estimate.model), sites_in(estimate.result)
    model, edges = layout.model, layout.basis.nodes.copy()
    if extent is None:
        margin = np.median(np.diff(sites)) / 2 if sites.size > 1 else 0
        extent = np.array([sites[0] - margin, sites[-1] + margin]) if margin else edges[[0, -1]]
    edges[0], edges[-1] = min(edges[0], extent[0]), max(edges[-1], extent[1])  # the outer columns have no end
    shape, shown = (layout.layers, layout.terms), (edges[1:] > extent[0]) & (edges[:-1] < extent[1])
    values, unseen = model[name].values.reshape(shape), unresolved(model, name).reshape(shape)
    deepest = max(np.flatnonzero((~unseen & shown).any(axis=1)).max(initial=0), 1)
    top, bottom = depth_axis(ax, layout.top[1 : deepest + 1], estimate.depth)
    depths = np.clip(np.append(layout.top, np.inf), top, bottom)
    visible = (np.diff(depths) > 0)[:, None] & shown
    if limits is None:
        limits = np.percentile(values[visible & ~unseen] if (visible & ~unseen).any() else values, [0.5, 99.5])
    sensitivity = name.endswith("_sensitivity")
    if sensitivity:
        limits = np.maximum(limits, 1e-4 * limits[1])
    norm = colour_scale(name, limits)
    options: dict[str, Any] = {"cmap": style.SEQUENTIAL, "norm": norm, "rasterized": True, "gid": "cells"}
    colours = ax.pcolormesh(edges, depths, np.ma.masked_where(unseen, values), **options)
    ax.set_facecolor(_BLANK)
    if estimate.truth is not None and estimate.truth.attrs["kind"] != "smooth":
        draw_outline(ax, estimate.truth, extent)
    mark_sites(ax, sites, extent)
    if colorbar:
        text = "Sensitivity (errors per unit of ln)" if sensitivity else style.label(name, model[name].attrs["units"])
        style.colour_bar(ax, colours, text)
    style.title(ax, _kind(model) + " section" + (" (grey: unresolved)" if (unseen & visible).any() else ""))


def sites_in(result: xr.DataTree | None) -> Floats:
    """Return the distinct distances (m) of a result's sites."""
    return np.empty(0) if result is None else sites_of(list(named_datasets(result).values()))


def mark_sites(ax: Axes, sites: Floats, extent: Floats) -> None:
    """Label the distance axis, end it at `extent` (m), and put a triangle on it for each site."""
    sites = sites[(sites >= extent[0]) & (sites <= extent[1])]
    size = 4.5 if sites.size < 60 else 2
    surface: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False, "in_layout": False}
    ax.plot(sites, np.ones(sites.size), marker=7, markersize=size, linestyle="none", color=style.TRUTH, **surface)
    style.length_axis(ax, "x", "distance", float(np.ptp(extent)))
    ax.set_xlim(*extent)


def draw_outline(ax: Axes, truth: xr.Dataset, extent: Floats) -> None:
    """Dash the boundaries of a layered or series model between the distances `extent` (m)."""
    distance, halo = np.linspace(extent[0], extent[1], 241), [withStroke(linewidth=2.2, foreground="white")]
    bases = evaluate(truth, distance)["depth"].values[:-1]
    ax.plot(distance, bases.T, path_effects=halo, gid="truth", **style.TRUE_CURVE)


def _kind(model: xr.Dataset) -> str:
    return "Blocky" if model.attrs.get("blocky") else "Smooth"
