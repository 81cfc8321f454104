"""A lab's lines of code: how they are run, and how the calls of an interpretation are read back and changed."""

import ast
import inspect
from dataclasses import dataclass, field
from functools import partial
from textwrap import dedent
from typing import Any

import numpy as np
import xarray as xr

import geowb

from ..inversion.settings import Callback

_LINE = 110  # characters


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


@dataclass
class Call:
    """One line: ``target = gw.function(*arguments, **keywords)``. The `arguments` are code, the `keywords` values."""

    target: str
    function: str
    arguments: list[str]
    keywords: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        head = f"{self.target} = gw.{self.function}("
        parts = [*self.arguments, *(f"{name}={value!r}" for name, value in self.keywords.items())]
        line = f"{head}{', '.join(parts)})"
        return line if len(line) <= _LINE else "\n    ".join([head, *(f"{part}," for part in parts)]) + "\n)"


def calls_of(result: xr.DataTree) -> list[Call]:
    """Return the calls that repeat the `result` of `interpret`. The last is `invert`, and the others make its start."""
    lines: list[Any] = ast.parse(result.attrs["code"]).body
    return [
        Call(
            line.targets[0].id,
            line.value.func.attr,
            [ast.unparse(argument) for argument in line.value.args],
            {each.arg: ast.literal_eval(each.value) for each in line.value.keywords},
        )
        for line in lines
    ]


def as_code(*calls: Call) -> str:
    return "\n".join(map(str, calls))
