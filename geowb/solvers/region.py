"""The feasible region: a box, cut by linear inequalities."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._types import Bools, Floats
from . import quadratic


@dataclass(frozen=True)
class Region:
    """All x with lower ≤ x ≤ upper and normals x ≤ limits."""

    lower: Floats
    upper: Floats
    normals: Floats
    limits: Floats

    @cached_property
    def _all(self) -> tuple[Floats, Floats]:
        identity = np.eye(self.lower.size)
        normals = np.vstack([identity, -identity, self.normals])
        limits = np.concatenate([self.upper, -self.lower, self.limits])
        return normals[np.isfinite(limits)], limits[np.isfinite(limits)]

    def best_step(self, x: Floats, hessian: Floats, gradient: Floats) -> Floats:
        """Return the step from `x` that minimises ½ stepᵀ H step - gᵀ step without leaving the region."""
        normals, limits = self._all
        return quadratic.minimize(hessian, gradient, normals, np.maximum(limits - x @ normals.T, 0))

    def project(self, x: Floats, trial: Floats) -> Floats:
        """Return the point nearest to `trial` that is no further outside than `x`."""
        trial = trial.clip(self.lower, self.upper)
        if not self.limits.size:
            return trial
        outside = (trial @ self.normals.T > np.maximum(self.limits, x @ self.normals.T) + 1e-8).any(axis=1)
        if outside.any():
            origin = x[outside]
            identity = np.broadcast_to(np.eye(x.shape[1]), (*origin.shape, x.shape[1]))
            trial[outside] = origin + self.best_step(origin, identity, trial[outside] - origin)
        return trial

    def enter(self, x: Floats) -> Floats:
        """Return the point of the region nearest to the single point `x`, which may lie anywhere."""
        inside = np.clip(x, self.lower, self.upper)
        if not self.contains(inside[None])[0]:
            normals, limits = self._all
            room = (limits - normals @ x)[None]
            inside = x + quadratic.minimize(np.eye(x.size)[None], np.zeros((1, x.size)), normals, room)[0]
        return inside

    def contains(self, x: Floats, tolerance: float = 1e-6) -> Bools:
        """Return whether each row of `x` lies in the region."""
        in_box = ((x >= self.lower - tolerance) & (x <= self.upper + tolerance)).all(axis=1)
        return np.logical_and(in_box, (x @ self.normals.T <= self.limits + tolerance).all(axis=1))
