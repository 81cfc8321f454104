"""Seismic refraction surveys: first arrivals from any number of shots along a line."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import numbers
from .._types import Floats
from ..errors import GeowbError
from .method import Quantity, blank

ENDS = ("source", "receiver")


def _at_least_a_fraction(times: Floats) -> Floats:
    """A pick at the shot has time 0 but is no more exact than its neighbours, so errors have a floor."""
    size = np.abs(times)
    later = size[size > 0]
    return np.maximum(size, 0.25 * np.median(later) if later.size else 1e-3)


QUANTITIES = (Quantity("traveltime", "s", reference=_at_least_a_fraction, signed=True),)


def refraction_survey(
    source: ArrayLike,
    receiver: ArrayLike,
    *,
    source_elevation: ArrayLike | None = None,
    receiver_elevation: ArrayLike | None = None,
    paired: bool | None = None,
) -> xr.Dataset:
    """Lay out a refraction survey, with its picks labelled 1, 2, ... and its data NaN.

    Parameters
    ----------
    source, receiver
        Positions in m: distances along the line, or rows of (easting, northing). Map positions are projected on
        the line that fits them best, which starts at 0; their offsets stay the true distances.
    source_elevation, receiver_elevation
        In m, one for each position. Layers follow the ground, so elevations only lengthen the offsets.
    paired
        True if the lists give the two ends of each pick; False if every source is recorded at every receiver.
        By default lists of the same length are pairs.

    Returns
    -------
    ``traveltime`` (s) and its error on ``pick``, with coordinates ``source``, ``receiver`` and ``offset`` (m).
    Elevations and map positions are kept, as ``source_elevation``, ``source_easting`` and so on.

    Examples
    --------
    >>> gw.refraction_survey(source=[0, 100], receiver=[20, 40, 60]).offset.values
    array([20., 40., 60., 80., 60., 40.])
    >>> gw.refraction_survey([(500_000, 4_000_000)], [(500_003, 4_000_004)]).offset.values
    array([5.])
    """
    ends = [
        _positions("source", source, source_elevation),
        _positions("receiver", receiver, receiver_elevation),
    ]
    if ends[0].keys() != ends[1].keys():
        raise GeowbError(
            "Give source and receiver alike: both along the line or both on the map, both or neither with elevations."
        )
    shots, geophones = (len(next(iter(end.values()))) for end in ends)
    if paired and shots != geophones:
        raise GeowbError(
            f"{shots} sources cannot pair with {geophones} receivers. Give one of each per pick."
        )
    if shots != geophones or paired is False:
        picks = np.indices((shots, geophones)).reshape(2, -1)
        ends = [{name: end[name][own] for name in end} for end, own in zip(ends, picks, strict=True)]
    offset = np.sqrt(sum((ends[1][name] - ends[0][name]) ** 2 for name in ends[0]))
    if paired is None and offset.size > 1 and not offset.any():
        raise GeowbError(
            "Each source is paired with a receiver at the same place. To record every source at every receiver, "
            "pass paired=False."
        )
    along = [end.pop("along") for end in ends] if "along" in ends[0] else _along_line(ends)
    lengths = dict(zip(ENDS, along, strict=True)) | {"offset": offset}
    for role, end in zip(ENDS, ends, strict=True):
        lengths |= {f"{role}_{name}": values for name, values in end.items()}
    coords = {name: ("pick", values, {"units": "m"}) for name, values in lengths.items()}
    return xr.Dataset(
        blank({"pick": offset.size}, QUANTITIES), {"pick": np.arange(1, offset.size + 1)} | coords
    )


def _positions(name: str, given: Any, elevation: Any) -> dict[str, Floats]:
    """Return the components of each position: ``along``, or ``easting`` and ``northing``; and ``elevation``."""
    table = np.asarray(given, object)
    if table.ndim == 2 and table.shape[1] == 2:
        parts = {"easting": numbers(name, table[:, 0]), "northing": numbers(name, table[:, 1])}
    else:
        parts = {"along": numbers(name, given)}
    if elevation is not None:
        heights, size = numbers(f"{name}_elevation", elevation), len(next(iter(parts.values())))
        if heights.size not in (1, size):
            raise GeowbError(
                f"{name}_elevation has {heights.size} values for {size} positions. Give one each."
            )
        parts["elevation"] = np.resize(heights, size)
    return parts


def _along_line(ends: list[dict[str, Floats]]) -> list[Floats]:
    """Return distances along the line of best fit, which runs east, or north if it is nearer to that."""
    points = np.vstack([np.column_stack([end["easting"], end["northing"]]) for end in ends])
    points -= points.mean(axis=0)
    direction = np.linalg.eigh(points.T @ points).eigenvectors[:, -1]
    along = (points * direction).sum(axis=1) * np.sign(direction[np.abs(direction).argmax()])
    return np.split(along - along.min(), 2)
