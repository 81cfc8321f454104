"""The corrections of gravity readings: for the tide, and for each station's latitude, height and terrain."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...._checks import listing, number, numbers
from ...._constants import GRAVITATIONAL_CONSTANT, MILLIGAL
from ...._types import Floats
from ....errors import GeowbError
from ....io.source import Source
from ..physics.tides import tide_correction
from ..readers.gravimeter.record import NO_DATE
from .places import name_key

FREE_AIR = 0.3086  # mGal/m
_SAME_TIDE = 0.005  # mGal
_DEGREE = 111_130.0  # m of latitude, to 0.5 %


def site_of(
    table: pd.DataFrame, readings: xr.Dataset, longitude: float | None, latitude: float | None
) -> dict[str, float]:
    """Return the survey's longitude and latitude, as far as they are known. Stations on a known map get their own."""
    if "latitude" not in table and "crs" in table.attrs and "northing" in table:
        import pyproj

        angles = pyproj.Proj(table.attrs["crs"])(
            table["easting"].to_numpy(), table["northing"].to_numpy(), inverse=True
        )
        table["longitude"], table["latitude"] = angles
    site = {}
    for name, given, limit in (("longitude", longitude, 360), ("latitude", latitude, 90)):
        known = (table.get(name), given, readings.variables.get(name), readings.attrs.get(name))
        for values in (np.ravel(np.array(own, float)) for own in known if own is not None and not isinstance(own, str)):
            if np.isfinite(values).any():
                site[name] = float(values[np.isfinite(values)][0])
                break
        if abs(site.get(name, 0)) > limit or (given is not None and abs(number(name, given)) > limit):
            raise GeowbError(f"The {name} is not in degrees. Check that longitude and latitude are not swapped.")
    return site


def add_terrain(table: pd.DataFrame, terrain: Any, listed: bool, readings: xr.Dataset) -> None:
    """Put the user's `terrain` in the `table` of stations. Values without names need a table that the user `listed`."""
    if isinstance(terrain, xr.DataArray) and "station" in terrain.coords:
        terrain = terrain.to_series()
    if isinstance(terrain, Mapping) or (
        isinstance(terrain, pd.Series) and not isinstance(terrain.index, pd.RangeIndex)
    ):
        by_name = {name_key(str(name)): number("terrain", value) for name, value in terrain.items()}
        keys = table["station"].astype(str).map(name_key)
        on_line = table["line"].map(name_key) + "/" + keys if "line" in table else keys
        table["terrain"] = on_line.map(by_name).fillna(keys.map(by_name))
    elif terrain is not None:
        values = numbers("terrain", terrain)
        if not listed or values.size != len(table):
            raise GeowbError("terrain needs one value for each row of stations. Or give it by name: {'A': 0.012, ...}.")
        table["terrain"] = values
    if "terrain" in table and np.nan_to_num(readings["instrument_terrain"].values).any():
        raise GeowbError("The meter has already made a terrain correction. Leave yours out, or it counts twice.")


def tide_to_add(
    log: Source, readings: xr.Dataset, table: pd.DataFrame, names: np.ndarray, site: dict[str, float], choice: str
) -> tuple[Floats, Floats]:
    """Return what to add to each reading for the tide, and the whole correction where it can be computed."""
    applied, own = readings["tide_applied"].values.astype(bool), readings["instrument_tide"].values
    time, offset = readings["time"].values, readings["utc_offset"].values
    wanted = np.full(applied.shape, choice == "longman") | (~applied & (choice == "auto"))
    lacks = {
        "the date (date= of read_gravimeter)": pd.Timestamp(time.min()).year <= NO_DATE.year,
        "the time zone (time_zone= of read_gravimeter)": np.isnan(offset).any(),
        "the place (longitude= and latitude=)": len(site) < 2,
    }
    if missing := " and ".join(what for what, lacking in lacks.items() if lacking):
        if choice == "longman":
            raise GeowbError(f"The tide cannot be computed without {missing}. Give that, or leave tide= out.")
        if np.isnan(own[wanted]).any():
            log.warn(
                f"The tide was not corrected, for lack of {missing}. The drift takes up most of it only if the base "
                "was read at least every hour. To accept that, pass tide='none'."
            )
        elif wanted.any():
            log.note("The file's own column of tides was added to the readings.")
            return np.where(wanted, own, 0.0), np.nan_to_num(own)
        return np.zeros(applied.size), np.zeros(applied.size)
    by_station = table.groupby(table["station"].astype(str).map(name_key)).first()
    angles = [
        by_station.reindex(index=names, columns=[name])[name].fillna(site[name]).to_numpy(float)
        for name in ("longitude", "latitude")
    ]
    tide = tide_correction(time - (offset * 3600).astype("timedelta64[s]"), *angles)
    if np.isnan(own[wanted & applied]).any():
        raise GeowbError(
            "The readings include a tide that they do not list, so it cannot be replaced. Leave tide= out."
        )
    gaps = (own - tide)[applied & ~wanted & np.isfinite(own)]
    gap = np.ptp(gaps) if gaps.size else 0.0  # a constant one changes no difference
    if gap > _SAME_TIDE and choice == "auto":
        log.warn(
            f"The meter's tide departs by {1000 * gap:.0f} µGal from that at the stations, so its clock, time "
            "zone or position was wrong. It was kept. To replace it, check time_zone= and pass tide='longman'."
        )
    for whose, used in (("Longman's", wanted), ("The meter's", applied & ~wanted)):
        if used.any():
            log.note(f"{whose} tide was used for {used.sum()} readings.")
    return np.where(wanted, tide - np.where(applied, own, 0), 0.0), tide


def station_corrections(
    log: Source, places: pd.DataFrame, site: dict[str, float], azimuth: float | None, density: float
) -> tuple[dict[str, Floats], float]:
    """Return what to add to each station's gravity, and how fast that grows with height in mGal/m."""
    import boule

    zero = np.zeros(len(places))
    north = places["northing"].to_numpy() if "northing" in places else None
    if north is None and azimuth is not None:
        north = places["easting"].to_numpy() * np.cos(np.radians(number("azimuth", azimuth)))
    if "latitude" in places and places["latitude"].notna().all():
        latitude = places["latitude"].to_numpy()
    elif north is not None and "latitude" in site:
        log.note("For the latitude correction, the local coordinates were taken to be aligned with north.")
        latitude = site["latitude"] + np.nan_to_num(north - north.mean()) / _DEGREE
    else:
        latitude = zero + site.get("latitude", 0.0)
        needs = ["latitude="] * ("latitude" not in site) + ["the profile's azimuth="] * (north is None)
        if places["easting"].notna().any():
            log.warn(
                f"Gravity grows polewards by up to 0.8 µGal/m, which was not corrected. Pass {' and '.join(needs)}, "
                "or fit a trend with the bodies."
            )
    if "height" not in places:
        log.warn("The stations have no heights, so all were taken as level. Each cm of height is 2 µGal.")
    elif (lacking := places["height"].isna()).any():
        log.warn(f"These stations have no height, and got 0: {listing(places.index[lacking])}. Pass stations=.")
    height = places["height"].fillna(0).to_numpy() if "height" in places else zero
    terrain = places["terrain"] if "terrain" in places else pd.Series(zero)
    if terrain.isna().any():
        log.warn(f"These stations have no terrain correction, and got 0: {listing(places.index[terrain.isna()])}.")
    slab = 2 * np.pi * GRAVITATIONAL_CONSTANT * density / MILLIGAL
    corrections = {
        "latitude": -boule.GRS80.normal_gravity((zero, latitude, zero)),
        "free_air": FREE_AIR * height,
        "bouguer": -slab * height,
        "terrain": terrain.fillna(0).to_numpy(),
    }
    return corrections, FREE_AIR - slab
