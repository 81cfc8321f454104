import json
import os
import subprocess
import sys
import time
import urllib.error
import urllib.request
import zipfile

import pytest
from hatchling.builders.wheel import WheelBuilder
from readme_example import ROOT

from geowb.cli import main, notebooks


def test_notebooks_are_copied_but_never_over_an_edit(tmp_path, capsys):
    folder = tmp_path / "new" / "course"
    main(["lab", str(folder), "--copy-only"])
    first, second, *rest = sorted(folder.iterdir())
    assert len(rest) == 6
    first.write_text("my work")
    second.unlink()
    main(["lab", str(folder), "--copy-only"])
    assert first.read_text() == "my work" and second.read_bytes() == notebooks()[1].read_bytes()
    assert [line for line in capsys.readouterr().out.splitlines() if "Kept" in line] == [
        f"Kept your {first.name}. Rename it and run this again to get a fresh copy."
    ]


def test_a_folder_that_cannot_be_made_is_explained(tmp_path, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit):
        main(["lab", str(tmp_path / "file")])
    assert "Name a folder that you can write to" in capsys.readouterr().err


def test_jupyterlab_starts_on_the_folder_and_asks_for_its_token(tmp_path):
    runtime = tmp_path / "runtime"
    environment = os.environ | {"JUPYTER_RUNTIME_DIR": str(runtime), "JUPYTER_CONFIG_DIR": str(tmp_path / "config")}
    command = [sys.executable, "-c", "from geowb.cli import main; main()", "lab", "course", "--", "--no-browser"]
    open_url = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL) as server:
        try:
            for _ in range(300):
                try:
                    about = json.loads(next(runtime.glob("jpserver-*.json")).read_text())
                    listing = json.load(open_url(f"{about['url']}api/contents?token={about['token']}"))
                    break
                except (StopIteration, ValueError, urllib.error.URLError):
                    time.sleep(0.2)
            else:
                pytest.fail("JupyterLab did not start.")
            assert sorted(entry["name"] for entry in listing["content"]) == [path.name for path in notebooks()]
            with pytest.raises(urllib.error.HTTPError, match="403"):
                open_url(f"{about['url']}api/contents")
        finally:
            server.terminate()


def test_the_wheel_holds_the_notebooks_the_tables_and_the_stubs(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    names = set(zipfile.ZipFile(wheel).namelist())
    assert {f"geowb/notebooks/{path.name}" for path in notebooks()} < names
    assert {"geowb/__init__.pyi", "geowb/plot/__init__.pyi", "geowb/papers/tables/steiner-readings.csv"} < names
    assert all(name.startswith("geowb") for name in names)
