"""Layered earths as bare arrays: what the data lead one to expect, starts, and how a layer is added or removed."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np

from ..._numbers import significant
from ..._types import Floats
from ...methods.base import Sketch
from ...models.properties import LAYER_PROPERTIES
from ..noise import generator

#: The logarithm of each property, on (layer, term), in the order of a model's parameters. Thickness lacks the last.
Earth: TypeAlias = dict[str, Floats]

# Apparent values lie between the true ones, so the expected range is wider than the sketch's by these factors.
_WIDENING = {"resistivity": (1.5, 1.5), "vp": (1.3, 1.3), "vs": (1.2, 1.4), "depth": (1.0, 1.5)}
_CONTRAST = {"resistivity": 0.5, "vp": 0.2, "vs": 0.15}  # of logarithms, either side of a new boundary
_LEAST_SPAN = 3.0  # the ratio of the deepest expected boundary to the shallowest


@dataclass(frozen=True)
class Expectation:
    """What the data suggest before any fit."""

    #: For each property, the logarithms of depths and of its values there.
    curves: dict[str, tuple[Floats, Floats]]
    #: The properties that are assumed and not estimated.
    held: tuple[str, ...]
    #: The ranges of the weak prior, in the properties' units.
    ranges: dict[str, tuple[float, float]]

    @classmethod
    def of(cls, sketches: list[Sketch], lateral: bool = False) -> "Expectation":
        """With `lateral`, the ranges allow for the sites of a line to differ from its typical sounding."""
        seen: dict[str, list[Floats]] = {"depth": [sketch.depth for sketch in sketches]}
        curves = {}
        for sketch in sorted(sketches, key=lambda sketch: -len(sketch.held)):  # measured ones come last
            for name, values in sketch.properties.items():
                smooth = _without_spikes(values)
                curves[name] = np.log(sketch.depth), np.log(smooth)
                if name not in sketch.held:
                    seen.setdefault(name, []).append(smooth)
        ranges = {}
        for name in (name for name in _WIDENING if name in seen):
            values, (below, above) = np.concatenate(seen[name]), _WIDENING[name]
            extra = above if lateral else 1
            low, high = values.min() / below / extra, values.max() * above * extra
            upper = max(high, _LEAST_SPAN * low) if name == "depth" else high
            ranges[name] = significant(low, 2), significant(upper, 2)
        curves = {name: curves[name] for name in LAYER_PROPERTIES if name in curves}
        return cls(curves, tuple(name for name in curves if name not in seen), ranges)

    @property
    def estimated(self) -> list[str]:
        return [name for name in (*self.curves, "thickness") if name not in self.held]

    def cuts(self, layers: int, count: int) -> list[Earth]:
        """Return `count` ways of cutting the sketch into `layers`. The first is even in the logarithm of depth."""
        top, bottom = np.log(self.ranges["depth"])
        earths = []
        for fractions in _fractions(layers)[: count if layers > 1 else 1]:
            edges = top + (bottom - top) * fractions
            middles = (edges[:-1] + edges[1:]) / 2
            earth = {name: np.interp(middles, *curve)[:, None] for name, curve in self.curves.items()}
            depths = np.append(0, np.exp(edges[1:-1]))
            earths.append(earth | {"thickness": np.log(depths[1:] - depths[:-1])[:, None]})
        return earths

    def split(self, earth: Earth, layer: int, sign: float) -> Earth:
        """Return `earth` with a new boundary in the middle of `layer`, across which values rise or fall by `sign`."""
        thickness = earth["thickness"]
        shallowest, deepest = self.ranges["depth"]
        edges = np.append(0, np.exp(thickness[:, 0]).cumsum())
        if layer < len(thickness):
            top, base = edges[layer : layer + 2]
            share = (np.sqrt((top or min(shallowest, base / 4)) * base) - top) / (base - top)
            parts = thickness[[layer, layer]]
            parts[:, 0] += np.log([share, 1 - share])
        else:
            parts = np.zeros((1, thickness.shape[1]))
            parts[0, 0] = np.log(max(np.sqrt((edges[-1] or shallowest) * deepest) - edges[-1], edges[-1] / 2))
        new = {}
        for name in self.curves:
            new[name] = earth[name][[*range(layer + 1), *range(layer, len(thickness) + 1)]]
            # A refraction survey cannot see a slow layer, and so could never correct it.
            rises = name == "vp" or (name == "vs" and "resistivity" in self.curves)
            step = _CONTRAST.get(name, 0.0) * (abs(sign) if rises else sign) * (name not in self.held)
            new[name][layer : layer + 2, 0] += (-step, step)
        return new | {"thickness": np.vstack([thickness[:layer], parts, thickness[layer + 1 :]])}


def merged(earth: Earth, boundary: int) -> Earth:
    """Return `earth` without the base of the layer numbered `boundary` from 0. The thicker layer counts for more."""
    thickness = earth["thickness"]
    last = boundary == len(thickness) - 1
    share = 0.5 if last else 1 / (1 + np.exp(thickness[boundary + 1, 0] - thickness[boundary, 0]))
    new = {}
    for name, values in earth.items():
        new[name] = np.delete(values, boundary, axis=0)
        if name != "thickness" or not last:
            new[name][boundary] = share * values[boundary] + (1 - share) * values[boundary + 1]
    if not last:
        new["thickness"][boundary, 0] = np.logaddexp(*thickness[boundary : boundary + 2, 0])
    return new


def with_orders(earth: Earth, orders: Mapping[str, int]) -> Earth:
    """Return `earth` with each property's series cut off or extended to its order, or to 0 if it has none."""
    new: Earth = {}
    for name, values in earth.items():
        new[name] = np.zeros((len(values), max(orders.values(), default=0) + 1))
        kept = min(orders.get(name, 0) + 1, values.shape[1])
        new[name][:, :kept] = values[:, :kept]
    return new


def packed(earth: Earth) -> Floats:
    """Return the parameter vector of `earth`."""
    return np.concatenate([values.ravel() for values in earth.values()])


def unpacked(vector: Floats, like: Earth) -> Earth:
    """Return a parameter `vector` in the shape of the earth `like`."""
    earth, first = {}, 0
    for name, values in like.items():
        earth[name] = vector[first : first + values.size].reshape(values.shape)
        first += values.size
    return earth


@cache
def _fractions(layers: int) -> Floats:
    """Return rows of edges from 0 to 1, each jittered from even spacing but the first."""
    jitter = generator(0).uniform(-0.9, 0.9, (16, layers - 1)) * (np.arange(16) > 0)[:, None]
    inner = np.sort(np.arange(1, layers) + jitter, axis=1) / layers
    return np.column_stack([np.zeros(16), inner, np.ones(16)])


def _without_spikes(values: Floats) -> Floats:
    """Return the running median of three."""
    padded = np.concatenate([values[:1], values, values[-1:]])
    return np.sort([padded[:-2], values, padded[2:]], axis=0)[1]
