"""A real JupyterLab on loopback, and a headless Chromium that can reach nothing else."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

NOTEBOOKS = Path(__file__).resolve().parents[2] / "notebooks"
LAPTOP = {"width": 1366, "height": 768}
# Every cell is rendered, also off screen, so that all outputs can be counted.
USER_SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}


@dataclass(frozen=True)
class Server:
    url: str
    token: str
    folder: Path


@pytest.fixture(scope="session")
def chromium():
    """The browser named by GEOWB_CHROMIUM or found on PATH. Without one a test is skipped, or fails under CI."""
    setting = os.environ.get("GEOWB_CHROMIUM")
    names = [setting] if setting else ["chromium", "chromium-browser", "google-chrome"]
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"No Chromium (looked for {', '.join(names)}): install it, or point GEOWB_CHROMIUM at it."
        )
    return program


@pytest.fixture(scope="module")
def server(chromium, tmp_path_factory):
    """JupyterLab with settings of its own, serving copies of the notebooks."""
    home, token = tmp_path_factory.mktemp("jupyter"), secrets.token_hex(24)
    folder = shutil.copytree(NOTEBOOKS, home / "notebooks")
    for name, settings in USER_SETTINGS.items():
        path = home / "config/lab/user-settings/@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(settings))
    folders = {f"JUPYTER_{kind.upper()}_DIR": str(home / kind) for kind in ("config", "data", "runtime")}
    options = [
        "--no-browser",
        "--allow-root",
        "--expose-app-in-browser",
        "--ip=127.0.0.1",
        "--port=0",
        f"--ServerApp.root_dir={folder}",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with (home / "log").open("w") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options],
            env=os.environ | folders | {"JUPYTER_TOKEN": token, "IPYTHONDIR": str(home / "ipython")},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    try:
        yield Server(_address(process, home), token, folder)
    finally:
        process.terminate()
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()


def _address(process, home):
    deadline = time.monotonic() + 90
    while process.poll() is None and time.monotonic() < deadline:
        if "is running at" in (home / "log").read_text():
            for path in (home / "runtime").glob("jpserver-*.json"):
                return json.loads(path.read_text())["url"]
        time.sleep(0.1)
    pytest.fail(f"JupyterLab did not start:\n{(home / 'log').read_text()}")


@pytest.fixture(scope="module")
def browser(chromium):
    from playwright.sync_api import sync_playwright

    offline = [
        "--disable-background-networking",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=offline)


@pytest.fixture
def page(browser, server):
    """A laptop's window. Its kernels end with the test."""
    page = browser.new_page(viewport=LAPTOP)
    yield page
    page.evaluate("window.jupyterapp?.serviceManager.sessions.shutdownAll()")
    page.close()


@pytest.fixture
def screenshots(tmp_path):
    """Where pictures of the labs go: GEOWB_SCREENSHOTS, to keep them."""
    folder = Path(os.environ.get("GEOWB_SCREENSHOTS", tmp_path))
    folder.mkdir(parents=True, exist_ok=True)
    return folder
