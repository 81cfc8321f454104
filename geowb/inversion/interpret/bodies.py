"""`interpret` for gravity: the fewest bodies, none included, and the simplest trend that explain the anomaly."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.special import softmax

from ..._checks import choice, count, listing, number
from ..._threads import one_blas_thread
from ..._types import Bools, Floats
from ...errors import GeowbError, collect_warnings, warn
from ...methods.gravity.survey import GRAVITY, gravity_profile, is_line, line_through, measured, stations
from ...models.bodies import DIMENSIONS, SIZES, body_model
from ...models.kinds import assign
from ...models.properties import check_contrast
from ...solvers.norms import Lp
from ..body_start import WrongSign, ground_level, growing_bodies
from ..estimates import fitted_model, prediction_of
from ..fitting import MisfitSettings, run
from ..sampling import sample, with_posterior
from ..settings import SolverSettings
from ..solving import ONLY, Fit, descend_batch
from ..uncertainty import assess
from .answer import result_of
from .mimics import flag_mimics

_MOST_BODIES = 6
_OUTLIER = 4.5  # robust deviations
_FINEST = 1e-3  # no noise is taken as less than this share of the anomaly's range
_CLOSE = 2.0  # a score that is this near the best is as good
_CLEAR = 10.0
_PLAUSIBLE = 6.0  # of Akaike's criterion: a twentieth as likely
_ADVICE = (
    "A few compact bodies may not be the cause. Check the sign and size of density_contrast=, and the reduction of "
    "the readings. For a basin use gw.invert_basin."
)


@dataclass(frozen=True)
class _Form:
    shape: str
    trend: int
    bodies: int

    def trades_with(self, other: "_Form") -> bool:
        """Return whether this form has bodies in place of terms of the `other`'s trend, or terms in place of bodies."""
        if self.bodies and other.bodies and self.shape != other.shape:
            return False
        return self.trend < other.trend or (self.trend > other.trend and self.bodies < other.bodies)


@dataclass(frozen=True)
class _Candidate:
    form: _Form
    fit: Fit
    #: In units of the errors.
    residual: Floats

    @property
    def unknowns(self) -> int:
        return self.fit.misfit.size

    def score(self, robust: bool = False, unknowns: int | None = None) -> float:
        """Return Schwarz's criterion, with Hurvich and Tsai's allowance for few data.

        The noise is estimated with the model, but is never less than the stated errors.
        """
        misfit, size = self.fit.misfit, self.residual.size
        least = 1.0
        if not misfit.observations.stated.any():
            least = _FINEST * float(np.median(misfit.observations.reference[misfit.used] * misfit.weight))
        if robust:
            spread = np.sqrt(2) * np.abs(self.residual).mean()
            cost = 2 * size * (np.log(max(spread / least, 1)) + min(spread / least, 1))
        else:
            ratio = float(self.residual @ self.residual) / size / least**2
            cost = size * (np.log(max(ratio, 1)) + min(ratio, 1))
        unknowns = self.unknowns if unknowns is None else unknowns
        return float(cost + unknowns * np.log(max(size, 20)) * size / max(size - unknowns - 1, 1))

    def rival_score(self) -> float:
        """Return the score with no price on a box's further size: before the data, it is as likely as a cylinder."""
        return self.score(unknowns=self.unknowns - self.form.bodies * (self.form.shape == "box"))

    def lenient_score(self) -> float:
        """Return Akaike's criterion. The simplest model is not the likeliest to be true, so it judges rivals."""
        return self.score(unknowns=0) + 2 * self.unknowns

    def model(self) -> xr.Dataset:
        return fitted_model(self.fit, assess(self.fit, Lp(2)))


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
) -> xr.DataTree:
    """Return the fit of the best form, with the others in ``selection``. What is None is chosen from the data.

    `datasets` are standardized gravity data by name, and `density_contrast` is in kg/m³. With `samples`, the
    chosen bodies also get a ``posterior``.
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
    settings = MisfitSettings(error_floor=error_floor)
    with collect_warnings(), one_blas_thread():
        search = _Search(key, data, settings, contrast, areal)
        candidates = search.run(shapes, trends, wanted)
        best = min((each for each in candidates if wanted in (None, each.form.bodies)), key=_Candidate.score)
        opposite = search.opposite(shapes[0], trends) if wanted is None else np.inf
        model = best.model()
        rivals = [each for each in candidates if each.form.bodies == best.form.bodies]
        rivals = [each for each in rivals if each.rival_score() < best.rival_score() + _CLEAR]
        models = [each.model() for each in rivals]
        mimics = [
            (each.form.trend, each.model())
            for each in sorted(candidates, key=_Candidate.score)
            if each.form.trades_with(best.form)
            and wanted in (None, each.form.bodies)
            and each.lenient_score() < best.lenient_score() + _PLAUSIBLE
        ]

    names = [name for name in (*SIZES[best.form.shape], "depth", "position", "northing") if name in model]
    values = {name: [float(f"{value:.8g}") for value in model[name].values] for name in names}
    level, order = float(model.attrs["ground"]), best.form.trend
    start = body_model(best.form.shape, values | {"density_contrast": contrast}, order, level)
    options: dict[str, Any] = {"norm": "steiner"} if search.outliers.any() else {}
    options |= {} if error_floor is None else {"error_floor": error_floor}
    outcome = run({"data": {key: data}, "start": start, **options})
    ways = "Leave out bodies=, shape= and trend=, so that the data decide. " * any(
        each is not None for each in (bodies, shape, trend)
    )
    prediction = replace(prediction_of(outcome.fit, outcome.uncertainty), advice=ways + _ADVICE)
    result = result_of(outcome, prediction, fitted_model(outcome.fit, outcome.uncertainty), {}, {})
    _widen(result, models, softmax([-each.rival_score() / 2 for each in rivals]))
    flag_mimics(result, order, mimics)
    result["selection"] = _selection(candidates, best)
    keywords = values | {"density_contrast": contrast, "trend": order, "ground": level}
    source = "gw.gravity_profile(data)" if data is not given else "data"
    source = source if key == "gravity" else f"{{{key!r}: {source.replace('data', f'data[{key!r}]')}}}"
    result.attrs["code"] = (
        f"start = gw.{best.form.shape}_model(\n"
        + "".join(f"    {name}={value!r},\n" for name, value in keywords.items())
        + f")\nresult = gw.invert({', '.join([source, 'start', *(f'{k}={v!r}' for k, v in options.items())])})"
    )
    if samples and best.form.bodies:
        with collect_warnings() as messages:
            robust = bool(search.outliers.any())
            sampled = sample({key: data}, result, samples, seed, robust=robust, error_floor=error_floor, progress=False)
        for message in (message for message in messages if not message.startswith("The model ")):
            warn(f"The posterior comes from gw.sample, which warns: {message}")
        with_posterior(result, sampled)
    _report(result, search, candidates if wanted is None else [best], best, opposite)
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


class _Search:
    """Adds bodies for each shape and trend, until another body no longer pays for its unknowns."""

    def __init__(self, key: str, data: xr.Dataset, settings: MisfitSettings, contrast: float, areal: bool) -> None:
        self.key, self.data, self.settings, self.contrast, self.areal = key, data, settings, contrast, areal
        self.size = sum(int(np.isfinite(data[quantity.name].values).sum()) for quantity in measured(data))
        if self.size < 8:
            raise GeowbError(f"Only {self.size} stations hold data. Choosing bodies takes 8; with fewer use invert.")
        #: The data that the comparison leaves out.
        self.outliers: Bools = np.zeros(data[measured(data)[0].name].size, bool)

    def run(self, shapes: Sequence[str], trends: Sequence[int], wanted: int | None) -> list[_Candidate]:
        """Return a least-squares fit of each form, made without the outliers of the best robust fit."""
        found = [self._fit(_Form(shapes[0], order, 0), self._empty(shapes[0], order), 1) for order in trends]
        chains = {pair: self._chain(*pair, self.contrast) for pair in product(shapes, trends)}
        for _ in range(_MOST_BODIES if wanted is None else wanted):
            grown = [each for chain in chains.values() if (each := next(chain, None)) is not None]
            before = min(each.score(robust=True) for each in found)
            found += grown
            # A body that nearly pays may be one of a pair that does.
            if wanted is None and min((each.score(robust=True) for each in grown), default=np.inf) > before + _CLOSE:
                break
        if wanted is not None and not any(each.form.bodies == wanted for each in found):
            raise GeowbError(
                f"These data do not allow bodies={wanted} of {self.contrast:g} kg/m³: they are too few, or their "
                "anomaly has the other sign. Leave bodies= out."
            )
        self._set_aside(min(found, key=lambda each: each.score(robust=True)))
        return [self._fit(each.form, self._model(each), 2) for each in found]

    def opposite(self, shape: str, trends: Sequence[int]) -> float:
        """Return the best score of one body of the other sign."""
        fits = [each for order in trends if (each := next(self._chain(shape, order, -self.contrast), None))]
        return min((self._fit(each.form, self._model(each), 2).score() for each in fits), default=np.inf)

    def _empty(self, shape: str, order: int) -> xr.Dataset:
        names = (*SIZES[shape], "depth", "position", *["northing"] * self.areal)
        values: dict[str, Any] = {name: [] for name in names} | {"density_contrast": self.contrast}
        return body_model(shape, values, order, ground_level(self.data))

    def _chain(self, shape: str, order: int, contrast: float) -> Iterator[_Candidate]:
        try:
            for model in growing_bodies({self.key: self.data}, contrast, shape, order, None):
                candidate = self._fit(_Form(shape, order, model.sizes["body"]), model, 1)
                if candidate.unknowns > 0.6 * self.size:
                    return
                yield candidate
        except WrongSign:
            return

    def _fit(self, form: _Form, start: xr.Dataset, power: int) -> _Candidate:
        misfit = self.settings.misfit({self.key: self.data}, start)
        x = misfit.start[None]
        if power == 2 or not form.bodies:  # growing bodies come fitted by least absolute deviations
            x = descend_batch(misfit, x, Lp(power), SolverSettings(max_iterations=40, tolerance=1e-4)).x
        return _Candidate(form, Fit(misfit, x[0], 0), misfit.residual(x, ONLY)[0])

    def _model(self, candidate: _Candidate) -> xr.Dataset:
        misfit = candidate.fit.misfit
        layout = misfit.experiment.layout
        return assign(layout.model, layout.variables(misfit.values(candidate.fit.x[None])[0]))

    def _set_aside(self, robust: _Candidate) -> None:
        misfit, sizes = robust.fit.misfit, np.abs(robust.residual)
        least = 1.0 if misfit.observations.stated.any() else 0.2  # 1 % of the range
        # Least absolute deviations fit as many data exactly as there are unknowns.
        deviation = max(1.4826 * float(np.median(np.sort(sizes)[robust.unknowns :])), least)
        wild = misfit.used[sizes > _OUTLIER * deviation]
        self.outliers[wild[wild < self.outliers.size]] = True
        values = self.data.variables["gravity"]
        kept = np.where(self.outliers.reshape(values.shape), np.nan, values.values)
        self.data = self.data.assign(gravity=values.copy(data=kept))


def _widen(result: xr.DataTree, models: Sequence[xr.Dataset], shares: Floats) -> None:
    """Widen the bodies' errors by what other trends and shapes give, each by its share of belief."""
    model = result["model"].to_dataset()
    places = [name for name in ("position", "northing") if name in model]
    own = np.column_stack([model[name].values for name in places])
    matched = [
        other.isel(body=linear_sum_assignment(cdist(own, np.column_stack([other[name] for name in places])))[1])
        for other in models
    ]
    for name in (*SIZES[model.attrs["kind"]], *places, "depth", "depth_below_ground", "cover"):
        squares, weights = [], []
        for other, share in ((other, share) for other, share in zip(matched, shares, strict=True) if name in other):
            lower = (name == "depth") * (model.attrs["ground"] - other.attrs["ground"])
            vague = other["depth_below_ground"].values  # a linearised error beyond this means nothing
            deviation = np.fmin(other[f"{name}_std"].values, vague)
            squares.append((other[name].values + lower - model[name].values) ** 2 + deviation**2)
            weights.append(share)
        wider = np.maximum(model[f"{name}_std"].values, np.sqrt(np.average(squares, 0, weights)))
        result["model"][f"{name}_std"] = model[f"{name}_std"].copy(data=wider)


def _selection(candidates: Sequence[_Candidate], best: _Candidate) -> xr.Dataset:
    columns = {
        "bodies": [each.form.bodies for each in candidates],
        "shape": [each.form.shape if each.form.bodies else "none" for each in candidates],
        "trend": [each.form.trend for each in candidates],
        "unknowns": [each.unknowns for each in candidates],
        "chi2": [float(np.mean(each.residual**2)) for each in candidates],
        "score": [each.score() for each in candidates],
        "chosen": [each is best for each in candidates],
    }
    return xr.Dataset(
        {name: ("candidate", values, {"units": "1"}) for name, values in columns.items()},
        {"candidate": np.arange(1, len(candidates) + 1)},
        {"comment": "The score is Schwarz's criterion. The lowest wins, and a difference under 2 means little."},
    )


def _report(
    result: xr.DataTree, search: _Search, candidates: Sequence[_Candidate], best: _Candidate, opposite: float
) -> None:
    """Warn of outliers, and of other answers that the data allow."""
    if search.outliers.any():
        labels = search.data["station"].values if "station" in search.data.dims else np.arange(search.outliers.size) + 1
        warn(
            f"The stations {listing(labels[search.outliers])} were taken as outliers, and the fit resists them. "
            "A body much shallower than the stations' spacing would look the same."
        )
    close = {each.form.bodies for each in candidates if each.score() < best.score() + _CLOSE} - {best.form.bodies}
    if close:
        doubt = (
            f"The number of bodies is not sure: {best.form.bodies} fit best, but {listing(sorted(close))} would do "
            "almost as well. See result['selection']."
        )
        result.attrs["reason"] += f" {doubt}"
        warn(doubt)
    if opposite < best.score() - _CLEAR:
        reason = (
            f"One body of the opposite sign to density_contrast={search.contrast:g} explains the anomaly much better. "
            "A cavity is negative, and lowers gravity. Check the sign of the contrast and of the data."
        )
        result.attrs.update(verdict="misfits", reason=reason)
        warn(reason)
