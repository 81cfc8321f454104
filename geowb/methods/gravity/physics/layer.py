"""The field of a layer of prisms from the ground down to `depth` (m, on rows and columns), in mGal.

`GridLayer` takes N log N time, for stations at one height over the centres of equal cells. `StationLayer` takes any.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...._types import Floats, Ints
from ....models.basin.geometry import ON_CENTRE, Cells, Density
from .effects import Effects
from .prisms import ATTRACTION, cell_angles, solid_angles, sum_cells
from .sheets import Sheets, covering

_NEAR_CELLS = 10  # the side of the block around a station whose derivatives are always exact


class Sensitivity(NamedTuple):
    """The derivative of the field by depth (mGal/m) and its transpose, between (batch, cells) and (batch, stations)."""

    apply: Callable[[Floats], Floats]
    transpose: Callable[[Floats], Floats]
    #: (stations, cells), where it is small enough to be solved directly.
    matrix: Floats | None = None

    @classmethod
    def of(cls, matrix: Floats) -> "Sensitivity":
        return cls(lambda step: step @ matrix.T, lambda rows: rows @ matrix, matrix)


class GridLayer:
    """The field by FFT at `height` (m) above the cell centres. `pick`, (stations, cells), maps it to the stations."""

    def __init__(self, cells: Cells, density: Density, height: float, pick: sparse.csr_array) -> None:
        self._cells, self._density, self._height, self._pick = cells, density, height, pick
        self._offset = min(cells.spacing) / 2 + height
        self._tables: dict[float, tuple[Sheets, Effects]] = {}

    def field(self, depth: Floats) -> Floats:
        """Return the field (mGal), shaped (batch, stations), for `depth` (m) shaped (batch, rows, columns)."""
        sheets, effects = self._table(depth)
        return (self._pick @ effects.field(sheets.masses(depth).swapaxes(0, 1)).reshape(len(depth), -1).T).T

    def sensitivity(self, depth: Floats) -> Sensitivity:
        """Return the derivatives (mGal/m) at one model's `depth` (m), shaped (rows, columns)."""
        sheets, effects = self._table(depth)
        effects, masses = effects.compressed(sheets.masses(depth, 1))
        back = self._pick.T

        def apply(step: Floats) -> Floats:
            field = effects.field(masses * step.reshape(-1, 1, *depth.shape).astype(np.float32))
            return (self._pick @ field.reshape(len(step), -1).T).T

        def transpose(rows: Floats) -> Floats:
            field = (back @ rows.T).T.reshape(-1, *depth.shape).astype(np.float32)
            return np.einsum("bkyx,kyx->byx", effects.transpose(field), masses).reshape(len(rows), -1).astype(float)

        return Sensitivity(apply, transpose)

    def _table(self, depth: Floats) -> tuple[Sheets, Effects]:
        deepest, cells = covering(depth, self._offset), self._cells
        if deepest not in self._tables:
            sheets = Sheets(self._density, self._offset, deepest)
            self._tables[deepest] = (
                sheets,
                Effects.of(cells.shape, cells.spacing, sheets.depths + self._height, cells.extend),
            )
        return self._tables[deepest]


class StationLayer:
    """The field by direct summation. `places` is (stations, 3): easting, northing and height above the ground, in m."""

    def __init__(self, cells: Cells, density: Density, places: Floats) -> None:
        self._cells, self._density, self._places = cells, density, np.ascontiguousarray(places, float)
        self._geometry = (*cells.edges(), self._places)
        self._tops: Floats | None = None
        self._far: GridLayer | None = None

    def field(self, depth: Floats) -> Floats:
        """Return the field (mGal), shaped (batch, stations), for `depth` (m) shaped (batch, rows, columns)."""
        return ATTRACTION * np.array([self._field(np.array(one, float, order="C")) for one in depth])

    def matrix(self, depth: Floats) -> Floats:
        """Return the derivatives (mGal/m), shaped (stations, cells), at `depth` (m) shaped (rows, columns)."""
        corners = np.zeros((len(self._places), 2), int)
        angles = self._angles(self._places, depth, corners, depth.shape)
        return angles * (ATTRACTION * self._density.at(depth.ravel()))

    def sensitivity(self, depth: Floats) -> Sensitivity:
        """Return the derivatives (mGal/m) at one model's `depth` (m), shaped (rows, columns).

        Distant cells are interpolated from the grid's FFT. The error is about 1 %, which is small enough for a step.
        """
        if not self._cells.even:
            return Sensitivity.of(self.matrix(depth))._replace(matrix=None)
        height = max(float(self._places[:, 2].mean()), 0)
        nodes, shares = self._cells.bilinear(self._places, extrapolate=False)
        self._far = self._far or GridLayer(self._cells, self._density, height, _rows(shares.T, nodes.T, depth.size))
        far, near = self._far.sensitivity(depth), self._near(depth, nodes, shares, height)
        back = near.T
        return Sensitivity(
            lambda step: far.apply(step) + (near @ step.T).T, lambda rows: far.transpose(rows) + (back @ rows.T).T
        )

    def _field(self, depth: Floats) -> Floats:
        ones, top = np.ones(depth.shape), float(self._density.at(0))
        if self._tops is None:
            self._tops = sum_cells(*self._geometry, 0 * ones, ones, True)
        total = top * (self._tops - sum_cells(*self._geometry, depth, ones, True))
        if self._density.constant:
            return total
        # What is left of the density vanishes at the ground, where a sheet's field is abrupt near a cell's edge.
        offset = min(self._cells.spacing) / 10
        sheets = Sheets(Density(self._density.levels, self._density.values - top), offset, covering(depth, offset))
        for level, masses in zip(sheets.depths, sheets.masses(depth), strict=True):
            total += sum_cells(*self._geometry, level * ones, np.ascontiguousarray(masses), False)
        return total

    def _angles(self, places: Floats, depth: Floats, corners: Ints, block: tuple[int, ...]) -> Floats:
        angles = np.empty((len(places), *block))
        cell_angles(*self._geometry[:2], places, np.array(depth, float, order="C"), corners, angles)
        return angles.reshape(len(places), -1)

    def _near(self, depth: Floats, nodes: Ints, shares: Floats, height: float) -> sparse.csr_array:
        """Return the exact derivatives of each station's nearest cells, less what the FFT gives for them."""
        cells, block = self._cells, tuple(np.minimum(_NEAR_CELLS, depth.shape))
        first = np.column_stack(np.unravel_index(nodes[0], depth.shape)) - (_NEAR_CELLS // 2 - 1)
        corners = np.clip(first, 0, np.subtract(depth.shape, block))
        angles = self._angles(self._places, depth, corners, block)
        for node, share in zip(nodes, shares, strict=True):
            row, column = np.unravel_index(node, depth.shape)
            north = 0 * share if cells.northing is None else cells.northing[row]
            places = np.column_stack([cells.easting[column], north, np.full(node.size, height)])
            angles -= share[:, None] * self._angles(places, depth, corners, block)
        within = np.ravel_multi_index(tuple(np.indices(block).reshape(2, -1)), depth.shape)
        columns = np.ravel_multi_index(tuple(corners.T), depth.shape)[:, None] + within
        return _rows(angles * ATTRACTION * self._density.at(depth.ravel())[columns], columns, depth.size)


def layer_for(cells: Cells, density: Density, places: Floats) -> GridLayer | StationLayer:
    """Return the fastest layer that is valid for stations at `places` (m), shaped (stations, 3)."""
    indices, holding, height = cells.indices(places), cells.holding(places), places[:, 2]
    centred = np.abs(indices - np.rint(indices)).max() <= ON_CENTRE and holding.min() >= 0
    if cells.even and centred and not np.ptp(height) and height[0] >= 0:
        pick = _rows(np.ones((len(places), 1)), holding[:, None], int(np.prod(cells.shape)))
        return GridLayer(cells, density, float(height[0]), pick)
    return StationLayer(cells, density, places)


def cell_effects(cells: Cells, density: Density, z: Floats, height: float, reach: tuple[int, int]) -> Floats:
    """Return the field (mGal/m) of deepening one cell at each depth `z` (m), at the nodes within `reach` cells of it.

    The nodes are `height` m above the ground. The shape is (z, 2 * reach[0] + 1, 2 * reach[1] + 1).
    """
    y, x = ((np.arange(-size, size + 2) - 0.5) * step for size, step in zip(reach, cells.spacing, strict=True))
    return ATTRACTION * density.at(z)[:, None, None] * solid_angles(x, y, z + height)


def _rows(values: Floats, columns: Ints, size: int) -> sparse.csr_array:
    """Return the matrix whose rows hold `values` in `columns`."""
    starts = np.arange(len(values) + 1) * values.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(values), size))
