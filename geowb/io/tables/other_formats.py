"""Known formats that are not tables: what each is called, and how to read or convert it."""

import re

from ...errors import GeowbError
from ..source import Source

_UNPACK = "Unpack it, and pass the file inside."
_AS_CSV = "Save its table as CSV."
_PICK = "It holds waveforms. Pick first arrivals or a dispersion curve in your seismic program, and export the picks."
_GRID = "Read it with gw.read_grid or gw.read_gravity."
_GDAL = "Convert it to GeoTIFF in QGIS, or with: gdal_translate in out.tif"
_MT = "Read it with gw.read_mt."
_GIS = "Export its points as CSV with their coordinates, for example from QGIS."

# How the content starts, the endings of the name (used only for binary content), the format, and the way out.
_BINARY = (
    (rb"\x1f\x8b", "", "a gzip archive", _UNPACK),
    (rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar", "", "a compressed archive", _UNPACK),
    (rb"%PDF-", "", "a PDF document", "Copy its table into a spreadsheet, check the numbers, and save it as CSV."),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "", "a picture", "Type its numbers into a table, and save that as CSV."),
    (rb"II[*+]\0|MM\0[*+]", "", "a TIFF or GeoTIFF image", _GRID),
    (
        rb"CDF[\1\2\5]|\x89HDF",
        "",
        "a netCDF or HDF5 file",
        "Use gw.load for a saved result, or gw.read_grid for a grid.",
    ),
    (rb"DSBB|DSRB", "", "a Surfer grid", _GRID),
    (rb"\x55\x3a.\0|\x3a\x55\0", "sg2 seg2", "a SEG-2 record", _PICK),
    (rb"\xc3[\x40\xf0][\xf1\x40]", "sgy segy su segd sgd", "a SEG-Y, SEG-D or SU record", _PICK),
    (rb"\d{6}[DRQM][ \0].{42}.*\0", "mseed miniseed sac", "a miniSEED or SAC record", _PICK),
    (rb"MATLAB \d\.\d MAT-file", "mat", "a MATLAB file", "Save its table as CSV with MATLAB's writematrix."),
    (rb"\x93NUMPY", "", "a NumPy file", "Load it with numpy.load, and pass a pandas DataFrame of it."),
    (rb"PAR1.*\0", "", "a Parquet file", "Load it with pandas.read_parquet, and pass the DataFrame."),
    (rb"\x80[\2-\5]", "pkl pickle", "a Python pickle, which is never opened here", _AS_CSV),
    (rb"SQLite format 3", "", "an SQLite database, such as a GeoPackage or a Terrameter LS project", _AS_CSV),
    (rb"\0\0\x27\x0a", "shp dbf", "part of a shapefile", _GIS),
    (rb"!CBD", "gdb", "a Geosoft database", "Export it from Oasis montaj as XYZ or CSV."),
    (
        rb"[\1\2\4\x08][\0\4]\0\0[\0-\3]\0\0\0.{3}\0.{3}\0(?:\x01\0\0\0|\xff{4})",
        "",
        "a Geosoft grid",
        "Export it from Oasis montaj as GXF or a data GeoTIFF, or install harmonica and run "
        "harmonica.load_oasis_montaj_grid(path).rename('z').to_netcdf('grid.nc').",
    ),
    (rb"(?!)", "grd", "a binary grid of an unknown kind", "Export it as GXF, GeoTIFF or a Surfer grid."),
    (rb"EHFA_HEADER_TAG", "", "an Erdas Imagine grid", _GDAL),
    (rb"GRIB.{3}[\1\2]|\x0e\x03\x13\x01", "", "a GRIB or HDF4 file", _GDAL),
    (rb"(?!)", "flt bil bsq bip adf sdat gri rst hgt gtx img", "the binary part of a GIS grid", _GDAL),
    (rb"(?!)", "s4k", "an ABEM SAS 4000 file", "Convert it to AMP with the SAS 4000 utilities."),
    (rb"(?!)", "bin pro", "a binary file, perhaps a Syscal's", "If so, export it from Prosys as a spreadsheet."),
)
_TEXT = (
    (r"(?m:^\s*>HEAD\b)", "an EDI file of MT data", _MT),
    (r"(?m:^[ \t]*>[ \t]*(?:Full_|Off_Diagonal_|T[EM]_Impedance))", "a ModEM data file", _MT),
    (r"number of channels[ \t]*\d+[ \t]+number of frequencies", "an EMTF Z-file of MT data", _MT),
    (r"(?m:^[ \t]*Format:[ \t]*MT2DData)", "an MT2DData file", _MT),
    (r"(?m:^[ \t]*[ZR](?:XX|XY|YX|YY)\b.*\n[ \t]*\d+[ \t]*$)", "a J file of MT data", _MT),
    (r"(?m:^[ \t]*(?:\$[ \t]*Rx\.Cmp|\\[ \t]*AMTAVG))", "a Zonge AVG file", _MT),
    (r"<EM_TF\b", "an EMTF XML file of MT data", _MT),
    (r"\bCG-[356]\b.{0,12}(?:survey|calibration)", "a Scintrex gravimeter's file", "Read it with gw.read_gravimeter."),
    (r"\A\s*DatasetHeader\s+Begin", "the header of an ER Mapper grid", _GDAL),
    (
        r"\AENVI\s*\n|(?m:^\[georeference\])|\A\s*(?=ncols|nrows|byteorder)[\s\S]{0,400}?(?:byteorder|nbits)",
        "the header of an ENVI, ESRI or R binary grid",
        _GDAL,
    ),
    (r"(?m:^@[^,\n]*,\s*GRID\s*,)", "a ZMap grid", _GDAL),
    (r"\A\s*north:\s*\S+\s+south:", "a GRASS text grid", _GDAL),
    (r"\A\s*<VRTDataset", "a GDAL virtual grid, which only points to other files", _GDAL),
    (r"\A\s*DEFN\s.*ST=RECD", "an ASEG-GDF2 definition", "Read the .dat file beside it, with columns=[...]."),
    (
        r"(?m:^\s*earth_gravity_constant\s|^gfct?\s+\d+\s+\d+\s)",
        "a model of spherical harmonics (.gfc)",
        "Calculate a grid from it with ICGEM's service, and read that .gdf file.",
    ),
    (r"\ADSAA\s|\A\s*ncols\s+\d|(?m:^#POINTS\s*$|^\s*latitude_parallels\s)", "a grid", _GRID),
    (r"(?m:^SURF96 )", "a surf96 dispersion file", "Read it with gw.read_dispersion."),
    (r"(?m:^~V(?:ersion)?\b)", "a LAS well log", "Type the depths that you need into a table."),
    (r"\A\s*(?:<\?xml[^>]*>\s*)?<(?:kml|gpx)\b", "a KML or GPX file", _GIS),
    (
        r"\A\s*<(?:!doctype html|html)",
        "a web page",
        "Download the raw file, or open this in a spreadsheet and save CSV.",
    ),
    (r"\A\s*<\?xml", "an XML document", "Export a CSV table from the program that wrote it."),
    (r"\A\{\\rtf", "a rich text document", "Save it as plain text."),
    (r'\A\s*(?:\[\s*)?\{\s*"', "a JSON document", "Load it with pandas.read_json, and pass the DataFrame."),
    (r"\Aversion https://git-lfs", "a Git LFS pointer, not the data", "Fetch the data with git lfs pull."),
)


def other_format(source: Source, text: str = "") -> GeowbError | None:
    """Return the refusal that names the format of `source`, whose `text` is given if it has any, or None."""
    start = source.content[:4000]
    named = [(what, cure) for magic, _, what, cure in _BINARY if re.match(magic, start, re.DOTALL)]
    if b"\0" in start and (not text or "\0" in text):
        ending = source.name.lower().rpartition(".")[2]
        named += [(what, cure) for _, endings, what, cure in _BINARY if ending in endings.split()]
    named += [(what, cure) for pattern, what, cure in _TEXT if re.search(pattern, text[:4000], re.IGNORECASE)]
    return source.error(f"it is {named[0][0]}, which this reader does not take. {named[0][1]}") if named else None
