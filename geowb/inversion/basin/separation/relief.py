"""A basement as a random surface: a mean depth plus relief at several scales, each of a size still to be found."""

from dataclasses import dataclass, replace

import numpy as np

from ...._types import Floats
from ....models.basin.geometry import Cells
from ....solvers.components import bells

_FINEST = 1 / 64  # of the map's length: finer relief is taken as independent from cell to cell
_LONGEST = 0.35
_BROAD = 1  # the number of components that do not follow the envelope
_ON_OUTCROP = 0.3  # the envelope where there is no fill


def scales(finest: float, length: float) -> Floats:
    """Return correlation lengths about a factor of two apart, from `finest` to a third of a survey's `length`."""
    finest = max(finest, _FINEST * length / 2)
    longest = max(_LONGEST * length, 2 * finest)
    return np.geomspace(finest, longest, round(np.log2(longest / finest)) + 1)


@dataclass(frozen=True)
class Relief:
    """The first component is independent in each cell. The others have Gaussian correlations of these `lengths`.

    Each is a product of one along each axis, so it is kept as the square roots of those two: the `roots`. All but
    the longest component are multiplied by the `envelope`, because a basin has more relief where it is deep.
    """

    cells: Cells
    lengths: Floats
    roots: list[tuple[Floats, Floats]]
    envelope: Floats
    #: The typical depth in m, which is also the prior deviation of the mean depth.
    typical: float

    @classmethod
    def of(cls, cells: Cells, typical: float) -> "Relief":
        lengths = scales(max(min(cells.spacing), _FINEST * cells.length), cells.length)
        north, east = ([_root(bell) for bell in own] for own in _axis_bells(cells, lengths))
        roots = list(zip(north, east, strict=True))
        return cls(cells, np.append(min(cells.spacing) / 2, lengths), roots, np.ones(cells.shape), typical)

    def following(self, depth: Floats) -> "Relief":
        """Return this relief with the envelope that suits a smooth surface of this `depth`."""
        envelope = np.minimum(_ON_OUTCROP + (1 - _ON_OUTCROP) * depth / self.typical, 3)
        return replace(self, envelope=envelope.reshape(self.cells.shape))

    def variance(self, sizes: Floats) -> Floats:
        """Return the variance of each depth. `sizes` begin with the logarithms of the components' deviations."""
        variances = np.exp(2 * sizes[: self.lengths.size])
        return variances[:-_BROAD].sum() * self.envelope.ravel() ** 2 + variances[-_BROAD:].sum() + self.typical**2

    def parts(self, rows: Floats) -> list[Floats]:
        """Return the covariance of `rows` @ depth that each component gives at unit size."""
        parts: list[Floats] = []
        grids = rows.reshape(-1, *self.cells.shape)
        fine = grids * self.envelope
        for index, roots in enumerate([None, *self.roots], -self.lengths.size):
            half = fine if roots is None else roots[0].T @ ((fine if index < -_BROAD else grids) @ roots[1])
            parts.append(half.reshape(len(rows), -1) @ half.reshape(len(rows), -1).T)
        return parts

    def covariance(self, rows: Floats, sizes: Floats) -> Floats:
        """Return the covariance of each of `rows` @ depth with the depths. `sizes` are as in `variance`."""
        grids, variances = rows.reshape(-1, *self.cells.shape), np.exp(2 * sizes[: self.lengths.size])
        fine = grids * self.envelope
        total = variances[0] * fine
        for index, (north, east) in enumerate(self.roots, -len(self.roots)):
            if index == -_BROAD:
                total *= self.envelope
            total += (variances[index] * north) @ (north.T @ ((fine if index < -_BROAD else grids) @ east)) @ east.T
        return total.reshape(rows.shape) + self.typical**2 * rows.sum(axis=-1, keepdims=True)


def smoothed(cells: Cells, rows: Floats, transposed: bool = False) -> Floats:
    """Return running means of surfaces shaped (..., cells), or the transpose of that operation."""
    north, east = (own[0] for own in _axis_bells(cells, np.array([max(cells.length / 12, min(cells.spacing))])))
    north, east = (bell / bell.sum(axis=0 if transposed else 1, keepdims=True) for bell in (north, east))
    return (north @ (rows.reshape(-1, *cells.shape) @ east.T)).reshape(rows.shape)


def _axis_bells(cells: Cells, lengths: Floats) -> list[Floats]:
    """Return the correlations among the rows, and among the columns, for each of the `lengths`."""
    axes = np.zeros(1) if cells.northing is None else cells.northing, cells.easting
    return [bells(axis[:, None], axis[:, None], lengths) for axis in axes]


def _root(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-9 * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])
