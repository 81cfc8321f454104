"""The automatic mesh: strips along the profile, and for each frequency its own rows and its own share of strips."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...._types import Floats, Ints
from . import mt1d
from .spacing import Spacing, size_requests

_SKIN = 0.07  # the top cell of uniform ground, in skin depths
_OPAQUE = 5.0  # skin depths, beneath which nothing matters; the mesh goes twice as deep
_ROW_GROWTH = 0.25  # each growth is the fraction by which a cell may exceed its neighbour
_ROWS_IN_RELIEF = 24  # the most rows spent on the range of depths that one boundary sweeps
_AT_SLOPES = 0.1  # a row at a steep boundary of strong contrast, over the thinner of the two layers
_THINNEST_ROW = 0.07  # that a slope may ask for, over its depth
_AIR_RATIO = 3.0
_AIR_ROWS = 15  # about the most that this ratio leads to
_STRIP_GROWTH = 0.25
_PADDING_GROWTH = 0.5
_STRIPS_PER_TERM = 8
_AT_JUMPS, _AT_KINKS = 0.12, 0.4  # strips beside a break, as a fraction of the distance to the nearest site
_RESISTIVITY_STEP, _DEPTH_STEP = 0.3, 0.1  # changes of a logarithm from strip to strip
_RESISTOR_STEP, _CONDUCTOR_STEP = 0.05, 0.25  # steps of a layer from strip to strip, over its thickness
_MOST_STRIPS = 200  # that the slopes of a section may ask for
_STRIPS_PER_CELL, _GENTLE_ROWS = 2, 0.7  # in a smooth model; the second is a factor on the number of rows
_STENCIL = 4  # strips from which a site's impedance is interpolated


@dataclass(frozen=True)
class Profile:
    """What a mesh depends on besides the model, in Hz and m.

    The ground is smooth between `breaks`, and uniform beyond the outer two. It is described at the increasing
    `probes`, and has `terms` degrees of freedom along the line: or none, if it only jumps at the breaks.
    The jumps are `gentle` in a smooth model, whose many cells then need only a few strips and rows each.
    """

    frequency: Floats
    sites: Floats
    breaks: Floats
    probes: Floats
    terms: int
    refine: float
    gentle: bool = False

    def to_sites(self, places: Floats) -> Floats:
        """Return the distance (m) from each of `places` (m, 1D) to the nearest site."""
        return np.abs(places[:, None] - self.sites).min(axis=1)


@dataclass(frozen=True)
class Grid:
    """One frequency's `strips`, and its nodes at each `depth` and, for TE, each `height` (m), both from 0."""

    strips: slice
    depth: Floats
    height: Floats


@dataclass(frozen=True)
class Mesh:
    """Strips between `edges` with nodes at `centres` (m).

    `weights`, (site, strip), interpolates to the sites, and `slopes` (1/m) gives the derivative along the line there.
    """

    edges: Floats
    centres: Floats
    weights: Floats
    slopes: Floats
    grids: list[Grid]


class Plan:
    """The cell sizes that some models need. They are known before any mesh is allocated.

    `resistivity` (ohm m) is (model, probe, layer), and `thickness` (m) has one layer fewer.
    """

    def __init__(self, profile: Profile, resistivity: Floats, thickness: Floats) -> None:
        self._profile = profile
        self._row_share = _GENTLE_ROWS if profile.gentle else 1.0
        top = np.concatenate([np.zeros_like(resistivity[..., :1]), thickness.cumsum(axis=2)], axis=2)
        by_skin_depth, self._bottom = _row_requests(profile.frequency, resistivity, top)
        least_skin_depth = mt1d.skin_depth(resistivity[..., 0], profile.frequency.max()).min()
        lateral = _strip_requests(profile, resistivity, top, least_skin_depth)
        self._finest = float(lateral[:, 2].min())
        self._margin = 2 * self._bottom + 2 * _STENCIL * lateral[: profile.sites.size, 2].max()
        self._ends = profile.sites.min() - self._margin.max(), profile.sites.max() + self._margin.max()
        self._strips = Spacing.satisfying(lateral, *self._ends)
        # At any skin depth the field bends around structure, and it bends less around deeper structure.
        geometric = size_requests(0, 0, [self._finest], _ROW_GROWTH)
        if profile.terms:
            geometric = np.vstack([geometric, _slope_requests(profile, resistivity, top)])
        self._rows = [
            Spacing.satisfying(np.vstack([geometric, requests]), 0, bottom)
            for requests, bottom in zip(by_skin_depth, self._bottom, strict=True)
        ]

    def shape(self) -> tuple[int, int]:
        """Return about the most strips and rows that any frequency will have."""
        rows = self._row_share * max(spacing.count[-1] for spacing in self._rows) + _AIR_ROWS
        return self._cells(self._strips.count[-1] + self._profile.breaks.size), self._cells(rows)

    def excess(self, mesh: Mesh) -> float:
        """Return by what factor the cells of `mesh` are too large, or the mesh too shallow."""
        cells = [] if self._profile.gentle else [self._strips.excess(mesh.edges)]
        cells += [self._row_share * rows.excess(grid.depth) for rows, grid in zip(self._rows, mesh.grids, strict=True)]
        shallow = 0.8 * self._bottom / [grid.depth[-1] for grid in mesh.grids]
        return max(max(cells) * self._profile.refine, shallow.max())

    def mesh(self) -> Mesh:
        sites, breaks = self._profile.sites, self._profile.breaks
        anchors = np.concatenate([self._ends[:1], breaks[(breaks > self._ends[0]) & (breaks < self._ends[1])]])
        counts = self._strips.counts(np.append(anchors, self._ends[1]))
        sizes = np.array([self._cells(count) for count in np.diff(counts)])
        if self._profile.gentle:
            with_site = np.isin(np.arange(1, anchors.size + 1), np.searchsorted(anchors, sites, side="right"))
            sizes = np.maximum(np.round(np.diff(counts) * self._profile.refine).astype(int), 1 + with_site)
        parts = [
            self._strips.positions(np.linspace(first, last, 2 * size, endpoint=False))
            for (first, last), size in zip(pairwise(counts), sizes, strict=True)
        ]
        nodes = np.append(np.concatenate(parts), self._ends[1])
        edges, centres = nodes[::2], nodes[1::2]
        weights = _interpolation(centres, sites, np.searchsorted(anchors, centres), anchors)
        slopes = _interpolation(centres, sites, np.ones(centres.size, int), anchors[:1], derivative=1)
        used = np.flatnonzero(weights.any(axis=0) | slopes.any(axis=0))
        grids = []
        for rows, margin in zip(self._rows, self._margin, strict=True):
            first, last = np.searchsorted(centres, [sites.min() - margin, sites.max() + margin])
            strips = slice(int(max(min(first, used[0]) - 1, 0)), int(max(last, used[-1] + 1) + 1))
            depth = rows.positions(np.linspace(0, rows.count[-1], self._cells(self._row_share * rows.count[-1]) + 1))
            grids.append(Grid(strips, depth, self._air(centres[strips])))
        return Mesh(edges, centres, weights, slopes, grids)

    def _cells(self, count: float) -> int:
        return max(math.ceil(math.ceil(count) * self._profile.refine), 2)

    def _air(self, centres: Floats) -> Floats:
        """Return heights whose cells range from the narrowest strip to the whole width."""
        ratio = np.ptp(centres) / np.diff(centres).min()
        cells = self._cells(math.log(ratio, _AIR_RATIO) + 1)
        return np.append(0, np.cumsum(np.geomspace(1 / ratio, 1, cells)) * np.ptp(centres))


def _row_requests(frequency: Floats, resistivity: Floats, top: Floats) -> tuple[Floats, Floats]:
    """Return the size requests for rows, (frequency, request, 5), and the depth (m) of each frequency's mesh.

    A cell of size h, τ skin depths δ down, adds about (h/δ)² (h/C) exp(-2τ) to the relative error of an impedance
    whose inductive length is C. These sizes give each cell an equal share.
    """
    relief = (top * np.ptp(np.log(top + 1e-30), axis=1, keepdims=True)).reshape(-1, top.shape[2])
    resistivity, top = resistivity.reshape(relief.shape), top.reshape(relief.shape)
    thickness = np.diff(top, axis=1)
    apparent = np.exp(mt1d.response(resistivity, thickness, frequency)[0].T)
    length = mt1d.skin_depth(apparent, frequency[:, None])[..., None]
    skin = mt1d.skin_depth(resistivity, frequency[:, None, None])
    passed = np.zeros(skin.shape)
    np.cumsum(thickness / skin[..., :-1], axis=2, out=passed[..., 1:])
    # the depth in each layer at which the field becomes negligible, or else the layer's base
    end = top + np.minimum((_OPAQUE - passed) * skin, np.append(thickness, top[:, :1] + np.inf, axis=1))
    size = _SKIN * skin * np.maximum(length / skin, 1) ** (1 / 3) * np.exp(np.minimum(passed, _OPAQUE) / 1.5)
    size = np.where(passed < _OPAQUE, np.maximum(size, relief / _ROWS_IN_RELIEF), np.inf)
    requests = size_requests(top, np.maximum(end, top), size, _PADDING_GROWTH, 1 / (1.5 * skin))
    return requests.reshape(frequency.size, -1, 5), 2 * np.where(passed < _OPAQUE, end, 0).max(axis=(1, 2))


def _slope_requests(profile: Profile, resistivity: Floats, top: Floats) -> Floats:
    """Return size requests for rows, (request, 5), where a boundary of strong contrast slopes.

    In TM the current follows such a boundary, so the rows must be thin beside the layers that meet there.
    """
    depth, thickness = top[:, 1:, 1:], np.diff(top[:, 1:], axis=2, append=np.inf)
    slope = np.abs(np.diff(top[..., 1:], axis=1)) / np.diff(profile.probes)[:, None]
    contrast = np.tanh(np.diff(np.log(resistivity[:, 1:]), axis=2) / 2) ** 2
    size = _AT_SLOPES * np.minimum(thickness[..., :-1], thickness[..., 1:]) / (np.tanh(slope) * contrast + 1e-12)
    size = np.maximum(size, _THINNEST_ROW * depth)
    return size_requests(depth, depth, size, _ROW_GROWTH)[size < _ROW_GROWTH * depth]


def _strip_requests(profile: Profile, resistivity: Floats, top: Floats, least_skin_depth: float) -> Floats:
    """Return the size requests for strips, (request, 5): for the sites, the breaks, and the ground between them."""
    sites, breaks, probes = profile.sites, profile.breaks, profile.probes
    places = np.unique(sites)
    typical = np.median(np.diff(places)) if places.size > 1 else least_skin_depth
    requests = [size_requests(sites, sites, typical / 2, _PADDING_GROWTH)]
    # the shortest length over which the field bends, where the ground at the surface does not jump
    cover = np.clip(top[..., 1:].min(initial=np.inf), least_skin_depth / 10, least_skin_depth)
    if profile.gentle and breaks.size > 1:
        requests.append(size_requests(breaks[:-1], breaks[1:], np.diff(breaks) / _STRIPS_PER_CELL, _PADDING_GROWTH))
    elif not profile.terms:
        outcrop = np.minimum(np.abs(np.diff(np.log(resistivity[..., 0]))).max(axis=0), 1)  # at each break
        size = _AT_JUMPS * np.maximum(profile.to_sites(breaks), cover / (1 + 100 * outcrop))
        requests.append(size_requests(breaks, breaks, size, _STRIP_GROWTH))
    else:
        size = np.maximum(_AT_KINKS * np.maximum(profile.to_sites(breaks), cover), np.ptp(breaks) / _MOST_STRIPS)
        requests.append(size_requests(breaks, breaks, size, _STRIP_GROWTH))
        least = np.ptp(breaks) / _MOST_STRIPS * (top[:, 1:] > 0)  # the surface layer has no minimum size
        size = np.maximum(np.diff(probes)[:, None] / (_strips_wanted(resistivity, top) + 1e-12), least)
        size = np.minimum(size.min(axis=(0, 2)), np.ptp(breaks) / (_STRIPS_PER_TERM * profile.terms))
        outside = np.maximum(np.maximum(sites.min() - probes[1:], probes[:-1] - sites.max()), 0)
        requests.append(size_requests(probes[:-1], probes[1:], np.maximum(size, 0.1 * outside), _PADDING_GROWTH))
    return np.vstack(requests)


def _strips_wanted(resistivity: Floats, top: Floats) -> Floats:
    """Return how many strips each layer needs between neighbouring probes, shaped (model, probe - 1, layer)."""
    wanted = np.abs(np.diff(np.log(resistivity), axis=1)) / _RESISTIVITY_STEP
    wanted[..., 1:] = np.maximum(wanted[..., 1:], np.abs(np.diff(np.log(top[..., 1:]), axis=1)) / _DEPTH_STEP)
    # In TM, steps in its top and base make a resistive layer leak, and break a thin conductive one.
    contrast = np.tanh(np.diff(np.log(resistivity[:, 1:]), axis=2) / 2)
    step = np.abs(np.diff(top[..., 1:], axis=1)) / 2 * contrast**2
    lost = step / np.where(contrast < 0, _RESISTOR_STEP, _CONDUCTOR_STEP)
    lost[..., 1:] += (step / np.where(contrast > 0, _RESISTOR_STEP, _CONDUCTOR_STEP))[..., :-1]
    wanted[..., :-1] = np.maximum(wanted[..., :-1], lost / (np.diff(top[:, 1:], axis=2) + 1e-12))
    return wanted


def broken_layers(resistivity: Floats, thickness: Floats) -> Ints:
    """Return the layers, from 0, that are thinner than their step from strip to strip, and matter in TM.

    `resistivity` (ohm m) is (strip, layer), and `thickness` (m) has one layer fewer. A layer matters if it is three
    times as resistive or conductive as both its neighbours, and adds a tenth to the resistance or conductance above it.
    """
    apart = np.abs(np.diff(thickness.cumsum(axis=1), axis=0))[:, :-1] > thickness[1:, 1:]
    matters = np.zeros_like(apart)
    for value in (resistivity[1:], 1 / resistivity[1:]):
        total = value[:, :-1] * thickness[1:]
        stands_out = value[:, 1:-1] > 3 * np.maximum(value[:, :-2], value[:, 2:])
        matters |= stands_out & (total[:, 1:] > 0.1 * total.cumsum(axis=1)[:, :-1])
    return 1 + np.flatnonzero((apart & matters).any(axis=0))


def _interpolation(centres: Floats, sites: Floats, stretch: Ints, anchors: Floats, derivative: int = 0) -> Floats:
    """Return Lagrange weights on the strips nearest to each site, never across a break, for a value or a slope."""
    weights = np.zeros((sites.size, centres.size))
    for row, site in zip(weights, sites, strict=True):
        own = np.flatnonzero(stretch == np.searchsorted(anchors, site, side="right"))
        first = np.clip(np.searchsorted(centres[own], site) - _STENCIL // 2, 0, max(own.size - _STENCIL, 0))
        own = own[first : first + _STENCIL]
        span = np.ptp(centres[own])
        powers = np.vander((centres[own] - site) / span, increasing=True).T
        row[own] = np.linalg.solve(powers, np.eye(own.size)[derivative]) / span**derivative
    return weights
