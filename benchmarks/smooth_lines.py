"""Smooth 2D inversions that take minutes: three field lines, a line of 10,000 cells, and SimPEG on COPROD2."""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import geowb as gw

from .measure import Figure, field_folder
from .mt2d import simpeg_solvers
from .smooth import peak_gigabytes, read_coprod2, timed

ONLY_WHEN_NAMED = True

_AIR = 1e-8  # S/m
_CG_STEPS = 5  # SimPEG's default for each Gauss-Newton step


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
    """Time the parts of one Gauss-Newton step of SimPEG's, because its whole inversion takes too long.

    The step is the least that its inversion does: the fields and data, the gradient, and five conjugate-gradient
    products. It is multiplied by our own number of steps, though steps that are solved so roughly gain less than ours.
    SimPEG has one mesh for all frequencies: the columns and layers of our model, with padding and air.
    """
    from discretize import TensorMesh
    from simpeg import maps
    from simpeg.electromagnetics import natural_source

    warnings.filterwarnings("ignore", module="simpeg|pymatsolver|scipy")
    data = read_coprod2(folder)
    start = gw.smooth_model(data)
    timed(data.isel(frequency=[0]), start, max_iterations=1)  # loads the kernels
    result, taken = timed(data, start, error_floor=0.1)
    mesh = result["mesh/mt"]
    across = np.unique(mesh.distance_edges.values[np.isfinite(mesh.distance_edges.values)])
    top = start.top.values
    up = np.concatenate([-top[-1] * np.array([4, 2]), -top[::-1], top[1] * 3.0 ** np.arange(10)])
    cells = TensorMesh([np.diff(across), np.diff(up)], origin=(across[0], up[0]))
    ground = gw.evaluate(result, cells.cell_centers_x, np.abs(cells.cell_centers_y)).resistivity.values
    model = np.log(np.where(cells.cell_centers_y[:, None] < 0, 1 / ground, _AIR)).ravel()
    places, times = np.column_stack([data.distance, np.zeros(data.sizes["site"])]), {}
    for solver in simpeg_solvers():
        times[solver.__name__] = 0.0
        for kind, orientation in (("Magnetic", "yx"), ("Electric", "xy")):
            parts = ("apparent_resistivity", "phase")
            receivers = [
                natural_source.receivers.Impedance(places, orientation=orientation, component=c) for c in parts
            ]
            survey = natural_source.Survey(
                [natural_source.sources.Planewave(receivers, f) for f in data.frequency.values]
            )
            kind = getattr(natural_source.simulation, f"Simulation2D{kind}Field")
            simulation = kind(cells, survey=survey, sigmaMap=maps.ExpMap(cells), solver=solver)
            with threadpool_limits(1):  # idle threads spin, which would be charged to SimPEG
                simulation.dpred(model + 1e-9)  # fills its caches
                began = time.process_time()
                fields = simulation.fields(model)
                direction = simulation.Jtvec(model, simulation.dpred(model, f=fields), f=fields)
                for _ in range(_CG_STEPS):
                    simulation.Jtvec(model, simulation.Jvec(model, direction, f=fields), f=fields)
                times[solver.__name__] += time.process_time() - began
    steps = result.attrs["iterations"]
    detail = f"{taken:.1f} s; SimPEG on {cells.n_cells} cells, {steps} times one step of "
    detail += ", ".join(f"{each:.1f} s with {name}" for name, each in times.items())
    return Figure(
        "COPROD2: speed over SimPEG, at least", steps * min(times.values()) / taken, at_least=30, detail=detail
    )
