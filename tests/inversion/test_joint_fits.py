from itertools import combinations

import numpy as np
import pytest

import geowb as gw
from geowb.papers import joint as paper

TRUTH = paper.model()
SURVEYS = paper.surveys() | {"mt": gw.mt_survey(np.geomspace(1e3, 1e6, 13))}
SENSED = {"ves": "resistivity", "mt": "resistivity", "refraction": "vp", "dispersion": "vs"}


@pytest.mark.parametrize("methods", [one for size in range(1, 5) for one in combinations(SURVEYS, size)], ids="+".join)
def test_any_subset_recovers_shared_layers_from_the_data_alone(methods):
    data = gw.simulate(TRUTH, [SURVEYS[name] for name in methods])
    result = gw.invert(data, gw.starting_model(data, layers=3))
    assert set(result["predicted"].children) == set(methods)
    assert paper.model_distance(TRUTH, result, ["thickness", *(SENSED[name] for name in methods)]) < 1e-3


def test_a_weight_moves_a_disputed_boundary_and_each_misfit_is_reported():
    deeper = TRUTH.assign(thickness=TRUTH.thickness * [1.3, 1, 1])
    data = [gw.simulate(TRUTH, SURVEYS["ves"]), gw.simulate(deeper, SURVEYS["refraction"])]
    for name, other, expected in (("ves", "refraction", 4), ("refraction", "ves", 5.2)):
        result = gw.invert(data, TRUTH, weights={name: 30})
        assert result["model"].thickness[0] == pytest.approx(expected, rel=0.02)
        assert result["predicted"][name].attrs["rms"] < 0.1 * result["predicted"][other].attrs["rms"]


@pytest.mark.parametrize("methods", [["ves"], ["refraction"], paper.METHODS], ids="+".join)
@pytest.mark.parametrize("basis", ["chebyshev", "power", "cells"])
def test_a_series_is_recovered_through_a_window(basis, methods):
    if basis == "cells":
        shape, thickness = {"nodes": [0, 90, 210, 300]}, [[3, 4, 5], [9, 13, 8]]
    else:
        shape, thickness = {"order": {"thickness": 2}, "extent": (0, 300)}, [[4, 1.2, 0.9], [10, 0.9, 1.2]]
    truth = gw.series_model(TRUTH, basis, coefficients={"thickness": thickness}, **shape)
    data = gw.simulate(truth, paper.line_surveys(5, methods), window=60)
    start = gw.series_model(
        gw.layered_model([3.5, 11], [100, 35, 300], vp=[450, 1500, 2800], vs=[190, 500, 1000], density=TRUTH.density),
        basis,
        **shape,
    )
    assert paper.model_distance(truth, gw.invert(data, start, window=60), ["thickness"]) < 1e-3


def test_annealing_finds_the_best_fit_from_random_starts_in_wide_bounds():
    data = gw.simulate(TRUTH, paper.surveys(), noise=paper.NOISE)
    best = gw.invert(data, TRUTH).attrs["chi2"]
    for seed in range(2):
        assert (
            gw.invert(data, paper.random_start(TRUTH, seed), solver="annealing", seed=seed).attrs["chi2"] < 1.05 * best
        )


def test_error_bars_match_the_scatter_over_noise_draws():
    draws = [gw.simulate(TRUTH, paper.surveys(), noise=paper.NOISE, seed=seed) for seed in range(60)]
    models, single = paper.invert_draws(draws, TRUTH), gw.invert(draws[7], TRUTH)["model"]
    for name in ("thickness", "resistivity", "vp", "vs"):
        np.testing.assert_allclose(models[name][7], single[name], rtol=1e-4)
        np.testing.assert_allclose(models[name].std("sample")[:2], single[f"{name}_std"][:2], rtol=0.35)


def test_a_joint_result_survives_saving(tmp_path):
    data = gw.simulate(paper.section(), paper.line_surveys(3), noise=paper.NOISE)
    result = gw.invert(data, gw.series_model(TRUTH, order={"thickness": 2}))
    gw.save(result, tmp_path / "joint.nc")
    again = gw.load(tmp_path / "joint.nc")
    assert gw.invert(again, again).attrs["chi2"] == pytest.approx(result.attrs["chi2"], rel=1e-4)
