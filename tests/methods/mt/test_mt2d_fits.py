"""The 2D response inside a fit: its mesh, its number of solves, its options and its errors."""

import pickle
import signal
import threading
import tracemalloc

import numpy as np
import pytest

import geowb as gw
from geowb.inversion.experiment import Experiment
from geowb.methods.mt.physics import mt2d
from geowb.papers import mt_series as paper

LAYERS = gw.layered_model([600], [100, 10])
TRUTH = gw.series_model(LAYERS, order=1, extent=(0, 4000), coefficients={"thickness": [[600, 1.5]]})
START = gw.series_model(gw.layered_model([400], [60, 20]), order={"thickness": 1})
SURVEY = gw.mt_survey([100, 10, 1], np.linspace(0, 4000, 5), ["te", "tm"])
COARSE = {"forward": "2d", "refine": 0.4}


@pytest.fixture(scope="module")
def data():
    return gw.simulate(TRUTH, SURVEY, **COARSE)


@pytest.fixture(scope="module")
def result(data):
    return gw.invert(data, START, **COARSE)


@pytest.fixture
def solved(monkeypatch):
    """Each call of the solver, as its mesh, its ground and its number of waves."""
    calls, respond = [], mt2d.respond

    def recorded(mesh, resistivity, thickness, waves, *others):
        calls.append((mesh, resistivity.tobytes() + thickness.tobytes(), len(waves)))
        return respond(mesh, resistivity, thickness, waves, *others)

    monkeypatch.setattr(mt2d, "respond", recorded)
    return calls


def thickness(result):
    return result["model"]["thickness"].values[0]


def test_nothing_is_solved_twice(data, solved):
    result = gw.invert(data, START, **COARSE)
    np.testing.assert_allclose(thickness(result), [600, 1.5], rtol=5e-3)
    assert len({(id(mesh), ground) for mesh, ground, _ in solved}) == len(solved) < result.attrs["iterations"] + 6


def test_mesh_stays_put_in_a_step_and_follows_accepted_models(solved):
    experiment = Experiment(SURVEY, gw.layered_model([600], [100, 10]), "2d")
    start = experiment.layout.values[None]
    experiment.linearize(start)
    experiment.linearize(start + 0.1)
    experiment.response(start - 1)
    assert solved[0][0] is solved[1][0] is solved[2][0]
    response, _ = experiment.linearize(start - 1)
    assert solved[3][0] is not solved[0][0]
    exact = Experiment(SURVEY, LAYERS).response(start - 1)
    np.testing.assert_allclose(response[:, :30], exact[:, :30], atol=0.005)


@pytest.mark.parametrize("change", [-6, 6])
def test_a_far_trial_is_still_accurate_and_leaves_the_mesh_alone(change):
    experiment = Experiment(SURVEY, LAYERS, "2d")
    before, far = experiment.parts[0].forward.describe()["mesh"], experiment.layout.values[None] + [change, change, 0]
    exact = Experiment(SURVEY, LAYERS).response(far)
    np.testing.assert_allclose(experiment.response(far)[:, :30], exact[:, :30], atol=0.005)
    assert experiment.parts[0].forward.describe()["mesh"].equals(before)


def test_batches_and_a_pickled_copy_agree_with_single_models():
    experiment = Experiment(SURVEY, TRUTH, **COARSE)
    values = experiment.layout.values + np.array([[0], [0.03], [0]])
    singles = [pickle.loads(pickle.dumps(experiment)).linearize(row[None]) for row in values]
    for batch, parts in zip(experiment.linearize(values), zip(*singles, strict=True), strict=True):
        np.testing.assert_allclose(batch, np.concatenate(parts), atol=1e-9)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(experiment)).response(values), experiment.response(values))


def test_threads_do_not_change_the_answer(data, monkeypatch):
    monkeypatch.setattr(mt2d, "threads", lambda: 1)
    assert gw.simulate(TRUTH, SURVEY, **COARSE).equals(data)


def test_frequencies_that_differ_by_site(data, solved):
    gappy = data.where((data.site + np.log10(data.frequency)) % 3 > 0).where((data.frequency > 1) | (data.mode == "te"))
    result = gw.invert(gappy, START, **COARSE)
    np.testing.assert_allclose(thickness(result), [600, 1.5], rtol=5e-3)
    assert [waves for *_, waves in solved] == [5] * (len(solved) - 1) + [1]
    np.testing.assert_allclose(result["predicted/mt"].apparent_resistivity, data.apparent_resistivity, rtol=5e-3)


def test_static_shift_of_one_mode_is_found():
    shifted = gw.simulate(TRUTH, SURVEY, 0.01, static_shift={2: [1, 2.5]}, **COARSE)
    result = gw.invert(shifted, START, static_shift="auto", **COARSE)
    np.testing.assert_allclose(result["model"].static_shift.values.ravel(), [1, 1, 1, 2.5, *[1] * 6], rtol=0.03)


@pytest.mark.parametrize("norm", [1, "steiner"])
def test_robust_norms_shrug_off_an_outlier(norm):
    spoiled = gw.simulate(TRUTH, SURVEY, 0.01, **COARSE)
    for name in ("apparent_resistivity", "apparent_resistivity_error"):
        spoiled[name][0, 1, 0] *= 20
    np.testing.assert_allclose(thickness(gw.invert(spoiled, START, norm, **COARSE)), [600, 1.5], rtol=0.03)


def test_bootstrap_and_annealing_run_in_2d(result):
    noisy = gw.simulate(TRUTH, SURVEY.sel(mode=["tm"], frequency=[100, 10]), 0.03, **COARSE)
    ensemble = gw.bootstrap(noisy, result, samples=8, progress=False, **COARSE)
    spread = ensemble["ensemble"].thickness[:, 0, 0].std() / ensemble["model"].thickness_std[0, 0]
    assert 0.3 < spread < 3
    with gw.errors.collect_warnings():
        annealed = gw.invert(noisy, START, solver="annealing", chains=4, max_iterations=2, progress=False, **COARSE)
    assert annealed.attrs["chi2"] < annealed["history"].chi2[0] / 2


def test_an_interrupt_among_the_threads_keeps_the_best_model(data, monkeypatch):
    steps, solve, once = [], mt2d._solve, threading.Lock()

    def interrupting(*arguments):
        if len(steps) == 3 and once.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return solve(*arguments)

    monkeypatch.setattr(mt2d, "_solve", interrupting)
    before, handler = threading.active_count(), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(gw.GeowbWarning, match="interrupted"):
            result = gw.invert(data, START, callback=steps.append, progress=False, **COARSE)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert (result.attrs["status"], result.attrs["iterations"]) == ("interrupted", 2)
    assert result.attrs["rms"] == pytest.approx(steps[2]["rms"]) and steps[2]["rms"] < steps[0]["rms"] / 3
    assert np.isfinite(result["model"].resistivity_std).all()
    assert threading.active_count() <= before


def test_a_huge_mesh_is_refused_before_it_is_allocated(data):
    tracemalloc.start()
    with pytest.raises(gw.GeowbError, match=r"GB.*Lower refine \(now 1e\+06"):
        gw.simulate(TRUTH, data, forward="2d", refine=1e6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


def test_sites_need_places_only_over_a_section(data):
    lost = data.assign_coords(distance=("site", np.full(5, np.nan)))
    assert np.isfinite(gw.simulate(LAYERS, lost, **COARSE).phase).all()
    with pytest.raises(gw.GeowbError, match="no place on the profile"):
        gw.simulate(TRUTH, lost, **COARSE)


def test_a_window_is_refused(data):
    with pytest.raises(gw.GeowbError, match="window="):
        gw.simulate(TRUTH, data, window=100, **COARSE)


def test_a_saved_result_draws_its_mesh(result, tmp_path):
    gw.save(result, tmp_path / "run.nc")
    whole, close = gw.plot.mesh(gw.load(tmp_path / "run.nc"), frequency=80).axes[:2]
    edges = result["mesh/mt"].to_dataset().sel(frequency=100).distance_edges.dropna("strip_edge")
    drawn = next(lines for lines in whole.collections if lines.get_gid() == "strips")
    np.testing.assert_array_equal([line[0, 0] for line in drawn.get_segments()], edges)
    assert whole.get_title("left").startswith("100 Hz")
    assert close.get_xlim()[0] < 0 < 4000 < close.get_xlim()[1]


def test_the_mesh_of_a_survey_is_drawn_without_solving(solved):
    counts = [len(gw.plot.mesh(START, SURVEY, refine=k).axes[0].collections[1].get_segments()) for k in (1, 2)]
    assert counts[1] == pytest.approx(2 * counts[0], rel=0.1)
    assert gw.plot.mesh(gw.layered_model(resistivity=[10]), gw.mt_survey([1])).png()
    assert not solved


def test_mesh_plot_says_what_it_lacks(result):
    with pytest.raises(gw.GeowbError, match="holds no mesh"):
        gw.plot.mesh(TRUTH)
    with pytest.raises(gw.GeowbError, match="Pass the survey too"):
        gw.plot.mesh(result, refine=2)
    with pytest.raises(gw.GeowbError, match="frequency must be positive"):
        gw.plot.mesh(paper.true_model(), paper.survey(), frequency=0)


def test_paralana_fits_better_in_2d(field):
    """A fifth of the frequencies on a coarse mesh. The whole line is in the benchmarks."""
    data = gw.read_mt(field / "mt" / "profile_paralana").isel(frequency=slice(None, None, 5))
    start = gw.series_model(gw.starting_model(data, layers=4), order=2)
    options = {"static_shift": True, "error_floor": 0.05, "tolerance": 0.01, "progress": False}
    local, full = gw.invert(data, start, **options), gw.invert(data, start, **options, **COARSE)
    assert full.attrs["chi2"] < 0.7 * local.attrs["chi2"]
