"""The controls of a lab. Each offers a few round values, so that the code that a lab shows reads well."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

#: The value of each control by name, and the ``seed`` of the noise.
Settings: TypeAlias = Mapping[str, Any]


def _capitalized(value: Any) -> str:
    return str(value).capitalize()


@dataclass(frozen=True)
class Control:
    """One slider or menu. `options` maps each label that is shown to the value that the code gets.

    A `synthetic` control is hidden on a user's own data, and an `own` one on synthetic data. A control is disabled
    while `applies` returns False for the settings. One that `reopens` chooses which of a user's data are meant, or
    says what only the user can know, so the lab looks for a new answer when it moves.
    """

    name: str
    label: str
    options: Mapping[str, Any]
    default: Any
    sliding: bool
    synthetic: bool = False
    applies: Callable[[Settings], bool] | None = None
    own: bool = False
    reopens: bool = False
    #: Gives the label of a value that is not among the options.
    label_of: Callable[[Any], str] = _capitalized

    @property
    def values(self) -> list[Any]:
        return list(self.options.values())

    def belongs(self, own_data: bool) -> bool:
        return not (self.synthetic if own_data else self.own)

    def active(self, settings: Settings, own_data: bool) -> bool:
        """Whether moving the control would have an effect."""
        return self.belongs(own_data) and (self.applies is None or self.applies(settings))

    def disabled(self) -> "Control":
        return replace(self, applies=lambda _: False)

    def at(self, default: Any, more: Iterable[Any] = (), label: str | None = None) -> "Control":
        """Return the control with this `default`, which may get a `label`. It and any `more` values become options."""
        options = {text: value for text, value in self.options.items() if not label or value != default}
        for value in (default, *more):
            if value not in options.values():
                options[label if label and value == default else self.label_of(value)] = value
        if self.sliding and len(options) > len(self.options) - bool(label):  # words first, then numbers in order
            options = dict(sorted(options.items(), key=lambda item: item[1] if _is_number(item[1]) else -math.inf))
        return replace(self, options=options, default=default)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float)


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
            return (value or "none").replace("steiner", "Steiner")
        if isinstance(value, Mapping):  # a value for each dataset
            return f"{'/'.join(f'{each * scale:g}' for each in value.values())} {units}".strip()
        return f"{value * scale:g} {units}".strip()

    options = {shown(value): value for value in values}
    return Control(name, label, options, default, True, synthetic, applies, own, label_of=shown)


def menu(
    name: str,
    label: str,
    options: Mapping[str, Any],
    default: Any,
    *,
    synthetic: bool = False,
    applies: Callable[[Settings], bool] | None = None,
    own: bool = False,
    reopens: bool = False,
) -> Control:
    """Return a drop-down menu."""
    return Control(name, label, options, default, False, synthetic, applies, own, reopens)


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
