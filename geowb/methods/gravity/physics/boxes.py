"""The attraction of endless horizontal bodies of rectangular section.

Let x and z be the offsets in m from a station to a corner, east and down, and r² = x² + z². Summed over the four
corners, with + for the lower right and upper left and - for the other two,

    g = 2Gρ Σ ± (x ln r + z arctan(x / z)),    U_xz = -2Gρ Σ ± ln r,

with g in mGal, positive down, and U_xz in 1/s². Both hold inside a box too.

`boxes` is (batch, 5, body), with the `PROPERTIES` in m and kg/m³. `depth` and `position` are those of the centre.
`stations` is (3, station): their easting, northing and height in m. All are in C order.
"""

import math

import numpy as np

from ...._constants import GRAVITATIONAL_CONSTANT, MILLIGAL
from ...._jit import jit
from ...._types import Floats

PROPERTIES = ("width", "height", "depth", "position", "density_contrast")


def field(gradient: bool, boxes: Floats, stations: Floats) -> Floats:
    """Return g, or U_xz if `gradient`, summed over the boxes and shaped (batch, station)."""
    total = np.zeros((len(boxes), stations.shape[1]))
    _add_boxes(gradient, _strength(gradient), boxes, stations, total, np.empty((0, 0, 0, 0)))
    return total


def linearize(gradient: bool, boxes: Floats, stations: Floats) -> tuple[Floats, Floats]:
    """Return `field` and its derivatives, (batch, 5, body, station). The first three are by logarithms."""
    total, derivatives = np.zeros((len(boxes), stations.shape[1])), np.zeros((*boxes.shape, stations.shape[1]))
    _add_boxes(gradient, _strength(gradient), boxes, stations, total, derivatives)
    return total, derivatives


def _strength(gradient: bool) -> float:
    return 2 * GRAVITATIONAL_CONSTANT * (-1 if gradient else 1 / MILLIGAL)


@jit
def _add_boxes(gradient: bool, strength: float, boxes: Floats, stations: Floats, total: Floats, by: Floats) -> None:
    """Add each corner's term to `total`, and its derivatives to `by` unless that is empty."""
    for member in range(boxes.shape[0]):
        for body in range(boxes.shape[2]):
            depth, contrast = boxes[member, 2, body], boxes[member, 4, body]
            for corner in range(4):
                across = (corner % 2 - 0.5) * boxes[member, 0, body]
                down = (corner // 2 - 0.5) * boxes[member, 1, body]
                signed = strength if corner % 2 == corner // 2 else -strength
                for k in range(stations.shape[1]):
                    x, z = boxes[member, 3, body] + across - stations[0, k], depth + down + stations[2, k]
                    square = max(x * x + z * z, 1e-24)  # a station may stand on a corner
                    logarithm = 0.5 * math.log(square)
                    if gradient:
                        term, by_x, by_z = logarithm, x / square, z / square
                    else:
                        angle = math.atan(x / z) if z else 0.0
                        term, by_x, by_z = x * logarithm + z * angle, logarithm, angle
                    total[member, k] += signed * contrast * term
                    if by.size:
                        by[member, 0, body, k] += signed * contrast * by_x * across
                        by[member, 1, body, k] += signed * contrast * by_z * down
                        by[member, 2, body, k] += signed * contrast * by_z * depth
                        by[member, 3, body, k] += signed * contrast * by_x
                        by[member, 4, body, k] += signed * term
