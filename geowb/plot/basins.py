"""Maps of gravity and of the basement, and sections through a basin."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.ticker import MaxNLocator

from .._checks import choice, listing, numbers
from .._types import Floats
from ..errors import GeowbError
from ..methods.gravity.survey import measured, stations
from ..methods.registry import DataLike
from ..models.basin.model import BasinLayout
from ..models.basin.points import read_points
from ..models.kinds import ModelLike
from . import style
from .bodies import draw_profile
from .canvas import Figure, Panel, Target, show
from .sources import DataFit, Estimate, estimate_of, fits_of, node_of

_VIEWS = {"observed": "Observed", "predicted": "Predicted", "residual": "Observed − predicted", "regional": "Regional"}
_DEPTHS = {"depth": "Basement", "depth_std": "Uncertainty of the basement"}
_FILL = "#f1e2bd"
_MAX_NAMES = 15
_WELL_MARKERS = {True: ("o", "well"), False: ("v", "stopped short")}


def gravity_map(source: DataLike, view: str = "observed", *, ax: Target = None) -> Figure | None:
    """Map gridded or scattered gravity in its own units, usually mGal.

    For a result, `view` may also be "predicted", "residual" or "regional".

    Examples
    --------
    >>> truth = gw.papers.basin.field_model()
    >>> gw.plot.gravity_map(gw.simulate(truth, gw.papers.basin.survey(truth))).savefig("gravity.png")
    """
    choice("view", view, _VIEWS)
    return show([partial(draw_gravity, fit=fit, view=view) for fit in fits_of(source, "gravity")], ax)


def depth_map(
    source: ModelLike,
    name: str = "depth",
    *,
    wells: Any = None,
    limits: tuple[float, float] | None = None,
    colorbar: bool = True,
    ax: Target = None,
) -> Figure | None:
    """Map a basin's ``depth`` or ``depth_std`` in m, with contours and wells.

    `wells` are drawn in place of a result's own. `limits` are the ends of the colour scale, in m.

    Examples
    --------
    >>> truth = gw.papers.basin.field_model()
    >>> gw.plot.depth_map(truth, wells=gw.papers.basin.wells(truth)).savefig("depth.png")
    """
    choice("name", name, _DEPTHS)
    estimate = _basin(source)
    if "northing" not in estimate.model.dims:
        raise GeowbError("This basin is a profile, which has no map. Use basin_section.")
    if name not in estimate.model or estimate.model[name].isnull().all():
        raise GeowbError(f"This model has no {name}. Pass a result of invert_basin, made without samples=0.")
    return show([partial(draw_depth, estimate=estimate, name=name, wells=wells, limits=limits, colorbar=colorbar)], ax)


def basin_section(
    source: ModelLike,
    line: Any = None,
    *,
    truth: ModelLike | None = None,
    wells: Any = None,
    depth: float | None = None,
    ax: Target = None,
) -> Figure | None:
    """Plot a section through a basin, with a band of one ``depth_std`` and the wells within a cell of it.

    Parameters
    ----------
    line
        For a map, its two ends as ``[(easting, northing), (easting, northing)]`` in m. By default from west to east
        through the deepest cell.
    truth, depth
        A model to outline, and where the depth axis ends in m.
    wells
        Wells to draw in place of the result's own, for example wells that the fit did not use.

    Examples
    --------
    >>> truth = gw.papers.basin.field_model()
    >>> gw.plot.basin_section(truth, [(0, 0), (3200, 3200)]).savefig("section.png")
    """
    panel = partial(draw_section, estimate=_basin(source, truth, depth), line=line, wells=wells)
    return show([panel], ax, size=(7.5, 3.0))


def fit_panels(fit: DataFit) -> list[Panel]:
    """Return maps of the data and of any residual, or their curves if they were fitted along a line."""
    if fit.predicted is not None and "distance" in fit.predicted.coords:
        along = fit.observed.drop_vars("easting").assign_coords(easting=fit.predicted["distance"].variable)
        return [partial(draw_profile, fit=replace(fit, observed=along))]
    return [partial(draw_gravity, fit=fit, view=view) for view in ["observed", "residual"][: 1 + bool(fit.predicted)]]


def model_panels(estimate: Estimate) -> list[Panel]:
    """Return maps of the depth and its uncertainty, if the basin is not a profile, and then the section."""
    model = estimate.model
    names = [name for name in _DEPTHS if "northing" in model.dims and name in model and model[name].notnull().any()]
    maps: list[Panel] = [partial(draw_depth, estimate=estimate, name=name) for name in names]
    return [*maps, partial(draw_section, estimate=estimate)]


def draw_gravity(ax: Axes, fit: DataFit, view: str) -> None:
    if "northing" not in fit.observed.coords:
        raise GeowbError("These stations are a profile, which has no map. Use plot.fit.")
    observed = fit.observed[measured(fit.observed)[0].name]
    values = observed
    if view != "observed":
        if fit.predicted is None or (view == "regional" and view not in fit.predicted):
            raise GeowbError(f"There is no {view} field here. Pass the result of an inversion that has one.")
        values = fit.predicted["regional" if view == "regional" else observed.name]
    array = observed.values - values.values if view == "residual" else values.values
    colours: dict[str, Any] = {"cmap": style.SEQUENTIAL}
    if view == "residual":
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
    style.title(ax, _VIEWS[view] + (", filtered" if "filter" in fit.observed.coords else ""))


def draw_depth(
    ax: Axes,
    estimate: Estimate,
    name: str,
    wells: Any = None,
    limits: tuple[float, float] | None = None,
    colorbar: bool = True,
) -> None:
    colours: dict[str, Any] = {"cmap": f"{style.SECOND_SEQUENTIAL}_r" if name == "depth" else style.SEQUENTIAL}
    if limits is not None:
        ends = numbers("limits", limits)
        if ends.size != 2 or ends[0] >= ends[1]:
            raise GeowbError(f"limits must be the smallest and the largest value in m, not {limits!r}.")
        colours |= {"vmin": ends[0], "vmax": ends[1]}
    drawn = _draw_grid(ax, estimate.model[name], colours, contours=name == "depth")
    _set_map_axes(ax, estimate.model)
    if (table := _wells(estimate, wells)) is not None:
        _mark_wells(ax, table, table["easting"].values, table["northing"].values)
    if colorbar:
        bar = style.colour_bar(ax, drawn, "Depth (m)" if name == "depth" else "Standard deviation (m)")
        bar.ax.yaxis.set_inverted(name == "depth")
    style.title(ax, _DEPTHS[name])


def draw_section(ax: Axes, estimate: Estimate, line: Any = None, wells: Any = None) -> None:
    model = estimate.model
    distance, places, title = _section_line(model, line)
    depth = _sample(model, "depth", places)
    ax.fill_between(distance, 0, depth, color=_FILL, linewidth=0)
    ax.plot(distance, depth, color=style.ESTIMATE, label="basement", **style.CURVE)
    if "depth_std" in model:
        spread = _sample(model, "depth_std", places)
        band = np.maximum(depth - spread, 0), depth + spread
        ax.fill_between(distance, *band, color=style.ESTIMATE, alpha=0.25, linewidth=0, gid="errors")
    if estimate.truth is not None:
        ax.plot(distance, _sample(estimate.truth, "depth", places), label="truth", **style.TRUE_CURVE)
    if (table := _wells(estimate, wells)) is not None:
        layout, northing = BasinLayout(model), table["northing"].values if "northing" in table else None
        gaps = layout.places(table["easting"].values, northing)[:, None, :2] - layout.places(*places)[:, :2]
        apart = np.linalg.norm(gaps, axis=2)
        near = apart.min(axis=1) <= min(layout.cells.spacing)
        table, at = table.isel(well=near), distance[apart.argmin(axis=1)[near]]
        ax.vlines(at, 0, table["depth"].values, color=style.TRUTH, linewidth=0.7)
        _mark_wells(ax, table, at, table["depth"].values)
    ax.set(xlim=distance[[0, -1]], ylim=(estimate.depth or max(ax.get_ylim()[1], 1), 0))
    style.length_axis(ax, "x", "distance", float(np.ptp(distance)))
    style.length_axis(ax, "y", "depth", ax.get_ylim()[0])
    style.legend(ax)
    style.title(ax, title)


def _basin(source: ModelLike, truth: ModelLike | None = None, depth: float | None = None) -> Estimate:
    estimate = estimate_of(source, truth, depth)
    kinds = {model.attrs["kind"] for model in (estimate.model, estimate.truth) if model is not None}
    if kinds != {"basin"}:
        raise GeowbError(f"This plot needs basins, not {listing(kinds - {'basin'})} models. Use plot.model.")
    return estimate


def _wells(estimate: Estimate, given: Any) -> xr.Dataset | None:
    if given is not None:
        return read_points(BasinLayout(estimate.model), given, "wells")[0]
    has_own = estimate.result is not None and "wells" in estimate.result.children
    return node_of(estimate.result, "wells") if estimate.result is not None and has_own else None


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


def _mark_wells(ax: Axes, wells: xr.Dataset, x: Floats, y: Floats) -> None:
    for reached, (marker, label) in _WELL_MARKERS.items():
        if (own := wells["reached"].values == reached).any():
            ax.plot(x[own], y[own], marker, markersize=4.5, color="white", markeredgecolor=style.TRUTH, label=label)
    for name, place in zip(wells["name"].values, zip(x, y, strict=True), strict=True) if x.size <= _MAX_NAMES else ():
        box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.6}
        text = ax.annotate(style.literal(name), place, (4, 3), textcoords="offset points", fontsize=7, bbox=box)
        text.set_in_layout(False)


def _section_line(model: xr.Dataset, line: Any) -> tuple[Floats, tuple[Floats, Floats | None], str]:
    """Return distances along a section, the easting and northing there, and its title."""
    easting = model["easting"].values
    count = int(np.clip(16 * max(model["depth"].shape), 400, 4000))
    distance = np.linspace(easting.min(), easting.max(), count)
    if "northing" not in model.dims:
        if line is not None:
            raise GeowbError("This basin is a profile, so it has only one section. Leave out line.")
        return distance, (distance, None), "Basement"
    if line is None:
        northing = float(model["northing"][model["depth"].max("easting").argmax("northing")])
        return distance, (distance, np.full(count, northing)), f"Section at northing {northing:.0f} m"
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
