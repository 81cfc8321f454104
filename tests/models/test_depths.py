"""`evaluate` at given depths."""

import numpy as np
import pytest

import geowb as gw

TRUTH = gw.layered_model([4, 20], [100, 10, 300])
SURVEY = gw.ves_survey(np.geomspace(1, 300, 25))


def test_a_layered_model_gives_the_layer_at_each_depth_in_the_order_asked():
    found = gw.evaluate(TRUTH, depth=[30, 0, 4, 3.9])
    assert found.resistivity.dims == ("depth",) and list(found.data_vars) == ["resistivity"]
    assert found.resistivity.values.tolist() == [300, 100, 10, 100]


def test_a_section_lies_on_depth_and_distance():
    layers = gw.layered_model([100], [10, 300])
    section = gw.series_model(layers, order=1, extent=(0, 1000), coefficients={"thickness": [[100, 2]]})
    found = gw.evaluate(section, [0, 500, 1000], [75, 150]).resistivity
    assert found.dims == ("depth", "distance")
    np.testing.assert_allclose(found, [[300, 10, 10], [300, 300, 10]])
    with pytest.raises(gw.GeowbError, match="distance="):
        gw.evaluate(section, depth=[10])
    with pytest.raises(gw.GeowbError, match="sign"):
        gw.evaluate(layers, depth=[-10])


def test_the_linearised_deviation_matches_draws_from_the_covariance():
    result = gw.invert(gw.simulate(TRUTH, SURVEY, noise=0.03), TRUTH)
    model = result["model"]
    depth = np.array([1, model.thickness.values[0], 10, 22, 26, 200])
    mean = np.log(np.append(model.resistivity, model.thickness[:2]))
    draws = np.random.default_rng(0).multivariate_normal(mean, result["appraisal"].covariance, 20000)
    layer = (np.exp(draws[:, 3:]).cumsum(axis=1)[..., None] <= depth).sum(axis=1)
    found = gw.evaluate(result, depth=depth)
    scatter = np.sqrt(((np.take_along_axis(draws, layer, 1) - np.log(found.resistivity.values)) ** 2).mean(axis=0))
    np.testing.assert_allclose(found.resistivity_std / found.resistivity, scatter, rtol=0.1)


def test_a_bootstrap_gives_quantiles_and_boundaries():
    result = gw.bootstrap(gw.simulate(TRUTH, SURVEY, noise=0.03), TRUTH, samples=51)
    found = gw.evaluate(result, depth=[1, 4, 8, 12, 100])
    assert found.resistivity[0] == np.median(result["ensemble"].resistivity[:, 0])
    assert found["quantile"].values.tolist() == [0.05, 0.16, 0.5, 0.84, 0.95]
    assert found.boundary_probability.values.tolist() == [0, 1, 0, 1, 0]


def test_a_smooth_section_keeps_its_flags_and_needs_a_distance():
    data = gw.simulate(gw.layered_model([500], [100, 10]), gw.mt_survey(np.logspace(0, 3, 9), [0, 500, 1000]), 0.03)
    result = gw.invert(data, gw.smooth_model(data))
    found = gw.evaluate(result, [0, 500], [150, 1e6])
    assert found.resistivity_unresolved.values.tolist() == [[False, False], [True, True]]
    np.testing.assert_allclose(found.resistivity[0], 100, rtol=0.3)
    with pytest.raises(gw.GeowbError, match="distance="):
        gw.evaluate(result, depth=[10])


def test_a_fitted_section_is_unresolved_beyond_its_ends():
    layers = gw.layered_model([5], [100, 20])
    line = gw.simulate(layers, gw.ves_survey(np.geomspace(1, 100, 12), distance=[0, 50, 100]), noise=0.02)
    for start in (gw.series_model(layers, order=1), gw.smooth_model(line)):
        result = gw.invert(line, start)
        assert gw.evaluate(result, [100, 5000], depth=2).resistivity_unresolved.values.tolist() == [[False, True]]
        assert gw.evaluate(result, -5000).resistivity_unresolved.all()


def test_a_bootstrap_does_not_resolve_what_the_data_do_not_sense():
    """A slow layer carries no first arrival, so its velocity hardly changes from one refit to the next."""
    truth = gw.layered_model([4, 6], vp=[900, 500, 2500])
    picks = gw.simulate(truth, gw.refraction_survey([0], np.arange(2, 100, 4.0)), noise=0.01)
    result = gw.bootstrap(picks, truth, samples=20, progress=False)
    assert gw.evaluate(result, depth=[0.1, 7]).vp_unresolved.values[1]
