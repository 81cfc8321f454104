"""SeisImager's .vs files: two lines of header, then each shot's position and count, followed by its picks."""

import re
from dataclasses import replace

from ....io.tables.blocks import Block
from ....io.tables.cells import Row
from ....io.tables.matching import Request
from ....io.tables.reading import Document
from ....io.tables.sheets import BLANKS, text_sheet
from ....io.tables.table import Table


def is_seisimager(document: Document) -> bool:
    opening = re.match(r"\s*1996[ \t]+\d+[ \t]+[\d.]+[ \t]*\n\s*\d+[ \t]+\d+[ \t]", document.text[:200])
    return bool(opening) or document.source.name.lower().endswith(".vs")


def read_seisimager(document: Document, request: Request) -> Table:
    """Return the picks as a table of source, receiver and time."""
    source = document.source
    sheet = text_sheet(source, document.text, BLANKS)
    filled = [index for index, row in enumerate(sheet.rows) if row]

    def count_at(place: int, what: str) -> int:
        row = sheet.rows[filled[place]] if place < len(filled) else ()
        if len(row) != 3 or not re.fullmatch(r"[0-9]{1,9}", str(row[1])) or (place > 1 and row[2] == "1"):
            where = f"in {sheet.place([filled[place]])}" if row else "where the file ends"
            raise source.error(f"the number of {what} is expected {where}. It is cut short, or a count is wrong.")
        return int(row[1])

    rows: list[Row] = list(sheet.rows)
    picks, place = [], 2
    for _ in range(count_at(1, "shots")):
        count = count_at(place, "picks of a shot")
        shot, own = sheet.rows[filled[place]][0], filled[place + 1 : place + 1 + count]
        if len(own) < count or any(len(rows[index]) != 3 for index in own):
            raise source.error(
                f"{sheet.place([filled[place]])} announces {count} picks, but fewer whole ones follow. "
                "The file is cut short, or the count is wrong."
            )
        for index in own:
            rows[index] = (shot, *rows[index])
        picks += own
        place += count + 1
    if not picks or (place < len(filled) and len(rows[filled[place]]) == 3):
        raise source.error("its counts of shots and picks do not match its rows. Correct them.")
    if any(cell not in ("0", "0.0") for index in filled[place:] for cell in rows[index]):
        source.warn(f"The elevations or model in {sheet.place(filled[place:])} were not read.")
    names = ["source (m)", "receiver (m)", "traveltime (ms)", "valid"]
    return replace(request, columns=None).table(source, Block(replace(sheet, rows=rows), picks, names))
