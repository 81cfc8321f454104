"""How a fit is to be run: the arguments of `invert`, checked."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._checks import choice, count, number
from ..errors import GeowbError
from ..solvers.norms import Lp, Steiner

#: Called with each row of the history as it is made. Returning True stops the fit, keeping the best model.
Callback: TypeAlias = Callable[[Mapping[str, float]], bool | None]

DEFAULT_ITERATIONS = {"linearized": 300, "gradient": 2000, "annealing": 180}


@dataclass(frozen=True)
class Settings:
    norm: float | str = 2
    damping: float | str = "auto"
    damping_norm: int = 2
    solver: str = "linearized"
    max_iterations: int | None = None
    tolerance: float | None = None
    seed: int | None = 0
    chains: int = 32
    workers: int | None = None
    progress: bool | None = None
    callback: Callback | None = None

    def __post_init__(self) -> None:
        check_norm(self.norm)
        check_damping(self.damping)
        choice("damping_norm", self.damping_norm, (0, 1, 2))
        choice("solver", self.solver, DEFAULT_ITERATIONS)
        count("max_iterations", self.iterations, minimum=0)
        count("chains", self.chains, minimum=4)
        if self.tolerance is not None:
            number("tolerance", self.tolerance, minimum=0)
        if self.seed is not None:
            count("seed", self.seed, minimum=0)

    @property
    def iterations(self) -> int:
        return DEFAULT_ITERATIONS[self.solver] if self.max_iterations is None else self.max_iterations

    @property
    def given_damping(self) -> float | None:
        return None if isinstance(self.damping, str) else float(self.damping)

    def data_norm(self, unknowns: int) -> Lp | Steiner:
        return Steiner(unknowns) if isinstance(self.norm, str) else Lp(float(self.norm))

    def attrs(self) -> dict[str, Any]:
        """Return what decides the answer, for a result to record."""
        names = ("norm", "damping", "damping_norm", "solver", "seed")
        extra = {"chains": self.chains} if self.solver == "annealing" else {"tolerance": self.tolerance}
        return as_attrs({name: getattr(self, name) for name in names} | {"max_iterations": self.iterations} | extra)


def check_norm(norm: float | str) -> None:
    if norm != "steiner" and (isinstance(norm, str) or not 1 <= number("norm", norm) <= 2):
        raise GeowbError(f"norm must be a number from 1 to 2, or 'steiner', not {norm!r}.")


def check_damping(damping: float | str) -> None:
    if not isinstance(damping, str):
        number("damping", damping, minimum=0)
    elif damping != "auto":
        raise GeowbError(f"damping must be 'auto' or a number of at least 0, not {damping!r}.")


def as_attrs(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return `settings` as netCDF can hold them: numbers and text as they are, anything else as JSON."""

    def plain(value: Any) -> Any:
        return np.asarray(value).tolist() if np.ndim(value) or isinstance(value, np.generic) else str(value)

    return {
        name: value
        if isinstance(value, str | float | int) and not isinstance(value, bool)
        else json.dumps(value, default=plain)
        for name, value in settings.items()
    }
