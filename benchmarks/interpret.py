"""`interpret` on the field data, and its time against pyGIMLi's compiled inversion."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import geowb as gw
from geowb.errors import collect_warnings

from .measure import Figure, field_folder, paired_seconds, seconds

AB2 = np.geomspace(1.5, 300, 25)
TRUTH = gw.layered_model([5, 20], [100, 10, 300])

interpret = partial(gw.interpret, samples=0, quiet=True)


def field_soundings(folder: Path) -> Iterator[tuple[str, xr.Dataset]]:
    """Yield each resistivity sounding of the field data that has enough readings for four layers, with its name."""
    for path in sorted(path for path in folder.glob("ves_*/*") if path.suffix in (".csv", ".xlsx")):
        with collect_warnings():
            data = gw.read_ves(path)
        for label in data["sounding"].values.tolist() if "sounding" in data.dims else [None]:
            own = data if label is None else data.sel(sounding=label)
            if own["apparent_resistivity"].count() >= 7:
                yield f"{path.name} {label or ''}".strip(), own


def extreme_sheets(result: xr.DataTree) -> int:
    """Count the layers thinner than a quarter of their base's depth and over five times outside the data's range."""
    model, data = result["model"], result["observed/ves"]["apparent_resistivity"]
    outside = (model["resistivity"] > 5 * data.max()) | (model["resistivity"] < data.min() / 5)
    return int((outside & (model["thickness"] < model["depth"] / 4)).sum())


def best_four_layers(data: xr.Dataset) -> xr.DataTree:
    """Return the closest plain fit of four layers, from `starting_model` and from six starts around it."""
    first, random = gw.starting_model(data, layers=4), np.random.default_rng(0)
    starts = [first] + [
        gw.layered_model(first["thickness"].values[:3] * random.lognormal(0, 1, 3), random.lognormal(0, 1, 4) * level)
        for level in [float(data["apparent_resistivity"].median())] * 6
    ]
    return min((gw.invert(data, start) for start in starts), key=lambda result: result.attrs["rms"])


def median_log_residual(result: xr.DataTree) -> float:
    ratio = result["observed/mt"]["apparent_resistivity"] / result["predicted/mt"]["apparent_resistivity"]
    return float(np.abs(np.log(ratio)).median())


def _against_pygimli() -> Iterator[Figure]:
    from .peers import log_rms, quickest_pygimli_ves

    data = gw.simulate(TRUTH, gw.ves_survey(AB2, AB2 / 10), noise=0.03)
    observed = data["apparent_resistivity"].values
    first = np.array([0.075, 59.925, *[np.median(observed)] * 3])  # what pyGIMLi's VESManager starts from here
    misfit = log_rms(interpret(data)["predicted/ves"]["apparent_resistivity"].values, observed)
    theirs, settings = quickest_pygimli_ves(AB2, AB2 / 10, observed, 0.03, first, 1.01 * misfit)
    own, peer = paired_seconds(lambda: interpret(data), theirs, 3, time.process_time)
    detail = f"{1e3 * own:.0f} ms against {1e3 * peer:.0f} ms of CPU; pyGIMLi is given 3 layers, {settings}"
    yield Figure("interpret of a sounding, over one run of pyGIMLi's core", own / peer, at_most=1, detail=detail)


def _field(folder: Path) -> Iterator[Figure]:
    pairs = [(interpret(data), best_four_layers(data)) for _, data in field_soundings(folder)]
    ours, plain = (sum(extreme_sheets(pair[k]) > 0 for pair in pairs) for k in (0, 1))
    yield Figure(
        "Field soundings with an extreme thin sheet", ours, at_most=0, detail=f"{plain} of {len(pairs)} with invert"
    )
    ratios = [ours.attrs["rms"] / plain.attrs["rms"] for ours, plain in pairs]
    detail = f"from {min(ratios):.2f} to {max(ratios):.2f}"
    yield Figure("  median RMS misfit over the best four layers'", np.median(ratios), at_most=1.15, detail=detail)
    data = gw.read_mt(folder / "mt/profile_paralana/*.edi").sel(mode=["tm"])
    yield Figure("Paralana TM, median |ln resistivity residual|", median_log_residual(interpret(data)), at_most=0.06)
    yield Figure("  seconds of CPU", seconds(lambda: interpret(data), 2, time.process_time), at_most=3)


def run() -> Iterator[Figure]:
    with collect_warnings():
        figures = [*_against_pygimli(), *(_field(folder) if (folder := field_folder()) else ())]
    yield from figures
