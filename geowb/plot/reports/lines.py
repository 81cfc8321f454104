"""The report of a line: its section on the real ground, or separate soundings side by side."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..._types import Bools, Floats
from ...models.posterior import family_of, members_of
from ...models.sections import evaluate
from ...models.separate import each_sounding
from .. import sections, separate, smooth, style
from ..canvas import Panel
from ..headlines import rounded
from ..layers import colour_limits, shown_properties, unresolved
from ..sources import DataFit, Estimate
from .content import (
    DEVIATIONS,
    NOT_RESOLVED,
    Content,
    Row,
    Table,
    counted,
    data_panels,
    misfits,
    reach_words,
    rows_of,
    shift_panels,
)
from .ground import draw_boreholes, ground_of, lay_on_ground, name_sites
from .typesetting import Cell

_NAMES_HEIGHT = 0.4  # inches
_THINNEST = 0.015  # of a section's height: if the first layer is thinner, depths are logarithmic


def line_content(estimate: Estimate, fits: list[DataFit]) -> Content:
    assert estimate.result is not None
    model, sites = estimate.model, smooth.sites_in(estimate.result)
    extent = sites if sites.size > 1 else np.asarray(model.attrs.get("extent", [0, 1]), float)
    columns = evaluate(model, np.linspace(extent.min(), extent.max(), 101))
    about, names, table = "A smooth section.", shown_properties(model), None
    if model.attrs["kind"] != "smooth":
        about = f"A section of {counted(model.sizes['layer'], 'layer')}."
        table = None if misfits(estimate) else _series_table(estimate, columns, names)
    ground, (first, bottom) = ground_of(fits), _depths(model, columns, names[0])
    draw = partial(_draw_section, estimate, columns)
    depth = estimate.depth or (bottom if first > _THINNEST * bottom else None)  # None is a logarithmic axis
    views = [(partial(draw, name, depth, ground), 2.0 if len(names) == 1 else 1.3) for name in names]
    if depth is None and ground is not None:
        shallow = min(max(3 * first, 2 * np.ptp(ground[1])), bottom)
        views.insert(0, (partial(draw, names[0], shallow, ground, title="The shallow part"), 1.1))
    views[0] = partial(_draw_named, views[0][0], fits), views[0][1] + _NAMES_HEIGHT
    shifts = shift_panels(estimate, named=False)
    if "static_shift_std" in model and model["static_shift_std"].any():
        views.append((partial(_draw_shifts, shifts.pop(0)), 0.75))
    rows = [Row([view], height, joined=k < len(views) - 1) for k, (view, height) in enumerate(views)]
    data, cut = data_panels(fits, 9, shifts, each={1: None, 2: 3}.get(len(fits), 1))
    rows += rows_of(data, 2.0 if len(data) < 3 else 1.3 if len(data) == 3 else 0.85)
    return Content(about, rows, table, reach_words(estimate, fits), cut=cut)


def _depths(model: xr.Dataset, columns: xr.Dataset, name: str) -> tuple[float, float]:
    """Return the size of the finest shallow detail, and the depth that holds what is resolved, in m."""
    bases, reach = columns["depth"].values[:-1], model.attrs.get("depth_of_investigation", np.inf)
    if not bases.size:
        return min(reach, 100.0), min(reach, 100.0)
    if model.attrs["kind"] == "smooth":
        seen = np.where(unresolved(columns, name)[:-1], bases[0], bases).max(axis=0)
        return 4 * float(bases[0, 0]), 1.1 * float(np.percentile(seen, 80))
    sure = bases[~unresolved(columns, "depth")[:-1]]
    deepest = min(np.median(bases[-1]), reach, 3 * sure.max() if sure.size else np.inf)
    return float(np.median(bases[0])), 1.5 * float(sure.max(initial=deepest))


def _draw_section(
    estimate: Estimate,
    columns: xr.Dataset,
    name: str,
    depth: float | None,
    ground: Floats | None,
    ax: Axes,
    title: str = "",
) -> None:
    """Draw one property down to `depth` (m) on the real `ground`, or without a `depth` against logarithmic depth."""
    model, layered = estimate.model, estimate.model.attrs["kind"] != "smooth"
    values, doubtful = columns[name].values, unresolved(columns, name)
    # The whole section sets the colours, so that its shallow part has the same ones.
    limits = colour_limits(name, values, doubtful)
    if not layered and not doubtful.all():
        limits = np.percentile(values[~doubtful], [0.5, 99.5]) * [0.98, 1.02]
    extent = columns["distance"].values[[0, -1]] if smooth.sites_in(estimate.result).size < 2 else None
    sections.draw_section(replace(estimate, depth=depth), name, extent, limits, True, ax)
    bottom, reach = ax.get_ylim()[0], model.attrs.get("depth_of_investigation", np.inf)
    if title:
        ax.child_axes[0].set_ylabel(style.unit_symbol(model[name].attrs["units"]))
    title = title or ax.get_title("left")
    if layered and reach < bottom:
        ax.fill_between(np.linspace(*ax.get_xlim(), 200), reach, bottom, color="white", alpha=0.6, linewidth=0)
        title += ", pale below the data's reach"
    draw_boreholes(ax, model)
    if depth is not None and ground is not None:
        lay_on_ground(ax, ground, depth)
    style.title(ax, title + ". It does not fit." * misfits(estimate))


def _draw_shifts(panel: Panel, ax: Axes) -> None:
    """Draw the shifts with their legend above them, where its marks cannot be taken for sites."""
    panel(ax)
    for dots in ax.lines:  # those of the outer sites lie a little beyond the section's ends
        dots.set(clip_on=False, in_layout=False)
    if (legend := ax.get_legend()) is not None:
        legend.set(loc="lower right", bbox_to_anchor=(1, 1))
        legend.borderaxespad = 0.1


def _draw_named(panel: Panel, fits: list[DataFit], ax: Axes) -> None:
    panel(ax)
    name_sites(ax, fits)


def _series_table(estimate: Estimate, columns: xr.Dataset, names: list[str]) -> Table:
    """Return how each layer varies along the line, where it is resolved."""
    assert estimate.result is not None
    members, spread = members_of(estimate.result), {}
    header = ["Layer", "Depth of base (m)", "Thickness (m)"]
    header += [style.label(name, columns[name].attrs["units"]) for name in names]
    for name in ("depth", "thickness", *names):
        spread[name] = DEVIATIONS * (columns.get(f"{name}_std", np.nan) / columns[name]).values
    if members is not None:
        spread |= _sampled_spread(members, columns["distance"].values[::10], names)
    rows = [[Cell(str(k + 1))] for k in range(columns.sizes["layer"])]
    for name, own in spread.items():
        flags = unresolved(columns, name)
        for row, values, flag, width in zip(rows, columns[name].values, flags, own, strict=True):
            row.append(_span(values, flag, float(np.median(width))))
    source = "linearised fit" if members is None else "bootstrap" if "sample" in members.dims else "posterior"
    note = f"Least to greatest resolved value. In brackets: the typical 90 % range at one place, from the {source}."
    note += " * Not resolved on part of the line." * any("*" in cell.text for row in rows for cell in row)
    return Table("Layers along the line", header, rows, note)


def _sampled_spread(members: xr.Dataset, places: Floats, names: list[str]) -> dict[str, Floats]:
    """Return half the 90 % range of each figure's logarithm, as (layer, place)."""
    family = family_of(members, places)
    bases = np.where(np.isfinite(family.bases), family.bases, np.nan)
    drawn = {"depth": bases, "thickness": np.diff(bases, axis=2, prepend=0), **family.properties}
    ends = {name: np.quantile(np.log(drawn[name]), [0.05, 0.95], axis=0) for name in ("depth", "thickness", *names)}
    return {name: (high - low).T / 2 for name, (low, high) in ends.items()}


def _span(values: Floats, flags: Bools, spread: float) -> Cell:
    if np.isnan(values).all():
        return Cell("–")
    if flags.mean() > 0.75:
        return NOT_RESOLVED
    digits = 3 if spread < 0.1 else 2  # rounding must not be coarser than the range
    text = " to ".join(dict.fromkeys(rounded(end, digits) for end in (values[~flags].min(), values[~flags].max())))
    if spread == 0:
        text += " (fixed)"
    elif spread < 0.3:
        text += f" (± {max(100 * spread, 1):.0f} %)"
    elif np.isfinite(spread):
        text += f" (factor {rounded(np.exp(min(spread, 5)))})"
    return Cell(text + " *" * bool(flags.any()))


def separate_content(estimate: Estimate, fits: list[DataFit]) -> Content:
    model, dim = estimate.model, estimate.model.attrs["separate"]
    names = shown_properties(model)
    data, cut = data_panels(fits, 6)
    rows = [Row([panel], 2.2 if len(names) == 1 else 1.2) for panel in separate.model_panels(estimate)]
    rows += rows_of(data, 2.0 if len(data) < 3 else 1.1)
    return Content(f"Each {dim} has its own layers.", rows, _separate_table(estimate, names), cut=cut)


def _separate_table(estimate: Estimate, names: list[str]) -> Table:
    """Return a row for each sounding, those that misfit first."""
    assert estimate.result is not None
    model, dim = estimate.model, estimate.model.attrs["separate"]
    verdicts, rows = estimate.result["soundings"].to_dataset()["verdict"].values, []
    models = each_sounding(model)
    for k in sorted(range(verdicts.size), key=lambda k: verdicts[k] != "misfits"):
        failed = verdicts[k] != "fits"
        row = [Cell(str(model[dim].values[k])), Cell(verdicts[k].replace("misfits", "DOES NOT FIT"))]
        if k in models and not failed:
            own = evaluate(models[k])
            row.append(Cell(rounded(models[k].attrs["depth_of_investigation"])))
            for name in ("depth", *names):
                flags = unresolved(own, name)
                pairs = [(value, flag) for value, flag in zip(own[name].values, flags, strict=True) if value > 0]
                row.append(Cell(", ".join("?" if flag else rounded(value) for value, flag in pairs) or "–"))
        rows.append(row + [Cell("–", True)] * (4 + len(names) - len(row)))
    header = [dim.capitalize(), "Verdict", "Reach (m)", "Depths of bases (m)"]
    header += [style.label(name, model[name].attrs["units"]) for name in names]
    note = f"Layers are listed from the top. ? is not resolved. For ranges, make a report of one {dim} alone."
    return Table(f"{dim.capitalize()}s", header, rows, note)
