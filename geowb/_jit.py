"""The decorators that compile kernels.

Kernels release the GIL and never use numba's threading layer, which must not be entered from two threads:
widget callbacks run on threads of their own. numba's cache does not notice an edit to a callee in another
file, so a compiled function calls only compiled functions of its own file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# What lets loops vectorise, short of assuming that NaN and infinity never occur.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


def jit(function: Kernel) -> Kernel:
    """Compile `function` on its first call, and keep the result on disk where a folder is writable."""
    return _compiled(function, _FAST_MATH)


def ordered_jit(function: Kernel) -> Kernel:
    """Compile as `jit` does, but keep the order of the arithmetic.

    A called function is optimised once more when its caller is cached. If that reorders it, a process that has just
    compiled rounds differently from its workers, which load the cache.
    """
    return _compiled(function, {"contract"})


def _compiled(function: Kernel, fast_math: set[str]) -> Kernel:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fast_math}
    try:
        return cast(Kernel, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Kernel, numba.njit(**options)(function))
