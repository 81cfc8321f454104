"""Errors as seismic programs give them: as a column of their own, or as a low and a high bound."""

from dataclasses import replace

import numpy as np

from ...._types import Bools, Floats
from ....io.tables.fields import Field
from ....io.tables.table import Table

_BOUNDS = {
    "low": "low|lower|min|minimum|minimo|minima|inf|inferior|inferieure?|unten|also|minstd|minusstd",
    "high": "high|up|upp|upper|max|maximum|maximo|maxima|sup|superior|superieure?|oben|felso|plusstd",
}


def bound_fields(value: Field) -> tuple[Field, ...]:
    """Return the fields for the bounds of `value`: "c_low", "upper bound", "t max" and the like."""
    assert value.units is not None
    own, limit = f"(?:{'|'.join(value.patterns)})", "(?:bound|boundary|limit)"
    # A copy of the units: a bound that states none has that of its value, which needs no warning.
    return tuple(
        Field(f"{value.name}_{side}", f"{own}(?:{words}){limit}?|(?:{words}){limit}?{own}?", replace(value.units))
        for side, words in _BOUNDS.items()
    )


def read_errors(table: Table, name: str, values: Floats, scale: float) -> Floats:
    """Return the errors of the field `name`, whose `values` the reader has multiplied by `scale`."""
    sides = [f"{name}_{side}" for side in _BOUNDS]
    if f"{name}_error" in table or not any(side in table for side in sides):
        return table.errors(f"{name}_error", name, values, scale)
    headers = " and ".join(repr(table.header(table.column(side))) for side in sides if side in table)
    if not all(side in table for side in sides):
        table.source.warn(f"{headers} looks like a bound, but has no partner. Name both {sides} with columns=.")
        return np.full(values.shape, np.nan)
    units, unit = table.fields[name].units, table.unit(name) if name in table else None
    scale *= units.factor(unit) if units and unit else 1
    low, high = (table.numbers(side) * (1 if table.unit(side) else scale) for side in sides)
    table.source.note(f"{headers} were read as one standard deviation either side: the error is half their distance.")
    if (wrong := (low > values) | (high < values) | (low == high) | (np.isnan(low) != np.isnan(high))).any():
        table.source.warn(f"{headers} do not enclose the {name} in {table.place(wrong)}, which is left with no error.")
    errors = np.where(wrong, np.nan, high / 2 - low / 2)
    if (large := (errors > values) & (values >= np.nanmedian(values))).any():
        table.source.warn(
            f"{headers} give an error larger than its value in {table.place(large)}. They may be wider limits than "
            f"one deviation. To leave them out pass columns={dict.fromkeys(sides)}."
        )
    return errors


def without_errors(table: Table, name: str, rows: Bools) -> Table:
    """Return `table` with the error `name` empty in `rows`, for a program that writes a number to mean none."""
    if rows.any():
        (table.source.note if rows.all() else table.source.warn)(f"The file gives no error in {table.place(rows)}.")
    column = table.column(name)
    pairs = zip(table.rows, rows, strict=True)
    return replace(table, rows=[(*row[:column], "", *row[column + 1 :]) if empty else row for row, empty in pairs])
