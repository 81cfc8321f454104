"""The layered models of separate soundings, as columns side by side."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from . import style
from .canvas import Panel
from .layers import colour_limits, colour_scale, depth_axis, shown_properties
from .sources import Estimate

_MOST_LABELS, _LONGEST_LABEL = 12, 14


def model_panels(estimate: Estimate) -> list[Panel]:
    """Return a panel for each property."""
    return [partial(_draw, estimate, name) for name in shown_properties(estimate.model)]


def _draw(estimate: Estimate, name: str, ax: Axes) -> None:
    """Resolved values set the colours, and no boundary beyond the data's reach sets the depth axis."""
    model, dim = estimate.model, estimate.model.attrs["separate"]
    values, bases = model[name].values, model["thickness"].values.cumsum(axis=1)
    reach = model["depth_of_investigation"].values
    top, bottom = depth_axis(ax, np.minimum(bases, np.nanmax(reach, initial=0) or np.inf).ravel(), estimate.depth)
    edges = np.clip(np.nan_to_num(np.pad(bases, ((0, 0), (1, 0))), nan=bottom), top, bottom)
    column, layer = np.nonzero(np.isfinite(values))
    half = 0.4 if len(values) <= 100 else 0.5
    x, z = column[:, None] + half * np.array([-1, 1, 1, -1]), edges[column[:, None], layer[:, None] + [0, 0, 1, 1]]
    boxes, shown = np.stack([x, z], axis=2), values[column, layer]
    unresolved = model[f"{name}_unresolved"].values[column, layer].astype(bool)
    norm = colour_scale(name, colour_limits(name, shown, unresolved))
    colours = PolyCollection(list(boxes), array=shown, cmap=style.SEQUENTIAL, norm=norm, linewidths=0, gid="model")
    ax.add_collection(colours, autolim=False)
    hatching = PolyCollection(list(boxes[unresolved]), hatch="///", facecolor="none", edgecolor="0.6", linewidths=0)
    ax.add_collection(hatching, autolim=False)
    if (short := np.flatnonzero(reach < bottom)).size:
        ax.bar(short, bottom - reach[short], 1, reach[short], color="white", alpha=0.7, linewidth=0)
    if estimate.result is not None and "soundings" in estimate.result.children:
        failed = np.flatnonzero(estimate.result["soundings"]["verdict"].values == "misfits")
        if failed.size:
            marks: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "markeredgecolor": "white", "markersize": 9}
            ax.plot(failed, np.full(failed.size, 0.95), "X", color=style.ALERT, label="misfits", **marks)
            style.legend(ax)
    ticks = np.arange(0, len(values), -(-len(values) // _MOST_LABELS))
    labels = [style.literal(style.shortened(label, _LONGEST_LABEL)) for label in model[dim].values[ticks]]
    ax.set_xticks(ticks, labels, rotation=90 * (sum(map(len, labels)) > 30))
    ax.set(xlim=(-0.6, len(values) - 0.4), xlabel=style.label(dim))
    ax.grid(False)
    style.colour_bar(ax, colours, style.label(name, model[name].attrs["units"]))
    notes = ["hatched: unresolved"] * bool(unresolved.any()) + ["pale: below the data's reach"] * bool(short.size)
    style.title(ax, "Separate soundings" + (f" ({'; '.join(notes)})" if notes else ""))
