"""EDI files as stations: from impedances, else from spectra, else from resistivities and phases."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from ....._types import Floats
from .....errors import GeowbError
from ..profile import displaced
from ..rotation import from_sensors
from ..station import FIELD_UNIT, IMPEDANCE, Site, Station, placed
from .blocks import DataBlocks
from .spectra import spectra_station
from .syntax import EdiSection, parse_angle, split_blocks

_FOOT = 0.3048


def read_edi(text: str, source: str, unit: float | None = None) -> list[Station]:
    """Return the station of each section of the file: nearly always one. `unit` is that of the impedances, in ohm."""
    return _EdiFile(split_blocks(text, source), source, unit).stations()


class _EdiFile:
    def __init__(self, blocks: list[EdiSection], source: str, unit: float | None) -> None:
        self._source, self._head, self._unit = source, blocks[0], unit
        self._empty = self._head.number("EMPTY", 1e32)
        self._layout = next((block for block in blocks if block.name == "=DEFINEMEAS"), self._head)
        self._sensors = [block for block in blocks if block.name in ("HMEAS", "EMEAS")]
        self._sections: list[list[EdiSection]] = []
        for block in blocks:
            if block.name in ("HEAD", "=MTSECT", "=SPECTRASECT", "=EMAPSECT", "=TSERIESSECT", "=OTHERSECT"):
                self._sections.append([])
            self._sections[-1].append(block)

    def stations(self) -> list[Station]:
        for wanted in ({"ZXYR", "ZXYI", "ZYXR", "ZYXI"}, {"SPECTRA"}, {"RHOXY", "RHOYX", "PHSXY", "PHSYX"}):
            sections = [section for section in self._sections if wanted & {block.name for block in section}]
            if sections:
                return [self._station(section, alone=len(sections) == 1) for section in sections]
        raise GeowbError(
            f"{self._source} holds no xy or yx impedance, resistivity or phase, and no spectra. Leave it out, or "
            "export the site again with its impedances."
        )

    def _station(self, section: list[EdiSection], alone: bool) -> Station:
        head = section[0]
        spectral = head.name == "=SPECTRASECT"
        sensors = self._listed_sensors(head) if spectral else []
        north, *others = (self._sensor(kind, head, sensors) for kind in ("HX", "HY", "EX", "EY"))
        site = self._site(head) if alone else self._site_among_others(head, north or head)
        azimuth = _azimuth(north, 0.0)
        stated = (block.options.get("UNITS", "") for block in (*section, self._head))
        unit = self._unit or next((IMPEDANCE.factor(text) for text in stated if text in IMPEDANCE), None)
        if spectral:
            kinds = [_kind(sensor) for sensor in sensors]
            station = spectra_station(site, section, kinds, azimuth, self._empty, unit or FIELD_UNIT)
            as_measured = not any("ROTSPEC" in block.options for block in section)
        else:
            station, as_measured = DataBlocks(section, self._empty, azimuth).station(site, unit)
        return _squared(station, azimuth, others) if as_measured else station

    def _sensor(self, kind: str, head: EdiSection, listed: list[EdiSection]) -> EdiSection | None:
        named = [sensor for sensor in self._sensors if sensor.number("ID") == head.number(kind)]
        return next((each for each in named + listed + self._sensors if _kind(each) == kind), None)

    def _listed_sensors(self, head: EdiSection) -> list[EdiSection]:
        """Return the sensor of each channel of the spectra: in the order defined, if they are not listed."""
        if "//" not in head.text:
            return self._sensors
        defined = {_identifier(sensor.options.get("ID", "")): sensor for sensor in reversed(self._sensors)}
        for word in head.words():
            if _identifier(word) not in defined:
                raise head.error(f"lists channel {word[:30]!r}, which no >HMEAS or >EMEAS defines")
        return [defined[_identifier(word)] for word in head.words()]

    def _site(self, section: EdiSection) -> Site:
        name = self._head.options.get("DATAID") or section.options.get("SECTID") or PurePath(self._source).stem
        own, reference = _place(name, self._head, ""), _place(name, self._layout, "REF")
        site = reference if np.isnan(own.latitude) and (np.isfinite(reference.latitude) or not own.notes) else own
        return replace(site, elevation=reference.elevation if np.isnan(own.elevation) else own.elevation)

    def _site_among_others(self, section: EdiSection, sensor: EdiSection) -> Site:
        """Return the site of one of several sections: the file's position, moved by the offset of the sensor."""
        site, unit = self._site(section), _unit(self._layout)
        reference = _place(site.name, self._layout, "REF")
        origin = site if np.isnan(reference.latitude) else reference
        moved = displaced(origin, sensor.number("X", 0) * unit, sensor.number("Y", 0) * unit)
        return replace(moved, name=section.options.get("SECTID") or site.name)


def _azimuth(sensor: EdiSection | None, default: float) -> float:
    """Return a sensor's direction: as stated, or else from one electrode to the other."""
    if sensor is None:
        return default
    north, east = (sensor.number(f"{axis}2", 0) - sensor.number(axis, 0) for axis in "XY")
    has_ends = sensor.name == "EMEAS" and {"X2", "Y2"} & set(sensor.options) and (north or east)
    azimuth = sensor.number("AZM", float(np.degrees(np.arctan2(east, north))) if has_ends else default)
    return azimuth if abs(azimuth) <= 720 else default


def _squared(station: Station, hx: float, sensors: list[EdiSection | None]) -> Station:
    """Return a station in the axes of its sensors with all of them along HX or square to it."""
    hy, ex, ey = (_azimuth(sensor, hx + turn) for sensor, turn in zip(sensors, (90, 0, 90), strict=True))
    squared = from_sensors(station, (hx, hy), (ex, ey))
    if squared.impedance is station.impedance:
        return squared
    # Many programs write the dipoles' lengths as if they lay north and east. Wrong directions show in xx + yy.
    if (ex, ey) == (0, 90) and _skew(squared) > _skew(station):
        return from_sensors(station, (hx, hy), (hx, hx + 90)).noting(
            "the electrodes are listed north and east, but the impedances show dipoles along HX and HY, as was assumed"
        )
    if _diagonal(squared) > 1 > 2 * _diagonal(station):
        return station.noting(
            "the sensors' directions in >=DEFINEMEAS were ignored, because they would make xx and yy larger than xy "
            "and yx. The sensors were taken to lie along HX and square to it"
        )
    return squared.noting("the sensors in >=DEFINEMEAS are not all along HX or square to it, which was corrected for")


def _skew(station: Station) -> float:
    (xx, xy), (yx, yy) = np.moveaxis(station.impedance, 0, -1)
    return _median_ratio(np.abs(xx + yy), np.abs(xy - yx))


def _diagonal(station: Station) -> float:
    """Return the size of xx and yy over that of xy and yx."""
    (xx, xy), (yx, yy) = np.moveaxis(np.abs(station.impedance), 0, -1)
    return _median_ratio(xx + yy, xy + yx)


def _median_ratio(above: Floats, below: Floats) -> float:
    known = np.isfinite(above + below)
    return float(np.median(above[known] / (below[known] + 1e-30))) if known.any() else np.nan


def _kind(sensor: EdiSection) -> str:
    return (sensor.options.get("CHTYPE", "").upper().split() or [""])[0]


def _identifier(text: str) -> float | str:
    """Return a channel ID in a form that can be compared: 1001.10 and 01001.1 are the same channel."""
    try:
        return float(text)
    except ValueError:
        return text.upper()


def _unit(block: EdiSection) -> float:
    return _FOOT if block.options.get("UNITS", "").upper() in ("FT", "FEET") else 1.0


def _place(name: str, block: EdiSection, prefix: str) -> Site:
    """Return the site at the position that `block` gives."""
    texts = [
        next((block.options[prefix + key] for key in keys if block.options.get(prefix + key)), "")
        for keys in (("LAT", "LATITUDE"), ("LONG", "LON", "LONGITUDE"))
    ]
    latitude, longitude = map(parse_angle, texts)
    written = f"{texts[0][:30]!r}, {texts[1][:30]!r}" if any(texts) else ""
    return placed(name, block.source, latitude, longitude, block.number(f"{prefix}ELEV") * _unit(block), written)
