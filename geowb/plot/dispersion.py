"""Dispersion curves."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ..methods.seismic.dispersion import LABELS
from . import style
from .canvas import Panel
from .soundings import draw_soundings
from .sources import DataFit


def fit_panels(fit: DataFit) -> list[Panel]:
    """Return one panel with every curve."""
    return [partial(_draw_curves, fit=fit)]


def _draw_curves(ax: Axes, fit: DataFit) -> None:
    """Draw velocity against frequency, with a line for each wave, mode and kind."""
    labels = zip(*(fit.observed[name].values for name in LABELS), strict=True)
    names = np.array([f"{wave.capitalize()} {kind}, mode {mode:g}" for wave, mode, kind in labels])
    style.log_axis(ax, "x", "Frequency (Hz)")
    ax.set_ylabel("Velocity (m/s)")
    curves = {name: names == name for name in np.unique(names)}
    draw_soundings(ax, fit, "velocity", fit.observed["frequency"].values, curves, named=True)
