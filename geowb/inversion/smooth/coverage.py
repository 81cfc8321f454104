"""What the data see of a smooth model: the sensitivity of each cell, and the depth of investigation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._types import Bools, Floats
from ...models.layout import UNRESOLVED
from ...models.smooth import STIFFNESS, SmoothLayout
from ...solvers.appraisal import PRIOR_DEVIATION
from ...solvers.occam.jacobian import CHUNK, LargeJacobian
from ..misfit import Misfit
from .start import sites_of

#: Ground is seen if doubling its resistivity would move the data by so many standard deviations, all together.
_DEVIATIONS = 3.0
#: The weak prior by which resolution is judged: the deviation of each logarithm's change over a tenfold range of depth.
_PRIOR_VARIATION = {"resistivity": 2.8, "vp": 0.7, "vs": 0.7, "density": 0.2}


@dataclass(frozen=True)
class Coverage:
    """Of one property. `sensitivity` and `unresolved` are (layer, column), and `depth` (m) is (column,)."""

    sensitivity: Floats
    unresolved: Bools
    depth: Floats


def coverage(misfit: Misfit, x: Floats, jacobian: Floats | LargeJacobian, weights: Floats) -> dict[str, Coverage]:
    """Return the coverage of each property that was fitted. `weights` turns the data's rows into units of their noise.

    A single thin cell never matters, so each cell is tested together with its neighbours, out to twice its depth on
    either side. The depth of investigation is the deepest top beneath which a change of all the ground is seen. A cell
    is unresolved below that depth, and also above it if the data leave its value open by a factor of two. Other
    properties are judged by changes that are smaller by their `STIFFNESS`.
    """
    layout = misfit.experiment.layout
    assert isinstance(layout, SmoothLayout)
    shape = layout.layers, layout.terms
    names = [name for name in layout.properties if (misfit.sensed & ~layout.fixed)[layout.blocks[name].span].any()]
    first, last, near = _windows(misfit, layout)
    layer = np.arange(layout.layers)[:, None]
    single, beneath = np.zeros((2, len(names), *shape))
    normal = np.zeros((len(names), layout.terms, layout.layers, layout.layers))
    for rows in _rows(misfit, jacobian, weights):
        for k, name in enumerate(names):
            cells = rows[:, layout.blocks[name].span].reshape(-1, *shape)
            single[k] += np.einsum("nlc,nlc->lc", cells, cells)
            sums = np.zeros((len(cells), layout.layers, layout.terms + 1))
            np.cumsum(cells, axis=2, out=sums[..., 1:])
            slabs = np.ascontiguousarray((sums[:, layer, last] - sums[:, layer, first]).T)
            normal[k] += slabs @ slabs.mT
            sums = sums[:, ::-1].cumsum(axis=1)[:, ::-1]
            body = sums[:, layer, last] - sums[:, layer, first]
            beneath[k] += np.einsum("nlc,nlc->lc", body, body)
    found = {}
    for k, name in enumerate(names):
        seen = np.sqrt(beneath[k]) * UNRESOLVED / STIFFNESS[name] >= _DEVIATIONS
        seen = np.maximum.accumulate(seen[::-1])[::-1]
        seen &= ~_hidden(misfit, x, name)
        seen[-1] = False  # the half-space has no end, and no data see all of it
        loose = _deviation(normal[k], layout.top, _PRIOR_VARIATION[name]) > UNRESOLVED / STIFFNESS[name]
        found[name] = Coverage(np.sqrt(single[k]), ~(seen & near) | loose, layout.top[seen.sum(axis=0)])
    return found


def _deviation(normal: Floats, top: Floats, variation: float) -> Floats:
    """Return the standard deviation of each layer's logarithm, (layer, column), from the data and a weak prior.

    `normal` is JᵀJ for the layers of each column. The fit's own roughness penalty is not used: it is as strong as the
    data allow, and would make every cell look sure.
    """
    steps = np.diff(np.eye(top.size), axis=0)
    variance = variation**2 * np.log10(top[-1] / top[1]) / len(steps)
    prior = steps.T @ steps / variance + np.eye(top.size) / PRIOR_DEVIATION**2 / top.size
    return np.sqrt(np.linalg.inv(normal + prior).diagonal(axis1=1, axis2=2)).T


def _hidden(misfit: Misfit, x: Floats, name: str) -> Bools | np.bool_:
    """Return the cells that are hidden from all the data that sense property `name` and can tell."""
    forwards = [part.forward for part in misfit.experiment.parts if name in part.forward.senses]
    found = [cells for each in forwards if (cells := each.hidden_cells(misfit.values(x[None])[0])) is not None]
    return np.all(found, axis=0) if found else np.False_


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
    rest, step = np.flatnonzero(remaining), max(CHUNK // size, 1)
    for rows in (rest[first : first + step] for first in range(0, rest.size, step)):
        own = jacobian.sparse[rows].toarray() if isinstance(jacobian, LargeJacobian) else jacobian[rows]
        whole = np.zeros((rows.size, size))
        whole[:, free] = own[:, : free.size] * weights[rows, None]
        yield whole
