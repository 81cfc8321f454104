"""The errors that come from what a model leaves out: more layers, ground between its terms, and assumptions."""

from itertools import pairwise

import numpy as np

from ..._types import Floats
from ...models.kinds import assign
from ...models.layered import layered_model
from ...models.layering import LayerLayout
from ...models.series import series_model
from ...solvers.appraisal import PRIOR_DEVIATION
from ..experiment import Experiment
from ..solving import ONLY, Fit
from .candidates import Search

_MOST_CELLS = 32
_ROUGHNESS = 0.05  # of a logarithm from site to site: what is assumed until the data say more
_CLIP = 2.5  # deviations: a robust fit gives a larger residual no more say
#: The deviation of the logarithm of an assumed property: in common to all layers, and in each.
_ASSUMED = {"vp": (0.25, 0.2), "density": (0.0, 0.08)}
#: The deviation of the contrast, in logarithms, across a boundary that the model lacks. First arrivals have no
#: linear response to such a boundary, so vp is not here.
_CONTRAST = {"resistivity": 1.0, "vs": 0.35}
_PARTS = 4  # into which each layer is cut, evenly in the logarithm of depth
_ODDS = 0.5  # that a layer holds a further boundary, before the data are seen
_MOST_EVIDENCE = 3.0  # ln of the factor by which residuals may raise those odds. Stronger signs have become rivals


class Linear:
    """A fit as a linear problem whose rows have unit variance."""

    def __init__(self, fit: Fit, search: Search) -> None:
        self.misfit = misfit = fit.misfit
        assert isinstance(misfit.experiment.layout, LayerLayout)
        self.layout, self.values, rows = misfit.experiment.layout, misfit.values(fit.x[None])[0], misfit.used.size
        residuals, jacobian = misfit.linearize(fit.x[None], ONLY)
        matrix = jacobian.matrix[0]
        if jacobian.offsets:
            matrix = np.hstack([matrix, jacobian.offsets.apply(np.eye(jacobian.offsets.size)).T])
        weight = np.ones(len(matrix))
        weight[:rows] = search.noise.weight[misfit.used] / misfit.weight
        if search.noise.robust:
            weight[:rows] *= _CLIP / np.maximum(np.abs(weight * residuals[0])[:rows], _CLIP)
        self.matrix, self.residual = matrix * weight[:, None], residuals[0] * weight
        self._weight = weight[:rows] * misfit.weight

    def whitened(self, columns: Floats) -> Floats:
        """Return changes of the response, shaped (row of the experiment, change), on the rows of this problem."""
        rows = np.zeros((len(self.matrix), columns.shape[1]))
        rows[: self._weight.size] = np.nan_to_num(columns[self.misfit.used]) * self._weight[:, None]
        return rows

    def response(self, whitened: Floats) -> Floats:
        """Return how far each of the `whitened` changes would move the fitted unknowns."""
        hessian = self.matrix.T @ self.matrix + np.eye(self.matrix.shape[1]) / PRIOR_DEVIATION**2
        return np.linalg.solve(hessian, self.matrix.T @ whitened)


def from_assumptions(linear: Linear, search: Search) -> Floats:
    """Return the covariance of the unknowns that comes from the density and the vp that surface waves assume."""
    from ...methods.seismic.surface_waves import ASSUMED_RATIO  # loads slowly, and other methods do not need it

    variables = linear.layout.variables(linear.values)
    assumed = [name for name in _ASSUMED if name not in search.expectation.estimated]
    if "vp" in assumed:
        variables["vp"] = variables["vs"].copy()
        variables["vp"].values.reshape(linear.layout.layers, -1)[:, 0] *= ASSUMED_RATIO
    experiment = Experiment(search.datasets, assign(linear.layout.model, variables))
    jacobian, changes = experiment.linearize(experiment.layout.values[None])[1][0], []
    for name in (name for name in assumed if name in experiment.layout.blocks):
        by_layer = jacobian[:, experiment.layout.blocks[name].span][:, :: linear.layout.terms]
        common, own = _ASSUMED[name]
        changes += [common * by_layer.sum(axis=1, keepdims=True), own * by_layer]
    response = linear.response(linear.whitened(np.hstack(changes)))
    return response @ response.T


def from_missing_layers(linear: Linear, search: Search) -> Floats:
    """Return the covariance of the unknowns that comes from boundaries which leave too little trace to be found.

    The upper or the lower part of any layer may differ from the rest. Each such case counts by its probability, given
    the data. It misleads the fit, and it makes the ground within that layer differ from the layer's one value.
    """
    misfit, layout = linear.misfit, linear.layout
    finer = _in_parts(search, layout, linear.values)
    jacobian = finer.linearize(finer.layout.values[None])[1][0]
    upper = np.tri(_PARTS - 1, _PARTS).T
    cases = np.kron(np.eye(layout.layers), np.hstack([upper, 1 - upper]))  # (part, case)
    shares = cases.reshape(layout.layers, _PARTS, -1).mean(axis=1)  # (layer, case)
    covariance = np.zeros((linear.matrix.shape[1],) * 2)
    for name in (name for name in _CONTRAST if name in search.expectation.estimated):
        effect = linear.whitened(jacobian[:, finer.layout.blocks[name].span] @ cases)
        response = linear.response(effect)
        unexplained = effect - linear.matrix @ response
        variance = 1 / ((effect * unexplained).sum(axis=0) + _CONTRAST[name] ** -2)
        contrast = variance * (linear.residual @ unexplained)
        evidence = np.exp(np.minimum(contrast**2 / variance / 2, _MOST_EVIDENCE)) * np.sqrt(variance) / _CONTRAST[name]
        odds = _ODDS / (2 * _PARTS - 2) * evidence
        known = [each.placed(layout.layers).layer for each in search.known if each.name == name]
        odds[shares[np.array(known, int) - 1].any(axis=0)] = 0  # a log has measured those layers
        square = odds / (1 + odds.sum()) * (variance + contrast**2)
        own = np.searchsorted(misfit.free, np.arange(layout.size)[layout.blocks[name].span])
        response[own] -= shares
        covariance += (response * square) @ response.T
        covariance[own, own] += (shares * (1 - shares)) @ square
    return covariance


def _in_parts(search: Search, layout: LayerLayout, values: Floats) -> Experiment:
    """Return the data over the same ground with each layer cut into parts."""
    properties = {name: layout.take(values[None], name)[0] for name in layout.blocks}
    bases, (least, greatest) = properties.pop("thickness").cumsum(), search.expectation.ranges["depth"]
    edges = np.log([min([least, *bases[:1] / 2]), *bases, max([greatest, *bases[-1:] * 2])])
    cuts = np.exp(np.interp(np.arange(1, _PARTS * layout.layers) / _PARTS, np.arange(edges.size), edges))
    parts = {name: own.repeat(_PARTS) for name, own in properties.items()}
    return Experiment(search.datasets, layered_model(np.diff(cuts, prepend=0), **parts))


def beyond_the_basis(linear: Linear, search: Search, places: Floats) -> Floats:
    """Return the covariance of the unknowns that comes from ground which departs from the series at each site.

    The departures are random effects, with one variance for each layer's property and thickness, which is estimated
    from the residuals by MacKay's iteration. They are an error themselves, and they also mislead the series.
    """
    misfit, layout = linear.misfit, linear.layout
    curves = np.flatnonzero(~layout.fixed[:: layout.terms] & misfit.sensed[:: layout.terms])
    local = _by_cell(search, layout, linear.values, places)[:, curves]
    cells = local.shape[2]
    local = linear.whitened(local.reshape(len(local), -1))
    response = linear.response(local)
    unexplained = local - linear.matrix @ response
    hessian, gradient = local.T @ unexplained, linear.residual @ unexplained
    variance = np.full(curves.size, _ROUGHNESS**2)
    for _ in range(6):
        spread = np.linalg.inv(hessian + np.diag(1 / variance.repeat(cells)))
        determined = cells - np.diag(spread).reshape(-1, cells).sum(axis=1) / variance
        variance = (((spread @ gradient) ** 2).reshape(-1, cells).sum(axis=1) + _ROUGHNESS**2) / (determined + 1)
    covariance = (response * variance.repeat(cells)) @ response.T
    constant = np.searchsorted(misfit.free, curves * layout.terms)
    covariance[constant, constant] += variance
    return covariance


def _by_cell(search: Search, layout: LayerLayout, values: Floats, places: Floats) -> Floats:
    """Return the locally 1D derivatives by each logarithm in each stretch of the line, shaped (row, curve, cell)."""
    groups = np.array_split(places, min(places.size, _MOST_CELLS))
    inner = [(left[-1] + right[0]) / 2 for left, right in pairwise(groups)]
    centres = np.array([group.mean() for group in groups])
    columns = layout.columns(centres)
    tables = {name: columns.take(values[None], name).T for name in layout.blocks}
    layers = layered_model(**{name: table[:, 0] for name, table in tables.items()})
    experiment = Experiment(search.datasets, series_model(layers, "cells", nodes=[places[0], *inner, places[-1]]))
    local = np.log(np.concatenate([table.ravel() for table in tables.values()]))
    return experiment.linearize(local[None])[1][0].reshape(experiment.size, -1, centres.size)
