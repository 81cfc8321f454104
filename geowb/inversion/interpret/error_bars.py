"""Error bars that allow for the choice of the model: its rivals, and what it leaves out."""

from dataclasses import replace

import numpy as np

from ..._types import Floats
from ...models.layering import LayerLayout
from ...models.weak_prior import PRIOR, prior_places
from ..fitting import Outcome
from ..uncertainty import Uncertainty, assess, with_covariance
from .candidates import Candidate, Search
from .starts import Earth
from .unmodelled import Linear, beyond_the_basis, from_assumptions, from_missing_layers

_AKAIKE = 2.0  # the price of an unknown among rivals: the simplest model is not the likeliest to be true
_TEMPERATURE = 2.0  # divides the differences of the scores, so that more rivals count
_LEAST_WEIGHT = 0.003


def rival_weights(search: Search, candidates: list[Candidate]) -> Floats:
    """Return how much each candidate counts in the error bars. The weights add up to 1."""
    scores = search.scores(candidates, _AKAIKE)
    weights = np.exp(-(scores - scores.min()) / (2 * _TEMPERATURE))
    return weights / weights.sum()


def widened(outcome: Outcome, search: Search, chosen: Candidate, places: Floats | None) -> Uncertainty:
    """Return the uncertainty of the fit of `chosen`. `places` (m) are those of a line's soundings.

    The weak prior picks one of the equivalent models, but is no knowledge, so it does not narrow the error bars.
    """
    misfit = outcome.fit.misfit
    layout = misfit.experiment.layout
    assert isinstance(layout, LayerLayout)
    bare = misfit.with_penalties([each for each in layout.penalties() if each.name != PRIOR])
    fit, size = replace(outcome.fit, misfit=bare), misfit.free.size
    linearised = assess(fit, outcome.settings.data_norm(size))
    covariance = linearised.appraisal.covariance * search.noise.redundancy
    covariance[:size, :size] += _between_rivals(search, chosen, layout)[np.ix_(misfit.free, misfit.free)]
    linear = Linear(fit, search)
    if "vs" in layout.blocks and search.expectation.held:
        covariance += from_assumptions(linear, search)
    if places is not None:
        covariance += beyond_the_basis(linear, search, places)
    elif search.layers is None:
        covariance += from_missing_layers(linear, search)
    return with_covariance(fit, linearised, covariance)


def _between_rivals(search: Search, chosen: Candidate, layout: LayerLayout) -> Floats:
    """Return the weighted mean square distance of the rivals from `chosen`, as a covariance of its parameters."""
    allowed = search.allowed()
    rivals = search.leaders(allowed, len(allowed))
    distance = prior_places(replace(layout.basis, terms=max(each.earth["thickness"].shape[1] for each in rivals)))
    design, covariance = layout.basis.at(distance), np.zeros((layout.size, layout.size))
    free = ~layout.fixed.reshape(-1, layout.terms)

    def columns(earth: Earth) -> Earth:
        own = replace(layout.basis, terms=earth["thickness"].shape[1]).at(distance)
        return {name: values @ own.T for name, values in earth.items()}

    own, depths = columns(chosen.earth), search.expectation.ranges["depth"]
    for rival, weight in zip(rivals, rival_weights(search, rivals), strict=True):
        if weight < _LEAST_WEIGHT or rival.same_as(chosen):
            continue
        gap = _gap(own, columns(rival.earth), depths)
        # What the free terms cannot express is as uncertain all along the line, so it goes to the constant term.
        terms = np.zeros(free.shape)
        for curve in np.flatnonzero(free.any(axis=1)):
            terms[curve, free[curve]] = np.linalg.lstsq(design[:, free[curve]], gap[curve])[0]
        rest = gap - terms @ design.T
        covariance += weight * np.outer(terms, terms)
        covariance[:: layout.terms, :: layout.terms] += weight * rest @ rest.T / distance.size
    return covariance


def _gap(own: Earth, rival: Earth, depths: tuple[float, float]) -> Floats:
    """Return how a rival differs in each logarithm, shaped (curve, place), though it may have other layers.

    Each boundary is compared with the rival's nearest one of a like contrast. Each layer is compared with the
    rival's mean over the depths between the two boundaries so found.
    """
    names = [name for name in own if name != "thickness"]
    bases, others = (np.logaddexp.accumulate(each["thickness"], axis=0) for each in (own, rival))
    matched = bases.copy()
    if len(others) and len(bases):
        steps, their_steps = (np.diff([each[name] for name in names], axis=1) for each in (own, rival))
        unlike = np.einsum("nlp,nmp->lmp", steps, their_steps) < 0
        apart = np.abs(bases[:, None] - others).mean(axis=2) + unlike.mean(axis=2)
        matched = others[
            np.arange(len(bases))
            if len(others) == len(bases) and apart.trace() < len(bases) / 2
            else apart.argmin(axis=1)
        ]
    elif len(bases):
        matched = bases + 1  # the rival has no boundary at all
    # A change of depth in proportion to the chosen depth keeps the linearised error of a depth right.
    moves = np.vstack([np.zeros(own["thickness"].shape[1]), np.exp(bases) * (matched - bases)])
    gaps = {"thickness": np.diff(moves, axis=0) / np.exp(own["thickness"])}
    ends = np.ones((1, bases.shape[1]))
    every = np.vstack([bases, others, np.log(depths)[:, None] * ends])
    top, bottom = every.min(axis=0, keepdims=True) - 0.5, every.max(axis=0, keepdims=True) + 0.5
    edges, theirs = np.vstack([top, bases, bottom]), np.vstack([top, others, bottom])
    between = np.vstack([top, matched, bottom])
    lost = np.diff(between, axis=0) <= 0  # the rival lacks this layer, so its own depths are used
    upper, lower = np.where(lost, edges[:-1], between[:-1]), np.where(lost, edges[1:], between[1:])
    overlap = np.maximum(np.minimum(lower[:, None], theirs[1:]) - np.maximum(upper[:, None], theirs[:-1]), 0) + 1e-12
    for name in names:
        gaps[name] = (overlap * rival[name]).sum(axis=1) / overlap.sum(axis=1) - own[name]
    return np.vstack([gaps[name] for name in own])
