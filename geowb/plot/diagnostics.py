"""Plots of how a fit converged, and of what its data resolve."""

import re
from collections.abc import Mapping
from functools import partial
from itertools import groupby
from typing import TypeAlias

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._checks import choice
from ..errors import GeowbError
from . import style
from .canvas import Figure, Panel, Target, show
from .headlines import rounded
from .sources import node_of

#: A result, one of its nodes, or a dict of named results to compare.
Results: TypeAlias = xr.DataTree | xr.Dataset | Mapping[str, xr.DataTree]

_SYMBOLS = {
    "resistivity": "ρ",
    "thickness": "h",
    "vp": "Vp",
    "vs": "Vs",
    "static_shift": "shift ",
    "segment_factor": "factor ",
}
_MISFITS = {"rms": (100, "RMS misfit (%)"), "chi2": (1, "χ² per datum"), "objective": (1, "Objective")}
_MISFITS["rms_residual"] = (1, "RMS residual")
_ZERO_BELOW = 1e-12  # as a fraction of the largest singular value
_MAX_LABELS = 18
_MAX_MARKERS = 60


def convergence(source: Results, name: str = "rms", *, ax: Target = None) -> Figure | None:
    """Plot the misfit at each iteration. A dict of results gives a curve for each.

    `name` is "rms" (relative, in %), "chi2" (per datum), "objective", or for a basin "rms_residual" (in the data's
    units). The solver minimises only the objective: with unequal errors or a robust norm the others may rise.

    Examples
    --------
    >>> data = gw.simulate(gw.layered_model([500], [100, 10]), gw.mt_survey(np.logspace(-2, 3, 21)), 0.05)
    >>> start = gw.layered_model([100], [30, 30])
    >>> results = {f"p = {p}": gw.invert(data, start, norm=p) for p in (1, 2)}
    >>> gw.plot.convergence(results).savefig("convergence.png")
    """
    choice("name", name, _MISFITS)
    return show([partial(_convergence, _named(source, "history", name), name)], ax)


def singular_values(source: Results, *, ax: Target = None) -> Figure | None:
    """Plot the singular values of the error-weighted Jacobian (no units). A dict of results gives several.

    A singular value of 10 means that the data determine its combination of parameters to about 10 %.

    Examples
    --------
    >>> data = gw.simulate(gw.layered_model([500], [100, 10]), gw.mt_survey(np.logspace(-2, 3, 21)), 0.05)
    >>> gw.plot.singular_values(gw.invert(data, gw.starting_model(data, layers=2))).savefig("values.png")
    """
    return show([partial(_singular_values, _named(source, "appraisal", "singular_values"))], ax)


def correlation(source: xr.DataTree | xr.Dataset, *, ax: Target = None) -> Figure | None:
    """Plot the correlation of the parameters' errors (no units). Near ±1, two parameters trade off.

    ρ2 is the resistivity of layer 2, and h1,0 is term 0 of the thickness of layer 1.

    Examples
    --------
    >>> data = gw.simulate(gw.layered_model([500], [100, 10]), gw.mt_survey(np.logspace(-2, 3, 21)), 0.05)
    >>> figure = gw.plot.correlation(gw.invert(data, gw.starting_model(data, layers=2)))
    >>> [tick.get_text() for tick in figure.axes[0].get_xticklabels()]
    ['ρ1', 'ρ2', 'h1']
    """
    return show([partial(_correlation, node_of(source, "appraisal", "correlation"))], ax, size=(5.2, 4.3))


def tradeoff(source: xr.DataTree, *, ax: Target = None) -> Figure | None:
    """Plot misfit against roughness (no units) for a smooth result: what a rougher or a smoother model would give.

    The curve is the linearised estimate for weights from a tenth to ten times the chosen one, which are written at its
    ends. The grey points are the steps that the fit took.

    Examples
    --------
    >>> data = gw.simulate(gw.layered_model([500], [100, 10]), gw.mt_survey(np.logspace(-2, 3, 21)), 0.05)
    >>> gw.plot.tradeoff(gw.invert(data, gw.smooth_model(data))).savefig("tradeoff.png")
    """
    if not isinstance(source, xr.DataTree) or "tradeoff" not in source.children:
        raise GeowbError("tradeoff needs the whole result of a smooth inversion: invert(data, smooth_model(data)).")
    return show([partial(_tradeoff, source)], ax)


def _tradeoff(result: xr.DataTree, ax: Axes) -> None:
    curve, history = node_of(result, "tradeoff"), node_of(result, "history")
    roughness, misfit, weights = (curve[name].values for name in ("roughness", "misfit", "smoothness"))
    robust, middle = result.attrs["norm"] != 2, weights.size // 2
    style.log_axis(ax, "y", "χ² per datum" + ", without outliers" * robust)
    ax.set_xlabel("Roughness")
    ax.plot(history["roughness"].values, history["misfit"].values, ".", color=style.MUTED, label="steps")
    ax.plot(roughness, misfit, color=style.ESTIMATE, gid="tradeoff", **style.CURVE)
    ax.plot(
        roughness[middle], misfit[middle], "o", color=style.ALERT, label=f"smoothness {rounded(weights[middle], 3)}"
    )
    for end, side in ((0, "right"), (-1, "left")):
        place = roughness[end], misfit[end]
        ax.annotate(rounded(weights[end]), place, (0, 4), textcoords="offset points", ha=side, size=style.SMALL_TEXT)
    target = result.attrs["target_misfit"]
    if np.isfinite(target):
        ax.axhline(target, label="target", **style.TRUE_CURVE)
    ax.set_ylim(style.log_range(np.append(misfit, [target, 4 * misfit[middle]]), margin=0.1))
    style.title(ax, "Trade-off")
    style.legend(ax, "upper right")


def diagnostic_panels(result: xr.DataTree) -> list[Panel]:
    """Return the panels of convergence, singular values and correlation, each only if `result` has its values."""
    history, appraisal = (result.children.get(name, xr.DataTree()).to_dataset() for name in ("history", "appraisal"))
    misfit = "objective" if "objective" in history and (history["objective"] > 0).all() else "rms"
    misfit = "rms_residual" if "rms_residual" in history else misfit
    if "tradeoff" in result.children:  # the objective changes with the smoothness
        return [partial(_convergence, {None: history}, "chi2"), partial(_tradeoff, result)]
    candidates = (
        (misfit in history, partial(_convergence, {None: history}, misfit)),
        ("singular_values" in appraisal, partial(_singular_values, {None: appraisal})),
        ("correlation" in appraisal, partial(_correlation, appraisal)),
    )
    return [panel for present, panel in candidates if present]


def _named(source: Results, node: str, needs: str) -> dict[str | None, xr.Dataset]:
    if isinstance(source, Mapping) and not isinstance(source, xr.Dataset | xr.DataTree):
        return {style.literal(name): node_of(result, node, needs) for name, result in source.items()}
    return {None: node_of(source, node, needs)}


def _convergence(histories: Mapping[str | None, xr.Dataset], misfit: str, ax: Axes) -> None:
    scale, text = _MISFITS[misfit]
    if misfit == "rms_residual":
        text = style.label(text, next(iter(histories.values()))[misfit].attrs["units"])
    _draw_curves(ax, {name: scale * history[misfit] for name, history in histories.items()}, "Iteration", text)
    style.title(ax, "Convergence")


def _singular_values(appraisals: Mapping[str | None, xr.Dataset], ax: Axes) -> None:
    spectra = {name: appraisal["singular_values"] for name, appraisal in appraisals.items()}
    spectra = {name: values.where(values > _ZERO_BELOW * values.max()) for name, values in spectra.items()}
    _draw_curves(ax, spectra, "Component", "Singular value")
    text = "Singular values"
    if len(spectra) == 1:
        (values,) = spectra.values()
        zeros = int(values.isnull().sum())
        text += f" ({zeros} zero, not drawn)" if zeros else f", ratio {float(values.max() / values.min()):.3g}"
    style.title(ax, text)


def _draw_curves(ax: Axes, arrays: Mapping[str | None, xr.DataArray], x_label: str, y_label: str) -> None:
    style.log_axis(ax, "y", y_label)
    ax.set_ylim(style.log_range(np.concatenate([array.values for array in arrays.values()]), least=1.2))
    for name, array in arrays.items():
        marker = "o" if array.size <= _MAX_MARKERS else None
        ax.plot(array[array.dims[0]].values, array.values, marker=marker, markersize=3, label=name, **style.CURVE)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.set_xlabel(x_label)
    style.legend(ax)


def _correlation(appraisal: xr.Dataset, ax: Axes) -> None:
    image = ax.imshow(appraisal["correlation"].values, style.DIVERGING, vmin=-1, vmax=1, aspect="auto")
    groups = _groups(appraisal["parameter"].values.tolist())
    edges = np.cumsum([0, *(size for _, size in groups)]) - 0.5
    ticks, names = (edges[:-1] + edges[1:]) / 2, [style.literal(name) for name, _ in groups]
    ax.set_xticks(ticks, names, rotation=90 * (sum(map(len, names)) > 24))
    ax.set_yticks(ticks, names)
    if len(groups) < edges[-1]:
        for draw in (ax.vlines, ax.hlines):
            draw(edges[1:-1], edges[0], edges[-1], color=style.MUTED, linewidth=0.4)
    style.colour_bar(ax, image, "Correlation")
    style.title(ax, "Correlation of errors")


def _groups(labels: list[str]) -> list[tuple[str, int]]:
    """Return short names with their counts, merging terms, then layers and sites, until they fit the axis."""
    parsed = [(label.partition("[")[0], re.findall(r"\w+=(.*?)(?:, (?=\w+=)|\]$)", label)) for label in labels]
    for kept, kept_of_factors in ((2, 2), (1, 1), (1, 0), (0, 0)):
        names = (_short_name(name, at[: kept_of_factors if "_" in name else kept]) for name, at in parsed)
        groups = [(name, len(list(members))) for name, members in groupby(names)]
        sizes = np.array([size for _, size in groups])
        if ((sizes[:-1] + sizes[1:]) / 2 * _MAX_LABELS >= len(labels)).all():
            break
    return groups


def _short_name(name: str, labels: list[str]) -> str:
    return (_SYMBOLS.get(name, name.replace("_", " ") + " ") + ",".join(labels)).strip()
