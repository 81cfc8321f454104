"""Models of many thin layers or cells, which carry a penalty on their roughness."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from .._types import Bools, Floats, Ints
from ..errors import GeowbError
from ..solvers.norms import Lp
from ..solvers.penalties import LinearPenalty, Penalty
from .bases import Basis
from .layering import Columns, LayerLayout
from .layout import Layout
from .properties import PROPERTIES, Property

#: The name of the penalty.
ROUGHNESS = "roughness"

#: Velocities and densities vary less than resistivities, so their steps count this many times more.
STIFFNESS = {"resistivity": 1.0, "vp": 3.0, "vs": 3.0, "density": 10.0}
#: In a blocky model, smaller steps of a logarithm count as flat.
_FLAT = 0.03


def grid_model(
    boundaries: Floats, properties: Mapping[str, Floats], edges: Floats | None, blocky: bool, lateral: float
) -> xr.Dataset:
    """Return a smooth model with `boundaries` (m) between its layers, and columns between `edges` (m), if any."""
    metres = {"units": "m"}
    top = np.append(0, boundaries)
    thickness = np.diff(top)
    coords: dict[str, Any] = {
        "layer": ("layer", np.arange(1, top.size + 1), {"units": "1"}),
        "top": ("layer", top, metres),
        "depth": ("layer", top + np.append(thickness, thickness[-1]) / 2, metres),
    }
    sizes = {"layer": top.size}
    if edges is not None:
        sizes["distance"] = edges.size - 1
        places = {"distance": (edges[:-1] + edges[1:]) / 2, "left": edges[:-1], "right": edges[1:]}
        coords |= {name: ("distance", values, metres) for name, values in places.items()}
    variables = {
        name: xr.Variable("layer", values, {"units": PROPERTIES[name].units}).set_dims(sizes).copy()
        for name, values in properties.items()
    }
    variables["thickness"] = xr.Variable("layer", np.append(thickness, np.nan), metres)
    return xr.Dataset(variables, coords, {"kind": "smooth", "blocky": int(blocky), "lateral": lateral})


class SmoothLayout(LayerLayout):
    """A section of cells whose layers keep their thickness. Each other property's block is (layer, column)."""

    keeps_covariance = False

    def __init__(self, model: xr.Dataset, extent: tuple[float, float] | None = None) -> None:
        dims = ("layer", "distance") if "distance" in model.dims else ("layer",)
        #: The properties of the cells.
        self.properties = [name for name in STIFFNESS if name in model]
        whole = "thickness" in model and model.variables["thickness"].dims == ("layer",)
        if not whole or not self.properties or any(set(model[name].dims) != set(dims) for name in self.properties):
            raise GeowbError(f"The smooth model has lost its thickness or its cells on {dims}. Pass the whole model.")
        if any(model.variables[name].dims != dims for name in self.properties):
            model = model.transpose(*dims, ...)
        Layout.__init__(self, model)
        self.layers, self.terms = model.sizes["layer"], model.sizes.get("distance", 1)
        #: The depth (m) of each layer's top.
        self.top: Floats = np.append(0, np.cumsum(model.variables["thickness"].values[:-1]))

    def about(self, name: str) -> Property:
        return replace(PROPERTIES[name], held=True) if name == "thickness" else PROPERTIES[name]

    @cached_property
    def basis(self) -> Basis:
        if self.terms == 1:
            return Basis("cells", 1, (0.0, 1.0), np.array([0.0, 1.0]))
        left, right = (self.model.variables[name].values for name in ("left", "right"))
        if not np.allclose(left[1:], right[:-1]):
            raise GeowbError("The smooth model's columns have gaps or are out of order. Select one unbroken range.")
        return Basis("cells", self.terms, (float(left[0]), float(right[-1])), np.append(left, right[-1]))

    def columns(self, distance: Floats, window: Floats | float = 0.0) -> Columns:
        return _GridColumns(self, super().columns(distance, window).design)

    def unresolved(self, values: Floats, covariance: Floats) -> Bools:
        raise GeowbError("A smooth model has no covariance. Fit it with invert, which marks what the data do not see.")

    def penalties(self, sites: Floats | None = None) -> list[Penalty]:
        """If the data sense only the columns at some `sites` (m), the other columns merely interpolate those."""
        sensed = np.ones(self.terms, bool) if sites is None else self.basis.at(sites).sum(axis=0) > 0
        return [*super().penalties(), self._roughness(sensed)]

    def _roughness(self, sensed: Bools) -> LinearPenalty:
        """The steps of each logarithm between neighbouring cells. Those between two fixed cells are left out."""
        pairs = [self._neighbours(name, sensed) for name in self.properties]
        first, second, weight = (np.concatenate(arrays) for arrays in zip(*pairs, strict=True))
        counted = ~(self.fixed[first] & self.fixed[second])
        first, second, weight = first[counted], second[counted], weight[counted]
        rows = np.arange(weight.size)
        if self.terms == 1:
            matrix: Any = np.zeros((rows.size, self.size))
            matrix[rows, first], matrix[rows, second] = -weight, weight
        else:
            from scipy import sparse

            entries = np.append(-weight, weight), (np.tile(rows, 2), np.append(first, second))
            matrix = sparse.csr_array(entries, (rows.size, self.size))
        return LinearPenalty(ROUGHNESS, matrix, norm=Lp(1, _FLAT) if self.model.attrs.get("blocky") else Lp(2))

    def _neighbours(self, name: str, sensed: Bools) -> tuple[Ints, Ints, Floats]:
        """Return the two parameters of each pair of neighbours, first down and then along, and the pair's weight."""
        span = self.blocks[name].span
        cells = np.arange(span.start, span.stop).reshape(self.layers, self.terms)
        down, along = np.ones(cells[1:].shape), np.ones(cells[:, 1:].shape)
        if self.terms > 1:
            width, gap = np.diff(self.basis.nodes), np.diff(self.basis.probes())
            typical, thickness = np.median(width), np.diff(self.top)
            down *= np.clip(width / typical, 0.25, 4) * np.where(sensed, 1, 1e-3)
            # Cells that are taller than wide are tied more strongly sideways, or deep ground would be streaked.
            tall = np.maximum(np.append(thickness, thickness[-1]), typical)[:, None]
            along *= self.model.attrs.get("lateral", 1.0) * tall / np.maximum(gap, typical / 4)
        weight = STIFFNESS[name] * np.sqrt(np.append(down, along))
        return np.append(cells[:-1], cells[:, :-1]), np.append(cells[1:], cells[:, 1:]), weight


@dataclass(frozen=True)
class SparseDerivatives:
    """The derivatives of one model's response, as a SciPy sparse `matrix`. NumPy sees a dense batch of one."""

    matrix: Any

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.asarray(self.matrix.toarray()[None], dtype)


class _GridColumns(Columns):
    """Each datum depends on the few columns beneath it, so a section's derivatives are sparse."""

    def take(self, values: Floats, name: str) -> Floats:
        if name == "thickness":
            return self.layout.take(values, name).repeat(len(self.design), axis=0)
        return super().take(values, name)

    def chain(self, local: Mapping[str, Floats], column: Ints) -> Any:
        layout = self.layout
        if layout.terms == 1:
            return super().chain(local, column)
        from scipy import sparse

        shares = sparse.csr_array(self.design)[column].tocoo()
        rows, cells = (
            np.repeat(shares.row, layout.layers),
            shares.col[:, None] + layout.terms * np.arange(layout.layers),
        )
        matrix = sparse.csr_array((column.size, layout.size))
        for name in (name for name in local if name != "thickness"):
            (derivative,) = local[name]
            entries = (derivative[shares.row] * shares.data[:, None]).ravel()
            matrix += sparse.csr_array((entries, (rows, layout.blocks[name].span.start + cells.ravel())), matrix.shape)
        return SparseDerivatives(matrix)
