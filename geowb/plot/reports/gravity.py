"""The report of gravity: an anomaly over its cavities, or a basin with its wells."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...models.bodies import SIZES, half_sizes
from ...models.posterior import members_of
from .. import basins, bodies, style
from ..curves import interval
from ..headlines import rounded, with_range
from ..sources import DataFit, Estimate
from .content import (
    DEVIATIONS,
    MISFIT_NOTE,
    NOT_RESOLVED,
    WIDEST,
    Content,
    Row,
    Table,
    counted,
    data_panels,
    length,
    misfits,
    rows_of,
)
from .typesetting import Cell

_HEADERS = {"depth_below_ground": "Depth of centre (m)", "depth": "Depth of centre (m)", "cover": "Depth of roof (m)"}
_WELL_COLUMNS = {"depth": "Drilled (m)", "model_depth": "Model (m)", "left_out_depth": "Predicted without it (m)"}
_MOST_WELLS = 6
_OF_EITHER_SIGN = ("position", "northing", "cover")


def bodies_content(estimate: Estimate, fits: list[DataFit]) -> Content:
    model, (data, cut) = estimate.model, data_panels(fits, 3)
    count, kind = model.sizes["body"], model.attrs["kind"]
    if not count:
        found = "No body was found. One that is small or deep enough to hide in the noise cannot be ruled out."
        return Content("No body.", rows_of(data, 2.6), None, [found] * (not misfits(estimate)), cut=cut)
    if "northing" in model:
        views = [partial(_draw_numbered, estimate, down=down) for down in ("northing", "depth")]
        rows = rows_of(data, 2.1) + rows_of(list(views), 2.3)
    else:
        rows = [*(Row([panel], 1.8, joined=True) for panel in data), Row([partial(_draw_numbered, estimate)], 1.9)]
    contrasts = ", ".join(dict.fromkeys(rounded(value, 4) for value in model["density_contrast"].values))
    fitted = "density_contrast_std" in model and model["density_contrast_std"].any()
    assumed = f"Density contrast: {contrasts} kg/m³, {'fitted' if fitted else 'assumed'}. The sizes depend on it."
    return Content(f"A model of {counted(count, kind)}.", rows, _bodies_table(estimate), [], [assumed], cut)


def _draw_numbered(estimate: Estimate, ax: Axes, down: str = "depth") -> None:
    """Draw the bodies, with the numbers that they have in the table."""
    bodies.draw_bodies(ax, estimate, down, captions=False)
    model = estimate.model
    right, middle = model["position"].values + half_sizes(model)[0], model[down].values
    for rank, k in enumerate(np.argsort(model["position"].values), 1):
        ax.annotate(str(rank), (right[k], middle[k]), (6, -3), textcoords="offset points", size=9, in_layout=False)


def _bodies_table(estimate: Estimate) -> Table:
    assert estimate.result is not None
    model, members, failed = estimate.model, members_of(estimate.result), misfits(estimate)
    depth = bodies.centre_depth(model)
    names = [name for name in ("position", "northing", depth, "cover", *SIZES[model.attrs["kind"]]) if name in model]
    rows = [
        [Cell(str(rank)), *(_body_cell(model, members, name, k, failed) for name in names)]
        for rank, k in enumerate(np.argsort(model["position"].values), 1)
    ]
    source = "the linearised fit" if members is None else "the sampled models, and no narrower than the fit's own"
    note = f"In brackets: 90 % ranges from {source}. Gravity fixes a body's mass and centre better than its shape."
    header = ["Body", *(_HEADERS.get(name) or style.label(name, "m") for name in names)]
    return Table("Bodies", header, rows, MISFIT_NOTE if failed else note)


def _body_cell(model: xr.Dataset, members: xr.Dataset | None, name: str, k: int, failed: bool) -> Cell:
    own = model.isel(body=k)
    value, deviation = float(own[name]), float(own.get(f"{name}_std", np.nan))
    if own.get(f"{name}_unresolved", False):
        return NOT_RESOLVED
    if failed or not deviation:
        return Cell(f"{value:.1f}".replace("-", "−") + " (fixed)" * (not deviation), failed)
    low, high = value - DEVIATIONS * deviation, value + DEVIATIONS * deviation
    if positive := name not in _OF_EITHER_SIGN and value > 0:
        low, high = interval(np.array(value), np.array(DEVIATIONS * deviation), logarithmic=True)
    if members is not None and (name in members or name == "depth_below_ground"):
        ends = np.nanquantile(bodies.drawn_values(model, members, name)[:, k], [0.05, 0.95])
        low, high = np.fmin(low, ends[0]), np.fmax(high, ends[1])
    return NOT_RESOLVED if positive and high > WIDEST * low else Cell(with_range(value, low, high))


def basin_content(estimate: Estimate, fits: list[DataFit]) -> Content:
    model, (data, cut) = estimate.model, data_panels(fits, 3)
    panels = basins.model_panels(estimate)
    if "northing" in model.dims:
        maps = 1 + (estimate.ranges and "depth_std" in model and bool(model["depth_std"].notnull().any()))
        rows = [Row(panels[:maps], 2.2), Row(panels[maps:], 1.2), Row(data, 1.5)]
    else:
        rows = [Row(data, 1.7, joined=len(data) == 1), Row(panels[:1], 2.0)]
        rows += [Row([panel], 1.3, spare=True) for panel in panels[1:]]
    contrast = model["density_contrast"].values
    ends = " to ".join(dict.fromkeys(rounded(value, 3) for value in contrast.flat[[0, -1]]))
    wells = _wells_table(estimate)
    how = "fitted to the wells" if wells and (model.get("density_contrast_std", np.zeros(1)) > 0).any() else "assumed"
    assumed = [f"Density contrast of the fill: {ends} kg/m³, {how}. The depths depend on it."]
    assumed += ["A regional field is separated from the basin's."] * ("regional" in model or "regional_grid" in model)
    findings = [] if misfits(estimate) else _deepest(model)
    return Content("The depth of a basin.", rows, wells, findings, assumed, cut)


def _deepest(model: xr.Dataset) -> list[str]:
    doubtful = [model[name].values.astype(bool) for name in ("depth_unresolved", "far_from_data") if name in model]
    depth = np.where(np.any([np.zeros(model["depth"].shape), *doubtful], axis=0), np.nan, model["depth"].values)
    if np.isnan(depth).all():
        return ["No depth is resolved."]
    k = np.nanargmax(depth)
    spread = DEVIATIONS * model["depth_std"].values.flat[k] if "depth_std" in model else np.nan
    deepest = depth.flat[k]
    if np.isnan(spread):
        text = f"Greatest depth: about {length(deepest)}. No error bars were computed."
    else:
        text = f"Greatest resolved depth: {with_range(deepest, max(deepest - spread, 0), deepest + spread)} m"
        text += ", with its 90 % range." if spread else ", which is known."
    share = np.isnan(depth).mean()
    return [text + f" {max(100 * share, 1):.0f} % of the cells are unresolved or far from data." * bool(share)]


def _wells_table(estimate: Estimate) -> Table | None:
    """Return the wells that the model predicts worst."""
    if estimate.result is None or "wells" not in estimate.result.children:
        return None
    wells = estimate.result["wells"].to_dataset()
    names = [name for name in _WELL_COLUMNS if name in wells]
    order = np.argsort(-np.nan_to_num(abs(wells[names[-1]] - wells["depth"]).values), kind="stable")
    rows = [
        [
            Cell(str(wells["name"].values[k])),
            Cell("yes" if wells["reached"][k] else "no"),
            *(Cell(rounded(value, 3) if np.isfinite(value := float(wells[name][k])) else "–") for name in names),
        ]
        for k in order[:_MOST_WELLS]
    ]
    note = f"The {_MOST_WELLS} of {order.size} wells that differ most. " * (order.size > _MOST_WELLS)
    note += "The model was made to agree with the wells, so only a prediction without a well tests it."
    return Table("Wells", ["Well", "Reached basement", *(_WELL_COLUMNS[name] for name in names)], rows, note)
