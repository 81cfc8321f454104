"""Which format an MT file is in, and the reader for it."""

import re
from collections.abc import Callable

from .....io import limits
from .....io.source import Source
from .....io.tables.other_formats import other_format
from ..edi.stations import read_edi
from ..station import Station
from .avg import read_avg
from .emtf_xml import read_xml
from .jfile import read_j
from .modem import read_modem
from .mt2ddata import read_mt2ddata
from .zfile import read_zfile

SUFFIXES = {"EDI": (".edi",), "XML": (".xml",), "ZMM": (".zmm", ".zrr", ".zss"), "J": (".j",), "AVG": (".avg",)}
# What marks each format, and its reader. That takes the text, the file's name, and any unit that the user gave.
_FORMATS: dict[str, tuple[str, Callable[[str, str, float | None], list[Station]]]] = {
    "EDI": (r"^[ \t]*>[ \t]*HEAD\b", read_edi),
    "XML": (r"<EM_TF\b", read_xml),
    "ZMM": (r"number of channels[ \t]*\d+[ \t]+number of frequencies", read_zfile),
    "ModEM": (r"^[ \t]*>[ \t]*(?:Full_|Off_Diagonal_|T(?:E|M|zy)_Impedance|Rho_Phs_|Phase_Tensor)", read_modem),
    "MT2DData": (r"^[ \t]*Format:[ \t]*MT2DData", read_mt2ddata),
    "J": (r"^[ \t]*[ZRT](?:[XYZ][XY]|T[EM])\b.*\n[ \t]*\d+[ \t]*$", read_j),
    "AVG": (r"^[ \t]*(?:\$[ \t]*Rx\.Cmp|\\[ \t]*(?:AMT|TEM|CR)AVG|skp[ \t,]+station[ \t,]+freq)", read_avg),
}
_FROM_EDI = "Read the EDI files that it was made from, or save its values as a table for gw.read_mt_table."
_PROCESS = "Process the recording with the maker's program or with Aurora, and export EDI files."
# What marks a known format that is not read, the endings of its binary files, its name, and the way out.
_NOT_READ = (
    (r"OCCAM2MTDATA", "", "an Occam2D data file", _FROM_EDI),
    (r"^[ \t]*Format:[ \t]*EM(?:Data|Resp)_", "", "a MARE2DEM or Occam1D data file", _FROM_EDI),
    (r"^[ \t]*Station_Location:", "", "a WSINV3DMT data file", _FROM_EDI),
    (r"^[ \t]*DATATYPE[ \t]+MT[ZRTB]\b", "", "a UBC-GIF data file", _FROM_EDI),
    (r"^[ \t]*\d+[ \t]+\d+[ \t]+(?:\d+[ \t]+){0,2}LOGE[ \t]*$", "", "a ModEM model", "Pass the data file instead."),
    (r"\A.HDF", "mth5", "an HDF5 file", "Use gw.load for saved data. From MTH5, export EDI files with mtpy."),
    (r"\APK\x03\x04", "", "a zip archive or a workbook", "Unpack an archive; read a workbook with gw.read_mt_table."),
    (r"(?!)", "mth mtl mt", "a Phoenix file of cross-powers", "Export EDI files from MT-Editor."),
    (r"(?!)", "ats atss z3d cac tbl ts2 ts3 ts4 ts5 b423", "an instrument's recording of time series", _PROCESS),
)


def format_of(text: str) -> str | None:
    """Return the format that the content shows, since an upload may have no name."""
    return next((kind for kind, (mark, _) in _FORMATS.items() if re.search(mark, text, re.MULTILINE | re.I)), None)


def read_stations(source: Source, text: str, unit: float | None) -> list[Station]:
    """Return the stations of a file in any format."""
    limits.check_limit(source.name, text.count("\n"), limits.ROWS, "lines")
    text, name = text.rstrip("\x1a"), source.name.lower()  # DOS ended its files with that character
    kind = None if text.startswith("PK\x03\x04") else format_of(text)
    if kind is None:
        for mark, endings, what, cure in _NOT_READ:
            binary = "\0" in text and name.rpartition(".")[2] in endings.split()
            if binary or re.search(mark, text[:4000], re.MULTILINE | re.IGNORECASE):
                raise source.error(f"it is {what}, which this reader does not take. {cure}")
        if refusal := other_format(source, text):
            raise refusal
        kind = next((kind for kind, suffixes in SUFFIXES.items() if name.endswith(suffixes)), "EDI")
    return _FORMATS[kind][1](text, source.name, unit)
