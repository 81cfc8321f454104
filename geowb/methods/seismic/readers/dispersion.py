"""Dispersion curves, picked or as a cloud of per-window estimates with outliers."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...._checks import choice, count, numbers
from ...._types import Floats
from ....errors import GeowbError
from ....io.source import Source
from ....io.tables.fields import Field, error_field, squash
from ....io.tables.matching import Columns, Request
from ....io.tables.reading import Document, TableLike
from ....io.tables.table import Table
from ....io.units import FREQUENCY, LENGTH, NUMBER, SLOWNESS, TIME, VELOCITY
from ..dispersion import KINDS, WAVES, dispersion_survey

_CURVE = ["wave", "mode", "kind"]
_HALF_WIDTH = 0.05
_FEWEST = 5
_DEVIATIONS_KEPT = 2.5


def is_cloud(points: pd.DataFrame) -> bool:
    """Return whether the points are raw estimates: unlike a picked curve, they repeat frequencies or scatter."""
    if len(points) >= _FEWEST * len(points.drop_duplicates([*_CURVE, "frequency"])):
        return True
    jumps = np.log(points.sort_values([*_CURVE, "frequency"])["velocity"]).diff().abs()
    return len(points) >= 300 and jumps.median() > 0.02


def bin_estimates(source: Source, points: pd.DataFrame, centres: Floats | None) -> pd.DataFrame:
    """Return each curve's velocity, scatter and count at `centres`, or at steps of 10 % in frequency."""
    points = points.dropna(subset="velocity")
    frequency = points["frequency"].to_numpy()
    if centres is None:
        place = np.round(np.log(frequency) / np.log1p(2 * _HALF_WIDTH))
    else:
        centres = np.unique(centres)
        nearest = centres[np.searchsorted(np.sqrt(centres[1:] * centres[:-1]), frequency)]
        place = np.where(np.abs(frequency - nearest) <= _HALF_WIDTH * nearest, nearest, np.nan)
    bins = [
        (*key, group["frequency"].median(), *_main_branch(group["velocity"].to_numpy()), len(group))
        for key, group in points.assign(place=place).groupby([*_CURVE, "place"])
        if len(group) >= _FEWEST
    ]
    curve = pd.DataFrame(bins, columns=[*_CURVE, "place", "frequency", "velocity", "velocity_error", "count"])
    if curve.empty:
        raise source.error(f"no bin holds {_FEWEST} estimates. Pass other bins=, or bins=False for a picked curve.")
    if centres is not None:
        curve = curve.assign(frequency=curve["place"])
        if (empty := np.setdiff1d(centres, curve["place"])).size:
            source.warn(
                f"Fewer than {_FEWEST} estimates lie near {np.round(empty, 3).tolist()} Hz: those bins are left out."
            )
    source.note(f"{curve['count'].sum()} of {len(points)} estimates were binned into {len(curve)} points.")
    return curve


def _main_branch(velocity: Floats) -> tuple[float, float]:
    """Return the median and scatter of the estimates near the densest half of them, judged in slowness.

    Aliases and higher modes lie on the fast side, and would bias a plain median. The scatter serves as the error,
    since the standard error of the median would be far too small: windows overlap, and share the array's bias.
    """
    slowness = np.sort(1 / velocity)
    half = slowness.size // 2
    start = np.argmin(slowness[half:] - slowness[: slowness.size - half])
    densest = slowness[start : start + half + 1]
    # half of a normal sample spans 1.349 deviations, and the densest half of a small one rather less
    deviation = np.ptp(densest) / 1.349 * (1 + 5 / (slowness.size - 1))
    near = slowness[np.abs(slowness - np.median(densest)) <= _DEVIATIONS_KEPT * deviation]
    middle = float(np.median(near))
    return 1 / middle, float(near.std(ddof=1)) / middle**2 if np.ptp(near) else np.nan


_OF = "(?:love|rayleigh)?(?:wave)?(?:phase|group)?"
_VELOCITY = Field(
    "velocity", f"{_OF}(?:velocity|vel|speed)|[vc](?:r|l|ph|phase|g|group)?|u|velocidad|vitesse", VELOCITY
)
_SLOWNESS = Field("slowness", f"{_OF}(?:slowness|slow)|p", SLOWNESS)
FIELDS = (
    Field("frequency", "f|freq|frecuencia|frequence|frequenz|hz", FREQUENCY),
    Field("period", "t|per|periode|periodo", TIME),
    Field("wavelength", "lambda|wl", LENGTH),
    _VELOCITY,
    _SLOWNESS,
    error_field(_VELOCITY),
    error_field(_SLOWNESS),
    Field("mode", "modenumber|modeno", NUMBER),
    Field("wave", "wavetype|polarization|polarisation"),
    Field("kind", "velocitytype"),
)
_AXES, _SPEEDS = ("frequency", "period", "wavelength"), ("velocity", "slowness")
# No surface wave in the ground is slower than this many m/s, nor faster than this many km/s.
_SLOWEST = 10.0


def read_dispersion(
    path: TableLike,
    wave: str = "love",
    *,
    mode: int = 0,
    kind: str | None = None,
    bins: ArrayLike | bool | None = None,
    columns: Columns = None,
    units: Mapping[str, str] | None = None,
    table: int | str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read a table of frequency, period or wavelength against velocity or slowness.

    Parameters
    ----------
    path, columns, units, table, decimal, encoding
        As for `read_gravity`. Other columns are velocity_error or slowness_error, wave, mode and kind.
    wave, mode, kind
        As for `dispersion_survey`, where the table has no such column. By default `kind` is "phase", or "group"
        if the header says so.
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
    choice("wave", wave, WAVES)
    choice("kind", kind or "phase", KINDS)
    if not isinstance(bins, bool | None) and np.isscalar(bins):
        raise GeowbError(f"bins is a list of frequencies in Hz, such as np.geomspace(3, 12, 15), not {bins!r}.")
    document = Document(path, encoding)
    rows = _find(document, Request(FIELDS, [_AXES, _SPEEDS], columns, units, decimal), table)
    axis = rows.first(*_AXES) or "frequency"
    rows = rows.complete(axis)
    velocity, error = _velocity(rows)
    along = rows.numbers(axis)
    rows.refuse(along <= 0, f"the {axis} must be positive. Correct or remove the row.")
    frequency = {"frequency": along, "period": 1 / along, "wavelength": velocity / along}[axis]
    points = pd.DataFrame({"frequency": frequency, "velocity": velocity, "velocity_error": error})
    points = points.assign(**_labels(rows, wave, count("mode", mode, minimum=0), kind)).dropna(subset="frequency")
    if bins is None and is_cloud(points):
        rows.source.warn("It holds many estimates at each frequency, which were binned. To choose, pass bins=.")
        bins = True
    if bins is not None and bins is not False:
        points = bin_estimates(rows.source, points, None if bins is True else numbers("bins", bins, positive=True))
    data = dispersion_survey(*(points[name].tolist() for name in ("frequency", "wave", "mode", "kind")))
    for name in ("velocity", "velocity_error"):
        data[name].values[:] = points[name]
    if "count" in points:
        data.coords["count"] = ("point", points["count"].to_numpy(), {"units": "1"})
    return data.assign_attrs(rows.source.attrs())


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


def _velocity(table: Table) -> tuple[Floats, Floats]:
    """Return the velocities and their errors in m/s."""
    name = table.first(*_SPEEDS) or "velocity"
    values = table.numbers(name)
    table.refuse(values < 0, f"the {name} is negative. Correct it, or leave it empty.")
    values[values == 0] = np.nan
    if np.isnan(values).all():
        raise table.source.error(f"{table.header(table.column(name))!r} is empty. Name another with columns=.")
    if np.isnan(values).any():
        table.source.warn(f"The {name} is 0 or empty in {table.place(np.isnan(values))}, and means no value.")
    power, scale = 1 if name == "velocity" else -1, 1.0
    if not table.unit(name) and np.nanmedian(values) ** power < _SLOWEST:
        unit, scale = "km/s" if power == 1 else "s/km", 1e3**power
        table.source.warn(
            f"The {name} has no unit, and was taken as {unit}. To settle it pass units={{{name!r}: ...}}."
        )
    values *= scale
    errors = table.errors(f"{name}_error", name, values, scale)
    return (values, errors) if name == "velocity" else (1 / values, errors / values**2)


def _labels(table: Table, wave: str, mode: int, kind: str | None) -> dict[str, object]:
    """Return the wave, mode and kind: from their columns, or else one for all rows."""
    header = squash(table.header(table.column(table.first(*_SPEEDS) or "velocity")))
    grouped = re.search("group|^u|^[vc]g", header)
    labels: dict[str, object] = {"wave": wave, "mode": mode, "kind": kind or ("group" if grouped else "phase")}
    said = set(re.findall("|".join(WAVES), header + table.preamble()))
    if said and wave not in said and "wave" not in table:
        table.source.warn(
            f"The file speaks of {(other := said.pop())} waves, but was read as {wave}. Pass wave={other!r}."
        )
    for name, options in (("wave", WAVES), ("kind", KINDS)):
        if name in table:
            typed = [squash(text) for text in table.labels(name)]
            found = [next((full for full in options if text and full.startswith(text)), "") for text in typed]
            table.refuse(np.array(found) == "", f"{name} must be {' or '.join(options)}.")
            labels[name] = found
    if "mode" in table:
        modes = table.numbers("mode")
        table.refuse(
            ~((modes >= 0) & (modes < 1000) & (modes % 1 == 0)), "mode must be a whole number, 0 for the fundamental."
        )
        labels["mode"] = modes.astype(int)
        if modes.min() > 0:
            table.source.warn("No row has mode 0. Modes count from 0, the fundamental, and were read as they stand.")
    return labels
