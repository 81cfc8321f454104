"""A model as one vector of parameters, and back."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import xarray as xr

from .._types import Bools, Floats, Ints
from ..errors import GeowbError
from ..solvers.penalties import LinearPenalty, Penalty
from .properties import PROPERTIES, Property
from .soft_constraints import VP_VS, Constraint, constraints_of

#: A logarithm with a larger standard deviation, a factor of two either way, is reported as unresolved.
UNRESOLVED = float(np.log(2))


@dataclass(frozen=True)
class Parameters:
    """One property's part of the vector. `cells` are its places in the flattened variable."""

    name: str
    about: Property
    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]
    cells: Ints
    span: slice

    def scatter(self, vector: np.ndarray, fill: float = np.nan) -> np.ndarray:
        """Return this block's part of `vector`, whose last axis is the parameters, in the variable's shape."""
        lead = vector.shape[:-1]
        array = np.full((*lead, math.prod(self.shape)), fill, vector.dtype)
        array[..., self.cells] = vector[..., self.span]
        return array.reshape(*lead, *self.shape)

    def natural(self, values: Floats) -> Floats:
        """Return parameter `values` in the property's own units."""
        return np.exp(values) if self.about.logarithmic else values


class Layout:
    """The parameters of `model`, fixed ones included: logarithms of positive properties, the rest as they are.

    A kind of model subclasses this, names its properties, and overrides what is special about it.
    """

    #: Properties that this kind may hold, in the order of the vector.
    names: tuple[str, ...] = ()
    #: Whether each property carries its covariance in a fitted model.
    keeps_covariance = False

    def __init__(self, model: xr.Dataset, extent: tuple[float, float] | None = None) -> None:
        self.model = model
        self.kind: str = model.attrs["kind"]
        #: Physical ranges that a survey has put in place of those of `PROPERTIES`.
        self.ranges: dict[str, tuple[float, float]] = {}
        self.blocks: dict[str, Parameters] = {}
        values, size = [], 0
        for name in (name for name in self.names if name in model.data_vars):
            variable, about = model.variables[name], self.about(name)
            cells = np.flatnonzero(self.present(name))
            self.blocks[name] = Parameters(
                name, about, variable.dims, variable.shape, cells, slice(size, size + cells.size)
            )
            own = np.asarray(variable.values, float).ravel()[cells]
            self._check(name, own)
            values.append(np.log(own) if about.logarithmic else own)
            size += cells.size
        self.values: Floats = np.concatenate(values)
        self.size = size
        self.fixed: Bools = self._gather("fixed", {name: block.about.held for name, block in self.blocks.items()}) > 0
        self.logarithmic: Bools = np.concatenate(
            [np.full(block.cells.size, block.about.logarithmic) for block in self.blocks.values()]
        )

    def about(self, name: str) -> Property:
        """Return how this kind of model treats the property."""
        return PROPERTIES[name]

    def present(self, name: str) -> Bools:
        """Return which elements of the variable are parameters."""
        return np.ones(self.model.variables[name].shape, bool)

    def scale(self) -> Floats:
        """Return the unit of each parameter for the solvers, in which steps and damping are measured."""
        return np.ones(self.size)

    def linear(self) -> Bools:
        """Return which parameters, such as a level, only add to the data. Left at 0, they are fitted first."""
        return np.zeros(self.size, bool)

    def box(self) -> tuple[Floats, Floats]:
        """Return the least and greatest value of each parameter."""
        return self._limits(self.values, self.values)

    def inequalities(self) -> tuple[Floats, Floats]:
        """Return A and b of further constraints, A values ≤ b."""
        return np.empty((0, self.size)), np.empty(0)

    @property
    def has_weak_prior(self) -> bool:
        """Whether the penalties include a weak pull on every parameter, as `prefer` sets it."""
        return False

    def penalties(self) -> list[Penalty]:
        """Return the penalties that the model itself carries. They join the objective of every fit."""
        return [self._penalty(constraint) for constraint in constraints_of(self.model)]

    def missed_constraints(self, values: Floats, limit: float) -> Iterator[str]:
        """Yield a sentence for each constraint that the single model `values` misses by over `limit` deviations."""
        for each in constraints_of(self.model):
            residual, about = self._penalty(each).residual(values[None]).item(), self._about_constraint(each)
            shortfall = residual * each.std
            found = each.value * np.exp(-shortfall / each.value) if about.logarithmic else each.value - shortfall
            if min(abs(residual), abs(found - each.value) / each.std) > limit:
                units = "" if about.units == "1" else f" {about.units}"
                owner = "layer" if "layer" in self.model.dims else "body"
                place = "" if each.distance is None else f" at {each.distance:g} m"
                yield (
                    f"The {each.name.replace('_', ' ')} of {owner} {each.index + 1}{place} is {found:.4g}{units}, but "
                    f"its constraint is {each.value:g} ± {each.std:g}{units}."
                )

    def _about_constraint(self, constraint: Constraint) -> Property:
        return Property("1") if constraint.name == VP_VS else self.about(constraint.name)

    def _penalty(self, constraint: Constraint) -> Penalty:
        row, value, std = self._row(constraint.name, constraint), constraint.value, constraint.std
        if self._about_constraint(constraint).logarithmic:
            value, std = np.log(value), std / value
        return LinearPenalty("constraint", row[None] / std, value / std)

    def _row(self, name: str, constraint: Constraint) -> Floats:
        """Return the row that gives the parameter `name` at the constraint's place."""
        row = np.zeros(self.size)
        row[self.blocks[name].span][constraint.index] = 1
        return row

    def unresolved(self, values: Floats, covariance: Floats) -> Bools:
        """Return which parameters are not determined by the data, or lie on a bound."""
        lower, upper = self.box()
        scale = self.scale()
        pressed = np.minimum(values - lower, upper - values) < 1e-6 * scale
        return pressed | (np.sqrt(np.diag(covariance)) > UNRESOLVED * scale)

    def take(self, values: Floats, name: str) -> Floats:
        """Return a property of each row of `values`, in its own units, shaped (batch, elements)."""
        block = self.blocks[name]
        return block.natural(values[:, block.span])

    def require(self, names: tuple[str, ...], purpose: str) -> None:
        """Refuse a model that lacks one of the properties `names`."""
        missing = [name for name in names if name not in self.blocks]
        if missing:
            raise GeowbError(
                f"{purpose} need a model with {' and '.join(missing)}, but this {self.kind} model holds only "
                f"{', '.join(self.blocks)}. Add what is missing, or take starting_model(data)."
            )

    @cached_property
    def labels(self) -> list[str]:
        """Name each parameter, as in ``resistivity[layer=2, term=0]``."""
        return [label for name in self.blocks for label in self._labels(name)]

    def variables(self, values: Floats, lead: tuple[str, ...] = ()) -> dict[str, xr.Variable]:
        """Return `values` as labelled properties; `lead` names the axes before the last."""
        return {
            name: xr.Variable((*lead, *block.dims), block.natural(block.scatter(values)), {"units": block.about.units})
            for name, block in self.blocks.items()
        }

    def uncertainty(self, values: Floats, covariance: Floats, unresolved: Bools) -> dict[str, xr.Variable]:
        """Return ``<name>_std``, ``<name>_unresolved`` and, where it is kept, ``<name>_covariance``."""
        deviation = np.sqrt(np.diag(covariance))
        deviation[self.logarithmic] *= np.exp(values[self.logarithmic])
        variables = {}
        for name, block in self.blocks.items():
            variables[f"{name}_std"] = xr.Variable(block.dims, block.scatter(deviation), {"units": block.about.units})
            variables[f"{name}_unresolved"] = xr.Variable(block.dims, block.scatter(unresolved, 0), {"units": "1"})
            if self.keeps_covariance:
                own = np.zeros((math.prod(block.shape),) * 2)
                own[np.ix_(block.cells, block.cells)] = covariance[block.span, block.span]
                dims = (*block.dims, *(f"other_{dim}" for dim in block.dims))
                attrs = {"units": "1", "long_name": f"covariance of ln({name})"}
                variables[f"{name}_covariance"] = xr.Variable(dims, own.reshape(block.shape * 2), attrs)
        return variables

    def _labels(self, name: str) -> Iterator[str]:
        block = self.blocks[name]
        axes = [
            self.model.variables[dim].values if dim in self.model.variables else range(size)
            for dim, size in zip(block.dims, block.shape, strict=True)
        ]
        places = list(product(*axes))
        for cell in block.cells:
            where = ", ".join(f"{dim}={label}" for dim, label in zip(block.dims, places[cell], strict=True))
            yield f"{name}[{where}]" if where else name

    def _check(self, name: str, values: Floats) -> None:
        positive = self.about(name).logarithmic
        bad = ~np.isfinite(values) | (positive & (values <= 0))
        if bad.any():
            at = int(np.argmax(bad))
            label, kind = list(self._labels(name))[at], "positive" if positive else "finite"
            raise GeowbError(f"The model's {label} is {values[at]:g}. Give it a {kind} value.")

    def _gather(self, suffix: str, defaults: Mapping[str, float]) -> Floats:
        """Return ``<name>_<suffix>`` for each parameter, or the default where the model has none."""
        parts = []
        for name, block in self.blocks.items():
            variable = self.model.variables.get(f"{name}_{suffix}")
            if variable is None:
                parts.append(np.full(block.cells.size, defaults.get(name, np.nan), float))
            else:
                spread = variable.set_dims(dict(zip(block.dims, block.shape, strict=True)))
                parts.append(spread.values.ravel()[block.cells].astype(float))
        return np.concatenate(parts)

    def stated_bounds(self) -> tuple[Floats, Floats]:
        """Return the user's bounds on each parameter's property, as parameters, with NaN where none is set."""
        if not any(str(name).endswith(("_lower", "_upper")) for name in self.model.variables):
            return np.full(self.size, np.nan), np.full(self.size, np.nan)
        lower, upper = self._gather("lower", {}), self._gather("upper", {})
        with np.errstate(divide="ignore"):
            for bounds in (lower, upper):
                bounds[self.logarithmic] = np.log(bounds[self.logarithmic])
        return lower, upper

    def _limits(self, least: Floats, greatest: Floats) -> tuple[Floats, Floats]:
        """Return the user's bounds, else the physical range, widened for a start that lies outside it."""
        lower, upper = np.empty((2, self.size))
        for name, block in self.blocks.items():
            limits = self.ranges.get(name, block.about.limits)
            lower[block.span], upper[block.span] = np.log(limits) if block.about.logarithmic else limits
        stated_lower, stated_upper = self.stated_bounds()
        least, greatest = np.fmin(least, stated_upper), np.fmax(greatest, stated_lower)
        margin = np.where(self.logarithmic, np.log(10), 0)
        lower = np.where(least < lower - 0.01 * margin, least - margin, lower)
        upper = np.where(greatest > upper + 0.01 * margin, greatest + margin, upper)
        return np.where(np.isfinite(stated_lower), stated_lower, lower), np.where(
            np.isfinite(stated_upper), stated_upper, upper
        )
