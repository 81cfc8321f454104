"""Penalties: rows that follow the data in the one objective, each with a norm of its own.

A prior value, a borehole's depth, roughness and the pin on static shifts are all penalties. Their rows are in units
of their own standard deviation, as the data's rows are, so every solver and the appraisal treat them alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from .._types import Floats, Ints
from .norms import Lp, Norm, Stacked

_SQUARES = Lp(2)


class Rows(Protocol):
    """A named run of rows of the objective."""

    @property
    def name(self) -> str: ...

    @property
    def size(self) -> int: ...

    @property
    def norm(self) -> Norm: ...


class Penalty(Rows, Protocol):
    """A penalty on a model's parameters. `values` is shaped (batch, parameters), fixed parameters included."""

    def residual(self, values: Floats) -> Floats:
        """Return the wanted value minus the model's, over its deviation, shaped (batch, rows)."""

    def jacobian(self, values: Floats) -> Floats:
        """Return the derivatives of minus the residual, shaped (batch or 1, rows, parameters)."""


@dataclass(frozen=True)
class LinearPenalty:
    """The rows ``target - matrix @ values``. `matrix` is (rows, parameters), as a dense or a SciPy sparse array."""

    name: str
    matrix: Any
    target: Floats | float = 0.0
    norm: Norm = _SQUARES

    @property
    def size(self) -> int:
        return self.matrix.shape[0]

    def residual(self, values: Floats) -> Floats:
        return self.target - (self.matrix @ values.T).T

    def jacobian(self, values: Floats) -> Floats:
        return (self.matrix.toarray() if hasattr(self.matrix, "toarray") else self.matrix)[None]


@dataclass(frozen=True)
class OffsetPenalty:
    """Rows that each pull one offset towards zero: ``-weight[n] * offsets[group[n]]``. See `dense.Offsets`."""

    name: str
    group: Ints
    weight: Floats
    norm: Norm = _SQUARES

    @property
    def size(self) -> int:
        return self.group.size


def objective_norm(on_data: Norm, data_rows: int, penalties: Sequence[Rows]) -> Norm:
    """Return the norm of the whole objective: the data's rows, then those of each penalty."""
    return Stacked([(on_data, data_rows), *((each.norm, each.size) for each in penalties)]) if penalties else on_data


def rows_named(name: str, data_rows: int, penalties: Sequence[Rows]) -> slice:
    """Return the rows of the first penalty called `name`, which are none if there is no such penalty."""
    first = data_rows
    for penalty in penalties:
        if penalty.name == name:
            return slice(first, first + penalty.size)
        first += penalty.size
    return slice(first, first)
