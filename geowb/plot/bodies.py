"""Gravity profiles, and the cylinders or spheres beneath them."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.patches import Circle

from ..errors import GeowbError
from ..methods.gravity.survey import GRADIENT, measured
from ..models.bodies import DIMENSIONS
from ..models.kinds import ModelLike
from . import style
from .canvas import Figure, Panel, Target, show
from .curves import draw_curve
from .sources import DataFit, Estimate, estimate_of, fits_of

_MICROGAL_BELOW = 2.0  # mGal: data that all have a smaller absolute value are drawn in µGal
_MAX_MEMBERS = 120


def cavities(
    source: ModelLike, *, truth: ModelLike | None = None, depth: float | None = None, ax: Target = None
) -> Figure | None:
    """Plot cylinders or spheres to scale, in m, under the gravity profile (µGal or mGal) if `source` is a result.

    Crosses are one-sigma errors of the centres, thin rings the members of an ensemble, and hatching marks a body
    with an unresolved parameter. `truth` is outlined; `depth` is where the depth axis ends.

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
            f"cavities draws cylinders and spheres, not a {estimate.model.attrs['kind']} model. Use model."
        )
    if estimate.result is None or "northing" in estimate.model:
        return show(model_panels(estimate), ax)
    limits = _axis_limits(estimate, "position", "easting")
    profiles = [
        partial(_draw_with_limits, panel=panel, limits=limits)
        for fit in fits_of(estimate.result)
        for panel in fit_panels(fit)
    ]
    return show([*profiles, *model_panels(estimate)], ax, columns=1, size=(6.5, 2.7 * (len(profiles) + 1)))


def fit_panels(fit: DataFit) -> list[Panel]:
    """Return a panel for gravity along a profile, and one for its gradient, each only if the data have it."""
    return [partial(draw_profile, fit=fit, name=quantity.name) for quantity in measured(fit.observed)]


def model_panels(estimate: Estimate) -> list[Panel]:
    """Return the section, and also a plan view if the bodies have a northing."""
    section = partial(draw_bodies, estimate=estimate)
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


def draw_bodies(ax: Axes, estimate: Estimate, down: str = "depth") -> None:
    """Draw the bodies against position and `down`, which is "depth" or "northing"."""
    model = estimate.model
    if estimate.ensemble is not None:
        members = estimate.ensemble.isel(sample=slice(_MAX_MEMBERS))
        size = 2 * members["radius"].values.ravel()
        centres = np.column_stack([members[name].values.ravel() for name in ("position", down)])
        rings = EllipseCollection(size, size, 0, units="xy", offsets=centres, offset_transform=ax.transData)
        rings.set(facecolor="none", edgecolor=style.MUTED, linewidth=0.4, alpha=0.45)
        ax.add_collection(rings, autolim=False)
    flags = [
        model[f"{name}_unresolved"].values for name in ("radius", "position", down) if f"{name}_unresolved" in model
    ]
    for circle, unresolved in zip(
        circles(model, down), np.any([np.zeros(model.sizes["body"]), *flags], axis=0), strict=True
    ):
        colour = style.ALERT if unresolved else style.ESTIMATE
        circle.set(
            facecolor=(colour, 0.25), edgecolor=colour, linewidth=1.6, hatch="///" if unresolved else "", zorder=3
        )
        circle.set_label("unresolved" if unresolved and not ax.get_legend_handles_labels()[0] else "")
        ax.add_patch(circle)
    if "position_std" in model:
        errors: dict[str, Any] = {"xerr": model["position_std"].values, "yerr": model[f"{down}_std"].values}
        ax.errorbar(
            model["position"].values,
            model[down].values,
            fmt="none",
            color=style.ESTIMATE,
            linewidth=1,
            zorder=4,
            **errors,
        )
    if estimate.truth is not None:
        for k, circle in enumerate(circles(estimate.truth, down)):
            circle.set(fill=False, zorder=5, label="" if k else "truth", **style.TRUE_CURVE)
            ax.add_patch(circle)
    left, right = _axis_limits(estimate, "position", "easting")
    low, high = _axis_limits(estimate, down, down)
    bottom = estimate.depth or 1.15 * high
    ax.set(xlim=(left, right), ylim=(bottom, 0) if down == "depth" else (low, high), aspect="equal")
    style.length_axis(ax, "x", "easting" if "northing" in model else "distance", right - left)
    style.length_axis(ax, "y", down, right - left)
    style.title(ax, f"{model.attrs['kind'].capitalize()}s" if down == "depth" else "Plan")
    style.legend(ax, "lower left")


def circles(model: xr.Dataset, down: str = "depth") -> list[Circle]:
    """Return each body's outline."""
    rows = zip(*(model[name].values for name in ("position", down, "radius")), strict=True)
    return [Circle((position, centre), radius) for position, centre, radius in rows]


def _draw_with_limits(ax: Axes, panel: Panel, limits: tuple[float, float]) -> None:
    panel(ax)
    ax.set_xlim(limits)


def _axis_limits(estimate: Estimate, name: str, coordinate: str) -> tuple[float, float]:
    """Return axis limits that include every body's `name` and the stations' `coordinate`."""
    models = [model for model in (estimate.model, estimate.truth) if model is not None]
    places = [model[name].values + side * model["radius"].values for model in models for side in (-1.2, 1.2)]
    if estimate.result is not None:
        places += [
            fit.observed[coordinate].values.ravel()
            for fit in fits_of(estimate.result)
            if coordinate in fit.observed.coords
        ]
    elif name != "depth":
        places += [estimate.model[name].values + side * estimate.model["depth"].values for side in (-1, 1)]
    low, high = np.concatenate(places).min(), np.concatenate(places).max()
    return float(low - 0.03 * (high - low)), float(high + 0.03 * (high - low))
