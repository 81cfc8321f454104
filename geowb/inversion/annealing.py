"""Runs simulated annealing on a misfit."""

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
_SETTLED = 0.02  # of the energy, gained over the last tenth of the temperatures


def anneal_misfit(misfit: Misfit, start: Floats, settings: Settings, monitor: Monitor) -> Fit:
    """Cool from `start`. The fit has converged if the last tenth of the temperatures gained next to nothing."""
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
        temperatures=settings.iterations,
        random=generator(settings.seed),
        run=lambda tasks: spread(walk, tasks, settings.workers),
    )
    x, energies = start, []
    try:
        for stage in stages:
            x = stage.x
            energies.append(stage.energy)
            own = {"temperature": stage.temperature, "damping": stage.damping, "acceptance": stage.acceptance}
            monitor.record(figures(misfit, stage.residual, stage.energy) | own)
    except KeyboardInterrupt:
        return Fit(misfit, x, INTERRUPTED)
    span = max(len(energies) // 10, 3)
    # an energy far below one per datum is a perfect fit, however fast it still falls
    floor = 1e-2 * misfit.used.size
    settled = len(energies) > span and energies[-1 - span] - energies[-1] <= _SETTLED * max(energies[-1], floor)
    return Fit(misfit, x, CONVERGED if settled else MAX_ITERATIONS)
