"""The positions of stations and wells: on a map, in longitude and latitude, or along a profile."""

import re
from typing import Any

import numpy as np

from ..._checks import listing
from ..._types import Floats
from ..projection import in_metres, project, utm_zone
from ..source import Source
from ..units import ANGLE, LENGTH, fold
from .fields import Field
from .likeness import words
from .sense import look_like_degrees
from .table import Table

DATUM = r"(?:(?:wgs|utm|lv|eov|nad|etrs|gk|ch|osgb|mga)(?:\d|utm|zone|[ns])*)?"
_COORDINATE = "(?:coord|coordinate|coordenada|coordonnee|koordinate|koordinata|pos|position)"
# In Hungary's EOV grid Y points east and X north.
_AXIS = f"(?!eov[xy]$|[xy]eov$)(?:{{0}}(?:{{1}}){_COORDINATE}?{{0}}|{_COORDINATE}(?:{{1}}))"
_EAST, _NORTH = "easting|eastings|east|este|est|leste|ost|rechtswert", "northing|northings|north|norte|nord|hochwert"
# An axis with its direction, as in "X (North)". The direction decides.
_POINTING = "(?:[xy](?:{0})|(?:{0})[xy])(?:k?m|ft)?"

POSITIONS = (
    Field(
        "easting",
        f"{_AXIS.format(DATUM, f'e|x|{_EAST}')}|{_POINTING.format(_EAST)}",
        LENGTH,
        "Ostwert, kelet, keleti koordináta, EOV Y, Y EOV",
        never=_POINTING.format(_NORTH),
    ),
    Field(
        "northing",
        f"{_AXIS.format(DATUM, f'n|y|{_NORTH}')}|{_POINTING.format(_NORTH)}",
        LENGTH,
        "Nordwert, észak, északi koordináta, EOV X, X EOV",
        never=_POINTING.format(_EAST),
    ),
    Field(
        "longitude",
        f"(?:longitude|longitud|long|lon|lng){DATUM}(?:[ew]|east|west)?|(?:x|e|easting)deg(?:rees?)?",
        ANGLE,
        "Längengrad, geographische Länge, geografische Länge, hosszúság, földrajzi hosszúság",
    ),
    Field(
        "latitude",
        f"(?:latitude|latitud|lat){DATUM}(?:[ns]|north|south)?|(?:y|n|northing)deg(?:rees?)?",
        ANGLE,
        "Breitengrad, geographische Breite, geografische Breite, szélesség, földrajzi szélesség",
    ),
    Field(
        "distance",
        "dist|position|pos|chainage|offset|(?:profile|line)dist(?:ance)?|station(?:k?m|ft)",
        LENGTH,
        "distancia, posición, progresiva, posição, abscisse, Entfernung, Distanz, Profilmeter, távolság",
    ),
)
#: The height of a station above sea level or another datum.
HEIGHT = Field(
    "height",
    (
        f"(?:ortho(?:metric)?|ellips(?:oid|oidal)?|gps|gnss)?(?:height|z|h|elevation|elev|altitude|alt){DATUM}"
        "(?:a?msl|m?asl|(?:above)?sealevel|geometric)?",
        "(?:station|ground|surface)(?:elevation|elev|height|level)|topo|topography|rl",
    ),
    LENGTH,
    "cota, altura, altitud, elevación, elevação, cote, hauteur, Höhe, Geländehöhe, magasság, "
    "tengerszint feletti magasság",
)
STATION = Field(
    "station",
    (
        "(?:station|stn|sta|st|site|point|mp|estacion|estacao|punto|ponto|punkt|allomas|pont)(?:name|id|no|nr|number)?|name",
        "id|no|nb|nr",
    ),
    also="Messpunkt, Punktnummer, pontszám, mérési pont",
)
#: A row needs one of these for its position.
PLACES = ("easting", "longitude", "distance")

# The letter and words for each angle's positive side, and for its negative side.
_HEMISPHERES = {
    "longitude": (("e", "east"), ("w", "west", "oeste", "ouest", "lonw", "longw", "longitudew")),
    "latitude": (("n", "north"), ("s", "south", "sur", "sud", "sul")),
}
# In m: projections that agree this well are taken as the same, and an easting this large is likely to be on a map.
_SAME_PLACE, _MAP_EASTING = 2.0, 160_000
_DEGREE = 111_200  # m of latitude


def read_places(table: Table, crs: Any) -> tuple[Table, dict[str, Floats], dict[str, str]]:
    """Return the rows that have a position, their coordinates, and attributes with the ``crs`` if it is known.

    The coordinates are easting and, where available, northing, longitude and latitude.
    """
    axes = _axes(table, crs)
    table = table.complete(*axes)
    values = [table.numbers(name) for name in axes]
    if axes == ("longitude", "latitude"):
        return table, *_projected(table, values[0], values[1], crs)
    places = dict(zip(("easting", "northing"), values, strict=False))
    _check_zones(table)
    if len(axes) == 2 and not table.chosen & set(axes):
        _check_swapped(table, *values)
    if len(axes) == 2 and not any(map(table.unit, axes)):
        x_name, y_name = (table.header(table.column(name)) for name in axes)
        refuse_degrees(table.source, values[0], values[1], x_name, y_name)
    if crs is not None:
        factor, name = in_metres(crs)
        for axis, key in zip(axes, places, strict=True):
            if factor != 1 and not table.unit(axis):
                places[key] = places[key] * factor
                table.source.note(f"The positions were taken in the unit of crs=, {factor:.8g} m.")
        return table, places, {"crs": name}
    return table, places, _recognised_crs(table, places) if len(axes) == 2 else {}


def _axes(table: Table, crs: Any) -> tuple[str, ...]:
    """Choose the columns that give the positions: first those the user named, then map coordinates, then distance."""
    ways: list[tuple[str, ...]] = [("easting", "northing"), ("longitude", "latitude"), ("distance",), ("easting",)]
    if crs is not None:
        ways[:2] = ways[1::-1]
    usable = [way for way in ways if all(name in table for name in way)]
    if not usable:
        raise table.source.error("it has a longitude but no latitude. Name it, as in columns={'latitude': ...}.")
    axes = next((way for way in usable if table.chosen & set(way)), usable[0])
    if axes == ("easting", "northing") and "northing" not in table.chosen:
        if table.fields["distance"].rank(table.header(table.column("easting"))) is not None:
            return ("easting",)
        if _counts_rows(table, "northing"):
            table.source.warn("The column N only counts the rows, so this is read as a profile. If not, pass columns=.")
            return ("easting",)
    if axes == ("easting",) and "easting" not in table.chosen and not (table.numbers("easting") < _MAP_EASTING).any():
        table.source.warn("No northing was found, so this is read as a profile. To name one pass columns=.")
    return axes


def _counts_rows(table: Table, name: str) -> bool:
    named_n = table.header(table.column(name)).lower() == "n"
    return named_n and np.array_equal(table.numbers(name), np.arange(1, len(table) + 1))


def _projected(table: Table, longitude: Floats, latitude: Floats, crs: Any) -> tuple[dict[str, Floats], dict[str, str]]:
    table.refuse(
        (np.abs(longitude) > 360) | (np.abs(latitude) > 90),
        "longitude and latitude are not in degrees, or are swapped. Name the right ones with columns=.",
    )
    longitude, latitude = _signed(table, "longitude", longitude), _signed(table, "latitude", latitude)
    if table.unused() and not (np.append(longitude, latitude) % 1).any():
        table.source.warn(
            "Longitude and latitude are whole degrees. If their minutes are in other columns, those were not used: "
            "write each angle in one cell, as 47.175 or 47°10.5'."
        )
    easting, northing, name = project(longitude, latitude, crs)
    table.source.note(f"Longitude and latitude were taken as WGS 84 and projected to {name}.")
    return {"easting": easting, "northing": northing, "longitude": longitude, "latitude": latitude}, {"crs": name}


def _signed(table: Table, name: str, angles: Floats) -> Floats:
    """Make west and south negative, where a word of the header or a letter in the next column says so."""
    column, (positive, negative) = table.column(name), _HEMISPHERES[name]
    header = re.findall("[a-z]+", fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", table.header(column))))
    letters = np.array([str(cell).strip().lower() for cell in table.cells(column + 1)])
    if set(header) & set(negative) and not set(header) & set(positive):
        flipped = np.ones(len(table), bool)
    else:
        flipped = (letters == negative[0]) & (set(letters) <= {positive[0], negative[0]})
    if (flipped & (angles > 0)).any():
        table.source.note(f"The {name} is marked as {negative[1]} in {table.place(flipped)}, and was made negative.")
    return np.where(flipped, -np.abs(angles), angles)


def _check_zones(table: Table) -> None:
    for column in table.unused("(?:utm)?(?:zone|zona|huso|fuseau|fuso)(?:utm)?"):
        zones = {int(zone[0]) for cell in table.cells(column) if (zone := re.search(r"\d{1,2}", str(cell)))}
        if len(zones) > 1:
            table.source.warn(
                f"The positions are in the zones {listing(sorted(zones))}, but were read as on one map. Give them as "
                "longitude and latitude, or in one zone."
            )


def _check_swapped(table: Table, x: Floats, y: Floats) -> None:
    """Warn if X seems to point north, as in Gauss-Krüger grids: by any degrees beside it, or else by its size."""
    x_name, y_name = (table.header(table.column(name)) for name in ("easting", "northing"))
    if "x" not in words(x_name) or re.search(_EAST, fold(x_name)):
        return
    if "longitude" in table and "latitude" in table:
        longitude, latitude = table.numbers("longitude"), table.numbers("latitude")
        angles = (longitude - longitude[0]) * np.cos(np.radians(latitude)) + 1j * (latitude - latitude[0])
        east, north = x - x[0], y - y[0]
        same, other = (np.nansum(np.abs(own - _DEGREE * angles)) for own in (east + 1j * north, north + 1j * east))
        swapped = other < same / 3
    else:  # an easting is near 500 km, perhaps with the zone's number in front
        first, second = np.median(x), np.median(y)
        northern = 3e6 < first < 9.4e6 and not first < second < 1e7
        swapped = northern and abs(second % 1e6 - 5e5) < 5e5 - _MAP_EASTING
    if swapped:
        table.source.warn(
            f"{x_name!r} was taken as the easting, but looks like a northing, as in Gauss-Krüger grids. If it is, pass "
            f"columns={{'easting': {y_name!r}, 'northing': {x_name!r}}}; if not, columns={{'easting': {x_name!r}}}."
        )


def _recognised_crs(table: Table, places: dict[str, Floats]) -> dict[str, str]:
    """Name the projection if the table also has degrees, and projecting them to UTM reproduces its metres."""
    if "longitude" in table and "latitude" in table:
        longitude, latitude = table.numbers("longitude"), table.numbers("latitude")
        both = (np.abs(longitude) <= 360) & (np.abs(latitude) <= 90)
        if both.any():
            name = utm_zone(longitude[both], latitude[both])
            sample = np.flatnonzero(both)[:: max(1, int(both.sum()) // 100)]
            easting, northing, _ = project(longitude[sample], latitude[sample], name)
            apart = np.hypot(easting - places["easting"][sample], northing - places["northing"][sample])
            if np.median(apart) < _SAME_PLACE:
                return {"crs": name}
    return {}


def refuse_degrees(source: Source, x: Floats, y: Floats, x_name: str, y_name: str) -> None:
    """Refuse positions of no stated unit that look like longitude and latitude."""
    if look_like_degrees(x, y):
        raise source.error(
            f"{x_name!r} and {y_name!r} look like degrees. If they are, pass columns={{'longitude': {x_name!r}, "
            f"'latitude': {y_name!r}}}; if not, units={{'easting': 'm', 'northing': 'm'}}."
        )


def with_units(places: dict[str, Floats], dim: str) -> dict[str, Any]:
    """Return `places` as coordinates on `dim`."""
    return {
        name: (dim, values, {"units": "degree" if name in ("longitude", "latitude") else "m"})
        for name, values in places.items()
    }
