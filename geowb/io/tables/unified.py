"""The unified data format of pyGIMLi and BERT: a count and a list of sensors, then the same for the readings."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..._types import Floats, Ints
from ..source import Source
from ..units import LENGTH, NUMBER
from .blocks import Block
from .fields import Field
from .matching import Request
from .reading import Document
from .sense import HIGHEST_GROUND
from .sheets import BLANKS, Sheet, text_sheet
from .table import Table

_AXES = (Field("x", units=LENGTH), Field("y", units=LENGTH), Field("z", "h|height|elev|elevation", LENGTH))
_COMMENTS = r"(?:[ \t]*(?:(?:[#`%!]|//).*)?\n)*"
_END = r"[ \t]*(?:#.*)?"
# a count alone on its line, and then a position
_OPENING = re.compile(
    rf"{_COMMENTS}[ \t]*\d+{_END}\n({_COMMENTS})[ \t]*[-+]?[\d.][^\s#]*(?:[ \t]+[-+\d.][^\s#]*){{0,3}}{_END}(?:\n|$)"
)
_COUNT = re.compile(rf"^[ \t]*0*[1-9]\d*{_END}\n{_COMMENTS}[ \t]*\S+[ \t]+\S+[ \t]+\S", re.MULTILINE)
_AXIS_NAMES = re.compile(r"^\W*x(?:/\w+)?(?:[ \t]+[yz](?:/\w+)?){1,2}[ \t]*$", re.MULTILINE | re.IGNORECASE)


def is_unified(document: Document) -> bool:
    """Return whether the text has a count, positions and a second count. A plain table may have the first alone."""
    opening = _OPENING.match(document.text[:10_000])
    if opening and (_AXIS_NAMES.search(opening[1]) or _COUNT.search(document.text, opening.end())):
        return True
    return document.source.name.lower().endswith((".sgt", ".ohm"))


def read_unified(document: Document, request: Request, usual: Sequence[str]) -> tuple[dict[str, Floats], Table]:
    """Return the sensors' ``x``, with ``y`` if they lie on a map and any ``elevation``; and the readings.

    `usual` are the columns of readings that have no header. Columns of zeros, which pyGIMLi writes for what it does not
    know, are left out. An error without a unit is in the package's unit, whatever that of its values.
    """
    source = document.source
    sheet = text_sheet(source, re.sub(r"(?m)^([^#\n]*[^#\s])#", r"\1 #", document.text), BLANKS)
    rows = [index for index, row in enumerate(sheet.rows) if row and not sheet.lines[index].startswith("```")]
    points, rows = _section(source, sheet, rows, "sensors")
    readings, rows = _section(source, sheet, rows, "readings")
    if rows and len(sheet.rows[rows[0]]) > 1:
        raise source.error(
            f"more readings follow, from {sheet.place(rows[:1])}, than the {len(readings.indices)} announced. "
            "Correct the count."
        )
    if len(rows) > 1:
        source.note(f"The topography or other section in {sheet.place(rows)} was not read.")
    # the readings give only the sensors' numbers, so a unit of length that the user gave is that of the sensors
    given = request.units or {}
    lengths = {name: unit for name, unit in given.items() if request.by_name[name].units is LENGTH}
    axes = Request(_AXES, [("x",)], None, {axis: unit for unit in lengths.values() for axis in "xyz"}, request.decimal)
    request = replace(request, units={name: unit for name, unit in given.items() if name not in lengths})
    sensors = _named(source, axes, points, "xyz")
    return _sensors(sensors), _without_zeros(_named(source, request, readings, usual), request)


def _without_zeros(table: Table, request: Request) -> Table:
    """Drop the measured columns that hold only zeros, as long as the reader is left with what it needs."""
    found = dict(table.found)
    for name, columns in table.found.items():
        if table.fields[name].units not in (None, LENGTH, NUMBER) or name == "geometric_factor":
            found[name] = [column for column in columns if table.numbers(name, column).any()]
    found = {name: columns for name, columns in found.items() if columns}
    return replace(table, found=table.found if request.lacks(found) else found, errors_follow_values=False)


def _section(source: Source, sheet: Sheet, rows: list[int], what: str) -> tuple[Block, list[int]]:
    """Return the rows that a count announces, and those after them."""
    opening = sheet.rows[rows[0]] if rows else ()
    if len(opening) > 2 and what == "readings" and sheet.is_comment(rows[0] - 1):  # a header, but no count
        source.note(f"No count announces the readings, so they are {sheet.place(rows)}.")
        return Block(sheet, rows, preamble=[rows[0] - 1]), []
    if len(opening) != 1 or not re.fullmatch(r"0*[1-9][0-9]{0,8}", str(opening[0])):
        where = f"in {sheet.place(rows[:1])}" if rows else "where the file ends"
        cause = "Add it, or correct the count before it." if rows else "It is cut short, or a count is wrong."
        raise source.error(f"the number of {what} is expected {where}. {cause}")
    count = int(opening[0])
    own = rows[1 : count + 1]
    width = len(sheet.rows[own[0]]) if own else 0
    found = next((place for place, index in enumerate(own) if len(sheet.rows[index]) != width), len(own))
    if found < count:
        raise source.error(
            f"{sheet.place(rows[:1])} announces {count} {what}, but only {found} whole rows follow. "
            "The file is cut short or damaged, or the count is wrong."
        )
    return Block(sheet, own, preamble=list(range(rows[0] + 1, own[0]))), rows[count + 1 :]


def _named(source: Source, request: Request, block: Block, usual: Sequence[str]) -> Table:
    """Return a section as a table, with the column names from the comment above it."""
    comments = [block.sheet.text(index).partition("#")[0].split() for index in block.preamble]
    names = max(comments, key=lambda words: sum(map(request.known, words)), default=[])
    if len(names) != block.width and sum(map(request.known, names)) <= len(names) / 2:
        names = list(usual[: block.width])
        if isinstance(request.columns, Mapping | None):
            source.note(f"No header names the columns of {block.describe()}, so they are {' '.join(names)}.")
    block = request.renamed(replace(block, names=names, preamble=[]))
    if lacking := request.lacks(request.match(block)):
        raise source.error(
            f"{block.describe()} have no column {' or '.join(map(repr, lacking[0]))} among {' '.join(names)!r}. Name "
            "it with columns=, or check the reader: 's g t' is for gw.read_refraction, and 'a b m n' for gw.read_ves."
        )
    return request.table(source, block)


def _sensors(table: Table) -> dict[str, Floats]:
    x, y, z = (table.numbers(name) if name in table else np.zeros(len(table)) for name in "xyz")
    if len(table.found) < len(table.block.names):
        table.source.warn(f"Of the sensors' {' '.join(table.block.names)!r}, only x, y and z were read.")
    table.refuse(np.isnan(x + y + z), "the position is not complete.")
    # on a line in two dimensions the second coordinate, called y or z, is the elevation
    if not z.any() and np.abs(y).max() < HIGHEST_GROUND and np.ptp(y) <= np.ptp(x):
        if y.any():
            table.source.note("The sensors' y was taken as their elevation.")
        y, z = z, y
    return {"x": x} | ({"y": y} if np.ptp(y) else {}) | ({"elevation": z} if z.any() else {})


def sensor_places(table: Table, name: str, count: int, *, remote: bool = False) -> Ints:
    """Return a column of sensor numbers as indices from 0. With `remote`, number 0 is allowed and gives -1."""
    numbers = table.numbers(name)
    table.refuse(
        ~np.isin(numbers, np.arange(0 if remote else 1, count + 1)),
        f"{table.header(table.column(name))!r} must be the number of a sensor, from 1 to {count}. "
        "If the numbers count from 0, add 1 to each.",
    )
    return numbers.astype(int) - 1
