"""Runs a solver on a basin's misfit, and finds the noise and the damping that the data support."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from .._types import Floats
from ..physics.prisms import slab
from ..physics.prisms_layer import cell_effects
from ..solvers import pointwise
from ..solvers.appraisal import noise_variance
from ..solvers.bott import Bott
from ..solvers.descent import Point, Rule, descend
from ..solvers.gradient import Gradient
from ..solvers.linearized import Linearized
from ..solvers.norms import Lp, Norm, Stacked, Steiner
from ..solvers.problem import CONVERGED, INTERRUPTED, MAX_ITERATIONS, STALLED
from .basin_misfit import BasinData, BasinMisfit
from .basin_ties import retie, tied, ties_of
from .monitor import Monitor
from .noise import generator
from .observations import ASSUMED_ERROR

_LEAST_NOISE = 1e-4  # of the anomaly's range, for data without errors
_MOST_STAGES = 30
_SETTLED = 0.15  # change of ln(damping) and ln(noise variance) at which they stand
_TIED = 0.3  # standard deviations
_GAUSSIAN_DIHESION = 0.925
_REACH = 24  # cells either side of a move whose residuals are updated at once
_STEP_FRACTIONS = (0.1, 0.05, 0.02, 0.01, 0.005)


@dataclass(frozen=True)
class BasinFit:
    """A model `x` of a misfit. `noise` is in units of the errors; `resolved` counts the depths that the data settle."""

    misfit: BasinMisfit
    x: Floats
    norm_name: float | str
    noise: float = 1.0
    status: int = CONVERGED
    iterations: int = 0
    resolved: float = np.nan

    @property
    def data_norm(self) -> Lp | Steiner:
        """A surface could pass through any datum, so the robust norms bend at the noise, not at the residuals."""
        if isinstance(self.norm_name, str):
            return Steiner(held=_GAUSSIAN_DIHESION * self.noise)
        return Lp(float(self.norm_name), smoothing=self.noise)

    @property
    def norm(self) -> Norm:
        misfit = self.misfit
        runs: list[tuple[Norm, int]] = [(self.data_norm, misfit.data.used.size)]
        if misfit.roughness:
            runs.append((misfit.roughness.norm(misfit.damping), misfit.roughness.matrix.shape[0]))
        return Stacked(runs + [(Lp(2), 1)] * (misfit.mean_depth is not None))

    @property
    def weights(self) -> Floats:
        return weights_of(self.norm, self.misfit.residual(self.x[None]))

    @property
    def unit(self) -> float:
        """The mean of weight × residual² over pure noise: what a degree of freedom costs."""
        points, shares = np.polynomial.hermite_e.hermegauss(21)
        residual = self.noise * points[None]
        return float(weights_of(self.data_norm, residual) * residual[0] ** 2 @ shares / shares.sum())

    def varied(self, **changes: Any) -> "BasinFit":
        """Return this fit with `changes` to its misfit."""
        return replace(self, misfit=replace(self.misfit, **changes))

    def figures(self) -> dict[str, float]:
        """Return the history's row. It has no objective, whose meaning changes with the damping."""
        misfit, observations = self.misfit, self.misfit.data.observations
        predicted = misfit.predict(self.x)
        return {
            "rms": observations.rms(predicted),
            "chi2": observations.chi2(predicted),
            "largest_residual": float(np.nanmax(np.abs(observations.values - predicted))),
            "damping": misfit.damping,
        }


def weights_of(norm: Norm, residual: Floats) -> Floats:
    return norm.weights(residual, norm.scale(residual))[0]


def unit_noise(data: BasinData, random: np.random.Generator, count: int) -> Floats:
    """Return draws of noise of unit variance for the data, correlated as their filter would make it."""
    draws = data.forward.filtered(random.choice([-1.0, 1.0], (count, data.observations.used.size)))[:, data.used]
    return draws / np.sqrt(np.mean(draws**2))


def linearized(fit: BasinFit, damping: float | None, most: int, seed: int | None, monitor: Monitor) -> BasinFit:
    """Take Gauss-Newton steps, revising the noise and, unless it is given, the damping after each until they stand."""
    misfit, data = fit.misfit, fit.misfit.data
    first = _first_damping(fit) if damping is None else damping
    # Nothing fits yet, so a robust norm starts wide enough to trust nearly all data.
    noise = max(float(np.median(np.abs(misfit.residual(fit.x[None])[0, : data.used.size]))), 1.0)
    fit = replace(fit, noise=noise)
    fit = fit.varied(damping=first * (fit.unit / noise**2 if damping is None else 1), tolerance=10 * misfit.tolerance)
    probes = unit_noise(data, generator(seed), int(np.clip(2000 // misfit.lower.size, 1, 16)))
    try:
        for _ in range(_MOST_STAGES if most else 0):
            before = fit = descend_basin(fit, Linearized(1, 0.0, passes=1), min(fit.iterations + 1, most), monitor)
            if fit.status == INTERRUPTED:
                return fit
            fit = _revise(fit, probes, damping is None)
            ratios = (fit.noise / before.noise) ** 2, fit.misfit.damping / before.misfit.damping if first else 1
            settled = np.abs(np.log(ratios)).max() < _SETTLED
            if fit.iterations >= most:
                break
            if tied(misfit):
                ties = ties_of(fit.misfit, fit.x, fit.weights)
                moved, depth = retie(fit.misfit, fit.x, ties)
                settled &= ties.step @ ties.precision @ ties.step < _TIED**2 * fit.unit
                fit = replace(fit, misfit=moved, x=depth)
            if settled:
                break
    except KeyboardInterrupt:
        return replace(fit, status=INTERRUPTED)
    return descend_basin(fit.varied(tolerance=misfit.tolerance), Linearized(1, 0.0, passes=1), most, monitor)


def descend_basin(fit: BasinFit, rule: Rule, most: int, monitor: Monitor, goal: float = 0.0) -> BasinFit:
    """Go on from `fit` until it has taken `most` steps in all."""
    unrecorded = len(monitor.rows) <= fit.iterations

    def observer(point: Point) -> None:
        nonlocal unrecorded
        if unrecorded:
            monitor.record(replace(fit, x=point.x[0]).figures())
        unrecorded = True

    tolerance = 10 * fit.misfit.tolerance
    arguments = (fit.misfit, fit.x[None], fit.norm, rule)
    found = descend(*arguments, max_iterations=most - fit.iterations, tolerance=tolerance, observer=observer, goal=goal)
    return replace(fit, x=found.x[0], status=int(found.status[0]), iterations=fit.iterations + int(found.iterations[0]))


def _first_damping(fit: BasinFit) -> float:
    """Return the damping that halves waves of four cells, or of four times the depth if those are longer."""
    misfit, roughness = fit.misfit, fit.misfit.roughness
    assert roughness
    depth = misfit.typical(fit.x)
    cells, symbol = misfit.data.forward.cells, misfit.data.symbol(depth)
    wave = max(int(cells.shape[1] / 2 * min(1, cells.spacing[1] / max(depth, 1e-9))), 1)
    weight = symbol[0, : wave + 1].max() / 20 / roughness.symbol[0, wave]
    return float(weight / weights_of(roughness.norm(1.0), np.full((1, 1), 0.1))[0])


def _revise(fit: BasinFit, probes: Floats, damping: bool) -> BasinFit:
    """Take one of MacKay's steps towards the noise and the damping under which the data are most probable.

    If the data settle γ depths, the residuals hold the noise of the other data, and the roughness should cost γ.
    γ is the share of random `probes` that the surface absorbs.
    """
    misfit, rows = fit.misfit, fit.misfit.data.used.size
    residual, jacobian = misfit.linearize(fit.x[None])
    weights = fit.weights
    rough = np.pad(probes, ((0, 0), (0, residual.size - rows)))
    left = replace(jacobian, tolerance=3e-3).fit(weights, rough, jacobian.inside)[1][:, :rows]
    resolved = float(np.clip(np.sum(probes * (probes - left)) / len(probes), 0.5, rows - 1))
    variance = noise_variance(residual[0, :rows], resolved, Lp(2) if fit.data_norm.quadratic else Steiner())
    least = 1.0 if misfit.data.observations.stated.any() else _LEAST_NOISE / ASSUMED_ERROR
    fit = replace(fit, noise=max(float(np.sqrt(variance)), least), resolved=resolved)
    if not damping:
        return fit
    assert misfit.roughness
    # a known cell beside the free ones is settled too, and its share of the roughness is real
    pattern = abs(misfit.roughness.matrix)
    known = np.count_nonzero((pattern.T @ np.ones(pattern.shape[0]) > 0) & ~jacobian.movable) / 2
    cost = weights[rows:] @ residual[0, rows:] ** 2
    change = np.clip((resolved + known) * fit.unit / max(cost, 1e-300), 1e-2, 1e2) if resolved > 1.5 else 1.0
    return fit.varied(damping=float(misfit.damping * change))


def unregularized(fit: BasinFit, solver: str, most: int, monitor: Monitor) -> BasinFit:
    """Run Bott's or the gradient method until the misfit is that of the noise, which is all that steadies them."""
    data = fit.misfit.data
    peak = data.transfer.real.flat[np.abs(data.transfer.real).argmax()]

    def slabs(depth: Floats, residual: Floats) -> Floats:
        residual = residual[:, : data.used.size]
        weights = weights_of(fit.data_norm, residual) / weights_of(fit.data_norm, np.zeros((1, 1)))
        contrast = data.forward.density.at(depth) / data.forward.density.at(0)
        per_metre = peak * fit.misfit.factor * slab(data.forward.density.at(0)) * np.maximum(contrast, 0.05)
        return data.on_cells(weights * residual / data.gain) / per_metre

    noise = fit.noise * np.polynomial.hermite_e.hermegauss(21)[0][:, None]
    shares = np.polynomial.hermite_e.hermegauss(21)[1]
    goal = data.used.size * fit.data_norm.cost(noise, fit.data_norm.scale(noise)) @ shares / shares.sum()
    return descend_basin(fit, Bott(slabs) if solver == "bott" else Gradient(1), most, monitor, float(goal))


def point_by_point(
    fit: BasinFit,
    schedule: Sequence[tuple[float, int | None]] | None,
    relief: float,
    limit: float | None,
    most: int,
    monitor: Monitor,
) -> BasinFit:
    """Run the paper's method. Without a `limit` it stops at three times the noise, or where no step helps."""
    misfit, data, cells = fit.misfit, fit.misfit.data, fit.misfit.data.forward.cells
    size = max(fit.x.mean(), min(cells.spacing) / 10)
    schedule = schedule or [(fraction * size, None) for fraction in _STEP_FRACTIONS]
    current = fit

    def residual_of(depth: Floats) -> Floats:
        nonlocal current
        current = replace(fit, x=depth.ravel().copy())
        return data.on_cells(misfit.residual(current.x[None])[0, : data.used.size] / data.gain, fill=False).reshape(
            cells.shape
        )

    lower, upper = (bound.reshape(cells.shape) for bound in (misfit.lower, misfit.upper))
    noise = fit.noise * float(np.median(1 / data.gain))
    rules = pointwise.Rules(lower, upper, relief, 3 * noise if limit is None else limit, *_effects(misfit))
    found = pointwise.correct(
        fit.x.reshape(cells.shape),
        residual_of,
        rules,
        schedule,
        most,
        lambda moves, step: monitor.record(current.figures() | {"moves": moves, "step": step}),
    )
    status = CONVERGED if limit is None and found.status[0] == STALLED else int(found.status[0])
    return replace(fit, x=found.x[0], status=status if most else MAX_ITERATIONS, iterations=int(found.iterations[0]))


def default_relief(reference: BasinFit) -> float:
    """Return twice the most by which a cell of the `reference` strays from its neighbours' mean, or a tenth of a cell."""
    cells = reference.misfit.data.forward.cells
    depth, cross = reference.x.reshape(cells.shape), np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    total, count = (ndimage.convolve(array, cross, mode="constant") for array in (depth, np.ones(depth.shape)))
    return max(2 * float(np.abs(depth - total / count).max()), min(cells.spacing) / 10)


def _effects(misfit: BasinMisfit) -> tuple[Floats, Floats]:
    """Return depths, and the filtered effect matrix of a cell at each."""
    forward, cells = misfit.data.forward, misfit.data.forward.cells
    unit = min(cells.spacing) / 2
    levels = np.geomspace(unit, misfit.upper.max() + unit, 96) - unit
    up, across = (min(size - 1, _REACH) for size in cells.shape)
    effects = cell_effects(cells, forward.density, levels, max(forward.places[:, 2].mean(), 0), (up, across))
    if forward.filter:
        window = effects.shape[1:]
        effects = np.fft.irfft2(np.fft.rfft2(effects) * forward.filter.transfer(window, cells.spacing), window)
    return levels, np.ascontiguousarray(misfit.factor * effects)
