"""How well a result fits, in words, and how figures and labs write numbers."""

import math

import numpy as np
import xarray as xr

from .._numbers import significant
from ..inversion.observations import on_circle
from ..methods.registry import method_of
from .sources import DataFit, fits_of
from .style import unit_symbol


def headline(result: xr.DataTree) -> str:
    """Return the verdict, χ² and the median residual of each quantity, as in "Fits: χ² per datum 0.98, ..."."""
    return f"{verdict_words(result)}:  χ² per datum {chi2_words(result)},  median residual {median_residuals(result)}"


def verdict_words(result: xr.DataTree) -> str:
    """Return the verdict, with the solver's status if that did not converge. Older saved results have no verdict."""
    verdict, status = str(result.attrs.get("verdict", "no verdict")).capitalize(), result.attrs["status"]
    return verdict if status == "converged" else f"{verdict}, not converged ({status})"


def chi2_words(result: xr.DataTree) -> str:
    """Return χ² per datum, and say so if no errors were stated for it."""
    nodes = result["predicted"].children.values()
    assumed = all(node.attrs.get("errors_assumed", 0) == node.attrs.get("data_used") for node in nodes)
    return rounded(result.attrs["chi2"], 3) + (" (no stated errors)" if assumed else "")


def chain_words(source: xr.DataTree | xr.Dataset) -> str:
    """Return the checks of convergence of a result or its posterior."""
    return f"R-hat {source.attrs['rhat']:.2f}, {source.attrs['ess']:.0f} effective samples"


def median_residuals(result: xr.DataTree) -> str:
    """Return the median residual of each quantity of the first few datasets."""
    texts = [median_residual(fit) for fit in fits_of(result)]
    return ", ".join(texts[:3]) + (", …" if len(texts) > 3 else "")


def median_residual(fit: DataFit) -> str:
    """Return the median size of each quantity's residuals in its own unit, and in per cent for a logarithmic one."""
    assert fit.predicted is not None
    texts = []
    for quantity in (each for each in method_of(fit.observed).quantities if each.name in fit.predicted):
        observed, predicted = fit.observed[quantity.name].values, fit.predicted[quantity.name].values
        sizes = np.abs(on_circle(observed - predicted, np.array(quantity.period) if quantity.period else None))
        if not (known := np.isfinite(sizes)).any():
            continue
        size, units = float(np.median(sizes[known])), fit.observed[quantity.name].attrs.get("units", quantity.units)
        if units == "s":
            size, units = 1000 * size, "ms"
        elif units == "mGal" and size < 0.01:
            size, units = 1000 * size, "uGal"
        text = f"{rounded(size)}°" if units == "degree" else f"{rounded(size)} {unit_symbol(units)}".strip()
        if units == "1":
            text += f" in {quantity.name.replace('_', ' ')}"
        if quantity.logarithmic:
            text += f" ({rounded(100 * float(np.median(sizes[known] / observed[known])))} %)"
        texts.append(text)
    return ", ".join([*texts[:-2], " and ".join(texts[-2:])])


def rounded(value: float, digits: int = 2) -> str:
    """Return `value` to so many significant `digits`, with no exponent unless it is very large or small."""
    return f"{significant(value, digits):g}".replace("-", "−", 1 if value < 0 else 0)


def with_range(value: float, low: float, high: float) -> str:
    """Return "12 (9.5 to 15)", with no more digits than the width of the range deserves."""
    if not np.isfinite([low, high]).all() or high <= low:
        return rounded(value, 3)

    def show(one: float) -> str:
        decimals = -math.floor(math.log10(min((high - low) / 3, abs(one) / 10 or math.inf, 1e9)))
        decimals = min(decimals, 3) if low <= 0 else decimals
        return f"{round(one, decimals) + 0.0:.{max(decimals, 0)}f}".replace("-", "−")

    return f"{show(value)} ({show(low)} to {show(high)})"
