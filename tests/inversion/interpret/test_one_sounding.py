import numpy as np
import pytest

import geowb as gw
from geowb.errors import collect_warnings

AB2 = np.geomspace(1, 300, 25)
VES = gw.ves_survey(AB2)
SURVEYS = {
    "ves": VES,
    "mt": gw.mt_survey(np.geomspace(10, 1e6, 25)),
    "love": gw.dispersion_survey(np.geomspace(3, 60, 25)),
    "rayleigh": gw.dispersion_survey(np.geomspace(3, 60, 25), "rayleigh"),
    "refraction": gw.refraction_survey([0], np.arange(2, 150, 4.0)),
}


def assert_holds(result, truth, deviations=3.5):
    model = result["model"].to_dataset()
    assert model.sizes["layer"] == truth.sizes["layer"]
    for name in (name for name in ("resistivity", "vp", "vs", "thickness") if name in model):
        assert (np.abs(np.log(model[name] / truth[name])) * model[name] / model[f"{name}_std"]).max() < deviations


def with_errors(data, factor):
    return data.assign(apparent_resistivity_error=data.apparent_resistivity_error * factor)


@pytest.mark.filterwarnings("ignore:The model has no vp")
@pytest.mark.parametrize("names", [*SURVEYS, "ves refraction love", "rayleigh refraction"])
def test_each_method_gives_the_true_layers_and_code_that_repeats_the_fit(interpret, repeat, truth, names):
    data = gw.simulate(truth, [SURVEYS[name] for name in names.split()], noise=0.02)
    result = interpret(data)
    assert_holds(result, truth)
    assert (result.attrs["verdict"], result.attrs["norm"]) == ("fits", 2)
    np.testing.assert_array_equal(repeat(result, data)["result"]["model"]["thickness"], result["model"]["thickness"])


def test_the_choices_are_printed_and_the_candidates_listed(truth, capsys, survives):
    result = gw.interpret(gw.simulate(truth, VES, noise=0.02), samples=0)
    printed = capsys.readouterr().out
    assert "Verdict: fits" in printed and "Layers: 3." in printed and result.attrs["code"] in printed
    table = result["selection"].to_dataset().to_dataframe()
    assert table[table.chosen].layers.tolist() == [3] and {2, 4} <= set(table.layers)
    assert table.score.min() == 0 and table.weight.sum() == pytest.approx(1)
    survives(result)


@pytest.mark.parametrize("factor", [np.nan, 0, 1e-4, 0.3])
def test_errors_that_are_missing_or_too_small_get_a_floor_near_the_noise(interpret, truth, factor):
    result = interpret(with_errors(gw.simulate(truth, VES, noise=0.03), factor))
    assert_holds(result, truth)
    assert 0.02 <= result.attrs["error_floor"] <= 0.04 and result.attrs["verdict"] == "fits"


def test_errors_that_are_far_too_large_hide_no_layer(interpret):
    truth = gw.layered_model([3, 12], [100, 60, 120])
    result = interpret(with_errors(gw.simulate(truth, VES, noise=0.01), 20))
    assert_holds(result, truth)
    assert "times the scatter" in result.attrs["choices"]


def test_exact_data_give_the_exact_earth(interpret, truth):
    np.testing.assert_allclose(interpret(gw.simulate(truth, VES))["model"]["thickness"], truth.thickness, rtol=0.01)


def test_outliers_and_gaps_add_no_layer(interpret, repeat, truth):
    data = gw.simulate(truth, VES, noise=0.02)
    data.apparent_resistivity.values[[4, 15]] *= [3, 0.5]
    data.apparent_resistivity.values[[0, 9, 10]] = np.nan
    result = interpret(data)
    assert_holds(result, truth)
    assert (result.attrs["norm"], result.attrs["verdict"]) == ("steiner", "fits")
    assert np.flatnonzero(result["predicted/ves"]["apparent_resistivity_outlier"]).tolist() == [4, 15]
    assert repeat(result, data)["result"].attrs["chi2"] == result.attrs["chi2"]


def test_uniform_ground_is_one_layer(interpret, survives):
    result = interpret(gw.simulate(gw.layered_model([], [50]), VES, noise=0.03))
    np.testing.assert_allclose(result["model"]["resistivity"], [50], rtol=0.03)
    survives(result)


@pytest.mark.parametrize(("readings", "layers"), [(1, 1), (2, 1), (6, 3), (8, 3)])
def test_a_few_readings_are_enough_for_an_answer(interpret, truth, readings, layers):
    data = gw.simulate(truth, gw.ves_survey(np.geomspace(1, 2 if layers == 1 else 300, readings)))
    assert interpret(data)["model"].sizes["layer"] == layers


def test_too_few_layers_misfit_even_where_no_errors_are_stated(interpret, truth):
    with pytest.warns(gw.GeowbWarning, match="Leave out layers="):
        result = interpret(with_errors(gw.simulate(truth, VES, noise=0.02), np.nan), layers=2)
    assert result["model"].sizes["layer"] == 2 and result.attrs["verdict"] == "misfits"
    assert result.attrs["error_floor"] < 0.03 and "3 would score better" in result.attrs["choices"]


def test_a_floor_does_not_make_an_impossible_curve_fit(interpret):
    data = gw.simulate(gw.layered_model([], [50]), VES)
    data.apparent_resistivity.values[:] *= np.exp(0.3 * np.sin(5 * np.log(AB2)))
    with pytest.warns(gw.GeowbWarning, match="does not fit"):
        assert interpret(data).attrs["verdict"] == "misfits"


def test_an_offset_segment_is_found_and_a_clean_curve_gets_no_factors(interpret, truth):
    ab2 = [1.5, 2, 3, 5, 7, 10, 7, 10, 15, 20, 30, 40, 30, 40, 60, 80, 100, 80, 100, 150, 200, 300]
    data = gw.simulate(truth, gw.ves_survey(ab2, [0.5] * 6 + [2] * 6 + [5] * 5 + [20] * 5), noise=0.02)
    assert "segment_factor" not in interpret(data)["model"]
    data.apparent_resistivity.values[6:12] *= 1.5
    result = interpret(data)
    np.testing.assert_allclose(result["model"]["segment_factor"], [1, 1.5, 1, 1], rtol=0.05)
    assert_holds(result, truth)


def test_a_resistivity_sounding_gives_an_mt_site_its_static_shift(interpret, truth):
    result = interpret(gw.simulate(truth, [VES, SURVEYS["mt"]], noise=0.02, static_shift=2))
    assert result["model"]["static_shift"].item() == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("layer", [None, 2, -1])
def test_a_borehole_narrows_an_equivalent_layer(interpret, repeat, layer):
    data = gw.simulate(gw.layered_model([10, 4], [100, 8, 200]), VES, noise=0.03)
    borehole = {"name": "depth", "value": 14, "std": 0.2, "layer": layer}
    free, tied = (interpret(data, constraints=each) for each in (None, [borehole]))
    assert free["model"]["thickness_unresolved"][1] and not tied["model"]["thickness_unresolved"][1]
    assert tied["model"]["depth"][1] == pytest.approx(14, abs=0.4)
    assert repeat(tied, data)["result"].attrs["chi2"] == tied.attrs["chi2"]


def test_two_depths_in_one_borehole_take_two_boundaries(interpret):
    depths = [{"name": "depth", "value": value, "std": 0.1} for value in (12, 5)]
    result = interpret(gw.simulate(gw.layered_model([5], [100, 20]), VES, noise=0.02), constraints=depths)
    np.testing.assert_allclose(result["model"]["depth"][:2], [5, 12], atol=0.3)


def test_the_assumed_vp_is_in_the_error_bars(interpret):
    wet = gw.layered_model([6], vp=[1500, 1800], vs=[200, 400], density=[1800, 2100])
    with pytest.warns(gw.GeowbWarning, match="no vp"):
        model = interpret(gw.simulate(wet, SURVEYS["rayleigh"], noise=0.003), layers=2)["model"]
    assert (abs(model["vs"] - wet.vs) < 3 * model["vs_std"]).all()


def test_a_sounding_carries_the_bands_of_its_posterior(truth, survives):
    data = with_errors(gw.simulate(truth, VES, noise=0.03), 0)  # the sampler needs the floor that was chosen
    borehole = {"name": "depth", "value": 25, "std": 0.5}
    with collect_warnings():  # so short a run may not converge
        result = gw.interpret(data, samples=100, constraints=[borehole], quiet=True)
    low, *_, high = gw.evaluate(result, depth=[2, 15, 100])["resistivity_quantile"].transpose("quantile", ...).values
    assert (low / 1.2 < [100, 10, 300]).all() and (high * 1.2 > [100, 10, 300]).all()
    assert (high[:2] < 1.5 * low[:2]).all()
    assert result["model"].sizes["layer"] == 3 and "rhat" in result.attrs
    survives(result)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"layers": 0}, "layers must be"),
        ({"order": 2}, "needs a line"),
        ({"forward": "2d"}, "for lines of MT sites"),
        ({"samples": 3}, "at least 16"),
        ({"error_floor": 5}, "fraction"),
        ({"density_contrast": -2000}, "for gravity data"),
        ({"constraints": [12]}, "list of dicts"),
        ({"constraints": [{"depth": 12}]}, "It needs 'name'"),
        ({"constraints": [{"name": "vs", "value": 1, "std": 1, "layer": 1}]}, "must be one of"),
        ({"constraints": [{"name": "resistivity", "value": 1, "std": 1}]}, "needs a 'layer'"),
        ({"constraints": [{"name": "depth", "value": 9, "std": 1, "layer": 2}], "layers": 2}, "3 layers or more"),
    ],
)
def test_bad_requests_are_refused(interpret, truth, options, words):
    with pytest.raises(gw.GeowbError, match=words):
        interpret(gw.simulate(truth, VES), **options)


def test_a_bare_survey_is_refused(interpret):
    with pytest.raises(gw.GeowbError, match="all NaN"):
        interpret(VES)


def test_gravity_is_sent_to_bodies_or_to_the_basin(interpret, truth):
    cavity = gw.cylinder_model([2], [6], [20], density_contrast=-2400)
    gravity = gw.simulate(cavity, gw.gravity_survey(np.arange(41.0)), noise=0.01)
    assert interpret(gravity, density_contrast=-2400)["model"]["depth"].item() == pytest.approx(6, rel=0.1)
    with pytest.raises(KeyboardInterrupt):
        interpret(gravity, density_contrast=-2400, callback=lambda row: True)
    for options in ({}, {"layers": 2, "density_contrast": -350}):
        with pytest.raises(gw.GeowbError, match=r"gw\.invert_basin\(data, density_contrast="):
            interpret(gravity, **options)
    with pytest.raises(gw.GeowbError, match="Interpret the two apart"):
        interpret([gravity, gw.simulate(truth, VES)])


def test_the_error_bars_allow_for_a_layer_that_leaves_no_trace(interpret):
    """The best model has two layers. Its error bars widen for a third, unless the user rules that out."""
    truth, errors = gw.layered_model([4, 4], vs=[150, 450, 600], density=[2000] * 3), []
    for seed in range(5):
        data = gw.simulate(truth, SURVEYS["love"], noise=0.03, seed=seed)
        found = [gw.evaluate(interpret(data, layers=layers), depth=7) for layers in (None, 2)]
        errors.append([(abs(each.vs - 450) / each.vs_std).item() for each in found])
    free, told = np.median(errors, axis=0)
    assert free < told / 2


def test_ground_below_the_depth_of_investigation_is_unresolved(interpret):
    result = interpret(gw.simulate(gw.layered_model([5], [100, 20]), VES, noise=0.02))
    assert gw.evaluate(result, depth=[50, 5000]).resistivity_unresolved.values.tolist() == [False, True]


def test_a_callback_stops_the_posterior_and_keeps_the_answer(truth):
    with pytest.warns(gw.GeowbWarning, match="interrupted"):
        result = gw.interpret(gw.simulate(truth, VES, noise=0.02), quiet=True, callback=lambda row: True)
    assert result["model"].sizes["layer"] == 3 and result["convergence"].sizes["round"] == 1


def test_an_interrupt_inside_a_fit_stops_the_search(interpret, truth, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("geowb.inversion.interpret.soundings._Batch.linearize", interrupt)
    with pytest.raises(KeyboardInterrupt):
        interpret(gw.simulate(truth, VES))


@pytest.mark.parametrize("separate", [False, True])
def test_a_callback_stops_the_search_of_many_soundings(interpret, truth, separate):
    data, rows = gw.simulate(truth, gw.ves_survey(AB2, distance=[0, 50, 100]), noise=0.02), []
    with pytest.raises(KeyboardInterrupt):
        interpret(data, separate=separate, callback=lambda row: rows.append(row) or row["done"] == 2)
    assert [row["done"] for row in rows] == [1, 2]
