"""The error of the default 2D mesh: the table of docs/mt.md."""

import runpy
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import geowb as gw
from geowb.papers import mt_series as paper

from .measure import Figure, field_folder

ONLY_WHEN_NAMED = True

_MODES = ("te", "tm")
_TESTS = Path(__file__).resolve().parents[1] / "tests"


def run() -> Iterator[Figure]:
    sys.path.append(str(_TESTS))
    references = runpy.run_path(str(_TESTS / "methods" / "mt" / "test_mt2d_physics.py"))
    yield from _layered_earths()
    yield from _contact(references)
    yield from _commemi(references)
    yield from _figures("section of notebook 01", [_refined(paper.true_model(), paper.survey(modes=_MODES))])
    yield from _relief()
    yield from _sections()


def _gaps(found: xr.Dataset, true: xr.Dataset) -> xr.Dataset:
    """Return each mode's largest gap in apparent resistivity (%) and in phase (degrees)."""
    percent = 100 * abs(found.apparent_resistivity / true.apparent_resistivity - 1)
    gaps = xr.Dataset({"percent": percent, "degrees": abs(found.phase - true.phase)})
    return gaps.max(["site", "frequency"], skipna=False)


def _refined(model: xr.Dataset, survey: xr.Dataset) -> xr.Dataset:
    return _gaps(*(gw.simulate(model, survey, forward="2d", refine=refine) for refine in (1, 2)))


def _figures(name: str, cases: list[xr.Dataset]) -> Iterator[Figure]:
    for mode in cases[0]["mode"].values:
        percent, degrees = (np.array([case[key].sel(mode=mode) for case in cases]) for key in ("percent", "degrees"))
        median = f"; median {np.median(percent):.2f} %" if len(cases) > 1 else ""
        yield Figure(f"{name}: {mode.upper()} gap (%)", percent.max(), detail=f"{degrees.max():.2f}°{median}")


def _layered_earths(draws: int = 200) -> Iterator[Figure]:
    random, survey, cases = np.random.default_rng(0), gw.mt_survey(np.logspace(-4, 4, 9), [0, 1000], _MODES), []
    for layers in random.integers(1, 7, draws):
        model = gw.layered_model(10 ** random.uniform(0, 4.5, layers - 1), 10 ** random.uniform(-1, 4.5, layers))
        cases.append(_gaps(gw.simulate(model, survey, forward="2d"), gw.simulate(model, survey)))
    yield from _figures(f"{draws} layered earths against the 1D kernel", cases)


def _contact(references: dict) -> Iterator[Figure]:
    distance, cases = np.array([-3000, -1000, -200, -50, 50, 200, 1000, 3000]), []
    model = references["cells"]([-1, 0, 1], [[10, 100], [1e11, 1e11]], [[2000, 2000]])
    for frequency in (100, 3, 0.1):
        found = gw.simulate(model, gw.mt_survey([frequency], distance, "tm"), forward="2d")
        impedance = references["contact_impedance"](distance, frequency, np.array([10.0, 100.0]), 2000)
        resistivity = abs(impedance) ** 2 / (2 * np.pi * frequency * 4e-7 * np.pi)
        true = {"apparent_resistivity": ("site", resistivity), "phase": ("site", np.angle(impedance, deg=True))}
        cases.append(_gaps(found, xr.Dataset(true)))
    yield from _figures("a contact against its closed form", cases)


def _commemi(references: dict) -> Iterator[Figure]:
    if (folder := field_folder()) is None:
        return
    tables = pd.read_csv(folder / "mt" / "commemi" / "commemi_rho_a.csv")
    for name, refine in (("2D-1", 1), ("2D-1", 4), ("2D-4", 1)):
        table = tables[tables.model == name]
        survey = gw.mt_survey(1 / table.period_s.unique(), table.y_m, _MODES)
        found = gw.simulate(references["commemi_model"](name), survey, forward="2d", refine=refine)
        for mode in _MODES:
            ratio = found.apparent_resistivity.sel(mode=mode).values.ravel() / table[f"rho_{mode}_ohm_m"].values
            yield Figure(f"COMMEMI {name}, refine={refine}: {mode.upper()} gap (%)", 100 * abs(ratio - 1).max())


def _line() -> xr.Dataset:
    return gw.mt_survey([10, 0.3, 0.01], np.linspace(0, 12_000, 7), _MODES)


def _relief() -> Iterator[Figure]:
    thickness = [[np.sqrt(1400 * 6600), np.sqrt(6600 / 1400)]]
    model = gw.series_model(gw.layered_model([1], [1000, 1]), order=1, coefficients={"thickness": thickness})
    yield from _figures("1 ohm m at 1.4 to 6.6 km under 1000 ohm m", [_refined(model, _line())])


def _sections(draws: int = 60) -> Iterator[Figure]:
    """Three layers of 1 to 3000 ohm m and 300 to 3000 m. Each further term changes a thickness up to twofold."""
    random, cases = np.random.default_rng(0), []
    for _ in range(draws):
        thickness = np.column_stack([300 * 10 ** random.uniform(0, 1, 2), 2 ** random.uniform(-1, 1, (2, 2))])
        layers = gw.layered_model(thickness[:, 0], 10 ** random.uniform(0, 3.5, 3))
        cases.append(_refined(gw.series_model(layers, order=2, coefficients={"thickness": thickness}), _line()))
    yield from _figures(f"{draws} three-layer sections against refine=2", cases)
