"""Runs the chosen solver on a misfit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from .._types import Floats
from ..errors import GeowbError
from ..methods.base import locate
from ..solvers.annealing import anneal, walk
from ..solvers.appraisal import noise_variance
from ..solvers.descent import Point, descend
from ..solvers.linearized import Linearized
from ..solvers.norms import Norm, Steiner
from ..solvers.problem import CONVERGED, INTERRUPTED, MAX_ITERATIONS, Solution
from ..solvers.region import Region
from ..solvers.table import StepOptions
from .factors import FREE, OFF, SPARSE
from .misfit import Misfit
from .monitor import Monitor
from .noise import generator
from .parallel import batch_size, spread
from .settings import SolverSettings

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


def solve(
    misfit: Misfit,
    settings: SolverSettings,
    monitor: Monitor,
    route: Callable[[Misfit, Floats, SolverSettings, Monitor], Fit] | None = None,
) -> Fit:
    """Fit the data from the misfit's start. `route` takes the place of `solve_from`."""
    route = route or solve_from
    _check_start(misfit)
    sparse = misfit.factors.role == SPARSE
    # Steiner's norm would treat a shifted site's data as outliers, so the search uses the nearest convex norm.
    search = replace(settings, norm=1) if sparse.any() and settings.norm == "steiner" else settings
    fit = route(misfit, misfit.start, search, monitor)
    if not sparse.any() or fit.status == INTERRUPTED:
        return fit
    # The L1 penalty finds the factors but shrinks them, so those that it found are fitted again without it.
    logarithms = np.zeros(sparse.size)
    logarithms[misfit.factors.estimated] = misfit.log_factors(fit.x[None])[0]
    found = np.abs(logarithms) > _thresholds(fit, search)
    final = misfit.with_roles(np.where(sparse, np.where(found, FREE, OFF), misfit.factors.role))
    start = np.concatenate([fit.x[: misfit.free.size], logarithms[final.factors.estimated]])
    if settings.entry.anneals:
        return route(final, start, settings, monitor)
    taken = len(monitor.rows) - 1
    monitor.rows.pop()  # the second run starts from there
    left = settings.iterations if settings.max_iterations is None else max(settings.iterations - taken, 0)
    return route(final, start, replace(settings, max_iterations=left), monitor)


def descend_batch(
    misfit: Misfit,
    starts: Floats,
    norm: Norm,
    settings: SolverSettings,
    observer: Callable[[Point, float], None] | None = None,
) -> Solution:
    """Run the linearised or gradient solver from each row of `starts`. `observer` is also given the damping."""
    assert settings.entry.rule
    # Steiner's weights are smooth, so it is enough to update them once in each step.
    passes = 1 if isinstance(norm, Steiner) and settings.damping_norm != 1 else 4
    options = StepOptions(len(starts), settings.given_damping, settings.damping_norm, misfit.reach, passes)
    rule = settings.entry.rule(options)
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


def figures(misfit: Misfit, settings: SolverSettings, residual: Floats, objective: float) -> dict[str, float]:
    """Return the history's row for one `residual`."""
    if settings.norm == "steiner":
        objective = float(Steiner(misfit.free.size).size(residual[None, : misfit.used.size])[0])
    return {"objective": objective, **misfit.observations.figures(residual[: misfit.used.size] / misfit.weight)}


def solve_from(misfit: Misfit, start: Floats, settings: SolverSettings, monitor: Monitor) -> Fit:
    """Run the chosen solver once."""
    if settings.entry.anneals:
        return _anneal(misfit, start, settings, monitor)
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


def _thresholds(fit: Fit, settings: SolverSettings) -> Floats:
    """Return how large the logarithm of each factor must be to count as found."""
    misfit = fit.misfit
    assert misfit.offsets
    rows = misfit.used.size
    residual = misfit.residual(fit.x[None], ONLY)[0, :rows]
    unknowns = 0 if misfit.experiment.layout.kind == "smooth" else misfit.free.size  # cells are not free to move
    variance = np.nan_to_num(noise_variance(residual, unknowns, settings.data_norm(unknowns)), nan=1.0)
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


_MOST_CHAINS_A_BATCH = 32
_FACTOR_RANGE = np.log(100)
_COOLING = 60  # temperatures, unless max_iterations says otherwise
_SETTLED, _SPAN = 2e-3, 6  # settled: the energy fell by less than this share over this many temperatures


def _anneal(misfit: Misfit, start: Floats, settings: SolverSettings, monitor: Monitor) -> Fit:
    """Cool from `start`, then stay cold until the energy settles or the iterations run out."""
    cooling = _COOLING if settings.max_iterations is None else settings.max_iterations
    region, factors = misfit.region, (0, misfit.size - misfit.free.size)
    stages = anneal(
        misfit,
        Region(
            np.pad(region.lower, factors, constant_values=-_FACTOR_RANGE),
            np.pad(region.upper, factors, constant_values=_FACTOR_RANGE),
            np.pad(region.normals, ((0, 0), factors)),
            region.limits,
        ),
        start,
        misfit.norm(settings.data_norm(misfit.free.size)),
        damping=settings.given_damping,
        damping_norm=settings.damping_norm,
        chains=settings.chains,
        batch=min(batch_size(misfit) * misfit.size, _MOST_CHAINS_A_BATCH) if not misfit.experiment.slow else 4,
        temperatures=cooling,
        random=generator(settings.seed),
        run=lambda tasks: spread(walk, tasks, settings.workers),
    )
    x, energies = start, []
    try:
        for stage in islice(stages, settings.iterations + 1):
            x = stage.x
            energies.append(stage.energy)
            own = {"temperature": stage.temperature, "damping": stage.damping, "acceptance": stage.acceptance}
            monitor.record(figures(misfit, settings, stage.residual, stage.energy) | own)
            if len(energies) > cooling and _settled(energies, misfit.used.size):
                return Fit(misfit, x, CONVERGED)
    except KeyboardInterrupt:
        return Fit(misfit, x, INTERRUPTED)
    return Fit(misfit, x, MAX_ITERATIONS)


def _settled(energies: list[float], data: int) -> bool:
    """Return whether the energy has stopped falling. Far below one per datum, the fit counts as perfect."""
    return len(energies) > _SPAN and energies[-1 - _SPAN] - energies[-1] <= _SETTLED * max(energies[-1], 1e-2 * data)
