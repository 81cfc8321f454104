"""The package's own error and warning."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class GeowbError(ValueError):
    """Input that cannot be used. The message names the file, row or argument, and the cure."""


class GeowbWarning(UserWarning):
    """Something was assumed, skipped or left unresolved, and the work went on."""


def _is_ours(frame: FrameType) -> bool:
    """Return whether a frame belongs to the package, or to a context manager that decorates one of its functions."""
    return Path(frame.f_code.co_filename).is_relative_to(_PACKAGE) or frame.f_globals.get("__name__") == "contextlib"


def warn(message: str) -> None:
    """Issue a `GeowbWarning` that points at the user's line, however deep in the package it arose."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and _is_ours(frame):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GeowbWarning, stacklevel=level)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list instead of issuing them; `catch_warnings` is not thread-safe."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
