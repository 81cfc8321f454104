"""A check that seismic data are in SI units."""

import numpy as np

from ..._types import Floats
from ...errors import warn

_SLOWEST, _FASTEST = 15.0, 20_000.0  # m/s: beyond any soil or rock


def warn_of_velocities(velocities: Floats, method: str, cure: str) -> None:
    """Warn if the median of the `velocities` (m/s) that the data of a `method` show is impossible."""
    usable = velocities[np.isfinite(velocities) & (velocities > 0)]
    if usable.size and not _SLOWEST <= (typical := np.median(usable)) <= _FASTEST:
        warn(f"The {method} data show velocities of about {typical:.3g} m/s, which no ground has. {cure}")
