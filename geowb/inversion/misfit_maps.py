"""`misfit_map`: the misfit over two parameters, which shows the range of equivalent models."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import listing, numbers
from .._types import Floats, Ints
from ..errors import GeowbError
from ..methods.registry import DataLike
from ..models.kinds import ModelLike
from ..solvers.dense import DenseJacobian
from ..solvers.norms import Lp
from ..solvers.problem import INTERRUPTED
from .factors import FactorChoice
from .fitting import MisfitSettings
from .misfit import Misfit
from .parallel import batch_size
from .settings import SolverSettings
from .solving import descend_batch
from .uncertainty import LEAST_SCATTER

#: A property and its labels, as in ``("resistivity", 2)``; or a label of a result's appraisal.
Parameter: TypeAlias = tuple[Any, ...] | str

_POINTS = 31
_REACH = np.log(5)
RISE_95 = -2 * np.log(0.05)  # of χ², within which two parameters lie 95 times in 100
_SETTINGS = SolverSettings(max_iterations=40, tolerance=1e-3)


def misfit_map(
    data: DataLike,
    model: ModelLike,
    x: Parameter,
    y: Parameter,
    *,
    x_values: ArrayLike | None = None,
    y_values: ArrayLike | None = None,
    refit: bool = True,
    error_floor: float | Mapping[str, float | None] | None = None,
    weights: Mapping[str, float] | None = None,
    static_shift: FactorChoice = False,
    segment_factors: FactorChoice = False,
    window: float | Mapping[str, float] = 0.0,
) -> xr.DataArray:
    """Return χ² per datum on a grid of two of a model's parameters.

    Parameters
    ----------
    data, model
        As for `invert`; a result serves as either. The model is best a fitted one.
    x, y
        Two free parameters: a property and its layer, as in ``("resistivity", 2)``; with the term as well in a
        section, or the body for a cylinder. A label from a result's ``appraisal`` will also do.
    x_values, y_values
        In the parameter's units. By default 31 values, to five times the model's either way or to its bounds.
    refit
        Whether all else that is free is fitted again at each point, which shows every equivalent model. False
        gives the slice through `model`, whose valley is narrower.

    The other arguments are those of `invert`. Factors are estimated only by a refit.

    Returns
    -------
    ``chi2`` on ``(y, x)``, with dimensions named like ``thickness_2``. Its attrs hold the ``least`` χ² found, and
    the χ² up to which a model is ``equivalent``: within the 95 % confidence region, with errors scaled to the fit.

    Examples
    --------
    >>> truth = gw.layered_model([6, 4], [200, 10, 500])
    >>> data = gw.simulate(truth, gw.ves_survey(np.geomspace(2, 200, 21)), noise=0.03)
    >>> chi2 = gw.misfit_map(data, truth, ("resistivity", 2), ("thickness", 2), x_values=[5, 10], y_values=[2, 4])
    >>> (chi2 < chi2.attrs["equivalent"]).values  # only thickness over resistivity matters
    array([[ True, False],
           [False,  True]])
    """
    misfit = MisfitSettings("1d", static_shift, segment_factors, error_floor, weights, window).misfit(data, model)
    across, up = _axis(misfit, "x", x, x_values), _axis(misfit, "y", y, y_values)
    if across.unknown == up.unknown:
        raise GeowbError(f"x and y are both {across.label}. Choose two different parameters.")
    mapped = np.array([across.unknown, up.unknown])
    grid = np.tile(misfit.start, (across.grid.size * up.grid.size, 1))
    grid[:, mapped] = np.column_stack([axis.ravel() for axis in np.meshgrid(across.grid, up.grid)])
    batches = np.array_split(grid, -(-len(grid) // batch_size(misfit)))
    chi2 = np.concatenate([_chi2(_Holding(misfit, mapped), batch, refit and misfit.size > 2) for batch in batches])
    best = np.nanmin([*chi2, *_chi2(misfit, misfit.start[None], refit)])
    return xr.DataArray(
        chi2.reshape(up.grid.size, -1),
        {up.dim: up.coordinate, across.dim: across.coordinate},
        (up.dim, across.dim),
        "chi2",
        {"units": "1", "least": float(best), "equivalent": _equivalent(misfit, float(best))},
    )


@dataclass(frozen=True)
class _Axis:
    """One of the misfit's unknowns, and its `grid` as a solver sees it."""

    unknown: int
    label: str
    dim: str
    grid: Floats
    coordinate: xr.Variable


def _axis(misfit: Misfit, argument: str, parameter: Parameter, given: ArrayLike | None) -> _Axis:
    layout, labels = misfit.experiment.layout, misfit.labels()[: misfit.free.size]
    words = [re.findall(r"(?:^|=)([^\[\],]+)", label) for label in labels]
    wanted = [str(word) for word in parameter] if isinstance(parameter, tuple | list) else parameter
    unknown = next((k for k, label in enumerate(labels) if wanted in (label, words[k])), None)
    if unknown is None:
        raise GeowbError(
            f"{argument} must be a free parameter that the data sense, as in ('thickness', 1), not {parameter!r}. "
            f"Choose from {listing(labels)}."
        )
    block, scale, here = layout.blocks[words[unknown][0]], misfit.scale[unknown], misfit.start[unknown]
    lower, upper = misfit.region.lower[unknown], misfit.region.upper[unknown]
    if given is None:
        grid = np.linspace(max(here - _REACH, lower), min(here + _REACH, upper), _POINTS)
        values = block.natural(grid * scale)
    else:
        values = numbers(f"{argument}_values", given, positive=block.about.logarithmic)
        grid = (np.log(values) if block.about.logarithmic else values) / scale
        if grid.min() < lower - 1e-9 or grid.max() > upper + 1e-9:
            least, greatest = block.natural(np.array([lower, upper]) * scale)
            raise GeowbError(
                f"{argument}_values must lie within the bounds of {labels[unknown]}, {least:g} to {greatest:g}. "
                "Narrow them, or widen the bounds with gw.bound."
            )
    dim = "_".join(words[unknown])
    attrs = {"units": block.about.units, "long_name": labels[unknown], "model": float(block.natural(here * scale))}
    return _Axis(unknown, labels[unknown], dim, grid, xr.Variable(dim, values, attrs))


class _Holding(Misfit):
    """A misfit in which the `held` unknowns stay where each member of a batch begins."""

    def __init__(self, misfit: Misfit, held: Ints) -> None:
        vars(self).update(vars(misfit))
        self._held = held

    def linearize(self, x: Floats, members: Ints) -> tuple[Floats, DenseJacobian]:
        residual, jacobian = super().linearize(x, members)
        jacobian.matrix[..., self._held] = 0
        return residual, jacobian

    def project(self, x: Floats, trial: Floats) -> Floats:
        inside = super().project(x, trial)
        inside[:, self._held] = x[:, self._held]
        return inside


def _chi2(misfit: Misfit, x: Floats, refit: bool) -> Floats:
    if refit:
        solution = descend_batch(misfit, x, Lp(2), _SETTINGS)
        if (solution.status == INTERRUPTED).any():
            raise KeyboardInterrupt
        x = solution.x
    return (misfit.residual(x, np.arange(len(x)))[:, : misfit.used.size] ** 2).mean(axis=1)


def _equivalent(misfit: Misfit, best: float) -> float:
    """Return the χ² per datum at the edge of the 95 % region. Stated errors are widened, never narrowed."""
    rows = misfit.used.size
    stated = misfit.observations.stated.any() or rows <= misfit.size
    scatter = best * rows / (rows - misfit.size) if rows > misfit.size else 0.0
    return best + RISE_95 * max(scatter, 1.0 if stated else LEAST_SCATTER**2) / rows
