"""A lab's picture, drawn fast enough to follow a slider."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import RendererAgg

from ..plot.canvas import DRAWING, Figure
from ..plot.style import dress
from .topic import Run, Topic

_WIDTH, _HEIGHT, _DPI = 1075, 394, 96
# Fixed margins halve the time, and keep the panels from moving. The gaps are in widths of a column.
_MARGINS = {"left": 0.06, "right": 0.932, "bottom": 0.11, "top": 0.93, "wspace": 0}
_GAP, _GAP_WITH_COLOUR_BAR = 0.34, 0.58
_MAX_CACHED_AXES = 100


class Painter:
    """Draws the runs of one `topic`.

    Ticks and labels take half of Matplotlib's time, and few change when a slider moves. So the pixels of each axis
    are cached, and used again as long as its ticks, labels and position are the same.
    """

    def __init__(self, topic: Topic) -> None:
        self._topic = topic
        self._cache: dict[tuple[Any, ...], tuple[int, int, np.ndarray]] = {}
        self._scratch = RendererAgg(_WIDTH, _HEIGHT, _DPI)

    def png(self, run: Run) -> bytes:
        with DRAWING, _no_garbage_collection():
            return self._with_cached_axes(self.figure(run)).png()

    def figure(self, run: Run) -> Figure:
        """Return the three columns as an ordinary figure."""
        figure = Figure((_WIDTH / _DPI, _HEIGHT / _DPI), dpi=_DPI)
        figure.set_layout_engine("none")
        first_gap = _GAP_WITH_COLOUR_BAR if run.truth is None else _GAP
        grid = figure.add_gridspec(1, 5, width_ratios=(1, first_gap, 1, _GAP_WITH_COLOUR_BAR, 1), **_MARGINS)
        self._topic.draw(run, *(dress(figure.add_subplot(grid[k])) for k in (0, 2, 4)))
        return figure

    def _with_cached_axes(self, figure: Figure) -> Figure:
        axes: list[Any] = [one for ax in figure.axes for one in (ax, *ax.child_axes)]
        for axis in (axis for ax in axes for axis in (ax.xaxis, ax.yaxis)):
            axis.draw = partial(self._draw_cached, axis)
        return figure

    def _draw_cached(self, axis: Axis, renderer: RendererAgg) -> None:
        key = _cache_key(axis)
        left, bottom, pixels = self._cache[key] = self._cache.pop(key) if key in self._cache else self._render(axis)
        if len(self._cache) > _MAX_CACHED_AXES:
            del self._cache[next(iter(self._cache))]  # the least recently used
        if pixels.size:
            renderer.draw_image(renderer.new_gc(), left, bottom, pixels)

    def _render(self, axis: Axis) -> tuple[int, int, np.ndarray]:
        """Draw `axis` alone, and return the corner and the pixels of what it covers."""
        self._scratch.clear()
        type(axis).draw(axis, self._scratch)
        pixels = np.asarray(self._scratch.buffer_rgba())[::-1]
        rows, columns = (np.flatnonzero(pixels[..., 3].any(axis=across)) for across in (1, 0))
        if not rows.size:
            return 0, 0, np.empty(0)
        return columns[0], rows[0], pixels[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].copy()


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Pause the garbage collector while a figure is drawn.

    Figures that survive a collection soon trigger a full collection, which takes longer than a fit.
    """
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _cache_key(axis: Axis) -> tuple[Any, ...]:
    """Return all that may differ between two drawings of an axis in one lab."""
    ticks, formatter = axis.get_majorticklocs(), axis.get_major_formatter()
    texts = (*formatter.format_ticks(list(ticks)), formatter.get_offset(), axis.get_label_text())
    place = (*axis.axes.bbox.bounds, *axis.get_view_interval(), *ticks)
    return type(axis), axis.get_visible(), axis.get_scale(), repr(axis.get_tick_params()), texts, place
