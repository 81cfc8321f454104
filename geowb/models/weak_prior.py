"""The weak prior that prefers the moderate one of equivalent layered models, as rows of the objective."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._types import Floats, Ints
from ..solvers.norms import Lp, Norm
from .bases import Basis

PRIOR = "weak_prior"

#: The factor by which a value may lie outside its preferred range for the cost of one standard deviation.
LEEWAY = {"resistivity": 4.0, "vp": 1.6, "vs": 1.6, "depth": 2.0}
_INSIDE = 0.3  # standard deviations from the middle of a range to its ends
_THINNESS = 0.7  # the deviation of ln(thickness / depth of the base)
# That of the change in a logarithm from one place on a line to the next. Velocities vary least.
_LATERAL, _LATERAL_VELOCITY = 0.7, 0.15


@dataclass(frozen=True)
class WeakPrior:
    """Pulls each layer towards its preferred range, away from being thin, and towards its neighbours on a line.

    `spans` gives each property's place among the parameters, and `design`, shaped (place, term), the basis at the
    places where the prior acts. `ranges` holds the logarithms of each range's ends, shaped (batch or 1, 2).
    """

    spans: Mapping[str, slice]
    design: Floats
    ranges: Mapping[str, Floats]
    weight: float = 1.0
    name: str = PRIOR
    norm: Norm = Lp(2)  # noqa: RUF009

    @property
    def size(self) -> int:
        places, terms = self.design.shape
        curves = {name: (span.stop - span.start) // terms for name, span in self.spans.items()}
        pulled = sum(curves["thickness" if name == "depth" else name] for name in self.ranges)
        return places * (pulled + max(curves["thickness"] - 1, 0)) + (places - 1) * sum(curves.values())

    def take(self, members: Ints) -> "WeakPrior":
        """Return the prior of some `members` of a batch that has ranges for each."""
        return replace(self, ranges={name: ends[members] for name, ends in self.ranges.items()})

    def residual(self, values: Floats) -> Floats:
        curves = self._curves(values)
        depth = np.logaddexp.accumulate(curves[..., self._own("thickness")], axis=2)
        rows = [self._pull(name, depth if name == "depth" else curves[..., self._own(name)])[0] for name in self.ranges]
        rows.append((curves[..., self._own("thickness")] - depth)[..., 1:] / _THINNESS)
        rows.append((curves[:, 1:] - curves[:, :-1]) / self._lateral(curves.shape[2]))
        return -self.weight * np.concatenate([each.reshape(len(values), -1) for each in rows], axis=1)

    def jacobian(self, values: Floats) -> Floats:
        curves, thickness = self._curves(values), self._own("thickness")
        identity = np.eye(curves.shape[2])
        depth = np.logaddexp.accumulate(curves[..., thickness], axis=2)
        share = np.exp(np.minimum(curves[..., None, thickness] - depth[..., None], 0)) * np.tri(depth.shape[2])
        by_depth = share @ identity[thickness]
        local = [
            self._pull(name, depth)[1][..., None] * by_depth
            if name == "depth"
            else self._pull(name, curves[..., self._own(name)])[1][..., None] * identity[self._own(name)]
            for name in self.ranges
        ]
        local.append((identity[thickness] - by_depth)[:, :, 1:] / _THINNESS)
        batch, size = values.shape
        rows = [(each[..., None] * self.design[:, None, None]).reshape(batch, -1, size) for each in local]
        if len(self.design) > 1:
            lateral = (identity / self._lateral(len(identity)))[..., None] * np.diff(self.design, axis=0)[:, None, None]
            rows.append(np.tile(lateral.reshape(-1, size), (batch, 1, 1)))
        return self.weight * np.concatenate(rows, axis=1)

    def _lateral(self, curves: int) -> Floats:
        deviation = np.full(curves, _LATERAL)
        for name in {"vp", "vs"} & set(self.spans):
            deviation[self._own(name)] = _LATERAL_VELOCITY
        return deviation

    def _own(self, name: str) -> slice:
        terms = self.design.shape[1]
        return slice(self.spans[name].start // terms, self.spans[name].stop // terms)

    def _curves(self, values: Floats) -> Floats:
        """Return every logarithm at every place, shaped (batch, place, curve)."""
        return self.design @ values.reshape(len(values), -1, self.design.shape[1]).transpose(0, 2, 1)

    def _pull(self, name: str, logarithm: Floats) -> tuple[Floats, Floats]:
        """Return the rows of one range, which are shallow inside it and steeper outside, and their slopes."""
        low, high = self.ranges[name].T[..., None, None]
        inner = 0.0 if name == "depth" else 2 * _INSIDE / np.maximum(high - low, np.log(LEEWAY[name]))
        outside = (logarithm - np.minimum(np.maximum(logarithm, low), high)) / np.log(LEEWAY[name])
        return inner * (logarithm - (low + high) / 2) + outside, inner + (outside != 0) / np.log(LEEWAY[name])


def carried_prior(attrs: Mapping[Any, Any], spans: Mapping[str, slice], basis: Basis) -> list[WeakPrior]:
    """Return the prior that `prefer` has put in a model's `attrs`, if it has."""
    if "prior_weight" not in attrs:
        return []
    ranges = {name: np.log([attrs[f"prior_{name}"]]) for name in LEEWAY if f"prior_{name}" in attrs}
    return [WeakPrior(spans, basis.at(prior_places(basis)), ranges, float(attrs["prior_weight"]))]


def prior_places(basis: Basis) -> Floats:
    """Return the distances at which the prior acts. They crowd at the ends of a line, where polynomials swing."""
    if basis.name == "cells":
        return basis.probes()
    start, end = basis.extent
    return start + (end - start) * np.sin(np.linspace(0, np.pi / 2, 2 * basis.terms - 1)) ** 2
