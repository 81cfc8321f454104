"""Python and NumPy values as JSON that keeps their types, and arrays as netCDF can hold them.

This is part of the saved format: tags may be added, but none may change its meaning.
"""

import datetime
import re
from collections.abc import Callable
from pathlib import Path, PurePath
from typing import Any

import numpy as np

_TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_UNWRITABLE = re.compile("[\0\ud800-\udfff]")

# tag -> (type, to plain values, back). A subclass comes before its base.
_TAGS: dict[str, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "scalar": (np.generic, np.asarray, lambda array: array[()]),
    "array": (np.ndarray, lambda array: _flatten(array), lambda parts: _unflatten(*parts)),
    "float": (float, repr, float),
    "complex": (complex, repr, complex),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "tuple": (tuple, list, tuple),
    "set": (set, list, set),
    "dict": (dict, lambda mapping: [list(item) for item in mapping.items()], dict),
    "path": (PurePath, str, Path),
    "datetime": (datetime.datetime, datetime.datetime.isoformat, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
}


def encode(value: Any) -> Any:
    """Return `value` for JSON. Raise TypeError for what has no tag."""
    for tag, (kind, simplify, _) in _TAGS.items():
        if isinstance(value, kind):
            return {tag: encode(simplify(value))}
    if isinstance(value, list):
        return [encode(item) for item in value]
    if value is None or isinstance(value, str | int):
        return value
    raise TypeError(f"a {type(value).__name__}")


def decode(value: Any) -> Any:
    if isinstance(value, dict):
        ((tag, content),) = value.items()
        return _TAGS[tag][2](decode(content))
    return [decode(item) for item in value] if isinstance(value, list) else value


def _flatten(array: np.ndarray) -> list[Any]:
    if array.dtype.kind not in "biufcUSOMm" or array.dtype.char in "gG":
        raise TypeError(f"an array of {array.dtype}")
    items = array.astype(np.int64) if array.dtype.kind in "Mm" else array
    return [array.dtype.str, list(array.shape), items.ravel().tolist()]


def _unflatten(dtype: str, shape: list[int], items: list[Any]) -> np.ndarray:
    return np.fromiter(items, dtype, len(items)).reshape(shape)


def writable(text: str) -> str:
    """Return `text` without the characters that UTF-8 or netCDF cannot hold."""
    return _UNWRITABLE.sub("\ufffd", text)


def storable(array: np.ndarray) -> tuple[np.ndarray, dict[str, str], bool]:
    """Return `array` for netCDF, the attributes by which xarray reads it, and whether casting gives it back."""
    kind = array.dtype.kind
    if kind == "b":
        return array.astype(np.int8), {"dtype": "bool"}, True
    if kind in "Mm":
        units = _TIME_UNITS[np.datetime_data(array.dtype)[0]]
        hints = {"units": f"{units} since 1970-01-01"} if kind == "M" else {"units": units, "dtype": str(array.dtype)}
        return array.astype(np.int64), hints, True
    if kind in "iufc" and array.dtype.char not in "gG":
        return array.astype(np.float32 if array.dtype.char == "e" else array.dtype.newbyteorder("=")), {}, True
    items = array.ravel().tolist()
    texts = [writable(str(item)) for item in items]
    return np.array(texts, object).reshape(array.shape), {}, texts == items


def legible(value: Any) -> Any:
    """Return an attribute as other programs can read it: as numbers if it is a number or a flat list, else as text."""
    items = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    flat = items if isinstance(items, list | tuple) else [items]
    if flat and all(type(item) is float or (type(item) is int and abs(item) < 2**63) for item in flat):
        return np.array(items)
    return writable(str(items))
