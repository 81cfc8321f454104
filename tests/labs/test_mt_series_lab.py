"""Every control of the MT series lab, driven to both ends."""

import numpy as np
import pytest
from lab_checks import check_code, check_covered, check_opening, ends, reset, settle

import geowb as gw
from geowb.papers import mt_series as paper


@pytest.fixture(scope="module")
def lab():
    return gw.labs.mt_series()


@pytest.fixture(scope="module")
def own():
    survey = gw.mt_survey(np.logspace(1, -3, 9), np.arange(7) * 8000, ["te", "tm"])
    return gw.labs.mt_series(gw.simulate(paper.true_model(), survey, 0.02, static_shift={3: 2}))


def miss(run):
    return paper.boundary_miss(run.truth, run.result)


def chi2(run):
    return run.result.attrs["chi2"]


def unknowns(run):
    return run.result["appraisal"].sizes["parameter"]


EFFECTS = {
    "spacing": lambda first, last: miss(first) > 2 * miss(last) and last.data.distance.max() == 96_000,
    "noise": lambda first, last: 5 * first.result.attrs["rms"] < last.result.attrs["rms"] and 0.7 < chi2(last) < 1.3,
    "forward": lambda first, last: chi2(last) < chi2(first) and "mesh" in last.result.children,
    "model": lambda first, last: last.result["model"].attrs["blocky"] and "term" in first.result["model"].dims,
    "order": lambda first, last: (unknowns(first), unknowns(last)) == (5, 29) and chi2(first) > 3 * chi2(last),
    "damping": lambda first, last: last.result.attrs["iterations"] > 3 * first.result.attrs["iterations"],
    "modes": lambda first, last: last.data.sizes["mode"] == 2 and chi2(last) > 2 * chi2(first),
    "uniform": lambda first, last: (unknowns(first), unknowns(last)) == (13, 15),
}
OWN_EFFECTS = {
    "layers": lambda first, last: chi2(first) > chi2(last) and last.result["model"].sizes["layer"] == 8,
    "static_shift": lambda first, last: chi2(first) > 10 * chi2(last),
    # Errors ten times larger would give 100, but they also let the weak prior pull on the fit.
    "error_floor": lambda first, last: 50 < chi2(first) / chi2(last) < 101,
}


@pytest.mark.parametrize("name", EFFECTS)
def test_each_control_at_both_ends(lab, name):
    assert EFFECTS[name](*ends(lab, name))


@pytest.mark.parametrize("name", OWN_EFFECTS)
def test_each_control_of_own_data_at_both_ends(own, name):
    assert OWN_EFFECTS[name](*ends(own, name))


def test_own_data_open_on_all_modes_and_go_on_from_there(own):
    reset(own)
    answer = check_opening(own, own.data)
    assert own.data.sizes["mode"] == 2 and own.settings["layers"] == 3 and own.settings["static_shift"]
    order = own.settings["order"]
    higher, _ = settle(own, {"order": order + 2})
    assert higher.result["model"].sizes["term"] == order + 3 and 0.8 < chi2(higher) / answer.attrs["chi2"] <= 1
    check_code(own, own.data)


def test_every_control_is_driven_and_the_code_runs(lab):
    check_covered(lab, [*EFFECTS, *OWN_EFFECTS, "smoothness"])
    check_code(lab)


def test_the_smooth_option_and_its_weight():
    lab = gw.labs.mt_series(settings={"model": "smooth"})
    check_code(lab)
    first, last = ends(lab, "smoothness", {"model": "smooth"})
    assert chi2(first) == pytest.approx(1, abs=0.05) and chi2(last) > 3
    assert gw.labs.mt_series(first.data, {"model": "smooth"}).result["model"].attrs["kind"] == "smooth"


def test_unsuitable_data_give_a_clear_error():
    line = gw.simulate(paper.true_model(), paper.survey(modes=["tm"]))
    lab = gw.labs.mt_series(line, {"modes": ("te",)})
    assert "only the TM mode" in lab.error
    lab.use(line.isel(site=[0]))
    assert "two sites or more" in lab.error
    lab.use(line.drop_vars("distance"))
    assert "distance of each site" in lab.error
