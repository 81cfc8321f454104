"""Turning a cloud of per-window estimates, with its outliers, into a dispersion curve."""

import numpy as np
import pandas as pd

from ...._types import Floats
from ....io.source import Source
from ..dispersion import LABELS

_HALF_WIDTH = 0.05
_FEWEST = 5
_DEVIATIONS_KEPT = 2.5


def is_cloud(points: pd.DataFrame) -> bool:
    """Return whether the points are raw estimates: unlike a picked curve, they repeat frequencies or scatter."""
    if len(points) >= _FEWEST * len(points.drop_duplicates([*LABELS, "frequency"])):
        return True
    jumps = np.log(points.sort_values([*LABELS, "frequency"])["velocity"]).diff().abs()
    return len(points) >= 300 and jumps.median() > 0.02


def bin_estimates(source: Source, points: pd.DataFrame, centres: Floats | None) -> pd.DataFrame:
    """Return each curve's velocity, scatter and count at `centres`, or at steps of 10 % in frequency."""
    points = points.dropna(subset="velocity")
    frequency = points["frequency"].to_numpy()
    if centres is None:
        place = np.round(np.log(frequency) / np.log1p(2 * _HALF_WIDTH))
    else:
        centres = np.unique(centres)
        nearest = centres[np.searchsorted(np.sqrt(centres[1:] * centres[:-1]), frequency)]
        place = np.where(np.abs(frequency - nearest) <= _HALF_WIDTH * nearest, nearest, np.nan)
    bins = [
        (*key, group["frequency"].median(), *_main_branch(group["velocity"].to_numpy()), len(group))
        for key, group in points.assign(place=place).groupby([*LABELS, "place"])
        if len(group) >= _FEWEST
    ]
    curve = pd.DataFrame(bins, columns=[*LABELS, "place", "frequency", "velocity", "velocity_error", "count"])
    if curve.empty:
        raise source.error(f"no bin holds {_FEWEST} estimates. Pass other bins=, or bins=False for a picked curve.")
    if centres is not None:
        curve = curve.assign(frequency=curve["place"])
        if (empty := np.setdiff1d(centres, curve["place"])).size:
            source.warn(
                f"Fewer than {_FEWEST} estimates lie near {np.round(empty, 3).tolist()} Hz: those bins are left out."
            )
    source.note(f"{curve['count'].sum()} of {len(points)} estimates were binned into {len(curve)} points.")
    return curve


def _main_branch(velocity: Floats) -> tuple[float, float]:
    """Return the median and scatter of the estimates near the densest half of them, judged in slowness.

    Aliases and higher modes lie on the fast side, and would bias a plain median. The scatter serves as the error,
    since the standard error of the median would be far too small: windows overlap, and share the array's bias.
    """
    slowness = np.sort(1 / velocity)
    half = slowness.size // 2
    start = np.argmin(slowness[half:] - slowness[: slowness.size - half])
    densest = slowness[start : start + half + 1]
    # half of a normal sample spans 1.349 deviations, and the densest half of a small one rather less
    deviation = np.ptp(densest) / 1.349 * (1 + 5 / (slowness.size - 1))
    near = slowness[np.abs(slowness - np.median(densest)) <= _DEVIATIONS_KEPT * deviation]
    middle = float(np.median(near))
    return 1 / middle, float(near.std(ddof=1)) / middle**2 if np.ptp(near) else np.nan
