"""The models that a search has fitted, and how they are compared."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import xarray as xr

from ..._types import Floats
from ...errors import GeowbError
from ...methods.base import Method, Sketch
from ...models.layered import layered_model
from ...solvers.descent import descend
from ...solvers.linearized import Linearized
from ...solvers.norms import Norm
from ...solvers.problem import INTERRUPTED, Problem
from ..experiment import Experiment
from ..factors import FACTOR_ARGUMENTS
from .constraints import Known, check_constraints, fewest_layers
from .noise import FloorChoice, Noise, Readings, Student
from .starts import Earth, Expectation, packed

Named = Mapping[str, tuple[Method, xr.Dataset]]

#: The most layers that a search tries unless it is asked for more.
MOST_LAYERS = 8

_SAME = 0.1  # earths whose logarithms all differ by less are one
_READINGS_PER_FACTOR = 3
_FEW_UNKNOWNS = 5
_TOLERANCE = 3e-3


@dataclass(frozen=True, eq=False)
class Candidate:
    """One fitted model."""

    earth: Earth
    #: The kinds of factor that were estimated, and the logarithms of all that the search allows for.
    kinds: tuple[str, ...]
    factors: Floats
    #: Observed minus predicted on all rows, and 0 where there is no datum.
    difference: Floats
    unknowns: int
    #: The cost of the prior, the constraints and the factors.
    penalty: float
    orders: Mapping[str, int] = field(default_factory=dict)
    #: The kinds of which so many factors differ from the rest that none can be taken for 1.
    widespread: tuple[str, ...] = ()

    @property
    def layers(self) -> int:
        return len(self.earth["thickness"]) + 1

    @property
    def form(self) -> tuple[int, tuple[int, ...], tuple[str, ...]]:
        """What a user would have had to choose."""
        return self.layers, tuple(self.orders.values()), self.kinds

    def same_as(self, other: "Candidate") -> bool:
        return self.form == other.form and np.abs(packed(self.earth) - packed(other.earth)).max() < _SAME


@dataclass(eq=False)
class Search:
    """The state of the search for one sounding or line. `layers` is the number that the user asks for, if any."""

    named: Named
    readings: Readings
    expectation: Expectation
    known: Sequence[Known]
    layers: int | None
    noise: Noise
    candidates: list[Candidate] = field(default_factory=list)
    #: The ends of a line, in m.
    extent: tuple[float, float] | None = None
    #: Whether a line's MT modes differ, so that its candidates were fitted to their mean.
    modes_differ: bool = False

    @property
    def datasets(self) -> dict[str, xr.Dataset]:
        return {key: dataset for key, (_, dataset) in self.named.items()}

    @property
    def layer_range(self) -> tuple[int, int]:
        """The fewest and the most layers that the answer may have."""
        if self.layers is not None:
            return self.layers, self.layers
        fewest = fewest_layers(self.known)
        return fewest, max(fewest, self.affordable)

    @property
    def affordable(self) -> int:
        """The most layers that the data can pay for: two thirds of them may go to unknowns, or all of a very few."""
        per_layer = len(self.expectation.estimated)
        unknowns = max(2 * self.readings.count / 3, min(self.readings.count, _FEW_UNKNOWNS))
        return min(max(int((unknowns + 1) / per_layer), 1), MOST_LAYERS)

    def costs(self, candidates: Sequence[Candidate], norm: Norm | None = None) -> Floats:
        """Return the objective of each candidate."""
        scaled, norm = np.array([each.difference for each in candidates]) * self.noise.weight, norm or self.noise.norm
        return norm.cost(scaled, norm.scale(scaled)) + [each.penalty for each in candidates]

    def scores(self, candidates: Sequence[Candidate], price: float | None = None) -> Floats:
        """Return each candidate's score, with a `price` on every unknown: by default that of Schwarz's criterion."""
        price = math.log(max(self.readings.count, 8)) if price is None else price
        return self.costs(candidates) / self.noise.discount + [price * each.unknowns for each in candidates]

    def best(self) -> Candidate:
        """Return the candidate with the lowest score of those that may be the answer."""
        allowed = self.allowed()
        return allowed[int(self.scores(allowed).argmin())]

    def allowed(self) -> list[Candidate]:
        fewest, most = self.layer_range
        return [each for each in self.candidates if fewest <= each.layers <= most]

    def leaders(self, candidates: Sequence[Candidate], count: int) -> list[Candidate]:
        """Return up to `count` different `candidates`, the closest fits first."""
        kept: list[Candidate] = []
        for place in np.argsort(self.costs(candidates, Student())):
            if len(kept) < count and not any(candidates[place].same_as(other) for other in kept):
                kept.append(candidates[place])
        return kept

    def learn_noise(self, candidate: Candidate, exploring: bool = False) -> None:
        self.noise = self.readings.noise(candidate.difference, candidate.unknowns, exploring)


@cache
def any_model() -> xr.Dataset:
    """Return a model that suits every layered method, for when only the data of an experiment are needed."""
    return layered_model(resistivity=[1], vp=[2000], vs=[1000], density=[2000])


def begin(
    named: Named,
    known: Sequence[Known],
    layers: int | None,
    error_floor: FloorChoice,
    places: Floats | None = None,
    forward: str = "1d",
) -> Search:
    """Check the data and the constraints, and return a search with no candidates. A line has `places`, in m."""
    readings = Readings(Experiment({key: data for key, (_, data) in named.items()}, any_model()), error_floor, forward)
    expectation = Expectation.of(list(sketches(named).values()), places is not None)
    extent = None if places is None else (math.floor(100 * places[0]) / 100, math.ceil(100 * places[-1]) / 100)
    check_constraints(known, expectation.estimated, layers, extent)
    known = known if extent else [replace(each, distance=None) for each in known]
    return Search(named, readings, expectation, known, layers, readings.guess(), extent=extent)


def sketches(named: Named) -> dict[str, Sketch]:
    """Return each dataset's sketch. MT phases alone have none, and need another dataset to give them a level."""
    bare = [
        key for key, (method, data) in named.items() if method.name == "mt" and not data.apparent_resistivity.count()
    ]
    found = {key: method.sketch(data) for key, (method, data) in named.items() if key not in bare}
    if bare and not any("resistivity" in sketch.properties for sketch in found.values()):
        raise GeowbError(
            "The MT data hold no apparent resistivity. Phases alone fit as well with every resistivity times s and "
            "every depth times √s. Add a VES, as in gw.interpret([mt, ves]), or fix one resistivity of a start with "
            "gw.fix and use gw.invert."
        )
    return found


def possible_factors(experiment: Experiment) -> tuple[str, ...]:
    """Return the kinds of factor that the data could show: they need another level to be compared with."""
    kinds = []
    for part in (part for part in experiment.parts if part.method.factor_name in FACTOR_ARGUMENTS):
        factors = part.method.factors(part.data)
        compared = factors.ones.size > 1 or (part.method.factor_name == "static_shift" and len(experiment.parts) > 1)
        if compared and _READINGS_PER_FACTOR * factors.ones.size <= (factors.group >= 0).sum():
            kinds.append(str(part.method.factor_name))
    return tuple(dict.fromkeys(kinds))


def improved(problem: Problem, start: Floats, norm: Norm, steps: int, reach: float) -> Floats:
    """Return each row of `start` after up to so many `steps`, none of which changes a logarithm by over `reach`."""
    with np.errstate(all="ignore"):  # a wild trial may overflow, and is then refused
        rule = Linearized(len(start), reach=reach, passes=1)
        solution = descend(problem, start, norm, rule, max_iterations=steps, tolerance=_TOLERANCE)
    if (solution.status == INTERRUPTED).any():
        raise KeyboardInterrupt  # the whole search must stop, and not only this fit
    return solution.x


def by_form(search: Search, candidates: Iterable[Candidate]) -> list[Candidate]:
    """Return the best of the `candidates` of each form, simplest first."""
    listed = list(candidates)
    best = {listed[place].form: listed[place] for place in np.argsort(-search.scores(listed))}
    return [best[form] for form in sorted(best)]
