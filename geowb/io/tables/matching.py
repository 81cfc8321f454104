"""Matching a block's columns to a reader's fields and to the user's keywords."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from numbers import Integral
from typing import Any, TypeAlias

from ..._checks import choice, listing
from ...errors import GeowbError
from ..source import Source
from ..units import LENGTH
from .blocks import Block
from .cells import Row, is_gap, is_number, is_word
from .fields import Field, bracketed, squash, unbracketed
from .headers import IsFieldName
from .likeness import has_unit_of, likeness, names_other_quantity
from .sheets import BLANKS, cut_short
from .table import Table

#: A header or a position from 0 for each field (None: ignore it), or else a name for each column in turn.
Columns: TypeAlias = Mapping[str, Any] | Sequence[str | None] | None


@dataclass(frozen=True)
class Request:
    """What a reader wants, with the keywords that the user gave it. Each group in `needs` requires one field."""

    fields: Sequence[Field]
    needs: Sequence[Sequence[str]]
    columns: Columns = None
    units: Mapping[str, str] | None = None
    decimal: str | None = None
    #: Whether the reader itself deals with comments among the rows, by `Table.parts` or `unused.report_parts`.
    parted: bool = False

    def __post_init__(self) -> None:
        listed = isinstance(self.columns, list | tuple) and all(isinstance(name, str | None) for name in self.columns)
        if not listed and not isinstance(self.columns, Mapping | None):
            raise GeowbError(f"columns must be a dict or a list of names, not {self.columns!r}.")
        if not isinstance(self.units, Mapping | None):
            raise GeowbError(f"units must be a dict, as in {{{self.needs[-1][0]!r}: ...}}, not {self.units!r}.")
        for name in self.chosen:
            choice("A key of columns", name, self.by_name)
        for name, unit in (self.units or {}).items():
            choice("A key of units", name, [field.name for field in self.fields if field.units])
            known = self.by_name[name].units
            if known and (not isinstance(unit, str) or unit not in known):
                raise GeowbError(f"units[{name!r}] must be one of {listing(known.examples())}, not {unit!r}.")
        if self.decimal is not None:
            choice("decimal", self.decimal, (".", ","))

    @cached_property
    def by_name(self) -> dict[str, Field]:
        return {field.name: field for field in self.fields}

    @cached_property
    def chosen(self) -> dict[str, list[Any]]:
        """The columns that the user gave for each field."""
        given = self.columns if isinstance(self.columns, Mapping) else {}
        return {
            name: [] if keys is None else list(keys) if isinstance(keys, list | tuple | range) else [keys]
            for name, keys in given.items()
        }

    @cached_property
    def known(self) -> IsFieldName:
        @cache
        def known(header: str) -> bool:
            return not is_number(header) and any(
                field.rank(header) is not None
                or any(_is_called(header, key, field) for key in self.chosen.get(field.name, ()))
                for field in self.fields
            )

        return known

    def renamed(self, block: Block) -> Block:
        """Return `block` under the user's list of names, if there is one, with the units of its own header."""
        if not isinstance(self.columns, Sequence) or len(self.columns) > max(block.width, len(block.names)):
            return replace(block, names=[]) if isinstance(self.columns, Sequence) else block
        old = block.names + [""] * (block.width - len(block.names))
        new = [*self.columns, *[None] * (len(old) - len(self.columns))]
        pairs = zip(new, old, strict=True)
        return replace(block, names=[f"{name} {bracketed(own)}".strip() if name else "" for name, own in pairs])

    def match(self, block: Block) -> dict[str, list[int]]:
        """Return the columns of `block` that could be each field."""
        span = block.span or range(max(len(block.names), block.width))
        headers = {column: name for column, name in enumerate(block.names) if column in span and name}
        found = {}
        for name, keys in self.chosen.items():
            each = [_lookup(key, headers, span, self.by_name[name]) for key in keys]
            found[name] = [column for columns in each for column in columns] if all(each) else []
        taken = {column for columns in found.values() for column in columns}
        for field in self.fields:
            if field.name not in found:
                ranks = {column: field.rank(name) for column, name in headers.items() if column not in taken}
                best = min((rank for rank in ranks.values() if rank is not None), default=-1)
                found[field.name] = [column for column, rank in ranks.items() if rank == best]
        found = {name: columns for name, columns in found.items() if columns}
        for group in self.needs:
            if not any(name in found or self.chosen.get(name) for name in group):
                taken = {column for columns in found.values() for column in columns}
                found |= self._infer(group, {column: name for column, name in headers.items() if column not in taken})
        return found

    def _infer(self, group: Sequence[str], headers: Mapping[int, str]) -> dict[str, list[int]]:
        """Find a needed field by a name with a number after it, or as the only column that has its unit.

        A unit of length proves nothing, since many things are lengths.
        """
        fields = [self.by_name[name] for name in group if name not in self.chosen]
        for field in fields:
            close = [column for column, name in headers.items() if (like := likeness(field, name)) and like.close]
            if close:
                return {field.name: close}
        for field in fields:
            same = [
                column for column, name in headers.items() if field.units is not LENGTH and has_unit_of(field, name)
            ]
            same = [column for column in same if not names_other_quantity(headers[column])]
            same = [column for column in same if not self.misnamed(headers[column], fields)]
            if len(same) == 1 and sum(other.units is field.units for other in fields) == 1:
                return {field.name: same}
        return {}

    def misnamed(self, header: str, fields: Sequence[Field]) -> Field | None:
        """Return the field that `header` names with the unit of another quantity, as "Resistivity (ohm)" does."""
        others = [other for other in fields if has_unit_of(other, header)]
        name = others[0].split(header)[0] if others else unbracketed(header)
        foreign = (field for field in fields if field not in others and (others or field.has_foreign_unit(header)))
        return next((field for field in foreign if field.rank(name) == 0), None)

    def lacks(self, found: Mapping[str, list[int]]) -> list[Sequence[str]]:
        asked = [(name,) for name, keys in self.chosen.items() if keys]
        return [group for group in (*asked, *self.needs) if not any(name in found for name in group)]

    def table(self, source: Source, block: Block) -> Table:
        """Return `block` as a table, after checking that its rows are complete."""
        block, rows = _aligned(block)
        chosen = frozenset(name for name, keys in self.chosen.items() if keys)
        found = self.match(block)
        table = Table(source, block, rows, block.indices, self.by_name, found, chosen, self.units or {}, self.decimal)
        if block.sheet.separator is not None:
            _check_rows(table)
        for name, columns in found.items():
            if name not in chosen and len(columns) == 1 and self.by_name[name].rank(table.header(columns[0])) is None:
                source.note(f"{table.header(columns[0])!r} was taken as {name}: no other column has its name or unit.")
        served = [self.by_name[name].units for name in table.units if name in found]
        if absent := [name for name in table.units if self.by_name[name].units not in served]:
            source.warn(f"units= names {listing(absent)}, but the columns found are {listing(found)}. Check the key.")
        return table


def _is_called(header: str, key: Any, field: Field) -> bool:
    return isinstance(key, str) and squash(key) != "" and squash(key) in (squash(header), field.split(header)[0])


def _lookup(key: Any, headers: Mapping[int, str], span: range, field: Field) -> list[int]:
    if isinstance(key, Integral):
        return [span[int(key)]] if -len(span) <= int(key) < len(span) else []
    exact = [column for column, header in headers.items() if header == key]
    return exact or [column for column, header in headers.items() if _is_called(header, key, field)]


def _aligned(block: Block) -> tuple[Block, list[Row]]:
    """Return the rows, without the empty cells that appear when columns are aligned with several tabs."""
    rows = [block.sheet.rows[index] for index in block.indices]
    if block.sheet.separator == "\t" and block.span is None:
        lengths = set(map(len, rows)) | ({len(block.names)} if block.names else set())
        if len(lengths) > 1:
            names = list(filter(None, block.names))
            packed: list[Row] = [tuple(cell for cell in row if str(cell).strip()) for row in rows]
            if set(map(len, packed)) == {len(names) or len(packed[0])}:
                return replace(block, names=names), packed
    return block, rows


def _check_rows(table: Table) -> None:
    """Refuse rows of text with too few or too many cells: the values might be in the wrong columns."""
    block, sheet = table.block, table.block.sheet
    usual = len(table.rows[0]) if len(set(map(len, table.rows))) == 1 else block.width
    width = len(block.names) or usual
    used = (max(columns) for name, columns in table.found.items() if table.fields[name].units)
    filled = (column for column, cell in enumerate(block.sample[:width]) if is_number(cell))
    least = width if sheet.separator == BLANKS else 1 + max(*used, *filled, 0)
    for place, row in enumerate(table.rows):
        cut = place == len(table) - 1 and len(row) < usual and sheet.is_unfinished(table.indices[place])
        if len(row) < least or cut:
            cause = "the file is cut short or " * (place == len(table) - 1 and len(row) < usual)
            raise table.error(
                place,
                f"it has {len(row)} of {width} cells, so {cause}values are missing. "
                "Complete the row (NaN marks a gap), or name the columns with columns=[...].",
            )
        if len(row) > width and any(
            is_number(cell) or (sheet.separator == BLANKS and not is_gap(cell)) for cell in row[width:]
        ):
            raise table.error(
                place,
                f"it has {len(row)} cells for {width} columns. Put quotes around any value that holds the "
                f"separator {sheet.separator!r}, or name all the columns with columns=[...].",
            )
    _check_ending(table, usual)


def _check_ending(table: Table, usual: int) -> None:
    """Refuse text that stops within a row's name, or within its last number."""
    block, sheet = table.block, table.block.sheet
    after = table.indices[-1] + 1
    if (
        after in block.strays
        and sheet.is_unfinished(after)
        and len(sheet.rows[after]) < usual
        and is_word(table.rows[-1][0])
    ):
        raise cut_short(table.source, sheet.text(after))
    sheet.check_ending(table.source, table.indices)
