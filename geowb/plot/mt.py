"""Magnetotelluric sounding curves and pseudosections."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from .._checks import choice
from .._types import Bools, Floats
from ..errors import GeowbError
from ..methods.mt.survey import MODES, QUANTITIES, TIPPER, has_tipper
from ..methods.registry import DataLike
from . import style
from .canvas import Figure, Panel, Target, show
from .curves import draw_curve
from .profiles import place_sites
from .sources import DataFit, fits_of

_UNITS = {quantity.name: quantity.units for quantity in QUANTITIES}
_TIPPER = {quantity.name: part for quantity, part in zip(TIPPER, ("Real", "Imaginary"), strict=True)}
_VIEWS = ("observed", "predicted", "residual")
_WIDEST_CELL = 0.75  # the largest half-height of a cell, in the site's median period steps; wider gaps stay blank


def pseudosection(
    source: DataLike,
    name: str = "apparent_resistivity",
    view: str = "observed",
    *,
    mode: str | None = None,
    ax: Target = None,
) -> Figure | None:
    """Plot MT data in colour, against distance (m or km) and period (s). Missing data stay blank.

    Parameters
    ----------
    name
        "apparent_resistivity" (ohm m), "phase" (degrees), "tipper_real" or "tipper_imag".
    view
        "observed"; or for a result "predicted", in the same colours, or "residual": observed minus
        predicted, in degrees or as 100 times the logarithm of their ratio, which is close to per cent if small.
    mode
        "te" or "tm"; by default a panel for each.

    Examples
    --------
    >>> survey = gw.mt_survey(np.logspace(-2, 3, 21), distance=[0, 500, 1000])
    >>> data = gw.simulate(gw.layered_model([500], [100, 10]), survey, static_shift={2: 3})
    >>> gw.plot.pseudosection(data, "phase").savefig("phase.png")
    """
    choice("name", name, [*_UNITS, *_TIPPER])
    choice("view", view, _VIEWS)
    panels: list[Panel] = []
    for fit in fits_of(source, "mt"):
        if view != "observed" and fit.predicted is None:
            raise GeowbError(f"view={view!r} needs a result, not data alone. Pass what invert returned.")
        if name in _TIPPER:
            if not has_tipper(fit.observed):
                raise GeowbError("These data hold no tipper. Read them with read_mt(..., tipper=True).")
            panels.append(partial(_draw_pseudosection, fit, name, view, None))
            continue
        modes = fit.observed["mode"].values.tolist()
        if mode is not None:
            choice("mode", mode, modes)
        panels += [partial(_draw_pseudosection, fit, name, view, one) for one in modes if mode in (None, one)]
    return show(panels, ax, columns=1, size=(8.5, 3.0 * len(panels)))


def fit_panels(fit: DataFit) -> list[Panel]:
    """Return curves for one site, and pseudosections for several."""
    tipper = has_tipper(fit.observed)
    if fit.observed.sizes["site"] == 1:
        return [*(partial(_draw_curves, fit, name) for name in _UNITS), *[partial(_draw_tipper, fit)] * tipper]
    views = _VIEWS[:1] if fit.predicted is None else _VIEWS
    modes = fit.observed["mode"].values.tolist()
    shown = [(name, mode) for mode in modes for name in _UNITS] + [(name, None) for name in _TIPPER if tipper]
    return [partial(_draw_pseudosection, fit, name, view, mode) for name, mode in shown for view in views]


def brief_panels(fit: DataFit) -> list[Panel]:
    """Return three pseudosections for each mode of a line, and for its tipper. What fits worst comes first."""
    if fit.observed.sizes["site"] == 1 or fit.predicted is None:
        return fit_panels(fit)
    groups = [(list(_UNITS), mode) for mode in fit.observed["mode"].values.tolist()]
    groups += [(list(_TIPPER), None)] * has_tipper(fit.observed)
    groups.sort(key=lambda group: -sum(_mean_miss(fit, name, group[1]) for name in group[0]))
    return [
        partial(_draw_small, partial(_draw_pseudosection, fit, name, view, mode), not k)
        for (first, second), mode in groups
        for k, (name, view) in enumerate([(first, "residual"), (second, "residual"), (first, "observed")])
    ]


def _mean_miss(fit: DataFit, name: str, mode: str | None) -> float:
    """Return the mean size of a quantity's residuals, in units of their errors."""
    assert fit.predicted is not None
    sizes = abs(fit.observed[name] - fit.predicted[name]) / fit.errors(name)
    return float((sizes.sel(mode=mode) if mode else sizes).mean().fillna(0))


def _draw_small(panel: Panel, first: bool, ax: Axes) -> None:
    """Draw a pseudosection with its unit in the title. Only the `first` of a row names its periods."""
    panel(ax)
    (bar,) = ax.child_axes
    unit = style.unit_in(bar.get_ylabel())
    ax.set_title(ax.get_title("left") + f" ({unit})" * bool(unit), loc="left", fontsize=style.SMALL_TEXT, y=1.0)
    bar.set_ylabel("")
    if not first:
        ax.set_ylabel("")
        ax.tick_params(labelleft=False)


def _draw_tipper(fit: DataFit, ax: Axes) -> None:
    style.log_axis(ax, "x", "Period (s)")
    ax.set_ylabel("Tipper")
    for (name, part), colour in zip(_TIPPER.items(), style.COLOURS[3:], strict=False):
        predicted = None if fit.predicted is None else fit.predicted[name]
        draw_curve(ax, 1 / fit.observed["frequency"], fit.observed[name], fit.errors(name), predicted, colour, part)
    style.legend(ax)


def _draw_curves(fit: DataFit, name: str, ax: Axes) -> None:
    style.log_axis(ax, "x", "Period (s)")
    if name == "phase":
        ax.set_ylabel(style.label(name, _UNITS[name]))
    else:
        style.log_axis(ax, "y", style.label(name, _UNITS[name]))
    period = 1 / fit.observed["frequency"].values
    for k, mode in enumerate(fit.observed["mode"].values):
        observed, error = (array.values[0, :, k] for array in (fit.observed[name], fit.errors(name)))
        predicted = None if fit.predicted is None else fit.predicted[name].values[0, :, k]
        draw_curve(ax, period, observed, error, predicted, style.COLOURS[MODES.index(mode)], mode.upper())
        if k and predicted is not None:  # in 1D the modes are equal, so one solid curve would hide the other
            ax.lines[-1].set_linestyle("--")
    if name == "phase":
        ax.update_datalim([(period[0], 0), (period[0], 90)])
        ax.margins(y=0.02)
        ax.locator_params(axis="y", nbins=6, steps=[1, 1.5, 3, 4.5, 9, 10])
    else:
        ax.set_ylim(style.log_range(np.array(ax.get_ylim())))
        style.title(ax, f"{_prefix(fit)}Site {fit.observed['site'].item()}")
        style.legend(ax)


def _draw_pseudosection(fit: DataFit, name: str, view: str, mode: str | None, ax: Axes) -> None:
    values, colours, norm, text = _values_and_colours(fit, name, view)
    order = np.argsort(-fit.observed["frequency"].values)
    grid = (values.sel(mode=mode) if mode else values).values[:, order]
    period = 1.0 / fit.observed["frequency"].values[order]
    sides = _column_edges(place_sites(ax, fit.observed["site"]))
    ends = np.stack([_period_ends(period, np.isfinite(row)) for row in grid]).reshape(len(grid), -1)
    # Every other row and column is left blank, so that each site's cells can have edges of their own.
    spaced = np.full((sides.size - 1, ends.shape[1] - 1), np.nan)
    spaced[::2, ::2] = grid
    style.log_axis(ax, "y", "Period (s)")
    corners = np.broadcast_arrays(sides.reshape(-1, 1), np.repeat(ends, 2, axis=0))
    cells = ax.pcolormesh(*corners, spaced, cmap=colours, norm=norm, rasterized=True)
    ax.set(xlim=(sides.min(), sides.max()), ylim=style.log_range(ends, margin=0, least=1.5)[::-1])
    style.colour_bar(ax, cells, text)
    what = f"{mode.upper()} {name.split('_')[-1]}" if mode else f"{_TIPPER[name]} tipper"
    style.title(ax, f"{_prefix(fit)}{what}, {view}")


def _values_and_colours(fit: DataFit, name: str, view: str) -> tuple[xr.DataArray, str, Normalize, str]:
    """Return the values, their colour map and scale, and the colour bar's label."""
    observed, phase = fit.observed[name], name == "phase"
    if name == "apparent_resistivity":
        observed = observed.where(observed > 0)
    values = observed if view == "observed" or fit.predicted is None else fit.predicted[name]
    if name in _TIPPER:
        values = observed - values if view == "residual" else values
        reach = max(_central_range(np.abs((values if view == "residual" else observed).values))[1], 1e-3)
        return values, style.DIVERGING, Normalize(-reach, reach), "Residual" if view == "residual" else "Tipper"
    if view == "residual":
        values = (observed - values + 180) % 360 - 180 if phase else 100 * xr.ufuncs.log(observed / values)
        reach = max(_central_range(np.abs(values.values))[1], 1e-3)
        return values, style.DIVERGING, Normalize(-reach, reach), f"Residual ({'°' if phase else '%'})"
    low, high = _central_range(observed.values)
    if phase:
        return values, style.SECOND_SEQUENTIAL, Normalize(low - 1, high + 1), "Phase (°)"
    return values, style.SEQUENTIAL, style.log_colours(np.array([low, high])), "App. resistivity (Ω m)"


def _central_range(values: Floats) -> Floats:
    """Return the 1st and 99th percentiles, so that outliers do not stretch the colour scale."""
    known = values[np.isfinite(values)]
    return np.percentile(known, [1, 99]) if known.size else np.ones(2)


def _column_edges(places: Floats) -> Floats:
    """Return the left and right edge of each site's column, halfway to its neighbours."""
    order = np.argsort(places)
    sides = np.empty((places.size, 2))
    sides[order] = _cell_edges(places[order])
    return sides


def _period_ends(period: Floats, measured: Bools) -> Floats:
    """Return the top and bottom of one site's cells. Sites need not share their periods."""
    ends, centres = np.column_stack([period, period]), np.log10(period[measured])
    reach = _WIDEST_CELL * np.median(np.diff(centres)) if centres.size > 1 else 0.1
    ends[measured] = 10 ** np.clip(_cell_edges(centres), centres[:, None] - reach, centres[:, None] + reach)
    return ends


def _cell_edges(centres: Floats) -> Floats:
    if centres.size < 2:
        return centres[:, None] + np.array([-0.5, 0.5])
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    edges = (padded[:-1] + padded[1:]) / 2
    return np.column_stack([edges[:-1], edges[1:]])


def _prefix(fit: DataFit) -> str:
    return "" if fit.name == fit.method else f"{fit.name}: "
