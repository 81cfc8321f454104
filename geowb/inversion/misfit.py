"""The one objective: the data misfit of an experiment plus penalties, as a problem for the solvers."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from .._checks import listing
from .._types import Bools, Floats, Ints
from ..errors import GeowbError, warn
from ..solvers.dense import DenseJacobian, Offsets
from ..solvers.norms import Norm
from ..solvers.penalties import Penalty, Rows, objective_norm, rows_named
from ..solvers.region import Region
from .experiment import Experiment
from .factors import FactorTable
from .observations import Observations, on_circle

_LOG_REACH = 2.0  # no step multiplies a property by more than e²


class Misfit:
    """The unknowns are the model's free parameters over their scales, then the logarithms of the factors.

    The rows are the data in units of their errors, then the penalties on the factors, then those on the model.
    """

    def __init__(self, experiment: Experiment, observations: Observations, factors: FactorTable) -> None:
        self.experiment, self.observations = experiment, observations
        layout = experiment.layout
        senses = {name for part in experiment.parts for name in part.forward.senses}
        self.sensed: Bools = np.concatenate(
            [np.full(block.cells.size, name in senses) for name, block in layout.blocks.items()]
        )
        self.free = np.flatnonzero(self.sensed & ~layout.fixed)
        self.scale = layout.scale()[self.free]
        self.region = self._region()
        self.used = np.flatnonzero(observations.used)
        #: Multiplies observed minus predicted, for each datum used.
        self.weight = (observations.weight / observations.sigma)[self.used]
        self._period = None if observations.period is None else observations.period[self.used]
        #: What is fitted: one row for all members of a batch, or one each.
        self.targets = observations.target[None, self.used]
        self._penalty_noise: Floats = np.empty((1, 0))
        self.model_penalties: list[Penalty] = layout.penalties()
        self._set_factors(factors)
        self._inside = self._enter()
        self._inside = self.with_linear_fitted(self.start[None])[0, : self.free.size]

    def with_roles(self, role: Ints) -> "Misfit":
        """Return this misfit with its factors held otherwise."""
        other = copy(self)
        other._set_factors(replace(self.factors, role=role))
        return other

    def with_penalties(self, penalties: Sequence[Penalty]) -> "Misfit":
        """Return this misfit with these penalties on the model, in place of those that the model carries."""
        other = copy(self)
        other.model_penalties = list(penalties)
        other._set_factors(self.factors)
        return other

    def with_targets(self, targets: Floats) -> "Misfit":
        """Return this misfit for a batch of other data, shaped (batch, data used).

        Further columns, if there are any, are added to the rows of the penalties on the model.
        """
        other = copy(self)
        other.targets, other._penalty_noise = targets[:, : self.used.size], targets[:, self.used.size :]
        return other

    def with_region(self, region: Region) -> "Misfit":
        """Return this misfit within other bounds."""
        other = copy(self)
        other.region = region
        return other

    def with_linear_fitted(self, x: Floats) -> Floats:
        """Fit a level or trend that is still 0 in `x`. Otherwise the first steps distort the bodies to absorb it."""
        linear = np.flatnonzero(self.experiment.layout.linear()[self.free])
        if not linear.size or x[:, linear].any():
            return x
        residual, jacobian = self.linearize(x, np.zeros(len(x), int))
        fitted = x.copy()
        fitted[:, linear] = np.linalg.lstsq(jacobian.matrix[0][:, linear], residual.T)[0].T
        return self.project(x, fitted)

    def among_used(self, rows: slice) -> Bools:
        """Return which of the data used lie in these `rows` of the experiment."""
        return (self.used >= rows.start) & (self.used < rows.stop)

    @property
    def start(self) -> Floats:
        return np.concatenate([self._inside, np.zeros(self.size - self.free.size)])

    @property
    def reach(self) -> Floats:
        """The longest step that each unknown may take."""
        own = np.where(self.experiment.layout.logarithmic[self.free], _LOG_REACH, np.inf)
        return np.concatenate([own, np.full(self.size - own.size, _LOG_REACH)])

    def labels(self) -> list[str]:
        return [self.experiment.layout.labels[k] for k in self.free] + self.factors.labels()

    def norm(self, on_data: Norm) -> Norm:
        """Return the norm of all rows, given that of the data."""
        return objective_norm(on_data, self.used.size, self.penalties)

    def rows_of(self, name: str) -> slice:
        """Return the rows of the penalty called `name`."""
        return rows_named(name, self.used.size, self.penalties)

    def values(self, x: Floats) -> Floats:
        """Return the model's whole parameter vector for each row of `x`."""
        if self.free.size == self.sensed.size:
            return x[:, : self.free.size] * self.scale
        values = np.empty((len(x), self.sensed.size))
        values[:] = self.experiment.layout.values
        values[:, self.free] = x[:, : self.free.size] * self.scale
        return values

    def log_factors(self, x: Floats) -> Floats:
        """Return the logarithms of the estimated factors for each row of `x`."""
        return self.offsets.centre(x[:, self.free.size :]) if self.offsets else x[:, self.free.size :]

    def predict(self, x: Floats) -> Floats:
        """Return the response to report for the single `x`, on all rows and with its factors."""
        logarithms = np.zeros(self.factors.role.size + 1)
        logarithms[:-1][self.factors.estimated] = self.log_factors(x[None])[0]
        return self.experiment.predict(self.values(x[None])[0]) + logarithms[self.factors.group]

    def residual(self, x: Floats, members: Ints) -> Floats:
        values = self.values(x)
        return self._residual(self.experiment.response(values), values, x, members)

    def linearize(self, x: Floats, members: Ints) -> tuple[Floats, DenseJacobian]:
        values = self.values(x)
        response, matrix = self.experiment.linearize(values)
        if self.used.size < matrix.shape[1]:
            matrix = matrix.take(self.used, axis=1)
        if self.free.size < matrix.shape[2]:
            matrix = matrix.take(self.free, axis=2)
        weighted = np.zeros((len(x), self.rows, self.free.size))
        np.multiply(matrix, self.weight[:, None] * self.scale, out=weighted[:, : self.used.size])
        first = self._first_model_row
        for penalty in self.model_penalties:
            weighted[:, first : first + penalty.size] = penalty.jacobian(values)[..., self.free] * self.scale
            first += penalty.size
        return self._residual(response, values, x, members), DenseJacobian(
            weighted, x[:, : self.free.size], self.region, self.offsets
        )

    def project(self, x: Floats, trial: Floats) -> Floats:
        size = self.free.size
        inside = self.region.project(x[:, :size], trial[:, :size])
        return np.hstack([inside, self.log_factors(trial)]) if self.offsets else inside

    def _residual(self, response: Floats, values: Floats, x: Floats, members: Ints) -> Floats:
        targets = self.targets if len(self.targets) == 1 else self.targets[members]
        residual = on_circle(targets - response.take(self.used, axis=1), self._period) * self.weight
        if self.penalties:
            on_factors = np.zeros((len(x), self._first_model_row - self.used.size))
            residual = np.hstack([residual, on_factors, *(each.residual(values) for each in self.model_penalties)])
            if self._penalty_noise.size:
                residual[:, self._first_model_row :] += self._penalty_noise[members]
        return residual - self.offsets.apply(x[:, self.free.size :]) if self.offsets else residual

    def _set_factors(self, factors: FactorTable) -> None:
        self.factors = factors
        count = int(factors.estimated.sum())
        self.size = self.free.size + count
        self.offsets: Offsets | None = None
        on_factors, model_rows = [], sum(penalty.size for penalty in self.model_penalties)
        if count:
            place = np.append(np.where(factors.estimated, factors.estimated.cumsum() - 1, -1), -1)
            place = place[factors.group[self.used]]
            group, slope = np.maximum(place, 0), self.weight * (place >= 0)
            on_factors = factors.penalties(precision=np.sqrt(np.bincount(group, slope**2, count)))
            self.offsets = Offsets(
                count,
                np.concatenate([group, *(penalty.group for penalty in on_factors), np.zeros(model_rows, int)]),
                np.concatenate([slope, *(penalty.weight for penalty in on_factors), np.zeros(model_rows)]),
                factors.centred,
            )
        #: All penalties, in the order of their rows.
        self.penalties: list[Rows] = [*on_factors, *self.model_penalties]
        self._first_model_row = self.used.size + sum(penalty.size for penalty in on_factors)
        self.rows = self._first_model_row + model_rows

    def _region(self) -> Region:
        layout, free = self.experiment.layout, self.free
        lower, upper = layout.box()
        normals, limits = layout.inequalities()
        held = layout.fixed | ~self.sensed
        limits = limits - normals[:, held] @ layout.values[held]
        movable = (np.abs(normals[:, free]) > 1e-12).any(axis=1)
        broken = ((layout.values < lower - 1e-9) | (layout.values > upper + 1e-9)) | (
            normals[~movable & (limits < -1e-9)] != 0
        ).any(axis=0)
        if (broken & layout.fixed).any():
            names = [layout.labels[k] for k in np.flatnonzero(broken & layout.fixed)]
            raise GeowbError(
                f"{listing(names, 4)} are fixed at values outside their bounds. Change the values or the bounds."
            )
        return Region(
            lower[free] / self.scale,
            upper[free] / self.scale,
            normals[movable][:, free] * self.scale,
            limits[movable],
        )

    def _enter(self) -> Floats:
        layout = self.experiment.layout
        given = layout.values[self.free] / self.scale
        inside = self.region.enter(given)
        if not self.region.contains(inside[None])[0]:
            raise GeowbError(
                "No model meets all the bounds together with what is fixed. Widen the bounds, or fix less."
            )
        moved = self.free[np.abs(inside - given) > 1e-6]
        if moved.size:
            warn(
                f"The start lies outside its bounds, so {listing([layout.labels[k] for k in moved], 4)} "
                "began from the nearest values within them."
            )
        return inside
