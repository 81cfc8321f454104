"""The search for a section: the layers, the order of each property's series, and which sites are shifted.

It starts from the layers of the line's typical sounding, and then changes the orders, adds a layer or removes one for
as long as the score falls.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ..._types import Floats
from ...methods.registry import named_datasets
from ...models.layering import LayerLayout
from ...models.weak_prior import PRIOR
from ...solvers.region import Region
from ..experiment import Experiment
from ..factors import choose_factors
from ..misfit import Misfit
from ..solving import ONLY, SIGNIFICANCE, Fit
from .candidates import Candidate, Search, begin, improved, possible_factors, sketches
from .constraints import boundary_rows
from .mt_modes import split_of_modes
from .noise import Student
from .recipe import build, model_calls
from .soundings import search_soundings
from .starts import Earth, merged, packed, unpacked, with_orders

Orders = dict[str, int]

_HIGHEST_ORDER, _LEAP = 12, 8
_ORDERS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12)
_FIRST_ORDERS = {"thickness": 3, "resistivity": 1}
_RACE_STEPS, _STEPS = 3, 15
_MOST_ROUNDS = 12
_TERM_DEVIATION = 0.5  # of a coefficient, when orders are screened
_BATCH_ELEMENTS = 4_000_000  # of the Jacobians that are held at once


class Line:
    """Fits sections to the data of `search`, whose soundings lie at `places` (m). `orders` are those that are given.

    `tick` is called after each fit.
    """

    def __init__(self, search: Search, places: Floats, orders: Orders, tick: Callable[[], None]) -> None:
        self.search, self.given, self.tick = search, orders, tick
        self.names = search.expectation.estimated
        # Between few sites, a polynomial through all of them would swing.
        self.highest = min(places.size - 1, max(4, round(0.8 * places.size)), _HIGHEST_ORDER)
        self._misfits: dict[tuple[int, tuple[int, ...]], Misfit] = {}
        self._tried: set[tuple[int, tuple[int, ...], str]] = set()
        self._typical = self._typical_sounding()

    def explore(self) -> None:
        """Fill in the search's candidates and noise. Any earlier ones are replaced, starting from the best."""
        readings, split = self.search.readings, split_of_modes(self.search)
        target, self.search.modes_differ = readings.target, bool(split.any())
        readings.target = target - split
        self._explore()
        readings.target = target

    def _explore(self) -> None:
        search, (fewest, most) = self.search, self.search.layer_range
        if search.candidates:
            previous, search.candidates = search.best(), []
            self._tried.clear()
            self._add([previous.earth], dict(previous.orders))
        else:
            layers = min(max(self._typical.best().layers, fewest), most)
            orders = {name: min(_FIRST_ORDERS.get(name, 1), self.highest) for name in self.names} | self.given
            self._add(self._starts(layers, cuts=4), orders)
        moves = (self._reorder, self._grow, self._shrink, self._leap)
        for _ in range(_MOST_ROUNDS):
            before = search.best()
            if not any(move() and search.best() is not before for move in moves):
                break
        best = search.best()
        if self._new("again", best):
            self._add([best.earth], dict(best.orders), best.factors)

    def effect_of(self, fit: Fit) -> Floats:
        """Return the response of a section that was fitted with other physics, minus its locally 1D response."""
        experiment, values = fit.misfit.experiment, fit.misfit.values(fit.x[None])
        local = Experiment(self.search.datasets, experiment.layout.model).response(values)
        return np.nan_to_num(experiment.response(values) - local)[0]

    def _typical_sounding(self) -> Search:
        search = self.search
        named = named_datasets({key: sketch.data for key, sketch in sketches(search.named).items()})
        typical = begin(named, [], search.layers, error_floor=0.03)
        search_soundings([typical])
        return typical

    def _starts(self, layers: int, cuts: int) -> list[Earth]:
        own = [each for each in self._typical.candidates if each.layers == layers]
        fitted = [each.earth for each in self._typical.leaders(own, 2)] if own else []
        return fitted + self.search.expectation.cuts(layers, cuts)

    def _new(self, move: str, candidate: Candidate) -> bool:
        """Return whether this `move` has not been made from such a model, and note that it now has."""
        key = (candidate.layers, tuple(candidate.orders.values()), move)
        fresh = key not in self._tried
        self._tried.add(key)
        return fresh

    def _reorder(self) -> bool:
        best = self.search.best()
        if len(self.given) == len(self.names) or not self._new("reorder", best):
            return False
        for orders in self._promising_orders(best):
            self._add([best.earth], orders, best.factors)
        return True

    def _grow(self) -> bool:
        best, search = self.search.best(), self.search
        if best.layers > search.layer_range[1] - (search.layers is None) or not self._new("grow", best):
            return False
        splits = [search.expectation.split(best.earth, layer, 0.4) for layer in range(best.layers)]
        grown = self._add(splits + self._starts(best.layers + 1, cuts=0)[:1], dict(best.orders), best.factors)
        if search.layers is not None:  # a boundary can still move: one is added, and another removed
            self._add([merged(grown.earth, k) for k in range(best.layers)], dict(best.orders), grown.factors)
        elif search.best() is best and len(self.given) < len(self.names):  # more layers may need lower orders
            for orders in self._promising_orders(grown, rivals=False):
                self._add([grown.earth], orders, grown.factors)
        return True

    def _shrink(self) -> bool:
        best = self.search.best()
        if best.layers <= self.search.layer_range[0] or not self._new("shrink", best):
            return False
        starts = [merged(best.earth, k) for k in range(best.layers - 1)] + self._starts(best.layers - 1, cuts=0)[:1]
        shrunk = self._add(starts, dict(best.orders), best.factors)
        if self.search.best() is best and len(self.given) < len(self.names):
            for orders in self._promising_orders(shrunk, rivals=False):
                self._add([shrunk.earth], orders, shrunk.factors)
        return True

    def _leap(self) -> bool:
        """Try high orders and come down from them. A narrow feature gains nothing from the next few terms."""
        best = self.search.best()
        high = dict.fromkeys(self.names, min(self.highest, _LEAP)) | self.given
        if all(high[name] <= best.orders[name] for name in high) or not self._new("leap", replace(best, orders=high)):
            return False
        leapt = self._add([best.earth], high, best.factors)
        for orders in self._promising_orders(leapt):
            self._add([leapt.earth], orders, leapt.factors)
        return True

    def _add(self, starts: Sequence[Earth], orders: Orders, factors: Floats | None = None) -> Candidate:
        """Race the `starts`, fit the leader, and return it as a new candidate."""
        search = self.search
        if not len(starts[0]["thickness"]):
            orders = orders | {"thickness": 0}
        if len(starts) > 1:
            found = self._fit(starts, orders, factors, _RACE_STEPS * (1 if search.candidates else 2))
            (leader,) = search.leaders(found, 1)
            starts, factors = [leader.earth], leader.factors
            if not search.candidates:
                search.learn_noise(leader)
        (candidate,) = self._fit(starts, orders, factors, _STEPS)
        search.candidates.append(candidate)
        if search.best() is candidate:
            search.learn_noise(candidate)
        return candidate

    def _misfit(self, earth: Earth, orders: Orders) -> Misfit:
        """Return the objective for sections shaped as `earth`, with the noise as it is now known."""
        search, key = self.search, (len(earth["thickness"]), tuple(orders.values()))
        if key not in self._misfits:
            flat = with_orders(with_orders(earth, {}), orders)
            placed = [each for each in search.known if each.layer]
            model = build(model_calls(flat, search.expectation, placed, orders, search.extent))
            experiment = Experiment(search.datasets, model)
            observations, layout = search.readings.observations, experiment.layout
            factors = choose_factors(experiment, observations.used, dict.fromkeys(possible_factors(experiment), "auto"))
            misfit: Misfit = _Unbounded(experiment, observations, factors)
            assert isinstance(layout, LayerLayout)
            if rows := boundary_rows(layout, search.known):
                misfit = misfit.with_penalties([*layout.penalties(), *rows])
            self._misfits[key] = misfit
        misfit = self._misfits[key].with_targets(search.readings.target[None, self._misfits[key].used])
        misfit.weight = search.noise.weight[misfit.used].astype(float)
        return misfit.with_roles(misfit.factors.role)

    def _fit(self, starts: Sequence[Earth], orders: Orders, factors: Floats | None, steps: int) -> list[Candidate]:
        earths = [with_orders(earth, orders) for earth in starts]
        misfit = self._misfit(earths[0], orders)
        size, rows = misfit.free.size, misfit.used.size
        factors = np.zeros(misfit.size - size) if factors is None else factors
        x = np.array([np.append(packed(earth)[misfit.free], factors) for earth in earths])
        found, batch = [], max(_BATCH_ELEMENTS // (misfit.rows * size), 1)
        for own in (x[first : first + batch] for first in range(0, len(x), batch)):
            own = improved(misfit, own, misfit.norm(Student()), steps, reach=1.0)
            with np.errstate(all="ignore"):
                residuals = np.nan_to_num(misfit.residual(own, np.zeros(len(own), int)), nan=1e6)
            for vector, values, residual in zip(own, misfit.values(own), residuals, strict=True):
                difference = np.zeros(misfit.experiment.size)
                difference[misfit.used] = residual[:rows] / misfit.weight
                # However large a shift is, it costs the same once it is significant.
                on_factors = residual[misfit.rows_of("sparse_factors")]
                penalty = (residual[rows:] ** 2).sum() - (on_factors**2).sum()
                penalty += np.minimum(on_factors**2, SIGNIFICANCE**2).sum()
                kinds, widespread = _found_factors(misfit, vector[size:])
                earth = unpacked(values, earths[0])
                found.append(Candidate(earth, kinds, vector[size:], difference, size, penalty, orders, widespread))
            self.tick()
        return found

    def _promising_orders(self, candidate: Candidate, rivals: bool = True) -> list[Orders]:
        """Return the untried orders that score best if the response is linear in the coefficients about `candidate`."""
        search = self.search
        names = [name for name in self.names if name not in self.given and len(candidate.earth[name])]
        # The linear model holds only nearby, and high orders are slow, so the orders at most double in one move.
        top = {name: min(2 * candidate.orders[name] + 4, self.highest) for name in names}
        widest = dict(candidate.orders) | top
        earth = with_orders(candidate.earth, widest)
        misfit = self._misfit(earth, widest)
        x = np.append(packed(earth)[misfit.free], candidate.factors)
        hessian, gradient = _normal_equations(misfit, x)
        term = np.concatenate([np.indices(values.shape)[1].ravel() for values in earth.values()])[misfit.free]
        owner = np.concatenate([[name] * values.size for name, values in earth.items()])[misfit.free]
        gradient += hessian @ x[: term.size] + (term == 0) * x[: term.size] / _TERM_DEVIATION**2
        hessian += np.eye(term.size) / _TERM_DEVIATION**2
        price, scores = math.log(search.readings.count), {}
        for chosen in product(*([order for order in _ORDERS if order < top[name]] + [top[name]] for name in names)):
            kept = np.ones(term.size, bool)
            for name, order in zip(names, chosen, strict=True):
                kept &= (owner != name) | (term <= order)
            decrease = gradient[kept] @ np.linalg.solve(hessian[np.ix_(kept, kept)], gradient[kept])
            scores[chosen] = price * kept.sum() - decrease / search.noise.discount
        ranked = [
            dict(candidate.orders) | dict(zip(names, each, strict=True))
            for each in sorted(scores, key=scores.__getitem__)
        ]
        tried = [each.orders for each in search.candidates if each.layers == candidate.layers]
        return [orders for orders in ranked[: 2 if rivals else 1] if orders not in tried]


class _Unbounded(Misfit):
    """The prior holds the search, so it needs no bounds. On a section they take more time than the physics."""

    def _region(self) -> Region:
        limit = np.full(self.free.size, 20.0)
        return Region(-limit, limit, np.empty((0, limit.size)), np.empty(0))


def _significant(misfit: Misfit, factors: Floats) -> np.ndarray:
    assert misfit.offsets
    rows = misfit.used.size
    precision = np.bincount(misfit.offsets.group[:rows], misfit.offsets.slope[:rows] ** 2, factors.size)
    return np.abs(factors) * np.sqrt(precision) > SIGNIFICANCE - 0.5  # the penalty takes off half a deviation


def _found_factors(misfit: Misfit, factors: Floats) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the kinds of which some factors differ from 1, and those of which most do."""
    if not misfit.offsets:
        return (), ()
    table, found = misfit.factors, _significant(misfit, factors)
    kinds = np.concatenate(
        [
            ["static_shift" if "static_shift" in str(each.name) else "segment_factor"] * each.size
            for each in table.arrays
        ]
    )[table.estimated]
    shares = {str(kind): found[kinds == kind].mean() for kind in dict.fromkeys(kinds)}
    return tuple(kind for kind in shares if shares[kind]), tuple(kind for kind in shares if shares[kind] > 0.5)


def _normal_equations(misfit: Misfit, x: Floats) -> tuple[Floats, Floats]:
    """Return JᵀWJ and JᵀWr of the data and the constraints at `x`, with the significant factors free."""
    residuals, jacobian = misfit.linearize(x[None], ONLY)
    residual, matrix = residuals[0], jacobian.matrix[0]
    weights = misfit.norm(Student()).weights(residuals, np.zeros((1, len(misfit.penalties) + 1)) + 0.1)[0]
    weights[misfit.rows_of(PRIOR)] = weights[misfit.rows_of("sparse_factors")] = 0
    if offsets := misfit.offsets:
        factors = x[misfit.free.size :]
        free = _significant(misfit, factors)
        residual = residual + offsets.apply((factors * ~free)[None])[0]
    weighted = matrix * weights[:, None]
    hessian, gradient = weighted.T @ matrix, residual @ weighted
    if offsets:
        coupling = offsets.gather(weighted[None])[0][free]
        share = coupling / offsets.gather((weights * offsets.slope)[None])[0][free, None]
        hessian -= coupling.T @ share
        gradient -= offsets.gather((weights * residual)[None])[0][free] @ share
    return hessian, gradient
