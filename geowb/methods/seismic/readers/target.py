"""Dinver's .target files: a gzipped tar archive that holds contents.xml. Nothing is unpacked to disk."""

import gzip
import io
import re
import tarfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ....io.limits import check_limit
from ....io.source import Source
from ....io.tables.blocks import Block
from ....io.tables.cells import Row
from ....io.tables.matching import Request
from ....io.tables.reading import Document
from ....io.tables.sheets import Sheet
from ....io.tables.table import Table

#: The most bytes when unpacked. A target of a thousand points takes half a million.
TARGET_BYTES = 20_000_000
_NAMES = ("frequency (Hz)", "slowness (s/m)", "slowness_error", "valid", "wave", "mode", "kind")
_AGAIN = "Copy it again, or save the curves from Dinver as text."


def read_target(document: Document, request: Request, wave: str, mode: int) -> Table | None:
    """Return the points of a target's dispersion curves, a row each; or None for another file.

    `wave` and `mode` choose among the modes of a curve that lists several.
    """
    source = document.source
    text = _unpacked(source) if source.content.startswith(b"\x1f\x8b") else document.text
    if not re.match(r"\s*(?:<\?xml[^>]*>\s*)?(?:<!DOCTYPE.*?)?<Dinver\b", text[:10_000], re.DOTALL):
        return None
    check_limit(source.name, len(text), TARGET_BYTES, "bytes")
    if "<!DOCTYPE" in text:
        raise source.error(f"it declares a document type, which Dinver never does. {_AGAIN}")
    try:
        root = ElementTree.fromstring(text[text.index("<Dinver") :])
    except (ElementTree.ParseError, ValueError) as error:
        raise source.error(f"its XML is damaged or cut short ({error}). {_AGAIN}") from None
    rows: list[Row] = []
    for target in root.iterfind("TargetList/*"):
        what, selected = target.get("type", target.tag), _value(target, "selected")
        if what == "dispersion" or target.tag == "DispersionTarget":
            rows += [row for curve in target.iter("ModalCurve") for row in _points(source, curve, wave, mode)]
            if selected == "false" and rows:
                source.warn("Its dispersion curves are not selected in Dinver, but were read.")
        elif selected == "true":
            source.warn(f"Dinver would also fit its {what[:40]!r} target, which was not read.")
    if not rows:
        raise source.error("it is a Dinver file with no dispersion curve in use. Save a target that has one.")
    columns = request.columns if isinstance(request.columns, Mapping) else None
    block = Block(Sheet("points", rows), list(range(len(rows))), list(_NAMES))
    return replace(request, columns=columns, decimal=".").table(source, block)


def _unpacked(source: Source) -> str:
    """Return the text of contents.xml, or "" if this is some other gzip file."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(source.content)) as file:
            start = file.read(tarfile.BLOCKSIZE)
            if not (start[257:262] == b"ustar" or start.startswith(b"contents.xml")):
                return ""
            content = start + file.read(TARGET_BYTES)
        check_limit(source.name, len(content), TARGET_BYTES, "bytes when unpacked")
        with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
            for member in archive:
                if member.isfile() and member.name.removeprefix("./") == "contents.xml":
                    check_limit(source.name, member.size, TARGET_BYTES, "bytes when unpacked")  # it may be sparse
                    inside = archive.extractfile(member)
                    return Source(source.name, inside.read()).text() if inside else ""
    except (OSError, EOFError, zlib.error, tarfile.TarError) as error:
        raise source.error(f"the archive is damaged or cut short ({error}). {_AGAIN}") from None
    return ""


def _value(element: Element, tag: str, default: str = "") -> str:
    return element.findtext(tag, default).strip().lower()


def _points(source: Source, curve: Element, wave: str, mode: int) -> Iterator[Row]:
    name = repr(curve.findtext("name", "").strip()[:40])
    if _value(curve, "enabled") == "false":
        source.warn(f"The curve {name} is switched off in Dinver, and was skipped.")
        return
    modes = [
        (_value(own, "polarization") or _value(own, "polarisation"), _value(own, "index"), _value(own, "slowness"))
        for own in curve.iterfind("Mode")
    ]
    if not modes:
        raise source.error(f"the curve {name} has no mode. Give it one in Dinver, and save the target again.")
    labels = max(modes, key=lambda own: (own[0] == wave and own[1] == str(mode), own[1] == str(mode)))
    if len(set(modes)) > 1:
        source.warn(
            f"The curve {name} may be any of {len(modes)} modes, and was read as {labels[0]} mode {labels[1]}. "
            "Choose another with wave= and mode=."
        )
    for point in curve:
        if point.find("x") is not None or point.tag.endswith("Point"):
            valid = {"true": "1", "false": "0"}.get(flag := _value(point, "valid", "true"), flag)
            yield (*(_value(point, tag) for tag in ("x", "mean", "stddev")), valid, *labels)
