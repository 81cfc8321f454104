import numpy as np
import pytest
import xarray as xr

import geowb as gw

MODEL = gw.layered_model([500], [100, 10])
SURVEY = gw.mt_survey(np.logspace(-2, 2, 50), np.arange(100.0), ["te", "tm"])
CLEAN = gw.simulate(MODEL, SURVEY)


def test_clean_data_have_no_errors_and_the_survey_stays_blank():
    assert CLEAN.phase_error.isnull().all() and CLEAN.phase.notnull().all() and SURVEY.phase.isnull().all()
    assert {name: CLEAN[name].attrs["units"] for name in ("phase", "apparent_resistivity_error")} == {
        "phase": "degree",
        "apparent_resistivity_error": "ohm m",
    }


@pytest.mark.parametrize("noise_type", ["gaussian", "laplace", "steiner"])
def test_stated_errors_are_the_deviation_of_the_noise(noise_type):
    data = gw.simulate(MODEL, SURVEY, noise=0.1, noise_type=noise_type)
    relative = data.apparent_resistivity_error / data.apparent_resistivity
    assert (np.log(data.apparent_resistivity / CLEAN.apparent_resistivity) / relative).std() == pytest.approx(
        1, abs=0.06
    )
    assert ((data.phase - CLEAN.phase) / data.phase_error).std() == pytest.approx(1, abs=0.06)
    np.testing.assert_allclose(data.phase_error, np.degrees(relative / 2))


def test_noise_is_seeded_and_independent_between_datasets():
    xr.testing.assert_identical(*(gw.simulate(MODEL, SURVEY, 0.1, seed=3) for _ in range(2)))
    assert not gw.simulate(MODEL, SURVEY, 0.1, seed=3).equals(gw.simulate(MODEL, SURVEY, 0.1, seed=4))
    both = gw.simulate(MODEL, {"a": SURVEY, "b": SURVEY}, noise=0.1)
    assert abs(xr.corr(both["a"].phase - CLEAN.phase, both["b"].phase - CLEAN.phase)) < 0.05


def test_outliers_are_as_many_and_as_wild_as_asked():
    data = gw.simulate(MODEL, SURVEY, noise=0.01, outliers=0.1, outlier_size=20)
    assert (abs(data.phase - CLEAN.phase) > 15 * data.phase_error).mean() == pytest.approx(0.1)


def test_static_shift_moves_resistivity_alone():
    data = gw.simulate(MODEL, SURVEY, static_shift={2: 3, 5: (0.5, 2)})
    ratio = (data.apparent_resistivity / CLEAN.apparent_resistivity).mean("frequency")
    np.testing.assert_allclose(ratio.sel(site=[1, 2, 5]), [[1, 1], [3, 3], [0.5, 2]])
    xr.testing.assert_equal(data.phase, CLEAN.phase)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"noise": 5}, "For 5 % pass 0.05"),
        ({"noise": -0.1}, "noise must be at least 0"),
        ({"noise": {"ves": 0.1}}, "noise names 'ves'"),
        ({"outliers": 5}, "outliers is a fraction"),
        ({"noise_type": "pink"}, "noise_type must be one of"),
        ({"static_shift": {0: 2}}, "names site 0"),
        ({"static_shift": [1, 2]}, "2 factors for 100 sites"),
        ({"static_shift": -2}, "must be positive"),
        ({"forward": "3d"}, "forward must be one of"),
        ({"seed": -1}, "seed must be"),
        ({"survey": MODEL}, "got a model"),
        ({"survey": [SURVEY, SURVEY]}, "two mt datasets"),
        ({"survey": {"a/b": SURVEY}}, "without a slash"),
        ({"model": gw.layered_model([1], vs=[1, 2])}, "need a model with resistivity"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.simulate(**{"model": MODEL, "survey": SURVEY} | arguments)
