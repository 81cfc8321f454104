"""Vs30, conductance, transverse resistance and crossing depths."""

import numpy as np
import pytest
import xarray as xr

import geowb as gw

SURVEY = gw.ves_survey(np.geomspace(1, 300, 25))


def test_a_posterior_with_different_numbers_of_layers():
    dims = ("chain", "draw", "layer")
    vs = [[200, np.nan, np.nan], [100, 400, np.nan], [300, 100, 900]]
    thickness = [[np.nan] * 3, [10, np.nan, np.nan], [15, 25, np.nan]]
    draws = xr.Dataset({"vs": (dims, [vs]), "thickness": (dims, [thickness])}, attrs={"kind": "layered"})
    found = gw.vs30(draws)
    np.testing.assert_allclose(found.vs30_quantile, [150, 150, 200, 200, 200])
    rock = gw.crossing_depth(draws, "vs", 250)
    assert rock.crossing_depth_quantile.values.tolist() == [10, 10, 40, np.inf, np.inf]
    assert rock.probability == pytest.approx(2 / 3) and found.attrs["interval"] == "posterior"


def test_which_crossing_is_taken():
    model = gw.layered_model([1, 2, 3, 4], [500, 20, 500, 20, 500])

    def depth(**options):
        return gw.crossing_depth(model, "resistivity", 100, **options).crossing_depth.item()

    assert [depth(which="last"), depth(top=4), depth(direction="falls", which="first")] == [10, 10, 1]
    with pytest.warns(gw.GeowbWarning, match="more than once"):
        assert depth() == 3


def test_a_fit_knows_a_thin_conductors_conductance_far_better_than_its_parts():
    truth = gw.layered_model([10, 3], [100, 3, 1000])
    result = gw.invert(gw.simulate(truth, SURVEY, noise=0.02), truth)
    found = gw.conductance(result, 50)
    lower, *_, upper = found.conductance_quantile.values
    assert (
        found.attrs["interval"] == "linearised"
        and result["model"].resistivity_std[1] > 0.3 * result["model"].resistivity[1]
    )
    assert lower < found.conductance < upper < 1.15 * lower
    assert found.conductance == pytest.approx(0.1 + 1 + 0.037, rel=0.05)


def test_a_section_gives_a_value_at_each_distance():
    layers = gw.layered_model([10], [10, 100])
    section = gw.series_model(layers, order=1, extent=(0, 100), coefficients={"thickness": [[10, 2]]})
    found = gw.transverse_resistance(section, 30, distance=[0, 100])
    np.testing.assert_allclose(found.transverse_resistance, [50 + 2500, 200 + 1000])


def test_refusals_and_warnings():
    model = gw.layered_model([10], [100, 10])
    with pytest.raises(gw.GeowbError, match="'vs'"):
        gw.vs30(model)
    with pytest.raises(gw.GeowbError, match="bottom first"):
        gw.conductance(model, 10, 20)
    with pytest.warns(gw.GeowbWarning, match="reach about 200 m"):
        gw.conductance(gw.invert(gw.simulate(model, SURVEY, 0.03), model), 5000)
