"""Map filters that gravity data remember, so that a model's field can go through the very same one."""

import json
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import fft, ndimage, sparse

from .._checks import count, number, numbers
from .._types import Bools, Floats
from ..errors import GeowbError
from .gravity import METHOD, gravity_grid, gravity_survey, stations
from .registry import method_of

_BAND_ORDER = 4  # of the Butterworth edges of a band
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
        The shortest and longest wavelength to keep, in m, at which half passes. None leaves that side open.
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
    record = json.dumps(recipe | {"nodes": _nodes(data)})
    data = data.assign_coords(filter=((), record, {"units": "1"}), filter_blank=(dims, blank, {"units": "1"}))
    operator, order = Filter(data), recipe["derivative"]
    attrs = {"units": "mGal" + ("" if not order else "/m" if order == 1 else f"/m{order}")}
    filtered = {"gravity": operator.apply(values.reshape(1, -1)), "gravity_error": operator.errors(errors)}
    return data.assign(
        {name: (dims, np.where(blank, np.nan, new.reshape(blank.shape)), attrs) for name, new in filtered.items()}
    )


class Filter:
    """The filter recorded on standardized `data`, as a linear map of (batch, nodes).

    Blanks take their nearest neighbour's value, and the map is mirrored at its edges.
    """

    def __init__(self, data: xr.Dataset) -> None:
        self._recipe = json.loads(data["filter"].item())
        nodes = _nodes(data)
        if np.shape(nodes) != np.shape(self._recipe["nodes"]) or not np.allclose(nodes, self._recipe["nodes"], 1e-12):
            raise GeowbError(
                "These data were cut or reordered after filter_gravity, so the filter cannot be repeated. Select first "
                "and filter afterwards, or blank nodes with .where(...) and no drop."
            )
        blank: Bools = np.atleast_2d(data["filter_blank"].transpose(*data["gravity"].dims).values.astype(bool))
        self._shape = blank.shape
        spacing = tuple(np.inf if size == 1 else abs(step) for _, step, size in [(0, 0, 1), *nodes][-2:])
        nearest = ndimage.distance_transform_edt(blank, return_distances=False, return_indices=True)
        sources = np.pad(
            np.ravel_multi_index(tuple(nearest), self._shape), [(0, size) for size in self._shape], "symmetric"
        )
        self._period = sources.shape
        self._mirror = sparse.csr_array(
            (np.ones(sources.size), sources.ravel(), np.arange(sources.size + 1)), (sources.size, blank.size)
        )
        self._transfer = self.transfer(self._period, spacing)

    def apply(self, values: Floats) -> Floats:
        return self._convolve(values, self._transfer)

    def transpose(self, values: Floats) -> Floats:
        spectrum = fft.rfft2(values.reshape(-1, *self._shape), self._period) * self._transfer.conj()
        return (self._mirror.T @ fft.irfft2(spectrum, self._period).reshape(len(values), -1).T).T

    def errors(self, errors: Floats) -> Floats:
        """Return the deviations after the filter of independent `errors`, leaving aside the mirrored edges."""
        known = np.isfinite(errors)
        if not known.any():
            return errors
        squares = fft.rfft2(fft.irfft2(self._transfer, self._period) ** 2)
        variances = np.where(known, errors, np.median(errors[known])).reshape(1, -1) ** 2
        return np.sqrt(np.maximum(self._convolve(variances, squares), 0))

    def transfer(self, period: tuple[int, ...], spacing: tuple[float, ...]) -> Floats:
        """Return the filter's response on the frequencies of a real FFT of `period` nodes, `spacing` m apart."""
        recipe = self._recipe
        north, east = fft.fftfreq(period[0])[:, None], fft.rfftfreq(period[1])
        cycles = np.hypot(north / spacing[0], east / spacing[1])
        response = np.exp(-2 * np.pi * cycles * recipe["upward"]) * (2 * np.pi * cycles) ** recipe["derivative"]
        shortest, longest = recipe["band"]
        if shortest:
            response /= 1 + (cycles * shortest) ** _BAND_ORDER
        if longest:
            response *= 1 - 1 / (1 + (cycles * longest) ** _BAND_ORDER)
        if recipe["kernel"] is None:
            return response
        kernel = np.array(recipe["kernel"])
        if (np.array(kernel.shape) > self._shape).any():
            raise GeowbError(f"The kernel, {kernel.shape}, is larger than the data's {self._shape} nodes. Shorten it.")
        rows, columns = (np.arange(size) - size // 2 for size in kernel.shape)
        return response * (np.exp(-2j * np.pi * north * rows) @ kernel @ np.exp(-2j * np.pi * columns[:, None] * east))

    def _convolve(self, values: Floats, transfer: Floats) -> Floats:
        mirrored = (self._mirror @ values.T).T.reshape(-1, *self._period)
        filtered = fft.irfft2(fft.rfft2(mirrored) * transfer, self._period)
        return filtered[:, : self._shape[0], : self._shape[1]].reshape(len(values), -1)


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


def _nodes(data: xr.Dataset) -> list[tuple[float, float, int]]:
    """Return the first value, the step and the size of each axis, or refuse data that are not evenly spaced."""
    scattered = "station" in data.dims and "northing" in data.coords
    nodes = []
    for axis in (data[name].values for name in ("northing", "easting") if name in data.coords):
        steps = np.diff(np.ravel(axis))
        if scattered or not steps.size or not steps[0] or np.ptp(steps) > 1e-6 * abs(steps[0]):
            raise GeowbError("A filter needs an evenly spaced grid or profile. Give filter_gravity a spacing= in m.")
        nodes.append((float(axis[0]), float(steps[0]), axis.size))
    return nodes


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
