"""Occam's inversion of single soundings."""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import least_squares

import geowb as gw
from geowb.errors import collect_warnings

EARTH = gw.layered_model([5, 20], [100, 10, 1000], vs=[150, 300, 600], density=[2000] * 3)
DEEP = gw.layered_model([500, 1000], [100, 10, 1000])
VES, MT = gw.ves_survey(np.geomspace(1, 300, 25)), gw.mt_survey(np.logspace(-3, 3, 31))
LOVE = gw.dispersion_survey(np.geomspace(3, 60, 20))
DATA = gw.simulate(EARTH, VES, 0.03)


def smooth(data, **options):
    return gw.invert(data, gw.smooth_model(data), **options)


def at(result, depth, name="resistivity"):
    return gw.evaluate(result, depth=depth)[name].values


@pytest.mark.parametrize(
    ("earth", "survey", "name", "depths"),
    [(EARTH, VES, "resistivity", [1, 12]), (DEEP, MT, "resistivity", [100, 900, 2e4]), (EARTH, LOVE, "vs", [2, 12])],
)
def test_each_method_reaches_the_target_and_finds_the_ground(earth, survey, name, depths):
    result = smooth(gw.simulate(earth, survey, 0.03))
    assert (result.attrs["status"], result.attrs["verdict"], result.attrs["target_reached"]) == ("converged", "fits", 1)
    assert 0.95 < result.attrs["chi2"] <= 1
    np.testing.assert_allclose(at(result, depths, name), at(earth, depths, name), rtol=0.4)


def test_a_joint_list_shares_one_grid():
    result = smooth(gw.simulate(EARTH, [VES, LOVE], 0.03))
    assert result.attrs["verdict"] == "fits" and at(result, [12]) < 15 and 200 < at(result, [12], "vs") < 400


def test_a_given_weight_gives_the_minimum_that_scipy_finds():
    start = gw.smooth_model(DATA, 12)
    observed, error = DATA.apparent_resistivity.values, DATA.apparent_resistivity_error.values

    def residual(logarithms):
        found = gw.simulate(gw.layered_model(start.thickness, np.exp(logarithms)), VES).apparent_resistivity.values
        return np.append(np.log(observed / found) * observed / error, np.sqrt(20) * np.diff(logarithms))

    result = gw.invert(DATA, start, smoothness=20, tolerance=1e-9)
    best = least_squares(residual, np.log(start.resistivity.values)).x
    assert result.attrs["smoothness"] == 20
    np.testing.assert_allclose(result["model"].resistivity, np.exp(best), rtol=2e-3)


def test_the_automatic_weight_is_the_largest_that_reaches_the_target():
    result = smooth(DATA, target_misfit=1.5)
    assert 1.44 < result.attrs["chi2"] <= 1.5 < smooth(DATA, smoothness=1.2 * result.attrs["smoothness"]).attrs["chi2"]
    rougher = result["tradeoff"].isel(smoothness=7)
    assert smooth(DATA, smoothness=rougher.smoothness.item()).attrs["chi2"] == pytest.approx(
        rougher.misfit.item(), rel=0.1
    )


def test_errors_that_are_too_small_or_absent_do_not_make_it_fit_noise():
    ratios = []
    for seed in range(12):
        data = gw.simulate(DEEP, MT, 0.05, seed=seed)
        tight = data.assign({name: data[name] / 5 for name in data if name.endswith("_error")})
        with pytest.warns(gw.GeowbWarning, match="reaches the target misfit of 1"):
            understated = smooth(tight)
        unstated = smooth(data.drop_vars(["apparent_resistivity_error", "phase_error"]))
        assert not understated.attrs["target_reached"] and "not reached" in understated.attrs["smoothness_choice"]
        assert "no errors" in unstated.attrs["smoothness_choice"]
        ratios.append([understated.attrs["chi2"] / 25, unstated.attrs["chi2"], unstated.attrs["roughness"]])
    misfit, other, roughness = np.median(ratios, axis=0)
    assert 0.65 < misfit < 1.1 and 0.65 < other < 1.1
    assert roughness < np.log(10) ** 2 + np.log(100) ** 2  # that of the true ground


def test_the_signal_of_a_few_data_is_not_taken_for_noise():
    assert smooth(gw.simulate(DEEP, MT.isel(frequency=[8]), 0.03)).attrs["target_reached"]
    assert smooth(DATA.isel(reading=slice(None, None, 5)).drop_vars("apparent_resistivity_error")).attrs["rms"] < 0.05


def test_uniform_ground_stays_uniform():
    result = smooth(gw.simulate(gw.layered_model(resistivity=[100]), VES, 0.02), error_floor=0.05)
    assert result.attrs["status"] == "converged" and "Uniform" in result.attrs["smoothness_choice"]
    np.testing.assert_allclose(result["model"].resistivity, 100, rtol=0.02)


def test_a_blocky_model_has_sharper_boundaries():
    results = [gw.invert(DATA, gw.smooth_model(DATA, blocky=blocky)) for blocky in (False, True)]
    gentle, sharp = (np.abs(np.diff(np.log(result["model"].resistivity))) for result in results)
    assert results[1].attrs["target_reached"] and sharp.max() > 1.3 * gentle.max()
    assert np.median(sharp) < np.median(gentle) / 3


@pytest.mark.parametrize("norm", [1, "steiner"])
def test_robust_norms_resist_outliers(norm):
    depths, errors = np.geomspace(50, 5e4, 30), []
    for seed in range(5):
        data = gw.simulate(DEEP, MT, 0.03, seed=seed, outliers=0.1, outlier_size=15)
        with collect_warnings():
            errors.append(
                [np.abs(np.log(at(smooth(data, norm=p), depths) / at(DEEP, depths))).mean() for p in (2, norm)]
            )
    squares, robust = np.mean(errors, axis=0)
    assert robust < 0.8 * squares


def test_fix_bound_and_constrain():
    start = gw.smooth_model(DATA)
    fixed = gw.invert(DATA, gw.fix(start, "resistivity", where=start.top > 60, value=1000))["model"]
    assert (fixed.resistivity[start.top.values > 60] == 1000).all()
    assert not fixed.resistivity_unresolved[start.top.values > 60].any()
    bounded = gw.invert(DATA, gw.bound(start, "resistivity", 9.5, 2000))
    assert bounded["model"].resistivity.min() == pytest.approx(9.5) and bounded.attrs["target_reached"]
    known = gw.invert(DATA, gw.constrain(start, "resistivity", 3000, 100, depth=200))
    assert at(known, [200]) == pytest.approx(3000, rel=0.05) and known.attrs["target_reached"]


def test_what_lies_below_the_depth_of_investigation_hardly_matters():
    result = smooth(DATA)
    model, reach = result["model"].to_dataset(), result.attrs["depth_of_investigation"]
    assert model.resistivity_unresolved[model.top.values >= reach].all()

    def effect(depth):
        changed = model.assign(resistivity=model.resistivity * np.where(model.top >= depth, 2, 1))
        ratio = gw.simulate(changed, VES).apparent_resistivity / result["predicted/ves"].apparent_resistivity
        return np.linalg.norm(np.log(ratio) / 0.03)

    assert effect(reach) < 3 < effect(reach / 3)
    assert gw.evaluate(result, depth=[10, 2 * reach]).resistivity_unresolved.values.tolist() == [False, True]


def test_a_resistor_whose_value_is_open_is_unresolved_though_the_ground_below_it_is_seen():
    result = smooth(gw.simulate(gw.layered_model([500, 5000], [2, 5000, 10]), MT, 0.05))
    flags = gw.evaluate(result, depth=[200, 2500, 30_000]).resistivity_unresolved
    assert at(result, [2500]) < 500 and flags.values.tolist() == [False, True, False]


def test_the_half_space_of_a_shallow_grid_is_not_resolved_to_any_depth():
    result = gw.invert(DATA, gw.smooth_model(DATA, depth=(0.5, 30)))
    assert gw.evaluate(result, depth=[5000]).resistivity_unresolved.item()


def test_a_robust_norm_does_not_set_aside_the_end_of_a_curve():
    survey = gw.mt_survey(np.logspace(-2, 4, 19))
    cases = [gw.simulate(gw.layered_model([3000], [4, 300]), survey, 0.02, seed=seed) for seed in range(6)]
    with collect_warnings():
        assert np.median([smooth(data, norm=1).attrs["chi2"] for data in cases]) < 2


def test_a_result_is_saved_plotted_exported_continued_and_simplified(tmp_path):
    result = smooth(DATA)
    gw.save(result, tmp_path / "a.nc")
    loaded = gw.load(tmp_path / "a.nc")
    xr.testing.assert_identical(loaded, result)
    assert "Trade-off" in [ax.get_title("left") for ax in gw.plot.summary(loaded, truth=EARTH).axes]
    assert "top (m)" in gw.export(loaded, tmp_path / "a.csv")[0].read_text("utf-8")
    assert gw.invert(DATA, loaded).attrs["iterations"] <= 1
    layers = gw.invert(DATA, gw.simplify(loaded, layers=3))
    assert layers.attrs["chi2"] < 1 and layers["model"].thickness[0] == pytest.approx(5, rel=0.1)


def test_a_callback_stops_the_fit():
    with pytest.warns(gw.GeowbWarning, match="interrupted"):
        result = smooth(DATA, callback=lambda row: row["iteration"] == 2)
    assert result.attrs["iterations"] == 2 and "not finished" in result.attrs["smoothness_choice"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: smooth(DATA, smoothness=0), "positive"),
        (lambda: smooth(DATA, smoothness="high"), "'auto' or a positive"),
        (lambda: smooth(DATA, damping=3), "smoothness="),
        (lambda: smooth(DATA, solver="annealing"), "gw.sample"),
        (lambda: gw.invert(DATA, EARTH, smoothness=3), "smooth_model"),
        (lambda: gw.invert(DATA, gw.free(gw.smooth_model(DATA), "thickness")), "gw.simplify"),
        (lambda: gw.bootstrap(DATA, gw.smooth_model(DATA)), "gw.sample"),
        (lambda: gw.smooth_model(DATA, depth=(10, 1)), "in that order"),
        (lambda: gw.smooth_model(VES), "Read or simulate"),
        (lambda: gw.smooth_model(DATA.assign(apparent_resistivity=-DATA.apparent_resistivity)), "positive"),
        (lambda: gw.simplify(EARTH), "smooth result"),
        (lambda: gw.plot.tradeoff(gw.invert(DATA, EARTH)), "smooth inversion"),
    ],
)
def test_bad_input_names_its_cure(call, words):
    with pytest.raises(gw.GeowbError, match=words):
        call()


def test_the_advice_on_offset_segments_works():
    ab2 = np.concatenate([np.geomspace(1.5, 12, 7), np.geomspace(12, 300, 12)])
    survey = gw.ves_survey(ab2, np.repeat([0.5, 2], [7, 12]))
    data = gw.simulate(gw.layered_model([5, 15], [100, 10, 300]), survey, noise=0.02)
    data["apparent_resistivity"][7:] *= 1.6
    with gw.errors.collect_warnings():
        offset = gw.invert(data, gw.smooth_model(data, layers=60))
    assert "segment_factors=True" in offset.attrs["reason"]
    assert "layers=60" not in offset.attrs["reason"]
    assert gw.invert(data, gw.smooth_model(data), segment_factors=True).attrs["verdict"] == "fits"
