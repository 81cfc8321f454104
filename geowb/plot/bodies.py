"""Gravity profiles, and the bodies beneath them."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import Circle, Patch, Rectangle

from .._types import Floats
from ..errors import GeowbError
from ..methods.gravity.survey import GRADIENT, measured, stations
from ..models.bodies import DIMENSIONS, SIZES, Surface, half_sizes
from ..models.kinds import ModelLike
from . import style
from .canvas import Figure, Panel, Target, show
from .curves import draw_curve
from .sources import DataFit, Estimate, estimate_of, fits_of

_MICROGAL_BELOW = 2.0  # mGal: data that all have a smaller absolute value are drawn in µGal
_MAX_MEMBERS = 120
_FLATTEST = 0.2  # a section's least height, over its width
_SHALLOWEST = 0.07  # depths are stretched if the bodies reach down by less than this share of the width
_STRETCHES = (1, 2, 3, 5, 10, 20, 50)
_MOST_CAPTIONS = 4
_TITLES = {"cylinder": "Cylinders", "sphere": "Spheres", "box": "Boxes"}


def cavities(
    source: ModelLike, *, truth: ModelLike | None = None, depth: float | None = None, ax: Target = None
) -> Figure | None:
    """Plot cylinders, spheres or boxes, in m, under the gravity profile (µGal or mGal) if `source` is a result.

    The ground is drawn through the stations, and each fitted body is labelled with its depth below it. Crosses are
    one-sigma errors of the centres, thin outlines the members of an ensemble, and hatching marks a body with an
    unresolved parameter. The section is to scale unless its title says that depths are stretched. `truth` is
    outlined; `depth` is where the depth axis ends.

    Examples
    --------
    >>> paper = gw.papers.surplus_errors
    >>> result = gw.invert(paper.data(3), paper.model(), norm="steiner")
    >>> gw.plot.cavities(result, truth=paper.model()).axes[0].get_ylabel()
    'Gravity (µGal)'
    """
    estimate = estimate_of(source, truth, depth)
    if estimate.model.attrs["kind"] not in DIMENSIONS:
        raise GeowbError(
            f"cavities draws cylinders, spheres and boxes, not a {estimate.model.attrs['kind']} model. Use model."
        )
    if estimate.result is None or "northing" in estimate.model:
        return show(model_panels(estimate), ax)
    limits, depths, stretch = _frame(estimate)
    profiles = [
        partial(_draw_with_limits, panel=panel, limits=limits)
        for fit in fits_of(estimate.result)
        for panel in fit_panels(fit)
    ]
    # The section gets a little more height than it needs, so that it is as wide as the anomaly above it.
    heights = [2.0] * len(profiles) + [6.8 * stretch * (depths[0] - depths[1]) / (limits[1] - limits[0])]
    figure = show([*profiles, *model_panels(estimate)], ax, columns=1, size=(7, sum(heights) + 0.7 * len(heights)))
    if figure is not None and (grid := figure.axes[0].get_gridspec()) is not None:
        grid.set_height_ratios(heights)
    return figure


def fit_panels(fit: DataFit) -> list[Panel]:
    """Return a panel for gravity along a profile, and one for its gradient, each only if the data have it."""
    return [partial(draw_profile, fit=fit, name=quantity.name) for quantity in measured(fit.observed)]


def model_panels(estimate: Estimate) -> list[Panel]:
    """Return the section, and also a plan view if the bodies have a northing."""
    section = partial(draw_bodies, estimate=estimate, captions=True)
    return (
        [section, partial(draw_bodies, estimate=estimate, down="northing")]
        if "northing" in estimate.model
        else [section]
    )


def draw_profile(ax: Axes, fit: DataFit, name: str = "gravity") -> None:
    """Draw the readings and the fitted curve, in µGal if all the readings are small."""
    observed, easting = fit.observed[name], fit.observed["easting"].values
    factor, units = 1.0, observed.attrs["units"]
    if name == GRADIENT.name:
        factor, units = 1e9, "Eötvös"
    elif units == "mGal" and np.abs(observed).max() < _MICROGAL_BELOW:
        factor, units = 1e3, "uGal"
    predicted = None if fit.predicted is None else factor * fit.predicted[name].values
    draw_curve(ax, easting, factor * observed.values, factor * fit.errors(name).values, predicted, style.ESTIMATE)
    style.length_axis(ax, "x", "distance", np.ptp(easting))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_ylabel(style.label(name, units))
    style.title(ax, fit.name if fit.name != fit.method else "Anomaly")


def draw_bodies(ax: Axes, estimate: Estimate, down: str = "depth", captions: bool = False) -> None:
    """Draw the bodies against position and `down`, which is "depth" or "northing"."""
    model = estimate.model
    if estimate.ensemble is not None and estimate.ranges:
        members = outlines(estimate.ensemble.isel(sample=slice(_MAX_MEMBERS)), down)
        thin = PatchCollection(members, facecolor="none", edgecolor=style.MUTED, linewidth=0.4, alpha=0.45)
        ax.add_collection(thin, autolim=False)
    names = (*SIZES[model.attrs["kind"]], "position", down)
    flags = [model[f"{name}_unresolved"].values for name in names if f"{name}_unresolved" in model]
    for patch, unresolved in zip(
        outlines(model, down), np.any([np.zeros(model.sizes["body"]), *flags], axis=0), strict=True
    ):
        colour = style.ALERT if unresolved else style.ESTIMATE
        patch.set(
            facecolor=(colour, 0.25), edgecolor=colour, linewidth=1.6, hatch="///" if unresolved else "", zorder=3
        )
        patch.set_label("unresolved" if unresolved and not ax.get_legend_handles_labels()[0] else "")
        ax.add_patch(patch)
    if "position_std" in model and model.sizes["body"] and estimate.ranges:
        errors: dict[str, Any] = {"xerr": model["position_std"].values, "yerr": model[f"{down}_std"].values}
        centres = model["position"].values, model[down].values
        ax.errorbar(*centres, fmt="none", color=style.ESTIMATE, linewidth=1, zorder=4, **errors)
    if estimate.truth is not None:
        lower = model.attrs.get("ground", 0.0) - estimate.truth.attrs.get("ground", 0.0)
        truth = estimate.truth.assign(depth=estimate.truth["depth"] + lower)
        for k, patch in enumerate(outlines(truth, down)):
            patch.set(fill=False, zorder=5, label="" if k else "truth", **style.TRUE_CURVE)
            ax.add_patch(patch)
    (left, right), depths, stretch = _frame(estimate)
    if down == "depth":
        ax.set(xlim=(left, right), ylim=depths, aspect=stretch)
        stretched = f", depths stretched {stretch} times" * (stretch > 1)
        style.title(ax, _TITLES[model.attrs["kind"]] + stretched if model.sizes["body"] else "No body was found")
    else:
        ax.set(xlim=_axis_limits(estimate, "position", "easting"), ylim=_axis_limits(estimate, down, down), aspect=1)
        style.title(ax, "Plan")
    style.length_axis(ax, "x", "easting" if "northing" in model else "distance", right - left)
    style.length_axis(ax, "y", down, right - left)
    if down == "depth":
        easting, ground = _ground(estimate)
        if ground.any():
            ax.plot(easting, ground, color=style.TRUTH, linewidth=1.2, marker="|", markersize=3)
            ax.fill_between(easting, ground, depths[0], color=style.MUTED, alpha=0.1, linewidth=0)
            ax.set_ylabel(ax.get_ylabel().replace(" (", f" from {model.attrs['ground']:.5g} m ("))
        if captions and "depth_below_ground" in model and 0 < model.sizes["body"] <= _MOST_CAPTIONS:
            _caption(ax, model)
    style.legend(ax, "upper left" if captions and down == "depth" else "lower left")


def outlines(model: xr.Dataset, down: str = "depth") -> list[Patch]:
    """Return each body's outline; for an ensemble, those of all members."""
    values = (model["position"].values, model[down].values, *half_sizes(model))
    return [
        Rectangle((x - wide, z - high), 2 * wide, 2 * high) if model.attrs["kind"] == "box" else Circle((x, z), wide)
        for x, z, wide, high in zip(*map(np.ravel, values), strict=True)
    ]


def _caption(ax: Axes, model: xr.Dataset) -> None:
    """Write the fitted numbers side by side below the bodies, and measure each depth from the ground."""
    size = model.sizes["body"]
    deep = " deep" * (size < 3)  # more bodies leave no room for it
    words = {"depth_below_ground": "centre {} m" + deep, "cover": "roof {} m" + deep}
    words |= {name: f"{name} {{}} m" for name in SIZES[model.attrs["kind"]]}
    left, right = ax.get_xlim()
    room = min(0.3, 1 / size)
    place = -room / 2
    for rank, body in enumerate(np.argsort(model["position"].values)):
        own = model.isel(body=body)
        x, z = float(own["position"]), float(own["depth"])
        ax.plot([x, x], [z - float(own["depth_below_ground"]), z], color=style.TRUTH, linewidth=0.7, linestyle=":")
        place = min(max((x - left) / (right - left), place + room), 1 - room * (size - rank - 0.5))
        text = "\n".join(form.format(body_figure(own, name)) for name, form in words.items())
        ax.text(place, 0.02, text, transform=ax.transAxes, ha="center", va="bottom", size=style.SMALL_TEXT - 0.5)


def body_figure(body: xr.Dataset, name: str) -> str:
    """Return a fitted length with its standard deviation, or with a question mark if it is unresolved."""
    value, deviation = float(body[name]), float(body[f"{name}_std"])
    if body[f"{name}_unresolved"]:
        return f"{value:.3g}?"
    digits = int(np.clip(-np.floor(np.log10(deviation / 3)), 0, 2)) if deviation > 0 else 2
    return f"{value:.{digits}f} ± {deviation:.{digits}f}"


def centre_depth(model: xr.Dataset) -> str:
    """Return the name of the depth to quote. On uneven ground ``depth`` counts from a level, not from the surface."""
    return "depth_below_ground" if "depth_below_ground" in model else "depth"


def drawn_values(model: xr.Dataset, members: xr.Dataset, name: str) -> Floats:
    """Return a figure of the `members` of a posterior or an ensemble, shaped (member, body)."""
    own = "depth" if name == "depth_below_ground" else name
    values = members[own].transpose(..., "body").values.reshape(-1, model.sizes["body"])
    return np.asarray(values + model[name].values - model[own].values)


def _ground(estimate: Estimate) -> tuple[Floats, Floats]:
    """Return places along the profile and the ground's depth there, which is negative above the model's level."""
    if estimate.result is None or "northing" in estimate.model:
        return np.zeros(1), np.zeros(1)
    easting, _, height = stations(fits_of(estimate.result)[0].observed)
    surface = Surface.under(easting, 0 * easting, height - estimate.model.attrs.get("ground", 0.0))
    return surface.easting, -surface.height


def _frame(estimate: Estimate) -> tuple[tuple[float, float], tuple[float, float], int]:
    """Return the section's left and right, its bottom and top, and how much its depths are stretched."""
    left, right = _axis_limits(estimate, "position", "easting")
    ground = _ground(estimate)[1]
    deepest = max(_axis_limits(estimate, "depth", "depth")[1], ground.max())
    top = ground.min() - 0.08 * max(deepest - ground.min(), _SHALLOWEST * (right - left)) if ground.any() else 0.0
    reach, width = (estimate.depth or deepest) - top, right - left
    stretch = next((each for each in _STRETCHES if each * reach >= _SHALLOWEST * width), _STRETCHES[-1])
    stretch = stretch if estimate.model.sizes["body"] else 1
    below = 0.12 * width / stretch if "depth_below_ground" in estimate.model else 0.0  # room for the captions
    bottom = estimate.depth or max(deepest + max(below, 0.15 * reach), top + _FLATTEST * width / stretch)
    margin = max(bottom - top - width, 0) / 2  # no section is taller than it is wide
    return (left - margin, right + margin), (float(bottom), float(top)), stretch


def _draw_with_limits(ax: Axes, panel: Panel, limits: tuple[float, float]) -> None:
    panel(ax)
    ax.set_xlim(limits)


def _axis_limits(estimate: Estimate, name: str, coordinate: str) -> tuple[float, float]:
    """Return axis limits that include every body's `name` and the stations' `coordinate`."""
    models = [model for model in (estimate.model, estimate.truth) if model is not None]
    upward = int(name == "depth")
    places = [model[name].values + side * half_sizes(model)[upward] for model in models for side in (-1.2, 1.2)]
    if estimate.result is not None:
        places += [
            fit.observed[coordinate].values.ravel()
            for fit in fits_of(estimate.result)
            if coordinate in fit.observed.coords
        ]
    elif name != "depth":
        places += [estimate.model[name].values + side * estimate.model["depth"].values for side in (-1, 1)]
    known = np.concatenate(places)
    low, high = (known.min(), known.max()) if known.size else (0.0, 1.0)
    return float(low - 0.03 * (high - low)), float(high + 0.03 * (high - low))
