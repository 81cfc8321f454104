"""What the data see of a smooth model: the sensitivity of each cell, and the depth of investigation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._types import Bools, Floats
from ...methods.mt.physics.mt1d import skin_depth
from ...models.smooth import SmoothLayout
from ...solvers.occam.jacobian import LargeJacobian
from ..misfit import Misfit
from .start import sites_of

#: Ground is seen if changing it by this factor would move the data by three standard deviations, all together.
_CHANGE = {"resistivity": 2.0, "vp": 1.25, "vs": 1.25, "density": 1.25}
_DEVIATIONS = 3.0
_SKIN_DEPTHS = 1.5
_CHUNK = 2_000_000


@dataclass(frozen=True)
class Coverage:
    """Of one property. `sensitivity` and `unseen` are (layer, column), and `depth` (m) is (column,)."""

    sensitivity: Floats
    unseen: Bools
    depth: Floats


def coverage(misfit: Misfit, x: Floats, jacobian: Floats | LargeJacobian, weights: Floats) -> dict[str, Coverage]:
    """Return the coverage of each property that was fitted. `weights` turns the data's rows into units of their noise.

    A single thin cell never matters, so the test is on all the ground beneath a cell's top, out to twice its depth on
    either side. The depth of investigation is the deepest top that passes.
    """
    layout = misfit.experiment.layout
    assert isinstance(layout, SmoothLayout)
    shape = layout.layers, layout.terms
    names = [name for name in layout.properties if (misfit.sensed & ~layout.fixed)[layout.blocks[name].span].any()]
    first, last, near = _windows(misfit, layout)
    layer = np.arange(layout.layers)[:, None]
    single, beneath = np.zeros((2, len(names), *shape))
    for rows in _rows(misfit, jacobian, weights):
        for k, name in enumerate(names):
            cells = rows[:, layout.blocks[name].span].reshape(-1, *shape)
            single[k] += np.einsum("nlc,nlc->lc", cells, cells)
            sums = np.zeros((len(cells), layout.layers, layout.terms + 1))
            np.cumsum(cells[:, ::-1].cumsum(axis=1)[:, ::-1], axis=2, out=sums[..., 1:])
            body = sums[:, layer, last] - sums[:, layer, first]
            beneath[k] += np.einsum("nlc,nlc->lc", body, body)
    found = {}
    for k, name in enumerate(names):
        seen = np.sqrt(beneath[k]) * np.log(_CHANGE[name]) >= _DEVIATIONS
        seen = np.maximum.accumulate(seen[::-1])[::-1]
        if name == "resistivity" and any(
            part.forward.slow and part.method.name == "mt" for part in misfit.experiment.parts
        ):
            seen &= ~_shadowed(misfit, layout, x)
        depth = np.append(layout.top, layout.top[-1])[seen.sum(axis=0)]
        found[name] = Coverage(np.sqrt(single[k]), ~(seen & near), depth)
    return found


def _shadowed(misfit: Misfit, layout: SmoothLayout, x: Floats) -> Bools:
    """Return which cells a conductor hides from the longest period. In 2D they may pass the test by their flanks."""
    lines = [part.data for part in misfit.experiment.parts if part.method.name == "mt"]
    lowest = min(line.variables["frequency"].values.min() for line in lines)
    resistivity = layout.take(misfit.values(x[None]), "resistivity").reshape(layout.layers, layout.terms)
    passed = np.cumsum(np.diff(layout.top)[:, None] / skin_depth(resistivity[:-1], lowest), axis=0)
    return np.pad(passed, ((1, 0), (0, 0))) > _SKIN_DEPTHS


def _windows(misfit: Misfit, layout: SmoothLayout) -> tuple[np.ndarray, np.ndarray, Bools]:
    """Return the first and past-the-last column of each cell's test, and whether the cell is near enough to a site."""
    if layout.terms == 1:
        return np.zeros((1, 1), int), np.ones((1, 1), int), np.ones((1, 1), bool)
    sites = sites_of([(part.method, part.data) for part in misfit.experiment.parts])
    centres, edges = layout.basis.probes(), layout.basis.nodes
    spacing = np.median(np.diff(sites)) if sites.size > 1 else 0.0
    half = np.maximum(2 * layout.top[:, None], 1.25 * spacing)
    away = np.maximum(np.maximum(edges[:-1, None] - sites, sites - edges[1:, None]), 0).min(axis=1)
    near = away <= np.maximum(layout.top[:, None], 1.25 * spacing)
    return np.searchsorted(centres, centres - half), np.searchsorted(centres, centres + half, side="right"), near


def _rows(misfit: Misfit, jacobian: Floats | LargeJacobian, weights: Floats) -> Iterator[Floats]:
    """Yield the data's weighted derivatives by all parameters, some rows at a time, with 0 for fixed parameters."""
    free, size = misfit.free, misfit.sensed.size
    remaining = np.ones(weights.size, bool)
    if isinstance(jacobian, LargeJacobian):
        movable = np.isin(np.arange(size), free)
        for block in jacobian.dense:
            remaining[block.target] = False
            for rows, matrix in block.chunks():
                yield matrix * weights[rows, None] * movable
    rest, step = np.flatnonzero(remaining), max(_CHUNK // size, 1)
    for rows in (rest[first : first + step] for first in range(0, rest.size, step)):
        own = jacobian.sparse[rows].toarray() if isinstance(jacobian, LargeJacobian) else jacobian[rows]
        whole = np.zeros((rows.size, size))
        whole[:, free] = own[:, : free.size] * weights[rows, None]
        yield whole
