"""Layered models against depth, and the drawing code that sections also use."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from .._types import Bools, Floats
from ..models.posterior import family_of
from ..models.properties import LAYER_PROPERTIES
from ..models.sections import evaluate
from . import style
from .canvas import Panel
from .curves import interval
from .sources import Estimate

_LOGARITHMIC_FROM = 100.0  # the ratio of the plot's depth to the first boundary's depth
_HALF_SPACE_DEPTH = 100.0  # the depth in m that is shown if a model has no boundaries
_FURTHEST = 3.0  # the factor by which what is unresolved may stretch an axis
#: The percentiles of an ensemble that match one standard deviation.
ONE_SIGMA = (15.9, 84.1)


def model_panels(estimate: Estimate) -> list[Panel]:
    """Return a panel for each property."""
    return [partial(draw_layers, estimate=estimate, name=name) for name in shown_properties(estimate.model)]


def shown_properties(model: xr.Dataset) -> list[str]:
    """Return the properties that a fit has estimated, or all of them before a fit."""
    names = [name for name in LAYER_PROPERTIES if name in model and name != "thickness"]
    if model.attrs["kind"] == "smooth":
        return [name for name in names if f"{name}_sensitivity" in model] or names
    return [name for name in names if f"{name}_std" not in model or (model[f"{name}_std"] > 0).any()] or names


def staircase(values: Floats, thickness: Floats, bottom: float) -> tuple[Floats, Floats]:
    """Return the corners of a model's curve, as values and depths in m, cut off at `bottom`."""
    bases = np.minimum(np.cumsum(thickness[..., : values.shape[-1] - 1], axis=-1), bottom)
    ends = np.zeros((*values.shape[:-1], 1))
    depths = np.concatenate([ends, np.repeat(bases, 2, axis=-1), ends + bottom], axis=-1)
    seen = np.where(depths[..., ::2] < bottom, values, np.nan)
    return np.repeat(seen, 2, axis=-1), depths


def depth_axis(ax: Axes, boundaries: Floats, depth: float | None) -> tuple[float, float]:
    """Label the depth axis and return its ends in m.

    It ends at `depth`. If that is None, it includes all `boundaries`, and is logarithmic if they span decades.
    """
    known = boundaries[np.isfinite(boundaries)]
    bottom = depth or (1.35 * known.max() if known.size else _HALF_SPACE_DEPTH)
    top = 0.0
    if depth is None and known.size and bottom > _LOGARITHMIC_FROM * known.min():
        top, bottom = known.min() / 3, 2 * bottom
        style.log_axis(ax, "y", "Depth (m)")
    else:
        style.length_axis(ax, "y", "depth", bottom)
    ax.set_ylim(bottom, top)
    return top, bottom


def value_axis(ax: Axes, values: xr.DataArray) -> None:
    """Label the horizontal axis with a property. Resistivity gets a logarithmic one."""
    ax.set_xlabel(text := style.label(str(values.name), values.attrs["units"]))
    if values.name == "resistivity":
        style.log_axis(ax, "x", text)


def unresolved(columns: xr.Dataset, name: str) -> Bools:
    """Return a mask of where a property, or the "depth" of each base, is unresolved in the evaluated `columns`."""
    if name == "depth" and "depth_unresolved" not in columns:
        name = "thickness"
    return columns.get(f"{name}_unresolved", xr.zeros_like(columns[name], bool)).values


def draw_layers(ax: Axes, estimate: Estimate, name: str) -> None:
    """Draw one property against depth, with its errors, what is unresolved, the ensemble and the truth.

    What is resolved sets the axes. An unresolved value that lies beyond them is marked at their edge.
    """
    column = evaluate(estimate.model, [0]).isel(distance=0)
    truth = estimate.truth if estimate.truth is not None and name in estimate.truth else None
    true = None if truth is None else evaluate(truth, [0]).isel(distance=0)
    reach = estimate.model.attrs.get("depth_of_investigation")
    bases = _bases_to_show(column, reach)
    top, bottom = depth_axis(ax, bases if true is None else np.append(bases, true["depth"]), estimate.depth)
    value_axis(ax, column[name])
    values, doubtful = column[name].values, unresolved(column, name)
    curve = staircase(values, column["thickness"].values, bottom)
    sure = staircase(np.where(doubtful, np.nan, values), column["thickness"].values, bottom)
    shown = [sure[0] if np.isfinite(sure[0]).any() else curve[0]]
    if estimate.ensemble is not None and estimate.ranges:
        depths, band = _draw_ensemble(ax, estimate.ensemble, name, top, bottom)
        shown.append(band[:, ~doubtful[np.searchsorted(column["depth"].values[:-1], depths)]].ravel())
    ax.plot(*curve, color=style.ESTIMATE, gid="model", linewidth=1, linestyle=":")
    ax.plot(*sure, color=style.ESTIMATE, label=None if true is None else "estimate", **style.CURVE)
    if true is not None:
        shown.append((outline := staircase(true[name].values, true["thickness"].values, bottom))[0])
        ax.plot(*outline, label="truth", **style.TRUE_CURVE)
    if bars := estimate.ranges and f"{name}_std" in column:
        shown.append(interval(sure[0][::2], column[f"{name}_std"].values, logarithmic=True).ravel())
    ax.set_xlim(value_limits(np.concatenate(shown), curve[0], name == "resistivity"))
    _draw_errors(ax, column, name, top, bottom, bars)
    draw_reach(ax, reach, bottom)
    style.legend(ax)


def _bases_to_show(column: xr.Dataset, reach: float | None) -> Floats:
    """Return the depths (m) that the axis must include: those that are resolved or within the data's reach."""
    bases = column["depth"].values[:-1]
    sure = bases[~unresolved(column, "depth")[:-1]]
    if not sure.size:
        return bases if reach is None else np.append(np.clip(bases, reach / _LOGARITHMIC_FROM, reach), reach)
    furthest = _FURTHEST * sure.max()
    near = np.clip(bases, sure.min(), max(reach or furthest, sure.max()))
    return np.append(near, reach) if reach is not None and reach <= furthest else near


def value_limits(sure: Floats, every: Floats, logarithmic: bool) -> tuple[float, float]:
    """Return limits that include the `sure` values, and `every` other one as far as it is near them."""
    low, high = np.nanmin(sure), np.nanmax(sure)
    stretch = _FURTHEST if logarithmic else _FURTHEST**0.5
    ends = np.array([np.clip(np.nanmin(every), low / stretch, low), np.clip(np.nanmax(every), high, high * stretch)])
    if logarithmic:
        return style.log_range(ends, margin=0.08)
    margin = 0.08 * max(np.ptp(ends), 0.1 * ends[1])
    return max(ends[0] - margin, 0), ends[1] + margin


def colour_limits(name: str, values: Floats, doubtful: Bools) -> Floats:
    """Return the ends of a property's colour scale. As on an axis, what is `doubtful` widens it only a little."""
    sure = np.percentile(values, [10, 90]) if doubtful.all() else values[~doubtful]
    return np.array(value_limits(sure, values, name == "resistivity"))


def colour_scale(name: str, limits: Floats) -> Normalize:
    """Return the colour scale of a property between its `limits`."""
    return style.log_colours(limits) if name.endswith(("resistivity", "sensitivity")) else Normalize(*limits)


def draw_reach(ax: Axes, reach: float | None, bottom: float) -> None:
    """Shade the ground below the depth of investigation, if that lies above the `bottom` of the plot (m)."""
    if reach is not None and reach < bottom:
        ax.axhspan(reach, bottom, color=style.MUTED, alpha=0.2, linewidth=0, label="below the data's reach")


def _draw_errors(ax: Axes, column: xr.Dataset, name: str, top: float, bottom: float, with_bars: bool) -> None:
    """Put a bar across the middle of each layer and each boundary, or a cross where it is unresolved."""
    values, bases = np.clip(column[name].values, *ax.get_xlim()), column["depth"].values[:-1]
    edges = np.clip([top, *bases, bottom], top, bottom)
    seen, inside = np.diff(edges) > 0, (top < bases) & (bases < bottom)
    middles, steps = _midpoints(edges, ax.get_yscale()), _midpoints(values, ax.get_xscale())
    value_unresolved, base_unresolved = unresolved(column, name), unresolved(column, "depth")[:-1]
    if with_bars:
        across = interval(values, column[f"{name}_std"].values, logarithmic=True)
        down = interval(bases, column["depth_std"].values[:-1], logarithmic=True)
        bars = [[(end, middles[k]) for end in across[:, k]] for k in np.flatnonzero(seen & ~value_unresolved)]
        bars += [[(steps[k], end) for end in down[:, k]] for k in np.flatnonzero(inside & ~base_unresolved)]
        ax.add_collection(LineCollection(bars, colors=style.ESTIMATE, linewidths=1, gid="errors"))
    x = np.concatenate([values[seen & value_unresolved], steps[inside & base_unresolved]])
    z = np.concatenate([middles[seen & value_unresolved], bases[inside & base_unresolved]])
    if x.size:
        ax.plot(x, z, "X", color=style.ALERT, markeredgecolor="white", markersize=9, label="unresolved", clip_on=False)


def _midpoints(values: Floats, scale: str) -> Floats:
    return np.sqrt(values[:-1] * values[1:]) if scale == "log" else (values[:-1] + values[1:]) / 2


def _draw_ensemble(ax: Axes, ensemble: xr.Dataset, name: str, top: float, bottom: float) -> tuple[Floats, Floats]:
    """Shade the central 68 and 90 % of an ensemble or a posterior. Return the depths (m), and the first band there."""
    depths = (np.geomspace if top else np.linspace)(top, bottom, 300)
    values = family_of(ensemble, np.zeros(1)).at(name, depths)[..., 0]
    inner, outer = np.nanpercentile(values, [ONE_SIGMA, (5, 95)], axis=0)
    of = "ensemble" if "sample" in ensemble.dims else "posterior"
    ax.fill_betweenx(depths, *inner, color=style.ESTIMATE, alpha=0.25, linewidth=0, label=f"68 % of {of}")
    ax.fill_betweenx(depths, *outer, color=style.ESTIMATE, alpha=0.12, linewidth=0, label="90 %")
    return depths, inner
