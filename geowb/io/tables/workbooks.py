"""Workbooks and DataFrames as rows of cells."""

import io
import json
import subprocess
import sys
import warnings
import zipfile
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import GeowbError
from .. import limits
from ..source import Source
from .cells import Cell, Row
from .sheets import Sheet

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_MOST_SECONDS = 300


def is_workbook(source: Source) -> bool:
    return source.content.startswith((b"PK\x03\x04", _OLD_OFFICE))


def workbook_sheets(source: Source) -> list[Sheet]:
    """Return the visible sheets of a workbook, with the values saved for its formulas. None is evaluated."""
    if source.content.startswith(_OLD_OFFICE):
        return _calamine_sheets(source)
    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            unpacked, members = sum(member.file_size for member in archive.infolist()), set(archive.namelist())
        limits.check_limit(source.name, unpacked, limits.WORKBOOK_BYTES, "bytes when unpacked")
        if members & {"content.xml", "xl/workbook.bin"}:
            return _calamine_sheets(source)
        if "word/document.xml" in members:
            raise source.error("it is a Word document. Copy its table into a spreadsheet, and save that.")
        if "[Content_Types].xml" not in members:
            raise source.error("it is a zip archive, not a workbook. Unpack it, and pass the file inside.")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which are not read
            return _read_sheets(source)
    except (GeowbError, MemoryError):
        raise
    except Exception as error:  # a damaged archive fails in zipfile, zlib, the XML parser or openpyxl
        raise source.error(
            f"it is damaged, cut short or not a workbook ({type(error).__name__}). Save it again as xlsx or CSV."
        ) from None


def _calamine_sheets(source: Source) -> list[Sheet]:
    """Read xls, xlsb or ods. For xlsx openpyxl is used instead, since it tells which cells show a percentage."""
    script = Path(__file__).with_name("calamine_script.py")
    command = [sys.executable, "-P", str(script), str(limits.ROWS), str(limits.TABLE_CELLS)]
    try:
        done = subprocess.run(command, input=source.content, capture_output=True, timeout=_MOST_SECONDS, check=False)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise source.error(f"its reader did not finish ({type(error).__name__}). Save it as xlsx or CSV.") from None
    if done.returncode:
        raise source.error(
            "it is damaged or cut short, has a password, is not a spreadsheet, or spans more than the limit of "
            f"{limits.TABLE_CELLS:,} cells. Open it, and save its table as plain xlsx or CSV."
        )
    sheets = []
    for name, hidden, height, cells, rows in map(json.loads, done.stdout.splitlines()):
        limits.check_limit(source.name, height, limits.ROWS, "rows")
        limits.check_limit(source.name, cells, limits.TABLE_CELLS, "cells")
        if hidden:
            source.note(f"The hidden sheet {name!r} was skipped.")
        else:
            sheets.append(Sheet(name, [tuple(map(_cell, row)) for row in rows], hides_percent=True))
    return sheets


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
