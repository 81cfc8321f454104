"""Plane-wave response of a two-dimensional earth made of layered strips, with its derivatives.

The field is 1 along the top of the mesh, which is the ground in TM and high in the air in TE. No flux passes the
sides or the bottom, which lie many skin depths away. The flux into the ground is the residual of a surface node's
equation, which makes it as accurate as the field. Derivatives cost one more substitution for each site.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from ...._types import Complexes, Floats
from .band import BandFactor, factor_bytes
from .cells import StripGround, air_stencil
from .mesh import Mesh
from .mt1d import MU_0

#: A frequency in Hz, its place among the grids of the mesh, and whether the mode is TM.
Wave = tuple[float, int, bool]


def respond(
    mesh: Mesh, resistivity: Floats, thickness: Floats, waves: Sequence[Wave], design: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return ln(apparent resistivity) and phase in degrees, shaped (2, site, wave), and their derivatives.

    `resistivity` (ohm m) is (strip, layer), and `thickness` (m) has one layer fewer. Their logarithms are `design`,
    (strip, term), times some coefficients. The derivatives are by those, on a last axis that runs over the
    resistivities and then the thicknesses, each (layer, term). It is empty without a `design`.
    """
    pool = ThreadPoolExecutor(min(threads(), len(waves)))
    try:
        parts = list(pool.map(lambda wave: _solve(mesh, resistivity, thickness, wave, design), waves))
    finally:
        pool.shutdown(cancel_futures=True)  # an interrupt waits only for the waves under way
    logarithm = np.stack(parts, axis=1)
    found = np.stack([2 * logarithm.real, np.degrees(logarithm.imag)])
    return found[..., 0] + np.array([0, 45])[:, None, None], found[..., 1:]


def threads() -> int:
    """Return how many waves are solved at once: one a core, unless NUMBA_NUM_THREADS allows fewer."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def wave_bytes(strips: int, rows: int, sites: int) -> int:
    """Return an estimate of the peak memory, in bytes, for solving one wave."""
    return factor_bytes(strips, rows) + 16 * strips * rows * (24 + 4 * sites)


def _solve(mesh: Mesh, resistivity: Floats, thickness: Floats, wave: Wave, design: Floats | None) -> Complexes:
    """Return ln(Z / sqrt(iωμ₀)) at each site, followed by its derivatives, shaped (site, 1 + coefficient)."""
    frequency, place, tm = wave
    grid, omega_mu = mesh.grids[place], 2 * math.pi * frequency * MU_0
    centres, weights = mesh.centres[grid.strips], mesh.weights[:, grid.strips]
    faces = mesh.edges[1:][grid.strips][:-1]
    halves = np.column_stack([faces - centres[:-1], centres[1:] - faces])
    thickness = thickness[grid.strips]
    base = np.column_stack([thickness.cumsum(axis=1), np.full(centres.size, 2 * grid.depth[-1])])
    cells = StripGround(1 / resistivity[grid.strips], base, halves, grid.depth, omega_mu, tm)
    system = _System(cells.stencil(), None if tm else air_stencil(halves, grid.height))

    width = np.append(halves[:, 0], 0) + np.append(0, halves[:, 1])
    ratio = system.flux / (width * system.field[:, 0] * np.sqrt(1j * omega_mu))
    logarithm = np.einsum("sk,k->s", weights, np.log(ratio))[:, None]
    if design is not None:
        by_conductivity, by_base = cells.sensitivity(system.field, system.adjoints(weights))
        beneath = (by_base / base[..., None])[:, -2::-1].cumsum(axis=1)[:, ::-1]
        local = np.concatenate([-by_conductivity, beneath * thickness[..., None]], axis=1)
        derivatives = np.einsum("kps,kt->spt", local, design[grid.strips])
        logarithm = np.hstack([logarithm, derivatives.reshape(len(weights), -1)])
    return logarithm if tm else -logarithm


class _System:
    """The solved equations of the `earth` and the `air`: the `field` in the ground and the `flux` into each strip."""

    def __init__(self, earth: Complexes, air: Floats | None) -> None:
        #: Each surface node's coupling to the ground: to three strips, in the top two rows.
        self._surface = earth[:, 0, :, 1:].copy()
        self._above = 0 if air is None else air.shape[1] - 1
        stencil = earth
        if air is not None:
            stencil = np.concatenate([air[:, :-1], earth], axis=1)
            stencil[:, self._above] += air[:, -1]
        self._shape = stencil.shape[:2]
        source = np.zeros((1, *self._shape), complex)
        source[0, :, 1] = -stencil[:, 1, :, 0].sum(axis=1)
        stencil[:, 1, :, 0] = 0
        self._factor = BandFactor(stencil[:, 1:])
        self.field = self._solve(source, top=1)[0]
        beside = np.pad(self.field[:, :2], ((1, 1), (0, 0)))
        self.flux = np.sum([self._surface[:, k] * beside[k : k + len(earth)] for k in range(3)], axis=(0, 2))

    def adjoints(self, weights: Floats) -> Complexes:
        """Return the v, (strip, row, site), for which `weights` · ln(flux / field) changes by vᵀ (δ earth) field."""
        strips, rows = self._shape
        share = weights / self.flux
        sources = np.zeros((len(weights), strips + 2, rows), complex)
        for k in range(3):
            sources[:, k : k + strips, self._above : self._above + 2] -= share[..., None] * self._surface[:, k]
        sources[:, 1:-1, self._above] += weights / self.field[:, 0]
        adjoints = self._solve(sources[:, 1:-1], top=0)
        adjoints[..., 0] += share
        return adjoints.transpose(1, 2, 0)

    def _solve(self, sources: Complexes, top: float) -> Complexes:
        """Overwrite `sources` with fields that equal `top` in the first row, and return their part in the ground."""
        sources[..., 1:] = self._factor.solve(sources[..., 1:])
        sources[..., 0] = top
        return sources[..., self._above :]
