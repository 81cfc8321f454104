"""Spreads batches over joblib's workers, which may be cores or a Dask cluster.

The work is cut into batches by its size alone, and all random numbers are drawn beforehand, so the answer does
not depend on the number of workers.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from numbers import Integral
from typing import TypeVar

from .._threads import one_blas_thread
from ..errors import GeowbError
from .misfit import Misfit

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_BATCH_ELEMENTS = 100_000  # of a batch's Jacobians: enough to hide Python's overhead


def batch_size(misfit: Misfit) -> int:
    """Return how many fits or chains to take at once."""
    return 1 if misfit.experiment.slow else max(_BATCH_ELEMENTS // (misfit.used.size * misfit.size), 1)


def own_copy(misfit: Misfit) -> Misfit:
    """Return a misfit that one task may change, because slow physics rebuilds its mesh during a fit."""
    return deepcopy(misfit) if misfit.experiment.slow else misfit


def check_workers(workers: int | None) -> None:
    if workers is not None and (isinstance(workers, bool) or not isinstance(workers, Integral) or workers == 0):
        raise GeowbError(f"workers must be a whole number, or -1 for all cores, not {workers!r}.")


def spread(function: Callable[[Task], Answer], tasks: Sequence[Task], workers: int | None) -> Iterator[Answer]:
    """Yield `function` of each task, in order. `workers=None` follows ``joblib.parallel_config``."""
    import joblib  # a plain fit does not need it

    check_workers(workers)
    if len(tasks) == 1 or joblib.effective_n_jobs(workers) == 1:
        return (_on_one_thread(function, task) for task in tasks)
    try:
        parallel = joblib.Parallel(n_jobs=workers, return_as="generator")
    except ValueError:  # a backend such as "multiprocessing" gives its answers only all at once
        parallel = joblib.Parallel(n_jobs=workers)
    return iter(parallel(joblib.delayed(_on_one_thread)(function, task) for task in tasks))


def _on_one_thread(function: Callable[[Task], Answer], task: Task) -> Answer:
    with one_blas_thread():
        return function(task)
