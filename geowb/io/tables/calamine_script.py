"""A script that turns an xls, xlsb or ods workbook on its input into lines of JSON.

It runs in a process of its own. The library sets aside memory for every cell up to the last one that a file names, and
ends the process if that fails, which one wrong byte can cause.
"""

import contextlib
import io
import json
import sys

_BYTES_PER_CELL, _SPARE_BYTES = 64, 500_000_000


def main(most_rows: int, most_cells: int) -> None:
    """Print a line for each sheet. Its cells are left out if it is hidden or past a limit."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system can limit memory
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_BYTES_PER_CELL * most_cells + _SPARE_BYTES,) * 2)
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    cells = 0
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            page = book.get_sheet_by_name(about.name) if about.visible == SheetVisibleEnum.Visible else None
            height, width = (last + 1 for last in (page.end if page and page.end else (-1, -1)))
            cells += height * width
            rows = page.to_python(skip_empty_area=False) if page and height <= most_rows and cells <= most_cells else []
            print(json.dumps([about.name, page is None, height, cells, rows], default=str))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
