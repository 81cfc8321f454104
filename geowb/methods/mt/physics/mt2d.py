"""Plane-wave response of a two-dimensional earth made of layered strips, with its derivatives.

The field is 1 along the top of the mesh, which is the ground in TM and high in the air in TE. No flux passes the
sides or the bottom, which lie many skin depths away. The flux into the ground is the residual of a surface node's
equation, which makes it as accurate as the field. Derivatives cost one more substitution for each site.

With z down and the time factor exp(+iωt), the tipper Hz/Hy is -(∂E/∂y) / (∂E/∂z) at the surface in TE.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numba
import numpy as np

from ...._types import Complexes, Floats
from .band import BandFactor, factor_bytes
from .cells import StripGround, air_stencil
from .mesh import Mesh
from .mt1d import MU_0


class Wave(NamedTuple):
    """A frequency in Hz, its `place` among the grids of the mesh, its mode, and whether its tipper is wanted."""

    frequency: float
    place: int
    tm: bool
    tipper: bool = False


def respond(
    mesh: Mesh,
    resistivity: Floats,
    thickness: Floats,
    waves: Sequence[Wave],
    design: Floats | None = None,
    cellular: bool = False,
) -> Iterator[tuple[Floats, Floats]]:
    """Yield each wave's response, shaped (quantity, site), and its derivatives on a further axis.

    The quantities are ln(apparent resistivity) and phase in degrees, then any tipper's real and imaginary parts.
    `resistivity` (ohm m) is (strip, layer), and `thickness` (m) has one layer fewer. Their logarithms are `design`,
    (strip, term), times some coefficients. The derivatives are by those: the resistivities and then the thicknesses,
    each (layer, term). If the model is `cellular`, each strip lies in one term's column, and the derivatives
    are by the resistivities alone. There are none without a `design`.
    """
    pool = ThreadPoolExecutor(min(threads(), len(waves)))
    try:
        yield from pool.map(lambda wave: _solve(mesh, resistivity, thickness, wave, design, cellular), waves)
    finally:
        pool.shutdown(cancel_futures=True)  # an interrupt waits only for the waves under way


def threads() -> int:
    """Return how many waves are solved at once: one a core, unless NUMBA_NUM_THREADS allows fewer."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def wave_bytes(strips: int, rows: int, sites: int) -> int:
    """Return an estimate of the peak memory, in bytes, for solving one wave."""
    return factor_bytes(strips, rows) + 16 * strips * rows * (24 + 4 * sites)


def _solve(
    mesh: Mesh, resistivity: Floats, thickness: Floats, wave: Wave, design: Floats | None, cellular: bool
) -> tuple[Floats, Floats]:
    grid, omega_mu = mesh.grids[wave.place], 2 * math.pi * wave.frequency * MU_0
    centres, weights = mesh.centres[grid.strips], mesh.weights[:, grid.strips]
    slopes = mesh.slopes[: len(weights) * wave.tipper, grid.strips]
    faces = mesh.edges[1:][grid.strips][:-1]
    halves = np.column_stack([faces - centres[:-1], centres[1:] - faces])
    thickness = thickness[grid.strips]
    base = np.column_stack([thickness.cumsum(axis=1), np.full(centres.size, 2 * grid.depth[-1])])
    cells = StripGround(1 / resistivity[grid.strips], base, halves, grid.depth, omega_mu, wave.tm)
    system = _System(cells.stencil(), None if wave.tm else air_stencil(halves, grid.height))

    width, root = np.append(halves[:, 0], 0) + np.append(0, halves[:, 1]), np.sqrt(1j * omega_mu)
    surface = system.field[:, 0]
    # At each site: ln(-∂ ln u/∂z / root), then ∂ ln u/∂y for a tipper. Their derivatives follow them.
    found = np.append(weights @ np.log(system.flux / (width * surface * root)), slopes @ np.log(surface))[:, None]
    if design is not None:
        adjoints = system.adjoints(np.vstack([weights, 0 * slopes]), np.vstack([-weights, slopes]))
        local = cells.sensitivity(system.field, adjoints, boundaries=not cellular)
        found = np.hstack([found, _chain(local, base, design[grid.strips]).reshape(len(found), -1)])
    logarithm, along = found[: len(weights)], found[len(weights) :]
    impedance = logarithm if wave.tm else -logarithm
    parts = [2 * impedance.real, np.degrees(impedance.imag)]
    parts[1][:, 0] += 45
    if wave.tipper:
        along[:, 1:] -= along[:, :1] * logarithm[:, 1:]
        tipper = along / (root * np.exp(logarithm[:, :1]))
        parts += [tipper.real, tipper.imag]
    result = np.stack(parts)
    return result[..., 0], result[..., 1:]


def _chain(local: Complexes, base: Floats, design: Floats) -> Complexes:
    """Turn derivatives by each strip's ln(conductivity) and ln(base) into (site, layer, term) by coefficients."""
    if len(local) == 1:
        columns, starts = np.unique(design.argmax(axis=1), return_index=True)
        by_cell = np.zeros((design.shape[1], *local.shape[2:]), complex)
        by_cell[columns] = -np.add.reduceat(local[0], starts)
        return by_cell.T
    beneath = (local[1] / base[..., None])[:, -2::-1].cumsum(axis=1)[:, ::-1]
    by_thickness = beneath * np.diff(base[:, :-1], axis=1, prepend=0)[..., None]
    return np.einsum("kps,kt->spt", np.concatenate([-local[0], by_thickness], axis=1), design)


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

    def adjoints(self, on_flux: Floats, on_field: Floats) -> Complexes:
        """Return v, (strip, row, site): `on_flux` · ln(flux) + `on_field` · ln(field) changes by vᵀ (δ earth) field."""
        strips, rows = self._shape
        share = on_flux / self.flux
        sources = np.zeros((len(share), strips + 2, rows), complex)
        for k in range(3):
            sources[:, k : k + strips, self._above : self._above + 2] -= share[..., None] * self._surface[:, k]
        sources[:, 1:-1, self._above] -= on_field / self.field[:, 0]
        adjoints = self._solve(sources[:, 1:-1], top=0)
        adjoints[..., 0] += share
        return adjoints.transpose(1, 2, 0)

    def _solve(self, sources: Complexes, top: float) -> Complexes:
        """Overwrite `sources` with fields that equal `top` in the first row, and return their part in the ground."""
        sources[..., 1:] = self._factor.solve(sources[..., 1:])
        sources[..., 0] = top
        return sources[..., self._above :]
