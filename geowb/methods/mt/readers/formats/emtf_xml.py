"""EMTF XML (Kelbert 2020). Only the site, the axes and the data are read, so no other metadata can stop the read."""

import re
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np

from .....io.units import FREQUENCY, LENGTH, TIME
from ..edi.syntax import parse_angle
from ..rotation import from_sensors
from ..station import FIELD_UNIT, GAP, IMPEDANCE, SAME_ANGLE, Site, Station, placed
from .records import Readings, TextFile, optional_number, with_modes

# The archive's own files have bare signs in their free text.
_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)")
_LESS_THAN = re.compile(r"<(?![!?/]|[A-Za-z_][\w.:-]*+[\s/>])")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def read_xml(text: str, source: str, unit: float | None = None) -> list[Station]:
    """Return the file's station, with the errors of the real or the imaginary part."""
    file = TextFile(source, "XML")
    root = _parse(file, text)
    data = root.find("data")
    periods = [] if data is None else data.findall("period")
    announced = np.nan if data is None else optional_number(data.get("count"))
    if not periods or announced > len(periods):
        raise file.incomplete(
            f"it announces {announced:g} periods but holds {len(periods)}" if periods else "it has no data"
        )
    conjugate = re.search(r"exp\s*\(\s*-", root.findtext(".//signconvention") or "") is not None
    usual = next((each.get("units") for each in root.iter("datatype") if each.get("name") == "Z"), None)
    readings = Readings()
    for period in periods:
        _add(file, readings, period, unit or _unit(file, period.find("z"), usual), conjugate)
    station = readings.station(_site(root, source), 0.0, error_factor=_error_factor(file, periods))
    return with_modes([_oriented(root, station)], file)


def _parse(file: TextFile, text: str) -> Element:
    """Return the document with its tags in lower case. Without a DOCTYPE it can define no entity and name no file."""
    text = _CONTROL.sub(" ", text).lstrip()
    if re.search(r"<!(?:DOCTYPE|ENTITY)", text, re.IGNORECASE):
        raise file.error(0, "it has a DOCTYPE, which EMTF XML does not use and which is unsafe", "Remove it.")
    try:
        root = fromstring(_LESS_THAN.sub("&lt;", _AMPERSAND.sub("&amp;", text)))
    except ParseError as error:
        if not re.search(r"</EM_TF\s*>", text, re.IGNORECASE):
            raise file.incomplete("it has no </EM_TF> at its end") from None
        raise file.error(error.position[0], f"the XML is not well formed ({str(error).partition(':')[0]})") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return next(root.iter("em_tf"), root)


def _unit(file: TextFile, impedance: Element | None, usual: str | None) -> float:
    stated = None if impedance is None else impedance.get("units") or usual
    if stated and stated not in IMPEDANCE:
        raise file.error(
            0, f"{stated[:30]!r} is no unit of impedance", "Pass units={'impedance': 'mV/km/nT'}, or 'ohm'."
        )
    return IMPEDANCE.factor(stated) if stated else FIELD_UNIT


def _values(file: TextFile, period: Element, tag: str, parts: int) -> dict[str, complex]:
    """Return the elements of a matrix by their axes: "XY" for the output Ex and the input Hy."""
    values = {}
    for value in (each for matrix in period if matrix.tag == tag for each in matrix):
        axes = (value.get("output", "")[-1:] + value.get("input", "")[-1:]).upper()
        name = value.get("name", "").upper()
        axes = axes if len(axes) == 2 else f"Z{name[-1:]}" if tag.startswith("t") else name[-2:]
        numbers = file.numbers(value.text or "", 0) or [np.nan] * parts
        if len(numbers) != parts or not re.fullmatch("[XYZ]{2}", axes) or axes in values:
            raise file.error(0, f"a value of <{tag.upper()}> at the period {period.get('value', '')[:30]} is damaged")
        values[axes] = complex(*numbers)
    return values


def _add(file: TextFile, readings: Readings, period: Element, unit: float, conjugate: bool) -> None:
    number, units = file.number(period.get("value", ""), 0), period.get("units") or "s"
    if units not in TIME and units not in FREQUENCY:
        raise file.error(0, f"the periods are in {units[:30]!r}, which is no unit of time or frequency")
    if units in FREQUENCY:
        frequency = number * FREQUENCY.factor(units)
    else:
        frequency = 1 / (number * TIME.factor(units)) if number > 0 else np.nan
    for tag, scale, parts in (("z", unit, 2), ("t", 1.0, 2), ("rho", 1.0, 1), ("phs", 1.0, 1)):
        variances = _values(file, period, f"{tag}.var", 1)
        for axes, value in _values(file, period, tag, parts).items():
            variance = variances.get(axes, GAP).real
            if conjugate:
                value = -value if tag == "phs" else value.conjugate()
            if value == 0 and not variance > 0:  # converters write zeros for gaps
                value = GAP
            error = np.sqrt(variance) * scale if variance > 0 else np.nan
            readings.add(f"T{axes[1]}" if tag == "t" else tag.upper() + axes, frequency, value * scale, error)


def _error_factor(file: TextFile, periods: list[Element]) -> float:
    """Return 1/√2: a variance is the complex number's. Before 2018 it was a part's, which the covariances then show."""
    ratios = []
    for period in periods[:5]:
        variance, residual, signal = (
            _values(file, period, f"z.{tag}", parts).get(axes, GAP).real
            for tag, axes, parts in (("var", "XY", 1), ("residcov", "XX", 2), ("invsigcov", "YY", 2))
        )
        if variance > 0 and residual * signal > 0:
            ratios.append(variance / (residual * signal))
    return 1.0 if ratios and abs(np.median(ratios) - 0.5) < 0.05 else np.sqrt(0.5)


def _site(root: Element, source: str) -> Site:
    latitude, longitude = (
        parse_angle(root.findtext(f"site/location/{name}") or "") for name in ("latitude", "longitude")
    )
    height = root.find("site/location/elevation")
    units = "m" if height is None else height.get("units") or "m"
    factor = LENGTH.factor(units) if units in LENGTH else np.nan
    elevation = np.nan if height is None else optional_number(height.text) * factor
    return placed(root.findtext("site/id") or "", source, latitude, longitude, elevation)


def _oriented(root: Element, station: Station) -> Station:
    """Return `station` with the direction of its x: a stated angle, or that of the sensor Hx."""
    sensors: dict[str, float] = {}
    for group in ("inputchannels", "outputchannels"):
        for sensor in root.iterfind(f".//{group}/*"):
            sensors.setdefault(sensor.get("name", "").upper(), optional_number(sensor.get("orientation")))
    hx, hy, ex, ey = (sensors.get(name, np.nan) for name in ("HX", "HY", "EX", "EY"))
    axes = root.find("site/orientation")
    layout = axes is not None and "sitelayout" in (axes.text or "").lower()
    angle = hx if layout else np.nan if axes is None else optional_number(axes.get("angle_to_geographic_north"))
    if np.isfinite(angle):
        station.rotation[:] = angle
        return from_sensors(station, (hx, hy), (ex, ey)) if layout else station
    if layout or abs(hx) > SAME_ANGLE:
        return station.noting("the file does not say in which axes its data are, and x was taken as north")
    return station
