"""The Z-files of Egbert's EMTF: ZMM, ZRR and ZSS."""

import re

import numpy as np

from ....._types import Floats
from ..rotation import from_sensors
from ..station import FIELD_UNIT, GAP, Station, from_impedance, placed, positive
from .records import LARGE, TextFile, optional_number, with_modes

_FLAGS = re.MULTILINE | re.IGNORECASE
_COUNTS = re.compile(r"number of channels[ \t]*(\d{1,6})[ \t]+number of frequencies[ \t]*(\d{1,9})", _FLAGS)
_CHANNEL = re.compile(r"^[ \t]*\d+[ \t]+([-+]?[\d.]+)[ \t]*[-+]?[\d.]+(.*)$", _FLAGS)
_PARTS = re.compile(r"^[ \t]*(?:Transfer Functions|Inverse Coherent Signal|Residual Covariance).*", _FLAGS)


def read_zfile(text: str, source: str, unit: float | None = None) -> list[Station]:
    """Return the file's station, with x along its first magnetic sensor."""
    file = TextFile(source, "ZMM")
    head, *periods = re.split(r"^[ \t]*period[ \t]*:", text, flags=_FLAGS)
    if not (counts := _COUNTS.search(head)):
        raise file.incomplete("it has no line with the number of channels")
    if int(counts[2]) != len(periods) or not periods:
        raise file.incomplete(f"it announces {counts[2]} periods but holds {len(periods)}")
    kinds, azimuths = _channels(file, head[counts.end() :], int(counts[1]))
    lines = np.cumsum([head.count("\n") + 1, *(each.count("\n") for each in periods)])
    rows = [_period(file, each, line, len(kinds) - 2) for each, line in zip(periods, lines.tolist(), strict=False)]
    period, values, variance = (np.array(column) for column in zip(*rows, strict=True))
    if kinds[0] == "HY":
        values, variance = values[..., ::-1], variance[..., ::-1]
    # a last row of gaps stands for any channel that was not measured
    values, variance = (np.concatenate([each, np.nan * each[:, :1]], 1) for each in (values, variance))
    ex, ey, hz = (kinds[2:].index(kind) if kind in kinds[2:] else -1 for kind in ("EX", "EY", "HZ"))
    magnetic, electric = (
        tuple(azimuths[kinds.index(kind)] if kind in kinds else np.nan for kind in pair)
        for pair in (("HX", "HY"), ("EX", "EY"))
    )
    before, position, declination = _position(head)
    site = placed(before.partition(":")[2] if ":" in before else before, source, *position, np.nan)
    unit = unit or FIELD_UNIT
    impedance = np.where((values == 0) & ~(variance > 0), GAP, values)[:, [ex, ey]].astype(complex)
    station = from_impedance(
        site, 1 / positive(period), impedance * unit, variance[:, [ex, ey]] * unit**2, magnetic[0] + declination
    ).with_tipper(values[:, hz], variance[:, hz])
    if len(set(kinds[2:])) < len(kinds) - 2:
        station = station.noting("of several channels of one kind, only the first was read")
    return with_modes([from_sensors(station, magnetic, electric)], file)


def _position(head: str) -> tuple[str, tuple[float, float], float]:
    """Return the line that names the station, the latitude and longitude, and the declination."""
    found = re.search(r"^(.*)\n\s*?^[ \t]*coordinates?\b(.*?)(?:declination(.*))?$", head, _FLAGS)
    name, place, declination = found.groups("") if found else ("", "", "")
    latitude, longitude, *_ = (*map(optional_number, re.findall(r"[-+]?[\d.]+", place)), np.nan, np.nan)
    return name, (latitude, longitude), float(np.nan_to_num(optional_number(declination)))


def _channels(file: TextFile, text: str, count: int) -> tuple[list[str], list[float]]:
    """Return each channel's kind and azimuth, in the order of the matrices. Their numbers are only labels."""
    found = _CHANNEL.findall(text)
    if len(found) != count or count < 3:
        raise file.incomplete(f"it announces {count} channels but lists {len(found)}")
    named = [re.findall(r"[EHB][XYZ](?![A-Z]{2})", rest.upper()) for _, rest in found]
    kinds = [names[-1].replace("B", "H") if names else "?" for names in named]
    if sorted(kinds[:2]) != ["HX", "HY"]:
        raise file.error(0, f"the first two channels must be Hx and Hy, not {kinds[0]} and {kinds[1]}")
    return kinds, [file.number(azimuth, 0) for azimuth, _ in found]


def _period(file: TextFile, text: str, line: int, outputs: int) -> tuple[float, np.ndarray, Floats]:
    """Return the period, and the transfer functions and the variance of each of their parts, on (output, input)."""
    top, *parts = _PARTS.split(text)
    matrices = [file.numbers(part, line) for part in parts]
    sizes = [4 * outputs, 6, outputs * (outputs + 1)]
    if len(matrices) != 3 or [len(each) for each in matrices[:2]] != sizes[:2] or len(matrices[2]) != sizes[2]:
        raise file.incomplete(f"the period at line {line} does not hold the three matrices of {outputs + 2} channels")
    values, signal, residual = (np.reshape(each, (-1, 2)) @ [1, 1j] for each in matrices)
    diagonal = np.cumsum(np.arange(1, outputs + 1)) - 1  # only the lower triangle is written
    variance = np.outer(residual[diagonal].real, signal[[0, 2]].real) / 2  # the product is that of the complex number
    period = optional_number(top)
    if np.isnan(period):
        raise file.error(line, "the period is not a number")
    return period, values.reshape(outputs, 2), np.where(variance < LARGE, variance, np.nan)
