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
from .sense import look_like_degrees
from .table import Table

DATUM = r"(?:(?:wgs|utm|lv|eov|nad|etrs|gk|ch|osgb|mga)(?:\d|utm|zone|[ns])*)?"
_COORDINATE = "(?:coord|coordinate|coordenada|coordonnee|koordinate|koordinata|pos|position)"
# In Hungary's EOV grid Y points east and X north.
_AXIS = f"(?!eov[xy]$|[xy]eov$)(?:{{0}}(?:{{1}}){_COORDINATE}?{{0}}|{_COORDINATE}(?:{{1}}))"

POSITIONS = (
    Field(
        "easting",
        _AXIS.format(DATUM, "easting|eastings|east|e|x|este|est|leste|ost|rechtswert"),
        LENGTH,
        "Ostwert, kelet, keleti koordináta, EOV Y, Y EOV",
    ),
    Field(
        "northing",
        _AXIS.format(DATUM, "northing|northings|north|n|y|norte|nord|hochwert"),
        LENGTH,
        "Nordwert, észak, északi koordináta, EOV X, X EOV",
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
        "dist|position|pos|chainage|offset|(?:profile|line)dist(?:ance)?",
        LENGTH,
        "distancia, posición, progresiva, posição, abscisse, Entfernung, Distanz, Profilmeter, távolság",
    ),
)
#: The height of a station above sea level or another datum.
HEIGHT = Field(
    "height",
    (
        f"(?:ortho(?:metric)?|ellips(?:oid|oidal)?|gps|gnss)?(?:height|z|h|elevation|elev|altitude|alt){DATUM}"
        "(?:a?msl|m?asl)?",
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
