"""The physical properties that models hold."""

from dataclasses import dataclass

import numpy as np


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
    "depth": Property("m", (1e-3, 1e6)),
    "position": Property("m", logarithmic=False),
    "northing": Property("m", logarithmic=False),
    "density_contrast": Property("kg/m3", logarithmic=False, held=True),
    "trend": Property("mGal", logarithmic=False),
}

LAYER_PROPERTIES = ("resistivity", "vp", "vs", "density", "thickness")
