"""Static shifts and segment factors in the search for a sounding's layers, as further columns of the Jacobian."""

import numpy as np

from ..._types import Floats
from ..experiment import Experiment
from ..solving import SIGNIFICANCE
from .candidates import possible_factors
from .noise import CUSTOMARY_FLOOR, Student

_USUAL_JUMP = 0.2  # of ln(apparent resistivity) between segments
_FORGIVING = Student()


class PossibleFactors:
    """The factors that the data of `experiment` could show."""

    def __init__(self, experiment: Experiment) -> None:
        self.kinds = possible_factors(experiment)
        #: How each factor's logarithm moves each row, and the kind of each factor.
        self.design, self.kind_of = np.zeros((experiment.size, 0)), np.empty(0, str)
        #: How many unknowns each kind adds.
        self.unknowns = dict.fromkeys(self.kinds, 0)
        #: (2, pairs): readings at one AB/2 in different segments.
        self._overlaps = np.empty((2, 0), int)
        for part in (part for part in experiment.parts if part.method.factor_name in self.kinds):
            kind, factors = str(part.method.factor_name), part.method.factors(part.data)
            columns = np.zeros((experiment.size, factors.ones.size))
            columns[part.rows] = factors.group[:, None] == np.arange(factors.ones.size)
            # Another dataset can give a static shift its level. Otherwise the geometric mean is 1.
            pinned = kind != "static_shift" or len(experiment.parts) == 1
            self.design = np.hstack([self.design, columns - pinned * columns.mean(axis=1, keepdims=True)])
            self.kind_of = np.append(self.kind_of, [kind] * factors.ones.size)
            self.unknowns[kind] += factors.ones.size - pinned
            if kind == "segment_factor" and "sounding" not in part.data.dims:
                spacing, group = part.data.variables["ab2"].values, factors.group
                pairs = np.nonzero((spacing[:, None] == spacing) & (group[:, None] < group))
                self._overlaps = np.hstack([self._overlaps, part.rows.start + np.array(pairs)])

    def doubt(self, factors: Floats, difference: Floats, weight: Floats) -> Floats:
        """Return a cost that keeps segment factors from standing in for layers. Each argument has a row for each model.

        Large jumps are rare. And two readings at one AB/2 measure a jump well, however rough the rest of the curve is.
        """
        first, second = self._overlaps
        gaps = (difference[:, first] - difference[:, second]) * (weight[:, first] * weight[:, second] > 0)
        rows = np.hstack(
            [gaps / (np.sqrt(2) * CUSTOMARY_FLOOR), factors[:, self.kind_of == "segment_factor"] / _USUAL_JUMP]
        )
        return _FORGIVING.cost(rows, _FORGIVING.scale(rows))

    def widespread(self, kind: str, factors: Floats, weight: Floats) -> bool:
        """Return whether no more than half of one model's factors of this `kind` agree with the middle one."""
        own = self.kind_of == kind
        gaps = np.abs(factors[own] - np.sort(factors[own])[own.sum() // 2])
        precision = np.sqrt(weight**2 @ self.design[:, own] ** 2)
        return own.sum() <= 2 or 2 * (gaps * precision < SIGNIFICANCE).sum() <= own.sum()
