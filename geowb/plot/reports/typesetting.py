"""Text that is measured before it is placed, so that it neither overlaps nor leaves the page. Lengths are inches."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from ..canvas import Figure

INK, FAINT = "#1c1c1c", "#666666"
_LEADING = 1.38 / 72  # a line's height per point of its size
_SLACK = 1.07  # letters that are snapped to pixels may be a little wider
_GAP = 0.16  # between the columns of a table
_SMALLEST = 6.5
_BREAK = re.compile(r" (?![^()]{0,12}\)|%)")  # a space, but none inside a unit such as (Ω m)


@dataclass(frozen=True)
class Font:
    size: float = 8.0
    colour: str = INK
    bold: bool = False

    @property
    def line(self) -> float:
        return self.size * _LEADING

    def width(self, text: str) -> float:
        return sum(_letter_width(letter, self.bold) for letter in text) * self.size * _SLACK

    def shorten(self, text: str, width: float) -> str:
        """Return `text` on one line, and if that is wider than `width`, its start with an ellipsis."""
        text = plain(text)
        if self.width(text) <= width:
            return text
        return text[: self._letters_in(text, width - self.width("…"))].rstrip() + "…"

    def wrap(self, text: str, width: float, most: int) -> list[str]:
        """Return at `most` so many lines. A word that is longer than a line is broken."""
        rest, lines = plain(text), list[str]()
        while len(lines) < most - 1 and (end := self._letters_in(rest, width)) < len(rest):
            end = max(
                (gap.start() for gap in _BREAK.finditer(rest[: end + 16]) if gap.start() <= end), default=end or 1
            )
            lines.append(rest[:end])
            rest = rest[end:].lstrip()
        return [*lines, self.shorten(rest, width)] if rest else lines

    def _letters_in(self, text: str, width: float) -> int:
        for count, letter in enumerate(text):
            if (width := width - self.width(letter)) < 0:
                return count
        return len(text)


@lru_cache(maxsize=1024)
def _letter_width(letter: str, bold: bool) -> float:
    font = FontProperties(size=100, weight="bold" if bold else "normal")
    between, alone = (
        text_to_path.get_text_width_height_descent(text, font, False)[0] for text in (f"|{letter}|", "||")
    )
    return (between - alone) / 7200


def plain(text: object) -> str:
    """Return `text` with single spaces in place of line breaks and whatever else cannot be printed."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in str(text)).split())


@dataclass(frozen=True)
class Cell:
    """An entry of a table. A `doubtful` one is grey."""

    text: str
    doubtful: bool = False


@dataclass
class Block:
    """A column of text that grows downwards. It is drawn once its place on the page is known."""

    left: float
    width: float
    height: float = 0.0
    _texts: list[tuple[float, float, str, Font]] = field(default_factory=list)
    _rules: list[float] = field(default_factory=list)

    def write(self, text: str, font: Font, most: int = 1, bullet: bool = False) -> None:
        """Add a paragraph of at `most` so many lines."""
        indent = 0.12 * bullet
        for k, line in enumerate(font.wrap(text, self.width - indent, most)):
            self.height += font.line
            self._texts += [(0.0, self.height, "•", font)] * (bullet and not k) + [(indent, self.height, line, font)]

    def bullets(self, items: Sequence[str], font: Font, most: int, rest: str) -> None:
        """Add a list of at `most` so many lines. `rest` is the line, with {} for their number, on items left out."""
        for k, item in enumerate(items):
            lines, later = len(font.wrap(item, self.width - 0.12, 6)), len(items) - k - 1
            if lines + bool(later) > most:
                self.write(rest.format(later + 1), Font(font.size, FAINT), bullet=True)
                return
            self.write(item, font, lines, bullet=True)
            most -= lines

    def rule(self, gap: float = 0.06) -> None:
        self.height += gap
        self._rules.append(self.height)

    def table(self, header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> None:
        """Add a table. If it is too wide, its letters get smaller, and then its widest columns are shortened."""
        columns = [[name, *(row[k].text for row in rows)] for k, name in enumerate(header)]
        widths = [max(Font(bold=not k).width(plain(text)) for k, text in enumerate(own)) for own in columns]
        room = self.width - _GAP * (len(widths) - 1)
        size = min(max(Font.size * room / sum(widths), _SMALLEST), Font.size)
        widths = [width * size / Font.size + 1e-6 for width in widths]
        while sum(widths) > room + 1e-3:
            widths = [min(width, 0.97 * max(widths)) for width in widths]
        step = _GAP + (room - sum(widths)) / len(widths)
        for k, row in enumerate([[Cell(name) for name in header], *rows]):
            self.height += size * _LEADING + 0.015
            for at, cell in enumerate(row):
                font = Font(size, FAINT if cell.doubtful else INK, bold=not k)
                self._texts.append(
                    (sum(widths[:at]) + at * step, self.height, font.shorten(cell.text, widths[at]), font)
                )
            if k in (0, len(rows)):
                self.rule()

    def draw(self, figure: Figure, top: float) -> None:
        """Draw the block so far below the page's upper edge."""
        wide, high = figure.get_size_inches()
        for x, y, text, font in self._texts:
            place = (self.left + x) / wide, 1 - (top + y) / high
            weight = "bold" if font.bold else "normal"
            figure.text(*place, text, size=font.size, color=font.colour, weight=weight, parse_math=False, usetex=False)
        for y in self._rules:
            ends = [self.left / wide, (self.left + self.width) / wide]
            figure.add_artist(Line2D(ends, [1 - (top + y) / high] * 2, color="0.7", linewidth=0.6))
