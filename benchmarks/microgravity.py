"""How often `interpret` counts cavities rightly, and how often reduced gravity lies within its errors."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

import geowb as gw
from geowb.errors import collect_warnings

from .measure import Figure

ONLY_WHEN_NAMED = True


def profile(seed: int, count: int, shape: str = "cylinder", stated: bool = True) -> tuple[xr.Dataset, xr.Dataset]:
    """Return `count` random cavities under a sloping level, and their anomaly at 41 stations with 3 µGal of noise."""
    random = np.random.default_rng([seed, count])
    depth, radius = random.uniform(4, 7, count), random.uniform(1.4, 2, count)
    position = [[], [40], [24, 56]][count] + random.uniform(-6, 6, count)
    trend = [random.normal(0, 5), random.normal(0, 0.02)]
    if shape == "box":
        truth = gw.box_model(4 * radius, radius, depth, position, -2400, trend=trend)
    else:
        truth = gw.cylinder_model(radius, depth, position, -2400, trend=trend)
    data = gw.simulate(truth, gw.gravity_survey(np.arange(0, 81, 2)), absolute_noise=0.003, seed=seed + 1000 * count)
    return truth, data if stated else data.drop_vars("gravity_error")


def loops(seed: int, tare: float = 0.0, noise: float = 0.004) -> tuple[np.ndarray, pd.DataFrame]:
    """Return the true values of 21 stations, and two days of their readings with a curved drift and a `tare`."""
    random = np.random.default_rng(seed)
    truth = np.append(0, random.normal(0, 0.1, 20))
    rows = []
    for day, first in enumerate((1, 11)):
        own = np.arange(first, first + 10)
        order = np.concatenate([[0], own[:4], [0], own[4:7], [own[1], 0], own[7:], [own[5], 0, own[8], 0]])
        hours = np.arange(order.size) / 5
        drift = random.normal(3000, 1) + random.normal(0, 0.03) * hours + random.normal(0, 0.001) * hours**2
        drift += tare * (day == 0) * (np.arange(order.size) >= random.integers(2, order.size - 3))
        time = pd.Timestamp(2024, 5, 6 + day, 9) + pd.to_timedelta(12 * np.arange(order.size), "min")
        reading = truth[order] + drift + random.normal(0, noise, order.size)
        rows.append(pd.DataFrame({"station": order, "time": time, "reading": reading}))
    return truth, pd.concat(rows, ignore_index=True)


def counted(count: int, shape: str, stated: bool, draws: int) -> tuple[int, float]:
    """Return how many draws find `count` cavities, and the share of their depths within two deviations."""
    right, held = 0, []
    for seed in range(draws):
        truth, data = profile(seed, count, shape, stated)
        with collect_warnings():
            model = gw.interpret(data, density_contrast=-2400, samples=0, quiet=True)["model"].to_dataset()
        if model.sizes["body"] == count:
            right += 1
            held += list(np.abs(model.depth.values - truth.depth.values) < 2 * model.depth_std.values)
    return right, np.mean(held) if held else np.nan


def covered(tare: float, noise: float, draws: int) -> tuple[float, float]:
    """Return the share of stations within two deviations, and of surveys in which a tare is reported."""
    held, found = [], []
    for seed in range(draws):
        truth, book = loops(seed, tare, noise)
        with collect_warnings():
            data = gw.reduce_gravity(gw.read_gravimeter(book), tide="none", base=0)
        miss = data.observed_gravity.values - truth[data.station.values.astype(int)]
        held.append(np.abs(miss[1:]) < 2 * data.observed_gravity_error.values[1:])
        found.append(len(data.attrs["tare_sizes"]) > 0)
    return np.mean(held), np.mean(found)


def run() -> Iterator[Figure]:
    for count, shape, stated in (
        (0, "cylinder", True),
        (0, "cylinder", False),
        (1, "cylinder", True),
        (1, "box", True),
        (2, "cylinder", True),
        (2, "box", False),
    ):
        right, held = counted(count, shape, stated, 20)
        name = f"{count} x {shape}, errors {'stated' if stated else 'unknown'}: counted rightly, of 20"
        yield Figure(
            name, right, at_least=17 if count else 19, detail=f"two deviations hold {held:.0%} of depths" * bool(count)
        )
    for tare, noise in ((0, 0.004), (0, 0.015), (0.05, 0.004), (0.5, 0.004), (0.5, 0.015)):
        held, found = covered(tare, noise, 50)
        name = f"tare {tare}, noise {noise} mGal: stations within two deviations"
        yield Figure(name, held, at_least=0.9, detail=f"a tare is reported in {found:.0%}")
