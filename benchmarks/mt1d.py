"""Layered MT: the kernel beside pyGIMLi's, a real line, and growth with the number of sites."""

from collections.abc import Callable, Iterator

import numpy as np
import pygimli

import geowb as gw
from geowb.methods.mt.physics import mt1d
from geowb.papers import static_shift as paper

from .measure import Figure, field_folder, peak_bytes, seconds


def _kernel() -> Figure:
    frequency, batch = np.logspace(-3, 3, 30), 1000
    random = np.random.default_rng(0)
    resistivity, thickness = 10 ** random.uniform(0, 3, (batch, 3)), 10 ** random.uniform(2, 3.5, (batch, 2))
    peer = pygimli.core.MT1dModelling(1 / frequency, 3)
    models = [pygimli.Vector(row) for row in np.hstack([thickness, resistivity])]
    theirs = seconds(lambda: [peer.response(model) for model in models]) / batch
    ours = seconds(lambda: mt1d.response(resistivity, thickness, frequency)) / batch
    detail = f"{ours * 1e6:.2f} µs against {theirs * 1e6:.1f} µs a sounding"
    return Figure("1D soundings in a batch, times faster than pyGIMLi", theirs / ours, at_least=2, detail=detail)


def _line(sites: int) -> Callable[[], object]:
    survey = gw.mt_survey(paper.profile_survey().frequency, np.linspace(0, paper.NODES[-1], sites))
    data = gw.simulate(paper.profile_model(), survey, noise=0.05, static_shift=dict.fromkeys(range(7, sites, 15), 3))
    start = gw.series_model(gw.starting_model(data, layers=3), "spline", nodes=paper.NODES)
    return lambda: gw.invert(data, start, static_shift="auto")


def run() -> Iterator[Figure]:
    yield _kernel()
    short, long = _line(30), _line(300)
    for name, measure, unit, size in (("time", seconds, "ms", 1e3), ("memory", peak_bytes, "MB", 1e-6)):
        few, many = measure(short), measure(long)
        detail = f"{many * size:.0f} {unit} against {few * size:.0f} {unit}"
        yield Figure(f'300 sites over 30 with static_shift="auto", {name}', many / few, at_most=15, detail=detail)
    if folder := field_folder():
        data = gw.read_mt(folder / "mt" / "profile_paralana").sel(mode=["tm"])

        def invert() -> object:
            start = gw.series_model(gw.starting_model(data, layers=4), order=2)
            return gw.invert(data, start, norm=1, static_shift=True)

        yield Figure("Paralana from data to section, seconds", seconds(invert), at_most=1)
