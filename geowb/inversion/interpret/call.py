"""`interpret`: checks the request, finds what kind of survey it is, and sends it to the right search."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..._checks import choice, count, listing
from ..._threads import one_blas_thread
from ..._types import Floats
from ...errors import GeowbError, collect_warnings, warn
from ...methods.registry import DataLike, named_datasets
from ..gaps import gaps_in_line, warn_of_gaps
from ..settings import Callback
from .advice import for_line, for_sounding
from .answer import Answer, result_of, selection_node
from .bands import with_bands
from .candidates import Named, Search, begin, sketches
from .constraints import read_constraints
from .lines import Line
from .positions import line_places, warn_if_apart
from .progress import progress
from .recipe import code
from .separate import interpret_separately, members_of
from .soundings import search_soundings

_PASSES_2D = 2
_FEWEST_SAMPLES = 16
_BASIN = (
    "For the depth of a basin beneath a map of gravity, use gw.invert_basin(data, density_contrast=-350), with the "
    "contrast of its fill. Add wells= and regional= if the data hold a regional field."
)


@one_blas_thread()
def interpret(
    data: DataLike,
    layers: int | None = None,
    order: int | Mapping[str, int] | None = None,
    forward: str = "1d",
    samples: int = 1000,
    seed: int | None = 0,
    *,
    constraints: Sequence[Mapping[str, Any]] | None = None,
    error_floor: float | Mapping[str, float | None] | None = None,
    separate: bool | None = None,
    density_contrast: float | None = None,
    bodies: int | None = None,
    shape: str | None = None,
    trend: int | None = None,
    quiet: bool = False,
    callback: Callback | None = None,
) -> xr.DataTree:
    """Find the simplest ground that fits the data, and say what was chosen and why.

    It chooses the number of layers, the order of each property along a line, an error floor, a robust norm if there
    are outliers, and static shifts or segment factors. Of models that fit equally well, a weak prior prefers the
    moderate one. The error bars allow for the candidates that the data could not tell apart.

    Parameters
    ----------
    data
        One dataset, or a list or dict of them to interpret jointly. Soundings with distances are a line, and give a
        section. Without distances each gets layers of its own.
    layers
        How many, counting the half-space, if you know. By default the data decide, up to 8.
    order
        For a line: the degree of the Legendre series of all properties, or of those that a mapping names.
    forward
        "2d" fits an MT line with 2D physics, which is slower.
    samples, seed
        For one sounding, or bodies: the result also holds so many samples of the posterior, from which `evaluate`
        takes its bands. 0 skips them. The seed affects only the samples.
    constraints
        What boreholes or logs show, each as a dict of the arguments of `constrain`:
        ``{"name": "depth", "value": 12, "std": 0.5, "distance": 300}``, in m. A depth without a "layer" goes to the
        boundary that suits it best, and a "layer" of -1 is the deepest. "sounding" chooses among separate soundings.
    error_floor
        As in `invert`, if you want to set it yourself.
    separate
        True gives each sounding layers of its own even if it has a distance, or each entry of a dict.
        False gives soundings without distances one model in common.
    density_contrast, bodies, shape, trend
        For gravity data, which are interpreted as buried bodies: their contrast in kg/m³; and, if you know, how many,
        "cylinder", "box" or "sphere", and the order of the regional trend. For a basin use `invert_basin`.
    quiet
        True prints nothing and shows no progress bar. Warnings are still given.
    callback
        Called after each fit or sounding with the number ``done``, and the ``total`` if that is known; and then as in
        `sample`. If it returns True the run stops, as it does on a kernel interrupt. A stopped posterior keeps its
        draws. A stopped search has no answer, and raises `KeyboardInterrupt`.

    Returns
    -------
    A result as from `invert`, with a ``selection`` node of the candidates and their scores. ``attrs["choices"]`` says
    what was chosen, and ``attrs["code"]`` holds the calls that repeat the fit. For separate soundings the model lies
    on ``(sounding, layer)``, and the node ``soundings`` has each one's verdict.

    Examples
    --------
    >>> truth = gw.layered_model([5, 20], [100, 10, 300])
    >>> data = gw.simulate(truth, gw.ves_survey(np.geomspace(1, 300, 25)), noise=0.02)
    >>> result = gw.interpret(data, samples=0, quiet=True)
    >>> result["model"].sizes["layer"], result.attrs["verdict"]
    (3, 'fits')
    """
    if isinstance(layers, xr.Dataset | xr.DataTree):
        raise GeowbError("interpret chooses its own start. To fit a model of yours, call gw.invert(data, start).")
    named, known = named_datasets(data), read_constraints(constraints)
    if forward == "2d" and not any(forward in method.forwards for method, _ in named.values()):
        raise GeowbError("forward='2d' is for lines of MT sites. For these data, leave it out.")
    choice("forward", forward, sorted({name for method, _ in named.values() for name in method.forwards}))
    layers, samples = None if layers is None else count("layers", layers), count("samples", samples, minimum=0)
    if seed is not None:
        count("seed", seed, minimum=0)
    if separate is not None:
        choice("separate", separate, (True, False))
    if 0 < samples < _FEWEST_SAMPLES:
        raise GeowbError(f"samples must be 0, or at least {_FEWEST_SAMPLES}, not {samples}.")
    of_bodies = {"bodies": bodies, "shape": shape, "trend": trend}
    if not all(method.layered for method, _ in named.values()):
        unused = {"layers": layers, "order": order, "constraints": constraints, "separate": separate}
        options = of_bodies | {"error_floor": error_floor, "samples": samples, "seed": seed, "callback": callback}
        with progress(quiet, callback) as tick:
            result = _gravity(named, density_contrast, options | {"tick": tick}, unused)
    elif any(value is not None for value in (density_contrast, *of_bodies.values())):
        raise GeowbError("density_contrast=, bodies=, shape= and trend= are for gravity data. Leave them out.")
    elif (places := None if separate else line_places(named)) is not None:
        with progress(quiet, callback) as tick:
            result = _line(begin(named, known, layers, error_floor, places, forward), places, order, forward, tick)
    else:
        if order not in (None, 0) or forward != "1d":
            raise GeowbError(_needs_line("order=" if forward == "1d" else f"forward={forward!r}", named, separate))
        if members := members_of(named, data, separate):
            with progress(quiet, callback, "sounding", members.labels.size) as tick:
                result = interpret_separately(named, members, known, layers, error_floor, tick)
        else:
            sampling = {"samples": samples, "seed": seed, "progress": not quiet, "callback": callback}
            result = _sounding(begin(named, known, layers, error_floor), sampling)
    if not quiet:
        _report(result)
    return result


def _needs_line(argument: str, named: Named, separate: bool | None) -> str:
    if separate:
        return f"{argument} is for a section, and does not go with separate=True. Leave one of them out."
    dim = next(iter(named.values()))[0].sounding_dim
    return (
        f"{argument} needs a line: two or more soundings, each with its distance in m, as from "
        f"data.assign_coords(distance=({dim!r}, [0, 500, 900])). For soundings that stand alone, leave it out."
    )


def _sounding(search: Search, sampling: dict[str, Any]) -> xr.DataTree:
    """`sampling` holds arguments of `sample`."""
    warn_if_apart(search.named)
    warn_of_gaps(search.datasets)
    search_soundings([search])
    answer = Answer.of(search).with_error_bars()
    result = _result(answer, for_sounding(answer))
    if not sampling["samples"]:
        return result
    if len(sketches(search.named)) < len(search.named):
        warn("There is no posterior, because gw.sample needs apparent resistivities with MT phases.")
        return result
    return with_bands(result, answer, sampling)


def _line(search: Search, places: Floats, order: Any, forward: str, tick: Callable[[], None]) -> xr.DataTree:
    line = Line(search, places, _given_orders(search, order), tick)
    line.explore()
    answer = Answer.of(search) if forward == "1d" else _in_2d(line, forward)
    result = _result(answer.with_error_bars(places), for_line(answer, order is not None))
    drilled = [each.distance for each in search.known if each.distance is not None]
    if (gaps := gaps_in_line(np.union1d(places, drilled))).size:
        result["model"].attrs["gaps"] = gaps.ravel()
        where = " and ".join(f"from {start:.0f} to {end:.0f} m" for start, end in gaps)
        result.attrs["choices"] += f"\nThe section is unresolved {where}, because no sounding is near."
    return result


def _given_orders(search: Search, order: Any) -> dict[str, int]:
    names = search.expectation.estimated
    given = {} if order is None else order if isinstance(order, Mapping) else dict.fromkeys(names, order)
    if unknown := [name for name in given if name not in names]:
        raise GeowbError(f"order names {listing(unknown)}, but these data determine only {listing(names)}.")
    return {name: count("order", value, minimum=0) for name, value in given.items()}


def _in_2d(line: Line, forward: str) -> Answer:
    """Fit in 2D what the locally 1D search finds. Then search again, in data with that model's 2D effect taken out."""
    search, answers = line.search, []
    measured = search.readings.target
    for done in range(_PASSES_2D):
        if done:
            line.explore()
        with collect_warnings() as messages:
            answer = Answer.of(search, {"forward": forward, "tolerance": 1e-2}, lambda _: line.tick())
        fit = answer.outcome.fit
        response, used = fit.misfit.predict(fit.x), fit.misfit.observations.used
        difference = np.where(used, fit.misfit.observations.difference(response), 0)
        search.readings.target = measured - line.effect_of(fit)
        answers.append((replace(answer, search=replace(search)), difference, messages))
        search.learn_noise(replace(answer.chosen, difference=difference))
    scores = search.scores([replace(each.chosen, difference=difference) for each, difference, _ in answers])
    answer, _, messages = answers[int(scores.argmin())]
    for message in messages:
        warn(message)
    return answer


def _gravity(named: Named, contrast: float | None, options: dict[str, Any], unused: dict[str, Any]) -> xr.DataTree:
    from .bodies.answer import interpret_bodies  # loads slowly, and layers do not need it

    if layered := [key for key, (method, _) in named.items() if method.layered]:
        raise GeowbError(
            f"Gravity data cannot share layers with {listing(layered)} data. Interpret the two apart: the soundings "
            "with gw.interpret(soundings), and the gravity with gw.interpret(gravity, density_contrast=...)."
        )
    if given := [f"{name}=" for name, value in unused.items() if value is not None]:
        raise GeowbError(f"Gravity data are interpreted as buried bodies, which take no {', '.join(given)}. {_BASIN}")
    if contrast is None:
        raise GeowbError(f"Gravity data need density_contrast= in kg/m³, such as -2400 for an empty cavity. {_BASIN}")
    result = interpret_bodies({key: data for key, (_, data) in named.items()}, contrast, **options)
    table = result["selection"].to_dataset()
    best = table.isel(candidate=int(table["chosen"].values.argmax()))
    bodies, shape, trend = (best[name].item() for name in ("bodies", "shape", "trend"))
    found = f"{bodies} {'body' if bodies == 1 else 'bodies'} ({shape})" if bodies else "no body"
    result.attrs["choices"] = (
        f"Of {table.sizes['candidate']} candidates the best has {found} and a trend of order {trend}."
    )
    if result.attrs["verdict"] == "misfits":
        result.attrs["choices"] += f"\nThe anomaly was taken to come from a few compact bodies. {_BASIN}"
    return result


def _result(answer: Answer, advice: str) -> xr.DataTree:
    outcome, table = answer.outcome, answer.table()
    model = answer.model()
    attrs = {"choices": "\n".join(answer.choices(model)), "code": code(answer.calls, answer.options)}
    result = result_of(outcome, answer.prediction(advice), model, {"selection": selection_node(table)}, attrs)
    if result.attrs["verdict"] == "fits":
        result.attrs["reason"] += answer.caveat()
    return result


def _report(result: xr.DataTree) -> None:
    attrs = result.attrs
    lines = [f"Verdict: {attrs['verdict']}. {attrs['reason']}", attrs.get("choices", "")]
    if "soundings" in result.children:
        lines.append('The calls that repeat each fit are in result.attrs["code"].')
    else:
        lines += ["To repeat the fit:", attrs["code"]]
    print("\n".join(filter(None, lines)))
