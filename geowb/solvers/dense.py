"""A Jacobian held as a matrix, with optional offsets that each touch only a group of rows.

Static shifts are such offsets. They are eliminated before the step is solved, so that time and memory grow
with the number of sites and not with its square.
"""

from dataclasses import dataclass

import numpy as np

from .._jit import jit
from .._types import Floats, Ints
from .region import Region

_RIDGE = 1e-14  # of the largest curvature: makes an undamped step that of a truncated SVD


@dataclass(frozen=True)
class Offsets:
    """`size` further parameters: row n moves by `slope[n]` times offset `group[n]`.

    `centred` lists the offsets, if any, whose sum is held at zero.
    """

    size: int
    group: Ints
    slope: Floats
    centred: Ints | None = None

    def apply(self, offsets: Floats) -> Floats:
        return self.centre(offsets)[:, self.group] * self.slope

    def centre(self, offsets: Floats) -> Floats:
        """Return the nearest `offsets`, shaped (batch, size), in which the centred ones sum to zero."""
        return offsets if self.centred is None else self.solve(np.ones(offsets.shape), offsets[..., None])[..., 0]

    def solve(self, diagonal: Floats, right: Floats) -> Floats:
        """Solve a `diagonal` system (batch, size) for `right` (batch, size, columns), keeping the zero sum."""
        solution = right / diagonal[..., None]
        if (own := self.centred) is not None:
            shares = 1 / diagonal[:, own, None]
            solution[:, own] -= shares / shares.sum(axis=1, keepdims=True) * solution[:, own].sum(axis=1, keepdims=True)
        return solution

    def gather(self, rows: Floats) -> Floats:
        """Return Gᵀ rows, for rows shaped (batch, rows) or (batch, rows, columns)."""
        columns = np.ascontiguousarray(rows).reshape(*rows.shape[:2], -1)
        totals = np.zeros((len(rows), self.size, columns.shape[2]))
        _gather(self.group, self.slope, columns, totals)
        return totals.reshape(len(rows), self.size, *rows.shape[2:])


@jit
def _gather(group: Ints, slope: Floats, rows: Floats, totals: Floats) -> None:
    for member in range(rows.shape[0]):
        for row in range(rows.shape[1]):
            for column in range(rows.shape[2]):
                totals[member, group[row], column] += slope[row] * rows[member, row, column]


@jit
def _largest_diagonal(matrix: Floats, weights: Floats) -> Floats:
    """Return the largest diagonal element of each member's JᵀWJ."""
    largest, diagonal = np.zeros(len(matrix)), np.empty(matrix.shape[2])
    for member in range(len(matrix)):
        diagonal.fill(0)
        for row in range(matrix.shape[1]):
            for column in range(matrix.shape[2]):
                diagonal[column] += weights[member, row] * matrix[member, row, column] ** 2
        for value in diagonal:
            largest[member] = max(largest[member], value)
    return largest


@jit
def _damp(hessian: Floats, damping: Floats) -> Floats:
    """Add `damping`, shaped (batch, 1 or unknowns), and the ridge to each diagonal. Return the sum of those two."""
    total = np.empty(damping.shape)
    for member in range(len(hessian)):
        largest = 1e-200
        for k in range(hessian.shape[1]):
            largest = max(largest, hessian[member, k, k])
        for k in range(damping.shape[1]):
            total[member, k] = damping[member, k] + _RIDGE * largest
        for k in range(hessian.shape[1]):
            hessian[member, k, k] += total[member, min(k, damping.shape[1] - 1)]
    return total


@dataclass(frozen=True)
class DenseJacobian:
    """`matrix` is (batch, rows, parameters), taken at `x`; steps stay in `region`. Offsets come last.

    With J = U S Vᵀ, the step V diag(s / (s² + damping)) Uᵀ r of the damped SVD is also the solution of
    (JᵀJ + damping) step = Jᵀr. That form is the one solved: it allows bounds and is several times faster.
    """

    matrix: Floats
    x: Floats
    region: Region
    offsets: Offsets | None = None

    def apply(self, step: Floats) -> Floats:
        size = self.matrix.shape[2]
        change = (self.matrix @ step[:, :size, None])[..., 0]
        return change + self.offsets.apply(step[:, size:]) if self.offsets else change

    def transpose(self, rows: Floats) -> Floats:
        product = (rows[:, None] @ self.matrix)[:, 0]
        return np.hstack([product, self.offsets.centre(self.offsets.gather(rows))]) if self.offsets else product

    def curvature(self, weights: Floats) -> Floats:
        largest = _largest_diagonal(self.matrix, weights)
        if self.offsets:
            return np.maximum(largest, self.offsets.gather(weights * self.offsets.slope).max(axis=1))
        return largest

    def solve(self, weights: Floats, residual: Floats, damping: Floats) -> Floats:
        weighted = self.matrix * weights[..., None]
        hessian = weighted.mT @ self.matrix
        gradient = (residual[:, None] @ weighted)[:, 0]
        damping = _damp(hessian, np.ascontiguousarray(damping))
        if not self.offsets:
            return self.region.best_step(self.x, hessian, gradient)

        on_offsets = damping if damping.shape[1] == 1 else damping[:, hessian.shape[1] :]
        own = self.offsets.gather(weights * self.offsets.slope) + on_offsets
        coupling = self.offsets.gather(weighted)
        alone = self.offsets.solve(own, self.offsets.gather(weights * residual)[..., None])[..., 0]
        share = self.offsets.solve(own, coupling)
        hessian -= coupling.transpose(0, 2, 1) @ share
        gradient -= (alone[:, None] @ coupling)[:, 0]
        step = self.region.best_step(self.x, hessian, gradient)
        return np.hstack([step, alone - (share @ step[..., None])[..., 0]])

    def square_root(self, weights: Floats) -> Floats:
        """Return a small matrix R with RᵀR = JᵀWJ, for the first member, without squaring the condition."""
        root = np.sqrt(weights)[:, None]
        if not self.offsets:
            return np.asarray(np.linalg.qr(root * self.matrix[0], mode="r"))
        offsets = self.offsets
        own = offsets.gather((weights * offsets.slope)[None])[0]
        share = offsets.gather(weights[None, :, None] * self.matrix[:1])[0] / np.maximum(own, 1e-300)[:, None]
        rest = np.linalg.qr(root * (self.matrix[0] - offsets.slope[:, None] * share[offsets.group]), mode="r")
        length = np.sqrt(own)
        return np.block([[rest, np.zeros((len(rest), offsets.size))], [length[:, None] * share, np.diag(length)]])
