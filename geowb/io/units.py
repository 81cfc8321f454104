"""Units as people write them, and the factors that convert them to the package's units."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

_LETTERS = str.maketrans({"μ": "u", "ω": "ohm", "ρ": "rho", "δ": "d", "∆": "d", "λ": "lambda", "σ": "sigma"})


@lru_cache(maxsize=1024)
def fold(text: str) -> str:
    """Return `text` in lower case, without accents, and with the usual Greek letters spelt out."""
    letters = unicodedata.normalize("NFKD", text.replace("º", "°")).casefold()
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).translate(_LETTERS)


@lru_cache(maxsize=1024)
def spelling(unit: str) -> str:
    """Return the form in which a unit is looked up: "Ω·m", "Ohm-m" and "(ohm m)" all give "ohmm"."""
    return re.sub(r"[\s.*·⋅∙×_^()\[\]{}−-]", "", fold(unit))


@dataclass(frozen=True)
class Units:
    """The package's `default` unit for a quantity, and the `factors` that convert other units to it.

    Each key of `factors` lists the spellings of one unit, separated by spaces.
    """

    default: str
    factors: Mapping[str, float]

    @cached_property
    def sizes(self) -> dict[str, float]:
        each = {spelling(unit): size for units, size in self.factors.items() for unit in units.split()}
        return {spelling(self.default): 1.0} | each

    def __contains__(self, unit: str) -> bool:
        return spelling(unit) in self.sizes

    def factor(self, unit: str) -> float:
        return self.sizes[spelling(unit)]

    def __or__(self, other: "Units") -> "Units":
        return Units(self.default, {other.default: 1, **other.factors, **self.factors})

    def examples(self) -> list[str]:
        """Return one spelling of each size, for a message."""
        return [self.default, *(units.split()[0] for units, size in self.factors.items() if size != 1)]


LENGTH = Units(
    "m",
    {
        "meter meters metre metres metro metros Metern mts masl mamsl msl mbgl mbgs msnm м": 1,
        "km kilometer kilometers kilometre kilometres": 1e3,
        "cm": 1e-2,
        "mm": 1e-3,
        "ft foot feet pies pieds pés Fuß láb international_foot international_feet": 0.3048,
        "ftUS US-ft foot_US US_survey_foot US_survey_feet US_feet survey_feet": 1200 / 3937,
    },
)
TIME = Units(
    "s",
    {
        "sec secs second seconds seg segundos secondes Sekunden másodperc": 1,
        "ms msec millisecond milliseconds mseg milisegundos millisecondes Millisekunden": 1e-3,
        "us usec": 1e-6,
    },
)
FREQUENCY = Units("Hz", {"hertz 1/s s-1 cps": 1, "kHz": 1e3, "mHz": 1e-3, "rad/s": 0.5 / math.pi})
VELOCITY = Units("m/s", {"m/sec mps ms-1": 1, "km/s km/sec kms-1 m/ms": 1e3, "ft/s ft/sec fps": 0.3048})
SLOWNESS = Units("s/m", {"sec/m sm-1": 1, "s/km sec/km skm-1 ms/m": 1e-3, "us/m": 1e-6})
# "?m" is what is left of Ωm in a code page that has no omega
RESISTIVITY = Units(
    "ohm m",
    {
        "ohm-meter ohm-meters ohm-metre ohm-metres ohms-m ohmxm ohm/m om ?m Омм": 1,
        "ohmio-m ohmios-m ohm-metro ohm-metros": 1,
        "kohm-m": 1e3,
        "ohm-ft": 0.3048,
        "ohm-cm": 1e-2,
    },
)
RESISTANCE = Units("ohm", {"ohms V/A mV/mA": 1, "mohm mV/A": 1e-3, "kohm": 1e3})
VOLTAGE = Units("V", {"volt volts": 1, "mV millivolt millivolts": 1e-3, "uV": 1e-6})
CURRENT = Units("A", {"amp amps ampere": 1, "mA milliamp milliamps": 1e-3, "uA": 1e-6})
GRAVITY = Units(
    "mGal",
    {
        "mGals milligal milligals 10-5m/s2 10-5ms-2": 1,
        "uGal uGals microgal microgals mikrogal muGal 10-8m/s2 10-8ms-2": 1e-3,
        "gu um/s2 ums-2 10-6m/s2 10-6ms-2": 0.1,
        "nm/s2 nms-2": 1e-4,
        "Gal": 1e3,
        "m/s2 ms-2": 1e5,
    },
)
GRADIENT = Units("1/s2", {"s-2": 1, "E Eo Eotvos": 1e-9, "mGal/m": 1e-5, "uGal/m mGal/km": 1e-8})
ANGLE = Units(
    "degree",
    {
        "degrees deg grados degrés Grad graus fok ° dd °E °N degrees_east degrees_north decimal-degrees": 1,
        "rad radian radians": 180 / math.pi,
        "mrad": 0.18 / math.pi,
    },
)
RELATIVE = Units("fraction", {"relative rel": 1, "% percent pct": 1e-2})
NUMBER = Units("1", {})

_KNOWN = (
    *(LENGTH, TIME, FREQUENCY, VELOCITY, SLOWNESS, RESISTIVITY, RESISTANCE),
    *(VOLTAGE, CURRENT, GRAVITY, GRADIENT, ANGLE, RELATIVE),
)


def is_unit(text: str) -> bool:
    key = spelling(text)
    return any(key in units.sizes for units in _KNOWN)
