"""netCDF grids, as GMT, GDAL and xarray write them."""

import io
import re
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from ..._checks import listing
from ..._types import Bools, Floats
from ...errors import GeowbError
from ..hdf5 import HDF5, check_hdf5
from ..projection import stated_system
from ..source import Source
from ..units import LENGTH, spelling
from .placing import on_axes, placed
from .values import check_shape, is_blank, which_grid

_NORTH, _EAST = ("northing", "north", "y", "latitude", "lat"), ("easting", "east", "x", "longitude", "lon", "long")
_PROJECTION = ("crs_wkt", "spatial_ref", "esri_pe_string", "proj4", "epsg_code")
# What the netCDF library leaves in nodes that were never written. Those of floats are huge, and bytes have none.
_DEFAULT_FILL = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "i8": -9223372036854775806}


def read_netcdf(source: Source, variable: str | None) -> xr.DataArray:
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", xr.SerializationWarning)
            with _open(source) as dataset:
                return _grid(source, dataset, variable)
    except GeowbError:
        raise
    except Exception as error:  # a damaged file can raise almost any exception
        raise source.error(
            f"it is cut short, damaged, or a form of netCDF that cannot be read ({str(error)[:100]}). "
            "Copy it again, or export it as netCDF-4."
        ) from error


def _open(source: Source) -> xr.Dataset:
    """Open the file without reading any values, not even the axes': their size is checked first."""
    options: dict[str, Any] = {"decode_cf": False, "create_default_indexes": False}
    if not source.content.startswith(HDF5):
        return xr.open_dataset(io.BytesIO(source.content), engine="scipy", **options)
    check_hdf5(source)
    return xr.open_dataset(io.BytesIO(source.content), engine="h5netcdf", phony_dims="sort", **options)


def _grid(source: Source, dataset: xr.Dataset, variable: str | None) -> xr.DataArray:
    if {"x_range", "y_range", "spacing", "dimension", "z"} <= set(dataset.variables):
        return _old_gmt(source, dataset)
    array = dataset[_choose(source, dataset, variable)].squeeze(drop=True)
    north, east = _dimension(array, _NORTH, "Y"), _dimension(array, _EAST, "X")
    if north not in array.coords or east not in array.coords or north == east:
        raise source.error(
            f"{array.name!r} lies on {listing(array.dims)}, not on axes such as y and x. Rename its axes, or pass "
            "read_gravity a DataFrame of its nodes: xarray.open_dataset(path).to_dataframe().reset_index()."
        )
    check_shape(source, array.sizes[north], array.sizes[east])
    y, x = (_unpacked(array[dim]) for dim in (north, east))
    unit: float | str | None = "degree"
    if not str(east).lower().startswith("lon") and not spelling(str(array[east].attrs.get("units"))).startswith("deg"):
        tall, wide = (_metres(source, array[dim]) for dim in (north, east))
        unit = (wide or 1) if tall or wide else None
        y = y * (tall or 1) / (wide or 1)
        if unit and not (tall and wide):
            source.note("Only one axis states its unit, and the other was taken as m.")
    grid = on_axes(source, _values(source, array.transpose(north, east)), y, x, _system(source, dataset, array), unit)
    return _described(grid, array)


def _described(grid: xr.DataArray, array: xr.DataArray) -> xr.DataArray:
    unit = str(array.attrs.get("units", ""))
    return grid.rename(array.name).assign_attrs({"units": unit} if unit not in ("", "z", "user_z_unit") else {})


def _old_gmt(source: Source, dataset: xr.Dataset) -> xr.DataArray:
    """Read the layout of GMT 3: one list of values, from the north-west corner."""
    if any(dataset[name].shape != (2,) for name in ("x_range", "y_range", "spacing", "dimension")):
        raise ValueError("its ranges are not pairs")
    shape = check_shape(source, *dataset["dimension"].values[::-1].tolist())
    if dataset["z"].size != shape[0] * shape[1]:
        raise ValueError("its dimensions do not match its values")
    width, height = dataset["spacing"].values.tolist()
    first = complex(dataset["x_range"].values[0], dataset["y_range"].values[1])
    first += complex(width, -height) / 2 * int(dataset["z"].attrs.get("node_offset", 0))
    stated = str(dataset["x_range"].attrs.get("units", ""))
    unit = LENGTH.factor(stated) if stated in LENGTH else "degree" if "deg" in stated.lower() else None
    values = _values(source, dataset["z"]).reshape(shape)
    return _described(placed(source, values, first, (complex(width), -1j * height), None, unit), dataset["z"])


def _dimension(array: xr.DataArray, names: tuple[str, ...], letter: str) -> Hashable:
    marks = {letter, f"projection_{letter.lower()}_coordinate", *names}
    for dim in array.dims:
        attrs = array.coords[dim].attrs if dim in array.coords else {}
        if marks & {str(dim).lower(), str(attrs.get("axis")), str(attrs.get("standard_name"))}:
            return dim
    return None


def _unpacked(array: xr.DataArray) -> Floats:
    packed = xr.Dataset({"z": (array.dims, array.values, array.attrs)})
    return xr.decode_cf(packed, decode_times=False, decode_timedelta=False, decode_coords=False)["z"].values.astype(
        float
    )


def _values(source: Source, array: xr.DataArray) -> Floats:
    """Return the values, with NaN for fill values and outside the valid range."""
    values, stored, attrs = _unpacked(array.load()), array.values, array.attrs
    blank = is_blank(values, None)
    for marker in (own for key in ("_FillValue", "missing_value") for own in np.ravel(attrs.get(key, ()))):
        if stored.dtype.kind == "f" and np.isreal(marker):
            blank |= is_blank(stored.astype(float), float(marker))
    if "_FillValue" not in attrs and "_Unsigned" not in attrs and stored.dtype.str[1:] in _DEFAULT_FILL:
        blank |= stored == _DEFAULT_FILL[stored.dtype.str[1:]]
    if (outside := _invalid(array, values) & ~blank & ~np.isnan(values)).any():
        (source.warn if outside.mean() > 0.5 else source.note)(
            f"{outside.sum():,} nodes lie outside the valid range that the file states, and were taken as blank."
        )
    return np.where(blank | outside, np.nan, values)


def _invalid(array: xr.DataArray, values: Floats) -> Bools:
    """Mark nodes outside the valid range. It is that of the stored numbers, unless it is in floats and they are not."""
    stored, attrs = array.values, array.attrs
    ends = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
    outside = np.zeros(values.shape, bool)
    for end, beyond in zip(ends if np.size(ends) == 2 else (None, None), (np.less, np.greater), strict=True):
        kind = np.asarray(end).dtype.kind
        if kind == "f" and stored.dtype.kind != "f":
            outside |= beyond(values, np.asarray(end)) & ~np.isclose(values, np.asarray(end), rtol=1e-6, atol=0)
        elif kind in "fiu" and str(attrs.get("_Unsigned")).lower() == "true":
            outside |= beyond(*(np.asarray(own).astype(f"u{stored.itemsize}") for own in (stored, end)))
        elif kind in "fiu":
            outside |= beyond(stored, np.asarray(end, stored.dtype if stored.dtype.kind == "f" else None))
    return outside


def _system(source: Source, dataset: xr.Dataset, array: xr.DataArray) -> Any:
    names = (str(array.attrs.get("grid_mapping")).partition(":")[0], "spatial_ref", "crs")
    mapping = next((dataset.variables[name].attrs for name in names if name in dataset.variables), {})
    given = [array.attrs.get("crs"), dataset.attrs.get("crs"), *map(mapping.get, _PROJECTION)]
    given += [array.attrs.get("esri_pe_string"), mapping if "grid_mapping_name" in mapping else None]
    text = next((own for own in given if own is not None and str(own)), None)
    return None if text is None else stated_system(source, text if isinstance(text, dict) else str(text))


def _choose(source: Source, dataset: xr.Dataset, variable: str | None) -> str:
    links = (own.attrs.get(key, "") for own in dataset.variables.values() for key in ("bounds", "coordinates"))
    others = " ".join(map(str, [dataset.attrs.get("coordinates", ""), *links])).split()
    grids = [
        str(name)
        for name, array in dataset.data_vars.items()
        if sum(size > 1 for size in array.shape) == 2 and array.dtype.kind in "fiu" and name not in others
    ]
    if not grids:
        raise source.error(
            "it holds no grid of two dimensions. If gw.save wrote it, open it with gw.load. If it has more "
            "dimensions, pick one time or level with xarray, and save that."
        )
    # a gravity grid or a basin is saved with its error or deviation beside it
    main = [name for name in grids if not any(name.startswith(f"{other}_") for other in grids)]
    if variable in grids or (variable is None and len(main) == 1):
        return variable or main[0]
    raise source.error(f"it holds the grids {listing(grids)}. {which_grid(grids[0])}")


def _metres(source: Source, axis: xr.DataArray) -> float | None:
    """Return the metres in one unit of an axis, if it states its unit."""
    unit = str(axis.attrs.get("units") or "")
    if unit in ("", "unknown"):
        return None
    if scaled := re.fullmatch(r"(\d*\.?\d+) (?:m|metre|meter)", unit):  # as pyproj and rioxarray write feet
        return float(scaled[1])
    if unit not in LENGTH:
        raise source.error(f"its axis {axis.name!r} is in {unit!r}, which is not a known length. Convert it to m.")
    return LENGTH.factor(unit)


def netcdf_bytes(grid: xr.DataArray) -> bytes:
    """Return classic netCDF, which every GIS reads. Any projection is stored according to the CF conventions."""
    name = str(grid.name) if str(grid.name).isidentifier() and str(grid.name).isascii() and grid.name else "z"
    dataset = grid.to_dataset(name=name if name not in (*grid.dims, "crs") else "z").assign_attrs(Conventions="CF-1.8")
    for dim, letter in (("easting", "x"), ("northing", "y")):
        dataset[dim].attrs = {"units": "m", "axis": letter.upper(), "standard_name": f"projection_{letter}_coordinate"}
    if "crs" in grid.attrs:
        import pyproj

        dataset[next(iter(dataset))].attrs["grid_mapping"] = "crs"
        system = pyproj.CRS(grid.attrs["crs"])
        try:
            text = system.to_wkt("WKT1_GDAL")  # which older programs read, but some projections do not have
        except pyproj.exceptions.CRSError:
            text = None
        dataset["crs"] = ((), np.int32(0), {"crs_wkt": text or system.to_wkt()})
    return bytes(dataset.to_netcdf(engine="scipy", encoding={dim: {"_FillValue": None} for dim in grid.dims}))
