"""A curve from a cloud of per-window velocity estimates, wild ones included."""

import numpy as np
import pandas as pd

from .._types import Floats
from .intake.source import Source

_CURVE = ["wave", "mode", "kind"]
_HALF_WIDTH = 0.05
_FEWEST = 5
_MAD_TO_DEVIATION = 1.4826


def is_cloud(points: pd.DataFrame) -> bool:
    """Tell estimates, which repeat each frequency or jump about between close ones, from a picked curve."""
    if len(points) >= _FEWEST * len(points.drop_duplicates([*_CURVE, "frequency"])):
        return True
    jumps = np.log(points.sort_values([*_CURVE, "frequency"])["velocity"]).diff().abs()
    return len(points) >= 300 and jumps.median() > 0.02


def bin_estimates(source: Source, points: pd.DataFrame, centres: Floats | None) -> pd.DataFrame:
    """Return each curve's median velocity, scatter and count at `centres`, or at steps of 10 % in frequency."""
    points = points.dropna(subset="velocity")
    frequency = points["frequency"].to_numpy()
    if centres is None:
        place = np.round(np.log(frequency) / np.log1p(2 * _HALF_WIDTH))
    else:
        centres = np.unique(centres)
        nearest = centres[np.searchsorted(np.sqrt(centres[1:] * centres[:-1]), frequency)]
        place = np.where(np.abs(frequency - nearest) <= _HALF_WIDTH * nearest, nearest, np.nan)
    groups = points.assign(place=place).groupby([*_CURVE, "place"])
    curve = groups.agg(
        frequency=("frequency", "median"),
        velocity=("velocity", "median"),
        velocity_error=("velocity", _scatter),
        count=("velocity", "size"),
    ).reset_index()
    curve = curve[curve["count"] >= _FEWEST]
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


def _scatter(velocity: pd.Series) -> float:
    """The median's own error would be far too small: windows overlap, and share the array's bias."""
    return _MAD_TO_DEVIATION * (velocity - velocity.median()).abs().median() or np.nan
