"""A Jacobian without a matrix, for a surface on a grid: data rows, then rows that penalise its roughness."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, linalg, sparse
from scipy.sparse.linalg import splu

from .._types import Bools, Floats, Ints

_MOST_ITERATIONS = 400
_MEMORY = 3  # iterations whose decreases together estimate the decrease still to come
_BOUND_ROUNDS = 3
_RIDGE = 1e-13


@dataclass(frozen=True)
class SurfaceJacobian:
    """One fit, so the batch axis is free to carry several right-hand sides.

    `forward` and `adjoint` map between cells and data rows. `room` is the least and greatest step of each cell.
    Two estimates precondition JᵀJ: `symbols`, the data's and the penalty's shares of it in the grid's cosine basis,
    and `gaps`, the cells far from any datum with the data's small share of their diagonal. A solve ends when the
    cost can fall by only the fraction `tolerance`. A small problem may give the `matrix` of its data rows, to be
    solved directly.
    """

    forward: Callable[[Floats], Floats]
    adjoint: Callable[[Floats], Floats]
    penalty: sparse.csr_array
    room: tuple[Floats, Floats]
    symbols: tuple[Floats, Floats]
    gaps: tuple[Ints, Floats]
    tolerance: float
    matrix: Floats | None = None

    @property
    def inside(self) -> Bools:
        return (self.room[0] < 0) & (self.room[1] > 0)

    def apply(self, step: Floats) -> Floats:
        return np.hstack([self.forward(step), (self.penalty @ step.T).T])

    def pull(self, rows: Floats) -> Floats:
        """Return Jᵀ rows."""
        on_data, on_penalty = self._split(rows)
        return self.adjoint(on_data) + (self._back @ on_penalty.T).T

    def transpose(self, rows: Floats) -> Floats:
        """Return Jᵀ rows, but 0 for the cells that this would push through their bounds."""
        pull = self.pull(rows)
        return pull * np.where(pull < 0, self.room[0] < 0, self.room[1] > 0)

    def curvature(self, weights: Floats) -> Floats:
        return np.array([self._symbol(weights[0]).mean()])

    def solve(self, weights: Floats, residual: Floats, damping: Floats) -> Floats:
        """Cells that the step takes out of bounds are left on them, and the rest solved for again."""
        free = self.inside | (self.transpose(weights * residual)[0] != 0)
        step, left = np.zeros((1, free.size)), residual
        for _ in range(_BOUND_ROUNDS):
            change, left = self.fit(weights[0], left, free, float(damping.max()))
            wanted = step + change
            step = np.clip(wanted, *self.room)
            if (step == wanted).all():
                break
            free &= (step == wanted)[0]
            left = residual - self.apply(step)
        # A negligible step is set to zero, which tells the caller that the fit has converged.
        before, after = (np.sum(weights * rows**2) for rows in (residual, left))
        return step * (abs(before - after) > self.tolerance * before)

    def fit(self, weights: Floats, rows: Floats, free: Bools, damping: float = 0.0) -> tuple[Floats, Floats]:
        """Return the `free` cells' least-squares step for each of `rows`, and what it leaves of them."""
        if self.matrix is None:
            return self._iterate(weights, rows, free, damping)
        on_data, on_penalty = self._split(weights)
        rooted = self.matrix[:, free] * np.sqrt(on_data)[:, None]
        hessian = rooted.T @ rooted + self._bending(on_penalty).toarray()[free][:, free]
        hessian[np.diag_indices_from(hessian)] += damping + _RIDGE * hessian.max(initial=1e-200)
        step = np.zeros((len(rows), free.size))
        step[:, free] = linalg.cho_solve(linalg.cho_factor(hessian), self.pull(weights * rows)[:, free].T).T
        return step, rows - self.apply(step)

    def _iterate(self, weights: Floats, rows: Floats, free: Bools, damping: float) -> tuple[Floats, Floats]:
        """Preconditioned conjugate gradients, in the form for least squares (CGLS)."""
        precondition = self._preconditioner(weights, free, damping)
        step, left = np.zeros((len(rows), free.size)), rows.copy()
        direction, decreases = np.zeros(step.shape), []
        previous: Floats = np.ones(len(rows))
        for _ in range(_MOST_ITERATIONS):
            pull = (self.pull(weights * left) - damping * step) * free
            guess = precondition(pull)
            product = _dots(pull, guess)
            direction = guess + (product / np.maximum(previous, 1e-300))[:, None] * direction
            change, previous = self.apply(direction), product
            bend = _dots(change, weights * change) + damping * _dots(direction, direction)
            length = product / np.maximum(bend, 1e-300)
            step += length[:, None] * direction
            left -= length[:, None] * change
            decreases.append(length * product)
            latest = sum(decreases[-_MEMORY:])
            if len(decreases) >= _MEMORY and (latest <= self.tolerance * _dots(left, weights * left)).all():
                break
        return step, left

    def _preconditioner(self, weights: Floats, free: Bools, damping: float) -> Callable[[Floats], Floats]:
        symbol = self._symbol(weights) + damping
        # A held cell stiffens even the waves that the data do not see.
        inverse = 1 / (symbol + symbol.mean() * min(max(int(np.count_nonzero(~free)), 1) / free.size, 0.01))
        # In a gap only the penalty holds the surface, far more loosely than the symbol says.
        on_data, on_penalty = self._split(weights)
        loose = free[self.gaps[0]]
        gap, seen = self.gaps[0][loose], self.gaps[1][loose]
        if gap.size:
            block = self._bending(on_penalty, gap) + sparse.diags_array(on_data.mean() * seen + damping)
            factor = splu(block.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})

        def precondition(pull: Floats) -> Floats:
            spectrum = fft.dctn(pull.reshape(-1, *symbol.shape), axes=(1, 2))
            guess = fft.idctn(spectrum * inverse, axes=(1, 2)).reshape(pull.shape) * free
            if gap.size:
                guess[:, gap] += factor.solve(pull[:, gap].T).T
            return guess

        return precondition

    def _bending(self, weights: Floats, cells: Ints | None = None) -> sparse.csr_array:
        """Return the penalty's share of JᵀWJ, among `cells` or all."""
        rooted = self.penalty.copy() if cells is None else self.penalty[:, cells]
        rooted.data *= np.repeat(np.sqrt(weights), np.diff(rooted.indptr))
        return rooted.T @ rooted

    @cached_property
    def _back(self) -> sparse.csc_array:
        return self.penalty.T

    def _split(self, rows: Floats) -> tuple[Floats, Floats]:
        edge = rows.shape[-1] - self.penalty.shape[0]
        return rows[..., :edge], rows[..., edge:]

    def _symbol(self, weights: Floats) -> Floats:
        on_data, on_penalty = self._split(weights)
        return on_data.mean() * self.symbols[0] + (on_penalty.mean() * self.symbols[1] if on_penalty.size else 0)


def _dots(left: Floats, right: Floats) -> Floats:
    return np.einsum("bn,bn->b", left, right)
