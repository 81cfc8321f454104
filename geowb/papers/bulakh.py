"""Bulakh's three cylinders, as quoted by Szarka (1977): the example for the gradient method.

The paper gives neither the stations nor the density, so those are ours. With the density known and no noise,
its value does not change the fit.
"""

import numpy as np
import pandas as pd
import xarray as xr

from ..methods.gravity.survey import gravity_survey
from ..models.bodies import cylinder_model

DENSITY_CONTRAST = 1000.0

_PARAMETERS = ("depth", "position", "radius")
_VALUES: dict[str, list[tuple[float, float, float]]] = {
    "start": [(200, 320, 10.95), (100, 570, 7.75), (220, 1040, 11.40)],
    "paper": [(195.9, 302.2, 12.08), (140.7, 599.8, 8.99), (198.9, 1049.2, 12.17)],
    "truth": [(200, 300, 12.25), (150, 600, 9.45), (200, 1050, 12.25)],
}


def _model(column: str) -> xr.Dataset:
    depth, position, radius = np.transpose(_VALUES[column])
    return cylinder_model(radius, depth, position, DENSITY_CONTRAST)


def true_model() -> xr.Dataset:
    """Return the cylinders that make the data."""
    return _model("truth")


def start_model() -> xr.Dataset:
    """Return the paper's starting model."""
    return _model("start")


def survey() -> xr.Dataset:
    """Return stations that measure U_xz every 50 m from 0 to 1400 m."""
    return gravity_survey(np.arange(0, 1401, 50), field="gravity_gradient")


def table() -> pd.DataFrame:
    """Return the start, the paper's result and the truth, in m, by body and parameter."""
    index = pd.MultiIndex.from_product([(1, 2, 3), _PARAMETERS], names=["body", "parameter"])
    return pd.DataFrame({name: np.ravel(rows) for name, rows in _VALUES.items()}, index)
