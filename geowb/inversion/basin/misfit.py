"""A basin and its gravity as a problem for the solvers."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from ..._types import Bools, Floats, Ints
from ...errors import GeowbError
from ...methods.gravity.basin import BasinField
from ...methods.gravity.physics.prisms import slab
from ...solvers.penalties import LinearPenalty
from ...solvers.roughness import Roughness
from ...solvers.surface import SurfaceJacobian
from ..observations import Observations


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


@dataclass(frozen=True)
class BasinData:
    """The data that are fitted, and how they relate to the cells."""

    forward: BasinField
    observations: Observations

    @cached_property
    def used(self) -> Ints:
        return np.flatnonzero(self.observations.used)

    @property
    def places(self) -> Floats:
        """The easting, and on a map the northing, of every station."""
        return self.forward.places[:, : 1 if self.forward.cells.northing is None else 2]

    @cached_property
    def weight(self) -> Floats:
        return 1 / self.observations.sigma[self.used]

    @cached_property
    def anomaly(self) -> Floats:
        """The data less any regional that the start holds."""
        return (self.observations.values - self.forward.regional)[self.used]

    @cached_property
    def transfer(self) -> Floats:
        """The filter's response in the cells' cosine basis."""
        rows, columns = self.forward.cells.shape
        if self.forward.filter is None:
            return np.ones((rows, columns))
        return self.forward.filter.transfer((2 * rows, 2 * columns), self.forward.cells.spacing)[:rows, :columns]

    @property
    def level(self) -> float:
        """The filter's response to a constant field, or 0 if that is too small to determine the mean depth."""
        level = float(self.transfer[0, 0].real)
        return level if abs(level) > 0.01 * np.abs(self.transfer).max() else 0.0

    @cached_property
    def _averaging(self) -> tuple[sparse.csr_array, Ints, Floats]:
        """The mean of each cell's stations; the nearest cell that has any; and how many cells away that is."""
        cells = self.forward.cells
        under = cells.holding(self.forward.places[self.used])
        on_map = np.flatnonzero(under >= 0)
        if not on_map.size:
            raise GeowbError("No station lies over the start's cells. Check that both have the same coordinates, in m.")
        counts = np.bincount(under[on_map], minlength=np.prod(cells.shape))
        matrix = sparse.csr_array((1 / counts[under[on_map]], (under[on_map], on_map)), (counts.size, under.size))
        apart, nearest = ndimage.distance_transform_edt(counts.reshape(cells.shape) == 0, return_indices=True)
        return matrix, np.ravel_multi_index(tuple(nearest), cells.shape).ravel(), apart.ravel()

    def gaps(self, depth: float) -> tuple[Ints, Floats]:
        """Return the cells two or more cells from any station, and their relative sensitivity at this `depth`."""
        apart, below = self._averaging[2], max(depth / min(self.forward.cells.spacing), 1)
        cells = np.flatnonzero(apart >= 2)
        return cells, (1 + (apart[cells] / below) ** 2) ** -2.0

    @cached_property
    def far(self) -> Bools:
        """Whether each cell is far from any station: by two cells, and by twice the usual distance between them."""
        apart = self._averaging[2]
        if apart.max() < 2:
            return apart >= 2
        places = self.forward.cells.centres[apart == 0] / min(self.forward.cells.spacing)
        between = KDTree(places).query(places, 2)[0][:, 1] if len(places) > 1 else 1
        return apart >= max(2, 2 * np.quantile(between, 0.75))

    def plane(self) -> Floats:
        """Return a level and the slopes across the survey at every station, each of about unit size, filtered."""
        places = self.places
        offsets = (places - places[self.used].mean(axis=0)) / self.forward.cells.length
        return self.forward.filtered(np.vstack([np.ones(len(places)), 2 * offsets.T]))

    def on_cells(self, rows: Floats, fill: bool = True) -> Floats:
        """Return each cell's mean of `rows`. A cell without a station takes the nearest's, or without `fill` NaN."""
        matrix, nearest, _ = self._averaging
        means = (matrix @ rows.T).T[..., nearest]
        return means if fill else np.where(nearest == np.arange(nearest.size), means, np.nan)

    def unit_noise(self, random: np.random.Generator, count: int) -> Floats:
        """Return `count` draws of noise of unit variance, correlated as the filter would make it."""
        draws = self.forward.filtered(random.choice([-1.0, 1.0], (count, self.observations.used.size)))[:, self.used]
        return draws / np.sqrt(np.mean(draws**2))

    def symbol(self, depth: float) -> Floats:
        """Return the cosine spectrum of JᵀJ for an even basin of this `depth` under evenly spread stations."""
        cells, height = self.forward.cells, max(self.forward.places[:, 2].mean(), 0)
        north, east = (np.arange(size) / size / step for size, step in zip(cells.shape, cells.spacing, strict=True))
        decay = np.exp(-np.pi * np.hypot(north[:, None], east) * (depth + height))
        response = slab(self.forward.density.at(depth)) * decay
        return np.abs(response * self.transfer) ** 2 * (self.weight @ self.weight) / response.size


@dataclass(frozen=True)
class BasinMisfit:
    """The unknowns are the depths in m. The rows are the data in units of their errors, then the roughness.

    Everything else is constant during a step: the `regional` coefficients of the `terms`, the `factor` on the density
    contrast, the field of any `other_sources`, and the `mean_depth`. The mean depth is used only if a filter removes
    it, and adds one last row.
    """

    data: BasinData
    lower: Floats
    upper: Floats
    terms: Floats
    #: Whether the density factor is to be estimated.
    scaled: bool
    regional: Floats = field(default_factory=lambda: np.zeros(0))
    factor: float = 1.0
    mean_depth: float | None = None
    roughness: Roughness | None = None
    damping: float = 0.0
    #: At every station, once they have been separated. The regional and the density are then settled too.
    other_sources: Floats | None = None
    #: A surface whose own roughness is not penalised.
    reference: Floats | None = None
    tolerance: float = 1e-4
    #: The latest field and derivatives, shared by this misfit's variants.
    _latest: dict[str, tuple[Floats, Any]] = field(default_factory=dict, repr=False)

    @property
    def known(self) -> Bools:
        return self.lower == self.upper

    def basin(self, depth: Floats) -> Floats:
        """Return the basin's own field at every station, used or not."""
        return self.factor * self._remember("basin", depth)[0]

    def predict(self, depth: Floats) -> Floats:
        field = self.basin(depth) + self.regional @ self.terms + self.data.forward.regional
        return field if self.other_sources is None else field + self.other_sources

    def residual(self, x: Floats, members: Ints | None = None) -> Floats:
        misfit = (self.data.observations.values - self.predict(x[0]))[self.data.used] * self.data.weight
        return np.hstack([misfit[None], *(penalty.residual(x) for penalty in self.penalties)])

    def linearize(self, x: Floats, members: Ints | None = None) -> tuple[Floats, SurfaceJacobian]:
        data, depth = self.data, x[0]
        sensitivity, weight = self._remember("sensitivity", depth), self.factor * data.weight
        everywhere = data.observations.used.size
        used = slice(None) if data.used.size == everywhere else data.used

        def adjoint(rows: Floats) -> Floats:
            spread = np.zeros((len(rows), everywhere))
            spread[:, used] = rows * weight
            return sensitivity.transpose(spread)

        typical = self.typical(depth)
        seen, (gap, faint) = self.factor**2 * data.symbol(typical), data.gaps(typical)
        if self.mean_depth is not None:
            seen[0, 0] += self.level_weight**2 / depth.size
        rough = self.roughness.symbol * self.roughness.factor(self.damping) ** 2 if self.roughness else np.zeros(1)
        return self.residual(x), SurfaceJacobian(
            lambda step: sensitivity.apply(step)[:, used] * weight,
            adjoint,
            self._penalty,
            (self.lower - depth, self.upper - depth),
            (seen, rough),
            (gap, faint * seen.mean()),
            self.tolerance,
            None if sensitivity.matrix is None else sensitivity.matrix[used] * weight[:, None],
        )

    def project(self, x: Floats, trial: Floats) -> Floats:
        return np.clip(trial, self.lower, self.upper)

    def typical(self, depth: Floats) -> float:
        """Return the median depth of the cells that are not at a bound, or the least depth if all are."""
        inside = (self.lower < depth) & (depth < self.upper)
        return float(np.median(depth[inside])) if inside.any() else float(depth.min())

    @cached_property
    def level_weight(self) -> float:
        """The weight that constrains the mean depth as strongly as the data constrain their best-resolved wave."""
        return float(np.sqrt(self.lower.size * self.data.symbol(self.mean_depth or 0).max()))

    @cached_property
    def penalties(self) -> list[LinearPenalty]:
        """The roughness, and then the row that holds the mean depth."""
        size, penalties = self.lower.size, []
        if self.roughness:
            penalties.append(self.roughness.penalty(self.damping, self.reference))
        if self.mean_depth is not None:
            mean = sparse.csr_array(np.full((1, size), self.level_weight / size))
            penalties.append(LinearPenalty("mean_depth", mean, self.level_weight * self.mean_depth))
        return penalties

    @cached_property
    def _penalty(self) -> sparse.csr_array:
        matrices = [penalty.matrix for penalty in self.penalties] or [sparse.csr_array((0, self.lower.size))]
        return matrices[0] if len(matrices) == 1 else sparse.vstack(matrices, "csr")

    def _remember(self, method: str, depth: Floats) -> Any:
        if method not in self._latest or not np.array_equal(self._latest[method][0], depth):
            self._latest[method] = depth.copy(), getattr(self.data.forward, method)(depth)
        return self._latest[method][1]
