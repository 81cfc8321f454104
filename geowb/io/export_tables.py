"""Models, data and results as flat tables, with the units in the headers."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import GeowbError
from ..models.sections import evaluate

Named = Iterator[tuple[str, pd.DataFrame]]


def tables_of(obj: xr.Dataset | xr.DataTree | xr.DataArray) -> list[tuple[str, pd.DataFrame]]:
    """Return each table with its name, the main one first."""
    if isinstance(obj, xr.DataArray):
        obj = obj.to_dataset(name="value" if obj.name is None or obj.name in obj.coords else obj.name)
    if isinstance(obj, xr.DataTree):
        return list(_tree_tables(obj))
    if not isinstance(obj, xr.Dataset):
        raise GeowbError(
            f"export takes a model, data or a result, and then the path, but got a {type(obj).__name__} first."
        )
    return list(_dataset_tables("model" if "kind" in obj.attrs else "data", obj))


def attribute_table(obj: xr.Dataset | xr.DataTree | xr.DataArray) -> pd.DataFrame:
    """Return the attributes of `obj` and of every node below it."""
    nodes = {node.relative_to(obj): node for node in obj.subtree} if isinstance(obj, xr.DataTree) else {".": obj}
    rows = [
        (str(name) if path == "." else f"{path}/{name}", value if isinstance(value, int | float) else _text(value))
        for path, node in nodes.items()
        for name, value in node.attrs.items()
    ]
    return pd.DataFrame(rows, columns=["name", "value"], dtype=object)


def _text(value: Any) -> Any:
    plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return plain if isinstance(plain, int | float) else str(plain)


def _tree_tables(tree: xr.DataTree) -> Named:
    if not {"model", "observed", "predicted"} <= set(tree.children):
        for node in tree.subtree:
            name = str(node.name or "data") if node is tree else node.relative_to(tree).replace("/", "_")
            yield from _dataset_tables(name, node.to_dataset())
        return
    nodes = {name: node.to_dataset() for name, node in tree.children.items()}
    observed = {key: node.to_dataset() for key, node in tree.children["observed"].children.items()}
    yield from _dataset_tables("model", nodes["model"])
    if nodes["model"].attrs.get("kind") == "series":
        yield from _dataset_tables("section", evaluate(nodes["model"], _places(nodes["model"], observed)))
    for key, data in observed.items():
        yield from _dataset_tables(f"fit_{key}", _fit(data, tree.children["predicted"].children[key].to_dataset()))
    for name in nodes:
        if name not in ("model", "appraisal", "mesh"):  # the last two are matrices
            yield from _dataset_tables(name, nodes[name])


def _places(model: xr.Dataset, observed: Mapping[str, xr.Dataset]) -> np.ndarray:
    """Return where a section is worth listing: beneath the soundings, or else evenly along it."""
    found = np.concatenate(
        [[], *(np.ravel(data["distance"]) for data in observed.values() if "distance" in data.coords)]
    )
    found = np.unique(found[np.isfinite(found)])
    span = model.attrs.get("extent", model.attrs.get("nodes", [0]))
    return found if found.size > 1 else np.unique(np.linspace(np.min(span), np.max(span), 51))


def _fit(observed: xr.Dataset, predicted: xr.Dataset) -> xr.Dataset:
    """Return the data with, after each variable's own error, the error that the fit used, its answer and the rest."""
    columns: dict[Hashable, xr.Variable] = {}
    for name in observed.data_vars:
        columns[name] = observed.variables[name]
        measured = str(name).removesuffix("_error")
        if name != measured and name in predicted and measured in predicted:
            answer = predicted.variables[measured]
            columns[f"{name}_used"] = predicted.variables[name]
            columns[f"{measured}_predicted"] = answer
            columns[f"{measured}_residual"] = answer.copy(data=observed[measured].values - answer.values)
    others = {f"{name}_predicted": predicted.variables[name] for name in predicted.data_vars if name not in observed}
    return xr.Dataset(columns | others, observed.coords)


def _dataset_tables(name: str, dataset: xr.Dataset) -> Named:
    """Yield a table for each set of dimensions that no earlier table covers. Covariances get none."""
    groups: dict[frozenset[Hashable], list[Hashable]] = {}
    keys = [key for key in dataset.data_vars if not str(key).endswith("_covariance")]
    for key in sorted(keys, key=lambda key: not dataset.variables[key].ndim):
        dims = frozenset(dataset.variables[key].dims)
        groups.setdefault(next((own for own in groups if dims <= own), dims), []).append(key)
    for at, own in enumerate(groups.values()):
        further = str(own[0]) if name == "model" else f"{name}_{own[0]}"
        yield further if at else name, _frame(dataset[own])


def _frame(dataset: xr.Dataset) -> pd.DataFrame:
    """Return one row for each element: the dimensions' labels, the other coordinates, then the variables."""
    sizes = dict(next(iter(dataset.data_vars.values())).sizes)
    columns = {}
    for name in dict.fromkeys([*sizes, *dataset.coords, *dataset.data_vars]):
        variable = dataset[name].variable
        values, units = variable.set_dims(sizes).values.ravel(), variable.attrs.get("units", "1")
        parts = {"_real": values.real, "_imaginary": values.imag} if values.dtype.kind == "c" else {"": values}
        for part, own in parts.items():
            columns[f"{name}{part}" if units in ("1", "") else f"{name}{part} ({units})"] = own
    return pd.DataFrame(columns)
