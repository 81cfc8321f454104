"""Layered MT: the kernel beside pyGIMLi's, a real line, and growth with the number of sites."""

import time
from collections.abc import Callable, Iterator

import numpy as np
import pygimli

import geowb as gw
from geowb.methods.mt.physics import mt1d
from geowb.papers import static_shift as paper

from .measure import Figure, field_folder, paired_seconds, peak_bytes, seconds


def _kernel(batch: int, at_least: float | None = None) -> Figure:
    """pyGIMLi's compiled operator takes one model a call. Its vectors are made beforehand."""
    frequency = np.logspace(-3, 3, 30)
    random = np.random.default_rng(0)
    resistivity, thickness = 10 ** random.uniform(0, 3, (batch, 3)), 10 ** random.uniform(2, 3.5, (batch, 2))
    peer = pygimli.core.MT1dModelling(1 / frequency, 3)
    models = [pygimli.Vector(row) for row in np.hstack([thickness, resistivity])]
    found = np.exp(mt1d.response(resistivity, thickness, frequency)[0, 0])
    np.testing.assert_allclose(found, np.array(peer.response(models[0]))[: frequency.size], rtol=1e-6)
    ours, theirs = paired_seconds(
        lambda: mt1d.response(resistivity, thickness, frequency),
        lambda: [peer.response(model) for model in models],
        clock=time.process_time,
    )
    detail = f"{ours / batch * 1e6:.2f} µs against {theirs / batch * 1e6:.1f} µs of CPU a sounding"
    return Figure(f"1D kernel, {batch} at a time, times faster than pyGIMLi's", theirs / ours, at_least, detail=detail)


def _line(sites: int) -> Callable[[], object]:
    survey = gw.mt_survey(paper.profile_survey().frequency, np.linspace(0, paper.NODES[-1], sites))
    data = gw.simulate(paper.profile_model(), survey, noise=0.05, static_shift=dict.fromkeys(range(7, sites, 15), 3))
    start = gw.series_model(gw.starting_model(data, layers=3), "spline", nodes=paper.NODES)
    return lambda: gw.invert(data, start, static_shift="auto")


def run() -> Iterator[Figure]:
    yield _kernel(1)
    yield _kernel(1000, at_least=2)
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
