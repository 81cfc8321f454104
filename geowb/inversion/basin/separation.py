"""Separate the basement's field from that of other sources, such as changes of density in the fill.

The basement and the other sources are both random fields, each a sum of several scales. The size of every scale is
estimated from the gravity and the known depths together. Short waves that a deep basement cannot make show the small
sources; disagreement with the wells shows the broad ones. The basement is then the mean of its posterior. It follows
gravity at the scales where the basement rules the field, and interpolates the wells at the others.

The work is done with full matrices, on a few hundred stations. `plan` then fits the detail to all of them.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..._types import Floats, Ints
from ...errors import GeowbError
from ...methods.gravity.physics.prisms import slab
from ...solvers.components import Components, inverse_of, related
from ..monitor import Monitor
from ..noise import generator
from .known import KnownDepths
from .misfit import BasinMisfit
from .relief import Relief
from .sources import Beliefs, Sources, spread_out
from .spread import Spread
from .start import first_model
from .state import BasinFit
from .ties import DENSITY_RANGE

_MOST_STATIONS, _MOST_KNOWN, _MOST_BOUNDED = 450, 250, 120
_MOST_ENTRIES = 4e7  # of the Jacobian: a very large map gets fewer rows
_MOST_STEPS, _CHAIN_STEPS, _DRAWS = 14, 120, 6
_LEAST_NOISE = 1e-4  # of the field of the typical depth
_OUTCROP = 0.2  # of the typical depth: how far the random surface may be from 0 under outcrop
_SINKING = 0.12  # of the typical depth: how far the basement may sink around the wells after the first step
_RELIEF = 0.3  # the expected relief at the longest scale, over the typical depth
_DENSITY, _FREE_DENSITY = 0.15, 0.4  # the deviation of ln(contrast): by default, and if it is to be estimated


@dataclass(frozen=True)
class Separation:
    """A `misfit` that holds the other sources, the regional and the density, with the `depth` that goes with them."""

    misfit: BasinMisfit
    depth: Floats
    #: The uncorrelated noise, in units of the errors.
    noise: float
    #: The number of parameters that the separation took from the data.
    unknowns: float
    spread: Spread | None
    #: For each known cell, the depth predicted without it and the deviation of that. NaN elsewhere.
    left_out: Floats
    #: The broad part of the other sources over each cell, if the regional is kriged.
    regional: Floats | None


@dataclass(frozen=True)
class _Linear:
    """The problem linearised about a surface. Its rows are the stations, the known cells, then cells at a bound."""

    rows: Floats
    #: Each row's datum, less what the `mean` depth gives.
    values: Floats
    mean: float
    #: The problem without the cells at a bound, which are no measurements, and the relief's parts with them.
    components: Components
    parts: Floats
    #: The change of each depth for a unit change of -ln(contrast).
    stretch: Floats
    #: The same for each row.
    seen: Floats


class Separator:
    """Finds the most probable division of the data between the basement, the regional, other sources and noise.

    `sizes` are the logarithms of the deviations of: the relief's scales, the sources' scales, a plane, the noise.
    """

    def __init__(self, misfit: BasinMisfit, known: KnownDepths, beliefs: Beliefs, robust: bool) -> None:
        data, cells, held = misfit.data, misfit.data.forward.cells, misfit.known
        self.data, self.robust, self.relief = data, robust, Relief.of(cells)
        self.share = float(np.clip(_MOST_ENTRIES / held.size / (_MOST_STATIONS + _MOST_KNOWN + _MOST_BOUNDED), 0.25, 1))
        chosen = spread_out(data.places[data.used], int(self.share * _MOST_STATIONS))
        self.stations, self.errors = data.used[chosen], 1 / data.weight[chosen]
        wells = np.intersect1d(known.under, np.flatnonzero(held))
        wells = wells[spread_out(cells.centres[wells], int(self.share * _MOST_KNOWN))]
        others = np.setdiff1d(np.flatnonzero(held), known.under)
        room = min(int(self.share * _MOST_KNOWN) - wells.size, _MOST_BOUNDED)
        self.known = np.append(wells, others[spread_out(cells.centres[others], room)])
        self.loose = known.deviations()
        # Outcrop is where the fill is cut off, not a sample of its relief. It only draws the cells beside it upwards.
        self.outcrop = others[misfit.lower[others] == 0]
        self.smoothing = max(cells.length / 12, min(cells.spacing))
        self.misfit, self.depth = self._start(misfit)
        self.bounded, self.unforeseen = np.zeros(0, int), 0.0
        self.doubt = np.ones(self.stations.size)  # a robust norm raises the noise of outliers by this factor

        deep = misfit.lower[held & (misfit.lower > 0)]
        self.typical = max(_rms(deep if deep.size >= 3 else self.depth), min(cells.spacing) / 20)
        field = abs(float(slab(data.forward.density.mass(np.array(self.typical)))))
        self.field = field * abs(data.level) if data.level else max(_rms(data.anomaly), 1e-300)
        self.sources = Sources(data, self.stations, beliefs)
        self.density = _FREE_DENSITY if misfit.scaled else _DENSITY * (beliefs.other_sources != 0)
        self.density = self.density if beliefs.density is None else beliefs.density
        self.centre, self.prior = self._prior()
        self.sizes = self.centre

    def run(self, monitor: Monitor, appraised: bool, seed: int | None) -> Separation:
        length, previous, ceiling = 1.0, np.zeros(self.depth.size), np.full(self.sizes.size, np.inf)
        sound, sunk = None, np.inf
        for step in range(_MOST_STEPS):
            monitor.record(BasinFit(self.misfit, self.depth, 2).figures())
            linear = self._linearize()
            starts = [self.sizes]
            if not step:  # strong sources and a rough basement may both be peaks of the probability
                starts.append(self.sizes + 3 * np.isin(np.arange(self.sizes.size), self._of_sources))
            peaks = [linear.components.most_probable(start, 4 if step else 15) for start in starts]
            self.sizes, score, curvature = max(peaks, key=lambda peak: peak[1])
            if not np.isfinite(score):
                raise GeowbError("Other sources cannot be estimated from these data. Pass other_sources=0.")
            # About a rough surface, still more roughness can imitate any shallow source, and would grow at each step.
            # So fine relief may hardly exceed what was found about the smooth start. Nor may the sources, or they
            # would grow to cancel the field of an ever deeper trough, whose sides imitate faults.
            if not step:
                ceiling[: self.relief.lengths.size - 1] = self.sizes[: self.relief.lengths.size - 1] + 0.2
                ceiling[self._of_sources] = self.sizes[self._of_sources] + 0.2
            self.sizes = np.minimum(self.sizes, ceiling)
            weights = self._weights(linear, self.sizes)
            depth, regional, stretch = self._means(linear, self.sizes, weights)
            sunk = max(self._below_wells(), 0) + _SINKING * self.typical if step == 1 else sunk
            if self._below_wells() > sunk and sound:
                break
            if self._consistent():
                sound = vars(self).copy(), (linear, weights, depth, curvature)
            change = np.clip(depth, self.misfit.lower, self.misfit.upper) - self.depth
            length = max(length / 2, 0.2) if change @ previous < -0.5 * change @ change else min(1.3 * length, 1)
            part = min(length, 0.5 * max(self.typical, _rms(self.depth)) / max(_rms(change), 1e-300))
            self._move(linear, part * change, part * regional, part * stretch)
            if _rms(change) < 0.004 * self.typical or step == _MOST_STEPS - 1:
                break
            self._review(linear, weights, depth)
            previous = change
        if sound and (self._below_wells() > sunk or not self._consistent()):  # the steps ran away
            vars(self).update(sound[0])
            linear, weights, depth, curvature = sound[1]
        return self._appraise(linear, weights, depth, curvature, appraised, seed)

    def _below_wells(self) -> float:
        """Return how far the smoothed basement lies below the known depths, on average.

        To imitate a dense body near the ground, the basement needs room to rise. It may make that room by sinking
        everywhere against the regional, and meet the wells only with spikes.
        """
        wells = np.setdiff1d(self.known, self.outcrop)
        return float((self.relief.smoothed(self.depth, self.smoothing) - self.depth)[wells].sum() / max(wells.size, 1))

    def _consistent(self) -> bool:
        """Return whether sources and noise of the present sizes could be what the basement leaves in the data."""
        left = (self.data.observations.values - self.misfit.predict(self.depth))[self.stations]
        noise = np.exp(2 * self.sizes[-1]) * np.mean(self.doubt * self.errors**2)
        return bool(_rms(left) < 2 * np.sqrt(np.exp(2 * self.sizes[self._of_sources]).sum() + noise))

    def _appraise(
        self, linear: _Linear, weights: Floats, depth: Floats, curvature: Floats, appraised: bool, seed: int | None
    ) -> Separation:
        draws, error, deviation = linear.components.chain(
            self.sizes, curvature, _CHAIN_STEPS, self.known.size, generator(seed, 2)
        )
        spread = (
            self._spread(linear, draws, weights, (error / deviation)[~np.isin(self.known, self.outcrop)])
            if appraised
            else None
        )
        left_out = np.full((2, self.depth.size), np.nan)
        left_out[:, self.known] = np.maximum(self.misfit.lower[self.known] - error, 0), deviation
        inverse = inverse_of(linear.components.score(self.sizes)[1])[: self.stations.size, : self.stations.size]
        noise = float(np.exp(self.sizes[-1]))
        unknowns = self.stations.size - noise**2 * np.diag(inverse) @ (self.doubt * self.errors**2)
        noise = max(noise, 1.0) if self.data.observations.stated.any() else noise  # stated errors are never narrowed
        variances = np.exp(2 * self.sizes[self._of_sources])
        other, broad = self.sources.fit(
            self.data.observations.values - self.misfit.predict(self.depth),
            variances,
            np.exp(2 * self.sizes[-1]) * self.doubt * self.errors**2 + (_LEAST_NOISE * self.field) ** 2,
            float(np.clip(variances @ np.tensordot(self.sources.parts, inverse, 2) / self.stations.size, 0, 1)),
        )
        depth = np.where(self.loose > 0, np.maximum(depth, 0), self.depth)
        lower, upper = (np.where(self.loose > 0, depth, bound) for bound in (self.misfit.lower, self.misfit.upper))
        mean = None if self.data.level else float(depth.mean())
        misfit = replace(self.misfit, lower=lower, upper=upper, other_sources=other, mean_depth=mean)
        return Separation(misfit, depth, noise, float(unknowns), spread, left_out, broad)

    @property
    def _of_sources(self) -> Ints:
        return self.relief.lengths.size + np.arange(len(self.sources.parts))

    def _start(self, misfit: BasinMisfit) -> tuple[BasinMisfit, Floats]:
        """Return a smoothed slab estimate, moved up or down to the known depths."""
        held, free = misfit.known, replace(misfit, factor=1.0)
        free, depth = first_model(free, None if misfit.data.level else np.full(held.size, misfit.mean_depth))
        depth = self.relief.smoothed(depth, self.smoothing)
        if (deep := held & (misfit.lower > 0)).any():
            depth += np.mean((misfit.lower - depth)[deep])
        return free, np.clip(depth, misfit.lower, misfit.upper)

    def _prior(self) -> tuple[Floats, Floats]:
        lengths, stated = self.relief.lengths, self.data.observations.stated.any()
        relief, (sources, spread) = _RELIEF * self.typical * lengths / lengths[-1], self.sources.prior(self.field)
        noise = 1.0 if stated else 0.005 * self.field / np.median(self.errors)
        blocks = related(lengths.size, 0.8, 0.2, 0.6), spread, (0.6 if stated else 1.5) ** 2
        return np.concatenate([np.log(relief), sources, np.log([noise])]), linalg.block_diag(*blocks)

    def _jacobian(self) -> Floats:
        """Return the stations' derivatives. For a broad change of depth they are those of a smoothed basement.

        Raising a rough basement strengthens its short waves. With the exact derivatives, the fit would use that to
        explain them with less relief, and every basin would come out too shallow.
        """
        forward, smooth = self.data.forward, self.relief.smoothed(self.depth, self.smoothing)
        exact = forward.derivatives(self.depth, self.stations)
        exact += self.relief.smoothed(forward.derivatives(smooth, self.stations) - exact, self.smoothing, True)
        exact[:, self.outcrop] = 0
        return self.misfit.factor * exact

    def _linearize(self) -> _Linear:
        misfit, depth, count = self.misfit, self.depth, self.stations.size
        cells, size, mean = np.append(self.known, self.bounded), count + self.known.size, float(depth.mean())
        self.relief = self.relief.following(self.relief.smoothed(depth, self.smoothing) / self.typical)
        rows = np.zeros((count + cells.size, depth.size))
        rows[:count], rows[count + np.arange(cells.size), cells] = self._jacobian(), 1
        residual = (self.data.observations.values - misfit.predict(depth))[self.stations]
        nearer = np.where(depth - misfit.lower <= misfit.upper - depth, misfit.lower, misfit.upper)
        values = np.append(residual + rows[:count] @ (depth - mean), nearer[cells] - mean)
        relief, terms, level = (
            np.array(self.relief.parts(rows)),
            misfit.terms[:, self.stations],
            rows[:size].sum(axis=1),
        )
        parts = np.zeros((self.centre.size, size, size))
        parts[: len(relief)] = relief[:, :size, :size]
        parts[len(relief) : -1, :count, :count] = self.sources.parts
        parts[-1, np.arange(count), np.arange(count)] = self.doubt * self.errors**2
        least = np.append(
            np.full(count, max(_LEAST_NOISE * self.field, self.unforeseen) ** 2),
            np.where(np.isin(self.known, self.outcrop), _OUTCROP * self.typical, self.loose[self.known]) ** 2,
        )
        fixed = self.typical**2 * np.outer(level, level) + np.diag(least)
        fixed[:count, :count] += (3 * self.field) ** 2 * terms.T @ terms
        components = Components(values[:size], fixed, parts, self.centre, self.prior)
        # A wrong density stretches the basement that gravity alone would give, and only the known depths see that.
        alone = np.linalg.solve(components.covariance(self.sizes)[:count, :count], values[:count])
        apparent = np.maximum(mean + self._with_depths(rows[:count].T @ alone, self.sizes), 0)
        density = self.data.forward.density
        stretch = (
            apparent if density.constant else np.minimum(density.mass(apparent) / density.faded(apparent), 3 * apparent)
        )
        seen = np.pad(stretch[self.known], (count, self.bounded.size))
        values = values - np.log(misfit.factor) * seen  # the prior is centred on the contrast that was given
        fixed = fixed + self.density**2 * np.outer(seen[:size], seen[:size])
        return _Linear(
            rows, values, mean, replace(components, values=values[:size], fixed=fixed), relief, stretch, seen
        )

    def _with_depths(self, rows: Floats, sizes: Floats) -> Floats:
        """Return the covariance of `rows` @ depth with each depth."""
        variances = np.exp(2 * sizes[: self.relief.lengths.size])
        return self.relief.spread(rows, variances) + self.typical**2 * rows.sum(axis=-1, keepdims=True)

    def _weights(self, linear: _Linear, sizes: Floats) -> Floats:
        """Return C⁻¹ values, over all rows."""
        size, level, seen = linear.components.values.size, linear.rows.sum(axis=1), linear.seen
        matrix = np.tensordot(np.exp(2 * sizes[: len(linear.parts)]), linear.parts, 1)
        matrix += self.typical**2 * np.outer(level, level) + self.density**2 * np.outer(seen, seen)
        matrix[np.diag_indices_from(matrix)] += (1e-3 * self.typical) ** 2
        matrix[:size, :size] = linear.components.covariance(sizes)
        return np.linalg.solve(matrix, linear.values)

    def _means(self, linear: _Linear, sizes: Floats, weights: Floats) -> tuple[Floats, Floats, float]:
        """Return the depths, the change of the regional's coefficients, and that of -ln(contrast)."""
        stretch = float(np.log(self.misfit.factor) + self.density**2 * linear.seen @ weights)
        depth = linear.mean + self._with_depths(weights @ linear.rows, sizes) + stretch * linear.stretch
        regional = (3 * self.field) ** 2 * self.misfit.terms[:, self.stations] @ weights[: self.stations.size]
        return depth, regional, stretch

    def _move(self, linear: _Linear, depth: Floats, regional: Floats, stretch: float) -> None:
        """Take a step. What the linear model failed to foresee of it is partly noise to the next one."""
        misfit, rows = self.misfit, linear.rows[: self.stations.size]
        foreseen = misfit.basin(self.depth)[self.stations] + rows @ (depth - stretch * linear.stretch)
        factor = np.clip(misfit.factor * np.exp(-np.clip(stretch, -0.4, 0.4)), 1 / DENSITY_RANGE, DENSITY_RANGE)
        self.depth = self.depth + depth
        self.misfit = replace(misfit, regional=misfit.regional + regional, factor=float(factor))
        self.unforeseen = 0.5 * float(np.std(self.misfit.basin(self.depth)[self.stations] - foreseen))

    def _review(self, linear: _Linear, weights: Floats, wanted: Floats) -> None:
        """Hold the cells that `wanted` to pass a bound, free those that pull away from theirs, and weigh outliers."""
        misfit, count, size = self.misfit, self.stations.size, linear.components.values.size
        at_lower = (self.depth - misfit.lower <= misfit.upper - self.depth)[self.bounded]
        kept = self.bounded[(weights[size:] > 0) == at_lower]
        beyond = np.maximum(misfit.lower - wanted, wanted - misfit.upper) * ~misfit.known
        new = np.setdiff1d(np.flatnonzero(beyond > 0.01 * self.typical), kept)
        room = min(int(self.share * _MOST_BOUNDED) - kept.size, 40)
        new = new[np.argsort(-beyond[new])]
        lone = new[misfit.lower[new] > misfit.lower.min()][:room]  # wells that stopped short come first
        rest = np.setdiff1d(new, lone, assume_unique=True)
        self.bounded = np.concatenate([kept, lone, rest[spread_out(self.relief.cells.centres[rest], room - lone.size)]])
        if self.robust:  # the weights of Student's t with four degrees of freedom
            self.doubt = (4 + (weights[:count] * self.doubt * self.errors * np.exp(self.sizes[-1])) ** 2) / 5

    def _spread(self, linear: _Linear, draws: Floats, weights: Floats, scores: Floats) -> Spread:
        """Return the RMS distance of the truth from the estimate, over `draws` of the sizes."""
        size, count = linear.components.values.size, self.stations.size
        estimate, terms = self._means(linear, self.sizes, weights), self.misfit.terms[:, self.stations]
        seen, broad = linear.seen[:size], (3 * self.field) ** 2
        further = np.column_stack([np.pad(broad * terms, ((0, 0), (0, size - count))).T, self.density**2 * seen])
        chosen = draws[:: -len(draws) // (_DRAWS if self.share == 1 else 2)]
        depth, others = np.zeros(self.depth.size), np.zeros(further.shape[1])
        for sizes in chosen:
            factor, found = linear.components.score(sizes)[1], self._means(linear, sizes, self._weights(linear, sizes))
            shared = self._with_depths(linear.rows[:size], sizes)
            shared[count:] += self.density**2 * np.outer(seen[count:], linear.stretch)
            depth += (
                self.relief.variance(np.exp(2 * sizes[: len(linear.parts)]))
                + self.typical**2
                + (self.density * linear.stretch) ** 2
            )
            depth += (found[0] - estimate[0]) ** 2 - _explained(factor, shared)
            others += np.append(np.full(len(terms), broad), self.density**2) - _explained(factor, further)
            others += np.append(found[1] - estimate[1], found[2] - estimate[2]) ** 2
        widen = max(_rms(scores), 1) if scores.size else 1
        depth, others = (widen * np.sqrt(np.maximum(total / len(chosen), 0)) for total in (depth, others))
        return Spread(np.where(self.misfit.known & (self.loose == 0), 0, depth), others, len(chosen))


def _explained(factor: Floats, shared: Floats) -> Floats:
    """Return the variance that the data remove from quantities with which they have the covariance `shared`."""
    white = linalg.solve_triangular(factor, shared, lower=True, check_finite=False)
    return np.einsum("nq,nq->q", white, white)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
