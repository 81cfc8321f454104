"""The text that resistivity meters export: Syscal, Terrameter, SuperSting and Lippmann. Each becomes a table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice

from ...._checks import listing
from ....io.source import Source
from ....io.tables.blocks import Block, without_totals
from ....io.tables.cells import Row, is_gap, is_number
from ....io.tables.fields import squash
from ....io.tables.matching import Request
from ....io.tables.reading import Document
from ....io.tables.sheets import BLANKS, Sheet, text_sheet
from ....io.tables.table import Table
from ....io.tables.unused import report_parts
from .profiles import COORDINATES
from .readings import NAME

# The headers of each field, after `squash`. Nothing else is read: to these meters M is a chargeability and N a count.
_HEADERS = {
    **{
        name: f"{name[0]}{axis}|{axis}{name[0]}m?|{other}{axis}m?|spa{number}"
        for name, axis, other, number in zip(
            COORDINATES, "xxxxyyyyzzzz", ("c1", "c2", "p1", "p2") * 3, range(1, 13), strict=True
        )
    },
    NAME: "(?:rhoa?|appr)(?:ohmm|om|ohmft)?",
    "voltage": "vp|vmnm?v|voltagev|u(?:m?v)?",
    "current": "in|iabma|i(?:ma)?",
    "resistance": "ro(?:hm)?",
}
# Two names that together mark a meter's header: Prosys (old and new), Terrameter and Resecs.
_MARKS = ((r"Spa\W?1", r"Spa\W?4"), (r"x ?A ?[(（]m", "V ?MN"), (r"A[(（]x", r"N[(（]x"), (r"C1[(（]x", r"P2[(（]x"))
_HEADER_LINE = re.compile("|".join(f"^(?=.*{one})(?=.*{other}).*" for one, other in _MARKS), re.M | re.I)
_STING = re.compile(r"\W*Advanced Geosciences.*\n.*\n\W*Unit: *(\w+)", re.I)
_STING_ROW = (
    *("record", "array", "date", "time", "R (ohm)", "error (per mille)", "current", "Rho ({resistivity})", "commands"),
    *(f"{axis}{name} ({{length}})" for name in "ABMN" for axis in "xyz"),
)
_LIPPMANN_PLACE = re.compile(r"^\* Electrode \[ *(\d+)\][^=\n]*=\s*(\S+)[ \t]+(\S+)[ \t]+(\S+)", re.M)
_START = 200_000
_MOST_HEADER_ROWS = 500


def meter_table(document: Document, request: Request, table: int | str | None) -> Table | None:
    """Return the readings of a meter's export, or None if the document is not one."""
    source, start = document.source, document.text[:_START]
    if re.search(r"^C1\[el\]", start, re.M):
        raise source.error("it is an ARES file, which this reader does not take. Export it in Res2DInv's format.")
    block: Block | None
    if sting := _STING.match(start):
        block = _sting(source, document.text, sting[1])
    elif _LIPPMANN_PLACE.search(start):
        block = _lippmann(source, document.text)
    else:
        block = None if isinstance(request.columns, Sequence) else _headed(document, table)
    return None if block is None else named_table(source, block, request)


def named_table(source: Source, block: Block, request: Request) -> Table:
    """Return the columns of `block` that have the meters' own headers, and any that the user chose."""
    columns: dict[str, int | None] = dict.fromkeys(request.by_name)
    units = {}
    for name, pattern in _HEADERS.items():
        own = (
            place
            for place, header in enumerate(block.names)
            if re.fullmatch(pattern, squash(header.replace("(ft)", "")))
        )
        if (column := next(own, None)) is not None:
            columns[name] = column
            if name == "resistance" or (name in COORDINATES and "(ft)" not in block.names[column]):
                units[name] = "m" if name in COORDINATES else "ohm"
    given = request.columns if isinstance(request.columns, Mapping) else {}
    # the user's choice of a spacing or of a reading replaces the meter's
    dropped = [*(COORDINATES if given.keys() & {"ab2", "ab", "wenner"} else ())]
    dropped += [NAME] if given.keys() & {"voltage", "resistance"} else []
    columns |= dict.fromkeys(dropped)
    units = {name: unit for name, unit in units.items() if name not in dropped and name not in given}
    request = replace(request, columns={**columns, **given}, units={**units, **(request.units or {})})
    if not block.indices:
        raise source.error("it holds no readings. Export it again.")
    if lacking := request.lacks(request.match(block)):
        raise source.error(
            f"it has no column for {' or '.join(lacking[0])}. Export it with the positions and the resistivity, or "
            "name the column with columns=."
        )
    table = request.table(source, block)
    report_parts(table)
    source.note("Only positions and readings were read. A meter's repeat errors are too small to serve as errors.")
    return table


def _headed(document: Document, table: int | str | None) -> Block | None:
    """Return the rows under the header of Prosys, of a Terrameter or of a Resecs, up to any line of dashes."""
    text = document.text
    if match := _HEADER_LINE.search(text[:_START]):
        sheet = text_sheet(
            document.source, text, max("\t;,", key=match[0].count) if re.search("[\t;,]", match[0]) else BLANKS
        )
        top = text.count("\n", 0, match.start())
    else:
        if text or (found := _headed_sheet(document, table)) is None:
            return None
        sheet, top = found
    names = [str(cell).strip() for cell in sheet.rows[top]]
    if not names:  # the header is in a comment, which no meter writes
        return None
    if re.search(r"(?im)^Co-ordinate type:\s*(?:0\b|.*index)", text[:_START]):
        raise document.source.error("it gives electrode numbers, not positions. Export it in Res2DInv's format.")
    end = next((at for at in range(top, len(sheet.rows)) if re.match(r"\W*-{20}", sheet.text(at))), len(sheet.rows))
    if sizes := re.search(r"(?m)^Rows header/data/topography:\s*\d+\s+(\d{1,9})\s+(\d{1,9})", text[:_START]):
        end = min(end, top + 1 + int(sizes[1])) if int(sizes[2]) else end
    if again := [at for at in range(end, len(sheet.rows)) if sheet.rows[at] == sheet.rows[top]]:
        document.source.warn(
            f"More readings, from {sheet.place(again[:1])}, were not read. Put them in their own file."
        )
    filled = [
        at for at in range(top + 1, end) if not all(map(is_gap, sheet.rows[at])) and sheet.rows[at] != sheet.rows[top]
    ]
    if sheet.separator == BLANKS:
        sheet, names = _in_blanks(sheet, top, filled)
    rows = [at for at in filled if any(map(is_number, sheet.rows[at]))]
    _check_count(document.source, sizes, len(rows))
    return without_totals(Block(sheet, rows, names, strays=sorted(set(filled) - set(rows))))


def _headed_sheet(document: Document, table: int | str | None) -> tuple[Sheet, int] | None:
    """Return the sheet of a workbook that has a meter's header, and that header's row."""
    found = []
    for sheet in document.sheets:
        tops = (
            at for at in range(min(_MOST_HEADER_ROWS, len(sheet.rows))) if _HEADER_LINE.match(sheet.text(at)[:2000])
        )
        found += [(sheet, top) for top in islice(tops, 1)]
    picked = [own for place, own in enumerate(found) if table in (None, place, own[0].name)]
    if found and len(picked) != 1:
        names = [sheet.name for sheet, _ in found]
        raise document.source.error(
            f"the sheets {listing(names)} hold readings. Choose one, as in table={names[-1]!r}."
        )
    return picked[0] if picked else None


def _in_blanks(sheet: Sheet, top: int, filled: list[int]) -> tuple[Sheet, list[str]]:
    """Mend rows that were split at blanks, although an array's name and a date hold blanks too."""
    names = re.findall(r"[^\s(]+(?: ?\([^)]*\))?", sheet.text(top))
    rows = list(sheet.rows)
    named = squash(names[0]) == "elarray"
    # what follows the last column that is read may be dates and names
    last = max(
        place for place, name in enumerate(names) if any(re.fullmatch(own, squash(name)) for own in _HEADERS.values())
    )
    for at in filled:
        line = re.sub(r"(\d[-/]\d+) +(\d+:\d)", r"\1T\2", sheet.lines[at])
        cells = (re.sub(r"^.*?(?=(?<!\S)-?\d)", "array ", line, count=1) if named else line).split()
        rows[at] = cells[: last + 1] if len(cells) >= len(names) else cells[:last]
    return replace(sheet, rows=rows), names[: last + 1]


def _sting(source: Source, text: str, unit: str) -> Block:
    """Return the records of an AGI .stg file, which has three lines of header and no names."""
    feet = unit.lower() in ("feet", "foot", "ft")
    if not feet and unit.lower() not in ("meter", "meters", "metre", "m"):
        raise source.error(f"its unit is {unit!r}. Correct that to meter or feet.")
    sheet = text_sheet(source, text, next((mark for mark in "\t;" if text.count(mark) > 19), ","))
    indices = [at for at in range(3, len(sheet.rows)) if not all(map(is_gap, sheet.rows[at]))]
    if len(indices) > 1 and all(len(sheet.rows[at]) < len(_STING_ROW) for at in indices):
        raise source.error(
            "it is a Sting file without x, y and z for each electrode. Read its table with columns=[...], after "
            "removing its first three lines."
        )
    _check_count(source, re.search(r"Records: *(\d{1,9})", text[:1000]), len(indices))
    units = {"length": "ft", "resistivity": "ohm ft"} if feet else {"length": "m", "resistivity": "ohm m"}
    rows = [row[: len(_STING_ROW)] for row in sheet.rows]
    return Block(replace(sheet, rows=rows), indices, [name.format(**units) for name in _STING_ROW])


def _lippmann(source: Source, text: str) -> Block:
    """Return the data of a GeoTest .tx0 file, with each electrode's position in place of its number."""
    text = text.replace(",", ".")
    places = {int(number): place for number, *place in _LIPPMANN_PLACE.findall(text)}
    sheet = text_sheet(source, text, BLANKS)
    top = next((at for at, row in enumerate(sheet.rows) if row[:6] == ("*", "num", "A", "B", "M", "N")), None)
    if top is None:
        raise source.error("it lists electrodes, but has no line '* num A B M N' above its data. Export it again.")
    names = [str(name) for name in sheet.rows[top][6:]]
    indices = [at for at in range(top, len(sheet.rows)) if sheet.rows[at] and not sheet.lines[at].startswith("*")]
    remote = ["inf"] * 3 if "Electrode remote" in text else None
    rows: list[Row] = list(sheet.rows)
    for at in indices:
        own = [
            places.get(int(cell), remote) if re.fullmatch(r"-?[0-9]{1,9}", str(cell)) else None
            for cell in rows[at][1:5]
        ]
        if len(own) < 4 or None in own:
            raise source.error(
                f"{sheet.place([at])} does not name four of the electrodes listed. Correct or remove it."
            )
        rows[at] = [*(cell for place in own for cell in place or ()), *rows[at][5:]]
    _check_count(source, re.search(r"(?m)^\* Count = *(\d{1,9})", text), len(indices))
    return Block(replace(sheet, rows=rows), indices, [*(axis + name for name in "ABMN" for axis in "xyz"), *names])


def _check_count(source: Source, stated: re.Match[str] | None, count: int) -> None:
    if stated and count < int(stated[1]):
        source.warn(f"It announces {stated[1]} readings but holds {count}. Some were removed, or it is cut short.")
