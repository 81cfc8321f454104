"""Longitude and latitude to metres."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import numbers
from .._types import Floats
from ..errors import GeowbError, warn

_WORST_SCALE_ERROR = 0.01


def project(longitude: ArrayLike, latitude: ArrayLike, crs: Any = None) -> tuple[Floats, Floats, str]:
    """Return easting and northing in m for WGS 84 degrees, and the projection's name, such as "EPSG:32610".

    `crs` is as for `crs_name`. By default it is the UTM zone of the points' centre.
    """
    import pyproj

    east, north = numbers("longitude", longitude), numbers("latitude", latitude)
    for name, angles, limit in (("longitude", east, 360), ("latitude", north, 90)):
        if (worst := angles[np.argmax(np.abs(angles))]) > limit or worst < -limit:
            raise GeowbError(
                f"A {name} of {worst:g} is not in degrees. Check that longitude and latitude are not swapped."
            )
    name = utm_zone(east, north) if crs is None else crs_name(crs)
    # a datum shift may otherwise download its grid, if the user's PROJ is set up to
    online = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)
    try:
        x, y = pyproj.Transformer.from_crs("EPSG:4326", name, always_xy=True).transform(east, north)
    except pyproj.exceptions.ProjError:
        x = y = np.full(east.shape, np.inf)
    finally:
        pyproj.network.set_network_enabled(online)
    if not np.isfinite([x, y]).all():
        raise GeowbError(f"Some positions lie outside {name}. Check them, or pass a crs= that covers them.")
    ends = [np.argmin(x), np.argmax(x), np.argmin(y), np.argmax(y)]
    stretch = np.abs(pyproj.Proj(name).get_factors(east[ends], north[ends]).parallel_scale - 1).max()
    if stretch > _WORST_SCALE_ERROR:
        warn(f"{name} distorts distances here by up to {stretch:.0%}. Check the positions, or pass another crs=.")
    return np.atleast_1d(x), np.atleast_1d(y), name


def utm_zone(longitude: Floats, latitude: Floats) -> str:
    """Name the UTM zone of the points' centre, or the polar projection for latitudes outside the zones."""
    middle = np.median(latitude)
    if not -80 <= middle <= 84:
        return "EPSG:5041" if middle > 0 else "EPSG:5042"
    centre = np.angle(np.exp(1j * np.radians(longitude)).mean(), deg=True)  # also correct across the date line
    return f"EPSG:{(32601 if middle >= 0 else 32701) + int((centre + 180) // 6) % 60}"


def crs_name(crs: Any) -> str:
    """Name a projection in metres, given as anything that pyproj takes or as data with a ``crs`` attribute."""
    import pyproj

    if hasattr(crs, "attrs"):
        if "crs" not in crs.attrs:
            raise GeowbError("The data given as crs= record no projection. Name one, as in crs='EPSG:32633'.")
        crs = crs.attrs["crs"]
    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise GeowbError(f"crs={crs!r} is not a known projection. Name one as in crs='EPSG:32633'.") from None
    if not system.is_projected or system.axis_info[0].unit_conversion_factor != 1:
        raise GeowbError(f"crs must be a map projection in metres, such as a UTM zone, not {system.name}.")
    return system.to_string()
