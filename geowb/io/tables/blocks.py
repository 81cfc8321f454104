"""Finding the tables in a sheet, which may also hold titles, comments and empty rows."""

import re
from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise, zip_longest

from ..units import is_unit
from .cells import Row, is_gap, is_number, is_word
from .fields import squash
from .headers import Header, IsFieldName, find_header
from .sheets import BLANKS, Sheet

_PADDING = ' \t,;"|'
_TOTAL = re.compile(r"(?:grand|sub)?totals?|sum|summe|suma|mean|average|avg|median|min|max|count")


@dataclass
class Block:
    """The rows `indices` of a sheet, under `names`, which are empty if there is no header."""

    sheet: Sheet
    indices: list[int]
    names: list[str] = field(default_factory=list)
    title: str = ""
    #: The rows of text before it (without the header), and the cells just above the header.
    preamble: list[int] = field(default_factory=list)
    above: list[str] = field(default_factory=list)
    #: Rows within or just after it that are not part of it.
    strays: list[int] = field(default_factory=list)
    #: Its columns, where it stands beside other tables.
    span: range | None = None

    @property
    def sample(self) -> Row:
        return _sample(self.sheet, self.indices)

    @property
    def width(self) -> int:
        return len(self.sample)

    def dividers(self) -> list[int]:
        """Return the comments and captions among the rows, except rows that were commented out and repeated headers."""
        first, last, sheet = self.indices[0], self.indices[-1], self.sheet
        if len(self.indices) > last - first:
            return []
        header = squash("".join(self.names))

        def divides(index: int) -> bool:
            text = sheet.text(index)
            cells = [cell for cell in re.split(r"[\s,;|]+", text) if not is_gap(cell)]
            numbers = sum(map(is_number, cells))
            row = numbers > 1 and (numbers >= sum(map(is_number, self.sample)) or numbers == len(cells))
            return squash(text) not in ("", header) and not row

        strays = set(self.strays)
        return [
            index for index in range(first, last) if (index in strays or sheet.is_comment(index)) and divides(index)
        ]

    def parts(self) -> list["Block"]:
        """Return the runs of rows between the `dividers`. Each has the text above it as its title and preamble."""
        above: dict[int, list[int]] = {0: self.preamble}
        for index in (dividers := self.dividers()):
            above.setdefault(bisect(self.indices, index), []).append(index)
        others = sorted(set(self.strays) - set(dividers))
        parts = []
        for start, stop in pairwise([*above, len(self.indices)]):
            rows, text = self.indices[start:stop], above[start]
            title = self.sheet.text(text[-1]).strip(_PADDING) if text else self.title
            own = [index for index in others if start < max(1, bisect(self.indices, index)) <= stop]
            parts.append(replace(self, indices=rows, title=title, preamble=text, strays=own))
        return parts

    def describe(self) -> str:
        return self.sheet.place(self.indices) + (f", {self.title[:40]!r}" if self.title else "")


def find_blocks(sheet: Sheet, known: IsFieldName) -> list[Block]:
    """Return each run of rows that hold numbers, joined to the one before unless it has a header of its own."""
    blocks: list[Block] = []
    gap: list[int] = []
    numeric = [any(map(is_number, row)) for row in sheet.rows]
    for has_numbers, group in groupby(range(len(numeric)), numeric.__getitem__):
        run = list(group)
        if not has_numbers:
            gap += [index for index in run if re.search(r"\w|%", sheet.text(index))]
            continue
        if _starts_with_count(sheet, run):
            gap.append(run.pop(0))
        while len(run) > 1 and _starts_with_heading(sheet, run, known) and not _is_named_row(sheet, gap, run, known):
            gap.append(run.pop(0))
        header = find_header(sheet, gap, _sample(sheet, run), known)
        if header is None and blocks and (blocks[-1].names or _continues(blocks[-1], run)):
            blocks[-1].strays += [index for index in gap if not sheet.is_comment(index)]
            (blocks[-1].indices if _continues(blocks[-1], run) else blocks[-1].strays).extend(run)
        else:
            blocks.append(_new_block(sheet, run, _take_caption(blocks, gap) + gap, header))
        gap = []
    if blocks and gap and gap[0] == blocks[-1].indices[-1] + 1 and not sheet.is_comment(gap[0]):
        blocks[-1].strays.append(gap[0])
    return [part for block in blocks for part in _side_by_side(without_totals(block), known)]


def _sample(sheet: Sheet, run: list[int]) -> Row:
    """Return a typical row: of the usual length, and with as many numbers as any."""
    rows = [sheet.rows[index] for index in run[:: max(1, len(run) // 20)]]
    lengths = [len(row) for row in rows]
    return max(rows, key=lambda row: (bool(sheet.lines) and lengths.count(len(row)), sum(map(is_number, row))))


def _starts_with_count(sheet: Sheet, run: list[int]) -> bool:
    """Return whether the first row of `run` only gives the number of the wider rows under it."""
    filled = [str(cell).strip() for cell in sheet.rows[run[0]] if not is_gap(cell)]
    return filled == [str(len(run) - 1)] and len(run) > 1 and sum(map(is_number, sheet.rows[run[1]])) > 1


def _starts_with_heading(sheet: Sheet, run: list[int], known: IsFieldName) -> bool:
    """Return whether the first row of `run` is a title or a header that happens to hold a number."""
    row, sample = sheet.rows[run[0]], _sample(sheet, run[1:])
    words = [str(cell) for cell, under in zip(row, sample, strict=False) if is_word(cell) and is_number(under)]
    return any(known(word) or is_unit(word) for word in words) or _is_caption(row, sample)


def _is_named_row(sheet: Sheet, gap: list[int], run: list[int], known: IsFieldName) -> bool:
    """Return whether `run` starts with a data row whose only word, such as A or Site, looks like a unit or header."""
    row, sample = sheet.rows[run[0]], _sample(sheet, run[1:])
    pairs = zip_longest(row, sample, fillvalue="")
    words = [str(cell).strip() for cell, under in pairs if is_number(under) and not is_number(cell)]
    if len(words) != 1:
        return False
    header = find_header(sheet, gap, sample, known)
    return sum(map(known, header.names)) >= 2 if header else len(words[0]) == 1


def _is_caption(row: Row, sample: Row) -> bool:
    """Return whether `row` is a caption, such as "Line 2" or "Elevation: 120", and not data like `sample`."""
    filled = [cell for cell in row if not is_gap(cell)]
    unlike = len(row) != len(sample) or (len(filled) == 2 and all(map(is_number, sample)))
    whole = all(is_number(cell) for cell, under in zip_longest(row, sample, fillvalue="") if is_number(under))
    return unlike and not (sample and whole) and is_word(filled[0]) and 2 * sum(map(is_number, filled)) <= len(filled)


def _take_caption(blocks: list[Block], gap: list[int]) -> list[int]:
    """Remove a caption that holds a number from the end of the last block, and return its rows for the next one."""
    if not blocks:
        return []
    block = blocks[-1]
    rows = block.strays if block.strays[-1:] > block.indices[-1:] else block.indices
    last, alone = block.sheet.rows[rows[-1]], rows is block.indices and len(rows) == 1
    if (alone and block.names) or not any(map(is_number, last)):
        return []
    if not _is_caption(last, () if alone else block.sample):
        return []
    return blocks.pop().preamble + rows if alone else [rows.pop()]


def _continues(block: Block, run: list[int]) -> bool:
    sheet = block.sheet
    before, after = block.sample, _sample(sheet, run)
    shared = sum(is_number(one) and is_number(other) for one, other in zip(before, after, strict=False))
    if sheet.separator == BLANKS or not block.names:
        return shared > 0 and (len(before) == len(after) or (not sheet.lines and shared > 1))
    # a field book may have only one column of numbers, beside its names and times
    filled = [[not is_gap(cell) for cell in row] for row in (before, after)]
    return shared > 1 or (shared == 1 and filled[0] == filled[1] and sum(filled[0]) > 2)


def _new_block(sheet: Sheet, run: list[int], gap: list[int], header: Header | None) -> Block:
    first, last = (header.index, header.last) if header else (run[0], run[0])
    before = [index for index in gap if index < first]
    title = sheet.text(before[-1]).strip(_PADDING) if before else ""
    block = Block(sheet, run, title=title, preamble=[index for index in gap if not first <= index <= last])
    if header:
        block.names, block.above = header.names, header.above
        block.strays = [index for index in gap if index > last and _may_be_data(sheet.rows[index], block.width)]
    elif before[-1:] == [run[0] - 1] and len(row := sheet.rows[before[-1]]) == block.width and any(map(is_number, row)):
        block.strays = before[-1:]  # a caption, or else a first row with a typing mistake
    return block


def _may_be_data(row: Row, width: int) -> bool:
    """Return whether a row holds a number, or is as wide as the table and has a cell such as 9:00 or "about 5"."""
    digits = (re.search(r"(?<![\w/^-])\d", str(cell)) for cell in row)
    return any(map(is_number, row)) or (len(row) == width and any(digits))


def without_totals(block: Block) -> Block:
    """Move last rows that begin with a word such as Total or Mean to the strays."""
    while len(block.indices) > 1:
        words = (str(cell) for cell in block.sheet.rows[block.indices[-1]] if not is_gap(cell))
        if not _TOTAL.fullmatch(squash(next(words))):
            break
        block.strays.append(block.indices.pop())
    return block


def _side_by_side(block: Block, known: IsFieldName) -> Iterator[Block]:
    """Split a block whose first two names come again further right."""
    names = [squash(name) for name in block.names]
    first = next((place for place, name in enumerate(block.names) if known(name)), 0)
    starts = [place for place in range(len(names) - 1) if names[place] == names[first] != names[place + 1]]
    if len(starts) < 2 or not known(block.names[first]):
        yield block
        return
    for start, stop in pairwise([0, *starts[1:], len(names)]):
        title = next(filter(None, block.above[start:stop]), "")
        yield replace(block, span=range(start, stop), title=title)
