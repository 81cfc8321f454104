import numpy as np
import pytest
from lab_checks import check_code, check_covered, ends, settle

import geowb as gw
from geowb.papers import joint as paper

LAYERS = {"ground": "standard", "methods": "ves"}
AFAR = LAYERS | {"start": "random"}


@pytest.fixture(scope="module")
def lab():
    return gw.labs.joint()


def chi2(run):
    return run.result.attrs["chi2"]


def error(run):
    return paper.model_distance(run.truth, run.result, ["thickness"])


def steps(run):
    return run.result.attrs["iterations"]


# control -> the other settings, and what holds between the runs at its two ends
CHANGES = {
    "ground": ({}, lambda a, b: (a.truth.attrs["kind"], b.result["model"].attrs["kind"]) == ("series", "layered")),
    "noise": (LAYERS, lambda a, b: a.result.attrs["rms"] < 1e-4 < 0.05 < b.result.attrs["rms"]),
    "outliers": (LAYERS, lambda a, b: chi2(b) > 10 * chi2(a)),
    "methods": ({}, lambda a, b: [list(run.result["predicted"]) for run in (a, b)] == [list(paper.METHODS), ["ves"]]),
    "norm": ({"outliers": 0.1}, lambda a, b: error(a) < error(b) and chi2(a) > chi2(b)),
    "damping_norm": (AFAR | {"damping": 10_000}, lambda a, b: steps(a) < steps(b) and chi2(a) < chi2(b)),
    "solver": (AFAR | {"ground": "thin conductor"}, lambda a, b: "temperature" in b.result["history"] and chi2(b) < 1),
    "damping": (AFAR, lambda a, b: steps(b) > 3 * steps(a)),
    "start": (
        {"ground": "unstable", "methods": "refraction"},  # its slow layer stays where it begins
        lambda a, b: b.result["history"].chi2[0] > 10 * a.result["history"].chi2[0],
    ),
    "order": ({"methods": "refraction"}, lambda a, b: error(b) < error(a) / 2),
    "layers": (LAYERS, lambda a, b: chi2(a) > 10 * chi2(b) and b.result["model"].sizes["layer"] == 5),
}


def test_every_control_is_driven(lab):
    check_covered(lab, [*CHANGES, "error_floor", "sounding"])
    check_code(lab)


@pytest.mark.parametrize("name", CHANGES)
def test_a_control_changes_what_it_should(lab, name):
    given, holds = CHANGES[name]
    assert holds(*ends(lab, name, given))


def test_own_files_are_told_apart_and_inverted_jointly(tmp_path):
    truth = paper.model()
    ves, picks, love = gw.simulate(truth, paper.surveys()).values()
    tables = {
        "a.csv": ("AB/2 (m),MN/2 (m),rhoa", [ves.ab2, ves.mn2, ves.apparent_resistivity]),
        "b.csv": ("offset (m),time (s)", [picks.offset, picks.traveltime]),
        "c.csv": ("frequency (Hz),velocity (m/s)", [love.frequency, love.velocity]),
    }
    for name, (header, columns) in tables.items():
        np.savetxt(tmp_path / name, np.transpose(columns), delimiter=",", header=header, comments="")
    lab = gw.labs.joint([tmp_path / name for name in tables])
    assert list(lab.result["observed"]) == list(paper.METHODS)
    np.testing.assert_allclose(lab.result["model"].thickness, truth.thickness, rtol=0.02)
    check_code(lab)
    assert "wave=" not in lab.code and sum("rayleigh" in text for text in lab.warnings) == 2
    lab.use((tmp_path / "c.csv").rename(tmp_path / "love.csv"))
    assert not any("rayleigh" in text for text in lab.warnings)
    (tmp_path / "d.csv").write_text("apples,pears\n1,2\n")
    with pytest.raises(gw.GeowbError, match="No reader takes this file"):
        lab.use(tmp_path / "d.csv")


def test_own_datasets_may_include_mt_and_be_left_out():
    data = gw.simulate(
        paper.model(), [gw.mt_survey(np.geomspace(1e3, 1e6, 9)), *paper.surveys(["refraction"]).values()]
    )
    lab = gw.labs.joint(data)
    assert list(lab.result["observed"]) == ["mt", "refraction"]
    assert list(settle(lab, {"methods": "refraction"})[0].result["observed"]) == ["refraction"]
    lab.set({"methods": "dispersion"})
    assert "one of the methods chosen" in lab.error


def test_it_can_show_a_posterior():
    lab = gw.labs.joint(settings={"ground": "standard", "methods": "ves refraction"})
    run, _ = settle(lab, {"solver": "sampling"})
    assert run.result["posterior"].layers.min() == 3 and "gw.sample(" in run.code
    assert "R-hat" in lab.topic.figures(run)["Chains"] and lab.view.controls["damping"].disabled
