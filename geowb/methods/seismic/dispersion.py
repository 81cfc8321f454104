"""Surface-wave dispersion surveys, and the method that fits them."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..._checks import choice, numbers
from ...errors import GeowbError
from ...models.layout import Layout
from ..base import Forward, ForwardOptions, Method, Quantity, Sketch
from ..soundings import blank_soundings, columns_beneath, median_curve, on_curve, thinned
from .plausible import warn_of_velocities
from .surface_waves import SurfaceWaves

WAVES = ("love", "rayleigh")
KINDS = ("phase", "group")
LABELS = ("wave", "mode", "kind")
#: The density in kg/m³ at which a starting model holds every layer.
STARTING_DENSITY = 2000.0
_SKETCHED_POINTS = 24
QUANTITIES = (Quantity("velocity", "m/s", logarithmic=True),)


def dispersion_survey(
    frequency: ArrayLike,
    wave: ArrayLike = "love",
    mode: ArrayLike = 0,
    kind: ArrayLike = "phase",
    *,
    distance: ArrayLike | None = None,
) -> xr.Dataset:
    """Lay out dispersion curves, with their points labelled 1, 2, ... in the order given and their data NaN.

    Each of `wave`, `mode` and `kind` is one value, or a list as long as `frequency` with a value for each point.
    A list of any other length repeats all the points for each of its values.

    Parameters
    ----------
    frequency
        In Hz, in any order.
    wave
        "love" or "rayleigh".
    mode
        0 for the fundamental, 1 for the first higher mode, and so on.
    kind
        "phase" or "group" velocity.
    distance
        Where the curves are on a profile, in m. A list lays out one sounding at each, labelled 1, 2, ...

    Returns
    -------
    ``velocity`` (m/s) and its error on ``point``, or ``(sounding, point)``, with coordinates ``frequency``,
    ``wave``, ``mode`` and ``kind``.

    Examples
    --------
    >>> gw.dispersion_survey([5, 10, 20], mode=[0, 1])["mode"].values
    array([0, 0, 0, 1, 1, 1])
    """
    frequencies = numbers("frequency", frequency, positive=True)
    labels = dict(zip(LABELS, _checked_labels(wave, mode, kind), strict=True))
    repeated = [name for name, values in labels.items() if values.size != frequencies.size]
    shape = [*(labels[name].size for name in repeated), frequencies.size]
    *places, point = np.indices(shape).reshape(len(shape), -1)
    index = dict(zip(repeated, places, strict=True))
    coords: dict[str, Any] = {"frequency": ("point", frequencies[point], {"units": "Hz"})}
    coords |= {name: ("point", values[index.get(name, point)]) for name, values in labels.items()}
    return blank_soundings("point", coords, distance, QUANTITIES)


def _checked_labels(wave: Any, mode: Any, kind: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    for name, given, options in (("wave", wave, WAVES), ("kind", kind, KINDS)):
        for value in dict.fromkeys(np.ravel(given).tolist() or [None]):
            choice(name, value, options)
    modes = numbers("mode", mode)
    bad = (modes < 0) | (modes % 1 != 0)
    if bad.any():
        raise GeowbError(f"mode must be a whole number, 0 for the fundamental, not {modes[bad][0]:g}.")
    return np.ravel(wave).astype(str), modes.astype(int), np.ravel(kind).astype(str)


class Dispersion(Method):
    name = "dispersion"
    title = "Dispersion"
    along, curves = ("frequency",), ("sounding", *LABELS)
    advice = "Try more layers or another start. Check too that wave=, the mode and the kind of velocity are right."
    quantities = QUANTITIES
    usual_error = 0.03

    def standardize(self, data: xr.Dataset) -> xr.Dataset:
        data = on_curve(data, "point", ("frequency", *LABELS), QUANTITIES, "dispersion_survey")
        numbers("frequency", data.variables["frequency"].values, positive=True)
        _checked_labels(*(data.variables[name].values for name in LABELS))
        return data

    def forward(self, data: xr.Dataset, layout: Layout, options: ForwardOptions) -> Forward:
        layout.require(("vs", "thickness"), "Dispersion data")
        return SurfaceWaves(data, columns_beneath(data, layout, options.window, "dispersion"))

    def warn_before_fit(self, data: xr.Dataset) -> None:
        warn_of_velocities(data.variables["velocity"].values, self.name, "Give them in m/s, and not in km/s.")

    def ranges(self, data: xr.Dataset) -> dict[str, tuple[float, float]]:
        wavelength = data.variables["velocity"].values / data.variables["frequency"].values
        wavelength = wavelength[(wavelength > 0) & np.isfinite(wavelength)]
        return {"thickness": (0.01 * wavelength.min(), 10 * wavelength.max())} if wavelength.size else {}

    def sketch(self, data: xr.Dataset) -> Sketch:
        """Return the median curve, with each velocity of its lowest mode placed a quarter of a wavelength deep."""
        curve = median_curve(data, "velocity", "dispersion")
        lowest = curve["mode"].values == curve["mode"].values.min()
        velocity = curve["velocity"].values[lowest]
        depth = velocity / curve["frequency"].values[lowest] / 4
        order = np.argsort(depth)
        # a wave is guided only above faster ground, and is slower than the ground that it reaches
        vs = np.maximum.accumulate(velocity[order]) * np.linspace(1, 1.4, order.size)
        properties = {"vs": vs, "density": np.full(vs.size, STARTING_DENSITY)}
        by_curve = np.lexsort([curve[name].values for name in ("frequency", *LABELS)])
        return Sketch(depth[order], properties, thinned(curve, "point", by_curve, _SKETCHED_POINTS), held=("density",))


METHOD = Dispersion()
