"""Bott's method: correct each depth by the slab that would explain the residual above it."""

from collections.abc import Callable

from .._types import Floats, Ints
from .descent import Point


class Bott:
    """The steps of one fit. `slabs` turns a model and its residual into corrections; a refused one is halved."""

    adaptive = False

    def __init__(self, slabs: Callable[[Floats, Floats], Floats]) -> None:
        self._slabs, self._length = slabs, 1.0

    def step(self, point: Point) -> Floats:
        return self._length * self._slabs(point.x, point.residual)

    def learn(self, members: Ints, success: Floats) -> None:
        self._length = min(self._length * (2 if success[0] > 0 else 0.5), 1)
