"""Layers that the data cannot resolve, whatever their linearised error bars say: too deep, thin or alike."""

from collections.abc import Mapping

import numpy as np

from .._types import Bools, Floats
from .layering import LayerLayout
from .layout import UNRESOLVED
from .soft_constraints import constraints_of

#: A layer thinner than this fraction of its depth is a sheet.
_SHEET = 0.1
#: So is one thinner than this fraction of the least depth that the data resolve.
_SHALLOW_SHEET = 0.25
# The effect of a thin layer's thickness, at a given conductance or resistance, falls as its square. So a deviation
# of 0.25 in its logarithm already means that a layer of no thickness fits within two deviations.
_OPEN_DEVIATION = 0.25
_TRADE_OFF = 0.9  # the correlation of thickness and property that shows equivalence
# A fit is free to put a spare boundary wherever the noise suggests one, so a contrast must exceed this many deviations.
# A larger contrast than `UNRESOLVED` always counts: its deviation is then that of a value with no upper or lower limit.
_CONTRAST = 3.0
_PLACES = 9


def hidden_layers(
    layout: LayerLayout, values: Floats, covariance: Floats, depth_ranges: Mapping[str, tuple[float, float]]
) -> Bools:
    """Return which parameters are hidden from the data.

    These belong to a layer below the depth of investigation or to an equivalent thin layer, or are a thickness that
    ends at a boundary between two layers that the data cannot tell apart.

    `depth_ranges` gives, for each property, the least depth that the data resolve and their depth of investigation.
    In a section, a node is judged at its place, and a series by the greater part of the line.
    """
    hidden = np.zeros(layout.size, bool)
    if layout.layers == 1:
        return hidden
    terms, nodal = layout.terms, layout.terms > 1 and layout.basis.nodal
    design = np.eye(terms) if terms == 1 or nodal else layout.basis.at(np.linspace(*layout.basis.extent, _PLACES))

    def between(first: str, second: str) -> Floats:
        """Return the covariance of two properties' logarithms in each layer above the half-space, (layer, place)."""
        block = covariance[layout.blocks[first].span, layout.blocks[second].span]
        rows = (layout.layers - 1) * terms
        own = np.einsum("lslt->lst", block[:rows, :rows].reshape(-1, terms, layout.layers - 1, terms))
        return np.einsum("ks,lst,kt->lk", design, own, design)

    def alike(name: str) -> Bools:
        """Return where a property does not change significantly at each boundary, (layer, place)."""
        span = layout.blocks[name].span
        steps = np.eye(layout.layers - 1, layout.layers, 1) - np.eye(layout.layers - 1, layout.layers)
        rows = (steps[:, None, :, None] * design[:, None]).reshape(-1, span.stop - span.start)
        contrast, spread = rows @ values[span], np.vecdot(rows @ covariance[span, span], rows)
        return (contrast**2 <= np.minimum(_CONTRAST**2 * spread, UNRESOLVED**2)).reshape(-1, len(design))

    def mark(name: str, flags: Bools) -> None:
        by_term = flags if terms == 1 or nodal else np.repeat(flags.mean(axis=1, keepdims=True) > 0.5, terms, axis=1)
        hidden[layout.blocks[name].span][: by_term.size] |= by_term.ravel()

    thickness = np.exp(layout.coefficients(values[None], "thickness")[0] @ design.T)
    bases, variance = thickness.cumsum(axis=0), between("thickness", "thickness")
    tops = np.vstack([np.zeros(len(design)), bases])
    unknown = variance > 0
    for constraint in constraints_of(layout.model):
        if constraint.name in ("depth", "thickness"):
            unknown[constraint.index] = False
    least, deepest = depth_ranges.get("thickness", (0.0, np.inf))
    mark("thickness", unknown & (bases > deepest))
    if sensed := [alike(name) for name in depth_ranges if name != "thickness"]:
        mark("thickness", unknown & np.logical_and.reduce(sensed))
    sheet = (variance > 0) & (thickness < np.maximum(_SHEET * tops[:-1], _SHALLOW_SHEET * least))
    for name in (name for name in layout.blocks if name != "thickness"):
        own = between(name, name)
        trades = between(name, "thickness") ** 2 > _TRADE_OFF**2 * own * variance
        equivalent = (own > 0) & ((sheet & (unknown | trades)) | (trades & (variance > _OPEN_DEVIATION**2)))
        mark(name, tops > depth_ranges.get(name, (0.0, np.inf))[1])
        mark(name, equivalent)
        mark("thickness", equivalent)
    return hidden
