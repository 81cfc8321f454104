import numpy as np
import pytest

import geowb as gw
from benchmarks.interpret_trials import line_trial

DISTANCE = np.linspace(0, 400, 9)
SURVEYS = {
    "ves": gw.ves_survey(np.geomspace(1, 300, 20), distance=DISTANCE),
    "mt": gw.mt_survey(np.geomspace(10, 1e6, 16), distance=DISTANCE),
    "love": gw.dispersion_survey(np.geomspace(3, 60, 16), distance=DISTANCE),
    "refraction": gw.refraction_survey(DISTANCE[::2], np.arange(5, 400, 10.0)),
}


@pytest.fixture(scope="module")
def section(truth):
    return gw.series_model(
        truth, order={"thickness": 2}, extent=(0, 400), coefficients={"thickness": [[5, 1.4, 1], [20, 0.8, 1.3]]}
    )


def assert_holds(result, section, distance=DISTANCE):
    found, true = gw.evaluate(result, distance), gw.evaluate(section, distance)
    assert found.sizes["layer"] == 3
    assert (abs(found["depth"] - true["depth"]) / found["depth_std"]).max() < 3
    assert (found["depth_std"] / found["depth"]).median() < 0.1


@pytest.mark.parametrize("names", [*SURVEYS, "ves refraction"])
def test_a_line_gives_the_true_orders_and_code_that_repeats_the_fit(interpret, repeat, section, names):
    data = gw.simulate(section, {name: SURVEYS[name] for name in names.split()}, noise=0.01)
    result = interpret(data)
    assert_holds(result, section)
    assert "order={'thickness': 2}" in result.attrs["code"] and result.attrs["verdict"] == "fits"
    np.testing.assert_array_equal(repeat(result, data)["result"]["model"]["thickness"], result["model"]["thickness"])


def test_shifted_sites_are_found_among_outliers_and_gaps(interpret, section, survives):
    data = gw.simulate(section, SURVEYS["mt"], noise=0.02, outliers=0.04, static_shift={2: 3, 7: 0.6})
    data = data.where((data.site != 5) & ((data.site != 8) | (data.frequency > 100)))
    result = interpret(data)
    assert_holds(result, section)
    np.testing.assert_allclose(result["model"]["static_shift"], [1, 3, 1, 1, 1, 1, 0.6, 1, 1], rtol=0.05)
    assert result.attrs["norm"] == "steiner"
    survives(result)


def test_what_is_given_is_kept_and_the_rest_is_chosen(interpret, section):
    data = gw.simulate(section, SURVEYS["ves"], noise=0.02)
    result = interpret(data, layers=4, order={"resistivity": 1})
    chosen = result["selection"].to_dataset().to_dataframe().query("chosen")
    assert chosen[["layers", "order_resistivity", "order_thickness"]].values.tolist() == [[4, 1, 2]]
    with pytest.warns(gw.GeowbWarning, match="leaving out layers= and order="):
        assert interpret(data, order=0).attrs["verdict"] == "misfits"


def test_a_borehole_ties_the_section_at_its_place(interpret, section):
    true = gw.evaluate(section, [130])["depth"].values[1, 0]
    borehole = {"name": "depth", "value": true, "std": 0.05, "distance": 130}
    result = interpret(gw.simulate(section, SURVEYS["ves"], noise=0.05), constraints=[borehole])
    assert gw.evaluate(result, [130])["depth"].values[1, 0] == pytest.approx(true, abs=0.1)
    assert "layer=2, distance=130" in result.attrs["code"]


def test_single_soundings_with_distances_make_a_line(interpret, section):
    surveys = {f"at {x}": gw.ves_survey(np.geomspace(1, 300, 20 + x // 100), distance=x) for x in (0, 200, 400)}
    assert_holds(interpret(gw.simulate(section, surveys, noise=0.01)), section, [0, 200, 400])


def test_the_error_bars_hold_boundaries_that_are_not_in_the_basis():
    errors = np.concatenate([line_trial(seed)[0].ravel() for seed in range(6)])
    assert (errors <= 2).mean() >= 0.85 and np.median(errors) > 0.2


def test_2d_physics_fits_what_local_layers_cannot(interpret, repeat):
    layers = gw.layered_model([1500], [10, 300])
    wedge = gw.series_model(layers, order={"thickness": 1}, extent=(0, 8000), coefficients={"thickness": [[1500, 2]]})
    survey = gw.mt_survey(np.geomspace(0.03, 30, 5), np.linspace(0, 8000, 5), ["te", "tm"], tipper=True)
    data = gw.simulate(wedge, survey, noise=0.02, forward="2d")
    result = interpret(data, forward="2d")
    assert result.attrs["verdict"] == "fits" and result.attrs["chi2"] < 1.3
    np.testing.assert_allclose(gw.evaluate(result, [0, 8000])["depth"], [[750, 3000], [np.nan] * 2], rtol=0.1)
    assert repeat(result, data)["result"].attrs["chi2"] == pytest.approx(result.attrs["chi2"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"order": {"vs": 1}}, "determine only"),
        ({"order": -1}, "order must be"),
        ({"constraints": [{"name": "depth", "value": 9, "std": 1}]}, "needs a 'distance'"),
        ({"constraints": [{"name": "depth", "value": 9, "std": 1, "distance": 5000}]}, "runs from 0 to 400"),
    ],
)
def test_bad_requests_are_refused(interpret, section, options, words):
    with pytest.raises(gw.GeowbError, match=words):
        interpret(gw.simulate(section, SURVEYS["ves"]), **options)
