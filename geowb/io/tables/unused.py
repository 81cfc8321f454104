"""What a table holds besides the columns read. Whatever could change the answer is a warning or a question."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..._checks import listing
from ..units import LENGTH, RESISTIVITY, VELOCITY, Units, fold, is_unit
from .cells import is_gap, is_number
from .likeness import has_unit_of, likeness, names_other_quantity
from .matching import Request
from .table import Table

_ROWS_SAMPLED = 200
_UNIT_IN_TEXT = re.compile(
    r"(?:\b(?:in|en|em)\s+|[:=(\[] ?|\b(?:units?|unidad(?:es?)?|unites?|einheit)\W+)([a-z][\w/.-]*\w)"
)
_SCATTER = re.compile(r"(?<![a-z])(?:cov|cv|ci|sem|iqr|confidence|variance|coef\w*\W+(?:of )?var\w*)(?![a-z])|±|\+/?-")
_FLAG = "use|used|keep|include|included|accept|accepted|active|enabled|ok|good|weight"
_BAD = re.compile(r"\b(?:bad|reject(?:ed)?|invalid|outlier|discard(?:ed)?|excluded?|not reached)\b", re.IGNORECASE)
_OFF = re.compile(r"^(?:0(?:[.,]0*)?|no?|false|off)$", re.IGNORECASE)


def report_unused(table: Table, request: Request) -> None:
    """Note, or warn of, what was skipped in and around a table."""
    block, source, sheet = table.block, table.source, table.block.sheet
    if block.preamble:
        source.note(f"The text in {sheet.place(block.preamble)} was skipped.")
        _check_preamble(table)
    if sheet.lines:
        _report_comments(table)
    if not request.parted:
        report_parts(table)
    unused = table.unused()
    if unused:
        source.note(f"Columns not used: {listing([block.names[column] for column in unused])}.")
    if not isinstance(request.columns, Sequence):
        cells = {column: _filled(table, column) for column in unused}
        _check_units(table, cells)
        _check_flags(table, unused)
        for name, field in table.fields.items():
            if name not in request.chosen:
                numeric = field.units is not None
                filled = [column for column, own in cells.items() if any(map(is_number, own) if numeric else own)]
                _check_field(table, request, name, filled)


def report_parts(table: Table) -> None:
    """Warn of comments and stray rows among the data. A reader that sets `Request.parted` may call this itself."""
    block, sheet = table.block, table.block.sheet
    if strays := sorted(block.strays):
        shown = sheet.text(strays[0]).strip()[:40]
        table.source.warn(f"Skipped as no part of the table: {sheet.place(strays)} ({shown!r}).")
    if comments := [index for index in block.dividers() if sheet.is_comment(index)]:
        shown = sheet.text(comments[0]).strip()[:40]
        table.source.warn(
            f"Comments part the data into blocks, which were read as one: {sheet.place(comments)} ({shown!r}). "
            f"To read one block pass its comment, as in table={shown!r}."
        )


def report_groups(table: Table, pattern: str, what: str) -> None:
    """Warn if an unused column whose header matches `pattern` divides the rows into several of `what`."""
    for column in table.unused(f"(?:{pattern})(?:name|id|no|number)?"):
        if 1 < len(labels := list(dict.fromkeys(_filled(table, column)))) <= len(table) / 2:
            return table.source.warn(
                f"{table.header(column)!r} divides the rows into {listing(labels)}, but all were read as one {what}. "
                "If they do not belong together, keep the rows of one, in the file or in a DataFrame."
            )
    return None


def _check_flags(table: Table, unused: list[int]) -> None:
    """Warn of an unused column that marks some rows as not to be trusted."""
    flags = table.unused(_FLAG)
    for column in unused:
        if column in flags or not all(map(is_number, _filled(table, column))):
            pattern = _OFF if column in flags else _BAD
            texts = [str(cell).strip() for cell in table.cells(column)]
            marks = {text for text in set(texts) if pattern.search(text)}
            if 0 < (off := np.array([text in marks for text in texts])).sum() < len(table):
                table.source.warn(
                    f"{table.header(column)!r} says {texts[off.argmax()][:40]!r} in {table.place(off)}, but was not "
                    "used: those rows were read like the others. If they are bad, remove them."
                )


def _filled(table: Table, column: int) -> list[str]:
    rows = table.rows[:: max(1, len(table) // _ROWS_SAMPLED)]
    return [str(row[column]).strip() for row in rows if column < len(row) and not is_gap(row[column])]


def _check_field(table: Table, request: Request, name: str, unused: list[int]) -> None:
    """Warn of `unused` columns that look like the field `name`. Ask, if they are as good as the one needed."""
    field, headers = table.fields[name], [table.header(column) for column in unused]
    alike = {header: like for header in headers if (like := likeness(field, header))}
    # many things are lengths, but a column in mGal or m/s is likely to be the measurement
    by_unit = [
        header
        for header in headers
        if field.units is not LENGTH and has_unit_of(field, header) and not names_other_quantity(header)
    ]
    group = next((group for group in request.needs if name in group), ())
    if name not in table:
        quantity_read = any(table.fields[other].units is field.units for other in table.found)
        suspects = [*alike, *(by_unit if group and not quantity_read else ())]
        if suspects := [header for header in suspects if not request.known(header)]:
            table.source.warn(
                f"{suspects[0]!r} was not used, but looks like {name}. If it is, pass "
                f"columns={{{name!r}: {suspects[0]!r}}}; if not, columns={{{name!r}: None}}."
            )
        elif (
            name.endswith("_error")
            and name.removesuffix("_error") in table
            and (scatter := [header for header in headers if _SCATTER.search(fold(header))])
        ):
            table.source.warn(
                f"{scatter[0]!r} looks like a measure of scatter, but was not used. To take it as the error "
                f"pass columns={{{name!r}: {scatter[0]!r}}}, with units={{{name!r}: 'fraction'}} or '%' if it is "
                f"relative. To ignore it pass columns={{{name!r}: None}}."
            )
        return
    if field.units is None or (group and table.first(*group) != name):
        return
    taken = table.header(table.found[name][0])
    if name not in table.units and re.search(field.doubt[0], fold(taken)):
        table.source.warn(
            f"{taken!r} was taken as {name}, but may be something else. {field.doubt[1]} If it is right as it is, "
            f"pass columns={{{name!r}: {taken!r}}}."
        )
    rank, own = field.rank(taken), field.split(taken)[0]
    if rank is None:
        return
    if len(table.found[name]) > 1:  # repeats often have their mean beside them
        by_unit = [header for header in by_unit if field.split(header)[0] not in ("mean", "average", "avg")]
    rivals = {header: like for header, like in alike.items() if like.rank <= rank}
    if group and (equals := [one for one, like in rivals.items() if like.close and like.word != own and like.word[2:]]):
        raise table.source.error(
            f"the columns {listing([taken, *equals])} could each be {name}. Choose one, as in "
            f"columns={{{name!r}: {equals[-1]!r}}}."
        )
    if suspects := [*rivals, *(header for header in by_unit if rank and field.rank(header) is None)]:
        table.source.warn(
            f"{taken!r} was taken as {name}, but {suspects[0]!r} looks like it too. Settle it with "
            f"columns={{{name!r}: {taken!r}}} or columns={{{name!r}: {suspects[0]!r}}}."
        )


def _without_unit(table: Table) -> Iterator[tuple[str, str, Units]]:
    """Yield the field, header and possible units of each column read whose unit nothing states."""
    for name, (column, *_) in table.found.items():
        field, header = table.fields[name], table.header(column)
        if (
            field.units
            and name not in table.units
            and column not in table.unit_columns
            and not has_unit_of(field, header)
        ):
            yield name, header, field.units


def _check_units(table: Table, unused: dict[int, list[str]]) -> None:
    """Warn of an unused column that holds units of a column that was read."""
    for column, cells in unused.items():
        if any(len(cell) > 1 for cell in cells) and all(map(is_unit, cells)):
            for _, header, known in _without_unit(table):
                if all(cell in known for cell in cells) and any(known.factor(cell) != 1 for cell in cells):
                    table.source.warn(
                        f"{table.header(column)!r} holds units, such as {cells[0]!r}, but was not used. If they are "
                        f"those of {header!r}, head it {header + ' unit'!r}."
                    )
                    break


def _check_preamble(table: Table) -> None:
    """Warn where the text above the table says "in feet", and a column that could be in feet states no unit."""
    for unit in dict.fromkeys(_UNIT_IN_TEXT.findall(table.preamble()[-20_000:])):
        for name, header, known in _without_unit(table):
            if known in (LENGTH, RESISTIVITY, VELOCITY) and unit in known and known.factor(unit) != 1:
                table.source.warn(
                    f"The text above the table speaks of {unit!r}, but {header!r} states no unit and was not "
                    f"converted. Settle it with units={{{name!r}: {unit!r}}} or {known.default!r}."
                )


def _report_comments(table: Table) -> None:
    sheet, first, last = table.block.sheet, table.indices[0], table.indices[-1]
    within = range(first, last) if len(table) <= last - first else ()
    if comments := [index for index in within if sheet.is_comment(index)]:
        table.source.note(f"The comments in {sheet.place(comments)} were skipped.")
    if any(columns == [0] and not table.fields[name].units for name, columns in table.found.items()):
        near = [*table.block.preamble, *comments, *range(last + 1, len(sheet.lines))]
        if numbered := [index for index in near if re.match(r"#\d", sheet.lines[index])]:
            table.source.warn(f"Taken as comments: {sheet.place(numbered)}. If # begins a name, put it in quotes.")
