"""Prácser and Kiss (2009): static shift as an unknown. The examples, and the numbers that the paper prints.

The paper gives neither its frequencies nor its profile's boundaries and site spacing, so those are ours.
"""

import numpy as np
import pandas as pd
import xarray as xr

from ..methods.mt.survey import mt_survey
from ..models.kinds import ModelLike
from ..models.layered import layered_model
from ..models.sections import evaluate
from ..models.series import series_model

#: The profile's sites at 116 and 120 km, and the factor on each.
PROFILE_SHIFTS = {30: 3.0, 31: 3.0}
#: Distances in m of the first and last site.
PROFILE_EXTENT = (0.0, 148_000.0)
#: Distances in m of the profile's nodes.
NODES = np.arange(0.0, 150_001.0, 15_000.0)

_COLUMNS = (np.arange(300) + 0.5) * PROFILE_EXTENT[1] / 300


def sounding_model() -> xr.Dataset:
    """Return the three layers of the one-sounding example."""
    return layered_model(thickness=[2000, 500], resistivity=[200, 30, 2000])


def sounding_survey() -> xr.Dataset:
    """Return one site with five frequencies a decade from 1000 to 0.001 Hz."""
    return mt_survey(np.logspace(3, -3, 31))


def sounding_table() -> pd.DataFrame:
    """Return the paper's results for one sounding, in ohm m and m, with NaN for what is not quoted here.

    The columns keep the paper's symbols: d2 is the thickness of layer 2, not its depth.
    """
    rows = {
        "truth": [200, 2000, 30, 500, 2000, 2],
        "shift ignored": [399.7, 2940, 37.0, 423, 3995, 1],
        "shift free": [np.nan] * 5 + [1.676],
        "shift free, ρ3 fixed": [200.0, 2000.7, 29.9, 498.5, 2000, 2.0001],
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=["ρ1", "d1", "ρ2", "d2", "ρ3", "shift"])


def profile_model(basis: str = "spline") -> xr.Dataset:
    """Return the section: ρ1 from 25.4 to 35.4 ohm m, ρ2 from 15.9 to 6.3, ρ3 500, with nodes every 15 km."""
    along = NODES / NODES[-1]
    coefficients = {
        "resistivity": [
            np.geomspace(25.4, 35.4, NODES.size),
            np.geomspace(15.9, 6.3, NODES.size),
            np.full(NODES.size, 500),
        ],
        "thickness": [800 + 250 * np.sin(2 * np.pi * along), 1500 + 900 * np.sin(np.pi * along) ** 2],
    }
    return series_model(layered_model([800, 1500], [30, 10, 500]), basis, nodes=NODES, coefficients=coefficients)


def profile_survey() -> xr.Dataset:
    """Return 38 sites, 4 km apart, with five frequencies a decade from 100 to 0.001 Hz."""
    return mt_survey(np.logspace(2, -3, 26), distance=np.arange(0, 150_000, 4000))


def profile_table() -> pd.DataFrame:
    """Return the paper's model distance N_m and its RMS, which is the root of a sum and not of a mean."""
    rows = {
        "no shift in the data": [0.224, 0.5],
        "shift ignored": [22.823, 3.14],
        "shift estimated": [0.709, 0.51],
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=["N_m", "RMS"])


def depth_error(truth: ModelLike, estimate: ModelLike) -> float:
    """Return the RMS relative error of the boundaries' depths along the profile. This measure is ours."""
    true, found = (evaluate(model, _COLUMNS).depth.values[:-1] for model in (truth, estimate))
    return float(np.sqrt(np.mean((found / true - 1) ** 2)))


def model_distance(truth: ModelLike, estimate: ModelLike, depth: float = 5000.0) -> float:
    """Return N_m, the mean of ((ρ_true - ρ) / ρ_true)² along the profile, down to `depth` (m).

    The paper does not state its area. N_m is asymmetric: basement put where the conductor is counts thousands
    of times as much as conductor put where the basement is.
    """
    sections = [evaluate(model, _COLUMNS) for model in (truth, estimate)]
    bases = [np.minimum(section.depth.values[:-1], depth) for section in sections]
    edges = np.sort(np.vstack([np.zeros_like(_COLUMNS), *bases, np.full_like(_COLUMNS, depth)]), axis=0)
    middles = (edges[:-1] + edges[1:]) / 2
    true, found = (
        np.take_along_axis(section.resistivity.values, (base[:, None] < middles).sum(axis=0), axis=0)
        for section, base in zip(sections, bases, strict=True)
    )
    return float(((1 - found / true) ** 2 * np.diff(edges, axis=0)).sum(axis=0).mean() / depth)
