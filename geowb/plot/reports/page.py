"""`report`: the parts of the page, from top to bottom. Lengths are inches."""

from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patches import Rectangle

from ..._version import __version__
from ...errors import GeowbError, collect_warnings
from ..canvas import DRAWING, Figure
from ..sources import DataFit, estimate_of, fits_of
from ..style import dress
from . import words
from .content import Content, Row, Table, misfits
from .gravity import basin_content, bodies_content
from .lines import line_content, separate_content
from .soundings import sounding_content
from .tidying import align, fit_labels, fit_title, thin_labels
from .typesetting import FAINT, Block, Font

_WIDE, _HIGH = 210 / 25.4, 297 / 25.4
_MARGIN, _GAP, _PADDING = 0.55, 0.14, 0.12
_TEXT = _WIDE - 2 * _MARGIN
_FOOT = _HIGH - 0.5
_HEADING, _SMALL = Font(9.5, bold=True), Font(7.5)
_MOST_ROWS = 10
_MOST_SQUEEZED = 0.7  # the share of their heights below which panels are left out instead
_NOTE_LINES = (10, 22)  # the fewest and the most


def report(result: xr.DataTree, title: str | None = None, *, depth: float | None = None) -> Figure:
    """Make one A4 page for a client: the verdict, the model, the fit, a table, the assumptions and the source.

    Save it with ``.savefig("report.pdf")`` or as PNG. Ranges hold 90 %, and come from the posterior if the result has
    one. What is unresolved is named so in place of a number. A model that misfits is marked in red, and gets no ranges.

    Parameters
    ----------
    result
        Any result, such as that of `interpret`, `invert`, `sample`, `invert_basin` or `load`.
    title
        Your heading, shown as typed. By default it names the method and the site.
    depth
        Where the depth axis ends, in m below the ground. By default it follows what is resolved.

    Examples
    --------
    >>> data = gw.simulate(gw.layered_model([5, 20], [100, 10, 300]), gw.ves_survey(np.geomspace(1, 300, 25)), 0.02)
    >>> result = gw.interpret(data, samples=0, quiet=True)
    >>> gw.plot.report(result, title="Village well, sounding 3").savefig("report.pdf")
    """
    if not isinstance(result, xr.DataTree) or not {"model", "observed", "predicted"} <= set(result.children):
        raise GeowbError("report needs a whole result. Pass what gw.interpret(data) or gw.invert returned.")
    if title is not None and not isinstance(title, str):
        raise GeowbError(f'title must be text, such as "Line 3", not a {type(title).__name__}.')
    with collect_warnings():  # the page itself says what they would
        content = _content(result, depth)
    with DRAWING:
        return _page(result, content, title)


def _content(result: xr.DataTree, depth: float | None) -> Content:
    estimate, fits = estimate_of(result, depth=depth), fits_of(result)
    model = estimate.model
    if misfits(estimate):  # then no range can be trusted
        estimate = replace(estimate, ranges=False)
        fits = [_without_bands(fit) for fit in fits]
    if model.attrs["kind"] == "basin":
        return basin_content(estimate, fits)
    if "body" in model.dims:
        return bodies_content(estimate, fits)
    if "separate" in model.attrs:
        return separate_content(estimate, fits)
    is_line = max(model.sizes.get("term", 1), model.sizes.get("distance", 1)) > 1 or model.attrs["kind"] == "series"
    return (line_content if is_line else sounding_content)(estimate, fits)


def _without_bands(fit: DataFit) -> DataFit:
    assert fit.predicted is not None
    return replace(fit, predicted=fit.predicted.drop_dims("quantile", errors="ignore"))


def _page(result: xr.DataTree, content: Content, title: str | None) -> Figure:
    figure, verdict = Figure((_WIDE, _HIGH), dpi=150), words.verdict_of(result)
    head = Block(_MARGIN, _TEXT)
    subject = words.subject(result)
    head.write(title or subject, Font(16 if len(title or subject) < 90 else 12, bold=True), 3)
    head.height += 0.04
    head.write(f"{subject}. {content.about}" if title else content.about, Font(9, FAINT))
    head.draw(figure, 0.4)
    top = _banner(figure, verdict, 0.4 + head.height + _GAP) + _GAP / 2

    results = _results(content.table, content.findings)
    lists = words.assumptions(result) + content.assumptions, words.sources(result)
    rows, room = list(content.rows), _FOOT - top - results.height - 2 * _GAP
    least = room - max(block.height for block in _notes(*lists, lines=_NOTE_LINES[0]))
    while least < _height(rows, _MOST_SQUEEZED) and (spare := [row for row in rows if row.spare]):
        rows.remove(spare[-1])
    notes = _notes(*lists, lines=int(np.clip((room - _height(rows, 0.85) - 0.25) / _SMALL.line, *_NOTE_LINES)))
    height = min(_height(rows, 1.2), room - max(block.height for block in notes))
    _panels(figure, rows, top, height, verdict)
    results.draw(figure, top + height)
    for block in notes:
        block.draw(figure, top + height + results.height + _GAP)

    foot = Block(_MARGIN, _TEXT)
    foot.rule(0)
    text = f"Computed with geowb {result.attrs.get('version', __version__)}. Other models may fit the same data."
    cut = content.cut or len(rows) < len(content.rows)
    foot.write(text + " Some panels did not fit on this page: see gw.plot.summary." * cut, Font(7, FAINT))
    foot.draw(figure, _FOOT)
    return figure


def _height(rows: list[Row], scale: float) -> float:
    return sum(scale * row.height + row.labels for row in rows)


def _banner(figure: Figure, verdict: words.Verdict, top: float) -> float:
    """Draw the verdict in its box, and return where that ends."""
    block = Block(_MARGIN + 1.5 * _PADDING, _TEXT - 2.5 * _PADDING)
    block.write(verdict.heading, Font(12, verdict.colour, bold=True), 2)
    block.height += 0.03
    block.write(verdict.reason, Font(8), 8)
    block.write(verdict.figures, Font(7.5, FAINT), 2)
    block.draw(figure, top + 0.03)
    height = block.height + 0.03 + _PADDING
    for width, alpha in ((_TEXT, 0.1), (0.06, 1)):
        box = (_MARGIN / _WIDE, 1 - (top + height) / _HIGH), width / _WIDE, height / _HIGH
        figure.add_artist(Rectangle(*box, color=verdict.colour, alpha=alpha, linewidth=0, zorder=0))
    return top + height


def _results(table: Table | None, findings: list[str]) -> Block:
    block = Block(_MARGIN, _TEXT)
    if table is not None and table.rows:
        block.write(table.title, _HEADING)
        block.height += 0.03
        block.table(table.header, table.rows[:_MOST_ROWS])
        more = len(table.rows) - _MOST_ROWS
        block.write(f"{more} more rows are in the tables of gw.export. " * (more > 0) + table.note, Font(7, FAINT), 3)
    for finding in findings:
        block.height += 0.03
        block.write(finding, Font(9), 2)
    return block


def _notes(assumptions: list[str], sources: list[str], lines: int) -> list[Block]:
    letters = [sum(map(len, items)) + 1 for items in (assumptions, sources)]
    width = (_TEXT - _GAP) * float(np.clip(letters[0] / sum(letters), 0.4, 0.74))
    blocks = [Block(_MARGIN, width), Block(_MARGIN + width + _GAP, _TEXT - width - _GAP)]
    for block, heading, items in zip(blocks, ("Assumptions", "Source"), (assumptions, sources), strict=True):
        block.write(heading, _HEADING)
        block.height += 0.03
        block.bullets(items, _SMALL, lines, "{} more, kept in the saved result.")
    return blocks


def _panels(figure: Figure, rows: list[Row], top: float, height: float, verdict: words.Verdict) -> None:
    """Draw and arrange the panels. The layout is then frozen, so that every format gets the one that was checked."""
    area = (_MARGIN - 0.05) / _WIDE, 1 - (top + height) / _HIGH, (_TEXT + 0.1) / _WIDE, height / _HIGH
    engine = ConstrainedLayoutEngine(w_pad=0.05, h_pad=0.06, hspace=0, wspace=0.02, rect=area)
    figure.set_layout_engine(engine)
    scale = max(height - _height(rows, 0), 1) / sum(row.height for row in rows)
    grid = figure.add_gridspec(len(rows), 1, height_ratios=[_height([row], scale) for row in rows])
    stacks: list[list[tuple[Row, Axes]]] = [[]]
    for k, row in enumerate(rows):
        places = grid[k].subgridspec(1, len(row.panels))
        for at, panel in enumerate(row.panels):
            panel(ax := dress(figure.add_subplot(places[at])))
            fit_title(ax, _TEXT / len(row.panels))
            if (legend := ax.get_legend()) is not None:
                legend.set_in_layout(False)
            for spine in ax.spines.values() if verdict.misfits else ():
                spine.set(color=verdict.colour, linewidth=1.2)
        stacks[-1].append((row, ax))
        stacks += [[]] * (not row.joined)
    for stack in filter(None, stacks):
        main = max(stack, key=lambda pair: pair[0].height)[1]
        for _, ax in stack:
            ax.set_xlim(main.get_xlim())
        for _, ax in stack[:-1]:
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
    engine.execute(figure)
    if sum(map(fit_labels, figure.axes)):
        engine.execute(figure)
    figure.set_layout_engine("none")
    for stack in (stack for stack in stacks if len(stack) > 1):
        align([ax for _, ax in stack])
    for ax in figure.axes:
        thin_labels(ax)
