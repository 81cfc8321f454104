"""Soundings from a field sheet."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from ...._types import Floats, Ints
from ....io.tables.fields import VALID, Field
from ....io.tables.sense import check_jumps, check_range
from ....io.tables.table import Table
from ....io.tables.unused import report_parts
from ....io.units import LENGTH, NUMBER, RESISTIVITY
from ..physics.electrodes import ELECTRODES, dipole_dipole
from .profiles import Options, is_profile, listed_electrodes, profile_soundings
from .readings import (
    ERROR,
    MEASURED,
    NAME,
    Sounding,
    check_resistivity,
    geometric_factor,
    resistance,
    states_resistivity,
)

_WORDS = "(?:current|potential|electrodes?|spacing|separation|distance|distancia|half)*"
_HALF = f"{_WORDS}(?:{{0}}2|(?:12|half|05){{0}}|{{0}}half){_WORDS}"
_AXES = {"": "|x|pos|position|east|easting|loc|location", "_northing": "y|north", "_elevation": "z|elev"}
FIELDS = (
    Field("ab2", f"{_HALF.format('ab')}|l2|oa|ав2", LENGTH),
    Field("mn2", f"{_HALF.format('mn')}|om|a2", LENGTH),
    Field("ab", "ав", LENGTH),
    Field("mn", units=LENGTH),
    Field(
        "wenner",
        "wennera|awenner|(?:a|electrode)?spacinga?",
        LENGTH,
        "espaciamiento, espacement, écartement, Elektrodenabstand, espaçamento, elektródatávolság",
    ),
    Field("dipole", "dipolelength", LENGTH),
    Field("separation", units=NUMBER),
    *(
        Field(name + part, f"(?:{axis})(?:{name}|{other})|(?:{name}|{other})(?:{axis})", LENGTH)
        for part, axis in _AXES.items()
        for name, other in zip(ELECTRODES, ("c1", "c2", "p1", "p2"), strict=True)
    ),
    *MEASURED,
    Field(
        "sounding",
        ("(?:sounding|station|site|ves|sev)(?:name|id|no)?|location", "line|profile"),
        also="sondeo, estación, sondage, Sondierung, sondagem, estação, szondázás, állomás",
    ),
    Field(
        "distance",
        "midpoint|chainage|position|x",
        LENGTH,
        "punto medio, progresiva, point milieu, Mittelpunkt, ponto médio, középpont",
    ),
    VALID,
)
#: One of these gives a reading its spacing.
SPACINGS = ("ab2", "ab", "wenner", "dipole", "a")


def table_soundings(table: Table, options: Options) -> list[Sounding]:
    """Return the soundings of a table: along a line, side by side, one below another, or just one."""
    table = table.valid()
    if table.first(*SPACINGS) == "a" and ("b" in table or "m" in table):
        report_parts(table)
        table = table.complete("a")
        points = listed_electrodes(table, options.spacing)
        if options.spacing is None:
            _check_numbering(table, points[..., 0])
        asked = options.midpoints is not None or options.width is not None
        near = points[np.isfinite(points[..., 0])]
        placed = np.ptp(near[:, 1:], axis=0).any()
        labelled = len(_groups(table, "")) > 1 or bool(table.chosen & {"sounding", "distance"})
        if asked or ((placed or (is_profile(points[..., 0]) and not labelled)) and len(_value_columns(table)) < 2):
            return profile_soundings(table, points, options)
        return _soundings(table, options.spacing)
    if any(option is not None for option in (options.midpoints, options.width, options.spacing)):
        raise table.source.error(
            "midpoints=, width= and spacing= are for readings with four electrodes. Leave them out."
        )
    return [sounding for part in _stacked(table) for sounding in _soundings(part, None)]


def _check_numbering(table: Table, x: Floats) -> None:
    """Warn of positions without a unit that run 1, 2, 3, ..., as the numbers of electrodes do."""
    near = np.unique(x[np.isfinite(x) & ((x != 0) | [True, False, True, False])])
    counted = near.size > 3 and near[0] == 1 and not (near % 1).any() and np.median(np.diff(near)) == 1
    if counted and not table.unit("a"):
        table.source.warn(
            "A, B, M and N count from 1, but were taken as positions in m. If they are electrode numbers, pass the "
            "electrodes' spacing=; if not, units={'a': 'm'}."
        )


def _stacked(table: Table) -> list[Table]:
    """Split a table at its comments or captions, if the spacings start again after each."""
    way = table.first(*SPACINGS) or "ab2"
    parts = table.parts()
    spacings = [own[~np.isnan(own)] for own in (part.numbers(way) for part in parts)]
    if len(parts) > 1 and all(own.size > 1 for own in spacings) and "sounding" not in table:
        pairs = pairwise(spacings)
        if all(max(one.min(), other.min()) < min(np.median(one), np.median(other)) for one, other in pairs):
            for part in parts:
                report_parts(part)
            table.source.note(f"The text among the rows parts them into {len(parts)} soundings.")
            return parts
    report_parts(table)
    return [table]


def _soundings(table: Table, spacing: float | None) -> list[Sounding]:
    columns = _value_columns(table)
    if columns:
        filled = np.any([~np.isnan(table.numbers(NAME, column)) for column in columns], axis=0)
    else:
        filled = ~np.isnan(np.asarray(resistance(table, needed=True)))
    table, geometry = _geometry(table.keep(filled, "have no reading"), spacing)
    computed = geometric_factor(geometry)
    factor = table.numbers("geometric_factor") if len(table.found.get("geometric_factor", ())) == 1 else computed
    if columns:
        each = [table.numbers(NAME, column) for column in columns]
    else:
        table.refuse(~np.isfinite(factor), "K·V/I needs K or MN/2. Give one, or name it with columns=.")
        with np.errstate(over="ignore"):
            each = [np.abs(factor * np.asarray(resistance(table, needed=True)))]
        table.refuse(np.isinf(each[0]), "K·V/I is infinite. Correct the row.")
        table.source.note("Apparent resistivity was computed as K·V/I.")
    soundings = []
    for place, (label, values) in enumerate(zip(_column_labels(table, columns), each, strict=True)):
        whose = f" of {label!r}" if len(each) > 1 else ""
        table.refuse(values <= 0, f"the apparent resistivity{whose} is 0 or negative. Correct it, or leave it empty.")
        if np.isnan(values).all():
            table.source.warn(f"The column {label!r} is empty, and was skipped.")
            continue
        if np.isnan(values).any():
            table.source.warn(f"{label!r} has no reading in {table.place(np.isnan(values))}.")
        check_range(table.source, values, RESISTIVITY, table.place)
        if len(each) > 1:
            _check_curve(table, geometry, values, np.arange(len(table)))
        soundings.append(
            Sounding(label, geometry, values, _errors(table, values, _error_column(table, columns, place)))
        )
    check_resistivity(table, each[0] if len(each) == 1 else np.full(len(table), np.nan), factor, computed)
    if len(each) == 1:
        return _by_label(table, soundings[0])
    if NAME not in table.chosen and all(re.search(r"\d", sounding.label) for sounding in soundings):
        soundings.sort(key=lambda sounding: re.sub(r"\d+", lambda digits: digits[0].zfill(9), sounding.label))
    return soundings


def _value_columns(table: Table) -> list[int]:
    """Return the columns of resistivity: several if the user listed them, or they are numbered or titled."""
    if not states_resistivity(table):
        return []
    columns = table.found[NAME]
    labels = _column_labels(table, columns)
    titled = labels != [table.header(column) for column in columns] or all(re.search(r"\d", label) for label in labels)
    several = len(set(labels)) == len(labels) and (NAME in table.chosen or titled)
    return columns if several else [table.column(NAME)]


def _column_labels(table: Table, columns: list[int]) -> list[str]:
    if len(columns) < 2:
        return [table.block.title or table.block.sheet.name]
    headers = [table.header(column) for column in columns]
    above = table.block.above
    if len(set(headers)) < len(headers) and max(columns) < len(above):
        return [above[column] for column in columns]
    units = table.fields[NAME].units or ()
    return [
        re.sub(r"\s*[(\[]([^()\[\]]*)[)\]]$", lambda unit: "" if unit[1] in units else unit[0], header)
        for header in headers
    ]


def _error_column(table: Table, columns: list[int], place: int) -> int | None:
    """Return the errors' column for one of several `columns`: by the number in its name, by order, or shared."""
    found = table.found.get(ERROR, [])
    numbered = {column: re.findall(r"\d+", table.header(column)) for column in (*found, *columns)}
    if len(columns) > 1 and all(numbered.values()):
        return next((column for column in found if numbered[column] == numbered[columns[place]]), None)
    if len(found) == len(columns) > 1:
        return found[place]
    return table.column(ERROR) if found else None


def _errors(table: Table, values: Floats, column: int | None) -> Floats:
    if column is None:
        return np.full(values.shape, np.nan)
    errors = table.errors(ERROR, NAME, values, column=column)
    unit, header = table.unit(ERROR, column), table.header(column)
    if unit is None and header != ERROR:
        table.source.warn(
            f"{header!r} has no unit, and was taken to be in that of the resistivity. If it is relative, pass "
            f"units={{{ERROR!r}: '%'}} or 'fraction'."
        )
    return errors


def _geometry(table: Table, electrode_spacing: float | None) -> tuple[Table, Floats]:
    """Return the rows that have a spacing, and their AB/2 and MN/2, or their four electrodes."""
    way = table.first(*SPACINGS)
    if way in ("ab2", "ab"):
        return _schlumberger(table.complete(way), way)
    if way == "a" and ("b" in table or "m" in table):
        places = listed_electrodes(table, electrode_spacing)[..., 0]
        factor = geometric_factor(places)
        table.refuse(
            ~np.isfinite(factor) | (factor == 0), "these four positions cannot measure a resistivity. Correct the row."
        )
        return table, places
    assert way is not None
    step = table.first("separation", "n")
    if way == "dipole" or step == "separation" or (step and re.search("dipole.?dipole", table.preamble())):
        if step is None:
            raise table.source.error("dipoles need their separation n. Name it with columns={'separation': ...}.")
        table = table.complete(way, step)
        length, steps = table.numbers(way), table.numbers(step)
        table.refuse((length <= 0) | (steps <= 0), "the dipole length and separation must be positive.")
        return table, dipole_dipole(length, steps)
    if step and "wenner" not in table.chosen:
        raise table.source.error(
            "a and n do not tell the array. For dipole-dipole pass columns={'dipole': 'a', 'separation': 'n'}; for "
            "Wenner, columns={'wenner': 'a'}; for any other, list the four electrodes' positions."
        )
    table = table.complete(way)
    spacing = table.numbers(way)
    table.refuse(spacing <= 0, "the spacing must be positive. Correct or remove the row.")
    table.source.note("The spacing was taken as Wenner's a: AB/2 = 1.5 a and MN/2 = 0.5 a.")
    return table, spacing[:, None] * [1.5, 0.5]


def _schlumberger(table: Table, outer: str) -> tuple[Table, Floats]:
    inner = table.first("mn2", "mn")
    for name in {outer, inner} & {"ab", "mn"}:
        table.source.note(f"{str(name).upper()} was halved.")
    ab2 = table.numbers(outer) / (1 + (outer == "ab"))
    if inner is None:
        table.source.warn("It has no MN/2, so the ideal Schlumberger array is assumed. To name one pass columns=.")
        mn2 = np.zeros(len(table))
    else:
        given = table.numbers(inner) / (1 + (inner == "mn"))
        mn2 = pd.Series(given).ffill().to_numpy()
        table.refuse(np.isnan(mn2), "MN/2 is empty. Fill it in, or pass columns={'mn2': None} for the ideal array.")
        if np.isnan(given).any():
            table.source.warn(f"MN/2 is empty in {table.place(np.isnan(given))}, and was taken from the row above.")
    table.refuse(
        (mn2 < 0) | (mn2 >= ab2),
        "MN/2 must be at least 0 and less than AB/2. Correct the row, or check for MN given as MN/2 with columns=.",
    )
    return table, np.column_stack([ab2, mn2])


def _check_curve(table: Table, geometry: Floats, values: Floats, rows: Ints) -> None:
    """Warn if the `rows` of one sounding jump, or seem to be several soundings."""
    check_jumps(table.source, values[rows], "resistivity", lambda jumps: table.place(rows[jumps]))
    if geometry.shape[1] == 4 and is_profile(geometry[rows]):
        table.source.warn(
            f"The arrays in {table.place(rows)} have different midpoints, but were read as one sounding. To group them "
            "by midpoint pass columns={'sounding': None, 'distance': None}."
        )
    ab2 = geometry[rows, 0]
    again = (ab2[1:-1] <= ab2[0]) & (ab2[:-2] > 2 * ab2[0]) & (ab2[2:] > ab2[1:-1])
    if geometry.shape[1] == 2 and again.any():
        table.source.warn(
            f"The spacings start again in {table.place(rows[1:-1][again])}, but all "
            "rows were read as one sounding. If they are several, put a comment such as '# VES 2' above each."
        )


def _groups(table: Table, label: str) -> dict[str, Ints]:
    """Return the rows under each label or distance; or nothing, if that column only numbers the rows."""
    distance = table.numbers("distance") if "distance" in table else np.full(len(table), np.nan)
    labels = table.labels("sounding") if "sounding" in table else [f"{place:g}" for place in distance]
    keys = pd.Series(labels).replace(["", "nan"], None).ffill().fillna(label)
    if keys.nunique() > len(table) / 2 and not table.chosen & {"sounding", "distance"}:
        return {}
    return {str(key): np.asarray(rows) for key, rows in keys.groupby(keys, sort=False).indices.items()}


def _by_label(table: Table, sounding: Sounding) -> list[Sounding]:
    """Split the rows into soundings by a column of labels or distances."""
    groups = _groups(table, sounding.label)
    for rows in groups.values() or [np.arange(len(table))]:
        _check_curve(table, sounding.geometry, sounding.values, rows)
    distance = table.numbers("distance") if "distance" in table else np.full(len(table), np.nan)
    return [
        Sounding(key, sounding.geometry[rows], sounding.values[rows], sounding.errors[rows], distance[rows[0]])
        for key, rows in groups.items()
    ] or [sounding]
