"""How fast `sample` is on the blind trial's first VES earths, against BayesBay with the same kernel and ranges."""

import json
import random
import time
from collections.abc import Iterator

import bayesbay
import numpy as np
import xarray as xr

import geowb as gw
from geowb.methods.ves.physics import ves
from geowb.methods.ves.physics.electrodes import SIGNS, separations, symmetric_table
from geowb.papers import blind_trial
from geowb.solvers.sampling.convergence import diagnose

from .measure import Figure

DEPTHS = np.geomspace(1.5, 80, 15)
_STEPS, _DRAWS = 40_000, 250  # of each of BayesBay's four chains


def _bayesbay(data: xr.Dataset, priors: dict[str, list[float]], seed: int) -> np.ndarray:
    """Return ln(resistivity) on (chain, draw, depth). The peer is told the noise, which `sample` estimates."""
    array = ves.array_filter(separations(symmetric_table(data["ab2"].values, data["mn2"].values)), SIGNS)

    def layers(sites: np.ndarray) -> np.ndarray:
        return np.exp((sites[1:] + sites[:-1]) / 2)

    def response(state: bayesbay.State) -> np.ndarray:
        thickness = layers(state["earth"]["discretization"])
        thickness[1:] -= thickness[:-1].copy()
        return ves.response(np.exp(state["earth"]["value"])[None], thickness[None], array)[0]

    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    value = bayesbay.prior.UniformPrior("value", *np.log(priors["resistivity"]), perturb_std=0.1)
    earth = bayesbay.discretization.Voronoi1D(
        "earth", *np.log(priors["depth"]), perturb_std=0.15, n_dimensions_min=2, parameters=[value]
    )
    target = bayesbay.likelihood.Target("ves", np.log(data["apparent_resistivity"].values), blind_trial.NOISE**-2)
    inversion = bayesbay.BayesianInversion(
        bayesbay.parameterization.Parameterization(earth),
        bayesbay.likelihood.LogLikelihood(target, response),
        n_chains=4,
        save_dpred=False,
    )
    every = _STEPS * 3 // 4 // _DRAWS
    inversion.run(None, _STEPS, _STEPS // 4, every, verbose=False, parallel_config={"n_jobs": 1})
    found = inversion.get_results(concatenate_chains=False)
    return np.array(
        [
            [values[np.searchsorted(layers(sites), DEPTHS)] for sites, values in zip(*chain, strict=True)]
            for chain in zip(found["earth.discretization"], found["earth.value"], strict=True)
        ]
    )


def _at_depths(result: xr.DataTree) -> np.ndarray:
    posterior = result["posterior"]
    layer = (posterior["depth"].values[..., None] <= DEPTHS).sum(axis=2)
    return np.take_along_axis(posterior["resistivity"].values, layer, axis=2)


def run(earths: int = 5, compared: int = 3) -> Iterator[Figure]:
    blind_trial.score("ves", [0], options={"max_iterations": 10})  # compiles
    rows, ratios = [], []
    for seed in range(earths):
        (data,) = blind_trial.data("ves", seed)
        began = time.process_time()
        result = gw.sample(data, progress=False)
        rows.append((time.process_time() - began, result.attrs["ess"], result.attrs["rhat"]))
        if seed < compared:
            began = time.process_time()
            draws = _bayesbay(data, json.loads(result.attrs["priors"]), seed)
            peer = time.process_time() - began
            ratios.append(
                (np.median(diagnose(_at_depths(result))[1]) / rows[-1][0], np.median(diagnose(draws)[1]) / peer)
            )
    ours, theirs = np.transpose(ratios)
    detail = f"{ours.round().tolist()} against {theirs.round(1).tolist()}"
    yield Figure(
        "effective samples per CPU second, over BayesBay's", np.exp(np.log(ours / theirs).mean()), 50, None, detail
    )
    seconds, ess, rhat = np.transpose(rows)
    yield Figure(
        "CPU seconds for a VES, median", np.median(seconds), detail=f"{seconds.min():.1f} to {seconds.max():.1f}"
    )
    yield Figure(f"median effective samples, the least of {earths} earths", ess.min(), at_least=200)
    yield Figure(f"worst R-hat of {earths} earths", rhat.max(), at_most=1.05)
