"""What the residuals of a fit say about the noise: the error floor, outliers, and how alike neighbours are."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._types import Bools, Floats, Ints
from ...errors import collect_warnings
from ...solvers.appraisal import MEDIAN_TO_DEVIATION
from ...solvers.norms import Lp, Norm
from ..experiment import Experiment, by_dataset
from ..observations import observe
from ..residuals import OUTLIER, Residuals

FloorChoice = float | Mapping[str, float | None] | None

_FLOORS = np.array([float(f"{floor:.2g}") for floor in np.geomspace(0.002, 0.2, 41)])
#: A floor above this is chosen only for scatter from one reading to the next, never to hide a misfit.
CUSTOMARY_FLOOR = 0.05
_UNSTATED = 1e-12  # a floor that only stands in for missing errors
_FEW_SPARE, _FLOOR_OF_FEW = 6, 0.03  # so few data beyond the unknowns cannot show that the noise is lower
_EXCESS_OF_FEW = 2.0
_TINY = 0.1  # of the median error: smaller errors would let a few data rule the fit
_WHITE, _MOST_CORRELATION = 0.25, 0.6  # of neighbouring residuals
_LEAST_LEVEL, _OVERSTATED = 0.02, 0.4  # residuals over stated errors


@dataclass(frozen=True)
class Student:
    """Twice the negative log likelihood of Student's t. It is close to Σ r² for small r, and forgives outliers."""

    degrees: float = 5.0
    quadratic = False

    def scale(self, residual: Floats) -> Floats:
        return np.zeros((len(residual), 1))

    def cost(self, residual: Floats, scale: Floats) -> Floats:
        return (self.degrees + 3) * np.log1p(residual**2 / (self.degrees + 1)).sum(axis=1)

    def weights(self, residual: Floats, scale: Floats) -> Floats:
        return (self.degrees + 3) / (self.degrees + 1 + residual**2)


@dataclass(frozen=True)
class Noise:
    """The errors that candidates are fitted and compared with."""

    #: For each dataset: the error floor, or 0 for none; and the size of the residuals over the errors, if not about 1.
    floors: dict[str, float]
    excess: dict[str, float]
    #: Multiplies each row's residual. It is 0 where there is no datum.
    weight: Floats
    #: Whether some residuals are far larger than the rest.
    robust: bool
    #: How many data count as one, because the model misses neighbours alike.
    redundancy: float

    @property
    def discount(self) -> float:
        """Divides a candidate's cost in its score.

        It is less than the redundancy, because residuals that are alike are also the mark of too simple a model.
        """
        return math.sqrt(self.redundancy)

    @property
    def norm(self) -> Norm:
        return Student() if self.robust else Lp(2)


@dataclass(frozen=True)
class _Dataset:
    """The `rows` that hold data, the `pairs` of neighbours among them, and their relative `errors`, 0 if unstated."""

    rows: Ints
    pairs: Ints
    errors: Floats
    given: float | None

    @property
    def floors(self) -> Floats:
        """The floors to choose from. The first is 0 only if the stated errors can be used as they are."""
        if self.given is not None:
            return np.array([self.given])
        stated = self.errors[self.errors > 0]
        if not stated.size:
            return _FLOORS
        typical = float(np.median(stated))
        if self.errors.min() > _TINY * typical:
            return np.append(0.0, _FLOORS)
        least = _TINY * typical if stated.size == self.errors.size else typical
        return _FLOORS[min(np.searchsorted(_FLOORS, least), _FLOORS.size - 1) :]


class Readings:
    """The data of an experiment as vectors over its rows. `error_floor` holds any floors that the user has chosen."""

    def __init__(self, experiment: Experiment, error_floor: FloorChoice = None, forward: str = "1d") -> None:
        given = by_dataset("error_floor", error_floor, experiment.keys, None)
        if error_floor is not None:
            observe(experiment, {key: 1 if floor is None else floor for key, floor in given.items()})
        observations = observe(experiment, _UNSTATED)
        with collect_warnings():  # the last fit gives them
            for part in experiment.parts if forward == "1d" else ():
                observations.used[part.rows] = part.forward.fitted_rows(observations.used[part.rows])
        self.observations = observations
        self.count = int(observations.used.sum())
        self.target = np.nan_to_num(observations.target)
        #: What a floor is a fraction of, in the units of the target.
        self._unit = np.ones(experiment.size)
        self.datasets: dict[str, _Dataset] = {}
        for part in experiment.parts:
            rows, pairs = np.empty(0, int), np.empty((2, 0), int)
            for run in (run for run in part.runs if observations.used[run.rows].any()):
                values = observations.values[run.rows]
                self._unit[run.rows] = run.quantity.reference(values) / (values if run.quantity.logarithmic else 1)
                ordered = Residuals.of(part, run, observations, self.target)
                pairs = np.hstack([pairs, rows.size + ordered.pairs])
                rows = np.append(rows, run.rows.start + ordered.index)
            errors = observations.sigma[rows] / self._unit[rows]
            errors[errors < 2 * _UNSTATED] = 0
            self.datasets[part.key] = _Dataset(rows, pairs, errors, given[part.key])

    def guess(self) -> Noise:
        """Return errors that suit a first fit."""
        return Noise({}, {}, self.weights(2 * CUSTOMARY_FLOOR), True, 1.0)

    def weights(self, floor: float) -> Floats:
        """Return the reciprocal of each row's error with this `floor`, and 0 where there is no datum."""
        weight = np.zeros(self.target.size)
        for each in self.datasets.values():
            weight[each.rows] = 1 / (np.maximum(each.errors, floor) * self._unit[each.rows])
        return weight

    def noise(self, difference: Floats, unknowns: float, exploring: bool = False) -> Noise:
        """Return the noise that the residuals `difference` of a fit with so many `unknowns` show.

        While `exploring`, errors that may be too large are taken to be so, to see what more layers would explain.
        """
        floors, excess, weight = {}, {}, np.zeros(self.target.size)
        robust, redundancy = False, 0.0
        for key, each in self.datasets.items():
            size = each.rows.size
            spare = max(size * (1 - unknowns / self.count), 1)
            options, relative = each.floors, difference[each.rows] / self._unit[each.rows]
            if spare < _FEW_SPARE and each.given is None and not each.errors.any():
                options = options[options >= _FLOOR_OF_FEW]
            if size < 2 * _FEW_SPARE:  # in so few data, scatter cannot be told from structure
                options = options[options <= max(CUSTOMARY_FLOOR, options[0])]
            errors = np.maximum(each.errors, options[:, None])
            errors[errors == 0] = CUSTOMARY_FLOOR  # only where the user asks for no floor
            scaled = relative / errors
            level = _spread(scaled) * math.sqrt(size / spare)
            jumps = scaled[:, each.pairs[0]] - scaled[:, each.pairs[1]]
            scatter = np.minimum(_spread(jumps) * math.sqrt(size / spare / 2), level) if jumps.size else level
            chance = 1 + math.sqrt(2 / spare)
            # The floor must cover the data that have it, however large the others' errors, and runs of large residuals.
            floored = each.errors < options[:, None]
            shown = _spread(scaled, floored, _in_runs(scaled, each.pairs)) * math.sqrt(size / spare)
            shown[floored.sum(axis=1) < _FEW_SPARE] = 0
            as_stated = not options[0] and scatter[0] <= chance
            best = 0 if as_stated else _choose(options, np.maximum(level, shown), scatter)
            floors[key] = float(options[best])
            excess[key] = float(level[best]) if level[best] > chance else 1.0
            if size < 2 * _FEW_SPARE:  # with large errors the prior would rule, and keep the residuals large
                excess[key] = min(excess[key], _EXCESS_OF_FEW)
            correlation = min(1 - (scatter[best] / max(level[best], 1e-300)) ** 2, _MOST_CORRELATION)
            # Small residuals of a smooth curve say nothing against its errors. Small scatter does.
            overstated = as_stated and spare >= 2 * _FEW_SPARE and _LEAST_LEVEL < level[best] < _OVERSTATED
            if overstated and each.given is None and (exploring or correlation < _WHITE):
                excess[key] = float(level[best])
            weight[each.rows] = 1 / (errors[best] * excess[key] * self._unit[each.rows])
            robust |= spare >= _FEW_SPARE and _has_outliers(scaled[best] / max(level[best], 1))
            if correlation > 1 / math.sqrt(size):
                share = min(level[best], 1) ** 2
                redundancy += size / self.count * max(share * (1 + correlation) / (1 - correlation) - 1, 0)
        return Noise(floors, excess, weight, bool(robust), 1 + redundancy)


def _spread(rows: Floats, among: Bools | bool = True, spared: Bools | bool = False) -> Floats:
    """Return the root mean square of each row, or of the elements `among` it, without the outliers not `spared`."""
    size = np.abs(rows)
    middle = size.shape[1] // 2
    typical = MEDIAN_TO_DEVIATION * np.partition(size, middle, axis=1)[:, middle, None]
    kept = among & (spared | (size <= OUTLIER * np.maximum(typical, 1)))
    return np.sqrt((size**2 * kept).sum(axis=1) / np.maximum(kept.sum(axis=1), 1))


def _in_runs(rows: Floats, pairs: Ints) -> Bools:
    """Return which residuals are among three large neighbours on one side. Those are a misfit, and not outliers."""
    side = np.sign(rows) * (np.abs(rows) > 0.7 * OUTLIER)
    alike = np.zeros(rows.shape, bool)  # with the next one
    alike[:, pairs[0]] = side[:, pairs[0]] * side[:, pairs[1]] > 0
    first = alike[:, :-2] & alike[:, 1:-1]
    runs = np.zeros(rows.shape, bool)
    for shift in range(3):
        runs[:, shift : shift + first.shape[1]] |= first
    return runs


def _choose(floors: Floats, level: Floats, scatter: Floats) -> int:
    """Return the place of the least floor that covers the residuals, or else of the greatest that is justified."""
    enough = (level <= 1) | ((floors >= CUSTOMARY_FLOOR) & (scatter <= 0.8))
    return int(enough.argmax()) if enough.any() else floors.size - 1


def _has_outliers(scaled: Floats) -> bool:
    """Return whether the largest residuals are beyond what normal noise gives in about 1 case of 200."""
    return bool(np.abs(scaled).max() > math.sqrt(2 * math.log(scaled.size)) + 1.3)
