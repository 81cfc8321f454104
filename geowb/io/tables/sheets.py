"""Delimited text as rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import GeowbError
from .. import limits
from ..source import Source
from .cells import Cell, Row, is_number

BLANKS = " "
COMMENT = ("#", "%", "!", "//")
_MARKER = re.compile(r'^[ \t]*(?:#|%|!|//)+|^(?=")"#+(?=[^"]*"[,;\s]*$)')
_ERROR_CODE = re.compile(r"#(?:N/A|[A-Z/0]+[!?])")
_MOST_LINES_IN_A_CELL = 10


@dataclass(frozen=True)
class Sheet:
    """Rows of cells. Text also has its `lines`, one for each row, and a `separator`; a comment has no cells."""

    name: str
    rows: list[Row]
    lines: Sequence[str] = ()
    separator: str | None = None
    #: The number by which the user knows the first row.
    first: int = 1
    #: Whether a cell that shows 5 % may have come as 0.05.
    hides_percent: bool = False

    def is_comment(self, index: int) -> bool:
        return bool(self.lines) and _is_comment(self.lines[index])

    def is_unfinished(self, index: int) -> bool:
        """Return whether this is the last row of the text and has no line end after it."""
        return index == len(self.lines) - 1

    def text(self, index: int) -> str:
        """Return a row as it was written, without any comment marker."""
        if self.lines:
            return _MARKER.sub("", self.lines[index])
        return " ".join(str(cell) for cell in self.rows[index] if cell != "")

    def place(self, indices: Sequence[int]) -> str:
        """Name rows for a message, as in "rows 3, 7-9 of sheet 'North'"."""
        spans: list[list[int]] = []
        for number in (index + self.first for index in indices):
            if spans and spans[-1][1] == number - 1:
                spans[-1][1] = number
            else:
                spans.append([number, number])
        shown = ", ".join(f"{low}-{high}" if high > low else f"{low}" for low, high in spans[:8])
        more = f", ... ({len(indices)} in all)" if len(spans) > 8 else ""
        return f"row{'s' * (len(indices) > 1)} {shown}{more}" + (f" of sheet {self.name!r}" if self.name else "")

    def check_ending(self, source: Source, indices: Sequence[int]) -> None:
        """Refuse text that stops inside the last number of the rows `indices`, judging by the rows before it."""
        if self.is_unfinished(indices[-1]) and not self.lines[-1][-1].isspace():
            check_last_number(source, [str(self.rows[index][-1]) for index in indices[-50:]])


def check_last_number(source: Source, texts: Sequence[str]) -> None:
    """Refuse a file without a final line end whose last number has fewer decimals than all before it."""
    *others, last = (len(re.sub(r"^[^.,]*", "", text.strip())) for text in texts)
    if len(others) >= 5 and len(set(others)) == 1 and others[0] > max(last, 2):
        raise cut_short(source, texts[-1])


def cut_short(source: Source, last: Cell) -> GeowbError:
    """Return the refusal of a file that has no final line end, and whose `last` cell or row seems incomplete."""
    shown = str(last).strip()[:40]
    return source.error(
        f"it seems cut short: it stops at {shown!r}. Copy it again, or end its last line if it is complete."
    )


def text_sheet(source: Source, text: str, separator: str | None = None) -> Sheet:
    """Split `text` into cells at `separator`, or at the one that its rows of numbers use."""
    if "\0" in text:
        raise source.error(
            "it holds binary data, and is neither text nor a workbook. Export it from its program as CSV or xlsx."
        )
    limits.check_limit(source.name, text.count("\n"), limits.ROWS, "rows")
    lines = text.split("\n")
    separator = separator or _separator(lines)
    if separator != BLANKS:
        limits.check_limit(source.name, text.count(separator), limits.TABLE_CELLS, "cells")
    rows: list[Row] = []
    cells = 0
    for index, line in enumerate(lines):
        if _is_comment(line):
            rows.append(())
            continue
        if '"' in line and separator != BLANKS:
            line = _join_quoted(lines, index, separator)
        rows.append(split(line, separator))
        if (cells := cells + len(rows[-1])) > limits.TABLE_CELLS:
            limits.check_limit(source.name, cells, limits.TABLE_CELLS, "cells")
    return Sheet("", rows, lines, separator)


def split(line: str, separator: str) -> tuple[str, ...]:
    if separator == BLANKS:
        if "#" in line:
            line = re.sub(rf"\s(?!{_ERROR_CODE.pattern})#.*", "", line)
        if '"' in line:
            return tuple(quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^ \t]+)', line))
        return tuple(line.split(maxsplit=limits.TABLE_CELLS))
    if '"' in line:
        try:
            return tuple(next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True)))
        except csv.Error:  # a stray quote, such as an inch or ditto mark
            return tuple(cell.strip().strip('"') for cell in line.split(separator))
    if separator == "\t" and "\t" not in line and all(map(is_number, line.split())):
        return tuple(line.split())
    return tuple(line.split(separator))


def _is_comment(line: str) -> bool:
    start = line.lstrip(" ")
    return start.startswith(COMMENT) and not _ERROR_CODE.match(start)


def _join_quoted(lines: list[str], index: int, separator: str) -> str:
    """Join the lines of a quoted cell that spans several lines. A row of numbers is never joined to it."""
    if lines[index].count('"') % 2 and re.search(rf'(?:^|{re.escape(separator)})"[^"]*$', lines[index]):
        for last in range(index + 1, min(index + _MOST_LINES_IN_A_CELL, len(lines))):
            inside = lines[last].partition('"')[0].split(separator)
            if len(inside) > 1 and any(map(is_number, inside)):
                break
            if '"' in lines[last]:
                lines[index : last + 1] = [" ".join(lines[index : last + 1])] + [""] * (last - index)
                return _join_quoted(lines, index, separator)
    return lines[index]


def _separator(lines: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=([,;|\t])"?[ ,;\t]*', lines[0], re.IGNORECASE):
        return declared[1]
    votes = Counter({BLANKS: 0})
    for line in lines[:50] + lines[50 :: len(lines) // 200 | 1]:
        if not _is_comment(line):
            separator, count = _line_separator(line[:2000])
            votes[separator] += count
    return votes.most_common(1)[0][0]


def _line_separator(line: str) -> tuple[str, int]:
    """Return the separator that one line seems to use, and how many numbers it then holds."""

    def count(separator: str) -> int:
        cells = split(line, separator)
        return sum(map(is_number, cells)) if len(cells) > 1 else 0

    for separator in "\t;|":
        if separator in line and (found := count(separator)) >= min(2, max(count(","), count(BLANKS), 1)):
            return separator, found
    commas, blanks = count(","), count(BLANKS)
    # "1,5 2,5" gives two numbers either way, and so does "1 , 5"
    decimal_commas = re.search(r"\d,\d+ +[-+]?\d", line)
    if commas > blanks or (commas and not decimal_commas and (commas == blanks or line.count(",") > 1)):
        return ",", commas
    return BLANKS, blanks
