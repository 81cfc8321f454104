"""Steps without regularisation: Bulakh's gradient method and Bott's slab correction."""

from collections.abc import Callable

import numpy as np

from .._types import Floats, Ints
from .descent import Point


class Gradient:
    """The steps of `batch` fits. Along the gradient g, the linear model is least at gᵀg / |Jg|²."""

    adaptive = False

    def __init__(self, batch: int, reach: Floats | float = np.inf) -> None:
        self._reach = reach
        self._length = np.ones(batch)

    def step(self, point: Point) -> Floats:
        weights = point.weights()
        downhill = point.jacobian.transpose(weights * point.residual)
        bend = (weights * point.jacobian.apply(downhill) ** 2).sum(axis=1)
        step = downhill * ((downhill**2).sum(axis=1) / np.maximum(bend, 1e-300))[:, None]
        excess = np.maximum((np.abs(step) / self._reach).max(axis=1), 1)
        return step * (self._length[point.members] / excess)[:, None]

    def learn(self, members: Ints, success: Floats) -> None:
        self._length[members] = np.minimum(self._length[members] * np.where(success > 0, 2, 0.5), 1)


class Bott:
    """The steps of one fit. `slabs` turns a model and its residual into corrections; a refused one is halved."""

    adaptive = False

    def __init__(self, slabs: Callable[[Floats, Floats], Floats]) -> None:
        self._slabs, self._length = slabs, 1.0

    def step(self, point: Point) -> Floats:
        return self._length * self._slabs(point.x, point.residual)

    def learn(self, members: Ints, success: Floats) -> None:
        self._length = min(self._length * (2 if success[0] > 0 else 0.5), 1)
