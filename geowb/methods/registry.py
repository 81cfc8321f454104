"""The one registry of survey methods: which method a dataset belongs to, and where its plots are."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from os import PathLike
from typing import Any, TypeAlias

import xarray as xr

from ..errors import GeowbError
from .base import Method

#: One dataset or node, a list or dict of them, or the ``observed`` node of a result.
DataLike: TypeAlias = xr.Dataset | xr.DataTree | Sequence[xr.Dataset] | Mapping[str, xr.Dataset]


@dataclass(frozen=True)
class Entry:
    """One survey method in the registry.

    `coordinates` mark its data. Attributes would not do, because a user's arithmetic may drop them. `method` is the
    method, and `fit_panels` the function that plots its data. Either may be the name of the module that holds it,
    which is then loaded on first use. Without `fit_panels`, each quantity is plotted along its first dimension.
    """

    coordinates: frozenset[str]
    method: Method | str
    fit_panels: Callable[..., Any] | str | None = None

    def load(self) -> Method:
        return import_module(self.method).METHOD if isinstance(self.method, str) else self.method


def _built_in(module: str, plots: str, *coordinates: str) -> Entry:
    return Entry(frozenset(coordinates), f"geowb.methods.{module}", f"geowb.plot.{plots}")


#: The first entry whose coordinates a dataset has is its method.
REGISTRY = [
    _built_in("ves.method", "ves", "ab2"),
    _built_in("seismic.refraction", "refraction", "source", "receiver"),
    _built_in("seismic.dispersion", "dispersion", "wave", "frequency"),
    _built_in("mt.method", "mt", "frequency"),
    _built_in("gravity.method", "gravity", "easting"),
]


def register(method: Method, coordinates: Collection[str], fit_panels: Callable[..., Any] | None = None) -> None:
    """Make `method` the method of every dataset that has these `coordinates`. See docs/extending.md.

    It is tried before the methods that are already there. Registering the same coordinates again replaces it, so a
    notebook cell can be run twice.
    """
    marks = frozenset([coordinates] if isinstance(coordinates, str) else coordinates)
    if not isinstance(method, Method) or not marks:
        raise GeowbError("register takes an instance of a Method, and the names of the coordinates that mark its data.")
    REGISTRY[:] = [Entry(marks, method, fit_panels), *(entry for entry in REGISTRY if entry.coordinates != marks)]


def method_of(data: xr.Dataset | xr.DataTree) -> Method:
    """Return the method whose survey `data` is."""
    return entry_of(data).load()


def entry_of(data: xr.Dataset | xr.DataTree) -> Entry:
    """Return the registry's entry for `data`."""
    if isinstance(data, xr.Dataset | xr.DataTree) and "kind" not in data.attrs:
        coordinates = set(data.coords)
        for entry in REGISTRY:
            if entry.coordinates <= coordinates:
                return entry
        if "reading" in data.dims and "gravity" in data:
            raise GeowbError(
                "These are gravimeter readings, not yet an anomaly. Call gw.reduce_gravity(readings, stations) first."
            )
    if isinstance(data, str | PathLike):
        raise GeowbError(f"Expected survey data, but got {str(data)!r}. Read the file first, as in gw.read_ves(path).")
    what = "a model" if "kind" in getattr(data, "attrs", {}) else f"a {type(data).__name__} of no known method"
    raise GeowbError(
        f"Expected survey data, but got {what}. Pass a Dataset from a reader such as read_mt, or from a "
        "survey function such as ves_survey, with its coordinates kept."
    )


def named_datasets(data: DataLike) -> dict[str, tuple[Method, xr.Dataset]]:
    """Return each dataset, standardized, with its method, under a dict's key or else the method's name."""
    if isinstance(data, xr.DataTree) and data.children:
        items = list(data.children.get("observed", data).children.items())
    elif isinstance(data, Mapping) and not isinstance(data, xr.Dataset | xr.DataTree):
        items = list(data.items())  # type: ignore[arg-type]
    else:
        items = [(None, item) for item in (data if isinstance(data, list | tuple) else [data])]  # type: ignore[misc]
    if not items:
        raise GeowbError("No data were given. Pass a dataset, or a list or dict of them.")
    named: dict[str, tuple[Method, xr.Dataset]] = {}
    for key, item in items:
        dataset = item.to_dataset() if isinstance(item, xr.DataTree) else item
        method = method_of(dataset)
        name = method.name if key is None else key
        if not isinstance(name, str) or "/" in name or name.strip() in ("", ".", ".."):
            raise GeowbError(f"{name!r} cannot name a dataset in a result. Use text without a slash.")
        if name in named:
            raise GeowbError(f"There are two {name} datasets. Pass a dict, so that each has a name of its own.")
        named[name] = method, method.standardize(dataset)
    return named
