import numpy as np
import pytest
from lab_checks import check_code, check_covered, ends

import geowb as gw
from geowb.errors import collect_warnings


@pytest.fixture(scope="module")
def lab():
    return gw.labs.basin()


def depth(run):
    return run.result["model"]["depth"]


def error(run):
    return float(np.sqrt(((depth(run) - run.truth["depth"]) ** 2).mean()))


def contrast(run):
    return run.result["model"]["density_contrast"].item()


CHANGES = {
    "solver": ({}, lambda a, b: b.result.attrs["solver"] == "pointwise" and error(a) < error(b)),
    "damping": ({}, lambda auto, heavy: heavy.result.attrs["chi2"] > 5 * auto.result.attrs["chi2"]),
    "regularization": ({}, lambda smooth, blocky: error(blocky) < error(smooth)),
    "noise": ({}, lambda quiet, noisy: error(quiet) < error(noisy)),
    "density": ({"wells": 0}, lambda heavy, light: depth(light).mean() > 3 * depth(heavy).mean()),
    "wells": ({}, lambda none, many: [run.result["model"]["depth_known"].sum() for run in (none, many)] == [0, 15]),
    "estimate_density": (
        {"density": -500},
        lambda held, found: abs(contrast(found) + 350) < 75 < -350 - contrast(held),
    ),
    "slope": ({}, lambda level, sloping: error(sloping) > 1.5 * error(level)),
    "order": ({"slope": 1, "wells": 15}, lambda none, second: error(second) < error(none) / 1.5),
    "other_sources": ({"density": -200}, lambda none, estimated: error(estimated) < error(none) / 2),
}


@pytest.mark.parametrize("name", CHANGES)
def test_each_control_changes_what_it_should(lab, name):
    given, changed = CHANGES[name]
    assert changed(*ends(lab, name, given))


def test_all_controls_are_covered_and_the_code_runs_alone(lab):
    check_covered(lab, [*CHANGES, "extend"])
    check_code(lab)


def test_own_files_with_wells_and_an_own_profile(tmp_path):
    x = np.arange(0, 2001, 100.0)
    gravity = -2 * np.exp(-(((x - 1000) / 600) ** 2))
    np.savetxt(tmp_path / "line.csv", np.c_[x, gravity], delimiter=",", header="distance,gravity (mGal)", comments="")
    (tmp_path / "wells.csv").write_text("distance,depth\n1000,165\n")
    lab = gw.labs.basin([tmp_path / "wells.csv", tmp_path / "line.csv"])
    assert lab.result["model"]["depth"].sel(easting=1000) == 165
    with collect_warnings():
        plain = gw.invert_basin(lab.data, wells=lab.latest.variables["wells"])
    np.testing.assert_allclose(depth(lab.latest), plain["model"]["depth"])
    assert f"The model {plain.attrs['verdict']}." in lab.view.verdict.value
    assert "extend=True" in ends(lab, "extend")[1].code
    check_code(lab)
    lab.use(lab.data)
    assert not lab.result["model"]["depth_known"].any()
    lab.set({"order": 1})
    assert "Give more wells" in lab.error
