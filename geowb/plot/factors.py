"""Estimated factors on data: static shifts, and the segment factors of a VES."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..errors import GeowbError
from ..methods.mt.survey import MODES
from ..models.kinds import ModelLike, as_model
from . import style
from .canvas import Figure, Panel, Target, show
from .curves import error_bars, interval
from .profiles import place_sites

_FACTORS = ("static_shift", "segment_factor")
_NAME_INCHES = 0.21  # if each site's name has less room than this, sites are placed by distance


def shifts(source: ModelLike, *, truth: Mapping[Any, float] | None = None, ax: Target = None) -> Figure | None:
    """Plot a result's static shifts or segment factors (no units), with one-sigma error bars.

    Sites held at 1 are grey. `truth` maps sites to known factors, as in `simulate`.

    Examples
    --------
    >>> layers, survey = gw.layered_model([500], [100, 10]), gw.mt_survey([100, 10, 1], distance=[0, 1, 2])
    >>> data = gw.simulate(layers, survey, noise=0.02, static_shift={2: 3})
    >>> gw.plot.shifts(gw.invert(data, layers, static_shift=[2]), truth={2: 3}).savefig("shifts.png")
    """
    panels = factor_panels(as_model(source, "source"), truth)
    if not panels:
        raise GeowbError("This model holds no shifts. Invert with static_shift= or segment_factors= first.")
    return show(panels, ax, columns=1, size=(8.5, 2.8 * len(panels)))


def factor_panels(model: xr.Dataset, truth: Mapping[Any, float] | None = None, named: bool = True) -> list[Panel]:
    """Return a panel for each array of factors in a fitted `model`. Sites are `named` if there is room."""
    names = [name for name in map(str, model.data_vars) if name.startswith(_FACTORS)]
    return [partial(_draw, model, name, truth or {}, named) for name in names if f"{name}_std" in model]


def _draw(model: xr.Dataset, name: str, truth: Mapping[Any, float], named: bool, ax: Axes) -> None:
    factors = model[name]
    sites = factors[factors.dims[0]]
    style.log_axis(ax, "y", "Factor")
    places = place_sites(ax, sites, by_name=named and sites.size * _NAME_INCHES * ax.figure.dpi <= ax.bbox.width)
    values, errors = (model[key].values.reshape(sites.size, -1) for key in (name, f"{name}_std"))
    series = factors[factors.dims[1]].values.tolist() if factors.ndim == 2 else [None]
    size = 4.5 if sites.size < 100 else 2.5
    ax.axhline(1, color=style.MUTED, linewidth=0.8)
    for k, mode in enumerate(series):
        colour = style.COLOURS[MODES.index(mode) if mode in MODES else k % len(style.COLOURS)]
        x = places + (k - (len(series) - 1) / 2) * 0.25 * np.ptp(places) / sites.size
        free, y = errors[:, k] > 0, values[:, k]
        ax.plot(x[~free], y[~free], ".", color=style.MUTED, markersize=size)
        text = None if mode is None else style.literal(str(mode).upper())
        ax.plot(x[free], y[free], "o", color=colour, markersize=size, label=text, gid="factors")
        error_bars(ax, x[free], y[free], errors[free, k], colour)
    known = np.array([truth.get(site, np.nan) for site in sites.values.tolist()])
    if truth:
        ax.plot(places, known, "_", color=style.TRUTH, markersize=11, label="truth")
    ends = interval(values, np.minimum(errors, values), logarithmic=True)
    ax.set_ylim(style.log_range(np.concatenate([ends.ravel(), known, [1]]), margin=0.12))
    pinned = ", geometric mean pinned at 1" if "level" in factors.attrs else ""
    kind = next(kind for kind in _FACTORS if name.startswith(kind))
    style.title(ax, style.label(kind) + name.removeprefix(kind).replace("_", " of ", 1) + pinned)
    style.legend(ax, columns=3)
