"""Maps of gravity and of the basement."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.ticker import MaxNLocator

from ...errors import GeowbError
from ...methods.gravity.survey import measured, stations
from .. import style
from ..sources import DataFit, Estimate, pair
from .wells import mark_wells, wells_of

VIEWS = {
    "observed": "Observed",
    "predicted": "Predicted",
    "residual": "Observed − predicted",
    "regional": "Regional",
    "other_sources": "Other sources",
}
PARTS = ("regional", "other_sources")
DEPTHS = {"depth": "Basement", "depth_std": "Uncertainty of the basement"}


def draw_gravity(ax: Axes, fit: DataFit, view: str) -> None:
    if "northing" not in fit.observed.coords:
        raise GeowbError("These stations are a profile, which has no map. Use plot.fit.")
    observed = fit.observed[measured(fit.observed)[0].name]
    values = observed
    if view != "observed":
        if fit.predicted is None or (view in PARTS and view not in fit.predicted):
            raise GeowbError(f"There is no {view} field here. Pass the result of an inversion that has one.")
        values = fit.predicted[view if view in PARTS else observed.name]
    array = observed.values - values.values if view == "residual" else values.values
    colours: dict[str, Any] = {"cmap": style.SEQUENTIAL}
    if view in ("residual", "other_sources"):
        largest = np.nanmax(np.abs(array)) or 1.0
        colours = {"cmap": style.DIVERGING, "vmin": -largest, "vmax": largest}
    if "station" in observed.dims or min(array.shape) < 2:
        places = np.array(stations(fit.observed)[:2])
        drawn: Collection = ax.scatter(
            places[0], places[1], np.clip(12_000 / array.size, 2, 30), array.ravel(), linewidths=0, **colours
        )
    else:
        drawn = _draw_grid(ax, observed.copy(data=array), colours, contours=view != "residual")
    _set_map_axes(ax, fit.observed)
    style.colour_bar(
        ax, drawn, style.label(view if view == "residual" else str(observed.name), observed.attrs["units"])
    )
    style.title(ax, VIEWS[view] + (", filtered" if "filter" in fit.observed.coords else ""))


def draw_depth(
    ax: Axes,
    estimate: Estimate,
    name: str,
    wells: Any = None,
    limits: tuple[float, float] | None = None,
    colorbar: bool = True,
) -> None:
    colours: dict[str, Any] = {"cmap": f"{style.SECOND_SEQUENTIAL}_r" if name == "depth" else style.SEQUENTIAL}
    if (ends := pair("limits", limits)) is not None:
        colours |= {"vmin": ends[0], "vmax": ends[1]}
    drawn = _draw_grid(
        ax, estimate.model[name].where(~far_from_data(estimate.model)), colours, contours=name == "depth"
    )
    _set_map_axes(ax, estimate.model)
    if (table := wells_of(estimate, wells)) is not None:
        mark_wells(ax, table, table["easting"].values, table["northing"].values)
    if colorbar:
        bar = style.colour_bar(ax, drawn, "Depth (m)" if name == "depth" else "Standard deviation (m)")
        bar.ax.yaxis.set_inverted(name == "depth")
    style.title(ax, DEPTHS[name])


def far_from_data(model: xr.Dataset) -> xr.DataArray:
    return model["far_from_data"].astype(bool) if "far_from_data" in model else xr.zeros_like(model["depth"], bool)


def _draw_grid(ax: Axes, grid: xr.DataArray, colours: dict[str, Any], contours: bool) -> Collection:
    x, y, values = grid["easting"].values, grid["northing"].values, grid.values
    mesh = ax.pcolormesh(x, y, values, shading="nearest", rasterized=True, **colours)
    if contours and np.isfinite(values).any():
        least, greatest = np.nanmin(values), np.nanmax(values)
        ticks = MaxNLocator(6).tick_values(colours.get("vmin", least), colours.get("vmax", greatest))
        if levels := [tick for tick in ticks if least < tick < greatest]:
            ax.contour(x, y, values, levels, colors="k", linewidths=0.4, linestyles="solid", alpha=0.6)
    return mesh


def _set_map_axes(ax: Axes, places: xr.Dataset) -> None:
    reach = max(np.abs(places[name].values).max() for name in ("easting", "northing"))
    ax.set_aspect("equal")
    style.length_axis(ax, "x", "easting", reach)
    style.length_axis(ax, "y", "northing", reach)
