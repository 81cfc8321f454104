"""What the text formats share: numbers as Fortran writes them, and values that are listed one by one."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ....._types import Complexes, Floats
from .....errors import GeowbError
from ..station import GAP, TENSOR, Site, Station, from_curves, from_impedance

#: The names of a tensor's elements in `Readings`.
COMPONENTS = tuple(kind + axes for kind in ("Z", "RHO", "PHS") for axes in TENSOR)
#: Programs write numbers this large for "no value".
LARGE = 1e30

_JOINED = re.compile(r"(?<=[\d.])(?=[-+]\d*\.\d)")  # fixed-width output leaves no blank before a sign
_ENDING = re.compile(r"[-+]?\d*(\.\d+(?:[ED][-+]?\d+)?)", re.IGNORECASE)


@dataclass(frozen=True)
class TextFile:
    """A file's name and the name of its format, for messages."""

    name: str
    kind: str

    def error(self, line: int, problem: str, advice: str = "Correct it, or export the file again.") -> GeowbError:
        return GeowbError(f"{self.name}{f', line {line}' if line else ''}: {problem}. {advice}")

    def incomplete(self, problem: str, advice: str = "Copy or export it again.") -> GeowbError:
        return GeowbError(f"{self.name} is not a whole {self.kind} file: {problem}. {advice}")

    def number(self, word: str, line: int) -> float:
        """Return the number in a field, or NaN if it is blank, asterisks or huge."""
        try:
            value = float(word.upper().replace("D", "E")) if word.strip("* \t") else np.nan
        except ValueError:
            raise self.error(line, f"{word.strip()[:30]!r} is not a number") from None
        return value if abs(value) < LARGE else np.nan

    def numbers(self, text: str, line: int) -> list[float]:
        """Return the numbers in `text`. Commas are decimal marks if there are no points and blanks part the numbers."""
        text = text.replace(";", " ").replace(",", " " if "." in text or re.search(r",\s|,\S*,", text) else ".")
        return [self.number(word, line) for word in _JOINED.sub(" ", text).split()]

    def check_end(self, text: str) -> None:
        """Refuse a file whose last number is shorter than those above it, which all have one form."""
        if not text or text[-1].isspace():
            return
        *above, last = (_ENDING.fullmatch((line.split() or [""])[-1]) for line in text[-2000:].split("\n")[-4:])
        lengths = {len(match[1]) if match else 0 for match in above}
        if len(above) > 1 and len(lengths) == 1 and min(lengths) > (len(last[1]) if last else 0):
            raise self.incomplete("its last number seems cut short", "Copy it again, or end it with a line break.")


def numbered_lines(text: str) -> list[tuple[int, str]]:
    """Return each line with its number, leaving out blank lines and those that start with "#"."""
    return [(at, line.strip()) for at, line in enumerate(text.split("\n"), 1) if line.strip()[:1] not in ("", "#")]


def optional_number(text: str | None) -> float:
    """Return the number that an optional piece of a header starts with, or NaN."""
    match = re.match(r"\s*([-+]?(?:\d+[.,]?\d*|\.\d+)(?:[ED][-+]?\d{1,2})?)(?![\d:])", (text or "").upper())
    return float(match[1].replace("D", "E").replace(",", ".")) if match else np.nan


@dataclass
class Readings:
    """One site's values, each with the standard deviation of one part.

    The components are ZXX to ZYY (ohm), RHOXX to RHOYY (ohm m), PHSXX to PHSYY (degrees), TX and TY.
    """

    rows: dict[tuple[float, int], dict[str, tuple[complex, float]]] = field(default_factory=dict)
    _seen: Counter[tuple[str, float]] = field(default_factory=Counter)

    def add(self, component: str, frequency: float, value: complex, error: float) -> None:
        """Record a value. A component that comes again at the same frequency starts another row."""
        frequency = frequency if 1 / LARGE < frequency < LARGE else 0.0
        self._seen[component, frequency] += 1
        self.rows.setdefault((frequency, self._seen[component, frequency]), {})[component] = value, error

    @property
    def frequency(self) -> Floats:
        return np.array([frequency for frequency, _ in self.rows], float)

    def arrays(self, *components: str) -> tuple[Complexes, Floats]:
        """Return the values and the errors on (frequency, component), with NaN in the gaps."""
        cells = [[row.get(name, (GAP, np.nan)) for name in components] for row in self.rows.values()]
        both = np.array(cells, complex).reshape(-1, len(components), 2)
        return both[..., 0], np.where(both[..., 1].real > 0, both[..., 1].real, np.nan)

    def station(self, site: Site, rotation: float, unit: float = 1.0, error_factor: float = 1.0) -> Station:
        """Make the station from its impedances times `unit`, unless its resistivities and phases hold more modes."""
        impedance, error = self.arrays(*(f"Z{name}" for name in TENSOR))
        resistivity, phase = (self.arrays(*(kind + name for name in TENSOR)) for kind in ("RHO", "PHS"))
        curves = np.array([*resistivity, *phase]).real
        if np.isfinite(curves[::2, :, 1:3]).any((0, 1)).sum() > (np.abs(impedance[:, 1:3]) > 0).any(0).sum():
            station = from_curves(site, self.frequency, curves, rotation)
        else:
            tensors = impedance.reshape(-1, 2, 2) * unit, (error.reshape(-1, 2, 2) * unit * error_factor) ** 2
            station = from_impedance(site, self.frequency, *tensors, rotation)
        tipper, error = self.arrays("TX", "TY")
        return station.with_tipper(tipper, (error * error_factor) ** 2)


def with_modes(stations: list[Station], file: TextFile, held: str = "") -> list[Station]:
    """Return `stations`, unless none has a value in xy or yx. `held` says what else the file holds."""
    if all(np.isnan(station.curves).all() for station in stations):
        tipper = any(np.isfinite(station.tipper).any() for station in stations)
        only = f", only {held or 'a tipper'}" if held or tipper else ""
        raise GeowbError(
            f"{file.name} holds no xy or yx impedance, resistivity or phase{only}. Leave it out, or export it again "
            "with its impedances."
        )
    return stations
