"""The shape of the package: import direction, public names, docs and dependency lists."""

import ast
import inspect
import re
import subprocess
import sys
import tomllib
from importlib.util import resolve_name

import pytest
import yaml
from readme_example import ROOT, example, lay_out_line

import geowb as gw

MODULES = sorted((ROOT / "geowb").rglob("*.py"))
TIERS = {"physics": 1, "solvers": 2, "models": 2, "surveys": 2, "labs": 4, "cli": 4}
TIERS |= dict.fromkeys(["plot", "papers", "io", "inversion", "datasets"], 3)
PUBLIC = {
    f"{prefix}{name}": function
    for prefix, module in {"": gw, "plot.": gw.plot, "labs.": gw.labs, "datasets.": gw.datasets}.items()
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
}


def imports(path):
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def test_imports_run_one_way():
    wrong = []
    for path in MODULES:
        own = path.relative_to(ROOT).with_suffix("").parts[1]
        for name in imports(path):
            top, other = [*name.split("."), ""][:2]
            upward = top == "geowb" and TIERS.get(other, 0) > TIERS.get(own, 0)
            bare = own in ("physics", "solvers")
            crossed = bare and (top in ("xarray", "pandas") or (top == "geowb" and other in TIERS and other != own))
            if upward or crossed or name.startswith("matplotlib.pyplot"):
                wrong.append(f"{path.relative_to(ROOT)} imports {name}")
    assert not wrong


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, geowb; print({'numba', 'xarray', 'matplotlib', 'ipywidgets', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_function_has_named_arguments_an_example_and_a_place_in_the_manual(name):
    function = PUBLIC[name]
    assert all(each.kind != each.VAR_KEYWORD for each in inspect.signature(function).parameters.values())
    assert f"gw.{name}" in function.__doc__.partition(">>>")[2]
    assert re.search(rf"`{re.escape(name)}[`(]", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"))


def test_the_conda_environment_matches_the_project():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    listed = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))["dependencies"]
    as_on_pypi = {entry.replace("_", "-").replace("-base", "") for entry in listed if isinstance(entry, str)}
    assert as_on_pypi == {*project["dependencies"], f"python{project['requires-python']}", "pip"}


def test_links_in_the_manual_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md"), *(ROOT / "notebooks").glob("*.ipynb")]
    links = [
        (page, link)
        for page in pages
        for link in re.findall(r"\]\(([\w./-]+\.\w+)[#)]", page.read_text(encoding="utf-8"))
    ]
    assert links and not [f"{page.name}: {link}" for page, link in links if not (page.parent / link).exists()]


def test_notebooks_are_small_and_clean():
    for path in (ROOT / "notebooks").glob("*.ipynb"):
        text = path.read_text(encoding="utf-8")
        assert len(text.encode()) < 1.5e6 and '"name": "stderr"' not in text and "ipykernel_" not in text, path.name


def test_the_readme_example_runs(field, tmp_path, monkeypatch):
    lay_out_line(field, tmp_path)
    monkeypatch.chdir(tmp_path)
    variables = {}
    exec(example(), variables)
    assert variables["result"].attrs["status"] == "converged"
    assert variables["result"]["model"].static_shift.idxmax() == "pb27"
