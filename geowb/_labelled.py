"""Builds datasets and trees from pieces that are already aligned.

xarray's constructors align and copy every piece, which takes a third of the time of a small inversion. The shortcuts
here use private parts of xarray, so they are tried once against the constructors, and are not used if they differ.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import xarray as xr


def aligned_dataset(
    variables: Mapping[str, Any], coords: xr.Coordinates, attrs: Mapping[Any, Any] | None = None
) -> xr.Dataset:
    """Return ``xr.Dataset(variables, coords, attrs)``. It takes over the `variables`, so pass new ones."""
    plain = all(type(each) is xr.Variable and name not in each.dims for name, each in variables.items())
    if plain and variables.keys().isdisjoint(coords) and _shortcuts_work():
        return _quick_dataset(variables, coords, attrs)
    return xr.Dataset(variables, coords, attrs)


def result_tree(attrs: Mapping[str, Any], nodes: Mapping[str, xr.Dataset]) -> xr.DataTree:
    """Return a tree with `attrs` at its root, and `nodes` at paths such as "model" and "observed/mt"."""
    if nodes.keys().isdisjoint(path.rpartition("/")[0] for path in nodes) and _shortcuts_work():
        return _quick_tree(attrs, nodes)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **nodes})


def _quick_dataset(variables: Mapping[str, Any], coords: xr.Coordinates, attrs: Mapping[Any, Any] | None) -> xr.Dataset:
    labels = {name: variable.copy(deep=False) for name, variable in coords.variables.items()}
    return xr.Dataset._construct_direct(
        {**variables, **labels}, set(labels), attrs=dict(attrs or {}), indexes=dict(coords.xindexes)
    )


def _quick_tree(attrs: Mapping[str, Any], nodes: Mapping[str, xr.Dataset]) -> xr.DataTree:
    """Join nodes whose parents hold no variables, so that there is nothing to align."""
    empty = xr.Dataset._construct_direct({}, set())
    root = xr.DataTree(empty)
    root.attrs = dict(attrs)
    for path, dataset in nodes.items():
        node, names = root, path.split("/")
        for level, name in enumerate(names, 1):
            if name not in node._children:
                node._children[name] = xr.DataTree(dataset if level == len(names) else empty, name=name)
                node._children[name]._parent = node
            node = node._children[name]
    return root


@cache
def _shortcuts_work() -> bool:
    pieces = {"value": xr.Variable("x", [1.0, 2.0])}, xr.Coordinates({"x": [3, 4]}), {"units": "1"}
    expected = xr.DataTree.from_dict({"/": xr.Dataset(attrs={"a": 1}), "b/c": xr.Dataset(*pieces)})
    try:
        made = _quick_tree({"a": 1}, {"b/c": _quick_dataset(*pieces)})
        return made.identical(expected) and made["b/c"].root is made and made["b/c"].sel(x=4)["value"].item() == 2
    except Exception:  # a later xarray may fail in any way
        return False
