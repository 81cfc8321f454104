"""The text of an EDI file (SEG, 1987) as blocks, options, numbers and angles."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....._types import Floats
from .....errors import GeowbError

_MARKER = re.compile(r"^[ \t]*>[ \t]*(=?)[ \t]*([\w.]*)", re.MULTILINE)
_COMMENT = re.compile(
    r"^[ \t]*>[ \t]*!(?:[^!\n]*+(?:\n(?![ \t]*>)[^!\n]*+)++!)?.*", re.MULTILINE
)  # one line or several
_KEY = re.compile(r'"[^"]*"|(?<![^\s"])([A-Za-z]\w*)[ \t]*=')
_COUNT = re.compile(r"//\s*(\d{1,9})(?!\S)")
_JOINED = re.compile(r"(?<=[\d.])(?=[-+](?:\d?\.|\d+\.\d))")
_ANGLE = re.compile(r"([NSEW]?)([-+]?)(\d+\.?\d*(?:E[-+]?\d+)?|\.\d+)(?::(\d+\.?\d*))?(?::(\d+\.?\d*))?:?([NSEW]?)")
_SECTIONS = ("=DEFINEMEAS", "=MTSECT", "=SPECTRASECT")


@dataclass
class EdiSection:
    """The text between one ``>NAME`` and the next."""

    name: str
    text: str
    source: str
    line: int

    def error(self, problem: str, advice: str = "Correct it, or export the site again.") -> GeowbError:
        return GeowbError(f"{self.source}, line {self.line}: >{self.name} {problem}. {advice}")

    @cached_property
    def options(self) -> dict[str, str]:
        """Each ``KEY=value``. A key at the start of a line takes priority over the same key later in a line."""
        opening: dict[str, str] = {}
        inner: dict[str, str] = {}
        for line in (self.text if self.name == "HEAD" else _COUNT.split(self.text, 1)[0]).split("\n"):
            keys = [match for match in _KEY.finditer(line) if match[1]]
            for key, following in zip(keys, [*keys[1:], None], strict=False):
                value = line[key.end() : following.start() if following else None].strip()
                if value[:1] in ("'", '"'):
                    value = value[1:].rsplit(value[0], 1)[0].strip()
                opens = key is keys[0] and not line[: key.start()].strip()
                (opening if opens else inner).setdefault(key[1].upper(), value)
        return inner | opening

    def number(self, key: str, default: float = np.nan) -> float:
        """Return the number that an option starts with, or `default` if it has none."""
        try:
            return _float(self.options.get(key, "").split()[0].replace(",", "."))
        except (ValueError, IndexError):
            return default

    @property
    def empty(self) -> bool:
        """Whether the block announces no values and holds none."""
        return re.search(r"//\s*0+\s*\Z", self.text) is not None

    def words(self) -> list[str]:
        """Return the items of the block's data set, checked against its ``// count``."""
        parts = _COUNT.split(self.text, 1)
        body = parts[2] if len(parts) > 1 else self.text.partition("\n")[2]
        words = body.split()
        if "," in body and ("." in body or not all(re.fullmatch(r"[^,]+(,[^,]+)?", word) for word in words)):
            words = body.replace(",", " ").split()
        if len(parts) > 1 and len(words) != int(parts[1]):
            words = _JOINED.sub(" ", " ".join(words)).split()  # fixed-width output leaves no blank before a sign
            if len(words) != int(parts[1]):
                raise self.error(f"announces {parts[1]} values but holds {len(words)}")
        return words

    def values(self, empty: float) -> Floats:
        """Return the block's numbers, with NaN for `empty`, for the customary 1e32 and for an overflow."""
        words = self.words()
        try:
            values = np.array(words, float)
        except ValueError:
            values = np.array([self._value(word) for word in words])
        marked = np.abs(values - empty) < 1e-6 * abs(empty)
        return np.where(marked | (np.abs(values) > 1e30), np.nan, values)

    def _value(self, word: str) -> float:
        try:
            return np.nan if set(word) == {"*"} or "#" in word else _float(word.replace(",", "."))
        except ValueError:
            raise self.error(f"holds {word[:30]!r}, which is not a number") from None


def _float(word: str) -> float:
    return float(word.upper().replace("D", "E"))


def split_blocks(text: str, source: str) -> list[EdiSection]:
    """Return the blocks before ``>END``, leaving out comments and the free text of ``>INFO``."""
    text = _COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text.replace("\r\n", "\n").replace("\r", "\n"))
    markers = list(_MARKER.finditer(text))
    blocks, line, position = [], 1, 0
    for marker, following in zip(markers, [*markers[1:], None], strict=False):
        line, position = line + text.count("\n", position, marker.start()), marker.start()
        body = text[marker.end() : following.start() if following else None]
        blocks.append(EdiSection((marker[1] + marker[2]).upper(), body, source, line))
    names = [block.name for block in blocks]
    if "HEAD" not in names and not set(_SECTIONS) & set(names):
        raise GeowbError(f"{source} is not an EDI file: it has no >HEAD. For a table of MT data use read_mt_table.")
    # until the first section, a line that opens with ">" may be free text
    opening = _SECTIONS if set(_SECTIONS) & set(names) else ("FREQ",)
    start = next((at for at, name in enumerate(names) if name in opening), len(names))
    if "END" not in names[start:]:
        raise GeowbError(f"{source} has no data followed by >END, so it was cut short. Copy or export it again.")
    end = names.index("END", start)
    if "HEAD" in names[start:]:
        raise blocks[names.index("HEAD", start)].error("starts a second file", "Save each as a file of its own.")
    head = blocks[: names.index("INFO") if "INFO" in names[:start] else start]
    return [EdiSection("HEAD", "\n".join(block.text for block in head), source, 1), *blocks[start:end]]


def parse_angle(text: str) -> float:
    """Return degrees from decimal degrees or D:M:S, with a sign or a compass letter; NaN if it is neither."""
    text = re.sub(r"[°º′″'\"]", ":", text[:80].upper().replace(",", ".").replace("−", "-")).strip()
    if ":" not in text:
        text = re.sub(r"(?<=\d)\s+(?=\d)", ":", text)
    match = _ANGLE.fullmatch(re.sub(":+", ":", "".join(text.split())))
    if not match:
        return np.nan
    before, sign, degrees, minutes, seconds, after = match.groups("")
    if max(float(minutes or 0), float(seconds or 0)) > 60:
        return np.nan
    size = float(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    return -size if sign == "-" or {before, after} & {"S", "W"} else size
