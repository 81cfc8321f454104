"""Kis (1998): joint inversion of resistivity soundings, refraction times and Love-wave dispersion.

The summary of the thesis states its claims without models or tables, so every example here is ours.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import choice, numbers
from .._types import Floats
from ..inversion.ensemble import ensemble_node
from ..inversion.fitting import MisfitSettings
from ..inversion.noise import generator
from ..inversion.settings import SolverSettings
from ..inversion.solving import descend_batch
from ..methods.seismic.dispersion import STARTING_DENSITY, dispersion_survey
from ..methods.seismic.refraction import refraction_survey
from ..methods.ves.method import ves_survey
from ..models.kinds import ModelLike, as_model
from ..models.layered import layered_model
from ..models.layering import LayerLayout
from ..models.series import series_model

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
    """Return three layers with every property that the three methods need.

    "standard" is dry sand over clay over rock. In "thin conductor" and "thin resistor" a sounding resolves only the
    middle layer's conductance, or its resistance. In "unstable" that conductor is also too slow for a head wave.
    """
    choice("name", name, _MODELS)
    thickness, resistivity, vp, vs = _MODELS[name]
    return layered_model(thickness, resistivity, vp=vp, vs=vs, density=[STARTING_DENSITY] * 3)


def random_start(truth: xr.Dataset, seed: int) -> xr.Dataset:
    """Return layers drawn log-uniformly within bounds that span a factor of ten, placed at random around `truth`.

    The bounds are set on the model. Densities stay as they are.
    """
    random, start = generator(seed), truth.copy(deep=True)
    for name in ("thickness", "resistivity", "vp", "vs"):
        lower = truth[name] / 10 ** random.uniform(0.1, 0.9, truth.sizes["layer"])
        start[name].values = lower.values * 10 ** random.uniform(size=lower.size)
        start[f"{name}_lower"], start[f"{name}_upper"] = lower, 10 * lower
    return start


def surveys(methods: Sequence[str] = METHODS) -> dict[str, xr.Dataset]:
    """Return the three-method example: 21 spacings to 200 m, 30 geophones to 90 m and 20 frequencies from 6 Hz."""
    return _chosen_surveys(methods, None, refraction_survey(0, np.arange(3, 91, 3)))


def section() -> xr.Dataset:
    """Return the standard model with a dipping boundary and a channel in the rock. No short series fits it exactly."""
    nodes = np.linspace(0, LENGTH, 31)
    along = nodes / LENGTH
    thickness = [3 + 2 * along, 8 + 7 * np.exp(-(((along - 0.55) / 0.22) ** 2))]
    return series_model(model(), "spline", nodes=nodes, coefficients={"thickness": thickness})


def line_surveys(soundings: int = 7, methods: Sequence[str] = METHODS) -> dict[str, xr.Dataset]:
    """Return soundings spread evenly over the profile, and a shot at each, with geophones every 5 m within 90 m."""
    distance = np.linspace(0, LENGTH, soundings)
    picks = refraction_survey(distance, np.arange(0, LENGTH + 1, 5), paired=False)
    return _chosen_surveys(methods, distance, picks.isel(pick=(picks.offset.values > 0) & (picks.offset.values <= 90)))


def _chosen_surveys(methods: Sequence[str], distance: ArrayLike | None, picks: xr.Dataset) -> dict[str, xr.Dataset]:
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


def invert_draws(
    draws: Sequence[Mapping[str, xr.Dataset]], start: ModelLike, norm: float = 2, scatter: float = 1.0
) -> xr.Dataset:
    """Return, on ``sample``, the model that `invert` finds for each of many noisy copies of the same surveys.

    They are fitted as one batch, which is many times faster, and all with the relative errors of the first. Each
    begins from `start` with every free parameter moved at random by up to the factor `scatter`.
    """
    misfit = MisfitSettings().misfit(draws[0], start)
    runs, logarithmic = misfit.experiment.runs, misfit.experiment.logarithmic
    values = np.array([np.hstack([one[run.key][run.quantity.name].values.ravel() for run in runs]) for one in draws])
    misfit = misfit.with_targets(np.log(values, out=values, where=logarithmic)[:, misfit.used])
    origin = np.tile(misfit.start, (len(draws), 1))
    starts = misfit.project(origin, origin + np.log(scatter) * generator(0).uniform(-1, 1, origin.shape))
    settings = SolverSettings(norm)
    return ensemble_node(misfit, descend_batch(misfit, starts, settings.data_norm(misfit.size), settings))


def model_distance(
    truth: ModelLike,
    estimate: ModelLike,
    names: Sequence[str] = ("thickness", "resistivity"),
    at: ArrayLike | None = None,
) -> Any:
    """Return the root mean square of ln(estimate / truth) over the properties `names` of every layer.

    For small errors that is the relative error, as a fraction. An ensemble gives an array with one for each member.
    Sections are compared `at` some distances (m), by default all along the profile.
    """
    places = np.linspace(0, LENGTH, 61) if at is None else numbers("at", at)
    errors = [_logarithms(estimate, name, places) - _logarithms(truth, name, places) for name in names]
    return np.sqrt(np.nanmean(np.square(errors), axis=(0, -2, -1)))


def _logarithms(source: ModelLike, name: str, places: Floats) -> Floats:
    """Return ln(property) on (layer, place), after any ``sample``."""
    whole = as_model(source)
    values = np.log(whole[name].values)
    if "term" not in whole.dims:
        return values[..., None]
    return values @ LayerLayout(whole.isel(sample=0, missing_dims="ignore")).basis.at(places).T
