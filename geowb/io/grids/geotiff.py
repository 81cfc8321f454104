"""GeoTIFF, through rasterio. GDAL sees only the file's bytes, and only with its TIFF driver."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from ..._checks import listing
from ...errors import GeowbError
from .. import limits
from ..projection import stated_system
from ..source import Source
from .placing import placed
from .values import blanked, check_shape, which_grid

TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ALONE = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO", "GDAL_GEOREF_SOURCES": "INTERNAL"}


@contextmanager
def _memory_file(content: bytes | None = None) -> Iterator[Any]:
    try:
        import rasterio
    except ImportError:
        raise GeowbError('GeoTIFF needs the extra "gis". Install it with: pip install "geowb[gis]"') from None
    with rasterio.Env(**_ALONE), warnings.catch_warnings(), rasterio.MemoryFile(content) as memory:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield memory


def read_geotiff(source: Source, variable: str | int | None) -> xr.DataArray:
    try:
        with _memory_file(source.content) as memory, memory.open(driver="GTiff") as file, np.errstate(all="ignore"):
            return _grid(source, file, variable)
    except GeowbError:
        raise
    except Exception as error:  # a damaged file can raise almost any exception
        raise source.error(
            "it is cut short, damaged, or a form of TIFF that cannot be read. Copy it again, or export it with "
            "DEFLATE or no compression."
        ) from error


def _grid(source: Source, file: Any, variable: str | int | None) -> xr.DataArray:
    check_shape(source, file.height, file.width)
    # a whole tile is unpacked at once, with every band in it
    tile = file.block_shapes[0][0] * file.block_shapes[0][1] * file.count
    limits.check_limit(source.name, tile, limits.GRID_CELLS, "grid cells in one tile")
    colours = [colour.name for colour in file.colorinterp]
    if file.dtypes[0] in ("uint8", "uint16") and {"red", "palette"} & set(colours):
        raise source.error("it is a coloured picture of a map, not its values. Export the grid as a data GeoTIFF.")
    if "complex" in file.dtypes[0]:
        raise source.error("it holds complex numbers. Export their real part or their size.")
    if file.transform.is_identity:
        raise source.error(
            "it is a TIFF without a grid's position. A .tfw or .aux.xml file beside it is not read. Put the position "
            "inside, with: gdal_translate in.tif out.tif"
        )
    band = _band(source, file, colours, variable)
    values = blanked(source, file.read(band).astype(float), file.nodatavals[band - 1])
    if any(flag.name == "per_dataset" for flag in file.mask_flag_enums[band - 1]):
        values[file.read_masks(band) == 0] = np.nan
    values = values * file.scales[band - 1] + file.offsets[band - 1]
    own = file.transform
    along, across = complex(own.a, own.d), complex(own.b, own.e)
    system = stated_system(source, file.crs.to_wkt(version="WKT2_2019")) if file.crs else None
    grid = placed(source, values, complex(own.c, own.f) + (along + across) / 2, (along, across), system, None)
    unit = file.units[band - 1] or file.tags(band).get("units") or file.tags().get("units")
    return grid.rename(file.descriptions[band - 1] or None).assign_attrs({"units": unit} if unit else {})


def _band(source: Source, file: Any, colours: list[str], variable: str | int | None) -> int:
    """Return the number, from 1, of the band that `variable` names, or of the only one."""
    bands = [band for band in file.indexes if colours[band - 1] != "alpha"]
    names = {file.descriptions[band - 1] or f"band {band}": band for band in bands}
    numbered = {f"band {band}": band for band in bands}
    if variable is None and len(bands) == 1:
        return int(bands[0])
    if len(names) < len(bands):
        names = numbered
    if isinstance(variable, str) and variable in names | numbered:
        return int((numbered | names)[variable])
    raise source.error(f"it holds the bands {listing(list(names))}. {which_grid(next(iter(names)))}")


def geotiff_bytes(grid: xr.DataArray) -> bytes:
    """Return one band of double precision, north up, with NaN as the blank."""
    y, x = (grid[dim].values for dim in grid.dims)
    height, width = (np.ptp(own) / (own.size - 1) for own in (y, x))
    with _memory_file() as memory:
        from rasterio import Affine

        corner = Affine(width, 0, x[0] - width / 2, 0, -height, y[-1] + height / 2)
        layout = {"height": y.size, "width": x.size, "count": 1, "dtype": "float64", "compress": "deflate"}
        with memory.open(driver="GTiff", crs=grid.attrs.get("crs"), transform=corner, nodata=np.nan, **layout) as file:
            file.write(grid.values[::-1], 1)
            file.set_band_description(1, "" if grid.name is None else str(grid.name))
            file.set_band_unit(1, grid.attrs.get("units", ""))
        return bytes(memory.read())
