"""Smooth inversion: field lines, a known block, the choice of the weight, and a sounding against pyGIMLi."""

import resource
import sys
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import geowb as gw
from geowb.errors import collect_warnings

from .measure import Figure, field_folder, seconds

_EARTHS = 100


def run() -> Iterator[Figure]:
    if folder := field_folder():
        yield from coprod2(folder)  # first, so that the peak of memory is its own
    result, inside, outside = commemi_block(np.logspace(2, -2, 9))
    detail = f"truly 0.5; {outside:.0f} beside it, truly 100; χ² {result.attrs['chi2']:.2f}"
    yield Figure("COMMEMI 2D-1: resistivity in the block's upper part (ohm m)", inside, at_most=3, detail=detail)
    yield from weights()
    yield against_pygimli()


def timed(data: xr.Dataset, start: xr.Dataset, **options: Any) -> tuple[xr.DataTree, float]:
    """Return a 2D fit and its CPU seconds, over all threads."""
    with collect_warnings():
        began = time.process_time()
        result = gw.invert(data, start, forward="2d", progress=False, **options)
    return result, time.process_time() - began


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def read_coprod2(folder: Path) -> xr.Dataset:
    return gw.read_mt(folder / "mt" / "coprod2" / "coprod2data.dat")


def conductor_and_flanks(result: xr.DataTree) -> tuple[float, float, float]:
    """Return COPROD2's least resistivity 10 to 25 km down and 70 to 160 km along, and the median on either side."""
    crust = gw.evaluate(result, np.arange(0, 231e3, 1e3), np.linspace(10e3, 25e3, 16)).resistivity
    west, middle, east = (crust.sel(distance=slice(*ends)) for ends in ((0, 70e3), (70e3, 160e3), (160e3, None)))
    return float(middle.min()), float(west.median()), float(east.median())


def coprod2(folder: Path) -> Iterator[Figure]:
    data = read_coprod2(folder)
    timed(data.isel(frequency=[0]), gw.smooth_model(data), max_iterations=1)  # loads the kernels
    result, taken = timed(data, gw.smooth_model(data), error_floor=0.1)
    least, west, east = conductor_and_flanks(result)
    detail = f"{result.attrs['iterations']} steps, {result['model'].resistivity.size} cells"
    yield Figure("COPROD2: χ² per datum at a 10 % floor", result.attrs["chi2"], at_most=1.1, detail=detail)
    yield Figure("COPROD2: the conductor (ohm m)", least, at_most=10)
    yield Figure(
        "COPROD2: the lesser flank (ohm m)", min(west, east), at_least=100, detail=f"{west:.0f} and {east:.0f}"
    )
    yield Figure("COPROD2: CPU time (s)", taken, at_most=10)
    yield Figure("COPROD2: peak memory of the process (GB)", peak_gigabytes(), at_most=1)
    finer = gw.simulate(result, data, forward="2d", refine=3).apparent_resistivity
    gaps = 100 * np.abs(np.log(finer / result["predicted/mt"].apparent_resistivity))
    yield Figure("COPROD2: largest gap to refine=3 (%)", float(gaps.max()), detail=f"median {float(gaps.median()):.2f}")


def commemi_block(frequency: np.ndarray) -> tuple[xr.DataTree, float, float]:
    """Fit data with 5 % noise over the block. Return the median resistivity in its upper 750 m, and beside it."""
    layers, rows = gw.layered_model([250, 2000], [100, 100, 100]), [[100] * 3, [100, 0.5, 100], [100] * 3]
    truth = gw.series_model(layers, "cells", nodes=[-1500, -500, 500, 1500], coefficients={"resistivity": rows})
    survey = gw.mt_survey(frequency, np.linspace(-2400, 2400, 13), ["te", "tm"], tipper=True)
    data = gw.simulate(truth, survey, 0.05, forward="2d")
    result, _ = timed(data, gw.smooth_model(data))
    inside, outside = (
        float(gw.evaluate(result, distance, np.linspace(300, 1000, 8)).resistivity.median())
        for distance in (np.linspace(-450, 450, 10), [-2400, -2000, -1500, 1500, 2000, 2400])
    )
    return result, inside, outside


def weights() -> Iterator[Figure]:
    """Fit random earths with right, absent and understated errors, and compare each model with the truth."""
    cases = {
        "VES": (gw.ves_survey(np.geomspace(1, 300, 25)), (1.5, 80)),
        "MT": (gw.mt_survey(np.logspace(-3, 3, 31)), (100, 8000)),
    }
    for name, (survey, ends) in cases.items():
        random, depths, rows = np.random.default_rng(0), np.geomspace(*ends, 15), []
        wrong, flagged = [], []
        for seed in range(_EARTHS):
            boundaries = np.sort(np.exp(random.uniform(*np.log(ends), random.integers(2, 5))))
            values = np.exp(random.uniform(np.log(3), np.log(1000), boundaries.size + 1))
            truth = gw.layered_model(np.diff(boundaries, prepend=0), values)
            data = gw.simulate(truth, survey, 0.03, seed=seed)
            errors = [key for key in map(str, data) if key.endswith("_error")]
            for each in (data, data.drop_vars(errors), data.assign({key: data[key] / 3 for key in errors})):
                with collect_warnings():
                    result = gw.invert(each, gw.smooth_model(each))
                found = gw.evaluate(result, depth=depths)
                ratio = found.resistivity / gw.evaluate(truth, depth=depths).resistivity
                if each is data:
                    inside = np.abs(np.log(depths[:, None] / boundaries)).min(axis=1) > np.log(1.5)
                    wrong += list(np.abs(np.log(ratio.values[inside])) > np.log(4))
                    flagged += list(found.resistivity_unresolved.values[inside])
                figures = (result.attrs["status"] == "converged", result.attrs["target_reached"])
                rows.append([float(np.abs(np.log(ratio)).mean()), *figures, result.attrs["verdict"] == "fits"])
        off, unresolved = np.array([wrong, flagged])
        detail = f"{unresolved.mean():.0%} are unresolved, and {off[unresolved].mean():.0%} of those are off"
        yield Figure(f"{name}: resolved values off by over fourfold (%)", 100 * off[~unresolved].mean(), detail=detail)
        table = np.array(rows, float).reshape(_EARTHS, 3, -1)
        for k, case in enumerate(("right", "no", "a third of the")):
            error, converged, reached, fits = table[:, k].T
            detail = f"worst {error.max():.2f}; of {_EARTHS}: {converged.sum():.0f} converged, "
            detail += f"{reached.sum():.0f} on target, {fits.sum():.0f} fit"
            yield Figure(
                f"{name}, {case} errors: median error of ln(resistivity)", float(np.median(error)), detail=detail
            )


def against_pygimli() -> Figure:
    """pyGIMLi gets our layers, final weight and start, and stops at χ² = 1, so it need not search for a weight."""
    import pygimli as pg
    from pygimli.physics.ves import VESRhoModelling

    ab2 = np.geomspace(1, 300, 25)
    data = gw.simulate(gw.layered_model([5, 20], [100, 10, 1000]), gw.ves_survey(ab2, ab2 / 10), 0.03)
    observed, start = data.apparent_resistivity.values, gw.smooth_model(data)
    thickness, weight = start.thickness.values[:-1], gw.invert(data, start).attrs["smoothness"]

    def core(lam: float) -> float:
        forward = pg.core.DC1dRhoModelling(thickness, ab2 - ab2 / 10, ab2 + ab2 / 10, ab2 + ab2 / 10, ab2 - ab2 / 10)
        logs = pg.trans.TransLog(), pg.trans.TransLog()  # the core borrows these, so they must outlive the run
        inversion = pg.core.RInversion(observed, forward, *logs, False)
        inversion.setRelativeError(0.03)
        inversion.setModel(start.resistivity.values)
        inversion.setLambda(lam)
        inversion.run()
        return inversion.chi2()

    def framework(lam: float) -> float:
        inversion = pg.Inversion(fop=VESRhoModelling(thickness, ab2=ab2, mn2=ab2 / 10), verbose=False)
        inversion.dataTrans = inversion.modelTrans = pg.trans.TransLog()
        inversion.run(observed, relativeError=0.03, startModel=start.resistivity.values, lam=lam, verbose=False)
        return inversion.chi2()

    def ours() -> None:
        gw.invert(data, gw.smooth_model(data))

    times: dict[str, float] = {}
    for route, share in product((core, framework), (0.9, 0.3)):
        began = time.process_time()
        if route(share * weight) <= 1.05:
            times[route.__name__] = min(times.get(route.__name__, np.inf), time.process_time() - began)
    taken, theirs = seconds(ours, clock=time.process_time), min(times.values())
    detail = f"{1e3 * taken:.1f} ms for {start.sizes['layer']} layers; pyGIMLi's "
    detail += ", ".join(f"{name} {each:.2f} s" for name, each in times.items())
    return Figure("a smooth VES: speed over pyGIMLi", theirs / taken, at_least=20, detail=detail)
