"""Readings sorted into loops and visits, and tied together into one value for each station."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...._checks import listing
from ...._types import Bools, Floats, Ints
from ....errors import GeowbError
from ....io.limits import check_limit
from ....io.source import Source
from ..readers.gravimeter.record import NO_DATE
from .network import Network, Visits, adjust
from .places import name_key

_PAUSE = 4.0  # hours without a reading that end a loop
_STAY = 0.25  # hours: a longer stay at one station counts as several visits
_LEAST_JUMP = 0.015  # mGal: readings of one visit that differ by less are never outliers
_MOST_VISITS = 3000


@dataclass(frozen=True)
class Ties:
    """`stations` holds what was found on ``station``, and `readings` how each reading fits."""

    stations: xr.Dataset
    readings: xr.Dataset
    attrs: dict[str, Any]


def tie(
    log: Source,
    readings: xr.Dataset,
    gravity: Floats,
    tide: Floats,
    base: Any,
    order: int | None,
    typical: float,
    tares: Any,
) -> Ties:
    """Tie `readings` together, whose `gravity` is corrected for all but drift. `tide` is looked for in what is left."""
    names, time = readings["station"].values.astype(str), readings["time"].values
    hours = (time - time.min()) / np.timedelta64(1, "h")
    station = pd.factorize(np.array([name_key(name) for name in names]))[0]
    loop, sequence = _loops(readings, hours)

    def describe(rows: Any) -> str:
        rows = np.atleast_1d(rows)
        shown = [f"{readings['reading'].values[k]} ({str(names[k])!r}, {_clock(time[k])})" for k in rows[:6]]
        return ", ".join(shown) + (f" and {rows.size - 6} more" if rows.size > 6 else "")

    visit = _visits(station, loop, hours, sequence)
    origin = _base(base, names, station, loop, visit)
    status = np.full(names.size, "used", object)
    status[~_tied(log, names, station, loop, origin, describe)] = "stray"
    visit, outlying, scatter = _screen(gravity, visit, sequence[status[sequence] == "used"])
    status[outlying] = "outlier"
    used = sequence[status[sequence] == "used"]
    visit = pd.factorize(visit[used])[0]
    check_limit(log.name, int(visit.max()) + 1, _MOST_VISITS, "visits to stations")
    first, size = used[np.unique(visit, return_index=True)[1]], np.bincount(visit)
    kept, own_station = np.unique(station[first], return_inverse=True)
    own_loop = pd.factorize(loop[first])[0]

    def mean(values: Floats) -> Floats:
        return np.bincount(visit, values[used]) / size

    stated = np.fmax(readings["gravity_error"].values, scatter) ** 2
    since = mean(hours) - pd.Series(mean(hours)).groupby(own_loop).transform("min").to_numpy()
    visits = Visits(own_station, own_loop, since, mean(gravity), mean(stated) / size)
    known = _known_tares(tares, time[first], own_loop)
    try:
        network = adjust(visits, int(np.searchsorted(kept, origin)), order, typical, known, mean(tide))
    except np.linalg.LinAlgError:
        raise log.error(
            "the repeats cannot tell the drift from the tares. Lower drift=, or give fewer tares=."
        ) from None

    labels = names[np.unique(station, return_index=True)[1]][kept]
    for fault in network.faults:
        status[used[visit == fault.visit]] = "used" if fault.tare else "outlier"
    if (status == "outlier").any():
        log.warn(f"These readings are outliers, and were left out: {describe(np.flatnonzero(status == 'outlier'))}.")
    _report(log, network, labels, first, own_loop, describe)
    if (error := float(np.median(network.error))) > 6 * typical and not network.open_loops.size and not network.faults:
        log.warn(
            f"The repeats agree badly: a typical station is known only to {1000 * error:.0f} µGal. Look at "
            "plot.drift for faults or, if that is usual for this meter, raise reading_error=."
        )

    value, drift = np.full((2, names.size), np.nan)
    tied = np.flatnonzero(status != "stray")
    value[tied] = network.gravity[np.searchsorted(kept, station[tied])]
    for number in range(own_loop.max() + 1):
        own, rows = own_loop == number, loop == loop[first][own_loop == number][0]
        drift[rows] = np.interp(hours[rows], mean(hours)[own], network.drift[own])
    drift[used] = network.drift[visit]
    milligal = {"units": "mGal"}
    on_readings = {
        "reading_station": ("reading", names),
        "reading_time": ("reading", time),
        "reading_loop": ("reading", loop + 1, {"units": "1"}),
        "reading_status": ("reading", status.astype(str)),
        "reading_drift": ("reading", drift, milligal),
        "reading_residual": ("reading", gravity - value - drift, milligal),
    }
    on_stations = {
        "observed_gravity": ("station", network.gravity, milligal),
        "observed_gravity_error": ("station", network.error, milligal),
        "visits": ("station", np.bincount(own_station), {"units": "1"}),
    }
    found = [fault for fault in network.faults if fault.tare]
    attrs = {
        "base": str(labels[np.searchsorted(kept, origin)]),
        "repeatability": network.noise,
        "tare_sizes": [fault.size for fault in found],
        "tare_times": [str(time[first[fault.visit]].astype("datetime64[s]")) for fault in found],
    }
    coords = {"reading": readings["reading"].values}
    return Ties(xr.Dataset(on_stations, {"station": labels}), xr.Dataset(on_readings, coords), attrs)


def _clock(time: np.datetime64) -> str:
    stamp = pd.Timestamp(time)
    return f"{stamp:%H:%M}" if stamp.year == NO_DATE.year else f"{stamp:%Y-%m-%d %H:%M}"


def _loops(readings: xr.Dataset, hours: Floats) -> tuple[Ints, Ints]:
    """Return each reading's loop, and the order of the readings. A new setup, label or day begins a loop."""
    groups = [pd.factorize(readings[name].values)[0] for name in ("loop", "setup") if name in readings.variables]
    sequence = np.lexsort([hours, *groups])
    begins = np.diff(hours[sequence]) > _PAUSE
    for group in groups:
        begins |= np.diff(group[sequence]) != 0
    loop = np.empty(hours.size, int)
    loop[sequence] = np.append(0, begins.cumsum())
    return loop, sequence


def _visits(station: Ints, loop: Ints, hours: Floats, sequence: Ints) -> Ints:
    """Number the stays at a station. Their readings share the errors of setting the meter up, so they count once."""
    visit, number, first = np.empty(station.size, int), 0, sequence[0]
    for row in sequence:
        if station[row] != station[first] or loop[row] != loop[first] or hours[row] - hours[first] > _STAY:
            number, first = number + 1, row
        visit[row] = number
    return visit


def _base(base: Any, names: np.ndarray, station: Ints, loop: Ints, visit: Ints) -> int:
    """Return the station named `base`, or else the one visited most, in the largest group of tied loops."""
    if base is None:
        groups = _groups(station, loop)
        visits = np.bincount(station[np.unique(visit, return_index=True)[1]])
        return int(np.argmax(visits * (groups == np.bincount(groups).argmax())))
    for row in np.flatnonzero([name_key(name) == name_key(str(base)) for name in names]):
        return int(station[row])
    raise GeowbError(f"base={base!r} is not a station of the readings. Choose from {listing(dict.fromkeys(names))}.")


def _groups(station: Ints, loop: Ints) -> Ints:
    """Number the groups of stations that loops tie together."""
    count = station.max() + 1
    links = coo_array((np.ones(station.size), (station, count + loop)), shape=(count + loop.max() + 1,) * 2)
    return connected_components(links, directed=False)[1][:count]


def _tied(
    log: Source, names: np.ndarray, station: Ints, loop: Ints, base: int, describe: Callable[[Any], str]
) -> Bools:
    """Return which readings lie in a loop that compares stations and is tied to the base."""
    alone = pd.Series(station).groupby(loop).transform("nunique").to_numpy() == 1
    groups = _groups(station, loop)
    apart = (groups[station] != groups[base]) & ~alone
    if (alone | apart).all():
        raise log.error(
            f"no loop holds both {str(names[station == base][0])!r} and another station, so there is no difference "
            "of gravity to find. Check the stations' names and the times."
        )
    if alone.any():
        log.warn(
            f"{alone.sum()} stray readings belong to no loop, as no other station was read with them, and were left "
            f"out: {describe(np.flatnonzero(alone))}."
        )
    if apart.any():
        log.warn(
            f"The stations {listing(dict.fromkeys(names[apart]))} were left out: their loops share no station with "
            "those of the base, so their level is unknown. Check the base's name, or reduce them on their own."
        )
    return ~(alone | apart)


def _screen(gravity: Floats, visit: Ints, rows: Ints) -> tuple[Ints, Bools, float]:
    """Compare the readings within each visit. Return the visits, the outliers, and the scatter of one reading.

    A reading that most of its visit contradicts is an outlier. Without such a majority the visit is cut at the jump,
    and the other visits decide.
    """
    within = np.diff(visit[rows]) == 0
    jumps = np.abs(np.diff(gravity[rows]))[within]
    limit = max(_LEAST_JUMP, min(8 * float(np.median(jumps)), 0.15)) if jumps.size else np.inf
    by_visit = pd.Series(gravity[rows]).groupby(visit[rows])
    far = np.abs(gravity[rows] - by_visit.transform("median").to_numpy()) > limit
    outlying = np.zeros(gravity.size, bool)
    outlying[rows] = far & (pd.Series(far).groupby(visit[rows]).transform("mean").to_numpy() < 0.5)
    rows = rows[~outlying[rows]]
    jumps = np.abs(np.diff(gravity[rows]))
    begins = (np.diff(visit[rows]) != 0) | (jumps > limit)
    parted = visit.copy()
    parted[rows] = np.append(0, begins.cumsum())
    return parted, outlying, float(np.sqrt(np.mean(jumps[~begins] ** 2) / 2)) if not begins.all() else 0.0


def _known_tares(tares: Any, time: np.ndarray, loop: Ints) -> Ints:
    """Return the first visit after each of the user's `tares`."""
    visits = set()
    for tare in [] if tares is None else [tares] if np.ndim(tares) == 0 else tares:
        text = str(tare)
        days = [""] if "-" in text else [f"{day} " for day in np.unique(time.astype("datetime64[D]"))]
        try:
            moments = np.array([pd.Timestamp(day + text).to_datetime64() for day in days])[:, None]
        except ValueError:
            raise GeowbError(f"tares must be times like '2024-05-31 14:05', not {tare!r}.") from None
        on_day, after = np.nonzero((time[:-1] < moments) & (moments <= time[1:]) & (np.diff(loop) == 0))
        if np.unique(on_day).size > 1:
            raise GeowbError(f"Readings were taken around {text!r} on several days. Give the tare's date too.")
        if not after.size:
            raise GeowbError(
                f"The tare at {text!r} lies in no loop. Give its date and time as the meter's clock has it."
            )
        visits.add(after[0] + 1)
    return np.array(sorted(visits), int)


def _report(
    log: Source, network: Network, labels: np.ndarray, first: Ints, loop: Ints, describe: Callable[[Any], str]
) -> None:
    for fault in network.faults:
        doubt = (
            f" The repeats do not show just where, so the stations {listing(labels[fault.doubtful], 6)} have larger "
            "errors. If you know, pass tares=[time] or drop the reading; or else measure them again."
        ) * bool(fault.doubtful.any())
        between = f"between readings {describe(first[max(fault.others.min() - 1, 0)])} and "
        if fault.tare:
            log.warn(
                f"The meter jumped by {fault.size:+.3f} mGal (a tare) {between}{describe(first[fault.others.max()])}. "
                f"The jump was removed.{doubt}"
            )
        elif doubt:
            log.warn(
                f"Reading {describe(first[fault.visit])} is off by {fault.size:+.3f} mGal, but the fault may be a tare "
                f"or lie in another reading.{doubt}"
            )
    if network.open_loops.size:
        log.warn(
            f"No station is read twice in the loops that begin with readings "
            f"{describe(first[np.searchsorted(loop, network.open_loops)])}, so their drift is hardly known and the "
            "errors are larger. End each loop where it began."
        )
    elif network.redundancy < 1:
        log.warn("The repeats only just fix the drift, so the errors are assumed and a tare would not show.")
    share, deviation = network.probe
    if abs(share) > max(0.5, 3 * deviation):
        log.warn(
            f"The repeats still follow the tide, by {share:.1f} times its correction. It may be corrected twice, not "
            "at all, or for the wrong hour. Check tide_applied= and time_zone= of read_gravimeter."
        )
