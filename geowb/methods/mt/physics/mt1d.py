"""Plane-wave response of a layered earth.

With time factor exp(+iωt), the normalised impedance W = Z / sqrt(iωμ₀) of a half-space is sqrt(ρ). A layer
of resistivity ρ = s² and thickness h turns the W beneath it into

    s (W + s + (W - s) E) / (W + s - (W - s) E),    E = exp(-(1 + i) h sqrt(2ωμ₀) / s).

The apparent resistivity is |W|² and the phase 45° + arg W. The loops run over frequency innermost, in real
arithmetic and without library calls, so that they vectorise.
"""

import math

import numpy as np

from ...._jit import jit
from ...._types import Floats

MU_0 = 4e-7 * math.pi

_OPAQUE = 40.0  # exp(-40) is below rounding: nothing returns from under such a layer
_ABSENT = 1e-20  # m: such layers on the half-space only pad a batch of models, and are skipped
_HALVINGS = 7
_TAYLOR = tuple(1 / math.factorial(power) for power in range(14, -1, -1))


def response(resistivity: Floats, thickness: Floats, frequency: Floats) -> Floats:
    """Return ln(apparent resistivity) and phase in degrees, shaped (2, batch, frequency).

    `resistivity` (ohm m) is (batch, layers), `thickness` (m) is (batch, layers - 1), `frequency` is in Hz.
    """
    return _run(resistivity, thickness, frequency, derivatives=False)[0]


def linearize(resistivity: Floats, thickness: Floats, frequency: Floats) -> tuple[Floats, Floats]:
    """Return `response` and its derivatives, shaped (2, batch, frequency, 2 * layers - 1).

    The arguments are those of `response`. The last axis runs over ln(resistivity) of every layer, then ln(thickness).
    """
    return _run(resistivity, thickness, frequency, derivatives=True)


def skin_depth(resistivity: Floats, frequency: Floats) -> Floats:
    """Return the depth (m) at which a plane wave in uniform ground has fallen to 1/e.

    `resistivity` (ohm m) and `frequency` (Hz) broadcast against each other.
    """
    return np.sqrt(resistivity / (math.pi * MU_0 * frequency))


def _run(resistivity: Floats, thickness: Floats, frequency: Floats, derivatives: bool) -> tuple[Floats, Floats]:
    batch, layers = resistivity.shape
    parts = np.empty((2, batch, frequency.size))
    jacobian = np.empty((2, batch, frequency.size, 2 * layers - 1 if derivatives else 0))
    wavenumber = np.sqrt(4 * math.pi * MU_0 * frequency)
    _recurse(np.sqrt(resistivity, order="C"), np.array(thickness, float, order="C"), wavenumber, parts, jacobian)
    real, imaginary = parts
    angle = np.arctan(imaginary / real)  # |arg W| < 45°
    np.log(real * real + imaginary * imaginary, out=real)
    np.add(np.degrees(angle), 45, out=imaginary)
    return parts, jacobian


@jit
def _attenuate(factor: float, wavenumber: Floats, real: Floats, imaginary: Floats) -> None:
    """Fill in exp(-(1 + i) x) for x = factor * wavenumber, by a Taylor series and repeated squaring."""
    for f in range(wavenumber.size):
        x = -min(factor * wavenumber[f], _OPAQUE) / 2**_HALVINGS
        a, b = 0.0, 0.0
        for coefficient in _TAYLOR:
            a, b = (a - b) * x + coefficient, (a + b) * x
        for _ in range(_HALVINGS):
            a, b = a * a - b * b, 2 * a * b
        real[f], imaginary[f] = a, b


@jit
def _recurse(root: Floats, thickness: Floats, wavenumber: Floats, parts: Floats, jacobian: Floats) -> None:
    batch, layers = root.shape
    size = wavenumber.size
    derivatives = jacobian.shape[3] > 0
    decay_real, decay_imaginary = np.empty(size), np.empty(size)
    # ∂W/∂ln ρ, ∂W/∂ln h and ∂W/∂(W beneath), each at the top of its own layer
    local = np.empty((3, layers, size), np.complex128)
    for member in range(batch):
        real, imaginary = parts[0, member], parts[1, member]
        for f in range(size):
            real[f], imaginary[f] = root[member, layers - 1], 0.0
        used = layers - 1
        while used and thickness[member, used - 1] < _ABSENT:
            used -= 1
        for layer in range(used - 1, -1, -1):
            s = root[member, layer]
            factor = thickness[member, layer] / s
            _attenuate(factor, wavenumber, decay_real, decay_imaginary)
            if derivatives:
                for f in range(size):
                    w, decay = complex(real[f], imaginary[f]), complex(decay_real[f], decay_imaginary[f])
                    below = w + s - (w - s) * decay
                    inverse = below.conjugate() * (1 / (below.real**2 + below.imag**2))
                    common = s * decay * inverse * inverse
                    by_thickness = common * (w * w - s * s) * (-2 * factor * wavenumber[f] * (1 + 1j))
                    by_beneath = 4 * s * common
                    top = s * (w + s + (w - s) * decay) * inverse
                    # W is homogeneous of degree one in (s, h, W beneath)
                    local[0, layer, f] = 0.5 * (top - by_thickness - by_beneath * w)
                    local[1, layer, f], local[2, layer, f] = by_thickness, by_beneath
            for f in range(size):
                a, b = real[f], imaginary[f]
                echo_a = (a - s) * decay_real[f] - b * decay_imaginary[f]
                echo_b = (a - s) * decay_imaginary[f] + b * decay_real[f]
                up_a, up_b, down_a, down_b = a + s + echo_a, b + echo_b, a + s - echo_a, b - echo_b
                scale = s / (down_a * down_a + down_b * down_b)
                real[f] = (up_a * down_a + up_b * down_b) * scale
                imaginary[f] = (up_b * down_a - up_a * down_b) * scale
        for f in range(size if derivatives else 0):
            chain = complex(real[f], -imaginary[f]) * (1 / (real[f] ** 2 + imaginary[f] ** 2))
            local[0, layers - 1, f] = 0.5 * root[member, layers - 1]
            for layer in range(layers):
                for kind in range(2 if layer < layers - 1 else 1):
                    change = 0j if used <= layer < layers - 1 else chain * local[kind, layer, f]
                    jacobian[0, member, f, kind * layers + layer] = 2 * change.real
                    jacobian[1, member, f, kind * layers + layer] = change.imag * (180 / math.pi)
                if layer < used:
                    chain *= local[2, layer, f]
