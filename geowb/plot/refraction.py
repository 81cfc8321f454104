"""Traveltime curves."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from . import style
from .canvas import Panel
from .curves import draw_curve
from .soundings import family_colours, fit_title
from .sources import DataFit


def fit_panels(fit: DataFit) -> list[Panel]:
    """Return one panel with every shot."""
    return [partial(_draw_curves, fit=fit)]


def _draw_curves(ax: Axes, fit: DataFit) -> None:
    """Draw each shot's times against receiver position, with a separate line on each side of the shot."""
    source, receiver = fit.observed["source"].values, fit.observed["receiver"].values
    observed, errors = 1e3 * fit.observed["traveltime"].values, 1e3 * fit.errors("traveltime").values
    predicted = None if fit.predicted is None else 1e3 * fit.predicted["traveltime"].values
    shots = np.unique(source)
    colours, _ = family_colours(ax, shots, "Shot", shots)
    for shot, colour in zip(shots, colours, strict=True):
        for side in (receiver < shot, receiver >= shot):
            if (own := side & (source == shot)).any():
                line = None if predicted is None else predicted[own]
                draw_curve(ax, receiver[own], observed[own], errors[own], line, colour)
    ax.scatter(shots, np.zeros(shots.size), s=70, c=colours, marker="*", linewidths=0, zorder=4, gid="shots")
    style.length_axis(ax, "x", "distance", np.ptp(np.append(source, receiver)))
    ax.set_ylabel("Traveltime (ms)")
    style.title(ax, fit_title(fit))
