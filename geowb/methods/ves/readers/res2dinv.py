"""Res2DInv's data format, which the programs of most resistivity meters export."""

import re
from collections.abc import Callable

from ....io.source import Source
from ....io.tables.blocks import Block
from ....io.tables.cells import Row, plain_number
from ....io.tables.matching import Request
from ....io.tables.reading import Document
from ....io.tables.sense import HUGE
from ....io.tables.sheets import BLANKS, Sheet, cut_short, text_sheet
from ....io.tables.table import Table
from ....io.tables.unified import is_unified
from .meters import named_table

_REMOTE = float("inf")
# a title, the electrode spacing, the array's code, and then a count, a sub-array, or a line of words
_OPENING = re.compile(
    r".*\n[ \t]*[\d.,]*\d\.?[ \t,;]*\n[ \t]*([1-9]|1[0-5])[ \t,;]*\n[ \t]*(?:[\d.]+[ \t,;]*\n|Remote|Type of m)"
)
_GENERAL = 11
# For each code: whether rows give n, and A, B, M and N in spacings from the leftmost electrode.
_ARRAYS: dict[int, tuple[bool, Callable[[float], tuple[float, ...]]]] = {
    1: (False, lambda n: (0, 3, 1, 2)),
    2: (False, lambda n: (0, _REMOTE, 1, _REMOTE)),
    3: (True, lambda n: (1, 0, n + 1, n + 2)),
    4: (False, lambda n: (1, 0, 2, 3)),
    5: (False, lambda n: (0, 2, 1, 3)),
    6: (True, lambda n: (0, _REMOTE, n, n + 1) if n > 0 else (1 - n, _REMOTE, 1, 0)),
    7: (True, lambda n: (0, 2 * n + 1, n, n + 1)),
}
_POLE_DIPOLE = 6


def res2dinv_table(document: Document, request: Request) -> Table | None:
    """Return the readings of a Res2DInv file, or None if the document is not one."""
    source, text = document.source, document.text
    if not (opening := _OPENING.match(text[:2000])):
        return None
    if is_unified(document) and not re.match(r"[0-3]\s", text):  # a count, and electrodes that have only x
        return None
    code = int(opening[1])
    if code not in (*_ARRAYS, _GENERAL):
        raise source.error(
            f"it is a Res2DInv file of array {code}, whose electrodes are in boreholes or off the line. Only arrays 1 "
            "to 7 and the general array, 11, are read."
        )
    if opening[0].endswith("Remote"):
        source.warn("The remote electrodes were taken as infinitely far. That is poor if they are near the line.")
    body = text.partition("\n")[2]
    decimal_commas = re.match(r"\s*\d+,\d", body) or ("." not in body and re.search(r"\d,\d+[ \t;]+\d", body))
    sheet = text_sheet(source, "\n" + re.sub("[,;]", " ", body.replace(",", ".") if decimal_commas else body), BLANKS)
    filled = [at for at, row in enumerate(sheet.rows) if row][2:]
    (resistances, count, location, extras), filled = _settings(source, sheet, filled, code)
    indices = filled[:count]
    rows: list[Row] = list(sheet.rows)
    for place, at in enumerate(indices):
        row = _reading(rows[at], code, location, extras)
        if row is None:
            raise source.error(
                f"{sheet.place([at])} is not a whole reading, though it is number {place + 1} of the {count} "
                "announced. Correct the row or the count."
            )
        rows[at] = row
    if len(filled) < count:
        raise source.error(f"it ends after {len(filled)} of its {count} readings. Copy it again, or correct the count.")
    decimals = [len(str(sheet.rows[at][-1]).partition(".")[2]) for at in indices[-5:]]
    if sheet.is_unfinished(indices[-1]) and decimals[-1] < max(*decimals, 1):
        raise cut_short(source, sheet.rows[indices[-1]][-1])
    if filled[count:] and _reading(sheet.rows[filled[count]], code, location, extras):
        raise source.error(
            f"more readings follow, from {sheet.place([filled[count]])}, than the {count} announced. Correct the count."
        )
    if any(cell != "0" for at in filled[count:] for cell in rows[at]):
        source.note(f"The topography or other section in {sheet.place(filled[count:])} was not read.")
    names = [*(axis + name for axis in "xz" for name in "ABMN"), "R (ohm)" if resistances else "Rho (ohm m)"]
    return named_table(source, Block(Sheet("", rows), indices, names), request)


def _settings(source: Source, sheet: Sheet, filled: list[int], code: int) -> tuple[tuple[int, ...], list[int]]:
    """Return whether values are resistances, their count, the kind of x, and how many more numbers a row has.

    That last is -1 if it is not known. Also return the rows after the settings.
    """
    alone = [len(row := sheet.rows[at]) == 1 and bool(re.fullmatch("[0-9]{1,9}", str(row[0]))) for at in filled[:30]]
    if code == _GENERAL:  # a sub-array comes first
        typed = alone[:5] != [True] * 4 + [False]
    else:
        typed = any(sheet.text(at).strip().startswith("Type of m") for at in filled[:1])
    needed = 3 + (code == _GENERAL) + typed
    places = [place for place, single in enumerate(alone) if single][:needed]
    if len(places) < needed:
        raise source.error("it starts as a Res2DInv file, but lacks the count, the kind of x or the IP flag. Add them.")
    *first, count, location, induced = (int(sheet.rows[filled[place]][0]) for place in places)
    resistances = first[-1] if typed else 0
    if not count or location > 2 or resistances > 1:
        raise source.error(
            f"the settings in {sheet.place([filled[at] for at in places])} are not Res2DInv's. Correct them."
        )
    rest = filled[places[-1] + 1 + 3 * bool(induced) :]
    errors = bool(rest) and sheet.text(rest[0]).strip().lower().startswith("error")
    if errors:
        source.note("The file's error estimates were not read.")
    extras = -1 if induced > 1 else induced + errors * (1 + induced)
    return (resistances, count, location, extras), rest[3 * errors :]


def _reading(row: Row, code: int, location: int, extras: int) -> list[float] | None:
    """Return the x and the z of A, B, M and N, and the value; or None if the row is not a reading."""
    numbers = list(map(plain_number, row))
    if not all(abs(number) < HUGE for number in numbers):
        return None
    # a row of the general array starts with its count of electrodes
    width = {2.0: 6, 3.0: 8, 4.0: 10}.get(numbers[0]) if code == _GENERAL else 3 + _ARRAYS[code][0]
    if not width or len(numbers) < width or (extras >= 0 and len(numbers) != width + extras):
        return None
    if code == _GENERAL:
        x, z = [_REMOTE] * 4, [0.0] * 4
        for place, electrode in enumerate({6: (0, 2), 8: (0, 2, 3), 10: (0, 1, 2, 3)}[width]):
            # with kind 2, x is already the distance along the ground
            x[electrode], z[electrode] = numbers[1 + 2 * place], numbers[2 + 2 * place] * (location != 2)
        return [*x, *z, numbers[width - 1]]
    start, spacing, n = numbers[:3]
    if spacing <= 0:
        return None
    steps = _ARRAYS[code][1](n)
    if location == 1:  # x is the midpoint: of A and M for pole-dipole, and of the whole array otherwise
        ends = steps[::2] if code == _POLE_DIPOLE else [step for step in steps if step != _REMOTE]
        start -= spacing * (min(ends) + max(ends)) / 2
    return [*(start + spacing * step for step in steps), 0, 0, 0, 0, numbers[width - 1]]
