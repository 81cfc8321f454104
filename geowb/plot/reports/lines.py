"""The report of a line: its section on the real ground, or separate soundings side by side."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..._types import Floats
from ...models.posterior import family_of, members_of
from ...models.sections import evaluate
from ...models.separate import each_sounding
from .. import sections, separate, smooth, style
from ..canvas import Panel
from ..layers import shown_properties, unresolved
from ..sources import DataFit, Estimate
from .content import (
    DEVIATIONS,
    MISFIT_NOTE,
    NOT_RESOLVED,
    Content,
    Row,
    Table,
    counted,
    data_panels,
    misfits,
    number,
    rows_of,
    shift_panels,
)
from .ground import draw_boreholes, ground_of, lay_on_ground, name_sites
from .typesetting import Cell

_THINNEST = 0.015  # of a section's height: if the first layer is thinner, a logarithmic view is added


def line_content(estimate: Estimate, fits: list[DataFit]) -> Content:
    assert estimate.result is not None
    model, sites = estimate.model, smooth.sites_in(estimate.result)
    extent = sites if sites.size > 1 else np.asarray(model.attrs.get("extent", [0, 1]), float)
    columns = evaluate(model, np.linspace(extent.min(), extent.max(), 101))
    reach, table = model.attrs.get("depth_of_investigation", np.nan), None
    if model.attrs["kind"] == "smooth":
        about, names = "A smooth section.", smooth.fitted_properties(model)
        seen = ~unresolved(columns, names[0])[:-1]
        bases = columns["depth"].values[:-1]
        bottom = 1.1 * np.percentile(np.where(seen, bases, bases[0]).max(axis=0), 80)
        first = 4 * bases[0, 0]
    else:
        about, names = f"A section of {counted(model.sizes['layer'], 'layer')}.", shown_properties(model)
        bases = columns["depth"].values[:-1]
        sure = bases[~unresolved(columns, "thickness")[:-1]]
        bottom = 1.35 * sure.max() if sure.size else np.nan_to_num(np.fmin(reach, 1.35 * bases.max(initial=10)))
        first, table = np.median(bases[0]) if bases.size else bottom, _series_table(estimate, columns, names)
    draw = partial(_draw_section, estimate, fits, columns)
    views: list[Panel] = [partial(draw, name, estimate.depth or float(bottom), not k) for k, name in enumerate(names)]
    if len(names) == 1 and estimate.depth is None and first < _THINNEST * bottom:
        views.append(partial(draw, names[0], None, False))
    data, left_out = data_panels(fits, 6 if len(views) < 3 else 3)
    shifts = shift_panels(estimate)
    rows = [Row([view], 2.9 if len(views) == 1 else 2.3 - 0.5 * bool(k)) for k, view in enumerate(views)]
    if len(data) + len(shifts) <= 3:
        data, shifts = data + shifts, []
    rows += rows_of(shifts, 1.5) + rows_of(data, 2.7 if len(data) < 3 else 1.8)
    found = [f"Depth of investigation: about {number(reach, 2)} m."] * bool(
        np.isfinite(reach) and not misfits(estimate)
    )
    return Content(about, rows, table, found, left_out)


def _draw_section(
    estimate: Estimate, fits: list[DataFit], columns: xr.Dataset, name: str, depth: float | None, named: bool, ax: Axes
) -> None:
    """Draw one property down to `depth` (m) on the real ground, or without a `depth` against logarithmic depth."""
    assert estimate.result is not None
    model, limits = estimate.model, None
    if model.attrs["kind"] != "smooth" and (sure := columns[name].values[~unresolved(columns, name)]).size:
        limits = (0.98 * sure.min(), 1.02 * sure.max())
    extent = tuple(columns["distance"].values[[0, -1]]) if smooth.sites_in(estimate.result).size < 2 else None
    sections.section(estimate.result, name, depth=depth, limits=limits, extent=extent, ax=ax)
    bottom, reach = ax.get_ylim()[0], model.attrs.get("depth_of_investigation", np.inf)
    title = ax.get_title("left") + ": does not fit" * misfits(estimate)
    if model.attrs["kind"] != "smooth" and reach < bottom:
        ax.fill_between(np.linspace(*ax.get_xlim(), 200), reach, bottom, color="white", alpha=0.6, linewidth=0)
        title += ", pale below the data's reach"
    draw_boreholes(ax, model)
    if depth is not None and (ground := ground_of(fits)) is not None:
        lay_on_ground(ax, ground, depth)
    style.title(ax, title if depth is not None else "The same, with the shallow part enlarged")
    if named:
        name_sites(ax, fits)


def _series_table(estimate: Estimate, columns: xr.Dataset, names: list[str]) -> Table:
    """Return how each layer varies along the line, where it is resolved."""
    assert estimate.result is not None
    failed, members, spread = misfits(estimate), members_of(estimate.result), {}
    header = ["Layer", "Depth of base (m)", "Thickness (m)"]
    header += [style.label(name, columns[name].attrs["units"]) for name in names]
    for name in ("depth", "thickness", *names):
        spread[name] = DEVIATIONS * (columns.get(f"{name}_std", np.nan) / columns[name]).values
    if members is not None:
        spread |= _sampled_spread(members, columns["distance"].values[::10], names)
    rows = [[Cell(str(k + 1))] for k in range(columns.sizes["layer"])]
    for name, own in spread.items():
        flags = unresolved(columns, "thickness" if name == "depth" else name)
        for row, values, flag, width in zip(rows, columns[name].values, flags, own, strict=True):
            row.append(_span(values, flag, np.nan if failed else float(np.median(width)), failed))
    source = "linearised fit" if members is None else "bootstrap" if "sample" in members.dims else "posterior"
    note = f"Least to greatest resolved value. In brackets: the typical 90 % range at one place, from the {source}."
    note += " * Not resolved on part of the line." * any("*" in cell.text for row in rows for cell in row)
    return Table("Layers along the line", header, rows, MISFIT_NOTE if failed else note)


def _sampled_spread(members: xr.Dataset, places: Floats, names: list[str]) -> dict[str, Floats]:
    """Return half the 90 % range of each figure's logarithm, as (layer, place)."""
    family = family_of(members, places)
    bases = np.where(np.isfinite(family.bases), family.bases, np.nan)
    drawn = {"depth": bases, "thickness": np.diff(bases, axis=2, prepend=0), **family.properties}
    ends = {name: np.quantile(np.log(drawn[name]), [0.05, 0.95], axis=0) for name in ("depth", "thickness", *names)}
    return {name: (high - low).T / 2 for name, (low, high) in ends.items()}


def _span(values: Floats, flags: np.ndarray, spread: float, failed: bool) -> Cell:
    if np.isnan(values).all():
        return Cell("–")
    if flags.mean() > 0.75:
        return NOT_RESOLVED
    text = " to ".join(dict.fromkeys(number(end, 2) for end in (values[~flags].min(), values[~flags].max())))
    if spread == 0:
        text += " (fixed)"
    elif spread < 0.3:
        text += f" (± {max(100 * spread, 1):.0f} %)"
    elif np.isfinite(spread):
        text += f" (factor {number(np.exp(min(spread, 5)), 2)})"
    return Cell(text + " *" * bool(flags.any()), failed)


def separate_content(estimate: Estimate, fits: list[DataFit]) -> Content:
    model, dim = estimate.model, estimate.model.attrs["separate"]
    names = shown_properties(model)
    data, left_out = data_panels(fits)
    rows = [Row([partial(_draw_columns, estimate, k)], 3.0 if len(names) == 1 else 2.0) for k in range(len(names))]
    rows += rows_of(data, 2.8 if len(data) < 3 else 1.9)
    return Content(f"Each {dim} has its own layers.", rows, _separate_table(estimate, names), [], left_out)


def _draw_columns(estimate: Estimate, k: int, ax: Axes) -> None:
    """Draw the `k`th property. Only resolved values set the colours, and no boundary beyond the data's reach shows."""
    model, name = estimate.model, shown_properties(estimate.model)[k]
    reach = model["depth_of_investigation"].values
    bases = np.minimum(model["thickness"].values.cumsum(axis=1), np.nanmax(reach, initial=0) or np.inf)
    cut = model.assign(thickness=model["thickness"].copy(data=np.diff(bases, axis=1, prepend=0)))
    separate.model_panels(replace(estimate, model=cut))[k](ax)
    sure = model[name].where(~model[f"{name}_unresolved"].astype(bool))
    if sure.notnull().any():
        ax.collections[0].set_clim(0.98 * float(sure.min()), 1.02 * float(sure.max()))
    bottom = ax.get_ylim()[0]
    if (short := np.flatnonzero(reach < bottom)).size:
        ax.bar(short, bottom - reach[short], 1, reach[short], color="white", alpha=0.7, linewidth=0)
        style.title(ax, ax.get_title("left") + ", pale below the data's reach")


def _separate_table(estimate: Estimate, names: list[str]) -> Table:
    """Return a row for each sounding, those that misfit first."""
    assert estimate.result is not None
    model, dim = estimate.model, estimate.model.attrs["separate"]
    verdicts, rows = estimate.result["soundings"]["verdict"].values, []
    models = each_sounding(model)
    for k in sorted(range(verdicts.size), key=lambda k: verdicts[k] != "misfits"):
        failed = verdicts[k] != "fits"
        row = [Cell(str(model[dim].values[k])), Cell(verdicts[k].replace("misfits", "DOES NOT FIT"))]
        if k in models and not failed:
            own = models[k].assign(depth=models[k]["thickness"].cumsum(skipna=False))
            row.append(Cell(number(own.attrs["depth_of_investigation"], 2)))
            for name in ("depth", *names):
                flags = unresolved(own, "thickness" if name == "depth" else name)
                pairs = [(value, flag) for value, flag in zip(own[name].values, flags, strict=True) if value > 0]
                row.append(Cell(", ".join("?" if flag else number(value, 2) for value, flag in pairs) or "–"))
        rows.append(row + [Cell("–", True)] * (4 + len(names) - len(row)))
    header = [dim.capitalize(), "Verdict", "Reach (m)", "Depths of bases (m)"]
    header += [style.label(name, model[name].attrs["units"]) for name in names]
    note = f"Layers are listed from the top. ? is not resolved. For ranges, make a report of one {dim} alone."
    return Table(f"{dim.capitalize()}s", header, rows, note)
