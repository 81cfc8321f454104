"""Vertical electrical soundings with any four collinear electrodes."""

from typing import ClassVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..._checks import numbers
from ..._types import Floats
from ...errors import GeowbError
from ...models.layout import Layout
from ..base import Factors, Forward, ForwardOptions, Method, Quantity, Sketch
from ..soundings import blank_soundings, columns_beneath, median_curve, on_curve
from .physics import ves
from .physics.electrodes import (
    ELECTRODES,
    SIGNS,
    check_symmetric,
    dipole_dipole,
    electrode_table,
    separations,
    spacings,
    symmetric_table,
)

QUANTITIES = (Quantity("apparent_resistivity", "ohm m", logarithmic=True),)

_AB2_PER_DEPTH = 3


def ves_survey(
    ab2: ArrayLike | None = None,
    mn2: ArrayLike | None = None,
    *,
    wenner: ArrayLike | None = None,
    dipole: ArrayLike | None = None,
    separation: ArrayLike | None = None,
    electrodes: ArrayLike | None = None,
    distance: ArrayLike | None = None,
) -> xr.Dataset:
    """Lay out a resistivity sounding, with its readings labelled 1, 2, ... and its data NaN.

    Describe the array in one of four ways. All lengths are in m.

    Parameters
    ----------
    ab2, mn2
        Schlumberger: half the separation of the current electrodes, and of the potential electrodes. `mn2` is
        one value or one per reading; 0, the default, is the ideal limit. Spacings may repeat or step back.
    wenner
        Wenner: the spacing a, which makes AB/2 = 1.5 a and MN/2 = 0.5 a.
    dipole, separation
        Dipole-dipole: the length a of both dipoles, and the gap between them as a multiple n of it.
    electrodes
        Any collinear array: the positions of A, B, M and N, a row per reading, with ``np.inf`` for a remote one.
    distance
        Where the sounding is on a profile. A list lays out one sounding at each, labelled 1, 2, ...

    Returns
    -------
    ``apparent_resistivity`` (ohm m) and its error on ``reading``, or ``(sounding, reading)``, with coordinates
    ``ab2`` and ``mn2``. Dipole-dipole and general arrays also have ``a``, ``b``, ``m`` and ``n``, and their ``ab2``
    is the mean distance from a current to a potential electrode, which in a symmetric array is AB/2.

    Examples
    --------
    >>> dict(gw.ves_survey([2, 5, 10, 10, 20], mn2=[0.5, 0.5, 0.5, 2, 2], distance=[0, 50]).sizes)
    {'sounding': 2, 'reading': 5}
    >>> gw.ves_survey(dipole=5, separation=[1, 2, 3]).ab2.values
    array([10., 15., 20.])
    """
    ways = ((ab2, mn2), (wenner,), (dipole, separation), (electrodes,))
    if sum(any(value is not None for value in way) for way in ways) != 1:
        raise GeowbError(
            "Describe the array in one way: by ab2 and mn2, by wenner=, by dipole= and separation=, or by electrodes=."
        )
    if wenner is not None:
        spacing = numbers("wenner", wenner, positive=True)
        lengths = {"ab2": 1.5 * spacing, "mn2": 0.5 * spacing}
    elif ab2 is not None or mn2 is not None:
        lengths = dict(zip(("ab2", "mn2"), check_symmetric(ab2, 0 if mn2 is None else mn2), strict=True))
    else:
        table = electrode_table(dipole_dipole(dipole, separation) if electrodes is None else electrodes)
        lengths = dict(zip(("ab2", "mn2", *ELECTRODES), (*spacings(table), *table.T), strict=True))
    coords = {name: ("reading", values, {"units": "m"}) for name, values in lengths.items()}
    return blank_soundings("reading", coords, distance, QUANTITIES)


def _table(data: xr.Dataset) -> Floats:
    """Return the checked positions of A, B, M and N, which for a symmetric array follow from AB/2 and MN/2."""
    if "a" in data.coords and "b" in data.coords:
        return electrode_table(np.column_stack([data.variables[name].values for name in ELECTRODES]))
    return symmetric_table(*check_symmetric(data.variables["ab2"].values, data.variables["mn2"].values))


class Soundings(Forward):
    """Each sounding responds as if the column beneath its centre extended sideways without end."""

    senses = ("resistivity", "thickness")

    def __init__(self, data: xr.Dataset, layout: Layout, window: float) -> None:
        self._filter = ves.array_filter(separations(_table(data)), SIGNS)
        self._columns = columns_beneath(data, layout, window, "VES")
        self._sounding = np.repeat(np.arange(len(self._columns.design)), data.sizes["reading"])

    def response(self, values: Floats) -> Floats:
        return ves.response(*self._ground(values), self._filter).reshape(len(values), -1)

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        response, jacobian = ves.linearize(*self._ground(values), self._filter)
        local, layers = jacobian.reshape(len(values), self._sounding.size, -1), self._columns.layout.layers
        by_property = {"resistivity": local[..., :layers], "thickness": local[..., layers:]}
        return response.reshape(len(values), -1), self._columns.chain(by_property, self._sounding)

    def _ground(self, values: Floats) -> tuple[Floats, Floats]:
        return self._columns.take(values, "resistivity"), self._columns.take(values, "thickness")


class ElectricalSounding(Method):
    name = "ves"
    title = "VES"
    quantities = QUANTITIES
    factor_name = "segment_factor"
    along, curves = ("ab2",), ("sounding", "mn2")
    words: ClassVar[dict[str, str]] = {"ab2": "AB/2", "mn2": "MN/2"}
    advice = (
        "Try more layers or another start, segment_factors='auto' if the curve jumps where MN changes, or let "
        "gw.interpret(data) choose."
    )

    def standardize(self, data: xr.Dataset) -> xr.Dataset:
        general = ELECTRODES if "a" in data.coords and "b" in data.coords else ()
        return on_curve(data, "reading", ("ab2", "mn2", *general), QUANTITIES, "ves_survey")

    def forward(self, data: xr.Dataset, layout: Layout, options: ForwardOptions) -> Forward:
        layout.require(Soundings.senses, "VES data")
        return Soundings(data, layout, options.window)

    def ranges(self, data: xr.Dataset) -> dict[str, tuple[float, float]]:
        spacing = numbers("ab2", data.variables["ab2"].values, positive=True)
        return {"thickness": (0.01 * spacing.min(), 10 * spacing.max())}

    def factors(self, data: xr.Dataset) -> Factors:
        """One factor for each MN/2, which labels it, in each sounding."""
        lengths, segment = np.unique(data.variables["mn2"].values, return_inverse=True)
        ones = xr.DataArray(np.ones(lengths.size), {"segment": ("segment", lengths, {"units": "m"})})
        if "sounding" in data.dims:
            ones = ones * xr.ones_like(data["sounding"], float)
            segment = segment * data.sizes["sounding"] + np.arange(data.sizes["sounding"])[:, None]
            ones = ones.reset_coords(drop=True)
        return Factors(ones.rename(self.factor_name).assign_attrs(units="1"), segment.ravel())

    def depth_range(self, data: xr.Dataset) -> tuple[float, float] | None:
        """Return what the sketch would give, but faster."""
        measured = ~np.isnan(np.atleast_2d(data.variables["apparent_resistivity"].values)).all(axis=0)
        spacing = data.variables["ab2"].values[measured]
        return (spacing.min() / _AB2_PER_DEPTH, 2 * spacing.max() / _AB2_PER_DEPTH) if spacing.size else None

    def grid_range(self, data: xr.Dataset, sketch: Sketch) -> tuple[float, float]:
        """From a quarter of the least AB/2 to the greatest."""
        return 0.75 * sketch.depth.min(), _AB2_PER_DEPTH * sketch.depth.max()

    def sketch(self, data: xr.Dataset) -> Sketch:
        """The median sounding, with each apparent resistivity placed at a third of its AB/2."""
        curve = median_curve(data, "apparent_resistivity", "VES")
        order = np.argsort(curve["ab2"].values)
        resistivity = curve["apparent_resistivity"].values[order]
        return Sketch(curve["ab2"].values[order] / _AB2_PER_DEPTH, {"resistivity": resistivity}, curve)


METHOD = ElectricalSounding()
