"""What a new kernel waits for: the first use, and the first inversion with and without compiling."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator

from .measure import Figure

# A bare "import geowb" loads nothing, so each side builds a dataset, and ours loads the inversion too.
_FIRST_USE = "import geowb as gw; gw.layered_model([300], [100, 10]); gw.invert"
_FIRST_DATASET = "import xarray as xr; xr.Dataset({'resistivity': ('layer', [100, 10])}, {'layer': [1, 2]})"
_FIRST_INVERSION = """
import numpy as np, geowb as gw
survey = gw.mt_survey(np.logspace(-3, 3, 31), np.arange(15) * 1000)
data = gw.simulate(gw.layered_model([300, 900], [100, 10, 300]), survey, noise=0.05, static_shift={4: 2})
gw.invert(data, gw.series_model(gw.starting_model(data, layers=3), order=2), static_shift="auto")
"""


def _children_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _process_seconds(code: str, cache: str, clock: Callable[[], float] = time.perf_counter) -> float:
    began = clock()
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
    return clock() - began


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as cache:
        ours, theirs = (
            min(_process_seconds(code, cache, _children_cpu) for _ in range(3)) for code in (_FIRST_USE, _FIRST_DATASET)
        )
        detail = f"{ours:.2f} s against {theirs:.2f} s of CPU"
        yield Figure("First use of geowb over first use of xarray", ours / theirs, at_most=1.5, detail=detail)
        yield Figure("First inversion after installing, seconds", _process_seconds(_FIRST_INVERSION, cache), at_most=15)
        later = min(_process_seconds(_FIRST_INVERSION, cache) for _ in range(3))
        yield Figure("First inversion in a later process, seconds", later, at_most=3)
