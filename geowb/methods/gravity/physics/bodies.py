"""The attraction of horizontal cylinders (line masses) and spheres (point masses).

Let x, y and z be the offsets in m between a body and a station: east, north, and the body's depth below the station.
With r² their summed squares, and n = 2 for a cylinder or 3 for a sphere of radius R,

    g = K z / rⁿ,    U_xz = ∂g/∂x = -n K x z / rⁿ⁺²,    K = 2πGρR² or (4/3)πGρR³,

with g in mGal, positive down, and U_xz in 1/s². Inside a body the field is that of the part nearer to the centre.

`bodies` is (batch, 5, body), with the `PROPERTIES` in m and kg/m³. `stations` is (3, station): their easting, northing
and height in m. All are in C order.
"""

import math

import numpy as np

from ...._constants import GRAVITATIONAL_CONSTANT, MILLIGAL
from ...._jit import jit
from ...._types import Floats

PROPERTIES = ("radius", "depth", "position", "northing", "density_contrast")


def field(dimension: int, gradient: bool, bodies: Floats, stations: Floats) -> Floats:
    """Return g, or U_xz if `gradient`, summed over the bodies and shaped (batch, station)."""
    total = np.zeros((len(bodies), stations.shape[1]))
    _add_bodies(dimension, gradient, _strength(dimension, gradient), bodies, stations, total, np.empty((0, 0, 0, 0)))
    return total


def linearize(dimension: int, gradient: bool, bodies: Floats, stations: Floats) -> tuple[Floats, Floats]:
    """Return `field` and its derivatives, (batch, 5, body, station). Those by radius and depth are by logarithms."""
    total, derivatives = np.zeros((len(bodies), stations.shape[1])), np.empty((*bodies.shape, stations.shape[1]))
    _add_bodies(dimension, gradient, _strength(dimension, gradient), bodies, stations, total, derivatives)
    return total, derivatives


def _strength(dimension: int, gradient: bool) -> float:
    """Return K / ρRⁿ in the field's units, with the gradient's factor of -n."""
    return 4 * math.pi * GRAVITATIONAL_CONSTANT / dimension * (-dimension if gradient else 1 / MILLIGAL)


@jit
def _add_bodies(
    dimension: int, gradient: bool, strength: float, bodies: Floats, stations: Floats, total: Floats, by: Floats
) -> None:
    """Add each body's field to `total`, and write its derivatives in `by` unless that is empty."""
    power = dimension + 2 * gradient
    for member in range(bodies.shape[0]):
        for body in range(bodies.shape[2]):
            radius, depth, contrast = bodies[member, 0, body], bodies[member, 1, body], bodies[member, 4, body]
            size = strength * radius**dimension
            for k in range(stations.shape[1]):
                x, y = stations[0, k] - bodies[member, 2, body], stations[1, k] - bodies[member, 3, body]
                z = depth + stations[2, k]
                square = x * x + y * y + z * z
                inverse = 1 / max(square, radius * radius)
                common = size * inverse * (math.sqrt(inverse) if dimension == 3 else 1.0)
                if square < radius * radius:
                    inverse = 0.0
                by_x, by_z = (common * inverse * z, common * inverse * x) if gradient else (0.0, common)
                value = contrast * by_z * z
                total[member, k] += value
                if by.size:
                    fading = -power * value * inverse
                    by[member, 0, body, k] = dimension * value if inverse else 0.0
                    by[member, 1, body, k] = (contrast * by_z + fading * z) * depth
                    by[member, 2, body, k] = -contrast * by_x - fading * x
                    by[member, 3, body, k] = -fading * y
                    by[member, 4, body, k] = by_z * z
