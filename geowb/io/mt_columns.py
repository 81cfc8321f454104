"""The columns of a table of MT data. The name of a field that belongs to one component ends in its suffix."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._types import Floats, Ints
from .intake.fields import Field, error_field, squash
from .intake.table import Table
from .intake.units import ANGLE, FREQUENCY, LENGTH, RESISTIVITY, TIME, Units
from .mt_station import FIELD_UNIT

_IMPEDANCE = Units("ohm", {"ohms V/A V/m/A/m": 1, "mV/km/nT uV/m/nT km/s": FIELD_UNIT, "V/m/T m/s": FIELD_UNIT / 1e3})
_COMPONENTS = {"xx": "xx", "te": "xy|te", "tm": "yx|tm", "yy": "yy"}  # in the order of the tensor
SUFFIXES = {"": "", **{f"_{name}": f"(?:{marks})" for name, marks in _COMPONENTS.items()}}


def _value_fields(suffix: str, mark: str) -> Iterator[Field]:
    """Yield the columns of one component, as in "rho_xy" and "TE phase"; or, without a mark, of any."""

    def marked(word: str) -> str:
        return f"(?:{word}){mark}|{mark}(?:{word})"

    resistivity = marked("(?:app|apparent)?(?:rho|ro|res|resistivity)(?:a|app)?")
    error = "(?:error|err|std|sd|sigma)"
    for name, pattern, units in (
        ("apparent_resistivity", resistivity, RESISTIVITY),
        ("phase", marked("phase|phs|pha|phi|ph"), ANGLE),
    ):
        value = Field(name + suffix, pattern, units)
        own = error_field(value)
        # a bare "error" could belong to any column
        yield from (value, Field(own.name, f"(?:rel|abs)?(?:(?:{pattern}){error}|{error}(?:{pattern}))", own.units))
    for name, word in (("real", "(?:real|re)(?:value|part)?"), ("imaginary", "(?:imaginary|imag|im)(?:value|part)?")):
        yield Field(f"impedance_{name}{suffix}", f"z?{mark}{word}|{word}z?{mark}|z{mark}{name[0]}", _IMPEDANCE)
    yield Field(f"impedance_error{suffix}", f"z?{mark}{error}|{error}z?{mark}", _IMPEDANCE)


FIELDS = (
    Field("frequency", "f|freq", FREQUENCY),
    Field("period", "t|per", TIME),
    Field("site", ("(?:site|station|sounding|stn)(?:name|id|no|number)?", "name|id|code")),
    Field("mode", "component|comp|polari[sz]ation"),
    Field("distance", ("dist|chainage|position", "x|offset"), LENGTH),
    Field("latitude", "lat", ANGLE),
    Field("longitude", "lon|long", ANGLE),
    Field("elevation", "elev|altitude|height", LENGTH),
    Field("rotation", "z?rot", ANGLE),
    *(field for suffix, mark in SUFFIXES.items() for field in _value_fields(suffix, mark)),
)
VALUES = [name + suffix for suffix in SUFFIXES for name in ("apparent_resistivity", "phase", "impedance_real")]


def optional(rows: Table, name: str) -> Floats:
    return rows.numbers(name) if name in rows else np.full(len(rows), np.nan)


def components(rows: Table, suffix: str) -> Ints:
    """Return the place in the tensor of each row's value in the columns that end in `suffix`."""
    if suffix or "mode" not in rows:
        return np.full(len(rows), list(_COMPONENTS).index(suffix[1:] or "te"))
    places = {mark: at for at, marks in enumerate(_COMPONENTS.values()) for mark in marks.split("|")}
    which, labels = pd.factorize(np.array(rows.labels("mode"), object))
    component = np.array([places.get(squash(label).removeprefix("z"), -1) for label in labels])[which]
    rows.refuse(component < 0, "the mode must be te or xy, tm or yx, xx or yy.")
    return component


def curve_columns(rows: Table, suffix: str) -> Floats:
    names = f"apparent_resistivity{suffix}", f"phase{suffix}"
    resistivity, phase = (optional(rows, name) for name in names)
    rows.refuse(resistivity <= 0, "apparent resistivity must be positive, or empty if it was not measured.")
    if names[1] in rows and rows.unit(names[1]) is None and 0 < np.fmax.reduce(np.abs(phase)) <= np.pi:
        raise rows.source.error(f"the phases look like radians. Pass units={{{names[1]!r}: 'rad'}}, or 'degree'.")
    if f"impedance_error{suffix}" in rows:
        raise rows.source.error(
            f"{rows.header(rows.column(f'impedance_error{suffix}'))!r} does not say whose error it is. Name it, as in "
            f"columns={{'{names[0]}_error': ...}}, or leave it out with columns={{'impedance_error{suffix}': None}}."
        )
    errors = [
        rows.errors(f"{name}_error", name, values) for name, values in zip(names, (resistivity, phase), strict=True)
    ]
    return np.array([resistivity, errors[0], phase, errors[1]])


def impedance_columns(rows: Table, suffix: str, unit: str | None) -> Floats:
    """Return the two parts and the error in ohm. `unit`, or any stated, serves columns with none."""
    names = [f"impedance_{part}{suffix}" for part in ("real", "imaginary", "error")]
    for name, part in zip(names, ("real", "imaginary"), strict=False):
        if name not in rows:
            raise rows.source.error(f"there is no {part} part. Name its column, as in columns={{{name!r}: ...}}.")
    values = [optional(rows, name) for name in names]
    stated = {name: rows.unit(name) for name in rows.found if name.startswith("impedance_")}
    shared = unit or next(filter(None, stated.values()), None)
    if not isinstance(shared, str) or shared not in _IMPEDANCE:
        raise rows.source.error("the impedances need a unit. Pass units={'impedance': 'ohm'} or 'mV/km/nT'.")
    rows.refuse(values[2] < 0, "the error must be positive, or empty if it is unknown.")
    scaled = [
        own * (1 if stated.get(name) else _IMPEDANCE.factor(shared)) for name, own in zip(names, values, strict=True)
    ]
    return np.array([*scaled, scaled[2]])
