"""The columns that a reader looks for in a table, and the headers that match them."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

from ..units import NUMBER, RELATIVE, Units, fold, is_unit

_BRACKETS = re.compile(r"[(\[{（]([^()\[\]{}（）]*)[)\]}）]")
#: How many standard deviations an error spans, as in "2 sigma" or "95 %".
COVERAGE = r"(?<![\d.])(?:([123])[ _-]?(?:sigma|sd|std)|(68|90|95|99) ?%)"
# what stands in brackets without being a unit: an axis, a density, a coverage, a datum, a projection, a running number
_REMARK = re.compile(
    rf"|[-?xyz]|2[.,]\d+(?: ?g/cm\^?3)?|±? ?{COVERAGE}(?: ?ci)?|(?:utm|wgs|epsg|etrs|nad|lv|eov|local|asl|amsl|bgl).*"
    r"|(?!.*x ?10|10+$|log)[a-z ]*\d+[a-z]?"
)
ERROR_WORDS = (
    "(?:error|err|std|stdev|stddev|sd|sigma|uncertainty|unc|standarddeviation|standarderror"
    "|incertidumbre|desviacion(?:estandar|tipica)?|erreur|incertitude|ecarttype|fehler|unsicherheit"
    "|standardabweichung|erro|incerteza|desvio(?:padrao)?|hiba|hibaja|szoras)"
)
# small words that may be left out of a name, as in "tiempo de llegada"
_LINKS = re.compile(r"(?<=[\s_])(?:de|del|la|las|los|el|du|des|da|do|dos|das|der|von|of|the|[dl](?=['’]))[\s_'’]+")


@lru_cache(maxsize=1024)
def squash(text: str) -> str:
    """Return the letters and digits of a header, in lower case without accents: "App. Res." gives "appres"."""
    return re.sub(r"[\W_]", "", re.sub(r"^n ?°", "no", fold(text)).replace("°", "deg"))


@lru_cache(maxsize=1024)
def _plain(name: str) -> str:
    """Return a name without its small words, and with ae, oe and ue as the ä, ö and ü that they may stand for."""
    return re.sub(r"(?<=[aou])e", "", squash(_LINKS.sub("", fold(name))))


@dataclass(frozen=True)
class Field:
    """A column that a reader can use. Without `units` it holds text.

    A header matches if, after `squash`, it equals `squash(name)` or matches `pattern`, with or without a plural s. If
    there are several patterns, a later one is used only when no column matches an earlier one. `also` lists names in
    other languages as they are written, parted by commas. They count as the first pattern.

    A header never matches if, after `squash`, it matches `never`. `doubt` is a pattern for words that suggest another
    quantity, with advice: a column taken with these words in its header draws a warning.
    """

    name: str
    pattern: str | tuple[str, ...] = ()
    units: Units | None = None
    also: str = ""
    never: str = "(?!)"
    doubt: tuple[str, str] = ("(?!)", "")

    @cached_property
    def patterns(self) -> tuple[str, ...]:
        """The patterns from best to worst, with the field's own and other names in the first."""
        first, *rest = (self.pattern,) if isinstance(self.pattern, str) else self.pattern or ("(?!)",)
        names = [name for name in self.also.split(",") if name.strip()]
        return ("|".join([squash(self.name), first, *map(squash, names), *map(_plain, names)]), *rest)

    @cached_property
    def _matchers(self) -> list[re.Pattern[str]]:
        return [re.compile(pattern) for pattern in self.patterns]

    def rank(self, header: str) -> int | None:
        """Return the index of the first pattern that `header` matches, or None."""
        if re.fullmatch(self.never, squash(header)):
            return None
        names = {squash(header)}
        if not self.has_foreign_unit(header):
            name = self.split(header)[0]
            names |= {name, re.sub(r"(?<=\w{4})s$", "", name)}
            if self.also:
                names.add(_plain(self.split(_LINKS.sub("", fold(header)))[0]))
        return next((place for place, own in enumerate(self._matchers) if any(map(own.fullmatch, names - {""}))), None)

    def has_foreign_unit(self, header: str) -> bool:
        """Return whether `header` states the unit of another quantity."""
        unit = self.split(header)[1]
        return self.units is not None and unit is not None and unit not in self.units and is_unit(unit)

    def split(self, header: str) -> tuple[str, str | None]:
        """Return the squashed name in `header`, and its unit: "t (ms)", "t_ms", "t/ms" and "t in ms" agree."""
        text = fold(header).strip()
        inside = [part.strip() for part in _BRACKETS.findall(text)]
        text = _BRACKETS.sub(" ", text).strip()
        units = self.units or ()
        # a symbol after a name, as in "Resistance (R)", is not a unit
        inside = [part for part in inside if part in units or not self._matchers[0].fullmatch(squash(part) or "?")]
        pieces = (piece for part in inside for piece in (part, *re.split(r",|\b(?:in|en|em)\b", part)))
        if (unit := next((piece.strip() for piece in pieces if piece in units), None)) is not None:
            return squash(text), unit
        for gap in re.finditer(r"(?<=\S)(?:[ _,]+(?:in|en|em)[ _]+|[\s_,/:-]+|(?=[mu]gal$|ohmm$))", text):
            if text[gap.end() :] in units:
                return squash(text[: gap.start()]), text[gap.end() :]
        return squash(text), next((part for part in inside if not _REMARK.fullmatch(part)), None)


#: A flag that is 0 in rows to skip. See `Table.valid`.
VALID = Field("valid", units=NUMBER)


def error_field(value: Field) -> Field:
    """Return the field for the error of `value`: "error", "std", "t_err", "sigma t" and the like."""
    assert value.units is not None
    own = f"(?:{'|'.join(value.patterns)})"
    error = f"[123]?{ERROR_WORDS}(?:[123](?:sigma|sd|std))?"
    pattern = f"(?:rel|relative|abs|absolute)?(?:{own}?{error}|{error}(?:de|del|dela|da|do|der|of|in)?{own})"
    return Field(f"{value.name}_error", pattern, value.units | RELATIVE)


def is_unit_cell(text: str) -> bool:
    """Return whether a cell could belong to a row of units: a known unit, or anything in brackets."""
    return bool(_BRACKETS.fullmatch(text.strip())) or is_unit(text)


def with_unit(header: str, unit: str) -> str:
    unit = unit.strip()
    enclosed = unit if _BRACKETS.fullmatch(unit) else f"({unit})"
    return header if not unit or header.endswith(enclosed) else f"{header} {enclosed}"


def unbracketed(header: str) -> str:
    return _BRACKETS.sub(" ", header)


def bracketed(header: str) -> str:
    """Return the parts of `header` that are in brackets."""
    return " ".join(match[0] for match in _BRACKETS.finditer(header))
