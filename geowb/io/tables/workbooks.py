"""Workbooks and DataFrames as rows of cells."""

import io
import warnings
import zipfile
from numbers import Integral, Real
from typing import Any

import pandas as pd

from ...errors import GeowbError
from .. import limits
from ..source import Source
from .cells import Cell, Row
from .sheets import Sheet

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def is_workbook(source: Source) -> bool:
    return source.content.startswith((b"PK\x03\x04", _OLD_OFFICE))


def workbook_sheets(source: Source) -> list[Sheet]:
    """Return the visible sheets of an xlsx file, with the values saved for its formulas. None is evaluated."""
    if source.content.startswith(_OLD_OFFICE):
        raise source.error("it is an old xls workbook, or has a password. Save it as plain xlsx or CSV.")
    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_limit(source.name, unpacked, limits.WORKBOOK_BYTES, "bytes when unpacked")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
            return _read_sheets(source)
    except (GeowbError, MemoryError):
        raise
    except Exception as error:  # a damaged archive fails in zipfile, zlib, the XML parser or openpyxl
        raise source.error(
            f"it is damaged, cut short or not an xlsx workbook ({type(error).__name__}). Save it again as xlsx or CSV."
        ) from None


def _read_sheets(source: Source) -> list[Sheet]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=True, keep_links=False)
    sheets, count = [], 0
    for page in book.worksheets:
        if page.sheet_state != "visible":
            source.note(f"The hidden sheet {page.title!r} was skipped.")
            continue
        page.reset_dimensions()  # some programs state a wrong size, which would cut the table short
        rows: list[Row] = []
        for row in page.iter_rows():
            count += len(row)
            limits.check_limit(source.name, len(rows) + 1, limits.ROWS, "rows")
            limits.check_limit(source.name, count, limits.TABLE_CELLS, "cells")
            rows.append(tuple(map(_workbook_cell, row)))
        sheets.append(Sheet(page.title, rows))
    return sheets


def _workbook_cell(cell: Any) -> Cell:
    value = _cell(cell.value)
    if isinstance(value, str) or not cell.has_style or "%" not in cell.number_format.split('"')[0]:
        return value
    return f"{100 * value:.12e} %"


def frame_sheet(source: Source, frame: pd.DataFrame) -> Sheet:
    """Return a DataFrame under its column names. Its rows count from 0, and a named index becomes columns."""
    limits.check_limit(source.name, len(frame), limits.ROWS, "rows")
    limits.check_limit(source.name, frame.size, limits.TABLE_CELLS, "cells")
    unnamed = list(frame.columns) == list(range(frame.shape[1]))
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = (" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns)
    rows = [tuple(map(_cell, row)) for row in frame.itertuples(index=False, name=None)]
    return Sheet("", [() if unnamed else tuple(names), *rows], first=-1)


def _cell(value: Any) -> Cell:
    if isinstance(value, float):
        return value if value == value else ""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    return int(value) if isinstance(value, Integral) and abs(int(value)) < 2**63 else float(str(value))
