"""Runs the chosen solver on a misfit."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._types import Floats
from ..errors import GeowbError
from ..solvers.appraisal import noise_variance
from ..solvers.descent import Point, descend
from ..solvers.gradient import Gradient
from ..solvers.linearized import Linearized
from ..solvers.norms import Norm, Steiner
from ..solvers.problem import INTERRUPTED, Solution
from ..surveys.method import locate
from .factors import FREE, OFF, SPARSE
from .misfit import Misfit
from .monitor import Monitor
from .settings import Settings

#: A factor is kept by "auto" if it differs from 1 by this many standard errors, and by at least 1 %.
SIGNIFICANCE = 4.0
_LEAST_FACTOR = 0.01

TOLERANCE, _SLOW_TOLERANCE = 1e-5, 1e-3

ONLY = np.zeros(1, int)  # the members of a batch of one


@dataclass(frozen=True)
class Fit:
    """A solved misfit. With "auto" factors it is the last one, which frees only those that were found."""

    misfit: Misfit
    x: Floats
    status: int


def solve(misfit: Misfit, settings: Settings, monitor: Monitor) -> Fit:
    """Fit the data from the misfit's start."""
    _check_start(misfit)
    sparse = misfit.factors.role == SPARSE
    # Steiner's norm would write a shifted site off as outliers, so the search takes the nearest convex norm.
    search = replace(settings, norm=1) if sparse.any() and settings.norm == "steiner" else settings
    fit = solve_from(misfit, misfit.start, search, monitor)
    if not sparse.any() or fit.status == INTERRUPTED:
        return fit
    # The L1 penalty finds the factors but shrinks them, so those that it found are fitted again without it.
    logarithms = np.zeros(sparse.size)
    logarithms[misfit.factors.estimated] = fit.x[misfit.free.size :]
    found = np.abs(logarithms) > _thresholds(fit, search)
    final = misfit.with_roles(np.where(sparse, np.where(found, FREE, OFF), misfit.factors.role))
    start = np.concatenate([fit.x[: misfit.free.size], logarithms[final.factors.estimated]])
    if settings.solver == "annealing":
        return solve_from(final, start, settings, monitor)
    taken = len(monitor.rows) - 1
    monitor.rows.pop()  # the second run starts from there
    left = settings.iterations if settings.max_iterations is None else max(settings.iterations - taken, 0)
    return solve_from(final, start, replace(settings, max_iterations=left), monitor)


def descend_batch(
    misfit: Misfit,
    starts: Floats,
    norm: Norm,
    settings: Settings,
    observer: Callable[[Point, float], None] | None = None,
) -> Solution:
    """Run the linearised or gradient solver from each row of `starts`. `observer` also hears the damping."""
    rule: Gradient | Linearized
    if settings.solver == "gradient":
        rule = Gradient(len(starts), misfit.reach)
    else:
        # Steiner's weights are smooth, so reweighting once a step keeps pace with the steps themselves
        passes = 1 if isinstance(norm, Steiner) and settings.damping_norm != 1 else 4
        rule = Linearized(len(starts), settings.given_damping, settings.damping_norm, misfit.reach, passes)
    tolerance = settings.tolerance
    if tolerance is None:
        tolerance = _SLOW_TOLERANCE if misfit.experiment.slow else TOLERANCE

    def observe(point: Point) -> None:
        assert observer
        observer(point, float(rule.damping[0]) if isinstance(rule, Linearized) else 0.0)

    return descend(
        misfit,
        starts,
        misfit.norm(norm),
        rule,
        max_iterations=settings.iterations,
        tolerance=tolerance,
        observer=observe if observer else None,
    )


def figures(misfit: Misfit, settings: Settings, residual: Floats, objective: float) -> dict[str, float]:
    """Return the history's row for one `residual`."""
    if isinstance(norm := settings.data_norm(misfit.free.size), Steiner):
        objective = float(norm.size(residual[None, : misfit.used.size])[0])
    observations = misfit.observations
    response = np.zeros(misfit.experiment.size)
    response[misfit.used] = misfit.targets[0] - residual[: misfit.used.size] / misfit.gain
    rms = observations.rms(misfit.experiment.natural(response))
    return {"objective": objective, "rms": rms, "chi2": observations.chi2(response)}


def solve_from(misfit: Misfit, start: Floats, settings: Settings, monitor: Monitor) -> Fit:
    """Run the chosen solver once."""
    if settings.solver == "annealing":
        from .annealing import anneal_misfit

        return anneal_misfit(misfit, start, settings, monitor)
    on_data = settings.data_norm(misfit.free.size)
    recorded = len(monitor.rows)

    def observer(point: Point, damping: float) -> None:
        row = figures(misfit, settings, point.residual[0], float(point.cost[0]))
        monitor.record(row | {"damping": damping if len(monitor.rows) > recorded else np.nan})

    solution = descend_batch(misfit, start[None], on_data, settings, observer)
    if len(monitor.rows) - recorded <= solution.iterations[0]:
        residual, norm = misfit.residual(solution.x, ONLY), misfit.norm(on_data)
        objective = float(norm.cost(residual, norm.scale(residual))[0])
        monitor.record(figures(misfit, settings, residual[0], objective) | {"damping": np.nan}, last=True)
    return Fit(misfit, solution.x[0], int(solution.status[0]))


def _thresholds(fit: Fit, settings: Settings) -> Floats:
    """Return how large the logarithm of each factor must be to count as found."""
    misfit = fit.misfit
    assert misfit.offsets
    rows = misfit.used.size
    residual = misfit.residual(fit.x[None], ONLY)[0, :rows]
    variance = np.nan_to_num(noise_variance(residual, misfit.free.size, settings.data_norm(misfit.free.size)), nan=1.0)
    precision = np.bincount(misfit.offsets.group[:rows], misfit.offsets.slope[:rows] ** 2, misfit.offsets.size)
    thresholds = np.full(misfit.factors.role.size, np.inf)
    thresholds[misfit.factors.estimated] = np.maximum(SIGNIFICANCE * np.sqrt(variance / precision), _LEAST_FACTOR)
    return thresholds


def _check_start(misfit: Misfit) -> None:
    bad = np.zeros(misfit.experiment.size, bool)
    bad[misfit.used] = ~np.isfinite(misfit.residual(misfit.start[None], ONLY)[0, : misfit.used.size])
    for part in misfit.experiment.parts:
        for run in (run for run in part.runs if bad[run.rows].any()):
            raise GeowbError(
                f"The start model gives no {run.quantity.name} for the {part.key} data at "
                f"{locate(part.data[run.quantity.name], bad[run.rows])}. Start elsewhere, as from starting_model(data)."
            )
