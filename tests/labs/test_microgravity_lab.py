import numpy as np
import pytest
from lab_checks import check_code, check_covered, check_opening, ends, settle

import geowb as gw
from geowb.papers import surplus_errors as paper

SURPLUS = {"norm": "surplus", "groups": 5, "size": 5}


def distance(run):
    return paper.model_distance(paper.parameters(run.result))


CHANGES = {
    "noise": (None, lambda first, last: distance(first) < 0.01 < distance(last)),
    "noise_type": (
        None,
        lambda first, last: last.data.gravity_error[0] == pytest.approx(2**0.5 * first.data.gravity_error[0]),
    ),
    "norm": (SURPLUS, lambda first, last: first.result.attrs["norm"] == 2 and "ensemble" in last.result),
    "damping": (None, lambda first, last: last.result.attrs["iterations"] > 2 * first.result.attrs["iterations"]),
    "order": (None, lambda first, last: "trend" not in first.result["model"] and last.result["model"].trend.size == 3),
    "start": (
        {"max_iterations": 1},
        lambda first, last: last.result["history"].rms[0] < 0.5 * first.result["history"].rms[0],
    ),
    "max_iterations": (
        None,
        lambda first, last: (first.result.attrs["iterations"], last.result.attrs["status"]) == (1, "converged"),
    ),
    "groups": (SURPLUS, lambda *runs: [run.result["medians"].sizes["group"] for run in runs] == [3, 21]),
    "size": (SURPLUS, lambda *runs: [run.result["ensemble"].sizes["sample"] for run in runs] == [15, 105]),
}


@pytest.fixture(scope="module")
def lab():
    return gw.labs.microgravity()


@pytest.mark.parametrize("name", CHANGES)
def test_each_control_does_its_job(lab, name):
    given, holds = CHANGES[name]
    assert holds(*ends(lab, name, given))
    check_code(lab)


def test_own_data(lab):
    check_covered(lab, [*CHANGES, "bodies", "shape", "contrast"])
    data = gw.simulate(gw.cylinder_model(2, 6, 20, -2000), gw.gravity_survey(np.arange(41)), absolute_noise=0.001)
    own = gw.labs.microgravity(data)
    check_opening(own, data, density_contrast=-2600)
    assert [own.settings[name] for name in ("bodies", "shape", "order", "norm")] == [1, "cylinder", 0, 2]
    assert settle(own, {"shape": "box"})[0].result["model"].attrs["kind"] == "box"
    assert [run.result["model"].sizes["body"] for run in ends(own, "bodies")] == [1, 4]
    run, _ = settle(own, {"bodies": 1, "contrast": -2000})
    assert run.result["model"].radius.item() == pytest.approx(2, rel=0.03)
    assert settle(own, {"contrast": -2600})[0].result["model"].radius.item() < 1.8
    check_code(own, data)
    own.set({"contrast": 1000})
    assert own.result.attrs["verdict"] == "misfits" and "sign" in own.view.verdict.value
    own.set({"damping": 1})
    assert any("sign" in text for text in own.warnings), "a nudge must not hide the doubt"


def test_own_data_without_a_body():
    data = gw.simulate(gw.cylinder_model(0.01, 6, 20, -2000), gw.gravity_survey(np.arange(21)), absolute_noise=0.001)
    own = gw.labs.microgravity(data)
    assert own.settings["bodies"] == 0 and "no body" in own.view.figures.value
    assert settle(own, {"order": 2})[0].result["model"].trend.size == 3


def test_it_can_show_a_posterior():
    lab = gw.labs.microgravity(settings={"noise": 0.0002})
    run, _ = settle(lab, {"norm": "posterior"})
    np.testing.assert_allclose(run.result["posterior"]["depth"].median(("chain", "draw")), [7.5, 6.5], rtol=0.1)
    assert "R-hat" in lab.topic.figures(run)["Chains"] and lab.view.controls["damping"].disabled


def test_depths_on_a_slope_count_from_the_ground():
    distance = np.arange(0.0, 61, 2)
    truth = gw.cylinder_model(1.5, 5, 40, -2600, ground=124)
    data = gw.simulate(truth, gw.gravity_survey(distance, height=120 + 0.1 * distance), absolute_noise=0.001)
    lab = gw.labs.microgravity(data)
    assert float(lab.topic.figures(lab.latest)["Depths"].split()[0]) == pytest.approx(5, abs=0.3)
    run, _ = settle(lab, {"norm": "posterior"})
    assert float(lab.topic.figures(run)["Depths (90 %)"].split()[0]) == pytest.approx(5, abs=0.4)
    assert np.mean(gw.plot.posterior(run.result).axes[0].get_xlim()) == pytest.approx(5, abs=0.3)
