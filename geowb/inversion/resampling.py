"""`bootstrap`: error bars from refitting resampled residuals."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from .._checks import count
from .._types import Floats
from ..errors import GeowbError
from ..methods.registry import DataLike
from ..models.kinds import ModelLike
from ..solvers.problem import INTERRUPTED
from .ensemble import count_failures, ensemble_node, refit, scatter
from .factors import FactorChoice
from .fitting import Outcome, run
from .noise import generator
from .settings import Callback
from .uncertainty import with_covariance


def bootstrap(
    data: DataLike,
    start: ModelLike,
    samples: int = 200,
    seed: int | None = 0,
    *,
    norm: float | str = 2,
    damping: float | str = "auto",
    damping_norm: int = 2,
    solver: str = "linearized",
    forward: str = "1d",
    static_shift: FactorChoice = False,
    error_floor: float | Mapping[str, float | None] | None = None,
    max_iterations: int | None = None,
    weights: Mapping[str, float] | None = None,
    segment_factors: FactorChoice = False,
    window: float | Mapping[str, float] = 0.0,
    refine: float = 1.0,
    tolerance: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> xr.DataTree:
    """Invert, then refit many copies of the best fit's response with its residuals resampled.

    The models show the equivalence range, even where it is curved or asymmetric, which a standard deviation cannot.
    Residuals are drawn with replacement within each variable, in units of their errors, and enlarged for the
    degrees of freedom that the fit took. They are assumed independent, so a systematic misfit is understated.

    Parameters
    ----------
    samples
        The number of refits.
    seed
        The same seed gives the same ensemble on any number of workers.
    workers
        The number of joblib workers, or -1 for all cores. By default ``joblib.parallel_config`` decides,
        which is how a Dask cluster is used.
    callback
        Is called with the first fit's history, then ``done`` and ``total`` after each batch of refits. Returning True
        raises `KeyboardInterrupt`, because an incomplete ensemble is not reported.

    The other arguments, and all units, are those of `invert`.

    Returns
    -------
    The result of `invert`, with an ``ensemble`` node that holds every model on a ``sample`` dimension.
    ``<name>_std`` is half the ensemble's central 68 % range, and ``attrs["failed"]`` counts the refits that did
    not converge. A parameter that affects no datum does not scatter, so it keeps its linearised deviation.

    Examples
    --------
    >>> truth = gw.layered_model(thickness=[500], resistivity=[100, 10])
    >>> data = gw.simulate(truth, gw.mt_survey(np.logspace(-2, 3, 21)), noise=0.05)
    >>> gw.bootstrap(data, truth, samples=50)["ensemble"].resistivity.shape
    (50, 2)
    """
    size = count("samples", samples, minimum=2)
    outcome = run(locals())
    misfit, settings = outcome.fit.misfit, outcome.settings
    if outcome.fit.status == INTERRUPTED:
        raise KeyboardInterrupt
    targets = _resampled(outcome, size, generator(seed, 1))
    solution = refit(misfit, targets, outcome.fit.x, settings.data_norm(misfit.free.size), settings)
    uncertainty = with_covariance(outcome.fit, outcome.uncertainty, scatter(solution.x))
    attrs = outcome.attrs | {"samples": size, "failed": count_failures(solution, settings)}
    return replace(outcome, uncertainty=uncertainty, attrs=attrs).tree({"ensemble": ensemble_node(misfit, solution)})


def _resampled(outcome: Outcome, samples: int, random: np.random.Generator) -> Floats:
    misfit = outcome.fit.misfit
    rows = misfit.used.size
    if rows <= misfit.size:
        raise GeowbError(
            f"With {misfit.size} unknowns and {rows} data no residuals are left to resample. Use fewer layers or terms."
        )
    residual = outcome.uncertainty.residual[:rows]
    noise = np.empty((samples, rows))
    for part in misfit.experiment.runs:
        own = misfit.among_used(part.rows)
        noise[:, own] = random.choice(residual[own], (samples, own.sum())) * random.choice(
            [-1, 1], (samples, own.sum())
        )
    return misfit.targets + (noise * np.sqrt(rows / (rows - misfit.size)) - residual) / misfit.weight
