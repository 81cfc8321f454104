"""The blind trial: does an error band hold the truth, when nobody has told the program what the ground is like?"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import choice
from .._types import Floats
from ..errors import collect_warnings
from ..inversion.noise import generator
from ..inversion.sampling import sample
from ..inversion.simulation import simulate
from ..methods.mt.survey import mt_survey
from ..methods.seismic.dispersion import dispersion_survey
from ..methods.seismic.refraction import refraction_survey
from ..methods.ves.method import ves_survey
from ..models.layered import layered_model
from ..models.sections import evaluate

#: For each case, the range of the boundaries in m, and the properties that are scored.
CASES = {
    "ves": ((1.5, 80), ("resistivity",)),
    "mt": ((100, 8000), ("resistivity",)),
    "love": ((2, 30), ("vs",)),
    "rayleigh": ((2, 30), ("vs",)),
    "ves and refraction": ((1.5, 80), ("resistivity", "vp")),
}
NOISE = 0.03


def earth(case: str, seed: int) -> xr.Dataset:
    """Return 3, 4 or 5 random layers. Depths, resistivities (3 to 1000 ohm m) and velocities are log-uniform.

    Velocities (vs from 120 to 900 m/s, vp from 400 to 4000 m/s) rise with depth, except that a third of the earths
    have one slow layer.

    Examples
    --------
    >>> 3 <= gw.papers.blind_trial.earth("ves", seed=0).sizes["layer"] <= 5
    True
    """
    choice("case", case, CASES)
    random, (depths, names) = generator(seed, 3), CASES[case]
    layers = int(random.integers(3, 6))

    def between(least: float, greatest: float, size: int = layers) -> Floats:
        return np.exp(random.uniform(np.log(least), np.log(greatest), size))

    thickness, order = np.diff(np.sort(between(*depths, layers - 1)), prepend=0), np.arange(layers)
    if random.random() < 1 / 3:
        upper = int(random.integers(layers - 2))
        order[[upper, upper + 1]] = upper + 1, upper
    if "vs" in names:
        vs = np.sort(between(120, 900))[order]
        return layered_model(thickness, vs=vs, vp=2 * vs, density=np.full(layers, 2000))
    return layered_model(thickness, between(3, 1000), vp=np.sort(between(400, 4000))[order] if "vp" in names else None)


def data(case: str, seed: int, errors: bool = True) -> list[xr.Dataset]:
    """Return the surveys over `earth`, with 3 % noise. Without `errors` they do not say how large the noise is.

    Examples
    --------
    >>> gw.papers.blind_trial.data("ves", seed=0)[0].sizes["reading"]
    25
    """
    truth, sounding = earth(case, seed), ves_survey(np.geomspace(1, 300, 25))
    if case in ("love", "rayleigh"):
        surveys = [dispersion_survey(np.geomspace(3, 60, 30), case)]
    elif case == "mt":
        surveys = [mt_survey(np.logspace(-3, 3, 31))]
    else:
        surveys = [sounding] if case == "ves" else [sounding, refraction_survey([0], np.geomspace(2, 300, 24))]
    with collect_warnings():  # of modes in buried slow layers
        found = [simulate(truth, survey, NOISE, seed=2 * seed + k) for k, survey in enumerate(surveys)]
    return found if errors else [each.drop_vars([name for name in each if "_error" in str(name)]) for each in found]


def score(
    case: str, seeds: Iterable[int], errors: bool = True, options: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Sample each seed's data, and compare the bands with the truth at 15 depths across the range of the boundaries.

    `options` are passed to `sample`. Each row has the shares inside the 68 and 90 % bands, the 90 % band's ``widths``
    in the natural logarithm, ``rhat`` and ``ess``.

    Examples
    --------
    >>> list(gw.papers.blind_trial.score("ves", [0], options={"max_iterations": 50}))
    ['inside_68', 'inside_90', 'widths', 'rhat', 'ess']
    """
    rows = {}
    for seed in seeds:
        with collect_warnings():  # a run that has not converged is scored as it is
            result = sample(data(case, seed, errors), seed=seed, progress=False, **(options or {}))
        depth, names = np.geomspace(*CASES[case][0], 15), CASES[case][1]
        found, truth = evaluate(result, depth=depth), evaluate(earth(case, seed), depth=depth)
        true = np.concatenate([truth[name].values for name in names])
        bands = np.hstack([found[f"{name}_quantile"].values for name in names])
        rows[seed] = {
            "inside_68": np.mean((bands[1] <= true) & (true <= bands[3])),
            "inside_90": np.mean((bands[0] <= true) & (true <= bands[4])),
            "widths": np.log(bands[4] / bands[0]),
            **{name: result.attrs[name] for name in ("rhat", "ess")},
        }
    return pd.DataFrame.from_dict(rows, orient="index")
