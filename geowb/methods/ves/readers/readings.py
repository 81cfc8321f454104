"""The apparent resistivities in a table of readings, checked against the voltages and currents beside them."""

from dataclasses import dataclass

import numpy as np

from ...._types import Floats
from ....io.tables.fields import Field, error_field
from ....io.tables.table import Table
from ....io.units import CURRENT, LENGTH, RESISTANCE, RESISTIVITY, VOLTAGE
from ..physics.electrodes import SIGNS, separations

NAME, ERROR = "apparent_resistivity", "apparent_resistivity_error"
_RHO = (
    "(?:app|apparent)?(?:resistivity|resist|res|rho)(?:a|app|apparent|s)?|[pr]a|roa?"
    "|resistividade?(?:aparente)?|resistivite(?:apparente)?"
)
_LABEL = "(?:se|ves|sev|vez|sondage|sounding|site|station|line|s)"
_RESISTIVITY = Field(NAME, (_RHO, rf"(?:{_RHO})?{_LABEL}?\d+[a-z]?|{_LABEL}\d+(?:{_RHO})", "ohmm"), RESISTIVITY)
MEASURED = (
    _RESISTIVITY,
    error_field(_RESISTIVITY),
    Field("geometric_factor", "[kg]|kfactor|factor|geomfactor|geometricalfactor", LENGTH),
    Field("voltage", "(?:d|delta)?[vu](?:mn)?|potential|potentialdifference|vp", VOLTAGE),
    Field("current", "i|iab|in|corriente|courant", CURRENT),
    Field("resistance", "r|d?[vu]i", RESISTANCE),
)
#: One of these gives a reading its value.
VALUES = (NAME, "voltage", "resistance")

# Rounding on a field sheet accounts for less than this.
_TOLERANCE = 0.02


@dataclass(frozen=True)
class Sounding:
    """`geometry` has a row of AB/2 and MN/2, or of A, B, M and N, for each reading."""

    label: str
    geometry: Floats
    values: Floats
    errors: Floats
    distance: float = np.nan


def as_electrodes(geometry: Floats) -> Floats:
    return geometry if geometry.shape[1] == 4 else geometry[:, [0, 0, 1, 1]] * [-1, 1, -1, 1]


def geometric_factor(geometry: Floats) -> Floats:
    """Return K in m: infinite or NaN for an array that measures nothing."""
    with np.errstate(all="ignore"):
        return 2 * np.pi / ((1 / separations(as_electrodes(geometry))) @ SIGNS)


def resistance(table: Table, *, needed: bool) -> Floats | None:
    """Return V/I in ohm, or None if the table does not give it for certain."""
    if table.first("voltage", "resistance") == "voltage" and "current" in table:
        if not needed and len(table.found["voltage"] + table.found["current"]) > 2:
            return None
        voltage, current = table.numbers("voltage"), table.numbers("current")
        if bool(table.unit("voltage")) == bool(table.unit("current")):
            if needed and not table.unit("voltage"):
                table.source.note("Voltage and current were taken as mV and mA, or as V and A.")
            with np.errstate(over="ignore"):
                return voltage / np.where(current == 0, np.nan, current)
    if "resistance" in table and (needed or len(table.found["resistance"]) == 1):
        return table.numbers("resistance")
    if needed:
        raise table.source.error(
            "it has no apparent resistivity, so it needs voltage and current, both with units or both without. "
            "Name them with columns=, or pass units={'voltage': 'mV', 'current': 'mA'}."
        )
    return None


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
