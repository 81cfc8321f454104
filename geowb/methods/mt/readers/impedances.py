"""A survey as a dataset of whole tensors, and such a dataset as a survey again."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ....errors import GeowbError
from ..tensors import TENSOR_DIMS, at_listed_frequencies, checked_impedance
from .assembly import Distances, Survey, aligned, finished, given_distances, named_sites, tensor_arrays, turned
from .profile import Line, fit_line
from .station import Site, from_impedance


def impedance_data(survey: Survey, strike: float | str | None = None) -> xr.Dataset:
    """Return the dataset that `read_impedance` describes, and warn of all that was assumed."""
    survey = turned(survey, strike)
    stations = survey.stations
    frequency, arrays = tensor_arrays(stations)
    vector = TENSOR_DIMS[:2] + TENSOR_DIMS[3:]
    layouts = {"impedance": (TENSOR_DIMS, "ohm"), "tipper": (vector, "1")}
    values = iter(arrays)
    variables = {
        name + suffix: (dims, next(values), {"units": units})
        for name, (dims, units) in layouts.items()
        for suffix in ("", "_error")
    }
    _, (rotation, own) = aligned(stations, [each.rotation for each in stations], [each.frequency for each in stations])
    coords = {
        "frequency": ("frequency", frequency, {"units": "Hz"}),
        "electric": ["x", "y"],
        "magnetic": ["x", "y"],
        "rotation": (TENSOR_DIMS[:2], rotation, {"units": "degree"}),
        "site_frequency": (TENSOR_DIMS[:2], own, {"units": "Hz"}),
    }
    halves = [each.site.name for each in stations if (np.isnan(each.curves[0]) != np.isnan(each.curves[2])).any()]
    lost = f"{named_sites(halves)}: a phase or a resistivity alone makes no impedance. read_mt keeps such values."
    return finished(xr.Dataset(variables, coords), survey, [lost] * bool(halves))


def survey_of(data: xr.Dataset, distance: Distances = None) -> Survey:
    """Return the stations of an impedance dataset, at the places that it or `distance` gives them."""
    data = at_listed_frequencies(checked_impedance(data)).sortby("frequency", ascending=False)
    count, frequency, rotation = data.sizes["site"], data["frequency"].values, data["rotation"].values

    def column(name: str, default: float | str = np.nan) -> np.ndarray:
        return np.broadcast_to(data[name].values if name in data.coords else default, count)

    positions = map(column, ("latitude", "longitude", "elevation"))
    places = zip(data["site"].values, column("file", "the data"), *positions, strict=True)
    sites = [Site(str(name), str(file), north, east, up) for name, file, north, east, up in places]
    impedance, error, tipper, tipper_error = (
        data[name].values for name in ("impedance", "impedance_error", "tipper", "tipper_error")
    )
    stations = [
        from_impedance(site, frequency, impedance[at], error[at] ** 2, rotation[at])
        .with_tipper(tipper[at], tipper_error[at] ** 2)
        .take(np.isfinite(rotation[at]))
        for at, site in enumerate(sites)
    ]
    if np.isnan(rotation).all():
        raise GeowbError("The impedance data hold no value. Check the selection.")
    line, along = fit_line(sites), column("distance").astype(float)
    if "profile_azimuth" in data.attrs:  # a selection of sites stays on the line of them all
        fitted = line.distance * np.sign(np.cos(np.radians(line.azimuth - data.attrs["profile_azimuth"])))
        line = Line(data.attrs["profile_azimuth"], along if np.isnan(fitted).all() else fitted, line.offset)
    return Survey(
        stations,
        replace(line, offset=column("offset").astype(float)),
        along if distance is None else given_distances(distance, stations),
        notes=tuple(data.attrs.get("notes", "").splitlines()),
        attrs={name: value for name, value in data.attrs.items() if name.startswith("strike")},
    )
