"""Soundings from a field sheet."""

import re

import numpy as np
import pandas as pd

from ...._types import Floats
from ....io.tables.cells import is_gap
from ....io.tables.fields import Field
from ....io.tables.table import Table
from ....io.units import LENGTH, NUMBER
from ..physics.electrodes import ELECTRODES, dipole_dipole
from .readings import ERROR, MEASURED, NAME, Sounding, check_resistivity, geometric_factor, resistance

_HALF = "{0}2|(?:12|half|05){0}|{0}half"
FIELDS = (
    Field("ab2", f"{_HALF.format('ab')}|l2|oa|ав2", LENGTH),
    Field("mn2", f"{_HALF.format('mn')}|om", LENGTH),
    Field("ab", "ав", LENGTH),
    Field("mn", units=LENGTH),
    Field("wenner", "wennera|awenner|(?:a|electrode)?spacinga?", LENGTH),
    Field("dipole", "dipolelength", LENGTH),
    Field("separation", units=NUMBER),
    *(
        Field(name, f"(?:x|pos){name}|{name}(?:x|pos)|{other}", LENGTH)
        for name, other in zip(ELECTRODES, ("c1", "c2", "p1", "p2"), strict=True)
    ),
    *MEASURED,
    Field("sounding", "(?:sounding|station|site|ves|sev)(?:name|id|no)?|location"),
    Field("distance", "midpoint|chainage|position|x", LENGTH),
    Field("valid", units=NUMBER),
)
#: One of these gives a reading its spacing.
SPACINGS = ("ab2", "ab", "wenner", "dipole", "a")


def table_soundings(table: Table) -> list[Sounding]:
    """Return the soundings of a table: side by side, one below another under a label, or just one."""
    columns = _value_columns(table)
    if columns:
        filled = np.any([~np.isnan(table.numbers(NAME, column)) for column in columns], axis=0)
    else:
        filled = ~np.isnan(np.asarray(resistance(table, needed=True)))
    table, geometry = _geometry(table.keep(filled, "have no reading"))
    computed = geometric_factor(geometry)
    factor = table.numbers("geometric_factor") if len(table.found.get("geometric_factor", ())) == 1 else computed
    if columns:
        each = [table.numbers(NAME, column) for column in columns]
    else:
        table.refuse(~np.isfinite(factor), "K·V/I needs K or MN/2. Give one, or name it with columns=.")
        each = [np.abs(factor * np.asarray(resistance(table, needed=True)))]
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
    if table.first(NAME, "voltage", "resistance") != NAME:
        return []
    columns = table.found[NAME]
    if "voltage" in table and all(is_gap(cell) for column in columns for cell in table.cells(column)):
        return []  # the column is empty, so it is computed from V and I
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


def _geometry(table: Table) -> tuple[Table, Floats]:
    """Return the rows that have a spacing, and their AB/2 and MN/2, or their four electrodes."""
    way = table.first(*SPACINGS)
    if way in ("ab2", "ab"):
        return _schlumberger(table.complete(way), way)
    if way == "a" and ("b" in table or "m" in table):
        return _four_electrodes(table.complete("a"))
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


def _four_electrodes(table: Table) -> tuple[Table, Floats]:
    if lacking := [name for name in ELECTRODES if name not in table]:
        raise table.source.error(
            f"it has no electrode {lacking[0].upper()}. Name its column with columns=, with inf for a remote one."
        )
    places = np.column_stack([table.numbers(name, infinite=True) for name in ELECTRODES])
    if (empty := np.isnan(places).sum(axis=1) > 0).any():
        table.source.warn(f"Empty positions in {table.place(empty)} were taken as remote.")
    places[np.isnan(places)] = np.inf
    factor = geometric_factor(places)
    table.refuse(~np.isfinite(factor) | (factor == 0), "these four positions cannot measure a resistivity.")
    return table, places


def _by_label(table: Table, sounding: Sounding) -> list[Sounding]:
    """Split the rows into soundings by a column of labels or distances, unless that column only numbers the rows."""
    distance = table.numbers("distance") if "distance" in table else np.full(len(table), np.nan)
    labels = table.labels("sounding") if "sounding" in table else [f"{place:g}" for place in distance]
    keys = pd.Series(labels).replace(["", "nan"], None).ffill().fillna(sounding.label)
    if keys.nunique() > len(table) / 2 and not table.chosen & {"sounding", "distance"}:
        return [sounding]
    return [
        Sounding(str(key), sounding.geometry[rows], sounding.values[rows], sounding.errors[rows], distance[rows[0]])
        for key, rows in keys.groupby(keys, sort=False).indices.items()
    ]
