"""Wide gaps between the soundings of a line or the readings of a curve, which error bars do not fully show."""

import numpy as np

from .._types import Floats
from ..errors import warn
from ..methods.registry import DataLike, named_datasets

_USUAL_STEPS, _SHARE = 3.0, 0.2  # a wide gap exceeds so many usual steps, and this share of the whole length
_LEAST_FACTOR = 4.0  # between the two readings at the ends of a gap in a curve


def _wide(values: Floats) -> tuple[Floats, float]:
    """Return the ends of each wide gap between sorted `values`, shaped (gap, 2), and the usual step."""
    steps = np.diff(values)
    usual = float(np.quantile(steps, 0.5, method="lower"))
    wide = steps > np.maximum(_USUAL_STEPS * usual, _SHARE * np.ptp(values))
    return np.column_stack([values[:-1], values[1:]])[wide], usual


def gaps_in_line(places: Floats) -> Floats:
    """Return the stretches of a line, shaped (gap, 2) in m, that are far from all of the sorted `places`."""
    ends, usual = _wide(places)
    return ends + max(usual, _SHARE * np.ptp(places) / 4) * np.array([1, -1])


def warn_of_gaps(datasets: DataLike) -> None:
    """Warn if the only curve lacks a wide stretch of readings. In joint data another curve may cover those depths."""
    (key, (method, data)), *others = named_datasets(datasets).items()
    if others or method.spread or not method.along:
        return
    name, measured = method.along[0], data[method.quantities[0].name]
    values = np.unique(data[name].broadcast_like(measured).transpose(*measured.dims).values[measured.notnull().values])
    for first, last in np.exp(_wide(np.log(values))[0]) if values.size > 2 and values[0] > 0 else ():
        if last > _LEAST_FACTOR * first:
            warn(
                f"The {key} data have no reading between {name} = {first:.3g} and {last:.3g}. Whole layers can hide "
                "in such a gap, so the error bars at those depths may be too narrow. Measure there if you can."
            )
