import numpy as np
import pytest

import geowb as gw
from benchmarks.microgravity import counted, profile
from geowb.papers import surplus_errors


def interpret(data, **keywords):
    return gw.interpret(data, **{"density_contrast": -2400, "samples": 0, "quiet": True} | keywords)


def repeated(result, data):
    variables = {"gw": gw, "data": data}
    exec(result.attrs["code"], variables)
    return variables["result"]


@pytest.mark.parametrize(
    ("count", "shape", "stated"), [(0, "cylinder", False), (1, "box", True), (2, "cylinder", True)]
)
def test_cavities_are_counted(count, shape, stated):
    assert counted(count, shape, stated, 3)[0] == 3


def test_a_result_without_a_body_is_a_whole_result(tmp_path):
    data = profile(0, 0)[1]
    result = interpret(data, samples=1000)
    selection = result["selection"].to_dataset()
    assert selection.bodies[selection.chosen] == 0 == result["model"].sizes["body"] and selection.bodies.max() >= 1
    assert result.attrs["verdict"] == "fits" and repeated(result, data)["model"].sizes["body"] == 0
    gw.save(result, tmp_path / "none.nc")
    assert gw.load(tmp_path / "none.nc").identical(result) and gw.export(result, tmp_path / "none.xlsx")
    assert all(plot(result).png() for plot in (gw.plot.summary, gw.plot.model, gw.plot.fit, gw.plot.cavities))


def test_a_wide_gallery_on_an_oblique_line_with_a_wild_reading():
    truth = gw.box_model(14, 1.5, 3, 30, -2400, trend=[2, 0.03, 0.05])
    data = gw.simulate(truth, gw.gravity_survey(np.arange(0, 61, 1.5)), absolute_noise=0.002)
    data = data.assign_coords(easting=0.6 * data.easting, northing=0.8 * data.easting)
    data["gravity"][5] -= 0.08
    with pytest.warns(gw.GeowbWarning, match="stations 6 were taken as outliers"):
        result = interpret(data)
    model = result["model"].to_dataset()
    assert (model.attrs["kind"], model.sizes["body"], model.sizes["term"]) == ("box", 1, 3)
    assert abs(model.width - 14) < 3 * model.width_std < 2
    assert repeated(result, data)["model"]["width"].item() == model.width.item()


def test_a_dense_body_is_not_passed_off_as_cavities():
    data = profile(0, 1)[1]
    with gw.errors.collect_warnings():
        result = interpret(data.assign(gravity=-data.gravity))
    assert result.attrs["verdict"] == "misfits" and "opposite sign" in result.attrs["reason"]


def test_a_map_takes_spheres():
    survey = gw.gravity_survey(*np.random.default_rng(0).uniform(-20, 20, (2, 80)))
    data = gw.simulate(gw.sphere_model(3, 6, 5, -2400, northing=-4), survey, absolute_noise=0.002)
    model = interpret(data, trend=0)["model"].to_dataset()
    for name, value in {"position": 5, "northing": -4, "depth": 6}.items():
        assert abs(model[name].item() - value) < 3 * model[f"{name}_std"].item() < 3


def test_the_user_may_choose_and_must_give_a_contrast():
    data = profile(0, 2)[1]
    result = interpret(data, bodies=2, shape="cylinder", trend=1, samples=400)
    assert result["posterior"]["depth"].sizes["body"] == 2 and set(result["selection"]["trend"].values) == {1}
    with pytest.raises(gw.GeowbError, match="density_contrast="):
        gw.interpret(data)


@pytest.mark.parametrize("seed", range(3))
def test_an_anomaly_that_fills_the_profile_is_not_surely_a_trend(seed):
    data = gw.simulate(surplus_errors.model(), surplus_errors.survey(), absolute_noise=0.001, seed=seed)
    with pytest.warns(gw.GeowbWarning, match="cannot tell bodies from the regional trend"):
        result = interpret(data, density_contrast=-2600)
    assert "regional trend" in result.attrs["reason"] and result["model"]["depth_unresolved"].all()


@pytest.mark.parametrize("count", [1, 2])
def test_clear_cavities_are_resolved(count):
    result = interpret(profile(0, count)[1])
    assert not result["model"]["depth_below_ground_unresolved"].any()
    assert "may appear as one" in result.attrs["reason"]


def test_a_body_is_unresolved_if_its_widened_error_is_large():
    truth, vague = gw.cylinder_model([1.2, 2], [5, 12], [12, 46], -2400, trend=[3, 0.02]), []
    for seed in range(3):
        data = gw.simulate(truth, gw.gravity_survey(np.arange(0, 51, 2)), absolute_noise=0.002, seed=seed)
        with gw.errors.collect_warnings():
            model = interpret(data)["model"].to_dataset()
        vague.extend(model.depth_unresolved.values[model.depth_std.values > 0.7 * model.depth.values])
    assert vague and all(vague)


def test_a_body_under_one_station_is_unresolved():
    stations = np.r_[0:21, 35, 50:71]
    data = gw.simulate(gw.cylinder_model(2, 5, 35, -2400), gw.gravity_survey(stations), absolute_noise=0.0003)
    with pytest.warns(gw.GeowbWarning, match="fewer than two stations"):
        assert interpret(data, bodies=1, shape="cylinder", trend=0)["model"]["depth_unresolved"].all()


def test_one_height_that_may_be_an_elevation_is_reported():
    data = profile(0, 1)[1].assign_coords(height=3.0)
    with pytest.warns(gw.GeowbWarning, match="that far above the ground"):
        interpret(data, bodies=1, shape="cylinder", trend=1)
    with pytest.warns(gw.GeowbWarning, match="that far above the ground"):
        gw.starting_model(data, bodies=1, density_contrast=-2400, trend=1)
