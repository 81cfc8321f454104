"""The style that all plots share. It is set on each axes, never in Matplotlib's global settings."""

from typing import Any, Literal, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullLocator

from .._types import Floats

Side: TypeAlias = Literal["x", "y"]

#: Okabe and Ito's colours, which colour-blind readers can distinguish.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
ESTIMATE, ALERT = COLOURS[:2]
TRUTH = "#222222"
MUTED = "#8a8a8a"
#: Perceptually uniform maps: for magnitudes, for depths and angles, and for values of either sign.
SEQUENTIAL, SECOND_SEQUENTIAL, DIVERGING = "viridis", "cividis", "RdBu_r"
TEXT, SMALL_TEXT = 9, 8

#: Keywords for measured points, a computed curve, and a true model.
POINTS: dict[str, Any] = {"marker": "o", "markersize": 3.5, "linestyle": "none", "markerfacecolor": "white"}
CURVE: dict[str, Any] = {"linewidth": 1.5}
TRUE_CURVE: dict[str, Any] = {"color": TRUTH, "linewidth": 1.1, "linestyle": "--"}

_UNITS = {"ohm m": "Ω m", "degree": "°", "kg/m3": "kg/m³", "1/s2": "1/s²", "uGal": "µGal", "1": ""}
_NAMES = {"vp": "P velocity", "vs": "S velocity"}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_KILOMETRES_FROM = 5000.0
# Each pair is the largest span of an axis in decades, and the ticks that each decade then gets.
_LOG_STEPS = ((1.0, (1, 1.5, 2, 3, 5, 7)), (1.7, (1, 2, 5)), (2.7, (1, 3)), (np.inf, (1,)))


def dress(ax: Axes) -> Axes:
    """Give `ax` the package's style."""
    ax.tick_params(labelsize=SMALL_TEXT, length=3, pad=2, color=MUTED)
    ax.set_prop_cycle(color=COLOURS)
    for spine in ax.spines.values():
        spine.set(color=MUTED, linewidth=0.8)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(TEXT)
    return ax


def literal(text: object) -> str:
    """Return a user's `text` so that it shows as typed: not as mathematics, nor hidden from a legend."""
    escaped = str(text).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{escaped}" if escaped.startswith("_") else escaped


def shortened(name: object, longest: int) -> str:
    """Return a `name` of at most so many letters. A long one loses its middle, as names often differ at one end."""
    text = str(name)
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"


def label(name: str, units: str = "1") -> str:
    """Turn a variable's name and units into an axis label, such as "Apparent resistivity (Ω m)"."""
    words, shown = _NAMES.get(name, name).replace("_", " "), unit_symbol(units)
    return literal(words[:1].upper() + words[1:] + (f" ({shown})" if shown else ""))


def unit_symbol(units: str) -> str:
    """Return `units` as they are printed, such as "Ω m"."""
    return _UNITS.get(units, units)


def unit_in(text: str) -> str:
    """Return the unit of a `label`, or "" if it has none."""
    return text.partition("(")[2].rstrip(")")


def title(ax: Axes, text: object) -> None:
    """Put `text`, as typed, above the panel. It replaces any earlier title."""
    ax.set_title(literal(text), loc="left", fontsize=TEXT + 0.5, y=1.0, pad=6.5)


def legend(ax: Axes, where: Any = "best", columns: int = 1) -> None:
    """Add a legend, if anything in `ax` has a label."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc=where, ncols=columns, fontsize=SMALL_TEXT, edgecolor="none", handlelength=1.5, borderpad=0.3)


def log_axis(ax: Axes, side: Side, text: str) -> None:
    """Make an axis logarithmic. Its few, plain ticks draw several times faster than Matplotlib's own."""
    ax.set(**{f"{side}scale": "log", f"{side}label": text})
    _log_ticks(getattr(ax, f"{side}axis"))


def log_range(values: Floats, margin: float = 0.04, least: float = 2.0) -> tuple[float, float]:
    """Return limits that include the positive `values` with a `margin`, and span a factor of `least` or more."""
    logarithms = np.log(values[np.isfinite(values) & (values > 0)])
    low, high = (logarithms.min(), logarithms.max()) if logarithms.size else (0, 0)
    half = max((high - low) * (0.5 + margin), np.log(least) / 2)
    return float(np.exp((low + high) / 2 - half)), float(np.exp((low + high) / 2 + half))


def log_colours(values: Floats) -> LogNorm:
    """Return a logarithmic colour scale over `values`. Its minimum span hides rounding errors in equal values."""
    return LogNorm(*log_range(values, margin=0, least=1.5))


def length_axis(ax: Axes, side: Side, name: str, reach: float) -> None:
    """Label an axis whose data are in m; it is shown in km if the length `reach` (m) is large."""
    metres, units = (1000, "km") if reach >= _KILOMETRES_FROM else (1, "m")
    axis = getattr(ax, f"{side}axis")
    axis.set_major_locator(_RoundLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / metres:.10g}".replace("-", "−")))
    axis.set_label_text(label(name, units))


def colour_bar(ax: Axes, colours: ScalarMappable, text: str) -> Colorbar:
    """Add a colour bar to the right of `ax`. A pointed end shows that some values lie beyond it."""
    shares = np.ma.compressed(colours.norm(values)) if (values := colours.get_array()) is not None else np.zeros(1)
    extend = ("neither", "min", "max", "both")[bool((shares < -0.01).any()) + 2 * bool((shares > 1.01).any())]
    bar = ax.figure.colorbar(colours, cax=dress(ax.inset_axes((1.02, 0, 0.035, 1))), extend=extend)
    bar.set_label(text, fontsize=TEXT)
    if isinstance(colours.norm, LogNorm):
        _log_ticks(bar.ax.yaxis)
    else:
        bar.ax.yaxis.set_major_locator(_RoundLocator())
    return bar


def _log_ticks(axis: Axis) -> None:
    axis.set_major_locator(_RoundLocator(logarithmic=True))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(_format_tick))


def _format_tick(value: float, _: int) -> str:
    if 0.99e-3 < value < 1e5 or not value > 0:
        return f"{value:g}"
    mantissa, exponent = f"{value:e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if float(mantissa) == 1 else f"{float(mantissa):g}·{power}"


class _RoundLocator(Locator):
    """Puts ticks at a few round numbers. It makes none outside the view, because ticks take most of a plot's time."""

    def __init__(self, logarithmic: bool = False) -> None:
        self._logarithmic = logarithmic

    def __call__(self) -> Any:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        decades = np.log10(high / low) if self._logarithmic and low > 0 else 0
        if decades < 0.5:
            ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10], min_n_ticks=3).tick_values(low, high))
        else:
            stride = int(decades // 6.9) + 1
            powers = np.arange(np.floor(np.log10(low) / stride), np.log10(high) / stride + 1) * stride
            ticks = np.outer(10.0**powers, next(steps for most, steps in _LOG_STEPS if decades < most)).ravel()
        return ticks[(ticks >= low - 1e-9 * abs(low)) & (ticks <= high + 1e-9 * abs(high))]
