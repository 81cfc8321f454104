"""`reduce_gravity`: from the readings of a gravimeter to a Bouguer anomaly."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...._checks import choice, count, listing, number
from ...._threads import one_blas_thread
from ....errors import GeowbError
from ....io.source import Source
from ....io.tables.matching import Columns
from ....io.tables.positions import with_units
from ....io.tables.reading import TableLike
from ..readers.gravimeter.files import read_gravimeter
from .corrections import FREE_AIR, add_terrain, site_of, station_corrections, tide_to_add
from .loops import tie
from .places import match, name_key, reading_places, station_places


def reduce_gravity(
    readings: xr.Dataset | TableLike | Sequence[TableLike],
    stations: TableLike | xr.Dataset | None = None,
    density: float = 2670,
    *,
    terrain: Any = None,
    height_error: float = 0.0,
    tide: str = "auto",
    drift: int | str = "auto",
    tares: Any = None,
    reading_error: float = 0.004,
    base: Any = None,
    base_gravity: float | None = None,
    longitude: float | None = None,
    latitude: float | None = None,
    azimuth: float | None = None,
    columns: Columns = None,
    units: Mapping[str, str] | None = None,
    crs: Any = None,
) -> xr.Dataset:
    """Turn the readings of a gravimeter into a Bouguer anomaly, with errors.

    The tide is removed first. Then all visits are fitted at once for the stations' values and each loop's drift.
    A pause of four hours begins a new loop. Outliers, tares and unmatched stations are reported in warnings.

    Parameters
    ----------
    readings
        From `read_gravimeter`; or a file or a list of files, which it then reads with its defaults.
    stations
        A table or a survey with each station's name, position and height in m; a table may also have line,
        height_error and terrain. By default the positions and heights are those in the readings.
    density
        Of the slab between the stations' heights, in kg/m³. With 0 the result is a free-air anomaly.
    terrain
        A terrain correction in mGal to add: by station name, or one for each row of `stations`.
    height_error
        The deviation of the heights in m, where the table gives none.
    tide
        "auto" corrects only the readings that the meter did not. "longman" also replaces the meter's correction,
        as when its clock or position was set wrongly. "none" changes nothing.
    drift
        "auto" is a straight line in each loop, and as much wander about it as the repeats show. A number is the
        order of a polynomial instead.
    tares
        The times of known jumps of the meter, such as ``["2024-05-31 14:05"]``.
    reading_error
        The deviation in mGal to expect between visits to a station. The repeats overrule it if there are enough.
    base, base_gravity
        The station that the values are relative to, by default the one visited most; and its absolute gravity in
        mGal, if the anomaly should be absolute.
    longitude, latitude, azimuth
        In degrees, for stations in local coordinates: where the survey lies, and the direction of a profile,
        clockwise from north.
    columns, units, crs
        For the table of stations, as in `read_gravity`.

    Returns
    -------
    Gravity data on ``station``, in mGal. ``gravity`` is the sum of ``observed_gravity`` and the latitude, free-air,
    Bouguer and terrain corrections. ``tide_correction`` and ``drift_correction`` are already in ``observed_gravity``.
    The variables ``reading_*`` show how each reading fits; `plot.drift` draws them.

    Examples
    --------
    >>> book = b"station,time,reading\\nB,9:00,12.40\\n1,9:10,12.31\\nB,9:20,12.42\\n2,9:30,12.23\\nB,9:40,12.44"
    >>> places = b"station,x,height\\nB,0,50\\n1,5,50\\n2,10,51"
    >>> data = gw.reduce_gravity(book, places, tide="none", latitude=47, azimuth=90)
    >>> data.gravity.values.round(3)
    array([ 0.   , -0.1  , -0.003])
    """
    choice("tide", tide, ("auto", "longman", "none"))
    order = None if isinstance(drift, str) and drift == "auto" else count("drift", drift, minimum=0)
    if 0 < (density := number("density", density, minimum=0)) < 100:
        raise GeowbError(f"density is {density:g}, which looks like g/cm³. Give it in kg/m³: {1000 * density:g}.")
    readings = readings if isinstance(readings, xr.Dataset) else read_gravimeter(readings)
    log = Source(str(readings.attrs.get("file", "the readings")))
    readings = _checked(log, readings)
    table = reading_places(log, readings) if stations is None else station_places(log, stations, columns, units, crs)
    site = site_of(table, readings, longitude, latitude)
    add_terrain(table, terrain, stations is not None, readings)

    names = np.array([name_key(str(name)) for name in readings["station"].values])
    added, whole = tide_to_add(log, readings, table, names, site, tide)
    gravity = readings["gravity"].values + added + FREE_AIR * np.nan_to_num(readings["instrument_height"].values)
    typical = number("reading_error", reading_error, positive=True)
    with one_blas_thread():
        ties = tie(log, readings, gravity, whole, base, order, typical, tares)

    places = match(log, ties.stations["station"].values, table)
    data = ties.stations.sel(station=places.index.to_numpy(str))
    if "easting" not in places:
        log.warn("The stations have no positions, so these data cannot be inverted yet. Pass stations=, a table.")
        places = places.assign(easting=np.nan)
    corrections, slope = station_corrections(log, places, site, azimuth, density)
    if base_gravity is None:  # a relative survey: the corrections are 0 at the base, or else at the first station
        origin = max(int(places.index.get_indexer(pd.Index([ties.attrs["base"]]))[0]), 0)
        corrections |= {name: own - own[origin] for name, own in corrections.items() if name != "terrain"}
    elif "latitude" not in site:
        raise GeowbError("An absolute anomaly needs the latitude. Pass latitude= and longitude=, or no base_gravity=.")
    else:
        data["observed_gravity"].values[:] += number("base_gravity", base_gravity, minimum=970_000)
    unsure = places.reindex(columns=["height_error"])["height_error"].fillna(
        number("height_error", height_error, minimum=0)
    )
    used = ties.readings["reading_status"].values == "used"
    drifted = ties.readings["reading_drift"].values
    in_time = pd.DataFrame({"tide": added, "drift": drifted[used][0] - drifted})[used].groupby(names[used]).mean()
    values = {
        "gravity": data["observed_gravity"].values + sum(corrections.values()),
        "gravity_error": np.hypot(data["observed_gravity_error"].values, slope * unsure.to_numpy()),
    }
    corrections |= {name: in_time[name].reindex(places.index.map(name_key)).to_numpy() for name in ("tide", "drift")}
    values |= {f"{name}_correction": own for name, own in corrections.items()}
    coords = {
        name: places[name].to_numpy() for name in ("easting", "northing", "longitude", "latitude") if name in places
    }
    coords["height"] = places["height"].to_numpy() if "height" in places else np.zeros(len(places))
    notes = "\n".join(filter(None, [readings.attrs.get("notes", ""), *log.notes]))
    return xr.Dataset(
        {name: ("station", own, {"units": "mGal"}) for name, own in values.items()}
        | dict(data.data_vars)
        | dict(ties.readings.data_vars),
        with_units(coords, "station"),
        {"file": log.name, "notes": notes, "density": density, **table.attrs, **ties.attrs},
    )


def _checked(log: Source, readings: xr.Dataset) -> xr.Dataset:
    """Return the readings that have a value, with defaults for what a dataset made by hand lacks."""
    if any(
        name not in readings.variables or readings[name].dims != ("reading",) for name in ("gravity", "station", "time")
    ):
        raise GeowbError("readings must hold gravity, station and time on 'reading'. Make them with read_gravimeter.")
    if readings["time"].dtype.kind != "M":
        raise GeowbError("The time of the readings must be dates and times (datetime64), as from read_gravimeter.")
    size = readings.sizes["reading"]
    defaults = dict.fromkeys(("gravity_error", "instrument_tide", "instrument_height", "utc_offset"), np.nan)
    defaults |= {"tide_applied": False, "instrument_terrain": 0.0}
    readings = readings.assign(
        {name: ("reading", np.full(size, own)) for name, own in defaults.items() if name not in readings.variables}
    )
    readings = readings.assign_coords(reading=readings["reading"].values + ("reading" not in readings.coords))
    good = np.isfinite(readings["gravity"].values) & ~np.isnat(readings["time"].values)
    if not good.any():
        raise log.error("no reading has both a value and a time. Check the selection.")
    if not good.all():
        log.warn(f"These readings have no value or no time: {listing(readings['reading'].values[~good])}.")
    readings = readings.isel(reading=good)
    tripod = readings["instrument_height"].values
    if np.isnan(tripod).any() and np.nan_to_num(tripod).any():
        lacking = listing(readings["reading"].values[np.isnan(tripod)])
        log.warn(f"These readings have no instrument_height, and got 0: {lacking}. Each cm is 3 µGal, so fill them in.")
    return readings
