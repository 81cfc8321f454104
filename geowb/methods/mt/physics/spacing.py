"""Cells along one axis, as large as a set of requests for their size allows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...._jit import jit
from ...._types import Floats

_SAMPLES = 4  # per cell


def size_requests(
    start: ArrayLike, end: ArrayLike, size: ArrayLike, growth: ArrayLike, rate: ArrayLike = 0.0
) -> Floats:
    """Return requests for cells of `size` (m) at `start` (m), growing as exp(`rate` x) up to `end` (m).

    The shape is (..., 5). Outside that interval, cells may be larger by `growth` times their distance from it.
    """
    return np.stack(np.broadcast_arrays(start, end, size, growth, rate), axis=-1, dtype=float)


@dataclass(frozen=True)
class Spacing:
    """How many cells are wanted from the first `position` (m) to each of the others."""

    position: Floats
    count: Floats

    @classmethod
    def satisfying(cls, requests: Floats, start: float, end: float) -> "Spacing":
        """Return the spacing that meets all `requests`, (request, 5), from `start` to `end` (m), in whole cells."""
        position = np.array(_march(requests, float(start), float(end)))
        return cls(position, np.arange(position.size) / _SAMPLES)

    def counts(self, positions: ArrayLike) -> Floats:
        return np.interp(np.asarray(positions), self.position, self.count)

    def positions(self, counts: Floats) -> Floats:
        return np.interp(counts, self.count, self.position)

    def excess(self, nodes: Floats) -> float:
        """Return how many times too large the cells between `nodes` (m) are, if a cell's error grows as size cubed."""
        counts = np.diff(self.counts(nodes))
        return float(np.sqrt((counts**3).sum() / counts.sum()))


@jit
def _march(requests: Floats, start: float, end: float) -> list[float]:
    positions = [start]
    while positions[-1] < end or len(positions) % _SAMPLES != 1:
        here, best = positions[-1], np.inf
        for k in range(len(requests)):
            nearest = min(max(here, requests[k, 0]), requests[k, 1])
            slack = requests[k, 3] * abs(here - nearest)
            if requests[k, 2] + slack < best:
                best = min(best, requests[k, 2] * np.exp(requests[k, 4] * (nearest - requests[k, 0])) + slack)
        positions.append(here + max(best / _SAMPLES, 1e-12 * abs(here)))  # a step lost in rounding would never end
    return positions
