"""Resistivity soundings."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...._checks import listing, number, numbers
from ...._types import Floats
from ....io import limits
from ....io.source import Source, distinct
from ....io.tables.matching import Columns, Request
from ....io.tables.reading import Document, TableLike
from ....io.tables.unified import is_unified
from ...formats import FORMATS
from ..method import ves_survey
from .arrays import SPACINGS
from .meters import meter_table
from .profiles import Options, listed_electrodes, profile_soundings
from .readings import ERROR, NAME, VALUES, Sounding, as_electrodes
from .res2dinv import res2dinv_table
from .sheets import FIELDS, table_soundings
from .unified import unified_profile

# A change of MN shifts a curve by less than this even over sharp layers.
_LARGEST_OFFSET = 1.5


def read_ves(
    path: TableLike,
    *,
    columns: Columns = None,
    units: Mapping[str, str] | None = None,
    midpoints: ArrayLike | None = None,
    width: float | None = None,
    table: int | str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    spacing: float | None = None,
) -> xr.Dataset:
    """Read soundings from a table or workbook, or extract them from a resistivity profile.

    A profile is a table of four electrodes, a file in the unified data format or in Res2DInv's, or the text export of
    a Syscal, Terrameter, SuperSting or Lippmann meter.

    Parameters
    ----------
    path, columns, units, table, decimal, encoding
        As for `read_gravity`. The array is given by ab2 and mn2, ab and mn, wenner, dipole and separation, or the
        positions a, b, m and n. The reading is apparent_resistivity (a list of columns for soundings side by
        side), or voltage and current, or resistance. Other columns are apparent_resistivity_error,
        geometric_factor, sounding and distance. Every table or sheet that holds a sounding is read.
    midpoints, width
        For a profile: the positions of the soundings, and the length in m of the window around each. A sounding takes
        the readings centred in its window. By default there is a sounding for each gap between electrodes, and no
        reading is left out.
    spacing
        The distance in m between electrodes, for a table whose a, b, m and n are their numbers: from 1, with 0 for
        a remote one.

    Returns
    -------
    Data as from `ves_survey`, in m and ohm m. Several soundings lie on ``sounding`` under their names, with NaN in the
    gaps. The attribute ``notes`` lists what was assumed or skipped. There is a warning for a resistivity that is
    not K·V/I, and for segments that do not meet.

    Examples
    --------
    >>> data = gw.read_ves(b"AB/2;MN;SE1;SE2\\n1,5;1;107;93\\n3;1;97;91\\n5;1;69;58")
    >>> data.mn2.values, data.apparent_resistivity.sel(sounding="SE2").values
    (array([0.5, 0.5, 0.5]), array([93., 91., 58.]))
    """
    options = Options(
        None if midpoints is None else numbers("midpoints", midpoints),
        None if width is None else number("width", width, positive=True),
        None if spacing is None else number("spacing", spacing, positive=True),
    )
    request = Request(FIELDS, [SPACINGS, VALUES], columns, units, decimal, parted=True)
    document = Document(path, encoding, FORMATS)
    source = document.source
    exported = res2dinv_table(document, request) or meter_table(document, request, table)
    if spacing is not None and (exported or is_unified(document)):
        raise source.error("it states the electrodes' positions, so it needs no spacing=. Leave that out.")
    if exported and exported.first(*SPACINGS) == "a":
        soundings = profile_soundings(exported, listed_electrodes(exported, None), options)
    elif not exported and is_unified(document):
        soundings = profile_soundings(*unified_profile(document, request), options)
    else:
        tables = [exported] if exported else document.tables(request, table)
        soundings = [sounding for rows in tables for sounding in table_soundings(rows, options)]
        if len(soundings) > 1:
            tables[0].check_encoding([sounding.label for sounding in soundings])
        _check_segments(source, soundings)
    return _dataset(source, soundings).assign_attrs(source.attrs())


def _check_segments(source: Source, soundings: list[Sounding]) -> None:
    """Warn where readings at the same AB/2 jump with a change of MN/2."""
    worst = [(max(_jumps(sounding), default=(1.0, "")), sounding.label) for sounding in soundings]
    if offset := [(jump, label) for jump, label in worst if jump[0] > _LARGEST_OFFSET]:
        (ratio, where), label = max(offset)
        whose = f" of {listing([name for _, name in offset])}" if len(soundings) > 1 else ""
        source.warn(
            f"The segments{whose} are offset{f', in {label!r}' * (len(offset) > 1)} {ratio:.2g}-fold at {where}. "
            "Check the readings, or let gw.invert estimate the offsets with segment_factors=True."
        )


def _jumps(sounding: Sounding) -> Iterator[tuple[float, str]]:
    """Yield the ratio of each two readings that overlap, and where they are."""
    at: defaultdict[float, dict[float, float]] = defaultdict(dict)
    if sounding.geometry.shape[1] == 2:
        for (ab2, mn2), value in zip(sounding.geometry.tolist(), sounding.values.tolist(), strict=True):
            if not np.isnan(value):
                at[ab2][mn2] = value
    for ab2, readings in at.items():
        for (low, one), (high, other) in pairwise(sorted(readings.items())):
            where = f"AB/2 = {ab2:g} m ({one:.5g} with MN/2 = {low:g} m, {other:.5g} with MN/2 = {high:g} m)"
            yield max(one / other, other / one), where


def _dataset(source: Source, soundings: list[Sounding]) -> xr.Dataset:
    """Lay soundings out on the union of their readings. A spacing that one of them repeats is listed again."""
    general = any(sounding.geometry.shape[1] == 4 for sounding in soundings)
    readings: dict[tuple[tuple[float, ...], int], int] = {}
    places = []
    for sounding in soundings:
        seen = Counter[tuple[float, ...]]()
        own = []
        for row in map(tuple, (as_electrodes(sounding.geometry) if general else sounding.geometry).tolist()):
            seen[row] += 1
            own.append(readings.setdefault((row, seen[row]), len(readings)))
        places.append(own)
    limits.check_limit(source.name, len(soundings) * len(readings), limits.TABLE_CELLS, "cells")
    geometry: Floats = np.array([row for row, _ in readings])
    distances = [sounding.distance for sounding in soundings]
    distance = distances if len(soundings) > 1 else None if np.isnan(distances[0]) else distances[0]
    data = ves_survey(electrodes=geometry, distance=distance) if general else ves_survey(*geometry.T, distance=distance)
    if np.isfinite(heights := np.array([sounding.elevation for sounding in soundings])).all():
        data.coords["elevation"] = (data["distance"].dims, heights.reshape(data["distance"].shape), {"units": "m"})
    values, errors = (np.atleast_2d(data[name].values) for name in (NAME, ERROR))
    for place, (sounding, own) in enumerate(zip(soundings, places, strict=True)):
        values[place, own], errors[place, own] = sounding.values, sounding.errors
    labels = [sounding.label for sounding in soundings]
    if len(soundings) == 1 or not any(labels):
        return data
    return data.assign_coords(sounding=distinct(source, labels, "soundings"))
