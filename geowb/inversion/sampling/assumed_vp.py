"""What it costs to assume a P velocity: draws for Rayleigh waves are refitted with other likely ones."""

from collections.abc import Callable

import numpy as np

from ..._types import Floats
from ...solvers.sampling.chains import Residuals

_LEAST_RATIO = np.sqrt(2)  # of vp to vs: a Poisson's ratio of 0
_RATIO_SPREAD = 0.6  # the deviation of ln(vp / vs - √2), which puts 90 % of the ratios from 1.63 to 3
_WET_SHARE, _WET_VP = 0.4, 1500.0  # of the draws have a water table, below which vp is at least so many m/s
_STEPS, _REACH = 4, 0.3  # of the refit, and the change of a logarithm that costs as much as one error


def likely_vp(
    random: np.random.Generator, bases: Floats, ratio: float, depths: tuple[float, float]
) -> Callable[[Floats], Floats]:
    """Return a function from ln(vs), shaped (draw, layer), to ln(vp), with other ground for each draw.

    vp / vs has the median `ratio`. A water table is log-uniform within `depths` (m), and wets the layer that it is in.
    """
    shape = (len(bases), 1)
    ratios = _LEAST_RATIO + (ratio - _LEAST_RATIO) * random.lognormal(0, _RATIO_SPREAD, shape)
    wet = (random.random(shape) < _WET_SHARE) & (bases > np.exp(random.uniform(*np.log(depths), shape)))
    return lambda own: np.maximum(own + np.log(ratios), np.where(wet, np.log(_WET_VP), -np.inf))


def refitted(
    rows: Residuals, x: Floats, target: Floats, weight: Floats, vp: Callable[[Floats], Floats], at: slice
) -> tuple[Floats, Floats]:
    """Return each row of `x`, moved so that its residuals stay near `target` with the new `vp`, and those residuals.

    ``x[:, at]`` is ln(vs). `rows` take ln(vp) just before it. `weight` is one over each residual's deviation.
    """
    moved = x.copy()

    def with_vp(own: Floats) -> Floats:
        return np.hstack([own[:, : at.start], vp(own[:, at]), own[:, at.start :]])

    for _ in range(_STEPS):
        residual, whole = rows.linearize(with_vp(moved))
        jacobian = np.delete(whole, at, axis=2)
        follows = vp(moved[:, at] + 1e-3) > vp(moved[:, at])
        jacobian[..., at] += whole[..., at] * follows[:, None]
        jacobian = np.nan_to_num(jacobian * weight[..., None])
        normal = jacobian.mT @ jacobian + np.eye(x.shape[1]) / _REACH**2
        gradient = jacobian.mT @ np.nan_to_num((residual - target) * weight)[..., None]
        moved += np.linalg.solve(normal, gradient + (x - moved)[..., None] / _REACH**2)[..., 0].clip(-_REACH, _REACH)
    return moved, rows.residual(with_vp(moved))
