"""Naming a known format that a reader does not take, with the way to read or convert it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import GeowbError
from .source import Source


@dataclass(frozen=True)
class Format:
    """A format, known by its first bytes (`magic`), the `endings` of a binary file's name, or a `mark` in its text."""

    name: str
    cure: str
    magic: bytes = b""
    endings: str = ""
    mark: str = ""

    def marks(self, text: str) -> bool:
        return bool(self.mark and re.search(self.mark, text, re.MULTILINE | re.IGNORECASE))


_UNPACK = "Unpack it, and pass the file inside."
_AS_CSV = "Save its table as CSV."
_GRID = "Read it with gw.read_grid."
_GDAL = "Convert it to GeoTIFF in QGIS, or with: gdal_translate in out.tif"
_GIS = "Export its points as CSV with their coordinates, for example from QGIS."
_COMMON = (
    Format("a gzip archive", _UNPACK, rb"\x1f\x8b"),
    Format("a compressed archive", _UNPACK, rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar"),
    Format("a PDF document", "Copy its table into a spreadsheet, check the numbers, and save it as CSV.", rb"%PDF-"),
    Format("a picture", "Type its numbers into a table, and save that as CSV.", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a"),
    Format("a MATLAB file", "Save its table as CSV with MATLAB's writematrix.", rb"MATLAB \d\.\d MAT-file", "mat"),
    Format("a NumPy file", "Load it with numpy.load, and pass a pandas DataFrame of it.", rb"\x93NUMPY"),
    Format("a Parquet file", "Load it with pandas.read_parquet, and pass the DataFrame.", rb"PAR1.*\0"),
    Format("a Python pickle, which is never opened here", _AS_CSV, rb"\x80[\2-\5]", "pkl pickle"),
    Format("an SQLite database, such as a GeoPackage or a meter's project", _AS_CSV, rb"SQLite format 3"),
    Format("part of a shapefile", _GIS, rb"\0\0\x27\x0a", "shp dbf"),
    Format("a Geosoft database", "Export it from Oasis montaj as XYZ or CSV.", rb"!CBD", "gdb"),
    # grids
    Format("a TIFF or GeoTIFF image", _GRID, rb"II[*+]\0|MM\0[*+]"),
    Format("a Surfer grid", _GRID, rb"DSBB|DSRB"),
    Format(
        "a Geosoft grid",
        "Export it from Oasis montaj as GXF or a data GeoTIFF, or install harmonica and run "
        "harmonica.load_oasis_montaj_grid(path).rename('z').to_netcdf('grid.nc').",
        rb"[\1\2\4\x08][\0\4]\0\0[\0-\3]\0\0\0.{3}\0.{3}\0(?:\x01\0\0\0|\xff{4})",
    ),
    Format("a binary grid of an unknown kind", "Export it as GXF, GeoTIFF or a Surfer grid.", endings="grd"),
    Format("an Erdas Imagine grid", _GDAL, rb"EHFA_HEADER_TAG"),
    Format("a GRIB or HDF4 file", _GDAL, rb"GRIB.{3}[\1\2]|\x0e\x03\x13\x01"),
    Format("the binary part of a GIS grid", _GDAL, endings="flt bil bsq bip adf sdat gri rst hgt gtx img"),
    Format("the header of an ER Mapper grid", _GDAL, mark=r"\A\s*DatasetHeader\s+Begin"),
    Format(
        "the header of an ENVI, ESRI or R binary grid",
        _GDAL,
        mark=r"\AENVI\s*\n|^\[georeference\]|\A\s*(?=ncols|nrows|byteorder)[\s\S]{0,400}?(?:byteorder|nbits)",
    ),
    Format("a ZMap grid", _GDAL, mark=r"^@[^,\n]*,\s*GRID\s*,"),
    Format("a GRASS text grid", _GDAL, mark=r"\A\s*north:\s*\S+\s+south:"),
    Format("a GDAL virtual grid, which only points to other files", _GDAL, mark=r"\A\s*<VRTDataset"),
    Format(
        "a model of spherical harmonics (.gfc)",
        "Calculate a grid from it with ICGEM's service, and read that .gdf file.",
        mark=r"^\s*earth_gravity_constant\s|^gfct?\s+\d+\s+\d+\s",
    ),
    Format("a grid", _GRID, mark=r"\ADSAA\s|\A\s*ncols\s+\d|^#POINTS\s*$|^\s*latitude_parallels\s"),
    # other text
    Format(
        "an ASEG-GDF2 definition", "Read the .dat file beside it, with columns=[...].", mark=r"\A\s*DEFN\s.*ST=RECD"
    ),
    Format("a LAS well log", "Type the depths that you need into a table.", mark=r"^~V(?:ersion)?\b"),
    Format("a KML or GPX file", _GIS, mark=r"\A\s*(?:<\?xml[^>]*>\s*)?<(?:kml|gpx)\b"),
    Format("a web page", "Download the raw file, or save its table as CSV.", mark=r"\A\s*<(?:!doctype )?html"),
    Format("an XML document", "Export a CSV table from the program that wrote it.", mark=r"\A\s*<\?xml"),
    Format("a rich text document", "Save it as plain text.", mark=r"\A\{\\rtf"),
    Format("a JSON document", "Load it with pandas.read_json, and pass the DataFrame.", mark=r'\A\s*(?:\[\s*)?\{\s*"'),
    Format("a Git LFS pointer, not the data", "Fetch the data with git lfs pull.", mark=r"\Aversion https://git-lfs"),
)


def other_format(source: Source, text: str, formats: Sequence[Format] = ()) -> GeowbError | None:
    """Return the refusal that names the format of `source`, if it is one of `formats` or a common one."""
    start, known = source.content[:4000], (*formats, *_COMMON)
    named = [one for one in known if one.magic and re.match(one.magic, start, re.DOTALL)]
    if "\0" in text:
        named += [one for one in known if source.name.lower().rpartition(".")[2] in one.endings.split()]
    named += [one for one in known if one.marks(text[:4000])]
    return source.error(f"it is {named[0].name}, which this reader does not take. {named[0].cure}") if named else None
