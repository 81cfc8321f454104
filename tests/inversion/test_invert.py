import numpy as np
import pytest
import xarray as xr

import geowb as gw

TRUTH = gw.layered_model([300, 900], [100, 10, 300])
START = gw.layered_model([500, 500], [50, 50, 50])
SOUNDING = gw.mt_survey(np.logspace(3, -3, 25))
DATA = gw.simulate(TRUTH, SOUNDING, noise=0.03)
LINE = gw.mt_survey(np.logspace(3, -3, 19), np.linspace(0, 8000, 9), ["te", "tm"])
SECTION = gw.series_model(TRUTH, extent=(0, 8000), coefficients={"thickness": [[300, 1.4, 0.8], [900, 0.8, 1.2]]})
PROFILE = gw.simulate(SECTION, LINE, noise=0.03)
ALONG = np.linspace(0, 8000, 401)


def free_values(model, suffix=""):
    return np.r_[model["resistivity" + suffix].values, model["thickness" + suffix].values[:-1]]


def test_a_result_has_its_parts_and_leaves_the_inputs_alone():
    data, start = DATA.copy(deep=True), START.copy(deep=True)
    result = gw.invert(data, start, seed=4)
    assert list(result.children) == ["model", "observed", "predicted", "history", "appraisal"]
    assert {"status": "converged", "seed": 4, "norm": 2, "version": gw.__version__}.items() <= result.attrs.items()
    assert all("units" in array.attrs for node in result.subtree for array in node.data_vars.values())
    predicted = result["predicted/mt"]
    misfits = [1 - predicted[name] / data[name] for name in ("apparent_resistivity", "phase")]
    assert result.attrs["rms"] == pytest.approx(np.sqrt(np.mean(np.square(misfits))))
    assert result["history"].rms[-1] == pytest.approx(result.attrs["rms"])
    assert (result["history"].objective.diff("iteration") < 0).all()
    result["observed/mt"].phase.values[:] = 0
    result["model"].resistivity.values[:] = 0
    xr.testing.assert_identical(data, DATA)
    xr.testing.assert_identical(start, START)


@pytest.mark.parametrize("basis", ["legendre", "chebyshev", "power", "fourier", "spline", "lagrange", "cells"])
def test_every_basis_recovers_its_own_section(basis):
    where = {"nodes": [0, 3500, 8000]} if basis in ("spline", "lagrange", "cells") else {"order": 1}
    truth = gw.series_model(TRUTH, basis, **where)
    truth["thickness"] *= np.linspace(1, 1.3, truth.sizes["term"])
    data = gw.simulate(truth, LINE)
    result = gw.invert(data, gw.series_model(gw.starting_model(data, layers=3), basis, **where))
    np.testing.assert_allclose(result["model"].thickness, truth.thickness, rtol=1e-6)


@pytest.mark.parametrize(("norm", "known"), [(2, True), (2, False), (1, True), ("steiner", False)])
def test_one_sigma_intervals_hold_the_truth_two_times_in_three(norm, known):
    hits = []
    for seed in range(200):
        data = gw.simulate(TRUTH, SOUNDING, noise=0.03, seed=seed)
        data = data if known else data.drop_vars(["apparent_resistivity_error", "phase_error"])
        model = gw.invert(data, TRUTH, norm=norm)["model"]
        hits.append(np.abs(free_values(model) - free_values(TRUTH)) < free_values(model, "_std"))
    assert np.mean(hits) == pytest.approx(0.68, abs=0.08)
    if norm == 2:
        np.testing.assert_allclose(np.mean(hits, axis=0), 0.68, atol=0.08)


def test_deviations_carry_through_to_the_section():
    truth, scores = gw.evaluate(SECTION, [0, 2500, 8000]), []
    for seed in range(40):
        found = gw.evaluate(gw.invert(gw.simulate(SECTION, LINE, noise=0.03, seed=seed), SECTION), truth.distance)
        scores.append([(found[name] - truth[name]) / found[f"{name}_std"] for name in ("resistivity", "depth")])
    np.testing.assert_allclose(np.nanstd(scores, axis=(0, 2, 3)), 1, atol=0.2)


def test_the_appraisal_is_that_of_the_weighted_jacobian():
    result = gw.invert(DATA, START)
    x, appraisal = np.log(free_values(result["model"])), result["appraisal"]

    def weighted(x):
        data = gw.simulate(gw.layered_model(np.exp(x[3:]), np.exp(x[:3])), SOUNDING)
        return np.r_[np.log(data.apparent_resistivity.values.ravel()), 2 * np.radians(data.phase.values.ravel())] / 0.03

    scale = result["predicted/mt"].attrs["error_scale"]
    jacobian = np.transpose([(weighted(x + step) - weighted(x - step)) / 2e-5 for step in 1e-5 * np.eye(5)]) / scale
    singular = np.linalg.svd(jacobian, compute_uv=False)
    np.testing.assert_allclose(appraisal.singular_values, singular, rtol=1e-6)
    assert appraisal.condition_number == pytest.approx(singular[0] / singular[-1])
    np.testing.assert_allclose(appraisal.covariance, np.linalg.inv(jacobian.T @ jacobian), rtol=2e-3, atol=1e-8)
    np.testing.assert_allclose(appraisal.resolution, np.eye(5), atol=1e-3)
    assert appraisal.correlation.sel(parameter="resistivity[layer=2]", other_parameter="thickness[layer=2]") > 0.5


def test_understated_errors_do_not_give_narrow_error_bars():
    boastful = DATA.assign({name: DATA[name] / 10 for name in ("apparent_resistivity_error", "phase_error")})
    honest, widened = (free_values(gw.invert(data, START)["model"], "_std") for data in (DATA, boastful))
    np.testing.assert_allclose(widened, honest, rtol=0.25)


def test_errors_that_no_model_could_honour_ask_for_a_floor():
    boastful = DATA.assign({name: DATA[name] / 100 for name in ("apparent_resistivity_error", "phase_error")})
    with pytest.warns(gw.GeowbWarning, match="errors down to 0.03 %.*error_floor"):
        gw.invert(boastful, START)
    assert gw.invert(boastful, START, error_floor=0.03).attrs["chi2"] < 1.5


@pytest.mark.parametrize("norm", [1, "steiner"])
def test_robust_norms_resist_outliers(norm):
    errors = {2: [], norm: []}
    for seed in range(15):
        data = gw.simulate(TRUTH, SOUNDING, noise=0.02, outliers=0.12, outlier_size=20, seed=seed)
        for key, found in errors.items():
            found.append(np.log(free_values(gw.invert(data, START, norm=key)["model"]) / free_values(TRUTH)))
    assert np.std(errors[norm]) < 0.3 * np.std(errors[2])


def test_a_floor_applies_to_both_modes_and_to_phase():
    data = PROFILE.copy(deep=True)
    data["phase_error"][0], data["apparent_resistivity_error"][1] = np.nan, 0
    used = gw.invert(data, SECTION, error_floor=0.1)["predicted/mt"]
    np.testing.assert_allclose(used.apparent_resistivity_error, 0.1 * data.apparent_resistivity)
    np.testing.assert_allclose(used.phase_error, 2.8648, rtol=1e-4)


def test_missing_errors_are_counted():
    data = DATA.copy(deep=True)
    data["phase_error"][0, :3] = np.nan
    assert gw.invert(data, START)["predicted/mt"].attrs["errors_assumed"] == 3


@pytest.mark.parametrize(
    "select",
    [
        lambda data: data.sel(site=3, mode="tm"),
        lambda data: data.where(data.frequency < 300),
        lambda data: data.where(data.frequency < 300).dropna("frequency", how="all"),
        lambda data: data.transpose("mode", "frequency", "site").isel(site=[5, 1]),
        lambda data: data[["apparent_resistivity"]].drop_attrs(),
    ],
)
def test_a_users_selection_is_valid_data(select):
    result = gw.invert(select(gw.simulate(TRUTH, LINE)), START)
    np.testing.assert_allclose(free_values(result["model"]), free_values(TRUTH), rtol=1e-6)


def test_fixed_values_stay_exactly_and_a_well_is_honoured():
    start = gw.series_model(START, "spline", nodes=[0, 4000, 8000])
    start = gw.fix(gw.fix(start, "thickness", layer=1, node=4000, value=333), "resistivity", layer=3, value=300)
    model = gw.invert(PROFILE, start)["model"]
    assert model.thickness.sel(layer=1, term=1) == 333 and (model.resistivity.sel(layer=3) == 300).all()
    at_well = gw.evaluate(model, [4000]).sel(layer=1)
    assert at_well.thickness == pytest.approx(333) and at_well.thickness_std < 1e-9


@pytest.mark.parametrize("solver", ["linearized", "annealing"])
@pytest.mark.parametrize("where", [{"order": 3}, {"basis": "spline", "nodes": [0, 1000, 5000, 8000]}, {"order": 0}])
def test_bounds_hold_all_along_a_section(where, solver):
    start = gw.bound(
        gw.series_model(gw.layered_model([200, 900], [90, 12, 250]), **where), "thickness", 10, 250, layer=1
    )
    result = gw.invert(PROFILE.sel(mode="te").isel(frequency=slice(0, None, 3)), start, solver=solver, chains=16)
    top = gw.evaluate(result, ALONG).sel(layer=1)
    assert 247 < top.thickness.max() <= 250 + 1e-9
    assert solver == "annealing" or top.thickness_unresolved.any()


def test_a_start_outside_its_bounds_is_moved_with_a_warning():
    with pytest.warns(gw.GeowbWarning, match=r"outside its bounds.*thickness\[layer=1"):
        result = gw.invert(PROFILE, gw.bound(gw.series_model(START), "thickness", 100, 450, layer=1))
    assert result.attrs["chi2"] < 1.3


def test_an_insulator_is_held_in_range_and_flagged():
    data = gw.simulate(gw.layered_model([300], [10, 1e9]), gw.mt_survey(np.logspace(3, 0, 13)))
    model = gw.invert(data, gw.layered_model([100], [30, 1000]))["model"]
    assert model.resistivity[1] <= 1.0001e5
    assert model.resistivity_unresolved.values.tolist() == [False, True]


def test_what_no_datum_senses_is_kept_and_flagged():
    model = gw.invert(DATA, START.assign(vs=("layer", [100.0, 200, 300])))["model"]
    assert model.vs.values.tolist() == [100, 200, 300] and model.vs_unresolved.all() and model.vs_std.isnull().all()


def test_a_fit_that_did_not_converge_says_so_and_can_go_on():
    with pytest.warns(gw.GeowbWarning, match="max_iterations"):
        short = gw.invert(DATA, START, max_iterations=2)
    assert (short.attrs["status"], short.attrs["iterations"]) == ("max_iterations", 2)
    assert gw.invert(short["observed"], short["model"]).attrs["chi2"] == pytest.approx(
        gw.invert(DATA, START).attrs["chi2"], rel=1e-4
    )


@pytest.mark.parametrize("solver", ["linearized", "gradient", "annealing"])
def test_a_stopped_fit_keeps_its_best_model(solver):
    with pytest.warns(gw.GeowbWarning, match="interrupted"):
        result = gw.invert(DATA, START, solver=solver, callback=lambda row: row["iteration"] == 3)
    assert result.attrs["status"] == "interrupted"
    assert (
        result.attrs["chi2"] == pytest.approx(result["history"].chi2[3])
        and result.attrs["chi2"] < result["history"].chi2[0]
    )


def test_weights_favour_a_dataset():
    data = {"near": DATA, "far": gw.simulate(gw.layered_model([400, 900], [100, 10, 300]), SOUNDING, noise=0.03)}
    results = [gw.invert(data, START, weights={key: 10}) for key in data]
    assert [result["model"].thickness[0].item() for result in results] == pytest.approx([300, 400], rel=0.05)
    assert results[0]["predicted/near"].attrs["chi2"] < 2 < results[0]["predicted/far"].attrs["chi2"]


def test_more_unknowns_than_data_is_said():
    with pytest.warns(gw.GeowbWarning, match=r"more unknowns \(5\) than data \(4\)"):
        result = gw.invert(DATA.isel(frequency=[3, 9]), START)
    assert result["model"].resistivity_unresolved.any()


def spoiled(name, value):
    data = DATA.copy(deep=True)
    data[name][0, 4] = value
    return data


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": spoiled("apparent_resistivity", 0)}, "apparent_resistivity 0 at site=1, frequency=100"),
        ({"data": spoiled("phase", np.inf)}, "phase inf at site=1"),
        ({"data": spoiled("phase_error", 0)}, "phase_error 0 at .*error_floor"),
        ({"data": spoiled("phase_error", -1)}, "phase_error -1"),
        ({"data": SOUNDING}, "all NaN"),
        ({"data": DATA.isel(site=[])}, "no site left"),
        ({"data": []}, "No data"),
        ({"start": DATA}, "start is not a model"),
        ({"start": gw.series_model(START)}, "no extent"),
        ({"start": gw.fix(gw.fix(START, "resistivity"), "thickness")}, "these data is fixed"),
        ({"start": gw.bound(gw.fix(START, "thickness"), "thickness", 1, 2)}, "fixed at values outside their bounds"),
        ({"norm": 3}, "norm must be a number from 1 to 2"),
        ({"damping": -1}, "damping must be"),
        ({"damping": "yes"}, "damping must be 'auto'"),
        ({"damping_norm": 3}, "damping_norm must be one of"),
        ({"solver": "newton"}, "solver must be one of"),
        ({"error_floor": 10}, "For 5 % pass 0.05"),
        ({"weights": {"ves": 1}}, "weights names 'ves'"),
        ({"static_shift": ["pb23"]}, "names 'pb23'"),
        ({"static_shift": "all"}, "must be True, False"),
        ({"segment_factors": True}, "does not apply"),
        ({"max_iterations": 2.5}, "whole number"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.invert(**{"data": DATA, "start": START} | arguments)


def test_values_labelled_with_other_units_are_not_taken_silently():
    model, survey = gw.layered_model([5], [100, 10]), gw.ves_survey([1, 10, 100])
    with pytest.warns(gw.GeowbWarning, match="In the ves data, ab2 has the units 'ft', but its values are taken as m"):
        gw.simulate(model, survey.assign_coords(ab2=survey.ab2.assign_attrs(units="ft")))
    with pytest.warns(gw.GeowbWarning, match="In the model, thickness has the units 'km'"):
        gw.simulate(model.assign(thickness=model.thickness.assign_attrs(units="km")), survey)


def test_a_section_that_misses_the_line_is_warned_of():
    layers = gw.layered_model([300], [100, 10])
    data = gw.simulate(layers, gw.mt_survey(np.logspace(3, -1, 9), np.arange(6) * 500), noise=0.03)
    with pytest.warns(gw.GeowbWarning, match=r"runs from 0 to 2\.5 m, but the data lie from 0 to 2500 m"):
        gw.invert(data, gw.series_model(layers, "spline", nodes=[0, 1.2, 2.5]))
