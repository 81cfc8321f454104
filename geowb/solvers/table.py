"""The one table of solvers. The rest of the package asks a solver's entry what it does, and never tests its name."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._types import Floats
from .descent import Rule
from .gradient import Bott, Gradient
from .linearized import Linearized


@dataclass(frozen=True)
class StepOptions:
    """What a rule may need for the steps of `batch` fits. All but `slabs` are as in `Linearized`."""

    batch: int = 1
    damping: float | None = None
    damping_norm: int = 2
    reach: Floats | float = np.inf
    passes: int = 4
    #: For a basin: the change of depths that slabs would need to explain a residual.
    slabs: Callable[[Floats, Floats], Floats] | None = None


@dataclass(frozen=True)
class Solver:
    """One way to minimise the objective.

    `iterations` and `basin_iterations` are the default limits in `invert` and in `invert_basin`, or None where the
    solver is not offered. `rule` makes the steps for `descent.descend`; a solver without one has a loop of its own.
    """

    iterations: int | None
    basin_iterations: int | None
    rule: Callable[[StepOptions], Rule] | None = None
    #: Whether it searches at random with many chains, one fit at a time.
    anneals: bool = False
    #: Whether it weighs a basin's roughness. The others stop at the noise level instead.
    regularized: bool = False
    #: Whether it moves one cell at a time.
    pointwise: bool = False


def _linearized(options: StepOptions) -> Rule:
    return Linearized(options.batch, options.damping, options.damping_norm, options.reach, options.passes)


def _gradient(options: StepOptions) -> Rule:
    return Gradient(options.batch, options.reach)


def _bott(options: StepOptions) -> Rule:
    assert options.slabs
    return Bott(options.slabs)


SOLVERS = {
    "linearized": Solver(300, 100, _linearized, regularized=True),
    "bott": Solver(None, 500, _bott),
    "gradient": Solver(2000, 2000, _gradient),
    "annealing": Solver(180, None, anneals=True),
    "pointwise": Solver(None, 10**8, pointwise=True),
}
