"""The check that MT modes belong to the profile along which they are fitted."""

import numpy as np
import xarray as xr

from ...errors import warn
from .readers.profile import line_of
from .readers.station import PAIR, wrapped
from .survey import has_tipper

#: The most degrees between y and the profile at which "te" and "tm" are still the profile's modes.
_FARTHEST = 25.0


def check_axes(data: xr.Dataset) -> None:
    """Warn if y, the direction of "tm"'s electric field, is far from the profile. `data` has a ``rotation``."""
    directed = set(data["mode"].values) & set(PAIR) or has_tipper(data)
    if not directed or data.attrs.get("mode_axes") == "profile":
        return
    measured = data["phase"].notnull() | data["apparent_resistivity"].notnull()
    rotation = data["rotation"].variable.set_dims(measured.sizes).values[measured.values]
    rotation = rotation[np.isfinite(rotation)]
    azimuths = [
        each for each in (data.attrs.get("profile_azimuth", np.nan), line_of(data).azimuth) if np.isfinite(each)
    ]
    if not rotation.size or not azimuths:
        return
    # A selection of sites may have a direction of its own. The modes may belong to either line.
    off, azimuth = min((np.median(np.abs(wrapped(rotation + 90 - each, 180))), each) for each in azimuths)
    if off <= _FARTHEST:
        return
    found = f"The modes' axes are {off:.0f}° from those of the profile, which runs {azimuth:.0f}° east of north"
    if "strike" in data.attrs:
        warn(
            f"{found}. If the strike of {data.attrs['strike']:.0f}° is right, the line crosses it obliquely, and "
            "structures look wider along it than they are. Otherwise read the files with strike='profile', or with "
            f"strike={wrapped(data.attrs['strike'] + 90, 180):.0f}, which swaps the modes."
        )
    else:
        effect = "'te' and 'tm' each mix TE and TM"
        cure = "Read the files with strike='auto' or strike='profile' to rotate them"
        if off > 90 - _FARTHEST:
            effect = "'tm' is really TE, and 'te' is TM"
            cure += f", or with strike={wrapped(np.median(rotation) + 90, 180):g} to swap them"
        warn(f"{found}, so {effect}. {cure}.")
