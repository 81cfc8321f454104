"""Many fits to perturbed data: running them in batches, and reporting their spread."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from .._types import Floats
from ..errors import warn
from ..models.kinds import assign
from ..solvers.norms import Norm
from ..solvers.problem import CONVERGED, INTERRUPTED, MAX_ITERATIONS, STATUS_NAMES, Solution
from .factors import FACTOR_NAMES
from .misfit import Misfit
from .monitor import Monitor, progress_bar
from .noise import generator
from .parallel import batch_size, own_copy, spread
from .settings import SolverSettings
from .solving import descend_batch, solve_from

_ONE_SIGMA = (0.158655, 0.841345)
_TOLERATED_FAILURES = 0.1


@dataclass(frozen=True)
class _Batch:
    misfit: Misfit
    first: int
    start: Floats
    norm: Norm
    settings: SolverSettings


def refit(misfit: Misfit, targets: Floats, start: Floats, norm: Norm, settings: SolverSettings) -> Solution:
    """Fit each row of `targets` from `start`.

    Each fit also draws its constraints and priors from their own deviations. Otherwise they would count as exact.
    """
    rows = sum(penalty.size for penalty in misfit.model_penalties)
    targets = np.hstack([targets, generator(settings.seed, 2).standard_normal((len(targets), rows))])
    size = 1 if settings.entry.anneals else batch_size(misfit)
    alone = replace(settings, workers=1, callback=None)
    batches = [
        _Batch(misfit.with_targets(targets[k : k + size]), k, start, norm, alone) for k in range(0, len(targets), size)
    ]
    wanted = len(batches) > 1 if settings.progress is None else settings.progress
    bar = progress_bar("Refitting", len(targets), "fit") if wanted else None
    solutions = []
    try:
        for solution in spread(_solve, batches, settings.workers):
            solutions.append(solution)
            row = {"done": min(len(solutions) * size, len(targets)), "total": len(targets)}
            if (solution.status == INTERRUPTED).any() or (settings.callback and settings.callback(row) is True):
                raise KeyboardInterrupt
            if bar is not None:
                bar.update(len(solution.x))
    finally:
        if bar is not None:
            bar.close()
    return Solution(
        *(np.concatenate([getattr(each, name) for each in solutions]) for name in ("x", "status", "iterations"))
    )


def _solve(batch: _Batch) -> Solution:
    misfit, settings = own_copy(batch.misfit), batch.settings
    if not settings.entry.anneals:
        return descend_batch(misfit, np.tile(batch.start, (len(misfit.targets), 1)), batch.norm, settings)
    seed = None if settings.seed is None else settings.seed + 1 + batch.first
    fit = solve_from(misfit, batch.start, replace(settings, seed=seed), Monitor(progress=False))
    return Solution(fit.x[None], np.array([fit.status]), np.array([settings.iterations]))


def count_failures(solution: Solution, settings: SolverSettings) -> int:
    """Count the fits that did not converge, apart from those that max_iterations stopped, and warn if they are many."""
    told = (solution.status == MAX_ITERATIONS) & (settings.max_iterations is not None)
    failed = int(((solution.status != CONVERGED) & ~told).sum())
    if failed > _TOLERATED_FAILURES * len(solution.x):
        warn(f"{failed} of {len(solution.x)} fits did not converge, and count as they stopped. Fix or bound more.")
    return failed


def scatter(x: Floats) -> Floats:
    """Return a covariance with the members' correlations, and half their central 68 % range as deviations."""
    lower, upper = np.quantile(x, _ONE_SIGMA, axis=0)
    centred = x - x.mean(axis=0)
    scaled = centred * ((upper - lower) / 2 / np.maximum(np.linalg.norm(centred, axis=0), 1e-300))
    return scaled.T @ scaled


def members(misfit: Misfit, x: Floats, dim: str, coords: Mapping[str, np.ndarray] | None = None) -> xr.Dataset:
    """Return the models in the rows of `x` as one model with a leading dimension `dim`, labelled by `coords`."""
    layout = misfit.experiment.layout
    factors = misfit.factors.labelled(np.exp(misfit.log_factors(x)), 1, lead=(dim,))
    labels = {name: xr.Variable(dim, values) for name, values in {dim: np.arange(len(x)), **(coords or {})}.items()}
    variables = {**layout.variables(misfit.values(x), (dim,)), **factors}
    return assign(layout.model, variables | labels, without=FACTOR_NAMES).set_coords(list(labels))


def ensemble_node(misfit: Misfit, solution: Solution, coords: Mapping[str, np.ndarray] | None = None) -> xr.Dataset:
    """Return every member, with how its fit ended."""
    ending = {"status": np.array(STATUS_NAMES)[solution.status], "iterations": solution.iterations}
    return members(misfit, solution.x, "sample", {**ending, **(coords or {})})
