"""How a fit is to be run: the arguments of `invert`, checked."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from .._checks import choice, count, number
from ..errors import GeowbError
from ..solvers.norms import Lp, Steiner
from ..solvers.table import SOLVERS, Solver

Kind = TypeVar("Kind")

#: Called with each row of the history as it is made. Returning True stops the fit, keeping the best model.
Callback: TypeAlias = Callable[[Mapping[str, float]], bool | None]


@dataclass(frozen=True)
class SolverSettings:
    """How the objective is minimised. The fields are the arguments of `invert` with the same names."""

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
        _check_norm(self.norm)
        _check_damping(self.damping)
        choice("damping_norm", self.damping_norm, (0, 1, 2))
        choice("solver", self.solver, [name for name, entry in SOLVERS.items() if self._default_iterations(entry)])
        count("max_iterations", self.iterations, minimum=0)
        count("chains", self.chains, minimum=4)
        if self.tolerance is not None:
            number("tolerance", self.tolerance, minimum=0)
        if self.seed is not None:
            count("seed", self.seed, minimum=0)

    @staticmethod
    def _default_iterations(entry: Solver) -> int:
        """Return the solver's own limit, or 0 if it does not suit this kind of problem."""
        return entry.iterations or 0

    @property
    def entry(self) -> Solver:
        """The solver's row of the table."""
        return SOLVERS[self.solver]

    @property
    def iterations(self) -> int:
        return self._default_iterations(self.entry) if self.max_iterations is None else self.max_iterations

    @property
    def given_damping(self) -> float | None:
        return None if isinstance(self.damping, str) else float(self.damping)

    def data_norm(self, unknowns: int) -> Lp | Steiner:
        return Steiner(unknowns) if isinstance(self.norm, str) else Lp(float(self.norm))

    def attrs(self) -> dict[str, Any]:
        """Return what decides the answer, for a result to record."""
        names = ("norm", "damping", "damping_norm", "solver", "seed")
        extra = {"chains": self.chains} if self.entry.anneals else {"tolerance": self.tolerance}
        return as_attrs({name: getattr(self, name) for name in names} | {"max_iterations": self.iterations} | extra)


def _check_norm(norm: float | str) -> None:
    if norm != "steiner" and (isinstance(norm, str) or not 1 <= number("norm", norm) <= 2):
        raise GeowbError(f"norm must be a number from 1 to 2, or 'steiner', not {norm!r}.")


def _check_damping(damping: float | str) -> None:
    if not isinstance(damping, str):
        number("damping", damping, minimum=0)
    elif damping != "auto":
        raise GeowbError(f"damping must be 'auto' or a number of at least 0, not {damping!r}.")


def settings_from(kind: type[Kind], arguments: Mapping[str, Any]) -> Kind:
    """Return the dataclass `kind`, filled from those of a call's `arguments` that have its fields' names."""
    return kind(**{field.name: arguments[field.name] for field in fields(cast(Any, kind)) if field.name in arguments})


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
