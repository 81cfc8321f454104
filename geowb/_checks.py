"""Checks of arguments, with messages that name the argument and the cure."""

from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._types import Floats
from .errors import GeowbError, warn

_OTHER_UNITS = {
    "m": ("km", "cm", "mm", "ft", "feet"),
    "s": ("ms",),
    "Hz": ("kHz", "mHz"),
    "m/s": ("km/s", "m/ms", "ft/s"),
    "kg/m3": ("g/cm3", "g/cm³", "g/cc"),
    "ohm m": ("S/m", "mS/m", "ohm ft"),
    "degrees": ("rad", "radian", "radians", "mrad"),
    "mGal": ("uGal", "µGal", "μGal", "microGal", "Gal", "m/s2", "m/s²"),
}
_OWN_UNITS = {other: own for own, others in _OTHER_UNITS.items() for other in others}


def numbers(name: str, value: Any, *, positive: bool = False, allow_empty: bool = False) -> Floats:
    """Return `value` as a new one-dimensional array of finite floats."""
    try:
        array = np.array(value, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise GeowbError(f"{name} must be a number or a list of numbers, not {value!r}.") from None
    if array.ndim != 1:
        raise GeowbError(f"{name} must be a flat list of numbers, not an array of shape {array.shape}.")
    if not array.size and not allow_empty:
        raise GeowbError(f"{name} is empty: give at least one value.")
    bad = ~np.isfinite(array) | (positive & (array <= 0))
    if bad.any():
        kind = "positive" if positive else "finite"
        at = int(np.argmax(bad))
        raise GeowbError(f"{name} must be {kind}, but value {at + 1} is {array[at]:g}. Correct or remove it.")
    return array


def number(name: str, value: Any, *, minimum: float = -np.inf, positive: bool = False) -> float:
    """Return `value` as a finite float."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise GeowbError(f"{name} must be a finite number, not {value!r}.")
    result = float(value)
    if result < minimum or (positive and result <= 0):
        limit = "positive" if positive else f"at least {minimum:g}"
        raise GeowbError(f"{name} must be {limit}, not {result:g}.")
    return result


def count(name: str, value: Any, *, minimum: int = 1) -> int:
    """Return `value` as a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise GeowbError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def choice(name: str, value: Any, options: Collection[Any]) -> None:
    """Refuse a `value` that is not among `options`."""
    if not np.isscalar(value) or value not in options:
        raise GeowbError(f"{name} must be one of {listing(options)}, not {value!r}.")


def warn_of_units(what: str, variables: Mapping[Any, Any]) -> None:
    """Warn of labelled `variables` whose ``units`` attribute names a unit that the package never uses."""
    for name, variable in variables.items():
        if (own := _OWN_UNITS.get(stated := str(variable.attrs.get("units")).strip())) is not None:
            warn(
                f"In {what}, {name} has the units {stated!r}, but its values are taken as {own}. "
                "Convert them, and correct attrs['units']."
            )


def listing(items: Collection[Any], most: int = 12) -> str:
    """Spell out `items` for a message, cut short after `most`."""
    shown = [repr(item.item() if isinstance(item, np.generic) else item) for item in list(items)[:most]]
    return ", ".join(shown) + (f" and {len(items) - most} more" if len(items) > most else "")
