"""Gravity data: a map where the stations cover an area, and otherwise a profile."""

from . import basins, bodies
from .canvas import Panel
from .sources import DataFit


def fit_panels(fit: DataFit) -> list[Panel]:
    of_basin = fit.predicted is not None and "rms_residual" in fit.predicted.attrs
    return (basins if "northing" in fit.observed.coords or of_basin else bodies).fit_panels(fit)
