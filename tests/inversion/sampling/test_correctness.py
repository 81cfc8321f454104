"""The sampler against answers that are known in another way."""

import arviz
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import geowb as gw
from geowb.methods.ves.physics import ves
from geowb.methods.ves.physics.electrodes import SIGNS, separations, symmetric_table
from geowb.papers import blind_trial
from geowb.solvers.sampling.convergence import diagnose

AB2 = np.geomspace(1, 30, 8)
TRUTH = gw.layered_model([8], [100, 40])
DATA = gw.simulate(TRUTH, gw.ves_survey(AB2), noise=0.1)
PRIORS = {"resistivity": (10, 300), "depth": (1, 50)}


def is_uniform(values, ends):
    """The draws are worth several hundred independent ones, so chance stays well under this distance."""
    return stats.kstest(np.log(values / ends[0]) / np.log(ends[1] / ends[0]), "uniform").statistic < 0.05


def test_without_the_likelihood_it_returns_its_prior():
    data = [DATA, *blind_trial.data("ves and refraction", 0)[1:]]
    priors = PRIORS | {"vp": (300, 3000)}
    result = gw.sample(data, samples=4000, chains=16, layers=(1, 6), priors=priors, prior_only=True, temperatures=1)
    draws = result["posterior"].to_dataset()
    np.testing.assert_allclose(
        np.bincount(draws.layers.values.ravel())[1:] / 4000,
        stats.poisson.pmf(range(6), 4) / stats.poisson.cdf(5, 4),
        atol=0.03,
    )
    for name, ends in priors.items():
        assert is_uniform(draws[name].values[np.isfinite(draws[name].values)], ends), name


def test_a_limit_on_vp_over_vs_leaves_every_number_of_layers_as_likely():
    data = gw.simulate(blind_trial.earth("rayleigh", 0), gw.dispersion_survey([10], "rayleigh"), 0.03)
    priors = {"vs": (100, 1000), "vp": (150, 1000)}
    result = gw.sample(
        data, samples=3000, chains=12, layers=(1, 4), mean_layers=None, priors=priors, prior_only=True, temperatures=1
    )
    draws = result["posterior"].to_dataset()
    assert (draws.vp / draws.vs).min() >= np.sqrt(2)
    np.testing.assert_allclose(np.bincount(draws.layers.values.ravel())[1:] / 3000, 1 / 4, atol=0.04)


@pytest.fixture(scope="module")
def grid():
    """The logarithms of two resistivities and a thickness on a grid over the prior, and their residuals."""
    ranges = (*PRIORS["resistivity"], 175), (*PRIORS["resistivity"], 25), (*PRIORS["depth"], 25)
    axes = [np.log(least) + (np.arange(n) + 0.5) / n * np.log(greatest / least) for least, greatest, n in ranges]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    array = ves.array_filter(separations(symmetric_table(AB2, 0 * AB2)), SIGNS)
    response = ves.response(np.exp(points[:, :2]), np.exp(points[:, 2:]), array)
    observed = DATA.apparent_resistivity.values
    return points, (np.log(observed) - response) * observed / DATA.apparent_resistivity_error.values


def check_moments(result, points, log_weight):
    weight = np.exp(log_weight - logsumexp(log_weight))
    mean = weight @ points
    deviation = np.sqrt(weight @ (points - mean) ** 2)
    posterior = result["posterior"]
    draws = np.log(np.dstack([posterior.resistivity, posterior.thickness[..., :1]])).reshape(-1, 3)
    np.testing.assert_allclose((draws.mean(axis=0) - mean) / deviation, 0, atol=0.15)
    np.testing.assert_allclose(draws.std(axis=0), deviation, rtol=0.15)


def test_two_layers_match_a_grid(grid):
    points, residual = grid
    priors = {"resistivity": PRIORS["resistivity"], "thickness": PRIORS["depth"]}
    result = gw.sample(DATA, TRUTH, samples=2000, chains=8, priors=priors, estimate_noise=False, temperatures=2)
    check_moments(result, points, -(residual**2).sum(axis=1) / 2)


def test_heavy_tails_and_unknown_noise_match_a_grid(grid):
    points, residual = grid
    bare = DATA.drop_vars("apparent_resistivity_error")
    relative = residual * (DATA.apparent_resistivity_error / DATA.apparent_resistivity).values
    scales = np.geomspace(0.005, 1, 30)
    by_scale = [-2.5 * np.log1p((relative / scale) ** 2 / 4).sum(axis=1) - AB2.size * np.log(scale) for scale in scales]
    result = gw.sample(bare, samples=2000, chains=8, layers=2, priors=PRIORS, robust=True, temperatures=2)
    check_moments(result, points, logsumexp(by_scale, 0))


def test_the_odds_of_one_layer_against_two_match_the_evidence_on_a_grid(grid):
    points, residual = grid
    likelihood = np.exp(-(residual**2).sum(axis=1) / 2 / 3**2)
    uniform = likelihood[np.isclose(points[:, 0], points[:, 1])].mean()
    vague = DATA.assign(apparent_resistivity_error=3 * DATA.apparent_resistivity_error)
    result = gw.sample(
        vague, samples=2000, chains=8, layers=(1, 2), priors=PRIORS, estimate_noise=False, temperatures=2
    )
    upper, lower = (points[:, :2].T - np.log(10)) / np.log(30)
    weak = sum(stats.laplace.pdf(upper, image, 0.04) for image in (lower, -lower, 2 - lower))
    expected = uniform / (uniform + 4 * np.mean(likelihood * (0.7 + 0.3 * weak)))
    assert 0.05 < expected < 0.9
    assert float((result["posterior"].layers == 1).mean()) == pytest.approx(expected, rel=0.25)


def test_the_checks_of_convergence_agree_with_arviz():
    random = np.random.default_rng(0)
    draws = random.standard_t(3, (4, 400, 4))
    for k in range(1, 400):
        draws[:, k] += np.array([0, 0.6, 0.9, 0.5]) * draws[:, k - 1]
    draws[0, :, 1] += 1
    draws[..., 3] = draws[..., 3].round()
    rhat, ess = diagnose(draws)
    np.testing.assert_allclose(rhat, [arviz.rhat(draws[..., k]) for k in range(4)], rtol=1e-6)
    np.testing.assert_allclose(ess, [arviz.ess(draws[..., k]) for k in range(4)], rtol=0.05)


def test_a_short_blind_trial():
    """Fourteen earths fix each share only to about 5 points, so the limits are wider than the whole trial's."""
    options = {"samples": 200, "chains": 2, "max_iterations": 200}
    tables = [blind_trial.score("ves", range(8), options=options), blind_trial.score("mt", range(6), options=options)]
    assert 0.52 < np.concatenate([table["inside_68"] for table in tables]).mean() < 0.86
    assert 0.78 < np.concatenate([table["inside_90"] for table in tables]).mean() < 0.99
