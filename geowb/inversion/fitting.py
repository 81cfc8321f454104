"""`invert`: from data and a start to a result."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .._threads import one_blas_thread
from ..errors import GeowbError
from ..methods.registry import DataLike
from ..models.kinds import ModelLike, as_model
from ..solvers.norms import Steiner, dihesion_floor
from ..solvers.problem import CONVERGED
from .checks import check_before_fit, settle_lone_factor, warn_of_open_level
from .estimates import appraisal_node, fitted_model, prediction_of
from .experiment import Experiment
from .factors import FactorChoice, choose_factors
from .misfit import Misfit
from .monitor import Monitor
from .observations import observe
from .result import build_result, warn_of_status
from .settings import Callback, SolverSettings, as_attrs, settings_from
from .solving import Fit, solve
from .uncertainty import Uncertainty, assess, warn_of_tiny_errors


def invert(
    data: DataLike,
    start: ModelLike,
    norm: float | str = 2,
    damping: float | str = "auto",
    damping_norm: int = 2,
    solver: str = "linearized",
    forward: str = "1d",
    static_shift: FactorChoice = False,
    error_floor: float | Mapping[str, float | None] | None = None,
    max_iterations: int | None = None,
    seed: int | None = 0,
    *,
    weights: Mapping[str, float] | None = None,
    segment_factors: FactorChoice = False,
    window: float | Mapping[str, float] = 0.0,
    refine: float = 1.0,
    tolerance: float | None = None,
    chains: int = 32,
    workers: int | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
    smoothness: float | str = "auto",
    target_misfit: float = 1.0,
) -> xr.DataTree:
    """Fit a model to data by minimising Σ|e|^p + λ² Σ|P|^q.

    Here e are the residuals in units of their errors, and P is the relative correction to the parameters: of
    each step for the linearised solver, and from the start for annealing.

    Parameters
    ----------
    data
        One dataset, or a list or dict of them to invert jointly. NaN data are left out.
    start
        The model to start from. It also says what is fixed and bounded. From `smooth_model`, the fit is Occam's:
        the smoothest ground that reaches the target misfit.
    norm
        p, from 1 (least absolute deviations, which resists outliers) to 2 (least squares); or "steiner".
    damping, damping_norm
        λ², or "auto"; and q, which is 2, 1, or 0 for no second term. Here damping controls the length of each step,
        and does not smooth the model. In `invert_basin` the same word is the weight of the roughness.
    solver
        "linearized", "annealing", or "gradient" (Bulakh's steepest descent).
    forward
        "1d" computes each site from the layers beneath it; "2d" solves the whole MT section.
    static_shift
        Which MT sites have an unknown factor on apparent resistivity: a list of their labels; True for all,
        with their geometric mean pinned at 1; or "auto" for those that the data show to be shifted.
    error_floor
        The least error, as a fraction like `simulate`'s noise: 0.1 is 10 % in resistivity and 2.86° in phase.
        A mapping gives one for each dataset. Data with neither error nor floor are weighted as if it were 5 %.
    max_iterations
        Of steps; or of temperatures in annealing, which by default cools in 60 and then goes on until it settles.
    seed
        For annealing. The same seed gives the same answer on any number of workers.
    weights
        A factor on the residuals of each dataset named, as in ``{"ves": 2}``.
    segment_factors
        As `static_shift`, for the MN segments of a VES.
    window
        Length in m over which a section is averaged beneath each sounding; a mapping gives one per dataset.
    refine
        Divides the cell sizes of the 2D mesh.
    tolerance
        A fit has converged when the objective can fall by less than this fraction: 1e-5, or 1e-3 in 2D.
    chains, workers
        The number of annealing chains, and of joblib workers to share them (-1 for all cores).
    progress
        Whether to show a progress bar; by default only for slow physics.
    callback
        Called with each row of the history. If it returns True the fit stops, as it does on a kernel
        interrupt, and keeps the best model so far.
    smoothness, target_misfit
        For a smooth model: the weight of its roughness, and the χ² per datum that "auto" aims at. "auto" is the
        largest weight that reaches the target. If none does, or the data state no errors, it stops short of fitting
        noise, and ``attrs["smoothness_choice"]`` says so.

    Returns
    -------
    A tree of ``model`` (with ``<name>_std`` and ``<name>_unresolved``), ``observed/<method>``,
    ``predicted/<method>``, ``history`` and ``appraisal``. Its attrs hold ``status``, ``rms`` (relative),
    ``chi2`` (per datum) and the settings. A status other than "converged" also raises a warning. A smooth result has
    ``tradeoff`` in place of ``appraisal``, and ``<name>_sensitivity`` in place of ``<name>_std``.

    Examples
    --------
    >>> truth = gw.layered_model(thickness=[500], resistivity=[100, 10])
    >>> data = gw.simulate(truth, gw.mt_survey(np.logspace(-2, 3, 21)))
    >>> result = gw.invert(data, gw.layered_model(thickness=[200], resistivity=[50, 50]))
    >>> result.attrs["status"], result["model"].resistivity.values.round(3)
    ('converged', array([100.,  10.]))
    """
    arguments = dict(locals())
    if as_model(start, "start").attrs["kind"] == "smooth":
        return _run_smooth(arguments)
    if smoothness != "auto" or target_misfit != 1:
        raise GeowbError(
            "smoothness and target_misfit need a smooth start. Pass smooth_model(data), or leave them out."
        )
    return run(arguments).tree()


@dataclass(frozen=True)
class MisfitSettings:
    """What is fitted: the arguments of `invert` that define the misfit."""

    forward: str = "1d"
    static_shift: FactorChoice = False
    segment_factors: FactorChoice = False
    error_floor: float | Mapping[str, float | None] | None = None
    weights: Mapping[str, float] | None = None
    window: float | Mapping[str, float] = 0.0
    refine: float = 1.0

    def misfit(self, data: DataLike, start: ModelLike) -> Misfit:
        experiment = Experiment(data, as_model(start, "start"), self.forward, self.refine, self.window)
        observations = observe(experiment, self.error_floor, self.weights)
        used = np.concatenate([part.forward.fitted_rows(observations.used[part.rows]) for part in experiment.parts])
        observations = replace(observations, used=used, stated=observations.stated & used)
        choices = {"static_shift": self.static_shift, "segment_factor": self.segment_factors}
        return Misfit(experiment, observations, choose_factors(experiment, used, choices))


@dataclass(frozen=True)
class Outcome:
    """Everything that a result is made from."""

    fit: Fit
    uncertainty: Uncertainty
    history: xr.Dataset
    attrs: dict[str, Any]
    settings: SolverSettings

    def tree(self, further: Mapping[str, xr.Dataset] | None = None) -> xr.DataTree:
        """Return the result, with any `further` nodes."""
        nodes = {
            "model": fitted_model(self.fit, self.uncertainty),
            "history": self.history,
            "appraisal": appraisal_node(self.fit, self.uncertainty),
        }
        prediction = prediction_of(self.fit, self.uncertainty)
        iterations = self.history.sizes["iteration"] - 1
        return build_result(prediction, self.fit.status, iterations, {**nodes, **(further or {})}, self.attrs)


@one_blas_thread()
def run(arguments: Mapping[str, Any]) -> Outcome:
    """Do one whole inversion, and keep the pieces that an ensemble goes on from.

    This is the one path for options. `arguments` holds ``data``, ``start`` and any others of `invert`, by name.
    """
    if as_model(arguments["start"], "start").attrs["kind"] == "smooth":
        raise GeowbError(
            "Only invert takes a smooth model. For error bars use gw.sample(data), or start from gw.simplify(result)."
        )
    misfit, settings, attrs = _prepare(arguments)
    monitor = Monitor(misfit.experiment.slow if settings.progress is None else settings.progress, settings.callback)
    try:
        fit = solve(misfit, settings, monitor)
    finally:
        monitor.close()
    warn_of_status(fit.status)
    warn_of_open_level(misfit, fit.misfit)
    norm = settings.data_norm(misfit.free.size)
    uncertainty = assess(fit, norm)
    if fit.status == CONVERGED:
        warn_of_tiny_errors(fit, uncertainty)
    if isinstance(norm, Steiner):
        attrs |= dihesion_attrs(fit, uncertainty, norm)
    return Outcome(fit, uncertainty, monitor.history(), attrs, settings)


@one_blas_thread()
def _run_smooth(arguments: Mapping[str, Any]) -> xr.DataTree:
    from .smooth.fitting import invert_smooth  # most fits do not need it

    misfit, settings, attrs = _prepare(arguments)
    return invert_smooth(misfit, settings, arguments["smoothness"], arguments["target_misfit"], attrs)


def _prepare(arguments: Mapping[str, Any]) -> tuple[Misfit, SolverSettings, dict[str, Any]]:
    """Return the checked misfit and settings of a call, and the attrs in which a result records them."""
    settings, setup = settings_from(SolverSettings, arguments), settings_from(MisfitSettings, arguments)
    misfit = settle_lone_factor(setup.misfit(arguments["data"], arguments["start"]))
    check_before_fit(misfit)
    return misfit, settings, settings.attrs() | as_attrs(vars(setup))


def residual_unit(misfit: Misfit) -> float:
    """Return a residual of 1 in the data's own units if all data are of one variable, else in errors."""
    return float(np.median(1 / misfit.weight)) if len(misfit.experiment.runs) == 1 else 1.0


def dihesion_attrs(fit: Fit, uncertainty: Uncertainty, norm: Steiner) -> dict[str, float]:
    residual, unit = uncertainty.residual[None, : fit.misfit.used.size], residual_unit(fit.misfit)
    return {
        "dihesion": float(norm.scale(residual)[0, 0]) * unit,
        "dihesion_floor": float(dihesion_floor(residual, norm.unknowns)[0]) * unit,
    }
