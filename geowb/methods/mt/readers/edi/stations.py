"""EDI files as stations: from impedances, else from spectra, else from resistivities and phases."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from ....._types import Floats
from .....errors import GeowbError
from ..profile import displaced
from ..station import FIELD_UNIT, Site, Station, from_curves, from_impedance, positive, wrapped
from .spectra import spectra_station
from .syntax import EdiSection, parse_angle, split_blocks

_COMPONENTS = ("XX", "XY", "YX", "YY")
_FOOT = 0.3048


def read_edi(text: str, source: str) -> list[Station]:
    """Return the station of each section of the file: nearly always one."""
    return _EdiFile(split_blocks(text, source), source).stations()


class _EdiFile:
    def __init__(self, blocks: list[EdiSection], source: str) -> None:
        self._source, self._head = source, blocks[0]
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
        named = [sensor for sensor in self._sensors if sensor.number("ID") == head.number("HX")]
        north = next((each for each in named + sensors + self._sensors if _kind(each) == "HX"), head)
        site = self._site(head) if alone else self._site_among_others(head, north)
        azimuth = north.number("AZM", 0)
        if spectral:
            return spectra_station(site, section, [_kind(sensor) for sensor in sensors], azimuth, self._empty)
        return _Section(section, self._empty).station(site, azimuth)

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
    """Return the site at the position that `block` gives. Latitude and longitude both zero mean none."""
    texts = [
        next((block.options[prefix + key] for key in keys if block.options.get(prefix + key)), "")
        for keys in (("LAT", "LATITUDE"), ("LONG", "LON", "LONGITUDE"))
    ]
    latitude, longitude = map(parse_angle, texts)
    elevation = block.number(f"{prefix}ELEV") * _unit(block)
    site = Site(name, block.source, elevation=elevation if abs(elevation) < 2e4 else np.nan)
    if not any(texts) or latitude == longitude == 0:
        return site
    if abs(latitude) <= 90 and abs(longitude) <= 360:
        return replace(site, latitude=latitude, longitude=float(wrapped(longitude)))
    return replace(
        site, notes=(f"{texts[0][:30]!r}, {texts[1][:30]!r} is no latitude and longitude, and was left out",)
    )


class _Section:
    """The data blocks of a ``>=MTSECT``, one value for each frequency."""

    def __init__(self, blocks: list[EdiSection], empty: float) -> None:
        self._empty = empty
        self._blocks: dict[str, list[EdiSection]] = {}
        for block in blocks:
            self._blocks.setdefault(block.name, []).append(block)
        if "FREQ" not in self._blocks:
            raise blocks[0].error("has no >FREQ block")
        self._frequency = self._only("FREQ").values(empty)
        for block in (blocks[0], self._only("FREQ")):
            if block.number("NFREQ", self._frequency.size) != self._frequency.size:
                raise block.error(f"has NFREQ={block.options['NFREQ'][:30]}, but there are {self._frequency.size}")

    def station(self, site: Site, azimuth: float) -> Station:
        impedance = np.stack([self._impedance(component) for component in _COMPONENTS], -1)
        if (np.abs(impedance[:, 1:3]) > 0).any() or not {"RHOXY", "RHOYX", "PHSXY", "PHSYX"} & set(self._blocks):
            variance = np.stack([self._values(f"Z{component}.VAR") for component in _COMPONENTS], -1)
            tensors = impedance.reshape(-1, 2, 2) * FIELD_UNIT, variance.reshape(-1, 2, 2) * FIELD_UNIT**2
            return from_impedance(site, self._frequency, *tensors, self._rotation("Z", azimuth))
        curves, notes = self._curves()
        site = replace(site, notes=site.notes + notes)
        return from_curves(site, self._frequency, curves, self._rotation("RHO", azimuth))

    def _only(self, name: str) -> EdiSection:
        first, *others = self._blocks[name]
        if others:
            raise others[0].error(f"repeats the block of line {first.line}", "Remove one of them.")
        return first

    def _values(self, name: str) -> Floats:
        if name not in self._blocks:
            return np.full(self._frequency.shape, np.nan)
        values = self._only(name).values(self._empty)
        if values.size != self._frequency.size:
            raise self._only(name).error(f"holds {values.size} values for {self._frequency.size} frequencies")
        return values

    def _impedance(self, component: str) -> np.ndarray:
        real, imaginary = f"Z{component}R", f"Z{component}I"
        for one, other in ((real, imaginary), (imaginary, real)):
            if one in self._blocks and other not in self._blocks:
                raise self._only(one).error(f"has no >{other} to go with it")
        return self._values(real) + 1j * self._values(imaginary)

    def _curves(self) -> tuple[Floats, tuple[str, ...]]:
        """Return all four components. Errors of log10 resistivity are detected by comparison with the phase errors."""
        curves = np.array(
            [
                np.stack([self._values(f"{kind}{component}{suffix}") for component in _COMPONENTS], -1)
                for kind in ("RHO", "PHS")
                for suffix in ("", ".ERR")
            ]
        )
        with np.errstate(all="ignore"):
            expected = 2 * np.radians(positive(curves[3]))
            as_logarithm = positive(curves[1] * np.log(10) / expected)
            as_stated = positive(curves[1] / curves[0] / expected)
        known = np.isfinite(as_logarithm) & np.isfinite(as_stated)
        if not known.any():
            return curves, ()
        logarithm, stated = (np.median(np.abs(np.log(each[known]))) for each in (as_logarithm, as_stated))
        if logarithm < 0.05 and logarithm < stated / 2:
            curves[1] *= np.log(10) * curves[0]
            return curves, ("the resistivity errors match the phase errors as errors of log10, and were so read",)
        if stated > np.log(3):
            return curves, ("the errors of resistivity and of phase disagree over threefold, so use an error_floor",)
        return curves, ()

    def _rotation(self, kind: str, azimuth: float) -> Floats | float:
        """Return the direction of x: as ``ROT=`` says, else from the usual block of angles, else the sensors'."""
        block = next(
            (each[0] for name, each in self._blocks.items() if name.startswith((f"{kind}XY", f"{kind}YX"))), None
        )
        stated = block.options.get("ROT", "").upper().split()[:1] if block else []
        if block and np.isfinite(block.number("ROT")):
            return block.number("ROT")
        if stated == ["NORTH"]:
            return 0.0
        name = next((name for name in (*stated, f"{kind}ROT", "ZROT") if name in self._blocks), None)
        return azimuth if name is None else self._values(name)
