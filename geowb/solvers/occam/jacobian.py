"""The Jacobian of a model of many cells. It is only ever multiplied, so no matrix of cells by cells is formed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._types import Bools, Floats, Ints

#: How many elements of a dense matrix are copied at a time.
CHUNK = 2_000_000


@dataclass(frozen=True)
class DenseRows:
    """Rows `source` of `matrix`, each times its `weight`, are rows `target` of the Jacobian.

    The `matrix` may fill much of the memory, so it is never copied. Its `columns` are the first unknowns.
    """

    matrix: Floats
    source: Ints
    target: Ints
    weight: Floats
    columns: Ints

    def chunks(self) -> Iterator[tuple[Ints, Floats]]:
        """Yield some target rows at a time, and their derivatives by all the matrix's columns."""
        rows = max(CHUNK // self.matrix.shape[1], 1)
        for first in range(0, self.source.size, rows):
            own = slice(first, first + rows)
            yield self.target[own], self.matrix[self.source[own]] * self.weight[own, None].astype(self.matrix.dtype)


@dataclass(frozen=True)
class LargeJacobian:
    """The sum of a SciPy `sparse` array, (rows, unknowns), and some blocks of `dense` rows.

    `centred` lists any unknowns whose sum is held at zero.
    """

    sparse: Any
    dense: list[DenseRows]
    centred: Ints | None = None

    def apply(self, steps: Floats) -> Floats:
        """Return J steps, for steps shaped (unknowns, several)."""
        steps = self.centre(steps.copy())
        product = self.sparse @ steps
        for block in self.dense:
            whole = np.zeros((block.matrix.shape[1], steps.shape[1]), block.matrix.dtype)
            whole[block.columns] = steps[: block.columns.size]
            product[block.target] += (block.matrix @ whole)[block.source] * block.weight[:, None]
        return product

    def transpose(self, rows: Floats) -> Floats:
        """Return Jᵀ rows, for rows shaped (rows, several)."""
        product = self.sparse.T @ rows
        for block in self.dense:
            whole = np.zeros((rows.shape[1], len(block.matrix)), block.matrix.dtype)
            whole[:, block.source] = rows[block.target].T * block.weight
            product[: block.columns.size] += (whole @ block.matrix).T[block.columns]
        return self.centre(product)

    def preconditioner(self, weights: Floats, movable: Bools) -> Callable[[Floats], Floats]:
        """Return a rough inverse of JᵀWJ over the `movable` unknowns. It is exact if all rows are sparse."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        normal = self.sparse.T @ self.sparse.multiply(weights[:, None]).tocsr()
        diagonal = np.zeros(movable.size)
        for block in self.dense:
            for rows, matrix in block.chunks():
                diagonal[: block.columns.size] += (weights[rows].astype(matrix.dtype) @ matrix**2)[block.columns]
        diagonal += 1e-9 * (normal.diagonal() + diagonal).mean()
        kept = np.flatnonzero(movable)
        matrix = sparse.csr_array(normal + sparse.diags_array(diagonal))[kept][:, kept].tocsc()
        factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

        def solve(gradients: Floats) -> Floats:
            steps = np.zeros(gradients.shape)
            steps[kept] = factor.solve(self.centre(gradients.copy())[kept])
            return self.centre(steps)

        return solve

    def centre(self, vectors: Floats) -> Floats:
        """Remove the mean of the `centred` rows, in place."""
        if self.centred is not None:
            vectors[self.centred] -= vectors[self.centred].mean(axis=0)
        return vectors
