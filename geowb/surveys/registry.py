"""The survey methods, and which of them a dataset belongs to."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import TypeAlias

import xarray as xr

from ..errors import GeowbError
from .method import Method

#: One dataset or node, a list or dict of them, or the ``observed`` node of a result.
DataLike: TypeAlias = xr.Dataset | xr.DataTree | Sequence[xr.Dataset] | Mapping[str, xr.Dataset]

# module -> coordinates that mark its data. Attributes would not do: a user's arithmetic may drop them.
_SIGNATURES = {
    "ves": {"ab2"},
    "refraction": {"source", "receiver"},
    "dispersion": {"wave", "frequency"},
    "mt": {"frequency"},
    "gravity": {"easting"},
}


def method_of(data: xr.Dataset | xr.DataTree) -> Method:
    """Return the method whose survey `data` is."""
    if isinstance(data, xr.Dataset | xr.DataTree):
        for module, signature in _SIGNATURES.items():
            if signature <= set(data.coords) and "kind" not in data.attrs:
                return import_module(f"{__package__}.{module}").METHOD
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
