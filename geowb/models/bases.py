"""The seven bases in which a property's logarithm is expanded along a profile."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre, polynomial

from .._types import Floats

POLYNOMIALS = {
    "legendre": legendre.legvander,
    "chebyshev": chebyshev.chebvander,
    "power": polynomial.polyvander,
}
GLOBAL_BASES = (*POLYNOMIALS, "fourier")
NODAL_BASES = ("spline", "lagrange", "cells")


def term_count(basis: str, order: int) -> int:
    """Return the number of terms up to `order`: a Fourier series has a cosine and a sine for each."""
    return 2 * order + 1 if basis == "fourier" else order + 1


@dataclass(frozen=True)
class Basis:
    """`terms` functions on `extent`, each keeping its end value outside it.

    Polynomials map the extent to [-1, 1]. The Fourier terms are 1, cos πu, sin πu, cos 2πu, ... with u from 0
    to 1 over the extent: the period is twice the profile, so that its two ends need not match. `nodes` are
    the nodes of a Lagrange polynomial or a natural cubic spline, or the edges of cells.
    """

    name: str
    terms: int
    extent: tuple[float, float]
    nodes: Floats

    @property
    def nodal(self) -> bool:
        return self.name in NODAL_BASES

    def constant(self) -> Floats:
        """Return the coefficients of the function that is 1 everywhere."""
        return np.ones(self.terms) if self.nodal else np.eye(self.terms)[0]

    def at(self, distance: Floats) -> Floats:
        """Return every function at every `distance` (m), shaped (distance, term)."""
        if self.terms == 1:
            return np.ones((distance.size, 1))
        start, end = self.extent
        distance = np.clip(distance, start, end)
        unit = (distance - start) / (end - start)
        if self.name in POLYNOMIALS:
            return POLYNOMIALS[self.name](2 * unit - 1, self.terms - 1)
        if self.name == "fourier":
            term = np.arange(self.terms)
            angle = np.pi * unit[:, None] * ((term + 1) // 2)
            return np.where((term % 2 == 1) | (term == 0), np.cos(angle), np.sin(angle))
        identity = np.eye(self.terms)
        if self.name == "cells":
            return identity[np.searchsorted(self.nodes[1:-1], distance, side="right")]
        if self.name == "lagrange":
            at_nodes = chebyshev.chebvander(2 * (self.nodes - start) / (end - start) - 1, self.terms - 1)
            return np.linalg.solve(at_nodes.T, chebyshev.chebvander(2 * unit - 1, self.terms - 1).T).T
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.nodes, identity, bc_type="natural")(distance)

    def mean(self, left: Floats, right: Floats) -> Floats:
        """Return every function's integral mean over each interval, or its value where one has no length."""
        breaks = self.nodes if self.nodal else np.array(self.extent)
        edges = np.column_stack([left, np.clip(breaks, left[:, None], right[:, None]), right])
        lengths = np.diff(edges, axis=1)
        order = {"cells": 1, "spline": 2, "fourier": self.terms + 8}.get(self.name, self.terms // 2 + 1)
        points, weights = legendre.leggauss(order)
        places = edges[:, :-1, None] + lengths[..., None] * (points + 1) / 2
        values = self.at(places.ravel()).reshape(*places.shape, self.terms)
        integral = np.einsum("ks,q,ksqt->kt", lengths, weights / 2, values)
        width = (right - left)[:, None]
        return np.where(width > 0, integral / np.where(width > 0, width, 1), self.at(left))

    def probes(self) -> Floats:
        """Return distances close enough together to find the extremes of any function in the basis."""
        if self.name == "cells":
            return (self.nodes[:-1] + self.nodes[1:]) / 2
        start, end = self.extent
        if self.name == "spline":
            return np.interp(np.arange(0, self.terms - 0.99, 1 / 16), np.arange(self.terms), self.nodes)
        return np.union1d(
            start + (end - start) * np.sin(np.linspace(0, np.pi / 2, 32 * self.terms - 31)) ** 2, self.nodes
        )
