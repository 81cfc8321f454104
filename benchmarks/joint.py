"""VES against SimPEG and pyGIMLi, Love waves against disba, and annealing on the three-method example."""

import time
from collections.abc import Iterator

import disba
import numpy as np
from simpeg import maps
from simpeg.electromagnetics.static import resistivity as dc

import geowb as gw
from geowb.inversion.experiment import Experiment
from geowb.methods.seismic.physics import love
from geowb.methods.ves.physics import ves
from geowb.methods.ves.physics.electrodes import SIGNS, separations, symmetric_table
from geowb.papers import joint as paper

from .measure import Figure, paired_seconds, seconds
from .peers import log_rms, quickest_pygimli_ves

AB2 = np.geomspace(1.5, 300, 25)
MN2 = AB2 / 10
TRUTH = paper.model()
THICKNESS = TRUTH.thickness.values[:-1]


def _ratio(name: str, ours: float, peer: float, at_least: float | None = None) -> Figure:
    return Figure(name, peer / ours, at_least, detail=f"{1e6 * ours:.3g} µs against {1e6 * peer:.3g} µs")


def _ves_response() -> Iterator[Figure]:
    def at(x: float) -> np.ndarray:
        return np.array([x, 0.0, 0.0])

    sources = [
        dc.sources.Dipole(
            [dc.receivers.Dipole(at(-inner), at(inner), data_type="apparent_resistivity")], at(-outer), at(outer)
        )
        for outer, inner in zip(AB2, MN2, strict=True)
    ]
    peer = dc.Simulation1DLayers(survey=dc.Survey(sources), rhoMap=maps.IdentityMap(nP=3), thicknesses=THICKNESS)
    resistivity, array = TRUTH.resistivity.values, ves.array_filter(separations(symmetric_table(AB2, MN2)), SIGNS)
    ground = resistivity[None], THICKNESS[None]
    np.testing.assert_allclose(np.exp(ves.response(*ground, array)[0]), peer.dpred(resistivity), rtol=1e-3)
    ours, theirs = paired_seconds(lambda: ves.response(*ground, array), lambda: peer.dpred(resistivity), 15)
    yield _ratio("VES response, times faster than SimPEG", ours, theirs, 15)
    experiment = Experiment(gw.ves_survey(AB2, MN2), TRUTH)
    for batch in (1, 32):
        values = np.tile(experiment.layout.values, (batch, 1))
        each = seconds(lambda values=values: experiment.response(values)) / batch
        yield _ratio(f"  from a solver's parameter vectors, {batch} at a time", each, theirs)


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
    period = 1 / frequency
    peer = disba.PhaseDispersion(
        np.append(THICKNESS, 1) / 1e3, *(TRUTH[name].values / 1e3 for name in ("vp", "vs", "density"))
    )
    ground = TRUTH.vs.values[None], TRUTH.density.values[None], THICKNESS[None]
    found = np.exp(love.solve(*ground, frequency, mode)[0].ravel())
    np.testing.assert_allclose(found, 1e3 * peer(period, wave="love").velocity, rtol=1e-5)
    ours, theirs = paired_seconds(lambda: love.solve(*ground, frequency, mode), lambda: peer(period, wave="love"), 15)
    yield _ratio("Love curve of 30 frequencies, times faster than disba", ours, theirs, 3)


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
