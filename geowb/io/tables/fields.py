"""The columns that a reader looks for in a table, and the headers that match them."""

import re
from dataclasses import dataclass
from functools import lru_cache

from ..units import RELATIVE, Units, fold, is_unit

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
# what stands in brackets without being a unit: a datum, a projection, a running number
_REMARK = re.compile(r"|[-?]|(?:utm|wgs|epsg|etrs|nad|lv|eov|local|asl|amsl|bgl).*|[a-z ]*\d+[a-z]?")
_ERROR = "(?:error|err|std|stdev|stddev|sd|sigma|uncertainty|unc|standarddeviation|standarderror)"


@lru_cache(maxsize=1024)
def squash(text: str) -> str:
    """Return the letters and digits of a header, in lower case without accents: "App. Res." gives "appres"."""
    return re.sub(r"[\W_]", "", re.sub(r"^n ?°", "no", fold(text)).replace("°", "deg"))


@dataclass(frozen=True)
class Field:
    """A column that a reader can use. Without `units` it holds text.

    A header matches if, after `squash`, it equals `squash(name)` or matches `pattern`. If there are several
    patterns, a later one is used only when no column matches an earlier one.
    """

    name: str
    pattern: str | tuple[str, ...] = ()
    units: Units | None = None

    def rank(self, header: str) -> int | None:
        """Return the index of the first pattern that `header` matches, or None."""
        first, *rest = (self.pattern,) if isinstance(self.pattern, str) else self.pattern or ("(?!)",)
        name, unit = self.split(header)
        foreign = self.units is not None and unit is not None and unit not in self.units and is_unit(unit)
        for place, pattern in enumerate((f"{squash(self.name)}|{first}", *rest)):
            if re.fullmatch(pattern, squash(header)) or (name and not foreign and re.fullmatch(pattern, name)):
                return place
        return None

    def split(self, header: str) -> tuple[str, str | None]:
        """Return the squashed name in `header`, and its unit: "t (ms)", "t_ms", "t/ms" and "t in ms" agree."""
        text = fold(header).strip()
        inside = [part.strip() for part in _BRACKETS.findall(text)]
        text = _BRACKETS.sub(" ", text).strip()
        units = self.units or ()
        pieces = (piece for part in inside for piece in (part, *re.split(r",|\bin\b", part)))
        if (unit := next((piece.strip() for piece in pieces if piece in units), None)) is not None:
            return squash(text), unit
        for gap in re.finditer(r"(?<=\S)(?:[ _,]+(?:in|en)[ _]+|[\s_,/:-]+|(?=[mu]gal$|ohmm$))", text):
            if text[gap.end() :] in units:
                return squash(text[: gap.start()]), text[gap.end() :]
        return squash(text), next((part for part in inside if not _REMARK.fullmatch(part)), None)


def error_field(value: Field) -> Field:
    """Return the field for the error of `value`: "error", "std", "t_err", "sigma t" and the like."""
    assert value.units is not None
    patterns = (value.pattern,) if isinstance(value.pattern, str) else value.pattern
    own = f"(?:{'|'.join((squash(value.name), *patterns))})"
    pattern = f"(?:rel|relative|abs|absolute)?(?:{own}?{_ERROR}|{_ERROR}{own})"
    return Field(f"{value.name}_error", pattern, value.units | RELATIVE)


def is_unit_cell(text: str) -> bool:
    """Return whether a cell could belong to a row of units: a known unit, or anything in brackets."""
    return bool(_BRACKETS.fullmatch(text.strip())) or is_unit(text)


def with_unit(header: str, unit: str) -> str:
    unit = unit.strip()
    return header if not unit else f"{header} {unit if _BRACKETS.fullmatch(unit) else f'({unit})'}"


def bracketed(header: str) -> str:
    """Return the parts of `header` that are in brackets."""
    return " ".join(match[0] for match in _BRACKETS.finditer(header))
