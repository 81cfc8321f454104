"""The 90 % ranges of a sounding's layers: from its posterior or ensemble, or else from its standard deviations."""

import json
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..._types import Bools, Floats
from ...models.posterior import Family, family_of
from ...models.sections import evaluate
from ..curves import interval
from ..layers import shown_properties, unresolved
from .content import DEVIATIONS, WIDEST

_LEAST_STEP = 0.2  # of the model's own step at a boundary: a smaller one in a member is not that boundary
_TAIL = 0.15  # of a 90 % range's width: a normal distribution has 1.6 % beyond this on each side
_LEAST_SHARE = 0.8  # of the members that must have a boundary


@dataclass(frozen=True)
class Ranges:
    """One figure of each layer. `ends` is (2, layer), and NaN where no range is known."""

    values: Floats
    ends: Floats
    unresolved: Bools


def layer_ranges(model: xr.Dataset, members: xr.Dataset | None, seen: tuple[float, float]) -> dict[str, Ranges]:
    """Return the ``depth`` of each layer's base, its ``thickness`` and its properties.

    A figure is unresolved if its range is too wide, if the prior and not the data ends it, or if the fit says so.
    On lengths a posterior overrules the fit, between the depths (m) that are `seen` by the data.
    """
    column, names = evaluate(model), shown_properties(model)
    drawn = {} if members is None else _by_layer(family_of(members, np.zeros(1)), column, names, "layers" in members)
    sampled = members is not None and "chain" in members.dims
    priors = json.loads(members.attrs.get("priors", "{}")) if members is not None else {}
    found: dict[str, Ranges] = {}
    for name in ("depth", "thickness", *names):
        values, flags = column[name].values, unresolved(column, name).copy()
        deviation = column[f"{name}_std"].values if f"{name}_std" in column else np.nan * values
        ends = interval(values, DEVIATIONS * deviation, logarithmic=True)
        for k, own in enumerate(drawn[name].T if drawn else ()):
            if (known := own[np.isfinite(own)]).size < _LEAST_SHARE * own.size:
                ends[:, k], flags[k] = np.nan, np.isfinite(values[k])
            elif deviation[k] or np.ptp(known) > 1e-9 * values[k]:
                low, high = np.quantile(known, [0.05, 0.95])
                ends[:, k] = min(low, values[k]), max(high, values[k])
                flags[k] |= name in names and _ends_at_prior(low, high, priors.get(name))
        if sampled and name not in names:
            low, high = ends if name == "depth" else found["depth"].ends
            flags &= ~((low > seen[0]) & (high < seen[1]) & np.isfinite(ends[0]))
        found[name] = Ranges(values, ends, flags | (ends[1] > WIDEST * ends[0]))
    return found


def _ends_at_prior(low: float, high: float, prior: list[float] | None) -> bool:
    """Return whether a range comes nearer to an end of the `prior` than the tail of a bell-shaped curve would."""
    return prior is not None and min(low / prior[0], prior[1] / high) < (high / low) ** _TAIL


def _by_layer(family: Family, column: xr.Dataset, names: list[str], free: bool) -> dict[str, Floats]:
    """Return each figure as (member, layer). If the number of layers is `free`, they must be matched first."""
    bases, values = family.bases[:, 0], {name: family.properties[name][:, 0] for name in names}
    if free:
        own, bases = bases, _matching_bases(bases, values, column)
        edges = np.where(np.isnan(bases), column["depth"].values, bases)[:, :-1]
        edges = np.column_stack([edges[:, :1] / 4, edges, 4 * edges[:, -1:]]) if edges.size else own[:, [0, 0]] / 2
        middles = np.sqrt(edges[:, :-1] * edges[:, 1:])
        layer = (np.where(np.isfinite(own), own, np.nan)[:, None] <= middles[..., None]).sum(axis=2)
        values = {name: np.take_along_axis(each, layer, axis=1) for name, each in values.items()}
    bases = np.where(np.isfinite(bases), bases, np.nan)
    thickness = np.diff(bases, axis=1, prepend=0)
    return {"depth": bases, "thickness": np.where(thickness > 0, thickness, np.nan), **values}


def _matching_bases(bases: Floats, values: dict[str, Floats], column: xr.Dataset) -> Floats:
    """Return the depth of the boundary in each member that is most like each of the model's, or NaN if none is.

    That is the one at which the properties step the same way, weighted by how near it lies in ln(depth).
    """
    found = np.full((len(bases), column.sizes["layer"]), np.nan)
    steps = np.nan_to_num(np.diff(np.log(list(values.values())), axis=2))
    wanted = np.diff(np.log([column[name].values for name in values]), axis=1)
    for k, depth in enumerate(column["depth"].values[:-1] if steps.size else ()):
        likeness = np.tensordot(wanted[:, k], steps, 1) / max(wanted[:, k] @ wanted[:, k], 1e-12)
        score = np.minimum(likeness, 1) * (likeness > _LEAST_STEP) * np.exp(-(np.log(bases[:, :-1] / depth) ** 2))
        found[:, k] = np.where(score.max(axis=1) > 0.01, bases[np.arange(len(bases)), score.argmax(axis=1)], np.nan)
    return found
