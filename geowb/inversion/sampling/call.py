"""`sample`: its arguments, and the choice of what to sample."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from ..._checks import choice, count
from ..._threads import one_blas_thread
from ...errors import GeowbError, warn
from ...methods.registry import DataLike, named_datasets
from ...models.kinds import ModelLike, as_model
from ..experiment import by_dataset
from ..factors import FactorChoice
from ..fitting import MisfitSettings
from ..settings import Callback, as_attrs, settings_from
from .free_layers import FreeLayers
from .priors import checked_layers
from .problems import GivenModel, Likelihood, Problem
from .result import sampled_result
from .running import RunSettings, run_chains


def sample(
    data: DataLike,
    start: ModelLike | None = None,
    samples: int = 1000,
    seed: int | None = 0,
    *,
    layers: int | tuple[int, int] | None = None,
    mean_layers: float | None = 5,
    priors: Mapping[str, tuple[float, float]] | None = None,
    robust: bool = False,
    estimate_noise: bool = True,
    prior_only: bool = False,
    forward: str = "1d",
    static_shift: FactorChoice = False,
    segment_factors: FactorChoice = False,
    error_floor: float | Mapping[str, float | None] | None = None,
    window: float | Mapping[str, float] = 0.0,
    chains: int = 4,
    temperatures: int | None = None,
    max_iterations: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> xr.DataTree:
    """Draw models in proportion to how probable they are, given the data: what else would fit?

    The chains go on until they agree (R̂ under 1.05 for every quantity) and the median effective sample size is a
    fifth of `samples`. If they reach `max_iterations` first, or are interrupted, the result comes with a warning.

    Parameters
    ----------
    data
        One dataset, or a list or dict of them that share the layers.
    start
        Without it, the ground is layered and the number of layers is unknown. With it, its free parameters are
        sampled, within its bounds and with its constraints: layers, a section or buried bodies.
    samples
        How many models to keep, from all chains together.
    seed
        The same seed gives the same draws on any number of workers.
    layers
        The fewest and the most layers, counting the half-space: by default (1, 10). Given with a layered `start`, it
        frees the number of layers. The start then supplies only what is fixed, bounded or constrained for all layers,
        for the top layer or for the half-space, and any known depths of boundaries.
    mean_layers
        How many layers to expect beforehand: the number of boundaries has a Poisson prior. None makes all numbers as
        likely, which gives wider bands. Choose that, or a larger mean, for ground that is finely layered.
    priors
        Ranges in SI units, as in ``{"resistivity": (1, 5000), "depth": (0.5, 200)}``, where "depth" is that of the
        boundaries. The prior is uniform in the logarithm. Ranges that are not given come from the data. A range for
        "vp" or "density" makes surface waves sample that property too.
    robust
        Use Student's t with four degrees of freedom for the noise, which gives outliers little weight.
    estimate_noise
        Sample each dataset's noise too. Stated errors are widened if they are too small, and never narrowed.
    prior_only
        Ignore the measured values, to see what the prior alone allows.
    forward
        Only "1d": a 2D response is too slow to sample.
    static_shift, segment_factors, error_floor, window
        As in `invert`. The spread of the factors is sampled with them. Dispersion curves without errors
        get a floor of 3 % by default.
    chains, temperatures
        The number of independent chains, and of tempered walkers in each: by default up to 5.
    max_iterations
        Of each chain, by default 4000, or 4 times `samples` if that is more.
        An iteration is 12 to 28 steps of every walker.
    workers
        The number of joblib workers that share the chains, or -1 for all cores. By default
        ``joblib.parallel_config`` decides, which is how a Dask cluster is used.
    progress
        False hides the progress bar.
    callback
        Called after each round with ``iterations``, ``rhat``, ``ess``, and the per cent ``done``. Returning True
        stops the run, as a kernel interrupt does, and keeps the draws so far.

    Returns
    -------
    A result whose ``posterior`` node holds the models on ``(chain, draw)``, as ArviZ takes them. Read it with
    `evaluate` at given depths. ``model`` is one central model, with deviations from the posterior, and
    ``predicted/<method>`` adds the quantiles of the responses. The attrs hold the worst ``rhat``, the median
    ``ess`` and the ``priors``.

    Examples
    --------
    >>> truth = gw.layered_model(thickness=[10], resistivity=[100, 20])
    >>> data = gw.simulate(truth, gw.ves_survey(np.geomspace(1, 300, 25)), noise=0.03)
    >>> result = gw.sample(data, samples=400)
    >>> gw.evaluate(result, depth=[3, 40]).resistivity.values.round(-1)
    array([100.,  20.])
    """
    arguments = dict(locals())
    if forward == "2d":
        raise GeowbError(
            "sample needs some hundred thousand responses, and a 2D one takes a tenth of a second or more. Use "
            "forward='1d' for a locally 1D section, or invert or bootstrap with forward='2d' for its error bars."
        )
    count("chains", chains, minimum=2)
    count("samples", samples, minimum=4 * chains)
    for name, least in (("temperatures", 1), ("max_iterations", 10)):
        if arguments[name] is not None:
            count(name, arguments[name], minimum=least)
    for name in ("robust", "estimate_noise", "prior_only"):
        choice(name, arguments[name], (False, True))
    arguments["error_floor"] = _with_usual_errors(data, error_floor)
    model = None if start is None else _checked_start(start, layers is not None)
    setup, likelihood = settings_from(MisfitSettings, arguments), settings_from(Likelihood, arguments)
    attrs = {"solver": "sampling", "samples": samples, "seed": seed, "chains": chains} | vars(likelihood) | vars(setup)
    with one_blas_thread():
        if model is None or layers is not None:
            problem: Problem = FreeLayers(data, model, layers, mean_layers, setup, priors, likelihood, temperatures)
            attrs |= {"layers": checked_layers(layers), "mean_layers": mean_layers}
        else:
            problem = GivenModel(data, model, setup, priors, likelihood, temperatures)
        run = run_chains(problem, settings_from(RunSettings, arguments))
        return sampled_result(problem, run, likelihood, as_attrs(attrs | {"temperatures": problem.target.heat.size}))


def states_errors(data: xr.Dataset) -> bool:
    """Return whether any datum has an error."""
    return any(values.notnull().any() for name, values in data.items() if str(name).endswith("_error"))


def _with_usual_errors(data: DataLike, error_floor: float | Mapping[str, float | None] | None) -> Any:
    """Return `error_floor`, with their method's usual error for datasets that have neither errors nor a floor."""
    named = named_datasets(data)
    floors = by_dataset("error_floor", error_floor, list(named), None)
    usual = {
        key: method.usual_error
        for key, (method, dataset) in named.items()
        if method.usual_error and floors[key] is None and not states_errors(dataset)
    }
    for key, error in usual.items():
        warn(
            f"The {key} data state no errors. Such curves are usually smoothed, so their scatter does not show how "
            f"good they are. The errors are taken as at least {100 * error:g} %. Pass error_floor= if you know them."
        )
    return floors | usual if usual else error_floor


def _checked_start(start: ModelLike, free_layers: bool) -> xr.Dataset:
    model = as_model(start, "start")
    kind = model.attrs["kind"]
    if kind == "basin":
        raise GeowbError("A basin has too many cells for sample. Pass samples= to invert_basin for its spread.")
    if kind == "smooth":
        raise GeowbError("A smooth model cannot be sampled. Leave out the start: the number of layers is then free.")
    if free_layers and kind != "layered":
        raise GeowbError(f"layers= frees the number of layers of a layered start, not of a {kind} one. Leave it out.")
    return model
