"""Szarka (1977): basin basement from gravity. The cylinders that open the paper are in `bulakh`.

The paper prints a corner of its 30-unknown model, without units, and none of its field data. Both basins here are
therefore our own, built to the dimensions that it gives.
"""

import numpy as np
import pandas as pd
import xarray as xr

from ..methods.gravity.survey import gravity_grid
from ..models.basin.model import basin_model

#: The cell size (m) and the density contrast (kg/m³) of both basins.
CELL, CONTRAST = 200.0, -350.0
#: The width in cells of the band of known depths around each basin.
BORDER = 2
#: The paper's step schedules, in m: 0.5 and 0.2 of `small_model`'s unit, and those of the field case.
SMALL_STEPS, FIELD_STEPS = (5.0, 2.0), ((30.0, 100), 10.0)

# Depths of the paper's table 2, in its units, are the first three rows and columns.
_SMALL = [
    [2, 4, 5, 5, 4, 2],
    [5, 8, 10, 10, 8, 5],
    [7, 15, 18, 18, 15, 7],
    [5, 8, 10, 10, 8, 5],
    [2, 4, 5, 5, 4, 2],
]


def small_model(unit: float = 10.0) -> xr.Dataset:
    """Return a basin of 5 by 6 unknown cells of 200 m, 2 to 18 times `unit` m deep, in a known band 1 `unit` deep.

    It is the corner printed in the paper, mirrored both ways.

    Examples
    --------
    >>> gw.papers.basin.small_model().depth.max().item()
    180.0
    """
    return _model(unit * np.pad(_SMALL, BORDER, constant_values=1), extend=False)


def field_model() -> xr.Dataset:
    """Return synthetic horsts and grabens, 100 to 600 m deep: 13 by 13 cells of 200 m inside a band of cells.

    The band's depths continue beyond the edge of the map.

    Examples
    --------
    >>> depth = gw.papers.basin.field_model().depth
    >>> depth.shape, depth.min().item(), depth.max().item()
    ((17, 17), 100.0, 600.0)
    """
    row, column = np.indices((13 + 2 * BORDER,) * 2)
    across, along = column - 0.3 * row, row + 0.3 * column  # two sets of faults at right angles
    blocks = np.array([200, 480, 100, 380])[np.digitize(across, [1.5, 6, 10])]
    return _model(blocks + 120.0 * (along > 11), extend=True)


def survey(model: xr.Dataset) -> xr.Dataset:
    """Return a station on the ground at the centre of each of the `model`'s cells (m), as in the paper.

    Examples
    --------
    >>> gw.papers.basin.survey(gw.papers.basin.small_model()).gravity.shape
    (9, 10)
    """
    return gravity_grid(model["easting"].values, model["northing"].values)


def wells(model: xr.Dataset, count: int = 6) -> pd.DataFrame:
    """Return `count` wells spread evenly over the `model`, with its depths in m. More wells keep the earlier ones.

    Examples
    --------
    >>> list(gw.papers.basin.wells(gw.papers.basin.field_model(), 3))
    ['name', 'easting', 'northing', 'depth']
    """
    # multiples of the plastic number's inverse powers fill a square evenly
    fractions = (0.5 + np.arange(count)[:, None] / 1.324717957 ** np.array([1, 2])) % 1
    rows, columns = (1 + fractions * (np.array(model["depth"].shape) - 2)).astype(int).T
    return pd.DataFrame(
        {
            "name": [f"W{index}" for index in range(1, count + 1)],
            "easting": model["easting"].values[columns],
            "northing": model["northing"].values[rows],
            "depth": model["depth"].values[rows, columns],
        }
    )


def table() -> pd.DataFrame:
    """Return the paper's comparison on its 30-unknown model. It gives no units for the residuals.

    Examples
    --------
    >>> gw.papers.basin.table()["iterations"].tolist()
    [3, 206]
    """
    return pd.DataFrame({"iterations": [3, 206], "largest residual": [747.8, 13.55]}, ["gradient", "pointwise"])


def _model(depth: np.ndarray, extend: bool) -> xr.Dataset:
    axes = {name: CELL * np.arange(size) for name, size in zip(("northing", "easting"), depth.shape, strict=True)}
    return basin_model(xr.DataArray(depth, axes), CONTRAST, extend=extend)
