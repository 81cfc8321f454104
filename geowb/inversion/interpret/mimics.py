"""A regional trend and buried bodies can stand in for each other when the anomaly fills the survey."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..._types import Bools, Floats
from ...errors import warn
from ...models.bodies import SIZES, half_sizes

_LIKE_DEPTH, _LIKE_MASS = 2.0, 2.5  # factors within which a rival's bodies are the same ones


def flag_mimics(result: xr.DataTree, trend: int, rivals: Sequence[tuple[int, xr.Dataset]]) -> None:
    """Mark the bodies of `result` that one of its `rivals` does without, widen their errors, and say so.

    Each rival is the order of another trend, and a model that fits about as well with it. The likeliest comes first.
    """
    model = result["model"].to_dataset()
    if model.sizes["body"]:
        others = [(order, rival) for order, rival in rivals if _lost(model, rival).any()]
    else:  # a slope is like no body beneath the survey, but a parabola is
        others = [(order, rival) for order, rival in rivals if trend > 1 and order < trend and rival.sizes["body"]]
    for _, rival in others:
        _widen(result, model, rival)
    if others:
        order, rival = min(others, key=lambda each: each[0])
        count, depths = rival.sizes["body"], " and ".join(f"{each:.2g}" for each in rival["depth_below_ground"].values)
        found = f"{count} {'body' if count == 1 else 'bodies'} at a depth of {depths} m" if count else "no body"
        message = (
            f"The data cannot tell bodies from the regional trend: trend={order} with {found} fits about as well as "
            f"this model's trend={trend}. Measure further beyond the anomaly, or pass trend= if you know it."
        )
        result.attrs["reason"] += f" {message}"
        warn(message)


def _lost(model: xr.Dataset, rival: xr.Dataset) -> Bools:
    """Return which bodies of `model` have nothing of a like mass, place and depth in `rival`."""
    depth, theirs = (each["depth_below_ground"].values for each in (model, rival))
    near = _apart(model, rival) < (depth + half_sizes(model)[0])[:, None]
    near &= (theirs < _LIKE_DEPTH * depth[:, None]) & (depth[:, None] < _LIKE_DEPTH * theirs)
    ratio = near @ _bulk(rival) / _bulk(model)
    return (ratio > _LIKE_MASS) | (ratio < 1 / _LIKE_MASS)


def _apart(model: xr.Dataset, rival: xr.Dataset) -> Floats:
    """Return the horizontal distances in m, shaped (body of `model`, body of `rival`)."""
    names = [name for name in ("position", "northing") if name in model and name in rival]
    return np.sqrt(sum((model[name].values[:, None] - rival[name].values) ** 2 for name in names))


def _bulk(model: xr.Dataset) -> Floats:
    """Return each body's cross-section in m², or a sphere's volume in m³."""
    across, down = half_sizes(model)
    if model.attrs["kind"] == "sphere":
        return 4 / 3 * np.pi * down**3
    return (4 if model.attrs["kind"] == "box" else np.pi) * across * down


def _widen(result: xr.DataTree, model: xr.Dataset, rival: xr.Dataset) -> None:
    """Make two deviations of each lost body reach the rival's nearest one, or reach a size of 0 if it has none."""
    node, lost, sizes = result["model"], _lost(model, rival), SIZES[model.attrs["kind"]]
    before = node.to_dataset()
    for name in (*sizes, "position", "northing", "depth", "depth_below_ground", "cover"):
        if f"{name}_std" not in model:
            continue
        gap = model[name].values * (name in sizes)
        if rival.sizes["body"] and name in rival:
            gap = np.abs(rival[name].values[_apart(model, rival).argmin(axis=1)] - model[name].values)
        node[f"{name}_std"] = model[f"{name}_std"].copy(data=np.maximum(before[f"{name}_std"].values, lost * gap / 2))
        if (flag := f"{name}_unresolved") in model:
            node[flag] = model[flag].copy(data=before[flag].values | lost)
