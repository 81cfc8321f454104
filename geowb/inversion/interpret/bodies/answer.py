"""The last fit of the best candidate, made as a user would make it, and the account of what was chosen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...._checks import choice, count, listing, number
from ...._threads import one_blas_thread
from ....errors import GeowbError, collect_warnings, warn
from ....methods.gravity.survey import GRAVITY, gravity_profile, is_line, line_through, measured, stations
from ....models.bodies import DIMENSIONS, SIZES, body_model
from ....models.properties import check_contrast
from ...body_start import warn_of_height
from ...estimates import fitted_model, prediction_of
from ...fitting import MisfitSettings, run
from ...sampling import sample, with_posterior
from ...settings import Callback
from ..answer import result_of, selection_node
from .rivals import with_rivals
from .search import CLEAR, Candidate, Search

_ADVICE = (
    "A few compact bodies may not be the cause. Check the sign and size of density_contrast=, and the reduction of "
    "the readings. For a basin use gw.invert_basin."
)
_MERGED = "Bodies that lie closer together than their depth may appear as one, at their centre of mass."


def interpret_bodies(
    datasets: Mapping[str, xr.Dataset],
    density_contrast: float,
    *,
    samples: int = 0,
    seed: int | None = 0,
    bodies: int | None = None,
    shape: str | None = None,
    trend: int | None = None,
    error_floor: float | Mapping[str, float | None] | None = None,
    tick: Callable[[], None] | None = None,
    callback: Callback | None = None,
) -> xr.DataTree:
    """Return the fit of the best candidate, with the others in ``selection``. What is None is chosen from the data.

    `datasets` are standardized gravity data by name, and `density_contrast` is in kg/m³. With `samples`, the chosen
    bodies also get a ``posterior``. `tick` is called after each candidate's fit, and `callback` is that of `sample`.
    """
    contrast = number("density_contrast", density_contrast)
    check_contrast(contrast)
    if len(datasets) > 1:
        raise GeowbError("interpret takes one gravity dataset. Pass one at a time, or fit them together with invert.")
    ((key, given),) = datasets.items()
    data, areal = _placed(given, shape)
    shapes = [shape] if shape else ["sphere"] if areal else ["cylinder", "box"]
    trends = [0, 1, 2] if trend is None else [count("trend", trend, minimum=0)]
    if GRAVITY not in measured(data):
        raise GeowbError("interpret needs gravity, not only its gradient. Use starting_model and invert.")
    wanted = None if bodies is None else count("bodies", bodies, minimum=0)
    warn_of_height(data)
    with collect_warnings(), one_blas_thread():
        search = Search(key, data, MisfitSettings(error_floor=error_floor), contrast, areal, tick)
        candidates = search.run(shapes, trends, wanted)
        allowed = [each for each in candidates if wanted in (None, each.bodies)]
        best = min(allowed, key=Candidate.score)
        wrong_sign = wanted is None and search.opposite(shapes[0], trends) < best.score() - CLEAR
        found = best.model()

    names = [name for name in (*SIZES[best.shape], "depth", "position", "northing") if name in found]
    values: dict[str, Any] = {name: [float(f"{value:.8g}") for value in found[name].values] for name in names}
    values["density_contrast"], ground, robust = contrast, float(found.attrs["ground"]), bool(search.outliers.any())
    options: dict[str, Any] = {"norm": "steiner"} if robust else {}
    options |= {} if error_floor is None else {"error_floor": error_floor}
    outcome = run({"data": {key: data}, "start": body_model(best.shape, values, best.trend, ground), **options})
    model = fitted_model(outcome.fit, outcome.uncertainty)
    with collect_warnings():
        model, doubts = with_rivals(model, best, allowed, search.data)
    prediction = replace(prediction_of(outcome.fit, outcome.uncertainty), advice=_ADVICE)
    if wrong_sign:
        fault = f"One body of the opposite sign to density_contrast={contrast:g} explains the anomaly much better."
        advice = "A cavity is negative, and lowers gravity. Check the sign of the contrast and of the data."
        prediction = replace(prediction, faults=[fault], advice=advice)
    elif (bodies, shape, trend) != (None, None, None):
        prediction = replace(
            prediction, advice=f"Leave out bodies=, shape= and trend=, so that the data decide. {_ADVICE}"
        )
    source = "data" if key == "gravity" else f"data[{key!r}]"
    source = source if data is given else f"gw.gravity_profile({source})"
    source = source if key == "gravity" else f"{{{key!r}: {source}}}"
    code = _code(best.shape, values | {"trend": best.trend, "ground": ground}, source, options)
    result = result_of(outcome, prediction, model, {"selection": _selection(candidates, best)}, {"code": code})
    merged = [_MERGED] if best.bodies and result.attrs["verdict"] == "fits" else []
    result.attrs["reason"] = " ".join([result.attrs["reason"], *doubts, *merged])
    for doubt in doubts:
        warn(doubt)
    if robust:
        labels = data["station"].values if "station" in data.dims else np.arange(search.outliers.size) + 1
        warn(
            f"The stations {listing(labels[search.outliers])} were taken as outliers, and the fit resists them. "
            "A body much shallower than the stations' spacing would look the same."
        )
    if samples and best.bodies:
        with collect_warnings() as messages:
            sampled = sample(
                {key: data},
                result,
                samples,
                seed,
                robust=robust,
                error_floor=error_floor,
                progress=False,
                callback=callback,
            )
        for message in (message for message in messages if not message.startswith("The model ")):
            warn(f"The posterior comes from gw.sample, which warns: {message}")
        with_posterior(result, sampled)
    return result


def _placed(data: xr.Dataset, shape: str | None) -> tuple[xr.Dataset, bool]:
    """Return the data, as a profile if the stations lie along a line, and whether they cover a map instead."""
    if shape is not None:
        choice("shape", shape, DIMENSIONS)
    easting, northing, _ = stations(data)
    if northing is None or not np.ptp(northing):
        return data, False
    if "station" in data.dims and is_line(*line_through(easting, northing)[:2]):
        return gravity_profile(data), False
    if shape not in (None, "sphere"):
        raise GeowbError("The stations cover a map, which takes shape='sphere'. For a line use gravity_profile(data).")
    return data, True


def _code(shape: str, keywords: Mapping[str, Any], source: str, options: Mapping[str, Any]) -> str:
    """Return the calls that make the start from these `keywords`, and fit it to `source` with these `options`."""
    lines = "".join(f"    {name}={value!r},\n" for name, value in keywords.items())
    arguments = ", ".join([source, "start", *(f"{name}={value!r}" for name, value in options.items())])
    return f"start = gw.{shape}_model(\n{lines})\nresult = gw.invert({arguments})"


def _selection(candidates: Sequence[Candidate], best: Candidate) -> xr.Dataset:
    columns = {
        "bodies": [each.bodies for each in candidates],
        "shape": [each.shape if each.bodies else "none" for each in candidates],
        "trend": [each.trend for each in candidates],
        "unknowns": [each.unknowns for each in candidates],
        "chi2": [float(np.mean(each.residual**2)) for each in candidates],
        "score": [each.score() for each in candidates],
        "chosen": [each is best for each in candidates],
    }
    comment = "The score is Schwarz's criterion. The lowest wins, and a difference under 2 means little."
    return selection_node({name: np.array(values) for name, values in columns.items()}).assign_attrs(comment=comment)
