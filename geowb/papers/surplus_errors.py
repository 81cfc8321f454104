"""Steiner (2002): two galleries under a microgravity profile. The example, and the paper's tables."""

from importlib.resources import files

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import choice
from .._types import Floats
from ..methods.gravity.survey import gravity_survey
from ..models.bodies import cylinder_model
from ..models.kinds import ModelLike, as_model

DENSITY_CONTRAST = -2600.0
#: The scale S of the noise, in mGal.
NOISE_SCALE = 0.004
#: The noise-free anomaly as printed, in µGal. The paper rounds 2πG to 41.9.
EXACT = -np.array(
    [30.2, 34, 37.9, 41.7, 45, 47.7, 49.6, 50.9, 51.9, 52.8, 53.7, 54.4, 54.3, 53, 50.2, 46.2, 41.5, 36.5, 31.9]
)
#: The factor on set 9's errors at which the paper's single fit equals its surplus-error result.
ERROR_SCALING = 0.199
PARAMETERS = tuple(f"{name}_{body}" for body in (1, 2) for name in ("radius", "depth", "position"))

#: Radius, depth and position (m) of each gallery. The paper does not say where it started: the starts are ours.
STARTS = {
    "true": (1.5, 7.5, 5, 1.5, 6.5, 13),
    "neutral": (1, 5, 4, 1, 5, 14),
    "poor": (0.7, 3, 2, 2.5, 12, 10),
}


def model(parameters: Floats | tuple[float, ...] = STARTS["true"], trend: int | None = None) -> xr.Dataset:
    """Return the galleries with the six `PARAMETERS` in m, by default the true ones."""
    radius, depth, position = np.reshape(parameters, (2, 3)).T
    return cylinder_model(radius, depth, position, DENSITY_CONTRAST, trend=trend)


def survey() -> xr.Dataset:
    """Return the stations at 0, 1, ... 18 m."""
    return gravity_survey(np.arange(19))


def data(number: int) -> xr.Dataset:
    """Return data set 1 to 10 of Table I, in mGal."""
    choice("number", number, range(1, 11))
    dataset = survey()
    dataset["gravity"].values[:] = _table("readings", "position")[str(number)].to_numpy() / 1000
    return dataset


def results() -> pd.DataFrame:
    """Return Tables II and III by set and parameter, in m, with each set's dihesion in µGal."""
    return _table("results", ["set", "parameter"])


def differences() -> pd.DataFrame:
    """Return Table IV by position and set: the surplus-error model's anomaly minus the true one, in µGal."""
    return _table("differences", "position").rename(columns=int)


def parameters(galleries: ModelLike, suffix: str = "") -> Floats:
    """Return a model's six `PARAMETERS` on the last axis; `suffix="_std"` gives their standard deviations."""
    dataset = as_model(galleries)
    values = np.stack([dataset[name + suffix].values for name in ("radius", "depth", "position")], axis=-1)
    return values.reshape(*values.shape[:-2], 6)


def model_distance(values: Floats) -> Floats:
    """Return Δ in per cent: the RMS relative error of the six `PARAMETERS` on the last axis."""
    return 100 * np.sqrt(np.mean((np.asarray(values) / STARTS["true"] - 1) ** 2, axis=-1))


def _table(name: str, index: str | list[str]) -> pd.DataFrame:
    with (files(__package__) / "tables" / f"steiner-{name}.csv").open() as stream:
        return pd.read_csv(stream, index_col=index)
