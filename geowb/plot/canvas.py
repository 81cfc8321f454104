"""Figures that need no pyplot, and the layout of their panels."""

import io
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.layout_engine import ConstrainedLayoutEngine

from .._checks import count
from ..errors import GeowbError
from .style import dress

#: Draws one panel of a plot.
Panel: TypeAlias = Callable[[Axes], object]
#: Where to draw: None for a new figure, one axes (divided if the plot has several panels), or one for each panel.
Target: TypeAlias = Axes | Sequence[Axes] | np.ndarray | None

#: Matplotlib's text layout is not thread-safe, and labs draw outside the main thread.
DRAWING = threading.RLock()

_PANEL_INCHES = (4.2, 3.3)
_WIDEST_INCHES = 11.5


class Figure(matplotlib.figure.Figure):
    """A figure that is not registered with pyplot, so a notebook shows it once and its memory can be freed."""

    def png(self) -> bytes:
        """Return the picture as it would be shown."""
        buffer = io.BytesIO()
        with DRAWING:
            FigureCanvasAgg(self).print_png(buffer, metadata={"Software": None})
        return buffer.getvalue()

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, Any]:
        return {"image/png": self.png(), "text/plain": "<Figure>"}


def subplots(rows: int = 1, columns: int = 1, size: tuple[float, float] | None = None) -> tuple[Figure, Any]:
    """Return a figure in the package's style and its axes, to pass as ``ax=`` or to draw on.

    `size` is the width and height in inches. The axes are one object or an array, as in Matplotlib.

    Examples
    --------
    >>> figure, (left, right) = gw.plot.subplots(1, 2)
    >>> gw.plot.model(gw.layered_model([50], [100, 10]), ax=left)
    >>> gw.plot.model(gw.layered_model([80], [100, 30]), ax=right)
    >>> figure.savefig("two.png")
    """
    figure = blank_figure(count("rows", rows), count("columns", columns), size)
    axes = figure.subplots(rows, columns)
    for ax in figure.axes:
        dress(ax)
    return figure, axes


def blank_figure(rows: int, columns: int, size: tuple[float, float] | None = None) -> Figure:
    width, height = _PANEL_INCHES
    size = size or (min(max(columns * width, 5.5), _WIDEST_INCHES), rows * height)
    return Figure(size, dpi=96, layout=ConstrainedLayoutEngine(w_pad=0.09, h_pad=0.05))


def show(
    panels: Sequence[Panel], ax: Target, columns: int | None = None, size: tuple[float, float] | None = None
) -> Figure | None:
    """Draw `panels` row by row: on a new figure of `size` (inches), which is returned, or else in `ax`."""
    columns = min(columns or (2 if len(panels) == 4 else 3), len(panels))
    rows = math.ceil(len(panels) / columns)
    figure = None
    if ax is None:
        figure = blank_figure(rows, columns, size)
        axes = [figure.add_subplot(rows, columns, k + 1) for k in range(len(panels))]
    elif isinstance(ax, Axes):
        axes = divide(ax, len(panels))
    else:
        axes = list(np.ravel(np.array(ax, object)))
        if len(axes) != len(panels) or not all(isinstance(one, Axes) for one in axes):
            raise GeowbError(f"ax must be one Matplotlib axes, or one for each of this plot's {len(panels)} panels.")
    for panel, one in zip(panels, axes, strict=True):
        panel(dress(one))
    return figure


def in_rows(panels: list[Panel]) -> list[list[Panel]]:
    """Share `panels` evenly among rows of at most three."""
    width = math.ceil(len(panels) / math.ceil(len(panels) / 3)) if panels else 1
    return [panels[first : first + width] for first in range(0, len(panels), width)]


def divide(ax: Axes, parts: int) -> list[Axes]:
    """Replace `ax` by `parts` axes, one above the other; more than three are placed in two columns."""
    if parts == 1:
        return [ax]
    place, figure = ax.get_subplotspec(), ax.figure
    if place is None:
        raise GeowbError(f"This plot has {parts} panels. Pass that many axes, or one made by subplots.")
    columns = 1 if parts <= 3 else 2
    rows = math.ceil(parts / columns)
    # without a layout engine, the gaps must leave room for the labels and titles
    gaps = {} if figure.get_figure(root=True).get_layout_engine() else {"hspace": 0.3 * rows, "wspace": 0.5}
    grid = place.subgridspec(rows, columns, **gaps)
    ax.remove()
    return [dress(figure.add_subplot(grid[k])) for k in range(parts)]
