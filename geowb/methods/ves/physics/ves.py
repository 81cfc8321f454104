"""Apparent resistivity of a layered earth for collinear electrodes on its surface.

A point source of current I gives the potential V(r) = I / 2π ∫ T(λ) J₀(λr) dλ. The resistivity transform T is
ρ in a half-space, and a layer of resistivity ρ and thickness h turns the T beneath it into

    ρ (T + ρ tanh λh) / (ρ + T tanh λh).

A digital filter gives rV at distances spaced as its own abscissae, all from one grid of λ, and rV is smooth
enough in ln r to be interpolated between them. Filter, interpolation and array are linear, so a survey is one
matrix, built once, that multiplies T on that grid.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...._jit import jit, ordered_jit
from ...._types import Floats

_STENCIL = 16  # points of the interpolation in ln r
_HALF_BAND = 64  # points of that in ln λ
_NEGLIGIBLE = 1e-10  # a weight
_FINEST = 1e4  # λr, beyond which the weights are the filter's own noise
_OPAQUE = 40.0  # exp(-40) is below rounding: the ground under such a layer has no effect
_ABSENT = 1e-20  # m: such layers on the half-space only pad a batch of models, and are skipped
_LANES = 16  # a grid padded to a multiple of this leaves the vectorised loops no slow remainder
_HALVINGS = 6
_TAYLOR = tuple(1 / math.factorial(power) for power in range(14, 0, -1))


class HankelFilter(NamedTuple):
    """Apparent resistivity is `weights`, shaped (reading, λ), times T at each rising `wavenumber` λ (1/m)."""

    wavenumber: Floats
    weights: Floats


def array_filter(separation: Floats, signs: Floats) -> HankelFilter:
    """Return the filter of readings whose voltage is Σ signs V(separation), with a row (m) for each reading.

    `separation` is (reading, pair) and `signs` is (pair,). An infinite separation is that of a remote electrode. The
    latest filters are kept, because one array is often fitted many times.
    """
    return _array_filter(np.asarray(separation, float).tobytes(), tuple(signs))


@lru_cache(maxsize=16)
def _array_filter(separation_bytes: bytes, signs: tuple[float, ...]) -> HankelFilter:
    separation = np.frombuffer(separation_bytes).reshape(-1, len(signs))
    base, weights, step = _hankel()
    near = np.isfinite(separation)
    place = np.log(np.where(near, separation, separation.min())) / step
    first = np.floor(place).astype(int) - _STENCIL // 2 + 1
    share = np.array(signs) / separation
    share /= share.sum(axis=1, keepdims=True)
    last = first.max() + _STENCIL - 1  # the grid of distances runs down from exp(last * step)
    by_distance = np.zeros((len(separation), last - first.min() + 1))
    np.add.at(
        by_distance,
        (np.arange(len(separation))[:, None, None], last - first[..., None] - np.arange(_STENCIL)),
        share[..., None] * _lagrange(place - first, _STENCIL),
    )
    lags = by_distance.shape[1]
    matrix = by_distance @ sliding_window_view(np.pad(weights, lags - 1), lags)[::2, ::-1].T.copy()
    return _trimmed(base * np.exp(step * (2 * np.arange(matrix.shape[1]) - last)), matrix, separation.min())


def response(resistivity: Floats, thickness: Floats, array: HankelFilter) -> Floats:
    """Return ln(apparent resistivity), shaped (batch, reading).

    `resistivity` (ohm m) is (batch, layers) and `thickness` (m) is (batch, layers - 1), both in C order.
    """
    result = np.empty((len(resistivity), len(array.weights)))
    _sound(resistivity, thickness, array.wavenumber, array.weights, result)
    return result


def linearize(resistivity: Floats, thickness: Floats, array: HankelFilter) -> tuple[Floats, Floats]:
    """Return `response` and its derivatives by ln(resistivity) of every layer, then by ln(thickness)."""
    result = np.empty((len(resistivity), len(array.weights), 2 * resistivity.shape[1]))
    _sound(resistivity, thickness, array.wavenumber, array.weights, result.reshape(len(result), -1))
    return result[:, :, 0], result[:, :, 1:]


@cache
def _hankel() -> tuple[float, Floats, float]:
    """Return the first abscissa, the weights and the step in ln λ of a J₀ filter that needs every other T.

    It is Anderson's, the one in libdlf that holds at contrasts of 1000, with the T between interpolated.
    """
    from libdlf.hankel import anderson_801_1982

    base, weights, _ = anderson_801_1982()
    step = math.log(base[-1] / base[0]) / (base.size - 1)
    spread = np.zeros(2 * _HALF_BAND - 1)
    spread[::2], spread[_HALF_BAND - 1] = _lagrange(np.array((_HALF_BAND - 1) / 2), _HALF_BAND), 1
    return base[0] * math.exp(step * (1 - _HALF_BAND)), np.convolve(weights, spread), step


def _trimmed(wavenumber: Floats, matrix: Floats, shortest: float) -> HankelFilter:
    """Drop the λ at either end that affect no reading, and make uniform ground come out exactly."""
    kept = slice(np.argmax(np.abs(matrix).max(axis=0) > _NEGLIGIBLE), np.searchsorted(wavenumber, _FINEST / shortest))
    weights = matrix[:, kept].copy()
    weights[:, -1] += 1 - weights.sum(axis=1)
    padding = (0, -weights.shape[1] % _LANES)
    return HankelFilter(np.pad(wavenumber[kept], padding, "edge"), np.pad(weights, ((0, 0), padding)))


def _lagrange(place: Floats, points: int) -> Floats:
    """Return the weights that interpolate at `place` from values at 0, 1, 2, ..., along a new last axis."""
    gap = place[..., None] - np.arange(points)
    binomials = np.array([(-1.0) ** k * math.comb(points - 1, k) for k in range(points)])
    terms = binomials / np.where(gap == 0, 1e-100, gap)
    return terms / terms.sum(axis=-1, keepdims=True)


@jit
def _sound(resistivity: Floats, thickness: Floats, wavenumber: Floats, weights: Floats, result: Floats) -> None:
    """Fill in each reading's ln(apparent resistivity) and, if `result` has room after each, its derivatives."""
    batch, layers = resistivity.shape
    size, outputs = wavenumber.size, result.shape[1] // len(weights)
    curves = np.empty((outputs + 2, size))  # T, its derivatives, and two rows to work in
    transform, tanh, by_beneath = curves[0], curves[outputs], curves[outputs + 1]
    for member in range(batch):
        used = layers - 1
        while used and thickness[member, used - 1] < _ABSENT:
            used -= 1
        for row in range(0, min(outputs, layers + 1), layers):
            for k in range(size):
                curves[row, k] = resistivity[member, layers - 1]
        for layer in range(used - 1, -1, -1):
            own, h = resistivity[member, layer], thickness[member, layer]
            _tanh(h, wavenumber, tanh)
            if outputs > 1:
                for k in range(size):
                    beneath, t = transform[k], tanh[k]
                    inverse = 1 / (own + beneath * t)
                    common = own * (1 - t * t) * inverse * inverse
                    by_beneath[k] = own * common
                    # T is homogeneous of degree one in (ρ, T beneath)
                    curves[1 + layer, k] = own * (beneath + own * t) * inverse - own * common * beneath
                    curves[1 + layers + layer, k] = common * (own * own - beneath * beneath) * h * wavenumber[k]
                for row in range(2 + layer, outputs):
                    if row <= used or row == layers or 1 + layer < row - layers <= used:
                        for k in range(size):
                            curves[row, k] *= by_beneath[k]
            for k in range(size):
                transform[k] = own * (transform[k] + own * tanh[k]) / (own + transform[k] * tanh[k])
        for reading in range(len(weights)):
            apparent = 1.0
            for row in range(outputs):
                total = 0.0
                for k in range(size if row <= used or 0 <= row - layers <= used else 0):
                    total += weights[reading, k] * curves[row, k]
                result[member, reading * outputs + row] = total / apparent if row else math.log(total)
                apparent = apparent if row else total


@ordered_jit
def _tanh(thickness: float, wavenumber: Floats, tanh: Floats) -> None:
    """Fill in tanh(λh) from exp(-2λh) - 1, by a Taylor series and doubling, which vectorise."""
    for k in range(wavenumber.size):
        x = -min(2 * thickness * wavenumber[k], _OPAQUE) / 2**_HALVINGS
        less_one = 0.0
        for coefficient in _TAYLOR:
            less_one = (less_one + coefficient) * x
        for _ in range(_HALVINGS):
            less_one *= less_one + 2
        tanh[k] = -less_one / (less_one + 2)
