"""Gauss-Newton steps on a basin, with the noise and the damping that the data support."""

from dataclasses import replace

import numpy as np

from ..._types import Floats
from ...solvers.appraisal import noise_variance
from ...solvers.linearized import Linearized
from ...solvers.norms import Lp, Steiner
from ...solvers.problem import CONVERGED, INTERRUPTED, STALLED
from ..monitor import Monitor
from ..noise import generator
from ..observations import ASSUMED_ERROR
from .state import BasinFit, descend_basin, weights_of
from .ties import retie, tied, ties_of

_LEAST_NOISE = 1e-4  # of the anomaly's range, for data without errors
_MOST_STAGES = 30
_SETTLED = 0.15  # ln(damping) and ln(noise variance) have converged when they change by less than this
_TIED = 0.3  # the ties have converged when their step is below this many standard deviations


def linearized(fit: BasinFit, damping: float | None, most: int, seed: int | None, monitor: Monitor) -> BasinFit:
    """Take Gauss-Newton steps, and after each one update the noise, the ties and the damping (unless it is given).

    When these have converged, keep them fixed and iterate until the depths converge.
    """
    misfit, data, ties_moving = fit.misfit, fit.misfit.data, False
    fit = replace(fit, x=np.minimum(fit.x, misfit.upper))
    if misfit.other_sources is None:  # nothing fits yet, so a robust norm starts wide enough to trust nearly all data
        fit = replace(fit, noise=max(float(np.median(np.abs(misfit.residual(fit.x[None])[0, : data.used.size]))), 1.0))
    fit = fit.varied(damping=_first_damping(fit) if damping is None else damping, tolerance=10 * misfit.tolerance)
    probes = data.unit_noise(generator(seed), int(np.clip(2000 // fit.x.size, 1, 16)))
    try:
        for _ in range(_MOST_STAGES if most else 0):
            before = descend_basin(fit, Linearized(1, 0.0, passes=1), fit.iterations + 1, monitor)
            if before.status == INTERRUPTED:
                return before
            fit = _revise(before, probes, damping is None)
            if fit.iterations >= most:
                break
            if tied(misfit):
                ties = ties_of(fit.misfit, fit.x, fit.weights)
                moved, depth = retie(fit.misfit, fit.x, ties)
                ties_moving = bool(abs(ties.step @ ties.precision @ ties.step) > _TIED**2 * fit.unit)
                fit = replace(fit, misfit=moved, x=depth)
            ratios = (fit.noise / before.noise) ** 2, fit.misfit.damping / before.misfit.damping if damping != 0 else 1
            if not ties_moving and np.abs(np.log(ratios)).max() < _SETTLED:
                break
    except KeyboardInterrupt:
        return replace(fit, status=INTERRUPTED)
    fit = descend_basin(fit.varied(tolerance=misfit.tolerance), Linearized(1, 0.0, passes=1), most, monitor)
    return replace(fit, status=STALLED) if ties_moving and fit.status == CONVERGED else fit


def _first_damping(fit: BasinFit) -> float:
    """Return a light damping, which halves waves of about four cells, or of four times the depth if that is more."""
    misfit, roughness = fit.misfit, fit.misfit.roughness
    assert roughness
    depth = misfit.typical(fit.x)
    cells, symbol = misfit.data.forward.cells, misfit.data.symbol(depth)
    wave = max(int(cells.shape[1] / 2 * min(1, cells.spacing[1] / max(depth, 1e-9))), 1)
    weight = symbol[0, : wave + 1].max() / 20 / roughness.symbol[0, wave] * fit.unit / fit.noise**2
    return float(weight / weights_of(roughness.norm(1.0), np.full((1, 1), 0.1))[0])


def _revise(fit: BasinFit, probes: Floats, damping: bool) -> BasinFit:
    """Take one of MacKay's steps towards the noise and the damping under which the data are most probable.

    If the data resolve γ parameters, the residuals hold the noise of the remaining data, and the roughness should
    cost γ. γ is estimated from how much of the random `probes` the surface can fit.
    """
    misfit, rows = fit.misfit, fit.misfit.data.used.size
    residual, jacobian = misfit.linearize(fit.x[None])
    weights = fit.weights
    rough = np.pad(probes, ((0, 0), (0, residual.size - rows)))
    left = replace(jacobian, tolerance=3e-3).fit(weights, rough, jacobian.inside)[1][:, :rows]
    resolved = float(np.clip(np.sum(probes * (probes - left)) / len(probes), 0.5, rows - 1))
    variance = noise_variance(residual[0, :rows], resolved, Lp(2) if fit.data_norm.quadratic else Steiner())
    least = 1.0 if misfit.data.observations.stated.any() else _LEAST_NOISE / ASSUMED_ERROR
    fit = replace(fit, resolved=resolved)
    if misfit.other_sources is None:  # otherwise it was estimated with them
        fit = replace(fit, noise=max(float(np.sqrt(variance)), least))
    if not damping:
        return fit
    assert misfit.roughness
    # Known cells beside the free ones bring real roughness too; about half of their rows are among known cells.
    known = misfit.known[np.unique(misfit.roughness.matrix.indices)].sum() / 2 if misfit.known.any() else 0
    known *= misfit.reference is None
    cost = float(weights[rows:] @ residual[0, rows:] ** 2)
    change = np.clip((resolved + known) * fit.unit / max(cost, 1e-300), 1e-2, 1e2) if resolved > 1.5 else 1.0
    return fit.varied(damping=float(misfit.damping * change))
