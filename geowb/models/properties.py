"""The physical properties that models hold."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import GeowbError


@dataclass(frozen=True)
class Property:
    """`limits` is the physical range in which a fit holds the property where the user has set no bound.

    A `logarithmic` property is positive, and fitted as its logarithm. One that is `held` stays at its
    starting value until `free` releases it.
    """

    units: str
    limits: tuple[float, float] = (-np.inf, np.inf)
    logarithmic: bool = True
    held: bool = False


PROPERTIES = {
    "resistivity": Property("ohm m", (1e-2, 1e5)),
    "vp": Property("m/s", (30.0, 1.5e4)),
    "vs": Property("m/s", (10.0, 9e3)),
    "density": Property("kg/m3", (100.0, 1e4), held=True),
    "thickness": Property("m", (1e-2, 1e6)),
    "radius": Property("m", (1e-3, 1e6)),
    "width": Property("m", (1e-3, 1e6)),
    "height": Property("m", (1e-3, 1e6)),
    "depth": Property("m", (1e-3, 1e6)),
    "position": Property("m", logarithmic=False),
    "northing": Property("m", logarithmic=False),
    "density_contrast": Property("kg/m3", logarithmic=False, held=True),
    "trend": Property("mGal", logarithmic=False),
}

LAYER_PROPERTIES = ("resistivity", "vp", "vs", "density", "thickness")

_LEAST_CONTRAST = 10.0  # kg/m³; no rock's density in g/cm³ is as large


def check_contrast(values: ArrayLike) -> None:
    """Refuse a density contrast that is zero, or that was evidently meant in g/cm³."""
    for value in np.ravel(values):
        if value == 0:
            raise GeowbError("density_contrast is 0, which gives no anomaly. Give it in kg/m³, negative for a deficit.")
        if abs(value) < _LEAST_CONTRAST:
            raise GeowbError(
                f"density_contrast is {value:g}, which looks like g/cm³. Give it in kg/m³: {1000 * value:g}."
            )
