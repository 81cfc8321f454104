"""One step of a separation: the Gaussian posterior of the depths, the regional and the density about a surface."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...._types import Floats
from ....solvers.components import Components
from .relief import Relief


@dataclass(frozen=True)
class LinearProblem:
    """The rows are the stations, the known cells, and then cells that are held at a bound.

    The methods take the `sizes` of `components`: the logarithms of the deviations, with those of the relief first.
    """

    relief: Relief
    #: The derivatives of each row by the depths.
    rows: Floats
    #: Each row's datum, less what the `mean` depth gives.
    values: Floats
    mean: float
    #: The problem without the cells at a bound, which are not measurements.
    components: Components
    #: The covariance among all rows that each scale of the relief gives.
    parts: Floats
    #: The regional's terms at the stations, and the prior deviation of their coefficients.
    terms: Floats
    regional_deviation: float
    #: The prior deviation of ln(contrast), and how far it has moved from the given contrast.
    density_deviation: float
    density_shift: float
    #: The change of each depth, and of each row, when ln(contrast) falls by 1.
    stretch: Floats
    row_stretch: Floats

    def weights(self, sizes: Floats) -> Floats:
        """Return C⁻¹ values over all rows, where C is their covariance."""
        size, level, typical = self.components.values.size, self.rows.sum(axis=1), self.relief.typical
        matrix = np.tensordot(np.exp(2 * sizes[: len(self.parts)]), self.parts, 1)
        matrix += typical**2 * np.outer(level, level)
        matrix += self.density_deviation**2 * np.outer(self.row_stretch, self.row_stretch)
        matrix[np.diag_indices_from(matrix)] += (1e-3 * typical) ** 2
        matrix[:size, :size] = self.components.covariance(sizes)
        return np.linalg.solve(matrix, self.values)

    def means(self, sizes: Floats, weights: Floats) -> tuple[Floats, Floats, float]:
        """Return the depths, the change of the regional's coefficients, and the fall of ln(contrast)."""
        fall = float(self.density_shift + self.density_deviation**2 * self.row_stretch @ weights)
        depth = self.mean + self.relief.covariance(weights @ self.rows, sizes) + fall * self.stretch
        return depth, self.regional_deviation**2 * self.terms @ weights[: self.terms.shape[1]], fall

    def deviations(self, sizes: Floats, draws: Floats) -> tuple[Floats, Floats]:
        """Return the RMS error of the estimate for `sizes`, if the true sizes are among the `draws`.

        The first array is for the depths. The second is for the regional's coefficients and then ln(contrast).
        """
        size, (terms, stations) = self.components.values.size, self.terms.shape
        estimate, seen = self.means(sizes, self.weights(sizes)), self.row_stretch[:size]
        prior = np.append(np.full(terms, self.regional_deviation), self.density_deviation) ** 2
        with_further = np.column_stack([np.pad(self.terms, ((0, 0), (0, size - stations))).T, seen]) * prior
        depth, further = np.zeros(self.stretch.size), np.zeros(prior.size)
        for draw in draws:
            factor, found = self.components.score(draw)[1], self.means(draw, self.weights(draw))
            with_depths = self.relief.covariance(self.rows[:size], draw)
            with_depths[stations:] += prior[-1] * np.outer(seen[stations:], self.stretch)
            depth += self.relief.variance(draw) + prior[-1] * self.stretch**2 - _explained(factor, with_depths)
            depth += (found[0] - estimate[0]) ** 2
            further += prior - _explained(factor, with_further)
            further += np.append(found[1] - estimate[1], found[2] - estimate[2]) ** 2
        return np.sqrt(np.maximum(depth / len(draws), 0)), np.sqrt(np.maximum(further / len(draws), 0))


def _explained(factor: Floats, shared: Floats) -> Floats:
    """Return the variance that the data remove from quantities with which they have the covariance `shared`."""
    white = linalg.solve_triangular(factor, shared, lower=True, check_finite=False)
    return np.einsum("nq,nq->q", white, white)
