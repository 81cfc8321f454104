"""A table whose columns are matched to a reader's fields."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from unicodedata import normalize

import numpy as np

from ..._checks import listing
from ..._types import Bools, Floats
from ...errors import GeowbError
from .blocks import Block
from .cells import Cell, Row, is_gap
from .fields import Field
from .parsing import BadCell, parse_column
from .source import Source
from .units import NUMBER, RELATIVE, fold

_ESCAPED = re.compile(r"'+[-+=@]")


@dataclass(frozen=True)
class Table:
    """The `rows` of a `block`, and under `found` the columns that could be each of the `fields`."""

    source: Source
    block: Block
    rows: list[Row]
    indices: list[int]
    fields: Mapping[str, Field]
    found: dict[str, list[int]]
    #: The fields that the user named in ``columns=``, and the user's ``units=`` and ``decimal=``.
    chosen: frozenset[str] = frozenset()
    units: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    #: For each field and column already read, its numbers and any unit written beside them.
    _parsed: dict[tuple[str, int], tuple[Floats, str | None]] = field(default_factory=dict, init=False)

    def __contains__(self, name: str) -> bool:
        return name in self.found

    def __len__(self) -> int:
        return len(self.rows)

    def first(self, *names: str) -> str | None:
        """Return the first of `names` that the user chose, or else the first that the table has."""
        return next((name for among in (self.chosen, self.found) for name in names if name in among), None)

    def header(self, column: int) -> str:
        names = self.block.names
        return names[column] if column < len(names) and names[column] else f"column {column}"

    def preamble(self) -> str:
        """Return the text above the table, folded."""
        return fold("\n".join(map(self.block.sheet.text, self.block.preamble)))

    def column(self, name: str) -> int:
        """Return the one column that holds the field `name`."""
        first, *others = columns = self.found[name]
        if others and (self.fields[name].units or name in self.chosen):
            headers = [self.header(column) for column in columns]
            example = headers[-1] if len(set(headers)) == len(headers) else columns[-1]
            raise self.source.error(
                f"the columns {listing(headers)} could each be {name}. Choose one, as in "
                f"columns={{{name!r}: {example!r}}}."
            )
        return first

    def cells(self, column: int) -> list[Cell]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def unit(self, name: str, column: int | None = None) -> str | None:
        """Return the unit that the user, the header or the cells state for `name`, if any."""
        column = self.column(name) if column is None else column
        return self._declared(name, column) or self._parse(name, column)[1]

    def _declared(self, name: str, column: int) -> str | None:
        if name in self.units:
            return self.units[name]
        unit, known = self.fields[name].split(self.header(column))[1], self.fields[name].units or NUMBER
        if unit is not None and unit not in known and known is not NUMBER:
            raise self.source.error(
                f"the unit of {self.header(column)!r} is not one that {name} can have. Pass one of "
                f"{listing(known.examples())}, as in units={{{name!r}: {known.default!r}}}."
            )
        return None if known is NUMBER else unit

    def _parse(self, name: str, column: int) -> tuple[Floats, str | None]:
        if (name, column) not in self._parsed:
            known = self.fields[name].units or NUMBER
            try:
                self._parsed[name, column] = parse_column(self, column, known, self._declared(name, column))
            except BadCell as bad:
                raise self.error(bad.row, f"{self.header(column)!r} holds {bad}") from None
        return self._parsed[name, column]

    def numbers(self, name: str, column: int | None = None, *, infinite: bool = False) -> Floats:
        """Return a field in the package's unit, NaN where a cell is empty. With no unit stated it is unchanged."""
        column = self.column(name) if column is None else column
        values = self._parse(name, column)[0].copy()
        self.refuse(np.isinf(values) & (not infinite), f"{name} is infinite. Correct it, or leave it empty.")
        if self.unit(name, column) is None and self.fields[name].units is not NUMBER:
            self._record_unitless(name, column)
        return values

    def _record_unitless(self, name: str, column: int) -> None:
        """Record a column of no stated unit, with a warning if a like one is in another unit than the default."""
        self.source.unitless.append(self.header(column))
        known = self.fields[name].units or NUMBER
        for other, (first, *_) in self.found.items():
            if self.fields[other].units is known:
                unit = self.units.get(other) or self.fields[other].split(self.header(first))[1]
                if unit and unit in known and known.factor(unit) != 1:
                    return self.source.warn(
                        f"{self.header(column)!r} states no unit and was taken as {known.default}, though "
                        f"{self.header(first)!r} is in {unit}. Settle it with units={{{name!r}: ...}}."
                    )
        return None

    def errors(self, name: str, of: str, values: Floats, scale: float = 1, column: int | None = None) -> Floats:
        """Return the field `name`, if any, as absolute errors of `values`, which are those of the field `of`.

        Errors that state no unit have that of their values, times any `scale` that the reader settled on.
        """
        if name not in self:
            return np.full(values.shape, np.nan)
        column = self.column(name) if column is None else column
        errors = self.numbers(name, column)
        unit, header = self.unit(name, column), fold(self.header(column))
        self.refuse(
            (errors <= 0) & ~np.isnan(values),
            f"{name} must be positive, or empty if unknown. To ignore it pass columns={{{name!r}: None}}.",
        )
        if unit is None and ("rel" in header or "%" in header):
            raise self.source.error(f"{header!r} needs a unit: pass units={{{name!r}: '%'}} or 'fraction'.")
        if unit is not None:
            return errors * np.abs(values) if unit in RELATIVE else errors
        own, known = self.unit(of, self.found[of][0]) if of in self else None, self.fields[of].units
        return errors * scale * (known.factor(own) if own and known else 1)

    def labels(self, name: str) -> list[str]:
        """Return a field as text, as it was typed."""
        cells = self.cells(self.column(name))
        labels = [normalize("NFC", cell.strip()) if isinstance(cell, str) else f"{cell:.15g}" for cell in cells]
        if self.block.sheet.lines:  # `export` keeps a name such as =1+1 from being a formula with an apostrophe
            labels = [label[1:] if _ESCAPED.match(label) else label for label in labels]
        self.check_encoding(labels)
        return labels

    def check_encoding(self, labels: list[str]) -> None:
        """Warn if names depend on a code page that was assumed."""
        if self.source.encoding_assumed and (odd := next((text for text in labels if not text.isascii()), "")):
            self.source.warn(f"A name was read as {odd!r}. If that is wrong, pass encoding=, such as 'cp1250'.")

    def place(self, rows: Bools) -> str:
        return self.block.sheet.place(list(compress(self.indices, rows)))

    def error(self, row: int, message: str) -> GeowbError:
        return GeowbError(f"{self.source.name}, {self.block.sheet.place([self.indices[row]])}: {message}")

    def refuse(self, bad: Bools, message: str) -> None:
        """Raise `message` for the first row that is `bad`."""
        if bad.any():
            raise self.error(int(np.argmax(bad)), message)

    def keep(self, good: Bools, reason: str) -> "Table":
        """Return the `good` rows, and warn that the others were skipped as rows that `reason`: "have no time"."""
        if good.all():
            return self
        if not good.any():
            raise self.source.error(f"all its rows {reason}: {self.block.sheet.place(self.indices)}. Check columns=.")
        own = self.block.span or range(max(map(len, self.rows)))
        filled = [not all(map(is_gap, row[own.start : own.stop])) for row in compress(self.rows, ~good)]
        if lost := list(compress(compress(self.indices, ~good), filled)):
            self.source.warn(f"Rows that {reason} were skipped: {self.block.sheet.place(lost)}.")
        return replace(self, rows=list(compress(self.rows, good)), indices=list(compress(self.indices, good)))

    def complete(self, *names: str) -> "Table":
        """Return the rows that have a value for each of `names`, with a warning about the others."""
        good = np.ones(len(self), bool)
        for name in names:
            good &= ~np.isnan(self.numbers(name))
        return self.keep(good, f"have no {' or no '.join(names)}")
