"""`filter_gravity`: applies a map filter and records it on the data."""

import json
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..._checks import count, number, numbers
from ..._types import Floats
from ...errors import GeowbError
from ..registry import method_of
from .filters import MapFilter, grid_nodes
from .method import METHOD
from .survey import gravity_grid, gravity_survey, stations

_MOST_NODES = 2e7


def filter_gravity(
    data: xr.Dataset,
    *,
    upward: float = 0.0,
    band: tuple[float | None, float | None] | None = None,
    derivative: int = 0,
    kernel: ArrayLike | None = None,
    spacing: float | None = None,
) -> xr.Dataset:
    """Filter gravity on an even grid or profile, and record the filter on the result.

    `simulate`, `invert_basin` and `invert` put a basin's field through the recorded filter, with the same mirrored
    edges and the same blanks. Filters given together are all applied. A bare survey may be filtered too.

    Parameters
    ----------
    upward
        Continue the field upward by this many m.
    band
        The shortest and longest wavelength to keep, in m. There the amplitude is halved. None leaves that side open.
    derivative
        The order of a vertical derivative, taken downward so that it has the anomaly's sign.
    kernel
        Weights to convolve with, on ``(northing, easting)`` nodes, an odd number each way.
    spacing
        For scattered stations: interpolate them linearly to a grid of this many m first.

    Returns
    -------
    ``gravity`` in mGal, or mGal/m and so on for a derivative; ``gravity_error``, carried through the filter for
    independent errors; and the coordinates ``filter`` and ``filter_blank``.

    Examples
    --------
    >>> survey = gw.gravity_survey(np.arange(-20e3, 20e3, 100))
    >>> data = gw.simulate(gw.cylinder_model([200], [500], [0], -400), survey)
    >>> higher = gw.filter_gravity(data, upward=500)
    >>> round(higher.gravity.min().item() / data.gravity.min().item(), 2)
    0.5
    """
    data = data.to_dataset() if isinstance(data, xr.DataTree) else data
    if method_of(data) is not METHOD or "gravity" not in data:
        raise GeowbError("filter_gravity takes a dataset that holds gravity, as read_gravity or gravity_grid make.")
    if "filter" in data.coords:
        raise GeowbError("These data are filtered already. Give all the filters in one call, on the raw data.")
    recipe = _recipe(upward, band, derivative, kernel)
    data = METHOD.standardize(data)
    if spacing is not None:
        data = _gridded(data, number("spacing", spacing, positive=True))
    values, errors, dims = data["gravity"].values, data["gravity_error"].values, data["gravity"].dims
    if np.isinf(values).any():
        raise GeowbError("The gravity holds an infinite value. Set it to NaN to leave it out.")
    blank = np.isnan(values) & ~np.isnan(values).all()
    record = json.dumps(recipe | {"nodes": grid_nodes(data)})
    data = data.assign_coords(filter=((), record, {"units": "1"}), filter_blank=(dims, blank, {"units": "1"}))
    operator, order = MapFilter(data), recipe["derivative"]
    attrs = {"units": "mGal" + ("" if not order else "/m" if order == 1 else f"/m{order}")}
    filtered = {"gravity": operator.apply(values.reshape(1, -1)), "gravity_error": operator.errors(errors)}
    return data.assign(
        {name: (dims, np.where(blank, np.nan, new.reshape(blank.shape)), attrs) for name, new in filtered.items()}
    )


def _recipe(upward: float, band: Any, derivative: int, kernel: ArrayLike | None) -> dict[str, Any]:
    recipe: dict[str, Any] = {
        "upward": number("upward", upward, minimum=0),
        "derivative": count("derivative", derivative, minimum=0),
        "band": [None, None],
        "kernel": None,
    }
    if band is not None:
        if np.shape(band) != (2,):
            raise GeowbError(f"band must be the shortest and the longest wavelength in m, not {band!r}.")
        ends = recipe["band"] = [None if end is None else number("band", end, positive=True) for end in band]
        if ends[0] and ends[1] and ends[0] >= ends[1]:
            raise GeowbError(f"band is the wrong way round, {ends[0]:g} to {ends[1]:g} m. Give the shortest first.")
    if kernel is not None:
        weights: Floats = numbers("kernel", np.ravel(kernel)).reshape(np.shape(np.atleast_2d(kernel)))
        if weights.ndim != 2 or weights.size % 2 == 0 or not weights.any():
            raise GeowbError(f"kernel needs an odd number of rows and of columns, not all 0; it has {weights.shape}.")
        recipe["kernel"] = weights.tolist()
    if not (recipe["upward"] or recipe["derivative"] or any(recipe["band"]) or recipe["kernel"]):
        raise GeowbError("No filter was given. Pass upward=, band=, derivative= or kernel=.")
    return recipe


def _gridded(data: xr.Dataset, spacing: float) -> xr.Dataset:
    """Interpolate linearly between the stations that hold data, repeats averaged. Outside them the grid is blank."""
    from scipy.interpolate import griddata
    from scipy.spatial import QhullError

    easting, northing, height = stations(data)
    columns = np.column_stack([data["gravity"].values.ravel(), data["gravity_error"].values.ravel(), height])
    used = np.isfinite(columns[:, 0]) | np.isnan(columns[:, 0]).all()
    places = np.column_stack([easting] if northing is None else [northing, easting])[used]
    places, group = np.unique(places, axis=0, return_inverse=True)
    means = np.column_stack([np.bincount(group, column) / np.bincount(group) for column in columns[used].T])
    sizes = np.ptp(places, axis=0) // spacing + 1
    if sizes.prod() > _MOST_NODES or sizes.min() < 2:
        raise GeowbError(f"spacing={spacing:g} m does not suit stations that span {np.ptp(places, axis=0).max():g} m.")
    axes = [least + spacing * np.arange(size) for least, size in zip(places.min(axis=0), sizes, strict=True)]
    try:
        nodes = griddata(places, means, tuple(np.meshgrid(*axes, indexing="ij")))
    except QhullError:
        raise GeowbError("The stations lie on a line. Give them as a profile: gravity_survey(distance).") from None
    values, errors, heights = np.moveaxis(nodes, -1, 0)
    heights = np.nan_to_num(heights, nan=height.mean()) if np.ptp(height) else height[0]
    grid = gravity_survey(axes[0], height=heights) if northing is None else gravity_grid(axes[1], axes[0], heights)
    return grid.copy(data={"gravity": values, "gravity_error": errors}).assign_attrs(data.attrs)
