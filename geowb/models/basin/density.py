"""A basin fill's density contrast against depth, kept in a model as a table."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..._checks import choice, number, numbers
from ..._types import Floats
from ...errors import GeowbError
from ..properties import check_contrast

#: One number in kg/m³, a function of depth in m, or the table that a model holds.
Contrast: TypeAlias = float | Callable[[Any], Any] | xr.DataArray

#: No basin is deeper, in m. Functions are tabulated this far down.
DEEPEST = 3e4

_TOLERANCE = 1e-6  # of the largest contrast: how closely the table follows a function
_MOST_LEVELS = 5000
_LAWS: dict[str, Callable[[Floats], Floats]] = {
    "linear": lambda halves: np.maximum(1 - halves / 2, 0),
    "exponential": lambda halves: 0.5**halves,
    "parabolic": lambda halves: (1 + (np.sqrt(2) - 1) * halves) ** -2.0,
}


def density_law(law: str, surface: float, half_depth: float) -> Callable[[ArrayLike], Floats]:
    """Return a density contrast (kg/m³) that fades with depth (m) as sediments compact.

    Parameters
    ----------
    law
        "linear", ρ₀ + az, which stays 0 once it gets there; "exponential", ρ₀ exp(-λz); or "parabolic",
        ρ₀³ / (ρ₀ - αz)².
    surface
        ρ₀, the contrast at the ground in kg/m³: negative for light sediments.
    half_depth
        The depth in m at which half of it is left: -ρ₀ / 2a, 0.693 / λ, or -0.414 ρ₀ / α.

    Examples
    --------
    >>> contrast = gw.density_law("exponential", -500, half_depth=1500)
    >>> contrast([0, 1500, 3000])
    array([-500., -250., -125.])
    """
    choice("law", law, _LAWS)
    top, half = number("surface", surface), number("half_depth", half_depth, positive=True)
    check_contrast(np.array([top]))
    return lambda depth: top * _LAWS[law](np.asarray(depth, float) / half)


def tabulated(contrast: Contrast) -> xr.DataArray:
    """Return `contrast` as a scalar, or as a table on ``level`` (m) that is linear between its entries."""
    attrs = {"units": "kg/m3"}
    if callable(contrast):
        levels, values = _tabulate(contrast)
    elif isinstance(contrast, xr.DataArray) and contrast.dims == ("level",) and "level" in contrast.coords:
        table = contrast.sortby("level")
        levels, values = numbers("level", table["level"].values), numbers("density_contrast", table.values)
    elif np.ndim(contrast):
        raise GeowbError(
            "density_contrast must be one number in kg/m³, a function of depth in m such as density_law gives, or a "
            "DataArray on 'level' (depth in m). It cannot vary across the map."
        )
    else:
        value = number("density_contrast", contrast)
        check_contrast(np.array([value]))
        return xr.DataArray(value, attrs=attrs)
    check_contrast(np.interp([0], levels, values))
    return xr.DataArray(values, {"level": ("level", levels, {"units": "m"})}, "level", attrs=attrs)


def _tabulate(function: Callable[[Any], Any]) -> tuple[Floats, Floats]:
    """Halve each interval in which `function` is not linear, so that even a jump is located to within 1 mm."""
    levels = np.append(0, np.geomspace(1, DEEPEST, 150))
    values = _evaluate(function, levels)
    open_ = np.arange(levels.size - 1)
    while open_.size and levels.size < _MOST_LEVELS:
        middles = (levels[open_] + levels[open_ + 1]) / 2
        found = _evaluate(function, middles)
        bent = np.abs(found - (values[open_] + values[open_ + 1]) / 2) > _TOLERANCE * np.abs(values).max()
        bent &= middles - levels[open_] > 1e-3
        levels, values = (
            np.insert(old, open_[bent] + 1, new[bent]) for old, new in ((levels, middles), (values, found))
        )
        added = np.searchsorted(levels, middles[bent])
        open_ = np.union1d(added - 1, added)
    return levels, values


def _evaluate(function: Callable[[Any], Any], levels: Floats) -> Floats:
    values = np.empty(levels.size)
    for index, level in enumerate(levels):  # one at a time, since a user's function may hold an `if`
        try:
            values[index] = number("its value", np.squeeze(function(level)))
        except (TypeError, ValueError, ArithmeticError) as error:
            raise GeowbError(
                f"The density_contrast function fails at a depth of {level:g} m: {error} "
                f"It must give one number in kg/m³ for any depth from 0 to {DEEPEST:g} m."
            ) from error
    return values
