"""Fit every number of bodies, for each shape and each trend, and score the fits."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from ...._types import Bools, Floats
from ....errors import GeowbError
from ....methods.gravity.survey import measured
from ....models.bodies import SIZES, body_model
from ....models.kinds import assign
from ....solvers.appraisal import MEDIAN_TO_DEVIATION
from ....solvers.norms import Lp
from ...body_start import WrongSign, ground_level, growing_bodies, improved
from ...estimates import fitted_model
from ...fitting import MisfitSettings
from ...solving import ONLY, Fit
from ...uncertainty import assess

#: A score within this of the best is as good as the best, and one beyond `CLEAR` is clearly worse.
CLOSE, CLEAR = 2.0, 10.0

_MOST_BODIES = 6
_OUTLIER = 4.5  # robust deviations
_LEAST_NOISE = 1e-3  # of the anomaly's range, for data without errors


@dataclass(frozen=True)
class Candidate:
    """The fit of so many `bodies` of one `shape`, with a polynomial of the order `trend`."""

    shape: str
    trend: int
    bodies: int
    fit: Fit
    #: In units of the errors.
    residual: Floats

    @property
    def unknowns(self) -> int:
        return self.fit.misfit.size

    def score(self, robust: bool = False, unknowns: int | None = None) -> float:
        """Return Schwarz's criterion, with Hurvich and Tsai's correction for few data.

        The noise is estimated with the model, but is never less than the stated errors.
        """
        misfit, size = self.fit.misfit, self.residual.size
        least = 1.0
        if not misfit.observations.stated.any():
            least = _LEAST_NOISE * float(np.median(misfit.observations.reference[misfit.used] * misfit.weight))
        if robust:
            spread = np.sqrt(2) * np.abs(self.residual).mean()
            cost = 2 * size * (np.log(max(spread / least, 1)) + min(spread / least, 1))
        else:
            ratio = float(self.residual @ self.residual) / size / least**2
            cost = size * (np.log(max(ratio, 1)) + min(ratio, 1))
        unknowns = self.unknowns if unknowns is None else unknowns
        return float(cost + unknowns * np.log(max(size, 20)) * size / max(size - unknowns - 1, 1))

    def model(self) -> xr.Dataset:
        """Return the fitted model with its errors."""
        return fitted_model(self.fit, assess(self.fit, Lp(2)))


class Search:
    """Adds bodies for each shape and trend, until one more no longer improves the score. `tick` follows each fit."""

    def __init__(
        self,
        key: str,
        data: xr.Dataset,
        settings: MisfitSettings,
        contrast: float,
        areal: bool,
        tick: Callable[[], None] | None,
    ) -> None:
        self.key, self.data, self.settings, self.contrast, self.areal = key, data, settings, contrast, areal
        self._tick = tick
        self.size = sum(int(np.isfinite(data[quantity.name].values).sum()) for quantity in measured(data))
        if self.size < 8:
            raise GeowbError(f"Only {self.size} stations hold data. Choosing bodies takes 8; with fewer use invert.")
        #: The stations that the comparison leaves out.
        self.outliers: Bools = np.zeros(data["gravity"].size, bool)

    def run(self, shapes: Sequence[str], trends: Sequence[int], wanted: int | None) -> list[Candidate]:
        """Return a least-squares fit of each form, made without the outliers of the best robust fit."""
        found = [self._fit(self._empty(shapes[0], order), order, Lp(1)) for order in trends]
        chains = [self._chain(shape, order, self.contrast) for shape, order in product(shapes, trends)]
        for _ in range(_MOST_BODIES if wanted is None else wanted):
            grown = [each for chain in chains if (each := next(chain, None)) is not None]
            before = min(each.score(robust=True) for each in found)
            found += grown
            # If one more body nearly improves the score, two more may do so.
            if wanted is None and min((each.score(robust=True) for each in grown), default=np.inf) > before + CLOSE:
                break
        if wanted is not None and not any(each.bodies == wanted for each in found):
            raise GeowbError(
                f"These data do not allow bodies={wanted} of {self.contrast:g} kg/m³: they are too few, or their "
                "anomaly has the other sign. Leave bodies= out."
            )
        self._set_aside(min(found, key=lambda each: each.score(robust=True)))
        return [self._least_squares(each) for each in found]

    def opposite(self, shape: str, trends: Sequence[int]) -> float:
        """Return the best score of one body of the other sign."""
        fits = [each for order in trends if (each := next(self._chain(shape, order, -self.contrast), None))]
        return min((self._least_squares(each).score() for each in fits), default=np.inf)

    def _empty(self, shape: str, order: int) -> xr.Dataset:
        names = (*SIZES[shape], "depth", "position", *["northing"] * self.areal)
        values: dict[str, Any] = {name: [] for name in names} | {"density_contrast": self.contrast}
        return body_model(shape, values, order, ground_level(self.data))

    def _chain(self, shape: str, order: int, contrast: float) -> Iterator[Candidate]:
        """Yield one body, two bodies and so on, each fitted by least absolute deviations."""
        try:
            for model in growing_bodies({self.key: self.data}, contrast, shape, order, None):
                candidate = self._fit(model, order, None)
                if candidate.unknowns > 0.6 * self.size:
                    return
                yield candidate
        except WrongSign:
            return

    def _fit(self, start: xr.Dataset, order: int, norm: Lp | None) -> Candidate:
        """Fit the `start` under the `norm`. Without a norm, take it as it is."""
        misfit = self.settings.misfit({self.key: self.data}, start)
        x = misfit.start[None] if norm is None else improved(misfit, misfit.start[None], norm, 1e-4)
        if self._tick:
            self._tick()
        return Candidate(
            start.attrs["kind"], order, start.sizes["body"], Fit(misfit, x[0], 0), misfit.residual(x, ONLY)[0]
        )

    def _least_squares(self, robust: Candidate) -> Candidate:
        misfit = robust.fit.misfit
        layout = misfit.experiment.layout
        model = assign(layout.model, layout.variables(misfit.values(robust.fit.x[None])[0]))
        return self._fit(model, robust.trend, Lp(2))

    def _set_aside(self, robust: Candidate) -> None:
        """Blank the stations that the `robust` fit misses by far."""
        misfit, sizes = robust.fit.misfit, np.abs(robust.residual)
        least = 1.0 if misfit.observations.stated.any() else 0.2  # 1 % of the range
        # Least absolute deviations fit as many data exactly as there are unknowns.
        deviation = max(MEDIAN_TO_DEVIATION * float(np.median(np.sort(sizes)[robust.unknowns :])), least)
        wild = misfit.used[sizes > _OUTLIER * deviation]
        self.outliers[wild[wild < self.outliers.size]] = True
        values = self.data.variables["gravity"]
        kept = np.where(self.outliers.reshape(values.shape), np.nan, values.values)
        self.data = self.data.assign(gravity=values.copy(data=kept))
