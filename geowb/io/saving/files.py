"""`save` and `load`: any model, data or result as one netCDF file. docs/saving.md describes the format."""

import hashlib
import io
import json
import os
from typing import Any, TypeAlias

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from ..._version import __version__
from ...errors import GeowbError, warn
from .. import limits
from ..atomic import replace_file
from ..hdf5 import HDF5, check_hdf5
from ..source import FileLike, Source, open_source
from .groups import encoded, read_group, stored_name, write_group
from .values import decode

Labelled: TypeAlias = xr.Dataset | xr.DataTree | xr.DataArray

#: Increased only when an older release could misread a file. Every release reads all formats up to its own.
FORMAT = 1

_CHECKSUM_PREFIX = b"\ngeowb-sha256:"
_UNNAMED = "__xarray_dataarray_variable__"


def save(obj: Labelled, path: str | os.PathLike[str]) -> None:
    """Write a model, data, a result or one of its nodes to a netCDF-4 file, with all its labels and units.

    `load` gives it back identically, in this and every later release, and plain xarray opens the file too. An old
    file at `path` is replaced in one step: if saving fails or is interrupted, it stays whole.

    Examples
    --------
    >>> model = gw.layered_model(thickness=[500], resistivity=[100, 10])
    >>> gw.save(model, "model.nc")
    >>> gw.load("model.nc").identical(model)
    True
    """
    if not isinstance(obj, Labelled):
        raise GeowbError(
            f"save takes a model, data or a result, and then the path, but got a {type(obj).__name__} first. "
            "To keep several datasets in one file, join them with xarray.DataTree.from_dict."
        )
    if str(path).lower().endswith((".csv", ".txt", ".xlsx", ".pdf", ".png")):
        warn("save writes netCDF, so end the name in .nc. For tables use gw.export; for a page, gw.plot.report.")
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        record = _write(file, obj)
        file.attrs.update(geowb_format=FORMAT, geowb_version=__version__, geowb_record=json.dumps(record))
    content = buffer.getvalue()
    content += _checksum(content)
    limits.check_limit("What is to be saved", len(content), limits.FILE_BYTES, "bytes")  # or load would refuse it
    replace_file(path, content)


def _checksum(content: bytes) -> bytes:
    """Return the checksum to append to a file.

    HDF5 checks neither data nor text, and may hang on a damaged file. It ignores bytes after its own last byte.
    """
    return _CHECKSUM_PREFIX + hashlib.sha256(content).hexdigest().encode()


def _write(file: h5netcdf.File, obj: Labelled) -> dict[str, Any]:
    if isinstance(obj, xr.Dataset):
        return {"type": "Dataset"} | write_group(file, obj)
    if isinstance(obj, xr.DataTree):
        return {"type": "DataTree"} | _write_node(file, obj, inherit=True)
    stored = _UNNAMED if obj.name is None or obj.name in (*obj.coords, *obj.dims) else obj.name
    return {"type": "DataArray", "name": encoded(obj.name, "The name")} | write_group(file, obj.to_dataset(name=stored))


def _write_node(group: h5netcdf.Group, node: xr.DataTree, inherit: bool = False) -> dict[str, Any]:
    record = write_group(group, node.to_dataset(inherit=inherit))
    children = []
    for name, child in node.children.items():
        stored = stored_name(name, {*group.variables, *group.dimensions, *group.groups})
        children.append({"stored_as": stored} | _write_node(group.create_group(stored), child))
    return record | {"name": encoded(node.name, "The name"), "children": children}


def load(path: FileLike) -> Any:
    """Read what `save` wrote, from a path, an open file, bytes or an upload, in the units that it was saved in.

    It comes back as the `xarray.Dataset`, `DataTree` or `DataArray` that it was, wholly in memory. Nothing in the
    file is unpickled or evaluated.

    Examples
    --------
    >>> data = gw.simulate(gw.layered_model(thickness=[500], resistivity=[100, 10]), gw.mt_survey([100, 10, 1]))
    >>> gw.save(gw.invert(data, gw.starting_model(data, layers=2)), "run.nc")
    >>> gw.load("run.nc").attrs["status"]
    'converged'
    """
    source = open_source(path)
    has_checksum = _verify_checksum(source)
    try:
        check_hdf5(source)
        # the version is read by h5py alone, whatever a later format does to the rest
        with h5py.File(io.BytesIO(source.content)) as raw:
            _check_format(source, raw.attrs)
        with h5netcdf.File(io.BytesIO(source.content), "r") as file:
            obj = _read(file, json.loads(file.attrs["geowb_record"]))
    except GeowbError:
        raise
    except Exception as error:  # a damaged file can raise almost any exception
        raise source.error(
            f"the file is cut short, damaged, or was altered by another program ({str(error)[:200]}). "
            "Copy or save it again."
        ) from error
    if not has_checksum:
        source.warn(
            "another program has rewritten the file. Its values were read, but not any variable or attribute "
            "added or changed there: for those, open it with xarray."
        )
    return obj


def _verify_checksum(source: Source) -> bool:
    """Refuse a file that is damaged or is not HDF5. Return whether it is still as `save` wrote it."""
    content, length = source.content, len(_checksum(b""))
    has_checksum = content[-length:].startswith(_CHECKSUM_PREFIX)
    if has_checksum and content[-length:] != _checksum(content[:-length]):
        raise source.error("the file is damaged: it no longer matches its checksum. Copy or save it again.")
    if not content.startswith(HDF5):
        raise _not_geowb_error(source)
    return has_checksum


def _not_geowb_error(source: Source) -> GeowbError:
    return source.error(
        "this is not a file that geowb saved. Open other netCDF files with xarray, and field data with a reader "
        "such as read_mt."
    )


def _check_format(source: Source, attrs: h5py.AttributeManager) -> None:
    if "geowb_format" not in attrs:
        raise _not_geowb_error(source)
    version = int(np.ravel(attrs["geowb_format"])[0])
    if version > FORMAT:
        raise source.error(
            f"a newer geowb saved this file, in format {version}; geowb {__version__} reads up to format {FORMAT}. "
            "Upgrade geowb to open it."
        )


def _read(file: h5netcdf.File, record: dict[str, Any]) -> Labelled:
    if record["type"] == "DataTree":
        return _read_node(file, record)
    dataset = read_group(file, record)
    if record["type"] == "Dataset":
        return dataset
    (array,) = dataset.data_vars.values()
    array.name = decode(record["name"])
    return array


def _read_node(group: h5netcdf.Group, record: dict[str, Any]) -> xr.DataTree:
    children = {decode(each["name"]): _read_node(group.groups[each["stored_as"]], each) for each in record["children"]}
    return xr.DataTree(read_group(group, record), children, decode(record["name"]))
