import shutil
import subprocess
import sys

import pytest
from readme_example import ROOT


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_an_old_python_stops_make_before_it_builds_an_environment(tmp_path):
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.version_info = (3, 10, 0)")
    python = f"PYTHON=PYTHONPATH={tmp_path} {sys.executable}"
    run = subprocess.run(["make", "lab", python], cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert run.returncode and "Python 3.11 or later" in run.stderr and not (tmp_path / ".venv").exists()
