import numpy as np
import pytest
import xarray as xr

import geowb as gw
from geowb.papers import static_shift as paper

SHIFTED = gw.simulate(paper.sounding_model(), paper.sounding_survey(), static_shift=2)
START = gw.layered_model([1000, 1000], [100, 100, 2000])


def profile(seed=0, shifts=paper.PROFILE_SHIFTS):
    data = gw.simulate(paper.profile_model(), paper.profile_survey(), noise=0.05, seed=seed, static_shift=shifts)
    return data, gw.series_model(gw.starting_model(data, layers=3), "spline", nodes=paper.NODES)


@pytest.mark.parametrize("choice", [True, [1], "auto"])
def test_one_sounding_with_a_known_resistivity(choice):
    model = gw.invert(SHIFTED, gw.fix(START, "resistivity", layer=3), static_shift=choice)["model"]
    assert model.static_shift.item() == pytest.approx(2, rel=1e-3)
    np.testing.assert_allclose(model.resistivity, [200, 30, 2000], rtol=0.01)
    np.testing.assert_allclose(model.thickness[:2], [2000, 500], rtol=0.01)


@pytest.mark.parametrize("choice", [True, [1], "auto"])
def test_a_lone_sounding_with_nothing_fixed_is_not_unique(choice):
    with pytest.warns(gw.GeowbWarning, match="not unique"):
        model = gw.invert(SHIFTED, START, static_shift=choice)["model"]
    assert model.static_shift.item() == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(model.resistivity, [400, 60, 4000], rtol=0.01)
    assert model.static_shift_unresolved.all() and model.resistivity_unresolved.all()


def test_a_constraint_sets_the_level_of_a_lone_sounding():
    truth = gw.layered_model([400, 900], [100, 15, 1000])
    data = gw.simulate(truth, gw.mt_survey(np.logspace(3, -3, 31)), noise=0.01, static_shift=3)
    start = gw.constrain(gw.starting_model(data, layers=3), "depth", 400, 4, layer=1)
    model = gw.invert(data, start, static_shift=True)["model"]
    assert model.static_shift.item() == pytest.approx(3, rel=0.05)
    assert not model.static_shift_unresolved.any()


def test_auto_finds_the_shifted_sites():
    good = 0
    for seed in range(10):
        shifts = gw.invert(*profile(seed), static_shift="auto")["model"].static_shift
        shifted = list(paper.PROFILE_SHIFTS)
        good += (abs(shifts.sel(site=shifted) / 3 - 1) < 0.05).all() & (
            abs(shifts.drop_sel(site=shifted) - 1) < 0.04
        ).all()
    assert good >= 9


@pytest.mark.parametrize("norm", [2, 1, "steiner"])
def test_auto_leaves_clean_data_alone(norm):
    assert (gw.invert(*profile(shifts=None), norm=norm, static_shift="auto")["model"].static_shift == 1).all()


def test_only_named_sites_move():
    shifts = gw.invert(*profile(), static_shift=[5, *paper.PROFILE_SHIFTS])["model"].static_shift
    assert (shifts != 1).sum() == 3
    np.testing.assert_allclose(shifts.sel(site=[5, *paper.PROFILE_SHIFTS]), [1, 3, 3], rtol=0.06)


def random_line(seed, modes=("te",)):
    truth = gw.layered_model([300, 900], [100, 10, 300])
    shifts = np.exp(np.random.default_rng(seed).normal(0, 0.4, (12, len(modes))))
    survey = gw.mt_survey(np.logspace(3, -3, 13), np.arange(12) * 500, modes)
    return truth, shifts, gw.simulate(truth, survey, noise=0.02, seed=seed, static_shift=shifts)


def test_all_sites_free_pins_and_states_the_level():
    truth, shifts, data = random_line(0, ("te", "tm"))
    result = gw.invert(data, truth, static_shift=True)
    found = result["model"].static_shift
    assert found.dims == ("site", "mode") and "geometric mean" in found.attrs["level"]
    assert np.log(found).mean() == pytest.approx(0, abs=1e-4)
    np.testing.assert_allclose(found, shifts / np.exp(np.log(shifts).mean()), rtol=0.03)
    for selection in (data, data.sel(site=[7, 2], mode=["tm"])):
        expected = result["predicted/mt"].apparent_resistivity.sel(site=selection.site, mode=selection.mode)
        xr.testing.assert_allclose(gw.simulate(result, selection).apparent_resistivity, expected)


def test_a_fitted_models_shifts_stay_with_their_own_sites():
    truth, _, data = random_line(0)
    result = gw.invert(data, truth, static_shift=True)
    elsewhere = gw.simulate(result, gw.mt_survey([1.0], distance=[123, 456]))
    assert np.ptp(elsewhere.apparent_resistivity.values) == 0
    assert "static_shift" not in gw.invert(data, result)["model"]


def test_error_bars_allow_for_the_pinned_level():
    hits = []
    for seed in range(100):
        truth, _, data = random_line(seed)
        model = gw.invert(data, truth, static_shift=True)["model"]
        hits.append(abs(model.resistivity[0] - 100) < model.resistivity_std[0])
    assert np.mean(hits) == pytest.approx(0.68, abs=0.12)


def test_two_datasets_have_shifts_of_their_own():
    truth, _, data = random_line(0)
    model = gw.invert({"high": data.isel(site=slice(5)), "low": data}, truth, static_shift=True)["model"]
    np.testing.assert_allclose(model["static_shift_high"], model["static_shift_low"][:5], rtol=1e-4)


def test_a_bootstrap_allows_for_the_uncertain_level():
    truth, _, data = random_line(0)
    linearised, resampled = (call(data, truth, static_shift=True)["model"] for call in (gw.invert, gw.bootstrap))
    assert (linearised.resistivity_std / linearised.resistivity > 0.05).all()
    for name in ("resistivity_std", "thickness_std", "static_shift_std"):
        np.testing.assert_allclose(resampled[name], linearised[name], rtol=0.1)


@pytest.mark.parametrize("choice", [True, "auto"])
def test_a_factor_for_each_wenner_reading_cannot_hide_a_missing_layer(choice):
    data = gw.simulate(gw.layered_model([5, 25], [200, 20, 800]), gw.ves_survey(wenner=np.geomspace(1, 100, 15)), 0.02)
    with pytest.warns(gw.GeowbWarning, match="segment_factors is ignored"):
        result = gw.invert(data, gw.starting_model(data, layers=2), segment_factors=choice)
    assert result.attrs["verdict"] == "misfits" and (result["model"].segment_factor == 1).all()


def test_auto_warns_when_no_two_factors_agree_on_the_level():
    truth = gw.layered_model([5, 25], [200, 20, 800])
    survey = gw.ves_survey(np.geomspace(1.5, 200, 18), np.repeat([0.5, 2, 10], 6))
    data = gw.simulate(truth, survey, noise=0.02)
    data["apparent_resistivity"] *= np.repeat([1, 1.5, 2.2], 6)
    with pytest.warns(gw.GeowbWarning, match="level of every resistivity is a guess"):
        gw.invert(data, truth, segment_factors="auto")
    known = gw.invert(data, gw.constrain(truth, "resistivity", 200, 2, layer=1), segment_factors="auto")
    assert known["model"].resistivity[0] == pytest.approx(200, rel=0.05)
