"""The locally one-dimensional magnetotelluric response."""

import numpy as np
import xarray as xr

from ..._types import Bools, Floats
from ...errors import GeowbError, warn
from ...models.layering import LayerLayout
from ..base import Forward
from .physics import mt1d
from .survey import TIPPER, has_tipper, site_distances


class LocallyLayered(Forward):
    """Each site responds as if the layers beneath it were laterally infinite: all modes are equal, with no tipper."""

    senses = ("resistivity", "thickness")

    def __init__(self, data: xr.Dataset, layout: LayerLayout, window: float) -> None:
        self._frequency = np.array(data["frequency"].values, float)
        self._sites, self._modes = data.sizes["site"], data.sizes["mode"]
        self._columns = layout.columns(site_distances(data) if layout.terms > 1 else np.zeros(self._sites), window)
        self._tipper = len(TIPPER) * self._sites * self._frequency.size * has_tipper(data)  # its rows
        site = np.repeat(np.arange(self._sites), self._frequency.size * self._modes)
        self._site = np.concatenate([site, site, np.zeros(self._tipper, int)])

    def response(self, values: Floats) -> Floats:
        return self._rows(mt1d.response(*self._ground(values), self._frequency))

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        response, jacobian = mt1d.linearize(*self._ground(values), self._frequency)
        local, layers = self._rows(jacobian), self._columns.layout.layers
        by_property = {"resistivity": local[..., :layers], "thickness": local[..., layers:]}
        return self._rows(response), self._columns.chain(by_property, self._site)

    def fitted_rows(self, measured: Bools) -> Bools:
        """Leave out the tipper, which no layered ground has. It would only add a misfit that no model can lower."""
        kept = measured & (np.arange(measured.size) < measured.size - self._tipper)
        if kept.sum() < measured.sum():
            if not kept.any():
                raise GeowbError("The MT data hold only a tipper, which layers do not produce. Pass forward='2d'.")
            warn("The tipper is left out of this fit, because layers produce none. Pass forward='2d' to fit it.")
        return kept

    def _ground(self, values: Floats) -> tuple[Floats, Floats]:
        return self._columns.take(values, "resistivity"), self._columns.take(values, "thickness")

    def _rows(self, array: Floats) -> Floats:
        """Turn (quantity, batch * site, frequency, ...) into (batch, rows, ...)."""
        tail = array.shape[3:]
        by_member = array.reshape(2, -1, self._sites * self._frequency.size, *tail).swapaxes(0, 1)
        rows = np.repeat(by_member, self._modes, axis=2).reshape(len(by_member), -1, *tail)
        return np.hstack([rows, np.zeros((len(rows), self._tipper, *tail))]) if self._tipper else rows
