import numpy as np
import pygimli
import pytest
from derivatives import jacobian_error
from hypothesis import given
from hypothesis import strategies as st

import geowb as gw
from geowb.methods.mt.physics import mt1d

FREQUENCY = np.logspace(-4, 4, 17)


def test_half_space():
    data = gw.simulate(gw.layered_model(resistivity=[37]), gw.mt_survey(FREQUENCY, modes=["te", "tm"]))
    np.testing.assert_allclose(data.apparent_resistivity, 37, rtol=1e-13)
    np.testing.assert_allclose(data.phase, 45, rtol=1e-13)


def test_a_thin_sheet_over_an_insulator_shows_its_conductance():
    data = gw.simulate(gw.layered_model([100], [1, 1e16]), gw.mt_survey([1e-3]))
    assert data.apparent_resistivity.item() == pytest.approx(1 / (2 * np.pi * 1e-3 * 4e-7 * np.pi * 100**2), rel=1e-4)


@given(st.integers(2, 7), st.integers(0, 10**6))
def test_agrees_with_pygimli(layers, seed):
    random = np.random.default_rng(seed)
    resistivity, thickness = 10 ** random.uniform(-1, 4, layers), 10 ** random.uniform(0, 3.3, layers - 1)
    frequency = np.logspace(-4, 1, 11)
    peer = np.array(pygimli.core.MT1dModelling(1 / frequency, layers).response(np.r_[thickness, resistivity]))
    ours = mt1d.response(resistivity[None], thickness[None], frequency)[:, 0]
    np.testing.assert_allclose(np.exp(ours[0]), peer[:11], rtol=1e-9)
    np.testing.assert_allclose(ours[1], np.degrees(peer[11:]), rtol=1e-9)


def test_an_opaque_layer_hides_all_beneath():
    response, jacobian = mt1d.linearize(np.array([[0.01, 1e5]]), np.array([[1e6]]), np.array([1e5]))
    np.testing.assert_allclose(response.ravel(), [np.log(0.01), 45])
    np.testing.assert_allclose(jacobian[0].ravel(), [1, 0, 0], atol=1e-9)


def test_static_shift_equals_rescaled_ground():
    survey = gw.mt_survey(FREQUENCY)
    shifted = gw.simulate(gw.layered_model([2000, 500], [200, 30, 2000]), survey, static_shift=4)
    rescaled = gw.simulate(gw.layered_model([4000, 1000], [800, 120, 8000]), survey)
    np.testing.assert_allclose(shifted.apparent_resistivity, rescaled.apparent_resistivity, rtol=1e-11)
    np.testing.assert_allclose(shifted.phase, rescaled.phase, rtol=1e-11)


@pytest.mark.parametrize("window", [0, 900])
@pytest.mark.parametrize("basis", [None, "legendre", "fourier", "spline", "cells"])
def test_jacobian(basis, window):
    model = gw.layered_model([300, 800], [100, 5, 700], vs=[1, 2, 3])
    if basis:
        model = gw.series_model(model, basis, nodes=[0, 1e3, 3e3] if basis in ("spline", "cells") else None)
        model["thickness"] *= np.linspace(1, 1.3, model.sizes["term"])
    survey = gw.mt_survey(FREQUENCY, [0, 700, 3000], ["te", "tm"])
    assert jacobian_error(model, survey, window=window) < 1e-7
