"""`invert_basin`: from gravity and a few wells to a basement map."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..._threads import one_blas_thread
from ...errors import GeowbError
from ...methods.gravity.basin import BasinField
from ...methods.gravity.survey import stations
from ...methods.registry import DataLike, named_datasets
from ...models.basin.density import Contrast
from ...models.basin.model import BasinLayout
from ...models.kinds import ModelLike
from ...models.soft_constraints import constraints_of
from ..experiment import Experiment
from ..observations import observe
from ..settings import Callback, as_attrs, settings_from
from .cells import basin_start
from .known import gather_known
from .misfit import BasinData, BasinMisfit
from .plan import BasinPlan
from .regional import regional_at, with_regional
from .result import basin_result
from .separation.sources import Beliefs
from .start import check_determined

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
    regional: int | str | xr.DataArray | xr.Dataset | None = None,
    estimate_density: bool = False,
    density_std: float | None = None,
    other_sources: float | str = "auto",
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
        A table or dict of ``easting``, ``northing`` and ``depth``, and optionally ``name``, ``reached`` and
        ``depth_std``. Each well fixes the depth of its cell, exactly or within its ``depth_std``; 0 is outcrop. A well
        that has not reached the basement gives a minimum depth.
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
    regional
        The order of a polynomial (0 is a level) to estimate from the known depths; "kriged" for a smooth field of any
        shape, estimated from them too; or a grid in mGal, which is taken as it is.
    estimate_density, density_std
        Whether to scale the contrast freely to suit the known depths; or its deviation in kg/m³. Without either, its
        deviation is 15 %, but it moves only if the basement alone cannot explain the data. ``density_std=0`` holds it.
    other_sources
        The field of anything but the basement, such as changes of density in the fill. "auto" estimates it if the
        wells or the residuals show one. A number is the RMS size that you expect, in the data's units; 0 means none.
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
        Predict the wells of each cell without them, and report the errors beside those of the other wells alone.
    seed, progress, callback
        As in `invert`.

    Returns
    -------
    A tree like `invert`'s. ``model`` holds ``depth``, ``depth_std`` and ``depth_known``; ``appraisal`` the ``noise``,
    ``other_sources`` and ``damping``; ``wells`` each well beside the model. Only wells can show a wrong density or a
    broad source. Without them, ``depth_std`` covers these if you give `density_std` and `other_sources`. Write
    ``result["model"]["depth"]``, since a tree has a ``.depth`` of its own.

    Examples
    --------
    >>> truth = gw.papers.basin.field_model()
    >>> data = gw.simulate(truth, gw.papers.basin.survey(truth), absolute_noise=0.02)
    >>> result = gw.invert_basin(data, -350, wells={"easting": [1200], "northing": [800], "depth": [480]}, extend=True)
    >>> result.attrs["status"], result["model"]["depth"].sel(easting=1200, northing=800).item()
    ('converged', 480.0)
    """
    plan = settings_from(BasinPlan, locals())
    (key, (_, dataset)), *others = named_datasets(data).items()
    if others or "gravity" not in dataset:
        raise GeowbError("invert_basin takes one dataset that holds gravity, as read_gravity gives.")
    if border and start is None:
        raise GeowbError("border holds the rim at the start's depths. Give start= too: 0 for outcrop all round.")
    model = basin_start(dataset, start, density_contrast, spacing, profile, extend, ground)
    if constraints_of(model):
        raise GeowbError("invert_basin does not take constrain. Give those depths as wells, with a depth_std column.")
    facts = gather_known(BasinLayout(model), wells, lines, known, border, bounds)
    lower, upper = facts.bounds()
    model, order = with_regional(model, regional, lower == upper)
    experiment = Experiment({key: dataset}, model)
    layout, forward = experiment.layout, experiment.parts[0].forward
    assert isinstance(forward, BasinField)
    if isinstance(regional, xr.DataArray | xr.Dataset):
        forward.regional = forward.filtered(regional_at(regional, *stations(dataset)[:2])[None])[0]
    terms = np.zeros((0, experiment.size)) if order is None else forward.regional_terms(dataset, model["regional"])
    misfit = BasinMisfit(
        BasinData(forward, observe(experiment, error_floor)), lower, upper, terms, bool(estimate_density)
    )
    kriged = isinstance(regional, str)
    plan = replace(plan, beliefs=Beliefs.of(other_sources, density_std, float(forward.density.at(0)), kriged))
    if leave_one_out:
        if not facts.drilled.size:
            raise GeowbError("leave_one_out needs wells that reached the basement. Give wells=.")
        check_determined(misfit, spare=1)
    progress = layout.size > _SLOW_CELLS if progress is None else progress
    given = None if start is None else layout.values
    with one_blas_thread():
        outcome = plan.run(misfit, facts, given, progress, callback)
        left_out = plan.leave_out(outcome, facts, given, progress, callback) if leave_one_out else None
        settings = {
            "border": border,
            "bounds": bounds,
            "regional": regional if kriged or order is not None or regional is None else "grid",
            "estimate_density": estimate_density,
            "density_std": density_std,
            "other_sources": other_sources,
            "error_floor": error_floor,
        }
        return basin_result(experiment, outcome, facts, left_out, plan, as_attrs(settings))
