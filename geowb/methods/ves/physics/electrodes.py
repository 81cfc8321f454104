"""The geometry of collinear four-electrode arrays. A table has a row of A, B, M and N (m) for each reading."""

from typing import Any

import numpy as np

from ...._checks import numbers
from ...._types import Bools, Floats
from ....errors import GeowbError

ELECTRODES = ("a", "b", "m", "n")
#: The sign with which the potentials at AM, AN, BM and BN enter the voltage.
SIGNS = np.array([1.0, -1.0, -1.0, 1.0])


def check_symmetric(ab2: Any, mn2: Any) -> tuple[Floats, Floats]:
    """Return AB/2 and MN/2 of each reading, checked."""
    outer, inner = _paired("ab2", numbers("ab2", ab2, positive=True), "mn2", numbers("mn2", mn2))
    bad = (inner < 0) | (inner >= outer)
    if bad.any():
        at = int(np.argmax(bad))
        raise GeowbError(
            f"Reading {at + 1} has MN/2 = {inner[at]:g} m and AB/2 = {outer[at]:g} m, but MN/2 must lie from 0 to "
            "below AB/2. Correct or remove the reading, and check that MN was not given for MN/2."
        )
    return outer, inner


def dipole_dipole(dipole: Any, separation: Any) -> Floats:
    """Return the table of dipoles of length `dipole`, with a gap of `separation` lengths between them."""
    if dipole is None or separation is None:
        raise GeowbError("A dipole-dipole array needs both dipole= (m) and separation= (in dipole lengths).")
    length, steps = _paired(
        "dipole",
        numbers("dipole", dipole, positive=True),
        "separation",
        numbers("separation", separation, positive=True),
    )
    inner = length * steps / 2
    return np.column_stack([-inner, -inner - length, inner, inner + length])


def electrode_table(electrodes: Any) -> Floats:
    """Return `electrodes` as a new table, refusing an array that cannot measure a resistivity."""
    try:
        table = np.array(electrodes, float, ndmin=2)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] != 4 or not table.size:
        raise GeowbError("electrodes must hold four positions, A, B, M and N, in a row for each reading.")

    def refuse(bad: Bools, fault: str) -> None:
        if bad.any():
            at = int(np.argmax(bad))
            places = ", ".join(f"{place:g}" for place in table[at])
            raise GeowbError(f"Reading {at + 1} has A, B, M, N at {places} m: {fault}.")

    refuse(np.isnan(table).any(axis=1), "give every position, with np.inf for a remote electrode")
    apart = separations(table)
    refuse((apart == 0).any(axis=1), "a potential electrode is on a current electrode. Move or remove it")
    refuse(
        np.abs((1 / apart) @ SIGNS) <= 1e-9 * (1 / apart).max(axis=1),
        "over uniform ground it measures no voltage, so it has no apparent resistivity. Remove it",
    )
    return table


def symmetric_table(ab2: Floats, mn2: Floats) -> Floats:
    """Return the table of a symmetric array. An MN/2 of 0 is replaced by a negligible length."""
    inner = np.maximum(mn2, 1e-4 * ab2)
    return np.column_stack([-ab2, ab2, -inner, inner])


def separations(table: Floats) -> Floats:
    """Return AM, AN, BM and BN of each reading, infinite where either electrode is remote."""
    near = np.where(np.isinf(table), np.nan, table)
    apart = np.abs(near[:, :2, None] - near[:, None, 2:]).reshape(-1, 4)
    return np.where(np.isnan(apart), np.inf, apart)


def spacings(table: Floats) -> tuple[Floats, Floats]:
    """Return the mean of the finite `separations`, and MN/2."""
    apart = separations(table)
    remote = np.isinf(table[:, 2:]).any(axis=1)
    half = np.where(remote, np.inf, np.abs(table[:, 3] - np.where(remote, 0, table[:, 2])) / 2)
    return apart.mean(axis=1, where=np.isfinite(apart)), half


def _paired(name: str, values: Floats, other_name: str, others: Floats) -> tuple[Floats, Floats]:
    size = max(values.size, others.size)
    if not {values.size, others.size} <= {1, size}:
        raise GeowbError(
            f"{name} has {values.size} values and {other_name} has {others.size}. Give one, or one per reading."
        )
    return np.full(size, values), np.full(size, others)
