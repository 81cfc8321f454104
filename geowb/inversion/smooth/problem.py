"""A misfit as Occam's iteration needs it: one model at a time, with a Jacobian that may be too large to copy."""

from typing import Any

import numpy as np

from ..._types import Bools, Floats
from ...models.smooth import ROUGHNESS, SmoothLayout, SparseDerivatives
from ...solvers.appraisal import MEDIAN_TO_DEVIATION
from ...solvers.norms import Lp, Norm, Steiner
from ...solvers.occam.jacobian import DenseRows, LargeJacobian
from ...solvers.occam.loop import Weighing
from ...solvers.occam.steps import WeightedRows
from ...solvers.penalties import LinearPenalty
from ..misfit import Misfit
from ..residuals import OUTLIER, Residuals
from ..solving import ONLY


class CellProblem:
    """`norm` is that of the data. Their noise is taken to be at least `least_noise` times their errors."""

    def __init__(self, misfit: Misfit, norm: Lp | Steiner, least_noise: float) -> None:
        self._misfit, self._norm, self._least_noise = misfit, norm, least_noise
        layout = misfit.experiment.layout
        assert isinstance(layout, SmoothLayout)
        self._section = layout.terms > 1
        factors = np.full(misfit.size - misfit.free.size, np.inf)
        self.lower, self.upper = np.append(misfit.region.lower, -factors), np.append(misfit.region.upper, factors)
        self._data, self._rough = misfit.used.size, misfit.rows_of(ROUGHNESS)
        self._user_weight = misfit.observations.weight[misfit.used]

    def residual(self, x: Floats) -> Floats:
        return self._misfit.residual(x[None], ONLY)[0]

    def linearize(self, x: Floats) -> tuple[Floats, Floats | LargeJacobian]:
        if self._section:
            jacobian = self._large(x)  # first, because it may rebuild a mesh
            return self.residual(x), jacobian
        residual, dense = self._misfit.linearize(x[None], ONLY)
        if dense.offsets is None:
            return residual[0], dense.matrix[0]
        return residual[0], np.hstack([dense.matrix[0], dense.offsets.apply(np.eye(dense.offsets.size)).T])

    def weigh(self, residual: Floats) -> Weighing:
        """Scale each norm so that a small residual has the weight 1. A smoothness then means the same under all."""
        errors = np.abs(residual[: self._data]) / self._user_weight
        counted, norm = np.full(self._data, 1 / self._data), self._norm
        if not norm.quadratic:
            noise = max(MEDIAN_TO_DEVIATION * float(np.median(errors)), self._least_noise)
            # A run of large residuals may be ground that is not fitted yet. So it counts, though only up to a limit.
            inside = ~self._outliers(residual, noise)
            counted = inside / inside.sum() / np.maximum(errors / (OUTLIER * noise), 1) ** 2
            # The corner is rounded over the noise: a model of many cells could otherwise pass through single data.
            norm = Lp(norm.p, smoothing=noise / 2) if isinstance(norm, Lp) else Steiner(held=noise)
        runs: list[tuple[Norm, slice, Floats, float]] = []
        weights, first = np.ones(residual.size), 0
        for own, size in [(norm, self._data), *((each.norm, each.size) for each in self._misfit.penalties)]:
            rows, first = slice(first, first + size), first + size
            if not own.quadratic:
                scale = own.scale(residual[None, rows])
                unit = float(own.weights(np.zeros((1, 1)), scale)[0, 0]) if rows.start == 0 else 1.0
                weights[rows] = own.weights(residual[None, rows], scale)[0] / unit
                runs.append((own, rows, scale, unit))

        def costs(trial: Floats) -> tuple[float, float]:
            squares = trial**2
            for own, rows, scale, unit in runs:
                squares[rows] = own.cost(trial[rows, None], scale) / unit
            roughness = float(squares[self._rough].sum())
            return float(squares.sum()) - roughness, roughness

        return Weighing(WeightedRows(residual, weights, self._data, self._rough), counted / self._user_weight**2, costs)

    def _outliers(self, residual: Floats, noise: float) -> Bools:
        """Return which of the data used stand alone and far from the model, by the rule of the verdict."""
        misfit = self._misfit
        difference, marked = np.zeros(misfit.experiment.size), np.zeros(misfit.experiment.size, bool)
        difference[misfit.used] = residual[: self._data] / misfit.weight
        for part in misfit.experiment.parts:
            for run in (run for run in part.runs if misfit.observations.used[run.rows].any()):
                own = Residuals.of(part, run, misfit.observations, difference)
                marked[run.rows.start + own.index] = own.outliers(noise)
        return marked[misfit.used]

    def _large(self, x: Floats) -> LargeJacobian:
        from scipy import sparse

        misfit = self._misfit
        values, free = misfit.values(x[None]), misfit.free
        blocks: list[Any] = []
        dense = []
        for part in misfit.experiment.parts:
            target = np.flatnonzero(misfit.among_used(part.rows))
            source, weight = misfit.used[target] - part.rows.start, misfit.weight[target]
            derivatives: Any = part.forward.linearize(values)[1]
            if isinstance(derivatives, SparseDerivatives):
                blocks.append(derivatives.matrix[source].multiply(weight[:, None]))
            else:
                blocks.append(sparse.csr_array((target.size, values.size)))
                dense.append(DenseRows(derivatives[0], source, target, weight, free))
        on_factors = misfit.rows - misfit.used.size - sum(penalty.size for penalty in misfit.model_penalties)
        blocks.append(sparse.csr_array((on_factors, values.size)))
        for penalty in misfit.model_penalties:
            if isinstance(penalty, LinearPenalty):  # its `jacobian` would be dense
                blocks.append(sparse.csr_array(penalty.matrix))
            else:
                blocks.append(sparse.csr_array(penalty.jacobian(values)[0]))
        whole = sparse.vstack(blocks, "csr")[:, free]
        if offsets := misfit.offsets:
            entries = offsets.slope, (np.arange(misfit.rows), offsets.group)
            whole = sparse.hstack([whole, sparse.csr_array(entries, (misfit.rows, offsets.size))], "csr")
            whole.eliminate_zeros()
        centred = misfit.factors.centred
        return LargeJacobian(whole, dense, None if centred is None else free.size + centred)
