"""What the labs of layered ground share on a user's data: an interpretation's controls, and how to go on from it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...models.separate import separate_dim
from ..controls import Control, Settings, menu
from ..opening import Opening, OpeningTopic
from ..script import Call, as_code, calls_of

# The controls that are arguments of `invert` under their own names, and what it takes if they are left out.
_OPTIONS = {
    "norm": 2,
    "damping": "auto",
    "damping_norm": 2,
    "solver": "linearized",
    "forward": "1d",
    "static_shift": False,
    "error_floor": None,
}
_LAYERS, _ORDERS = range(1, 9), range(13)
_OF_SEPARATE = ("layers", "error_floor")  # what `interpret` can set for many soundings at once


class LayeredTopic(OpeningTopic):
    """A topic with the controls "layers", "order" and "error_floor", and any others of `invert`."""

    def controls_at(self, data: Any, result: xr.DataTree) -> Iterable[Control]:
        names = [control.name for control in self.controls]
        if "sounding" in names:
            _, labels = soundings_of(data)
            yield replace(self.control("sounding"), options={"all": None} | {f"only {each}": each for each in labels})
        if separate_dim(result["model"].to_dataset()):
            yield self.control("layers").at(None, _LAYERS, "automatic")
            yield self.control("error_floor").at(None, label="automatic")
            yield from (each.disabled() for each in self.controls if not (each.reopens or each.name in _OF_SEPARATE))
            return
        *calls, fit = calls_of(result)
        yield self.control("layers").at(result["model"].sizes["layer"], _LAYERS)
        orders = _orders(calls, result)
        order = self.control("order").at(max(orders.values(), default=0), _ORDERS)
        yield order if orders else order.disabled()
        for name in _OPTIONS.keys() & names:
            value = fit.keywords.get(name, _OPTIONS[name])
            yield self.control(name).at(value, ["steiner"] * (name == "norm"))

    def refit(self, settings: Settings, opening: Opening) -> str:
        if separate_dim(opening.result["model"].to_dataset()):
            return as_code(Call("result", "interpret", ["data"], opening.moved(settings) | {"quiet": True}))
        options = self.options(settings, opening)
        return as_code(*self.start(settings, opening), Call("result", "invert", ["data", "start"], options))

    def start(self, settings: Settings, opening: Opening) -> list[Call]:
        """Return the calls that make the answer's start, with its weak prior, for the layers and the order now set."""
        calls, moved = calls_of(opening.result)[:-1], opening.moved(settings)
        orders = _orders(calls, opening.result)
        if "layers" in moved:
            first = Call("start", "starting_model", ["data"], {"layers": settings["layers"]})
            calls = [first, *(call for call in calls if call.function in ("series_model", "prefer"))]
        for call in (call for call in calls if call.function == "series_model"):
            # The slider shows the highest order. The others rise and fall with it.
            step = settings["order"] - max(orders.values())
            varying = {
                name: order + step
                for name, order in orders.items()
                if order + step > 0 and (name != "thickness" or settings["layers"] > 1)
            }
            known = call.keywords.pop("coefficients", {})
            tables = {
                name: [(row + [1] * order)[: order + 1] for row in known[name]]
                for name, order in varying.items()
                if name in known and "layers" not in moved
            }
            call.keywords |= {"order": varying or 0} | ({"coefficients": tables} if tables else {})
        return calls

    def options(self, settings: Settings, opening: Opening) -> dict[str, Any]:
        """Return the answer's options of `invert`, as the controls have changed them."""
        moved = opening.moved(settings)
        options = calls_of(opening.result)[-1].keywords | {name: moved[name] for name in _OPTIONS if name in moved}
        if "solver" in moved or "forward" in moved:  # slow routes have tolerances of their own
            options.pop("tolerance", None)
        return options


def sounding_menu(label: str) -> Control:
    """Return the menu that picks one of a user's soundings. It shows only if there are several."""
    return menu("sounding", label, {"all": None}, None, own=True, reopens=True)


def soundings_of(data: Any) -> tuple[str, list[Any]]:
    """Return the dimension and labels of the soundings, if `data` are one dataset (alone or in a dict) of several."""
    if isinstance(data, dict) and len(data) == 1:
        (data,) = data.values()
    for dim in ("sounding", "site") if isinstance(data, xr.Dataset) else ():
        if data.sizes.get(dim, 0) > 1:
            return dim, data[dim].values.tolist()
    return "", []


def choose_sounding(settings: Settings, data: Any) -> str:
    """Return code that narrows ``data`` to the sounding in the menu."""
    dim, labels = soundings_of(data)
    if settings["sounding"] not in labels:
        return ""
    label = settings["sounding"]
    source = f"data[{next(iter(data))!r}]" if isinstance(data, dict) else "data"
    return f"data = {source}.sel({dim}={[label] if dim == 'site' else label!r})"


def shown_depth(result: xr.DataTree) -> float | None:
    """Return a depth in m that shows each boundary within the data's reach, since the controls count them all."""
    model = result["model"].to_dataset()
    if model["thickness"].dims != ("layer",) or "posterior" in result.children:
        return None
    bases = model["thickness"].values.cumsum()
    seen = bases[bases <= result.attrs.get("depth_of_investigation", np.inf)]
    return 1.5 * float(seen.max()) if seen.size else None


def _orders(calls: Iterable[Call], result: xr.DataTree) -> Mapping[str, int]:
    """Return the order of each estimated property of a section, or nothing for one sounding."""
    for call in (call for call in calls if call.function == "series_model"):
        names = [str(name).removeprefix("order_") for name in result["selection"] if str(name).startswith("order_")]
        return dict.fromkeys(names, 0) | (call.keywords["order"] or {})
    return {}
