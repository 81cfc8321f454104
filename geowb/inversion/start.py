"""Starting models from the data alone."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from .._checks import count, listing
from .._types import Floats
from ..errors import GeowbError
from ..methods.base import Sketch
from ..methods.registry import DataLike, named_datasets
from ..models.constraints import fix
from ..models.kinds import layout_of
from ..models.layered import layered_model
from ..solvers.norms import Lp
from ..solvers.region import Region
from .experiment import Experiment
from .fitting import MisfitSettings
from .noise import generator
from .observations import observe
from .settings import SolverSettings
from .solving import descend_batch

_DEFAULT_LAYERS = 4
_CANDIDATES = 32
_RIVALS = 5
_STEPS = 15
_LEEWAY = np.log(10)  # how far a start may leave the range of the sketch


def starting_model(
    data: DataLike,
    layers: int | None = None,
    *,
    bodies: int | None = None,
    density_contrast: float | None = None,
    shape: str = "cylinder",
    trend: int | None = None,
    ground: float | None = None,
) -> xr.Dataset:
    """Return a model to start an inversion from, using nothing but the data.

    For layers, each method sketches its property against depth. Several ways of cutting the sketch into layers
    are fitted briefly to a typical sounding, within ten times the sketch's range, and the best is kept. On a
    line, the best few are also tried on all the data. The result is the same on every call.

    Parameters
    ----------
    data
        One dataset, or a list or dict of them: the model then has the properties that all need.
    layers
        How many, counting the half-space; by default 4.
    bodies, density_contrast, shape
        For gravity data: how many bodies, their contrast in kg/m³, and "cylinder", "sphere" or "box".
    trend
        For gravity data: the order of a polynomial fitted with the bodies; 0 is a level.
    ground
        For gravity data: the height in m from which depths count. By default 0, or the lowest station's height
        if that is below 0 or so far above that the heights must be elevations. Where a body lies higher than
        that, under a hill, it is the highest station's height. A result also gives ``depth_below_ground``.

    Examples
    --------
    >>> data = gw.simulate(gw.layered_model([500], [100, 10]), gw.mt_survey(np.logspace(-2, 3, 21)))
    >>> gw.starting_model(data, layers=2).resistivity.values.round()
    array([100.,  10.])
    """
    named = named_datasets(data)
    if not any(method.layered for method, _ in named.values()):
        from .body_start import starting_bodies  # loads slowly, and layers do not need it

        if layers is not None or bodies is None or density_contrast is None:
            raise GeowbError(
                "Gravity data take bodies= and density_contrast= (kg/m³), not layers=. For a basin use invert_basin."
            )
        return starting_bodies(
            {key: dataset for key, (_, dataset) in named.items()},
            bodies,
            density_contrast,
            shape,
            trend,
            ground,
        )
    if others := [key for key, (method, _) in named.items() if not method.layered]:
        raise GeowbError(
            f"No model explains {listing(others)} together with the other data: gravity is fitted with bodies or "
            "a basin, and the others with layers. Fit them separately, with "
            "starting_model(gravity, bodies=1, density_contrast=-2600) and starting_model(others, layers=3)."
        )
    if any(value is not None for value in (bodies, density_contrast, trend, ground)):
        raise GeowbError("bodies=, density_contrast=, trend= and ground= are for gravity data alone. Give layers=.")
    size = count("layers", _DEFAULT_LAYERS if layers is None else layers)
    datasets = {key: dataset for key, (_, dataset) in named.items()}
    _check_data(datasets)
    starts = _starting_layers({key: method.sketch(dataset) for key, (method, dataset) in named.items()}, size)
    line = any(dataset.sizes.get(method.sounding_dim, 1) > 1 for method, dataset in named.values())
    shifted = any(method.factor_name == "static_shift" for method, _ in named.values())
    return _best_for_line(datasets, list(starts), shifted) if line else next(starts)


def _check_data(datasets: dict[str, xr.Dataset]) -> None:
    """Refuse what `invert` would refuse, in the same words, before the sketch fails with a worse message."""
    anything = layered_model(resistivity=[1], vp=[2000], vs=[1000], density=[2000])
    observe(Experiment(datasets, anything), error_floor=1)


def _starting_layers(sketches: dict[str, Sketch], layers: int) -> Iterator[xr.Dataset]:
    """Yield the different models that fit the typical sounding, the best first."""
    depths = np.log([sketch.depth[[0, -1]] for sketch in sketches.values()])
    top, bottom = depths.mean(axis=0)
    bottom = max(bottom, top + 1)
    fractions = np.sort(generator(0).uniform(size=(_CANDIDATES, layers - 1)), axis=1)
    fractions[0] = np.arange(1, layers) / layers
    boundaries = top + (bottom - top) * fractions
    edges = np.column_stack([np.full(_CANDIDATES, top), boundaries, np.full(_CANDIDATES, bottom)])
    middles = (edges[:, :-1] + edges[:, 1:]) / 2
    candidates = {"thickness": np.log(np.diff(np.exp(boundaries), prepend=0, axis=1))}
    ranges = {"thickness": np.array([depths.min() - _LEEWAY, depths.max() + np.log(2)])}
    held = {name for sketch in sketches.values() for name in sketch.held}
    for sketch in sorted(sketches.values(), key=lambda sketch: -len(sketch.held)):  # measured ones come last
        for name, values in sketch.properties.items():
            candidates[name] = np.interp(middles, np.log(sketch.depth), np.log(values))
            ranges[name] = np.log([values.min(), values.max()]) + np.array([-_LEEWAY, _LEEWAY])
            if name not in sketch.held:
                held.discard(name)
    model = _model({name: values[0] for name, values in candidates.items()}, held)

    misfit = MisfitSettings(error_floor=0.05).misfit({key: sketch.data for key, sketch in sketches.items()}, model)
    blocks, region = misfit.experiment.layout.blocks, misfit.region
    values = np.hstack([candidates[name] for name in blocks])
    lower, upper = np.vstack([np.tile(ranges[name], (block.cells.size, 1)) for name, block in blocks.items()])[
        misfit.free
    ].T
    lower, upper = (np.clip(limit, region.lower, region.upper) for limit in (lower, upper))
    misfit = misfit.with_region(Region(lower, upper, region.normals, region.limits))
    starts = np.clip(values[:, misfit.free], lower, upper)
    x = descend_batch(misfit, starts, Lp(2), SolverSettings(max_iterations=_STEPS, tolerance=1e-3)).x
    cost = np.nan_to_num((misfit.residual(x, np.arange(len(x))) ** 2).sum(axis=1), nan=np.inf)
    kept: list[Floats] = []
    for values in misfit.values(x[np.argsort(cost, kind="stable")]):
        if len(kept) < _RIVALS and all(np.abs(values - other).max() > 1 for other in kept):
            kept.append(values)
            yield _model({name: values[block.span] for name, block in blocks.items()}, held)


def _best_for_line(datasets: dict[str, xr.Dataset], starts: list[xr.Dataset], shifted: bool) -> xr.Dataset:
    """Return the first start, unless another leads to half its misfit on all the data with their own errors.

    The typical sounding has equal errors, so it can favour a deep layer where the precise data need a shallow one.
    """
    misfit = MisfitSettings(static_shift=shifted, error_floor=1e-3).misfit(datasets, starts[0])
    x: Floats = np.zeros((len(starts), misfit.size))
    x[:, : misfit.free.size] = [layout_of(start).values[misfit.free] for start in starts]
    x = descend_batch(misfit, x, Lp(2), SolverSettings(max_iterations=10, tolerance=1e-2)).x
    cost = np.nan_to_num((misfit.residual(x, np.arange(len(x))) ** 2).sum(axis=1), nan=np.inf)
    return starts[int(cost.argmin()) if cost.min() < cost[0] / 2 else 0]


def _model(logarithms: dict[str, Floats], held: set[str]) -> xr.Dataset:
    model = layered_model(**{name: np.exp(values) for name, values in logarithms.items()})
    for name in sorted(held):
        model = fix(model, name)
    return model
