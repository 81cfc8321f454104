"""A column of cells as numbers."""

from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from ..._types import Floats
from .cells import Ambiguous, Cell, could_be_thousands, decimal_marks, parse_angle, parse_number
from .units import Units

if TYPE_CHECKING:
    from .table import Table

_PLACEHOLDERS = (-999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999)
_ROWS_SAMPLED = 500


class BadCell(ValueError):
    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def parse_column(table: "Table", column: int, units: Units, unit: str | None) -> tuple[Floats, str | None]:
    """Return a column that is in `unit` in the default of `units`, and any unit written beside its numbers."""
    cells = table.cells(column)
    decimal = table.decimal or _decimal(table, cells)
    beside: dict[int, str] = {}
    values = _parse_plain(cells, decimal)
    if values is None:
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            values[row], own = _parse_cell(row, cell, decimal, units)
            if own:
                beside[row] = own
    _blank_placeholders(table, values)
    first = next(iter(beside.values()), None)
    if unit is None and first is not None:
        _check_bare(cells, values, beside, units)
    factors = np.full(len(cells), units.factor(stated) if (stated := unit or first) else 1.0)
    factors[list(beside)] = [units.factor(own) for own in beside.values()]
    with np.errstate(over="ignore"):
        return values * factors, first


def _parse_plain(cells: list[Cell], decimal: str | None) -> Floats | None:
    """Return the numbers at once if all are plainly written, as in most files."""
    text = "\n".join(cell for cell in cells if isinstance(cell, str))
    if "_" in text or ("." in text and decimal != "."):
        return None
    if decimal == ",":
        cells = [cell.replace(",", ".") if isinstance(cell, str) else cell for cell in cells]
    try:
        return np.array([np.nan if cell == "" else float(cell) for cell in cells])
    except ValueError:
        return None


def _parse_cell(row: int, cell: Cell, decimal: str | None, units: Units) -> tuple[float, str | None]:
    if not isinstance(cell, str):
        return cell, None
    if units.default == "degree" and (angle := parse_angle(cell)) is not None:
        return angle, None
    shown = repr(cell.strip()[:40])
    try:
        value, unit = parse_number(cell, decimal)
        if unit is None or unit in units:
            return value, unit
    except Ambiguous:
        raise BadCell(
            row, f"{shown}, whose mark could part decimals or thousands. Pass decimal=',' or decimal='.'."
        ) from None
    except ValueError:
        pass
    raise BadCell(row, f"{shown}, which is not a number. Correct it, or leave it empty.")


def _decimal(table: "Table", cells: list[Cell]) -> str | None:
    """Return the decimal mark that settles a column's numbers like 1,250 and 1.250, or None if nothing does."""
    step = max(1, len(cells) // _ROWS_SAMPLED)
    commas = any("," in cell for cell in cells if isinstance(cell, str))
    own = decimal_marks(cells[::step])
    marks = own or decimal_marks(chain.from_iterable(table.rows[::step]))
    if len(marks) == 1 and (own or "," not in marks or commas):
        (mark,) = marks
        other = "," if mark == "." else "."
        doubtful = (cell for cell in cells if isinstance(cell, str) and other in cell)
        if example := next(filter(could_be_thousands, doubtful), None):
            table.source.warn(
                f"In numbers like {example!r}, {other!r} was taken to part thousands, since others use "
                f"{mark!r} for decimals. Pass decimal= to settle it."
            )
        return mark
    if commas or "," in marks:
        return None
    # where a semicolon parts the columns, 950 beside 1.250 may well be whole numbers
    whole = any(isinstance(cell, str) and cell.strip().isdigit() for cell in cells)
    return None if table.block.sheet.separator == ";" and whole else "."


def _check_bare(cells: list[Cell], values: Floats, beside: dict[int, str], units: Units) -> None:
    """Refuse numbers without a unit among others that have one, unless that is the default throughout."""
    if any(units.factor(unit) != 1 for unit in beside.values()):
        for row in np.flatnonzero(~np.isnan(values)).tolist():
            if row not in beside:
                raise BadCell(row, f"{cells[row]!r} without a unit, while other rows have one. Pass units=.")


def _blank_placeholders(table: "Table", values: Floats) -> None:
    """Turn -9999 and the like to NaN where they stand far from the other values."""
    marked = np.isin(values, _PLACEHOLDERS)
    marked &= np.abs(values) / 3 > np.nanmax(np.abs(values[~marked]), initial=0)
    marked |= np.isfinite(values) & (np.abs(values) >= 1e30)
    if marked.any():
        table.source.warn(f"{values[marked][0]:g} was taken to mean no value in {table.place(marked)}.")
        values[marked] = np.nan
