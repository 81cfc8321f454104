"""Station values and drift, by least squares over all the visits of a survey. All gravity is in mGal.

    visit = station + level and drift of its loop + tares + wander + noise

The wander is a random walk about each loop's drift line. The sizes of wander and noise come from the repeats: they
are averaged over a grid of values, weighted by the likelihood of the residuals and by a broad prior. So a survey with
few repeats gets wide errors, and not the small scatter that it shows by chance.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh, null_space
from scipy.special import logsumexp, softmax

from ...._types import Bools, Floats, Ints

_STEPS = np.linspace(-4, 6, 21)  # of the grid: the logarithm of each size over its typical one
_WANDER = 0.4  # typical, in one hour, as a fraction of the typical noise
_UNKNOWN_RATE = 0.05  # mGal/h: the deviation of a drift that no repeat measures
_FAULT_SIZES = np.array([0.03, 0.3, 3.0, 30.0])  # mGal: a fault's size is as likely to be of any of these orders
_BAD_VISIT, _TARE = 0.005, 0.01  # the chances of a wrong visit, and of a tare in one hour
_ODDS = 5.0  # a fault is accepted when it is this much more likely than none
_LOOK_AHEAD = 4  # faults to try beyond the last that was accepted
_PLAUSIBLE = 0.02  # another place for a fault counts if it is at least this likely, beside the best


@dataclass(frozen=True)
class Visits:
    """The mean of each stay at a station, in order of time within each loop. Stations and loops count from 0."""

    station: Ints
    loop: Ints
    #: Since the start of the loop.
    hours: Floats
    gravity: Floats
    #: Of the mean, from its own readings.
    variance: Floats

    def steps(self) -> Floats:
        """Return, as columns, what a unit tare just before each visit adds to all visits."""
        return np.tril(self.loop[:, None] == self.loop).astype(float)


@dataclass(frozen=True)
class Fault:
    """A tare just before a visit, or else a wrong visit."""

    tare: bool
    visit: int
    size: float
    #: The other visits at which it may have happened, and the stations whose value depends on that.
    others: Ints
    doubtful: Bools


@dataclass(frozen=True)
class Network:
    """`gravity` is relative to the base. `drift` is on the visits, with each loop's level and its tares."""

    gravity: Floats
    error: Floats
    drift: Floats
    faults: list[Fault]
    #: The number of visits beyond those that the unknowns need.
    redundancy: int
    #: The deviation of one visit.
    noise: float
    #: The loops whose drift no repeat measures.
    open_loops: Ints
    #: The share of the `probe` that the visits still hold, and its deviation.
    probe: tuple[float, float]


def adjust(visits: Visits, base: int, order: int | None, typical: float, tares: Ints, probe: Floats) -> Network:
    """Fit the visits, whose stations must all be tied to `base`.

    `order` is that of each loop's polynomial, or None for a line with wander. `typical` is the noise expected of a
    visit. `tares` are the visits that follow a known tare, and `probe` is a signal to look for in the residuals.
    """
    size, stations = visits.gravity.size, visits.station.max() + 1
    others = np.arange(stations) != base
    steps = visits.steps()
    drifts, rates, open_loops = _drift_columns(visits, order)
    design = np.hstack([np.eye(stations)[visits.station][:, others], drifts, steps[:, tares]])
    same_loop = visits.loop[:, None] == visits.loop
    walk = np.minimum.outer(visits.hours, visits.hours) * same_loop * (order is None)
    unmeasured = _UNKNOWN_RATE**2 * rates @ rates.T
    stated = np.diag(visits.variance) + unmeasured
    # without the level of each loop, to keep thousands of mGal out of sums that must hold microgals
    level = np.array([np.median(visits.gravity[visits.loop == loop]) for loop in range(visits.loop.max() + 1)])
    observed = visits.gravity - level[visits.loop]

    candidates = np.hstack([np.eye(size), steps])
    waits = np.where(np.diff(visits.loop, prepend=-1) == 0, np.clip(np.diff(visits.hours, prepend=0), 0.02, 1), 1e-9)
    chances = np.log(np.concatenate([np.full(size, _BAD_VISIT), _TARE * waits]))

    @cache
    def weigh(found: tuple[int, ...]) -> tuple[Floats, float, float]:
        """Return the odds of each further fault, and the variances of noise and wander without one."""
        contrasts = null_space(np.hstack([design, candidates[:, list(found)]]).T)
        odds, noise, wander = _evidence(contrasts, observed, stated, walk, candidates, typical)
        return odds + chances, noise, wander

    found = _find_faults(lambda found: weigh(tuple(found))[0], size // 4 + 1)
    _, noise, wander = weigh(tuple(found))
    factor = cho_factor(stated + noise * np.eye(size) + wander * walk)

    def solve(faults: list[int]) -> tuple[Floats, Floats, Floats]:
        columns = np.hstack([design, candidates[:, faults]])
        weighted = cho_solve(factor, columns)
        covariance = np.linalg.inv(columns.T @ weighted)
        return covariance @ (weighted.T @ observed), covariance, columns

    def on_stations(values: Floats) -> Floats:
        return np.insert(values[..., : stations - 1], base, 0, axis=-1)

    unknowns, covariance, columns = solve(found)
    gravity, variance = on_stations(unknowns), on_stations(np.diag(covariance))
    variance[base] = (noise + visits.variance.mean()) / (visits.station == base).sum()
    faults, best = [], gravity.copy()
    for place, fault in enumerate(found):
        # The repeats seldom show just where a fault lies. Average over the places, and let two errors cover them all.
        rest = found[:place] + found[place + 1 :]
        odds = weigh(tuple(rest))[0]
        places = np.flatnonzero(odds >= min(odds.max() + np.log(_PLAUSIBLE), odds[fault]))
        shifts = on_stations(np.array([solve([*rest, int(other)])[0] for other in places])) - best
        shares = softmax(odds[places])
        mean = shares @ shifts
        doubt = np.maximum(shares @ (shifts - mean) ** 2, ((shifts - mean) ** 2).max(axis=0) / 4)
        amount = float(unknowns[design.shape[1] + place])
        faults.append(Fault(fault >= size, fault % size, amount, np.unique(places % size), doubt > variance))
        gravity, variance = gravity + mean, variance + doubt

    misfit = observed - columns @ unknowns
    drift = observed - misfit + (wander * walk + unmeasured) @ cho_solve(factor, misfit) - best[visits.station]
    for each in faults:
        drift[each.visit] -= each.size * (not each.tare)
    weighted = cho_solve(factor, probe - columns @ (covariance @ (columns.T @ cho_solve(factor, probe))))
    precision = max(float(weighted @ probe), 1e-12)
    return Network(
        gravity,
        np.sqrt(variance),
        drift + level[visits.loop],
        faults,
        size - columns.shape[1] - open_loops.size,
        float(np.sqrt(noise + np.median(visits.variance))),
        open_loops,
        (float(weighted @ misfit) / precision, precision**-0.5),
    )


def _find_faults(odds_after: Callable[[list[int]], Floats], most: int) -> list[int]:
    """Return the candidates that are faults. `odds_after` gives the logarithm of their odds, given some others.

    Several faults hide each other, since together they look like noise. So the search goes on past a weak fault,
    and keeps it if it is likely together with the later ones.
    """
    tried: list[int] = []
    totals = [0.0]  # the logarithm of the odds of all that were tried
    while len(tried) < min(most, int(np.argmax(totals)) + _LOOK_AHEAD) and np.isfinite(
        (odds := odds_after(tried)).max()
    ):
        tried.append(int(odds.argmax()))
        totals.append(totals[-1] + logsumexp(odds) - np.log(_ODDS))
    found = tried[: np.argmax(totals)]
    for fault in found.copy():  # judge each again, now that the others are known
        place = found.index(fault)
        odds = odds_after(found[:place] + found[place + 1 :])
        found[place : place + 1] = [int(odds.argmax())] if logsumexp(odds) > np.log(_ODDS) else []
    return found


def _drift_columns(visits: Visits, order: int | None) -> tuple[Floats, Floats, Ints]:
    """Return the columns of each loop's level and drift; and the hours and numbers of loops without a repeat."""
    columns, rates, open_loops = [], [], []
    for loop in range(visits.loop.max() + 1):
        own = visits.loop == loop
        repeats = np.unique(visits.station[own] + 1j * visits.hours[own]).size - np.unique(visits.station[own]).size
        columns += [own * visits.hours**power for power in range(min(1 if order is None else order, repeats) + 1)]
        if not repeats and order != 0:
            rates.append(own * visits.hours)
            open_loops.append(loop)
    return np.array(columns).T, np.reshape(rates, (-1, visits.loop.size)).T, np.array(open_loops, int)


def _evidence(
    contrasts: Floats, observed: Floats, stated: Floats, walk: Floats, candidates: Floats, typical: float
) -> tuple[Floats, float, float]:
    """Return the logarithm of each candidate's Bayes factor, and the expected variances of noise and wander.

    `contrasts` are the combinations of visits that do not depend on the unknowns.
    """
    noises = (typical * np.exp(_STEPS)) ** 2
    wanders = _WANDER**2 * noises
    plain = -0.5 * (_STEPS[:, None] ** 2 + _STEPS**2)  # on (wander, noise)
    faulty = np.full((_STEPS.size, candidates.shape[1]), -np.inf)
    stated, walk = contrasts.T @ stated @ contrasts, contrasts.T @ walk @ contrasts
    observed, candidates = observed @ contrasts, contrasts.T @ candidates
    for k, wander in enumerate(wanders if observed.size else ()):
        variances, axes = eigh(stated + wander * walk)
        weights = 1 / (np.maximum(variances, 0) + noises[:, None])
        residual, shapes = observed @ axes, axes.T @ candidates
        plain[k] += 0.5 * (np.log(weights).sum(axis=1) - weights @ residual**2)
        overlap, precision = (weights * residual) @ shapes, weights @ shapes**2
        widened = 1 + _FAULT_SIZES[:, None, None] ** 2 * precision
        gain = 0.5 * (_FAULT_SIZES[:, None, None] ** 2 * overlap**2 / widened - np.log(widened))
        faulty[k] = logsumexp(plain[k][:, None] + gain, axis=(0, 1)) - np.log(_FAULT_SIZES.size)
    odds = logsumexp(faulty, axis=0) - logsumexp(plain)
    odds[(candidates**2).sum(axis=0) < 1e-9] = -np.inf  # no repeat would show it
    shares = softmax(plain)
    return odds, float(shares.sum(axis=0) @ noises), float(shares.sum(axis=1) @ wanders)
