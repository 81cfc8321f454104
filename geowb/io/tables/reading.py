"""From a file to the tables in it that a reader can use."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import TypeAlias

import pandas as pd

from ..._checks import listing
from ...errors import GeowbError
from ..formats import Format, other_format
from ..source import FileLike, Source, open_source
from ..units import LENGTH
from .blocks import Block, find_blocks
from .fields import Field, squash
from .likeness import has_unit_of, likeness, names_other_quantity
from .matching import Columns, Request
from .sheets import Sheet, text_sheet
from .table import Table
from .unused import report_unused
from .workbooks import frame_sheet, is_workbook, workbook_sheets

TableLike: TypeAlias = FileLike | pd.DataFrame


class Document:
    """A text file, workbook or DataFrame. If it cannot be read and is one of `formats`, the refusal says so."""

    def __init__(self, path: TableLike, encoding: str | None = None, formats: Sequence[Format] = ()) -> None:
        self._frame = path if isinstance(path, pd.DataFrame) else None
        self._encoding, self._formats = encoding, formats
        self.source = Source("the DataFrame") if isinstance(path, pd.DataFrame) else open_source(path)

    @cached_property
    def text(self) -> str:
        """The text, which is empty for a workbook or DataFrame."""
        return "" if is_workbook(self.source) else self.source.text(self._encoding)

    @cached_property
    def sheets(self) -> list[Sheet]:
        if self._frame is not None:
            return [frame_sheet(self.source, self._frame)]
        if is_workbook(self.source):
            return workbook_sheets(self.source)
        if "\0" in self.text and (refusal := self._other_format()):
            raise refusal
        return [text_sheet(self.source, self.text)]

    def _other_format(self) -> GeowbError | None:
        return other_format(self.source, self.text, self._formats) if self.text else None

    def tables(self, request: Request, table: int | str | None = None) -> list[Table]:
        """Return every table that has the columns needed, or those that the user's `table` picks from them."""
        blocks = self.blocks(request)
        return self._take(request, self._pick(self._usable(request, blocks), table), blocks)

    def table(self, request: Request, table: int | str | None = None, title: str | None = None) -> Table:
        """Return the one table that has the columns needed. If several do, prefer one that matches `title`."""
        blocks = self.blocks(request)
        picked = self._pick(usable := _join_pages(self._usable(request, blocks)), table)
        if title and len(picked) > 1:
            picked = [one for one in picked if re.search(title, squash(one.title + one.sheet.name))] or picked
        if len(picked) > 1:
            raise self.source.error(f"it holds {len(picked)} such tables. Choose with {_options(usable)}.")
        return self._take(request, picked, blocks)[0]

    def blocks(self, request: Request) -> list[Block]:
        blocks = [block for sheet in self.sheets for block in find_blocks(sheet, request.known)]
        if not blocks:
            raise self._other_format() or self.source.error(
                "it holds no rows of numbers. Check that it is the right file."
            )
        return [request.renamed(block) for block in blocks]

    def _usable(self, request: Request, blocks: list[Block]) -> list[Block]:
        found = [request.match(block) for block in blocks]
        usable = [block for block, own in zip(blocks, found, strict=True) if not request.lacks(own)]
        if not usable:
            best = max(range(len(blocks)), key=lambda place: (len(found[place]), len(blocks[place].indices)))
            lacking = self._lacking(request, blocks[best], request.lacks(found[best])[0])
            raise self._other_format() or lacking
        if isinstance(request.columns, Sequence):  # any block takes a list of names, even a line of settings
            usable = [block for block in usable if block.width == len(request.columns)] or usable
        return usable

    def _lacking(self, request: Request, block: Block, group: Sequence[str]) -> GeowbError:
        name, where = group[0], block.sheet.place(block.indices)
        if isinstance(request.columns, Sequence):
            return self.source.error(
                f"columns={list(request.columns)} must name each of the {block.width} columns of {where} in "
                f"turn (None skips one), and {' or '.join(group)} among them."
            )
        if not block.names or (len(block.names) < block.width and not request.match(block)):
            return self.source.error(
                f"no header names the {block.width} columns of {where}. Pass columns=[...] with a name or None "
                f"for each in turn, from {listing(request.by_name, 20)}."
            )
        asked = f"{listing(request.chosen[name])} for " if request.chosen.get(name) else "for "
        used = {column for columns in request.match(block).values() for column in columns}
        spare = [header for column, header in enumerate(block.names) if header and column not in used]
        fields = [request.by_name[own] for own in group]
        for header in spare:
            if (named := request.misnamed(header, fields)) and named.units:
                others = [
                    f" If the name is, pass columns={{{one.name!r}: {header!r}}}."
                    for one in fields
                    if has_unit_of(one, header)
                ]
                return self.source.error(
                    f"{header!r} is named as {named.name}, but has the unit of something else. If the unit is wrong, "
                    f"pass columns={{{named.name!r}: {header!r}}}, units={{{named.name!r}: {named.units.default!r}}}."
                    + "".join(others[:1])
                )
        pairs = [(field, header) for field in fields for header in spare if any(_suits(field, header))]
        best = max(pairs, key=lambda pair: _suits(*pair), default=None)
        instead = f" (or {listing(group[1:])})" if group[1:] else ""
        guess = f"{best[0].name!r}: {best[1]!r}" if best else f"{name!r}: header or position from 0"
        return self.source.error(
            f"there is no column {asked}{name}{instead} among {listing(list(filter(None, block.names)), 20)}. "
            f"Name it, as in columns={{{guess}}}."
        )

    def _pick(self, usable: list[Block], table: int | str | None) -> list[Block]:
        if table is None:
            return usable
        if isinstance(table, Integral):
            picked = [usable[int(table)]] if -len(usable) <= int(table) < len(usable) else []
        else:
            key = squash(str(table))
            picked = [block for block in usable if key in (squash(block.sheet.name), squash(block.title))]
            picked = picked or [block for block in usable if key in squash(block.title)]
            parts = [] if picked else [part for block in usable for part in block.parts()]
            picked = picked or [part for part in parts if key in (squash(part.sheet.text(at)) for at in part.preamble)]
            picked = picked or [part for part in parts if key in squash(part.title)]
        if not picked:
            raise self.source.error(f"it has no table {table!r} with these columns. It has {_options(usable)}.")
        return picked

    def _take(self, request: Request, picked: list[Block], blocks: list[Block]) -> list[Table]:
        tables = [request.table(self.source, block) for block in picked]
        for table in tables:
            report_unused(table, request)
        read = {(block.sheet.name, index) for block in picked if len(blocks) > 1 for index in block.indices}
        for block in blocks if read else ():
            if not any((block.sheet.name, index) in read for index in block.indices):
                found = request.match(block)
                # it may be the rest of the table after a remark, or another sheet with a mistake in its header
                alike = (_follows(block, one) or (block.sheet is not one.sheet and len(found) > 1) for one in picked)
                rest = request.lacks(found) and any(alike)
                (self.source.warn if rest else self.source.note)(f"Not read: {block.describe()}.")
        return tables


def read_table(
    path: TableLike,
    fields: Sequence[Field],
    needs: Sequence[Sequence[str]],
    *,
    columns: Columns = None,
    units: Mapping[str, str] | None = None,
    table: int | str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    formats: Sequence[Format] = (),
) -> Table:
    """Return the one table in a file that has one field from each group of `needs`."""
    return Document(path, encoding, formats).table(Request(fields, needs, columns, units, decimal), table)


def _suits(field: Field, header: str) -> tuple[bool, ...]:
    """Rate a header for `field`: by a telling unit, then by its name, and last by a unit of length."""
    unit = has_unit_of(field, header)
    rating = (unit and field.units is not LENGTH, likeness(field, header) is not None, unit)
    return (False,) * 3 if names_other_quantity(header) else rating


def _follows(block: Block, other: Block) -> bool:
    return block.sheet is other.sheet and block.indices[0] > other.indices[-1] and block.width == other.width


def _join_pages(blocks: list[Block]) -> list[Block]:
    """Join tables that only repeat their header, as pages or appended files do."""
    joined = [replace(block, indices=[*block.indices], strays=[*block.strays]) for block in blocks[:1]]
    for block in blocks[1:]:
        last = joined[-1]
        if _follows(block, last) and block.names == last.names != [] and block.title in ("", last.title):
            last.indices += block.indices
            last.strays += block.strays
        else:
            joined.append(replace(block, indices=[*block.indices], strays=[*block.strays]))
    return joined


def _options(blocks: list[Block]) -> str:
    return " or ".join(f"table={place} ({block.describe()})" for place, block in enumerate(blocks[:12]))
