"""Stations as one survey: named, placed along the line, rotated, and on common frequencies."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...._checks import listing, number, numbers
from ...._types import Complexes, Floats, Ints
from ....errors import GeowbError, warn
from ....io import limits
from ....io.source import Source, distinct
from ..strike import find_strike, where_3d
from .conventions import tidied, with_phase_check
from .profile import Line, fit_line
from .rotation import rotated
from .station import GAP, Site, Station, wrapped

#: One distance in m for each site in the order given, or by the site's name.
Distances: TypeAlias = ArrayLike | Mapping[str, float] | None

#: Frequencies of different sites this close (relative) are merged. Rounding to three digits changes no more.
SAME_FREQUENCY = 0.005
#: Sites further off the line than this fraction of its length make a poor profile.
_WIDEST = 0.15


@dataclass(frozen=True)
class Survey:
    """Stations in the order given, with their places in m. `notes` were warned of when the stations were first read."""

    stations: list[Station]
    line: Line
    distance: Floats
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    attrs: Mapping[str, Any] = field(default_factory=dict)


def check_strike(strike: float | str | None) -> None:
    if isinstance(strike, str) and strike not in ("auto", "profile"):
        raise GeowbError(f"strike must be None, 'auto', 'profile' or degrees clockwise from north, not {strike!r}.")
    if strike is not None and not isinstance(strike, str):
        number("strike", strike)


def lay_out(stations: list[Station], distance: Distances = None) -> Survey:
    """Tidy and name the stations of files, and place them along their line."""
    stations = _with_unique_names([tidied(station) for station in stations])
    sites = [station.site for station in stations]
    line = fit_line(sites)
    if distance is not None:
        return Survey(stations, line, given_distances(distance, stations))
    distances, messages = _along(line, sites)
    return Survey(stations, line, distances, tuple(messages))


def turned(survey: Survey, strike: float | str | None) -> Survey:
    """Return `survey` with x along the strike that `strike` gives or asks for."""
    if strike is None:
        return survey
    attrs: dict[str, Any]
    if strike == "auto":
        whole = [rotated(station, 0.0) for station in _whole(survey.stations)]
        frequency, tensors = tensor_arrays(whole)
        found = find_strike(*tensors, survey.line.azimuth)
        where = where_3d(*tensors[:2], frequency, [station.site.name for station in whole])
        quiet = [] if found.reason in found.warnings else [found.reason]
        attrs = {"strike": found.angle, "strike_error": found.error, "strike_reason": found.reason}
        survey = replace(survey, warnings=(*survey.warnings, *where, *found.warnings), notes=(*survey.notes, *quiet))
    else:
        attrs = {"strike": _strike(strike, survey.line)}
    angle = float(attrs["strike"])
    return replace(survey, stations=[with_phase_check(rotated(each, angle)) for each in survey.stations], attrs=attrs)


def _whole(stations: list[Station]) -> list[Station]:
    whole = [station for station in stations if np.isfinite(station.impedance).all((1, 2)).any()]
    if not whole:
        raise GeowbError(
            "strike='auto' needs all four impedances, and no site has them. Pass strike=None to keep the files' axes."
        )
    return whole


def finished(data: xr.Dataset, survey: Survey, messages: Sequence[str] = ()) -> xr.Dataset:
    """Return `data`, whose sites are those of `survey`, labelled and in order of distance. Warn of all assumptions."""
    sites = [station.site for station in survey.stations]
    warnings = [*_gathered_notes(survey.stations), *survey.warnings, *messages]
    for message in warnings:
        if message not in survey.notes:
            warn(message)
    data = data.assign_coords(
        site=[site.name for site in sites],
        distance=("site", survey.distance, {"units": "m"}),
        offset=("site", survey.line.offset, {"units": "m"}),
        latitude=("site", [site.latitude for site in sites], {"units": "degrees_north"}),
        longitude=("site", [site.longitude for site in sites], {"units": "degrees_east"}),
        elevation=("site", [site.elevation for site in sites], {"units": "m"}),
        file=("site", [site.source for site in sites]),
    )
    azimuth = {} if np.isnan(survey.line.azimuth) else {"profile_azimuth": survey.line.azimuth}
    notes = "\n".join(dict.fromkeys([*survey.notes, *warnings]))
    return data.isel(site=np.argsort(survey.distance, kind="stable")).assign_attrs(azimuth, **survey.attrs, notes=notes)


def _with_unique_names(stations: list[Station]) -> list[Station]:
    """Give sites that share a name, as when DATAID names the survey, the names of their files."""
    shared = Counter(station.site.name for station in stations)
    names = [PurePath(each.site.source).stem if shared[each.site.name] > 1 else each.site.name for each in stations]
    named = []
    for station, name in zip(stations, distinct(Source(""), names, "sites"), strict=True):
        if name != station.site.name:
            note = f"several files call their site {station.site.name!r}, so the files' names are used"
            station = replace(station, site=replace(station.site, name=name).noting(note))
        named.append(station)
    return named


def _along(line: Line, sites: list[Site]) -> tuple[Floats, list[str]]:
    """Return the distances that the sites' positions give, and any warnings about them."""
    stated = np.array([site.distance for site in sites])
    if np.isfinite(stated).all() and (stated.size == 1 or np.ptp(stated)):
        return stated, []
    if len(sites) == 1:
        return np.zeros(1), []
    if np.isnan(line.azimuth):  # good for soundings one by one; a section will ask for distance=
        return line.distance, []
    messages = []
    if unplaced := [site.name for site, at in zip(sites, line.distance, strict=True) if np.isnan(at)]:
        messages.append(f"{named_sites(unplaced)}: there is no position, so no place on the profile. Pass distance=.")
    width, length = np.nanmax(np.abs(line.offset)), np.nanmax(line.distance)
    if width > _WIDEST * length:
        messages.append(
            f"The sites are not on one line: {sites[np.nanargmax(np.abs(line.offset))].name!r} is {width:.0f} m off a "
            f"line of {length:.0f} m. For a section, read one line at a time or pass distance=."
        )
    return line.distance, messages


def given_distances(distance: Any, stations: list[Station]) -> Floats:
    """Return the argument `distance` as metres for each station."""
    names = [station.site.name for station in stations]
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


def _gathered_notes(stations: list[Station]) -> list[str]:
    """Return each note once, however many sites it concerns."""
    concerned: dict[str, list[str]] = {}
    for station in stations:
        for note in station.site.notes:
            concerned.setdefault(note, []).append(station.site.name)
    return [f"{named_sites(names)}: {note}." for note, names in concerned.items()]


def named_sites(names: list[str]) -> str:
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


def aligned(stations: list[Station], *values: Sequence[np.ndarray]) -> tuple[Floats, list[np.ndarray]]:
    """Return all frequencies, and each of `values`, which has an array for each station, on (site, frequency, ...)."""
    frequency, places = _common_frequencies(stations)
    limits.check_limit("The survey", len(stations) * frequency.size, limits.GRID_CELLS, "sites times frequencies")
    arrays = []
    for own in values:
        gap = GAP if np.iscomplexobj(own[0]) else np.nan
        arrays.append(np.full((len(stations), frequency.size, *own[0].shape[1:]), gap))
        for index, place in enumerate(places):
            arrays[-1][index, place] = own[index]
    return frequency, arrays


def tensor_arrays(stations: list[Station]) -> tuple[Floats, tuple[Complexes, Floats, Complexes, Floats]]:
    """Return all frequencies; and the impedance, its error, the tipper and its error on (site, frequency, ...)."""
    own = [(each.impedance, each.variance, each.tipper, each.tipper_variance) for each in stations]
    frequency, (impedance, variance, tipper, tipper_variance) = aligned(stations, *zip(*own, strict=True))
    return frequency, (impedance, np.sqrt(variance) + 0 * impedance.real, tipper, np.sqrt(tipper_variance))
