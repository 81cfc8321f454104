"""The search for the layers beneath soundings. Those of one survey layout are fitted together, as a batch.

Layers are added one at a time. Each count starts from every way of splitting the best model so far, and from a few
cuts of the sketch. The starts race for a few steps, and the leaders go on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..._types import Floats, Ints
from ...models.layering import LayerLayout
from ...models.weak_prior import WeakPrior
from ...solvers.dense import DenseJacobian
from ...solvers.norms import Lp, Norm, Stacked
from ...solvers.penalties import Penalty
from ...solvers.region import Region
from ..experiment import Experiment
from ..factors import PIN_DEVIATION
from ..observations import on_circle
from .candidates import Candidate, Search, improved
from .constraints import boundary_rows, fewest_layers
from .factors import PossibleFactors
from .noise import Student
from .recipe import build, model_calls
from .starts import Earth, merged, packed, unpacked

_CUTS, _LEADERS = 4, 2
_RACE_STEPS, _STEPS = 5, 20
_REACH = 1.5  # of a logarithm, in one step
_CONTENDER = 20.0  # a score so far above the best cannot win after another fit
_LIMITS = np.log([1e-7, 1e12])  # only against overflow: the prior holds the search


@dataclass(frozen=True)
class _Trial:
    search: Search
    earth: Earth
    kinds: tuple[str, ...]
    factors: Floats | None = None


class _Layers:
    """Fits models of so many `layers` to any soundings that have the survey layout and constraints of `first`."""

    def __init__(self, first: Search, layers: int, possible: PossibleFactors | None) -> None:
        known = first.known if layers >= fewest_layers(first.known) else []
        earth = first.expectation.cuts(layers, 1)[0]
        calls = model_calls(earth, first.expectation, [each for each in known if each.layer], prior_weight=0)
        self.experiment = experiment = Experiment(first.datasets, build(calls))
        layout = experiment.layout
        assert isinstance(layout, LayerLayout)
        self.free = np.flatnonzero(~layout.fixed)
        self.constraints: list[Penalty] = [*layout.penalties(), *boundary_rows(layout, known)]
        self.period = first.readings.observations.period
        self.possible: PossibleFactors = possible or PossibleFactors(experiment)

    def fit(self, trials: Sequence[_Trial], steps: int, norm: Norm) -> dict[Search, list[Candidate]]:
        """Return what each search's trials become."""
        batch, rows = _Batch(self, trials), self.experiment.size
        everyone, start = np.arange(len(trials)), batch.start
        stacked = norm if norm.quadratic else Stacked([(norm, rows), (Lp(2), batch.penalty_rows)])
        x = improved(batch, start, stacked, steps, _REACH)
        with np.errstate(all="ignore"):
            values = batch.values(x)
            difference = np.nan_to_num(batch.difference(self.experiment.response(values), x, everyone), nan=1e3)
        penalty = (batch.penalties(values, x, everyone) ** 2).sum(axis=1)
        penalty += self.possible.doubt(x[:, self.free.size :], difference, batch.weight)
        found: dict[Search, list[Candidate]] = {}
        for k, trial in enumerate(trials):
            unknowns = self.free.size + sum(self.possible.unknowns[kind] for kind in trial.kinds)
            earth, factors = unpacked(values[k], trial.earth), x[k, self.free.size :]
            widespread = tuple(kind for kind in trial.kinds if self.possible.widespread(kind, factors, batch.weight[k]))
            candidate = Candidate(earth, trial.kinds, factors, difference[k], unknowns, penalty[k], {}, widespread)
            found.setdefault(trial.search, []).append(candidate)
        return found


class _Batch:
    """A problem for the solver in which each member has its own data, errors and prior."""

    def __init__(self, layers: _Layers, trials: Sequence[_Trial]) -> None:
        self.layers, self.size = layers, layers.free.size
        searches = list(dict.fromkeys(trial.search for trial in trials))
        place = {search: k for k, search in enumerate(searches)}
        owner = [place[trial.search] for trial in trials]
        self.target = np.array([search.readings.target for search in searches])[owner]
        self.weight = np.array([search.noise.weight for search in searches])[owner]
        ranges = {
            name: np.log([search.expectation.ranges[name] for search in searches])[owner]
            for name in searches[0].expectation.ranges
        }
        spans = {name: block.span for name, block in layers.experiment.layout.blocks.items()}
        self.prior = WeakPrior(spans, np.ones((1, 1)), ranges)
        self.switch = np.array([[kind in trial.kinds for kind in layers.possible.kind_of] for trial in trials])
        self.held = np.array([packed(trial.earth) for trial in trials])
        factors = [
            np.zeros(layers.possible.kind_of.size) if trial.factors is None else trial.factors for trial in trials
        ]
        self.start = np.hstack([self.held[:, layers.free], factors])
        width = self.start.shape[1]
        lower, upper = _LIMITS[:, None].repeat(width, axis=1)
        self.region = Region(lower, upper, np.empty((0, width)), np.empty(0))
        self.penalty_rows = (
            self.prior.size + sum(each.size for each in layers.constraints) + layers.possible.kind_of.size
        )

    def values(self, x: Floats, members: Ints | slice = slice(None)) -> Floats:
        values = self.held[members].copy()
        values[:, self.layers.free] = x[:, : self.size]
        return values

    def difference(self, response: Floats, x: Floats, members: Ints) -> Floats:
        difference = self.target[members] - response - x[:, self.size :] @ self.layers.possible.design.T
        return np.where(self.weight[members] > 0, on_circle(difference, self.layers.period), 0)

    def penalties(self, values: Floats, x: Floats, members: Ints) -> Floats:
        rows = [each.residual(values) for each in (self.prior.take(members), *self.layers.constraints)]
        return np.concatenate([*rows, -x[:, self.size :] / PIN_DEVIATION], axis=1)

    def residual(self, x: Floats, members: Ints) -> Floats:
        values = self.values(x, members)
        return self._residual(self.layers.experiment.response(values), values, x, members)

    def linearize(self, x: Floats, members: Ints) -> tuple[Floats, DenseJacobian]:
        layers, values = self.layers, self.values(x, members)
        response, by_model = layers.experiment.linearize(values)
        rows, factors, weight = response.shape[1], layers.possible.kind_of.size, self.weight[members, :, None]
        matrix = np.zeros((len(x), rows + self.penalty_rows, x.shape[1]))
        matrix[:, :rows, : self.size] = weight * by_model[..., layers.free]
        if factors:
            matrix[:, :rows, self.size :] = weight * layers.possible.design * self.switch[members, None]
            matrix[:, -factors:, self.size :] = np.eye(factors) / PIN_DEVIATION
        for each in (self.prior.take(members), *layers.constraints):
            matrix[:, rows : rows + each.size, : self.size] = each.jacobian(values)[..., layers.free]
            rows += each.size
        return self._residual(response, values, x, members), DenseJacobian(matrix, x, self.region)

    def project(self, x: Floats, trial: Floats) -> Floats:
        return self.region.project(x, trial)

    def _residual(self, response: Floats, values: Floats, x: Floats, members: Ints) -> Floats:
        on_data = self.difference(response, x, members) * self.weight[members]
        return np.concatenate([on_data, self.penalties(values, x, members)], axis=1)


def search_soundings(searches: Sequence[Search]) -> None:
    """Fill in the candidates and the noise of `searches`, which share a survey layout and constraints."""
    fitters: dict[int, _Layers] = {}
    growing = list(searches)
    while growing:
        layers = len(fitters) + 1
        fitter = fitters[layers] = _Layers(searches[0], layers, fitters[1].possible if fitters else None)
        _add(fitter, [trial for search in growing for trial in _grown(search, layers, fitter.possible.kinds)])
        growing = [search for search in growing if _may_gain(search, layers)]
    # A poor minimum often has a better one beside it that only the removal of a boundary leads to.
    for layers in range(2, len(fitters)):
        if trials := [trial for search in searches for trial in _pruned(search, layers)]:
            _add(fitters[layers], trials, learn=False)
    for search in searches:
        _settle_noise(search)
    for layers, fitter in fitters.items():
        for robust in (False, True):
            _refit(fitter, layers, [search for search in searches if search.noise.robust == robust])


def _add(fitter: _Layers, trials: list[_Trial], learn: bool = True) -> None:
    """Race the `trials`, and add the leaders of each search to its candidates."""
    for steps in (_RACE_STEPS, _STEPS):
        found, trials = fitter.fit(trials, steps, Student()), []
        for search, candidates in found.items():
            leaders = [
                leader
                for kinds in dict.fromkeys(each.kinds for each in candidates)
                for leader in search.leaders([each for each in candidates if each.kinds == kinds], _LEADERS)
            ]
            if learn:
                search.learn_noise(search.leaders(leaders, 1)[0], exploring=True)
            trials += [_Trial(search, each.earth, each.kinds, each.factors) for each in leaders]
            if steps == _STEPS:
                search.candidates += leaders


def _grown(search: Search, layers: int, kinds: tuple[str, ...]) -> list[_Trial]:
    trials, expectation = [], search.expectation
    for chosen in (subset for size in range(len(kinds) + 1) for subset in combinations(kinds, size)):
        trials += [_Trial(search, earth, chosen) for earth in expectation.cuts(layers, _CUTS)]
        if before := [each for each in search.candidates if each.layers == layers - 1 and each.kinds == chosen]:
            best = before[0]
            trials += [
                _Trial(search, expectation.split(best.earth, layer, sign), chosen, best.factors)
                for layer in range(layers - 1)
                for sign in ((1, -1) if set(expectation.curves) != {"vp"} else (1,))
            ]
    return trials


def _may_gain(search: Search, layers: int) -> bool:
    """Return whether another layer is worth trying: two in a row may be needed to show one that lies between others."""
    fewest, most = search.layer_range
    if layers <= fewest:
        return layers < max(fewest, search.affordable)
    if layers >= max(most, search.affordable):
        return False
    noise = search.noise
    search.noise = replace(noise, redundancy=1.0)
    candidates = [each for each in search.candidates if each.layers >= fewest_layers(search.known)]
    best = candidates[int(search.scores(candidates).argmin())]
    search.noise = noise
    explained = not any(noise.floors.values()) and set(noise.excess.values()) == {1} and noise.redundancy == 1
    return layers < best.layers + (1 if explained and layers > 2 else 2)


def _pruned(search: Search, layers: int) -> list[_Trial]:
    """Return starts for the best count of layers and the one below, from the best model with one layer more."""
    above = [each for each in search.candidates if each.layers == layers + 1]
    if not above or not search.layer_range[0] <= layers or not 0 <= search.best().layers - layers <= 1:
        return []
    best = above[int(search.scores(above).argmin())]
    return [_Trial(search, merged(best.earth, boundary), best.kinds, best.factors) for boundary in range(layers)]


def _settle_noise(search: Search) -> None:
    """Take the noise from the best model. The richest one fits some noise, and outliers too."""
    redundancy = search.noise.redundancy
    search.noise = replace(search.noise, robust=True)
    search.learn_noise(search.candidates[int(search.scores(search.candidates).argmin())])
    search.noise = replace(search.noise, redundancy=min(redundancy, search.noise.redundancy))


def _refit(fitter: _Layers, layers: int, searches: list[Search]) -> None:
    """Fit the contenders with so many `layers` again, now that the noise is known."""
    trials = []
    for search in (search for search in searches if search.layer_range[0] <= layers <= search.layer_range[1]):
        allowed = search.allowed()
        scores = search.scores(allowed)
        own = [each for each, score in zip(allowed, scores - scores.min(), strict=True) if score < _CONTENDER]
        if own := [each for each in own if each.layers == layers]:
            search.candidates = [each for each in search.candidates if each not in own]
            trials += [_Trial(search, each.earth, each.kinds, each.factors) for each in search.leaders(own, len(own))]
    if trials:
        for search, found in fitter.fit(trials, _STEPS, searches[0].noise.norm).items():
            search.candidates += search.leaders(found, len(found))
