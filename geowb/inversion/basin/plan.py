"""Which fits a call of `invert_basin` needs, in what order.

The linearised fit with automatic damping is the reference. It finds the noise, the regional and the density for the
other solvers. The error bars of any model combine the reference's posterior deviation with the distance between them.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._checks import choice, count, number
from ..._types import Floats
from ...errors import GeowbError
from ...solvers.problem import INTERRUPTED
from ...solvers.roughness import Roughness
from ...solvers.table import Solver
from ..monitor import Monitor, progress_bar
from ..settings import Callback, SolverSettings, as_attrs
from .classic import default_relief, point_by_point, unregularized
from .known import KnownDepths
from .linearized import linearized
from .misfit import BasinMisfit
from .spread import Spread, default_samples, spread_of
from .start import first_model
from .state import BasinFit
from .ties import tied


@dataclass(frozen=True)
class BasinOutcome:
    fit: BasinFit
    reference: BasinFit | None
    monitor: Monitor
    spread: Spread | None
    #: The depth found at each well without it.
    left_out: Floats | None = None


@dataclass(frozen=True)
class BasinPlan(SolverSettings):
    """The settings that all fits share, and those of `invert_basin` alone. Here `damping` weights the roughness."""

    regularization: str = "smooth"
    steps: Any = None
    smoothness: float | None = None
    residual_limit: float | None = None
    samples: int | None = None

    @staticmethod
    def _default_iterations(entry: Solver) -> int:
        return entry.basin_iterations or 0

    def __post_init__(self) -> None:
        super().__post_init__()
        choice("regularization", self.regularization, ("smooth", "blocky"))
        if self.samples is not None:
            count("samples", self.samples, minimum=0)
        for name in ("smoothness", "residual_limit"):
            if getattr(self, name) is not None:
                number(name, getattr(self, name), minimum=0)
        given = {name: getattr(self, name) is not None for name in ("steps", "smoothness", "residual_limit")}
        if not self.entry.pointwise and any(given.values()):
            raise GeowbError(f"{max(given, key=given.__getitem__)} is for solver='pointwise' alone. Leave it out.")
        if not self.entry.regularized and self.damping != "auto":
            raise GeowbError(f"solver={self.solver!r} has no damping. Leave it out, or use solver='linearized'.")
        if self.entry.pointwise and self.norm != 2:
            raise GeowbError("solver='pointwise' always reduces the largest residual. Leave out norm.")
        self._schedule()

    def attrs(self) -> dict[str, Any]:
        names = ("solver", "regularization", "damping", "norm", "smoothness", "residual_limit", "samples", "seed")
        given = {name: getattr(self, name) for name in names}
        return as_attrs(given | {"max_iterations": self.iterations, "steps": self._schedule()})

    def run(self, start: BasinFit, progress: bool, callback: Callback | None) -> BasinOutcome:
        cells = start.misfit.lower.size
        samples = default_samples(cells) if self.samples is None else self.samples
        monitor = Monitor(progress, callback)
        try:
            fit, reference = self._fit(start, monitor, samples > 0)
            if len(monitor.rows) <= fit.iterations and not (monitor.rows and self.entry.pointwise):
                monitor.record(fit.figures(), last=True)
        finally:
            monitor.close()
        spread = None
        if samples and reference and fit.status != INTERRUPTED and (self.iterations or reference is not fit):
            try:
                spread = spread_of(reference, samples, self.seed)
            except KeyboardInterrupt:
                fit = replace(fit, status=INTERRUPTED)
        return BasinOutcome(fit, reference, monitor, spread)

    def leave_out(
        self,
        outcome: BasinOutcome,
        known: KnownDepths,
        given: Floats | None,
        progress: bool,
        callback: Callback | None,
    ) -> Floats:
        """Return the depth at each well from a complete new inversion that uses no information from that well."""
        reached = np.flatnonzero(known.wells["reached"].values).tolist()
        depths, base = np.full(known.under.size, np.nan), (outcome.reference or outcome.fit).misfit
        bar = progress_bar("Leaving wells out", len(reached), "well") if progress else None
        try:
            for done, well in enumerate([] if outcome.fit.status == INTERRUPTED else reached, 1):
                misfit = BasinMisfit(base.data, *known.bounds(without=well), base.terms, base.scaled)
                fit, _ = self._fit(BasinFit(*first_model(misfit, given), self.norm), Monitor(False), False)
                if fit.status == INTERRUPTED:
                    break
                depths[well] = fit.x[known.under[well]]
                if bar is not None:
                    bar.update()
                if callback and callback(outcome.monitor.rows[-1] | {"done": done, "total": len(reached)}) is True:
                    break
        finally:
            if bar is not None:
                bar.close()
        return depths

    def _fit(self, start: BasinFit, monitor: Monitor, appraised: bool) -> tuple[BasinFit, BasinFit | None]:
        """Return the fit that was asked for, and the reference if there was need of one."""
        misfit, cells = start.misfit, start.misfit.data.forward.cells
        roughness = Roughness.of(cells.shape, cells.spacing, self.regularization == "blocky", ~misfit.known)
        regularized = replace(start, misfit=replace(misfit, roughness=roughness))

        def fit_reference() -> BasinFit:
            return linearized(regularized, None, BasinPlan().iterations, self.seed, Monitor(False))

        if self.entry.regularized:
            damping = self.given_damping
            fit = linearized(regularized, damping, self.iterations, self.seed, monitor)
            return fit, fit if damping is None else fit_reference() if appraised and fit.status != INTERRUPTED else None
        reference = None
        needs_smoothness = self.entry.pointwise and self.smoothness is None
        if appraised or needs_smoothness or tied(misfit) or not misfit.data.observations.stated.any():
            reference = fit_reference()
            if reference.status == INTERRUPTED:
                return replace(reference, iterations=0), None
            found = replace(reference.misfit, roughness=None, damping=0.0)
            start = replace(start, misfit=found, noise=reference.noise)
        if not self.entry.pointwise:
            return unregularized(start, self.entry, self.iterations, monitor), reference
        relief = default_relief(reference) if reference and needs_smoothness else float(self.smoothness or 0)
        limit = None if self.residual_limit is None else float(self.residual_limit)
        return point_by_point(start, self._schedule(), relief, limit, self.iterations, monitor), reference

    def _schedule(self) -> list[tuple[float, int | None]] | None:
        if self.steps is None:
            return None
        schedule = []
        for entry in (list(self.steps) if np.iterable(self.steps) else []) or [self.steps]:
            size, moves = entry if isinstance(entry, list | tuple) and len(entry) == 2 else (entry, None)
            size = number("Each of the steps", size, positive=True)
            schedule.append((size, None if moves is None else count("The moves of a step", moves)))
        return schedule
