import numpy as np
import pytest

import geowb as gw
from geowb.errors import collect_warnings

AB2, FREQUENCY = np.geomspace(1, 300, 20), np.geomspace(10, 1e6, 16)
DISTANCE = np.linspace(0, 400, 9)


def test_an_anomaly_in_one_mode_is_not_taken_for_outliers(interpret):
    flat = gw.layered_model([40], [100, 10])
    hump = gw.series_model(flat, order={"thickness": 2}, extent=(0, 400), coefficients={"thickness": [[40, 1, 1.6]]})
    survey = gw.mt_survey(FREQUENCY, DISTANCE, ["te", "tm"])
    data = gw.simulate(flat, survey, noise=0.02)
    data = data.where(data["mode"] == "tm", gw.simulate(hump, survey, noise=0.02))
    with pytest.warns(gw.GeowbWarning, match=r"1D physics cannot fit modes that differ.*'det'.*'tm'.*forward='2d'"):
        result = interpret(data, layers=2)
    end, middle = gw.evaluate(result, [0, 200])["depth"].values[0]
    assert end / middle == pytest.approx(np.sqrt(1.6**1.5), rel=0.1) and "their mean" in result.attrs["choices"]


def test_modes_that_differ_only_by_noise_and_shifts_are_fitted_as_they_are(interpret, truth):
    data = gw.simulate(truth, gw.mt_survey(FREQUENCY, DISTANCE[:5], ["te", "tm"]), noise=0.1)
    data["apparent_resistivity"][1, :, 0] *= 3
    result = interpret(data)
    assert result.attrs["verdict"] == "fits" and "their mean" not in result.attrs["choices"]


def test_coprod2_has_its_conductor_in_the_middle(field, interpret):
    with collect_warnings():
        result = interpret(gw.read_mt(field / "mt/coprod2/coprod2data.dat"))
    west, middle, east = gw.evaluate(result, [20e3, 110e3, 210e3])["depth"].values[-2]
    assert middle < min(west, east) / 1.5


def test_the_warning_of_turned_axes_comes_once(field, interpret):
    with collect_warnings() as messages:
        data = gw.read_mt(field / "mt/profile_baohuashan/*.edi")
        messages.clear()
        interpret(data.isel(frequency=slice(0, None, 4)))
    assert sum("The modes' axes" in message for message in messages) == 1


@pytest.mark.parametrize("separate", [None, True])
def test_a_tipper_does_not_sway_a_1d_search(interpret, truth, separate):
    data = gw.simulate(truth, gw.mt_survey(FREQUENCY, DISTANCE[:3], tipper=True), noise=0.02)
    with pytest.warns(gw.GeowbWarning, match="tipper is left out"):
        result = interpret(data.assign(tipper_real=data["tipper_real"] + 0.3), separate=separate)
    assert result.attrs["verdict"] == "fits" and "steiner" not in result.attrs["code"]


def test_mt_phases_alone_need_a_level(interpret, truth):
    mt, ves = (gw.simulate(truth, survey, noise=0.02) for survey in (gw.mt_survey(FREQUENCY), gw.ves_survey(AB2)))
    phases = mt.assign(apparent_resistivity=mt["apparent_resistivity"] * np.nan)
    with pytest.raises(gw.GeowbError, match="Add a VES"):
        interpret(phases)
    with pytest.warns(gw.GeowbWarning, match="no posterior"):
        result = interpret([phases, ves], samples=100)
    np.testing.assert_allclose(result["model"]["resistivity"], [100, 10, 300], rtol=0.15)


def test_a_few_readings_get_the_layers_that_they_show(interpret, truth):
    result = interpret(gw.simulate(truth, gw.mt_survey([1e2, 1e4, 1e6]), noise=0.02))
    np.testing.assert_allclose(result["model"]["thickness"][:2], [5, 20], rtol=0.2)


@pytest.mark.parametrize("scale", [1e-5, 1e6])
def test_extreme_resistivities(interpret, scale):
    resistivity = scale * np.array([100, 10, 300])
    result = interpret(gw.simulate(gw.layered_model([5, 20], resistivity), gw.ves_survey(AB2), noise=0.01))
    np.testing.assert_allclose(result["model"]["resistivity"], resistivity, rtol=0.25)


def test_soundings_without_readings_do_not_lengthen_a_line(interpret, truth):
    data = gw.simulate(truth, gw.ves_survey(AB2, distance=DISTANCE[:5]), noise=0.02)
    assert list(interpret(data.where(data["distance"] <= 100))["model"].attrs["extent"]) == [0, 100]
    with pytest.warns(gw.GeowbWarning, match="no data"):
        assert "soundings" in interpret(data.where(data["distance"] == 100)).children


def test_one_model_for_two_places_is_not_silent(interpret, truth):
    data = gw.simulate(truth, [gw.mt_survey(FREQUENCY), gw.ves_survey(AB2, distance=5000)], noise=0.02)
    with pytest.warns(gw.GeowbWarning, match="'ves' at 5000 m"):
        interpret(data)


def test_a_gravity_misfit_does_not_advise_what_was_just_done(interpret):
    body = gw.cylinder_model(radius=[2], depth=[5], position=[0], density_contrast=-2000)
    data = gw.simulate(body, gw.gravity_survey(np.linspace(-30, 30, 41)), noise=0.02)
    with collect_warnings():
        reason = interpret(data, density_contrast=-2000, bodies=0).attrs["reason"]
    assert "Leave out bodies=" in reason and "gw.interpret" not in reason


def test_unresolved_values_set_no_axis_of_separate_soundings(interpret, truth):
    result = interpret(gw.simulate(truth, gw.ves_survey(AB2, distance=[0, 1]), noise=0.02), separate=True)
    model = result["model"]
    model["resistivity"][0, 2], model["resistivity_unresolved"][0, 2], model["thickness"][0, 1] = 1e9, True, 1e7
    ax = gw.plot.model(result).axes[0]
    assert ax.collections[0].norm.vmax < 1e4 and ax.get_ylim()[0] < 1e4


@pytest.mark.parametrize(
    ("survey", "name", "factor"),
    [
        (gw.dispersion_survey(np.geomspace(3, 60, 12)), "velocity", 1e-3),
        (gw.refraction_survey([0], np.arange(2, 150, 8.0)), "traveltime", 1e3),
    ],
)
def test_seismic_data_in_km_or_ms_are_reported(interpret, truth, survey, name, factor):
    data = gw.simulate(truth, survey, noise=0.02)
    with pytest.warns(gw.GeowbWarning, match="which no ground has"):
        interpret(data.assign({key: data[key] * factor for key in (name, f"{name}_error")}))


def test_a_new_fit_forgets_the_reach_of_the_data_behind_its_start(interpret, truth):
    start = interpret(gw.simulate(truth, gw.ves_survey(np.geomspace(6, 300, 20)), noise=0.02))
    assert gw.evaluate(start, depth=[0.5]).resistivity_unresolved.item()
    result = gw.invert(gw.simulate(truth, gw.ves_survey(np.geomspace(0.3, 300, 30)), noise=0.02), start)
    assert not gw.evaluate(result, depth=[0.5]).resistivity_unresolved.item()
