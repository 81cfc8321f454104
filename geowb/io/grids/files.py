"""`read_grid` and `write_grid`, and telling a grid's format."""

import os
import re

import numpy as np
import xarray as xr

from ..._checks import choice, listing, numbers
from ..._constants import GRID_DIMS
from ...errors import GeowbError
from ..atomic import replace_file, target_path
from ..formats import other_format
from ..hdf5 import HDF5
from ..projection import crs_name
from ..source import FileLike, Source, open_source
from ..tables.sense import look_like_degrees
from . import gxf, icgem
from .esri import KEYS, esri_text, read_esri
from .geotiff import TIFF, geotiff_bytes, read_geotiff
from .netcdf import netcdf_bytes, read_netcdf
from .placing import AXIS_UNIT
from .surfer import read_surfer, surfer_text

SUFFIXES = {".grd": "surfer", ".asc": "esri", ".nc": "netcdf", ".tif": "geotiff", ".tiff": "geotiff"}
_ONE_GRID = {"surfer": read_surfer, "esri": read_esri, "gxf": gxf.read_gxf, "icgem": icgem.read_icgem}


def read_grid(path: FileLike, *, variable: str | None = None, units: str | None = None) -> xr.DataArray:
    """Read a Surfer, ESRI ASCII, netCDF, GeoTIFF, GXF or ICGEM grid. The content tells the format, not the name.

    Parameters
    ----------
    path
        A path, an open file or uploaded bytes.
    variable
        The name of the grid to read, if a netCDF file holds several; for a GeoTIFF, such as "band 2".
    units
        The unit to record for the values. Surfer and ESRI grids state none. Nothing is converted.

    Returns
    -------
    The values on increasing ``(northing, easting)`` in m, at the centres of the cells, with blanks as NaN.
    A grid that says it is in degrees is on ``(latitude, longitude)``. A rotated grid is on ``(row, column)``, with
    each node's position. The attribute ``crs`` names any projection.

    Examples
    --------
    >>> text = b"ncols 2\\nnrows 2\\nxllcorner 0\\nyllcorner 0\\ncellsize 10\\n1 2\\n3 -9999\\n"
    >>> grid = gw.read_grid(text, units="m")
    >>> grid.easting.values, grid.sel(northing=5).values
    (array([ 5., 15.]), array([ 3., nan]))
    """
    source = open_source(path)
    grid = grid_from(source, variable)
    stated = "easting" not in grid.coords or grid.encoding.get(AXIS_UNIT)
    if not stated and look_like_degrees(grid["easting"].values, grid["northing"].values):
        source.warn("Its axes look like degrees, but state no unit and were taken as m. If they are, project the grid.")
    return grid.assign_attrs(source.attrs(), units=units or grid.attrs.get("units", "unknown"))


def _opening(source: Source) -> str:
    return Source(source.name, source.content[:20_000]).text()


def grid_format(source: Source) -> str | None:
    """Detect a grid's format from its first bytes."""
    if source.content.startswith((HDF5, b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return "netcdf"
    if source.content.startswith(TIFF):
        return "geotiff"
    opening = _opening(source)
    if source.content.startswith((b"DSBB", b"DSRB")) or re.match(r"\s*DSAA\s", opening):
        return "surfer"
    if re.match(rf"\s*(?:{KEYS})[ \t]+[-+\d.]", opening, re.IGNORECASE):
        return None if re.search("byteorder|nbits", opening, re.IGNORECASE) else "esri"  # not a binary grid's header
    return "gxf" if gxf.SIGN.search(opening) else "icgem" if icgem.SIGN.search(opening) else None


def grid_from(source: Source, variable: str | None) -> xr.DataArray:
    kind = grid_format(source)
    if kind is None:
        raise other_format(source, _opening(source)) or source.error(
            "it is not a Surfer, ESRI ASCII, netCDF, GeoTIFF, GXF or ICGEM grid. Export it as one of those, or unpack "
            "it if it is an archive. For a table of stations use gw.read_gravity."
        )
    if kind in _ONE_GRID:
        grid = _ONE_GRID[kind](source)
    else:
        grid = (read_netcdf if kind == "netcdf" else read_geotiff)(source, variable)
    if blanks := int(np.isnan(grid.values).sum()):
        source.note(f"{blanks} of the {grid.size} nodes are blank, and hold NaN.")
    return grid


def write_grid(
    grid: xr.DataArray | xr.Dataset | xr.DataTree,
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    format: str | None = None,
) -> None:
    """Write a grid for a mapping program, in its own units, with NaN as the format's blank.

    Parameters
    ----------
    grid
        Values on ``(northing, easting)`` in m; or a basin model or result, for its ``depth``; or gridded gravity.
    path
        Ends in .grd (Surfer text), .asc (ESRI ASCII, whose cells are square), .nc (netCDF) or .tif (GeoTIFF,
        which needs the extra "gis"). Only the last two keep the unit and the projection.
    variable
        Another variable of the model or data, such as "depth_std".
    format
        "surfer", "esri", "netcdf" or "geotiff", to override the file extension.

    Examples
    --------
    >>> import xarray as xr
    >>> depth = xr.DataArray([[0, 80.5], [120, 60]], {"northing": [0, 200], "easting": [0, 200]})
    >>> gw.write_grid(gw.basin_model(depth), "depth.grd")
    >>> gw.read_grid("depth.grd").sel(northing=0).values
    array([ 0. , 80.5])
    """
    kind = format or SUFFIXES.get(target_path(path).suffix.lower())
    if kind is None:
        raise GeowbError(
            f"The name of {path} does not tell its format. End it in {listing(SUFFIXES)}, or pass format=."
        )
    choice("format", kind, dict.fromkeys(SUFFIXES.values()))
    array = _standard(_select(grid, variable))
    if kind == "netcdf":
        return replace_file(path, netcdf_bytes(array))
    y, x = (array[dim].values for dim in GRID_DIMS)
    for dim, own in zip(GRID_DIMS, (y, x), strict=True):
        if np.abs(own - np.linspace(own[0], own[-1], own.size)).max() > 1e-3 * np.ptp(own) / own.size:
            raise GeowbError(f"The grid's {dim} is unevenly spaced, which only netCDF can hold. Write a .nc file.")
    if kind == "geotiff":
        return replace_file(path, geotiff_bytes(array))
    return replace_file(path, (surfer_text if kind == "surfer" else esri_text)(array.values, y, x).encode())


def _select(grid: xr.DataArray | xr.Dataset | xr.DataTree, variable: str | None) -> xr.DataArray:
    if isinstance(grid, xr.DataArray):
        return grid
    if not isinstance(grid, xr.Dataset | xr.DataTree):
        raise GeowbError(f"write_grid takes a grid, a model or a result, then the path, not a {type(grid).__name__}.")
    dataset = grid.children.get("model", grid).to_dataset() if isinstance(grid, xr.DataTree) else grid
    name = variable or next((name for name in ("depth", "gravity") if name in dataset), next(iter(dataset), None))
    choice("variable", name, list(dataset.data_vars))
    return dataset[name].assign_attrs({key: value for key, value in dataset.attrs.items() if key == "crs"})


def _standard(array: xr.DataArray) -> xr.DataArray:
    """Return the grid alone, as floats on increasing axes."""
    if set(array.dims) != set(GRID_DIMS) or not set(GRID_DIMS) <= set(array.coords) or min(array.shape) < 2:
        raise GeowbError(
            f"A grid has at least two northings and two eastings as coordinates, but this has {dict(array.sizes)}. "
            "Write a profile or stations with gw.export."
        )
    if array.dtype.kind not in "fiub" or np.isinf(array.values).any():
        raise GeowbError("A grid must hold finite numbers. Set any others to NaN.")
    array = array.transpose(*GRID_DIMS).sortby(list(GRID_DIMS))
    axes = {dim: numbers(dim, array[dim].values) for dim in GRID_DIMS}
    if not all(np.diff(own).all() for own in axes.values()):
        raise GeowbError("The grid repeats a northing or an easting. Drop the repeats.")
    attrs = {"units": str(array.attrs["units"])} if array.attrs.get("units", "unknown") != "unknown" else {}
    if "crs" in array.attrs:
        attrs["crs"] = crs_name(array)
    return xr.DataArray(array.values.astype(float), axes, GRID_DIMS, array.name, attrs)
