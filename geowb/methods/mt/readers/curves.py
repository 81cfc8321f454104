"""A survey as the data that are inverted: resistivity and phase in each mode, and the tipper."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...._types import Floats
from ....errors import GeowbError
from ..survey import DIMS, MODES
from .assembly import Survey, aligned, finished, named_sites, turned
from .profile import points_along
from .station import CURVES, PAIR, SAME_ANGLE, Station, determinant_curves, wrapped


def curve_data(
    survey: Survey, strike: float | str | None = None, modes: Sequence[str] = PAIR, tipper: bool = False
) -> xr.Dataset:
    """Return the dataset that `read_mt` describes, and warn of all that was assumed."""
    as_read, survey = survey.stations, turned(survey, strike)
    stations, messages = survey.stations, []
    if strike is None and (tipper or set(modes) & set(PAIR)):
        messages += _differing_axes(stations)
    curves = [station.curves for station in stations]
    if "det" in modes:
        curves = [np.dstack([own, determinant_curves(each)]) for own, each in zip(curves, as_read, strict=True)]
        messages += _incomplete(as_read)
    frequency, (values, rotation) = aligned(
        stations, [own.swapaxes(0, 1) for own in curves], [station.rotation for station in stations]
    )
    chosen = [MODES.index(mode) for mode in modes]
    variables = {
        name: xr.Variable(DIMS, values[:, :, at][..., chosen], {"units": "degree" if "phase" in name else "ohm m"})
        for at, name in enumerate(CURVES)
    }
    if tipper:
        sign, doubts = _towards_distance(survey, rotation)
        variables, messages = variables | _tipper(stations, sign), messages + doubts
    coords = {
        "frequency": ("frequency", frequency, {"units": "Hz"}),
        "mode": list(modes),
        "rotation": (DIMS[:2], rotation, {"units": "degree"}),
    }
    return finished(xr.Dataset(variables, coords), survey, messages)


def _differing_axes(stations: list[Station]) -> list[str]:
    angles = np.concatenate([each.rotation[np.isfinite(each.curves).any((0, 2))] for each in stations])
    angles = angles[np.isfinite(angles)]
    if not angles.size or np.abs(wrapped(angles - angles[0], 180)).max() < 20 * SAME_ANGLE:
        return []
    return [
        f"The data are in different axes, with x from {angles.min():g}° to {angles.max():g}° east of north, so 'te' "
        "is not one direction. Pass strike= to rotate them all alike."
    ]


def _incomplete(stations: list[Station]) -> list[str]:
    both = [np.isfinite(station.curves[0]).all(1) for station in stations]
    if not any(rows.any() for rows in both):
        raise GeowbError("The mode 'det' needs both xy and yx, and no site has them. Leave it out of modes=.")
    names = [each.site.name for each, rows in zip(stations, both, strict=True) if np.isnan(each.impedance[rows]).any()]
    return [f"{named_sites(names)}: where xx or yy is missing, 'det' is the geometric mean of xy and yx."] * bool(names)


def _tipper(stations: list[Station], sign: Floats) -> dict[str, xr.Variable]:
    _, (tipper, variance) = aligned(
        stations, [each.tipper[:, 1] for each in stations], [each.tipper_variance[:, 1] for each in stations]
    )
    if np.isnan(tipper).all():
        raise GeowbError("No site has a tipper: the files hold none, or only zeros. Leave out tipper=True.")
    parts = {"real": tipper.real * sign, "imag": tipper.imag * sign}
    return {
        f"tipper_{part}{suffix}": xr.Variable(DIMS[:2], array, {"units": "1"})
        for part, values in parts.items()
        for suffix, array in (("", values), ("_error", np.sqrt(variance)))
    }


def _towards_distance(survey: Survey, rotation: Floats) -> tuple[Floats, list[str]]:
    """Return -1 wherever y points towards decreasing distance, and 1 elsewhere."""
    stated = all(np.isfinite(station.site.distance) for station in survey.stations)
    assumed = np.isnan(survey.line.azimuth) and len(survey.stations) > 1 and not stated
    doubt = "The sites have no positions, so the tipper's sign assumes that distance increases along y."
    return np.where(points_along(survey.line, survey.distance, rotation + 90), 1.0, -1.0), [doubt] * bool(assumed)
