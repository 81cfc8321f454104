"""Runs a lab's lines of code."""

import inspect
from functools import partial
from textwrap import dedent
from typing import Any

import numpy as np

import geowb

from ..inversion.settings import Callback


class Script:
    """Code that has run, and the variables that it left. `text` is the code that made the `variables`."""

    def __init__(self, text: str = "", variables: dict[str, Any] | None = None) -> None:
        self.text = text
        self.variables = variables or {}

    def then(self, code: str, callback: Callback | None = None) -> "Script":
        """Return this script continued by `code`, whose fits report to `callback`."""
        lines = "\n".join(line for line in dedent(code).splitlines() if line.strip())
        variables = self.variables | {"gw": _PackageWithCallback(callback), "np": np}
        # Topics write this code. A user's text enters it only through repr, as a literal.
        exec(compile(lines, "<lab>", "exec"), variables)
        return Script(f"{self.text}\n{lines}".strip(), variables)

    @property
    def code(self) -> str:
        """The text, with the imports that it needs to run by itself."""
        return ("import numpy as np\n" if "np." in self.text else "") + f"import geowb as gw\n\n{self.text}\n"


class _PackageWithCallback:
    """The package, with every fit reporting to `callback` instead of to a progress bar of its own."""

    def __init__(self, callback: Callback | None) -> None:
        self._extras = {"callback": callback, "progress": False}

    def __getattr__(self, name: str) -> Any:
        found = getattr(geowb, name)
        if not inspect.isfunction(found):
            return found
        accepted = inspect.signature(found).parameters
        return partial(found, **{key: value for key, value in self._extras.items() if key in accepted})
