"""Routes through peer packages that several topics can time."""

from collections.abc import Callable
from contextlib import chdir, suppress
from functools import partial
from itertools import product
from tempfile import TemporaryDirectory

import numpy as np
import pygimli as pg

_DAMPINGS = (10, 30, 100)
_COOLINGS = (0.8, 0.5)


def pygimli_ves(
    ab2: np.ndarray,
    mn2: np.ndarray,
    observed: np.ndarray,
    error: float,
    start: np.ndarray,
    damping: float = 10,
    cooling: float = 0.8,
    steps: int = 50,
) -> np.ndarray:
    """Invert a sounding wholly in pyGIMLi's C++ core, set-up included, and return the fitted apparent resistivities.

    `start` holds the thicknesses and then the resistivities, and `error` is relative. Marquardt's `damping` is
    multiplied by `cooling` after each step. It takes `steps` steps, however little they gain.
    """
    forward = pg.core.DC1dModelling((len(start) + 1) // 2, ab2, mn2)
    logs = pg.trans.TransLog(), pg.trans.TransLog()  # the core borrows these, so they must outlive the run
    inversion = pg.core.RInversion(observed, forward, *logs, False)
    inversion.setRelativeError(error)
    inversion.setModel(start)
    inversion.setLambda(damping)
    inversion.setMarquardtScheme(cooling)
    inversion.stopAtChi1(False)
    inversion.setDeltaPhiAbortPercent(-np.inf)
    inversion.setMaxIter(steps)
    inversion.run()
    return np.array(inversion.response())


def log_rms(response: np.ndarray, observed: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.log(response / observed) ** 2)))


def quickest_pygimli_ves(
    ab2: np.ndarray, mn2: np.ndarray, observed: np.ndarray, error: float, start: np.ndarray, misfit: float
) -> tuple[Callable[[], np.ndarray], str]:
    """Return the call of `pygimli_ves` that reaches a `log_rms` of `misfit` in the fewest steps, and its settings.

    This favours the peer: it gets the best of several dampings, and spends no step on finding that it has converged.
    """
    best, steps = None, 20
    for damping, cooling in product(_DAMPINGS, _COOLINGS):
        fit = partial(pygimli_ves, ab2, mn2, observed, error, start, damping, cooling)
        # When the core diverges, it writes files to the working folder and raises.
        with TemporaryDirectory() as folder, chdir(folder), suppress(RuntimeError):
            while steps and log_rms(fit(steps), observed) <= misfit:
                best = partial(fit, steps), f"{steps} steps, λ {damping:g} × {cooling:g} a step"
                steps -= 1
    if best is None:
        raise RuntimeError(f"pyGIMLi reached a misfit of {misfit:.4g} with none of its dampings.")
    return best
