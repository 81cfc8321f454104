"""The Gauss-Newton steps of a separation, with the sizes of all scales estimated again in each."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ...._types import Floats, Ints
from ....errors import GeowbError
from ....methods.gravity.physics.prisms import slab
from ....solvers.components import Components, inverse_of, related
from ...monitor import Monitor
from ...noise import generator
from ..appraisal import Spread
from ..known import KnownDepths
from ..misfit import BasinMisfit, rms
from ..start import first_model
from ..state import BasinFit
from ..ties import DENSITY_RANGE
from .linear import LinearProblem
from .relief import Relief, smoothed
from .sources import Beliefs, Sources, spread_out

_MOST_STATIONS, _MOST_KNOWN, _MOST_BOUNDED = 450, 250, 120
_MOST_ENTRIES = 4e7  # of the Jacobian: a very large map gets fewer rows
_MOST_STEPS, _CHAIN_STEPS, _DRAWS = 14, 120, 6
_LEAST_NOISE = 1e-4  # of the field of the typical depth
_OUTCROP = 0.2  # of the typical depth: how far the random surface may be from 0 under outcrop
_SINKING = 0.12  # of the typical depth: how far the basement may sink around the wells after the first step
_RELIEF = 0.3  # the expected relief at the longest scale, over the typical depth
_REGIONAL = 3.0  # the prior deviation of the regional's coefficients, over the field of the typical depth
_FREE_DENSITY = 0.4  # the prior deviation of ln(contrast), if it is to be estimated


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
    #: How far the contrast has moved from the one given, in prior deviations.
    density_moved: float


class Separator:
    """Finds the most probable division of the data between the basement, the regional, other sources and noise.

    `sizes` are the logarithms of the deviations of: the relief's scales, the sources' scales, a plane, the noise.
    """

    def __init__(self, misfit: BasinMisfit, known: KnownDepths, beliefs: Beliefs, robust: bool) -> None:
        data, cells, held = misfit.data, misfit.data.forward.cells, misfit.known
        self.data, self.cells, self.robust = data, cells, robust
        self.share = float(np.clip(_MOST_ENTRIES / held.size / (_MOST_STATIONS + _MOST_KNOWN + _MOST_BOUNDED), 0.25, 1))
        chosen = spread_out(data.places[data.used], int(self.share * _MOST_STATIONS))
        self.stations, self.errors = data.used[chosen], 1 / data.weight[chosen]
        wells = np.intersect1d(known.under, np.flatnonzero(held))
        wells = wells[spread_out(cells.centres[wells], int(self.share * _MOST_KNOWN))]
        others = np.setdiff1d(np.flatnonzero(held), known.under)
        room = min(int(self.share * _MOST_KNOWN) - wells.size, _MOST_BOUNDED)
        self.known = np.append(wells, others[spread_out(cells.centres[others], room)])
        self.well_errors, self.tilts = known.deviations(), known.cell_tilts()[self.known]
        # Outcrop is where the fill is cut off, not a sample of its relief. It only draws the cells beside it upwards.
        self.outcrop = others[misfit.lower[others] == 0]
        self.misfit, self.depth = self._start(misfit)
        self.bounded, self.linear_error = np.zeros(0, int), 0.0
        self.inflation = np.ones(self.stations.size)  # a robust norm multiplies the variance of outliers by this

        deep = misfit.lower[held & (misfit.lower > 0)]
        # The wells may all stand on the shallow rim, so the depths that gravity suggests count too.
        self.typical = max(rms(deep) if deep.size >= 3 else 0, rms(self.depth), min(cells.spacing) / 20)
        self.relief = Relief.of(cells, self.typical)
        field = abs(float(slab(data.forward.density.mass(np.array(self.typical)))))
        self.field = field * abs(data.level) if data.level else max(rms(data.anomaly), 1e-300)
        self.sources = Sources(data, self.stations, beliefs)
        self.density = _FREE_DENSITY if misfit.scaled else beliefs.default_density
        self.density = self.density if beliefs.density is None else beliefs.density
        self.centre, self.prior = self._prior()
        self.sizes = self.centre

    def run(self, monitor: Monitor, appraised: bool, seed: int | None) -> Separation:
        """Take steps until the depths settle. If they run away instead, go back to the last sound one."""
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
            weights = linear.weights(self.sizes)
            depth, regional, stretch = linear.means(self.sizes, weights)
            sunk = max(self._below_wells(), 0) + _SINKING * self.typical if step == 1 else sunk
            if self._below_wells() > sunk and sound:
                break
            if self._consistent():
                sound = vars(self).copy(), (linear, depth, curvature)
            change = np.clip(depth, self.misfit.lower, self.misfit.upper) - self.depth
            length = max(length / 2, 0.2) if change @ previous < -0.5 * change @ change else min(1.3 * length, 1)
            part = min(length, 0.5 * max(self.typical, rms(self.depth)) / max(rms(change), 1e-300))
            self._move(linear, part * change, part * regional, part * stretch)
            if rms(change) < 0.004 * self.typical or step == _MOST_STEPS - 1:
                break
            self._review(linear, weights, depth)
            previous = change
        if sound and (self._below_wells() > sunk or not self._consistent()):  # the steps ran away
            vars(self).update(sound[0])
            linear, depth, curvature = sound[1]
        return self._appraise(linear, depth, curvature, appraised, seed)

    def _below_wells(self) -> float:
        """Return how far the smoothed basement lies below the known depths, on average.

        To imitate a dense body near the ground, the basement needs room to rise. It may make that room by sinking
        everywhere against the regional, and meet the wells only with spikes.
        """
        wells = np.setdiff1d(self.known, self.outcrop)
        return float((smoothed(self.cells, self.depth) - self.depth)[wells].sum() / max(wells.size, 1))

    def _consistent(self) -> bool:
        """Return whether sources and noise of the present sizes could be what the basement leaves in the data."""
        left = (self.data.observations.values - self.misfit.predict(self.depth))[self.stations]
        noise = np.exp(2 * self.sizes[-1]) * np.mean(self.inflation * self.errors**2)
        return bool(rms(left) < 2 * np.sqrt(np.exp(2 * self.sizes[self._of_sources]).sum() + noise))

    def _appraise(
        self, linear: LinearProblem, depth: Floats, curvature: Floats, appraised: bool, seed: int | None
    ) -> Separation:
        draws, error, deviation = linear.components.chain(
            self.sizes, curvature, _CHAIN_STEPS, self.known.size, generator(seed, 2)
        )
        spread = None
        if appraised:  # the errors are widened if the left-out wells are missed by more than expected
            chosen = draws[:: -len(draws) // (_DRAWS if self.share == 1 else 2)]
            scores = (error / deviation)[~np.isin(self.known, self.outcrop)]
            widen, exact = max(rms(scores), 1) if scores.size else 1, self.misfit.known & (self.well_errors == 0)
            of_depth, further = linear.deviations(self.sizes, chosen)
            spread = Spread(np.where(exact, 0, widen * of_depth), widen * further, len(chosen))
        left_out = np.full((2, self.depth.size), np.nan)
        left_out[:, self.known] = np.maximum(self.misfit.lower[self.known] - error, 0), deviation
        inverse = inverse_of(linear.components.score(self.sizes)[1])[: self.stations.size, : self.stations.size]
        noise = float(np.exp(self.sizes[-1]))
        unknowns = self.stations.size - noise**2 * np.diag(inverse) @ (self.inflation * self.errors**2)
        noise = max(noise, 1.0) if self.data.observations.stated.any() else noise  # stated errors are never narrowed
        variances = np.exp(2 * self.sizes[self._of_sources])
        other, broad = self.sources.fit(
            self.data.observations.values - self.misfit.predict(self.depth),
            variances,
            np.exp(2 * self.sizes[-1]) * self.inflation * self.errors**2 + (_LEAST_NOISE * self.field) ** 2,
            float(np.clip(variances @ np.tensordot(self.sources.parts, inverse, 2) / self.stations.size, 0, 1)),
        )
        inexact = self.well_errors > 0
        depth = np.where(inexact, np.maximum(depth, 0), self.depth)
        lower, upper = (np.where(inexact, depth, bound) for bound in (self.misfit.lower, self.misfit.upper))
        mean = None if self.data.level else float(depth.mean())
        misfit = replace(self.misfit, lower=lower, upper=upper, other_sources=other, mean_depth=mean)
        moved = abs(float(np.log(misfit.factor))) / self.density if self.density else 0.0
        return Separation(misfit, depth, noise, float(unknowns), spread, left_out, broad, moved)

    @property
    def _of_sources(self) -> Ints:
        return self.relief.lengths.size + np.arange(len(self.sources.parts))

    def _start(self, misfit: BasinMisfit) -> tuple[BasinMisfit, Floats]:
        """Return a smoothed slab estimate, moved up or down to the known depths."""
        held, free = misfit.known, replace(misfit, factor=1.0)
        free, depth = first_model(free, None if misfit.data.level else np.full(held.size, misfit.mean_depth))
        depth = smoothed(self.cells, depth)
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
        explain them with less relief, and every basin would come out too shallow. For the same reason, lowering the
        whole basement has the shape of an estimated regional, if there is one. Otherwise gravity would seem to fix
        the mean depth, and the density would run away to meet the wells.
        """
        forward, smooth = self.data.forward, smoothed(self.cells, self.depth)
        exact = forward.derivatives(self.depth, self.stations)
        exact += smoothed(self.cells, forward.derivatives(smooth, self.stations) - exact, transposed=True)
        exact[:, self.outcrop] = 0
        if len(terms := self.misfit.terms[:, self.stations]):
            level, free = exact.sum(axis=1), np.setdiff1d(np.arange(self.depth.size), self.outcrop)
            exact[:, free] -= (level - np.linalg.lstsq(terms.T, level)[0] @ terms)[:, None] / free.size
        return self.misfit.factor * exact

    def _linearize(self) -> LinearProblem:
        misfit, depth, count = self.misfit, self.depth, self.stations.size
        cells, size, mean = np.append(self.known, self.bounded), count + self.known.size, float(depth.mean())
        self.relief = self.relief.following(smoothed(self.cells, depth))
        rows = np.zeros((count + cells.size, depth.size))
        rows[:count], rows[count + np.arange(cells.size), cells] = self._jacobian(), 1
        rows[count:size] += self.tilts.toarray()  # a well measures the depth where it stands
        residual = (self.data.observations.values - misfit.predict(depth))[self.stations]
        nearer = np.where(depth - misfit.lower <= misfit.upper - depth, misfit.lower, misfit.upper)
        values = np.append(residual + rows[:count] @ (depth - mean), nearer[cells] - mean)
        relief, terms = np.array(self.relief.parts(rows)), misfit.terms[:, self.stations]
        level = rows[:size].sum(axis=1)
        parts = np.zeros((self.centre.size, size, size))
        parts[: len(relief)] = relief[:, :size, :size]
        parts[len(relief) : -1, :count, :count] = self.sources.parts
        parts[-1, np.arange(count), np.arange(count)] = self.inflation * self.errors**2
        least = np.append(
            np.full(count, max(_LEAST_NOISE * self.field, self.linear_error) ** 2),
            np.where(np.isin(self.known, self.outcrop), _OUTCROP * self.typical, self.well_errors[self.known]) ** 2,
        )
        fixed = self.typical**2 * np.outer(level, level) + np.diag(least)
        fixed[:count, :count] += (_REGIONAL * self.field) ** 2 * terms.T @ terms
        components = Components(values[:size], fixed, parts, self.centre, self.prior)
        # A wrong density stretches the basement that gravity alone would give, and only the known depths see that.
        alone = np.linalg.solve(components.covariance(self.sizes)[:count, :count], values[:count])
        apparent = np.maximum(mean + self.relief.covariance(rows[:count].T @ alone, self.sizes), 0)
        law, shift = self.data.forward.density, float(np.log(misfit.factor))
        stretch = apparent if law.constant else np.minimum(law.mass(apparent) / law.faded(apparent), 3 * apparent)
        seen = np.pad(stretch[self.known], (count, self.bounded.size))
        values = values - shift * seen  # the prior is centred on the contrast that was given
        fixed = fixed + self.density**2 * np.outer(seen[:size], seen[:size])
        components = replace(components, values=values[:size], fixed=fixed)
        priors = terms, _REGIONAL * self.field, self.density, shift
        return LinearProblem(self.relief, rows, values, mean, components, relief, *priors, stretch, seen)

    def _move(self, linear: LinearProblem, depth: Floats, regional: Floats, stretch: float) -> None:
        """Take a step. Half of the error of its linear prediction counts as noise in the next step."""
        misfit, rows = self.misfit, linear.rows[: self.stations.size]
        foreseen = misfit.basin(self.depth)[self.stations] + rows @ (depth - stretch * linear.stretch)
        factor = np.clip(misfit.factor * np.exp(-np.clip(stretch, -0.4, 0.4)), 1 / DENSITY_RANGE, DENSITY_RANGE)
        self.depth = self.depth + depth
        self.misfit = replace(misfit, regional=misfit.regional + regional, factor=float(factor))
        self.linear_error = 0.5 * float(np.std(self.misfit.basin(self.depth)[self.stations] - foreseen))

    def _review(self, linear: LinearProblem, weights: Floats, wanted: Floats) -> None:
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
        self.bounded = np.concatenate([kept, lone, rest[spread_out(self.cells.centres[rest], room - lone.size)]])
        if self.robust:  # the weights of Student's t with four degrees of freedom
            self.inflation = (4 + (weights[:count] * self.inflation * self.errors * np.exp(self.sizes[-1])) ** 2) / 5
