"""How rough a surface on a grid is, as rows of a sparse matrix, in slopes."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from .._types import Bools, Floats
from .norms import Lp
from .penalties import LinearPenalty

#: A smooth surface is also under slight tension, so that this many cells from any datum it levels off.
_TENSION_CELLS = 20
#: In a blocky surface, slopes gentler than this count as flat.
_FLAT = 0.02


@dataclass(frozen=True)
class Roughness:
    """`matrix` maps cells to rows, which are summed to the `power`. `symbol` is about its square's cosine spectrum."""

    matrix: sparse.csr_array
    symbol: Floats
    power: int

    @classmethod
    def of(cls, shape: tuple[int, int], spacing: tuple[float, float], blocky: bool, movable: Bools) -> "Roughness":
        """Blocky is Σ|slope|, for which a fault costs no more than a ramp. Smooth is Σ(change of slope)²."""
        unit = min(spacing)
        terms = {(1, 0): 1.0, (0, 1): 1.0}
        if not blocky:
            terms = dict.fromkeys(terms, 1 / _TENSION_CELLS) | {(2, 0): unit, (0, 2): unit, (1, 1): np.sqrt(2) * unit}
        cells = np.arange(movable.size, dtype=np.int32).reshape(shape)
        blocks, symbol = [], np.zeros(shape)
        for orders, weight in terms.items():
            if all(order < size for order, size in zip(orders, shape, strict=True)):
                north, east = (_differences(*axis) for axis in zip(shape, spacing, orders, strict=True))
                stencil = weight * np.outer(north[0], east[0])
                columns = sliding_window_view(cells, stencil.shape).reshape(-1, stencil.size)
                columns = columns[movable[columns].any(axis=1)]
                starts = np.arange(len(columns) + 1, dtype=np.int32) * stencil.size
                rows = np.tile(stencil.ravel(), len(columns)), columns.ravel(), starts
                blocks.append(sparse.csr_array(rows, (len(columns), movable.size)))
                symbol += weight**2 * np.outer(north[1], east[1])
        return cls(sparse.vstack(blocks, "csr"), symbol, 1 if blocky else 2)

    def factor(self, damping: float) -> float:
        """Return what multiplies the rows, so that their cost is `damping` times the roughness."""
        return damping ** (1 / self.power)

    def penalty(self, damping: float, reference: Floats | None = None) -> LinearPenalty:
        """Return the rows whose cost is `damping` times the roughness of the surface, less any `reference`."""
        matrix = self.factor(damping) * self.matrix
        return LinearPenalty("roughness", matrix, 0.0 if reference is None else matrix @ reference, self.norm(damping))

    def norm(self, damping: float) -> Lp:
        return Lp(2) if self.power == 2 else Lp(1, smoothing=max(_FLAT * damping, 1e-12))


def _differences(size: int, step: float, order: int) -> tuple[Floats, Floats]:
    """Return the stencil of the derivative of `order` along one axis, and the cosine spectrum of its square."""
    stencil = np.array([[1.0], [-1.0, 1.0], [1.0, -2.0, 1.0]][order]) / step**order
    return stencil, (2 * np.sin(np.pi * np.arange(size) / (2 * size)) / step) ** (2 * order)
