"""Widen the errors of the chosen bodies, and mark them unresolved, by what the other candidates show."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from ...._checks import listing
from ...._types import Bools, Floats
from ....methods.gravity.survey import stations
from ....models.bodies import SIZES, half_sizes
from ....models.layout import UNRESOLVED
from .search import CLEAR, CLOSE, Candidate

_LIKE_DEPTH, _LIKE_MASS = 2.0, 2.5  # factors within which a rival's bodies are the same ones
_PLAUSIBLE = 6.0  # of Akaike's criterion: a twentieth as likely
_PLACES = ("position", "northing")


def with_rivals(
    model: xr.Dataset, best: Candidate, candidates: Sequence[Candidate], data: xr.Dataset
) -> tuple[xr.Dataset, list[str]]:
    """Return the `model` of the `best` of the `candidates` with wider errors, and a sentence for each doubt.

    `data` are those that the candidates were fitted to.
    """
    names = [name for name in (*SIZES[best.shape], *_PLACES, "depth", "depth_below_ground", "cover") if name in model]
    deviations = _averaged(model, names, best, [each for each in candidates if each.bodies == best.bodies])
    close = [each for each in candidates if each.bodies != best.bodies and each.score() < best.score() + CLOSE]
    mimics = _mimics(model, best, candidates)
    unseen = _unseen(model, data)
    doubtful = unseen.copy()
    for rival in [*(each.model() for each in close), *(rival for _, rival in mimics)]:
        lost = _lost(model, rival)
        doubtful |= lost
        for name in names if lost.any() else ():  # two deviations must reach the rival's nearest body, or a size of 0
            gap = model[name].values * (name in SIZES[best.shape])
            if rival.sizes["body"] and name in rival:
                gap = _gaps(model, rival.isel(body=_apart(model, rival).argmin(axis=1)), name)
            deviations[name] = np.maximum(deviations[name], lost * np.abs(gap) / 2)
    model = model.copy()
    for name in names:
        scale = model["depth_below_ground" if name in (*_PLACES, "depth") else name].values
        flags = model[f"{name}_unresolved"]
        model[f"{name}_std"] = model[f"{name}_std"].copy(data=deviations[name])
        model[f"{name}_unresolved"] = flags.copy(data=flags.values | doubtful | (deviations[name] > UNRESOLVED * scale))

    doubts = []
    if mimics:
        order, rival = min(mimics, key=lambda each: each[0])
        count, depths = (
            rival.sizes["body"],
            " and ".join(f"{float(f'{each:.2g}'):g}" for each in rival["depth_below_ground"].values),
        )
        found = f"{count} {'body' if count == 1 else 'bodies'} at a depth of {depths} m" if count else "no body"
        doubts.append(
            f"The data cannot tell bodies from the regional trend: trend={order} with {found} fits about as well as "
            f"this model's trend={best.trend}. Measure further beyond the anomaly, or pass trend= if you know it."
        )
    if close:
        doubts.append(
            f"The number of bodies is not sure: {best.bodies} fit best, but "
            f"{listing(sorted({each.bodies for each in close}))} would do almost as well. See result['selection']."
        )
    if unseen.any():
        doubts.append(
            f"Body {listing(model['body'].values[unseen])} has fewer than two stations above it, so it may be a wrong "
            "reading, or lie outside the survey. Measure more stations there."
        )
    return model, doubts


def _averaged(
    model: xr.Dataset, names: Sequence[str], best: Candidate, rivals: Sequence[Candidate]
) -> dict[str, Floats]:
    """Return the deviations of `names` over the `rivals`, which have as many bodies, each by its probability."""

    def score(each: Candidate) -> float:  # before the data, a box is as likely as a cylinder
        return each.score(unknowns=each.unknowns - each.bodies * (each.shape == "box"))

    rivals = [each for each in rivals if score(each) < score(best) + CLEAR]
    shares, others = softmax([-score(each) / 2 for each in rivals]), [each.model() for each in rivals]
    others = [other.isel(body=linear_sum_assignment(_apart(model, other))[1]) for other in others]
    deviations = {}
    for name in names:
        # A linearised error that is larger than the depth means nothing.
        squares = [
            _gaps(model, other, name) ** 2
            + np.fmin(other[f"{name}_std"].values, other["depth_below_ground"].values) ** 2
            for other in others
            if name in other
        ]
        mean = np.average(squares, 0, shares[[name in other for other in others]])
        deviations[name] = np.maximum(model[f"{name}_std"].values, np.sqrt(mean))
    return deviations


def _mimics(model: xr.Dataset, best: Candidate, candidates: Sequence[Candidate]) -> list[tuple[int, xr.Dataset]]:
    """Return the order and model of each other trend that fits about as well with other bodies, the likeliest first.

    A trend and bodies can replace each other when the anomaly fills the survey.
    """

    def akaike(each: Candidate) -> float:  # more lenient than Schwarz: the simplest model may not be the true one
        return each.score(unknowns=0) + 2 * each.unknowns

    rivals = [
        (each.trend, each.model())
        for each in sorted(candidates, key=Candidate.score)
        if (each.trend < best.trend or (each.trend > best.trend and each.bodies < best.bodies))
        and (each.shape == best.shape or not each.bodies or not best.bodies)
        and akaike(each) < akaike(best) + _PLAUSIBLE
    ]
    if best.bodies:
        return [(order, rival) for order, rival in rivals if _lost(model, rival).any()]
    # No body beneath the survey looks like a slope, but a deep one looks like a parabola.
    return [(order, rival) for order, rival in rivals if best.trend > 1 and rival.sizes["body"]]


def _unseen(model: xr.Dataset, data: xr.Dataset) -> Bools:
    """Return which bodies have fewer than two stations within their depth of them."""
    easting, northing, _ = stations(data)
    places = easting + 1j * northing if "northing" in model and northing is not None else easting
    places = np.unique(places[np.isfinite(data["gravity"].values.ravel())])
    return (np.abs(_centres(model)[:, None] - places) < _reach(model)).sum(axis=1) < 2


def _lost(model: xr.Dataset, rival: xr.Dataset) -> Bools:
    """Return which bodies of `model` have nothing of a similar mass, place and depth in `rival`."""
    depth, theirs = model["depth_below_ground"].values[:, None], rival["depth_below_ground"].values
    near = (_apart(model, rival) < _reach(model)) & (theirs < _LIKE_DEPTH * depth) & (depth < _LIKE_DEPTH * theirs)
    ratio = near @ _bulk(rival) / _bulk(model)
    return (ratio > _LIKE_MASS) | (ratio < 1 / _LIKE_MASS)


def _gaps(model: xr.Dataset, rival: xr.Dataset, name: str) -> Floats:
    """Return the `rival`'s values less the `model`'s, body by body. Their depths may count from different levels."""
    return rival[name].values - model[name].values + (name == "depth") * (model.attrs["ground"] - rival.attrs["ground"])


def _centres(model: xr.Dataset) -> np.ndarray:
    """Return the bodies' places in m, as easting + i northing."""
    return model["position"].values + 1j * (model["northing"].values if "northing" in model else 0)


def _apart(model: xr.Dataset, rival: xr.Dataset) -> Floats:
    """Return the horizontal distances in m, shaped (body of `model`, body of `rival`)."""
    return np.abs(_centres(model)[:, None] - _centres(rival))


def _reach(model: xr.Dataset) -> Floats:
    """Return, as a column, about how far from its centre each body's anomaly falls to half, in m."""
    return (model["depth_below_ground"].values + half_sizes(model)[0])[:, None]


def _bulk(model: xr.Dataset) -> Floats:
    """Return each body's cross-section in m², or a sphere's volume in m³."""
    across, down = half_sizes(model)
    if model.attrs["kind"] == "sphere":
        return 4 / 3 * np.pi * down**3
    return (4 if model.attrs["kind"] == "box" else np.pi) * across * down
