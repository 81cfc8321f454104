"""Cylinders, spheres or boxes to start from, found one at a time in the anomaly."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from .._checks import choice, count, number
from .._types import Floats
from ..errors import GeowbError, warn
from ..methods.gravity.physics import bodies
from ..methods.gravity.survey import GRADIENT, TRIPOD, measured, stations
from ..models.bodies import DIMENSIONS, SIZES, BodyLayout, Surface, body_model, half_sizes
from ..models.constraints import bound
from ..models.kinds import assign
from ..models.properties import check_contrast
from ..solvers.norms import Lp
from ..solvers.problem import INTERRUPTED
from .fitting import MisfitSettings
from .misfit import Misfit
from .settings import SolverSettings
from .solving import descend_batch

_PLACES, _DEPTHS, _TRIED = 150, 8, 12
_ROOM = 1.25  # a body whose centre lies this many of its half heights below a level has room to move in a fit


@dataclass(frozen=True)
class _Search:
    """The stations that hold data, and a grid of bodies to try beneath them."""

    values: Floats
    neighbours: np.ndarray
    #: position, northing and depth of each trial body
    grid: dict[str, Floats]
    #: The field of each trial body at each station, per unit of radiusⁿ.
    fields: Floats
    depths: tuple[float, float]
    #: How far the lowest ground lies below the highest, from which the search counts depths.
    relief: float


class WrongSign(GeowbError):
    """The anomaly is high where such bodies would make it low, or the reverse."""


def starting_bodies(
    datasets: dict[str, xr.Dataset], size: int, contrast: float, shape: str, trend: int | None, ground: float | None
) -> xr.Dataset:
    """Return a model of `size` bodies that explains the data."""
    if ground is None:
        warn_of_height(next(iter(datasets.values())))
    return next(islice(growing_bodies(datasets, contrast, shape, trend, ground), count("bodies", size) - 1, None))


def growing_bodies(
    datasets: dict[str, xr.Dataset], contrast: float, shape: str, trend: int | None, ground: float | None
) -> Iterator[xr.Dataset]:
    """Add bodies in turn, each where it best explains what is left, and refit all by least absolute deviations.

    The search reads the first dataset. It takes the median of neighbouring stations, and tries no body
    shallower than their spacing, so that an outlier is not mistaken for a body.
    """
    choice("shape", shape, DIMENSIONS)
    check_contrast(number("density_contrast", contrast))
    data = next(iter(datasets.values()))
    _, northing, height = stations(data)
    areal = shape == "sphere" and northing is not None and bool(np.ptp(northing))
    level = ground_level(data) if ground is None else number("ground", ground)
    # Under a hill a body may lie higher than the lowest station, so the search counts from the highest.
    top = float(height.max()) if ground is None and np.ptp(height) else level
    search = _search(data, DIMENSIONS[shape], contrast, areal, top, top - level)
    order = None if trend is None else count("trend", trend, minimum=0)
    found: dict[str, Floats] = {name: np.empty(0) for name in (*SIZES[shape], *search.grid)}
    while True:
        probe = {name: np.append(found[name], values[0]) for name, values in search.grid.items()}
        sizes = dict.fromkeys(SIZES[shape], probe["depth"] / 4)
        model = body_model(shape, sizes | probe | {"density_contrast": contrast}, order, top)
        model = _add_body(datasets, model, found, search)
        found = {name: model[name].values for name in found}
        room = found["depth"] - _ROOM * half_sizes(model)[1] >= top - level
        yield _counted_from(level, model) if room.all() else model


def _counted_from(level: float, model: xr.Dataset) -> xr.Dataset:
    """Return the same bodies with their depths counted from another `level`."""
    depth = model.variables["depth"]
    lowered = depth.copy(data=depth.values - (model.attrs["ground"] - level))
    return assign(model, {"depth": lowered}).assign_attrs(ground=level)


def ground_level(data: xr.Dataset) -> float:
    """Return 0 if the lowest station lies up to a tenth of the survey's length above 0, or else its height."""
    lowest = float(data["height"].min())
    return 0.0 if 0 <= lowest < 0.1 * np.ptp(data["easting"].values) else lowest


def warn_of_height(data: xr.Dataset) -> None:
    """Warn if the stations are taken to be in the air, although their one height may be the ground's elevation."""
    height = data["height"].values
    if not np.ptp(height) and height.max() > TRIPOD and not ground_level(data):
        warn(
            f"All stations have a height of {height.max():g} m, and are taken to stand that far above the ground. If "
            "it is the elevation of the ground, use data.assign_coords(height=0.0)."
        )


def improved(misfit: Misfit, starts: Floats, norm: Lp, tolerance: float) -> Floats:
    """Return the `starts` after a short fit. An interruption ends the whole search, not only this fit."""
    found = descend_batch(misfit, starts, norm, SolverSettings(max_iterations=40, tolerance=tolerance))
    if (found.status == INTERRUPTED).any():
        raise KeyboardInterrupt
    return found.x


def _search(data: xr.Dataset, dimension: int, contrast: float, areal: bool, ground: float, relief: float) -> _Search:
    quantity = measured(data)[0]
    values = data[quantity.name].values.ravel()
    used = np.isfinite(values)
    easting, northing, height = stations(data)
    places = np.column_stack([easting, northing if areal and northing is not None else np.zeros(easting.size)])[used]
    distinct = np.unique(places, axis=0)
    if len(distinct) < 4:
        raise GeowbError(f"Only {len(distinct)} places hold {quantity.name} data. Finding a body takes at least 4.")
    spacing = float(np.median(KDTree(distinct).query(distinct, k=3)[0][:, 1:]))
    depths = (spacing, max(np.ptp(places, axis=0).max() / 2, 2 * spacing))
    tops = distinct[np.unique(np.linspace(0, len(distinct) - 1, _PLACES).astype(int))]
    east, north = np.repeat(tops, _DEPTHS, axis=0).T
    depth = np.tile(np.geomspace(*depths, _DEPTHS), len(tops))
    if relief:
        depth -= Surface.under(places[:, 0], places[:, 1], height[used] - ground).at(east, north)
    small = 1e-3 * spacing
    trials = np.column_stack(np.broadcast_arrays(small, depth, east, north, contrast))[..., None]
    fields = bodies.field(dimension, quantity is GRADIENT, trials, np.array([*places.T, height[used] - ground]))
    grid = {"depth": depth, "position": east} | ({"northing": north} if areal else {})
    neighbours = KDTree(places).query(places, k=min(5, len(places) // 2 | 1))[1].reshape(len(places), -1)
    return _Search(values[used], neighbours, grid, fields / small**dimension, depths, relief)


def _add_body(
    datasets: dict[str, xr.Dataset], model: xr.Dataset, found: dict[str, Floats], search: _Search
) -> xr.Dataset:
    """Return `model`, whose last body is a placeholder, fitted from the best few places for that body."""
    model = assign(model, {"position": model.variables["position"].copy(data=np.sort(model["position"].values))})
    least, greatest = search.depths
    misfit = MisfitSettings().misfit(datasets, bound(model, "depth", 0.99 * least, 2 * greatest + search.relief))
    layout = misfit.experiment.layout
    assert isinstance(layout, BodyLayout)

    def vector(properties: dict[str, Floats]) -> Floats:
        values = layout.values.copy()
        order = np.argsort(properties["position"], kind="stable")
        for name, own in properties.items():
            values[layout.blocks[name].span] = np.log(own[order]) if layout.about(name).logarithmic else own[order]
        return values

    def with_body(trial: int, radius: float) -> dict[str, Floats]:
        size = np.sqrt(np.pi) * radius if layout.kind == "box" else radius  # a square of the same area
        added = {name: values[trial] for name, values in search.grid.items()} | dict.fromkeys(layout.sizes, size)
        return {name: np.append(values, added[name]) for name, values in found.items()}

    rows = misfit.used[: search.values.size]
    response, jacobian = misfit.experiment.linearize(vector(with_body(0, 1e-6 * least))[None])
    known = jacobian[0, rows][:, layout.linear() | (np.arange(layout.size) < layout.blocks["depth"].span.start)]
    known = known[:, np.abs(known).max(axis=0) > 1e-9 * np.abs(search.values).max()]
    trials, amounts = _best_trials(search, search.values - response[0, rows], known, first=not found["depth"].size)
    radii = np.minimum(amounts ** (1 / layout.dimension), 0.9 * search.grid["depth"][trials])
    starts = np.array([vector(with_body(trial, radius)) for trial, radius in zip(trials, radii, strict=True)])
    starts = misfit.with_linear_fitted(starts[:, misfit.free] / misfit.scale)
    x = improved(misfit, starts, Lp(1), 1e-3)
    burial = layout.burial(misfit.values(x))
    shallow = (burial["cover"] < 0) | (burial["depth_below_ground"] < 0.9 * least)
    cost = np.abs(misfit.residual(x, np.arange(len(x)))).sum(axis=1)
    best = x[np.lexsort([cost, shallow.any(axis=1)])[:1]]
    return assign(model.assign_attrs(layout.model.attrs), layout.variables(misfit.values(best)[0]))


def _best_trials(search: _Search, left: Floats, known: Floats, first: bool) -> tuple[np.ndarray, Floats]:
    """Return the trial bodies that best explain `left` beyond the columns `known`, and their radiusⁿ."""
    basis = np.linalg.qr(known)[0]
    left = left - basis @ (basis.T @ left)
    left = np.median(left[search.neighbours], axis=1)
    fields = search.fields - (search.fields @ basis) @ basis.T
    overlap, norm = fields @ left, np.maximum((fields**2).sum(axis=1), 1e-300)
    score = overlap * np.abs(overlap) / norm
    if first and score.max() < 0.25 * -score.min():
        raise WrongSign(
            "The anomaly has the wrong sign for this density_contrast: a cavity is negative and lowers gravity. "
            "Change the sign, or fit a level with the bodies: trend=0."
        )
    by_place = score.reshape(-1, _DEPTHS).argmax(axis=1) + _DEPTHS * np.arange(len(score) // _DEPTHS)
    ranked = by_place[np.argsort(-score[by_place], kind="stable")]
    # the best few, and a spread of the rest in case those all lead to one minimum
    trials = np.unique(np.concatenate([ranked[:_TRIED], ranked[:: max(len(ranked) // _TRIED, 1)]]))
    return trials, np.maximum(np.abs(overlap / norm)[trials], 1e-300)
