"""Map projections: longitude and latitude to metres, and the projections that files state."""

import re
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import numbers
from .._types import Floats
from ..errors import GeowbError, warn
from .source import Source

_WORST_SCALE_ERROR = 0.01
# The parts of a definition by which PROJ opens other files.
_REFERENCE = re.compile(r"init\W*=(?!epsg:)|file\W*=|grids\W*=(?!@null)|PARAMETERFILE|PROJ4_GRIDS", re.IGNORECASE)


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
    if stretch := distortion(name, x, y):
        warn(f"{name} distorts distances here by up to {stretch:.0%}. Check the positions, or pass another crs=.")
    return np.atleast_1d(x), np.atleast_1d(y), name


def distortion(name: str, x: Floats, y: Floats) -> float:
    """Return the largest relative error of distances at the corners of an area, or 0 if it is too small to matter."""
    import pyproj

    try:
        projection = pyproj.Proj(name)
        corners = np.meshgrid([np.min(x), np.max(x)], [np.min(y), np.max(y)])
        factors = projection.get_factors(*projection(corners[0].ravel(), corners[1].ravel(), inverse=True))
    except pyproj.exceptions.ProjError:
        return 0.0
    errors = np.abs(np.array([factors.parallel_scale, factors.meridional_scale]) - 1)
    worst = float(errors[np.isfinite(errors)].max(initial=0))
    return worst if worst > _WORST_SCALE_ERROR else 0.0


def utm_zone(longitude: Floats, latitude: Floats) -> str:
    """Name the UTM zone of the points' centre, or the polar projection for latitudes outside the zones."""
    middle = np.median(latitude)
    if not -80 <= middle <= 84:
        return "EPSG:5041" if middle > 0 else "EPSG:5042"
    centre = np.angle(np.exp(1j * np.radians(longitude)).mean(), deg=True)  # also correct across the date line
    return f"EPSG:{(32601 if middle >= 0 else 32701) + int((centre + 180) // 6) % 60}"


def crs_name(crs: Any) -> str:
    """Name a projection in metres, given as anything that pyproj takes or as data with a ``crs`` attribute."""
    system = _system(crs)
    if not system.is_projected or system.axis_info[0].unit_conversion_factor != 1:
        raise GeowbError(f"crs must be a map projection in metres, such as a UTM zone, not {system.name}.")
    name = str(system.to_string())
    return system.to_wkt() if name.startswith("{") else name


def in_metres(crs: Any) -> tuple[float, str]:
    """Return the metres in one unit of a projection, and the name of the same projection with its axes in metres."""
    import pyproj

    system = _system(crs)
    system = system.sub_crs_list[0] if system.is_compound else system
    factor = system.axis_info[0].unit_conversion_factor if system.is_projected else 1
    if factor != 1:
        definition = system.to_json_dict()
        own = definition.get("source_crs", definition)
        for axis in own["coordinate_system"]["axis"]:
            axis["unit"] = "metre"
        own["name"] += " in metres"
        own.pop("id", None)
        system = pyproj.CRS.from_json_dict(definition)
    return factor, crs_name(system)


def _system(crs: Any) -> Any:
    import pyproj

    if hasattr(crs, "attrs"):
        if "crs" not in crs.attrs:
            raise GeowbError("The data given as crs= record no projection. Name one, as in crs='EPSG:32633'.")
        crs = crs.attrs["crs"]
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise GeowbError(f"crs={crs!r} is not a known projection. Name one as in crs='EPSG:32633'.") from None


def stated_system(source: Source, definition: str | dict[str, Any]) -> Any:
    """Return the pyproj CRS that a file defines in text or by CF attributes, or None with a warning."""
    import pyproj

    cause = "refers to another file, which is not followed"
    if not _REFERENCE.search(str(definition)):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FutureWarning)  # of the old form +init=epsg:
                return pyproj.CRS.from_cf(definition) if isinstance(definition, dict) else pyproj.CRS(definition)
        except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
            cause = "was not understood"
    source.warn(f"Its projection {cause}. Check the unit of the axes; read_gravity takes the projection as crs=.")
    return None


def named_system(name: str) -> Any:
    """Return the pyproj CRS with just this name, such as "WGS 84 / UTM zone 33N", or None."""
    import pyproj

    if not re.fullmatch(r"[\w /().'-]{4,100}", name):
        return None
    try:
        system = pyproj.CRS(name)
    except pyproj.exceptions.CRSError:
        return None
    return system if system.name.lower() == name.lower() else None
