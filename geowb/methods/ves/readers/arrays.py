"""The array of each reading on a field sheet: Schlumberger, Wenner, dipole-dipole or any four electrodes."""

import re

import numpy as np
import pandas as pd

from ...._types import Floats
from ....io.tables.fields import Field
from ....io.tables.likeness import words
from ....io.tables.table import Table
from ....io.units import LENGTH, NUMBER, fold
from ..physics.electrodes import ELECTRODES, dipole_dipole
from .profiles import listed_electrodes
from .readings import geometric_factor

_WORDS = "(?:current|potential|electrodes?|spacing|separation|distance|distancia|half)*"
_HALF = f"{_WORDS}(?:{{0}}2|(?:12|half|05){{0}}|{{0}}half){_WORDS}"
_AXES = {"": "|x|pos|position|east|easting|loc|location", "_northing": "y|north", "_elevation": "z|elev"}
ARRAY_FIELDS = (
    Field("ab2", f"{_HALF.format('(?:ab|c1c2)')}|l2|oa|ав2", LENGTH),
    Field("mn2", f"{_HALF.format('(?:mn|p1p2)')}|om|a2", LENGTH),
    Field("ab", "ав", LENGTH),
    Field("mn", units=LENGTH),
    Field(
        "wenner",
        "wennera|awenner|ab3|(?:a|electrode)?spacinga?",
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
)
#: One of these gives a reading its spacing.
SPACINGS = ("ab2", "ab", "wenner", "dipole", "a")


def lists_electrodes(table: Table) -> bool:
    """Return whether the column a is the position of electrode A, and not a spacing."""
    return table.first(*SPACINGS) == "a" and ("b" in table or "m" in table)


def read_arrays(table: Table, electrode_spacing: float | None) -> tuple[Table, Floats]:
    """Return the rows that have a spacing, and their AB/2 and MN/2, or their four electrodes."""
    way = table.first(*SPACINGS)
    if way in ("ab2", "ab"):
        return _schlumberger(table.complete(way), way)
    if lists_electrodes(table):
        places = listed_electrodes(table, electrode_spacing)[..., 0]
        factor = geometric_factor(places)
        table.refuse(
            ~np.isfinite(factor) | (factor == 0), "these four positions cannot measure a resistivity. Correct the row."
        )
        return table, places
    assert way is not None
    step = table.first("separation", "n")
    if way == "dipole" or step == "separation" or (step and re.search("dipole.?dipole", _described(table))):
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
    if "wenner" not in table.chosen:
        _check_wenner(table, table.header(table.column(way)), spacing)
    table.source.note("The spacing was taken as Wenner's a: AB/2 = 1.5 a and MN/2 = 0.5 a.")
    return table, spacing[:, None] * [1.5, 0.5]


def _described(table: Table) -> str:
    """Return the words that may name the array: those above the table, its sheet's name, and any column of arrays."""
    arrays = {str(cell) for column in table.unused("(?:electrode)?(?:array|config).*") for cell in table.cells(column)}
    return fold(" ".join([table.preamble(), table.block.sheet.name, *sorted(arrays)]))


def _check_wenner(table: Table, header: str, spacing: Floats) -> None:
    """Refuse a lone spacing if the file speaks against Wenner's array, and warn if nothing speaks for it."""
    text = f"{fold(header)} {_described(table)}"
    settle = f"For Wenner's a pass columns={{'wenner': {header!r}}}; for AB/2, columns={{'ab2': {header!r}}}."
    inner = table.first("mn2", "mn")
    if inner and (np.abs(table.numbers(inner) * (1 + (inner == "mn2")) / spacing - 1) > 0.05).any():
        raise table.source.error(f"MN differs from {header!r}, so the array is not Wenner's. {settle}")
    if "wenner" not in text and (other := re.search("schlumberger|(?:di)?pole.?(?:di)?pole", text)):
        raise table.source.error(
            f"it speaks of {other[0]!r}, so {header!r} may not be Wenner's a. {settle} For any other array, list the "
            "four electrodes' positions."
        )
    if not (re.search("wenner|ab ?/ ?3", text) or inner or "geometric_factor" in table or "a" in words(header)):
        table.source.warn(f"Nothing names the array, so {header!r} was taken as Wenner's a. {settle}")


def _schlumberger(table: Table, outer: str) -> tuple[Table, Floats]:
    inner, text = table.first("mn2", "mn"), _described(table)
    if re.search("dipole.?dipole", text) and not re.search("schlumberger|wenner", text) and outer not in table.chosen:
        table.source.warn(
            "It speaks of dipole-dipole, but was read as Schlumberger's array. For dipoles name their length and their "
            "separation n, with columns={'dipole': ..., 'separation': ...}."
        )
    for name in {outer, inner} & {"ab", "mn"}:
        table.source.note(f"{str(name).upper()} was halved.")
    ab2 = table.numbers(outer) / (1 + (outer == "ab"))
    if inner is None:
        table.source.warn(
            "It has no MN/2, so the ideal Schlumberger array is assumed. If a column holds it, name it as 'mn2' in "
            "columns=."
        )
        mn2 = np.zeros(len(table))
    else:
        given = table.numbers(inner) / (1 + (inner == "mn"))
        mn2 = pd.Series(given).ffill().to_numpy()
        table.refuse(np.isnan(mn2), "MN/2 is empty. Fill it in, or pass columns={'mn2': None} for the ideal array.")
        if np.isnan(given).any():
            table.source.warn(f"MN/2 is empty in {table.place(np.isnan(given))}, and was taken from the row above.")
    table.refuse(
        (mn2 < 0) | (mn2 >= ab2),
        "MN/2 must be at least 0 and less than AB/2. Correct the row, or, if that column is the whole of MN, "
        f"pass columns={{'mn': {table.header(table.column(inner or outer))!r}}}.",
    )
    return table, np.column_stack([ab2, mn2])
