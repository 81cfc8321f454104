"""The report of one sounding, or of several methods at one place."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...models.derived import conductance, vs30
from ...models.posterior import members_of
from ...models.sections import evaluate
from ...models.soft_constraints import constraints_of
from .. import layers, smooth, style
from ..canvas import Panel
from ..headlines import rounded, with_range
from ..sources import DataFit, Estimate
from .content import (
    MISFIT_NOTE,
    NOT_RESOLVED,
    WIDEST,
    Content,
    Row,
    Table,
    counted,
    data_panels,
    depths_seen,
    length,
    misfits,
    reach_words,
    rows_of,
    shift_panels,
)
from .ranges import Ranges, layer_ranges
from .typesetting import Cell

_HEADERS = {"depth": "Depth of base (m)", "thickness": "Thickness (m)"}
_VS30_DEPTH = 30.0


def sounding_content(estimate: Estimate, fits: list[DataFit]) -> Content:
    assert estimate.result is not None
    model, members = estimate.model, members_of(estimate.result)
    if model.attrs["kind"] == "smooth":
        about, table = "A smooth model.", _smooth_table(estimate)
        drawn, models = estimate, smooth.model_panels(estimate)
    else:
        ranges = layer_ranges(model, members, depths_seen(fits))
        about, table = f"A model of {counted(model.sizes['layer'], 'layer')}.", _table(estimate, ranges, members)
        flags = {f"{name}_unresolved": ("layer", own.unresolved) for name, own in ranges.items()}
        flags["thickness_unresolved"] = flags.pop("depth_unresolved")  # the plot marks boundaries, not thicknesses
        names = layers.shown_properties(model)
        if members is not None:  # its bands replace the error bars
            model = model.drop_vars([name for name in model if str(name).endswith(("_std", "_covariance"))])
        drawn = replace(estimate, model=model.assign(flags), ensemble=members)
        models = [partial(_draw_model, drawn, name) for name in names]
    shifts = shift_panels(estimate)
    data, cut = data_panels(fits, 6, shifts)
    if fits[0].method == "ves" and fits[0].observed.sizes.get("sounding", 1) == 1:
        data[0] = partial(_draw_model_over_curve, data[0], drawn)
    if len(data) + len(models) == 2:
        rows = [Row(data + models, 3.7)]
    elif len(models) == 1 and len(data) == 2 and shifts:
        rows = [Row(data[:1] + models, 3.3), Row(data[1:], 0.6, spare=True)]
    else:
        rows = rows_of(models, 2.3) + rows_of(data, 1.8)
    return Content(about, rows, table, [] if misfits(estimate) else _findings(estimate, fits), cut=cut)


def _draw_model(estimate: Estimate, name: str, ax: Axes) -> None:
    layers.draw_layers(ax, estimate, name)
    for k, known in enumerate(each for each in constraints_of(estimate.model) if each.name == "depth"):
        ax.axhline(known.value, label=None if k else "borehole", **style.TRUE_CURVE)
    style.legend(ax)
    style.title(ax, "Model: does not fit" if misfits(estimate) else "Model")


def _draw_model_over_curve(panel: Panel, estimate: Estimate, ax: Axes) -> None:
    """Draw the layers over a VES curve, with their depths on the axis of the spacings."""
    panel(ax)
    column, (left, right) = evaluate(estimate.model, [0]).isel(distance=0), ax.get_xlim()
    values, doubtful = column["resistivity"].values, layers.unresolved(column, "resistivity")
    bases = column["depth"].values[:-1][~layers.unresolved(column, "depth")[:-1]]
    if estimate.model.attrs["kind"] == "layered" and bases.size:
        left = min(left, bases[0] / 1.6)
    limits = layers.value_limits(np.append(ax.dataLim.intervaly, values[~doubtful]), values, logarithmic=True)
    for own, dashes, name in ((values, ":", None), (np.where(doubtful, np.nan, values), "-", "model")):
        x, depth = layers.staircase(own, column["thickness"].values, right)
        ax.plot(np.maximum(depth, left), x, color=style.TRUTH, linewidth=1.2, linestyle=dashes, label=name, zorder=2)
    ax.set(xlim=(left, right), ylim=limits, ylabel="Resistivity (Ω m)")
    ax.set_xlabel(ax.get_xlabel().replace(" (m)", ", and depth (m)"))
    style.legend(ax)


def _table(estimate: Estimate, ranges: dict[str, Ranges], members: xr.Dataset | None) -> Table:
    model, failed = estimate.model, misfits(estimate)
    header = [_HEADERS.get(name) or style.label(name, model[name].attrs["units"]) for name in ranges]
    rows = [
        [Cell(str(k + 1)), *(_cell(own, k, failed, members is not None) for own in ranges.values())]
        for k in range(model.sizes["layer"])
    ]
    note = "In brackets: 90 % ranges from the linearised fit. Quite different models may fit too."
    if members is not None:
        note = f"In brackets: 90 % ranges from the {'bootstrap' if 'sample' in members.dims else 'posterior'}."
        if "layers" in members:
            low, high = np.quantile(members["layers"], [0.05, 0.95], method="nearest")
            note += f" Its models have {low} to {high} layers, which are matched to these." * int(high > low)
    if any(own.unresolved.any() for own in ranges.values()):
        note += " ✖ in the plot: not resolved."
    return Table("Layers", ["Layer", *header], rows, MISFIT_NOTE if failed else note)


def _cell(ranges: Ranges, k: int, failed: bool, sampled: bool) -> Cell:
    value, (low, high) = ranges.values[k], ranges.ends[:, k]
    if np.isnan(value):
        return Cell("–")
    if ranges.unresolved[k]:
        known = sampled and not failed and np.isfinite(high)
        return Cell(f"not resolved ({rounded(low)} to {rounded(high)})", True) if known else NOT_RESOLVED
    if low == high:
        return Cell(f"{rounded(value, 3)} (fixed)")
    return Cell(rounded(value), True) if failed else Cell(with_range(value, low, high))


def _smooth_table(estimate: Estimate) -> Table:
    """Return the model at round depths, down to its depth of investigation."""
    model, names = estimate.model, layers.shown_properties(estimate.model)
    depths = np.outer(10.0 ** np.arange(-1, 7), [1, 2, 5]).ravel()
    reach = model.attrs.get("depth_of_investigation", np.inf)
    depths = depths[(depths >= model["thickness"].values[0] / 2) & (depths <= reach)]
    depths = depths[:: -(-depths.size // 9) or 1]
    rows = []
    for name in names if depths.size else ():
        found = evaluate(model, depth=depths)
        cells = zip(found[name].values, layers.unresolved(found, name), strict=True)
        values = [Cell("?", True) if flag else Cell(rounded(value), misfits(estimate)) for value, flag in cells]
        rows.append([Cell(style.label(name, model[name].attrs["units"])), *values])
    note = "A smooth model has no ranges: each value is an average over the depths around it. ? is not resolved."
    return Table("Values", ["Depth (m)", *map(rounded, depths)], rows, MISFIT_NOTE if misfits(estimate) else note)


def _findings(estimate: Estimate, fits: list[DataFit]) -> list[str]:
    """Return the depth of investigation, and the conductance or Vs30 where the methods give them."""
    assert estimate.result is not None
    found = reach_words(estimate, fits)
    if bottom := _reach(estimate, fits, "ves"):
        bottom = float(f"{bottom:.2g}")
        text = _figure(conductance(estimate.result, bottom), "conductance", "S")
        found.append(f"Conductance of the top {length(bottom)}: {text}.")
    if bottom := _reach(estimate, fits, "dispersion"):
        speed = vs30(estimate.result)
        if bottom >= _VS30_DEPTH:
            found.append(f"Vs30: {_figure(speed, 'vs30', 'm/s')}.")
        else:  # no range would allow for the ground that was not seen
            found.append(
                f"Vs30: about {rounded(float(speed['vs30']))} m/s. Extrapolated: the waves reach only about "
                f"{length(bottom)}, so it may be far off if the ground changes below that."
            )
    return found


def _reach(estimate: Estimate, fits: list[DataFit], method: str) -> float:
    """Return the depth (m) that the data of one method reach, or 0 if there are none."""
    own = depths_seen([fit for fit in fits if fit.method == method])[1]
    return float(min(own, estimate.model.attrs.get("depth_of_investigation", np.inf)))


def _figure(found: xr.Dataset, name: str, units: str) -> str:
    if f"{name}_quantile" not in found:
        return f"about {rounded(float(found[name]))} {units}"
    low, high = found[f"{name}_quantile"].values[[0, -1]]
    return NOT_RESOLVED.text if high > WIDEST * low else f"{with_range(float(found[name]), low, high)} {units}"
