"""Horizontally layered earths."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import numbers
from ..errors import GeowbError
from .properties import PROPERTIES


def layered_model(
    thickness: ArrayLike = (),
    resistivity: ArrayLike | None = None,
    *,
    vp: ArrayLike | None = None,
    vs: ArrayLike | None = None,
    density: ArrayLike | None = None,
) -> xr.Dataset:
    """Make a stack of layers over a half-space, numbered from 1 at the top.

    Parameters
    ----------
    thickness
        Of each layer above the half-space, in m. The model holds NaN for the half-space.
    resistivity, vp, vs, density
        Of each layer and the half-space, in ohm m, m/s, m/s and kg/m³. Give those that the surveys need.
        An inversion leaves `density` as it is, unless `free` releases it.

    Examples
    --------
    >>> model = gw.layered_model(thickness=[2000, 500], resistivity=[200, 30, 2000])
    >>> model.thickness.values
    array([2000.,  500.,   nan])
    """
    given = {"resistivity": resistivity, "vp": vp, "vs": vs, "density": density}
    values = {name: numbers(name, value, positive=True) for name, value in given.items() if value is not None}
    if not values:
        raise GeowbError("A layered model needs a property: give resistivity, vp or vs for each layer.")
    thicknesses = numbers("thickness", without_half_space(thickness), positive=True, allow_empty=True)
    layers = thicknesses.size + 1
    for name, array in values.items():
        if array.size != layers:
            raise GeowbError(
                f"{name} has {array.size} values, but {thicknesses.size} thicknesses make {layers} layers with the "
                f"half-space. Give one {name} more than there are thicknesses."
            )
    values["thickness"] = np.append(thicknesses, np.nan)
    return xr.Dataset(
        {name: ("layer", array, {"units": PROPERTIES[name].units}) for name, array in values.items()},
        {"layer": ("layer", np.arange(1, layers + 1), {"units": "1"})},
        {"kind": "layered"},
    )


def without_half_space(thickness: ArrayLike) -> ArrayLike:
    """Drop a last entry that is all NaN, so that a model's own thickness can be passed back in."""
    try:
        array = np.array(thickness, float, ndmin=1)
    except (TypeError, ValueError):
        return thickness
    return array[:-1] if array.size and np.isnan(array[-1]).all() else array
