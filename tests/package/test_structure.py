"""The shape of the package: public names, docs and dependency lists."""

import inspect
import re
import tomllib

import pytest
import yaml
from readme_example import ROOT, example, lay_out_line

import geowb as gw

PUBLIC = {
    f"{prefix}{name}": function
    for prefix, module in {"": gw, "plot.": gw.plot, "labs.": gw.labs, "datasets.": gw.datasets}.items()
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
}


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
    assert as_on_pypi == {
        *(entry for entry in project["dependencies"] if ";" not in entry),
        f"python{project['requires-python']}",
        "pip",
    }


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
    assert (tmp_path / "line1.pdf").read_bytes().startswith(b"%PDF")
