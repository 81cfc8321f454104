"""A statistical test of Steiner's example: many noise draws fitted as one batch, and the Cramér-Rao bound."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from .._types import Floats, Ints
from ..inversion.experiment import Experiment
from ..inversion.fitting import MisfitSettings
from ..inversion.misfit import Misfit
from ..inversion.settings import SolverSettings
from ..inversion.solving import TOLERANCE, descend_batch
from ..inversion.surplus import WIDTH, surplus_noise
from ..models.kinds import ModelLike
from ..solvers.dense import DenseJacobian
from ..solvers.descent import descend
from ..solvers.linearized import Linearized
from ..solvers.norms import Lp, Steiner
from . import surplus_errors as paper

# The inverse Fisher information of Steiner's noise over S²: (ν + 3) / (ν + 1) / 4 for Student's t with ν = 4.
_LEAST_VARIANCE = 0.35
_DRAWS_AT_ONCE = 25


def fit_draws(
    draws: Sequence[xr.Dataset], start: ModelLike, max_iterations: int | None = None, size: int = 21
) -> dict[str, Floats]:
    """Return the six parameters (m) that each method finds in each draw, shaped (draw, parameter).

    For draw k they are those of ``invert(norm=2)``, ``invert(norm="steiner")`` and
    ``surplus_errors(groups=size, size=size, seed=k)``, without a labelled result for each. The draws share their
    stations and errors.
    """
    misfit = MisfitSettings().misfit(draws[0], start).with_targets(np.array([draw["gravity"].values for draw in draws]))
    settings, norm = SolverSettings(max_iterations=max_iterations), Steiner(misfit.size)
    starts = np.tile(misfit.start, (len(draws), 1))
    single = descend_batch(misfit, starts, norm, settings).x
    dihesion = norm.scale(misfit.residual(single, np.arange(len(draws))))[:, 0]
    chunks = np.array_split(np.arange(len(draws)), -(-len(draws) // _DRAWS_AT_ONCE))
    found = {
        "least squares": descend_batch(misfit, starts, Lp(2), settings).x,
        "P-norm": single,
        "surplus errors": np.vstack([_medians(misfit, chunk, dihesion[chunk], size, settings) for chunk in chunks]),
    }
    layout = misfit.experiment.layout
    return {
        method: paper.parameters(layout.model.assign(layout.variables(misfit.values(x), ("draw",))))
        for method, x in found.items()
    }


def cramer_rao(survey: xr.Dataset, noise_scale: float = paper.NOISE_SCALE, known: Sequence[str] = ()) -> float:
    """Return the least root-mean-square Δ (per cent) of any unbiased estimate of the galleries from `survey`.

    `noise_scale` is S in mGal, and `known` names properties that need not be estimated, such as "radius".
    """
    experiment = Experiment(survey, paper.model())
    layout = experiment.layout
    jacobian = experiment.linearize(layout.values[None])[1][0] * np.where(layout.logarithmic, 1, layout.values)
    sought = np.hstack([jacobian[:, layout.blocks[name].span] for name in layout.names[:3] if name not in known])
    return float(100 * noise_scale * np.sqrt(_LEAST_VARIANCE * np.trace(np.linalg.inv(sought.T @ sought)) / 6))


def _medians(misfit: Misfit, draws: Ints, dihesion: Floats, size: int, settings: SolverSettings) -> Floats:
    rows = misfit.used.size
    noise = np.array([surplus_noise(int(draw), (size**2, rows)) for draw in draws]) * dihesion[:, None, None]
    targets = (misfit.targets[draws, None] + noise / misfit.weight).reshape(-1, rows)
    x = descend(
        _InDihesions(misfit.with_targets(targets), np.repeat(dihesion, size**2)),
        np.tile(misfit.start, (len(targets), 1)),
        Steiner(width=WIDTH, held=1.0),
        Linearized(len(targets), reach=misfit.reach, passes=1),
        max_iterations=settings.iterations,
        tolerance=TOLERANCE,
    ).x
    return np.median(np.median(x.reshape(draws.size, size, size, -1), axis=2), axis=1)


@dataclass(frozen=True)
class _InDihesions:
    """A misfit that divides each member's residuals by that member's own dihesion."""

    misfit: Misfit
    dihesion: Floats

    def residual(self, x: Floats, members: Ints) -> Floats:
        return self.misfit.residual(x, members) / self.dihesion[members, None]

    def linearize(self, x: Floats, members: Ints) -> tuple[Floats, DenseJacobian]:
        residual, jacobian = self.misfit.linearize(x, members)
        unit = self.dihesion[members, None]
        return residual / unit, replace(jacobian, matrix=jacobian.matrix / unit[..., None])

    def project(self, x: Floats, trial: Floats) -> Floats:
        return self.misfit.project(x, trial)
