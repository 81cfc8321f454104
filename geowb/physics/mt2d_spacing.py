"""Nodes along one axis, from the cell sizes that its features ask for."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._jit import jit
from .._types import Floats

_SAMPLES = 4  # to a cell


def wishes(start: ArrayLike, end: ArrayLike, size: ArrayLike, growth: ArrayLike, rate: ArrayLike = 0.0) -> Floats:
    """Return wishes for cells of `size` at `start`, swelling by exp(`rate` x) up to `end`, shaped (..., 5).

    Outside that stretch cells may be larger by `growth` times their distance from it.
    """
    return np.stack(np.broadcast_arrays(start, end, size, growth, rate), axis=-1, dtype=float)


@dataclass(frozen=True)
class Spacing:
    """How many cells are wanted from the first `position` (m) to each of the others."""

    position: Floats
    count: Floats

    @classmethod
    def granting(cls, asked: Floats, start: float, end: float) -> "Spacing":
        """Return the spacing that grants all the `wishes` from `start` to `end`, and on to a whole cell."""
        position = np.array(_march(asked, float(start), float(end)))
        return cls(position, np.arange(position.size) / _SAMPLES)

    def counts(self, positions: ArrayLike) -> Floats:
        return np.interp(np.asarray(positions), self.position, self.count)

    def positions(self, counts: Floats) -> Floats:
        return np.interp(counts, self.count, self.position)

    def excess(self, nodes: Floats) -> float:
        """Return how many times too large the cells between `nodes` are, if each errs by the cube of its size."""
        counts = np.diff(self.counts(nodes))
        return float(np.sqrt((counts**3).sum() / counts.sum()))


@jit
def _march(asked: Floats, start: float, end: float) -> list[float]:
    positions = [start]
    while positions[-1] < end or len(positions) % _SAMPLES != 1:
        here, best = positions[-1], np.inf
        for k in range(len(asked)):
            nearest = min(max(here, asked[k, 0]), asked[k, 1])
            slack = asked[k, 3] * abs(here - nearest)
            if asked[k, 2] + slack < best:
                best = min(best, asked[k, 2] * np.exp(asked[k, 4] * (nearest - asked[k, 0])) + slack)
        positions.append(here + max(best / _SAMPLES, 1e-12 * abs(here)))  # a step lost in rounding would never end
    return positions
