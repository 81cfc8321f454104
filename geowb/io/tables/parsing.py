"""A column of cells as numbers: its decimal mark, the units beside its values, and its codes for no value."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from ..._checks import listing
from ..._types import Floats
from ..source import Source
from ..units import ANGLE, RELATIVE, Units
from .cells import Ambiguous, Cell, Row, could_be_thousands, decimal_marks, is_gap, parse_angle, parse_number

_ROWS_SAMPLED = 500


class BadCell(ValueError):
    """A cell that cannot be read. The message completes "The column holds ..."."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def parse_cells(cells: list[Cell], decimal: str | None, units: Units) -> tuple[Floats, dict[int, str]]:
    """Return the numbers as they are written, and the unit of each row that has one beside its number."""
    if (values := _parse_plain(cells, decimal)) is not None:
        return values, {}
    parsed = [_parse_cell(row, cell, decimal, units) for row, cell in enumerate(cells)]
    return np.array([value for value, _ in parsed], float), {row: own for row, (_, own) in enumerate(parsed) if own}


def row_units(cells: list[Cell], values: Floats, units: Units) -> dict[int, str]:
    """Return, from a column of units, that of each row that has a value and states one."""
    stated = {row: str(cell).strip() for row, cell in enumerate(cells) if not (is_gap(cell) or np.isnan(values[row]))}
    for row, unit in stated.items():
        if unit not in units:
            raise BadCell(row, f"a value in {unit[:40]!r}. Change that unit to one of {listing(units.examples())}.")
    return stated


def unit_factors(values: Floats, beside: dict[int, str], unit: str | None, units: Units) -> Floats:
    """Return each row's factor to the default of `units`, from the unit `beside` it or else the column's `unit`."""
    usual = unit or next(iter(beside.values()), units.default)
    if mixed := [row for row, own in beside.items() if (own in RELATIVE) != (usual in RELATIVE)]:
        raise BadCell(mixed[0], "relative and absolute errors together. Give them all in one way.")
    if unit is None and any(units.factor(own) != 1 for own in beside.values()):
        for row in np.flatnonzero(~np.isnan(values)).tolist():
            if row not in beside:
                raise BadCell(row, f"{values[row]:g} without a unit, while other rows have one. Pass units=.")
    factors = np.full(values.size, units.factor(usual))
    factors[list(beside)] = [units.factor(own) for own in beside.values()]
    return factors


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
    if units is ANGLE and (angle := parse_angle(cell)) is not None:
        return angle, None
    shown = repr(cell.strip()[:40])
    try:
        value, unit = parse_number(cell, decimal)
        if unit is None or unit in units:
            return value, unit
    except Ambiguous:
        raise BadCell(
            row, f"{shown}, whose mark could separate decimals or thousands. Pass decimal=',' or decimal='.'."
        ) from None
    except ValueError:
        pass
    raise BadCell(row, f"{shown}, which is not a number. Correct it, or leave it empty.")


def decimal_mark(source: Source, cells: list[Cell], rows: Sequence[Row], separator: str | None) -> str | None:
    """Return the decimal mark to use for ambiguous numbers like 1,250 and 1.250, or None if it is unknown."""
    step = max(1, len(cells) // _ROWS_SAMPLED)
    commas = any("," in cell for cell in cells if isinstance(cell, str))
    own = decimal_marks(cells[::step])
    marks = own or decimal_marks(chain.from_iterable(rows[::step]))
    if len(marks) == 1 and (own or "," not in marks or commas):
        (mark,) = marks
        other = "," if mark == "." else "."
        doubtful = (cell for cell in cells if isinstance(cell, str) and other in cell)
        if example := next(filter(could_be_thousands, doubtful), None):
            source.warn(
                f"In numbers like {example!r}, {other!r} was taken to separate thousands, since others use "
                f"{mark!r} for decimals. Pass decimal= to settle it."
            )
        return mark
    if commas or "," in marks:
        return None
    # where a semicolon separates the columns, 950 beside 1.250 may well be whole numbers
    whole = any(isinstance(cell, str) and cell.strip().isdigit() for cell in cells)
    return None if separator == ";" and whole else "."
