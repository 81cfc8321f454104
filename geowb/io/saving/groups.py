"""Datasets as netCDF groups, each with a record from which it is rebuilt exactly. See docs/saving.md."""

import re
import unicodedata
from collections.abc import Hashable, Mapping
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from ...errors import GeowbError
from .values import decode, encode, legible, storable, writable

# HDF5 keeps these attributes for itself, or xarray would act on them; they are stored only in the record
_RESERVED = re.compile(
    r"_.*|geowb_.*|CLASS|NAME|DIMENSION_LIST|DIMENSION_LABELS|REFERENCE_LIST"
    r"|coordinates|dtype|scale_factor|add_offset|missing_value"
)


def stored_name(name: Hashable, taken: Any = ()) -> str:
    """Return a name that netCDF allows and that is not among those `taken`: nearly always `name` itself."""
    text = re.sub(r"[/\x00-\x1f\x7f]|\s$|^[^\w\x80-\U0010ffff]|^$", "_", writable(str(name))[:60])
    text = unicodedata.normalize("NFC", text)
    while text in taken:
        text += "_"
    return text


def write_group(group: h5netcdf.Group, dataset: xr.Dataset) -> dict[str, Any]:
    """Write `dataset` into `group` and return its record."""
    names: dict[Hashable, str] = {}
    for name in dict.fromkeys([*dataset.variables, *dataset.dims]):
        names[name] = stored_name(name, names.values())
    for dim, size in dataset.sizes.items():
        group.dimensions[names[dim]] = size
    records = []
    for name, variable in dataset.variables.items():
        if name in dataset.xindexes and dataset.xindexes.is_multi(name):
            raise GeowbError(f"{name!r} is a stacked index, which cannot be saved. Call unstack or reset_index first.")
        role = "index" if name in dataset.xindexes else "coordinate" if name in dataset.coords else "data"
        records.append({"role": role} | _write_variable(group, name, variable, names))
    attrs = _write_attrs(group, dataset.attrs, "")
    if others := [names[name] for name in dataset.coords if name not in dataset.dims and " " not in names[name]]:
        group.attrs["coordinates"] = " ".join(others)
    return {"variables": records, "attrs": attrs}


def _write_variable(
    group: h5netcdf.Group, name: Hashable, variable: xr.Variable, names: dict[Hashable, str]
) -> dict[str, Any]:
    values = variable.values
    array, hints, exact = storable(values)
    dtype = h5py.string_dtype() if array.dtype == object else array.dtype
    stored = group.create_variable(names[name], tuple(names[dim] for dim in variable.dims), dtype)
    if array.size:
        stored[...] = array
    record = {
        "name": encoded(name, f"The name {name!r}"),
        "stored_as": names[name],
        "dims": encoded(list(variable.dims), f"A dimension of {name!r}"),
        "dtype": values.dtype.str,
        "attrs": _write_attrs(stored, variable.attrs, f" of {name!r}"),
    }
    stored.attrs.update(hints)
    return record if exact else record | {"values": encoded(values, f"Variable {name!r}")}


def _write_attrs(holder: h5netcdf.Group | h5netcdf.Variable, attrs: Mapping[Any, Any], owner: str) -> list[Any]:
    record = [encoded([key, value], f"Attribute {key!r}{owner}") for key, value in attrs.items()]
    for key, value in attrs.items():
        if not _RESERVED.fullmatch(name := stored_name(key)):
            holder.attrs[name] = legible(value)
    return record


def encoded(value: Any, what: str) -> Any:
    try:
        return encode(value)
    except TypeError as error:
        raise GeowbError(
            f"{what} holds {error}, which cannot be saved. Turn it into numbers or text, or remove it."
        ) from None


def read_group(group: h5netcdf.Group, record: dict[str, Any]) -> xr.Dataset:
    """Return the dataset that `write_group` wrote."""
    roles, variables = {}, {}
    for entry in record["variables"]:
        name = decode(entry["name"])
        values = decode(entry["values"]) if "values" in entry else _read_values(group, entry)
        roles[name] = entry["role"]
        variables[name] = xr.Variable(decode(entry["dims"]), values, dict(decode(entry["attrs"])))
    dataset = xr.Dataset(variables, attrs=dict(decode(record["attrs"])))
    dataset = dataset.set_coords([name for name, role in roles.items() if role != "data"])
    for name, role in roles.items():
        if role == "index" and name not in dataset.xindexes:
            dataset = dataset.set_xindex([name])
        elif role != "index" and name in dataset.xindexes:
            dataset = dataset.drop_indexes([name])
    return dataset


def _read_values(group: h5netcdf.Group, entry: dict[str, Any]) -> np.ndarray:
    values = np.asarray(group.variables[entry["stored_as"]][...])
    if values.dtype.kind in "OS":
        texts = [item.decode() if isinstance(item, bytes) else item for item in values.ravel().tolist()]
        return np.array(texts, entry["dtype"]).reshape(values.shape)
    return values.astype(entry["dtype"], copy=False)
