"""The one verdict: whether a model fits its data, and if not, where it fails and what to try.

docs/methods.md gives the rules in words, and ``python -m benchmarks verdict`` measures how often they are wrong.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr

from .._numbers import significant
from .._types import Bools, Floats
from ..models.soft_constraints import constraints_of
from .experiment import Experiment, Part
from .observations import Observations
from .residuals import NEGLIGIBLE, Residuals

_SIGNIFICANT = 2.7  # standard deviations: chance exceeds this in 3 or 4 fits of 1000
_TOO_LARGE, _TOO_LARGE_WITH_PATTERN = 2.0, 1.25  # χ² per datum
_LEAST_CORRELATION = 0.25  # of neighbouring residuals, to count as a pattern however many data there are
# Field errors of a few per cent are often alike at neighbouring data. So where no errors are stated, a pattern
# smaller than this fraction of the data counts against a model only if it is nearly all that the residuals hold.
_FIELD_PATTERN, _STRONG_CORRELATION = 0.03, 0.65
_MOST_OUTLIERS = 0.3  # the share of the data that a robust fit may set aside
_ERRATIC = 0.2  # a relative scatter that is too large to be taken for noise
_FEWEST_SPARE = 3  # data beyond the unknowns that a test needs
_ON_CONSTRAINTS = "Check each constraint's value, place and layer, and that no fixed value or bound opposes it."


@dataclass(frozen=True)
class Prediction:
    """What a fitted model says of the data. Responses cover all rows, as logarithms where the quantity is fitted so."""

    experiment: Experiment
    observations: Observations
    #: The response to report. It is NaN where the model has none, as for a mode below its cut-off.
    response: Floats
    #: The response that the misfit is taken from, with the solver's substitute in place of NaN.
    scored: Floats
    #: For each dataset, the noise that the error bars rest on, over the errors that the fit used.
    error_scale: Mapping[str, float]
    #: For each dataset, any further variables, coordinates and attrs of its ``predicted`` node.
    extras: Mapping[str, xr.Dataset] = field(default_factory=dict)
    #: The effective number of parameters that the fit used: for a regularised fit, the trace of its resolution.
    unknowns: float = 0.0
    #: Whether a robust norm or a heavy-tailed likelihood was used, so that a few outliers are expected.
    robust: bool = False
    #: Reasons of the route's own why the model does not fit, as whole sentences. Each means "misfits".
    faults: Sequence[str] = ()
    #: What to try if the model does not fit, as whole sentences, in place of the general advice.
    advice: str = ""

    def figures(self, rows: slice = slice(None)) -> dict[str, float]:
        """Return the relative RMS misfit and χ² per datum over `rows`."""
        observations, among = self.observations, np.zeros(self.scored.size, bool)
        among[rows] = True
        return observations.figures(observations.difference(self.scored)[observations.used], among[observations.used])


@dataclass(frozen=True)
class Verdict:
    fits: bool
    reason: str
    #: For each row of the experiment.
    outliers: Bools

    @property
    def word(self) -> str:
        return "fits" if self.fits else "misfits"


def judge(prediction: Prediction) -> Verdict:
    """Test each dataset. The model fits only if it fits all of them."""
    observations, parts = prediction.observations, prediction.experiment.parts
    difference, used = observations.difference(prediction.scored), int(observations.used.sum())
    outliers, tests = np.zeros(prediction.experiment.size, bool), []
    for part in parts:
        runs = [run for run in part.runs if observations.used[run.rows].any()]
        series = [Residuals.of(part, run, observations, difference) for run in runs]
        unknowns = prediction.unknowns * sum(each.index.size for each in series) / used
        tests.append(_Test(part, series, unknowns, prediction.robust, len(parts)))
        for each, marked in zip(series, tests[-1].outliers, strict=True):
            outliers[each.run.rows.start + each.index[marked]] = True
    layout = prediction.experiment.layout
    failed = [test for test in tests if test.fault]
    if not failed and not prediction.faults:
        return Verdict(True, " ".join(test.support() for test in tests), outliers)
    sentences = [*prediction.faults, *(f"{test.fault}{test.place()}" for test in failed[:3])]
    if len(failed) > 3:
        sentences.append(f"{len(failed) - 3} more datasets are not fitted.")
    sentences.append(prediction.advice or (failed[0].advice(layout.kind == "layered") if failed else ""))
    if constraints_of(layout.model):
        sentences.append(_ON_CONSTRAINTS)
    return Verdict(False, " ".join(filter(None, sentences)), outliers)


class _Test:
    """The tests of one dataset, to which the fit gave so many `unknowns`. It is one of so many `datasets`."""

    def __init__(self, part: Part, series: list[Residuals], unknowns: float, robust: bool, datasets: int) -> None:
        self.part, self.series, self.unknowns, self.robust = part, series, unknowns, robust
        self.name = part.method.title if part.key == part.method.name and part.method.title else part.key
        self.name = self.name if self.name.isupper() or self.name != part.method.title else self.name.lower()
        self.size = sum(each.index.size for each in series)
        self.stated = sum(int(each.stated.sum()) for each in series) > self.size / 2
        self.limit = math.sqrt(_SIGNIFICANT**2 + 2 * math.log(datasets))  # more tests give chance more tries
        spare = math.sqrt(self.size / max(self.size - unknowns, 1))
        self.outliers = [each.outliers(max(each.typical * spare, float(self.stated))) for each in series]
        self.marked = sum(int(each.sum()) for each in self.outliers)
        excused = robust and self.marked <= _MOST_OUTLIERS * self.size
        self.kept = [~each if excused else np.ones(each.size, bool) for each in self.outliers]
        counted = np.concatenate([each.scaled[kept] for each, kept in zip(series, self.kept, strict=True)])
        self.count, self.chi2 = counted.size, float(counted @ counted) / counted.size

    @cached_property
    def fault(self) -> str:
        """Why the data are not fitted, as a sentence, or nothing."""
        if self.stated:
            spare = max(self.count - self.unknowns, 1)
            # Wilson and Hilferty's cube root makes χ² nearly normal.
            excess = ((self.chi2 * self.count / spare) ** (1 / 3) - 1 + 2 / (9 * spare)) * math.sqrt(4.5 * spare)
            if excess > self.limit and self.chi2 > (_TOO_LARGE_WITH_PATTERN if self.pattern else _TOO_LARGE):
                times = significant(math.sqrt(self.chi2), 2)
                return f"The {self.name} data are missed by {times:g} times their errors ({self._chi2})."
            return ""
        correlation = self._correlation[0]
        tolerated = NEGLIGIBLE if correlation > _STRONG_CORRELATION else _FIELD_PATTERN
        if self.pattern and self.scatter * math.sqrt(correlation) > tolerated:
            return f"The {self.name} residuals of {self._scatter} follow a pattern, which noise would not."
        if self.series[0].of_range:  # an anomaly that is only noise has nothing to explain
            if self.scatter > NEGLIGIBLE and self.explained < -0.5:
                return f"The model explains none of the {self.name} data, and leaves residuals of {self._scatter}."
        elif self.scatter > _ERRATIC:
            return (
                f"The {self.name} residuals of {self._scatter} are too large to be taken for noise, and the model "
                f"explains {100 * max(self.explained, 0):.0f} % of the data's variation."
            )
        return ""

    @cached_property
    def pattern(self) -> bool:
        """Whether neighbouring residuals are more alike than chance allows. A fit makes them slightly unlike."""
        correlation, pairs = self._correlation
        if pairs - self.unknowns < _FEWEST_SPARE or correlation < _LEAST_CORRELATION:
            return False
        expected = -min(0.7 * self.unknowns / (self.size - self.unknowns), 0.25)
        return (correlation - expected) * math.sqrt(pairs) > self.limit

    @cached_property
    def _correlation(self) -> tuple[float, int]:
        """The correlation of neighbouring residuals without the outliers, and the number of pairs."""
        products, squares, pairs = 0.0, 0.0, 0
        for each, marked in zip(self.series, self.outliers, strict=True):
            first, second = each.scaled[each.pairs[:, ~marked[each.pairs].any(axis=0)]]
            products += float(first @ second)
            squares += float(first @ first + second @ second) / 2
            pairs += first.size
        return products / max(squares, 1e-300), pairs

    @cached_property
    def scatter(self) -> float:
        """The root mean square of the relative residuals."""
        squares = sum(
            float(np.sum(each.relative[kept] ** 2)) for each, kept in zip(self.series, self.kept, strict=True)
        )
        return math.sqrt(squares / self.count)

    @cached_property
    def explained(self) -> float:
        """The share of the data's variance that the model explains."""
        total = sum(float(np.sum(each.signal[kept] ** 2)) for each, kept in zip(self.series, self.kept, strict=True))
        return 1 - self.chi2 * self.count / max(total, 1e-300)

    @property
    def _chi2(self) -> str:
        return f"χ² per datum {significant(self.chi2, 3):g}" + (
            " without the outliers" if self.count < self.size else ""
        )

    @property
    def _scatter(self) -> str:
        of_range = " of the data's range" if self.series[0].of_range else ""
        return f"{100 * self.scatter:.{0 if self.scatter >= 0.1 else 1}f} %{of_range}"

    def place(self) -> str:
        """Return a sentence on where the misfit lies, with a space before it."""
        totals = [float(np.sum(each.scaled[kept] ** 2)) for each, kept in zip(self.series, self.kept, strict=True)]
        worst = int(np.argmax(totals))
        where = self.series[worst].worst_place(self.kept[worst]) if totals[worst] else ""
        quantity = self.series[worst].run.quantity.name.replace("_", " ")
        if not where:
            largest = self.series[worst].worst_datum(self.kept[worst])
            return f" The misfit is spread widely, and is largest in the {quantity} {largest}."
        if len(totals) > 1 and totals[worst] > 0.7 * sum(totals):
            where = f"in the {quantity} {where}"
        return f" Most of the misfit lies {where}."

    def support(self) -> str:
        """Return why the data count as fitted."""
        if self.size - self.unknowns < _FEWEST_SPARE:
            return f"The {self.size} {self.name} data are too few to test this model."
        if not self.stated:
            text = f"The {self.name} data state no errors, and their residuals of {self._scatter} "
            text += "are small." if self.pattern or self.scatter <= NEGLIGIBLE else "look like noise."
            if self.scatter > _ERRATIC / 2 and not self.series[0].of_range:
                text += " That is large for field data, so check the readings."
        else:
            how = "within" if self.chi2 <= _TOO_LARGE_WITH_PATTERN else "close to"
            text = f"The {self.name} data are fitted {how} their errors ({self._chi2})."
        if self.marked:
            text += f" {self.marked} of {self.size} {'is an outlier' if self.marked == 1 else 'are outliers'}."
        return text

    def advice(self, layered: bool) -> str:
        """Return what to try, by what the residuals look like. A `layered` model cannot vary sideways."""
        spikes = sum(float(np.sum(each.scaled[bad] ** 2)) for each, bad in zip(self.series, self.outliers, strict=True))
        if not self.robust and spikes > 0.5 * self.chi2 * self.count:
            count = "One outlier causes" if self.marked == 1 else f"{self.marked} outliers cause"
            return f"{count} most of it. Try norm=1, or set the outliers to NaN."
        otherwise = self.part.method.advice.replace("Try", "Otherwise try", 1)
        if layered and (soundings := self.part.data.sizes.get(self.part.method.sounding_dim, 1)) > 1:
            return (
                f"All {soundings} soundings were fitted with the same layers. If the ground varies, select one, or "
                f"let the layers vary with gw.series_model. {otherwise}"
            )
        if self.pattern or self.size - self.unknowns < 3 * _FEWEST_SPARE:
            return self.part.method.advice
        if self.stated:
            return (
                f"The residuals show no clear pattern. {'' if self.robust else 'If a few are wild, try norm=1. '}"
                f"If the stated errors are too small, raise error_floor=. {otherwise}"
            )
        return "Check the readings and their units. If the data really are this noisy, state it with error_floor=."
