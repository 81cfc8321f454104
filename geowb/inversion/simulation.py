"""Synthetic data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import choice, listing, number, numbers
from .._types import Floats
from ..errors import GeowbError
from ..methods.registry import DataLike
from ..models.kinds import ModelLike
from .experiment import Experiment, Part, by_dataset
from .factors import stored_factors
from .noise import NOISE_TYPES, draw, generator

_OUTLIER_FLOOR = 0.05  # outliers in otherwise clean data are sized as if the noise were this


def simulate(
    model: ModelLike,
    survey: DataLike,
    noise: float | Mapping[str, float] = 0.0,
    seed: int | None = 0,
    forward: str = "1d",
    *,
    absolute_noise: float | Mapping[str, float] = 0.0,
    noise_type: str = "gaussian",
    outliers: float = 0.0,
    outlier_size: float = 10.0,
    static_shift: Mapping[Any, ArrayLike] | ArrayLike | None = None,
    refine: float = 1.0,
    window: float | Mapping[str, float] = 0.0,
) -> Any:
    """Return the data that `survey` would measure over `model`.

    Parameters
    ----------
    survey
        A survey or dataset; a list or dict of them gives a list or dict, with independent noise.
    noise
        Size of the noise as a fraction: of each datum; of half a radian for phase, so that 0.05 is 1.43°;
        of the anomaly's range for gravity. A mapping gives one for each dataset.
    seed
        The same seed gives the same noise.
    forward
        "1d" computes each site from the layers beneath it; "2d" solves the whole MT section.
    absolute_noise
        Size of the noise in the data's own units (mGal, s, m/s), added in quadrature to `noise`.
    noise_type
        "gaussian" or "laplace", whose size is the standard deviation; or "steiner", whose size is the scale S.
    outliers, outlier_size
        The fraction of data that are wild, and how wild: 1 to 2 times `outlier_size` noise levels, either way.
        Their stated errors do not give them away.
    static_shift
        Factors on MT apparent resistivity: one for all, one for each site, or ``{site: factor}``; a factor may
        be a pair for the two modes. By default those that a fitted model holds for these very sites.
    refine
        Divides the cell sizes of the 2D mesh.
    window
        Length in m over which a section is averaged beneath each sounding.

    Returns
    -------
    The survey with its measured variables filled in. Their errors are the noise's standard deviation, or NaN.

    Examples
    --------
    >>> data = gw.simulate(gw.layered_model(resistivity=[100]), gw.mt_survey([1.0]))
    >>> round(data.apparent_resistivity.item(), 6), round(data.phase.item(), 6)
    (100.0, 45.0)
    """
    choice("noise_type", noise_type, NOISE_TYPES)
    if number("outliers", outliers, minimum=0) > 1:
        raise GeowbError(f"outliers is a fraction of the data, at most 1, not {outliers:g}. For 5 % pass 0.05.")
    wildness = number("outlier_size", outlier_size, positive=True)
    experiment = Experiment(survey, model, forward, refine, window)
    if static_shift is not None and not any(part.method.factor_name == "static_shift" for part in experiment.parts):
        raise GeowbError("static_shift applies to MT surveys, and none was given. Leave it out.")
    response = experiment.predict(experiment.layout.values)
    for part in experiment.parts:
        response[part.rows] += _log_factors(experiment, part, static_shift)
    clean, errors = experiment.natural(response), np.full(experiment.size, np.nan)
    relative = by_dataset("noise", noise, experiment.keys, 0.0)
    absolute = by_dataset("absolute_noise", absolute_noise, experiment.keys, 0.0)
    random = generator(seed)
    for run in experiment.runs:
        fraction = number("noise", relative[run.key], minimum=0)
        if fraction > 1:
            raise GeowbError(
                f"noise is a fraction, not {fraction:g}. For 5 % pass 0.05; for data units use absolute_noise=."
            )
        true = clean[run.rows]
        unit = true if run.quantity.logarithmic else 1.0
        reference = run.quantity.reference(true) / unit
        size = np.hypot(fraction * reference, number("absolute_noise", absolute[run.key], minimum=0) / unit)
        values, deviation = draw(random, noise_type, true.size)
        wild = _outliers(random, outliers, true.size) * wildness * np.where(size > 0, size, _OUTLIER_FLOOR * reference)
        response[run.rows] += size * values + wild
        errors[run.rows] = np.where(size > 0, size * deviation, np.nan)
    noisy = experiment.natural(response)
    errors[experiment.logarithmic] *= noisy[experiment.logarithmic]
    results = {
        part.key: part.labelled(noisy, errors)
        .drop_vars(part.method.field_coordinates, errors="ignore")
        .assign_attrs(part.data.attrs)
        .copy(deep=True)
        for part in experiment.parts
    }
    if isinstance(survey, list | tuple):
        return list(results.values())
    single = isinstance(survey, xr.Dataset) or (isinstance(survey, xr.DataTree) and not survey.children)
    return results[experiment.keys[0]] if single else results


def _outliers(random: np.random.Generator, fraction: float, size: int) -> Floats:
    """Return 1 to 2, of either sign, at a `fraction` of the places, and 0 elsewhere."""
    chosen = random.permutation(size) < round(fraction * size)
    return chosen * random.uniform(1, 2, size) * random.choice([-1, 1], size)


def _log_factors(experiment: Experiment, part: Part, static_shift: Any) -> Floats | float:
    """Return the logarithm of the factor on each of the part's rows."""
    if part.method.factor_name is None:
        return 0.0
    factors = part.method.factors(part.data)
    if static_shift is not None and part.method.factor_name == "static_shift":
        values = _given_shifts(factors.ones, static_shift)
    else:
        values = stored_factors(experiment, part, factors.ones)
    return np.append(np.log(values), 0)[factors.group]


def _given_shifts(ones: xr.DataArray, given: Any) -> Floats:
    sites = ones["site"].values.tolist()
    if not isinstance(given, Mapping):
        rows = list(np.asarray(given)) if np.ndim(given) else [given] * len(sites)
        if len(rows) != len(sites):
            raise GeowbError(
                f"static_shift has {len(rows)} factors for {len(sites)} sites. Give one each, or {{site: factor}}."
            )
        given = dict(zip(sites, rows, strict=True))
    values = np.ones((len(sites), ones.size // len(sites)))
    for site, factor in given.items():
        if site not in sites:
            raise GeowbError(f"static_shift names site {site!r}, but the sites are {listing(sites)}.")
        row = numbers(f"static_shift of site {site!r}", factor, positive=True)
        if row.size not in (1, values.shape[1]):
            raise GeowbError(f"static_shift of site {site!r} has {row.size} factors. Give one, or one for each mode.")
        values[sites.index(site)] = row
    return values.ravel()
