"""How much a header that no field matches looks like one of them."""

import re
from dataclasses import dataclass
from difflib import SequenceMatcher

from ..units import LENGTH, NUMBER, fold
from .fields import ERROR_WORDS, Field, squash, unbracketed

_FILLER = re.compile(r"\d+|values?|data|final|measured|meas|mean|avg|average")
_NUMBERING = re.compile(r"no|nr|num|number|id|index|name|type|code")
# words that make a column another quantity, as in "Bouguer correction"
_OTHER = re.compile(
    rf"{ERROR_WORDS}|{_NUMBERING.pattern}|correc[tc](?:ion|ao)s?|corr|korrek\w+|effect|terrain|tide|drift|normal|theor\w*"
    r"|model\w*|calc\w*|predicted|synthetic|fit\w*|diff\w*|dev|var|min|max|count|flag|quality|weight|units?|date|battery|supply|log|ln"
    r"|twt|delay|intercept|gamma"
)
# a number that is part of the quantity, as in "AB/3" and "v x10"
_SCALED = re.compile(r"[/*×] ?\d|\bx ?10")
_SHORTEST_WORD = 3


@dataclass(frozen=True)
class Likeness:
    """A header is like the field's pattern `rank` by its part `word`. It is `close` if the rest adds no meaning."""

    rank: int
    word: str
    close: bool


def words(header: str) -> list[str]:
    """Return the words and numbers outside brackets: "BougAnom_267 (mGal)" gives boug, anom and 267."""
    return re.findall(r"\d+|[^\W\d_]+", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unbracketed(header))))


def names_other_quantity(header: str) -> bool:
    return any(map(_OTHER.fullmatch, words(header))) or bool(_SCALED.search(unbracketed(header)))


def has_unit_of(field: Field, header: str) -> bool:
    unit = field.split(header)[1]
    return field.units is not None and field.units is not NUMBER and unit is not None and unit in field.units


def likeness(field: Field, header: str) -> Likeness | None:
    """Return how `header` is like `field`: but for a number, as "CBA_267"; by one word; or but for a typing mistake."""
    if field.has_foreign_unit(header) or re.fullmatch(field.never, squash(header)):
        return None
    label, stated = field.units is None or field.units is NUMBER, has_unit_of(field, header)
    parts, name = words(header), field.split(header)[0]
    while parts and not name.startswith("".join(parts)):  # a unit after the name
        parts.pop()
    kept = [part for part in parts if not _FILLER.fullmatch(part) and not (label and _NUMBERING.fullmatch(part))]
    if _SCALED.search(unbracketed(header)):
        kept = [part for part in parts if part in kept or part.isdigit()]
    stem = "".join(kept)
    if (stated or len(stem) > 1) and (rank := field.rank(stem)) is not None:
        return Likeness(rank, stem, close=True)
    if label or any(_OTHER.fullmatch(part) and not re.fullmatch(ERROR_WORDS, part) for part in kept):
        return None
    if any(re.fullmatch(ERROR_WORDS, part) for part in kept) != field.name.endswith("_error"):
        return None
    runs = ["".join(parts[start : start + length]) for length in (3, 2, 1) for start in range(len(parts))]
    shortest = 1 if stated and field.units is not LENGTH else _SHORTEST_WORD
    ranks = [(rank, run) for run in runs if len(run) >= shortest and (rank := field.rank(run)) is not None]
    if ranks:
        return Likeness(*min(ranks, key=lambda pair: pair[0]), close=False)
    spellings = re.findall(r"[a-z]{6,}", field.patterns[0]) if len(stem) > 5 else ()
    near = (own for own in spellings if own[1:] != stem and SequenceMatcher(None, stem, own).ratio() > 0.85)
    return Likeness(0, stem, close=False) if any(field.rank(own) == 0 for own in near) else None
