"""Resistivity profiles in the unified data format, whose names for the readings are pyGIMLi's."""

from dataclasses import replace

import numpy as np

from ...._types import Floats
from ....io.tables.matching import Request
from ....io.tables.reading import Document
from ....io.tables.table import Table
from ....io.tables.unified import read_unified, sensor_places
from ..physics.electrodes import ELECTRODES
from .readings import ERROR, NAME, VALUES

_NAMES = {
    NAME: "rhoa|ra|rs|rhos|(?:rho|r)ohmm|appres(?:istivity)?|resistivity",
    "resistance": "r|rho|z|imp",
    "voltage": "[uv]",
    "current": "i",
}


def unified_profile(document: Document, request: Request) -> tuple[Table, Floats]:
    """Return the valid readings, and the x, y and elevation of each one's four electrodes."""
    fields = [replace(field, pattern=_NAMES.get(field.name, field.pattern)) for field in request.fields]
    request = replace(request, fields=fields, needs=[*((name,) for name in ELECTRODES), VALUES])
    sensors, table = read_unified(document, request, (*ELECTRODES, "rhoa", "err"))
    table = table.valid()
    if ERROR in table and not table.unit(ERROR):
        table = replace(table, units={**table.units, ERROR: "fraction"})
    _explain_name(table)
    x = sensors["x"]
    points = np.column_stack([x, sensors.get("y", 0 * x), sensors.get("elevation", 0 * x)])
    places = np.column_stack([sensor_places(table, name, x.size, remote=True) for name in ELECTRODES])
    if (places[:, 0] < 0).any() and places.max() < x.size - 1:
        table.source.warn(
            "Electrode number 0 was taken as remote, but it is used as A, and the last electrode is never used. If "
            "the numbers count from 0, add 1 to each."
        )
    return table, np.where(places[..., None] < 0, np.inf, points[places])


def _explain_name(table: Table) -> None:
    """Warn of the two names that people use for either quantity, unless a unit or the user settles it."""
    name = table.first(NAME, "resistance")
    if name is None or name in table.chosen:
        return
    header = table.header(table.column(name))
    if header.lower() == "rs":
        table.source.warn(
            f"{header!r} was taken as an apparent resistivity, as pyGIMLi takes it. If it is a resistance, pass "
            f"columns={{'resistance': {header!r}}}."
        )
    elif header.lower() == "rho":
        values = np.abs(table.numbers(name))
        spans = np.ptp([table.numbers(electrode) for electrode in ELECTRODES], axis=0)
        # a resistance falls as the array grows
        level = spans.max() >= 3 * spans.min() and np.median(values[spans == spans.max()]) > 0.7 * np.median(
            values[spans == spans.min()]
        )
        (table.source.warn if level else table.source.note)(
            f"{header!r} was taken as a resistance, as the format defines it. If it is an apparent resistivity, pass "
            f"columns={{{NAME!r}: {header!r}}}."
        )
