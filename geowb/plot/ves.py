"""Resistivity soundings: curves, or pseudosections where there are many along a line."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from . import style
from .canvas import Panel
from .profiles import place_sites
from .soundings import draw_soundings, fit_title
from .sources import DataFit

_NAME = "apparent_resistivity"
_LABEL = style.label(_NAME, "ohm m")


def fit_panels(fit: DataFit) -> list[Panel]:
    """Return the curves of a few soundings; or for many their pseudosection, and that of the residuals."""
    if fit.observed.sizes.get("sounding", 1) <= len(style.COLOURS):
        return [partial(_draw_curves, fit=fit)]
    return [partial(_pseudosection, fit, residual) for residual in (False, True)[: 1 + (fit.predicted is not None)]]


def brief_panels(fit: DataFit) -> list[Panel]:
    """Return the same panels, with the residuals first."""
    return fit_panels(fit)[::-1]


def _draw_curves(ax: Axes, fit: DataFit) -> None:
    """Draw apparent resistivity against spacing, with a line for each MN segment if the array has segments."""
    ab2, mn2 = fit.observed["ab2"].values, fit.observed["mn2"].values
    lengths = np.unique(mn2)
    segmented = 1 < lengths.size <= mn2.size / 2
    curves = {f"MN/2 = {length:g} m": mn2 == length for length in lengths} if segmented else {"": ab2 > 0}
    style.log_axis(ax, "x", _spacing(fit))
    style.log_axis(ax, "y", _LABEL)
    draw_soundings(ax, fit, _NAME, ab2, curves, named=segmented)
    ax.set_ylim(style.log_range(np.array(ax.dataLim.intervaly), margin=0.06))


def _spacing(fit: DataFit) -> str:
    return "Mean electrode separation (m)" if "a" in fit.observed.coords else "AB/2 (m)"


def _pseudosection(fit: DataFit, residual: bool, ax: Axes) -> None:
    values = fit.observed[_NAME].values
    style.log_axis(ax, "y", _spacing(fit))
    ab2, places = np.meshgrid(fit.observed["ab2"].values, place_sites(ax, fit.observed["sounding"]))
    marks = {"marker": "s", "s": np.clip(180 / max(values.shape), 3, 9) ** 2, "linewidths": 0}
    if residual and fit.predicted is not None:
        percent = 100 * (1 - fit.predicted[_NAME].values / values)
        dots = ax.scatter(places, ab2, c=percent, cmap=style.DIVERGING, norm=CenteredNorm(), **marks)
    else:
        dots = ax.scatter(places, ab2, c=values, cmap=style.SEQUENTIAL, norm=style.log_colours(values), **marks)
    ax.invert_yaxis()
    style.colour_bar(ax, dots, "Observed − predicted (%)" if residual else _LABEL)
    style.title(ax, fit_title(fit if residual else DataFit(fit.name, fit.method, fit.observed)))
