"""Columns that give the unit of another column row by row, as "V_unit" does for "V"."""

import re
from collections.abc import Mapping

from ..units import NUMBER
from .blocks import Block
from .cells import is_word
from .fields import Field, squash

_UNIT = "(?:unidades|unidade?|unites?|units?|einheit(?:en)?|(?:mertek)?egysege?|uom)"
_HEADER = re.compile(rf"{_UNIT}(?:of|de|for)?(.*)|(.*?){_UNIT}")


def find_unit_columns(block: Block, read: Mapping[int, Field]) -> dict[int, int]:
    """Return, for each of the columns `read` that has one, its column of units.

    That is named after it; or is headed only "unit", or not at all, and stands just after it or suits no other column.
    """
    measured = {
        column: (field, field.units) for column, field in read.items() if field.units and field.units is not NUMBER
    }
    names = block.names + [""] * (block.width - len(block.names))
    found: dict[int, int] = {}
    for column in block.span or range(len(names)):
        match = _HEADER.fullmatch(squash(names[column]))
        if column in read or (names[column] and not match):
            continue
        rows = (block.sheet.rows[index] for index in block.indices[:200])
        cells = {str(row[column]) for row in rows if column < len(row) and is_word(row[column])}
        whose = (match[1] or match[2] or "") if match else ""
        if whose and not whose.isdigit():
            owners = [own for own, (field, _) in measured.items() if field.split(names[own])[0] == whose]
            owners = owners or [own for own, (field, _) in measured.items() if field.rank(whose) is not None]
        else:
            suited = [own for own, (_, units) in measured.items() if any(cell in units for cell in cells)]
            values = [own for own in suited if not read[own].name.endswith("_error")]
            kinds = {measured[own][1].default for own in suited}
            # one "unit" after several like columns, as in "AB/2, MN/2, unit", is that of them all
            shared = match and len(kinds) == 1 and sum(bool(_HEADER.fullmatch(squash(name))) for name in names) == 1
            owners = values if shared and values else [own for own in suited if own == column - 1]
            owners = [own for own in owners if own == column - 1 or read[own].split(names[own])[1] is None]
        found |= dict.fromkeys(owners if cells else (), column)
    return found
