"""`export`: models, data and fits as flat tables for spreadsheets, or as grids for mapping programs."""

import io
import math
import os
import re
from collections.abc import Hashable, Iterator, Mapping
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter

from .._checks import listing
from .._constants import GRID_DIMS
from ..errors import GeowbError
from ..models.kinds import as_model
from ..models.sections import evaluate
from .atomic import replace_file, target_path
from .grids.files import SUFFIXES, write_grid
from .saving.values import writable
from .section_files import is_section, write_section

_SHEET_ROWS = 1_048_576
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def export(
    obj: xr.Dataset | xr.DataTree | xr.DataArray,
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    depth: float | None = None,
) -> list[Path]:
    """Write a model, data or a result as tables, with each column's units in its header. Return the files written.

    The suffix of `path` chooses the form:

    - ``.xlsx``: one workbook, with a sheet for each table and one of attributes.
    - ``.csv``: the main table at `path`, and any others beside it, as in ``run-fit_mt.csv``.
    - ``.grd``, ``.asc``, ``.tif`` or ``.nc``, through `write_grid`: the depths of a basin, in m, or any one map.
    - The same suffixes for a series or smooth section: a regular grid of the property `name` (by default the first)
      down to `depth` (m). Its x is the distance and its y is minus the depth, and unresolved ground is blank. A
      ``.nc`` file holds every property with its flags, on ``(depth, distance)``.
    - ``.vtk``, for a section: its own cells, for ParaView. x is the distance and z is minus the depth, in m.

    A result gives its model, each fit (observed, predicted and residual) and its history. Text that looks like a
    formula stays text. Only `save` keeps everything and can be loaded again.

    Examples
    --------
    >>> (file,) = gw.export(gw.layered_model(thickness=[500], resistivity=[100, 10]), "model.csv")
    >>> print(file.read_text("utf-8-sig"), end="")
    layer,resistivity (ohm m),thickness (m)
    1,100.0,500.0
    2,10.0,
    """
    target = target_path(path)
    suffix = target.suffix.lower()
    model = obj.children.get("model", obj) if isinstance(obj, xr.DataTree) else obj
    if suffix in (*SUFFIXES, ".vtk") and isinstance(model, xr.Dataset | xr.DataTree) and is_section(model):
        write_section(as_model(obj), target, name, depth)
        return [target]
    if name is not None or depth is not None:
        raise GeowbError("name and depth are for a section that is written as a grid or as .vtk. Leave them out.")
    if suffix in SUFFIXES and set(GRID_DIMS) <= set(getattr(model, "dims", ())):
        write_grid(obj, target)
        return [target]
    if suffix not in (".csv", ".xlsx"):
        raise GeowbError(
            f"Cannot export to {target.name}. End the name in .csv or .xlsx or, for a map or a section, in "
            f"{listing(SUFFIXES)}. A section also goes to .vtk. To keep everything as netCDF, use save."
        )
    tables = tables_of(obj)
    if not tables:
        raise GeowbError("There is nothing to export: it has no variables. Pass a model, data or a result.")
    if suffix == ".xlsx" or (isinstance(obj, xr.DataTree) and obj.children):
        tables.append(("attributes", attribute_table(obj)))
    names = _safe_names([name for name, _ in tables])
    frames = [frame for _, frame in tables]
    if suffix == ".xlsx":
        files = {target: _workbook(dict(zip(names, frames, strict=True)))}
    else:
        paths = [target, *(target.with_name(f"{target.stem}-{name}{target.suffix}") for name in names[1:])]
        files = dict(zip(paths, map(_csv, frames), strict=True))
    for file, content in files.items():
        replace_file(file, content)
    return list(files)


def _safe_names(names: list[str]) -> list[str]:
    """Return unique names that are valid for a sheet or a file on any system."""
    safe: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w -]", "_", "iterations" if name == "history" else name)  # Excel reserves "history"
        options = chain([stem[:31]], (f"{stem[:26]}_{copy}" for copy in count(2)))
        text = next(option for option in options if option.casefold() not in safe)
        safe[text.casefold()] = text
    return list(safe.values())


def _csv(frame: pd.DataFrame) -> bytes:
    """Return CSV bytes. Text that looks like a formula gets an apostrophe, or spreadsheets run it even in quotes."""

    def guarded(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value

    texts = {name: column.map(guarded) for name, column in frame.items() if column.dtype.kind in "OU"}
    table = frame.assign(**texts).rename(columns=guarded)
    return writable(table.to_csv(index=False, lineterminator="\r\n")).encode("utf-8-sig")  # Excel needs the BOM


def _workbook(tables: dict[str, pd.DataFrame]) -> bytes:
    for name, frame in tables.items():
        if len(frame) >= _SHEET_ROWS:
            raise GeowbError(f"The table {name!r} has {len(frame):,} rows, more than a sheet holds. Export to .csv.")
    book = Workbook(write_only=True)
    for name, frame in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for at, header in enumerate(frame.columns, 1):
            sheet.column_dimensions[get_column_letter(at)].width = max(12, len(header) + 2)
        for row in (frame.columns, *frame.itertuples(index=False, name=None)):
            sheet.append([_cell(sheet, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if pd.isna(value) is True:
        return None
    cell = WriteOnlyCell(sheet, _NOT_XML.sub("\ufffd", writable(str(value))))
    cell.data_type = "s"  # not the formula or error code that it may look like
    cell.quotePrefix = bool(_FORMULA.match(cell.value))  # and still text after it is edited
    return cell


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
    """Return the distances at which to list a section: those of the soundings, or else evenly spaced ones."""
    found = np.concatenate(
        [[], *(np.ravel(data["distance"]) for data in observed.values() if "distance" in data.coords)]
    )
    found = np.unique(found[np.isfinite(found)])
    span = model.attrs.get("extent", model.attrs.get("nodes", [0]))
    return found if found.size > 1 else np.unique(np.linspace(np.min(span), np.max(span), 51))


def _fit(observed: xr.Dataset, predicted: xr.Dataset) -> xr.Dataset:
    """Return the data. Each error is followed by the error that the fit used, the prediction and the residual."""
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
