"""The tipper and the determinant as data."""

import numpy as np
import pytest
from derivatives import jacobian_error
from plain_te import plain_tipper

import geowb as gw
from geowb.inversion.experiment import Experiment
from geowb.papers import mt_series as paper

SITES = np.array([-4000, -2000, -1000, -500, -200, 0, 500, 1000, 2000])
BLOCK = gw.series_model(
    gw.layered_model([250, 2000], [100, 100, 100]),
    "cells",
    nodes=[-1500, -500, 500, 1500],
    coefficients={"resistivity": [[100] * 3, [100, 0.5, 100], [100] * 3]},
)
SURVEY = gw.mt_survey([10, 1, 0.1], np.linspace(0, 12_000, 5), ["te", "tm"], tipper=True)


def tipper(data):
    return (data.tipper_real + 1j * data.tipper_imag).values


@pytest.mark.parametrize("forward", ["1d", "2d"])
def test_layers_have_no_tipper(forward):
    data = gw.simulate(gw.layered_model([300, 900], [100, 3, 1000]), SURVEY, forward=forward)
    assert np.abs(tipper(data)).max() < 1e-6


@pytest.mark.parametrize("frequency", [10, 0.1])
def test_the_tipper_matches_another_code(frequency):
    def ground(y, z):
        return np.where((abs(y) < 500) & (z > 250) & (z < 2250), 0.5, 100)

    found = tipper(gw.simulate(BLOCK, gw.mt_survey([frequency], SITES, tipper=True), forward="2d"))[:, 0]
    other = plain_tipper(ground, frequency, SITES, (-4000, 4000), 2300, 50)
    assert np.abs(other).max() > 0.2 and np.abs(found - other).max() < 0.01
    assert found[2].real < 0 < found[-2].real  # the real part points away from the conductor


def test_the_jacobian_of_a_series_matches_differences():
    survey = gw.mt_survey([1, 0.1], [0, 5000, 12_000], ["tm", "det"], tipper=True)
    assert jacobian_error(paper.true_model(2000), survey, forward="2d", refine=0.5) < 1e-4


def test_the_jacobian_of_a_smooth_section_matches_differences():
    data = gw.simulate(paper.true_model(2000), SURVEY.isel(frequency=[1], site=[0, 2, 4]))
    model = gw.smooth_model(data, 4, depth=(300, 4000), edges=[-3000, 2000, 7000, 15_000])
    model["resistivity"] *= np.exp(np.random.default_rng(0).normal(size=model.resistivity.shape) / 2)
    experiment = Experiment(data, model, "2d")
    values, cells = experiment.layout.values, model.resistivity.size
    jacobian = experiment.linearize(values[None])[1][0, :, :cells]
    shifts = 1e-5 * np.eye(values.size)[:cells]
    numerical = (experiment.response(values + shifts) - experiment.response(values - shifts)).T / 2e-5
    for run in experiment.runs:
        assert np.abs(jacobian - numerical)[run.rows].max() < 1e-4 * np.abs(numerical[run.rows]).max()


def test_the_determinant_lies_between_the_modes():
    survey = gw.mt_survey([1], SITES, ["te", "tm", "det"])
    data = gw.simulate(BLOCK, survey, forward="2d", refine=0.5)
    te, tm, det = np.moveaxis(data.apparent_resistivity.values, 2, 0)
    np.testing.assert_allclose(det, np.sqrt(te * tm))
    alone = gw.simulate(BLOCK, survey.sel(mode=["det"]), forward="2d", refine=0.5)
    np.testing.assert_allclose(alone.phase[..., 0], data.phase[..., :2].mean("mode"))


def test_a_series_is_fitted_to_the_tipper_and_no_static_shift_touches_it(tmp_path):
    truth, options = paper.true_model(2000), {"forward": "2d", "refine": 0.5}
    data = gw.simulate(truth, SURVEY, 0.02, static_shift={2: 3}, **options)
    np.testing.assert_array_equal(tipper(data), tipper(gw.simulate(truth, SURVEY, 0.02, **options)))
    result = gw.invert(data, paper.start_model(2000), static_shift=[2], progress=False, **options)
    assert result.attrs["verdict"] == "fits" and result["predicted/mt"].attrs["data_used"] == 90
    np.testing.assert_allclose(result["model"].static_shift.sel(site=2), 3, rtol=0.1)
    assert any("Real tipper" in ax.get_title("left") for ax in gw.plot.fit(result).axes)
    assert gw.plot.sounding(result).axes[2].get_ylabel() == "Tipper"
    assert "tipper_real_residual" in "".join(file.read_text("utf-8") for file in gw.export(result, tmp_path / "a.csv"))


def test_a_1d_fit_leaves_the_tipper_out_and_says_so():
    data = gw.simulate(paper.true_model(2000), SURVEY, 0.02)
    data["tipper_real"] += 0.5
    with pytest.warns(gw.GeowbWarning, match="tipper is left out"):
        result = gw.invert(data, paper.true_model(2000))
    assert result["predicted/mt"].attrs["data_used"] == 60 and result.attrs["chi2"] < 1.5


def test_relief_draws_a_warning_only_if_it_is_large_against_the_skin_depth():
    layers = gw.layered_model(resistivity=[100])
    data = gw.simulate(layers, gw.mt_survey([100], [0, 1000]), 0.02)  # the skin depth is 500 m
    gw.invert(data.assign_coords(elevation=("site", [0, 50])), layers, forward="2d", progress=False)
    with pytest.warns(gw.GeowbWarning, match="differ by 400 m in elevation"):
        gw.invert(data.assign_coords(elevation=("site", [0, 400])), layers, forward="2d", progress=False)
