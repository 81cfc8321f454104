"""The position and height of each station, from a table of stations or from the readings themselves."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...._checks import listing
from ....errors import GeowbError
from ....io.source import Source
from ....io.tables.fields import Field, error_field
from ....io.tables.matching import Columns
from ....io.tables.positions import HEIGHT, PLACES, POSITIONS, STATION, read_places
from ....io.tables.reading import TableLike, read_table
from ....io.units import GRAVITY
from ..readers.gravimeter.field_book import LINE
from ..readers.gravimeter.record import station_name

_TERRAIN = Field("terrain", "terrain(?:corr|correction)|tc|terr|topo(?:graphic)?(?:corr|correction)", GRAVITY)
_FIELDS = (STATION, LINE, *POSITIONS, HEIGHT, error_field(HEIGHT), _TERRAIN)
_COLUMNS = ("easting", "northing", "longitude", "latitude", "height", "height_error", "terrain")


def name_key(name: str) -> str:
    """Return the form in which names are matched: "Base" is "base", and "007" is "7.0"."""
    return "/".join(re.sub(r"^\+?0*(?=\d)", "", station_name(part)).casefold() for part in name.split("/"))


def station_places(
    log: Source, stations: TableLike | xr.Dataset, columns: Columns, units: Mapping[str, str] | None, crs: Any
) -> pd.DataFrame:
    """Return the user's `stations` with a column ``station``, and any ``crs`` in the attributes."""
    if isinstance(stations, xr.Dataset):
        if "station" not in stations.variables or not {"easting", "longitude", "distance"} & set(stations.variables):
            raise GeowbError("stations needs the coordinates station and easting, as from gravity_survey.")
        names = [name for name in ("station", "line", "distance", *_COLUMNS) if name in stations.variables]
        sizes = stations["station"].sizes
        frame = pd.DataFrame({name: stations.variables[name].set_dims(sizes).values for name in names})
        units = dict.fromkeys({"easting", "northing"} & set(names), "m") | dict(units or {})
        crs, stations = stations.attrs.get("crs") if crs is None else crs, frame
    table = read_table(stations, _FIELDS, [("station",), PLACES], columns=columns, units=units)
    table, places, attrs = read_places(table.complete("height") if "height" in table else table, crs)
    frame = pd.DataFrame(places | {name: table.labels(name) for name in ("station", "line") if name in table})
    for name in ("longitude", "latitude", "height", "terrain"):
        if name in table and name not in frame:
            frame[name] = table.numbers(name)
    if "height_error" in table and "height" in table:
        frame["height_error"] = table.errors("height_error", "height", frame["height"].to_numpy())
    log.notes += table.source.attrs()["notes"].splitlines()
    frame.attrs.update(attrs)
    return frame


def reading_places(log: Source, readings: xr.Dataset) -> pd.DataFrame:
    """Return the median of the places that the readings give for each station."""
    names = [name for name in _COLUMNS if name in readings.variables]
    frame = pd.DataFrame({name: readings[name].values for name in names}, range(readings.sizes["reading"]))
    by_station = frame.groupby(np.array([name_key(str(name)) for name in readings["station"].values]), sort=False)
    places = by_station.median() if names else pd.DataFrame(index=list(by_station.groups))
    if "easting" in names:
        places = places.dropna(subset=[name for name in ("easting", "northing", "height") if name in names])
        apart = (by_station.max() - by_station.min()).filter(["easting", "northing"]).max(axis=1)
        if (apart > 50).any():
            log.warn(f"The stations {listing(apart.index[apart > 50])} move by over 50 m. Check that names are unique.")
    if "height" in names and (scatter := float(np.sqrt(by_station["height"].var().mean()))) > 0.005:
        places["height_error"] = scatter
        log.warn(
            f"The heights in the readings differ by {scatter:.2f} m between visits, and each cm is 2 µGal. That is in "
            "the errors. Pass levelled heights as stations=."
        )
    places = places.rename_axis("station").reset_index()
    places.attrs.update({"crs": readings.attrs["crs"]} if "crs" in readings.attrs else {})
    return places


def match(log: Source, names: np.ndarray, places: pd.DataFrame) -> pd.DataFrame:
    """Return the places of those `names` that have one, indexed by name. The others are listed in a warning."""
    keys = places["station"].astype(str).map(name_key)
    on_line = places["line"].map(name_key) + "/" + keys if "line" in places else keys
    values = places.filter(_COLUMNS)
    rows, seen = {}, np.zeros(len(places), bool)
    for name in names:
        own = ((keys == name_key(name)) | (on_line == name_key(name))).to_numpy()
        if len(values[own].drop_duplicates()) > 1:
            raise GeowbError(
                f"stations gives {str(name)!r} more than one place. Keep one or, if they lie on different lines, "
                "read the readings with by_line=True."
            )
        seen |= own
        if own.any():
            rows[name] = own.argmax()
    if not rows:
        raise GeowbError(
            f"No station of the readings ({listing(names, 5)}) is among the stations with a position "
            f"({listing(places['station'].tolist(), 5)}). Give them the same names."
        )
    if missing := [name for name in names if name not in rows]:
        log.warn(f"These stations have readings but no position, and were left out: {listing(missing, 40)}.")
    if not seen.all():
        log.warn(
            f"These stations have a position but no used reading: {listing(places['station'][~seen].tolist(), 40)}."
        )
    return values.iloc[list(rows.values())].set_axis(list(rows))
