"""How often a basin's true depth lies within its depth_std."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import fft

import geowb as gw

from .basin import basin, errors, measure
from .measure import Figure

ONLY_WHEN_NAMED = True


def run(draws: int = 20) -> Iterator[Figure]:
    """The share of cells whose error is within two depth_std: 95 % would be exact."""
    size, faulted = 30, gw.papers.basin.field_model()
    waves = np.hypot(*np.meshgrid(*[np.arange(size)] * 2)) ** 2 + 9

    def rolling(seed: int) -> xr.Dataset:
        relief = fft.idctn(np.random.default_rng(seed).standard_normal(waves.shape) / waves)
        return basin(size, 100 + 500 * (relief - relief.min()) / np.ptp(relief))

    cases = {  # the truth for a seed, how many wells, the order of a derivative, and further arguments
        "smooth hollows": (lambda _: basin(50), 0, 0, {}),
        "random relief": (rolling, 0, 0, {}),
        "same, regional and density from wells": (rolling, 10, 0, {"regional": 1, "estimate_density": True}),
        "same, vertical derivative and wells": (rolling, 10, 1, {}),
        "faults, smooth": (lambda _: faulted, 0, 0, {"extend": True}),
        "faults, blocky": (lambda _: faulted, 0, 0, {"extend": True, "regularization": "blocky"}),
    }
    for name, (make, wells, derivative, options) in cases.items():
        scores = []
        for seed in range(draws):
            truth = make(seed)
            data = measure(truth, seed)
            data = gw.filter_gravity(data, derivative=derivative) if derivative else data
            result = gw.invert_basin(data, wells=gw.papers.basin.wells(truth, wells), **options)
            free = ~result["model"]["depth_known"].values
            scores.append(np.abs(errors(result, truth)[free]) / result["model"]["depth_std"].values[free])
        one, two = (100 * np.mean(np.concatenate(scores) < limit) for limit in (1, 2))
        yield Figure(f"% within 2 depth_std: {name}", two, detail=f"{one:.0f} % within one; {draws} draws")
