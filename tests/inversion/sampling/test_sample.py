"""`sample` as a user meets it."""

import json
from pathlib import Path

import arviz
import joblib
import numpy as np
import pytest
import xarray as xr

import geowb as gw
from geowb.errors import collect_warnings
from geowb.inversion.sampling import with_posterior

TRUTH = gw.layered_model([4, 20], [100, 10, 300])
DATA = gw.simulate(TRUTH, gw.ves_survey(np.geomspace(1, 300, 25)), noise=0.03)


def brief(data=DATA, start=None, iterations=60, **options):
    with collect_warnings():
        return gw.sample(data, start, 200, chains=2, max_iterations=iterations, **options)


def same_draws(first, second):
    xr.testing.assert_equal(first["posterior"].to_dataset(), second["posterior"].to_dataset())


@pytest.fixture(scope="module")
def result():
    return gw.sample(DATA)


def test_it_converges_and_finds_the_ground(result):
    assert (result.attrs["status"], result.attrs["verdict"]) == ("converged", "fits")
    assert result.attrs["rhat"] < 1.05 and result.attrs["ess"] >= 200
    assert result["posterior"].resistivity.shape == (4, 250, 10) and result["posterior"].layers.min() == 3
    found = gw.evaluate(result, depth=[1, 4, 8, 2000])
    np.testing.assert_allclose(found.resistivity[[0, 2]], [100, 10], rtol=0.1)
    assert found.boundary_probability[1] > 0.95
    assert found.resistivity_unresolved.values[[0, 3]].tolist() == [False, True]
    assert result["model"]["depth"][0] == pytest.approx(4, abs=3 * result["model"].depth_std[0].item())


def test_it_survives_saving_exporting_and_arviz(result, tmp_path):
    gw.save(result, tmp_path / "family.nc")
    xr.testing.assert_identical(gw.load(tmp_path / "family.nc"), result)
    gw.export(result, tmp_path / "family.xlsx")
    for opened in (arviz.from_datatree(result), arviz.from_netcdf(tmp_path / "family.nc")):
        assert arviz.rhat(opened, var_names=["layers"]).layers < 1.06


def test_every_plot_shows_the_posterior(result):
    def drawn(figure):
        return {artist.get_gid() for ax in figure.axes for artist in ax.get_children()}

    assert {"density", "median", "boundaries"} <= drawn(gw.plot.posterior(result, truth=TRUTH, depth=50))
    assert "density" in drawn(gw.plot.model(result)) and "envelope" in drawn(gw.plot.fit(result))
    fit = with_posterior(gw.invert(DATA, TRUTH), result)
    assert {"density", "model", "envelope"} <= drawn(gw.plot.summary(fit))
    with pytest.raises(gw.GeowbError, match=r"gw\.sample"):
        gw.plot.posterior(gw.invert(DATA, TRUTH))


def test_recorded_priors_repeat_the_run_and_another_seed_does_not():
    first = brief(iterations=20)
    same_draws(first, brief(iterations=20, priors=json.loads(first.attrs["priors"])))
    assert not first["posterior"].chi2.equals(brief(iterations=20, seed=1)["posterior"].chi2)


@pytest.mark.parametrize("backend", ["multiprocessing", "dask"])
def test_workers_give_the_same_draws(backend):
    from dask.distributed import Client

    layers = gw.layered_model([300], [100, 10])
    line = gw.simulate(layers, gw.mt_survey(np.logspace(-1, 3, 5), [0, 400, 900]), 0.03)
    section = gw.constrain(gw.series_model(layers, order=1), "depth", 300, 10, distance=100)

    def runs():
        return brief(iterations=20), brief(line, section, 20, static_shift=True)

    serial = runs()
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    client = Client(host="127.0.0.1", **options) if backend == "dask" else None
    try:
        with joblib.parallel_config(backend=backend, n_jobs=2):
            spread = runs()
    finally:
        if client:
            client.close()
    for pair in zip(serial, spread, strict=True):
        same_draws(*pair)


def test_a_short_run_warns_and_an_interrupt_keeps_the_draws():
    with pytest.warns(gw.GeowbWarning, match="not converged.*max_iterations=80"):
        assert gw.sample(DATA, max_iterations=20).attrs["status"] == "max_iterations"

    def interrupt(row):
        raise KeyboardInterrupt

    with pytest.warns(gw.GeowbWarning, match="interrupted"):
        stopped = gw.sample(DATA, callback=interrupt)
    assert stopped.attrs["status"] == "interrupted" and stopped["posterior"].sizes["draw"] > 30


@pytest.mark.parametrize(("stated", "scale"), [(0.2, 5), (np.nan, 0.03 / 0.05), (4, 1)])
def test_noise_is_estimated_but_stated_errors_are_never_narrowed(stated, scale):
    data = DATA.assign(apparent_resistivity_error=DATA.apparent_resistivity_error * stated)
    assert brief(data, TRUTH)["predicted/ves"].attrs["error_scale"] == pytest.approx(scale, rel=0.3)


def test_heavy_tails_resist_outliers():
    spoilt = DATA.copy(deep=True)
    spoilt.apparent_resistivity[[2, 13]] *= 3
    spoilt.apparent_resistivity_error[[2, 13]] *= 3
    results = [brief(spoilt, TRUTH, 100, robust=each) for each in (False, True)]
    assert "Try robust=True" in results[0].attrs["reason"]
    plain, robust = (each["model"] for each in results)
    assert robust.resistivity[0] == pytest.approx(100, rel=0.05)
    assert robust.resistivity_std[0] < plain.resistivity_std[0] / 3


def test_a_start_keeps_what_is_fixed_bounded_and_constrained():
    start = gw.bound(gw.fix(TRUTH, "resistivity", layer=1), "resistivity", 280, 320, layer=3)
    draws = brief(DATA, gw.constrain(start, "depth", 24, 0.05, layer=2), 150)["posterior"]
    np.testing.assert_allclose(draws.resistivity[..., 0], 100)
    assert draws.resistivity[..., 2].min() >= 280 and draws.resistivity[..., 2].max() <= 320
    assert draws["depth"][..., 1].std() == pytest.approx(0.05, rel=0.25)


def test_free_layers_keep_what_still_has_a_meaning():
    start = gw.bound(gw.fix(TRUTH, "resistivity", layer=1), "resistivity", 5, 1000)
    start = gw.constrain(gw.bound(start, "resistivity", 250, 400, layer=3), "depth", 24, 0.2, layer=2)
    draws = brief(DATA, start, 150, layers=(1, 8))["posterior"].to_dataset()
    half_space = draws.resistivity.isel(layer=draws.layers - 1)
    assert draws.resistivity.min() >= 5 and half_space.min() >= 250 and half_space.max() <= 400
    np.testing.assert_allclose(draws.resistivity[..., 0], 100, rtol=0.005)
    assert abs(draws["depth"] - 24).min("layer").max() < 1
    with pytest.warns(gw.GeowbWarning) as caught:
        gw.sample(DATA, gw.fix(TRUTH, "resistivity", layer=2), layers=(2, 5), max_iterations=10)
    assert "resistivity[layer=2]" in str(caught[0].message)


def test_a_prior_that_the_data_press_against_is_reported():
    with collect_warnings() as messages:
        gw.sample(DATA, samples=200, chains=2, max_iterations=100, priors={"resistivity": (14, 1000)})
    assert any("presses against its prior" in message for message in messages)


def test_a_section_finds_its_static_shift():
    layers = gw.layered_model([300], [100, 10])
    line = gw.simulate(layers, gw.mt_survey(np.logspace(-1, 3, 9), np.arange(5) * 500), 0.03, static_shift={3: 2})
    result = brief(line, gw.series_model(layers, order=1), 100, static_shift=[3])
    assert result["posterior"].static_shift.sel(site=3).median() == pytest.approx(2, rel=0.05)
    found = gw.evaluate(result, [0, 2000], [100, 300, 900])
    assert found.resistivity_quantile.dims == ("quantile", "depth", "distance")
    np.testing.assert_allclose(found.resistivity[[0, 2]], [[100, 100], [10, 10]], rtol=0.1)
    assert gw.plot.posterior(result).axes and gw.plot.summary(result).axes


def test_a_well_resolved_cavity_has_its_linearised_deviations():
    cavity = gw.cylinder_model(2, 6, 9, -2600, trend=0)
    data = gw.simulate(cavity, gw.gravity_survey(np.arange(19)), absolute_noise=0.001)
    result, fit = gw.sample(data, cavity, estimate_noise=False), gw.invert(data, cavity)
    scale = fit["predicted/gravity"].attrs["error_scale"]
    for name in ("depth", "position", "radius"):
        assert result["posterior"][name].std() == pytest.approx(fit["model"][f"{name}_std"].item() / scale, rel=0.15)
    assert len(gw.plot.posterior(result).axes) == 3


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"forward": "2d"}, "bootstrap"),
        ({"layers": (5, 2)}, "fewest, most"),
        ({"priors": {"vs": (1, 2)}}, "Choose from 'depth', 'resistivity'"),
        ({"priors": {"depth": (9, 2)}}, "least, greatest"),
        ({"samples": 3}, "at least 16"),
        ({"workers": 0}, "workers"),
        ({"start": gw.series_model(TRUTH), "layers": 3}, "Leave it out"),
        ({"data": gw.papers.surplus_errors.data(1)}, "need a start"),
    ],
)
def test_refusals(options, cure):
    with pytest.raises(gw.GeowbError, match=cure):
        gw.sample(**{"data": DATA} | options)


def test_the_rock_at_boundiali_may_lie_anywhere_from_25_to_42_m(field):
    sounding = gw.read_ves(field / "ves_cote_divoire/boundiali_ves.csv").sel(sounding="SE1")
    lower, *_, upper = gw.crossing_depth(
        brief(sounding, iterations=400), "resistivity", 150, top=5
    ).crossing_depth_quantile.values
    assert 10 < lower <= 25 and 42 <= upper < 100


def test_soft_ground_gets_no_stiff_sheet():
    data = gw.read_dispersion(Path(__file__).with_name("stiff_sheet.csv"), "rayleigh")
    assert gw.evaluate(brief(data, iterations=100), depth=np.linspace(0, 10, 201)).vs.max() < 300


def test_a_smooth_dispersion_curve_without_errors_is_not_taken_as_exact():
    truth = gw.layered_model([6], vs=[200, 500], density=[2000, 2000])
    curve = gw.simulate(truth, gw.dispersion_survey(np.geomspace(3, 40, 12)))
    with collect_warnings() as messages:
        result = gw.sample(curve, truth, 200, chains=2, max_iterations=60)
    assert result["posterior"].vs[..., 0].std() > 0.005 * 200 and any("at least 3 %" in each for each in messages)
    assert brief(curve, truth, error_floor=0.002)["posterior"].vs[..., 0].std() < 0.002 * 200
