"""The horizontal axis of a line of sites."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._types import Floats
from . import style

_MAX_NAMES, _LONGEST_NAME = 20, 14


def place_sites(ax: Axes, sites: xr.DataArray, by_name: bool = False) -> Floats:
    """Label the axis and return each site's place on it.

    The place is the site's distance. With `by_name`, or without distinct distances, the places are 0, 1, 2, ...
    """
    name = next((name for name in sites.coords if str(name).removeprefix("site_").startswith("distance")), None)
    distance = np.full(sites.size, np.nan) if name is None else np.resize(sites[name].values, sites.size)
    known = np.isfinite(distance).all()
    if known and np.unique(distance).size == sites.size > 1 and not by_name:
        style.length_axis(ax, "x", "distance", np.ptp(distance))
        return distance
    order = np.argsort(distance, kind="stable") if known else np.arange(sites.size)
    stride = -(-sites.size // _MAX_NAMES)
    names = [style.literal(style.shortened(label, _LONGEST_NAME)) for label in sites.values[order][::stride]]
    crowded = sum(len(name) + 1 for name in names) > 40
    ax.set_xticks(np.arange(sites.size)[::stride], names, rotation=90 * crowded)
    ax.set_xlabel(style.label(str(sites.name), sites.attrs.get("units", "1")))
    return np.argsort(order).astype(float)
