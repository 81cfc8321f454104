"""Basins: the field against Harmonica, the inversion against invert4geom, and scale."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import harmonica
import numpy as np
import xarray as xr

import geowb as gw
from geowb.errors import collect_warnings
from geowb.methods.gravity.physics.prisms import slab

from .measure import Figure, seconds

CELL, CONTRAST, NOISE, FLOOR = 200.0, -350.0, 0.02, 1000.0
PEER = "GEOWB_INVERT4GEOM_PYTHON"
HOW = (
    "apt-get install libgmt-dev; python -m venv peer; peer/bin/pip install invert4geom 'pygmt<0.17'; "
    f"then set {PEER}=peer/bin/python"
)


def run() -> Iterator[Figure]:
    yield from _field()
    yield from _inversion()
    yield from _left_out()
    yield from _scale()


def basin(size: int, depth: np.ndarray | None = None) -> xr.Dataset:
    """Two hollows, 100 to 600 m deep, in every 50 by 50 cells."""
    axis = CELL * np.arange(size)
    x, y = np.meshgrid(*[np.arange(size) % 50 / 50] * 2)
    shape = np.exp(-((x - 0.38) ** 2 + (y - 0.45) ** 2) / 0.03)
    shape += 0.6 * np.exp(-((x - 0.7) ** 2) / 0.012 - (y - 0.62) ** 2 / 0.04)
    depth = 100 + 500 * shape / shape.max() if depth is None else depth
    return gw.basin_model(xr.DataArray(depth, {"northing": axis, "easting": axis}), CONTRAST)


def measure(truth: xr.Dataset, seed: int = 0) -> xr.Dataset:
    return gw.simulate(truth, gw.papers.basin.survey(truth), absolute_noise=NOISE, seed=seed)


def errors(result: xr.DataTree, truth: xr.Dataset) -> np.ndarray:
    return result["model"]["depth"].values - truth["depth"].values


def _field() -> Iterator[Figure]:
    model = basin(100, np.random.default_rng(0).uniform(0, 5000, (100, 100)))
    survey, depth = gw.papers.basin.survey(model), model["depth"].values
    x, y = np.meshgrid(model["easting"], model["northing"])
    half = CELL / 2
    prisms = np.stack([x - half, x + half, y - half, y + half, -depth, 0 * x], axis=-1).reshape(-1, 6)
    contrasts = np.full(len(prisms), CONTRAST)
    harmonica.prism_gravity(([0.0], [0.0], [0.0]), prisms, contrasts, field="g_z")  # compiles
    began = time.perf_counter()
    theirs = harmonica.prism_gravity((x, y, 0 * x), prisms, contrasts, field="g_z")
    peer, ours = time.perf_counter() - began, seconds(lambda: gw.simulate(model, survey))
    detail = f"{ours:.3f} s on one core; {peer:.1f} s on all {os.cpu_count()}"
    yield Figure("100 × 100 field with set-up, times faster than Harmonica", peer / ours, at_least=100, detail=detail)
    gap = np.abs(gw.simulate(model, survey)["gravity"].values - theirs).max()
    yield Figure("  largest difference, depths 0 to 5 km (mGal)", gap, at_most=1e-3)


def _inversion() -> Iterator[Figure]:
    truth = basin(50)
    rms = [np.sqrt(np.mean(errors(gw.invert_basin(measure(truth, seed), samples=0), truth) ** 2)) for seed in range(10)]
    yield Figure("50 × 50 inversion, RMS depth error, worst of 10 draws (m)", max(rms), at_most=5)
    data = measure(truth)
    whole, bare = seconds(lambda: gw.invert_basin(data)), seconds(lambda: gw.invert_basin(data, samples=0))
    yield Figure("  with depth_std (s)", whole, detail=f"{bare:.3f} s without")
    python = os.environ.get(PEER) or (sys.executable if find_spec("invert4geom") else None)
    if python is None:
        yield Figure("  against invert4geom: SKIPPED, it is not installed", np.nan, detail=HOW)
        return
    start = data["gravity"].values / slab(CONTRAST)  # as ours
    # It models the basement above a floor, which is the basin's field less that of a basin as deep as the floor.
    gravity = data["gravity"].values - gw.simulate(basin(50, np.full((50, 50), FLOOR)), data)["gravity"].values
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder) / "case.npz"
        arrays = {"axis": truth["easting"].values, "depth": truth["depth"].values, "gravity": gravity, "start": start}
        np.savez(case, floor=FLOOR, contrast=CONTRAST, noise=NOISE, **arrays)
        script = Path(__file__).with_name("_invert4geom.py")
        output = subprocess.run([python, "-I", script, case], stdout=subprocess.PIPE, text=True, check=True, cwd=folder)
    report = json.loads(output.stdout.splitlines()[-1])
    peer, error, damping = min(report["runs"])
    detail = f"{report['version']}: {peer:.2f} s, {error:.1f} m; the quickest of three dampings, {damping:g}"
    yield Figure("  times faster than invert4geom, with depth_std", peer / whole, at_least=10, detail=detail)


def _left_out() -> Iterator[Figure]:
    truth = basin(50)
    data, wells = measure(truth), gw.papers.basin.wells(truth, 30)
    for name, contrast in (("clean data", CONTRAST), ("a wrong density", 0.8 * CONTRAST)):
        with collect_warnings():
            fit = partial(gw.invert_basin, data, contrast, wells, regional=1)
            once, all_wells = (seconds(partial(fit, leave_one_out=on), 2, time.process_time) for on in (False, True))
        label = f"50 × 50 with 30 wells left out in turn, in inversions: {name}"
        yield Figure(label, all_wells / once, at_most=5, detail=f"{all_wells:.2f} s against {once:.2f} s")


def _scale() -> Iterator[Figure]:
    times = {}
    for size in (128, 256, 512):
        truth = basin(size)
        data, began = measure(truth), time.perf_counter()
        result = gw.invert_basin(data, progress=False)
        times[size] = time.perf_counter() - began
    detail = f"RMS depth error {np.sqrt(np.mean(errors(result, truth) ** 2)):.1f} m"
    yield Figure("512 × 512 inversion with depth_std (s)", times[512], at_most=60, detail=detail)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    yield Figure("  peak memory of the whole process (GB)", peak / 1e9, at_most=2)
    expected = 16 * np.log(512) / np.log(128)
    detail = ", ".join(f"{size}: {value:.2f} s" for size, value in times.items())
    yield Figure("  growth from 128 × 128, over that of N log N", times[512] / times[128] / expected, None, 1.5, detail)
