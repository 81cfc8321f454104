"""A basin's cells and its density against depth, as plain arrays for the gravity kernels."""

from dataclasses import dataclass

import numpy as np

from ..._types import Floats, Ints

#: A distance in m that stands for infinity.
FAR = 1e9
#: A place this close to a cell's centre, as a fraction of the cell, is on it.
ON_CENTRE = 1e-6


@dataclass(frozen=True)
class Cells:
    """Cells centred on the increasing `northing` and `easting` (m). A profile has one row, endless across it.

    With `extend`, the edge cells extend outwards to infinity.
    """

    easting: Floats
    northing: Floats | None
    extend: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return 1 if self.northing is None else self.northing.size, self.easting.size

    @property
    def spacing(self) -> tuple[float, float]:
        """The mean size of a cell, north and east."""
        north = 2 * FAR if self.northing is None else np.diff(self.northing).mean()
        return float(north), float(np.diff(self.easting).mean())

    @property
    def length(self) -> float:
        """The longer side of the map."""
        return max(float(np.ptp(axis)) for axis in (self.easting, self.northing) if axis is not None)

    @property
    def centres(self) -> Floats:
        """The easting, and on a map the northing, of each cell: (cells, 1 or 2)."""
        axes = (axis for axis in (self.easting, self.northing) if axis is not None)
        return np.column_stack([grid.ravel() for grid in np.meshgrid(*axes)])

    @property
    def even(self) -> bool:
        axes = (axis for axis in (self.easting, self.northing) if axis is not None)
        return all(np.ptp(np.diff(axis)) <= ON_CENTRE * (axis[1] - axis[0]) for axis in axes)

    def edges(self) -> tuple[Floats, Floats]:
        """Return the edges of the columns and of the rows."""
        return self._edges(self.easting), np.array([-FAR, FAR]) if self.northing is None else self._edges(self.northing)

    def indices(self, places: Floats) -> Floats:
        """Return each place's fractional row and column, as (2, places). Outside the map they are extrapolated."""
        found = np.zeros((2, len(places)))
        for own, axis, values in ((1, self.easting, places[:, 0]), (0, self.northing, places[:, 1])):
            if axis is not None:
                left = np.clip(np.searchsorted(axis, values) - 1, 0, axis.size - 2)
                found[own] = left + (values - axis[left]) / np.diff(axis)[left]
        return found

    def holding(self, places: Floats) -> Ints:
        """Return the flat index of the cell under each place, or -1 off the map."""
        indices, sizes = self.indices(places), np.array(self.shape)[:, None]
        inside = ((indices >= -0.5) & (indices <= sizes - 0.5)).all(axis=0)
        return np.where(inside, np.ravel_multi_index(tuple(np.rint(indices).astype(int)), self.shape, "clip"), -1)

    def bilinear(self, places: Floats, extrapolate: bool) -> tuple[Ints, Floats]:
        """Return the four cells around each place and their shares, as (4, places).

        Beyond the outer centres the shares `extrapolate`, or else are those of the nearest place on the rim.
        """
        indices, last = self.indices(places), np.array(self.shape)[:, None] - 1
        indices = indices if extrapolate else np.clip(indices, 0, last)
        first = np.clip(np.floor(indices), 0, np.maximum(last - extrapolate, 0)).astype(int)
        offsets = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, :, None]
        nodes = np.ravel_multi_index(tuple((first + offsets).swapaxes(0, 1)), self.shape, "clip")
        return np.asarray(nodes), np.where(offsets, indices - first, 1 - indices + first).prod(axis=1)

    def _edges(self, centres: Floats) -> Floats:
        ends = (-FAR, FAR) if self.extend else 1.5 * centres[[0, -1]] - 0.5 * centres[[1, -2]]
        return np.concatenate([ends[:1], (centres[:-1] + centres[1:]) / 2, ends[1:]])


@dataclass(frozen=True)
class Density:
    """Contrasts in kg/m³ at increasing `levels` in m from 0: linear between them and constant below the last."""

    levels: Floats
    values: Floats

    def at(self, depth: Floats | float) -> Floats:
        return np.asarray(np.interp(depth, self.levels, self.values))

    def faded(self, depth: Floats) -> Floats:
        """Return the contrast at `depth`, but at least a twentieth of that at the ground, so that it can divide."""
        return self.values[0] * np.maximum(self.at(depth) / self.values[0], 0.05)

    def mass(self, depth: Floats) -> Floats:
        """Return the contrast summed from the ground down to `depth`, in kg/m²."""
        totals = np.append(0, np.cumsum(np.diff(self.levels) * (self.values[:-1] + self.values[1:]) / 2))
        above = np.searchsorted(self.levels[1:], depth)
        return totals[above] + (depth - self.levels[above]) * (self.values[above] + self.at(depth)) / 2

    @property
    def constant(self) -> bool:
        return not np.ptp(self.values)
