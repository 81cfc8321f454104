"""Steiner's surplus-error method."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from .._checks import count, number
from .._types import Floats
from ..methods.registry import DataLike
from ..models.kinds import ModelLike
from ..solvers.appraisal import noise_variance
from ..solvers.norms import Steiner
from ..solvers.problem import INTERRUPTED
from .ensemble import count_failures, ensemble_node, members, refit, scatter
from .estimates import fitted_model
from .factors import FactorChoice
from .fitting import residual_unit, run
from .noise import STEINER_DIHESION, draw, generator
from .settings import Callback
from .uncertainty import assess, with_covariance

WIDTH = 3.0  # two noises of dihesion ε add up to one of 1.5 ε, and the P-norm's width is twice that
_ROBUST_DEVIATION = 1.14  # of Steiner's noise at unit dihesion: 1.4826 times its median size
_NOT_AN_ERROR = "Monte Carlo scatter of the group medians, which shrinks as groups grow. Not the error of the answer."


def surplus_errors(
    data: DataLike,
    start: ModelLike,
    groups: int = 21,
    size: int = 21,
    seed: int | None = 0,
    max_iterations: int | None = None,
    *,
    dihesion: float | None = None,
    damping: float | str = "auto",
    damping_norm: int = 2,
    forward: str = "1d",
    static_shift: FactorChoice = False,
    error_floor: float | Mapping[str, float | None] | None = None,
    weights: Mapping[str, float] | None = None,
    segment_factors: FactorChoice = False,
    window: float | Mapping[str, float] = 0.0,
    refine: float = 1.0,
    tolerance: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> xr.DataTree:
    """Estimate each parameter as the median of medians over fits to the data plus fresh noise.

    A single fit under Steiner's norm gives the dihesion ε. Each replica adds Steiner noise of dihesion ε to the
    data and minimises Π(9ε² + residual²) from `start`. The medians reduce the extreme answers of an
    ill-posed problem, but they add no information.

    Parameters
    ----------
    groups, size
        The number of medians, and of replicas in each.
    seed
        The same seed gives the same answer on any number of workers.
    max_iterations
        Stops every fit early. The answer then leans towards `start`, and looks better than it is.
    dihesion
        ε, in place of the single fit's. It is in the data's units (mGal, s, m/s), for a datum of typical
        error; as a fraction for apparent resistivity; and in errors where several variables are fitted.
        One far below the data's own makes the replicas erratic, and the error bars too wide.
    workers, callback
        As in `bootstrap`. The other arguments are those of `invert`.

    Returns
    -------
    A result whose ``model`` is the median of medians. Its ``<name>_std`` is half the central 68 % range of the
    replicas, scaled to the noise in the data. Further nodes are ``single`` (the single fit), ``ensemble`` (every
    replica, on ``sample``), ``medians`` (on ``group``) and ``sextiles``. The sextiles show only how repeatable the
    medians are: they are not error bars. ``attrs["failed"]`` counts the replicas that did not converge.

    Examples
    --------
    >>> gallery = gw.cylinder_model(radius=1.5, depth=4, position=9, density_contrast=-2600)
    >>> data = gw.simulate(gallery, gw.gravity_survey(range(19)), absolute_noise=0.002)
    >>> result = gw.surplus_errors(data, gw.starting_model(data, bodies=1, density_contrast=-2600))
    >>> result["ensemble"]["depth"].shape, round(result["model"]["depth"].item())
    ((441, 1), 4)
    """
    shape = count("groups", groups), count("size", size)
    given = None if dihesion is None else number("dihesion", dihesion, positive=True)
    single = run(locals() | {"norm": "steiner"})
    if single.fit.status == INTERRUPTED:
        raise KeyboardInterrupt
    misfit, settings = single.fit.misfit, single.settings
    used = given or single.attrs["dihesion"]
    epsilon = used / residual_unit(misfit)
    noise = epsilon * surplus_noise(seed, (groups * size, misfit.used.size))
    solution = refit(
        misfit, misfit.targets + noise / misfit.weight, misfit.start, Steiner(width=WIDTH, held=epsilon), settings
    )

    medians = np.median(solution.x.reshape(*shape, -1), axis=1)
    fit, norm = replace(single.fit, x=np.median(medians, axis=0)), Steiner(misfit.free.size)
    uncertainty = assess(fit, norm)
    if len(solution.x) > 1:
        # The added noise sets the replicas' scatter, but the data's own noise sets the error of the answer.
        own = noise_variance(single.uncertainty.residual[: misfit.used.size], misfit.size, norm)
        ratio = np.nan_to_num(own / (_ROBUST_DEVIATION * epsilon) ** 2, nan=1.0)
        uncertainty = with_covariance(fit, uncertainty, ratio * scatter(solution.x))
    sixth = groups // 6  # the 4th and 18th of 21
    sextiles = members(
        misfit, np.sort(medians, axis=0)[[sixth, -1 - sixth]], "sextile", {"sextile": np.array(["lower", "upper"])}
    )
    nodes = {
        "single": fitted_model(single.fit, single.uncertainty),
        "ensemble": ensemble_node(misfit, solution, {"group": np.repeat(np.arange(groups), size)}),
        "medians": members(misfit, medians, "group"),
        "sextiles": sextiles.assign_attrs(comment=_NOT_AN_ERROR),
    }
    attrs = {"dihesion": used, "groups": groups, "size": size, "failed": count_failures(solution, settings)}
    return replace(single, fit=fit, uncertainty=uncertainty, attrs=single.attrs | attrs).tree(nodes)


def surplus_noise(seed: int | None, shape: tuple[int, int]) -> Floats:
    """Return Steiner noise of unit dihesion."""
    return draw(generator(seed, 1), "steiner", shape)[0] / STEINER_DIHESION
