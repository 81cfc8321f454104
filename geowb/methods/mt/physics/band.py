"""L D Lᵀ of the complex symmetric band matrix that a nine-point stencil makes.

No pivoting is needed: the real part is positive definite and the imaginary part semi-definite. Real and
imaginary parts are stored separately, rows are padded with zeros, and indices are unsigned, so that the inner loops
vectorise without remainders or tests. The routines work in any units.
"""

import numpy as np

from ...._jit import jit
from ...._types import Complexes, Floats

_PADDING = 9


class BandFactor:
    """The factors of `stencil`, which is shaped (strip, row, 3, 3) with each node at the centre of its block."""

    def __init__(self, stencil: Complexes) -> None:
        strips, rows = stencil.shape[:2]
        self._width = width = rows + 1 + _PADDING
        # each line is a row of the matrix up to its diagonal, and lines of zeros follow the last
        band = np.zeros((2, strips * rows + width, width))
        for across, down in ((0, 0), (0, -1), (-1, 1), (-1, 0), (-1, -1)):
            entries = stencil[:, :, 1 + across, 1 + down].ravel()
            band[0, :-width, across * rows + down - 1] += entries.real
            band[1, :-width, across * rows + down - 1] += entries.imag
        self._real, self._imaginary = band.reshape(2, -1)
        self._inverse = np.empty(strips * rows, complex)
        _factorize(self._real, self._imaginary, self._inverse, width)

    def solve(self, sources: Complexes) -> Complexes:
        """Return the solution for each of `sources`. Both are shaped (source, strip, row)."""
        flat, own = sources.reshape(len(sources), -1), np.s_[:, self._width - 1 :]
        real, imaginary = np.zeros((2, len(flat), flat.shape[1] + self._width - 1))
        real[own], imaginary[own] = flat.real, flat.imag
        _substitute(self._real, self._imaginary, self._inverse, self._width, real, imaginary)
        fields = np.empty_like(flat)
        fields.real, fields.imag = real[own], imaginary[own]
        return fields.reshape(sources.shape)


def factor_bytes(strips: int, rows: int) -> int:
    """Return the memory in bytes that a `BandFactor` takes."""
    return 16 * (strips + 2) * rows * (rows + _PADDING)


@jit
def _factorize(real: Floats, imaginary: Floats, inverse: Complexes, width: int) -> None:
    """Overwrite the matrix with L D, a column at a time, by products of its rows taken four at once."""
    last, stride = width - 1, np.uint64(width - 1)  # one line on and one place back: the same column
    u, v = np.zeros(inverse.size + width), np.zeros(inverse.size + width)  # 1 / D, behind a row of zeros
    x, y = np.empty(width), np.empty(width)  # the column's own row of L
    for column in range(inverse.size):
        own, start = np.uint64(column * width), np.uint64(column)
        for k in range(stride):
            x[k] = real[own + k] * u[start + k] - imaginary[own + k] * v[start + k]
            y[k] = real[own + k] * v[start + k] + imaginary[own + k] * u[start + k]
        for below in range(0, width - _PADDING + 1, 4):
            length = (width - _PADDING - below + 3) // 4 * 4
            first = np.uint64(last - length)
            p = own + np.uint64(below) * stride
            q = p + stride
            r = q + stride
            s = r + stride
            a = b = c = d = 0j
            for k in range(first, stride):
                factor = complex(x[k], y[k])
                a += factor * complex(real[p + k], imaginary[p + k])
                b += factor * complex(real[q + k], imaginary[q + k])
                c += factor * complex(real[r + k], imaginary[r + k])
                d += factor * complex(real[s + k], imaginary[s + k])
            for place, total in ((q, a), (r, b), (s, c), (s + stride, d)):
                real[place] -= total.real
                imaginary[place] -= total.imag
        pivot = complex(real[own + stride], imaginary[own + stride])
        inverse[column] = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
        u[start + stride], v[start + stride] = inverse[column].real, inverse[column].imag


@jit
def _substitute(real: Floats, imaginary: Floats, inverse: Complexes, width: int, x: Floats, y: Floats) -> None:
    """Overwrite each source x + iy, which is stored after a row of zeros, with its solution."""
    last = np.uint64(width - 1)
    first = last - np.uint64((width - _PADDING + 7) // 8 * 8)
    for row in range(inverse.size):
        p, q = np.uint64(row * width), np.uint64(row)
        for source in range(len(x)):
            value = complex(x[source, q + last], y[source, q + last])
            for k in range(first, last):
                value -= complex(real[p + k], imaginary[p + k]) * complex(x[source, q + k], y[source, q + k])
            value *= inverse[row]
            x[source, q + last], y[source, q + last] = value.real, value.imag
    # in the backward pass the sums are kept separately, because they must still be divided by D
    u, v = np.zeros_like(x), np.zeros_like(y)
    for row in range(inverse.size - 1, -1, -1):
        p, q = np.uint64(row * width), np.uint64(row)
        for source in range(len(x)):
            value = complex(x[source, q + last], y[source, q + last])
            value -= complex(u[source, q + last], v[source, q + last]) * inverse[row]
            x[source, q + last], y[source, q + last] = value.real, value.imag
            for k in range(first, last):
                change = value * complex(real[p + k], imaginary[p + k])
                u[source, q + k] += change.real
                v[source, q + k] += change.imag
