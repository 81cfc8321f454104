"""The route of `invert` for a smooth model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._checks import number
from ..._types import Floats
from ...errors import GeowbError
from ...models.smooth import SmoothLayout
from ...solvers.occam.loop import Ending, Weighing, occam
from ...solvers.occam.weight import WeightSearch
from ..misfit import Misfit
from ..monitor import Monitor
from ..settings import SolverSettings
from ..solving import Fit, figures, solve
from .problem import CellProblem
from .result import smooth_result
from .start import sites_of

#: Data without errors are fitted no closer than this, in units of the assumed 5 %: no field data are better.
_LEAST_NOISE = 0.1
_ITERATIONS, _SLOW_ITERATIONS = 100, 40
_TOLERANCE, _SLOW_TOLERANCE = 1e-3, 1e-2


def invert_smooth(
    misfit: Misfit, settings: SolverSettings, smoothness: float | str, target: float, attrs: Mapping[str, Any]
) -> xr.DataTree:
    """Return the result of a smooth inversion. `attrs` are the settings that define the misfit."""
    _check(misfit, settings)
    if isinstance(smoothness, str) and smoothness != "auto":
        raise GeowbError(f"smoothness must be 'auto' or a positive number, not {smoothness!r}.")
    given = None if isinstance(smoothness, str) else number("smoothness", smoothness, positive=True)
    layout = misfit.experiment.layout
    assert isinstance(layout, SmoothLayout)
    if layout.terms > 1 and not misfit.experiment.slow:  # or the section would be striped between the sites
        sites = sites_of([(part.method, part.data) for part in misfit.experiment.parts])
        misfit = misfit.with_penalties(layout.penalties(sites))
    route = _Route(misfit, settings, given, number("target_misfit", target, positive=True))
    monitor = Monitor(misfit.experiment.slow if settings.progress is None else settings.progress, settings.callback)
    try:
        fit = solve(misfit, settings, monitor, route.solve_from)
    finally:
        monitor.close()
    own = {"max_iterations": route.iterations, "target_misfit": float(target) if route.stated else np.nan}
    return smooth_result(fit, route.ending, route.search, monitor.history(), settings, {**attrs, **own})


class _Route:
    """Runs Occam's iteration for `solve`, which may call it twice, and keeps how the latest run ended."""

    ending: Ending
    search: WeightSearch

    def __init__(self, misfit: Misfit, settings: SolverSettings, given: float | None, target: float) -> None:
        slow = misfit.experiment.slow
        self.stated = bool(misfit.observations.stated[misfit.used].mean() >= 0.5)
        self._given, self._target = given, target if self.stated else _LEAST_NOISE**2
        default = _SLOW_ITERATIONS if slow else _ITERATIONS
        self.iterations = default if settings.max_iterations is None else settings.max_iterations
        default_tolerance = _SLOW_TOLERANCE if slow else _TOLERANCE
        if misfit.experiment.layout.model.attrs.get("blocky"):
            default_tolerance /= 10  # steps sharpen slowly
        self._tolerance = default_tolerance if settings.tolerance is None else settings.tolerance
        self._first = float(misfit.experiment.layout.model.attrs.get("smoothness", 0))

    def solve_from(self, misfit: Misfit, start: Floats, settings: SolverSettings, monitor: Monitor) -> Fit:
        problem = CellProblem(misfit, settings.data_norm(0), np.sqrt(self._target))
        squares = SolverSettings()
        search = self.search = WeightSearch(
            self._first or _first_weight(misfit), self._target, self.stated, self._given
        )
        recorded = len(monitor.rows)

        def observe(weighing: Weighing) -> None:
            residual = weighing.rows.residual
            rest, roughness = weighing.costs(residual)
            row = figures(misfit, squares, residual, rest + search.weight * roughness)
            weight = search.weight if len(monitor.rows) > recorded else np.nan
            monitor.record(row | {"misfit": weighing.misfit, "smoothness": weight, "roughness": roughness})

        self.ending = occam(problem, start, search, max(self.iterations - recorded, 0), self._tolerance, observe)
        self._first = search.weight
        return Fit(misfit, self.ending.x, self.ending.status)


def _first_weight(misfit: Misfit) -> float:
    """Return a weight that allows only a nearly flat model. The first step may go a hundred times either way."""
    return 30 * misfit.used.size / misfit.experiment.layout.model.sizes.get("distance", 1)


def _check(misfit: Misfit, settings: SolverSettings) -> None:
    layout = misfit.experiment.layout
    if not layout.fixed[layout.blocks["thickness"].span].all():
        raise GeowbError("A smooth model's layers keep their thickness. To fit boundaries, start from gw.simplify.")
    if misfit.region.limits.size:
        raise GeowbError("A smooth model takes no bound on vp/vs. Bound vp and vs, or use gw.constrain on vp/vs.")
    if settings.solver != "linearized":
        raise GeowbError(f"solver={settings.solver!r} does not take a smooth model. Leave it out, or use gw.sample.")
    if settings.damping != "auto" or settings.damping_norm != 2:
        raise GeowbError(
            "A smooth inversion damps its own steps, so leave out damping and damping_norm. To set the weight of the "
            "roughness, pass smoothness=."
        )
