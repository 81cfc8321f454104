"""What the chains move in. A space has a prior and cheap moves. The simplest is a fixed set of unknowns."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._types import Floats, Ints
from ..region import Region


class Space(Protocol):
    """A state is a row of unknowns `x` and a number of `layers`, which is 0 where that has no meaning."""

    @property
    def ties(self) -> Ints:
        """For each number of layers and each unknown: which of the independent unknowns it follows, or -1."""

    @property
    def uniforms(self) -> int:
        """How many uniform random numbers one move needs."""

    def log_prior(self, x: Floats, layers: Ints) -> Floats:
        """Return the log density of each state, up to a constant for each number of layers, or -inf."""

    def move(self, x: Floats, layers: Ints, uniform: Floats) -> tuple[Floats, Ints, Floats]:
        """Return a trial for each state, and ln of its prior and proposal ratio. A trial is always safe to simulate."""


@dataclass(frozen=True)
class FixedSpace:
    """A uniform prior in `region`. A move changes one unknown, by anything from 0.01 to 3."""

    region: Region
    uniforms = 3

    @property
    def ties(self) -> Ints:
        return np.arange(self.region.lower.size)[None]

    def log_prior(self, x: Floats, layers: Ints) -> Floats:
        return np.where(self.region.contains(x, tolerance=1e-9), 0, -np.inf)

    def move(self, x: Floats, layers: Ints, uniform: Floats) -> tuple[Floats, Ints, Floats]:
        which, size, step = uniform.T
        trial = x.copy()
        trial[np.arange(len(x)), (which * x.shape[1]).astype(int)] += 0.01 * 300**size * (2 * step - 1)
        ratio = self.log_prior(trial, layers)
        return np.where(ratio[:, None] < 0, x, trial), layers, ratio
