"""A fit as a list of public calls. The same list is run and printed, so the printed calls repeat the fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pprint import pformat
from typing import Any

import numpy as np
import xarray as xr

from ..._numbers import significant
from ...models.constraints import constrain, fix
from ...models.layered import layered_model
from ...models.preferences import prefer
from ...models.series import series_model
from .constraints import Known
from .starts import Earth, Expectation

_DIGITS = 4
_LINE = 110  # characters


@dataclass(frozen=True)
class Call:
    """A call of a public function. All but the first of a recipe take the model so far as their first argument."""

    function: Callable[..., xr.Dataset]
    arguments: tuple[Any, ...]
    keywords: Mapping[str, Any]


def model_calls(
    earth: Earth,
    expectation: Expectation,
    known: Sequence[Known] = (),
    orders: Mapping[str, int] | None = None,
    extent: tuple[float, float] | None = None,
    prior_weight: float = 1.0,
) -> list[Call]:
    """Return the calls that make `earth` a model, or a section if it has an `extent`."""
    calls = [Call(layered_model, (), {name: _natural(values[:, 0]) for name, values in earth.items()})]
    calls += [Call(fix, (name,), {}) for name in expectation.held]
    if extent is not None:
        varying = {name: order for name, order in (orders or {}).items() if order and len(earth[name])}
        tables = {name: [_natural(row[: order + 1]) for row in earth[name]] for name, order in varying.items()}
        keywords = {"order": varying or 0, "extent": extent} | ({"coefficients": tables} if tables else {})
        calls.append(Call(series_model, ("legendre",), keywords))
    for each in known:
        place = {} if each.distance is None or extent is None else {"distance": each.distance}
        layer = each.placed(len(earth["thickness"]) + 1).layer
        calls.append(Call(constrain, (each.name, each.value, each.std), {"layer": layer, **place}))
    if prior_weight:
        calls.append(Call(prefer, (), expectation.ranges | ({} if prior_weight == 1 else {"weight": prior_weight})))
    return calls


def build(calls: Sequence[Call]) -> xr.Dataset:
    """Return the model that the `calls` make."""
    model = calls[0].function(*calls[0].arguments, **calls[0].keywords)
    for call in calls[1:]:
        model = call.function(model, *call.arguments, **call.keywords)
    return model


def code(calls: Sequence[Call], options: Mapping[str, Any], data: str = "data", result: str = "result") -> str:
    """Return the `calls` and then `invert` with its `options` as Python. `data` and `result` are the names to use."""
    lines = [
        _line("start", call.function.__name__, ["start"] * bool(k) + [*map(repr, call.arguments)], call.keywords)
        for k, call in enumerate(calls)
    ]
    return "\n".join([*lines, _line(result, "invert", [data, "start"], options)])


def _line(target: str, function: str, arguments: list[str], keywords: Mapping[str, Any]) -> str:
    head = f"{target} = gw.{function}("
    line = head + ", ".join([*arguments, *(f"{name}={value!r}" for name, value in keywords.items())]) + ")"
    if len(line) <= _LINE:
        return line
    for name, value in keywords.items():
        text = pformat(value, width=_LINE - len(name) - 6, compact=True, sort_dicts=False)
        arguments = [*arguments, f"{name}=" + text.replace("\n", "\n" + " " * (len(name) + 5))]
    return head + "\n" + "".join(f"    {each},\n" for each in arguments) + ")"


def _natural(logarithms: np.ndarray) -> list[float]:
    return [significant(value, _DIGITS) for value in np.exp(logarithms)]
