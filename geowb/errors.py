"""The package's own error and warning."""

import sys
import warnings
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)


class GeowbError(ValueError):
    """Input that cannot be used. The message names the file, row or argument, and the cure."""


class GeowbWarning(UserWarning):
    """Something was assumed, skipped or left unresolved, and the work went on."""


def warn(message: str) -> None:
    """Issue a `GeowbWarning` that points at the user's line, however deep in the package it arose."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GeowbWarning, stacklevel=level)
