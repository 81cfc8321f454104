"""Soft constraints: values that are known with a standard deviation, as a model records them and as penalty rows."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
import xarray as xr

from .._types import Floats
from ..solvers.norms import Lp

#: The name of the ratio of P to S velocity, which can be bounded and constrained like a property.
VP_VS = "vp/vs"


@dataclass(frozen=True)
class Constraint:
    """The property `name` of the layer or body at `index`, counted from 0, is `value` ± `std` at `distance` (m)."""

    name: str
    index: int
    value: float
    std: float
    distance: float | None = None


def constraints_of(model: xr.Dataset) -> list[Constraint]:
    """Return the constraints that `constrain` has recorded in the model's attrs."""
    recorded = model.attrs.get("constraints")
    return [Constraint(**each) for each in json.loads(recorded)] if recorded else []


def with_constraints(model: xr.Dataset, constraints: Sequence[Constraint]) -> xr.Dataset:
    return model.assign_attrs(constraints=json.dumps([asdict(each) for each in constraints]))


@dataclass(frozen=True)
class DepthPenalty:
    """One row that pulls the depth of a boundary towards `depth` ± `std` (m), in logarithms.

    `design` is (layers above the boundary, parameters), and gives each layer's ln(thickness).
    """

    design: Floats
    depth: float
    std: float
    name = "constraint"
    size = 1
    norm = Lp(2)

    def residual(self, values: Floats) -> Floats:
        depth = np.exp(values @ self.design.T).sum(axis=1, keepdims=True)
        return np.log(self.depth / depth) * self.depth / self.std

    def jacobian(self, values: Floats) -> Floats:
        thickness = np.exp(values @ self.design.T)
        shares = thickness / thickness.sum(axis=1, keepdims=True)
        return (shares @ self.design)[:, None] * self.depth / self.std
