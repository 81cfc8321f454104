"""The data of an experiment as one vector, with the errors that a fit gives them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._checks import number
from .._types import Bools, Floats
from ..errors import GeowbError
from ..methods.base import locate
from .experiment import Experiment, Part, QuantityRows, by_dataset

#: The relative error given to data that have neither an error nor a floor. Where a whole variable has none,
#: this only weights it against others: its error bars come from the scatter about the fit.
ASSUMED_ERROR = 0.05


@dataclass(frozen=True)
class Observations:
    """Vectors over all rows of an experiment. `target` and `sigma` are logarithmic where the response is."""

    values: Floats
    errors: Floats
    target: Floats
    sigma: Floats
    #: What a relative misfit is a fraction of.
    reference: Floats
    #: The user's weight on each row's dataset.
    weight: Floats
    used: Bools
    #: Whether the error was stated, by the data or by a floor.
    stated: Bools
    logarithmic: Bools
    #: The period of each row that is an angle and 0 for the others, or None if there is no angle.
    period: Floats | None = None

    def difference(self, response: Floats) -> Floats:
        """Return the target minus `response`, with angles taken the short way round the circle."""
        return on_circle(self.target - response, self.period)

    def figures(self, difference: Floats, among: Bools | slice = slice(None)) -> dict[str, float]:
        """Return the root mean square relative misfit, ``rms``, and the mean square in units of the errors, ``chi2``.

        `difference` is the target minus the response for each datum used, and `among` chooses some of those.
        """
        logarithmic, per_reference, per_error = self._scales
        relative = (np.expm1(-difference, out=difference.copy(), where=logarithmic) * per_reference)[among]
        scaled = (difference * per_error)[among]
        count = int(np.count_nonzero(per_reference[among])) or 1
        return {"rms": math.sqrt(relative @ relative / count), "chi2": float(scaled @ scaled) / scaled.size}

    @cached_property
    def _scales(self) -> tuple[Bools, Floats, Floats]:
        """For the data used: which are logarithmic, and what turns a misfit into a fraction and into errors."""
        logarithmic, reference = self.logarithmic[self.used], self.reference[self.used]
        size = np.where(logarithmic, self.values[self.used], 1)
        per_reference = np.divide(size, reference, out=np.zeros(size.size), where=reference > 0)
        return logarithmic, per_reference, 1 / self.sigma[self.used]


def observe(
    experiment: Experiment,
    error_floor: float | Mapping[str, float | None] | None = None,
    weights: Mapping[str, float] | None = None,
) -> Observations:
    """Gather and check the data, and decide which errors to use."""
    floors = by_dataset("error_floor", error_floor, experiment.keys, None)
    if weights is not None and not isinstance(weights, Mapping):
        raise GeowbError(f"weights must map datasets to numbers, as in {{{experiment.keys[0]!r}: 2}}, not {weights!r}.")
    shares = by_dataset("weights", weights or {}, experiment.keys, 1.0)
    values, errors, reference, weight = np.empty((4, experiment.size))
    stated = np.empty(experiment.size, bool)
    for part in experiment.parts:
        weight[part.rows] = number(f"weights[{part.key!r}]", shares[part.key], positive=True)
        for run in part.runs:
            rows, quantity = run.rows, run.quantity
            values[rows], errors[rows], stated[rows] = _read(part, run, _floor(floors[part.key]))
            reference[rows] = quantity.reference(values[rows]) if quantity.signed else np.abs(values[rows])
        if np.isnan(values[part.rows]).all():
            raise GeowbError(f"The {part.key} data are all NaN. Pass measured or simulated data, not a bare survey.")
        part.forward.check(values[part.rows])
    logarithmic = experiment.logarithmic
    target = np.log(values, out=values.copy(), where=logarithmic)
    sigma = np.divide(errors, values, out=errors.copy(), where=logarithmic)
    period = np.zeros(experiment.size)
    for run in experiment.runs:
        period[run.rows] = run.quantity.period or 0
    used = ~np.isnan(values)
    return Observations(
        values, errors, target, sigma, reference, weight, used, stated, logarithmic, period if period.any() else None
    )


def on_circle(difference: Floats, period: Floats | None) -> Floats:
    """Return `difference` less a whole number of each row's `period`, so that it is as small as possible."""
    return difference if period is None else difference - period * np.rint(difference / np.maximum(period, 1))


def _floor(value: float | None) -> float:
    floor = 0.0 if value is None else number("error_floor", value, minimum=0)
    if floor > 1:
        raise GeowbError(f"error_floor is a fraction, not {floor:g}. For 5 % pass 0.05.")
    return floor


def _read(part: Part, run: QuantityRows, floor: float) -> tuple[Floats, Floats, Bools]:
    """Return one variable's values, the errors to use, and which of those were stated."""
    name = run.quantity.name
    values, errors = (part.data.variables[key].values.ravel() for key in (name, f"{name}_error"))
    used = ~np.isnan(values)

    def refuse(key: str, bad: Bools, cure: str) -> None:
        if bad.any():
            array = part.data[key]
            raise GeowbError(
                f"The {part.key} data have {key} {array.values.ravel()[bad][0]:g} at {locate(array, bad)}. {cure}"
            )

    refuse(
        name,
        np.isinf(values) | (run.quantity.logarithmic & (values <= 0)),
        "Correct it, or set it to NaN to leave it out.",
    )
    refuse(
        f"{name}_error",
        used & (np.isinf(errors) | (errors < 0)),
        "Give a positive error, or NaN if it is unknown.",
    )
    reference = run.quantity.reference(values)
    if floor:
        errors = np.fmax(errors, floor * reference)
    refuse(f"{name}_error", used & (errors == 0), "Give a positive error or NaN, or pass error_floor=.")
    stated = used & ~np.isnan(errors)
    typical = np.median(errors[stated] / reference[stated]) if stated.any() and (used & ~stated).any() else 0
    return values, np.where(stated, errors, max(ASSUMED_ERROR, typical) * reference), stated
