import pickle

import numpy as np
import pytest
import xarray as xr
from derivatives import jacobian_error

import geowb as gw
from geowb.inversion.experiment import Experiment

SPACINGS = np.geomspace(0.3, 3000, 17)
LAYERS = gw.layered_model([4, 10], [120, 30, 400])
INF = np.full(SPACINGS.size, np.inf)
ARRAYS = {
    "schlumberger": np.outer(SPACINGS, [-1, 1, -0.05, 0.05]),
    "wenner": np.outer(SPACINGS, [0, 3, 1, 2]),
    "dipole-dipole": np.outer(SPACINGS, [1, 0, 9, 10]),
    "pole-dipole": np.column_stack([0 * SPACINGS, INF, SPACINGS, 1.2 * SPACINGS]),
    "pole-pole": np.column_stack([0 * SPACINGS, -INF, SPACINGS, INF]),
    "gradient": np.outer(SPACINGS, [0, 10, 2, 2.5]),
}


def sounding(model, survey):
    return gw.simulate(model, survey).apparent_resistivity.values


def images(electrodes, contrast, thickness):
    """The apparent resistivity of 1 ohm m over `contrast`, from the series of images."""
    order = np.arange(1, 15_000)
    strength = ((contrast - 1) / (contrast + 1)) ** order
    layered, uniform = np.zeros((2, len(electrodes)))
    for current, potential, sign in ((0, 2, 1), (0, 3, -1), (1, 2, -1), (1, 3, 1)):
        if np.isfinite(electrodes[0, [current, potential]]).all():
            r = np.abs(electrodes[:, current] - electrodes[:, potential])
            uniform += sign / r
            layered += sign * (1 / r + 2 * (1 / np.hypot(r[:, None], 2 * order * thickness)) @ strength)
    return layered / uniform


@pytest.mark.parametrize("contrast", [1e-3, 0.1, 10, 1e3])
@pytest.mark.parametrize("array", ARRAYS)
def test_two_layers_match_the_image_series(array, contrast):
    found = sounding(gw.layered_model([3], [1, contrast]), gw.ves_survey(electrodes=ARRAYS[array]))
    np.testing.assert_allclose(found, images(ARRAYS[array], contrast, 3), rtol=1e-5)


@pytest.mark.parametrize("contrast", [1e-3, 1e3])
def test_the_ideal_limit_matches_its_own_series(contrast):
    order = np.arange(1, 15_000)
    terms = ((contrast - 1) / (contrast + 1)) ** order / (1 + (6 * order / SPACINGS[:, None]) ** 2) ** 1.5
    found = sounding(gw.layered_model([3], [1, contrast]), gw.ves_survey(SPACINGS))
    np.testing.assert_allclose(found, 1 + 2 * terms.sum(axis=1), rtol=1e-5)


def test_named_arrays_are_their_electrodes():
    for survey, name in (
        (gw.ves_survey(SPACINGS, 0.05 * SPACINGS), "schlumberger"),
        (gw.ves_survey(wenner=SPACINGS), "wenner"),
        (gw.ves_survey(dipole=SPACINGS, separation=8), "dipole-dipole"),
    ):
        general = gw.ves_survey(electrodes=ARRAYS[name])
        np.testing.assert_allclose(sounding(LAYERS, survey), sounding(LAYERS, general), rtol=1e-9)
        np.testing.assert_allclose(survey.ab2, general.ab2)


def test_random_layers_match_pygimli():
    from pygimli.physics.ves import VESModelling

    random, ab2 = np.random.default_rng(0), np.geomspace(1, 300, 20)
    peer = VESModelling(ab2=ab2, mn2=ab2 / 5)
    for layers in random.integers(2, 7, 25):
        thickness, resistivity = 10 ** random.uniform(0, 1.5, layers - 1), 10 ** random.uniform(0.5, 3, layers)
        found = sounding(gw.layered_model(thickness, resistivity), gw.ves_survey(ab2, ab2 / 5))
        np.testing.assert_allclose(found, peer.response(np.append(thickness, resistivity)), rtol=1e-4)


def test_uniform_ground_is_exact():
    np.testing.assert_allclose(sounding(gw.layered_model(resistivity=[37]), gw.ves_survey(SPACINGS)), 37, rtol=1e-9)


@pytest.mark.parametrize("window", [0, 80])
def test_derivatives(window):
    survey = gw.ves_survey(dipole=3, separation=[1, 2, 5, 9], distance=[0, 130, 300])
    assert jacobian_error(LAYERS, survey) < 1e-7
    assert jacobian_error(gw.papers.joint.section(), survey, window=window) < 1e-7


def test_a_sounding_in_a_section_sees_the_integral_mean():
    step = gw.series_model(
        gw.layered_model([1], [100, 10]), "cells", nodes=[0, 50, 100], coefficients={"thickness": [[2, 32]]}
    )
    found = gw.simulate(step, gw.ves_survey(SPACINGS, distance=40), window=40).apparent_resistivity
    mean = gw.layered_model([2**0.75 * 32**0.25], [100, 10])
    np.testing.assert_allclose(found, sounding(mean, gw.ves_survey(SPACINGS)), rtol=1e-10)


def segmented(distance=None):
    ab2 = [1, 2, 3, 5, 8, 5, 8, 12, 20, 30, 20, 30, 50, 80, 120]
    return gw.simulate(LAYERS, gw.ves_survey(ab2, np.repeat([0.4, 1, 5], 5), distance=distance))


def test_a_repeated_spacing_keeps_its_own_mn():
    data = segmented()
    first, second = data.apparent_resistivity.values[data.ab2 == 20]
    assert data.sizes["reading"] == 15
    assert 1e-3 < abs(first / second - 1) < 0.1


@pytest.mark.parametrize("choice", [[5], "auto"])
def test_a_segment_offset_fourfold_is_estimated(choice):
    data = segmented()
    data["apparent_resistivity"] *= xr.where(data.mn2 == 5, 4, 1)
    result = gw.invert(data, gw.layered_model([3, 15], [100, 50, 300]), segment_factors=choice)
    np.testing.assert_allclose(result["model"].segment_factor.sel(segment=[0.4, 1, 5]), [1, 1, 4], rtol=1e-3)
    np.testing.assert_allclose(result["model"].resistivity, LAYERS.resistivity, rtol=1e-3)
    np.testing.assert_allclose(sounding(result, data), data.apparent_resistivity, rtol=1e-3)


def test_each_sounding_has_its_own_segment_factors():
    data = segmented(distance=[0, 10])
    data["apparent_resistivity"] *= xr.where((data.mn2 == 1) & (data.sounding == 2), 2, 1)
    factors = gw.invert(data, LAYERS, segment_factors="auto")["model"].segment_factor
    np.testing.assert_allclose(factors.transpose("sounding", "segment"), [[1, 1, 1], [1, 2, 1]], rtol=1e-3)


@pytest.mark.parametrize(
    "select",
    [
        lambda data: data.sel(sounding=2),
        lambda data: data.where(data.ab2 < 60, drop=True),
        lambda data: data.where(data.distance > 5).dropna("sounding", how="all"),
        lambda data: data.isel(reading=3),
        lambda data: data.transpose(),
        lambda data: data.swap_dims(reading="ab2"),
    ],
)
def test_a_selection_is_valid_data(select):
    data = select(segmented(distance=[0, 10]))
    start = gw.fix(gw.fix(gw.layered_model([4, 10], [100, 30, 400]), "thickness"), "resistivity", layer=[2, 3])
    assert gw.invert(data, start)["model"].resistivity[0] == pytest.approx(120, rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ab2": [5, 10, 20], "mn2": [1, 10, 1]}, "Reading 2 has MN/2 = 10"),
        ({"ab2": [5, 10, 20], "mn2": [1, 2]}, "one per reading"),
        ({"ab2": [5, 0]}, "value 2"),
        ({"ab2": [5], "wenner": [5]}, "one way"),
        ({}, "one way"),
        ({"dipole": 5}, "separation="),
        ({"electrodes": [[0, 3, 1, 2], [0, 3, 3, 2]]}, "Reading 2.*on a current electrode"),
        ({"electrodes": [0, 4, 2, np.inf]}, "no voltage"),
        ({"electrodes": [0, 4, 2]}, "four positions"),
        ({"ab2": [5], "distance": "here"}, "distance"),
    ],
)
def test_an_impossible_array_is_refused(arguments, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.ves_survey(**arguments)


@pytest.mark.parametrize("name", ["apparent_resistivity", "apparent_resistivity_error"])
def test_a_zero_reading_or_error_is_named(name):
    data = segmented()
    data[name][1] = 0
    with pytest.raises(gw.GeowbError, match=f"{name} 0 at reading=2"):
        gw.invert(data, LAYERS)


def test_more_unknowns_than_data_are_said_to_be():
    with pytest.warns(gw.GeowbWarning, match=r"more unknowns \(5\) than data \(3\)"):
        gw.invert(segmented().isel(reading=[0, 7, 14]), LAYERS)


def test_a_section_needs_places():
    with pytest.raises(gw.GeowbError, match="place of every VES sounding"):
        gw.simulate(gw.papers.joint.section(), gw.ves_survey(SPACINGS, distance=[0, np.nan]))


def test_every_response_can_be_sent_to_a_worker():
    experiment = Experiment(gw.papers.joint.line_surveys(2), gw.papers.joint.section())
    values = experiment.layout.values[None]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(experiment)).response(values), experiment.response(values))
