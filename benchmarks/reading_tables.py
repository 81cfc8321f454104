"""Reading ten times the usual number of gravity stations must cost about ten times as much, and no more."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import geowb as gw

from .measure import Figure, paired_seconds, peak_bytes, seconds

USUAL, LARGE = 30_000, 300_000
# "about ten times", with room for the noise of a timing
LIMIT = 12


def write_stations(path: Path, count: int, separator: str, decimal: str) -> Path:
    random = np.random.default_rng(0)
    stations = {
        "Station": [f"S{place:06d}" for place in range(count)],
        "Easting (m)": random.uniform(450e3, 550e3, count).round(2),
        "Northing (m)": random.uniform(4200e3, 4300e3, count).round(2),
        "Height (m)": random.uniform(100, 900, count).round(2),
        "Observed gravity (mGal)": random.normal(979_900, 30, count).round(3),
        "Bouguer anomaly (mGal)": random.normal(-20, 10, count).round(3),
    }
    pd.DataFrame(stations).to_csv(path, sep=separator, decimal=decimal, index=False)
    return path


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        for form, separator, decimal in (("CSV", ",", "."), ("decimal commas", ";", ",")):
            paths = [
                write_stations(Path(folder, f"{count}.csv"), count, separator, decimal) for count in (USUAL, LARGE)
            ]
            reads = [partial(gw.read_gravity, path) for path in paths]
            name = f"{LARGE:,} stations over {USUAL:,}, {form}"
            usual, large = paired_seconds(*reads, repeat=3)
            peer = seconds(partial(pd.read_csv, paths[1], sep=separator, decimal=decimal), repeat=3)
            detail = f"{large:.2f} s and {usual:.3f} s; a bare pandas.read_csv of the larger takes {peer:.2f} s"
            yield Figure(f"{name}: time", large / usual, at_most=LIMIT, detail=detail)
            usual, large = (peak_bytes(read) / 1e6 for read in reads)
            yield Figure(f"{name}: memory", large / usual, at_most=LIMIT, detail=f"{large:.0f} MB and {usual:.0f} MB")
