"""What every lab gets from `Lab`, on a topic that runs very quickly."""

import threading
import warnings
from datetime import UTC, datetime
from html import escape

import numpy as np
import pytest
import xarray as xr
from lab_checks import check_code, download

import geowb as gw
from geowb.labs import Lab
from geowb.labs.controls import menu, noise
from geowb.labs.topic import Topic

ODD_NAME = "<b>Győr $x$"
EDI = """>HEAD
DATAID="{name}"
>=MTSECT
>FREQ //4
100 10 1 0.1
>RHOXY //4
50 50 50 50
>PHSXY //4
45 45 45 45
>END
"""


class HalfSpace(Topic):
    name, title = "half_space", "A <half-space>"
    reader, path_hint = "read_mt", "site.edi"
    controls = (
        noise(),
        menu(
            "how", "How", {name: name for name in ("quick", "endless", "bootstrap", "short", "wrong", "bug")}, "quick"
        ),
        menu("norm", "Norm", {"2": 2, "1": 1}, 2, applies=lambda settings: settings["how"] == "quick"),
    )

    def __init__(self):
        self.drawn = []
        self.gate, self.reached = threading.Event(), threading.Event()
        self.gate.set()

    def simulate(self, settings):
        return f"""
            truth = gw.layered_model(resistivity=[100])
            data = gw.simulate(truth, gw.mt_survey(np.logspace(0, 2, 9)), {settings["noise"]}, {settings["seed"]})
        """

    def invert(self, settings, data, synthetic):
        self.reached.set()
        assert self.gate.wait(60)
        call = {
            "quick": f"invert(data, start, norm={settings['norm']})",
            "endless": "invert(data, start, solver='annealing', max_iterations=100_000)",
            "bootstrap": "bootstrap(data, start, samples=8)",
            "short": "invert(data, start, max_iterations=1)",
            "wrong": f"invert(data, start, norm={ODD_NAME!r})",
            "bug": "invert(data, start, 1 / 0)",
        }[settings["how"]]
        return f"start = gw.layered_model(resistivity=[5])\nresult = gw.{call}"

    def draw(self, run, truth, estimate, fit):
        self.drawn.append(run.settings["noise"])
        for ax in (truth, estimate, fit):
            ax.remove()

    def figures(self, run):
        return {"Site": str(run.data.site.item())}

    def slow(self, settings):
        return settings["how"] in ("endless", "bootstrap")


@pytest.fixture
def lab():
    return Lab(HalfSpace())


def upload(lab, files):
    lab.view.upload.value = tuple(
        {
            "name": name,
            "type": "",
            "size": len(text),
            "content": memoryview(text.encode()),
            "last_modified": datetime.now(UTC),
        }
        for name, text in files.items()
    )
    lab.wait()


def test_the_code_shown_gives_the_result(lab):
    check_code(lab)
    assert escape(lab.code) in lab.view.code.value


def test_new_noise_and_reset():
    lab = Lab(HalfSpace(), settings={"noise": 0.1})
    first = lab.data
    lab.view.new_noise.click()
    assert not lab.data.equals(first)
    lab.set({"noise": 0.01, "norm": 1})
    lab.view.reset.click()
    assert lab.data.equals(first)
    assert lab.settings == {"noise": 0.1, "how": "quick", "norm": 2, "seed": 0}
    assert len(lab.topic.drawn) == 4, "several controls moved together make one run"


def test_the_newest_value_wins(lab):
    lab.topic.gate.clear()
    lab.topic.reached.clear()
    lab.view.controls["noise"].value = "20 %"
    assert lab.topic.reached.wait(60)
    for value in ("10 %", "0 %", "1 %", "2 %"):
        lab.view.controls["noise"].value = value
    lab.topic.gate.set()
    assert "0.02" in lab.code
    assert lab.topic.drawn == [0.05, 0.02]


def start_endless(lab):
    lab.set({"how": "endless"})
    stepped = threading.Event()
    lab.view.progress.observe(lambda _: stepped.set(), "value")
    lab.view.run.click()
    assert stepped.wait(60)


def test_slow_work_waits_for_run(lab):
    assert lab.view.run.layout.display == "none"
    lab.set({"how": "bootstrap"})
    assert "Press Run" in lab.view.messages.value and lab.view.controls["norm"].disabled
    with pytest.raises(gw.GeowbError, match="Press Run"):
        _ = lab.result
    lab.run()
    assert lab.result["ensemble"].sizes["sample"] == 8


def test_stop_keeps_the_best_model_so_far(lab):
    start_endless(lab)
    assert lab.view.run.disabled and not lab.view.stop.disabled
    lab.view.stop.click()
    assert lab.result.attrs["status"] == "interrupted"
    assert "interrupted" in lab.view.messages.value
    assert lab.view.stop.disabled and not lab.view.run.disabled


def test_moving_a_control_ends_slow_work(lab):
    start_endless(lab)
    lab.set({"how": "quick"})
    assert lab.result.attrs["solver"] == "linearized" and not lab.warnings


def test_a_stopped_ensemble_says_so(lab):
    lab.set({"how": "bootstrap"})
    lab.view.activity.observe(lambda _: lab.view.stop.click(), "value")
    lab.run()
    assert "Stopped" in lab.error


@pytest.mark.parametrize(("how", "words"), [("wrong", ODD_NAME), ("bug", "ZeroDivisionError")])
def test_an_error_is_shown_as_text_and_then_cleared(lab, how, words):
    lab.set({"how": how})
    assert escape(words) in lab.view.messages.value and not lab.view.figures.value
    with pytest.raises(gw.GeowbError, match="no result"):
        _ = lab.result
    lab.set({"how": "quick"})
    assert lab.error is None and not lab.view.messages.value


def test_warnings_stay_in_the_lab(lab):
    with warnings.catch_warnings(record=True) as escaped:
        lab.set({"how": "short"})
    assert "not converged" in lab.view.messages.value and not escaped


@pytest.mark.parametrize("settings", [{"nose": 0.1}, {"noise": 0.07}, {"seed": -1}])
def test_wrong_settings_change_nothing(lab, settings):
    before = lab.settings
    with pytest.raises(gw.GeowbError, match=next(iter(settings))):
        lab.set({"norm": 1} | settings)
    assert lab.settings == before


def test_own_data_from_a_dataset_or_a_result(lab):
    data = gw.simulate(gw.layered_model(resistivity=[7]), gw.mt_survey([1, 10])).assign_coords(site=[ODD_NAME])
    lab.use(data)
    assert lab.result["model"].resistivity.item() == pytest.approx(7, rel=1e-3)
    assert escape(ODD_NAME) in lab.view.figures.value
    assert lab.view.controls["noise"].layout.display == "none" and lab.view.new_noise.disabled
    check_code(lab, data)
    assert Lab(HalfSpace(), lab.result).data.equals(data)
    lab.view.synthetic.click()
    assert "truth" in lab.code and not lab.view.controls["noise"].disabled
    with pytest.raises(gw.GeowbError, match="survey data"):
        lab.use(np.ones(3))


def test_own_data_from_the_path_box(lab, tmp_path):
    path = tmp_path / "Ann's site.edi"
    lab.view.path.value = f' "{path}" '
    assert escape(path.name) in lab.view.messages.value
    path.write_text(EDI.format(name="one"))
    lab.view.load.click()
    assert lab.result["model"].resistivity.item() == pytest.approx(50, rel=1e-3)
    check_code(lab)


def test_own_data_from_an_upload(lab, tmp_path, monkeypatch):
    upload(lab, {"bad.edi": "nothing of use"})
    assert '"error">bad.edi' in lab.view.messages.value
    upload(lab, {"folder/one.edi": EDI.format(name="one")})
    assert lab.data.site.item() == "one"
    monkeypatch.chdir(tmp_path)
    (tmp_path / "one.edi").write_text(EDI.format(name="one"))
    check_code(lab)


def test_the_save_button_replaces_no_file(lab, tmp_path):
    lab.view.target.value = str(tmp_path / "run.nc")
    lab.view.save.click()
    first = lab.result
    lab.set({"noise": 0.2})
    lab.view.save.click()
    assert "exists" in lab.view.messages.value
    xr.testing.assert_equal(gw.load(tmp_path / "run.nc"), first)
    lab.save(tmp_path / "run.nc")
    xr.testing.assert_equal(gw.load(tmp_path / "run.nc"), lab.result)


def test_downloads_are_made_on_demand_and_are_never_stale(lab, tmp_path):
    downloads = lab.view.downloads
    assert not downloads.link.value
    name, content = download(lab, "result")
    (tmp_path / name).write_bytes(content)
    xr.testing.assert_equal(gw.load(tmp_path / "half_space.nc"), lab.result)

    lab.topic.gate.clear()
    lab.view.controls["noise"].value = "20 %"
    assert not downloads.link.value and downloads.result.disabled
    downloads.result.click()  # a click that was already on its way
    assert not downloads.link.value and "no result" in lab.view.messages.value
    lab.topic.gate.set()
    lab.wait()
    assert not downloads.link.value and not downloads.result.disabled
    (tmp_path / "new.nc").write_bytes(download(lab, "result")[1])
    xr.testing.assert_equal(gw.load(tmp_path / "new.nc"), lab.result)

    downloads.title.value = "Another title"
    assert not downloads.link.value
    lab.set({"how": "wrong"})
    assert downloads.report.disabled and downloads.result.disabled


def test_a_lab_shows_as_widgets_or_as_a_still_picture(lab):
    bundle = lab._repr_mimebundle_()
    assert bundle["image/png"].startswith(b"\x89PNG") and "application/vnd.jupyter.widget-view+json" in bundle
    assert "&lt;half-space&gt;" in lab.view.box.children[0].value
