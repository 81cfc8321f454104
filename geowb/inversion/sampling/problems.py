"""What every sampled problem has, and the problem of a start model's own unknowns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..._types import Floats, Ints
from ...errors import GeowbError, collect_warnings
from ...methods.base import Sketch
from ...methods.registry import DataLike, named_datasets
from ...models.constraints import bound
from ...solvers.region import Region
from ...solvers.sampling.chains import Chain, Draws, NoisePrior, Target, start_chain
from ...solvers.sampling.spaces import FixedSpace, Space
from ...solvers.sampling.steps import DEGREES
from ..ensemble import members, scatter
from ..factors import PIN
from ..fitting import MisfitSettings
from ..misfit import Misfit
from ..monitor import Monitor
from ..settings import SolverSettings
from ..solving import ONLY, Fit, solve
from ..uncertainty import LEAST_SCATTER
from .priors import Ranges, checked_ranges, ranges_from

# The priors on the factor by which errors are too small: see NoisePrior. Unstated errors count from 5 %.
_STATED = (-np.log(1e3), np.log(1e3), 0.5)
_MOST_SCATTER = 20.0
_FACTOR_SPREAD = (np.log(0.05), 0.0, 0.0)  # the deviation of ln(static shift) from site to site
_FACTOR_RANGE = np.log(100)
_START_LEEWAY = 10.0  # the factor around the start for a property that the data give no range for
_MOST_UNKNOWNS = 300


@dataclass(frozen=True)
class Likelihood:
    """The arguments of `sample` with the same names."""

    robust: bool = False
    estimate_noise: bool = True
    prior_only: bool = False


class MisfitRows:
    """A misfit's rows for the chains. With `blind`, the data's rows are all zero."""

    def __init__(self, misfit: Misfit, blind: bool) -> None:
        self._misfit, self._ignored = misfit, misfit.used.size * blind
        self._by_factors = misfit.offsets.apply(np.eye(misfit.offsets.size)).T if misfit.offsets else None

    def residual(self, x: Floats) -> Floats:
        residual = self._misfit.residual(x, ONLY)
        if self._ignored:
            residual[:, : self._ignored] = 0
        return residual

    def linearize(self, x: Floats) -> tuple[Floats, Floats]:
        residual, jacobian = self._misfit.linearize(x, ONLY)
        matrix = jacobian.matrix
        if self._by_factors is not None:
            matrix = np.concatenate([matrix, np.broadcast_to(self._by_factors, (len(x), *self._by_factors.shape))], 2)
        if self._ignored:
            residual[:, : self._ignored] = matrix[:, : self._ignored] = 0
        return residual, matrix


class Problem(ABC):
    """A posterior to sample, and how to read its draws."""

    misfit: Misfit
    target: Target
    #: The range of each property's uniform prior, in its own units.
    priors: Ranges

    @abstractmethod
    def start(self, random: np.random.Generator) -> Chain:
        """Return a new chain."""

    @abstractmethod
    def watched(self, draws: Draws) -> dict[str, Floats]:
        """Return, by name, the quantities that must converge, each shaped (chain, draw)."""

    @abstractmethod
    def models(self, draws: Draws) -> xr.Dataset:
        """Return flattened `draws` as one model with a leading ``sample`` dimension."""

    @abstractmethod
    def representative(self, draws: Draws, widened: Draws) -> tuple[Fit, Floats]:
        """Return one model that stands for flattened `draws`, and a covariance of its unknowns from `widened`."""

    def widened(self, draws: Draws) -> tuple[Draws, dict[str, Any]]:
        """Return flattened `draws` that allow for what the physics assumes, and variables that say what each took."""
        return draws, {}

    def cautions(self, draws: Draws) -> list[str]:
        """Return warnings about flattened `draws`."""
        return []

    def _aim(
        self, space: Space, likelihood: Likelihood, heat: Floats, moves: int, newton_steps: int, floor: float
    ) -> None:
        """Set the `target`. `floor` is the least scatter of data without errors, over the errors assumed."""
        misfit, groups, priors = self.misfit, [], []
        for part in misfit.experiment.parts:
            part.method.warn_before_fit(part.data)
            part.forward.prepare_for_sampling()
        #: The datasets whose noise is sampled, in the order of the groups.
        self.noisy: list[str] = []
        for part in misfit.experiment.parts if likelihood.estimate_noise and not likelihood.prior_only else ():
            rows = np.flatnonzero(misfit.among_used(part.rows))
            stated = misfit.observations.stated[part.rows].any()
            groups.append((rows[0], rows[-1] + 1))
            priors.append(_STATED if stated else (np.log(floor), np.log(_MOST_SCATTER), 0))
            self.noisy.append(part.key)
        if not self.noisy:  # the data are still tempered
            groups, priors = [(0, misfit.used.size)], [(0, 0, 0)]
        if (pins := misfit.rows_of(PIN)).stop > pins.start:
            groups.append((pins.start, pins.stop))
            priors.append(_FACTOR_SPREAD)
        noise = NoisePrior(np.array(groups), np.array(priors, float), misfit.used.size * likelihood.robust)
        self.target = Target(MisfitRows(misfit, likelihood.prior_only), space, noise, heat, moves, newton_steps)

    def _central(self, x: Floats, noise: Floats, distance: Floats) -> int:
        """Return the row of `x` that best combines a good fit with a small `distance` from the median."""
        residual = self.target.residuals.residual(x)
        scaled = residual * self._weight(np.median(noise, axis=0, keepdims=True), residual.shape[1])
        return int(np.nanargmin(self._cost(scaled) + distance))

    def _weight(self, noise: Floats, rows: int) -> Floats:
        """Return one over the deviation of each of so many `rows`, for each row of `noise`."""
        weight = np.ones((len(noise), rows))
        for (first, last), level in zip(self.target.noise.groups, noise.T, strict=True):
            weight[:, first:last] = np.exp(-level)[:, None]
        return weight

    def _cost(self, scaled: Floats) -> Floats:
        """Return minus twice the log likelihood of each row of weighted residuals."""
        squares, heavy = scaled**2, self.target.noise.heavy
        squares[:, :heavy] = (DEGREES + 1) * np.log1p(squares[:, :heavy] / DEGREES)
        return np.asarray(squares.sum(axis=1))


def off_centre(values: Floats) -> Floats:
    """Return the squared distance of each row from the median, in units of each column's spread."""
    lower, median, upper = np.quantile(values, [0.16, 0.5, 0.84], axis=0)
    return np.asarray(((2 * (values - median) / np.maximum(upper - lower, 1e-12)) ** 2).sum(axis=1))


def sketches_of(data: DataLike) -> list[Sketch]:
    return [method.sketch(dataset) for method, dataset in named_datasets(data).values()]


def with_free_level(misfit: Misfit, role: Ints) -> Misfit:
    """Return `misfit` without the exact pin on static shifts: their common level is as uncertain as their spread."""
    factors = replace(misfit.factors, role=role, exact=())
    return Misfit(misfit.experiment, misfit.observations, factors)


class GivenModel(Problem):
    """The free parameters of `start`, uniform within its bounds. The chains begin at the best fit."""

    def __init__(
        self,
        data: DataLike,
        start: xr.Dataset,
        setup: MisfitSettings,
        priors: Mapping[str, Any] | None,
        likelihood: Likelihood,
        temperatures: int | None,
    ) -> None:
        with collect_warnings():  # they come again below
            blocks = setup.misfit(data, start).experiment.layout.blocks
        for name, ends in checked_ranges(priors, list(blocks)).items():
            start = bound(start, name, *ends)
        misfit = setup.misfit(data, start)
        _check_size(misfit)
        misfit.experiment.layout.ranges |= _default_ranges(data, misfit)
        settings = SolverSettings(norm=1 if likelihood.robust else 2)
        with collect_warnings():
            fit = solve(with_free_level(misfit, misfit.factors.role), settings, Monitor(progress=False))
        self.misfit, self._best, region = fit.misfit, fit.x, fit.misfit.region
        factors = (0, self.misfit.size - self.misfit.free.size)
        lower, upper = (
            np.pad(s * ends, factors, constant_values=_FACTOR_RANGE) * s
            for s, ends in [(-1, region.lower), (1, region.upper)]
        )
        region = Region(lower, upper, np.pad(region.normals, ((0, 0), factors)), region.limits)
        self._best = region.enter(self._best)
        self.priors = _recorded(self.misfit)
        size = self.misfit.size
        rungs = temperatures or (5 if size <= 12 else 3 if size <= 24 else 1)
        heat = np.exp(min(2.6 / np.sqrt(size), 1.3) * np.arange(rungs))
        self._aim(FixedSpace(region), likelihood, heat, moves=4, newton_steps=8, floor=LEAST_SCATTER)

    def start(self, random: np.random.Generator) -> Chain:
        rungs = self.target.heat.size
        return start_chain(self.target, random, np.tile(self._best, (rungs, 1)), np.zeros(rungs, int))

    def watched(self, draws: Draws) -> dict[str, Floats]:
        return dict(zip(self.misfit.labels(), np.moveaxis(draws.x, 2, 0), strict=True))

    def models(self, draws: Draws) -> xr.Dataset:
        return members(self.misfit, draws.x, "sample")

    def representative(self, draws: Draws, widened: Draws) -> tuple[Fit, Floats]:
        """The median is taken if it fits, which it may not where the family of models is curved."""
        x = np.vstack([np.median(draws.x, axis=0), draws.x])
        x = x[np.isfinite(self.target.space.log_prior(x, draws.layers))]
        return Fit(self.misfit, x[self._central(x, draws.noise, off_centre(x))], 0), scatter(widened.x)


def _check_size(misfit: Misfit) -> None:
    if not misfit.size:
        raise GeowbError("Every parameter that affects these data is fixed. Free one with gw.free.")
    if misfit.size > _MOST_UNKNOWNS:
        raise GeowbError(
            f"The model has {misfit.size} unknowns, and sample takes up to {_MOST_UNKNOWNS}. Use fewer layers or "
            "terms, or sample one sounding at a time."
        )


def _default_ranges(data: DataLike, misfit: Misfit) -> Ranges:
    """Return a range for each property that has none from its survey. The user's bounds still come first."""
    layout, ranges = misfit.experiment.layout, {}
    for name, block in layout.blocks.items():
        if block.cells.size and (block.about.logarithmic or name == "density_contrast") and "term" not in block.dims:
            leeway = _START_LEEWAY if block.about.logarithmic and not block.about.held else 3.0
            ends = np.outer(block.natural(layout.values[block.span]), [1 / leeway, leeway])
            ranges[name] = max(ends.min(), block.about.limits[0]), min(ends.max(), block.about.limits[1])
    if "layer" in layout.model.dims:
        with suppress(GeowbError):  # a method without a sketch
            ranges |= ranges_from(sketches_of(data))
    if "body" in layout.model.dims and "depth" in layout.ranges:  # a fit's own range lets a body shrink to nothing
        return ranges | layout.ranges | {"depth": (ranges["depth"][0], layout.ranges["depth"][1])}
    return ranges | layout.ranges


def _recorded(misfit: Misfit) -> Ranges:
    """Return the widest range that any free element of each property has."""
    layout, found = misfit.experiment.layout, {}
    lower, upper = layout.box()
    stated = layout.stated_bounds()
    for name, block in layout.blocks.items():
        own = np.intersect1d(misfit.free, np.arange(layout.size)[block.span])
        if own.size and np.isfinite(lower[own]).all():
            found[name] = float(block.natural(lower[own].min())), float(block.natural(upper[own].max()))
        elif own.size and name in layout.ranges:  # a series is bounded along its curves
            least, greatest = (
                np.where(np.isnan(stated[k][own]), layout.ranges[name][k], block.natural(stated[k][own]))
                for k in (0, 1)
            )
            found[name] = float(least.min()), float(greatest.max())
    return {name: (float(f"{least:.6g}"), float(f"{greatest:.6g}")) for name, (least, greatest) in found.items()}
