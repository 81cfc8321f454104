"""Map filters that are recorded on gravity data, so that the same filter can be applied to a model's field."""

import json

import numpy as np
import xarray as xr
from scipy import fft, ndimage, sparse

from ..._types import Bools, Floats
from ...errors import GeowbError

_BAND_ORDER = 4  # of the Butterworth edges of a band


class MapFilter:
    """The filter recorded on standardized `data`, as a linear map of (batch, nodes).

    Blanks take their nearest neighbour's value, and the map is mirrored at its edges.
    """

    def __init__(self, data: xr.Dataset) -> None:
        self._recipe = json.loads(data["filter"].item())
        nodes = grid_nodes(data)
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
        """Return the standard deviations of independent `errors` after filtering, ignoring the mirrored edges."""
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


def grid_nodes(data: xr.Dataset) -> list[tuple[float, float, int]]:
    """Return the first value, the step and the size of each axis, or refuse data that are not evenly spaced."""
    scattered = "station" in data.dims and "northing" in data.coords
    nodes = []
    for axis in (data[name].values for name in ("northing", "easting") if name in data.coords):
        steps = np.diff(np.ravel(axis))
        if scattered or not steps.size or not steps[0] or np.ptp(steps) > 1e-6 * abs(steps[0]):
            raise GeowbError("A filter needs an evenly spaced grid or profile. Give filter_gravity a spacing= in m.")
        nodes.append((float(axis[0]), float(steps[0]), axis.size))
    return nodes
