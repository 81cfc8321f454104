"""What is known of the basement apart from gravity, as bounds on each cell. A known cell's bounds are equal."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from ..._checks import count, listing, number
from ..._types import Bools, Floats, Ints
from ...errors import GeowbError, warn
from ...models.basin.geometry import ON_CENTRE, Cells
from ...models.basin.model import BasinLayout
from ...models.basin.points import read_points

_AGREEMENT = 0.5  # m: depths closer than this are the same
_EXACT = 2.0**-10  # m: the deviation of a well that states none


@dataclass(frozen=True)
class KnownDepths:
    """Bounds on each cell's depth, and the `wells`, which lie in the cells `under`.

    `lower` and `upper` do not include the wells, so that these can be left out.
    """

    lower: Floats
    upper: Floats
    wells: xr.Dataset
    under: Ints
    #: Times the depths, this gives how much deeper the basement lies at each well than at the centre of its cell.
    tilts: sparse.csr_array

    @property
    def drilled(self) -> Ints:
        """The cells in which a well reached the basement."""
        return np.unique(self.under[self.wells["reached"].values])

    def without(self, cell: int) -> "KnownDepths":
        """Return what is known without the wells of one `cell`."""
        kept = np.flatnonzero(self.under != cell)
        return replace(self, wells=self.wells.isel(well=kept), under=self.under[kept], tilts=self.tilts[kept])

    def bounds(self) -> tuple[Floats, Floats]:
        """Return each cell's least and greatest depth, given the wells."""
        lower, upper = self.lower.copy(), self.upper.copy()
        depth, reached = self.wells["depth"].values, self.wells["reached"].values
        cells, means = _cell_means(self.under[reached], depth[reached], self._weights[reached])
        lower[cells] = upper[cells] = means
        np.maximum.at(lower, self.under[~reached], depth[~reached])
        return np.minimum(lower, upper), upper

    def deviations(self) -> Floats:
        """Return the deviation of the wells' mean depth in each cell. It is 0 if a well is exact, or there is none."""
        total = np.bincount(self.under, self._weights * self.wells["reached"].values, self.lower.size)
        return np.where((total > 0) & (total < _EXACT**-2 / 2), np.maximum(total, 1e-300) ** -0.5, 0)

    def cell_tilts(self) -> sparse.csr_array:
        """Return the mean of the `tilts` of each cell's wells, as (cells, cells)."""
        weights = self._weights * self.wells["reached"].values
        shares = weights / np.maximum(np.bincount(self.under, weights), 1e-300)[self.under]
        means = sparse.csr_array((shares, (self.under, np.arange(shares.size))), (self.lower.size, shares.size))
        return means @ self.tilts

    def scatter(self) -> float:
        """Return the deviation of the depth within a cell, as far as wells that share cells show it."""
        reached = self.wells["reached"].values
        if not (spare := reached.sum() - self.drilled.size):
            return 0.0
        away = (self.wells["depth"].values - self.bounds()[0][self.under])[reached]
        return float(np.sqrt(np.maximum(away**2 - 1 / self._weights[reached], 0).sum() / spare))

    @property
    def _weights(self) -> Floats:
        stated = self.wells["depth_std"].values if "depth_std" in self.wells else np.zeros(self.under.size)
        return np.maximum(stated, _EXACT) ** -2.0


def gather_known(layout: BasinLayout, wells: Any, lines: Any, known: Any, border: int, bounds: Any) -> KnownDepths:
    """Wells overrule lines, lines overrule `known`, and that overrules the start's fixed cells and border."""
    box = _box(layout, bounds)
    held = np.where(layout.fixed | _border(layout, count("border", border, minimum=0)), layout.values, np.nan)
    for name, depths in (("known", _surface(layout, known)), ("lines", _lines(layout, lines))):
        _report_overruled(name, held, depths)
        held = np.where(np.isnan(depths), held, depths)
    table, under, tilts = _wells(layout, wells)
    lower, upper = (np.where(np.isnan(held), side, held) for side in box)
    result = KnownDepths(lower, upper, table, under, tilts)
    lower, upper = result.bounds()
    outside = (lower == upper) & ((lower < box[0]) | (upper > box[1]))
    if outside.any():
        at = int(outside.argmax())
        raise GeowbError(
            f"{layout.labels[at]} is known to be {lower[at]:g} m, outside its bounds of {box[0][at]:g} to "
            f"{box[1][at]:g} m. Widen the bounds. Depth is positive down, in m."
        )
    depth, reached, names = (table[name].values for name in ("depth", "reached", "name"))
    if (short := ~reached & (depth > upper[under])).any():
        raise GeowbError(
            f"Well {listing(names[short])} found no basement down to a depth greater than its cell may have. "
            "Check it against the bounds and the other wells, or use a finer spacing."
        )
    if (shared := reached & (np.abs(depth - lower[under]) > _AGREEMENT)).any():
        warn(
            f"Wells {listing(names[shared])} share a cell with another well, so the cell gets their mean depth. "
            "To give each well its own cell, pass a smaller spacing=."
        )
    _report_overruled("wells", held, np.where(lower == upper, lower, np.nan))
    if (lower == upper).all():
        raise GeowbError("Nothing is left to estimate: every cell's depth is known. Fix less, or use simulate.")
    return result


def _box(layout: BasinLayout, bounds: Any) -> tuple[Floats, Floats]:
    lower, upper = layout.box()
    if bounds is None:
        return lower, upper
    if np.shape(bounds) != (2,):
        raise GeowbError(f"bounds must be the least and the greatest depth in m, not {bounds!r}.")
    least = 0.0 if bounds[0] is None else number("The lower of the bounds", bounds[0], minimum=0)
    greatest = np.inf if bounds[1] in (None, np.inf) else number("The upper of the bounds", bounds[1], minimum=0)
    if least >= greatest:
        raise GeowbError(f"bounds are the wrong way round: {least:g} to {greatest:g} m. Give the least depth first.")
    lower, upper = np.maximum(lower, least), np.minimum(upper, greatest)
    if (lower >= upper).any():
        raise GeowbError("bounds leave no room within the start's own, or above where the contrast fades. Widen them.")
    return lower, upper


def _border(layout: BasinLayout, width: int) -> np.ndarray:
    inner = np.zeros(layout.model["depth"].shape, bool)
    inner[tuple(slice(width, max(size - width, 0)) for size in inner.shape)] = True
    return ~inner.ravel()


def _surface(layout: BasinLayout, known: Any) -> Floats:
    """Return the nearest node of `known` for each cell that it covers."""
    if known is None:
        return np.full(layout.size, np.nan)
    cells = layout.model["depth"]
    if not isinstance(known, xr.DataArray) or set(known.dims) != set(cells.dims) or known.dtype.kind not in "fiub":
        raise GeowbError(f"known must be a DataArray on {listing(cells.dims)}: depths in m, and NaN where unknown.")
    known = xr.where(known, 0.0, np.nan) if known.dtype == bool else known.astype(float)
    for dim in cells.dims:
        step = np.abs(np.diff(known[dim].values if known.sizes[dim] > 1 else cells[dim].values)).max()
        known = known.sortby(dim).reindex({dim: cells[dim].values}, method="nearest", tolerance=0.501 * step)
    if known.isnull().all():
        warn("known holds no depth within the map, and changes nothing. Check its coordinates.")
    return known.transpose(*cells.dims).values.ravel()


def _lines(layout: BasinLayout, lines: Any) -> Floats:
    """Return the mean depth of the straight pieces that cross each cell."""
    depths, cells, values = np.full(layout.size, np.nan), [], []
    for index, line in enumerate([] if lines is None else lines if isinstance(lines, list | tuple) else [lines], 1):
        table, places = read_points(layout, line, f"Line {index}")
        if "depth_std" in table or not table["reached"].values.all():
            warn(f"Line {index} is held exactly: its depth_std and reached are not used. Give such points as wells.")
        indices = layout.cells.indices(places)
        length = np.append(0, np.hypot(*np.diff(indices)).cumsum())  # in cells
        at = np.union1d(length, np.linspace(0, length[-1], int(min(8 * length[-1], 1e6)) + 1))
        under = layout.cells.holding(np.column_stack([np.interp(at, length, axis) for axis in places.T]))
        if under.max() < 0:
            warn(f"Line {index} lies off the map, and is left out. Check its coordinates.")
        cells.append(under[under >= 0])
        values.append(np.interp(at, length, table["depth"].values)[under >= 0])
    if cells:
        crossed, means = _cell_means(np.concatenate(cells), np.concatenate(values))
        depths[crossed] = means
    return depths


def _wells(layout: BasinLayout, wells: Any) -> tuple[xr.Dataset, Ints, sparse.csr_array]:
    nothing = dict.fromkeys(("easting", "northing", "depth"), ())
    table, places = read_points(layout, nothing if wells is None else wells, "wells")
    under = layout.cells.holding(places)
    if (under < 0).any():
        warn(
            f"Well {listing(table['name'].values[under < 0])} lies off the map, and is left out. Check its coordinates."
        )
    table, places, under = table.isel(well=under >= 0), places[under >= 0], under[under >= 0]
    return table, under, _tilts(layout.cells, places, under, table["depth"].values > 0)


def _tilts(cells: Cells, places: Floats, under: Ints, buried: Bools) -> sparse.csr_array:
    """Return the slope across each well's cell, times the well's distance from its centre. Outcrop has no slope."""
    mirrored, centres = places.copy(), cells.centres[under]
    mirrored[:, : centres.shape[1]] = 2 * centres - places[:, : centres.shape[1]]
    (here, shares), (there, others) = (cells.bilinear(each, True) for each in (places, mirrored))
    tilted = buried & (np.abs(places - mirrored).max(axis=1) > ON_CENTRE * min(cells.spacing))
    entries, columns = np.vstack([shares, -others]) * tilted / 2, np.vstack([here, there])
    rows = np.broadcast_to(np.arange(under.size), columns.shape)
    return sparse.csr_array((entries.ravel(), (rows.ravel(), columns.ravel())), (under.size, np.prod(cells.shape)))


def _cell_means(cells: Ints, depths: Floats, weights: Floats | None = None) -> tuple[Ints, Floats]:
    distinct, group = np.unique(cells, return_inverse=True)
    return distinct, np.bincount(group, depths * (1 if weights is None else weights)) / np.bincount(group, weights)


def _report_overruled(name: str, before: Floats, after: Floats) -> None:
    gaps = np.abs(before - after)
    if (differ := gaps > _AGREEMENT).any():
        warn(f"{name} overrule other known depths in {differ.sum()} cells, by up to {gaps[differ].max():.0f} m.")
