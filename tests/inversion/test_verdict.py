"""Fits that used to mislead: each now says what is wrong with it."""

import numpy as np
import pytest
import xarray as xr

import geowb as gw
from benchmarks import verdict as trial
from geowb.errors import collect_warnings

FREQUENCY = np.logspace(-3, 3, 25)
VES = gw.ves_survey(np.geomspace(1, 300, 25))


def misfit_of(data, start, **options):
    with pytest.warns(gw.GeowbWarning, match="does not fit") as caught:
        result = gw.invert(data, start, **options)
    assert result.attrs["verdict"] == "misfits" and result.attrs["reason"] in str(caught[-1].message)
    return result


@pytest.mark.parametrize("stated", [True, False])
def test_a_missing_layer_is_a_misfit_although_the_solver_converged(stated):
    data = gw.simulate(gw.layered_model([300, 3000], [1000, 1, 1000]), gw.mt_survey(FREQUENCY), noise=0.02)
    result = misfit_of(data if stated else trial.without_errors(data), gw.starting_model(data, layers=2))
    assert result.attrs["status"] == "converged"
    assert "at frequency" in result.attrs["reason"] and "more layers" in result.attrs["reason"]
    assert gw.plot.summary(result).get_suptitle().startswith("Misfits")
    assert gw.invert(data, gw.starting_model(data, layers=3)).attrs["verdict"] == "fits"


def test_the_verdict_is_seldom_wrong():
    assert (trial.right_models(40) <= 0.05).all()
    assert (trial.wrong_models(12) >= [0.95, 0.8, 0.8]).all()


def test_the_reason_names_the_shifted_site():
    truth = gw.layered_model([500], [100, 10])
    data = gw.simulate(truth, gw.mt_survey(FREQUENCY, 100 * np.arange(9)), noise=0.03, static_shift={4: 2})
    reason = misfit_of(data, truth).attrs["reason"]
    assert "in the apparent resistivity at site 4" in reason and "static_shift" in reason


def test_the_reason_names_the_method_of_a_joint_fit():
    truth = gw.layered_model([8], [100, 10], vp=[500, 2000])
    other = gw.layered_model([2, 10], vp=[300, 900, 3000])
    picks = gw.simulate(other, gw.refraction_survey([0], np.arange(2, 97, 2)), noise=0.02)
    reason = misfit_of([gw.simulate(truth, VES, noise=0.03), picks], truth, weights={"ves": 10}).attrs["reason"]
    assert "refraction data" in reason and "VES" not in reason


def test_errors_that_are_too_small_are_told_from_a_wrong_model():
    truth = gw.layered_model([8], [100, 10])
    data = gw.simulate(truth, VES, noise=0.05)
    data["apparent_resistivity_error"] /= 3
    assert "error_floor" in misfit_of(data, truth).attrs["reason"]
    assert gw.invert(data, truth, error_floor=0.05).attrs["verdict"] == "fits"


def test_erratic_data_without_errors_are_not_called_fitted():
    data = VES.assign(apparent_resistivity=("reading", 10.0 ** (1 + 0.5 * (-1) ** np.arange(25))))
    assert "explains 0 %" in misfit_of(data, gw.layered_model([], [10])).attrs["reason"]


def test_one_bad_phase_is_marked_and_does_not_rule_the_headline():
    truth = gw.layered_model([], [100])
    data = gw.simulate(truth, gw.mt_survey(np.logspace(-3, 3, 50)), noise=0.02)
    data["phase"][0, 20, 0] = 0.001
    plain, robust = misfit_of(data, truth), gw.invert(data, truth, norm=1)
    assert "One outlier" in plain.attrs["reason"] and "norm=1" in plain.attrs["reason"]
    assert robust.attrs["verdict"] == "fits" and plain.attrs["rms"] > 1000  # the papers' RMS keeps its meaning
    for result in (plain, robust):
        assert np.flatnonzero(result["predicted/mt"].phase_outlier).tolist() == [20]
        median = np.median(np.abs(result["predicted/mt"].phase - data.phase))
        title = gw.plot.summary(result).get_suptitle()
        assert f"{median:.2g}°" in title and "RMS" not in title


def test_phases_are_compared_on_the_circle():
    truth = gw.layered_model([500], [100, 10])
    data, results = gw.simulate(truth, gw.mt_survey(FREQUENCY), noise=0.02), []
    for phase in (-179, 181):
        data["phase"][0, 5, 0] = phase
        results.append(misfit_of(data, truth))
    assert results[0].attrs["chi2"] == pytest.approx(results[1].attrs["chi2"])
    xr.testing.assert_allclose(results[0]["model"].thickness, results[1]["model"].thickness)


def test_layers_below_the_longest_wave_are_unresolved():
    def ground(thickness, vs):
        return gw.layered_model(thickness, vs=vs, vp=2 * np.array(vs), density=np.full(len(vs), 1900))

    survey = gw.dispersion_survey(np.geomspace(10, 50, 20), wave="rayleigh")
    data = gw.simulate(ground([4], [180, 230]), survey, noise=0.01)
    with collect_warnings():
        result = gw.invert(data, gw.fix(ground([4, 12, 25, 50], [180, 220, 230, 240, 250]), "thickness"))
    assert result.attrs["depth_of_investigation"] == pytest.approx(10, rel=0.1)
    assert result["model"].vs_unresolved.values.tolist() == [False, False, True, True, True]


def test_data_with_huge_errors_do_not_set_the_depth_of_investigation():
    truth = gw.layered_model([8], [100, 10])
    data = gw.simulate(truth, VES, noise=0.03)
    data["apparent_resistivity_error"][-5:] *= 30
    assert gw.invert(data, truth).attrs["depth_of_investigation"] == pytest.approx(VES.ab2[-6].item() * 2 / 3)


def test_soundings_from_a_profile_keep_their_elevations(field):
    path = field / "joint_schilthorn/ert.data"
    with collect_warnings():
        data = gw.read_ves(path, midpoints=[10, 26])
    x, z = np.loadtxt(path, skiprows=2, max_rows=50).T[[0, -1]]
    np.testing.assert_allclose(data.elevation, np.interp([10, 26], x, z), atol=0.2)


def test_a_thin_layer_known_only_by_its_conductance_is_unresolved():
    truth = gw.layered_model([10, 4], [200, 10, 200])
    flags = [gw.invert(gw.simulate(truth, VES, 0.02, seed), truth)["model"] for seed in range(10)]
    assert all(model.resistivity_unresolved.values.tolist() == [False, True, False] for model in flags)
    assert all(model.thickness_unresolved[1] and model["depth_unresolved"][1] for model in flags)
    known = gw.invert(gw.simulate(truth, VES, 0.02), gw.constrain(truth, "thickness", 4, 0.1, layer=2))["model"]
    assert not known.resistivity_unresolved.any()


@pytest.mark.parametrize("solver", ["linearized", "gradient", "annealing"])
def test_static_shifts_keep_a_geometric_mean_of_one_against_the_data(solver):
    truth = gw.layered_model([500], [100, 10])
    data = gw.simulate(truth, gw.mt_survey(FREQUENCY[::3], [0, 1, 2]), 0.02, static_shift={1: 2, 2: 3, 3: 1.5})
    with collect_warnings():
        model = gw.invert(data, gw.fix(truth, "resistivity", layer=1), solver=solver, static_shift=True)["model"]
    assert np.log(model.static_shift).mean() == pytest.approx(0, abs=1e-12)
    assert model.static_shift[1] / model.static_shift[0] == pytest.approx(1.5, rel=0.05)


def test_the_condition_number_leaves_out_what_the_pin_fixes():
    truth = gw.series_model(gw.layered_model([500], [100, 10]), order=1, extent=(0, 800))
    data = gw.simulate(truth, gw.mt_survey(FREQUENCY, 100 * np.arange(9)), noise=0.03)
    appraisal = gw.invert(data, truth, static_shift=True)["appraisal"]
    singular = appraisal.singular_values.values
    assert singular[-2] < 1e-8 * singular[0]  # a common level and a common slope
    assert appraisal.condition_number == pytest.approx(singular[0] / singular[-3])


def test_shifts_of_a_real_line_in_2d_keep_a_geometric_mean_of_one(field):
    data = gw.read_mt(field / "mt/coprod2/coprod2data.dat").isel(
        site=slice(None, None, 3), frequency=slice(None, None, 2)
    )
    start = gw.series_model(gw.starting_model(data, layers=3), order=1)
    with collect_warnings():
        result = gw.invert(data, start, forward="2d", refine=0.5, static_shift=True, error_floor=0.1, max_iterations=3)
    assert np.log(result["model"].static_shift).mean() == pytest.approx(0, abs=1e-12)


def test_a_start_for_layers_and_gravity_gets_advice_that_works():
    ves = gw.simulate(gw.layered_model([8], [100, 10]), VES)
    gravity = gw.simulate(gw.cylinder_model(1, 4, 9, -2600), gw.gravity_survey(range(19)))
    for options in ({}, {"layers": 2}, {"bodies": 1, "density_contrast": -2600}):
        with pytest.raises(gw.GeowbError, match="Fit them separately") as caught:
            gw.starting_model([ves, gravity], **options)
    calls = str(caught.value).partition("separately, with ")[2].rstrip(".").split(" and ")
    starts = [eval(f"gw.{call}", {"gw": gw, "gravity": gravity, "others": ves}) for call in calls]
    assert [start.attrs["kind"] for start in starts] == ["cylinder", "layered"]


def test_the_start_for_a_real_line_leads_to_the_good_minimum(field):
    data = gw.read_mt(field / "mt/profile_paralana/*.edi").sel(mode=["tm"])
    starts = gw.starting_model(data, layers=3), gw.layered_model([20, 800], [60, 4, 30])
    ours, good = (misfit_of(data, gw.series_model(start, order=2), static_shift="auto") for start in starts)
    assert ours.attrs["chi2"] < 1.05 * good.attrs["chi2"] < 12


def test_a_thin_stiff_sheet_is_unresolved():
    def ground(thickness, vs):
        return gw.layered_model(thickness, vs=vs, vp=2 * np.array(vs), density=np.full(len(vs), 1900))

    truth = ground([1, 2, 0.15], [110, 150, 500, 190])
    data = gw.simulate(truth, gw.dispersion_survey(np.geomspace(7, 70, 30), wave="rayleigh"), noise=0.001)
    assert gw.invert(data, gw.fix(truth, "vp"))["model"].vs_unresolved[2]


def test_a_boundary_that_only_fits_noise_is_unresolved():
    truth, survey = gw.layered_model([500], [100, 10]), gw.mt_survey(np.logspace(3, -2, 26))
    start, spare, real = gw.layered_model([500, 3000], [100, 10, 10]), 0, 0
    for seed in range(20):
        model = gw.invert(gw.simulate(truth, survey, noise=0.03, seed=seed), start)["model"]
        near = abs(np.log(model["depth"].values[:2] / 500)) < 0.2
        resolved = ~model["depth_unresolved"].values[:2]
        spare, real = spare + (resolved & ~near).sum(), real + (resolved & near).any()
    assert spare <= 1 and real >= 19


def test_different_soundings_under_one_stack_of_layers_get_advice_that_works():
    layers = gw.layered_model([10], [100, 10])
    truth = gw.series_model(layers, order=1, extent=(0, 200), coefficients={"thickness": [[10, 2]]})
    data = gw.simulate(truth, gw.ves_survey(np.geomspace(1, 200, 15), distance=[0, 100, 200]), noise=0.02)
    assert "All 3 soundings were fitted with the same layers" in gw.invert(data, layers).attrs["reason"]
    assert gw.invert(data, gw.series_model(layers, order=1)).attrs["verdict"] == "fits"


@pytest.mark.parametrize("noise", [0.03, 0.15])
def test_a_large_scatter_without_errors_is_pointed_out(noise):
    truth = gw.layered_model([10], [100, 10])
    data = gw.simulate(truth, gw.ves_survey(np.geomspace(1, 200, 40)), noise).drop_vars("apparent_resistivity_error")
    assert ("large for field data" in gw.invert(data, truth).attrs["reason"]) == (noise > 0.1)
