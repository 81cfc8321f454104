"""Opening an input file, decoding its text, and recording what was assumed while reading it."""

import codecs
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, TypeAlias

from .._checks import listing
from ..errors import GeowbError, warn
from . import limits

#: A path, an open file, bytes, or an upload widget's value or one entry of it.
FileLike: TypeAlias = str | os.PathLike[str] | IO[Any] | bytes | bytearray | memoryview | Mapping[str, Any]

# Byte order marks. Those of UTF-32 come first, since one of them begins with a UTF-16 mark.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


@dataclass
class Source:
    """One file: its `name` without the folder, its `content`, and the `notes` made while reading it."""

    name: str
    content: bytes = field(default=b"", repr=False)
    notes: list[str] = field(default_factory=list)
    #: The headers of columns that were read without a stated unit.
    unitless: list[str] = field(default_factory=list)
    #: Whether the text was decoded in a code page that nothing confirmed.
    encoding_assumed: bool = False

    def note(self, message: str) -> None:
        """Record something that was skipped or assumed."""
        if message not in self.notes:
            self.notes.append(message)

    def warn(self, message: str) -> None:
        """Record something that could change the answer, and tell the user once."""
        if message not in self.notes:
            self.notes.append(message)
            warn(f"{self.name}: {message}")

    def error(self, message: str) -> GeowbError:
        return GeowbError(f"{self.name}: {message}")

    def attrs(self) -> dict[str, str]:
        """Return the record for a dataset: ``file``, and ``notes`` with one line each."""
        bare = listing(dict.fromkeys(self.unitless))
        units = [f"No unit is stated for {bare}: each has the usual one, unless noted above."] if bare else []
        return {"file": self.name, "notes": "\n".join(self.notes + units)}

    def text(self, encoding: str | None = None) -> str:
        """Return the content as text whose lines end in a line feed. Without `encoding` nothing is refused."""
        text = self._decode_as(encoding) if encoding else self._decode()
        text = text.replace("\ufeff", "").rstrip("\x1a")  # DOS ended its files with the second character
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")

    def _decode_as(self, encoding: str) -> str:
        try:
            return self.content.decode(encoding)
        except (LookupError, TypeError, UnicodeError) as error:
            raise self.error(
                f"cannot be read with encoding={encoding!r} ({error}). Try another, such as 'cp1250', or none."
            ) from None

    def _decode(self) -> str:
        if wide := _wide_encoding(self.content):
            return self.content.decode(wide, "replace")
        try:
            return self.content.decode("utf-8")
        except UnicodeDecodeError:
            self.encoding_assumed = True
        text = self.content.decode("utf-8", "replace")
        damaged = text.count("\ufffd")
        if len(text) - len(text.encode("ascii", "ignore")) >= 2 * damaged:  # mostly UTF-8 after all
            self.note("Some bytes are not UTF-8, and were read as Windows-1252. For a code page pass encoding=.")
            return self.content.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
        self.note("The text is not UTF-8, and was read as Windows-1252. For another code page pass encoding=.")
        return self.content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def _wide_encoding(content: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 by a byte order mark, or UTF-16 by the zero byte in each Latin letter."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None


def open_source(path: FileLike) -> Source:
    """Return the bytes of a path, an open file (whose position is kept), bytes or an upload. Nothing is downloaded."""
    given: Any = path[0] if isinstance(path, tuple | list) and len(path) == 1 else path
    if isinstance(given, str | os.PathLike):
        source = _from_path(os.fsdecode(given))
    elif isinstance(given, bytes | bytearray | memoryview):
        source = Source("the data", bytes(given))
    elif isinstance(given, Mapping) and isinstance(given.get("content"), bytes | bytearray | memoryview):
        source = Source(Path(str(given.get("name", "the upload"))).name, bytes(given["content"]))
    elif hasattr(type(given), "read") or hasattr(given, "seek"):
        source = _from_file(given)
    else:
        raise GeowbError(f"Expected one path, open file, upload or bytes, but got a {type(given).__name__}.")
    limits.check_limit(source.name, len(source.content), limits.FILE_BYTES, "bytes")
    if not source.content:
        raise source.error("the file is empty. Save or export it again.")
    return source


def _from_path(name: str) -> Source:
    if "://" in name[:12]:
        raise GeowbError(f"{name} is an address, and readers fetch nothing. Download the file first.")
    if "\n" in name:
        raise GeowbError("Expected a path, but got lines of text. Wrap them in io.StringIO.")
    try:
        path = Path(name).expanduser()
        if path.is_dir():
            raise GeowbError(f"{name} is a folder. Name a file in it.")
        limits.check_limit(path.name, path.stat().st_size, limits.FILE_BYTES, "bytes")
        with path.open("rb") as file:
            return Source(path.name, _read(file))
    except GeowbError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise GeowbError(f"Cannot open {name}: {reason}. Check the path and the working folder.") from None


def _from_file(file: IO[Any]) -> Source:
    label = getattr(file, "name", None)
    name = Path(label).name if isinstance(label, str) else "the data"
    try:
        start = file.tell() if getattr(file, "seekable", bool)() else None
        content = _read(file)
        if start is not None:
            file.seek(start)
    except (OSError, ValueError) as error:
        raise GeowbError(f"Cannot read {name}: {error}. Pass its path, or open it with mode 'rb'.") from None
    return Source(name, content)


def _read(file: IO[Any]) -> bytes:
    """Read to the end, or to just past the limit: a pipe or a device does not report its size."""
    pieces, size = [], 0
    while size <= limits.FILE_BYTES and (piece := file.read(1 << 20)):
        pieces.append(piece.encode("utf-8", "replace") if isinstance(piece, str) else piece)
        size += len(pieces[-1])
    return b"".join(pieces)


def distinct(source: Source, given: list[str], what: str) -> list[str]:
    """Make names unique: number the empty ones, and add (2), (3), ... to repeats. `what` is e.g. "stations"."""
    names = [name or str(place + 1) for place, name in enumerate(given)]
    taken = set(names)
    if len(taken) == len(names):
        return names
    source.note(f"Some {what} share a name, so the later ones have (2), (3), ... after it.")
    seen = Counter[str]()
    for place, name in enumerate(names):
        seen[name] += 1
        if seen[name] > 1:
            while (label := f"{name} ({seen[name]})") in taken:
                seen[name] += 1
            names[place] = label
    return names
