"""Which fits a call of `invert_basin` needs, in what order.

The linearised fit with automatic damping is the reference. It first takes the basement for the only source. If the
wells or the residuals contradict that, other sources are separated and it is fitted again. It finds the noise, the
regional and the density for the other solvers. The error bars of any model combine the reference's posterior deviation
with the distance between the two.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._checks import choice, count, number
from ..._types import Floats, Ints
from ...errors import GeowbError
from ...solvers.linearized import Linearized
from ...solvers.problem import INTERRUPTED, MAX_ITERATIONS
from ...solvers.roughness import Roughness
from ...solvers.table import Solver
from ..monitor import Monitor
from ..settings import Callback, SolverSettings, as_attrs
from .appraisal import Spread, default_samples, released, spread_of
from .checks import doubt_of, offset_of, on_rim, patterned
from .classic import default_relief, point_by_point, unregularized
from .known import KnownDepths
from .linearized import linearized
from .misfit import BasinMisfit, rms
from .separation.sources import Beliefs
from .separation.steps import Separation, Separator
from .start import first_model, restrained
from .state import BasinFit, descend_basin
from .ties import tied

_MOST_REFITS = 4  # with wells in more cells, leaving one out is a small change, and is linearised
_FAULTED, _FAULT_STEPS = 0.7, 12  # faults are the cause if so many blocky steps leave this share of the noise
_STRAINED = 1.25  # χ² per datum beyond which the basement alone cannot also meet the wells exactly
_FORESEEN = 0.4  # of the relief: the most by which a second fit may miss the left-out wells
_UNDIVIDED = (
    "The data show signs of other sources, but no known depth tells how much of the field is theirs. So the basement "
    "explains all that it can, and depth_std is widened. Give wells in the deep part, or other_sources= in mGal."
)
_FAULTS_WIN = (
    "The data show signs of other sources, but a faulted basement alone predicts the wells better than a smooth one "
    "with them. So the basement explains all that it can, and depth_std is widened."
)


@dataclass(frozen=True)
class BasinOutcome:
    fit: BasinFit
    monitor: Monitor
    reference: BasinFit | None = None
    separation: Separation | None = None
    spread: Spread | None = None
    #: How much worse the known depths are predicted than the reference's posterior expects.
    doubt: float = 1.0
    #: The depths of a separation that was rejected, and the reason in words.
    rival: Floats | None = None
    caveat: str = ""

    def deviation(self) -> Floats:
        """Return the deviation of each depth: NaN if it was not estimated, and 0 if the depth is known exactly."""
        if not (self.spread and self.reference):
            return np.where(self.fit.misfit.known, 0, np.nan)
        blocky = self.reference.misfit.reference is None  # a separation's own basement is always smooth
        centre = self.separation.depth if self.separation and blocky else self.reference.x
        deviation = np.hypot(self.doubt * self.spread.depth, self.fit.x - centre)
        return deviation if self.rival is None else np.hypot(deviation, centre - self.rival)


@dataclass(frozen=True)
class BasinPlan(SolverSettings):
    """The settings that all fits share, and those of `invert_basin` alone. Here `damping` weights the roughness."""

    regularization: str = "smooth"
    steps: Any = None
    smoothness: float | None = None
    residual_limit: float | None = None
    samples: int | None = None
    beliefs: Beliefs = field(default_factory=Beliefs)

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

    def run(
        self, base: BasinMisfit, known: KnownDepths, given: Floats | None, progress: bool, callback: Callback | None
    ) -> BasinOutcome:
        """Fit the data of `base` and the `known` depths, starting from the `given` depths or else from slabs."""
        samples = default_samples(base.lower.size) if self.samples is None else self.samples
        lower, upper = known.bounds()
        start = BasinFit(*first_model(BasinMisfit(base.data, lower, upper, base.terms, base.scaled), given), self.norm)
        monitor = Monitor(progress, callback)
        try:
            outcome = self._fit(start, known, monitor, samples > 0)
            fit, reference = outcome.fit, outcome.reference
            if len(monitor.rows) <= fit.iterations and not (monitor.rows and self.entry.pointwise):
                monitor.record(fit.figures(), last=True)
        finally:
            monitor.close()
        if outcome.separation:
            return replace(outcome, spread=outcome.separation.spread)
        if samples and reference and fit.status != INTERRUPTED and (self.iterations or reference is not fit):
            density = self.beliefs.default_density if self.beliefs.density is None else self.beliefs.density
            try:
                return replace(outcome, spread=spread_of(reference, samples, self.seed, density))
            except KeyboardInterrupt:
                return replace(outcome, fit=replace(fit, status=INTERRUPTED))
        return outcome

    def leave_out(
        self, outcome: BasinOutcome, known: KnownDepths, given: Floats | None, progress: bool, callback: Callback | None
    ) -> Floats:
        """Return the depth that is predicted for each cell without its wells, and the deviation: (2, cells)."""
        found, cells = np.full((2, known.lower.size), np.nan), known.drilled
        if outcome.fit.status == INTERRUPTED:
            return found
        if cells.size > _MOST_REFITS and outcome.separation:
            return outcome.separation.left_out
        if cells.size > _MOST_REFITS * (2 if self.regularization == "blocky" else 1):  # blocky is far from linear
            assert outcome.reference
            found[:, cells] = released(outcome.reference, cells)
            return found
        for done, cell in enumerate(cells, 1):
            without = self.run(outcome.fit.misfit, known.without(cell), given, progress, None)
            if without.fit.status == INTERRUPTED:
                break
            found[:, cell] = without.fit.x[cell], without.deviation()[cell]
            if callback and callback(outcome.monitor.rows[-1] | {"done": done, "total": cells.size}) is True:
                break
        return found

    def _fit(self, start: BasinFit, known: KnownDepths, monitor: Monitor, appraised: bool) -> BasinOutcome:
        """Return the fit that was asked for, and the reference if there was need of one."""
        misfit, cells = start.misfit, start.misfit.data.forward.cells
        roughness = Roughness.of(cells.shape, cells.spacing, self.regularization == "blocky", ~misfit.known)
        start = start.varied(roughness=roughness)
        if self.entry.regularized and self.given_damping is None:
            return self._reference(start, known, self.iterations, monitor, appraised)
        informed = tied(misfit) or known.under.size or self.beliefs.stated
        unsettled = not misfit.data.observations.stated.any() or (self.entry.pointwise and self.smoothness is None)
        if not (informed or appraised or (unsettled and not self.entry.regularized)):
            return BasinOutcome(self._other(start, None, monitor), monitor)
        outcome = self._reference(start, known, BasinPlan().iterations, Monitor(False), appraised)
        reference = outcome.fit
        if reference.status == INTERRUPTED:
            return BasinOutcome(replace(reference, iterations=0), monitor)
        if outcome.separation or not self.entry.regularized:
            found = replace(reference.misfit, reference=None)
            depth = reference.x if outcome.separation else start.x
            start = replace(start, misfit=found, x=depth, noise=reference.noise)
        return replace(outcome, fit=self._other(start, reference, monitor), monitor=monitor)

    def _reference(
        self, start: BasinFit, known: KnownDepths, most: int, monitor: Monitor, appraised: bool
    ) -> BasinOutcome:
        """Fit the basement alone and, if there are signs of other sources or the user states some, separate them."""
        fit, faulted = start, None
        if not (most and (self.beliefs.stated or known.deviations().any())):
            fit = linearized(replace(start, misfit=restrained(start.misfit)), None, most, self.seed, monitor)
            cut_short = fit.status == INTERRUPTED or (fit.status == MAX_ITERATIONS and most < BasinPlan().iterations)
            sunk = ((fit.x >= fit.misfit.upper) & (fit.misfit.upper < start.misfit.upper)).any()
            unchecked = cut_short or self.beliefs.other_sources == 0
            doubt = 1.0 if unchecked else np.inf if sunk else doubt_of(fit, known.drilled)
            if np.isinf(doubt) and not sunk and (outcome := self._on_slopes(fit, known, most, monitor)):
                return outcome
            suspect = np.isinf(doubt) and not sunk
            if suspect and self.regularization == "blocky":
                faulted = None if patterned(fit) else fit
            elif suspect and patterned(fit):
                blocky = self._with_faults(start, most)
                if blocky.status == INTERRUPTED:
                    return BasinOutcome(replace(fit, status=INTERRUPTED), monitor)
                if blocky.noise < _FAULTED * fit.noise:
                    doubt, faulted = doubt_of(blocky, known.drilled), blocky
            if np.isfinite(doubt):
                return BasinOutcome(fit, monitor, fit, doubt=doubt)
        rows = list(monitor.rows)
        monitor.rows.clear()
        try:
            separator = Separator(start.misfit, known, self.beliefs, robust=not start.data_norm.quadratic)
            found = separator.run(monitor, appraised, self.seed)
        except KeyboardInterrupt:
            return BasinOutcome(replace(fit, status=INTERRUPTED, iterations=len(monitor.rows)), monitor)
        if self._unfounded(found) or (fit is not start and on_rim(start.misfit)):
            if fit is not start:
                monitor.rows[:] = rows
                return BasinOutcome(fit, monitor, fit, rival=found.depth, caveat=_UNDIVIDED)
            alone = replace(self, beliefs=replace(self.beliefs, other_sources=0))
            outcome = alone._reference(start, known, most, monitor, appraised)
            return replace(outcome, rival=found.depth, caveat=_UNDIVIDED)
        if faulted and np.isfinite(doubt := _doubt_if_better(faulted, found, known.drilled)):
            monitor.rows[:] = rows
            return BasinOutcome(fit, monitor, fit, doubt=doubt, rival=found.depth, caveat=_FAULTS_WIN)
        misfit = replace(found.misfit, reference=found.depth if self.regularization == "smooth" else None)
        fit = BasinFit(misfit, found.depth, self.norm, found.noise, iterations=len(monitor.rows))
        fit = linearized(fit, None, fit.iterations + most, self.seed, monitor)
        return BasinOutcome(fit, monitor, fit, found)

    def _on_slopes(self, fit: BasinFit, known: KnownDepths, most: int, monitor: Monitor) -> BasinOutcome | None:
        """Return a fit of the basement alone, if the signs of other sources come only from where the wells stand.

        On a slope, a well's depth is not that at the centre of its cell. So the test is made again, with each depth
        carried to the centre. The noise, the damping and the ties are taken from that fit.
        """
        misfit, tilts = fit.misfit, known.cell_tilts()
        if not (tilts @ fit.x).any():
            return None
        lower, upper = (np.maximum(side - tilts @ fit.x, 0) for side in (misfit.lower, misfit.upper))
        start = replace(fit.varied(lower=lower, upper=upper), x=np.clip(fit.x, lower, upper), iterations=0)
        centred = linearized(start, None, most, self.seed, Monitor(False))
        if centred.status == INTERRUPTED:
            return BasinOutcome(replace(fit, status=INTERRUPTED), monitor)
        if np.isinf(doubt := doubt_of(centred, known.drilled)):
            return None
        # A basement that imitates other sources is so rough that its wide errors pass that test.
        if rms(released(centred, known.drilled)[0] - centred.x[known.drilled]) > _FORESEEN * centred.x.std():
            return None
        held = replace(centred.varied(lower=misfit.lower, upper=misfit.upper), iterations=fit.iterations)
        held = replace(held, x=np.clip(held.x, misfit.lower, misfit.upper))
        held = descend_basin(held, Linearized(1, 0.0, passes=1), fit.iterations + most, monitor)
        if misfit.data.observations.stated.any() and held.figures()["chi2"] > _STRAINED * centred.noise**2:
            return None
        return BasinOutcome(held, monitor, held, doubt=doubt)

    def _with_faults(self, start: BasinFit, most: int) -> BasinFit:
        """Return the blocky fit. Faults leave a pattern in a smooth fit's residuals, just as other sources do."""
        misfit, cells = restrained(start.misfit), start.misfit.data.forward.cells
        misfit = replace(misfit, roughness=Roughness.of(cells.shape, cells.spacing, True, ~misfit.known))
        return linearized(replace(start, misfit=misfit), None, min(most, _FAULT_STEPS), self.seed, Monitor(False))

    def _unfounded(self, found: Separation) -> bool:
        """Return whether other sources that nobody asked for took an offset or a trend, which only wells can show."""
        misfit = found.misfit
        if self.beliefs.other_sources is not None or misfit.known.any() or misfit.other_sources is None:
            return False
        return bool(offset_of(misfit, found.depth, misfit.other_sources[misfit.data.used]))

    def _other(self, start: BasinFit, reference: BasinFit | None, monitor: Monitor) -> BasinFit:
        """Return the fit of another solver than the reference's, or with a given damping."""
        if self.entry.regularized:
            start = start if start.misfit.other_sources is not None else replace(start, misfit=restrained(start.misfit))
            return linearized(start, self.given_damping, self.iterations, self.seed, monitor)
        start = start.varied(roughness=None, damping=0.0)
        if not self.entry.pointwise:
            return unregularized(start, self.entry, self.iterations, monitor)
        relief = default_relief(reference) if reference and self.smoothness is None else float(self.smoothness or 0)
        limit = None if self.residual_limit is None else float(self.residual_limit)
        return point_by_point(start, self._schedule(), relief, limit, self.iterations, monitor)

    def _schedule(self) -> list[tuple[float, int | None]] | None:
        if self.steps is None:
            return None
        schedule = []
        for entry in (list(self.steps) if np.iterable(self.steps) else []) or [self.steps]:
            size, moves = entry if isinstance(entry, list | tuple) and len(entry) == 2 else (entry, None)
            size = number("Each of the steps", size, positive=True)
            schedule.append((size, None if moves is None else count("The moves of a step", moves)))
        return schedule


def _doubt_if_better(faulted: BasinFit, found: Separation, drilled: Ints) -> float:
    """Return the factor that widens the errors of a `faulted` fit, or infinity if `found` predicts the wells better.

    A separation's basement is smooth. It puts the sharp field of a fault down to other sources, and a narrow trough
    then comes out rounded and too deep.
    """
    drilled = drilled[np.isfinite(found.left_out[0, drilled])]
    if drilled.size < 3:
        return np.inf
    (depth, deviation), true = released(faulted, drilled), faulted.x[drilled]
    better = rms(depth - true) < rms(found.left_out[0, drilled] - true)
    return max(rms((depth - true) / deviation), 1.0) if better else np.inf
