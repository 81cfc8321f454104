"""Where the soundings lie: along a line, or at one place."""

import numpy as np

from ..._checks import listing
from ..._types import Floats
from ...errors import warn
from .candidates import Named


def line_places(named: Named) -> Floats | None:
    """Return the distances of a line's soundings in order, or None if the data are not a line."""
    places, is_line, unplaced = [], False, []
    centres: dict[str, float] = {}
    for key, (method, data) in named.items():
        own = np.asarray(method.distances(data), float)
        if "distance" in data.coords and (dims := data["distance"].dims) and own.size == data["distance"].size:
            measured = [data[each.name].notnull() for each in method.quantities if each.name in data]
            held = np.any([each.any([dim for dim in each.dims if dim not in dims]) for each in measured], axis=0)
            own = own[held] if held.any() else own  # a sounding without readings says nothing of its place
        places.append(own[np.isfinite(own)])
        if not own.size or np.isnan(own).any():
            unplaced.append(key)
        # One shot cannot tell a dip from a velocity, so its geophones do not make a line.
        is_line |= np.unique(data["source"] if method.spread else places[-1]).size > 1
        if places[-1].size and not method.spread:  # single soundings of one method can make a line too
            is_line |= centres.setdefault(method.name, places[-1][0]) != places[-1][0]
    if not is_line:
        return None
    if unplaced:
        warn(
            f"Some {listing(unplaced)} soundings have no distance, so the data are not treated as a line. For a "
            "section, give each its distance in m with assign_coords(distance=...)."
        )
        return None
    return np.unique(np.concatenate(places))


def warn_if_apart(named: Named) -> None:
    """Warn if datasets that get one model in common state different places."""
    single = {key: data["distance"] for key, (_, data) in named.items() if "distance" in data.coords}
    places = {key: own.item() for key, own in single.items() if own.size == 1 and np.isfinite(own).all()}
    if len(set(places.values())) > 1:
        where = " and ".join(f"{key!r} at {place:g} m" for key, place in places.items())
        warn(
            f"One model is fitted to {where}, as if they lay at one place. If they do, give them the same distance "
            "with assign_coords. If they do not, interpret each alone."
        )
