import numpy as np
import pytest

import geowb as gw
from geowb.errors import collect_warnings
from geowb.papers import surplus_errors as paper
from geowb.papers import surplus_trials

START = paper.model(paper.STARTS["neutral"])
CAVITY = gw.cylinder_model(1.5, 4, 9, -2600)


def draw(model, seed):
    return gw.simulate(model, paper.survey(), absolute_noise=paper.NOISE_SCALE, noise_type="steiner", seed=seed)


@pytest.mark.parametrize("number", range(1, 11))
def test_single_fits_of_the_papers_sets(number):
    result = gw.invert(paper.data(number), START, norm="steiner")
    assert result.attrs["status"] == "converged"
    assert result.attrs["dihesion"] >= result.attrs["dihesion_floor"] > 0.0004  # a fifth of the noise's own
    if number in (2, 3, 6, 7):
        np.testing.assert_allclose(paper.parameters(result), paper.results().loc[number].single, rtol=0.1)


def test_the_papers_tables_agree_with_each_other():
    clean = gw.simulate(paper.model(), paper.survey()).gravity
    assert paper.model_distance(paper.results().loc[9].single) == pytest.approx(34.4, abs=0.2)
    ninth = gw.simulate(paper.model(paper.results().loc[9].surplus), paper.survey()).gravity
    np.testing.assert_allclose(1000 * (ninth - clean), paper.differences()[9], atol=0.5)


def test_the_answer_is_the_median_of_medians_of_all_replicas():
    result = gw.surplus_errors(paper.data(3), START)
    replicas = paper.parameters(result["ensemble"])
    medians = np.sort(np.median(replicas.reshape(21, 21, 6), axis=1), axis=0)
    np.testing.assert_allclose(paper.parameters(result), medians[10])
    np.testing.assert_allclose(paper.parameters(result["sextiles"]), medians[[3, 17]])
    np.testing.assert_allclose(
        paper.parameters(result["single"]), paper.parameters(gw.invert(paper.data(3), START, norm="steiner"))
    )
    assert result.attrs["failed"] == (result["ensemble"].status != "converged").sum() < 5
    assert (paper.parameters(result, "_std") > 2 * (medians[17] - medians[3]) / 2).all()
    assert "Not the error" in result["sextiles"].attrs["comment"]
    radius, depth, position = replicas.reshape(-1, 2, 3).T
    assert (radius <= depth).all() and (position[0] <= position[1] + 1e-6).all()


def test_a_given_dihesion_sets_the_replicas_but_cannot_narrow_the_error_bars():
    tiny, right, large = (gw.surplus_errors(draw(CAVITY, 0), CAVITY, dihesion=size) for size in (2e-4, 2e-3, 6e-3))
    assert large["ensemble"].position.std() > 2 * right["ensemble"].position.std()
    assert large["model"].position_std.item() == pytest.approx(right["model"].position_std.item(), rel=0.3)
    assert tiny["model"].position_std.item() > right["model"].position_std.item()


def test_fits_told_to_stop_early_have_not_failed():
    with pytest.warns(gw.GeowbWarning, match="max_iterations"):
        result = gw.surplus_errors(paper.data(9), START, groups=3, size=5, max_iterations=3)
    assert result.attrs["failed"] == 0 and (result["ensemble"].iterations == 3).all()


def test_reported_intervals_hold_the_truth_two_times_in_three():
    names, hits = ("radius", "depth", "position"), []
    for seed in range(200):
        result = gw.surplus_errors(draw(CAVITY, seed), gw.cylinder_model(1, 5, 8, -2600), groups=9, size=9, seed=seed)
        hits.append(
            [
                [
                    abs(result[node][name].item() - CAVITY[name].item()) < result[node][f"{name}_std"].item()
                    for name in names
                ]
                for node in ("model", "single")
            ]
        )
    surplus, single = np.mean(hits, axis=0)
    np.testing.assert_allclose(surplus, 0.68, atol=0.08)
    assert single.mean() == pytest.approx(0.68, abs=0.08)


@pytest.mark.parametrize("limit", [None, 3])
def test_the_batched_trials_equal_the_public_calls(limit):
    draws = [draw(paper.model(), seed) for seed in range(3)]
    found = surplus_trials.fit_draws(draws, START, limit, size=5)
    with collect_warnings():
        results = {
            "least squares": gw.invert(draws[2], START, max_iterations=limit),
            "P-norm": gw.invert(draws[2], START, norm="steiner", max_iterations=limit),
            "surplus errors": gw.surplus_errors(draws[2], START, 5, 5, seed=2, max_iterations=limit),
        }
    for method, result in results.items():
        np.testing.assert_allclose(found[method][2], paper.parameters(result), rtol=1e-5)


def test_the_cramer_rao_bound_is_reached_where_the_problem_is_linear():
    draws = [
        gw.simulate(paper.model(), paper.survey(), absolute_noise=4e-5, noise_type="steiner", seed=k)
        for k in range(300)
    ]
    distances = paper.model_distance(surplus_trials.fit_draws(draws, paper.model(), size=1)["least squares"])
    efficiency = 0.7  # of least squares under Student's t with four degrees
    assert np.sqrt(efficiency * np.mean(distances**2)) == pytest.approx(
        surplus_trials.cramer_rao(paper.survey(), 4e-5), rel=0.12
    )


def test_plots(tmp_path):
    result = gw.surplus_errors(paper.data(9), START, groups=3, size=3)
    profile, section = gw.plot.cavities(result, truth=paper.model(), depth=14).axes
    np.testing.assert_allclose(profile.lines[0].get_ydata(), 1000 * paper.data(9).gravity)
    assert section.get_ylim() == (14, 0) and len(section.patches) == 4
    plan = gw.plot.model(gw.sphere_model([1, 2], 5, [0, 9], 900, northing=[3, -4])).axes[1]
    assert [patch.center for patch in plan.patches] == [(0, 3), (9, -4)]
    gw.plot.summary(result).savefig(tmp_path / "summary.png")
