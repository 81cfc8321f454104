"""Finding the column names in the rows of text above a block of numbers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import TypeAlias

from .cells import Row, is_gap, is_number
from .fields import is_unit_cell, with_unit
from .sheets import BLANKS, Sheet, split

#: Whether a header names a column that the reader can use.
IsFieldName: TypeAlias = Callable[[str], bool]

_TOKEN = re.compile(r'"[^"]*"|[^\s(\[（]+(?:\s*[(\[（][^)\]）]*[)\]）])*|[(\[][^)\]]*[)\]]')
_MOST_ROWS_SEARCHED = 30
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Header:
    """The `names` in row `index`, with the units of any row below, and the cells of the row `above`."""

    index: int
    last: int
    names: list[str]
    above: list[str]


def find_header(sheet: Sheet, gap: Sequence[int], sample: Row, known: IsFieldName) -> Header | None:
    """Return the header among the rows `gap` for numbers like the row `sample`, if one of them is a header."""
    headings = {index: _heading(sheet, index, len(sample), known) for index in gap[-_MOST_ROWS_SEARCHED:]}
    numbers = sum(map(is_number, sample))

    def score(index: int) -> tuple[bool, int, bool, int] | None:
        names = [name for name in headings[index] if not is_gap(name)]
        count = sum(map(known, names))
        if not count and any(map(is_number, names)):
            return None
        worded = sheet.separator is not None and (sheet.separator == BLANKS or sheet.separator not in sheet.text(index))
        if worded and len(names) == 2 and is_number(names[1]):  # a caption, such as "Station 2"
            return None
        fits = len(names) == len(sample) if worded else len(names) >= max(2, numbers - 1)
        if sheet.is_comment(index) or worded:  # prose may hold a name or two by chance
            possible = (fits and (count or not sheet.is_comment(index))) or count > max(1, len(names) / 2)
        else:
            possible = fits or count >= 2 or (count and len(names) >= 2)
        return (not _is_units_row(names), count, fits, index) if possible else None

    best = max(filter(None, map(score, headings)), default=None)
    if best is None:
        return None
    index = last = best[-1]
    above, below = headings.get(index - 1, []), headings.get(index + 1, [])
    names = _fill(headings[index], above, known)
    if _is_units_row(below) and (sheet.separator != BLANKS or len(below) == len(names)):
        names, last = [with_unit(*pair) for pair in zip_longest(names, below, fillvalue="")], index + 1
    elif below and "" in names and (filled := _fill(names, below, known)) != names:
        names, last = _prefer(filled, below, known), index + 1
    return Header(index, last, names, above)


def _is_units_row(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_gap(cell)]
    return bool(filled) and sum(map(is_unit_cell, filled)) >= 0.5 * len(filled) + (len(filled) > 1) / 2


def _fill(names: list[str], other: list[str], known: IsFieldName) -> list[str]:
    """Name empty cells from a neighbouring row, as a header merged over two rows needs."""
    pairs = zip_longest(names, other, fillvalue="")
    return [name or (spare if known(spare) else "") for name, spare in pairs] if "" in names else names


def _prefer(names: list[str], below: list[str], known: IsFieldName) -> list[str]:
    """Let a name in the lower of two header rows replace the name of the group above it."""
    return [lower if known(lower) else name for name, lower in zip_longest(names, below, fillvalue="")]


def _heading(sheet: Sheet, index: int, width: int, known: IsFieldName) -> list[str]:
    """Return a row as column names."""
    cells: Row = sheet.rows[index]
    if sheet.separator is not None:
        text = sheet.text(index)
        delimited = sheet.separator != BLANKS and sheet.separator in text
        cells = split(text, sheet.separator) if delimited else _words(text[:2000].strip(), width, known)
    return [" ".join(str(cell).split())[:_LONGEST_NAME] for cell in cells]


def _words(text: str, width: int, known: IsFieldName) -> list[str]:
    """Split a header at blanks into `width` names, although a name may hold blanks itself."""
    for separator in (r"\s*\t\s*", r"\s{2,}", r"\s*[;,|]\s*"):
        if len(names := re.split(separator, text.strip("| "))) == width > 1:
            return [name.strip('"') for name in names]
    names = [token.strip('"') for token in _TOKEN.findall(text)]
    for length in (4, 3, 2):
        start = 0
        while len(names) - length + 1 >= width and start + length <= len(names) <= 4 * width:
            if known(joined := " ".join(names[start : start + length])):
                names[start : start + length] = [joined]
            start += 1
    return names
