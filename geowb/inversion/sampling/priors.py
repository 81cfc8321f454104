"""The ranges that the priors are uniform in: from the data, from the user, and from what a start model holds."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ..._checks import count, listing, number, numbers
from ..._types import Floats
from ...errors import GeowbError, warn
from ...methods.base import Sketch
from ...models.any_boundary import AnyBoundary
from ...models.layering import LayerLayout
from ...models.properties import PROPERTIES
from ...models.soft_constraints import constraints_of
from ...solvers.penalties import LinearPenalty, Penalty

Ranges: TypeAlias = dict[str, tuple[float, float]]

DEFAULT_LAYERS = (1, 10)
#: By what factor a property may leave the range that the data show directly.
_LEEWAY = {"resistivity": 20.0, "vs": 2.5, "vp": 2.5}
_OTHER_LEEWAY = 5.0
_ABOVE, _BELOW = 2.0, 3.0  # the same for the depth of a boundary
#: vp / vs where both are sampled: Poisson's ratio from 0 up.
VP_OVER_VS = (float(np.sqrt(2)), 30.0)
_EXACT = 1e-3  # the relative deviation that stands for a fixed value while the layers change


def ranges_from(sketches: list[Sketch]) -> Ranges:
    """Return the range of each property that the data measure, and of the ``depth`` of a boundary."""
    found: dict[str, list[float]] = {"depth": []}
    for sketch in sketches:
        found["depth"] += [sketch.depth[0] / _ABOVE, sketch.depth[-1] * _BELOW]
        for name in (name for name in sketch.properties if name not in sketch.held):
            values, leeway = sketch.properties[name], _LEEWAY.get(name, _OTHER_LEEWAY)
            physical = PROPERTIES[name].limits
            least, greatest = max(values.min() / leeway, physical[0]), min(values.max() * leeway, physical[1])
            found.setdefault(name, []).extend([min(least, values.min() / 2), max(greatest, values.max() * 1.2)])
    return {name: (float(f"{min(ends):.3g}"), float(f"{max(ends):.3g}")) for name, ends in found.items()}


def checked_ranges(priors: Mapping[str, Any] | None, names: list[str]) -> Ranges:
    """Return the user's `priors`, which may only have these `names`."""
    if priors is not None and not isinstance(priors, Mapping):
        raise GeowbError(f"priors must map names to ranges, as in {{{names[0]!r}: (1, 100)}}, not {priors!r}.")
    ranges = {}
    for name, given in (priors or {}).items():
        if name not in names:
            cure = "Give the number of layers as layers=." if name == "layers" else f"Choose from {listing(names)}."
            raise GeowbError(f"priors names {name!r}, which has no range in this model. {cure}")
        ends = numbers(f"priors[{name!r}]", given, positive=PROPERTIES[name].logarithmic)
        if ends.size != 2 or ends[0] >= ends[1]:
            raise GeowbError(f"priors[{name!r}] must be (least, greatest) in {PROPERTIES[name].units}, not {given!r}.")
        ranges[name] = float(ends[0]), float(ends[1])
    return ranges


def checked_layers(layers: Any) -> tuple[int, int]:
    """Return the fewest and the most layers."""
    if layers is None:
        return DEFAULT_LAYERS
    ends = [count("layers", each) for each in (layers if np.iterable(layers) else (layers, layers))]
    if isinstance(layers, range) and ends:
        ends = [min(ends), max(ends)]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise GeowbError(f"layers must be a number or (fewest, most), counting the half-space, not {layers!r}.")
    return ends[0], ends[1]


def layer_prior(mean: float | None, most: int) -> Floats:
    """Return the log prior of 0 to `most` layers. Boundaries fall at random, so their number is Poisson's."""
    if mean is None:
        return np.zeros(most + 1)
    rate = number("mean_layers", mean, minimum=1.1) - 1
    return np.concatenate([[-np.inf, 0], np.log(rate / np.arange(1, most)).cumsum()])


class Knowledge:
    """What a layered `start` says that keeps its meaning when the number of layers changes.

    That is whatever holds for all layers alike, for the top layer or for the half-space, and the depths of boundaries.
    The rest is left out, with a warning.
    """

    def __init__(self, start: xr.Dataset | None) -> None:
        #: Properties that have one value in all layers.
        self.held: dict[str, float] = {}
        #: For each property: the lower and upper bounds, each of the top layer, of all layers and of the half-space.
        self.bounds: dict[str, Floats] = {}
        #: The name, 0 for the top layer or -1 for the half-space, the value and its deviation.
        self.values: list[tuple[str, int, float, float]] = []
        #: The depth and its deviation.
        self.boundaries: list[tuple[float, float]] = []
        self.ratio = VP_OVER_VS
        self._lost: list[str] = []
        if start is not None:
            self._read(LayerLayout(start))
        if self._lost:
            warn(
                f"The number of layers is free, so what the start says of {listing(self._lost, 6)} has no meaning and "
                "is left out. Leave out layers= to sample the start's own layers."
            )

    def _read(self, layout: LayerLayout) -> None:
        bounds, last = np.exp(layout.stated_bounds()), layout.layers - 1
        for name, block in layout.blocks.items():
            values, fixed, ends = np.exp(layout.values[block.span]), layout.fixed[block.span], bounds[:, block.span]
            lost = np.isfinite(ends).any(axis=0)
            if name == "thickness":
                known = np.logical_and.accumulate(fixed)
                self.boundaries += [(depth, _EXACT * depth) for depth in values.cumsum()[known]]
                lost |= fixed & ~known
            elif fixed.all() and np.ptp(values) == 0:
                self.held[name] = float(layout.model[name].values[0])
                continue
            else:
                common = np.array([ends[0].min(), ends[1].max()])  # NaN unless every layer has the bound
                self.bounds[name] = np.column_stack([ends[:, 0], common, ends[:, -1]])
                self.values += [(name, k, values[k], _EXACT * values[k]) for k in (0, -1) if fixed[k]]
                lost = fixed | (np.isfinite(ends) & (ends != common[:, None])).any(axis=0)
                lost[[0, -1]] = False
            self._lost += [f"{name}[layer={k + 1}]" for k in np.flatnonzero(lost)]
        for each in constraints_of(layout.model):
            if each.name == "depth" or (each.name, each.index) == ("thickness", 0):
                self.boundaries.append((each.value, each.std))
            elif each.name in self.bounds and each.index in (0, last):
                self.values.append((each.name, -(each.index > 0), each.value, each.std))
            else:
                self._lost.append(f"{each.name}[layer={each.index + 1}]")
        if "vp_vs_lower" in layout.model:
            lower, upper = (layout.model[f"vp_vs_{side}"].values for side in ("lower", "upper"))
            self.ratio = (
                float(np.nan_to_num(lower.min(), nan=self.ratio[0])),
                float(np.fmin(upper.max(), self.ratio[1])),
            )
            if len({*np.nan_to_num(lower)}) + len({*np.nan_to_num(upper)}) > 2:
                self._lost.append("vp/vs in single layers")

    def widen(self, ranges: Ranges) -> Ranges:
        """Return `ranges` with the bounds on all layers in their place, and room for everything else that is known."""
        ranges = {name: ends for name, ends in ranges.items() if name not in self.held}
        for name in (name for name in self.bounds if name in ranges):
            (lower, upper), least, greatest = self.bounds[name], *ranges[name]
            known = [value for own, _, value, _ in self.values if own == name]
            least = np.nanmin([least, *lower, *upper / 2, *np.divide(known, 1.2)])
            greatest = np.nanmax([greatest, *upper, *lower * 2, *np.multiply(known, 1.2)])
            ranges[name] = float(np.nan_to_num(lower[1], nan=least)), float(np.nan_to_num(upper[1], nan=greatest))
        depths = [*ranges["depth"], *(depth * factor for depth, _ in self.boundaries for factor in (0.8, 1.25))]
        return ranges | {"depth": (float(min(depths)), float(max(depths)))}

    def limits(self, name: str, ends: tuple[float, float], layers: int) -> Floats:
        """Return the least and greatest logarithm of a property in each layer, shaped (2, layers)."""
        limits = np.repeat(np.array(ends)[:, None], layers, axis=1)
        for k in (0, -1) if name in self.bounds else ():
            limits[:, k] = (
                np.fmax(limits[0, k], self.bounds[name][0, k]),
                np.fmin(limits[1, k], self.bounds[name][1, k]),
            )
        return np.log(limits)

    def penalties(self, layout: LayerLayout) -> list[Penalty]:
        """Return the known values and depths as rows of the objective, for a model of the most layers."""
        depths = [(depth, std, 0.0) for depth, std in self.boundaries]
        rows: list[Penalty] = [AnyBoundary(layout, depths)] if depths else []
        for name, layer, value, std in (known for known in self.values if known[0] in layout.blocks):
            row = np.eye(layout.size)[layout.blocks[name].span][[layer]] * value / std
            rows.append(LinearPenalty("constraint", row, np.log(value) * value / std))
        return rows
