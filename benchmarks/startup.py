"""What a new kernel waits for: the import, and the first inversion with and without compiling."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from .measure import Figure

_FIRST_INVERSION = """
import numpy as np, geowb as gw
survey = gw.mt_survey(np.logspace(-3, 3, 31), np.arange(15) * 1000)
data = gw.simulate(gw.layered_model([300, 900], [100, 10, 300]), survey, noise=0.05, static_shift={4: 2})
gw.invert(data, gw.series_model(gw.starting_model(data, layers=3), order=2), static_shift="auto")
"""


def _process_seconds(code: str, cache: str) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
    return time.perf_counter() - began


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as cache:
        ours, theirs = (
            min(_process_seconds(f"import {name}", cache) for _ in range(5)) for name in ("geowb", "xarray")
        )
        yield Figure(
            "import geowb over import xarray", ours / theirs, at_most=1.5, detail=f"{ours:.2f} s against {theirs:.2f} s"
        )
        yield Figure("First inversion after installing, seconds", _process_seconds(_FIRST_INVERSION, cache), at_most=15)
        later = min(_process_seconds(_FIRST_INVERSION, cache) for _ in range(3))
        yield Figure("First inversion in a later process, seconds", later, at_most=3)
