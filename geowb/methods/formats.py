"""The file formats of all methods, so that each reader can name a file that is not its own."""

from ..io.formats import Format

_MT = "Read it with gw.read_mt."
_FROM_EDI = "Read the EDI files that it was made from, or save its values as a table for gw.read_mt_table."
_PROCESS = "Process the recording with the maker's program or with Aurora, and export EDI files."
_PICK = "It holds waveforms. Pick first arrivals or a dispersion curve in your seismic program, and export the picks."

#: The formats that `read_mt` takes.
MT_FORMATS = {
    "EDI": Format("an EDI file of MT data", _MT, mark=r"^[ \t]*>[ \t]*HEAD\b"),
    "XML": Format("an EMTF XML file of MT data", _MT, mark=r"<EM_TF\b"),
    "ZMM": Format("an EMTF Z-file of MT data", _MT, mark=r"number of channels[ \t]*\d+[ \t]+number of frequencies"),
    "ModEM": Format(
        "a ModEM data file",
        _MT,
        mark=r"^[ \t]*>[ \t]*(?:Full_|Off_Diagonal_|T(?:E|M|zy)_Impedance|Rho_Phs_|Phase_Tensor)",
    ),
    "MT2DData": Format("an MT2DData file", _MT, mark=r"^[ \t]*Format:[ \t]*MT2DData"),
    "J": Format("a J file of MT data", _MT, mark=r"^[ \t]*[ZRT](?:[XYZ][XY]|T[EM])\b.*\n[ \t]*\d+[ \t]*$"),
    "AVG": Format(
        "a Zonge AVG file",
        _MT,
        mark=r"^[ \t]*(?:\$[ \t]*Rx\.Cmp|\\[ \t]*(?:AMT|TEM|CR)AVG|skp[ \t,]+station[ \t,]+freq)",
    ),
}
FORMATS = (
    *MT_FORMATS.values(),
    Format("an Occam2D data file", _FROM_EDI, mark="OCCAM2MTDATA"),
    Format("a MARE2DEM or Occam1D data file", _FROM_EDI, mark=r"^[ \t]*Format:[ \t]*EM(?:Data|Resp)_"),
    Format("a WSINV3DMT data file", _FROM_EDI, mark=r"^[ \t]*Station_Location:"),
    Format("a UBC-GIF data file", _FROM_EDI, mark=r"^[ \t]*DATATYPE[ \t]+MT[ZRTB]\b"),
    Format(
        "a ModEM model", "Pass the data file instead.", mark=r"^[ \t]*\d+[ \t]+\d+[ \t]+(?:\d+[ \t]+){0,2}LOGE[ \t]*$"
    ),
    Format("a Phoenix file of cross-powers", "Export EDI files from MT-Editor.", endings="mth mtl mt"),
    Format("an MT recording of time series", _PROCESS, endings="ats atss z3d cac tbl ts2 ts3 ts4 ts5 b423"),
    Format("a zip archive or a workbook", "Unpack an archive; read a workbook with gw.read_mt_table.", rb"PK\x03\x04"),
    Format(
        "a netCDF or HDF5 file",
        "Use gw.load for a saved result, or gw.read_grid for a grid. From MTH5, export EDI files with mtpy.",
        rb"CDF[\1\2\5]|\x89HDF",
    ),
    # resistivity
    Format("an ABEM SAS 4000 file", "Convert it to AMP with the SAS 4000 utilities.", endings="s4k"),
    Format("a binary file, perhaps a Syscal's", "If so, export it from Prosys as a spreadsheet.", endings="bin pro"),
    # seismic
    Format("a SEG-2 record", _PICK, rb"\x55\x3a.\0|\x3a\x55\0", "sg2 seg2"),
    Format("a SEG-Y, SEG-D or SU record", _PICK, rb"\xc3[\x40\xf0][\xf1\x40]", "sgy segy su segd sgd"),
    Format("a miniSEED or SAC record", _PICK, rb"\d{6}[DRQM][ \0].{42}.*\0", "mseed miniseed sac"),
    Format("a surf96 dispersion file", "Read it with gw.read_dispersion.", mark="^SURF96 "),
    # gravity
    Format(
        "a Scintrex gravimeter's file",
        "Read it with gw.read_gravimeter.",
        mark=r"^\W*CG-?[356]\W+(?:survey|software)\W*$",
    ),
)
