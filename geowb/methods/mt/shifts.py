"""The sign of a static shift in MT data: a curve that runs parallel to its neighbours, at another level."""

import numpy as np
import xarray as xr

from ..._checks import listing
from ...errors import warn

_LEAST_SHIFT = np.log(1.5)


def warn_of_static_shifts(data: xr.Dataset) -> None:
    """Name the sites that look shifted. A smooth model can fit their data with false ground, and show no misfit."""
    distance = data["distance"].values
    if distance.size < 3 or np.isnan(distance).any():
        return
    logarithm = np.ma.masked_invalid(np.log(data["apparent_resistivity"].values))
    nearest = np.argsort(np.abs(distance[:, None] - distance) - np.eye(distance.size), axis=1)[:, 1:3]
    ratios = logarithm[:, None] - logarithm[nearest]  # (site, neighbour, frequency, mode)
    level, scatter = ratios.mean(axis=2).filled(0), ratios.std(axis=2).filled(0)
    parallel = (np.abs(level) > np.maximum(_LEAST_SHIFT, 3 * scatter)) & (ratios.count(axis=2) >= 3)
    shifted = (parallel.all(axis=1) & (level.prod(axis=1) > 0)).any(axis=1)
    if shifted.any():
        warn(
            f"The curves at {listing(data['site'].values[shifted], 6)} run parallel to their neighbours' at another "
            "level, as static shifts do. The smooth model may explain that with false ground beneath those sites. "
            "Pass static_shift='auto'."
        )
