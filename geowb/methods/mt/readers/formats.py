"""EMTF XML, ZMM, J and AVG files, parsed by mt_metadata, whose zeros for missing values become NaN again."""

import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from html import unescape
from importlib import import_module
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ...._types import Complexes, Floats
from ....errors import GeowbError
from .station import FIELD_UNIT, Site, Station, from_impedance, positive, wrapped

SUFFIXES = {"EDI": (".edi",), "XML": (".xml",), "ZMM": (".zmm", ".zrr", ".zss"), "J": (".j",), "AVG": (".avg",)}
_SIGNATURES = {
    "EDI": r"^[ \t]*>[ \t]*HEAD\b",
    "XML": r"<EM_TF\b",
    "ZMM": r"number of channels[ \t]+\d+[ \t]+number of frequencies",
    "J": r"^Z[XY]{2}\b.*\n[ \t]*\d+[ \t]*$",
    "AVG": r"^\$Rx\.Cmp",
}


def format_of(text: str, name: str) -> str:
    """Detect the format from the content, since an upload may have no name. If that fails, use the suffix."""
    by_content = (kind for kind, mark in _SIGNATURES.items() if re.search(mark, text, re.MULTILINE | re.IGNORECASE))
    by_suffix = (kind for kind, suffixes in SUFFIXES.items() if name.lower().endswith(suffixes))
    return next(by_content, None) or next(by_suffix, "EDI")


def read_other(kind: str, text: str, source: str) -> Station:
    """Return the station in a file of any format but EDI."""
    reader_name, convert = _FORMATS[kind]
    with _quiet_library(kind, source) as library, tempfile.TemporaryDirectory() as folder:

        def parse(content: str) -> Any:
            path = Path(folder, f"site{SUFFIXES[kind][0]}")  # it reads only paths, and in the system's code page
            path.write_text(content, encoding="ascii", errors="replace")
            reader = getattr(library, reader_name)()
            reader.read(path, get_elevation=False)  # True would call a web service
            return reader

        try:
            with np.errstate(all="ignore"):
                return convert(parse, text, source)
        except Exception as error:  # a damaged file can make mt_metadata raise almost any exception
            reason = str(error).partition("\n")[0][:200]
            raise GeowbError(
                f"{source} is not a whole {kind} file of impedances ({reason}). Export it again."
            ) from error


@contextmanager
def _quiet_library(kind: str, source: str) -> Iterator[Any]:
    try:
        library = import_module("mt_metadata.transfer_functions.io")
        from loguru import logger
    except ImportError:
        raise GeowbError(
            f"{source} is in {kind} format, which needs mt_metadata. Install it: pip install mt_metadata."
        ) from None
    logger.disable("mt_metadata")
    try:
        yield library
    finally:
        logger.enable("mt_metadata")


def _site(name: str | None, source: str, latitude: Any, longitude: Any, elevation: Any) -> Site:
    site = Site((name or "").strip() or PurePath(source).stem, source, elevation=float(elevation or np.nan))
    if not latitude and not longitude:
        return site
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        return replace(site, notes=(f"{latitude}, {longitude} is no latitude and longitude, and was left out",))
    return replace(site, latitude=float(latitude), longitude=float(wrapped(longitude)))


def _station(site: Site, frequency: Floats, impedance: Complexes, error: Floats, rotation: float) -> Station:
    """Make a station from mV/km per nT. Here a zero on the diagonal is a gap too."""
    impedance = np.where((impedance == 0) | (np.abs(impedance) > 1e30), np.nan, impedance).astype(complex)
    variance = (np.where(error < 1e15, positive(error), np.nan).astype(float) * FIELD_UNIT) ** 2
    return from_impedance(site, np.asarray(frequency, float), impedance * FIELD_UNIT, variance, rotation)


def _count(announced: int, found: int) -> None:
    if announced != found or not found:
        raise ValueError(f"it announces {announced} periods but holds {found}")


def _from_xml(parse: Callable[[str], Any], text: str, source: str) -> Station:
    if announced := re.search(r'<Data\s+count="\s*(\d+)', text):
        _count(int(announced[1]), len(re.findall(r"<Period\s", text)))
    if set(re.findall(r'<Z\s[^<>]*units="([^"]*)"', text)) - {"[mV/km]/[nT]"}:
        raise ValueError("they are not in [mV/km]/[nT]")
    name = re.search(r"<Id>([^<]*)</Id>", text.partition("<Site>")[2])
    file = parse(text.replace(name[0], "<Id>site</Id>") if name else text)  # it refuses or rewrites most names
    place, axes = file.site.location, file.site.orientation
    site = _site(unescape(name[1]) if name else None, source, place.latitude, place.longitude, place.elevation)
    rotation = axes.angle_to_geographic_north
    if re.search(r"<Orientation[^<>]*>\s*sitelayout", text):
        rotation = next(each.orientation for each in file.site_layout.input_channels if each.name.lower() == "hx")
    impedance = file.data.z.conj() if re.search(r"<SignConvention>\s*exp\(\s*-", text) else file.data.z
    return _station(site, 1 / file.data.period, impedance, np.sqrt(file.data.z_var), rotation or 0.0)


def _from_zmm(parse: Callable[[str], Any], text: str, source: str) -> Station:
    announced, lines = re.search(r"number of frequencies\s+(\d+)", text), text.split("\n")
    # counted first, because mt_metadata never returns from a file without a period
    _count(int(announced[1]) if announced else 0, sum(line.lstrip().startswith("period") for line in lines[4:]))
    name, lines[3] = lines[3].split(":")[-1], "site"
    file = parse("\n".join(lines))
    last = text.rpartition("Residual Covariance")[2].split()
    if len(last) != (file.num_channels - 2) * (file.num_channels - 1):
        raise ValueError("its last period is cut short")
    impedance, error = file.calculate_impedance(angle=file.hx.azimuth)
    site = _site(name, source, file.latitude, file.longitude, file.elevation)
    return _station(site, 1 / file.periods, impedance, error, file.hx.azimuth + file.declination)


def _j_blocks(text: str) -> dict[str, list[list[str]]]:
    """Return the rows of each block, checked against its count."""
    parts = re.split(r"^([ZRT][XYZ]{2})\b.*\n[ \t]*(\d+)[ \t]*$", text, flags=re.MULTILINE)
    blocks = {}
    for name, count, body in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        rows = blocks[name] = [line.split() for line in body.split("\n") if line.strip()]
        _count(int(count), sum(len(row) == len(rows[0]) for row in rows))
    return blocks


def _from_j(parse: Callable[[str], Any], text: str, source: str) -> Station:
    blocks = _j_blocks(text)
    # mt_metadata needs a title, and stops at the first block of resistivities
    lines = [line for key, rows in blocks.items() if key[0] == "Z" for line in (key, *map(" ".join, rows))]
    file = parse("\n".join(["#", "site", *lines]))
    head = dict(re.findall(r"^>[ \t]*(\w+)[ \t]*=[ \t]*(\S+)", text.upper(), re.MULTILINE))  # all zeros in mt_metadata
    *place, azimuth = (float(head.get(key, 0)) for key in ("LATITUDE", "LONGITUDE", "ELEVATION", "AZIMUTH"))
    name = next(line for line in text.split("\n") if line.strip() and line.lstrip()[0] not in "#>")
    site = _site(name, source, *place)
    frequency = np.where(file.frequency < 0, -1 / file.frequency, file.frequency)  # a negative period is in Hz
    station = _station(site, frequency, file.z, file.z_err, azimuth)
    if not re.search(r"^Z[XY]{2}[ \t]+S\.?I\b", text, re.MULTILINE | re.IGNORECASE):
        return station
    # BIRRP labels mV/km per nT as S.I.; the file's resistivities show which it is, as the two differ by a factor of 6e5
    stated = positive(np.array([row[1] for name in ("RXY", "RYX") for row in blocks.get(name, [])], float))
    if np.isnan(stated).all():
        in_ohm = "BIRRP" not in text
    else:
        in_ohm = bool(np.nanmedian(stated) > np.nanmedian(station.curves[0]) / FIELD_UNIT)
    if in_ohm:
        return _station(site, frequency, file.z / FIELD_UNIT, file.z_err / FIELD_UNIT, azimuth)
    return station.noting("the impedances are labelled S.I. but are in mV/km per nT, and were so read")


def _from_avg(parse: Callable[[str], Any], text: str, source: str) -> Station:
    """Work from the rows: mt_metadata's arrays ignore the skip flags, and take a root of the percentage errors."""
    file = parse(re.sub(r"(?<=,)[ \t]*\*[ \t]*(?=,|$)", "nan", text, flags=re.MULTILINE))
    rows = file.df[file.df.comp.str.fullmatch("z[xy]{2}r?")]
    if rows.duplicated(["comp", "frequency"]).any():
        raise ValueError("it holds several sites, or a frequency twice")
    if len({line.count(",") for line in text.split("\n") if re.match(r"[ \t]*\d+[ \t]*,", line)}) > 1:
        raise ValueError("a row is cut short")
    used = rows[rows.skip > 0]
    at = np.searchsorted(file.frequency, used.frequency), *([int(comp[i] == "y") for comp in used.comp] for i in (1, 2))
    impedance, error = np.zeros((file.frequency.size, 2, 2), complex), np.zeros((file.frequency.size, 2, 2))
    impedance[at] = used.z_magnitude * np.exp(1e-3j * used.z_phase)
    error[at] = used.z_magnitude * np.fmax(used.apparent_resistivity_err / 200, used.z_phase_err / 1e3)
    head = file.header
    site = _site(head.station, source, head.latitude, head.longitude, head.elevation)
    station = _station(site, file.frequency, impedance, error, (head.rx.h_p_r or [0.0])[0])
    return station if len(used) == len(rows) else station.noting("rows whose skip flag is 0 were left out")


_FORMATS = {
    "XML": ("EMTFXML", _from_xml),
    "ZMM": ("ZMM", _from_zmm),
    "J": ("JFile", _from_j),
    "AVG": ("ZongeMTAvg", _from_avg),
}
