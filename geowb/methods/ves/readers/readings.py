"""The apparent resistivities in a table of readings, checked against the voltages and currents beside them."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...._types import Floats
from ....io.tables.cells import is_gap
from ....io.tables.fields import ERROR_WORDS, Field, error_field
from ....io.tables.likeness import has_unit_of
from ....io.tables.table import Table
from ....io.units import CURRENT, LENGTH, RELATIVE, RESISTANCE, RESISTIVITY, VOLTAGE, fold
from ..physics.electrodes import SIGNS, separations

NAME, ERROR = "apparent_resistivity", "apparent_resistivity_error"
_RHO = (
    "(?:app|apparent)?(?:resistivity|resist|res|rho)(?:a|ap|app|apparent|s)?(?:obs|observed)?|[pr]a|roa?|roap|rap|appr"
    "|resistividade?(?:aparente|ap)?|resistivite(?:apparente|app)?"
)
_LABEL = "(?:se|ves|sev|vez|vesz|sondage|sondeo|sondagem|sondierung|szondazas|sounding|site|station|line|s)"
_RESISTIVITY = Field(
    NAME,
    (f"{_RHO}|rohmm", rf"(?:{_RHO})?{_LABEL}?\d+[a-z]?|{_LABEL}\d+(?:{_RHO})", "ohmm"),
    RESISTIVITY,
    "res. aparente, rho aparente, rés. apparente, scheinbarer spezifischer Widerstand, scheinb. spez. Widerstand, "
    "spezifischer Widerstand, spez. Widerstand, scheinbarer Widerstand, látszólagos fajlagos ellenállás, "
    "fajlagos ellenállás, látszólagos ellenállás, resistività, resistività apparente, rho semu, resistivitas semu",
    doubt=(r"^res(?:ist)?\W*$", "If it is the resistance V/I, name it as 'resistance' in columns=."),
)
MEASURED = (
    _RESISTIVITY,
    error_field(_RESISTIVITY),
    Field(
        "geometric_factor",
        "[kg]|kf|kfactor|factor|factork|coefk|geomfactor|geometricalfactor",
        LENGTH,
        "factor geométrico, constante geométrica, facteur géométrique, coefficient géométrique, Geometriefaktor, "
        "Konfigurationsfaktor, K-Faktor, fator geométrico, geometriai tényező, geometriai együttható",
    ),
    Field(
        "voltage",
        ("(?:d|delta)?[vu](?:mn)?|potential|potentialdifference|vp|ddp", r"(?:d|delta)?[vu]\d"),
        VOLTAGE,
        "voltaje, tensión, potencial, diferencia de potencial, potentiel, différence de potentiel, Spannung, tensão, "
        "voltagem, diferença de potencial, feszültség",
    ),
    Field(
        "current",
        ("i|iab|in", r"i\d"),
        CURRENT,
        "corriente, intensidad, courant, intensité, Strom, Stromstärke, corrente, áram, áramerősség",
    ),
    Field(
        "resistance",
        ("r|d?[vu]i|resohms?", r"(?:r|resistance)\d"),
        RESISTANCE,
        "resistencia, Widerstand, ellenállás",
    ),
)
#: One of these gives a reading its value.
VALUES = (NAME, "voltage", "resistance")

# Rounding on a field sheet accounts for less than this.
_TOLERANCE = 0.02
_LARGEST_SCATTER = 1.25
# A larger number is likely to be in mV, or in mA.
_MOST_VOLTS, _MOST_AMPERES = 10, 2
_SELF_POTENTIAL = "(?:v?sp|p[sne]|selfpotential|potencial(?:natural|espontaneo)|eigenpotential)(?:m?v)?"


@dataclass(frozen=True)
class Sounding:
    """`geometry` has a row of AB/2 and MN/2, or of A, B, M and N, for each reading."""

    label: str
    geometry: Floats
    values: Floats
    errors: Floats
    distance: float = np.nan
    elevation: float = np.nan


def as_electrodes(geometry: Floats) -> Floats:
    return geometry if geometry.shape[1] == 4 else geometry[:, [0, 0, 1, 1]] * [-1, 1, -1, 1]


def geometric_factor(geometry: Floats) -> Floats:
    """Return K in m: infinite or NaN for an array that measures nothing."""
    with np.errstate(all="ignore"):
        return 2 * np.pi / ((1 / separations(as_electrodes(geometry))) @ SIGNS)


def states_resistivity(table: Table) -> bool:
    """Return whether the readings are apparent resistivities, and need not be computed from V and I."""
    if table.first(*VALUES) != NAME:
        return False
    empty = all(is_gap(cell) for column in table.found[NAME] for cell in table.cells(column))
    return not (empty and table.first("voltage", "resistance"))


def resistance(table: Table, *, needed: bool) -> Floats | None:
    """Return V/I in ohm, as the mean of any repeats; or None if the table does not give it for certain."""
    if table.first("voltage", "resistance") == "voltage" and "current" in table:
        if not needed and len(table.found["voltage"] + table.found["current"]) > 2:
            return None
        voltage, current = _repeats(table, "voltage"), _repeats(table, "current")
        if len(current) not in (1, len(voltage)):
            table.column("current")  # asks which
        stated = {bool(table.unit(name, column)) for name in ("voltage", "current") for column in table.found[name]}
        if len(stated) == 1:
            if needed:
                _check_voltage(table, voltage, current, stated == {True})
            with np.errstate(over="ignore"):
                ratio = _mean(table, voltage / np.where(current == 0, np.nan, current))
            if needed and len(table.found.get("resistance", ())) == 1 and "voltage" not in table.chosen:
                _warn_if_different(
                    table, "The stated resistance", table.numbers("resistance"), "V/I", ratio, "V/I is used."
                )
            return ratio
    if "resistance" in table and (needed or len(table.found["resistance"]) == 1):
        return _mean(table, _repeats(table, "resistance"))
    if needed and "current" not in table:
        header = table.header(table.found["voltage"][0])
        currents = [
            table.header(own) for own in table.unused() if has_unit_of(table.fields["current"], table.header(own))
        ]
        raise table.source.error(
            f"it has the voltage {header!r}, but no known name for the current or the apparent resistivity. Name one, "
            f"as in columns={{'current': {repr(currents[0]) if currents else '...'}}}. If the voltage is already "
            f"divided by the current, pass columns={{'resistance': {header!r}}}."
        )
    if needed:
        raise table.source.error(
            "it has no apparent resistivity, so it needs voltage and current, both with units or both without. "
            "Name them with columns=, or pass units={'voltage': 'mV', 'current': 'mA'}."
        )
    return None


def resistivity_errors(table: Table, values: Floats, column: int | None = None) -> Floats:
    """Return the errors of `values`. If those were computed, an error without a unit is that of the V or R measured."""
    measured = None if states_resistivity(table) else table.first("voltage", "resistance")
    if measured and ERROR not in table:  # a plain error in ohm or in volts
        field = error_field(table.fields[measured])
        if found := [own for own in table.unused(ERROR_WORDS) if has_unit_of(field, table.header(own))]:
            table = replace(table, fields={**table.fields, ERROR: field}, found=table.found | {ERROR: found})
    if measured and ERROR in table:
        unit, header = table.unit(ERROR, column), fold(table.header(table.column(ERROR)))
        if unit not in RESISTIVITY | RELATIVE if unit else not re.search("rho|resistiv", header):
            sizes = np.abs(table.numbers(measured, table.found[measured][0]))
            with np.errstate(all="ignore"):
                return table.errors(ERROR, measured, sizes, often_relative=True) * values / sizes
    return table.errors(ERROR, NAME, values, column=column, often_relative=True)


def _check_voltage(table: Table, voltage: Floats, current: Floats, units_stated: bool) -> None:
    """Warn if V/I may be wrong: for want of units, or because V still holds the self-potential."""
    if not units_stated:
        mixed = (np.abs(voltage) > _MOST_VOLTS).any() != (np.abs(current) > _MOST_AMPERES).any()
        (table.source.warn if mixed else table.source.note)(
            "Voltage and current have no units, and were taken as mV and mA, or as V and A. If only one is in "
            "thousandths, say which, as in units={'voltage': 'V', 'current': 'mA'}."
        )
    if natural := table.unused(_SELF_POTENTIAL):
        table.source.warn(
            f"{table.header(natural[0])!r} looks like the self-potential, and was not subtracted from the voltage. "
            "If the voltage still includes it, subtract it in the file."
        )


def _repeats(table: Table, name: str) -> Floats:
    """Return a row for each column of `name`. Several must be numbered, as R1 and R2, or listed by the user."""
    columns = table.found[name]
    numbered = {header for column in columns if re.search(r"\d", header := table.header(column))}
    repeats = len(numbered) == len(columns) or len(numbered) > 1 or name in table.chosen
    return np.array([table.numbers(name, column) for column in (columns if repeats else [table.column(name)])])


def _mean(table: Table, repeats: Floats) -> Floats:
    """Return the mean of repeated readings, and warn where they disagree."""
    if len(repeats) == 1:
        return repeats[0]
    sizes = pd.DataFrame(np.abs(repeats))  # a repeat may have the current reversed
    table.source.note(f"Each reading is the mean of {len(repeats)} repeats.")
    if (unlike := (sizes.max() > _LARGEST_SCATTER * sizes.min()).to_numpy()).any():
        table.source.warn(
            f"The repeats disagree in {table.place(unlike)}, and their mean was taken. If the columns are different "
            "soundings or quantities, choose one with columns=."
        )
    return np.asarray(sizes.mean())


def check_resistivity(table: Table, stated: Floats, factor: Floats, computed: Floats) -> None:
    """Warn of rows whose `stated` resistivity is not K·V/I, or whose `factor` is not the one `computed`."""
    ratio = resistance(table, needed=False)
    if ratio is not None:
        _warn_if_different(
            table, "The stated resistivity", stated, "K·V/I", factor * ratio, "The stated values are kept."
        )
    _warn_if_different(
        table, "The stated K", factor, "that of the spacings", computed, "Check for AB or MN given for their halves."
    )


def _warn_if_different(table: Table, what: str, stated: Floats, other: str, expected: Floats, advice: str) -> None:
    with np.errstate(all="ignore"):
        unlike = np.isfinite(expected) & (np.abs(np.abs(stated / expected) - 1) > _TOLERANCE)
    if unlike.any():
        first = np.argmax(unlike)
        table.source.warn(
            f"{what} differs from {other} in {table.place(unlike)} ({stated[first]:.5g} against "
            f"{abs(expected[first]):.5g}). {advice}"
        )
