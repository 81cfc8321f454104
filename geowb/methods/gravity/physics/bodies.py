"""The attraction of horizontal cylinders (line masses) and spheres (point masses).

Offsets are from the body to the station: `east` and `north` in m, and `below`, the body's depth beneath the
station. With r² their summed squares, and n = 2 for a cylinder or 3 for a sphere of radius R,

    g = K z / rⁿ,    U_xz = ∂g/∂east = -n K east z / rⁿ⁺²,    K = 2πGρR² or (4/3)πGρR³,

in SI units, with g positive down. Inside a body the field is that of the part nearer to the centre. All
arguments broadcast against one another, so any leading axes are a batch.
"""

import math

import numpy as np

from ...._constants import GRAVITATIONAL_CONSTANT
from ...._types import Floats

CYLINDER, SPHERE = 2, 3


def strength(dimension: int, radius: Floats) -> Floats:
    """Return K for a density contrast of 1 kg/m³: in m²/s² (cylinder) or m³/s² (sphere), shaped like `radius` (m)."""
    return 4 * math.pi * GRAVITATIONAL_CONSTANT / dimension * radius**dimension


def field(dimension: int, gradient: bool, radius: Floats, east: Floats, north: Floats, below: Floats) -> Floats:
    """Return g (m/s²), or U_xz (1/s²) if `gradient`, for a density contrast of 1 kg/m³.

    The four lengths are in m, and the result has their broadcast shape.
    """
    common, inverse = _falloff(dimension, radius, east, north, below)
    return common * below * (-dimension * east * inverse) if gradient else common * below


def derivatives(
    dimension: int, gradient: bool, radius: Floats, east: Floats, north: Floats, below: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return `field` and its derivatives by ln(radius), `east`, `north` and `below` (m), in the broadcast shape."""
    common, inverse = _falloff(dimension, radius, east, north, below)
    by_east: Floats = np.zeros(())
    by_below: Floats
    if gradient:
        common = -dimension * common * inverse
        value, by_east, by_below = common * east * below, common * below, common * east
    else:
        value, by_below = common * below, common
    fading = -(dimension + 2 * gradient) * value * inverse
    return value, dimension * value * (inverse > 0), by_east + fading * east, fading * north, by_below + fading * below


def _falloff(dimension: int, radius: Floats, east: Floats, north: Floats, below: Floats) -> tuple[Floats, Floats]:
    """Return K / rⁿ and 1 / r². Inside the body the first stays at its surface value and the second is 0."""
    square = east * east + north * north + below * below
    inverse = 1 / np.maximum(square, radius * radius)
    common = strength(dimension, radius) * (inverse if dimension == CYLINDER else inverse * np.sqrt(inverse))
    return common, inverse * (square >= radius * radius)
