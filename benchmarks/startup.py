"""What a new kernel waits for: the first use, and the first inversion with and without compiling."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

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
_REPORT = "\nimport time; print(time.process_time(), flush=True)"


def _until_answer(code: str, cache: str) -> tuple[float, float]:
    """Return the elapsed and CPU seconds from launching Python to the end of `code`.

    The interpreter's shutdown is left out, because a kernel stays alive and nobody waits for it.
    """
    began, command = time.perf_counter(), [sys.executable, "-c", code + _REPORT]
    with subprocess.Popen(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, stdout=subprocess.PIPE) as process:
        cpu = float(process.stdout.readline())
        return time.perf_counter() - began, cpu


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as cache:
        # The two take turns, so that both meet the same machine.
        rounds = [[_until_answer(code, cache)[1] for code in (_FIRST_USE, _FIRST_DATASET)] for _ in range(5)]
        ours, theirs = map(min, zip(*rounds, strict=True))
        detail = f"{ours:.2f} s against {theirs:.2f} s of CPU"
        yield Figure("First use of geowb over first use of xarray", ours / theirs, at_most=1.5, detail=detail)
        yield Figure("First inversion after installing, seconds", _until_answer(_FIRST_INVERSION, cache)[0], at_most=15)
        later = min(_until_answer(_FIRST_INVERSION, cache)[0] for _ in range(3))
        yield Figure("First inversion in a later process, seconds", later, at_most=3)
