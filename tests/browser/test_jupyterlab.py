"""The notebooks and their labs, as a user meets them."""

import base64
import io
import json
import re

import nbformat
import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import geowb as gw

pytestmark = pytest.mark.browser

TOPICS = ["01-mt-series-expansion", "02-static-shift", "03-joint-inversion", "04-microgravity", "05-basin-basement"]
PATIENCE = 60_000  # ms
NOTEBOOK = "window.jupyterapp.shell.currentWidget"
PIXELS = """async image => {
    await image.decode();
    const canvas = document.createElement("canvas");
    [canvas.width, canvas.height] = [image.naturalWidth, image.naturalHeight];
    canvas.getContext("2d").drawImage(image, 0, 0);
    return canvas.toDataURL();
}"""
ENDLESS_LAB = """
import geowb as gw
from geowb.labs.topics.static_shift import StaticShift

class Endless(StaticShift):
    def slow(self, settings):
        return settings["norm"] == 1

    def options(self, settings, opening):
        return {"damping": 1e9, "tolerance": 0, "max_iterations": 20_000}

gw.labs.Lab(Endless())
"""
expect.set_options(timeout=PATIENCE)


def run_notebook(page, server, name):
    """Open a notebook, clear it, run it all, and return its lab."""
    page.set_default_timeout(PATIENCE)
    page.goto(f"{server.url}lab/workspaces/{name}/tree/{name}.ipynb?token={server.token}")
    page.wait_for_function(f"window.jupyterapp && {NOTEBOOK}?.sessionContext?.session?.kernel?.status === 'idle'")
    page.evaluate("window.jupyterapp.commands.execute('notebook:clear-all-cell-outputs')")
    page.evaluate("void window.jupyterapp.commands.execute('notebook:run-all-cells').finally(() => window.ran = true)")
    page.wait_for_function("window.ran", timeout=5 * PATIENCE)
    assert_no_errors(page)
    lab = page.locator(".geowb-lab")
    expect(lab).to_have_count(1)
    lab.scroll_into_view_if_needed()
    return lab


def run_cell(page, server, name, code):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)], metadata=kernel)
    nbformat.write(notebook, server.folder / f"{name}.ipynb")
    return run_notebook(page, server, name)


def assert_no_errors(page):
    kinds = ("stderr", "error")
    selectors = [f"[data-mime-type='application/vnd.jupyter.{kind}']" for kind in kinds]
    assert (
        page.locator(", ".join([*selectors, ".jupyter-widgets-error-widget", ".geowb-lab .error"])).all_inner_texts()
        == []
    )


def pixels(image):
    """Return what an <img> shows, which must not be blank."""
    data = base64.b64decode(image.evaluate(PIXELS).partition(",")[2])
    array = np.asarray(Image.open(io.BytesIO(data)).convert("RGB"))
    assert (array < 200).any(axis=2).mean() > 0.01, "the picture is blank"
    return array


def state(lab):
    return lab.locator(".geowb-figures").inner_text(), pixels(lab.locator("img"))


def press(lab, control, *keys):
    for key in keys:
        lab.locator(f".geowb-{control} .noUi-handle").press(key)


def at_rest(page):
    """Ask the kernel, once its lab is idle, for the settings of the run on show."""
    script = f"""async () => {{
        const now = "json.dumps(lab.latest.settings)";
        const request = {{code: "import json; lab.wait()", user_expressions: {{now}}}};
        return (await {NOTEBOOK}.sessionContext.session.kernel.requestExecute(request).done).content;
    }}"""
    page.wait_for_timeout(500)  # the last key's message travels on another channel
    return json.loads(page.evaluate(script)["user_expressions"]["now"]["data"]["text/plain"].strip("'"))


@pytest.mark.parametrize("name", TOPICS)
def test_a_notebook_runs_and_its_lab_follows_a_slider(page, server, screenshots, name):
    committed = nbformat.read(server.folder / f"{name}.ipynb", 4).cells
    lab = run_notebook(page, server, name)
    images = page.locator(".jp-OutputArea img")
    count = sum("image/png" in output.get("data", {}) for cell in committed for output in cell.get("outputs", []))
    expect(images).to_have_count(count)
    assert len({pixels(image).tobytes() for image in images.all()}) == count, "a plot is doubled"
    lab.screenshot(path=screenshots / f"{name}.png")
    assert lab.evaluate("lab => lab.scrollWidth <= lab.clientWidth"), "the lab is wider than a laptop's window"

    figures = lab.locator(".geowb-figures")
    first_figures, first_picture = state(lab)
    first_noise = at_rest(page)["noise"]
    press(lab, "noise", "ArrowLeft")
    expect(figures).not_to_have_text(first_figures, use_inner_text=True)
    assert at_rest(page)["noise"] < first_noise
    assert not np.array_equal(state(lab)[1], first_picture)

    # Ten quick moves, of which only the last leads back to where the slider began.
    press(lab, "noise", *["ArrowRight", "ArrowLeft"] * 5, "ArrowRight")
    assert at_rest(page)["noise"] == first_noise
    expect(figures).to_have_text(first_figures, use_inner_text=True)
    assert np.array_equal(state(lab)[1], first_picture)
    expect(images).to_have_count(count)
    assert_no_errors(page)


def test_a_sounding_goes_from_an_upload_to_a_report(page, server, screenshots, tmp_path):
    survey = gw.ves_survey(np.geomspace(1, 300, 25), 0.25)
    data = gw.simulate(gw.layered_model([5, 20], [100, 10, 300]), survey, 0.03)
    path = tmp_path / "=1+1 $x$ <b>.csv"
    table = np.c_[data.ab2, np.full(25, 0.25), data.apparent_resistivity]
    np.savetxt(path, table, delimiter=",", header="AB/2 (m),MN/2 (m),rhoa (ohm m)", comments="")
    page.set_viewport_size({"width": 1500, "height": 1200})  # the whole lab, for its picture
    lab = run_cell(page, server, "sounding", "import geowb as gw\n(lab := gw.labs.joint())")
    downloads = []
    page.on("download", lambda download: downloads.append(download.suggested_filename))

    lab.get_by_text("Your own data").click()
    with page.expect_file_chooser() as chooser:
        lab.get_by_role("button", name="Upload").click()
    chooser.value.set_files(path)
    verdict = lab.locator(".geowb-verdict")
    expect(verdict).to_contain_text("The model fits. The VES data are fitted")
    expect(lab.locator(".geowb-layers .widget-readout")).to_have_text("3")
    expect(lab.locator(".geowb-code")).to_contain_text(path.name)
    first_picture = pixels(lab.locator(".geowb-picture"))
    lab.screenshot(path=screenshots / "own-sounding.png")

    press(lab, "layers", "ArrowLeft")
    expect(verdict).to_contain_text("The model misfits.")
    assert not np.array_equal(pixels(lab.locator(".geowb-picture")), first_picture)

    lab.get_by_placeholder("Title of the report").fill("<b>Győr</b> $1$")
    with page.expect_download() as report:
        lab.get_by_role("button", name="Download report").click()
    assert report.value.path().read_bytes().startswith(b"%PDF")
    with page.expect_download() as saved:
        lab.get_by_role("button", name="Download result").click()
    assert gw.load(saved.value.path())["model"].sizes["layer"] == 2
    with page.expect_download():
        lab.get_by_role("link", name="joint.nc").click()

    press(lab, "layers", "ArrowRight")
    expect(verdict).to_contain_text("This is the answer of gw.interpret")
    expect(lab.get_by_role("link")).to_have_count(0)
    assert downloads == ["joint-report.pdf", "joint.nc", "joint.nc"]
    assert_no_errors(page)


def test_paths_uploads_saving_and_stopping(page, server, screenshots, field):
    lab = run_cell(page, server, "own", ENDLESS_LAB)

    lab.get_by_text("Your own data").click()
    lab.get_by_placeholder("EDI").fill("<b>Győr</b> $1$.edi")
    lab.get_by_role("button", name="Load", exact=True).click()
    expect(lab.locator(".error")).to_contain_text("<b>Győr</b> $1$.edi")

    with page.expect_file_chooser() as chooser:
        lab.get_by_role("button", name="Upload").click()
    chooser.value.set_files(sorted((field / "mt/profile_paralana").glob("*.edi")))
    expect(lab.locator(".geowb-code")).to_contain_text("gw.read_mt(['pb")
    expect(lab.get_by_role("button", name="New noise")).to_be_disabled()
    assert_no_errors(page)

    lab.get_by_text("Code and saving").click()
    lab.get_by_role("button", name="Save result").click()
    expect(lab.locator(".note")).to_contain_text("Saved")
    assert gw.load(server.folder / "static_shift.nc")["observed/mt"].sizes["site"] == 15

    lab.get_by_label("Norm").select_option(index=1)
    lab.get_by_role("button", name="Run").click()
    expect(lab).to_contain_text(re.compile(r"step \d\d"))
    page.screenshot(path=screenshots / "running.png")
    lab.get_by_role("button", name="Stop").click()
    expect(lab.locator(".geowb-figures")).to_contain_text("interrupted")
    assert_no_errors(page)
