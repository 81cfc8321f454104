"""netCDF grids, as GMT, GDAL and xarray write them."""

import io
import warnings
from typing import Any

import numpy as np
import xarray as xr

from ..._checks import listing
from ..._types import Floats
from ...errors import GeowbError
from ..hdf5 import HDF5, check_hdf5
from ..source import Source
from ..units import LENGTH, spelling
from .values import check_shape, labelled

_NORTH, _EAST = ("northing", "north", "y", "latitude", "lat"), ("easting", "east", "x", "longitude", "lon")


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
    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "create_default_indexes": False}
    if not source.content.startswith(HDF5):
        return xr.open_dataset(io.BytesIO(source.content), engine="scipy", **options)
    check_hdf5(source)
    return xr.open_dataset(io.BytesIO(source.content), engine="h5netcdf", phony_dims="sort", **options)


def _grid(source: Source, dataset: xr.Dataset, variable: str | None) -> xr.DataArray:
    array = dataset[_choose(source, dataset, variable)].squeeze(drop=True)
    north, east = (next((dim for dim in array.dims if str(dim).lower() in names), None) for names in (_NORTH, _EAST))
    if north not in array.coords or east not in array.coords:
        raise source.error(
            f"{array.name!r} lies on {listing(array.dims)}, not on coordinates such as y and x. Rename them."
        )
    check_shape(source, array.sizes[north], array.sizes[east])
    units = spelling(str(array[east].attrs.get("units", "")))
    if str(east).lower().startswith("lon") or units.startswith("deg"):
        dims, (y, x) = ("latitude", "longitude"), (array[dim].values for dim in (north, east))
    else:
        dims, (y, x) = ("northing", "easting"), (_metres(source, array[dim]) for dim in (north, east))
    grid = labelled(source, array.transpose(north, east).values, y, x, dims).rename(array.name)
    if unit := str(array.attrs.get("units", "")):
        grid.attrs["units"] = unit
    mapping = dataset.variables.get(str(array.attrs.get("grid_mapping")), xr.Variable((), 0)).attrs
    crs = array.attrs.get("crs", dataset.attrs.get("crs", mapping.get("crs_wkt", mapping.get("spatial_ref"))))
    return grid.assign_attrs(crs=str(crs)) if crs and "easting" in dims else grid


def _choose(source: Source, dataset: xr.Dataset, variable: str | None) -> str:
    grids = [
        str(name)
        for name, array in dataset.data_vars.items()
        if sum(size > 1 for size in array.shape) == 2 and array.dtype.kind in "fiu"
    ]
    if not grids:
        raise source.error("it holds no grid of two dimensions. If gw.save wrote it, open it with gw.load.")
    # a gravity grid or a basin is saved with its error or deviation beside it
    main = [name for name in grids if not any(name.startswith(f"{other}_") for other in grids)]
    if variable in grids or (variable is None and len(main) == 1):
        return variable or main[0]
    raise source.error(
        f"it holds the grids {listing(grids)}. Choose one, with variable={grids[0]!r} in read_grid or "
        f"columns={{'gravity': {grids[0]!r}}} in read_gravity."
    )


def _metres(source: Source, axis: xr.DataArray) -> Floats:
    unit = str(axis.attrs.get("units") or "m")
    if unit not in LENGTH:
        raise source.error(f"its axis {axis.name!r} is in {unit!r}, which is not a known length. Convert it to m.")
    return axis.values * LENGTH.factor(unit)


def netcdf_bytes(grid: xr.DataArray) -> bytes:
    """Return classic netCDF, which every GIS reads. Any projection is stored according to the CF conventions."""
    name = str(grid.name) if str(grid.name).isidentifier() and str(grid.name).isascii() and grid.name else "z"
    dataset = grid.to_dataset(name=name if name not in (*grid.dims, "crs") else "z").assign_attrs(Conventions="CF-1.8")
    for dim, letter in (("easting", "x"), ("northing", "y")):
        dataset[dim].attrs = {"units": "m", "axis": letter.upper(), "standard_name": f"projection_{letter}_coordinate"}
    if "crs" in grid.attrs:
        import pyproj

        dataset[next(iter(dataset))].attrs["grid_mapping"] = "crs"
        dataset["crs"] = ((), np.int32(0), {"crs_wkt": pyproj.CRS(grid.attrs["crs"]).to_wkt("WKT1_GDAL")})
    return bytes(dataset.to_netcdf(engine="scipy", encoding={dim: {"_FillValue": None} for dim in grid.dims}))
