"""The depth axis of a prism layer: density against depth, and a few sheets that stand for all depths.

The field of a sheet is smooth in log(depth + offset), so it is interpolated between sheets at Chebyshev nodes:
Ω(z) ≈ Σ Ω(zₖ) Lₖ(z). A prism from the ground to depth d then attracts as those sheets with the masses
∫ ρ(z) Lₖ(z) dz over 0 to d. This separates geometry from density, and only the masses change with the model.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.interpolate import CubicHermiteSpline

from ...._types import Floats
from ....models.basin.geometry import Density

_KNOTS = 400


class Sheets:
    """Sheets at `depths` that stand for any prism down to `deepest`, on scales no finer than `offset` (all in m)."""

    def __init__(self, density: Density, offset: float, deepest: float) -> None:
        self._offset, self._span = offset, math.log1p(deepest / offset)
        nodes = chebyshev.chebpts1(math.ceil(5 + 2.7 * self._span))
        self._lagrange = np.linalg.inv(chebyshev.chebvander(nodes, nodes.size - 1))
        self.depths = self._depth(nodes)
        knots = np.union1d(self._depth(np.linspace(-1, 1, _KNOTS)), density.levels[density.levels < deepest])
        points, weights = legendre.leggauss(3)
        half = np.diff(knots)[:, None] / 2
        inside = knots[:-1, None] + half * (1 + points)
        pieces = np.einsum("ip,ipk->ik", half * weights * density.at(inside), self._shares(inside))
        masses = np.vstack([np.zeros(nodes.size), pieces.cumsum(axis=0)])
        slopes = density.at(knots)[:, None] * self._shares(knots)
        self._masses = CubicHermiteSpline(knots, masses.T, slopes.T, axis=1)

    def masses(self, depth: Floats, derivative: int = 0) -> Floats:
        """Return each sheet's mass (kg/m²) for cells of `depth` (m), or its `derivative`: (sheets, *depth.shape)."""
        return self._masses(depth, derivative)

    def _depth(self, position: Floats) -> Floats:
        return self._offset * np.expm1((position + 1) / 2 * self._span)

    def _shares(self, depth: Floats) -> Floats:
        position = 2 * np.log1p(depth / self._offset) / self._span - 1
        return chebyshev.chebvander(position, len(self._lagrange) - 1) @ self._lagrange


def covering(depth: Floats, offset: float) -> float:
    """Return a rounded depth (m) below all of `depth` (m, any shape), so that many models share one set of sheets."""
    return offset * 3.0 ** math.ceil(math.log(max(float(depth.max()) / offset, 1.5), 3))
