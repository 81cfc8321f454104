import io

import numpy as np
import pytest
from lab_checks import check_code, check_covered, check_opening, ends
from matplotlib.image import imread

import geowb as gw
from geowb.labs.picture import Painter
from geowb.papers import static_shift as paper


@pytest.fixture(scope="module")
def lab():
    return gw.labs.static_shift()


def shifts(run):
    return run.result["model"]["static_shift"].sel(site=[30, 31]).values


def chi2(run):
    return run.result.attrs["chi2"]


EFFECTS = {
    "shift": lambda first, last: np.allclose([shifts(first) / 0.2, shifts(last) / 5], 1, atol=0.05),
    "noise": lambda first, last: last.result.attrs["rms"] > 0.15 > 0.01 > first.result.attrs["rms"],
    "static_shift": lambda first, last: chi2(first) > 5 and chi2(last) < 1.2,
    "order": lambda first, last: (
        paper.depth_error(first.truth, first.result) > 3 * paper.depth_error(last.truth, last.result)
    ),
    "damping": lambda first, last: last.result.attrs["iterations"] > 3 * first.result.attrs["iterations"],
    "layers": lambda first, last: chi2(first) > 3 * chi2(last) and last.result["model"].sizes["layer"] == 5,
    "norm": lambda first, last: chi2(first) < chi2(last),
    "error_floor": lambda first, last: chi2(first) / chi2(last) == pytest.approx(16, rel=0.05),
}


@pytest.mark.parametrize("name", EFFECTS)
def test_each_control_at_both_ends(lab, name):
    assert EFFECTS[name](*ends(lab, name))


def test_every_control_is_driven_and_the_code_runs(lab):
    check_covered(lab, [*EFFECTS, "mode", "sounding"])
    check_code(lab)


def test_reused_axes_look_as_if_drawn_afresh(lab):
    painter = Painter(lab.topic)
    for settings in ({"shift": 5, "noise": 0.2}, {"shift": 0.5, "noise": 0.02}):
        lab.set(settings)
        reused, fresh = (imread(io.BytesIO(png)) for png in (painter.png(lab.latest), painter.figure(lab.latest).png()))
        assert np.abs(reused - fresh).max() < 0.02


def test_own_line_and_own_sounding():
    survey = gw.mt_survey(np.logspace(2, -3, 16), np.arange(12) * 12e3, ["te", "tm"])
    data = gw.simulate(paper.profile_model(), survey, 0.03, static_shift={5: [1, 3]})
    lab = gw.labs.static_shift(data)
    check_opening(lab, data)
    both, tm = ends(lab, "mode")
    assert both.result["model"]["static_shift"].sel(site=5).values == pytest.approx([1, 3], rel=0.05)
    assert tm.data["mode"].values.tolist() == ["tm"]
    check_code(lab, data)
    lab.use(data.sel(mode="te"))
    assert "no TM mode" in lab.error
    lab.use(data.sel(site=5))
    assert lab.result["model"].attrs["kind"] == "layered" and lab.view.controls["order"].disabled
    lab.set({"static_shift": True})
    assert any("not unique" in text for text in lab.warnings)
    lab.use(gw.simulate(gw.layered_model(resistivity=[10]), gw.ves_survey([10], [1])))
    assert "read_mt" in lab.error
