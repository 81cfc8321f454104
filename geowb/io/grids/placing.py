"""Putting a grid on the map: its projection, the unit of its axes, and any rotation."""

from typing import Any

import numpy as np
import xarray as xr

from ..._types import Floats
from ..projection import distortion, in_metres
from ..source import Source
from .values import axis, check_finite, labelled

#: The key in a grid's `encoding` of the metres in one unit of the file's axes, if the file states it.
AXIS_UNIT = "axis_unit"
_DEGREES = ("latitude", "longitude")


def on_axes(
    source: Source, values: Floats, y: Floats, x: Floats, system: Any, unit: float | str | None
) -> xr.DataArray:
    """Return `values` at `y` and `x`, which are the axes, or else hold the position of every node.

    `system` is a pyproj CRS or None. `unit` is the metres in one unit of the axes, "degree", or None for that of
    `system`.
    """
    attrs = {}
    if unit == "degree" or (unit is None and system is not None and system.is_geographic):
        _check_degrees(source, y, x, system)
        wraps = x.ndim == 1 and (np.diff(x) < -180).any() and x.size > 2  # as in 359.9, 0, 0.1
        return _grid(source, values, y, np.unwrap(x, period=360) if wraps else x, _DEGREES)
    assert not isinstance(unit, str)
    if system is not None and system.is_projected:
        own, attrs["crs"] = in_metres(system)
        unit = unit or own
    elif system is not None and system.is_engineering:
        unit = unit or system.axis_info[0].unit_conversion_factor
    if unit not in (None, 1):
        source.note(f"The axes are in units of {unit:.8g} m, and were converted to m.")
    with np.errstate(over="ignore"):
        y, x = y * (unit or 1), x * (unit or 1)
    grid = _grid(source, values, y, x, ("northing", "easting")).assign_attrs(attrs)
    if attrs and (stretch := distortion(attrs["crs"], x, y)):
        source.warn(
            f"Its projection distorts distances here by up to {stretch:.0%}, and depths will be as "
            "wrong. Reproject the grid, for example to its UTM zone with gdalwarp."
        )
    grid.encoding[AXIS_UNIT] = unit
    return grid


def placed(
    source: Source,
    values: Floats,
    first: complex,
    steps: tuple[complex, complex],
    system: Any,
    unit: float | str | None,
) -> xr.DataArray:
    """As `on_axes`, given the `first` node and the `steps` to the next column and row, each as x + iy."""
    (rows, columns), (along, across) = values.shape, steps
    if abs(along.imag) <= 1e-12 * abs(along.real) and abs(across.real) <= 1e-12 * abs(across.imag):
        y, x = axis(first.imag, across.imag, rows), axis(first.real, along.real, columns)
        return on_axes(source, values, y, x, system, unit)
    with np.errstate(all="ignore"):
        nodes = first + along * np.arange(columns) + across * np.arange(rows)[:, None]
    source.note(f"The grid's rows are turned {np.angle(along, deg=True):.4g}° anticlockwise from east.")
    return on_axes(source, values, nodes.imag, nodes.real, system, unit)


def _grid(source: Source, values: Floats, y: Floats, x: Floats, names: tuple[str, str]) -> xr.DataArray:
    if y.ndim == 1:
        return labelled(source, values, y, x, names)
    check_finite(source, values)
    if not np.isfinite([y, x]).all():
        raise source.error("its header is damaged: the nodes have no finite positions.")
    dims, unit = ("row", "column"), {"units": "degree" if names == _DEGREES else "m"}
    return xr.DataArray(values, {name: (dims, own, unit) for name, own in zip(names, (y, x), strict=True)}, dims)


def _check_degrees(source: Source, y: Floats, x: Floats, system: Any) -> None:
    if np.abs(y).max() > 91 or np.abs(x).max() > 361:
        raise source.error(
            f"it says that its axes are in degrees, but they reach {np.abs(x).max():.7g} and {np.abs(y).max():.7g}. "
            "Give it its true projection in a GIS, or export it as an ESRI ASCII grid."
        )
    if system is not None and system.is_geographic:
        if system.prime_meridian.longitude or not np.isclose(system.axis_info[0].unit_conversion_factor, np.pi / 180):
            raise source.error(f"{system.name} is not in degrees from Greenwich. Reproject it, as with gdalwarp.")
        if "WGS 84" not in system.name:
            source.note(f"Its degrees are those of {system.name}, which may lie some 100 m from those of WGS 84.")
