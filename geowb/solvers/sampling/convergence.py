"""Whether chains agree, and how many independent draws they are worth (Vehtari and others 2021)."""

import numpy as np
from scipy.special import ndtri

from ..._types import Floats


def diagnose(draws: Floats) -> tuple[Floats, Floats]:
    """Return the rank-normalised split R̂ and the bulk effective sample size of each quantity.

    `draws` is (chain, draw, quantity). R̂ is the greater of that of the values and that of their distances from the
    median. A quantity that never changes gets NaN.
    """
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]]).transpose(2, 0, 1)
    scores = _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    with np.errstate(divide="ignore", invalid="ignore"):
        rhat, size = np.fmax(_rhat(scores), _rhat(folded)), _effective_size(scores)
    still = np.ptp(split, axis=(1, 2)) == 0
    return np.where(still, np.nan, rhat), np.where(still, np.nan, size)


def _normal_scores(values: Floats) -> Floats:
    """Replace each quantity's values, (quantity, chain, draw), by the normal quantiles of their mean ranks."""
    flat = values.reshape(len(values), -1)
    ranks = np.empty(flat.shape)
    for own, rank in zip(flat, ranks, strict=True):
        _, index, counts = np.unique(own, return_inverse=True, return_counts=True)
        rank[:] = (counts.cumsum() - (counts - 1) / 2)[index]
    return np.asarray(ndtri((ranks - 0.375) / (flat.shape[1] + 0.25))).reshape(values.shape)


def _variances(scores: Floats) -> tuple[Floats, Floats]:
    """Return the variance within the chains, and the estimate of the whole that includes their differences."""
    within = scores.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (1 - 1 / scores.shape[2]) + scores.mean(axis=2).var(axis=1, ddof=1)


def _rhat(scores: Floats) -> Floats:
    within, whole = _variances(scores)
    return np.sqrt(whole / within)


def _effective_size(scores: Floats) -> Floats:
    """Sum the autocorrelations in pairs while those are positive and falling (Geyer 1992)."""
    _, chains, length = scores.shape
    spectrum = np.fft.rfft(scores - scores.mean(axis=2, keepdims=True), 2 * length)
    covariance = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=1))[:, : length - length % 2] / length
    within, whole = _variances(scores)
    correlation = 1 - (within[:, None] - covariance) / whole[:, None]
    correlation[:, 0] = 1
    pairs = np.minimum.accumulate(np.maximum(correlation[:, ::2] + correlation[:, 1::2], 0), axis=1)
    return np.asarray(chains * length / np.maximum(2 * pairs.sum(axis=1) - 1, 1 / np.log10(chains * length)))
