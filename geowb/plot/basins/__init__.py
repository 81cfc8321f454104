"""Maps of gravity and of the basement, and sections through a basin."""

from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from ..._checks import choice, listing
from ...errors import GeowbError
from ...methods.registry import DataLike
from ...models.kinds import ModelLike
from ..canvas import Figure, Panel, Target, show
from ..sources import DataFit, Estimate, estimate_of, fits_of
from .maps import DEPTHS, VIEWS, draw_depth, draw_gravity
from .sections import draw_line_fit, draw_section
from .wells import draw_left_out, wells_of


def gravity_map(source: DataLike, view: str = "observed", *, ax: Target = None) -> Figure | None:
    """Map gridded or scattered gravity in its own units, usually mGal.

    For a result, `view` may also be "predicted", "residual", "regional" or "other_sources".

    Examples
    --------
    >>> truth = gw.papers.basin.field_model()
    >>> gw.plot.gravity_map(gw.simulate(truth, gw.papers.basin.survey(truth))).savefig("gravity.png")
    """
    choice("view", view, VIEWS)
    return show([partial(draw_gravity, fit=fit, view=view) for fit in fits_of(source, "gravity")], ax)


def depth_map(
    source: ModelLike,
    name: str = "depth",
    *,
    wells: Any = None,
    limits: tuple[float, float] | None = None,
    colorbar: bool = True,
    ax: Target = None,
) -> Figure | None:
    """Map a basin's ``depth`` or ``depth_std`` in m, with contours and wells. Cells far from any data are left blank.

    `wells` are drawn in place of a result's own. `limits` are the ends of the colour scale, in m.

    Examples
    --------
    >>> truth = gw.papers.basin.field_model()
    >>> gw.plot.depth_map(truth, wells=gw.papers.basin.wells(truth)).savefig("depth.png")
    """
    choice("name", name, DEPTHS)
    estimate = _basin(source)
    if "northing" not in estimate.model.dims:
        raise GeowbError("This basin is a profile, which has no map. Use basin_section.")
    if name not in estimate.model or estimate.model[name].isnull().all():
        raise GeowbError(f"This model has no {name}. Pass a result of invert_basin, made without samples=0.")
    return show([partial(draw_depth, estimate=estimate, name=name, wells=wells, limits=limits, colorbar=colorbar)], ax)


def basin_section(
    source: ModelLike,
    line: Any = None,
    *,
    truth: ModelLike | None = None,
    wells: Any = None,
    depth: float | None = None,
    ax: Target = None,
) -> Figure | None:
    """Plot a section through a basin, with a band of one ``depth_std`` and the wells within a cell of it.

    Parameters
    ----------
    line
        For a map, its two ends as ``[(easting, northing), (easting, northing)]`` in m. By default it runs through
        the deepest part, in the direction that passes most wells. It is dotted where it is far from any data.
    truth, depth
        A model to outline, and where the depth axis ends in m.
    wells
        Wells to draw in place of the result's own, for example wells that the fit did not use.

    Examples
    --------
    >>> truth = gw.papers.basin.field_model()
    >>> gw.plot.basin_section(truth, [(0, 0), (3200, 3200)]).savefig("section.png")
    """
    panel = partial(draw_section, estimate=_basin(source, truth, depth), line=line, wells=wells)
    return show([panel], ax, size=(7.5, 3.0))


def left_out_wells(result: xr.DataTree, *, ax: Target = None) -> Figure | None:
    """Plot the depth predicted for each well without it, ± two deviations, against the drilled depth, in m.

    Crosses show what interpolating the other wells alone predicts.

    Examples
    --------
    >>> truth = gw.papers.basin.small_model()
    >>> data = gw.simulate(truth, gw.papers.basin.survey(truth), absolute_noise=0.02)
    >>> result = gw.invert_basin(data, -350, gw.papers.basin.wells(truth, 8), leave_one_out=True)
    >>> gw.plot.left_out_wells(result).savefig("wells.png")
    """
    wells = wells_of(_basin(result), None)
    if wells is None or "left_out_depth" not in wells:
        raise GeowbError("This result has no left-out wells. Give invert_basin wells and leave_one_out=True.")
    return show([partial(draw_left_out, wells=wells)], ax)


def fit_panels(fit: DataFit) -> list[Panel]:
    """Return maps of the data and of any residual and regional, or their curves if they were fitted along a line."""
    if fit.predicted is not None and "distance" in fit.predicted.coords:
        along = fit.observed.drop_vars("easting").assign_coords(easting=fit.predicted["distance"].variable)
        return [partial(draw_line_fit, fit=replace(fit, observed=along))]
    if "northing" not in fit.observed.coords:
        return [partial(draw_line_fit, fit=fit)]
    views = ["observed", "residual"][: 1 + bool(fit.predicted)]
    views += ["regional"] * (fit.predicted is not None and "regional" in fit.predicted)
    return [partial(draw_gravity, fit=fit, view=view) for view in views]


def model_panels(estimate: Estimate) -> list[Panel]:
    """Return maps of the depth and its uncertainty, unless it is a profile, then the section and any left-out wells."""
    model, wells = estimate.model, wells_of(estimate, None)
    names = [name for name in DEPTHS if "northing" in model.dims and name in model and model[name].notnull().any()]
    names = names if estimate.ranges else names[:1]
    panels: list[Panel] = [partial(draw_depth, estimate=estimate, name=name) for name in names]
    panels.append(partial(draw_section, estimate=estimate))
    if wells is not None and "left_out_depth" in wells:
        panels.append(partial(draw_left_out, wells=wells))
    return panels


def _basin(source: ModelLike, truth: ModelLike | None = None, depth: float | None = None) -> Estimate:
    estimate = estimate_of(source, truth, depth)
    kinds = {model.attrs["kind"] for model in (estimate.model, estimate.truth) if model is not None}
    if kinds != {"basin"}:
        raise GeowbError(f"This plot needs basins, not {listing(kinds - {'basin'})} models. Use plot.model.")
    return estimate
