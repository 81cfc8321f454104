"""Sources other than the basement, as a random field: bell-shaped correlations at several scales, and a plane."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._checks import number
from ...._types import Floats, Ints
from ....errors import GeowbError
from ....solvers.components import bells, related
from ..misfit import BasinData
from .relief import scales

_DENSITY = 0.15
_EXPECTED = 0.02  # the field of other sources at each scale, over that of the typical depth
_REGIONAL = 1 / 8  # of the map's length: longer scales belong to a kriged regional


@dataclass(frozen=True)
class Beliefs:
    """What the user said of the ground. None means not stated."""

    #: The RMS field of other sources, in the data's units.
    other_sources: float | None = None
    #: The deviation of the density contrast, as a fraction of it.
    density: float | None = None
    kriged: bool = False

    @classmethod
    def of(cls, other_sources: float | str, density_std: float | None, contrast: float, kriged: bool) -> "Beliefs":
        """Check the arguments of `invert_basin`."""
        automatic = isinstance(other_sources, str) and other_sources == "auto"
        size = None if automatic else number("other_sources ('auto', or a size in mGal)", other_sources, minimum=0)
        if kriged and size == 0:
            raise GeowbError("A kriged regional is the broad part of the other sources. Leave out other_sources=0.")
        share = None if density_std is None else number("density_std", density_std, minimum=0) / abs(contrast)
        if share and not 0.001 <= share <= 1:
            raise GeowbError(
                f"density_std is {density_std:g} beside a contrast of {contrast:g}. Give it in kg/m³, and no larger "
                "than the contrast; or pass estimate_density=True."
            )
        return cls(size, share, kriged)

    @property
    def default_density(self) -> float:
        """The deviation of ln(contrast) if none is stated. It is 0 if the basement is said to be the only source."""
        return _DENSITY * (self.other_sources != 0)

    @property
    def stated(self) -> bool:
        """Whether these ask for a separation, whatever the data show."""
        return bool(self.other_sources or self.density or self.kriged)


@dataclass(frozen=True)
class Sources:
    """The other sources as the chosen `stations` see them. They have a variance for each length, then the plane's."""

    data: BasinData
    stations: Ints
    beliefs: Beliefs

    @cached_property
    def lengths(self) -> Floats:
        length, dimensions = self.data.forward.cells.length, self.data.places.shape[1]
        return scales(0.6 * length / self.stations.size ** (1 / dimensions), length)[self._wanted]

    @cached_property
    def parts(self) -> Floats:
        """The covariance among the stations that each component gives at unit size."""
        here, plane = self.data.places[self.stations], self._plane[:, self.stations]
        return np.concatenate([bells(here, here, self.lengths), (plane.T @ plane)[None]])

    def prior(self, field: float) -> tuple[Floats, Floats]:
        """Return the mean and covariance of the logarithms of the sizes, for a basin whose typical `field` is given."""
        stated, count = self.beliefs.other_sources, self.lengths.size
        sizes = np.full(count, stated / np.sqrt(count) if stated else _EXPECTED * field)
        sizes[self._broad] *= 4 if self.beliefs.kriged else 1
        covariance = np.pad(related(count, 0.3, 0.1, 0.7) if stated else related(count, 1.0, 0.2, 0.8), (0, 1))
        covariance[-1, -1] = 1.2**2
        return np.log(np.append(sizes, _EXPECTED / 2 * field)), covariance

    def fit(self, residual: Floats, variances: Floats, noise: Floats, share: float) -> tuple[Floats, Floats | None]:
        """Return their field at every station, and its broad part over the cells if the regional is kriged.

        They are kriged from the `residual` at the chosen stations, whose `noise` is a variance. At the other stations
        they also take a `share` of what is then left.
        """
        data, here = self.data, self.data.places[self.stations]
        weights = np.linalg.solve(np.tensordot(variances, self.parts, 1) + np.diag(noise), residual[self.stations])

        def field(places: Floats, own: slice) -> Floats:
            kernels = (bells(some, here, self.lengths[own]) for some in np.array_split(places, len(places) // 2000 + 1))
            return np.concatenate([variances[:-1][own] @ (kernel @ weights) for kernel in kernels])

        found = field(data.places, slice(None)) + variances[-1] * self._plane[:, self.stations] @ weights @ self._plane
        rest = np.setdiff1d(data.used, self.stations)
        found[rest] += share * (residual - found)[rest]
        return found, field(data.forward.cells.centres, self._broad) if self.beliefs.kriged else None

    @property
    def _wanted(self) -> slice:
        return slice(0 if self.beliefs.other_sources == 0 else None)

    @property
    def _broad(self) -> slice:
        return slice(int(np.searchsorted(self.lengths, _REGIONAL * self.data.forward.cells.length)), None)

    @cached_property
    def _plane(self) -> Floats:
        return self.data.plane()[self._wanted]


def spread_out(places: Floats, most: int) -> Ints:
    """Return up to `most` of the `places`, each far from those before it. Every fifth is a close neighbour instead."""
    if len(places) <= max(most, 0):
        return np.arange(len(places))
    chosen, apart, latest = [], np.full(len(places), np.inf), 0
    for index in range(1, most + 1):
        chosen.append(latest)
        squares = ((places - places[latest]) ** 2).sum(axis=1)
        apart = np.minimum(apart, squares)
        apart[latest] = -1
        latest = int(apart.argmax() if index % 5 else np.where(apart < 0, np.inf, squares).argmin())
    return np.sort(np.array(chosen, int))
