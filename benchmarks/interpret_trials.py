"""How often `interpret` finds the right layers, and its error bars hold the truth, on random earths and lines."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

import geowb as gw
from geowb.errors import collect_warnings

from .measure import Figure

ONLY_WHEN_NAMED = True

#: For each method: its survey, the range of the boundaries in m, and the property.
SOUNDINGS = {
    "VES": (gw.ves_survey(np.geomspace(1, 300, 25)), (1.5, 80), "resistivity"),
    "MT": (gw.mt_survey(np.geomspace(1e-3, 1e3, 31)), (100, 8000), "resistivity"),
    "Love": (gw.dispersion_survey(np.geomspace(3, 60, 30)), (2, 30), "vs"),
}


def random_earth(random: np.random.Generator, depths: tuple[float, float], name: str) -> xr.Dataset:
    """Return 3 to 5 layers with log-uniform boundaries and values. Velocities rise with depth."""
    layers = random.integers(3, 6)
    thickness = np.diff(np.sort(np.exp(random.uniform(*np.log(depths), layers - 1))), prepend=0)
    if name == "resistivity":
        return gw.layered_model(thickness, np.exp(random.uniform(np.log(3), np.log(1000), layers)))
    vs = np.sort(np.exp(random.uniform(np.log(120), np.log(900), layers)))
    return gw.layered_model(thickness, vs=vs, density=[2000] * layers)


def sounding_trial(method: str, seed: int) -> tuple[np.ndarray, bool]:
    """Return the errors, in deviations, at those of 15 depths that are called resolved, and whether the model fits."""
    survey, depths, name = SOUNDINGS[method]
    truth = random_earth(np.random.default_rng(seed), depths, name)
    with collect_warnings():
        result = gw.interpret(gw.simulate(truth, survey, noise=0.03, seed=seed), samples=0, quiet=True)
    found, true = (gw.evaluate(each, depth=np.geomspace(*depths, 15)) for each in (result, truth))
    errors = np.abs(np.log(found[name] / true[name])) * found[name] / found[f"{name}_std"]
    return errors.values[~found[f"{name}_unresolved"].values], result.attrs["verdict"] == "fits"


def random_line(seed: int) -> tuple[xr.Dataset, np.ndarray]:
    """Return MT data over three layers with 5 % noise and a fifth of the sites shifted, and the true depths (m).

    Each boundary has a step, a narrow bump, a kink or random roughness, which no short polynomial follows.
    """
    random = np.random.default_rng(seed)
    sites = int(random.choice([10, 15, 20, 30]))
    distance = np.sort(1000 * (np.arange(sites) + random.uniform(-0.3, 0.3, sites)))
    along = np.linspace(0, 1, sites)

    def relief() -> np.ndarray:
        at, size = random.uniform(0.2, 0.8), random.uniform(0.2, 0.6) * random.choice([-1, 1])
        shapes = (
            np.tanh((along - at) / 0.03) / 2,
            np.exp(-(((along - at) / 0.08) ** 2)),
            2 * np.abs(along - at),
            random.normal(size=sites).cumsum() / np.sqrt(sites),
        )
        return size * shapes[random.integers(4)] + random.normal(0, 0.2) * along

    first = random.uniform(200, 800)
    thickness = np.exp([relief(), relief()]) * np.array([[first], [first * random.uniform(1.5, 4)]])
    steps = random.uniform(np.log(5), np.log(20), 2) * random.choice([-1, 1]) * np.array([1, -1])
    resistivity = np.exp(random.uniform(np.log(30), np.log(200)) + np.append(0, steps.cumsum()))
    edges = np.concatenate([distance[:1], (distance[:-1] + distance[1:]) / 2, distance[-1:]])
    layers = gw.layered_model(thickness[:, 0], resistivity)
    truth = gw.series_model(layers, "cells", nodes=edges, coefficients={"thickness": thickness})
    shifts = np.ones(sites)
    shifted = random.permutation(sites)[: sites // 5]
    shifts[shifted] = random.uniform(1.3, 3, shifted.size) ** random.choice([-1, 1], shifted.size)
    survey = gw.mt_survey(np.geomspace(1e-2, 1e3, 21), distance=distance)
    return gw.simulate(truth, survey, noise=0.05, seed=seed, static_shift=shifts), thickness.cumsum(axis=0)


def line_trial(seed: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Return each true depth's error in deviations, the relative deviations, and the number of layers found.

    A true boundary is compared with the fitted one that is nearest to it on average.
    """
    data, true = random_line(seed)
    with collect_warnings():
        found = gw.evaluate(gw.interpret(data, quiet=True), data["distance"].values)
    depth, deviation = found["depth"].values[:-1], found["depth_std"].values[:-1]
    nearest = np.abs(np.log(true[:, None] / depth)).mean(axis=2).argmin(axis=1)
    return np.abs(true - depth[nearest]) / deviation[nearest], (deviation / depth)[nearest], len(depth) + 1


def run() -> Iterator[Figure]:
    errors, widths, layers = zip(*map(line_trial, range(50)), strict=True)
    inside = np.concatenate([each.ravel() for each in errors]) <= 2
    worst = min((each <= 2).mean() for each in errors)
    detail = f"worst line {100 * worst:.0f} %; {layers.count(3)} of 50 have the true 3 layers"
    yield Figure("True depths within two deviations on 50 lines, %", 100 * inside.mean(), at_least=85, detail=detail)
    yield Figure("  median deviation, % of the depth", 100 * np.median(np.concatenate([w.ravel() for w in widths])))
    for method in SOUNDINGS:
        errors, fits = zip(*(sounding_trial(method, seed) for seed in range(100)), strict=True)
        pooled = np.concatenate(errors)
        detail = (
            f"{100 * (pooled > 5).mean():.1f} % beyond five; {pooled.size / 15:.0f} % resolved; {sum(fits)} of 100 fit"
        )
        yield Figure(f"{method}: resolved values within two deviations, %", 100 * (pooled <= 2).mean(), detail=detail)
