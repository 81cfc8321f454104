"""Keeps BLAS to one thread.

On the small matrices of a fit, NumPy's and SciPy's thread pools only fight each other, and BLAS rounds differently
on more threads. The limit is process-wide, so it is counted: the last thread to leave lifts it.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock, _limit, _users = threading.Lock(), ExitStack(), 0


@cache
def _libraries(with_scipy: bool) -> ThreadpoolController:
    """Find the BLAS libraries, which is slow: once, and again when SciPy has loaded its own."""
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_libraries("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
