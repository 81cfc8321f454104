"""The earth tide, by Longman (1959), Formulas for computing the tidal accelerations due to the moon and the sun.

A body of mass M at distance d and zenith angle θ pulls upwards, on a point at distance r from the earth's centre, by

    GM r / d³ (3 cos²θ - 1) + (3/2) GM r² / d⁴ (5 cos³θ - 3 cos θ).

The second term matters only for the moon. The earth yields to the pull, which makes the tide 1.16 times larger.
"""

import numpy as np

from ...._constants import MILLIGAL
from ...._types import Floats

_ELASTIC = 1.16
_MOON_GM, _SUN_GM = 4.9049e12, 1.3293e20  # m³/s², with Longman's masses
_MOON_DISTANCE, _SUN_DISTANCE, _EQUATOR = 3.84402e8, 1.495e11, 6.37827e6  # m
_MOON_ECCENTRICITY, _MOTION_RATIO = 0.0549, 0.074804  # the ratio is the sun's mean motion over the moon's
_INCLINATION, _OBLIQUITY = np.radians([5.145, 23.452])
_EPOCH = np.datetime64("1899-12-31T12:00")


def tide_correction(time: np.ndarray, longitude: Floats, latitude: Floats) -> Floats:
    """Return what to add to a reading, in mGal, to remove the tide. `time` is UTC, and the angles are in degrees."""
    days = (time - _EPOCH) / np.timedelta64(1, "D")
    centuries = days / 36525
    # mean longitudes of the moon, its perigee and its ascending node, and of the sun and its perigee
    moon, perigee, node, sun, solar_perigee = (
        np.radians(np.polyval(terms, centuries))
        for terms in (
            (0.00252, 481267.89057, 270.43659),
            (-0.01032, 4069.03403, 334.32956),
            (0.00208, -1934.14201, 259.18328),
            (0.00030, 36000.76892, 279.69668),
            (0.00045, 1.71918, 281.22083),
        )
    )
    e, m = _MOON_ECCENTRICITY, _MOTION_RATIO
    anomaly, evection, variation = moon - perigee, moon - 2 * sun + perigee, 2 * (moon - sun)
    moon = moon + 2 * e * np.sin(anomaly) + 1.25 * e**2 * np.sin(2 * anomaly)
    moon = moon + 3.75 * m * e * np.sin(evection) + 1.375 * m**2 * np.sin(variation)
    swing = e * np.cos(anomaly) + e**2 * np.cos(2 * anomaly) + 1.875 * m * e * np.cos(evection)
    to_moon = _MOON_DISTANCE / (1 + (swing + m**2 * np.cos(variation)) / (1 - e**2))
    e = 0.01675104 - 4.18e-5 * centuries
    to_sun = _SUN_DISTANCE / (1 + e * np.cos(sun - solar_perigee) / (1 - e**2))

    # The zenith as a unit vector, with x towards the equinox and z along the pole of the ecliptic.
    north, meridian = np.radians(latitude), 2 * np.pi * days + np.radians(longitude) + sun
    x, equatorial = np.cos(north) * np.cos(meridian), np.cos(north) * np.sin(meridian)
    y = equatorial * np.cos(_OBLIQUITY) + np.sin(north) * np.sin(_OBLIQUITY)
    z = np.sin(north) * np.cos(_OBLIQUITY) - equatorial * np.sin(_OBLIQUITY)
    sun = sun + 2 * e * np.sin(sun - solar_perigee)
    solar = x * np.cos(sun) + y * np.sin(sun)
    across = (y * np.cos(node) - x * np.sin(node)) * np.cos(_INCLINATION) + z * np.sin(_INCLINATION)
    lunar = (x * np.cos(node) + y * np.sin(node)) * np.cos(moon - node) + across * np.sin(moon - node)

    radius = _EQUATOR / np.sqrt(1 + 0.006738 * np.sin(north) ** 2)
    pull = _SUN_GM * radius / to_sun**3 * (3 * solar**2 - 1) + _MOON_GM * radius / to_moon**3 * (
        3 * lunar**2 - 1 + 1.5 * radius / to_moon * (5 * lunar**3 - 3 * lunar)
    )
    return _ELASTIC * pull / MILLIGAL
