"""The 441 fits of the surplus-error method, beside a loop over SciPy's least_squares."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares

import geowb as gw
from geowb.inversion.noise import STEINER_DIHESION
from geowb.papers import surplus_errors as paper

from .measure import Figure, seconds

_STATIONS = np.arange(19.0)[:, None]
_STRENGTH = 41.9 * paper.DENSITY_CONTRAST / 1000  # µGal / m


def _residual(x: np.ndarray, observed: np.ndarray) -> np.ndarray:
    radius, depth, position = x.reshape(2, 3).T
    return _STRENGTH * (radius**2 * depth / (depth**2 + (_STATIONS - position) ** 2)).sum(axis=1) - observed


def _jacobian(x: np.ndarray, observed: np.ndarray) -> np.ndarray:
    radius, depth, position = x.reshape(2, 3).T
    offset = _STATIONS - position
    square = depth**2 + offset**2
    columns = 2 * depth / radius * square, offset**2 - depth**2, 2 * depth * offset
    return (_STRENGTH * (radius / square)[..., None] ** 2 * np.stack(columns, axis=-1)).reshape(-1, 6)


def _loop(observed: np.ndarray, dihesion: float) -> None:
    """SciPy's Cauchy loss of scale 3ε is the logarithm of Π(9ε² + X²). It stops at the same tolerance as ours."""
    noise = np.random.default_rng(0).standard_t(4, (441, observed.size)) * dihesion / STEINER_DIHESION / 2
    for row in observed + noise:
        start = np.array(paper.STARTS["neutral"], float)
        least_squares(_residual, start, _jacobian, loss="cauchy", f_scale=3 * dihesion, ftol=1e-5, args=(row,))


def run() -> Iterator[Figure]:
    start, sets = paper.model(paper.STARTS["neutral"]), [paper.data(number) for number in (2, 3, 6, 9)]
    dihesions = [1000 * gw.surplus_errors(data, start).attrs["dihesion"] for data in sets]
    ours = seconds(lambda: [gw.surplus_errors(data, start) for data in sets]) / len(sets)
    pairs = [(1000 * data.gravity.values, dihesion) for data, dihesion in zip(sets, dihesions, strict=True)]
    theirs = seconds(lambda: [_loop(*pair) for pair in pairs], repeat=1) / len(sets)
    detail = f"{ours * 1e3:.0f} ms for the whole call against {theirs:.2f} s"
    yield Figure("441 surplus-error fits, times faster than SciPy", theirs / ours, at_least=20, detail=detail)
