"""What a kind of result puts on the page, and the pieces that several kinds share."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import Akima1DInterpolator

from ...methods.registry import method_of
from ...models.layout import UNRESOLVED
from ..canvas import Panel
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
_MOST_FITS = 6
_MT_QUANTITIES = ("apparent_resistivity", "phase")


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


def number(value: float, digits: int = 3) -> str:
    return rounded(value, digits).replace("-", "−")


def with_range(value: float, low: float, high: float) -> str:
    """Return "12 (9.5 to 15)", with no more digits than the width of the range deserves."""
    if not np.isfinite([low, high]).all() or high <= low:
        return number(value)

    def show(one: float) -> str:
        decimals = -math.floor(math.log10(min((high - low) / 3, abs(one) / 10 or math.inf, 1e9)))
        decimals = min(decimals, 3) if low <= 0 else decimals
        return f"{round(one, decimals) + 0.0:.{max(decimals, 0)}f}".replace("-", "−")

    return f"{show(value)} ({show(low)} to {show(high)})"


def length(metres: float) -> str:
    return f"{number(metres / 1000, 2)} km" if metres >= 5000 else f"{number(metres, 2)} m"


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


def data_panels(fits: list[DataFit], most: int = _MOST_FITS) -> tuple[list[Panel], bool]:
    """Return at `most` so many panels of the data and their fit, and whether there are more."""
    panels: list[Panel] = []
    for fit in fits:
        own = fit_panels(fit)
        if fit.method == "mt" and fit.observed.sizes["site"] > 1:
            # Of each mode's six pseudosections: the observed resistivity, its residual, and that of the phase.
            modes = _worst_modes(fit)
            own = [partial(_draw_small, own[6 * mode + k]) for mode in modes for k in (0, 2, 5)]
        elif fit.method in ("mt", "ves", "dispersion"):
            own = [partial(_draw_smoothly, panel) for panel in own]
        panels += own
    return panels[:most], len(panels) > most


def rows_of(panels: list[Panel], height: float) -> list[Row]:
    """Share `panels` evenly among rows of at most three. Only the first row is sure of its place."""
    width = math.ceil(len(panels) / math.ceil(len(panels) / 3)) if panels else 1
    return [Row(panels[first : first + width], height, spare=first > 0) for first in range(0, len(panels), width)]


def shift_panels(estimate: Estimate, named: bool = True) -> list[Panel]:
    """Return the panels of static shifts and segment factors, of those kinds of which any was estimated."""
    model = estimate.model
    none = [name for name in model if str(name).startswith(("static", "segment")) and not model[name].any()]
    return factor_panels(model.drop_vars(none), named=named)[:2]


def _worst_modes(fit: DataFit) -> list[int]:
    """Return the places of the MT modes. The worst fitted is first, so that it is never the one left out."""
    assert fit.predicted is not None
    sizes = [abs(fit.observed[name] - fit.predicted[name]) / fit.errors(name) for name in _MT_QUANTITIES]
    return np.argsort(-sum(size.mean(("site", "frequency")).fillna(0).values for size in sizes)).tolist()


def _draw_small(panel: Panel, ax: Axes) -> None:
    """Draw a pseudosection whose colour bar has only its unit. Only the first of a row names its periods."""
    panel(ax)
    for bar in ax.child_axes:
        bar.set_ylabel(bar.get_ylabel().rpartition("(")[2].rstrip(")").replace("°", "degrees"))
    if (place := ax.get_subplotspec()) is not None and not place.is_first_col():
        ax.set_ylabel("")
        ax.tick_params(labelleft=False)


def _draw_smoothly(panel: Panel, ax: Axes) -> None:
    """Draw `panel`, with smooth curves through the predicted values in place of straight pieces."""
    panel(ax)
    for line in (line for line in ax.lines if line.get_gid() == "predicted"):
        points = ax.transScale.transform(line.get_xydata())
        if len(points) > 3 and np.isfinite(points).all() and (np.diff(points[:, 0]) > 0).all():
            x = np.linspace(points[0, 0], points[-1, 0], 200)
            curve = np.column_stack([x, Akima1DInterpolator(points[:, 0], points[:, 1])(x)])
            line.set_data(*ax.transScale.inverted().transform(curve).T)
