"""Dispersion curves, picked or as a cloud of per-window estimates with outliers."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...._checks import choice, count, numbers
from ...._types import Bools, Floats, Ints
from ....errors import GeowbError
from ....io.source import Source
from ....io.tables.fields import VALID, Field, error_field
from ....io.tables.matching import Columns, Request
from ....io.tables.reading import Document, TableLike
from ....io.tables.sense import check_jumps, check_range
from ....io.tables.table import Table
from ....io.tables.unused import report_groups
from ....io.units import FREQUENCY, LENGTH, SLOWNESS, TIME, VELOCITY
from ...formats import FORMATS
from ..dispersion import KINDS, LABELS, WAVES, dispersion_survey
from .binning import bin_estimates, is_cloud
from .errors import bound_fields, read_errors, without_errors
from .labels import DEFAULT_MODE, DEFAULT_WAVE, LABEL_FIELDS, read_labels
from .programs import read_geopsy, read_surf96
from .target import read_target

_MEAN = "(?:mean|average|avg|median|obs|observed|measured|exp|experimental)?"
_OF = f"{_MEAN}(?:love|rayleigh)?(?:wave)?(?:phase|group)?"
_VELOCITY = Field(
    "velocity",
    f"(?:{_OF}(?:velocity|vel|speed)|{_MEAN}[vc](?:r|l|f|p?h|phase|g|gr|group|love|rayleigh)?|u){_MEAN}"
    "|(?:velocidade?|vitesse)(?:de)?(?:fase|phase|grupo|groupe)?(?:de)?(?:love|rayleigh)",
    VELOCITY,
    "velocidad, velocidad de fase, velocidad de grupo, vitesse, vitesse de phase, vitesse de groupe, Geschwindigkeit, "
    "Phasengeschwindigkeit, Gruppengeschwindigkeit, velocidade, velocidade de fase, velocidade de grupo, sebesség, "
    "fázissebesség, csoportsebesség",
    doubt=(r"(?<![a-z])v_?s(?![a-z])|shear", "A curve holds the velocity of the surface wave, not the ground's Vs."),
)
_SLOWNESS = Field(
    "slowness", f"{_OF}(?:slowness|slow){_MEAN}|p", SLOWNESS, "lentitud, lenteur, Langsamkeit, vagarosidade, lassúság"
)
FIELDS = (
    Field(
        "frequency",
        "f|c?freq|hz",
        FREQUENCY,
        "frecuencia, fréquence, Frequenz, frequência, frekvencia",
        doubt=("(?:angular|circular|omega|kreis)(?!.*rad)", "For an angular one pass units={'frequency': 'rad/s'}."),
    ),
    Field("period", "t|per", TIME, "período, période, Periodendauer, periódus, periódusidő"),
    Field(
        "wavelength",
        f"(?:lambda|wl|wavelength){_MEAN}",
        LENGTH,
        "longitud de onda, longueur d'onde, Wellenlänge, comprimento de onda, hullámhossz",
    ),
    _VELOCITY,
    _SLOWNESS,
    error_field(_VELOCITY),
    error_field(_SLOWNESS),
    *bound_fields(_VELOCITY),
    *LABEL_FIELDS,
    VALID,
)
_AXES, _SPEEDS = ("frequency", "period", "wavelength"), ("velocity", "slowness")
# No surface wave in the ground is slower than this many m/s, nor faster than this many km/s.
_SLOWEST = 10.0
# Two runs of rows whose velocities differ by more than this fraction are not repeats of one curve.
_OTHER_CURVE = 0.15


def read_dispersion(
    path: TableLike,
    wave: str = DEFAULT_WAVE,
    *,
    mode: int = DEFAULT_MODE,
    kind: str | None = None,
    bins: ArrayLike | bool | None = None,
    columns: Columns = None,
    units: Mapping[str, str] | None = None,
    table: int | str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read dispersion curves: a table, or a file of Geopsy, Dinver (also .target), surf96 or MASWaves.

    A table has frequency, period or wavelength against velocity or slowness.

    Parameters
    ----------
    path, columns, units, table, decimal, encoding
        As for `read_gravity`. Other columns are velocity_error or slowness_error, velocity_low and velocity_high
        (one deviation either side), wave, mode, kind and valid.
    wave, mode, kind
        As for `dispersion_survey`, where the file does not say. If nothing names the wave, it is "love", with a
        warning. By default `kind` is "phase", or "group" if the file says so.
    bins
        For per-window estimates: the frequencies (Hz) at which to gather those within 5 %; or True for
        steps of 10 %; or False to keep every row. By default a cloud of estimates is binned, with a warning.

    Returns
    -------
    Data as from `dispersion_survey`, in Hz and m/s; a velocity of 0 is NaN. A binned point is the median of the main
    cluster of its estimates. Its error is that cluster's scatter, and ``count`` is the number of estimates in the bin.
    The attribute ``notes`` lists what was assumed or skipped.

    Examples
    --------
    >>> data = gw.read_dispersion(b"Period (s)\\tSlowness (s/km)\\n0.2\\t4\\n0.1\\t5", wave="rayleigh")
    >>> data.frequency.values, data.velocity.values
    (array([ 5., 10.]), array([250., 200.]))
    """
    choice("wave", "love" if wave is DEFAULT_WAVE else wave, WAVES)
    choice("kind", kind or "phase", KINDS)
    count("mode", mode, minimum=0)
    if not isinstance(bins, bool | None) and np.isscalar(bins):
        raise GeowbError(f"bins is a list of frequencies in Hz, such as np.geomspace(3, 12, 15), not {bins!r}.")
    document = Document(path, encoding, FORMATS)
    request = Request(FIELDS, [_AXES, _SPEEDS], columns, units, decimal, parted=True)
    rows = (
        read_target(document, request, wave, mode)
        or read_surf96(document, request, mode)
        or read_geopsy(document, request, table)
        or _find(document, request, table)
    )
    source, axis, speed = rows.source, rows.first(*_AXES) or "frequency", rows.first(*_SPEEDS) or "velocity"
    rows = rows.valid().complete(axis)
    report_groups(rows, "curve|branch|xmid|midpoint|station|site|location|line|profile", "curve")
    velocity, error = _velocity(rows, speed)
    along = rows.numbers(axis)
    rows.refuse(along <= 0, f"the {axis} must be positive. Correct or remove the row.")
    with np.errstate(over="ignore"):
        frequency = along if axis == "frequency" else (1 if axis == "period" else velocity) / along
    rows.refuse(np.isinf(frequency) | (frequency == 0), f"the {axis} gives no usable frequency. Correct the row.")
    points = pd.DataFrame({"frequency": frequency, "velocity": velocity, "velocity_error": error})
    points = points.assign(**read_labels(rows, speed, wave, mode, kind)).dropna(subset="frequency")
    if bins is None and is_cloud(points):
        source.warn("It holds many estimates at each frequency, which were binned. To choose, pass bins=.")
        bins = True
    if bins is not None and bins is not False:
        points = bin_estimates(source, points, None if bins is True else numbers("bins", bins, positive=True))
        check_range(source, points["velocity"].to_numpy(), VELOCITY, lambda bad: _bin(points, bad))
    elif not is_cloud(points):
        check_range(source, velocity, VELOCITY, rows.place)
        check_jumps(source, velocity, "velocity", rows.place)
        _check_one_curve(source, points, rows)
    data = dispersion_survey(*(points[name].tolist() for name in ("frequency", *LABELS)))
    for name in ("velocity", "velocity_error"):
        data[name].values[:] = points[name]
    if "count" in points:
        data.coords["count"] = ("point", points["count"].to_numpy(), {"units": "1"})
    return data.assign_attrs(source.attrs())


def _bin(points: pd.DataFrame, chosen: Bools | Ints) -> str:
    return f"the bin at {points['frequency'].to_numpy()[chosen][0]:.3g} Hz"


def _find(document: Document, request: Request, table: int | str | None) -> Table:
    """Return the table. Two unnamed columns are frequency and velocity if the second falls as the first rises."""
    blocks = document.blocks(request)
    if request.columns is None and [(block.names, block.width) for block in blocks] == [([], 2)]:
        names = ["frequency", "velocity"]
        rows = document.table(replace(request, columns=names), table)
        pairs = pd.DataFrame({name: rows.numbers(name) for name in names})
        pairs = pairs[pairs["velocity"] > 0]
        if (pairs["frequency"] < pairs["velocity"]).all() and pairs.rank().corr().to_numpy()[0, 1] < -0.5:
            rows.source.warn(
                f"It has no header, and was read as frequency and velocity. To confirm that, pass columns={names}."
            )
            return rows
    return document.table(request, table)


def _velocity(table: Table, name: str) -> tuple[Floats, Floats]:
    """Return the velocities and their errors in m/s, from the field `name`."""
    values = table.numbers(name)
    table.refuse(values < 0, f"the {name} is negative. Correct it, or leave it empty.")
    values[values == 0] = np.nan
    table.refuse((values < 1e-30) | (values > 1e30), f"the {name} is far outside any range. Correct it.")
    if np.isnan(values).all():
        raise table.source.error(f"{table.header(table.column(name))!r} is empty. Name another with columns=.")
    if np.isnan(values).any():
        table.source.warn(f"The {name} is 0 or empty in {table.place(np.isnan(values))}, and means no value.")
    power, scale = 1 if name == "velocity" else -1, 1.0
    if not table.unit(name) and np.nanmedian(values) ** power < _SLOWEST:
        unit, scale = "km/s" if power == 1 else "s/km", 1e3**power
        table.source.warn(
            f"The {name} has no unit, and was taken as {unit}. To settle it pass units={{{name!r}: {unit!r}}}."
        )
    if name == "velocity":
        return values * scale, read_errors(table, name, values * scale, scale)
    return 1 / (values * scale), _slowness_errors(table, values * scale, scale) / (values * scale) ** 2


def _slowness_errors(table: Table, slowness: Floats, scale: float) -> Floats:
    """Return the errors in s/m. Geopsy writes 0 for none; since version 3 it writes a factor, which is 1 for none."""
    name = "slowness_error"
    if name not in table:
        return read_errors(table, "velocity", 1 / slowness, 1 / scale) * slowness**2
    given, unit = table.numbers(name), table.unit(name)
    stated = given[given > 0]
    in_si = scale == 1 and SLOWNESS.factor(table.unit("slowness") or "s/m") == 1
    factors = in_si and unit in (None, "s/m") and name not in table.units and stated.size and stated.min() >= 1
    table = without_errors(table, name, (given == 0) | (bool(factors) & (given == 1)))
    if not factors:
        return table.errors(name, "slowness", slowness, scale)
    table.refuse((given < 0) | (given > 10), "the error is neither a factor, such as 1.05, nor in s/m. Correct it.")
    table.source.note("The errors are factors, as in Geopsy 3: 1.05 is a deviation of ln 1.05, or about 5 %.")
    return np.log(table.numbers(name)) * slowness


def _check_one_curve(source: Source, points: pd.DataFrame, rows: Table) -> None:
    """Warn where rows with the same labels run through their frequencies again, at other velocities."""
    for _, curve in points.dropna(subset="velocity").groupby(list(LABELS)):
        frequency, velocity = np.log(curve[["frequency", "velocity"]].to_numpy()).T
        steps = np.sign(np.diff(frequency))
        starts = 1 + np.flatnonzero(steps * np.sign(steps.sum()) < 0)
        if not starts.size or 4 * starts.size > frequency.size:
            continue
        first = np.argsort(frequency[: starts[0]])
        for run in np.split(np.arange(frequency.size), starts)[1:]:
            gap = np.abs(velocity[run] - np.interp(frequency[run], frequency[first], velocity[first], np.nan, np.nan))
            if np.isfinite(gap).sum() > 1 and np.nanmedian(gap) > _OTHER_CURVE:
                return source.warn(
                    f"Another curve seems to begin at {rows.place(curve.index[run[:1]].to_numpy())}, but "
                    "was read as the same mode. If it is a higher mode, add a column 'mode', or a comment such as "
                    "'# Mode 1' above it."
                )
    return None
