"""Soundings from a field sheet."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from ...._types import Floats, Ints
from ....io.tables.fields import VALID, Field
from ....io.tables.likeness import words
from ....io.tables.sense import check_jumps, check_range, look_like_numbering
from ....io.tables.table import Table
from ....io.tables.unused import report_parts
from ....io.units import LENGTH, RESISTIVITY
from .arrays import ARRAY_FIELDS, SPACINGS, lists_electrodes, read_arrays
from .profiles import Options, is_profile, listed_electrodes, profile_soundings
from .readings import (
    ERROR,
    MEASURED,
    NAME,
    Sounding,
    check_resistivity,
    geometric_factor,
    resistance,
    resistivity_errors,
    states_resistivity,
)

FIELDS = (
    *ARRAY_FIELDS,
    *MEASURED,
    Field(
        "sounding",
        ("(?:sounding|station|site|ves|sev)(?:name|id|no)?|location", "line|profile"),
        also="sondeo, estación, sondage, Sondierung, sondagem, estação, szondázás, állomás",
    ),
    Field(
        "distance",
        ("midpoint|chainage|position", "x"),
        LENGTH,
        "punto medio, progresiva, point milieu, Mittelpunkt, ponto médio, középpont",
    ),
    VALID,
)


def table_soundings(table: Table, options: Options) -> list[Sounding]:
    """Return the soundings of a table: along a line, side by side, one below another, or just one."""
    table = table.valid()
    if lists_electrodes(table):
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
    near = x[np.isfinite(x) & ((x != 0) | [True, False, True, False])]  # 0 is the number of a remote B or N
    if look_like_numbering(near) and near.min() == 1 and not table.unit("a"):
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
    table, geometry = read_arrays(table.keep(filled, "have no reading"), spacing)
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
        errors = np.full(values.shape, np.nan)
        if (column := _error_column(table, columns, place)) is not None or not columns:
            errors = resistivity_errors(table, values, column)
        soundings.append(Sounding(label, geometry, values, errors))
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
    if len(groups) > 1 and "distance" in table and "distance" not in table.chosen:
        _check_northing(table)
    return [
        Sounding(key, sounding.geometry[rows], sounding.values[rows], sounding.errors[rows], distance[rows[0]])
        for key, rows in groups.items()
    ] or [sounding]


def _check_northing(table: Table) -> None:
    """Warn if the soundings' distances come from an x that has a y beside it."""
    header, northings = table.header(table.column("distance")), table.unused("y|ym|north.*")
    if words(header)[:1] == ["x"] and northings and len(set(table.cells(northings[0]))) > 1:
        table.source.warn(
            f"{header!r} was taken as the distance along the line, and {table.header(northings[0])!r} was not used. "
            "If these are map coordinates, add a column headed 'distance'."
        )
