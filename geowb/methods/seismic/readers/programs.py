"""Dispersion curves in the text layouts of Geopsy, Dinver and surf96, whose columns no plain header names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ....io.source import Source
from ....io.tables.blocks import Block
from ....io.tables.cells import is_gap, is_number, plain_number
from ....io.tables.matching import Request
from ....io.tables.reading import Document
from ....io.tables.sheets import Sheet, cut_short
from ....io.tables.table import Table
from .errors import without_errors

_GEOPSY = ("frequency", "slowness", "slowness_error", None, "valid")
_GEOPSY_HEADER = re.compile(r"\|\s*frequency \(hz\)\s*\|\s*slowness \(s/m\)\s*\|", re.IGNORECASE)
_GEOPSY_TITLE = re.compile(r"(dispersion|ellipticity) mode\(s\)", re.IGNORECASE)
_MODE_COMMENT = re.compile(r"\W*mod[eo]\W*\d+\W*", re.IGNORECASE)
_LAYERED_MODEL = re.compile(r"layered model (\d+)", re.IGNORECASE)
_SLOWNESSES = (1 / 14_000, 1 / 20)  # s/m
_SURF96 = ("", "wave", "kind", "", "mode", "period (s)", "velocity (km/s)", "velocity_error (km/s)")


def read_geopsy(document: Document, request: Request, table: int | str | None) -> Table | None:
    """Return Geopsy's rows of frequency and slowness, with any error, weight and flag; or None for another file.

    Geopsy's own comments mark its files. Without them, the columns must hold what Geopsy's would.
    """
    if not document.text:
        return None
    source, sheet = document.source, _trimmed(document.sheets[0])
    filled = [index for index, row in enumerate(sheet.rows) if row]
    rows = [index for index in filled if is_number(sheet.rows[index][0])]
    comments = [sheet.text(index) for index in range(len(sheet.rows)) if sheet.is_comment(index)]
    marked = any(_GEOPSY_HEADER.search(text) or _GEOPSY_TITLE.search(text) for text in comments)
    if not rows or not 2 <= len(sheet.rows[rows[0]]) <= len(_GEOPSY):
        return None
    listed = isinstance(request.columns, Sequence)
    if not marked:
        plain = replace(request, columns=None) if listed else request
        if any(not plain.lacks(plain.match(block)) for block in document.blocks(plain)):
            return None
        if listed and not any(map(_MODE_COMMENT.fullmatch, comments)):
            return None
        if not listed and (request.columns or len(rows) < len(filled) or not _holds_slownesses(sheet, rows)):
            return None
    names = [*_GEOPSY[: len(sheet.rows[rows[0]])]]
    block = Block(sheet, rows, [f"{name} (s/m)" if name == "slowness" else name or "" for name in names])
    block.preamble = [index for index in range(rows[0]) if sheet.text(index).strip()]
    block.strays = sorted(set(filled) - set(rows) - set(block.preamble))
    if not marked and not listed:
        source.warn(
            f"It has no header, and was read as Geopsy's frequency and slowness. To confirm that, pass columns={names}."
        )
    block = request.renamed(_one_model(source, block, table))
    if request.lacks(request.match(block)):
        raise source.error(f"its columns are Geopsy's. Leave columns= out, or pass columns={names}.")
    _check_last_row(source, block)
    if len(names) > 3:
        source.note("The weights were not used.")
    return request.table(source, block)


def _trimmed(sheet: Sheet) -> Sheet:
    """Return the sheet without empty cells, which only padding leaves in these layouts."""
    return replace(sheet, rows=[tuple(cell for cell in row if str(cell).strip()) for row in sheet.rows])


def _holds_slownesses(sheet: Sheet, rows: list[int]) -> bool:
    """Return whether the second column is in the range of slownesses in s/m, and does not fall with the first."""
    if len({len(sheet.rows[index]) for index in rows}) > 1:
        return False
    values = np.array([list(map(plain_number, sheet.rows[index][:2])) for index in rows])
    values = values[values[:, 1] != 0]
    slowness = values[np.argsort(values[:, 0]), 1]
    within = slowness.size and ((slowness > _SLOWNESSES[0]) & (slowness < _SLOWNESSES[1])).all()
    return bool(within and slowness[-1] > 0.7 * slowness[0])


def _one_model(source: Source, block: Block, table: int | str | None) -> Block:
    """Return the dispersion curves of one layered model, where gpdc has written several, or ellipticities too."""
    sheet, rows, model, wanted = block.sheet, set(block.indices), "", True
    models: dict[str, list[int]] = {}
    for index in range(len(sheet.rows)):
        if index in rows and wanted:
            models.setdefault(model, []).append(index)
        elif sheet.is_comment(index):
            model = found[1] if (found := _LAYERED_MODEL.search(sheet.text(index))) else model
            wanted = found[1].lower() == "dispersion" if (found := _GEOPSY_TITLE.search(sheet.text(index))) else wanted
    if not models:
        raise source.error("it holds Geopsy's ellipticity curves, which are not modelled, and no dispersion curve.")
    if len(rows) > sum(map(len, models.values())):
        source.warn("Its ellipticity curves were skipped, since they are not modelled.")
    names = list(models)
    if table is not None and len(names) == 1 and (isinstance(table, str) or not names[0]):
        return _one_curve(source, replace(block, indices=models[names[0]]), table)
    if table not in range(-len(names), len(names)) and (len(names) > 1 or table is not None):
        raise source.error(
            f"it holds the curves of {len(names)} layered models. Choose one by its position, as in table=0 for the "
            f"first, up to table={len(names) - 1}."
        )
    own = models[names[int(table or 0)]]
    start = max((index for index in rows if index < own[0]), default=-1) + 1
    return replace(block, indices=own, preamble=[index for index in range(start, own[0]) if sheet.text(index).strip()])


def _one_curve(source: Source, block: Block, table: int | str) -> Block:
    """Return the curve at the position `table`, or the one with that text above it."""
    sheet, parts = block.sheet, block.parts()
    if isinstance(table, str):
        picked = [part for part in parts if any(table.lower() in sheet.text(index).lower() for index in part.preamble)]
    else:
        picked = [parts[table]] if table in range(-len(parts), len(parts)) else []
    if len(picked) != 1:
        raise source.error(
            f"table={table!r} does not pick one of its {len(parts)} curves. Copy a comment that only one has above "
            "it, or leave table= out to read them all."
        )
    waves = [index for index in range(picked[0].indices[0]) if _GEOPSY_TITLE.search(sheet.text(index))]
    return replace(picked[0], preamble=sorted({*waves[-1:], *picked[0].preamble}))


def read_surf96(document: Document, request: Request, mode: int) -> Table | None:
    """Return lines of SURF96, wave, kind, flag, mode, period, velocity and error; or None for another file."""
    if not re.search(r"(?im)^\W*surf96\b", document.text[:100_000]):
        return None
    source, sheet = document.source, _trimmed(document.sheets[0])
    rows = [index for index, row in enumerate(sheet.rows) if len(row) > 1 and str(row[0]).strip().upper() == "SURF96"]
    if not rows:
        return None
    cells = {index: tuple(str(cell).strip() for cell in sheet.rows[index]) for index in rows}
    for index, row in cells.items():
        if len(row) < len(_SURF96) or not all(is_number(cell) or is_gap(cell) for cell in row[4:8]):
            raise source.error(
                f"{sheet.place([index])} lacks part of 'SURF96 wave kind flag mode period velocity error'. Complete "
                "it, with an error of 0 if that is not known."
            )
    others = [index for index, row in enumerate(sheet.rows) if index not in cells and any(map(is_number, row))]
    _check_last_row(source, Block(sheet, rows))
    unknown = [index for index, row in cells.items() if row[4] == "-1"]
    if unknown:
        source.warn(f"The mode is -1, not known, in {sheet.place(unknown)}, and was taken as {mode}. Pass mode=.")
    cells |= {index: (*cells[index][:4], str(mode), *cells[index][5:]) for index in unknown}
    if len({row[3].upper() == "T" for row in cells.values()}) > 1:
        source.warn("It mixes observed (X) and theoretical (T) values, and both were read. Remove one sort.")
    sheet = replace(sheet, rows=[cells.get(index, ())[: len(_SURF96)] for index in range(len(sheet.rows))])
    columns = request.columns if isinstance(request.columns, Mapping) else None
    table = replace(request, columns=columns).table(source, Block(sheet, rows, list(_SURF96), strays=others))
    table = table.keep(np.array([row[2].upper() != "G" for row in cells.values()]), "give attenuation (G)")
    if "velocity_error" not in table:
        return table
    return without_errors(table, "velocity_error", table.numbers("velocity_error") == 0)


def _check_last_row(source: Source, block: Block) -> None:
    """Refuse a program's file whose last line has no end, and stops sooner than every line before it."""
    *others, last = (block.sheet.rows[index] for index in block.indices[-50:])
    if others and block.sheet.is_unfinished(block.indices[-1]):
        length = (len(last), len(str(last[-1])))
        if all(length < (len(row), len(str(row[-1]))) for row in others):
            raise cut_short(source, last[-1])
