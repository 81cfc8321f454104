"""A table whose columns are matched to a reader's fields, and read as numbers in the package's units."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from ..._checks import listing
from ..._types import Bools, Floats, Ints
from ...errors import GeowbError
from ..source import Source
from ..units import NUMBER, RELATIVE, RESISTANCE, RESISTIVITY, SLOWNESS, VELOCITY, VOLTAGE, fold
from .blocks import Block
from .cells import Cell, Row, is_gap
from .fields import COVERAGE, Field, squash, unbracketed
from .parsing import BadCell, decimal_mark, parse_cells, row_units, unit_factors
from .sense import check_errors, placeholders
from .unit_columns import find_unit_columns

# No resistivity or velocity is measured more closely than this fraction.
_LEAST_ERROR = 0.002
# Half the width of a normal distribution's interval of so many per cent, in standard deviations.
_DEVIATIONS = {"68": 1.0, "90": 1.645, "95": 1.96, "99": 2.576}
_ESCAPED = re.compile(r"'+[-+=@]")


class _Parsed(NamedTuple):
    """A column's `values` in the package's unit, any `unit` stated for it, and each row's `factors` of conversion."""

    values: Floats
    unit: str | None
    factors: Floats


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
    #: Whether errors that state no unit have that of their values, and not the package's.
    errors_follow_values: bool = True
    _parsed: dict[tuple[str, int], _Parsed] = field(default_factory=dict, init=False)

    def __contains__(self, name: str) -> bool:
        return name in self.found

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def unit_columns(self) -> dict[int, int]:
        """For each column whose unit is given row by row, the column that gives it."""
        read = {column: self.fields[name] for name, columns in self.found.items() for column in columns}
        return find_unit_columns(self.block, read)

    def parts(self) -> list["Table"]:
        """Return the runs of rows between comments or captions. Each one's text is its `block.title` and `preamble`."""
        rows = dict(zip(self.indices, self.rows, strict=True))
        parts = ((block, [index for index in block.indices if index in rows]) for block in self.block.parts())
        return [replace(self, block=block, rows=[rows[at] for at in own], indices=own) for block, own in parts if own]

    def first(self, *names: str) -> str | None:
        """Return the first of `names` that the user chose, or else the first that the table has."""
        return next((name for among in (self.chosen, self.found) for name in names if name in among), None)

    def header(self, column: int) -> str:
        names = self.block.names
        return names[column] if column < len(names) and names[column] else f"column {column}"

    def unused(self, pattern: str = ".*") -> list[int]:
        """Return the columns that no field has, and whose headers match `pattern` after `squash` and without units."""
        used = {column for columns in self.found.values() for column in columns} | set(self.unit_columns.values())
        names = self.block.names
        spare = [column for column in self.block.span or range(len(names)) if column not in used and names[column]]
        return [column for column in spare if re.fullmatch(pattern, squash(unbracketed(names[column])))]

    def preamble(self) -> str:
        """Return the text above the table, in lower case and without accents."""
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
        return self._declared(name, column) or self._parse(name, column).unit

    def _declared(self, name: str, column: int) -> str | None:
        if name in self.units:
            return self.units[name]
        unit, known = self.fields[name].split(self.header(column))[1], self.fields[name].units or NUMBER
        if unit is not None and unit not in known and known is not NUMBER:
            raise self.source.error(
                f"the unit of {self.header(column)!r} is not one that {name} can have. Pass one of "
                f"{listing(known.examples())}, as in units={{{name!r}: {known.default!r}}}. Logarithms, counts and "
                "scaled values must first be converted in the file."
            )
        return None if known is NUMBER else unit

    def _parse(self, name: str, column: int) -> _Parsed:
        if (name, column) in self._parsed:
            return self._parsed[name, column]
        units, unit, cells = self.fields[name].units or NUMBER, self._declared(name, column), self.cells(column)
        decimal = self.decimal or decimal_mark(self.source, cells, self.rows, self.block.sheet.separator)
        try:
            values, beside = parse_cells(cells, decimal, units)
            if (marked := placeholders(values)).any():
                self.source.warn(f"{values[marked][0]:g} was taken to mean no value in {self.place(marked)}.")
                values[marked] = np.nan
            if column in self.unit_columns:
                beside = row_units(self.cells(self.unit_columns[column]), values, units) | beside
            factors = unit_factors(values, beside, unit, units)
        except BadCell as bad:
            raise self.error(bad.row, f"{self.header(column)!r} holds {bad}") from None
        self._parsed[name, column] = _Parsed(values * factors, unit or next(iter(beside.values()), None), factors)
        return self._parsed[name, column]

    def numbers(self, name: str, column: int | None = None, *, infinite: bool = False) -> Floats:
        """Return a field in the package's unit, NaN where a cell is empty. With no unit stated it is unchanged."""
        column = self.column(name) if column is None else column
        values = self._parse(name, column).values.copy()
        self.refuse(np.isinf(values) & (not infinite), f"{name} is infinite. Correct it, or leave it empty.")
        if self.unit(name, column) is None and self.fields[name].units is not NUMBER:
            self._record_unitless(name, column)
        return values

    def _record_unitless(self, name: str, column: int) -> None:
        """Record a column with no stated unit. Warn if another column of the same quantity has a non-default unit."""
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

    def errors(
        self,
        name: str,
        of: str,
        values: Floats,
        scale: float = 1,
        column: int | None = None,
        often_relative: bool = False,
    ) -> Floats:
        """Return the field `name`, if any, as absolute errors of `values`, which are those of the field `of`.

        Errors that state no unit have that of their values, times any `scale` that the reader applied. For
        resistivities and velocities that draws a warning if they are tiny, or if such files are `often_relative`.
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
        if (span := re.search(COVERAGE, header)) and (width := _DEVIATIONS.get(span[2]) or int(span[1])) != 1:
            self.source.warn(f"{self.header(column)!r} was divided by {width:g}, to give one standard deviation.")
            errors = errors / width
        if unit is None and re.search(r"(?<![a-z])rel|%", re.sub(COVERAGE, "", header)):
            raise self.source.error(f"{header!r} needs a unit: pass units={{{name!r}: '%'}} or 'fraction'.")
        percent = unit is not None and unit in RELATIVE and RELATIVE.factor(unit) != 1 and name not in self.units
        if percent and self.block.sheet.hides_percent and not (errors >= 0.01).any():
            self.source.warn(
                f"{self.header(column)!r} is under 1 % throughout. If its cells are formatted as percentages, pass "
                f"units={{{name!r}: 'fraction'}}."
            )
        if unit is None:
            follows = of in self and self.errors_follow_values
            errors = errors * scale * (self._parse(of, self.found[of][0]).factors if follows else 1)
        elif unit in RELATIVE:
            errors = errors * np.abs(values)
        if self.fields[of].units in (RESISTIVITY, RESISTANCE, VOLTAGE, VELOCITY, SLOWNESS):
            check_errors(self.source, values, errors, name, self.place)
            tiny = (errors < _LEAST_ERROR * values).mean() > 0.5
            if unit is None and header != name and (often_relative or tiny):
                self.source.warn(
                    f"{self.header(column)!r} has no unit, and was taken to be in that of its values. If it is "
                    f"relative, pass units={{{name!r}: '%'}} or 'fraction'."
                )
        return errors

    def labels(self, name: str) -> list[str]:
        """Return a field as text, as it was typed."""
        cells = self.cells(self.column(name))
        labels = [normalize("NFC", cell.strip()) if isinstance(cell, str) else f"{cell:.15g}" for cell in cells]
        if self.block.sheet.lines:  # remove the apostrophe that `export` puts before a name such as =1+1
            labels = [label[1:] if _ESCAPED.match(label) else label for label in labels]
        self.check_encoding(labels)
        return labels

    def check_encoding(self, labels: list[str]) -> None:
        """Warn if names depend on a code page that was assumed."""
        if self.source.encoding_assumed and (odd := next((text for text in labels if not text.isascii()), "")):
            self.source.warn(f"A name was read as {odd!r}. If that is wrong, pass encoding=, such as 'cp1250'.")

    def place(self, rows: Bools | Ints) -> str:
        """Name `rows`, given as a mask or as positions from 0, by their numbers in the file."""
        return self.block.sheet.place(np.array(self.indices)[rows].tolist())

    def error(self, row: int, message: str) -> GeowbError:
        return GeowbError(f"{self.source.name}, {self.block.sheet.place([self.indices[row]])}: {message}")

    def refuse(self, bad: Bools, message: str) -> None:
        """Raise `message` for the first row that is `bad`."""
        if bad.any():
            raise self.error(int(np.argmax(bad)), message)

    def keep(self, good: Bools, reason: str) -> "Table":
        """Return the `good` rows, and warn that the others were skipped. `reason` is e.g. "have no time"."""
        if good.all():
            return self
        if not good.any():
            raise self.source.error(f"all its rows {reason}: {self.block.sheet.place(self.indices)}. Check columns=.")
        own = self.block.span or range(max(map(len, self.rows)))
        filled = [not all(map(is_gap, row[own.start : own.stop])) for row in compress(self.rows, ~good)]
        if lost := list(compress(compress(self.indices, ~good), filled)):
            self.source.warn(f"Rows that {reason} were skipped: {self.block.sheet.place(lost)}.")
        return self.select(good)

    def select(self, rows: Bools) -> "Table":
        """Return some rows, with no warning about the others."""
        return replace(self, rows=list(compress(self.rows, rows)), indices=list(compress(self.indices, rows)))

    def valid(self) -> "Table":
        """Return the rows that no 0 in the field `VALID` marks as bad."""
        return self.keep(self.numbers("valid") != 0, "are marked as not valid") if "valid" in self else self

    def complete(self, *names: str) -> "Table":
        """Return the rows that have a value for each of `names`, with a warning about the others."""
        good = np.ones(len(self), bool)
        for name in names:
            good &= ~np.isnan(self.numbers(name))
        return self.keep(good, f"have no {' or no '.join(names)}")
