import joblib
import numpy as np
import pytest
import xarray as xr

import geowb as gw

TRUTH = gw.layered_model([300, 900], [100, 10, 300])
SOUNDING = gw.mt_survey(np.logspace(3, -3, 25))
DATA = gw.simulate(TRUTH, SOUNDING, noise=0.03)
START = gw.layered_model([2000, 100], [20, 500, 50])
LINE = gw.simulate(TRUTH, gw.mt_survey(np.logspace(3, -3, 25), np.arange(8) * 500), noise=0.03, static_shift={3: 2})
SECTION = gw.series_model(TRUTH, order=1)


@pytest.mark.parametrize(("p", "q"), [(2, 0), (2, 2), (1, 0), (1, 2), (1, 1), ("steiner", 2)])
def test_annealing_reaches_the_minimum_for_every_norm_pair(p, q):
    result = gw.invert(DATA, START, norm=p, damping_norm=q, solver="annealing")
    best = gw.invert(DATA, TRUTH, norm=p)
    assert result.attrs["status"] == "converged"
    np.testing.assert_allclose(result["model"].resistivity, best["model"].resistivity, rtol=0.02)
    history = result["history"]
    assert history.temperature[-1] < 1e-3 * history.temperature[0] and history.acceptance[-1] > 0.05


@pytest.mark.parametrize("q", [1, 2])
def test_given_damping_holds_annealing_near_the_start(q):
    model = gw.invert(DATA, START, damping=1e7, damping_norm=q, solver="annealing")["model"]
    np.testing.assert_allclose(model.resistivity, START.resistivity, rtol=0.02)


def test_annealing_estimates_a_section_and_its_shifts():
    data = LINE.isel(frequency=slice(0, None, 3))
    result = gw.invert(data, gw.series_model(START, order=1), solver="annealing", static_shift=[3])
    assert result["model"].static_shift.sel(site=3) == pytest.approx(2, rel=0.05) and result.attrs["chi2"] < 1.3


def test_annealing_cut_short_has_not_converged():
    with pytest.warns(gw.GeowbWarning, match="not converged"):
        assert gw.invert(DATA, START, solver="annealing", max_iterations=3).attrs["status"] == "max_iterations"


def test_bootstrap_agrees_with_linearised_errors_where_those_hold():
    data = gw.simulate(TRUTH, gw.mt_survey(np.logspace(3, -3, 150)), noise=0.03)
    data = data.drop_vars(["apparent_resistivity_error", "phase_error"])
    result, single = gw.bootstrap(data, TRUTH, samples=400), gw.invert(data, TRUTH)
    assert result["ensemble"].resistivity.dims == ("sample", "layer") and result.attrs["failed"] == 0
    xr.testing.assert_equal(result["model"].resistivity, single["model"].resistivity)
    np.testing.assert_allclose(result["model"].resistivity_std, single["model"].resistivity_std, rtol=0.2)


def test_bootstrap_shows_the_equivalence_of_a_thin_conductor():
    truth = gw.layered_model([1000, 30], [100, 1, 300])
    result = gw.bootstrap(gw.simulate(truth, SOUNDING, noise=0.03), truth, samples=60)
    thin = result["ensemble"].sel(layer=2)
    assert np.log(thin.thickness / thin.resistivity).std() < 0.1 * np.log(thin.thickness).std()
    assert result["model"].thickness_unresolved.sel(layer=2)


def test_bootstrap_does_not_call_an_unseen_layer_certain():
    truth = gw.layered_model([300, 5000], [100, 1, 300])
    model = gw.bootstrap(gw.simulate(truth, gw.mt_survey(np.logspace(3, 1, 15)), 0.03), truth, samples=20)["model"]
    assert model.resistivity_unresolved[2] and model.resistivity_std[2] > model.resistivity[2]


def test_an_ensemble_of_sections_can_be_evaluated():
    result = gw.surplus_errors(LINE, SECTION, groups=3, size=3, static_shift="auto")
    assert gw.evaluate(result["ensemble"], [0, 100]).depth.dims == ("sample", "layer", "distance")
    np.testing.assert_allclose(result["ensemble"].static_shift.sel(site=3), 2, rtol=0.05)


def test_bootstrap_by_annealing():
    result = gw.bootstrap(DATA, START, samples=2, solver="annealing")
    np.testing.assert_allclose(result["ensemble"].resistivity, [TRUTH.resistivity] * 2, rtol=0.1)


def test_a_callback_stops_an_ensemble():
    with pytest.raises(KeyboardInterrupt):
        gw.bootstrap(DATA, TRUTH, callback=lambda row: "done" in row)


@pytest.mark.parametrize(
    "run",
    [
        lambda **given: gw.bootstrap(LINE, SECTION, samples=60, progress=False, **given),
        lambda **given: gw.surplus_errors(LINE, SECTION, groups=8, size=8, progress=False, **given),
        lambda **given: gw.invert(DATA, START, solver="annealing", chains=40, **given),
    ],
    ids=["bootstrap", "surplus_errors", "annealing"],
)
def test_a_seed_gives_one_answer_on_any_number_of_workers(run):
    serial = run(seed=1)
    xr.testing.assert_identical(run(seed=1, workers=2), serial)
    assert not run(seed=2)["model"].equals(serial["model"])


def test_a_dask_cluster_gives_the_serial_answer_and_survives_losing_a_worker():
    from dask.distributed import Client, LocalCluster

    def run(callback=None):
        return gw.bootstrap(LINE, SECTION, samples=600, progress=False, callback=callback)

    serial, left = run(), []
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):

        def stop_a_worker(row):
            if "done" in row and not left:
                client.sync(next(iter(cluster.workers.values())).close)
                left.append(row["total"] - row["done"])

        xr.testing.assert_identical(run(), serial)
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
        xr.testing.assert_identical(run(stop_a_worker), serial)
        assert left[0] > 300 and len(client.scheduler_info()["workers"]) == 1
