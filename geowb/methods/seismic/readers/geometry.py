"""Where the shots and geophones of a table of picks are: in its columns, or in a mapping or geometry file."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from ...._checks import listing, numbers
from ...._types import Floats
from ....errors import GeowbError
from ....io.source import Source
from ....io.tables.cells import is_gap, is_word, plain_number
from ....io.tables.fields import Field
from ....io.tables.matching import Request
from ....io.tables.positions import HEIGHT, POSITIONS
from ....io.tables.reading import Document, TableLike
from ....io.tables.sense import look_like_numbering
from ....io.tables.table import Table
from ....io.units import LENGTH, fold
from ...formats import FORMATS
from ..refraction import ENDS

#: The positions of shots or geophones by their numbers or names: a mapping, or a table.
Geometry: TypeAlias = Mapping[Any, Any] | TableLike | None
#: For each pick, one end's ``x``, with ``y`` on a map, and any ``elevation``, ``depth`` or stated ``offset``.
End: TypeAlias = dict[str, Floats]

WORDS = {
    "source": "source|src|shot|shotpoint|sp|s|disparo|tiro|fuente|puntodetiro|tir|pointdetir|schuss|schusspunkt|quelle"
    "|fonte|pontodetiro|loves|robbantopont|forras",
    "receiver": "receiver|rec|rcv|geophone|geo|g|r|geofono|receptor|recepteur|capteur|geophon|empfanger|empfaenger"
    "|geofone|geofon|erzekelo",
}
_COUNTERS = {"source": "ffid|record|file|shotrecord", "receiver": "channel|chan|ch|trace|canal|kanal|spur|csatorna"}
_NUMBER = "no|nr|n|num|number|id|index|idx|name|numero|nummer|szam|szama|sorszam|station|stn"
_ALONG = (
    "x|pos|position|loc|location|dist|distance|easting|east|xcoord|xpos|xposition|posicion|posicao|distancia|abscisse"
    "|ort|hely|helye|pozicio|station(?:m|ft)"
)
_UP = "z|elev|elevation|height|cota|elevacion|elevacao|altitude?|altura|hohe|hoehe|magassag|magassaga"
_DOWN = "depth|profundidade?|profondeur|tiefe|melyseg|melysege"
#: A shot or geophone that is less deep than this, in m, is on the surface.
SHALLOW = 1.0
_PARTS = {"x": "", "y": "_northing", "elevation": "_elevation"}
_SHOTS = {"source": "shot", "receiver": "geophone"}
_LISTED = {2: ("x",), 3: ("x", "elevation"), 4: ("x", "y", "elevation"), 5: ("x", "y", "elevation", None)}


def _either_side(word: str, part: str) -> str:
    return f"(?:{word})s?(?:{part})|(?:{part})(?:de|del|du|do|da|des|of)?(?:{word})"


def end_fields(name: str) -> tuple[Field, ...]:
    """Return the fields of the source or the receiver. A column that names neither is the receiver's."""
    word, alone = WORDS[name], name == "receiver"
    # the bare word comes last, since beside "shot x" it is the shot's number
    along = (_either_side(word, _ALONG), *["x|pos|position|posicion|posicao|pozicio|station(?:m|ft)"] * alone, word)
    return (
        Field(name, along, LENGTH),
        Field(f"{name}_northing", _either_side(word, "y|northing|north|ycoord|ypos|yposition"), LENGTH),
        Field(f"{name}_elevation", (_either_side(word, _UP), *[_UP] * alone), LENGTH),
        Field(f"{name}_depth", (_either_side(word, _DOWN), *[_DOWN] * alone), LENGTH),
        Field(f"{name}_number", (f"{_either_side(f'{word}|{_COUNTERS[name]}', _NUMBER)}", word, _COUNTERS[name])),
    )


def listed_ends(table: Table, geometry: Mapping[str, Geometry], units: Mapping[str, str]) -> tuple[Table, list[End]]:
    """Return the picks that have a position, with their sources and receivers."""
    table = _sorted_out(table, geometry)
    parts = {
        name: {axis: name + part for axis, part in _PARTS.items() if name + part in table and geometry[name] is None}
        for name in ENDS
    }
    by_offset = geometry["receiver"] is None and table.first("receiver", "offset") == "offset"
    if "source" not in table and geometry["source"] is None and "offset" in table and geometry["receiver"] is None:
        by_offset = True
    if by_offset:
        parts["receiver"] = {"x": "offset"} | (
            {"elevation": "receiver_elevation"} if "receiver_elevation" in table else {}
        )
    table = table.complete(*(name for own in parts.values() for axis, name in own.items() if axis != "elevation"))
    source, receiver = (
        {axis: table.numbers(column) for axis, column in parts[name].items()}
        if geometry[name] is None
        else _looked_up(table, name, geometry[name], units.get(name))
        for name in ENDS
    )
    if "x" not in receiver and "receiver_depth" in table and (np.abs(table.numbers("receiver_depth")) > SHALLOW).any():
        return table, [source, receiver]  # a log down a borehole, which `surface_ends` refuses
    if "x" not in receiver:
        raise _ask(table, "receiver", "receiver_number")
    if "x" not in source:
        source["x"] = _unplaced(table, by_offset)
    elif geometry["source"] is None:
        _check_shots(table, source["x"], None if by_offset else receiver["x"])
    if by_offset:
        if source.pop("y", None) is not None:
            table.source.warn("Offsets give no direction on a map, so the shots' northings were not used.")
        if source["x"].any():
            _explain_offsets(table)
        receiver |= {"offset": np.abs(receiver["x"]), "x": source["x"] + receiver["x"]}
    elif geometry["receiver"] is None and _is_bare(table, "receiver") and look_like_numbering(receiver["x"]):
        _warn_of_numbers(table, "receiver")
    return table, [source, receiver]


def _explain_offsets(table: Table) -> None:
    """Say how offsets placed the receivers. A column called "distance" may as well be measured along the line."""
    header = table.header(table.column("offset"))
    if "offset" in table.chosen or re.search("offset|deport|afastamento", fold(header)):
        table.source.note("Each receiver is at its source plus the offset.")
    else:
        table.source.warn(
            f"{header!r} was taken as measured from each shot. Confirm that with columns={{'offset': {header!r}}}; if "
            f"it is the geophone's position on the line, pass columns={{'receiver': {header!r}}}."
        )


def _sorted_out(table: Table, geometry: Mapping[str, Geometry]) -> Table:
    """Settle which field has a column headed "Shot" or "Geophone", which may hold positions or names."""
    found = dict(table.found)
    for name in ENDS:
        number = f"{name}_number"
        if len(found.get(name, ())) > 1 and name not in table.chosen:  # "Source" beside "Source x" is its number
            found[name] = [column for column in found[name] if column not in found.get(number, ())] or found[name]
        if name in found and found[name] == found.get(number):
            named = any(map(is_word, table.cells(found[name][0]))) and not any(map(_is_numeric, table.labels(name)))
            del found[name if named or geometry[name] is not None else number]
        elif name in found and number not in found and geometry[name] is not None:
            found[number] = found.pop(name)
    return replace(table, found=found)


def _is_numeric(label: str) -> bool:
    return bool(re.match(r"[-+−(]?[.,]?\d", label))


def _is_bare(table: Table, name: str) -> bool:
    """Return whether nothing but the word "shot" or "geophone" says that a column holds positions."""
    header = table.fields[name].split(table.header(table.column(name)))[0]
    return not table.unit(name) and name not in table.chosen and bool(re.fullmatch(f"(?:{WORDS[name]})s?", header))


def _check_shots(table: Table, shots: Floats, receivers: Floats | None) -> None:
    """Ask for positions if a bare column of shots holds their numbers. With offsets alone, these hardly matter."""
    places = np.unique(shots)
    if not _is_bare(table, "source") or (places % 1).any() or places.min() < 0:
        return
    if receivers is not None:
        length, middle = float(np.ptp(receivers)), (receivers.min() + receivers.max()) / 2
        together = places.size > 1 and np.ptp(places) < min(3 * places.size, max(length / 4, places.size))
        if together or (length and np.abs(places - middle).min() > 5 * length):
            raise _ask(table, "source", "source")
    if np.array_equal(places, np.arange(1, places.size + 1)):
        _warn_of_numbers(table, "source")


def _warn_of_numbers(table: Table, name: str) -> None:
    table.source.warn(
        f"The {name}s count in steps of 1, but were taken as positions in m, not as shot or channel numbers. "
        f"Confirm that with units={{{name!r}: 'm'}}, or give their positions with {name}s=, as a mapping or a file."
    )


def _unplaced(table: Table, by_offset: bool) -> Floats:
    """Put the source at 0, unless the picks are of several shots and it matters where those are."""
    several = "source_number" in table and len(set(table.labels("source_number"))) > 1
    if several and not by_offset:
        raise _ask(table, "source", "source_number")
    (table.source.note if by_offset and not several else table.source.warn)(
        "No column places the source, so it is at 0 m. To name one pass columns={'source': ...}, or give the "
        "position with sources=."
    )
    return np.zeros(len(table))


def _ask(table: Table, name: str, column: str) -> GeowbError:
    if column not in table:
        return table.source.error(f"no column places the {name}s. Name it, as in columns={{{name!r}: ...}}.")
    labels = list(dict.fromkeys(map(_key, table.labels(column))))
    example = ", ".join(f"{label!r}: ..." for label in labels[:4]) + ", ..." * (len(labels) > 4)
    otherwise = f" If they are positions, pass units={{{name!r}: 'm'}}." if column == name else ""
    return table.source.error(
        f"{table.header(table.column(column))!r} holds the numbers of {_SHOTS[name]}s, not their positions. Give those "
        f"in m, as in {name}s={{{example}}}, or as a geometry file with {name}s='{_SHOTS[name]}s.csv'.{otherwise}"
    )


def _key(label: Any) -> int | float | str:
    """Return a number or name in the form in which it is compared: 1, "01" and "1.0" agree, and so do "S1" and "s1"."""
    text = fold(str(label)).strip()
    number = plain_number(text)
    return text if not abs(number) < 1e15 else int(number) if number.is_integer() else number


def _looked_up(table: Table, name: str, given: Any, unit: str | None) -> End:
    """Return the position of each pick's source or receiver from the user's mapping or geometry file."""
    if isinstance(given, Mapping) and "content" not in given:  # an upload is a mapping too
        keys, places = _from_mapping(f"{name}s", given)
        places = {axis: values * LENGTH.factor(unit or "m") for axis, values in places.items()}
    else:
        keys, places = _from_file(table.source, name, given, unit)
    rows: dict[Any, int] = {}
    for row, key in enumerate(keys):
        first = rows.setdefault(key, row)
        if any(abs(values[row] - values[first]) > 0 for values in places.values()):
            raise table.source.error(f"{name}s= gives {key!r} two positions. Keep one, or number them apart.")
    if f"{name}_number" in table:
        labels = table.labels(f"{name}_number")
        table.refuse(
            np.array(list(map(is_gap, labels))), f"the {_SHOTS[name]}'s number is missing. Write it in every row."
        )
        wanted = list(map(_key, labels))
    elif len(rows) == 1:
        wanted = keys[:1] * len(table)
    else:
        raise table.source.error(
            f"no column says which {_SHOTS[name]} each pick belongs to. Name it with columns={{'{name}_number': ...}}."
        )
    if missing := [key for key in dict.fromkeys(wanted) if key not in rows]:
        raise table.source.error(f"{name}s= has no position for {listing(missing)}, only for {listing(rows)}. Add it.")
    if name in table:
        table.source.note(f"{name}s= was used in place of {table.header(table.column(name))!r}.")
    return {axis: values[[rows[key] for key in wanted]] for axis, values in places.items()}


def _from_mapping(argument: str, given: Mapping[Any, Any]) -> tuple[list[Any], End]:
    rows = [numbers(f"{argument}[{key!r}]", place) for key, place in given.items()]
    if len({row.size for row in rows}) != 1 or rows[0].size > 3:
        raise GeowbError(
            f"Give all {argument} alike, in m: each as x along the line, as (x, elevation), or as "
            "(easting, northing, elevation)."
        )
    return list(map(_key, given)), dict(zip(map(str, _LISTED[1 + rows[0].size]), np.transpose(rows), strict=True))


def _from_file(picks: Source, name: str, path: TableLike, unit: str | None) -> tuple[list[Any], End]:
    """Read a table of numbers and positions. Without a header it is number, x; number, x, z; or number, x, y, z."""
    own = {field.name.removeprefix(name): field for field in end_fields(name)}
    easting, northing, _, _, distance = POSITIONS[:5]

    def either(axis: str, *fields: Field) -> Field:
        return Field(
            axis, tuple(field.patterns[0] for field in fields), LENGTH, ",".join(field.also for field in fields)
        )

    fields = (
        Field("number", (*own["_number"].patterns, f"{_NUMBER}|point|stationno|pointno|stationid|punto|punkt")),
        either("x", own[""], easting, distance),
        Field("y", f"(?!n$)(?:{own['_northing'].patterns[0]}|{northing.patterns[0]})", LENGTH),
        either("elevation", own["_elevation"], HEIGHT),
        own["_depth"],
    )
    document = Document(path, formats=FORMATS)
    request = Request(fields, [("number",), ("x",)], units=dict.fromkeys(_PARTS, unit) if unit else None)
    blocks = document.blocks(request)
    if len(blocks) == 1 and not blocks[0].names and blocks[0].width in _LISTED:
        columns = ["number", *_LISTED[blocks[0].width]]
        request = replace(request, columns=columns)
        say = document.source.note if len(columns) > 3 else document.source.warn
        say(f"It has no header, and was read as {', '.join(filter(None, columns))}. Add a header to settle that.")
    elif all(request.lacks(request.match(block)) for block in blocks):
        raise document.source.error(
            f"a geometry file needs each {_SHOTS[name]}'s number and position, in m and not in degrees. Head its "
            "columns number, x, and where known y and elevation."
        )
    table = document.table(request).complete("x")
    if "y" in table:
        table = table.complete("y")
    places = {axis: table.numbers(axis) for axis in _PARTS if axis in table}
    if f"{name}_depth" in table:
        places["depth"] = table.numbers(f"{name}_depth")
    picks.notes += [f"{table.source.name}: {note}" for note in table.source.attrs()["notes"].splitlines()]
    return list(map(_key, table.labels("number"))), places
