"""The range of models that fit equally well: maps of the misfit, and clouds of an ensemble's members."""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm

from .._checks import choice, count
from .._types import Floats
from ..errors import GeowbError
from ..inversion.misfit_maps import RISE_95
from ..models.kinds import ModelLike
from ..models.sections import evaluate
from . import style
from .canvas import Figure, Target, show
from .layers import depth_axis, shown_properties, staircase, value_axis
from .sources import Estimate, estimate_of

_COLOUR_LIMITS = (1.0, 1000.0)  # rises in χ²
_PIXELS = 200


def misfit_map(source: xr.DataArray | Mapping[str, xr.DataArray], *, ax: Target = None) -> Figure | None:
    """Plot what `gw.misfit_map` returns, in the parameters' units; a dict gives titled panels on one colour scale.

    Colours show how far the total χ² lies above the best fit's. The white line, at 6, bounds the models that are
    equivalent at 95 % confidence. The cross is the model around which the map was made.

    Examples
    --------
    >>> truth = gw.layered_model([6, 4], [200, 10, 500])
    >>> data = gw.simulate(truth, gw.ves_survey(np.geomspace(2, 200, 21)), noise=0.03)
    >>> chi2 = gw.misfit_map(data, truth, ("resistivity", 2), ("thickness", 2), refit=False)
    >>> gw.plot.misfit_map(chi2).axes[0].get_ylabel()
    'Thickness, layer 2 (m)'
    """
    maps = source if isinstance(source, Mapping) else {"Equivalent models": source}
    if not maps or not all(
        isinstance(one, xr.DataArray) and "equivalent" in one.attrs and one.ndim == 2 and min(one.shape) > 1
        for one in maps.values()
    ):
        raise GeowbError(
            "source must be what gw.misfit_map returns, with at least two values on each axis, or a dict of them."
        )
    return show([partial(_draw_map, one, name, name == list(maps)[-1]) for name, one in maps.items()], ax)


def _draw_map(chi2: xr.DataArray, name: str, colorbar: bool, ax: Axes) -> None:
    chi2 = chi2.sortby(list(chi2.dims))
    y, x = (chi2[dim] for dim in chi2.dims)
    sides: dict[style.Side, xr.DataArray] = {"x": x, "y": y}
    for side, axis in sides.items():
        words = re.sub(r"\[(.*)\]", r", \1", axis.attrs["long_name"]).replace("=", " ")
        text = style.label(re.sub("^v([ps])", lambda found: f"{found[1].upper()} velocity", words), axis.attrs["units"])
        if axis.values[0] > 0 and np.ptp(np.diff(axis.values)) > 1e-6 * np.ptp(axis.values):
            style.log_axis(ax, side, text)
        ax.set(**{f"{side}label": text, f"{side}lim": axis.values[[0, -1]]})
    rise = RISE_95 * (chi2.values - chi2.attrs["least"]) / (chi2.attrs["equivalent"] - chi2.attrs["least"])
    mesh = _interpolate_map(x.values, y.values, rise)
    colours = ax.pcolormesh(
        *mesh, cmap=style.SEQUENTIAL, norm=LogNorm(*_COLOUR_LIMITS), shading="gouraud", rasterized=True
    )
    if mesh[2].min() < RISE_95 < mesh[2].max():
        ax.contour(*mesh, [RISE_95], colors="white", linewidths=1)
    ax.plot(x.attrs["model"], y.attrs["model"], "+", color=style.ALERT, markersize=8, markeredgewidth=1.5)
    if colorbar:
        style.colour_bar(ax, colours, "Rise of χ² over the best fit")
    style.title(ax, name)


def _interpolate_map(x: Floats, y: Floats, rise: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the map on a fine mesh.

    Cubic splines follow a valley that is narrower than the grid. Linear interpolation would show separate minima.
    """
    from scipy.interpolate import RectBivariateSpline

    rows, columns = (np.arange(size) for size in rise.shape)
    spline = RectBivariateSpline(
        rows, columns, np.nan_to_num(rise, nan=_COLOUR_LIMITS[1]), kx=min(rows[-1], 3), ky=min(columns[-1], 3)
    )
    up, across = (np.linspace(0, index[-1], _PIXELS) for index in (rows, columns))
    return np.interp(across, columns, x), np.interp(up, rows, y), np.maximum(spline(up, across), _COLOUR_LIMITS[0])


def model_cloud(
    source: xr.DataTree,
    name: str | None = None,
    *,
    truth: ModelLike | None = None,
    depth: float | None = None,
    members: int = 200,
    ax: Target = None,
) -> Figure | None:
    """Plot the members of an ensemble behind the best fit: each property against depth, or a section's boundaries.

    Parameters
    ----------
    source
        A result with an ``ensemble``, such as that of `bootstrap`.
    name
        The one property of layers to draw; by default each that was fitted.
    truth
        A model to outline for comparison.
    depth
        Where the depth axis ends, in m.
    members
        The largest number of members to draw.

    Examples
    --------
    >>> truth = gw.layered_model([6, 4], [200, 10, 500])
    >>> data = gw.simulate(truth, gw.ves_survey(np.geomspace(2, 200, 21)), noise=0.03)
    >>> gw.plot.model_cloud(gw.bootstrap(data, truth, samples=20), truth=truth, depth=30).savefig("cloud.png")
    """
    estimate = estimate_of(source, truth, depth)
    kind = estimate.model.attrs["kind"]
    if estimate.ensemble is None or kind not in ("layered", "series"):
        raise GeowbError("model_cloud needs an ensemble of layers or sections. Pass what gw.bootstrap returns for one.")
    cloud = estimate.ensemble.isel(sample=slice(count("members", members)))
    if kind == "series" and estimate.model.sizes["term"] > 1:
        return show([partial(_draw_boundaries, estimate, cloud)], ax, size=(8.5, 3.4))
    if kind == "series":
        cloud = cloud.isel(term=0)
    names = shown_properties(estimate.model)
    if name is not None:
        choice("name", name, names)
    return show([partial(_draw_layers, estimate, cloud, one) for one in names if name in (None, one)], ax)


def _draw_layers(estimate: Estimate, cloud: xr.Dataset, name: str, ax: Axes) -> None:
    best, true = (
        None if model is None or name not in model else evaluate(model, [0]).isel(distance=0)
        for model in (estimate.model, estimate.truth)
    )
    assert best is not None
    values, thickness = (cloud[key].transpose("sample", "layer").values for key in (name, "thickness"))
    deepest = np.quantile(thickness[:, :-1].cumsum(axis=1), 0.9, axis=0)
    _, bottom = depth_axis(ax, np.append(deepest, (best if true is None else true)["depth"].values), estimate.depth)
    value_axis(ax, best[name])
    curves = [
        None if one is None else staircase(one[name].values, one["thickness"].values, bottom) for one in (best, true)
    ]
    _draw_cloud(ax, np.stack(staircase(values, thickness, bottom), axis=-1), len(values), *curves)


def _draw_boundaries(estimate: Estimate, cloud: xr.Dataset, ax: Axes) -> None:
    start, end = estimate.model.attrs["extent"]
    distance = np.linspace(start, end, 121)
    bases, best, true = (
        None if model is None else evaluate(model, distance)["depth"].values[..., :-1, :]
        for model in (cloud, estimate.model, estimate.truth)
    )
    assert bases is not None
    depth_axis(ax, np.quantile(bases, 0.9, axis=0), estimate.depth)
    style.length_axis(ax, "x", "distance", np.ptp(distance))
    lines = np.stack(np.broadcast_arrays(distance, bases.reshape(-1, distance.size)), axis=-1)
    _draw_cloud(ax, lines, len(bases), *(None if one is None else (distance, one.T) for one in (best, true)))
    ax.set_xlim(distance[0], distance[-1])


def _draw_cloud(ax: Axes, lines: np.ndarray, members: int, best: tuple | None, true: tuple | None) -> None:
    alpha = float(np.clip(15 / members, 0.05, 0.6))
    ax.add_collection(LineCollection(list(lines), colors=style.ESTIMATE, alpha=alpha, linewidths=0.8, gid="cloud"))
    looks = {"best fit": {"color": style.ALERT, **style.CURVE}, "truth": style.TRUE_CURVE}
    for (name, look), curve in zip(looks.items(), (best, true), strict=True):
        for line in ax.plot(*curve, **look)[:1] if curve else ():
            line.set_label(name)
    style.legend(ax)
    style.title(ax, f"{members} members of the ensemble")
