"""`smooth_model`: a grid of thin layers or cells, from the depths that the data reach and from their sites."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..._checks import count, number, numbers
from ..._types import Floats
from ...errors import GeowbError
from ...methods.base import Method, Sketch
from ...methods.registry import DataLike, named_datasets
from ...models.smooth import grid_model

_LAYERS_A_DECADE = 10
_FEWEST_LAYERS, MOST_LAYERS = 20, 60
_PADDING_GROWTH = 1.6
_MOST_PARTS = 8  # of the gap between two sites


def smooth_model(
    data: DataLike,
    layers: int | None = None,
    *,
    depth: tuple[float, float] | None = None,
    edges: ArrayLike | None = None,
    blocky: bool = False,
    lateral: float = 1.0,
) -> xr.Dataset:
    """Return a start of many thin layers or cells, for which `invert` finds the smoothest ground that fits.

    One sounding gets a stack of layers, and soundings along a line get a section of cells. The layers grow thicker with
    depth and are not fitted. The model carries a penalty on its roughness, whose weight is `invert`'s `smoothness`.

    Parameters
    ----------
    data
        One dataset, or a list or dict of them: the model then has the properties that all need.
    layers
        How many, counting the half-space; by default 10 for each tenfold increase in depth, from 20 to 60.
    depth
        The base of the first layer and the top of the half-space, in m. By default they follow from the skin depths,
        the electrode spacings or the wavelengths.
    edges
        Of the columns, in m along the line. The outer two columns go on without end. By default there is a column for
        each sounding. An MT line has more, between its sites and beyond its ends, so that it suits ``forward="2d"``.
    blocky
        Penalise the sum of the steps between cells, and not of their squares. A sharp boundary then costs no more
        than a gradual one.
    lateral
        How much more the steps along the line count than those with depth. Raise it to 10 for flat-lying ground.

    Returns
    -------
    Each property on ``layer`` or ``(layer, distance)``. The coordinates ``top`` and ``depth`` (m) are the top and the
    middle of each layer, and ``left`` and ``right`` (m) are the edges of each column.

    Examples
    --------
    >>> data = gw.simulate(gw.layered_model([500], [100, 10]), gw.mt_survey(np.logspace(-2, 3, 21)), noise=0.03)
    >>> result = gw.invert(data, gw.smooth_model(data))
    >>> round(result.attrs["chi2"], 1)
    1.0
    """
    named = list(named_datasets(data).values())
    if not all(method.layered for method, _ in named):
        raise GeowbError("smooth_model is for MT, VES and seismic data. For a smooth basin floor use invert_basin.")
    if not isinstance(blocky, bool | np.bool_):
        raise GeowbError(f"blocky must be True or False, not {blocky!r}.")
    sketches = [_sketch(method, dataset) for method, dataset in named]
    if depth is None:
        reaches = np.array([method.grid_range(own, each) for (method, own), each in zip(named, sketches, strict=True)])
        first, last = reaches[:, 0].min(), reaches[:, 1].max()
    else:
        given = numbers("depth", depth, positive=True)
        if given.size != 2 or given[0] >= given[1]:
            raise GeowbError(f"depth must be (first boundary, last boundary) in m, in that order, not {depth!r}.")
        first, last = given
    if layers is None:
        layers = int(np.clip(round(_LAYERS_A_DECADE * np.log10(last / first)), _FEWEST_LAYERS, MOST_LAYERS))
    boundaries = _boundaries(first, last, count("layers", layers, minimum=3) - 1)
    columns = _columns(named, last) if edges is None else _given_edges(edges)
    properties = _properties(sketches, np.append(boundaries, 1.2 * last))
    return grid_model(boundaries, properties, columns, bool(blocky), number("lateral", lateral, positive=True))


def _sketch(method: Method, data: xr.Dataset) -> Sketch:
    for quantity in (quantity for quantity in method.quantities if quantity.logarithmic):
        values = data.variables[quantity.name].values
        numbers(f"The {method.name} data's {quantity.name}", values[~np.isnan(values)], positive=True, allow_empty=True)
    return method.sketch(data)


def _boundaries(first: float, last: float, size: int) -> Floats:
    """Return depths from `first` to `last`, of layers that each are thicker than the one above by the same factor."""
    if last <= size * first:
        return np.linspace(first, last, size)
    growth = np.geomspace(1 + 1e-6, (last / first) ** (1 / (size - 1)), 200)
    totals = (growth**size - 1) / (growth - 1)
    depths = np.cumsum(np.interp(np.log(last / first), np.log(totals), growth) ** np.arange(size))
    return first + (depths - 1) * (last - first) / (depths[-1] - 1)


def _properties(sketches: list[Sketch], depth: Floats) -> dict[str, Floats]:
    """Resistivity starts uniform. Velocities rise with depth, or no wave would be guided or refracted."""
    found: dict[str, list[Floats]] = {}
    for sketch in sketches:
        for name, values in sketch.properties.items():
            logarithm = np.interp(np.log(depth), np.log(sketch.depth), np.log(values))
            if name == "resistivity":
                logarithm[:] = np.log(values).mean()
            elif name not in sketch.held:
                logarithm = np.maximum.accumulate(logarithm) + np.linspace(0, 0.1, depth.size)
            found.setdefault(name, []).append(logarithm)
    return {name: np.exp(np.mean(logarithms, axis=0)) for name, logarithms in found.items()}


def sites_of(named: list[tuple[Method, xr.Dataset]]) -> Floats:
    """Return the distinct places (m) at which the surveys have data, in order."""
    places = np.concatenate([method.distances(_measured(method, data)) for method, data in named]).astype(float)
    return np.unique(places[np.isfinite(places)])


def _measured(method: Method, data: xr.Dataset) -> xr.Dataset:
    """Return `data` without the soundings that have no value."""
    if data.sizes.get(method.sounding_dim, 1) == 1:
        return data
    names = [quantity.name for quantity in method.quantities if quantity.name in data]
    return data.dropna(method.sounding_dim, how="all", subset=names)


def _columns(named: list[tuple[Method, xr.Dataset]], bottom: float) -> Floats | None:
    """Return the edges of the columns (m), or None if the data stand at one place."""
    for method, data in named:
        several = data.sizes.get(method.sounding_dim, 1)
        if several > 1 and np.isfinite(method.distances(data)).sum() < several:
            raise GeowbError(
                f"The {method.name} data hold {several} soundings, but not the distance of each along a line. Give "
                "them distances in m, or select one sounding at a time."
            )
    # Beside soundings, a spread of geophones adds no columns: it describes the ground at their places.
    sites = sites_of([(method, data) for method, data in named if not method.spread] or named)
    if sites.size < 2:
        return None
    gaps = np.diff(sites)
    if not any("2d" in method.forwards for method, _ in named):
        return np.concatenate([[sites[0] - gaps[0] / 2], sites[:-1] + gaps / 2, [sites[-1] + gaps[-1] / 2]])
    width = np.median(gaps) / 2
    parts = np.clip(np.round(gaps / width), 1, _MOST_PARTS).astype(int)
    inner = [site + gap * (np.arange(n) + 0.5) / n for site, gap, n in zip(sites, gaps, parts, strict=False)]
    padding = [width / 2]
    while len(padding) < 3 or padding[-1] < min(bottom / 2, 2 * float(np.ptp(sites))):
        padding.append(padding[-1] + width * _PADDING_GROWTH ** len(padding))
    return np.concatenate([sites[0] - np.array(padding[::-1]), *inner, sites[-1] + np.array(padding)])


def _given_edges(edges: ArrayLike) -> Floats | None:
    places = numbers("edges", edges)
    if places.size < 2 or (np.diff(places) <= 0).any():
        raise GeowbError("edges must be two or more distances in m, in increasing order. Two give one column.")
    return places if places.size > 2 else None
