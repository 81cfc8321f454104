"""Kis (1998): joint inversion of resistivity soundings, refraction times and Love-wave dispersion.

The summary of the thesis states its claims without models or tables, so every example here is ours.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import choice
from ..models.kinds import ModelLike, as_model
from ..models.layered import layered_model
from ..models.sections import evaluate
from ..models.series import series_model
from ..surveys.dispersion import dispersion_survey
from ..surveys.refraction import refraction_survey
from ..surveys.ves import ves_survey

METHODS = ("ves", "refraction", "dispersion")
#: The noise on every method's data, as a fraction.
NOISE = 0.03
#: The length of the profile in m.
LENGTH = 300.0

# thickness (m), resistivity (ohm m), vp and vs (m/s)
_MODELS = {
    "standard": ([4, 10], [120, 30, 400], [500, 1400, 3000], [200, 450, 1100]),
    "thin conductor": ([5, 5], [200, 10, 500], [400, 1500, 2400], [180, 450, 900]),
    "thin resistor": ([5, 5], [30, 600, 15], [400, 1500, 2400], [180, 450, 900]),
    "unstable": ([6, 4], [200, 10, 500], [700, 450, 2500], [250, 200, 1000]),
}
MODEL_NAMES = tuple(_MODELS)


def model(name: str = "standard") -> xr.Dataset:
    """Return three layers with all that the three methods need.

    "standard" is dry sand over clay over rock. In "thin conductor" and "thin resistor" a sounding sees only the
    middle layer's conductance, or its resistance. In "unstable" that conductor is also too slow for a head wave.
    """
    choice("name", name, _MODELS)
    thickness, resistivity, vp, vs = _MODELS[name]
    return layered_model(thickness, resistivity, vp=vp, vs=vs, density=[1800, 1900, 2300])


def surveys(methods: Sequence[str] = METHODS) -> dict[str, xr.Dataset]:
    """Return the three-method example: 21 spacings to 200 m, 30 geophones to 90 m and 20 frequencies from 6 Hz."""
    return _chosen(methods, None, refraction_survey(0, np.arange(3, 91, 3)))


def section() -> xr.Dataset:
    """Return the standard model with a boundary that dips and a channel in the rock, which no short series holds."""
    nodes = np.linspace(0, LENGTH, 31)
    along = nodes / LENGTH
    thickness = [3 + 2 * along, 8 + 7 * np.exp(-(((along - 0.55) / 0.22) ** 2))]
    return series_model(model(), "spline", nodes=nodes, coefficients={"thickness": thickness})


def line_surveys(soundings: int = 7, methods: Sequence[str] = METHODS) -> dict[str, xr.Dataset]:
    """Return soundings spread evenly over the profile, and a shot at each into geophones every 5 m within 90 m."""
    distance = np.linspace(0, LENGTH, soundings)
    picks = refraction_survey(distance, np.arange(0, LENGTH + 1, 5), paired=False)
    return _chosen(methods, distance, picks.isel(pick=(picks.offset.values > 0) & (picks.offset.values <= 90)))


def _chosen(methods: Sequence[str], distance: ArrayLike | None, picks: xr.Dataset) -> dict[str, xr.Dataset]:
    ab2 = np.geomspace(2, 200, 21)
    every = {
        "ves": ves_survey(ab2, ab2 / 10, distance=distance),
        "refraction": picks,
        "dispersion": dispersion_survey(np.geomspace(6, 60, 20), distance=distance),
    }
    for name in methods:
        choice("methods", name, every)
    return {name: every[name] for name in methods}


def solvers() -> pd.DataFrame:
    """Return the thesis's name for each pair of `norm` p and `damping_norm` q, linearised and annealed."""
    rows = {
        (2, 0): ["LSQ", "SA"],
        (2, 2): ["Marquardt-Levenberg", ""],
        (1, 0): ["LAD", "LAD-SA"],
        (1, 2): ["LAD2", "LAD2-SA"],
        (1, 1): ["LAD1", "LAD1-SA"],
    }
    index = pd.MultiIndex.from_tuples(rows, names=["p", "q"])
    return pd.DataFrame(rows.values(), index, ["linearised", "annealing"])


def model_distance(truth: ModelLike, estimate: ModelLike, names: Sequence[str] = ("thickness", "resistivity")) -> float:
    """Return the root mean square of ln(estimate / truth) over the properties `names` of every layer.

    For small errors that is the relative error, as a fraction. Sections are compared all along the profile.
    """
    layered = all(as_model(one).attrs["kind"] == "layered" for one in (truth, estimate))
    true, found = (as_model(one) if layered else evaluate(one, np.linspace(0, LENGTH, 61)) for one in (truth, estimate))
    return float(np.sqrt(np.nanmean([np.log(found[name].values / true[name].values) ** 2 for name in names])))
