"""The Rayleigh kernel against disba: its speed, and its roots in 500 random models with slow layers."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

import disba
import numpy as np

from geowb.methods.seismic.physics import rayleigh

from .measure import Figure, paired_seconds

MODELS = 500
FREQUENCY = np.geomspace(60, 3, 12)
MODES = (0, 1, 2)
FINE_STEP = 0.1  # m/s; disba's default is 5
TOLERANCE = 1e-5
Ground = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # vp, vs, density, thickness


def _ours(ground: Ground, frequency: np.ndarray, mode: np.ndarray) -> np.ndarray:
    found, shortfall = rayleigh.solve(*(values[None] for values in ground), frequency, mode)
    return np.where(shortfall > 0, np.nan, np.exp(found)).ravel()


def _in_km(ground: Ground) -> tuple[np.ndarray, ...]:
    return tuple(values / 1e3 for values in (np.append(ground[3], 1), *ground[:3]))


def _theirs(ground: Ground, frequency: float, mode: int, step: float) -> float:
    """Return disba's root, searched at this frequency alone, or NaN if it finds no guided wave."""
    try:
        found = 1e3 * disba.surf96(np.array([1 / frequency]), *_in_km(ground), mode, 0, 2, step / 1e3)[0]
    except disba.DispersionError:
        return np.nan
    return found if 0 < found < ground[1][-1] else np.nan


def _random_ground(random: np.random.Generator) -> Ground:
    """Return three to eight layers, of which at least one is slower than the layer above it."""
    while True:
        layers = random.integers(3, 9)
        vs = 10 ** random.uniform(2, 3, layers)
        vs[-1] = random.uniform(1.05, 1.5) * vs.max()
        if (np.diff(vs) < 0).any():
            vp, density = vs * random.uniform(1.5, 7, layers), random.uniform(1500, 2600, layers)
            return vp, vs, density, 10 ** random.uniform(0, 1.3, layers - 1)


def _explanation(ground: Ground, frequency: float, mode: int, ours: float, theirs: float) -> str:
    """Say why two roots differ, from disba's own roots at a finer step."""
    if np.isclose(_theirs(ground, frequency, mode, FINE_STEP / 50), ours, TOLERANCE, equal_nan=True):
        return "disba stepped over two modes, and agrees at a finer step"
    roots, later = (
        np.array([_theirs(ground, frequency * factor, other, FINE_STEP / 10) for other in range(mode + 5)])
        for factor in (1, 1.001)
    )
    distinct = [found[np.append(True, np.diff(found) > TOLERANCE * found[1:])] for found in (roots, later)]
    backward = any(after > 1.001 * before for before, after in zip(*distinct, strict=False))  # the wavenumber falls
    if backward and (np.isnan(ours) or np.isclose(roots, ours, TOLERANCE).any()):
        return "a curve folds back, and disba numbers each of its velocities"
    return "unexplained"


def _agreement() -> Iterator[Figure]:
    random, worst, reasons = np.random.default_rng(0), 0.0, Counter[str]()
    for _ in range(MODELS):
        ground = _random_ground(random)
        for mode in MODES:
            curve = _ours(ground, FREQUENCY, np.full(FREQUENCY.size, mode))
            for frequency, ours in zip(FREQUENCY, curve, strict=True):
                theirs = _theirs(ground, frequency, mode, FINE_STEP)
                if np.isclose(theirs, ours, TOLERANCE, equal_nan=True):
                    worst = np.fmax(worst, abs(theirs / ours - 1))
                else:
                    reasons[f"mode {mode}: {_explanation(ground, frequency, mode, ours, theirs)}"] += 1
    total = MODELS * len(MODES) * FREQUENCY.size
    yield Figure(f"Roots of {total} that differ from disba's by more than {TOLERANCE:g}", reasons.total())
    for reason, count in sorted(reasons.items()):
        yield Figure(f"  {reason}", count)
    yield Figure("  unexplained", sum(count for why, count in reasons.items() if "unexplained" in why), at_most=0)
    yield Figure("Largest relative difference among the others", worst, at_most=TOLERANCE)


def _agrees(peer: Callable[[], np.ndarray], ours: np.ndarray) -> bool:
    try:
        return np.allclose(1e3 * peer(), ours, TOLERANCE)
    except disba.DispersionError:
        return False


def _speed() -> Iterator[Figure]:
    frequency, mode = np.geomspace(60, 4, 30), np.zeros(30, int)
    for speeds, thickness in (([150, 300, 700], [4, 10]), ([150, 220, 180, 300, 400, 700], [2, 3, 4, 6, 10])):
        vs = np.array(speeds, float)
        ground = 2 * vs, vs, np.full(vs.size, 2000.0), np.array(thickness, float)
        # Fundamental mode, phase velocity and disba's default step, with each period equation that finds the roots.
        peers = [partial(disba.surf96, 1 / frequency, *_in_km(ground), 0, 0, equation, 0.005) for equation in (2, 3)]
        peers = [peer for peer in peers if _agrees(peer, _ours(ground, frequency, mode))]
        for derivatives in (False, True):
            ours = partial(rayleigh.solve, *(values[None] for values in ground), frequency, mode, derivatives)
            own, theirs = min(
                (paired_seconds(ours, peer, 5, time.process_time) for peer in peers), key=lambda pair: pair[1] / pair[0]
            )
            name = f"Rayleigh kernel, {vs.size} layers, 30 frequencies, times faster than disba's"
            yield Figure(
                "  ours with all derivatives too" if derivatives else name,
                theirs / own,
                None if derivatives else 2,
                detail=f"{1e6 * own:.3g} µs against {1e6 * theirs:.3g} µs of CPU",
            )


def run() -> Iterator[Figure]:
    yield from _speed()
    yield from _agreement()
