"""The straight line through MT sites, and each site's place on it."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from pyproj import Geod

from ...._types import Bools, Floats
from .station import Site

_EARTH = Geod(ellps="WGS84")


@dataclass(frozen=True)
class Line:
    """`azimuth` is in degrees clockwise from north. `distance` along the line and `offset` to its right are in m."""

    azimuth: float
    distance: Floats
    offset: Floats


def fit_line(sites: list[Site]) -> Line:
    """Return the line nearest to the sites that have a position; all NaN unless two of those differ.

    It runs eastward, or northward if it is nearer north-south than east-west, from 0 at the first site.
    """
    latitude, longitude = np.array([(site.latitude, site.longitude) for site in sites]).T
    local = np.array([site.local[::-1] for site in sites])
    placed = np.isfinite(latitude + longitude)
    distance, offset = np.full((2, len(sites)), np.nan)
    points = east_and_north(latitude[placed], longitude[placed]) if placed.any() else np.zeros((1, 2))
    if np.isfinite(local).all() and local.any() and (len({site.source for site in sites}) == 1 or not placed.all()):
        points, placed = local, np.ones(len(sites), bool)  # such files round their latitudes to 100 m
    if np.ptp(points, axis=0).max() < 0.01:
        return Line(np.nan, distance, offset)
    points -= points.mean(0)
    along = np.linalg.eigh(points.T @ points)[1][:, -1]
    east, north = along * np.sign(along[np.abs(along).argmax()])
    distance[placed], offset[placed] = points @ [east, north], points @ [north, -east]
    return Line(float(np.degrees(np.arctan2(east, north)) % 360), distance - np.nanmin(distance), offset)


def line_of(data: xr.Dataset) -> Line:
    """Return the line through the sites of a dataset."""
    positions = (data[name].values if name in data.coords else np.nan for name in ("latitude", "longitude"))
    places = zip(*(np.broadcast_to(each, data["site"].size) for each in positions), strict=True)
    return fit_line([Site("", "", *position) for position in places])


def points_along(line: Line, distance: Floats, azimuth: Floats | float) -> Bools:
    """Return whether `azimuth` points towards increasing `distance`, which may count from either end of the line."""
    known = np.isfinite(distance + line.distance)
    given, fitted = distance[known], line.distance[known]
    backwards = known.any() and (given - given.mean()) @ (fitted - fitted.mean()) < 0
    return ~(np.cos(np.radians(azimuth - line.azimuth - 180 * backwards)) < 0)


def east_and_north(latitude: Floats, longitude: Floats) -> Floats:
    """Return metres from the sites' middle, where north is true north, unlike on a map grid."""
    middle = np.angle(np.exp(1j * np.radians(longitude)).mean(), deg=True), latitude.mean()
    meridian, parallel = ([float(each)] * latitude.size for each in middle)
    azimuth, _, length = _EARTH.inv(meridian, parallel, longitude.tolist(), latitude.tolist())
    return np.transpose([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))] * np.array(length))


def displaced(site: Site, north: float, east: float) -> Site:
    """Return `site` moved by so many metres."""
    azimuth, length = np.degrees(np.arctan2(east, north)), np.hypot(east, north)
    longitude, latitude, _ = _EARTH.fwd(site.longitude, site.latitude, azimuth, length)
    return replace(site, latitude=latitude, longitude=longitude)
