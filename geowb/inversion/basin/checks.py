"""Checks of a fitted basin: whether the basement alone explains the data, and whether anything does."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..._types import Floats, Ints
from ...methods.gravity.physics.prisms import slab
from .misfit import BasinData, BasinMisfit, rms
from .separation.relief import smoothed
from .start import first_model
from .state import BasinFit

_MOST_NEIGHBOURS = 2000
_OFFSET = 0.1  # of the basin's own field: the largest offset or trend that may be left to anything else
_RIM = 0.4  # of the greatest depth: known depths above this do not test the basin
_OPEN = 0.5  # of the depth inside: a rim that is deeper than this is no edge of a basin


def doubt_of(fit: BasinFit, drilled: Ints) -> float:
    """Return the factor by which the known depths widen the error bars of a fit of the basement alone.

    It is infinite if there are signs of other sources. All this costs far less than a step of the fit.
    """
    misfit, data = fit.misfit, fit.misfit.data
    known, tied = int(misfit.known.sum()), len(misfit.terms) + misfit.scaled
    if tied and known <= tied:  # no known depth is left over to test the fit
        return np.inf
    if patterned(fit):
        return np.inf
    if not known:
        return 1.0
    (residual, jacobian), weights = misfit.linearize(fit.x[None]), fit.weights
    # The force that holds a cell tells how far it would move if it were free.
    compliance, misses = _compliance(fit, weights), np.abs(jacobian.pull(weights * residual)[0])
    misses *= compliance * np.sqrt(known / (known - tied))
    scores = misses / np.sqrt(compliance * fit.unit)
    if misfit.roughness and misfit.roughness.power == 1:  # a blocky surface gives way instead, and leaves a spike
        spikes = np.abs(fit.x - ndimage.median_filter(fit.x.reshape(data.forward.cells.shape), 3).ravel())
        usual = rms(spikes[~misfit.known]) + 0.01 * fit.x.mean() + 1e-9
        scores[drilled] = np.maximum(scores, spikes / usual)[drilled]
    if drilled.size > 3 and np.median(misses[drilled]) > 0.5 * fit.x[drilled].std() > 0:  # no better than their mean
        return np.inf
    # A well beside a fault may be far off, and so may many cells of a line or a band.
    others, found = np.setdiff1d(np.flatnonzero(misfit.known), drilled), []
    if drilled.size:
        found.append((rms(np.minimum(scores[drilled], 4)), drilled.size))
    if others.size:
        found.append((np.median(scores[others]) / 0.8, others.size))
    return float(max(np.inf if score > 1.3 + 0.8 / np.sqrt(size) else max(score, 1) for score, size in found))


def patterned(fit: BasinFit) -> bool:
    """Return whether the residuals are more than noise, or the basement had to be jagged to make them so."""
    misfit, data, rows = fit.misfit, fit.misfit.data, fit.misfit.data.used.size
    residual = misfit.residual(fit.x[None])[0, :rows]
    outliers = fit.data_norm.quadratic and fit.noise > 3 * np.median(np.abs(residual))
    if data.observations.stated.any() and fit.noise > 1.5 + 5 / np.sqrt(rows) and not outliers:
        return True
    negligible = np.abs(residual / data.weight).max() < 1e-3 * np.abs(misfit.basin(fit.x)).max()
    if data.forward.filter is not None or negligible:  # a filter makes even pure noise alike at neighbouring stations
        return False
    return _likeness(data, residual * np.sqrt(fit.weights[:rows])) > 0.15 + 2.5 / np.sqrt(rows) or _jagged(fit)


def _compliance(fit: BasinFit, weights: Floats) -> Floats:
    """Return about how far a unit force moves each cell: the diagonal of (JᵀWJ)⁻¹ for an even basin of its depth."""
    misfit, rows = fit.misfit, fit.misfit.data.used.size
    assert misfit.roughness
    rough = weights[rows:].mean() * misfit.roughness.factor(misfit.damping) ** 2 * misfit.roughness.symbol
    roots = np.sqrt(fit.x[misfit.known])
    depths = np.linspace(roots.min(), roots.max(), 3) ** 2
    symbols = (weights[:rows].mean() * misfit.factor**2 * misfit.data.symbol(depth) + rough for depth in depths)
    spectra = np.maximum([symbol.ravel()[1:] for symbol in symbols], 1e-300)
    alone, hemmed = (
        np.interp(fit.x, depths, each) for each in (np.mean(1 / spectra, axis=1), 1 / spectra.mean(axis=1))
    )
    # A cell among other known ones is stiffer: about midway to one whose neighbours are all held.
    crowded = (
        ndimage.uniform_filter(9.0 * misfit.known.reshape(misfit.data.forward.cells.shape), 3, mode="constant") > 2.5
    )
    return np.where(crowded.ravel(), np.sqrt(alone * hemmed), alone)


def _jagged(fit: BasinFit) -> bool:
    """Return whether the basement is far more jagged than slabs of its field, as when it imitates shallow sources."""
    data, shape, mean = fit.misfit.data, fit.misfit.data.forward.cells.shape, fit.x.mean()
    slabs = data.on_cells(fit.misfit.basin(fit.x)[data.used]) / slab(data.forward.density.faded(mean))
    ours, theirs = (
        np.std(grid - ndimage.gaussian_filter(grid, 1.5, mode="nearest"))
        for grid in (fit.x.reshape(shape), slabs.reshape(shape))
    )
    return bool(ours > max(5.5 * theirs, 0.3 * mean))


def offset_of(misfit: BasinMisfit, depth: Floats, left: Floats) -> float:
    """Return the RMS of the plane through what is `left` at the used stations, or 0 if that is small for this basin."""
    data = misfit.data
    if not data.level:
        return 0.0
    plane = data.plane()[:, data.used].T
    trend = plane @ np.linalg.lstsq(plane, left)[0]
    size, basin = rms(trend), rms(misfit.basin(depth)[data.used])
    return size if size > max(0.3 * np.std(left - trend), _OFFSET * basin) else 0.0


def on_rim(misfit: BasinMisfit) -> bool:
    """Return whether there are known depths, but all lie where gravity suggests little fill."""
    if not (misfit.known.any() and misfit.data.level):
        return False
    slabs = smoothed(misfit.data.forward.cells, first_model(misfit, None)[1])
    return bool(slabs[misfit.known].max() < _RIM * slabs.max())


def open_rim(fit: BasinFit) -> str:
    """Return a sentence that asks for extend=True, if the basin is cut off where it is deep."""
    cells = fit.misfit.data.forward.cells
    depth = fit.x.reshape(cells.shape)
    sides = [depth[:, 0], depth[:, -1], *([] if cells.northing is None else [depth[0], depth[-1]])]
    rim = max(np.quantile(side, 0.9) for side in sides)
    if cells.extend or rim <= _OPEN * np.quantile(depth, 0.95):
        return ""
    return "The fill is thick at the edge of the survey. If the basin goes on past it, pass extend=True."


def advice_for(fit: BasinFit, regional: bool, faults: list[str], borne_out: bool) -> str:
    """Return what to try if the basin misfits, without what was done already.

    `regional` says if it has one, and `borne_out` if the known depths confirm its error bars.
    """
    misfit, lines = fit.misfit, [open_rim(fit)]
    if not (lines[0] or misfit.data.forward.cells.extend):
        lines.append("If the basin goes on past the survey, pass extend=True.")
    if not regional:
        lines.append("If the data hold a regional field, give wells and regional=, or subtract it.")
    if faults and borne_out:
        lines.append("The depths can still be used within depth_std. Only more known depths will improve them.")
    else:
        lines.append("Check also density_contrast" + " and the known depths" * bool(misfit.known.any()) + ".")
    if not faults and misfit.roughness and misfit.roughness.power != 1:
        lines.append("If the basement is faulted, try regularization='blocky'.")
    if not faults and fit.data_norm.quadratic:
        lines.append("If a few readings are far off, try norm=1.")
    return " ".join(filter(None, lines))


def faults_of(fit: BasinFit, response: Floats, regional: Floats, noise: float, deepest: float) -> list[str]:
    """Return the reasons why the basin's `response`, which includes the `regional`, does not explain the data."""
    misfit, data, used, faults = fit.misfit, fit.misfit.data, fit.misfit.data.used, []
    observed = data.observations.values[used]
    residual, anomaly = observed - response[used], observed - regional[used]
    if data.forward.filter is None:
        most = misfit.factor * float(slab(data.forward.density.mass(np.array(deepest))))
        if (beyond := np.quantile(anomaly * np.sign(most), 0.98)) > abs(most) + 3 * noise:
            faults.append(
                f"The anomaly reaches {beyond * np.sign(most):.3g} mGal, but a basin as deep as the fill can be gives "
                f"only {most:.3g} mGal."
            )
    left, terms = residual, misfit.terms[:, used].T
    if misfit.other_sources is not None and terms.size:  # what has the regional's shape could as well be part of it
        left = residual - terms @ np.linalg.lstsq(terms, residual)[0]
    if (size := offset_of(misfit, fit.x, left)) > 4 * noise / np.sqrt(used.size):
        faults.append(f"The basin leaves an offset or a trend of {size:.3g} mGal in the data.")
    if misfit.other_sources is not None and residual.std() > 2 * noise and residual.var() > 0.7 * anomaly.var():
        faults.append(
            f"The basement explains only {max(1 - residual.var() / max(anomaly.var(), 1e-300), 0):.0%} of the "
            "variation of the anomaly. The rest is put down to other sources, so gravity says little about its shape."
        )
    return faults


def _likeness(data: BasinData, residual: Floats) -> float:
    """Return the correlation of the residuals with those at the nearest station, without removing their mean."""
    cells, places = data.forward.cells, data.forward.places[data.used, :2]
    if len(places) > _MOST_NEIGHBOURS:  # the cells next to each other are quicker to find
        grid = np.nan_to_num(data.on_cells(residual, fill=False)).reshape(cells.shape)
        if (both := grid[:, 1:] * grid[:, :-1]).any():
            return float(both[both != 0].mean() / np.mean(grid[grid != 0] ** 2))
    nearest = KDTree(places).query(places, 2)[1]
    other = np.where(nearest[:, 0] == np.arange(len(places)), nearest[:, 1], nearest[:, 0])
    return float(residual @ residual[other] / max(residual @ residual, 1e-300))
