"""Which format an MT file is in, and the reader for it."""

from collections.abc import Callable

from .....io import limits
from .....io.formats import other_format
from .....io.source import Source
from ....formats import FORMATS, MT_FORMATS
from ..edi.stations import read_edi
from ..station import Station
from .avg import read_avg
from .emtf_xml import read_xml
from .jfile import read_j
from .modem import read_modem
from .mt2ddata import read_mt2ddata
from .zfile import read_zfile

SUFFIXES = {"EDI": (".edi",), "XML": (".xml",), "ZMM": (".zmm", ".zrr", ".zss"), "J": (".j",), "AVG": (".avg",)}
# Each reader takes the text, the file's name, and any unit that the user gave.
_READERS: dict[str, Callable[[str, str, float | None], list[Station]]] = {
    "EDI": read_edi,
    "XML": read_xml,
    "ZMM": read_zfile,
    "ModEM": read_modem,
    "MT2DData": read_mt2ddata,
    "J": read_j,
    "AVG": read_avg,
}


def format_of(text: str) -> str | None:
    """Return the format that the content shows, since an upload may have no name."""
    return next((kind for kind, known in MT_FORMATS.items() if known.marks(text)), None)


def read_stations(source: Source, text: str, unit: float | None) -> list[Station]:
    """Return the stations of a file in any format."""
    limits.check_limit(source.name, text.count("\n"), limits.ROWS, "lines")
    kind = None if text.startswith("PK\x03\x04") else format_of(text)
    if kind is None:
        if refusal := other_format(source, text, FORMATS):
            raise refusal
        kind = next((kind for kind, suffixes in SUFFIXES.items() if source.name.lower().endswith(suffixes)), "EDI")
    return _READERS[kind](text, source.name, unit)
