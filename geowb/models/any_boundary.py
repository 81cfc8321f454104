"""Known depths, such as a borehole's, as penalty rows for a model whose number of layers is still open."""

from collections.abc import Sequence

import numpy as np

from .._types import Floats, Ints
from ..solvers.norms import Lp
from .layering import LayerLayout


class AnyBoundary:
    """Each row pulls the boundary that suits it best towards a known depth.

    `known` holds each depth, its standard deviation and its distance along the line, all in m. Depths at one
    distance take different boundaries, in their order.
    """

    name = "constraint"
    norm = Lp(2)

    def __init__(self, layout: LayerLayout, known: Sequence[tuple[float, float, float]]) -> None:
        self._depth, deviation, distance = np.array(known, float).T
        self._layout, self._weight, self._design = layout, self._depth / deviation, layout.basis.at(distance)
        order = np.argsort(self._depth)
        self._boreholes = [order[distance[order] == place] for place in np.unique(distance)]
        self.size = len(known)

    def residual(self, values: Floats) -> Floats:
        return np.log(self._depth / self.match(values)[1].sum(axis=2)) * self._weight

    def jacobian(self, values: Floats) -> Floats:
        above = self.match(values)[1]
        shares = above / above.sum(axis=2, keepdims=True) * self._weight[:, None]
        matrix = np.zeros((len(values), self.size, values.shape[1]))
        by_term = shares[..., None] * self._design[:, None]
        matrix[..., self._layout.blocks["thickness"].span] = by_term.reshape(len(values), self.size, -1)
        return matrix

    def match(self, values: Floats) -> tuple[Ints, Floats]:
        """Return each depth's boundary from 0, (batch, row), and the thicknesses above it, (batch, row, layer)."""
        thickness = np.exp(self._design @ self._layout.coefficients(values, "thickness").transpose(0, 2, 1))
        gaps, index = np.abs(np.log(thickness.cumsum(axis=2) / self._depth[:, None])), np.arange(thickness.shape[2])
        layers = np.zeros(gaps.shape[:2], int)
        for rows in self._boreholes:
            taken = np.full((len(values), 1), -1)
            for done, row in enumerate(rows):
                allowed = (index > taken) & (index <= index.size - len(rows) + done)
                taken = np.where(allowed, gaps[:, row], np.inf).argmin(axis=1, keepdims=True)
                layers[:, row] = taken[:, 0]
        return layers, thickness * (index <= layers[..., None])
