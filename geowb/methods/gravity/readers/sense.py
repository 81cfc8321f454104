"""Checks that gravity and the positions of stations and wells make sense. Each warning names the likely cause."""

import numpy as np

from ...._types import Bools, Floats
from ....io.source import Source
from ....io.tables.sense import HIGHEST_GROUND, Place

# In mGal per metre of the survey's size: a slab of rock as thick as the survey is wide gives the first.
_IMPOSSIBLE_SLOPE, _USUAL_SLOPE = 0.11, 0.005
_FREE_AIR = 0.31
# In mGal: no anomalies on Earth differ by more than the first, and none is larger than the second.
_WIDEST_RANGE, _LARGEST = 1500.0, 1000.0
_ABSOLUTE = (850_000.0, 990_000.0)
# A survey whose whole range is less than this many microgal would show only noise.
_NOISE = 5.0
_HEIGHTS = (-11_000.0, HIGHEST_GROUND)


def check_gravity(source: Source, values: Floats, size: float, relief: float, stated: bool, axes: list[str]) -> None:
    """Judge `values` in mGal by their level, and by their range over a survey of this `size` and `relief` in m.

    `stated` is whether their unit is known, and `axes` names the positions whose unit is not.
    """
    span, level = float(np.nanmax(values) - np.nanmin(values)), float(np.nanmedian(values))
    facts = f"varies by {span:.4g} over {size:,.0f} m"
    in_km = f" If the positions are in km, pass units={dict.fromkeys(axes, 'km')}." if axes else ""
    in_km += " If they are in degrees, name them as longitude and latitude with columns=." * (
        len(axes) > 1 and size < 400
    )
    advice = f"Pass units={{'gravity': 'uGal'}} or units={{'gravity': 'mGal'}}.{in_km}"
    possible = _IMPOSSIBLE_SLOPE * size + _FREE_AIR * relief
    if _ABSOLUTE[0] < level < _ABSOLUTE[1]:
        source.warn(
            f"Gravity is about {level:,.0f} mGal: the whole field, not an anomaly. Choose an anomaly with columns=, "
            "or subtract normal gravity and the effect of the heights before you fit it."
        )
    elif span > min(_WIDEST_RANGE, max(possible, _NOISE)):
        if not stated:
            or_km = ", or positions in km" * bool(axes)
            raise source.error(f"gravity has no unit, and {facts}, which suggests microgal, not mGal{or_km}. {advice}")
        source.warn(
            f"Gravity in mGal {facts}, which no ground can cause. The likely cause is a mistyped value, or microgal: "
            f"if so, pass units={{'gravity': 'uGal'}}.{in_km}"
        )
    elif not stated and (span > max(_NOISE, _USUAL_SLOPE * size) or span > possible):
        source.warn(f"Gravity has no unit, and {facts}. It was taken as mGal, but could be microgal. {advice}")
    elif abs(level) > _LARGEST:
        source.warn(
            f"Gravity is about {level:,.0f} mGal, more than any anomaly. The likely cause is a meter's readings, "
            "which need gw.read_gravimeter and gw.reduce_gravity, or a wrong unit: check units=."
        )
    if not stated:
        source.note("Gravity was taken as mGal.")


def check_spikes(source: Source, values: Floats, errors: Floats, place: Place) -> None:
    """Warn of a few values in mGal far from all the others, and of errors that dwarf the anomaly."""
    if (far := _strays(values, least=1.0 if values.size >= 10 else _NOISE)).any():
        source.warn(
            f"Gravity in {place(far)} ({values[far][0]:.6g} mGal) is far from all the rest. The likely cause is a "
            "typing mistake, a change of unit, or a code for no value. Correct it, or leave it empty."
        )
    known, span = errors[np.isfinite(errors)], np.nanmax(values) - np.nanmin(values)
    if known.size > 2 and 0 < 2 * span < np.median(known):
        source.warn(
            f"The errors, about {np.median(known):.3g} mGal, are larger than the whole anomaly, {span:.3g} mGal. The "
            "likely cause is errors in microgal: if so, pass units={'gravity_error': 'uGal'}."
        )


def check_positions(source: Source, places: dict[str, Floats], place: Place) -> None:
    """Warn of points that are all in one place, or a few that lie far from all the others."""
    axes = [places[name] for name in ("easting", "northing") if name in places]
    extent = max(np.diff(np.quantile(own, [0.25, 0.75], method="nearest"))[0] for own in axes)
    if axes[0].size > 2 and not any(map(np.ptp, axes)):
        source.warn("All rows have the same position. The likely cause is the wrong columns: name them with columns=.")
    elif (far := np.any([_strays(own, least=max(30 * extent, 1000.0)) for own in axes], axis=0)).any():
        source.warn(
            f"The position in {place(far)} is far from all the rest. The likely cause is a typing mistake, swapped "
            "coordinates, 0 for no value, or a distant base station. Correct or delete the row."
        )


def check_heights(source: Source, heights: Floats, name: str, place: Place) -> None:
    if (outside := (heights < _HEIGHTS[0]) | (heights > _HEIGHTS[1])).any():
        source.warn(
            f"The {name} in {place(outside)} ({heights[outside][0]:,.0f} m) is beyond any ground. The likely cause is "
            f"a code for no value, the wrong column, or another unit: for feet pass units={{{name!r}: 'ft'}}."
        )
    elif (far := _strays(heights, least=50.0)).any():
        source.warn(
            f"The {name} in {place(far)} ({heights[far][0]:.6g} m) is far from all the rest. The likely cause is a "
            "typing mistake, or 0 for no value. Correct it, or leave it empty."
        )


def _strays(values: Floats, least: float) -> Bools:
    """Mark values more than `least` from the median and ten times as far as any other, if they are a small minority."""
    apart = np.abs(values - np.nanmedian(values))
    ordered = np.sort(apart[np.isfinite(apart)])
    gaps = np.flatnonzero(ordered[1:] > np.maximum(10 * ordered[:-1], least))
    gaps = gaps[(gaps + 1 >= max(4, 0.75 * ordered.size)) & (ordered[gaps] > 0)]
    return apart > (ordered[gaps[0]] if gaps.size else np.inf)
