"""Wells on a basin's figures."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..._types import Floats
from ...models.basin.model import BasinLayout
from ...models.basin.points import read_points
from .. import style
from ..sources import Estimate, node_of

_MAX_NAMES = 15
_WELL_MARKERS = {True: ("o", "well"), False: ("v", "stopped short")}


def wells_of(estimate: Estimate, given: Any) -> xr.Dataset | None:
    if given is not None:
        return read_points(BasinLayout(estimate.model), given, "wells")[0]
    if estimate.result is None or "wells" not in estimate.result.children:
        return None
    return node_of(estimate.result, "wells")


def mark_wells(ax: Axes, wells: xr.Dataset, x: Floats, y: Floats) -> None:
    for reached, (marker, label) in _WELL_MARKERS.items():
        if (own := wells["reached"].values == reached).any():
            ax.plot(x[own], y[own], marker, markersize=4.5, color="white", markeredgecolor=style.TRUTH, label=label)
    for name, place in zip(wells["name"].values, zip(x, y, strict=True), strict=True) if x.size <= _MAX_NAMES else ():
        box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.6}
        text = ax.annotate(style.literal(name), place, (4, 3), textcoords="offset points", fontsize=7, bbox=box)
        text.set_in_layout(False)


def draw_left_out(ax: Axes, wells: xr.Dataset) -> None:
    depth, found, ours = wells["depth"].values, wells["left_out_depth"].values, "with gravity"
    labels = [
        f"{name}: {wells.attrs[key]:.0f} m RMS" if key in wells.attrs else name
        for name, key in ((ours, "left_out_rms"), ("wells alone", "wells_alone_rms"))
    ]
    ax.plot(depth, found, "o", markersize=3.5, color=style.ESTIMATE, label=labels[0], zorder=3)
    bar = 2 * wells["left_out_std"].values
    ax.vlines(depth, np.maximum(found - bar, 0), found + bar, style.ESTIMATE, linewidth=0.8)
    ax.plot(depth, depth + wells["wells_alone_error"].values, "x", markersize=4, color=style.MUTED, label=labels[1])
    ax.axline((depth.mean(), depth.mean()), slope=1, color=style.TRUTH, linewidth=0.6)
    ax.set(xlabel="Drilled depth (m)", ylabel="Predicted depth (m)")
    style.legend(ax, "upper left")
    style.title(ax, "Left-out wells, ± 2 deviations")
