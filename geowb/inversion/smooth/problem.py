"""A misfit as Occam's iteration needs it: one model at a time, with a Jacobian that may be too large to copy."""

from typing import Any

import numpy as np

from ..._types import Floats
from ...models.smooth import ROUGHNESS, SmoothLayout, SparseDerivatives
from ...solvers.norms import Lp, Norm, Steiner
from ...solvers.occam.jacobian import DenseRows, LargeJacobian
from ...solvers.occam.loop import Weighing
from ...solvers.occam.steps import Rows
from ..misfit import Misfit
from ..solving import ONLY

_OUTLIER = 3.0  # under a robust norm, residuals of more deviations than this do not count towards the target
_VARIANCE_WITHIN = 0.973  # of Gaussian noise within that limit
_MEDIAN_TO_DEVIATION = 1.4826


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
            noise = max(_MEDIAN_TO_DEVIATION * float(np.median(errors)), self._least_noise)
            inside = errors < _OUTLIER * noise
            counted = inside / (inside.sum() * _VARIANCE_WITHIN)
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

        return Weighing(Rows(residual, weights, self._data, self._rough), counted / self._user_weight**2, costs)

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
        for penalty in misfit.penalties:
            if not hasattr(penalty, "jacobian"):  # it is on the factors
                blocks.append(sparse.csr_array((penalty.size, values.size)))
            else:
                matrix = getattr(penalty, "matrix", None)
                blocks.append(sparse.csr_array(penalty.jacobian(values)[0] if matrix is None else matrix))
        whole = sparse.vstack(blocks, "csr")[:, free]
        if offsets := misfit.offsets:
            on_factors = offsets.slope, (np.arange(misfit.rows), offsets.group)
            whole = sparse.hstack([whole, sparse.csr_array(on_factors, (misfit.rows, offsets.size))], "csr")
            whole.eliminate_zeros()
        centred = misfit.factors.centred
        return LargeJacobian(whole, dense, () if centred is None else (free.size + centred,))
