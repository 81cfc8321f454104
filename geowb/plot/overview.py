"""Plots of any data, model or result, put together from the panels of each method and kind of model."""

from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._checks import listing
from ..errors import GeowbError
from ..methods.base import Quantity
from ..methods.registry import DataLike, entry_of, method_of
from ..models.kinds import ModelLike
from ..models.separate import separate_dim
from .canvas import Figure, Panel, Target, blank_figure, in_rows, show
from .curves import draw_curve
from .diagnostics import diagnostic_panels
from .factors import factor_panels
from .headlines import headline
from .posteriors import chain_panels, density_panels, has_layers, with_envelopes
from .sources import DataFit, Estimate, estimate_of, fits_of
from .style import COLOURS, TEXT, label, literal, title

# kind of model -> the module with its model_panels.
_MODEL_MODULES = {
    "layered": "layers",
    "series": "sections",
    "cylinder": "bodies",
    "sphere": "bodies",
    "smooth": "smooth",
    "box": "bodies",
    "basin": "basins",
}


def fit(source: DataLike, *, ax: Target = None) -> Figure | None:
    """Plot all the data in `source`, in their own units, and for a result how the model fits them.

    One sounding is drawn as curves with error bars, a line of MT sites as pseudosections.

    Examples
    --------
    >>> data = gw.simulate(gw.layered_model([500], [100, 10]), gw.mt_survey(np.logspace(-2, 3, 21)), 0.05)
    >>> gw.plot.fit(gw.invert(data, gw.starting_model(data, layers=2))).savefig("fit.png")
    """
    return show([panel for one in fits_of(source) for panel in fit_panels(one)], ax)


def sounding(source: DataLike, site: Any = None, *, ax: Target = None) -> Figure | None:
    """Plot one sounding's curves with error bars, in the data's units, and for a result the fitted curves.

    `site` is the label of an MT site or of a sounding, by default the first.

    Examples
    --------
    >>> survey = gw.mt_survey(np.logspace(-2, 3, 21), distance=[0, 500])
    >>> data = gw.simulate(gw.layered_model([500], [100, 10]), survey, noise=0.05)
    >>> gw.plot.sounding(data, site=2).axes[0].get_ylabel()
    'Apparent resistivity (Ω m)'
    """
    chosen: list[DataFit] = []
    known: list[Any] = []
    for one in fits_of(source):
        dim = one.sounding_dim if one.sounding_dim in one.observed.dims else None
        labels = [] if dim is None else one.observed[dim].values.tolist()
        known += labels
        if site is None or site in labels:
            chosen.append(one if dim is None else one.isel({dim: [0 if site is None else labels.index(site)]}))
    if not chosen:
        advice = f"Choose from {listing(known)}" if known else "Leave site out"
        raise GeowbError(f"The data have no site {site!r}. {advice}.")
    return show([panel for one in chosen for panel in fit_panels(one)], ax)


def model(
    source: ModelLike, *, truth: ModelLike | None = None, depth: float | None = None, ax: Target = None
) -> Figure | None:
    """Plot a model, or the model of a result. One-sigma errors are drawn and unresolved parameters are marked.

    Parameters
    ----------
    truth
        A model to outline for comparison.
    depth
        Where the depth axis ends, in m. What lies deeper is cut off.

    Examples
    --------
    >>> figure = gw.plot.model(gw.layered_model([50, 400], [100, 10, 1000]), depth=300)
    >>> figure.axes[0].get_ylabel()
    'Depth (m)'
    """
    estimate = estimate_of(source, truth, depth)
    panels = _model_panels(estimate)
    if estimate.model.attrs["kind"] == "series" or "distance" in estimate.model.dims:
        return show(panels, ax, columns=1, size=(8.5, 3.3 * len(panels)))
    return show(panels, ax)


def summary(result: xr.DataTree, *, truth: ModelLike | None = None, depth: float | None = None) -> Figure:
    """Plot a whole result: the model, the fit, any static shifts, convergence and the appraisal.

    `truth` and `depth` (m) are as in `model`.

    Examples
    --------
    >>> data = gw.simulate(gw.layered_model([500], [100, 10]), gw.mt_survey(np.logspace(-2, 3, 21)), 0.05)
    >>> gw.plot.summary(gw.invert(data, gw.starting_model(data, layers=2))).savefig("summary.png")
    """
    if not isinstance(result, xr.DataTree) or not {"model", "observed"} <= set(result.children):
        raise GeowbError("summary needs the whole result of an inversion. For a part use plot.model or plot.fit.")
    estimate = estimate_of(result, truth, depth)
    models = _model_panels(estimate)
    fits = [panel for one in fits_of(result) for panel in fit_panels(one)]
    groups = [models + factor_panels(estimate.model), fits]
    if len(groups[0]) + len(fits) <= 3:
        groups = [groups[0] + fits]
    rows = [row for group in (*groups, chain_panels(result) or diagnostic_panels(result)) for row in in_rows(group)]
    figure = blank_figure(len(rows), 3, (11.5, 2.9 * len(rows) + 0.3))
    for strip, row in zip(figure.subfigures(len(rows), squeeze=False)[:, 0], rows, strict=True):
        show(row, strip.subplots(1, len(row), squeeze=False))
    figure.suptitle(literal(headline(result)), fontsize=TEXT + 2)
    return figure


def fit_panels(one: DataFit, brief: bool = False) -> list[Panel]:
    """Return the panels that show one dataset and its fit, using the plots that are registered for its method.

    With `brief` they suit a small space, and the most informative is first.
    """
    panels = entry_of(one.observed).fit_panels or _default_panels
    if isinstance(panels, str):
        module = import_module(panels)
        return with_envelopes(one, getattr(module, "brief_panels", module.fit_panels) if brief else module.fit_panels)
    return with_envelopes(one, panels)


def _default_panels(one: DataFit) -> list[Panel]:
    """Return a panel for each quantity of a method that has no plots of its own."""
    quantities = method_of(one.observed).quantities
    return [partial(_draw_quantity, fit=one, quantity=each) for each in quantities if each.name in one.observed]


def _draw_quantity(ax: Axes, fit: DataFit, quantity: Quantity) -> None:
    values = fit.observed[quantity.name]
    along = values[values.dims[0]]
    if values.ndim > 1 or along.dtype.kind not in "fiu":
        along = xr.DataArray(np.arange(1, values.size + 1), name="datum")
    ax.set_yscale("log" if quantity.logarithmic else "linear")
    ax.set_xlabel(label(str(along.name), along.attrs.get("units", "1")))
    ax.set_ylabel(label(quantity.name, quantity.units))
    predicted = None if fit.predicted is None else fit.predicted[quantity.name]
    draw_curve(ax, along, values, fit.errors(quantity.name), predicted, COLOURS[0])
    title(ax, fit.title)


def _model_panels(estimate: Estimate) -> list[Panel]:
    if has_layers(estimate):
        return density_panels(estimate)
    module = "separate" if separate_dim(estimate.model) else _MODEL_MODULES[estimate.model.attrs["kind"]]
    return import_module(f"{__package__}.{module}").model_panels(estimate)
