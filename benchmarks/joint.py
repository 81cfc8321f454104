"""VES against SimPEG and pyGIMLi, Love waves against disba, and annealing on the three-method example."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle

import disba
import numpy as np
import pygimli as pg
from simpeg import maps
from simpeg.electromagnetics.static import resistivity as dc
from simpeg.electromagnetics.static.resistivity.simulation_1d import _phi_tilde

import geowb as gw
from geowb.inversion.experiment import Experiment
from geowb.methods.seismic.physics import love
from geowb.methods.ves.physics import ves
from geowb.methods.ves.physics.electrodes import SIGNS, separations, symmetric_table
from geowb.papers import joint as paper

from .measure import Figure, paired_seconds
from .peers import log_rms, quickest_pygimli_ves

AB2 = np.geomspace(1.5, 300, 25)
MN2 = AB2 / 10
TRUTH = paper.model()
THICKNESS = TRUTH.thickness.values[:-1]
_FILTERS = (
    "key_51_2012",
    "key_101_2009",
    "key_101_2012",
    "key_201_2012",
)  # shortest first; the last is SimPEG's default


def _ratio(
    name: str, ours: Callable[[], object], theirs: Callable[[], object], at_least: float | None = None, batch: int = 1
) -> Figure:
    own, peer = paired_seconds(ours, theirs, 7, time.process_time)
    own /= batch
    return Figure(name, peer / own, at_least, detail=f"{1e6 * own:.3g} µs against {1e6 * peer:.3g} µs of CPU")


def _ves_response() -> Iterator[Figure]:
    def at(x: float) -> np.ndarray:
        return np.array([x, 0.0, 0.0])

    sources = [
        dc.sources.Dipole(
            [dc.receivers.Dipole(at(-inner), at(inner), data_type="apparent_resistivity")], at(-outer), at(outer)
        )
        for outer, inner in zip(AB2, MN2, strict=True)
    ]
    resistivity, array = TRUTH.resistivity.values, ves.array_filter(separations(symmetric_table(AB2, MN2)), SIGNS)
    ground, model = (resistivity[None], THICKNESS[None]), np.r_[THICKNESS, resistivity]
    found, wires = np.exp(ves.response(*ground, array)[0]), maps.Wires(("thickness", 2), ("resistivity", 3))
    for name in _FILTERS:
        peer = dc.Simulation1DLayers(
            survey=dc.Survey(sources), rhoMap=wires.resistivity, thicknessesMap=wires.thickness, hankel_filter=name
        )
        if np.allclose(peer.dpred(model), found, rtol=1e-3):
            break

    def ours() -> np.ndarray:
        return ves.response(*ground, array)

    def kernel() -> np.ndarray:  # what dpred computes, without its maps and checks
        return peer._As @ _phi_tilde(resistivity, THICKNESS, peer._lambdas)

    core, vector = pg.core.DC1dModelling(3, AB2, MN2), pg.Vector(model)
    for response in (kernel(), core.response(vector)):
        np.testing.assert_allclose(response, found, rtol=1e-3)
    yield _ratio("VES kernel, times faster than pyGIMLi's", ours, lambda: core.response(vector))
    yield _ratio(f"VES kernel, times faster than SimPEG's with {name}", ours, kernel)
    experiment, models = Experiment(gw.ves_survey(AB2, MN2), TRUTH), cycle([model, 1.01 * model])  # new, as in a fit
    for batch in (1, 32):
        response = partial(experiment.response, np.tile(experiment.layout.values, (batch, 1)))
        name = f"  from parameter vectors, {batch} at a time, against dpred"
        yield _ratio(name, response, lambda: peer.dpred(next(models)), batch=batch)


def _ves_inversion() -> Iterator[Figure]:
    data = gw.simulate(TRUTH, gw.ves_survey(AB2, MN2), noise=0.03)
    observed = data.apparent_resistivity.values
    first = np.array([0.075, 59.925, *[np.median(observed)] * 3])  # what pyGIMLi's VESManager starts from here
    start = gw.layered_model(first[:2], first[2:])
    misfit = log_rms(gw.simulate(gw.invert(data, start), data).apparent_resistivity.values, observed)
    theirs, settings = quickest_pygimli_ves(AB2, MN2, observed, 0.03, first, 1.01 * misfit)
    for name, ours, target in (
        ("gw.invert of a sounding, times faster than pyGIMLi's core", lambda: gw.invert(data, start), 25),
        ("  ours from starting_model instead", lambda: gw.invert(data, gw.starting_model(data, layers=3)), None),
    ):
        own, peer = paired_seconds(ours, theirs, 3, clock=time.process_time)
        yield Figure(name, peer / own, target, detail=f"{1e3 * own:.3g} ms against {1e3 * peer:.3g} ms of CPU")
    detail = f"ours {100 * misfit:.2f} %; pyGIMLi with {settings}"
    yield Figure("  its misfit over pyGIMLi's", misfit / log_rms(theirs(), observed), at_most=1.01, detail=detail)


def _love() -> Iterator[Figure]:
    frequency, mode = np.geomspace(60, 4, 30), np.zeros(30, int)
    layers = np.append(THICKNESS, 1) / 1e3, *(TRUTH[name].values / 1e3 for name in ("vp", "vs", "density"))
    # Fundamental mode, phase velocity, Love waves, and the default step of the search in km/s.
    theirs = partial(disba.surf96, 1 / frequency, *layers, 0, 0, 1, 0.005)
    ours = partial(love.solve, TRUTH.vs.values[None], TRUTH.density.values[None], THICKNESS[None], frequency, mode)
    np.testing.assert_allclose(np.exp(ours()[0].ravel()), 1e3 * theirs(), rtol=1e-5)
    yield _ratio("Love kernel, 30 frequencies, times faster than disba's", ours, theirs, 3)


def _annealing() -> Iterator[Figure]:
    data = gw.simulate(TRUTH, paper.surveys(), noise=paper.NOISE)
    starts, began = [paper.random_start(TRUTH, seed) for seed in range(20)], time.process_time()
    misfits = np.array(
        [gw.invert(data, start, solver="annealing", seed=k).attrs["chi2"] for k, start in enumerate(starts)]
    )
    each = (time.process_time() - began) / len(starts)
    best = min(misfits.min(), gw.invert(data, TRUTH).attrs["chi2"])
    yield Figure("Annealing runs of 20 within 5 % of the best misfit", (misfits <= 1.05 * best).sum(), at_least=19)
    yield Figure("  seconds a run", each, at_most=1.5)


def run() -> Iterator[Figure]:
    for part in (_ves_response, _ves_inversion, _love, _annealing):
        yield from part()
