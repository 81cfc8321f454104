"""What the plots of VES and dispersion data share: families of curves, for one sounding or several."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_hex

from .._types import Bools, Floats
from . import style
from .curves import draw_curve
from .headlines import median_residual
from .sources import DataFit


def draw_soundings(ax: Axes, fit: DataFit, variable: str, x: Floats, curves: Mapping[str, Bools], named: bool) -> None:
    """Draw the `curves` of every sounding. Each curve is a name and a mask that selects its points.

    Each sounding has its own colour. If there is only one and its curves are `named`, each curve has its own.
    """
    observed, errors = (np.atleast_2d(array.values) for array in (fit.observed[variable], fit.errors(variable)))
    predicted = None if fit.predicted is None else np.atleast_2d(fit.predicted[variable].values)
    labels = fit.observed["sounding"].values if len(observed) > 1 else [None]
    colours, names = family_colours(ax, labels, "Sounding", fit.observed.coords.get("distance"))
    for k, (colour, name) in enumerate(zip(colours, names, strict=True)):
        for place, (curve, among) in enumerate(curves.items()):
            own = among & ~np.isnan(observed[k])
            if named and len(observed) == 1:
                colour, name = style.COLOURS[place % len(style.COLOURS)], curve
            if own.any():
                line = None if predicted is None else predicted[k, own]
                draw_curve(ax, x[own], observed[k, own], errors[k, own], line, colour, name)
                name = None
    style.legend(ax)
    style.title(ax, fit_title(fit))


def family_colours(ax: Axes, labels: Any, what: str, distance: Any) -> tuple[list[str], list[str | None]]:
    """Return a colour and a legend entry for each of `labels`. If there are many, draw a colour bar instead."""
    names = np.ravel(labels).tolist()
    if len(names) <= len(style.COLOURS):
        return list(style.COLOURS[: len(names)]), names
    placed = distance is not None and np.size(distance) == len(names) and np.ptp(np.asarray(distance)) > 0
    places = np.asarray(distance) if placed else np.arange(1, len(names) + 1)
    scale = ScalarMappable(Normalize(places.min(), places.max()), style.SEQUENTIAL)
    style.colour_bar(ax, scale, f"{what} at (m)" if placed else what)
    return [to_hex(colour) for colour in scale.to_rgba(places)], [None] * len(names)


def fit_title(fit: DataFit) -> str:
    """Return the dataset's name, with the sounding's label if one sounding is shown, or else with any RMS misfit."""
    name = fit.title
    if "sounding" in fit.observed.coords and fit.observed["sounding"].size == 1:
        return f"{name}, sounding {fit.observed['sounding'].item()}"
    return name if fit.predicted is None else f"{name}: median residual {median_residual(fit)}"
