"""Error bars where the data leave room for other ground: assumed vp, gradual boundaries and gaps."""

import numpy as np
import pytest
import xarray as xr

import geowb as gw
from geowb.errors import collect_warnings

AB2 = np.geomspace(1, 300, 20)
LAYERS = gw.layered_model([4, 20], [100, 10, 300])


def brief(data, **options):
    with collect_warnings():
        return gw.sample(data, samples=400, chains=2, max_iterations=150, layers=2, **options)


def rayleigh(vp):
    truth = gw.layered_model([8], vs=[200, 400], vp=vp, density=[2000, 2000])
    return truth, gw.simulate(truth, gw.dispersion_survey(np.geomspace(4, 50, 12), "rayleigh"), noise=0.005)


@pytest.mark.parametrize("vp", [[350, 700], [1500, 1600]], ids=["dry", "wet"])
def test_the_interval_of_vs30_allows_for_the_assumed_vp(vp):
    truth, data = rayleigh(vp)
    low, *_, high = gw.vs30(brief(data, error_floor=0.01)).vs30_quantile.values
    assert low < gw.vs30(truth).vs30 < high < 1.15 * low


def test_each_rayleigh_draw_fits_with_its_own_vp(tmp_path):
    data = rayleigh([400, 800])[1]
    result = brief(data)
    gw.save(result, tmp_path / "result.nc")
    draws = gw.load(tmp_path / "result.nc")["posterior"].to_dataset().isel(chain=0)
    assert (draws.assumed_vp / draws.vs).std() > 0.1
    for k in range(0, draws.sizes["draw"], 10):
        own = draws.isel(draw=k)
        model = gw.layered_model(own.thickness.values[:1], vs=own.vs, vp=own.assumed_vp, density=own.density)
        chi2 = (((gw.simulate(model, data).velocity - data.velocity) / data.velocity_error) ** 2).mean()
        assert chi2 < own.chi2 + 1.5
    assert "assumed_vp" not in brief(data, priors={"vp": (300, 2000)})["posterior"]


def test_deviations_by_depth_allow_for_a_hidden_layer_beside_a_boundary():
    truth = gw.layered_model([6, 3], vp=[500, 1000, 3000])  # no first arrival travels along the middle layer
    survey, depth = gw.refraction_survey([0], np.arange(2, 98, 3.0)), [1, 6.5, 8.8]
    for seed in range(4):
        result = gw.interpret(gw.simulate(truth, survey, absolute_noise=5e-4, seed=seed), samples=0, quiet=True)
        found = gw.evaluate(result, depth=depth)
        spread = found.vp_std / found.vp
        assert (abs(np.log(found.vp / gw.evaluate(truth, depth=depth).vp)) < 4 * spread).all()
        assert spread[0] < 0.05


def test_separate_soundings_have_the_deviations_of_one():
    data = gw.simulate(LAYERS, gw.ves_survey(AB2), noise=0.03)
    one = gw.evaluate(gw.interpret(data, samples=0, quiet=True), depth=[3, 6])
    both = gw.evaluate(gw.interpret({"a": data, "b": data}, separate=True, quiet=True), depth=[3, 6])
    np.testing.assert_allclose(both.resistivity_std[:, 0], one.resistivity_std, rtol=0.05)


def test_the_deviation_of_draws_shows_a_tenth_that_are_quite_different():
    members = [gw.layered_model([10 if k else 4], [100, 10]) for k in range(10)]
    found = gw.evaluate(xr.concat(members, "sample"), depth=[2, 6])
    np.testing.assert_allclose(found.resistivity_std, [0, 100 * np.log(10) / 2])
    assert found.resistivity_unresolved.values.tolist() == [False, True]


def test_a_section_is_unresolved_far_from_its_soundings(tmp_path):
    data = gw.simulate(LAYERS, gw.ves_survey(AB2, distance=[0, 20, 40, 60, 440, 460]), noise=0.03)
    gw.save(gw.interpret(data, quiet=True), tmp_path / "line.nc")
    result = gw.load(tmp_path / "line.nc")
    assert gw.evaluate(result, [30, 70, 250, 450]).depth_unresolved[0].values.tolist() == [False, False, True, False]
    assert "unresolved from 83 to 417 m" in result.attrs["choices"]
    with pytest.warns(gw.GeowbWarning, match="No sounding is near distance 250 m"):
        gw.conductance(result, 20, distance=[30, 250])


def test_a_wide_gap_in_a_curve_gives_one_warning():
    data = gw.simulate(LAYERS, gw.ves_survey(AB2), noise=0.03)
    gappy = data.assign(apparent_resistivity=data.apparent_resistivity.where((data.ab2 < 5) | (data.ab2 > 60)))
    for own, count in ((data, 0), (gappy, 1)):
        with collect_warnings() as messages:
            gw.interpret(own, samples=16, quiet=True, callback=lambda state: "rhat" in state)
        assert sum("no reading between ab2 = 4.49 and 66.9" in message for message in messages) == count
    with collect_warnings() as messages:
        gw.sample(gappy, chains=2, max_iterations=10)
    assert any("no reading between" in message for message in messages)


def test_ground_too_shallow_for_the_data_is_unresolved():
    truth = gw.layered_model([5, 3000], [1000, 100, 10])  # the data cannot see the top 5 m
    data = gw.simulate(truth, gw.mt_survey(np.geomspace(0.01, 100, 15)), noise=0.03)
    for result in (gw.interpret(data, samples=0, quiet=True), brief(data)):
        assert gw.evaluate(result, depth=[2, 1000]).resistivity_unresolved.values.tolist() == [True, False]
