"""Gravity surveys: stations along a profile, scattered, or on a grid."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..._checks import choice, numbers
from ..._constants import GRID_DIMS
from ..._types import Floats
from ...errors import GeowbError, warn
from ..base import Quantity, blank

#: A station up to this many m above the ground stands on a tripod.
TRIPOD = 2.0


def _span(values: Floats) -> Floats:
    """An anomaly has no natural zero, so relative errors are fractions of its range."""
    known = values[np.isfinite(values)]
    span = (np.ptp(known) or np.abs(known).max()) if known.size else 0.0
    return np.full(values.shape, span or 1.0)


GRAVITY = Quantity("gravity", "mGal", reference=_span, signed=True)
GRADIENT = Quantity("gravity_gradient", "1/s2", reference=_span, signed=True)


def gravity_survey(
    easting: ArrayLike, northing: ArrayLike | None = None, height: ArrayLike = 0, *, field: str = "gravity"
) -> xr.Dataset:
    """Lay out gravity stations, labelled 1, 2, ..., with their data NaN.

    Parameters
    ----------
    easting, northing
        In m. Without `northing` the stations are a profile, and `easting` is the distance along it.
    height
        In m, positive up: one for all stations, or one each.
    field
        "gravity" (mGal, downward), or "gravity_gradient": U_xz, its change with easting, in 1/s²
        (1 Eötvös is 1e-9).

    Examples
    --------
    >>> gw.gravity_survey(range(19)).gravity.shape
    (19,)
    """
    choice("field", field, (GRAVITY.name, GRADIENT.name))
    places = {"easting": numbers("easting", easting)}
    size = places["easting"].size
    for name, value in (("northing", northing), ("height", height)):
        if value is not None:
            array = numbers(name, value)
            if array.size not in (1, size):
                raise GeowbError(f"{name} has {array.size} values for {size} stations. Give one, or one each.")
            places[name] = np.resize(array, size)
    coords = {"station": np.arange(1, size + 1)} | {
        name: ("station", array, {"units": "m"}) for name, array in places.items()
    }
    return xr.Dataset(blank({"station": size}, (GRAVITY if field == GRAVITY.name else GRADIENT,)), coords)


def gravity_grid(easting: ArrayLike, northing: ArrayLike, height: ArrayLike = 0) -> xr.Dataset:
    """Lay out a grid of gravity stations on ``(northing, easting)``, with ``gravity`` (mGal) NaN.

    `easting` and `northing` are its axes in m. `height` (m, positive up) is one number or one for each node.

    Examples
    --------
    >>> gw.gravity_grid(easting=[0, 200, 400], northing=[0, 200]).gravity.shape
    (2, 3)
    """
    axes = {"northing": numbers("northing", northing), "easting": numbers("easting", easting)}
    for name, axis in axes.items():
        if not ((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all()):
            raise GeowbError(
                f"{name} must be a grid's axis, each value once and in order. For stations use gravity_survey."
            )
    sizes = {name: axis.size for name, axis in axes.items()}
    shape = np.shape(height)
    if shape not in ((), tuple(sizes.values())):
        raise GeowbError(f"height has shape {shape}. Give one number, or an array of {tuple(sizes.values())}.")
    coords = {name: xr.Variable(name, axis, {"units": "m"}) for name, axis in axes.items()}
    heights = numbers("height", np.ravel(height)).reshape(shape)
    coords["height"] = xr.Variable(GRID_DIMS if shape else (), heights, {"units": "m"})
    return xr.Dataset(blank(sizes, (GRAVITY,)), coords)


def gravity_profile(data: xr.Dataset) -> xr.Dataset:
    """Return stations on a map as a profile: ``easting`` becomes the distance in m along their straight line.

    Cylinders and boxes need this, unless the line runs due east. The distance grows eastwards, or northwards on a
    line that runs more north than east. The map coordinates are kept as ``map_easting`` and ``map_northing``.

    Examples
    --------
    >>> gw.gravity_profile(gw.gravity_survey([0, 3, 6], [0, 4, 8])).easting.values.round(3)
    array([ 0.,  5., 10.])
    """
    if not isinstance(data, xr.Dataset) or "easting" not in data.coords or data["easting"].dims != ("station",):
        raise GeowbError("gravity_profile needs gravity data on 'station', as from read_gravity or reduce_gravity.")
    if "northing" not in data.coords:
        return data
    if GRADIENT.name in data:
        raise GeowbError("The gradient is that towards the east, not along the line. Drop gravity_gradient first.")
    easting, northing = (numbers(name, data[name].broadcast_like(data["easting"])) for name in ("easting", "northing"))
    along, across, azimuth = line_through(easting, northing)
    if not is_line(along, across):
        worst = int(np.abs(across).argmax())
        warn(
            f"Station {data['station'].values[worst].item()!r} lies {abs(across[worst]):.3g} m off a line of "
            f"{along.max():.3g} m. Leave out stations that are not on the profile, with data.drop_sel(station=...)."
        )
    moved = data.rename_vars(easting="map_easting", northing="map_northing")
    return moved.assign_coords(easting=("station", along, {"units": "m"})).assign_attrs(azimuth=azimuth)


def line_through(easting: Floats, northing: Floats) -> tuple[Floats, Floats, float]:
    """Return the distances along and across the straight line that fits best, and its azimuth in degrees."""
    offsets = (easting - easting.mean()) + 1j * (northing - northing.mean())
    angle = np.angle((offsets**2).sum()) / 2
    angle += np.pi * (angle < -np.pi / 4)
    turned = offsets * np.exp(-1j * angle)
    return turned.real - turned.real.min(), turned.imag, float((90 - np.degrees(angle)) % 360)


def is_line(along: Floats, across: Floats) -> bool:
    """Return whether stations at these distances count as a profile."""
    return bool(np.ptp(across) <= 0.1 * np.ptp(along))


def measured(data: xr.Dataset) -> tuple[Quantity, ...]:
    """Return the quantities that a gravity dataset holds."""
    return tuple(quantity for quantity in (GRAVITY, GRADIENT) if quantity.name in data) or (GRAVITY,)


def stations(data: xr.Dataset) -> tuple[Floats, Floats | None, Floats]:
    """Return the easting, northing (None on a profile) and height of each datum of standardized `data`."""
    sizes = data.variables[measured(data)[0].name].sizes

    def spread(name: str) -> Floats:
        return numbers(name, data.variables[name].set_dims(sizes).values.ravel())

    return spread("easting"), spread("northing") if "northing" in data.coords else None, spread("height")
