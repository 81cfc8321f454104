"""What a kind of result puts on the page, and the pieces that several kinds share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import Akima1DInterpolator

from ...methods.registry import method_of
from ...models.layout import UNRESOLVED
from ..canvas import Panel, in_rows
from ..factors import factor_panels
from ..headlines import rounded
from ..overview import fit_panels
from ..sources import DataFit, Estimate
from .typesetting import Cell

#: So many standard deviations to either side hold 90 %.
DEVIATIONS = 1.645
#: The ratio of the ends of a 90 % range beyond which a value is unresolved.
WIDEST = math.exp(2 * DEVIATIONS * UNRESOLVED)
NOT_RESOLVED = Cell("not resolved", doubtful=True)
MISFIT_NOTE = "The model does not fit the data, so these values are not to be relied on, and no ranges are given."


@dataclass(frozen=True)
class Row:
    """Panels side by side, and the `height` in inches that suits them without their labels.

    A row that is `joined` stands exactly over the next and shares its x axis. A `spare` one may be left out.
    """

    panels: list[Panel]
    height: float
    joined: bool = False
    spare: bool = False

    @property
    def labels(self) -> float:
        """The height of the titles and labels."""
        return 0.35 if self.joined else 0.72


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[Cell]]
    note: str = ""


@dataclass(frozen=True)
class Content:
    """`about` names the model in a few words. `findings` are sentences to print under the `table`.

    `cut` says that there are more panels than `rows` holds.
    """

    about: str
    rows: list[Row]
    table: Table | None = None
    findings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    cut: bool = False


def misfits(estimate: Estimate) -> bool:
    return estimate.result is not None and estimate.result.attrs.get("verdict") == "misfits"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 'es' if noun.endswith('x') else 's'}"


def length(metres: float) -> str:
    return f"{rounded(metres / 1000)} km" if metres >= 5000 else f"{rounded(metres)} m"


def depths_seen(fits: list[DataFit]) -> tuple[float, float]:
    """Return the least and the greatest depth (m) that any of the data resolve, or zeros if that is not known."""
    spans = [span for fit in fits if (span := method_of(fit.observed).depth_range(fit.observed))] or [(0.0, 0.0)]
    return float(np.min(spans)), float(np.max(spans))


def reach_words(estimate: Estimate, fits: list[DataFit]) -> list[str]:
    """Return a sentence on the depth of investigation, if it is known. Joint methods each have their own."""
    reach = estimate.model.attrs.get("depth_of_investigation", np.nan)
    if not np.isfinite(reach) or misfits(estimate):
        return []
    titles = {fit.method: method_of(fit.observed).title or fit.method for fit in fits}
    own = {title: depths_seen([fit for fit in fits if fit.method == name])[1] for name, title in titles.items()}
    each = ", ".join(f"{title} {length(min(depth, reach))}" for title, depth in own.items() if depth)
    text = f"Depth of investigation: about {length(reach)}" + f" ({each})" * (len(own) > 1)
    return [f"{text}. The data say little of the ground below."]


def data_panels(
    fits: list[DataFit], most: int, others: Sequence[Panel] = (), each: int | None = None
) -> tuple[list[Panel], bool]:
    """Return at `most` so many panels of the fit and then of `others`, and whether there are more.

    No dataset gets more than `each`.
    """
    groups = [fit_panels(fit, brief=True) for fit in fits]
    shown: list[Panel] = [partial(_draw_smoothly, panel) for own in groups for panel in own[:each]]
    panels = [*shown, *others][:most]
    return panels, len(panels) < sum(map(len, groups)) + len(others)


def rows_of(panels: list[Panel], height: float) -> list[Row]:
    """Share `panels` among rows. Only the first row is sure of its place."""
    return [Row(own, height, spare=k > 0) for k, own in enumerate(in_rows(panels))]


def shift_panels(estimate: Estimate, named: bool = True) -> list[Panel]:
    """Return the panels of static shifts and segment factors, of those kinds of which any was estimated."""
    model = estimate.model
    none = [name for name in model if str(name).startswith(("static", "segment")) and not model[name].any()]
    return factor_panels(model.drop_vars(none), named=named)


def _draw_smoothly(panel: Panel, ax: Axes) -> None:
    """Draw `panel`. Sounding curves, which have a logarithmic x axis, get smooth lines in place of straight pieces."""
    panel(ax)
    for line in (line for line in ax.lines if line.get_gid() == "predicted" and ax.get_xscale() == "log"):
        points = ax.transScale.transform(line.get_xydata())
        if len(points) > 3 and np.isfinite(points).all() and (np.diff(points[:, 0]) > 0).all():
            x = np.linspace(points[0, 0], points[-1, 0], 200)
            curve = np.column_stack([x, Akima1DInterpolator(points[:, 0], points[:, 1])(x)])
            line.set_data(*ax.transScale.inverted().transform(curve).T)
