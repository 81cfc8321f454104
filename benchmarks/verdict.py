"""How often the verdict is wrong, over random layered earths and four methods."""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np
import xarray as xr

import geowb as gw
from geowb.errors import collect_warnings

from .measure import Figure

ONLY_WHEN_NAMED = True

_SURVEYS = {
    "ves": (gw.ves_survey(np.geomspace(1, 300, 25)), (1.5, 80)),
    "mt": (gw.mt_survey(np.logspace(-3, 3, 31)), (100, 8000)),
    "love": (gw.dispersion_survey(np.geomspace(3, 60, 30)), (2, 30)),
    "refraction": (gw.refraction_survey([0], np.arange(2, 97, 2)), (2, 20)),
}


def earth(seed: int) -> tuple[xr.Dataset, xr.Dataset]:
    """Return 3 to 5 random layers and their data with 3 % noise. The methods take turns."""
    random, name = np.random.default_rng(seed), list(_SURVEYS)[seed % len(_SURVEYS)]
    (survey, depths), layers = _SURVEYS[name], random.integers(3, 6)

    def draw(low: float, high: float, size: int) -> np.ndarray:
        return np.exp(random.uniform(np.log(low), np.log(high), size))

    thickness = np.diff(np.sort(draw(*depths, layers - 1)), prepend=0)
    if name in ("ves", "mt"):
        truth = gw.layered_model(thickness, draw(3, 1000, layers))
    elif name == "love":
        truth = gw.layered_model(thickness, vs=np.sort(draw(120, 900, layers)), density=np.full(layers, 1900))
    else:
        truth = gw.layered_model(thickness, vp=np.sort(draw(300, 4000, layers)))
    return truth, gw.simulate(truth, survey, noise=0.03, seed=seed)


def without_errors(data: xr.Dataset) -> xr.Dataset:
    return data.drop_vars([name for name in map(str, data.data_vars) if name.endswith("_error")])


def misfits(data: xr.Dataset, start: xr.Dataset | xr.DataTree, norm: int = 2) -> bool:
    with collect_warnings():
        return gw.invert(data, start, norm=norm).attrs["verdict"] == "misfits"


def right_models(size: int) -> np.ndarray:
    """Return the shares called "misfits": with errors, without them, and with outliers under norm=1."""
    rows = []
    for seed in range(size):
        truth, data = earth(seed)
        spoiled = gw.simulate(truth, data, noise=0.03, outliers=0.1, seed=seed)
        rows.append([misfits(data, truth), misfits(without_errors(data), truth), misfits(spoiled, truth, 1)])
    return np.mean(rows, axis=0)


def wrong_models(size: int) -> np.ndarray:
    """Return the shares called "misfits" of fits that lack a layer and have χ² over 3: with errors, without, norm=1."""

    def cases() -> Iterator[list[bool]]:
        for seed in count(10_000):
            truth, data = earth(seed)
            with collect_warnings():
                result = gw.invert(data, gw.starting_model(data, layers=truth.sizes["layer"] - 1))
            if result.attrs["chi2"] > 3:
                yield [
                    result.attrs["verdict"] == "misfits",
                    misfits(without_errors(data), result),
                    misfits(data, result, 1),
                ]

    return np.mean(list(islice(cases(), size)), axis=0)


def run() -> Iterator[Figure]:
    right, wrong = 100 * right_models(600), 100 * wrong_models(200)
    yield Figure("Right models of 600 called misfits, %", right[0], at_most=2)
    yield Figure("  with the errors withheld", right[1])
    yield Figure("  with 10 % outliers, under norm=1", right[2])
    yield Figure("Models of 200 that lack a layer called misfits, %", wrong[0], at_least=95)
    yield Figure("  with the errors withheld", wrong[1], at_least=80)
    yield Figure("  under norm=1", wrong[2])
