"""The Gauss-Newton step for every weight of the roughness at once.

With A the normal matrix of all other rows and B that of the roughness, the step for the weight μ solves
(A + μB) step = a + μb. One eigendecomposition makes both matrices diagonal, after which each μ costs almost nothing.
A large problem is first projected on a few hundred directions that hold those steps (a block Krylov subspace).
"""

from dataclasses import dataclass

import numpy as np

from ..._types import Bools, Floats, Ints
from .jacobian import LargeJacobian

_PROBES = 4  # random data vectors, from which a large problem's effective number of parameters is estimated
_MOST_BLOCKS = 60
_ENOUGH = 3e-3  # the subspace stops growing when a block adds less than this share to the decrease of the objective


@dataclass(frozen=True)
class WeightedRows:
    """The objective at one model: Σ weights residual², with the rows `rough` still to be multiplied by μ."""

    residual: Floats
    weights: Floats
    data: int
    rough: slice

    def weighted(self, smoothness: float) -> Floats:
        weights = self.weights.copy()
        weights[self.rough] *= smoothness
        return weights


class Steps:
    """The steps of the `movable` unknowns, for weights of the roughness around `near`."""

    def __init__(self, jacobian: Floats | LargeJacobian, rows: WeightedRows, movable: Bools, near: float) -> None:
        self._rows, self._near = rows, near
        root = np.sqrt(rows.weights)
        probes = None
        if isinstance(jacobian, LargeJacobian):
            probes = np.random.default_rng(0).choice([-1.0, 1.0], (rows.data, _PROBES))
            self._basis, self._images = _subspace(jacobian, rows, movable, near, probes)
        else:
            self._basis, self._images = np.eye(movable.size)[:, movable], jacobian[:, movable]
        scaled, residual = self._images * root[:, None], rows.residual * root
        rough = scaled[rows.rough]
        self._rough, self._rough_gradient = rough.T @ rough, residual[rows.rough] @ rough
        scaled[rows.rough] *= np.sqrt(near)
        residual[rows.rough] *= np.sqrt(near)
        self._normal, self._gradient = scaled.T @ scaled, residual @ scaled
        self._normal.flat[:: len(self._normal) + 1] += 1e-11 * self._normal.trace() / len(self._normal) + 1e-200
        inverse = np.linalg.inv(np.linalg.cholesky(self._normal))
        values, vectors = np.linalg.eigh(inverse @ self._rough @ inverse.T)
        self._values, self._vectors = np.clip(values, 0, 1 / near), inverse.T @ vectors
        on_data = scaled[: rows.data]
        seen = on_data @ self._vectors if probes is None else probes.T @ on_data @ self._vectors / np.sqrt(_PROBES)
        self._shares = np.einsum("nk,nk->k", seen, seen)

    def residuals(self, smoothness: Floats, rows: slice) -> Floats:
        """Return the residuals that the step for each `smoothness` is expected to leave, as (row, smoothness)."""
        gradient = (self._gradient @ self._vectors)[:, None]
        gradient = gradient + np.outer(self._rough_gradient @ self._vectors, smoothness - self._near)
        change = self._images[rows] @ (self._vectors @ (gradient / self._diagonal(smoothness)))
        return self._rows.residual[rows, None] - change

    def unknowns(self, smoothness: Floats) -> Floats:
        """Return the effective number of parameters for each `smoothness`: the trace of the resolution."""
        return self._shares @ (1 / self._diagonal(smoothness))

    def step(self, smoothness: float, damping: float = 0.0) -> tuple[Floats, float]:
        """Return one step, and the decrease of the objective that it is expected to bring."""
        normal = self._normal + (smoothness - self._near) * self._rough
        gradient = self._gradient + (smoothness - self._near) * self._rough_gradient
        normal.flat[:: len(normal) + 1] += damping
        step = np.linalg.solve(normal, gradient)
        return self._basis @ step, float(step @ gradient + damping * step @ step)

    def _diagonal(self, smoothness: Floats) -> Floats:
        return 1 + np.outer(self._values, smoothness - self._near)


def _subspace(
    jacobian: LargeJacobian, rows: WeightedRows, movable: Bools, near: float, probes: Floats
) -> tuple[Floats, Floats]:
    """Return orthonormal directions, (unknown, direction), and the Jacobian times them.

    They grow from the gradients of the roughness, of the rest of the objective, and of the random `probes`.
    """
    weights = rows.weighted(near)
    precondition = jacobian.preconditioner(weights, movable)
    sources = np.zeros((weights.size, 2 + _PROBES))
    sources[:, 0] = weights * rows.residual
    sources[rows.rough, 1] = sources[rows.rough, 0]
    sources[: rows.data, 2:] = np.sqrt(weights[: rows.data, None]) * probes
    remainder = jacobian.transpose(sources)
    most = min(_MOST_BLOCKS * sources.shape[1], int(movable.sum()))
    basis, images = np.empty((most, movable.size)), np.empty((most, weights.size))
    # Block conjugate gradients: `curved` is the normal matrix times each `conjugate` direction.
    conjugate, curved = np.empty((2, most, movable.size))
    size, total, quiet = 0, np.zeros(sources.shape[1]), 0
    while size < most and quiet < 2:
        fresh = precondition(remainder)
        fresh /= np.linalg.norm(fresh, axis=0) + 1e-300
        for _ in range(2):
            fresh -= basis[:size].T @ (basis[:size] @ fresh)
        vectors, lengths, _ = np.linalg.svd(fresh, full_matrices=False)
        fresh = vectors[:, lengths > 1e-7][:, : most - size]
        if not fresh.shape[1]:
            break
        new = slice(size, size + fresh.shape[1])
        image = jacobian.apply(fresh)
        basis[new], images[new] = fresh.T, image.T
        bent = jacobian.transpose(weights[:, None] * image)
        overlap = curved[:size] @ fresh
        fresh, bent = fresh - conjugate[:size].T @ overlap, bent - curved[:size].T @ overlap
        values, turn = np.linalg.eigh(fresh.T @ bent)
        turn = turn * np.where(values > 1e-12 * values[-1], np.abs(values) + 1e-300, np.inf) ** -0.5
        conjugate[new], curved[new] = (fresh @ turn).T, (bent @ turn).T
        along = conjugate[new] @ remainder
        remainder = remainder - curved[new].T @ along
        decrease = (along**2).sum(axis=0)
        total += decrease
        size, quiet = new.stop, quiet + 1 if (decrease <= _ENOUGH * total).all() else 0
    return basis[:size].T, images[:size].T


def variances(jacobian: Floats | LargeJacobian, weights: Floats, chosen: Ints) -> Floats:
    """Return the diagonal of (JᵀWJ)⁻¹ at the `chosen` unknowns: by conjugate gradients, if the problem is large."""
    if not isinstance(jacobian, LargeJacobian):
        return np.diag(np.linalg.pinv((jacobian.T * weights) @ jacobian, hermitian=True))[chosen]
    size = jacobian.sparse.shape[1]
    precondition, found = jacobian.preconditioner(weights, np.ones(size, bool)), []
    for some in np.array_split(chosen, chosen.size // 64 + 1):
        remainder = jacobian.centre((np.arange(size)[:, None] == some).astype(float))
        direction, before = np.zeros(remainder.shape), np.ones(some.size)
        totals = [np.zeros(some.size)] * 8  # it stops when seven steps together add under 1 %
        while len(totals) < 300 and not (totals[-1] - totals[-8] < 0.01 * totals[-1]).all():
            fresh = precondition(remainder)
            now = (fresh * remainder).sum(axis=0) + 1e-300
            direction, before = fresh + now / before * direction * (len(totals) > 8), now
            curved = jacobian.transpose(weights[:, None] * jacobian.apply(direction))
            length = now / ((direction * curved).sum(axis=0) + 1e-200)
            remainder -= length * curved
            totals.append(totals[-1] + length * now)
        found.append(totals[-1])
    return np.concatenate(found)
