"""Smooth 2D inversions that take minutes: three field lines, a line of 10,000 cells, and SimPEG on COPROD2."""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import geowb as gw

from .measure import Figure, field_folder
from .mt2d import simpeg_solvers
from .smooth import peak_gigabytes, read_coprod2, timed

ONLY_WHEN_NAMED = True

_AIR = 1e-8  # S/m


def run() -> Iterator[Figure]:
    yield from long_line()
    if folder := field_folder():
        yield from field_lines(folder)
        yield against_simpeg(folder)


def long_line() -> Iterator[Figure]:
    layers = gw.layered_model([600, 1500, 8000], [100, 10, 1000, 30])
    waves = np.random.default_rng(0).normal(0, 0.15, (3, 13))
    coefficients = {"thickness": np.exp(waves) * np.where(np.arange(13), 1, layers.thickness.values[:3, None])}
    truth = gw.series_model(layers, "fourier", 6, extent=(0, 99e3), coefficients=coefficients)
    survey = gw.mt_survey(np.logspace(2.8, -3, 30), np.arange(100) * 1e3, ["te", "tm"])
    data = gw.simulate(truth, survey, 0.05, forward="2d", refine=0.7)
    result, taken = timed(data, gw.smooth_model(data, layers=46))
    attrs = result.attrs
    detail = f"{result['model'].resistivity.size} cells; {attrs['status']} in {attrs['iterations']} steps"
    yield Figure("100 sites, 30 frequencies, 2 modes: CPU time (minutes)", taken / 60, at_most=10, detail=detail)
    yield Figure("100 sites: χ² per datum", attrs["chi2"], at_most=1.1)
    yield Figure("100 sites: peak memory of the process (GB)", peak_gigabytes(), at_most=4)


def field_lines(folder: Path) -> Iterator[Figure]:
    options = {"static_shift": True, "error_floor": 0.05}
    data = gw.read_mt(folder / "mt" / "profile_paralana", strike="profile")
    series, _ = timed(data, gw.series_model(gw.starting_model(data, layers=4), order=2), **options)
    smooth, taken = timed(data, gw.smooth_model(data), **options)
    detail = f"χ² {smooth.attrs['chi2']:.2f} against {series.attrs['chi2']:.2f}; {taken:.0f} s"
    ratio = smooth.attrs["chi2"] / series.attrs["chi2"]
    yield Figure("Paralana: smooth misfit over that of the series", ratio, at_most=1, detail=detail)
    for name in ("gabbs", "baohuashan"):
        data = gw.read_mt(folder / "mt" / f"profile_{name}", strike="profile", tipper=name == "gabbs")
        data = gw.common_frequencies(data, per_decade=4)
        result, taken = timed(data, gw.smooth_model(data), static_shift=True, error_floor=0.1)
        detail = "{verdict}, {status} in {iterations} steps, smoothness {smoothness:.2g}".format(**result.attrs)
        yield Figure(f"{name.title()}: χ² per datum", result.attrs["chi2"], detail=f"{detail}; {taken:.0f} s")


def against_simpeg(folder: Path) -> Figure:
    """Run SimPEG's smooth inversion from our start until it reaches χ² 1.1, or has had 33 times our time.

    It gets its fastest solver here, its default Gauss-Newton steps, and a weight that is halved at every step. It has
    one mesh for all frequencies: our strips and the layers of our model, with air.
    """
    from discretize import TensorMesh
    from simpeg import directives, inverse_problem, inversion, maps, optimization, regularization

    warnings.filterwarnings("ignore", module="simpeg|pymatsolver|scipy")
    data = read_coprod2(folder)
    start = gw.smooth_model(data)
    timed(data.isel(frequency=[0]), start, max_iterations=1)  # loads the kernels
    result, taken = timed(data, start, error_floor=0.1)
    across, top = result["mesh/mt"].distance_edges.values, start.top.values
    across = np.unique(across[np.isfinite(across)])
    up = np.concatenate([-top[-1] * np.array([4, 2]), -top[::-1], top[1] * 3.0 ** np.arange(10)])
    cells = TensorMesh([np.diff(across), np.diff(up)], origin=(across[0], up[0]))
    ground = cells.cell_centers[:, 1] < 0
    mapping = maps.ExpMap(cells) * maps.InjectActiveCells(cells, ground, np.log(_AIR))
    model = np.full(ground.sum(), -np.log(start.resistivity.values[0, 0]))
    misfit = _simpeg_misfit(result, "te", mapping, model) + _simpeg_misfit(result, "tm", mapping, model)
    # Like ours, the roughness is of the steps between cells, whatever their size.
    even = TensorMesh(cells.shape_cells)
    roughness = regularization.WeightedLeastSquares(even, active_cells=ground, alpha_s=0, reference_model=model)
    problem = inverse_problem.BaseInvProblem(misfit, roughness, optimization.InexactGaussNewton(maxIter=200))
    history = []

    class Stop(directives.InversionDirective):
        def endIter(self) -> None:
            history.append((time.process_time() - began, problem.phi_d / result["predicted/mt"].attrs["data_used"]))
            self.opt.stopNextIteration = history[-1][0] > 33 * taken or history[-1][1] <= 1.1

    steps = [directives.BetaEstimate_ByEig(beta0_ratio=1, random_seed=0), directives.BetaSchedule(2, 1), Stop()]
    with threadpool_limits(1):  # idle threads spin, which would be charged to SimPEG
        began = time.process_time()
        inversion.BaseInversion(problem, steps).run(model)
    theirs, chi2 = history[-1]
    detail = f"{taken:.1f} s; SimPEG with {simpeg_solvers()[0].__name__} on {cells.n_cells} cells: "
    detail += f"χ² {chi2:.2f} after {len(history)} steps and {theirs:.0f} s" + ", where it was stopped" * bool(
        chi2 > 1.1
    )
    return Figure("COPROD2: speed over SimPEG", theirs / taken, at_least=30, detail=detail)


def _simpeg_misfit(result: xr.DataTree, mode: str, mapping: Any, uniform: np.ndarray) -> Any:
    """Return one mode's misfit, with the errors that our fit used."""
    from simpeg import Data, data_misfit
    from simpeg.electromagnetics import natural_source

    observed, used = (result[f"{node}/mt"].to_dataset().sel(mode=mode) for node in ("observed", "predicted"))
    places, parts = np.column_stack([observed.distance, 0 * observed.distance]), ("apparent_resistivity", "phase")
    kind, orientation = ("Magnetic", "yx") if mode == "te" else ("Electric", "xy")
    receivers = [natural_source.receivers.Impedance(places, orientation=orientation, component=name) for name in parts]
    survey = natural_source.Survey([natural_source.sources.Planewave(receivers, f) for f in observed.frequency.values])
    simulation = getattr(natural_source.simulation, f"Simulation2D{kind}Field")(
        mapping.maps[0].mesh, survey=survey, sigmaMap=mapping, solver=simpeg_solvers()[0]
    )
    values = np.stack([observed[name].values.T for name in parts], axis=1)
    errors = np.stack([used[f"{name}_error"].values.T for name in parts], axis=1)
    turn = np.median(simulation.dpred(uniform).reshape(values.shape)[:, 1]) - 45
    assert abs(turn - 180 * round(turn / 180)) < 5, "SimPEG's phase has another sign"
    values[:, 1] += 180 * round(turn / 180)
    errors = np.where(np.isnan(values), 1e30, errors)
    measured = Data(survey, np.nan_to_num(values).ravel(), standard_deviation=errors.ravel())
    return data_misfit.L2DataMisfit(measured, simulation)
