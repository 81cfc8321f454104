"""Checks too slow for every change: ``make test-release``. The installs fetch the dependencies."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from hatchling.builders.wheel import WheelBuilder
from readme_example import ROOT, example, lay_out_line

pytestmark = pytest.mark.release

# Root may write anywhere, unless it gives that up.
AS_A_USER = (
    ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    if os.name == "posix" and os.geteuid() == 0
    else []
)

RAYLEIGH = """
import geowb as gw
gw.plot.report(gw.interpret(gw.read_dispersion({curve!r}, wave="rayleigh"), samples=0)).savefig("rayleigh.pdf")
"""


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_readme_example_and_a_notebook(source, field, tmp_path):
    environment, work, home = (tmp_path / name for name in ("environment", "work", "home"))
    work.mkdir()
    home.mkdir()
    lay_out_line(field, work)
    wheel = next(WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"]))
    subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    requirement = wheel if source == "wheel" else f"git+{ROOT.as_uri()}"
    subprocess.run([environment / "bin" / "pip", "install", "--quiet", requirement], check=True)

    def run(program, *arguments):
        variables = {"HOME": str(home), "PATH": f"{environment / 'bin'}:/usr/bin:/bin"}
        subprocess.run([*AS_A_USER, program, *arguments], cwd=work, env=variables, check=True)

    script = example() + "assert result.attrs['status'] == 'converged' and 'site-packages' in gw.__file__"
    if source == "wheel":  # read-only, and at first with no folder at all for numba's cache
        subprocess.run(["chmod", "-R", "a-w", environment, home], check=True)
        run("python", "-c", script)
        assert not list(environment.rglob("*.nbi")) and not list(home.iterdir())
        home.chmod(0o755)
    run("python", "-c", script)
    run("python", "-c", RAYLEIGH.format(curve=str(next((field / "dispersion_mirandola").glob("Average*")))))
    assert (work / "rayleigh.pdf").read_bytes().startswith(b"%PDF")
    run("geowb", "lab", "course", "--copy-only")
    run("jupyter", "execute", "course/00-tour.ipynb")
    subprocess.run(["chmod", "-R", "u+w", environment], check=True)
    shutil.rmtree(environment)


@pytest.mark.parametrize(
    ("notebook", "kernel", "constant", "wrong"),
    [
        ("01-mt-series-expansion", "methods/mt/physics/mt1d.py", "MU_0 = 4e-7", "MU_0 = 4.2e-7"),
        ("02-static-shift", "methods/mt/physics/mt1d.py", "MU_0 = 4e-7", "MU_0 = 4.2e-7"),
        (
            "03-joint-inversion",
            "methods/seismic/physics/love.py",
            "2 * math.pi * frequency",
            "2.1 * math.pi * frequency",
        ),
        ("04-microgravity", "_constants.py", "= 6.6743e-11", "= 6.8e-11"),
        ("05-basin-basement", "_constants.py", "= 6.6743e-11", "= 6.8e-11"),
    ],
)
def test_a_notebook_notices_a_wrong_physical_constant(notebook, kernel, constant, wrong, tmp_path):
    shutil.copytree(ROOT / "geowb", tmp_path / "geowb", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "notebooks" / f"{notebook}.ipynb", tmp_path)
    path = tmp_path / "geowb" / kernel
    assert constant in path.read_text()
    path.write_text(path.read_text().replace(constant, wrong))
    options = ["-x", "--nbval", "--nbval-current-env", "--nbval-sanitize-with", ROOT / "nbval.cfg", f"{notebook}.ipynb"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, "-m", "pytest", *options], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.returncode == 1 and re.search("AssertionError|Cell outputs differ", run.stdout), run.stdout
