"""Stations as one dataset: named, placed along the line, rotated, and on common frequencies."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...._checks import listing, number, numbers
from ...._types import Floats, Ints
from ....errors import GeowbError, warn
from ....io import limits
from ....io.source import Source, distinct
from ..survey import MODES, mt_survey
from .profile import Line, fit_line
from .station import CURVES, SAME_ANGLE, Site, Station, rotated, tidied, wrapped

#: One distance in m for each site in the order given, or by the site's name.
Distances: TypeAlias = ArrayLike | Mapping[str, float] | None

#: Frequencies of different sites this close (relative) are merged. Rounding to three digits changes no more..
SAME_FREQUENCY = 0.005
#: Sites further off the line than this fraction of its length make a poor profile.
_WIDEST = 0.15


def check_strike(strike: float | str | None) -> None:
    if isinstance(strike, str) and strike != "profile":
        raise GeowbError(f"strike must be None, 'profile' or degrees clockwise from north, not {strike!r}.")
    if strike is not None and not isinstance(strike, str):
        number("strike", strike)


def assemble(stations: list[Station], strike: float | str | None = None, distance: Distances = None) -> xr.Dataset:
    """Return the dataset that `read_mt` describes, and warn of all that was assumed."""
    stations = _with_unique_names([tidied(station) for station in stations])
    sites = [station.site for station in stations]
    line = fit_line(sites)
    if distance is None:
        distances, messages = _along(line, sites)
    else:
        distances, messages = _given(distance, [site.name for site in sites]), []
    attrs: dict[str, Any] = {} if np.isnan(line.azimuth) else {"profile_azimuth": line.azimuth}
    if strike is None:
        messages += _differing_axes(stations)
    else:
        attrs["strike"] = _strike(strike, line)
        stations = [rotated(station, attrs["strike"]) for station in stations]
    messages = _gathered_notes(stations) + messages
    for message in messages:
        warn(message)
    order = np.argsort(distances, kind="stable")
    data = _dataset([stations[at] for at in order], distances[order], line.offset[order])
    return data.assign_attrs(attrs, notes="\n".join(messages))


def _with_unique_names(stations: list[Station]) -> list[Station]:
    """Give sites that share a name, as when DATAID names the survey, the names of their files."""
    shared = Counter(station.site.name for station in stations)
    names = [PurePath(each.site.source).stem if shared[each.site.name] > 1 else each.site.name for each in stations]
    named = []
    for station, name in zip(stations, distinct(Source(""), names, "sites"), strict=True):
        if name != station.site.name:
            station = station.noting(
                f"several files call their site {station.site.name!r}, so the files' names are used"
            )
            station = replace(station, site=replace(station.site, name=name))
        named.append(station)
    return named


def _along(line: Line, sites: list[Site]) -> tuple[Floats, list[str]]:
    """Return the distances that the sites' positions give, and any warnings about them."""
    if len(sites) == 1:
        return np.zeros(1), []
    if np.isnan(line.azimuth):  # good for soundings one by one; a section will ask for distance=
        return line.distance, []
    messages = []
    if unplaced := [site.name for site, at in zip(sites, line.distance, strict=True) if np.isnan(at)]:
        messages.append(f"{_named(unplaced)}: there is no position, so no place on the profile. Pass distance=.")
    width, length = np.nanmax(np.abs(line.offset)), np.nanmax(line.distance)
    if width > _WIDEST * length:
        messages.append(
            f"The sites are not on one line: {sites[np.nanargmax(np.abs(line.offset))].name!r} is {width:.0f} m off a "
            f"line of {length:.0f} m. For a section, read one line at a time or pass distance=."
        )
    return line.distance, messages


def _given(distance: Any, names: list[str]) -> Floats:
    if isinstance(distance, pd.Series) and set(names) <= set(map(str, distance.index)):
        distance = distance.to_dict()
    if isinstance(distance, Mapping):
        by_name = {str(name): value for name, value in distance.items()}
        if missing := [name for name in names if name not in by_name]:
            raise GeowbError(f"distance has no value for {listing(missing)}. Give one for every site, in metres.")
        distance = [by_name[name] for name in names]
    distances = numbers("distance", distance)
    if distances.size != len(names):
        raise GeowbError(
            f"distance has {distances.size} values for {len(names)} sites. Give one, in metres, for each of "
            f"{listing(names)}."
        )
    return distances


def _strike(strike: float | str, line: Line) -> float:
    if not isinstance(strike, str):
        return float(strike)
    if np.isnan(line.azimuth):
        raise GeowbError(
            "strike='profile' needs two sites at different positions. Give the strike in degrees clockwise from north."
        )
    return float(wrapped(line.azimuth - 90, 180))


def _differing_axes(stations: list[Station]) -> list[str]:
    angles = np.concatenate([each.rotation[np.isfinite(each.curves).any((0, 2))] for each in stations])
    angles = angles[np.isfinite(angles)]
    if not angles.size or np.abs(wrapped(angles - angles[0], 180)).max() < 20 * SAME_ANGLE:
        return []
    return [
        f"The data are in different axes, with x from {angles.min():g}° to {angles.max():g}° east of north, so 'te' "
        "is not one direction. Pass strike= to rotate them all alike."
    ]


def _gathered_notes(stations: list[Station]) -> list[str]:
    """Return each note once, however many sites it concerns."""
    concerned: dict[str, list[str]] = {}
    for station in stations:
        for note in station.site.notes:
            concerned.setdefault(note, []).append(station.site.name)
    return [f"{_named(names)}: {note}." for note, names in concerned.items()]


def _named(names: list[str]) -> str:
    return f"Site{'s' * (len(names) > 1)} {listing(names)}"


def _common_frequencies(stations: list[Station]) -> tuple[Floats, list[Ints]]:
    """Return all frequencies, descending, and each station's indices into them. A station's own are never merged."""
    owners: dict[float, set[int]] = {}
    for index, station in enumerate(stations):
        for frequency in station.frequency.tolist():
            owners.setdefault(frequency, set()).add(index)
    groups: list[list[float]] = []
    members: set[int] = set()
    for frequency in sorted(owners, reverse=True):
        if not groups or frequency < groups[-1][0] * (1 - SAME_FREQUENCY) or members & owners[frequency]:
            groups.append([])
            members = set()
        groups[-1].append(frequency)
        members |= owners[frequency]
    # each group uses its most common value; in a tie, the one with the most digits
    common = [max(group, key=lambda each: (len(owners[each]), len(f"{each:.12g}"))) for group in groups]
    place = {frequency: at for at, group in enumerate(groups) for frequency in group}
    return np.array(common), [np.array([place[each] for each in station.frequency.tolist()]) for station in stations]


def _dataset(stations: list[Station], distance: Floats, offset: Floats) -> xr.Dataset:
    frequency, places = _common_frequencies(stations)
    limits.check_limit("The survey", len(stations) * frequency.size, limits.GRID_CELLS, "sites times frequencies")
    data = mt_survey(frequency, np.zeros(len(stations)), MODES)
    arrays = [data[name].values for name in CURVES]
    rotation = np.full((len(stations), frequency.size), np.nan)
    for index, (station, place) in enumerate(zip(stations, places, strict=True)):
        rotation[index, place] = station.rotation
        for array, values in zip(arrays, station.curves, strict=True):
            array[index, place] = values
    sites = [station.site for station in stations]
    return data.assign_coords(
        site=[site.name for site in sites],
        distance=("site", distance, {"units": "m"}),
        offset=("site", offset, {"units": "m"}),
        latitude=("site", [site.latitude for site in sites], {"units": "degrees_north"}),
        longitude=("site", [site.longitude for site in sites], {"units": "degrees_east"}),
        elevation=("site", [site.elevation for site in sites], {"units": "m"}),
        file=("site", [site.source for site in sites]),
        rotation=(("site", "frequency"), rotation, {"units": "degree"}),
    )
