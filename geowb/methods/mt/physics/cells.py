"""The discrete form of -∇·(∇u / s) + iωμ₀ b u = 0 on strips of layered ground, and its derivatives.

In TE, u is the electric field, s = 1 and b = σ. In TM, u is the magnetic field, s = σ and b = 1.

Along the profile the scheme is one of finite volumes: each strip is a layered column, and two neighbours are
joined in series at every depth. Down a strip, u runs between two nodes as φ(z) = ∫s dz, scaled to go from 0
to 1. That is a straight line in TE, and in TM it bends at a boundary just as the field does. Every integral
is exact over the layers that cut a cell, so a boundary need not lie on a node and moves smoothly past one.

A cell reaches from the centre of one strip to that of the next. Its matrix is linear in 14 real integrals,
whose derivatives are taken by the complex-step method, which is exact to rounding.
"""

import numpy as np

from ...._jit import jit
from ...._types import Complexes, Floats, Ints

_STEP = 1e-9
# Places of the integrals. For each side: 1 / ∫s dz, then ∫b φⁿ dz for n = 0, 1, 2, all times its half-width.
# Then the lateral conductance times 1, φ, φ² (left), ψ, ψ² (right) and φψ.
_LEFT, _RIGHT, _LATERAL, _INTEGRALS = 0, 4, 8, 14


class StripGround:
    """The ground at one frequency and in one mode.

    `conductivity` (S/m) is (strip, layer), and so is `base` (m), the depth of each layer's base. `halves` (m) is
    (face, 2): the distances from the centres on either side. `depth` (m) is (row,): the nodes, from 0 down.
    `omega_mu` is ωμ₀ in ohm/m.
    """

    def __init__(
        self, conductivity: Floats, base: Floats, halves: Floats, depth: Floats, omega_mu: float, tm: bool
    ) -> None:
        layer = (base[:, None, :] < depth[:, None]).sum(axis=2)
        self._shape = layer.shape
        self._ground = np.stack([conductivity, base]).astype(complex)
        self._arguments = layer, halves, depth, omega_mu, tm

    def stencil(self) -> Complexes:
        """Return each node's coupling to its neighbours, shaped (strip, row, 3, 3)."""
        stencil = np.zeros((*self._shape, 3, 3), complex)
        _assemble(self._ground, *self._arguments, stencil)
        return stencil

    def sensitivity(self, field: Complexes, adjoints: Complexes, boundaries: bool = True) -> Complexes:
        """Return adjointᵀ (∂ stencil) field by ln(conductivity) and by ln(base), as (2, strip, layer, site).

        `field` is (strip, row) and `adjoints` is (strip, row, site). Without `boundaries`, the second is left out.
        """
        result = np.zeros((1 + boundaries, *self._ground.shape[1:], adjoints.shape[2]), complex)
        _contract(self._ground, *self._arguments, field.copy(), np.ascontiguousarray(adjoints), result)
        return result


def air_stencil(halves: Floats, height: Floats) -> Floats:
    """Return the stencil of the air, (strip, row, 3, 3), from its top down to the ground.

    `halves` (m) is (face, 2), as in `StripGround`. `height` (m) is (row,), and increases.

    Lateral flux is taken at the middle of each cell. A cell of any size then has the impedance of open air, so
    nothing is reflected and a few fast-growing cells are enough.
    """
    size = np.diff(height)[::-1]
    stencil = np.zeros((len(halves) + 1, height.size, 3, 3))
    lateral = size / (4 * halves.sum(axis=1, keepdims=True))
    for side, strips in enumerate((np.s_[:-1], np.s_[1:])):
        vertical = halves[:, side, None] / size
        for end, rows in enumerate((np.s_[:-1], np.s_[1:])):
            block = stencil[strips, rows]
            block[..., 1, 1] += lateral + vertical
            block[..., 1, 2 - 2 * end] += lateral - vertical
            block[..., 2 - 2 * side, 1] -= lateral
            block[..., 2 - 2 * side, 2 - 2 * end] -= lateral
    return stencil


@jit
def _integrate(
    ground: Complexes, layer: Ints, halves: Floats, depth: Floats, tm: bool, face: int, row: int, out: Complexes
) -> None:
    """Fill `out` with the integrals of one cell, piece by piece between the boundaries of both its strips."""
    left, right = layer[face, row], layer[face + 1, row]
    last_left, last_right = layer[face, row + 1], layer[face + 1, row + 1]
    near, far = halves[face, 0], halves[face, 1]
    for k in range(_INTEGRALS):
        out[k] = 0
    top, phi, psi, one = complex(depth[row]), 0j, 0j, 1 + 0j
    while left <= last_left and right <= last_right:
        a, b = ground[0, face, left], ground[0, face + 1, right]
        s, t, a, b = (a, b, one, one) if tm else (one, one, a, b)
        first, second = ground[1, face, left], ground[1, face + 1, right]
        # the comparison includes the imaginary step, which decides between two boundaries at the same depth
        if left < last_left and (right == last_right or first.real + first.imag <= second.real + second.imag):
            bottom, left = first, left + 1
        else:
            bottom, right = second if right < last_right else complex(depth[row + 1]), right + 1
        size, top = bottom - top, bottom
        rise, climb = s * size, t * size
        mean, middle = phi + 0.5 * rise, psi + 0.5 * climb
        square, other = mean * mean + rise * rise * (1 / 12), middle * middle + climb * climb * (1 / 12)
        phi, psi = phi + rise, psi + climb
        a, b, c = near * a * size, far * b * size, size * _reciprocal(near * s + far * t)
        out[1], out[2], out[3] = out[1] + a, out[2] + a * mean, out[3] + a * square
        out[5], out[6], out[7] = out[5] + b, out[6] + b * middle, out[7] + b * other
        out[8], out[9], out[10] = out[8] + c, out[9] + c * mean, out[10] + c * square
        out[11], out[12] = out[11] + c * middle, out[12] + c * other
        out[13] += c * (mean * middle + rise * climb * (1 / 12))
    phi, psi = _reciprocal(phi), _reciprocal(psi)
    out[0], out[2], out[3] = near * phi, out[2] * phi, out[3] * phi * phi
    out[4], out[6], out[7] = far * psi, out[6] * psi, out[7] * psi * psi
    out[9], out[10] = out[9] * phi, out[10] * phi * phi
    out[11], out[12], out[13] = out[11] * psi, out[12] * psi * psi, out[13] * phi * psi


@jit
def _reciprocal(value: complex) -> complex:
    scale = 1 / (value.real * value.real + value.imag * value.imag)
    return complex(value.real * scale, -value.imag * scale)


@jit
def _matrix(integrals: Floats, omega_mu: float, out: Complexes) -> None:
    """Fill `out` with a cell's matrix, on its nodes left top, left bottom, right top and right bottom."""
    whole, both = integrals[_LATERAL], integrals[_LATERAL + 5]
    for side in range(2):
        own, node = _RIGHT if side else _LEFT, 2 * side
        vertical = integrals[own]
        zeroth = complex(whole, omega_mu * integrals[own + 1])
        first = complex(integrals[_LATERAL + 1 + node], omega_mu * integrals[own + 2])
        second = complex(integrals[_LATERAL + 2 + node], omega_mu * integrals[own + 3])
        out[node, node] = zeroth - first - first + second + vertical
        out[node, node + 1] = out[node + 1, node] = first - second - vertical
        out[node + 1, node + 1] = second + vertical
    left, right = integrals[_LATERAL + 1], integrals[_LATERAL + 3]
    out[0, 2] = out[2, 0] = left + right - whole - both
    out[0, 3] = out[3, 0] = both - right
    out[1, 2] = out[2, 1] = both - left
    out[1, 3] = out[3, 1] = -both


@jit
def _assemble(
    ground: Complexes, layer: Ints, halves: Floats, depth: Floats, omega_mu: float, tm: bool, stencil: Complexes
) -> None:
    found, integrals = np.empty(_INTEGRALS, np.complex128), np.empty(_INTEGRALS)
    matrix = np.empty((4, 4), np.complex128)
    for face in range(len(halves)):
        for row in range(depth.size - 1):
            _integrate(ground, layer, halves, depth, tm, face, row, found)
            for k in range(_INTEGRALS):
                integrals[k] = found[k].real
            _matrix(integrals, omega_mu, matrix)
            for m in range(4):
                for n in range(4):
                    across, down = n // 2 - m // 2, n % 2 - m % 2
                    stencil[face + m // 2, row + m % 2, 1 + across, 1 + down] += matrix[m, n]


@jit
def _contract(
    ground: Complexes,
    layer: Ints,
    halves: Floats,
    depth: Floats,
    omega_mu: float,
    tm: bool,
    field: Complexes,
    adjoints: Complexes,
    result: Complexes,
) -> None:
    found, slopes = np.empty(_INTEGRALS, np.complex128), np.empty(_INTEGRALS)
    matrix, source = np.empty((4, 4), np.complex128), np.empty(4, np.complex128)
    for face in range(len(halves)):
        for row in range(depth.size - 1):
            for strip in range(face, face + 2):
                # the conductivities of the layers in the cell, and between them their boundaries
                for place in range(2 * layer[strip, row], 2 * layer[strip, row + 1] + 1, 3 - len(result)):
                    kind, own = place % 2, place // 2
                    value = ground[kind, strip, own]
                    for k in range(_INTEGRALS):
                        slopes[k] = 0
                    for turn in range(1 + kind):  # step a boundary both ways, in case its neighbour has its depth
                        step = -_STEP if turn else _STEP
                        ground[kind, strip, own] = value * complex(1, step)
                        _integrate(ground, layer, halves, depth, tm, face, row, found)
                        for k in range(_INTEGRALS):
                            slopes[k] += found[k].imag / (step * (1 + kind))
                    ground[kind, strip, own] = value
                    _matrix(slopes, omega_mu, matrix)
                    for m in range(4):
                        source[m] = 0
                        for n in range(4):
                            source[m] += matrix[m, n] * field[face + n // 2, row + n % 2]
                    for site in range(adjoints.shape[2]):
                        result[kind, strip, own, site] += (
                            source[0] * adjoints[face, row, site]
                            + source[1] * adjoints[face, row + 1, site]
                            + source[2] * adjoints[face + 1, row, site]
                            + source[3] * adjoints[face + 1, row + 1, site]
                        )
