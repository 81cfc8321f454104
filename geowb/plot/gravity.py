"""Gravity data: a map where the stations cover an area, and otherwise a profile."""

from . import basins, bodies
from .canvas import Panel
from .sources import DataFit


def fit_panels(fit: DataFit) -> list[Panel]:
    return (basins if "northing" in fit.observed.coords else bodies).fit_panels(fit)
