"""The three examples of Prácser and Dobróka (2015)."""

import numpy as np
import pytest

import geowb as gw
from geowb.papers import mt_series as paper


def fit(data, start, refine=1):
    return gw.invert(data, start, forward="2d", refine=refine, progress=False)


def test_the_start_is_level_and_30_percent_off_everywhere():
    distance = np.linspace(0, 48_000, 49)
    true, start = (gw.evaluate(model, distance) for model in (paper.true_model(), paper.start_model()))
    for name in ("resistivity", "thickness"):
        assert abs(start[name] / true[name] - 1).min() >= 0.3
        assert start[name].std("distance").max() < 1e-9


@pytest.mark.parametrize(("example", "papers_worst"), [(1, 0.036), (2, 0.074)])
def test_clean_examples(example, papers_worst):
    spacing = paper.SPACING[example]
    truth, survey = paper.true_model(spacing), paper.survey(spacing)
    result = fit(gw.simulate(truth, survey, forward="2d"), paper.start_model(spacing))
    assert result["appraisal"].sizes["parameter"] == 13
    assert paper.worst_error(paper.coefficients(result)) < 0.005

    finer = gw.simulate(truth, survey, forward="2d", refine=2)
    full, local = fit(finer, result), gw.invert(finer, result)
    assert paper.worst_error(paper.published(example)) == pytest.approx(papers_worst, abs=5e-4)
    assert paper.worst_error(paper.coefficients(full)) < papers_worst
    assert local.attrs["rms"] > 5 * full.attrs["rms"]
    assert paper.boundary_miss(truth, local) > 5 * paper.boundary_miss(truth, full)


def test_noisy_example_over_ten_seeds():
    """On a mesh of half the resolution, whose error is still a tenth of the noise."""
    truth, survey, start = paper.true_model(2000), paper.survey(2000), paper.start_model(2000)
    true, chi2, scores = paper.coefficients(truth).to_numpy(), [], []
    for seed in range(10):
        data = gw.simulate(truth, survey, paper.NOISE, seed, "2d", refine=0.5)
        result = fit(data, start, refine=0.5)
        found, deviation = (paper.coefficients(result, suffix).to_numpy() for suffix in ("", "_std"))
        free = deviation > 0
        scores.append(np.log(found / true)[free] / (deviation / found)[free])
        chi2.append(result.attrs["chi2"])
    assert np.shape(scores) == (10, 13)
    # 294 data and 13 unknowns; the mean of ten such χ² scatters by 0.026
    assert np.mean(chi2) == pytest.approx(281 / 294, abs=0.08)
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3
    assert np.mean(np.abs(scores) < 2) > 0.88
