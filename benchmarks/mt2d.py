"""The 2D magnetotelluric response against SimPEG's, and whole 2D inversions."""

import resource
import sys
import time
import timeit
import warnings
from collections.abc import Iterator

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import geowb as gw
from geowb.inversion.experiment import Experiment
from geowb.methods.mt.physics import mt2d
from geowb.papers import mt_series as paper

from .measure import Figure, field_folder, seconds

_COEFFICIENTS = 13
_AIR = 1e-8  # S/m


def run() -> Iterator[Figure]:
    yield from _paralana()  # first, so that the peak of memory is its own
    truth, survey = paper.true_model(), paper.survey()
    data = gw.simulate(truth, survey, forward="2d")
    taken = seconds(lambda: gw.invert(data, paper.start_model(), forward="2d", progress=False), repeat=2)
    yield Figure("example 1: whole inversion (s)", taken, at_most=3, detail=f"{mt2d.threads()} threads")
    warnings.filterwarnings("ignore", module="simpeg|pymatsolver|scipy")
    if len(simpeg_solvers()) == 1:
        print("  SimPEG has neither Pardiso nor MUMPS here. docs/benchmarks.md says how to install Pardiso.")
    for mode in ("te", "tm"):
        yield _polarisation(mode)
        yield from _against_simpeg(mode)


def _paralana() -> Iterator[Figure]:
    if (folder := field_folder()) is None:
        return
    data = gw.read_mt(folder / "mt" / "profile_paralana")
    start = gw.series_model(gw.starting_model(data, layers=4), order=2)
    options = {"static_shift": True, "error_floor": 0.05, "progress": False}
    local = gw.invert(data, start, **options).attrs
    began = time.perf_counter()
    full = gw.invert(data, start, forward="2d", **options).attrs
    taken = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    detail = f"χ² {full['chi2']:.2f} against {local['chi2']:.2f}; RMS {full['rms']:.2f} against {local['rms']:.2f}"
    yield Figure("Paralana: 2D misfit over locally 1D", full["chi2"] / local["chi2"], at_most=1, detail=detail)
    detail = f"{full['status']} in {full['iterations']} steps; 15 sites, 43 frequencies, both modes, static shifts"
    yield Figure("Paralana: 2D inversion (s)", taken, at_most=60, detail=detail)
    yield Figure("Paralana: peak memory of the process (GB)", peak / 1e9, at_most=2)


def simpeg_solvers() -> list[type]:
    """Return SimPEG's direct solvers that are installed. SolverLU is SciPy's SuperLU, and is always there."""
    import pymatsolver

    optional = [getattr(pymatsolver, name) for name in ("Pardiso", "Mumps") if pymatsolver.AvailableSolvers[name]]
    return [*optional, pymatsolver.SolverLU]


def _against_simpeg(mode: str) -> Iterator[Figure]:
    """SimPEG takes one mesh for all frequencies: it gets the largest of ours that has no more than our mean cells."""
    truth, survey = paper.true_model(2000), paper.survey(2000, [mode])

    def ours() -> Experiment:
        experiment = Experiment(survey, truth, "2d")
        experiment.linearize(experiment.layout.values[None])
        return experiment

    meshes = ours().parts[0].forward.describe()["mesh"]
    solved = meshes.depth_edges >= (0 if mode == "tm" else -np.inf)  # we solve no air in TM, though SimPEG must
    mean = float(((meshes.distance_edges.count("strip_edge") - 1) * (solved.sum("row_edge") - 1)).mean())
    cells = (meshes.distance_edges.count("strip_edge") - 1) * (meshes.depth_edges.count("row_edge") - 1)
    chosen = int(cells.where(cells <= mean, 0).argmax("frequency"))
    times = {}
    for solver in simpeg_solvers():
        peer = _Peer(truth, survey, meshes.isel(frequency=chosen), solver)
        with threadpool_limits(1):  # idle threads spin, which would be charged to SimPEG
            peer.linearize()  # fills its caches
            times[solver.__name__] = timeit.timeit(peer.linearize, timer=time.process_time, number=1)
    theirs = min(times.values())
    taken = seconds(ours, clock=time.process_time)
    detail = (
        f"{taken:.3f} s of CPU at {mean:.0f} cells, meshing included; "
        f"SimPEG at {int(cells[chosen])}: {', '.join(f'{each:.2f} s with {name}' for name, each in times.items())}"
    )
    yield Figure(f"{mode.upper()} response and Jacobian: speed over SimPEG", theirs / taken, at_least=20, detail=detail)


def _polarisation(mode: str) -> Figure:
    """Check which mode the SimPEG class solves, at a frequency where the two differ."""
    truth, survey = paper.true_model(2000), paper.survey(2000, ["te", "tm"]).isel(frequency=[12])
    edges = Experiment(survey, truth, "2d", refine=2).parts[0].forward.describe()["mesh"].isel(frequency=0)
    peer = _Peer(truth, survey.sel(mode=[mode]), edges, simpeg_solvers()[0])
    theirs = peer.simulation.dpred(peer.model)[: survey.sizes["site"], None, None]
    gaps = 100 * abs(theirs / gw.simulate(truth, survey, forward="2d").apparent_resistivity - 1).max(
        ["site", "frequency"]
    )
    detail = f"{type(peer.simulation).__name__}; {gaps.drop_sel(mode=mode).item():.0f} % from the other mode"
    return Figure(f"{mode.upper()}: gap to SimPEG (%)", gaps.sel(mode=mode).item(), at_most=3, detail=detail)


class _Peer:
    """SimPEG names its classes by the field in the plane of the section, so its magnetic-field class is TE."""

    def __init__(self, truth: xr.Dataset, survey: xr.Dataset, edges: xr.Dataset, solver: type) -> None:
        from discretize import TensorMesh
        from simpeg import maps
        from simpeg.electromagnetics import natural_source

        across, up = (
            edges.distance_edges.dropna("strip_edge").values,
            -edges.depth_edges.dropna("row_edge").values[::-1],
        )
        mesh = TensorMesh([np.diff(across), np.diff(up)], origin=(across[0], up[0]))
        self.model = np.log(_mean_conductivity(truth, mesh.cell_centers_x, -up)).ravel()
        te = survey["mode"].item() == "te"
        places = np.column_stack([survey.distance, np.zeros(survey.sizes["site"])])
        receivers = [
            natural_source.receivers.Impedance(places, orientation="yx" if te else "xy", component=component)
            for component in ("apparent_resistivity", "phase")
        ]
        sources = [natural_source.sources.Planewave(receivers, frequency) for frequency in survey.frequency.values]
        classes = natural_source.simulation
        kind = classes.Simulation2DMagneticField if te else classes.Simulation2DElectricField
        self.simulation = kind(mesh, survey=natural_source.Survey(sources), sigmaMap=maps.ExpMap(mesh), solver=solver)
        self._directions = np.random.default_rng(0).standard_normal((_COEFFICIENTS, self.model.size))

    def linearize(self) -> None:
        self.model = self.model + 1e-9  # a new model, as in every step of a fit
        fields = self.simulation.fields(self.model)
        self.simulation.dpred(self.model, f=fields)
        for direction in self._directions:
            self.simulation.Jvec(self.model, direction, f=fields)


def _mean_conductivity(truth: xr.Dataset, distance: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Return the conductivity of the cells between nodes at each `depth`, shaped (row, distance)."""
    columns = gw.evaluate(truth, distance)
    bases = np.nan_to_num(columns["depth"].values, nan=np.inf)
    tops = np.vstack([np.zeros(distance.size), bases[:-1]])
    conductance = (np.clip(depth[:, None, None], tops, bases) / columns.resistivity.values).sum(axis=1)
    return np.maximum(np.diff(conductance, axis=0) / np.diff(depth)[:, None], _AIR)
