"""Reading ten times the usual number of EDI files."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import geowb as gw
from tests.edi_files import edi, impedance_blocks, seen_from, tensor

from .measure import Figure, paired_seconds, peak_bytes

FREQUENCY = np.geomspace(1e4, 1e-3, 71)


def _line(folder: Path, sites: int) -> Path:
    """Write sites that each have a band of their own, spelt with rounding of their own."""
    folder.mkdir()
    for site in range(sites):
        frequency = FREQUENCY[site % 7 : FREQUENCY.size - site % 5] * (1 + 1e-7 * site)
        blocks = impedance_blocks(seen_from(tensor(100, 10, frequency), 20))
        content = edi(blocks, frequency, f"s{site}", head=f"LAT=47\nLONG={19 + site / 500}")
        (folder / f"s{site}.edi").write_bytes(content)
    return folder


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        usual, large = (partial(gw.read_mt, _line(Path(folder, str(n)), n), strike="profile") for n in (30, 300))
        usual()  # imports are no part of it
        megabytes = peak_bytes(usual) / 1e6, peak_bytes(large) / 1e6
        for what, (few, many), unit in (("time", paired_seconds(usual, large), "s"), ("memory", megabytes, "MB")):
            detail = f"{many:.3g} {unit} against {few:.3g} {unit}"
            yield Figure(f"read_mt, 300 EDI files over 30: {what}", many / few, at_most=11, detail=detail)
