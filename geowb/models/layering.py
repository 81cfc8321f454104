"""Layered models and series sections as parameter vectors, and the layered columns beneath a survey."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from .._types import Bools, Floats, Ints
from ..errors import GeowbError
from ..solvers.penalties import Penalty
from .bases import NODAL_BASES, Basis
from .layout import UNRESOLVED, Layout
from .properties import LAYER_PROPERTIES
from .soft_constraints import VP_VS, Constraint, DepthPenalty
from .weak_prior import carried_prior

_INSET = 2e-3  # of a logarithm: what a curve may bulge between two probes


class LayerLayout(Layout):
    """Each property's block is (layer, term), flattened. A layered model is a section of one term."""

    names = LAYER_PROPERTIES
    keeps_covariance = True

    def __init__(self, model: xr.Dataset, extent: tuple[float, float] | None = None) -> None:
        dims = ("layer", "term") if model.attrs["kind"] == "series" else ("layer",)
        if "thickness" not in model or not set(dims) <= set(model.variables["thickness"].dims):
            raise GeowbError(f"The model has lost its thickness on {dims}. Pass the whole model, not a selection.")
        if any(model.variables[name].dims != dims for name in self.names if name in model):
            model = model.transpose(*dims, ...)
            if (dim := model.attrs.get("separate")) in model.thickness.dims:
                raise GeowbError(
                    f"This model holds several soundings. Select one, as in result['model'].isel({dim}=0)."
                )
            if model.thickness.dims != dims:
                raise GeowbError(f"The model's properties lie on {model.thickness.dims}. Select one model on {dims}.")
        if "term" in dims and "extent" not in model.attrs and extent and extent[1] > extent[0]:
            model = model.assign_attrs(extent=np.array(extent, float))
        super().__init__(model)
        self.layers: int = model.sizes["layer"]
        self.terms: int = model.sizes["term"] if "term" in dims else 1

    def present(self, name: str) -> Bools:
        mask = super().present(name)
        mask[-1] = name != "thickness"
        return mask

    @cached_property
    def basis(self) -> Basis:
        """The basis along the profile."""
        attrs = self.model.attrs
        name = attrs.get("basis", "legendre")
        if "extent" not in attrs and self.terms > 1:
            raise GeowbError(
                "This section has no extent, and no data spread along a line give it one. Pass extent=(start, end) "
                "in metres to series_model, or give the sites their distances."
            )
        start, end = attrs.get("extent", (0.0, 1.0))
        nodes = np.array(attrs["nodes"] if name in NODAL_BASES else [], float)
        return Basis(name, self.terms, (float(start), float(end)), nodes)

    def coefficients(self, values: Floats, name: str) -> Floats:
        """Return a property's coefficients, shaped (batch, layer, term); thickness has one layer fewer."""
        return values[:, self.blocks[name].span].reshape(len(values), -1, self.terms)

    def columns(self, distance: Floats, window: Floats | float = 0.0) -> "Columns":
        """Return the ground at each `distance`, or its integral mean over a `window` (m) centred there."""
        if self.terms > 1 and np.any(window):
            return Columns(self, self.basis.mean(distance - window / 2, distance + window / 2))
        return Columns(self, self.basis.at(distance))

    def variables(self, values: Floats, lead: tuple[str, ...] = ()) -> dict[str, xr.Variable]:
        """A layered model also gets the ``depth`` of each layer's base."""
        variables = super().variables(values, lead)
        if self.kind == "layered":
            thickness = variables["thickness"]
            variables["depth"] = xr.Variable(thickness.dims, thickness.values.cumsum(axis=-1), {"units": "m"})
        return variables

    def uncertainty(self, values: Floats, covariance: Floats, unresolved: Bools) -> dict[str, xr.Variable]:
        variables, block = super().uncertainty(values, covariance, unresolved), self.blocks["thickness"]
        if self.kind == "layered":
            thickness = np.exp(values[block.span])
            summing = np.tri(thickness.size) * thickness
            variance = np.einsum("kl,lm,km->k", summing, covariance[block.span, block.span], summing)
            deviation = np.sqrt(np.maximum(variance, 0))
            open_ended = unresolved[block.span] | (deviation > UNRESOLVED * thickness.cumsum())
            variables["depth_std"] = xr.Variable(block.dims, np.append(deviation, np.nan), {"units": "m"})
            variables["depth_unresolved"] = xr.Variable(block.dims, np.append(open_ended, False), {"units": "1"})
        return variables

    @property
    def has_weak_prior(self) -> bool:
        return "prior_weight" in self.model.attrs

    def penalties(self) -> list[Penalty]:
        penalties = super().penalties()
        if self.has_weak_prior:
            spans = {name: block.span for name, block in self.blocks.items()}
            penalties += carried_prior(self.model.attrs, spans, self.basis)
        return penalties

    def _penalty(self, constraint: Constraint) -> Penalty:
        if constraint.index >= self.layers - (constraint.name in ("depth", "thickness")):
            raise GeowbError(
                f"A constraint is on the {constraint.name} of layer {constraint.index + 1}, but the model has "
                f"{self.layers} layers with the half-space. Use more layers, or constrain another one."
            )
        if constraint.name != "depth":
            return super()._penalty(constraint)
        rows = [self._row("thickness", replace(constraint, index=k)) for k in range(constraint.index + 1)]
        return DepthPenalty(np.array(rows), constraint.value, constraint.std)

    def _row(self, name: str, constraint: Constraint) -> Floats:
        """A constraint without a distance is on the mean along the line."""
        if name == VP_VS:
            return self._row("vp", constraint) - self._row("vs", constraint)
        (start, end), distance = self.basis.extent, constraint.distance
        if distance is None:
            design = self.basis.mean(np.array([start]), np.array([end])) if self.terms > 1 else 1
        elif self.terms == 1 or start - 0.1 * (end - start) <= distance <= end + 0.1 * (end - start):
            design = self.columns(np.array([distance])).design
        else:
            raise GeowbError(
                f"A constraint lies at distance {distance:g} m, but the section runs from {start:g} to {end:g} m. "
                "Give its distance along the same line, in m."
            )
        row = np.zeros(self.size)
        row[self.blocks[name].span].reshape(-1, self.terms)[constraint.index] = design
        return row

    @property
    def _coefficients_are_values(self) -> bool:
        return self.terms == 1 or self.basis.name == "cells"

    @cached_property
    def _probes(self) -> Floats:
        return self.basis.at(self.basis.probes())

    def _curve_limits(self) -> tuple[Floats, Floats]:
        """Return the range allowed to each parameter's curve, which is the same for all its terms."""
        curves = self.values.reshape(-1, self.terms) @ self._probes.T
        return self._limits(np.repeat(curves.min(axis=1), self.terms), np.repeat(curves.max(axis=1), self.terms))

    def box(self) -> tuple[Floats, Floats]:
        if self._coefficients_are_values:
            return super().box()
        return np.full(self.size, -np.inf), np.full(self.size, np.inf)

    def inequalities(self) -> tuple[Floats, Floats]:
        """Hold each curve, and vp/vs, within its bounds all along the profile."""
        normals, limits = super().inequalities() if self._coefficients_are_values else self._curve_inequalities()
        if "vp_vs_lower" not in self.model.variables:
            return normals, limits
        design = np.eye(self.terms) if self._coefficients_are_values else self._probes
        ratio = np.zeros((self.layers * len(design), self.size))
        ratio[:, self.blocks["vp"].span] = np.kron(np.eye(self.layers), design)
        ratio[:, self.blocks["vs"].span] = -ratio[:, self.blocks["vp"].span]
        lower, upper = (np.log(self.model[f"vp_vs_{side}"].values).repeat(len(design)) for side in ("lower", "upper"))
        normals, limits = np.vstack([normals, ratio, -ratio]), np.concatenate([limits, upper, -lower])
        return normals[~np.isnan(limits)], limits[~np.isnan(limits)]

    def _curve_inequalities(self) -> tuple[Floats, Floats]:
        lower, upper = (np.repeat(limit[:: self.terms], len(self._probes)) for limit in self._curve_limits())
        normals = np.kron(np.eye(self.size // self.terms), self._probes)
        start = normals @ self.values
        # The inset is reduced for a start that lies within it, such as a node fixed on the bound
        upper, lower = np.clip(start, upper - _INSET, upper), np.clip(start, lower, lower + _INSET)
        return np.vstack([normals, -normals]), np.concatenate([upper, -lower])

    def unresolved(self, values: Floats, covariance: Floats) -> Bools:
        if self._coefficients_are_values:
            return super().unresolved(values, covariance)
        lower, upper = (limit[:: self.terms, None] for limit in self._curve_limits())
        curves = values.reshape(-1, self.terms) @ self._probes.T
        pressed = np.minimum(curves - lower, upper - curves) < 1.01 * _INSET
        if self.basis.nodal:  # mark the node nearest to where the curve meets its bound
            pressed = pressed @ np.eye(self.terms, dtype=bool)[self._probes.argmax(axis=1)]
        else:
            pressed = np.repeat(pressed.any(axis=1), self.terms)
        return pressed.ravel() | (np.sqrt(np.diag(covariance)) > UNRESOLVED)


@dataclass(frozen=True)
class Columns:
    """Layered columns whose logarithms are `design`, shaped (column, term), times the coefficients."""

    layout: LayerLayout
    design: Floats

    def take(self, values: Floats, name: str) -> Floats:
        """Return a property in its own units, shaped (batch * column, layer), as kernels take it."""
        if self.layout.terms == 1:
            column = self.layout.take(values, name)
            return column if len(self.design) == 1 else column.repeat(len(self.design), axis=0)
        logarithm = self.design @ self.layout.coefficients(values, name).transpose(0, 2, 1)
        return np.exp(logarithm).reshape(len(values) * len(self.design), -1)

    def chain(self, local: Mapping[str, Floats], column: Ints) -> Floats:
        """Turn derivatives by ln(property), each (batch, datum, layer), into (batch, datum, parameter).

        `column` says which column each datum stands on.
        """
        batch, data = next(iter(local.values())).shape[:2]
        jacobian, terms = np.zeros((batch, data, self.layout.size)), self.layout.terms
        for name, derivative in local.items():
            span = self.layout.blocks[name].span
            if terms == 1:
                jacobian[..., span] = derivative
                continue
            for term, factor in enumerate(self.design[column].T):
                np.multiply(derivative, factor[:, None], out=jacobian[..., span.start + term : span.stop : terms])
        return jacobian
