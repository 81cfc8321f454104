"""A lab on a user's data: it opens on the answer of `interpret`, and its controls go on from there."""

from html import escape

import numpy as np
import pytest
from lab_checks import check_code, check_opening, download, reset, settle
from matplotlib.text import Text

import geowb as gw
from geowb.labs.picture import Painter

ODD_NAMES = [r"$\nothing$", "<b>Győr", "=1+1"]
TRUTHS = [([5, 20], [100, 10, 300]), ([8], [30, 400]), ([3, 30], [20, 200, 5])]


def sounding(k=0):
    """Return a sounding that states no errors."""
    survey = gw.ves_survey(np.geomspace(1, 300, 25))
    return gw.simulate(gw.layered_model(*TRUTHS[k]), survey, 0.04, seed=k).drop_vars("apparent_resistivity_error")


@pytest.fixture
def lab():
    return gw.labs.joint(sounding())


def test_the_controls_show_the_answer(lab):
    answer = check_opening(lab, sounding())
    assert (lab.settings["layers"], lab.settings["error_floor"]) == (3, answer.attrs["error_floor"])
    assert lab.view.controls["error_floor"].value == f"{100 * answer.attrs['error_floor']:g} %"
    assert lab.view.controls["order"].disabled and lab.view.controls["sounding"].layout.display == "none"
    assert "Layers: 3" in lab.view.verdict.value
    check_code(lab, sounding())


def test_a_control_changes_only_its_own_choice(lab):
    answer = lab.result
    lab.set({"damping": 0.01})
    np.testing.assert_allclose(lab.result["model"].thickness, answer["model"].thickness, rtol=0.01)
    lab.set({"layers": 2})
    assert lab.result["model"].sizes["layer"] == 2 and lab.result.attrs["error_floor"] == answer.attrs["error_floor"]
    assert "The model misfits." in lab.view.verdict.value and "Damping λ², Layers" in lab.view.verdict.value
    check_code(lab, sounding())
    lab.set({"layers": 3, "damping": "auto"})
    assert lab.result is answer
    lab.set({"norm": "steiner"})
    reset(lab)
    assert lab.result is answer and lab.settings["norm"] == 2


def test_given_settings_win_and_new_data_open_afresh():
    lab = gw.labs.joint(sounding(), {"layers": 5})
    assert lab.result["model"].sizes["layer"] == 5
    lab.use(sounding(1))
    assert check_opening(lab, sounding(1))["model"].sizes["layer"] == lab.settings["layers"] == 2


def test_synthetic_data_get_their_controls_back():
    lab = gw.labs.joint(settings={"ground": "standard", "methods": "refraction", "layers": 4})
    settings, code, options = lab.settings, lab.code, lab.view.controls["layers"].options
    lab.use(sounding())
    check_opening(lab, sounding())
    lab.use(None)
    assert (lab.settings, lab.code, lab.view.controls["layers"].options) == (settings, code, options)
    assert not lab.view.verdict.value


def test_a_file_of_several_soundings_with_odd_names(tmp_path, monkeypatch):
    path, each = tmp_path / "=1+1 $a$ <b>.csv", [sounding(k) for k in range(3)]
    rows = [
        f"{name},{ab2},{value}"
        for name, data in zip(ODD_NAMES, each, strict=True)
        for ab2, value in zip(data.ab2.values, data.apparent_resistivity.values, strict=True)
    ]
    path.write_text("\n".join(["sounding,AB/2 (m),rhoa (ohm m)", *rows]), encoding="utf-8")
    lab = gw.labs.joint(path)
    with pytest.warns(gw.GeowbWarning, match="MN/2"):
        data = gw.read_ves(path)
    check_opening(lab, data)
    assert escape(path.name) in lab.view.messages.value
    assert lab.view.controls["layers"].value == "automatic" and lab.view.controls["norm"].disabled
    assert settle(lab, {"layers": 2})[0].result["soundings"].layers.values.tolist() == [2, 2, 2]
    assert escape(path.name) in lab.view.code.value and "$\\\\nothing$" in lab.view.verdict.value
    shown = {text.get_text() for text in Painter(lab.topic).figure(lab.latest).findobj(Text)}
    assert {r"\$\nothing\$", "<b>Győr", "=1+1"} <= shown

    for name, layers in zip(ODD_NAMES[:2], (3, 2), strict=True):
        lab.set({"sounding": name})
        assert lab.result["model"].sizes["layer"] == lab.settings["layers"] == layers
        check_code(lab)
    assert "<b>Győr" not in lab.view.code.value + lab.view.verdict.value + lab.view.messages.value

    titles, report = [], gw.plot.report
    monkeypatch.setattr(gw.plot, "report", lambda result, title: titles.append(title) or report(result, title))
    lab.view.downloads.title.value = " ".join(ODD_NAMES)
    name, content = download(lab, "report")
    assert name == "joint-report.pdf" and content.startswith(b"%PDF") and titles == [" ".join(ODD_NAMES)]


def test_the_search_for_an_answer_can_be_stopped_and_started_again(lab, monkeypatch):
    def stop(_):
        lab.view.stop.click()

    monkeypatch.setattr("geowb.labs.lab._QUIET_SECONDS", 0)
    lab.view.activity.observe(stop, "value")
    lab.use(gw.simulate(gw.layered_model(*TRUTHS[1]), gw.ves_survey(np.geomspace(1, 99, 9), distance=[0, 9, 18]), 0.03))
    assert "Stopped" in lab.error and lab.view.run.layout.display is None and not lab.view.run.disabled
    lab.view.activity.unobserve(stop, "value")
    lab.run()
    assert lab.result["model"].sizes["layer"] == 2
