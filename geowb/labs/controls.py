"""The controls of a lab. Each offers a few round values, so that the code that a lab shows reads well."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

#: The value of each control by name, and the ``seed`` of the noise.
Settings: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class Control:
    """One slider or menu. `options` maps each label that is shown to the value that the code gets.

    A `synthetic` control is hidden on a user's own data, and an `own` one on synthetic data. A control is disabled
    while `applies` returns False for the settings.
    """

    name: str
    label: str
    options: Mapping[str, Any]
    default: Any
    sliding: bool
    synthetic: bool = False
    applies: Callable[[Settings], bool] | None = None
    own: bool = False

    @property
    def values(self) -> list[Any]:
        return list(self.options.values())

    def belongs(self, own_data: bool) -> bool:
        return not (self.synthetic if own_data else self.own)


def slider(
    name: str,
    label: str,
    values: Sequence[Any],
    default: Any,
    units: str = "",
    *,
    scale: float = 1,
    synthetic: bool = False,
    applies: Callable[[Settings], bool] | None = None,
    own: bool = False,
) -> Control:
    """Return a slider over `values`. Numbers are shown times `scale` and with `units`; None as "none"."""

    def shown(value: Any) -> str:
        if value is None or isinstance(value, str):
            return value or "none"
        return f"{value * scale:g} {units}".strip()

    return Control(name, label, {shown(value): value for value in values}, default, True, synthetic, applies, own)


def menu(
    name: str,
    label: str,
    options: Mapping[str, Any],
    default: Any,
    *,
    synthetic: bool = False,
    applies: Callable[[Settings], bool] | None = None,
    own: bool = False,
) -> Control:
    """Return a drop-down menu."""
    return Control(name, label, options, default, False, synthetic, applies, own)


def damping(
    values: Sequence[Any] = ("auto", 0.01, 0.1, 1, 10, 100, 1000, 10_000, 100_000),
    default: Any = "auto",
    applies: Callable[[Settings], bool] | None = None,
) -> Control:
    """Return the slider for λ², which has no units."""
    return slider("damping", "Damping λ²", values, default, applies=applies)


def order(values: Sequence[Any] = range(7), default: Any = 2, label: str = "Polynomial order") -> Control:
    """Return the slider for the order of a series or trend."""
    return slider("order", label, values, default)


def noise(values: Sequence[float] = (0, 0.01, 0.02, 0.05, 0.1, 0.2), default: float = 0.05) -> Control:
    """Return the slider for relative noise, whose values are fractions."""
    return slider("noise", "Noise", values, default, "%", scale=100, synthetic=True)


def error_floor(default: float, *, own: bool = False) -> Control:
    """Return the slider for the minimum relative error."""
    return slider("error_floor", "Error floor", (None, 0.02, 0.05, 0.1, 0.2), default, "%", scale=100, own=own)


def shifts(default: bool | str, *, own: bool = False) -> Control:
    """Return the menu of what to do about static shifts."""
    options = {"ignore them": False, "find them (auto)": "auto", "free at every site": True}
    return menu("static_shift", "Shifts", options, default, own=own)
