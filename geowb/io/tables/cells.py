"""Numbers as people type them: either decimal mark, thousands marks, a unit beside them, or a gap."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from ..units import is_unit

#: Text, or a number that a workbook or DataFrame already holds as one. An empty cell is "".
Cell: TypeAlias = str | float
Row: TypeAlias = Sequence[Cell]

_PLAIN = re.compile(r"\s*[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?\s*")
_TYPED = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>\.?\d(?:[\d.,]|[ '’](?=\d{3}(?!\d)))*)(?:[eEdD](?P<power>[-+]?\d+))?"
    r"(?P<minus>-?) ?(?P<unit>[^\d\s].*)?"
)
_SEXAGESIMAL = re.compile(
    r"(?P<before>[-+NSEW]?) ?(?P<parts>\d+(?:[.,]\d+)?(?:[°o:d'′’ ]+\d+(?:[.,]\d+)?){0,2})"
    r"[°o'′’\"” ]*(?P<after>[NSEW]?)"
)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
_GAP = re.compile(r"[-–—?*./]*|[-+]?nan|n[./]?[ad]\.?|null|none|no ?data|missing|#[a-z/0]+[!?]?", re.IGNORECASE)


class Ambiguous(ValueError):
    """A number such as 1,250, whose mark could be a decimal or a thousands mark."""


def is_gap(cell: Cell) -> bool:
    """Return whether a cell is empty, a word for "no value" or a spreadsheet's error code."""
    return isinstance(cell, str) and bool(_GAP.fullmatch(cell.strip()))


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str) or (len(cell) < 64 and _PLAIN.fullmatch(cell)):
        return True
    match = None if cell[:1].isalpha() else _typed(cell)
    return bool(match and not match["digits"].endswith(",") and (not match["unit"] or is_unit(match["unit"])))


def plain_number(cell: Cell) -> float:
    """Return a number as programs write it, with either decimal mark and nothing else; or NaN for any other cell."""
    text = str(cell)
    value = float(text.replace(",", ".")) if len(text) < 64 and _PLAIN.fullmatch(text) else math.nan
    return value if math.isfinite(value) else math.nan


def is_word(cell: Cell) -> bool:
    return not is_number(cell) and not is_gap(cell)


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip().replace("−", "-").replace("–", "-")
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text


def _typed(text: str) -> re.Match[str] | None:
    return _TYPED.fullmatch(_tidy(text)) if len(text) < 64 else None


def _decimal_mark(digits: str) -> str | None:
    """Return the decimal mark that `digits` prove, or None if they have no mark or could be read two ways."""
    marks = re.findall("[.,]", digits)
    if _GROUPED.fullmatch(digits):
        return None if len(marks) == 1 else ",."[marks[0] == ","]
    return marks[-1] if marks and marks.count(marks[-1]) == 1 else None


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """Return the decimal marks that any of `cells` proves to be in use."""
    matches = (_typed(cell) for cell in cells if isinstance(cell, str))
    proved = {_decimal_mark(match["digits"]) for match in matches if match and is_number(match.string)}
    return {mark for mark in proved if mark}


def could_be_thousands(cell: Cell) -> str | None:
    """Return the mark in a number such as 1,250 or 1.250, or None for any other cell."""
    match = _typed(cell) if isinstance(cell, str) else None
    grouped = match and not match["power"] and _GROUPED.fullmatch(match["digits"])
    return grouped[1] if grouped and grouped[0].count(grouped[1]) == 1 else None


def parse_number(text: str, decimal: str | None) -> tuple[float, str | None]:
    """Return a cell's number and any unit beside it. `decimal` is used only if the cell is ambiguous."""
    if is_gap(text):
        return float("nan"), None
    if text.strip().lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return float("inf"), None
    match = _typed(text)
    if not match or (match["sign"] and match["minus"]):
        raise ValueError(text)
    digits = match["digits"]
    if could_be_thousands(text):
        if decimal is None:
            raise Ambiguous(text)
        mark = decimal
    else:
        mark = _decimal_mark(digits) or ("," if match["power"] and "," in digits else ".")
    whole, _, fraction = digits.partition(mark)
    if not re.fullmatch(r"\d*|\d{1,3}(?:\D\d{3})+", whole):
        raise ValueError(text)
    sign, whole = match["sign"] or match["minus"], re.sub(r"\D", "", whole)
    return float(f"{sign}{whole}.{fraction}e{match['power'] or 0}"), match["unit"]


def parse_angle(text: str) -> float | None:
    """Return the degrees in 47°30'15"N, 19:02.5 E or -0 07 28.8, or None for other text."""
    match = _SEXAGESIMAL.fullmatch(_tidy(text)) if len(text) < 64 else None
    if not match:
        return None
    parts = [float(part.replace(",", ".")) for part in re.findall(r"\d+(?:[.,]\d+)?", match["parts"])]
    if any(part > 60 for part in parts[1:]):
        return None
    sign = -1 if {match["before"], match["after"]} & {"-", "S", "W"} else 1
    return sign * sum(part / 60**place for place, part in enumerate(parts))
