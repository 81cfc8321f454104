"""The unregularised methods on a basin: Bott's, the gradient method, and point-by-point correction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..._types import Floats
from ...methods.gravity.physics.layer import cell_effects
from ...methods.gravity.physics.prisms import slab
from ...solvers import pointwise
from ...solvers.problem import CONVERGED, MAX_ITERATIONS, STALLED
from ...solvers.table import Solver, StepOptions
from ..monitor import Monitor
from .misfit import BasinMisfit
from .state import BasinFit, descend_basin, weights_of

_REACH = 24  # cells either side of a move whose residuals are updated at once
_STEP_FRACTIONS = (0.1, 0.05, 0.02, 0.01, 0.005)  # of the mean depth


def unregularized(fit: BasinFit, solver: Solver, most: int, monitor: Monitor) -> BasinFit:
    """Run Bott's or the gradient method. They have no regularisation, so they stop when the misfit equals the noise."""
    data = fit.misfit.data
    peak = data.transfer.real.flat[np.abs(data.transfer.real).argmax()]

    def slabs(depth: Floats, residual: Floats) -> Floats:
        residual = residual[:, : data.used.size]
        weights = weights_of(fit.data_norm, residual) / weights_of(fit.data_norm, np.zeros((1, 1)))
        per_metre = peak * fit.misfit.factor * slab(data.forward.density.faded(depth))
        return data.on_cells(weights * residual / data.weight) / per_metre

    assert solver.rule
    return descend_basin(fit, solver.rule(StepOptions(slabs=slabs)), most, monitor, fit.noise_cost)


def point_by_point(
    fit: BasinFit,
    schedule: Sequence[tuple[float, int | None]] | None,
    relief: float,
    limit: float | None,
    most: int,
    monitor: Monitor,
) -> BasinFit:
    """Run the paper's method. Without a `limit` it stops at three times the noise, or where no step helps."""
    misfit, data, cells = fit.misfit, fit.misfit.data, fit.misfit.data.forward.cells
    size = max(fit.x.mean(), min(cells.spacing) / 10)
    schedule = schedule or [(fraction * size, None) for fraction in _STEP_FRACTIONS]
    current = fit

    def residual_of(depth: Floats) -> Floats:
        nonlocal current
        current = replace(fit, x=depth.ravel().copy())
        residual = (data.observations.values - misfit.predict(current.x))[data.used]
        return data.on_cells(residual, fill=False).reshape(cells.shape)

    lower, upper = (bound.reshape(cells.shape) for bound in (misfit.lower, misfit.upper))
    noise = fit.noise * float(np.median(1 / data.weight))
    rules = pointwise.Rules(lower, upper, relief, 3 * noise if limit is None else limit, *_effects(misfit))
    found = pointwise.correct(
        fit.x.reshape(cells.shape),
        residual_of,
        rules,
        schedule,
        most,
        lambda moves, step: monitor.record(current.figures() | {"moves": moves, "step": step}),
    )
    status = CONVERGED if limit is None and found.status[0] == STALLED else int(found.status[0])
    return replace(fit, x=found.x[0], status=status if most else MAX_ITERATIONS, iterations=int(found.iterations[0]))


def default_relief(reference: BasinFit) -> float:
    """Return twice the largest difference between a cell and its neighbours' mean, but at least a tenth of a cell."""
    cells = reference.misfit.data.forward.cells
    depth, cross = reference.x.reshape(cells.shape), np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    total, count = (ndimage.convolve(array, cross, mode="constant") for array in (depth, np.ones(depth.shape)))
    return max(2 * float(np.abs(depth - total / count).max()), min(cells.spacing) / 10)


def _effects(misfit: BasinMisfit) -> tuple[Floats, Floats]:
    """Return depths, and the filtered effect matrix of a cell at each."""
    forward, cells = misfit.data.forward, misfit.data.forward.cells
    unit = min(cells.spacing) / 2
    levels = np.geomspace(unit, misfit.upper.max() + unit, 96) - unit
    up, across = (min(size - 1, _REACH) for size in cells.shape)
    effects = cell_effects(cells, forward.density, levels, max(forward.places[:, 2].mean(), 0), (up, across))
    if forward.filter:
        window = effects.shape[1:]
        effects = np.fft.irfft2(np.fft.rfft2(effects) * forward.filter.transfer(window, cells.spacing), window)
    return levels, np.ascontiguousarray(misfit.factor * effects)
