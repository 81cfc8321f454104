"""First-arrival picks from tables, unified-format files and SeisImager's .vs files."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from ...._types import Floats
from ....io.tables.fields import VALID, Field, error_field
from ....io.tables.matching import Columns, Request
from ....io.tables.reading import Document, TableLike
from ....io.tables.sense import HIGHEST_GROUND, check_errors, check_range
from ....io.tables.table import Table
from ....io.tables.unified import is_unified, read_unified, sensor_places
from ....io.tables.unused import report_groups
from ....io.units import LENGTH, TIME, VELOCITY
from ...formats import FORMATS
from ..refraction import ENDS, refraction_survey
from .errors import bound_fields, read_errors
from .geometry import End, Geometry, end_fields, listed_ends
from .seisimager import is_seisimager, read_seisimager
from .spreads import check_offsets, check_repeats, check_shots, surface_ends

_UNREDUCE = "To reduced times, add the offset divided by the reduction velocity."
_TRAVELTIME = Field(
    "traveltime",
    ("t|tt|tobs|(?:first)?(?:arrival|break|pick)?time|first(?:arrival|break)|fb", "pick|arrival"),
    TIME,
    "tiempo, tiempo de llegada, tiempo de arribo, tiempo de viaje, primera llegada, temps, temps d'arrivée, "
    "temps de trajet, temps de parcours, première arrivée, Zeit, Laufzeit, Ersteinsatz, Ersteinsatzzeit, Ankunftszeit, "
    "tempo, tempo de chegada, tempo de percurso, tempo de trânsito, primeira chegada, idő, beérkezési idő, "
    "terjedési idő, menetidő, első beérkezés",
    doubt=(
        r"redu[czi]|reduit|redukalt|(?<![a-z])t?red(?![a-z])|x ?/ ?[v\d]|two.?way|uphole|residual|static",
        f"Only the whole time from the shot to the first arrival is modelled. {_UNREDUCE}",
    ),
)
FIELDS = (
    *end_fields("source"),
    *end_fields("receiver"),
    Field(
        "offset",
        "distance|dist",
        LENGTH,
        "distancia, déport, Abstand, Entfernung, Distanz, afastamento, távolság, észlelési távolság",
    ),
    _TRAVELTIME,
    error_field(_TRAVELTIME),
    *bound_fields(_TRAVELTIME),
    VALID,
)
_NUMBERED = ["source_number", "receiver_number", "traveltime", "traveltime_low", "traveltime_high"]
# Offset over time, in m/s. Taking ms for s changes it by a factor of 1000, which puts it outside this range.
_SLOWEST, _FASTEST = 30.0, 12_000.0


def read_refraction(
    path: TableLike,
    *,
    sources: Geometry = None,
    receivers: Geometry = None,
    columns: Columns = None,
    units: Mapping[str, str] | None = None,
    table: int | str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read first arrivals from a unified-data-format file (.sgt), a SeisImager .vs file or a table of picks.

    Parameters
    ----------
    path, columns, units, table, decimal, encoding
        As for `read_gravity`. A table has traveltime with source and receiver positions, or with the offset
        from one shot; and may have traveltime_error, and each end's ``_northing`` and ``_elevation``. Times of no
        stated unit are in s or ms, whichever gives the speeds of rocks; for ms there is a warning.
    sources, receivers
        The positions in m, where the table gives only the numbers or names of shots or geophones. Either a mapping
        from each number to x, ``(x, elevation)`` or ``(easting, northing, elevation)``; or a geometry file or
        DataFrame with the columns number, x, and where known y and elevation.

    Returns
    -------
    Data as from `refraction_survey`, in m and s, with any elevations. The attribute ``notes`` lists what was assumed
    or skipped.

    Examples
    --------
    >>> gw.read_refraction(b"Shot (m),Geophone (m),Time (ms)\\n0,4,12.5\\n0,8,22").traveltime.values
    array([0.0125, 0.022 ])
    >>> gw.read_refraction(b"Shot,x (m),t (ms)\\n1,10,20\\n2,10,34", sources={1: 0, 2: 40}).offset.values
    array([10., 30.])
    """
    needs = [("receiver", "offset", "receiver_number", "receiver_depth"), ("traveltime",)]
    request = Request(FIELDS, needs, columns, units, decimal)
    document, geometry = Document(path, encoding, FORMATS), dict(zip(ENDS, (sources, receivers), strict=True))
    given = [name for name in ENDS if geometry[name] is not None]
    if given and (is_seisimager(document) or is_unified(document)):
        raise document.source.error(f"it holds its own positions. Leave out {given[0]}s=.")
    if not is_seisimager(document) and is_unified(document):
        counted = replace(request, needs=[("source",), ("receiver",), ("traveltime",)])
        sensors, picks = read_unified(document, counted, ("s", "g", "t", "err"))
        picks = picks.valid().complete("traveltime")
        sensors = _upright(picks, sensors)
        places = [sensor_places(picks, end, sensors["x"].size) for end in ENDS]
        ends = [{axis: values[own] for axis, values in sensors.items()} for own in places]
    else:
        request = replace(request, units={name: unit for name, unit in (units or {}).items() if name not in given})
        picks = (
            read_seisimager(document, request) if is_seisimager(document) else _find(document, request, table, given)
        )
        picks, ends = listed_ends(picks.valid().complete("traveltime"), geometry, units or {})
    return _dataset(picks, surface_ends(picks, ends)).assign_attrs(document.source.attrs())


def _upright(table: Table, sensors: End) -> End:
    """Settle a y that varies more than x, and is too small for a map's. In two dimensions the format's y is up."""
    if "y" not in sensors or "elevation" in sensors or np.abs(sensors["y"]).max() > HIGHEST_GROUND:
        return sensors
    if sensors["y"].max() <= 0:
        return {"x": sensors["x"], "elevation": sensors["y"]}
    table.source.warn(
        "The sensors' y varies more than their x, and was taken as the northing of a line on the surface. If it is "
        "the elevation, they are in a borehole, which is not modelled."
    )
    return sensors


def _find(document: Document, request: Request, table: int | str | None, given: list[str]) -> Table:
    """Return the table. Without a header it may be PyRefra's: two numbers, a time and its bounds."""
    blocks = document.blocks(request)
    if request.columns is None and len(blocks) == 1 and not blocks[0].names:
        width = blocks[0].width
        whole = all(str(cell).strip().isdigit() for cell in blocks[0].sample[:2])
        if (width == len(_NUMBERED) and whole and given) or (width == 3 and len(given) == 2):
            document.source.note(f"It has no header, and was read as {', '.join(_NUMBERED[:width])}.")
            request = replace(request, columns=_NUMBERED[:width])
        elif width == len(_NUMBERED) and whole:
            raise document.source.error(
                "no header names its 5 columns. If it is PyRefra's, of shot and geophone numbers, times and their "
                "bounds, pass sources='shots.geo' and receivers='receivers.geo'. Otherwise pass columns=[...] with a "
                "name or None for each in turn, such as source, receiver and traveltime."
            )
    return document.table(request, table)


def _dataset(table: Table, ends: list[End]) -> xr.Dataset:
    times = table.numbers("traveltime")
    report_groups(table, "phase|wave|wavetype|line|profile", "line of first arrivals")
    if "traveltime" not in table.chosen and re.search(r"reduc\w+ (?:travel.?)?(?:time|vel)|v_?red", table.preamble()):
        table.source.warn(f"The text above the table speaks of reduced times, but none was changed. {_UNREDUCE}")
    apart = np.any([ends[0][axis] != ends[1][axis] for axis in ends[0]], axis=0)
    picked = (times > 0) | ~apart
    table, times = table.keep(picked, "have a time of 0 or less away from the shot"), times[picked]
    source, receiver = ({axis: values[picked] for axis, values in end.items()} for end in ends)
    data = refraction_survey(
        *(np.column_stack([end["x"], end["y"]]) if "y" in end else end["x"] for end in (source, receiver)),
        source_elevation=source.get("elevation"),
        receiver_elevation=receiver.get("elevation"),
        paired=True,
    )
    offset = data["offset"].values
    if "offset" in table and "offset" not in receiver:
        check_offsets(table, offset, receiver["x"])
    offset[:] = receiver.get("offset", offset)
    scale = _time_scale(table, offset, times)
    data["traveltime"].values[:] = times = times * scale
    data["traveltime_error"].values[:] = errors = read_errors(table, "traveltime", times, scale)
    _check_errors(table, times, errors)
    check_shots(table, data["source"].values, offset, times)
    check_repeats(table, data["source"].values, data["receiver"].values, times)
    # near a shot, a small error in the trigger or the position gives any speed
    far = offset > offset.max() / 20
    with np.errstate(over="ignore"):
        speed = np.divide(offset, times, out=np.full(times.size, np.nan), where=far)
    if far.any() and (_SLOWEST <= np.median(speed[far]) <= _FASTEST or "traveltime" in table.units):
        check_range(table.source, speed, VELOCITY, table.place)
    return data


def _check_errors(table: Table, times: Floats, errors: Floats) -> None:
    usual = np.median(times)
    if "traveltime_error" in table and not table.unit("traveltime_error"):
        large, small = (errors > usual / 4).mean() > 0.5, (errors < usual / 2000).mean() > 0.5
        if large or small:
            return table.source.warn(
                f"The errors, about {1e3 * np.nanmedian(errors):.3g} ms, are {'large' if large else 'small'} for "
                f"times of about {1e3 * usual:.3g} ms. State their unit, as in "
                "units={'traveltime_error': 's'} or 'ms', or leave them out with "
                "columns={'traveltime_error': None}."
            )
    # an early pick may well be no larger than its error
    return check_errors(table.source, np.where(times >= usual, times, np.nan), errors, "traveltime_error", table.place)


def _time_scale(table: Table, offset: Floats, times: Floats) -> float:
    """Return 1, or 0.001 for times of no stated unit that only make sense as ms."""
    away = offset > 0
    if not away.any():
        return 1
    with np.errstate(over="ignore"):
        speed = float(np.median(offset[away] / times[away]))
    advice = "Pass units={'traveltime': 'ms'} or 's'; or, if the distances are not in m, give their unit."
    if _SLOWEST <= speed <= _FASTEST or "traveltime" in table.units:
        return 1
    if table.unit("traveltime"):
        table.source.warn(f"The picks travel at about {speed:.3g} m/s, so the unit stated may be wrong. {advice}")
        return 1
    if not _SLOWEST <= 1e3 * speed <= _FASTEST:
        raise table.source.error(f"the times have no unit, and neither s nor ms gives the speed of a rock. {advice}")
    table.source.warn(f"The times have no unit, and were taken as ms: in s they would mean {speed:.2g} m/s. {advice}")
    return 1e-3
