"""Cylinders or spheres to start from, found one at a time in the anomaly."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from .._checks import choice, count, number
from .._types import Floats
from ..errors import GeowbError
from ..methods.gravity.physics import bodies
from ..methods.gravity.survey import GRADIENT, measured, stations
from ..models.bodies import DIMENSIONS, BodyLayout, body_model
from ..models.constraints import bound
from ..models.kinds import assign
from ..models.properties import check_contrast
from ..solvers.norms import Lp
from .fitting import MisfitSettings
from .settings import SolverSettings
from .solving import descend_batch

_PLACES, _DEPTHS, _TRIED = 150, 8, 12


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


def starting_bodies(
    datasets: dict[str, xr.Dataset], size: int, contrast: float, shape: str, trend: int | None, ground: float | None
) -> xr.Dataset:
    """Add bodies in turn, each where it best explains what is left, and refit all by least absolute deviations.

    The search reads the first dataset. It takes the median of neighbouring stations, and tries no body
    shallower than their spacing, so that an outlier is not mistaken for a body.
    """
    choice("shape", shape, DIMENSIONS)
    check_contrast(number("density_contrast", contrast))
    data = next(iter(datasets.values()))
    _, northing, height = stations(data)
    areal = shape == "sphere" and northing is not None and bool(np.ptp(northing))
    if ground is None:
        ground = _ground(data, height)
    search = _search(data, DIMENSIONS[shape], contrast, areal, number("ground", ground))
    order = None if trend is None else count("trend", trend, minimum=0)
    found: dict[str, Floats] = {name: np.empty(0) for name in ("radius", *search.grid)}
    for _ in range(count("bodies", size)):
        probe = {name: np.append(found[name], values[0]) for name, values in search.grid.items()}
        model = body_model(shape, probe | {"radius": probe["depth"] / 4, "density_contrast": contrast}, order, ground)
        model = _add_body(datasets, model, found, search)
        found = {name: model[name].values for name in found}
    return model


def _ground(data: xr.Dataset, height: Floats) -> float:
    """Heights within a tenth of the survey's length above 0 are over the ground; others are elevations."""
    lowest = float(height.min())
    return 0.0 if 0 <= lowest < 0.1 * np.ptp(data["easting"].values) else lowest


def _search(data: xr.Dataset, dimension: int, contrast: float, areal: bool, ground: float) -> _Search:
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
    small = 1e-3 * spacing
    trials = np.column_stack(np.broadcast_arrays(small, depth, east, north, contrast))[..., None]
    fields = bodies.field(dimension, quantity is GRADIENT, trials, np.array([*places.T, height[used] - ground]))
    grid = {"depth": depth, "position": east} | ({"northing": north} if areal else {})
    neighbours = KDTree(places).query(places, k=min(5, len(places) // 2 | 1))[1].reshape(len(places), -1)
    return _Search(values[used], neighbours, grid, fields / small**dimension, depths)


def _add_body(
    datasets: dict[str, xr.Dataset], model: xr.Dataset, found: dict[str, Floats], search: _Search
) -> xr.Dataset:
    """Return `model`, whose last body is a placeholder, fitted from the best few places for that body."""
    model = assign(model, {"position": model.variables["position"].copy(data=np.sort(model["position"].values))})
    least, greatest = search.depths
    misfit = MisfitSettings().misfit(datasets, bound(model, "depth", 0.99 * least, 2 * greatest))
    layout = misfit.experiment.layout
    assert isinstance(layout, BodyLayout)

    def vector(properties: dict[str, Floats]) -> Floats:
        values = layout.values.copy()
        order = np.argsort(properties["position"], kind="stable")
        for name, own in properties.items():
            values[layout.blocks[name].span] = np.log(own[order]) if layout.about(name).logarithmic else own[order]
        return values

    def with_body(trial: int, radius: float) -> dict[str, Floats]:
        added = {name: values[trial] for name, values in search.grid.items()} | {"radius": radius}
        return {name: np.append(values, added[name]) for name, values in found.items()}

    rows = misfit.used[: search.values.size]
    response, jacobian = misfit.experiment.linearize(vector(with_body(0, 1e-6 * least))[None])
    known = jacobian[0, rows][:, layout.linear() | (np.arange(layout.size) < layout.blocks["radius"].span.stop)]
    known = known[:, np.abs(known).max(axis=0) > 1e-9 * np.abs(search.values).max()]
    trials, amounts = _best_trials(search, search.values - response[0, rows], known, first=not found["radius"].size)
    radii = np.minimum(amounts ** (1 / layout.dimension), 0.9 * search.grid["depth"][trials])
    starts = np.array([vector(with_body(trial, radius)) for trial, radius in zip(trials, radii, strict=True)])
    starts = misfit.with_linear_fitted(starts[:, misfit.free] / misfit.scale)
    x = descend_batch(misfit, starts, Lp(1), SolverSettings(max_iterations=40, tolerance=1e-3)).x
    best = x[[np.abs(misfit.residual(x, np.arange(len(x)))).sum(axis=1).argmin()]]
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
        raise GeowbError(
            "The anomaly has the wrong sign for this density_contrast: a cavity is negative and lowers gravity. "
            "Change the sign, or fit a level with the bodies: trend=0."
        )
    by_place = score.reshape(-1, _DEPTHS).argmax(axis=1) + _DEPTHS * np.arange(len(score) // _DEPTHS)
    ranked = by_place[np.argsort(-score[by_place], kind="stable")]
    # the best few, and a spread of the rest in case those all lead to one minimum
    trials = np.unique(np.concatenate([ranked[:_TRIED], ranked[:: max(len(ranked) // _TRIED, 1)]]))
    return trials, np.maximum(np.abs(overlap / norm)[trials], 1e-300)
