"""The residuals of one measured quantity: which are outliers, whether they follow a pattern, and where they lie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._checks import listing
from .._types import Bools, Floats, Ints
from ..solvers.appraisal import MEDIAN_TO_DEVIATION
from .experiment import Part, QuantityRows
from .observations import Observations

#: An outlier lies more than this many standard deviations of the noise from the model.
OUTLIER = 3.5
#: Residuals under this fraction of the data never count against a model that has no stated errors.
NEGLIGIBLE = 0.01


@dataclass(frozen=True)
class Residuals:
    """Observed minus predicted for the data that were used, in the order of their curves."""

    part: Part
    run: QuantityRows
    #: The place of each datum in the quantity's flattened variable.
    index: Ints
    #: In units of the errors, and as a fraction of the data.
    scaled: Floats
    relative: Floats
    #: The data about their mean, in units of the errors.
    signal: Floats
    stated: Bools
    #: Whether `relative` is a fraction of the data's range, as for an anomaly.
    of_range: bool
    #: (2, pairs): data that are next to each other, along a curve or on a map.
    pairs: Ints

    @classmethod
    def of(cls, part: Part, run: QuantityRows, observations: Observations, difference: Floats) -> "Residuals":
        """`difference` is observed minus predicted on all rows of the experiment."""
        index, pairs = _neighbours(part, run, np.flatnonzero(observations.used[run.rows]))
        rows = run.rows.start + index
        sigma, target = observations.sigma[rows], observations.target[rows]
        size = (
            1.0 if run.quantity.logarithmic else np.maximum(run.quantity.reference(observations.values[rows]), 1e-300)
        )
        own = np.where(np.isfinite(difference[rows]), difference[rows], 1e6 * sigma)
        of_range = run.quantity.signed and not np.ptp(size)
        signal = (target - target.mean()) / sigma
        return cls(part, run, index, own / sigma, own / size, signal, observations.stated[rows], of_range, pairs)

    def outliers(self, noise: float) -> Bools:
        """Return which data stand far from the model alone. Three neighbours on one side are a misfit instead."""
        far = np.abs(self.scaled) > OUTLIER * noise
        far &= self.stated | (np.abs(self.relative) > OUTLIER * NEGLIGIBLE)
        if not far.any():
            return far
        first, second = self.pairs
        aside = np.sign(self.scaled) * (np.abs(self.scaled) > 0.7 * OUTLIER * noise)
        alike = self.pairs[:, aside[first] * aside[second] > 0]
        inside = np.bincount(alike.ravel(), minlength=far.size) > 1
        inside[alike[:, inside[alike].any(axis=0)]] = True
        return far & ~inside

    def worst_place(self, kept: Bools) -> str:
        """Say in words where most of the misfit of the `kept` data lies, or nothing if it is spread evenly."""
        squares, method, places = self.scaled**2 * kept, self.part.method, []
        if (curve := next((name for name in method.curves if self._has(name)), None)) is not None:
            labels, group = np.unique(self._values(curve), return_inverse=True)
            shares = np.bincount(group, squares) / squares.sum()
            ranked = np.argsort(-shares)
            few = ranked[: np.searchsorted(shares[ranked].cumsum(), 0.5) + 1]
            if 2 < labels.size <= self.index.size / 2 and few.size <= labels.size / 3:
                places.append(f"at {self._word(curve)} {self._labels(curve, labels[few])}")
        for name in (name for name in method.along if self._has(name)):
            order = np.argsort(self._values(name), kind="stable")
            total = np.append(0, squares[order].cumsum())
            ends = np.searchsorted(total, total + 0.6 * total[-1])
            start = int(np.where(ends < total.size, ends - np.arange(total.size), total.size).argmin())
            if ends[start] - start <= 0.4 * order.size:
                low, high = (self._number(name, value) for value in self._values(name)[order[[start, ends[start] - 1]]])
                places.append(
                    f"at {self._word(name)} {low if low == high else f'{low} to {high}'} {self._units(name)}".strip()
                )
        return " and ".join(places)

    def worst_datum(self, kept: Bools) -> str:
        """Name the `kept` datum with the largest residual, as in "at site 'pb23', frequency 0.5 Hz"."""
        worst, method = int(np.argmax(np.abs(self.scaled) * kept)), self.part.method
        curves = (name for name in method.curves if self._has(name) and np.unique(self._values(name)).size > 1)
        places = [f"{self._word(name)} {self._labels(name, self._values(name)[[worst]])}" for name in curves]
        for name in filter(self._has, method.along):
            value = self._number(name, self._values(name)[worst])
            places.append(f"{self._word(name)} {value} {self._units(name)}".strip())
        return f"at {', '.join(places) or f'datum {self.index[worst] + 1}'}"

    def _word(self, name: str) -> str:
        return self.part.method.words.get(name, name)

    def _labels(self, name: str, labels: np.ndarray) -> str:
        if labels.dtype.kind != "f":
            return listing(labels, 5)
        more = f" and {labels.size - 5} more" if labels.size > 5 else ""
        return f"{', '.join(self._number(name, label) for label in labels[:5])} {self._units(name)}".strip() + more

    def _number(self, name: str, value: float) -> str:
        """Return three digits, or more where the coordinate is large against its range, as in a map projection."""
        span = float(np.ptp(self._values(name))) or abs(value) or 1.0
        digits = 3 + max(int(np.ceil(np.log10(max(abs(value), span) / span))), 0)
        return np.format_float_positional(value, digits, fractional=False, trim="-")

    def _units(self, name: str) -> str:
        return self.part.data.variables[name].attrs.get("units", "")

    @cached_property
    def typical(self) -> float:
        """The standard deviation of the residuals over their errors, by a median that outliers do not move."""
        return MEDIAN_TO_DEVIATION * float(
            np.partition(np.abs(self.scaled), self.index.size // 2)[self.index.size // 2]
        )

    def _has(self, name: str) -> bool:
        return _applies(self.part, self.run, name)

    def _values(self, name: str) -> np.ndarray:
        return _coordinate(self.part, self.run, name)[self.index]


def _applies(part: Part, run: QuantityRows, name: str) -> bool:
    variables = part.data.variables
    return name in variables and set(variables[name].dims) <= set(variables[run.quantity.name].dims)


def _coordinate(part: Part, run: QuantityRows, name: str) -> np.ndarray:
    """Return a coordinate's value for each element of the quantity, flattened."""
    own, like = part.data.variables[name], part.data.variables[run.quantity.name]
    return (own if own.dims == like.dims else own.set_dims(like.sizes)).values.ravel()


def _neighbours(part: Part, run: QuantityRows, used: Ints) -> tuple[Ints, Ints]:
    """Return the `used` data in the order of their curves, and the pairs of neighbours in that order."""
    along, curves = (
        [_coordinate(part, run, name)[used] for name in names if _applies(part, run, name)]
        for names in (part.method.along, part.method.curves)
    )
    if len(along) > 1 and used.size > 2:
        from scipy.spatial import KDTree

        places = np.column_stack(along)
        nearest = KDTree(places).query(places, k=3)[1]
        own = np.broadcast_to(np.arange(used.size)[:, None], nearest.shape)
        keys = np.unique((np.minimum(own, nearest) * used.size + np.maximum(own, nearest))[own != nearest])
        return used, np.array(np.divmod(keys, used.size))
    order = np.lexsort([*(along or [used]), *curves[::-1]])
    joined = np.ones(used.size - 1, bool)
    for labels in curves:
        same = joined & (labels[order[1:]] == labels[order[:-1]])
        if 2 * same.sum() >= joined.sum():  # a label that changes at most data, as MN in a Wenner array, is ignored
            joined = same
    first = np.flatnonzero(joined)
    return used[order], np.array([first, first + 1])
