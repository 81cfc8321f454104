"""Imports run down the layers, and never in a circle. Imports inside functions and for type checks count too."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from readme_example import ROOT

from geowb.methods.registry import REGISTRY

LAYERS = [["solvers"], ["models"], ["io"], ["methods"], ["inversion"], ["plot", "papers", "datasets"], ["labs", "cli"]]
LEVEL = {name: level for level, names in enumerate(LAYERS, 1) for name in names}
FILES = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / "geowb").rglob("*.py")}


def imported(module):
    """Return the modules that `module` imports: the package's own by their full names, others by their first."""
    names = set()
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            names |= {full if (full := f"{base}.{alias.name}") in FILES else base for alias in node.names}
            assert f"{base}.{node.names[0].name}" != "matplotlib.pyplot"
    if module == "geowb.methods.registry":
        names |= {entry.method for entry in REGISTRY if isinstance(entry.method, str)}
    if module == "geowb.plot.overview":
        names |= {entry.fit_panels for entry in REGISTRY if isinstance(entry.fit_panels, str)}
    assert "matplotlib.pyplot" not in names, module
    return {name if name.startswith("geowb") else name.partition(".")[0] for name in names}


GRAPH = {module: imported(module) for module in FILES}


def level(module):
    top, layer = [*module.split("."), ""][:2]
    return LEVEL.get(layer, 0) if top == "geowb" else 0


def reached(module):
    return GRAPH.get(module, set()).union(*(reached(other) for other in GRAPH.get(module, ())))


def test_no_files_import_each_other():
    assert set(FILES) <= set(TopologicalSorter(GRAPH).static_order())  # a cycle raises, and names its files


def test_imports_run_down_the_layers():
    assert not [(module, other) for module in FILES for other in GRAPH[module] if level(other) > level(module)]


def test_physics_and_solvers_work_on_bare_arrays():
    bare = [module for module in FILES if ".physics." in module or ".solvers." in module]
    assert bare and not [module for module in bare if {"xarray", "pandas"} & reached(module)]


def test_no_method_imports_another():
    folders = {path.name for path in (ROOT / "geowb" / "methods").iterdir() if path.is_dir()}

    def method(module):
        parts = module.split(".")
        return parts[2] if module.startswith("geowb.methods.") and parts[2] in folders else None

    pairs = [(module, other) for module in FILES if method(module) for other in GRAPH[module]]
    assert pairs and not [pair for pair in pairs if method(pair[1]) not in (None, method(pair[0]))]


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, geowb; print({'numba', 'xarray', 'matplotlib', 'ipywidgets', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
