"""The values of a section along its profile, with their standard deviations."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import number, numbers
from .._types import Floats
from ..errors import GeowbError
from .kinds import ModelLike, as_model
from .layering import LayerLayout
from .layout import UNRESOLVED


def evaluate(section: ModelLike, distance: ArrayLike, *, window: float = 0.0) -> xr.Dataset:
    """Return the layers beneath each distance.

    Parameters
    ----------
    section
        A series or layered model, a result, or the ``ensemble`` of a result.
    distance
        Along the profile, in m.
    window
        Length in m over which the series is averaged around each distance.

    Returns
    -------
    Each property, and the ``depth`` of each layer's base (m), on ``(layer, distance)``. For a fitted model
    also ``<name>_std``, from the covariance of the coefficients, and ``<name>_unresolved``.

    Examples
    --------
    >>> layers = gw.layered_model(thickness=[100], resistivity=[10, 300])
    >>> section = gw.series_model(layers, order=1, extent=(0, 1000), coefficients={"thickness": [[100, 2]]})
    >>> gw.evaluate(section, [0, 500, 1000]).depth.sel(layer=1).values.round()
    array([ 50., 100., 200.])
    """
    model = as_model(section, "section")
    if model.attrs["kind"] not in ("layered", "series"):
        raise GeowbError(f"section must be a layered or series model, not a {model.attrs['kind']} model.")
    if "sample" in model.dims:
        members = [evaluate(model.isel(sample=k), distance, window=window) for k in range(model.sizes["sample"])]
        return xr.concat(members, "sample", coords="different", compat="equals")
    places = numbers("distance", distance)
    layout = LayerLayout(model)
    model = layout.model
    columns = layout.columns(places, number("window", window, minimum=0))
    design = columns.design
    found: dict[str, tuple[np.ndarray, str]] = {}
    for name, block in layout.blocks.items():
        values = np.full((layout.layers, places.size), np.nan)
        own = columns.take(layout.values[None], name).T
        values[: len(own)] = own
        found[name] = values, block.about.units
        if name == "thickness":
            found["depth"] = values.cumsum(axis=0), "m"
        if f"{name}_covariance" not in model:
            continue
        shape = (layout.layers, layout.terms)
        covariance = np.einsum("ks,lsmt,kt->klm", design, model[f"{name}_covariance"].values.reshape(shape * 2), design)
        spread = np.sqrt(np.maximum(np.einsum("kll->lk", covariance), 0))
        flagged = model[f"{name}_unresolved"].values.reshape(shape)
        nearest = design.argmax(axis=1) if layout.basis.nodal else np.zeros(places.size, int)
        found[f"{name}_std"] = values * spread, block.about.units
        found[f"{name}_unresolved"] = (spread > UNRESOLVED) | flagged[:, nearest], "1"
        if name == "thickness":
            found["depth_std"] = _depth_deviation(values, covariance), "m"
    return xr.Dataset(
        {name: (("layer", "distance"), values, {"units": units}) for name, (values, units) in found.items()},
        {"layer": model.variables["layer"], "distance": ("distance", places, {"units": "m"})},
    )


def _depth_deviation(thickness: Floats, covariance: Floats) -> Floats:
    """Return the standard deviation of summed thicknesses, whose errors often cancel."""
    absolute = covariance * thickness.T[:, :, None] * thickness.T[:, None, :]
    return np.sqrt(np.maximum(np.einsum("kll->lk", absolute.cumsum(axis=1).cumsum(axis=2)), 0))
