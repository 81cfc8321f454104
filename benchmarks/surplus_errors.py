"""The 441 fits of the surplus-error method, beside loops over SciPy."""

import time
from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import least_squares, leastsq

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


def _trust_region(start: np.ndarray, observed: np.ndarray, scale: float) -> np.ndarray:
    """SciPy's Cauchy loss of scale 3ε is the logarithm of Π(9ε² + X²). It stops at the same tolerance as ours."""
    return least_squares(_residual, start, _jacobian, loss="cauchy", f_scale=scale, ftol=1e-5, args=(observed,)).x


def _minpack(start: np.ndarray, observed: np.ndarray, scale: float) -> np.ndarray:
    """MINPACK iterates in compiled code but has no robust loss, so it is given the signed root of the Cauchy loss."""

    def root(x: np.ndarray) -> np.ndarray:
        scaled = _residual(x, observed) / scale
        return np.copysign(np.sqrt(np.log1p(scaled**2)), scaled)

    def jacobian(x: np.ndarray) -> np.ndarray:
        square = (_residual(x, observed) / scale) ** 2 + 1e-30
        return (np.sqrt(square / np.log1p(square)) / (1 + square) / scale)[:, None] * _jacobian(x, observed)

    return leastsq(root, start, Dfun=jacobian, ftol=1e-5, full_output=True)[0]


def _loop(fit: Callable[..., np.ndarray], observed: np.ndarray, dihesion: float) -> float:
    """Return the mean Cauchy loss of the 441 fits."""
    rows = observed + np.random.default_rng(0).standard_t(4, (441, observed.size)) * dihesion / STEINER_DIHESION / 2
    start, scale = np.array(paper.STARTS["neutral"], float), 3 * dihesion
    return np.mean([np.log1p((_residual(fit(start, row, scale), row) / scale) ** 2) for row in rows])


def run() -> Iterator[Figure]:
    start, sets = paper.model(paper.STARTS["neutral"]), [paper.data(number) for number in (2, 3, 6, 9)]
    dihesions = [1000 * gw.surplus_errors(data, start).attrs["dihesion"] for data in sets]
    ours = seconds(lambda: [gw.surplus_errors(data, start) for data in sets], 3, time.process_time) / len(sets)
    pairs = [(1000 * data.gravity.values, dihesion) for data, dihesion in zip(sets, dihesions, strict=True)]
    for name, fit, target in (("least_squares", _trust_region, 25), ("leastsq", _minpack, None)):
        began = time.process_time()
        loss = np.mean([_loop(fit, *pair) for pair in pairs])
        theirs = (time.process_time() - began) / len(sets)
        detail = f"{ours * 1e3:.0f} ms of CPU for the whole call against {theirs:.2f} s; its mean loss {loss:.4f}"
        yield Figure(f"441 surplus-error fits, times faster than SciPy's {name}", theirs / ours, target, detail=detail)
