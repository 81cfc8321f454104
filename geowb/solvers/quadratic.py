"""Batches of small quadratic programs: minimise ½ xᵀHx - gᵀx subject to A x ≤ b."""

import math

import numpy as np

from .._jit import jit
from .._types import Floats

_SLACK = 1e-9  # a constraint broken by less than this is met


def minimize(hessian: Floats, gradient: Floats, normals: Floats, limits: Floats) -> Floats:
    """Solve one program per member. `normals` is A, shared by all; `limits` is b.

    A Hessian that is not positive definite gives NaN.
    """
    x, in_order = np.zeros(gradient.shape), np.ascontiguousarray
    _minimize(in_order(hessian), in_order(gradient), in_order(normals), in_order(limits), x)
    return x


@jit
def _dot(a: Floats, b: Floats, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += a[k] * b[k]
    return total


@jit
def _factorize(matrix: Floats, size: int, factor: Floats) -> None:
    """Write the Cholesky factor of the leading `size` rows and columns."""
    for row in range(size):
        for column in range(row + 1):
            rest = matrix[row, column] - _dot(factor[row], factor[column], column)
            factor[row, column] = math.sqrt(rest) if row == column else rest / factor[column, column]


@jit
def _substitute(factor: Floats, size: int, right: Floats, x: Floats) -> None:
    for row in range(size):
        x[row] = (right[row] - _dot(factor[row], x, row)) / factor[row, row]
    for row in range(size - 1, -1, -1):
        x[row] /= factor[row, row]
        for column in range(row):
            x[column] -= factor[row, column] * x[row]


@jit
def _minimize(hessian: Floats, gradient: Floats, normals: Floats, limits: Floats, result: Floats) -> None:
    """Lawson and Hanson's active-set iteration on the Lagrange multipliers, which must not be negative."""
    size = gradient.shape[1]
    room = size + 2
    factor, free = np.empty((size, size)), np.empty(size)
    active = np.empty(room, np.int64)
    pushes = np.empty((room, size))  # H⁻¹ times each active normal
    gram, gram_factor = np.empty((room, room)), np.empty((room, room))
    excess, multiplier, wanted = np.empty(room), np.empty(room), np.empty(room)
    for member in range(len(gradient)):
        x, limit = result[member], limits[member]
        _factorize(hessian[member], size, factor)
        _substitute(factor, size, gradient[member], free)
        held = 0
        for _ in range(10 * room):
            for k in range(size):
                x[k] = free[k]
                for a in range(held):
                    x[k] -= multiplier[a] * pushes[a, k]
            worst, most = -1, _SLACK
            for row in range(len(normals)):
                broken = _dot(normals[row], x, size) - limit[row]
                if broken > most:
                    worst, most = row, broken
            for a in range(held):
                if active[a] == worst:  # what is left is rounding
                    worst = -1
            if worst < 0 or held == room:
                break
            active[held], multiplier[held] = worst, 0.0
            _substitute(factor, size, normals[worst], pushes[held])
            held += 1
            while held:
                for a in range(held):
                    excess[a] = _dot(normals[active[a]], free, size) - limit[active[a]]
                    for b in range(a + 1):
                        gram[a, b] = _dot(normals[active[a]], pushes[b], size)
                    gram[a, a] *= 1 + 1e-13  # normals may depend on one another
                _factorize(gram, held, gram_factor)
                _substitute(gram_factor, held, excess, wanted)
                leaving, share = -1, 1.0
                for a in range(held):
                    if wanted[a] < 0 and multiplier[a] / (multiplier[a] - wanted[a]) < share:
                        leaving, share = a, multiplier[a] / (multiplier[a] - wanted[a])
                for a in range(held):
                    multiplier[a] += share * (wanted[a] - multiplier[a])
                if leaving < 0:
                    break
                held -= 1
                active[leaving], multiplier[leaving] = active[held], multiplier[held]
                for k in range(size):
                    pushes[leaving, k] = pushes[held, k]
