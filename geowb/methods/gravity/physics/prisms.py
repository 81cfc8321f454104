"""The exact downward attraction of a layer of upright prisms, summed cell by cell.

Lengths are in m, and z is measured down from the station. A level sheet attracts in proportion to its solid angle,
and a prism as the potential of its top less that of its bottom. Multiplied by `ATTRACTION` and a density in kg/m³,
a solid angle is in mGal/m and a potential in mGal.

A layer is given by the edges of its columns, `x_edges` (columns + 1), and of its rows, `y_edges` (rows + 1).
`depth` is (rows, columns). `places` is (stations, 3): easting, northing and height.
"""

import math

import numpy as np

from ...._constants import GRAVITATIONAL_CONSTANT, MILLIGAL
from ...._jit import jit
from ...._types import Floats

#: The gravitational constant, for fields in mGal.
ATTRACTION = GRAVITATIONAL_CONSTANT / MILLIGAL

# Beyond six of its own widths, a cell's series is within 1e-5 of its closed form, and thirty times cheaper.
_NEAR_SQUARED = 36.0


def slab(density: Floats) -> Floats:
    """Return the attraction of an infinite slab per metre of thickness (mGal/m), shaped like `density` (kg/m³)."""
    return 2 * math.pi * ATTRACTION * density


def solid_angles(x_edges: Floats, y_edges: Floats, z: Floats) -> Floats:
    """Return each cell's solid angle (sr) from the origin, for each distance `z` (m) below it: (z, rows, columns)."""
    x, y, z = x_edges, y_edges[:, None], z[:, None, None]
    corners = np.arctan2(x * y, z * np.sqrt(x**2 + y**2 + z**2))
    return np.diff(np.diff(corners, axis=1), axis=2)


@jit
def _corner(x: float, y: float, z: float, potential: bool) -> float:
    below = abs(z)
    angle = math.atan2(x * y, below * math.sqrt(x * x + y * y + z * z))
    if not potential:
        return angle if z >= 0 else -angle
    # 1e-30 keeps 0 × infinity out of the limit on an edge, which is 0
    along = x * math.asinh(y / (math.sqrt(x * x + z * z) + 1e-30))
    return along + y * math.asinh(x / (math.sqrt(y * y + z * z) + 1e-30)) - below * angle


@jit
def _row(x: Floats, south: float, north: float, z: Floats, potential: bool, out: Floats) -> None:
    """Write the potential or the solid angle of each cell in a row, whose edges `x` count from the station."""
    y, length = (south + north) / 2, north - south
    for cell in range(out.size):
        middle, width = (x[cell] + x[cell + 1]) / 2, x[cell + 1] - x[cell]
        inverse = 1 / (middle * middle + y * y + z[cell] * z[cell] + 1e-30)
        skew, size = ((width * middle) ** 2 + (length * y) ** 2) * inverse, width * width + length * length
        point = width * length * math.sqrt(inverse)
        if potential:
            out[cell] = point * (1 + (3 * skew - size) * inverse / 24)
        else:
            out[cell] = point * z[cell] * inverse * (1 + (5 * skew - size) * inverse / 8)
    for cell in range(out.size):
        west, east = x[cell], x[cell + 1]
        if ((west + east) / 2) ** 2 + y * y < _NEAR_SQUARED * max(east - west, length) ** 2:
            total = _corner(east, north, z[cell], potential) - _corner(west, north, z[cell], potential)
            out[cell] = total - _corner(east, south, z[cell], potential) + _corner(west, south, z[cell], potential)


@jit
def sum_cells(
    x_edges: Floats, y_edges: Floats, places: Floats, depth: Floats, weights: Floats, potential: bool
) -> Floats:
    """Return the sum over the cells of `weights` times the potential (m) or the solid angle (sr), shaped (stations,).

    `depth` (m) and `weights` are (rows, columns).
    """
    rows, columns = depth.shape
    total, x, z, out = np.zeros(len(places)), np.empty(columns + 1), np.empty(columns), np.empty(columns)
    for station in range(len(places)):
        for edge in range(columns + 1):
            x[edge] = x_edges[edge] - places[station, 0]
        for row in range(rows):
            for cell in range(columns):
                z[cell] = depth[row, cell] + places[station, 2]
            _row(x, y_edges[row] - places[station, 1], y_edges[row + 1] - places[station, 1], z, potential, out)
            for cell in range(columns):
                total[station] += weights[row, cell] * out[cell]
    return total


@jit
def cell_angles(
    x_edges: Floats, y_edges: Floats, places: Floats, depth: Floats, corners: np.ndarray, out: Floats
) -> None:
    """Write the solid angles of a block of the cells at `depth` for each station: `out` is (stations, rows, columns).

    The angles are in sr. `corners`, (stations, 2), holds the first row and column of each station's block.
    """
    _, rows, columns = out.shape
    x, z, line = np.empty(columns + 1), np.empty(columns), np.empty(columns)
    for station in range(len(places)):
        first, left = corners[station, 0], corners[station, 1]
        for edge in range(columns + 1):
            x[edge] = x_edges[left + edge] - places[station, 0]
        for row in range(first, first + rows):
            for cell in range(columns):
                z[cell] = depth[row, left + cell] + places[station, 2]
            _row(x, y_edges[row] - places[station, 1], y_edges[row + 1] - places[station, 1], z, False, line)
            for cell in range(columns):
                out[station, row - first, cell] = line[cell]
