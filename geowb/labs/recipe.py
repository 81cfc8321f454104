"""The calls in the ``code`` of an interpretation, read back so that a control can change one of their arguments."""

import ast
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

_LINE = 110  # characters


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
