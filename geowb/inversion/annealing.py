"""Runs simulated annealing on a misfit."""

from itertools import islice

import numpy as np

from .._types import Floats
from ..solvers.annealing import anneal, walk
from ..solvers.problem import CONVERGED, INTERRUPTED, MAX_ITERATIONS
from ..solvers.region import Region
from .misfit import Misfit
from .monitor import Monitor
from .noise import generator
from .parallel import batch_size, spread
from .settings import Settings
from .solving import Fit, figures

_MOST_CHAINS_A_BATCH = 32
_FACTOR_RANGE = np.log(100)
_COOLING = 60  # temperatures, unless max_iterations says otherwise
_SETTLED, _SPAN = 2e-3, 6  # a share of the energy, and the temperatures in which no more than that was gained


def anneal_misfit(misfit: Misfit, start: Floats, settings: Settings, monitor: Monitor) -> Fit:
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
    """An energy far below one per datum is a perfect fit, however fast it still falls."""
    return len(energies) > _SPAN and energies[-1 - _SPAN] - energies[-1] <= _SETTLED * max(energies[-1], 1e-2 * data)
