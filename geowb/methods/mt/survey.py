"""Magnetotelluric surveys: what is measured, and on which dimensions."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..._checks import listing, numbers
from ..._types import Floats
from ...errors import GeowbError
from ..base import Quantity, blank

DIMS = ("site", "frequency", "mode")
#: "det" is the determinant of the impedance, which over 2D ground is the geometric mean of TE and TM.
MODES = ("te", "tm", "det")


def _half_radian(phase: Floats) -> Floats:
    """A relative error e in apparent resistivity corresponds to an error of e/2 radians in phase."""
    return np.full(phase.shape, np.degrees(0.5))


QUANTITIES = (
    Quantity("apparent_resistivity", "ohm m", logarithmic=True),
    Quantity("phase", "degree", reference=_half_radian, period=360.0),
)


def _half(tipper: Floats) -> Floats:
    """A relative error e in apparent resistivity is one of e/2 in a ratio of fields, such as the tipper."""
    return np.full(tipper.shape, 0.5)


#: Hz/Hy on (site, frequency), with y towards increasing distance, z down and the time factor exp(+iωt).
TIPPER = tuple(Quantity(f"tipper_{part}", "1", reference=_half, signed=True) for part in ("real", "imag"))


def mt_survey(
    frequency: ArrayLike, distance: ArrayLike = (0,), modes: Sequence[str] = ("te",), *, tipper: bool = False
) -> xr.Dataset:
    """Lay out a magnetotelluric survey, with its sites labelled 1, 2, ... and its data NaN.

    Parameters
    ----------
    frequency
        In Hz.
    distance
        Of each site along the profile, in m.
    modes
        "te" (electric field along the strike), "tm", or both. "det" is the determinant of the impedance.
    tipper
        Whether the vertical magnetic field is measured too.

    Returns
    -------
    ``apparent_resistivity`` (ohm m) and ``phase`` (degrees), with their errors, on ``(site, frequency, mode)``.
    A tipper is ``tipper_real`` and ``tipper_imag`` on ``(site, frequency)``: Hz/Hy, with y towards increasing
    distance, z down and the time factor exp(+iωt). Its real part then points away from a conductor.

    Examples
    --------
    >>> dict(gw.mt_survey([100, 10, 1], distance=[0, 500], modes=["te", "tm"]).sizes)
    {'site': 2, 'frequency': 3, 'mode': 2}
    """
    frequencies, distances = numbers("frequency", frequency, positive=True), numbers("distance", distance)
    names = checked_modes(modes)
    if np.unique(frequencies).size < frequencies.size:
        raise GeowbError("frequency lists a value twice. Give each frequency once.")
    coords = {
        "site": ("site", np.arange(1, distances.size + 1)),
        "frequency": ("frequency", frequencies, {"units": "Hz"}),
        "mode": ("mode", names),
        "distance": ("site", distances, {"units": "m"}),
    }
    sizes = dict(zip(DIMS, (distances.size, frequencies.size, len(names)), strict=True))
    vertical = blank({dim: sizes[dim] for dim in DIMS[:2]}, TIPPER) if tipper else {}
    return xr.Dataset(blank(sizes, QUANTITIES) | vertical, coords)


def checked_modes(modes: object) -> list[str]:
    """Return `modes`, which may be one name or several, as a list."""
    names = np.ravel(np.array(modes, object)).tolist()
    if not names or not all(name in MODES for name in names) or len(set(names)) < len(names):
        raise GeowbError(f"modes must be 'te', 'tm' or both, or 'det', each once, not [{listing(names)}].")
    return names


def has_tipper(data: xr.Dataset) -> bool:
    return any(quantity.name in data for quantity in TIPPER)


def site_distances(data: xr.Dataset) -> Floats:
    """Return each site's distance in m. A section needs all of them."""
    distance = data["distance"].values
    if not np.isfinite(distance).all():
        raise GeowbError(
            f"Sites {listing(data.site.values[~np.isfinite(distance)])} have no place on the profile. Pass "
            "distance= to read_mt, in metres for each site."
        )
    return distance
