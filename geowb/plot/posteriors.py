"""Posteriors: their density against depth, boundaries, number of layers, chains, and the envelope of their fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from .._types import Floats
from ..errors import GeowbError
from ..models.kinds import ModelLike
from ..models.layering import LayerLayout
from ..models.posterior import QUANTILES, Family, family_of
from ..models.properties import PROPERTIES
from . import style
from .bodies import centre_depth, drawn_values
from .canvas import Figure, Panel, Target, show
from .headlines import chain_words, with_range
from .layers import draw_reach, staircase
from .sources import DataFit, Estimate, estimate_of

_ROWS, _COLUMNS, _BOUNDARY_CELLS = 160, 90, 50
_HERE = np.zeros(1)
_MOST_HISTOGRAMS = 12


def posterior(
    result: xr.DataTree, *, truth: ModelLike | None = None, depth: float | None = None, ax: Target = None
) -> Figure | None:
    """Plot what `sample` found.

    For layers: the density of each property against depth, with its median and its 68 and 90 % bands; where the
    boundaries lie; and how many layers there are. For bodies: a histogram of each free size, depth and position. For a
    section: the width of the 90 % band along the line. `truth` is drawn dashed. The depth axis is logarithmic, or
    linear down to `depth` (m).

    Examples
    --------
    >>> truth = gw.layered_model([10], [100, 20])
    >>> data = gw.simulate(truth, gw.ves_survey(np.geomspace(1, 300, 25)), noise=0.03)
    >>> gw.plot.posterior(gw.sample(data, truth, samples=200), truth=truth).axes[0].get_ylabel()
    'Depth (m)'
    """
    if not isinstance(result, xr.DataTree) or "posterior" not in result.children:
        raise GeowbError("posterior needs the whole result of gw.sample. For other results use plot.model.")
    estimate, draws = estimate_of(result, truth, depth), result["posterior"].to_dataset()
    if "layer" not in draws.dims:
        return show(_histograms(estimate, draws), ax)
    if "term" in draws.dims:
        panels: list[Panel] = [partial(_draw_width, estimate, name) for name in _sampled_properties(draws)]
        return show(panels, ax, columns=1, size=(8.5, 3.3 * len(panels)))
    panels = density_panels(estimate) + [partial(_draw_layer_count, draws=draws)] * ("layers" in draws)
    return show(panels, ax, size=(3.8 * len(panels), 4.2) if len(panels) <= 3 else None)


def has_layers(estimate: Estimate) -> bool:
    """Return whether the estimate comes with a posterior of horizontal layers."""
    if estimate.result is None or "posterior" not in estimate.result.children:
        return False
    return estimate.result["posterior"].attrs["kind"] == "layered"


def density_panels(estimate: Estimate) -> list[Panel]:
    """Return the density of each sampled property, then the boundaries."""
    names = _sampled_properties(_draws(estimate))
    return [
        *(partial(draw_density, estimate=estimate, name=name) for name in names),
        partial(_draw_boundaries, estimate),
    ]


def chain_panels(result: xr.DataTree) -> list[Panel]:
    """Return the panels that show whether a posterior can be trusted, if `result` has one."""
    if "posterior" not in result.children:
        return []
    draws = result["posterior"].to_dataset()
    counted: list[Panel] = [partial(_draw_layer_count, draws=draws)] * ("layers" in draws)
    return [*counted, partial(_draw_chains, draws), partial(_draw_noise, draws)]


def with_envelopes(fit: DataFit, panels_of: Callable[[DataFit], list[Panel]]) -> list[Panel]:
    """Return a dataset's panels, with the central 90 % of a posterior's responses shaded behind each curve."""
    panels, predicted = panels_of(fit), fit.predicted
    if predicted is None or "quantile" not in predicted.dims:
        return panels
    names = [str(name).removesuffix("_quantile") for name in predicted if str(name).endswith("_quantile")]
    ends = [
        predicted.assign({name: predicted[f"{name}_quantile"].isel(quantile=end, drop=True) for name in names})
        for end in (0, -1)
    ]
    lower, upper = (panels_of(replace(fit, predicted=end)) for end in ends)
    return [partial(_draw_enveloped, *three) for three in zip(panels, lower, upper, strict=True)]


def _draw_enveloped(panel: Panel, lower: Panel, upper: Panel, ax: Axes) -> None:
    """Each method lays out its own curves, so its panel is drawn aside for both ends, and the lines are compared."""
    panel(ax)
    if not any(line.get_linestyle() == "-" for line in ax.lines):
        return
    aside, limits = Figure().subplots(2), (ax.get_xlim(), ax.get_ylim())
    lower(aside[0])
    upper(aside[1])
    for low, high in zip(aside[0].lines, aside[1].lines, strict=True):
        if not np.array_equal(low.get_ydata(), high.get_ydata(), equal_nan=True):
            band = low.get_xdata(), low.get_ydata(), high.get_ydata()
            ax.fill_between(*band, color=low.get_color(), alpha=0.3, linewidth=0, gid="envelope")
    ax.set(xlim=limits[0], ylim=limits[1])


def _draws(estimate: Estimate) -> xr.Dataset:
    assert estimate.result is not None
    return estimate.result["posterior"].to_dataset()


def _sampled_properties(draws: xr.Dataset) -> list[str]:
    names = [name for name in LayerLayout.names if name in draws and name != "thickness"]
    return [name for name in names if (draws[name].max("draw") > draws[name].min("draw")).any()] or names


def _depth_edges(ax: Axes, estimate: Estimate, family: Family, cells: int) -> Floats:
    """Set up the depth axis, and return the edges (m) of cells that are equal on it."""
    if estimate.depth is not None:
        style.length_axis(ax, "y", "depth", estimate.depth)
        edges = np.linspace(0, estimate.depth, cells + 1)
    else:
        attrs, bases = _draws(estimate).attrs, family.bases[np.isfinite(family.bases)]
        least, greatest = np.quantile(bases, [0.01, 0.99]) if bases.size else (3, 30)
        style.log_axis(ax, "y", "Depth (m)")
        ends = attrs.get("shallowest_boundary", least / 3), attrs.get("deepest_boundary", 3 * greatest)
        edges = np.geomspace(*ends, cells + 1)
    ax.set_ylim(edges[-1], edges[0])
    return edges


def draw_density(ax: Axes, estimate: Estimate, name: str) -> None:
    """Draw how often the draws have each value at each depth, with the median and the bands."""
    family = family_of(_draws(estimate), _HERE)
    edges = _depth_edges(ax, estimate, family, _ROWS)
    depth = (edges[:-1] + edges[1:]) / 2
    values = family.at(name, depth)[..., 0]
    bands = np.quantile(values, QUANTILES, axis=0)
    truth = estimate.truth if estimate.truth is not None and name in estimate.truth else None
    shown = bands.ravel() if truth is None else np.append(bands, truth[name].values)
    bins = np.geomspace(*style.log_range(shown, margin=0.08, least=1.5), _COLUMNS + 1)
    counts = np.array([np.histogram(row, bins)[0] for row in values.T]) / len(values)
    style.log_axis(ax, "x", style.label(name, PROPERTIES[name].units))
    ax.pcolormesh(bins, edges, counts, cmap="Blues", norm=PowerNorm(0.5, 0, 0.35), rasterized=True, gid="density")
    ax.plot(bands[2], depth, color=style.ALERT, label="median", gid="median", **style.CURVE)
    for lower, dashes, text in ((1, "-", "68 %"), (0, ":", "90 %")):
        lines = ax.plot(bands[[lower, -1 - lower]].T, depth, color=style.ALERT, linewidth=0.8, linestyle=dashes)
        lines[0].set_label(text)
    if "history" in getattr(estimate.result, "children", ()) and name in estimate.model:  # a fit of its own
        curve = staircase(estimate.model[name].values, estimate.model["thickness"].values, edges[-1])
        ax.plot(*curve, color=style.COLOURS[2], label="best fit", gid="model", **style.CURVE)
    if truth is not None and truth.attrs["kind"] == "layered":
        ax.plot(*staircase(truth[name].values, truth["thickness"].values, edges[-1]), label="truth", **style.TRUE_CURVE)
    draw_reach(ax, estimate.model.attrs.get("depth_of_investigation"), edges[-1])
    ax.set(xlim=(bins[0], bins[-1]), ylim=(edges[-1], edges[0]))
    style.title(ax, "Posterior")
    style.legend(ax)


def _draw_boundaries(estimate: Estimate, ax: Axes) -> None:
    family = family_of(_draws(estimate), _HERE)
    edges = _depth_edges(ax, estimate, family, _BOUNDARY_CELLS)
    ax.stairs(100 * family.boundary_share(edges)[:, 0], edges, orientation="horizontal", fill=True, gid="boundaries")
    if estimate.truth is not None and estimate.truth.attrs["kind"] == "layered":
        for depth in estimate.truth["thickness"].values[:-1].cumsum():
            ax.axhline(depth, **style.TRUE_CURVE)
    ax.set(xlabel="Models with a boundary in the cell (%)", ylim=(edges[-1], edges[0]))
    style.title(ax, "Boundaries")


def _draw_layer_count(ax: Axes, draws: xr.Dataset) -> None:
    """Draw the share of the draws that have each number of layers, and the prior's share."""
    layers = np.arange(draws.attrs["fewest_layers"], draws.sizes["layer"] + 1)
    ax.bar(layers, [100 * np.mean(draws["layers"].values == each) for each in layers], color=style.ESTIMATE)
    prior = 100 * np.atleast_1d(draws.attrs["layer_prior"])
    ax.plot(layers, prior, "o:", color=style.MUTED, markersize=3, label="prior")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Layers, with the half-space", ylabel="Models (%)")
    style.title(ax, "Number of layers")
    style.legend(ax)


def _draw_chains(draws: xr.Dataset, ax: Axes) -> None:
    style.log_axis(ax, "y", "χ² per datum")
    ax.plot(draws["chi2"].values.T, linewidth=0.6, alpha=0.8)
    ax.set_xlabel("Draw")
    style.title(ax, f"Chains: {chain_words(draws)}")


def _draw_noise(draws: xr.Dataset, ax: Axes) -> None:
    scales = draws["error_scale"].values.reshape(-1, draws.sizes["dataset"])
    bins = np.geomspace(*style.log_range(scales), 30)
    for name, own in zip(draws["dataset"].values, scales.T, strict=True):
        ax.stairs(100 * np.histogram(own, bins)[0] / own.size, bins, fill=True, alpha=0.6, label=style.literal(name))
    style.log_axis(ax, "x", "Noise, over the stated or assumed errors")
    ax.set_ylabel("Models (%)")
    style.title(ax, "Noise")
    style.legend(ax)


def _draw_width(estimate: Estimate, name: str, ax: Axes) -> None:
    draws = _draws(estimate)
    first, last = draws.attrs.get("extent", (0, 1))
    places = np.linspace(first, last, _COLUMNS)
    family = family_of(draws.isel(draw=slice(None, None, max(draws.sizes["draw"] // 100, 1))), places)
    edges = _depth_edges(ax, estimate, family, _ROWS // 2)
    lower, upper = np.quantile(family.at(name, (edges[:-1] + edges[1:]) / 2), [0.05, 0.95], axis=0)
    factor = upper / lower
    across = np.linspace(places[0], places[-1], places.size + 1)
    colours = ax.pcolormesh(across, edges, factor, cmap=style.SECOND_SEQUENTIAL, norm=style.log_colours(factor))
    style.length_axis(ax, "x", "distance", np.ptp(places))
    style.colour_bar(ax, colours, "Upper end over lower end")
    style.title(ax, f"{style.label(name)}: width of the 90 % band")


def _histograms(estimate: Estimate, draws: xr.Dataset) -> list[Panel]:
    names = [name for name in ("depth", "position", "northing", "radius", "width", "height") if name in draws]
    wanted = [(name, body) for body in range(draws.sizes["body"]) for name in (*names, "density_contrast")]
    free = [(name, body) for name, body in wanted if np.ptp(draws[name].values[..., body]) > 0]
    return [partial(_draw_histogram, estimate, *each) for each in free[:_MOST_HISTOGRAMS]]


def _draw_histogram(estimate: Estimate, name: str, body: int, ax: Axes) -> None:
    shown = centre_depth(estimate.model) if name == "depth" else name
    values = drawn_values(estimate.model, _draws(estimate), shown)[:, body]
    lower, median, upper = np.quantile(values, [0.05, 0.5, 0.95])
    ax.hist(values, 40, range=tuple(np.quantile(values, [0.005, 0.995])), color=style.ESTIMATE)
    ax.axvspan(lower, upper, color=style.ESTIMATE, alpha=0.12, linewidth=0)
    if estimate.truth is not None and name in estimate.truth and body < estimate.truth.sizes["body"]:
        true = estimate.truth[name].values[body]
        if name == "depth":  # the two models may count their depths from different levels
            true += estimate.model.attrs.get("ground", 0.0) - estimate.truth.attrs.get("ground", 0.0)
            true += (estimate.model[shown] - estimate.model[name]).values[body]
        ax.axvline(true, **style.TRUE_CURVE)
    ax.set(xlabel=style.label(shown, _draws(estimate)[name].attrs["units"]), yticks=[])
    style.title(ax, f"Body {body + 1}, 90 % range: {with_range(median, lower, upper)}")
