"""`invert_basin`: from gravity and a few wells to a basement map."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..._checks import count
from ..._threads import one_blas_thread
from ...errors import GeowbError
from ...methods.gravity.basin import BasinField, regional_polynomial
from ...methods.registry import DataLike, named_datasets
from ...models.basin.density import Contrast
from ...models.basin.model import BasinLayout
from ...models.kinds import ModelLike
from ..experiment import Experiment
from ..observations import observe
from ..settings import Callback, as_attrs, settings_from
from .cells import basin_start
from .known import gather_known
from .misfit import BasinData, BasinMisfit
from .plan import BasinPlan
from .result import basin_result
from .start import check_determined, first_model
from .state import BasinFit

_SLOW_CELLS = 5000


def invert_basin(
    data: DataLike,
    density_contrast: Contrast | None = None,
    wells: Any = None,
    solver: str = "linearized",
    *,
    start: ModelLike | float | None = None,
    lines: Any = None,
    known: xr.DataArray | None = None,
    border: int = 0,
    bounds: tuple[float | None, float | None] | None = None,
    regional: int | None = None,
    estimate_density: bool = False,
    spacing: float | None = None,
    profile: bool | None = None,
    extend: bool | None = None,
    ground: float | str | None = None,
    regularization: str = "smooth",
    damping: float | str = "auto",
    norm: float | str = 2,
    error_floor: float | None = None,
    steps: Sequence[float | tuple[float, int | None]] | None = None,
    smoothness: float | None = None,
    residual_limit: float | None = None,
    max_iterations: int | None = None,
    samples: int | None = None,
    leave_one_out: bool = False,
    seed: int | None = 0,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> xr.DataTree:
    """Find the depth of the basement from gravity, by minimising Σ|e|^p + damping × roughness.

    Here e are the residuals in units of their errors. Lengths are in m, and depth is positive down from the ground.

    Parameters
    ----------
    data
        Gravity in mGal: a grid, scattered stations or a profile, raw or from `filter_gravity`. NaN data are left out.
    density_contrast
        Density of the fill minus that of the basement in kg/m³, or a function of depth such as `density_law` gives.
        By default that of the start model, or else -350.
    wells
        A table or dict of ``easting``, ``northing`` and ``depth``, and optionally ``name`` and ``reached``. Each well
        fixes the depth of its cell; 0 is outcrop. A well that has not reached the basement gives a minimum depth.
    solver
        "linearized" (Gauss-Newton), "bott", "gradient" or "pointwise". Only the first is regularised: the others stop
        at the noise level.
    start
        A basin model or result, whose cells, fixed depths and bounds are kept; a DataArray of depths; or one depth.
        By default Bott's slab estimate.
    lines
        Seismic lines: a table like `wells` of points in order, or a list of them. Each cell on the way is held.
    known
        Depths to hold, as a DataArray that is NaN elsewhere; or True for outcrop.
    border
        How many cells of the rim are held at the start's depths.
    bounds
        The least and greatest depth; None leaves a side open.
    regional, estimate_density
        The order of a polynomial regional field (0 is a level), and whether to scale the contrast. Both are estimated
        from the known depths.
    spacing
        The size of the cells. By default the grid's own, or what suits scattered stations.
    profile
        Whether to project the stations and wells on one line. By default, if the stations follow one.
    extend, ground
        As in `basin_model`. By default the basin ends with the map, and heights far from 0 are the ground's.
    regularization
        "smooth" penalises squared changes of slope. "blocky" penalises absolute slopes, which keeps faults sharp.
    damping
        The weight of the roughness, or "auto" for the one that the noise level makes most probable. More damping
        gives a smoother basement. In `invert` the same word controls only the length of each step.
    norm, error_floor
        As in `invert`. Data without errors have their noise estimated.
    steps
        For "pointwise": step sizes, each used until it no longer helps, or for so many moves: ``[(30, 100), 10]``.
    smoothness
        For "pointwise": how far a cell's depth may differ from the mean of its four neighbours. By default twice the
        largest such difference in the linearised fit.
    residual_limit
        For "pointwise": stop when every residual is under this, in the data's units. By default three times the noise.
    max_iterations
        The maximum number of steps, or of moves for "pointwise".
    samples
        The number of random fits used to estimate ``depth_std``. By default from 200 for a small map to 2 for a large
        one, whose values are then averaged over neighbouring cells. 0 leaves it NaN.
    leave_one_out
        Also fit without each well in turn, and report the error at it.
    seed, progress, callback
        As in `invert`.

    Returns
    -------
    A tree like `invert`'s. ``model`` holds ``depth``, ``depth_std`` and ``depth_known``; ``appraisal`` the ``noise``
    and ``damping`` that were used; ``wells`` each well beside the model. ``depth_std`` covers noise and smoothing, but
    takes the density and the regional as right unless they are estimated. Write ``result["model"]["depth"]``, since a
    tree has a ``.depth`` of its own.

    Examples
    --------
    >>> truth = gw.papers.basin.field_model()
    >>> data = gw.simulate(truth, gw.papers.basin.survey(truth), absolute_noise=0.02)
    >>> result = gw.invert_basin(data, -350, wells={"easting": [1200], "northing": [800], "depth": [410]}, extend=True)
    >>> result.attrs["status"], result["model"]["depth"].sel(easting=1200, northing=800).item()
    ('converged', 410.0)
    """
    plan = settings_from(BasinPlan, locals())
    (key, (_, dataset)), *others = named_datasets(data).items()
    if others or "gravity" not in dataset:
        raise GeowbError("invert_basin takes one dataset that holds gravity, as read_gravity gives.")
    if border and start is None:
        raise GeowbError("border holds the rim at the start's depths. Give start= too: 0 for outcrop all round.")
    model = basin_start(dataset, start, density_contrast, spacing, profile, extend, ground)
    if regional is not None:
        model = model.drop_dims("power", errors="ignore")
        model["regional"] = regional_polynomial(model, count("regional", regional, minimum=0))
    experiment = Experiment({key: dataset}, model)
    layout, forward = experiment.layout, experiment.parts[0].forward
    assert isinstance(layout, BasinLayout)
    assert isinstance(forward, BasinField)
    fitted = BasinData(forward, observe(experiment, error_floor))
    facts = gather_known(layout, wells, lines, known, border, bounds)
    terms = np.zeros((0, experiment.size)) if regional is None else forward.regional_terms(dataset, model["regional"])
    misfit = BasinMisfit(fitted, *facts.bounds(), terms, bool(estimate_density))
    if leave_one_out:
        if not facts.wells["reached"].any():
            raise GeowbError("leave_one_out needs wells that reached the basement. Give wells=.")
        check_determined(misfit, spare=1)
    progress = layout.size > _SLOW_CELLS if progress is None else progress
    given = None if start is None else layout.values
    with one_blas_thread():
        outcome = plan.run(BasinFit(*first_model(misfit, given), norm), progress, callback)
        if leave_one_out:
            outcome = replace(outcome, left_out=plan.leave_out(outcome, facts, given, progress, callback))
    settings = {"border": border, "bounds": bounds, "regional": regional, "estimate_density": estimate_density}
    return basin_result(experiment, outcome, facts, plan.attrs() | as_attrs(settings | {"error_floor": error_floor}))
