"""Sections through a basin, and gravity along a line."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy import ndimage

from ..._checks import numbers
from ..._types import Floats
from ...errors import GeowbError
from ...models.basin.model import BasinLayout
from .. import style
from ..bodies import draw_profile
from ..sources import DataFit, Estimate
from .maps import PARTS, far_from_data
from .wells import mark_wells, wells_of

_FILL = "#f1e2bd"


def draw_section(ax: Axes, estimate: Estimate, line: Any = None, wells: Any = None) -> None:
    model = estimate.model
    table = wells_of(estimate, wells)
    distance, places, title = _section_line(model, _through_wells(model, table) if line is None else line)
    depth = _sample(model, "depth", places)
    ax.fill_between(distance, 0, depth, color=_FILL, linewidth=0)
    far = _sample(model.assign(far=far_from_data(model)), "far", places) == 1
    ax.plot(distance, np.where(far, np.nan, depth), color=style.ESTIMATE, label="basement", **style.CURVE)
    if far.any():
        ax.plot(distance, np.where(far, depth, np.nan), ":", color=style.ESTIMATE, label="far from data")
    if "depth_std" in model and estimate.ranges:
        spread = _sample(model, "depth_std", places)
        band = np.maximum(depth - spread, 0), depth + spread
        ax.fill_between(distance, *band, color=style.ESTIMATE, alpha=0.25, linewidth=0, gid="errors")
    if estimate.truth is not None:
        ax.plot(distance, _sample(estimate.truth, "depth", places), label="truth", **style.TRUE_CURVE)
    if table is not None:
        layout, northing = BasinLayout(model), table["northing"].values if "northing" in table else None
        gaps = layout.places(table["easting"].values, northing)[:, None, :2] - layout.places(*places)[:, :2]
        apart = np.linalg.norm(gaps, axis=2)
        near = apart.min(axis=1) <= min(layout.cells.spacing)
        table, at = table.isel(well=near), distance[apart.argmin(axis=1)[near]]
        aside = apart.min(axis=1)[near]
        if "northing" in model.dims:  # such a well lies in another cell, so the section need not meet it
            notes = np.where(aside > min(layout.cells.spacing) / 2, [f", {each:.0f} m aside" for each in aside], "")
            table = table.assign(name=("well", [f"{a}{b}" for a, b in zip(table["name"].values, notes, strict=True)]))
        ax.vlines(at, 0, table["depth"].values, color=style.TRUTH, linewidth=0.7)
        mark_wells(ax, table, at, table["depth"].values)
    ax.set(xlim=distance[[0, -1]], ylim=(estimate.depth or max(ax.get_ylim()[1], 1), 0))
    style.length_axis(ax, "x", "distance", float(np.ptp(distance)))
    style.length_axis(ax, "y", "depth", ax.get_ylim()[0])
    style.legend(ax)
    style.title(ax, title)


def draw_line_fit(ax: Axes, fit: DataFit) -> None:
    """Draw gravity along a line, with a basin's regional and its field once the other sources are added."""
    draw_profile(ax, fit)
    if fit.predicted is None or not (parts := [name for name in PARTS if name in fit.predicted]):
        return
    order = fit.observed["easting"].values.argsort()
    scale = 1e3 if "µGal" in ax.get_ylabel() else 1
    for name in parts:
        values = fit.predicted[name].values + (0 if name == "regional" else fit.predicted["gravity"].values)
        dashes, label = ("--", name) if name == "regional" else (":", "with other sources")
        ax.plot(
            fit.observed["easting"].values[order],
            scale * values[order],
            dashes,
            color=style.TRUTH,
            linewidth=1,
            label=label,
        )
    style.legend(ax)


def _through_wells(model: xr.Dataset, wells: xr.Dataset | None) -> Floats | None:
    """Return the ends of the line across a map through its deepest part that crosses the cells of most wells."""
    if "northing" not in model.dims:
        return None
    smooth = model["depth"].copy(data=ndimage.uniform_filter(model["depth"].values, 3, mode="nearest"))
    # One deep cell, or a gap in the data, is not a deep part.
    deepest = smooth.isel(smooth.where(~far_from_data(model), -1).argmax(...))
    axes = [model[name].values for name in ("easting", "northing")]
    centre = np.array([deepest["easting"], deepest["northing"]], float)
    angles = np.radians(np.arange(0, 180, 2.0))  # the first wins a tie, and runs from west to east
    ways = np.column_stack([np.cos(angles), np.sin(angles)]) + 1e-12
    limits = (np.array([[axis.min(), axis.max()] for axis in axes]) - centre[:, None]) / ways[:, :, None]
    back, ahead = limits.min(axis=2).max(axis=1), limits.max(axis=2).min(axis=1)
    cell = min(abs(axis[1] - axis[0]) for axis in axes)
    score = -1e6 * (ahead - back < 0.5 * min(np.ptp(axis) for axis in axes))  # not across a corner
    if wells is not None:
        offsets = np.column_stack([wells["easting"], wells["northing"]]) - centre
        apart = np.abs(ways[:, :1] * offsets[:, 1] - ways[:, 1:] * offsets[:, 0]) / cell
        score += np.where(apart < 0.5, 1 - 0.3 * apart, 0).sum(axis=1).round(6)
    best = score.argmax()
    return (centre + np.outer([back[best], ahead[best]], ways[best])).round(3) + 0.0


def _section_line(model: xr.Dataset, line: Any) -> tuple[Floats, tuple[Floats, Floats | None], str]:
    """Return distances along a section, the easting and northing there, and its title."""
    easting = model["easting"].values
    count = int(np.clip(16 * max(model["depth"].shape), 400, 4000))
    distance = np.linspace(easting.min(), easting.max(), count)
    if "northing" not in model.dims:
        if line is not None:
            raise GeowbError("This basin is a profile, so it has only one section. Leave out line.")
        return distance, (distance, None), "Basement"
    ends = numbers("line", np.ravel(line)) if np.shape(line) == (2, 2) else np.zeros(4)
    if not (length := np.hypot(*(ends[2:] - ends[:2]))):
        raise GeowbError(
            f"line must be two different points, [(easting, northing), (easting, northing)], not {line!r}."
        )
    east, north = np.linspace(ends[:2], ends[2:], count).T
    return (
        np.linspace(0, length, count),
        (east, north),
        "Section from ({:.0f}, {:.0f}) to ({:.0f}, {:.0f})".format(*ends),
    )


def _sample(model: xr.Dataset, name: str, places: tuple[Floats, Floats | None]) -> Floats:
    """Return the value of the cell under each place, or NaN outside the map."""
    layout = BasinLayout(model)
    return np.append(model[name].values, np.nan)[layout.cells.holding(layout.places(*places))]
