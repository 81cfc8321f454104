"""Measured points with their error bars, and the curve that a model predicts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike

from .._types import Floats
from .style import CURVE, POINTS, literal


def draw_curve(
    ax: Axes,
    x: ArrayLike,
    observed: ArrayLike,
    error: ArrayLike,
    predicted: ArrayLike | None,
    colour: str,
    name: str | None = None,
) -> None:
    """Draw one series. Set the axes' scales first: error bars on a logarithmic axis are factors."""
    order = np.argsort(np.ravel(x), kind="stable")
    places, values, errors = (np.ravel(array)[order] for array in (x, observed, error))
    ax.plot(places, values, color=colour, label=None if name is None else literal(name), zorder=3, **POINTS)
    if predicted is not None:
        curve = np.ravel(predicted)[order]
        ax.plot(places, curve, color=colour, zorder=2.5, gid="predicted", **CURVE)
    error_bars(ax, places, values, errors, colour)


def error_bars(ax: Axes, x: Floats, y: Floats, error: Floats, colour: str) -> None:
    """Draw vertical one-sigma bars. The axis limits allow only for a typical bar, as a huge bar would hide the rest."""
    logarithmic = ax.get_yscale() == "log"
    ends = interval(y, error, logarithmic)
    bars = np.stack([np.broadcast_to(x, ends.shape), ends], axis=-1).swapaxes(0, 1)
    ax.add_collection(LineCollection(list(bars), colors=colour, linewidths=0.8, gid="errors"), autolim=False)
    if (known := np.isfinite(ends).all(axis=0)).any():
        size = np.where(y > 0, y, np.nan) if logarithmic else 1
        room = interval(y, np.minimum(error, size * np.median((error / size)[known])), logarithmic)
        ax.update_datalim(np.column_stack([np.tile(x, 2), room.ravel()]))
        ax.autoscale(enable=None)  # type: ignore[arg-type]  # None keeps any limits that were set


def interval(value: Floats, error: Floats, logarithmic: bool) -> Floats:
    """Return the lower and upper ends of a one-sigma interval, stacked. If `logarithmic`, both are positive."""
    sides = np.stack([-error, error])
    if not logarithmic:
        return value + sides
    return value * np.exp(np.clip(sides / np.where(value > 0, value, np.nan), -20, 20))
