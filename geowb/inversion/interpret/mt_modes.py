"""MT modes that differ. Local layers give all modes one curve, so the most that they can follow is the modes' mean."""

from typing import Any

import numpy as np

from ..._types import Floats
from ..experiment import Experiment
from .candidates import Search, any_model
from .noise import CUSTOMARY_FLOOR

_CLIP = 5.0  # errors: a few wild readings must not decide
_DIFFERENT = 0.5  # the χ² per datum that the split between the modes would add to any fit


def split_of_modes(search: Search) -> Floats:
    """Return how far each row lies from the mean of its modes, apart from static shifts, or 0 if that is only noise.

    A forgiving norm would side with whichever mode is simpler, and take the other's anomaly for outliers.
    """
    readings = search.readings
    split, used, weight = np.zeros(readings.target.size), readings.observations.used, readings.weights(CUSTOMARY_FLOOR)
    for part in Experiment(search.datasets, any_model()).parts:
        if part.data.sizes.get("mode", 1) < 2:
            continue
        alike = []
        for run in (run for run in part.runs if "mode" in part.data[run.quantity.name].dims):
            shape = part.data[run.quantity.name].shape  # (site, frequency, mode)
            values = np.ma.array(readings.target[run.rows], mask=~used[run.rows]).reshape(shape)
            gaps: Any = values - values[..., :1]
            if period := run.quantity.period:
                gaps = (gaps + period / 2) % period - period / 2
            else:
                gaps = gaps - np.ma.median(gaps, axis=1, keepdims=True)
            gaps = gaps - gaps.mean(axis=2, keepdims=True)
            split[run.rows] = gaps.filled(0).ravel()
            scaled = (gaps * weight[run.rows].reshape(shape)).clip(-_CLIP, _CLIP)
            scaled = scaled[:, np.argsort(part.data["frequency"].values)]
            alike.append((scaled[:, 1:] * scaled[:, :-1]).compressed())  # noise averages out of these
        products = np.concatenate(alike)
        if products.sum() <= _DIFFERENT * products.size:
            split[part.rows] = 0
    return split
