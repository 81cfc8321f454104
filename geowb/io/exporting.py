"""`export`: models, data and fits for spreadsheets and mapping programs."""

import io
import math
import os
import re
from itertools import chain, count
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter

from .._checks import listing
from ..errors import GeowbError
from ..surveys.gravity import GRID_DIMS
from .atomic import replace_file, target_path
from .export_tables import attribute_table, tables_of
from .grids import SUFFIXES, write_grid
from .netcdf_values import writable

_SHEET_ROWS = 1_048_576
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def export(obj: xr.Dataset | xr.DataTree | xr.DataArray, path: str | os.PathLike[str]) -> list[Path]:
    """Write a model, data or a result as tables, with each column's units in its header. Return the files written.

    The suffix of `path` chooses the form:

    - ``.xlsx``: one workbook, with a sheet for each table and one of attributes.
    - ``.csv``: the main table at `path`, and any others beside it, as in ``run-fit_mt.csv``.
    - ``.grd``, ``.asc`` or ``.nc``, through `write_grid`: only the depths of a basin, in m, or any one map.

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
    if suffix in SUFFIXES and set(GRID_DIMS) <= set(getattr(model, "dims", ())):
        write_grid(obj, target)
        return [target]
    if suffix not in (".csv", ".xlsx"):
        raise GeowbError(
            f"Cannot export to {target.name}. End the name in .csv or .xlsx or, for a map only, in "
            f"{listing(SUFFIXES)}. To keep everything as netCDF, use save."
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
    """Return names that differ, and that do for a sheet or a file on any system."""
    safe: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w -]", "_", "iterations" if name == "history" else name)  # Excel reserves "history"
        options = chain([stem[:31]], (f"{stem[:26]}_{copy}" for copy in count(2)))
        text = next(option for option in options if option.casefold() not in safe)
        safe[text.casefold()] = text
    return list(safe.values())


def _csv(frame: pd.DataFrame) -> bytes:
    """A spreadsheet runs a cell that starts like a formula, even in quotes, but not after an apostrophe."""

    def guarded(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value

    texts = {name: column.map(guarded) for name, column in frame.items() if column.dtype.kind in "OU"}
    table = frame.assign(**texts).rename(columns=guarded)
    return writable(table.to_csv(index=False, lineterminator="\r\n")).encode("utf-8-sig")  # the mark tells Excel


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
