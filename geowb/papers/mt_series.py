"""Prácser and Dobróka (2015): series-expansion inversion of MT data. The examples, and the published numbers.

The paper shows its frequencies and its starting model only in figures, so those are ours.
The tables keep the paper's symbols: ρ2 is the resistivity of layer 2, and d2 its thickness, not its depth.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import choice, number
from ..methods.mt.survey import mt_survey
from ..models.constraints import fix
from ..models.kinds import ModelLike, as_model
from ..models.layered import layered_model
from ..models.sections import evaluate
from ..models.series import series_model

#: The distance between sites in each example, in m.
SPACING = {1: 8000.0, 2: 2000.0, 3: 2000.0}
#: The Gaussian noise of example 3, as a fraction.
NOISE = 0.05

_SITES = 7
_ROWS = ["ρ1", "ρ2", "ρ3", "d1", "d2"]
_TRUTH = [[100, 1, 1], [20, 1, 1], [1000, 1, 1], [2000, 1.1, 1.2], [2000, 0.9, 0.7]]
# The resistivities, then the thicknesses. Example 1's last term of ρ1 is printed as 0.098, clearly a misprint.
_PUBLISHED = {
    1: [[99.96, 1.002, 0.998], [19.91, 1, 1], [987.51, 1.008, 1.036],
        [2002.87, 1.097, 1.205], [1991.01, 0.9, 0.713]],
    2: [[100.02, 1, 1], [19.8, 1, 1], [1009.38, 0.994, 0.988],
        [2006.84, 1.096, 1.205], [2023.5, 0.887, 0.752]],
    3: [[100.06, 1.001, 0.993], [20.44, 1, 1], [1063.14, 1.027, 0.904],
        [1959.92, 1.168, 1.24], [2058.23, 0.852, 0.718]],
}  # fmt: skip


def survey(spacing: float = 8000.0, modes: Sequence[str] = ("te",)) -> xr.Dataset:
    """Return seven sites `spacing` (m) apart, with five frequencies a decade from 10 to 0.001 Hz.

    Examples
    --------
    >>> dict(gw.papers.mt_series.survey().sizes)
    {'site': 7, 'frequency': 21, 'mode': 1}
    """
    return mt_survey(np.logspace(1, -3, 21), np.linspace(*_extent(spacing), _SITES), modes)


def true_model(spacing: float = 8000.0) -> xr.Dataset:
    """Return the section beneath sites `spacing` (m) apart: a conductor that thins towards both ends.

    Examples
    --------
    >>> gw.evaluate(gw.papers.mt_series.true_model(), [0]).thickness.values[:2, 0].round()
    array([2182., 1556.])
    """
    layers = layered_model([2000, 2000], [100, 20, 1000])
    return series_model(layers, extent=_extent(spacing), coefficients={"thickness": _TRUTH[3:]})


def start_model(spacing: float = 8000.0, order: int = 2) -> xr.Dataset:
    """Return flat layers, at least 30 % from the truth everywhere. As in the paper, ρ2 is uniform along the line.

    `spacing` is that of the sites in m, and `order` that of the Legendre series.

    Examples
    --------
    >>> int(gw.papers.mt_series.start_model().resistivity_fixed.sum())
    2
    """
    start = series_model(layered_model([1200, 3300], [60, 35, 500]), order=order, extent=_extent(spacing))
    return fix(start, "resistivity", layer=2, term=range(1, order + 1)) if order else start


def coefficients(model: ModelLike, suffix: str = "") -> pd.DataFrame:
    """Return a three-layer section as the paper prints one, in ohm m and m; or with "_std" its standard deviations.

    Examples
    --------
    >>> gw.papers.mt_series.coefficients(gw.papers.mt_series.true_model()).loc["d2"].tolist()
    [2000.0, 0.9, 0.7]
    """
    section = as_model(model)
    return _table(np.vstack([section[f"resistivity{suffix}"], section[f"thickness{suffix}"][:-1]]))


def published(example: int) -> pd.DataFrame:
    """Return the paper's estimate in example 1, 2 or 3, as exp(coefficient) in ohm m and m.

    Examples
    --------
    >>> float(gw.papers.mt_series.published(2).loc["d2", 2])
    0.752
    """
    choice("example", example, _PUBLISHED)
    return _table(np.array(_PUBLISHED[example], float))


def published_figures() -> pd.DataFrame:
    """Return the paper's relative RMS and ratio of singular values, with NaN where it gives no number.

    Examples
    --------
    >>> float(gw.papers.mt_series.published_figures().loc[1, "λmax/λmin"])
    72.9
    """
    columns = {
        "RMS": [0.004, np.nan, 0.044],
        "λmax/λmin": [72.9, 45.28, 55.18],
        "RMS, locally 1D": [0.019, 0.014, np.nan],
    }
    return pd.DataFrame(columns, pd.Index([1, 2, 3], name="example"))


def worst_error(table: pd.DataFrame) -> float:
    """Return the largest relative error in a table of second-order `coefficients`, as a fraction.

    Examples
    --------
    >>> round(gw.papers.mt_series.worst_error(gw.papers.mt_series.published(2)), 3)
    0.074
    """
    return float(np.abs(table.to_numpy() / _TRUTH - 1).max())


def boundary_miss(truth: ModelLike, estimate: ModelLike) -> float:
    """Return the largest difference in depth, in m, between a boundary of `estimate` and that of `truth`.

    Examples
    --------
    >>> paper = gw.papers.mt_series
    >>> round(paper.boundary_miss(paper.true_model(), paper.start_model()))
    1440
    """
    first, last = as_model(truth, "truth").attrs["extent"]
    distance = np.linspace(first, last, 61)
    true, found = (evaluate(model, distance)["depth"].values[:-1] for model in (truth, estimate))
    return float(np.abs(found - true).max())


def _extent(spacing: float) -> tuple[float, float]:
    return 0.0, (_SITES - 1) * number("spacing", spacing, positive=True)


def _table(values: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(values, _ROWS).rename_axis(columns="term")
