"""The first arrivals of a refraction survey over a layered model or a section."""

import numpy as np

from .._types import Floats, Ints
from ..models.layering import LayerLayout
from ..physics import refraction
from .method import Forward

_PIECES_PER_TERM = 8


class FirstArrivals(Forward):
    """The delays are those of the columns beneath source and receiver, and the wave feels all the way between.

    `ends` holds the sources' and the receivers' places on the profile (m), shaped (2, pick).
    """

    senses = ("vp", "thickness")

    def __init__(self, ends: Floats, offset: Floats, layout: LayerLayout, window: float) -> None:
        stations, index = np.unique(ends if layout.terms > 1 else 0 * ends, return_inverse=True)
        index = index.reshape(ends.shape)
        self._columns = layout.columns(stations, window)
        self._paths = _Paths(stations, index, layout) if stations.size > 1 else None
        self._picks = refraction.Picks(offset, index, np.arange(offset.size) if self._paths else index[0])

    def response(self, values: Floats) -> Floats:
        return refraction.first_arrivals(*self._ground(values), self._picks)[0]

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        vp, thickness, slowness = self._ground(values)
        time, carrier = refraction.first_arrivals(vp, thickness, slowness, self._picks)
        jacobian = np.zeros((*time.shape, values.shape[1]))
        for stations in self._picks.ends:
            by_vp, by_thickness = refraction.delay_derivatives(vp, thickness, stations, carrier)
            jacobian += self._columns.chain({"vp": by_vp, "thickness": by_thickness}, stations)
        moments = self._paths.moments(values) if self._paths else slowness[..., None] * self._columns.design[0]
        along = (carrier[..., None] == np.arange(vp.shape[2])) * self._picks.offset[:, None]
        jacobian[..., self._columns.layout.blocks["vp"].span] -= (along[..., None] * moments).reshape(*time.shape, -1)
        return time, jacobian

    def _ground(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        shape = (len(values), len(self._columns.design), -1)
        vp, thickness = (self._columns.take(values, name).reshape(shape) for name in self.senses)
        return vp, thickness, self._paths.slowness(values) if self._paths else 1 / vp


class _Paths:
    """Means along the way of each pick, by two-point Gauss rules on pieces within which the section is smooth."""

    def __init__(self, stations: Floats, ends: Ints, layout: LayerLayout) -> None:
        even = np.linspace(*layout.basis.extent, _PIECES_PER_TERM * layout.terms + 1)
        edges = np.union1d(stations, np.clip(np.append(even, layout.basis.nodes), stations[0], stations[-1]))
        half = np.diff(edges)[:, None] / 2
        self._columns = layout.columns((edges[:-1, None] + half * (1 + np.array([-1, 1]) / np.sqrt(3))).ravel())
        self._lengths = np.repeat(half, 2)
        first, last = np.searchsorted(edges, stations)[np.sort(ends, axis=0)]
        first = np.minimum(first, edges.size - 2)
        last = np.maximum(last, first + 1)  # a pick that goes nowhere along the line takes the piece beside it
        self._first, self._last, self._span = 2 * first, 2 * last, edges[last] - edges[first]

    def slowness(self, values: Floats) -> Floats:
        """Return each layer's mean slowness, shaped (batch, pick, layer)."""
        return np.ascontiguousarray(self._mean(self._local(values))[..., 0])

    def moments(self, values: Floats) -> Floats:
        """Return the mean of slowness times each basis function, shaped (batch, pick, layer, term)."""
        return self._mean(self._local(values) * self._columns.design[:, None])

    def _local(self, values: Floats) -> Floats:
        return 1 / self._columns.take(values, "vp").reshape(len(values), self._lengths.size, -1, 1)

    def _mean(self, local: Floats) -> Floats:
        integral = np.zeros((len(local), self._lengths.size + 1, *local.shape[2:]))
        np.cumsum(local * self._lengths[:, None, None], axis=1, out=integral[:, 1:])
        return (integral[:, self._last] - integral[:, self._first]) / self._span[:, None, None]
