"""`mt_data`: MT data from arrays."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...._checks import listing, numbers
from ....errors import GeowbError
from ..survey import DIMS, mt_survey
from .assembly import lay_out
from .curves import curve_data
from .station import CURVES, PAIR, Site, Station, from_curves, from_impedance


def mt_data(
    frequency: ArrayLike,
    apparent_resistivity: ArrayLike | None = None,
    phase: ArrayLike | None = None,
    *,
    apparent_resistivity_error: ArrayLike | None = None,
    phase_error: ArrayLike | None = None,
    impedance: ArrayLike | None = None,
    impedance_error: ArrayLike | None = None,
    distance: ArrayLike = (0,),
    modes: Sequence[str] = ("te",),
    sites: Sequence[str | int] | None = None,
) -> xr.Dataset:
    """Make MT data from arrays on ``(site, frequency, mode)``, with NaN for gaps. Axes of length 1 may be left out.

    Parameters
    ----------
    frequency
        In Hz.
    apparent_resistivity, phase
        In ohm m and degrees. A mode's phases may be in the first or the third quadrant.
    apparent_resistivity_error, phase_error
        One standard deviation in the same units: an array, or one number for all.
    impedance, impedance_error
        Instead of those four: complex Zxy for "te", Zyx for "tm" or the determinant's root for "det", and one
        standard deviation of their real and imaginary parts, in ohm. One mV/km per nT is 4π/10,000 ohm.
    distance
        Of each site along the profile, in m.
    modes
        Any of "te", "tm" and "det".
    sites
        A label for each site; by default 1, 2, ...

    Returns
    -------
    Data as from `read_mt`, with the sites in order of distance and the frequencies descending.

    Examples
    --------
    >>> data = gw.mt_data([1, 10], [[30, 100], [35, 90]], phase=45, distance=[0, 500], sites=["A", "B"])
    >>> data.apparent_resistivity.sel(site="B", frequency=10).item()
    90.0
    """
    survey = mt_survey(frequency, distance, modes)
    labels = _labels(sites, survey)
    frequencies = survey["frequency"].values
    stated = apparent_resistivity, apparent_resistivity_error, phase, phase_error
    places = [Site(str(label), "the arrays") for label in labels]
    if impedance is None and impedance_error is None and (apparent_resistivity is not None or phase is not None):
        arrays = [_checked(name, given, survey) for name, given in zip(CURVES, stated, strict=True)]
    elif impedance is not None and all(given is None for given in stated):
        arrays = [_checked("impedance", impedance, survey), _checked("impedance_error", impedance_error, survey)]
    else:
        raise GeowbError(
            "Give either apparent_resistivity or phase or both, or else impedance, each with its own error."
        )

    def read(xy: str, yx: str | None) -> xr.Dataset:
        """Return the data of two modes, which are given the places of xy and yx."""
        names = survey["mode"].values.tolist()
        pairs = [array[..., [names.index(mode) if mode in names else -1 for mode in (xy, yx)]] for array in arrays]
        stations = [_station(site, frequencies, own) for site, own in zip(places, np.stack(pairs, 1), strict=True)]
        data = curve_data(lay_out(stations, survey["distance"].values))
        return data.assign_coords(mode=[xy, yx]) if yx else data.isel(mode=[0]).assign_coords(mode=[xy])

    parts = [read(*pair) for pair in (PAIR, ("det", None)) if set(pair) & set(survey["mode"].values)]
    data = xr.concat(parts, "mode", coords="minimal", compat="override", join="exact") if parts[1:] else parts[0]
    data = data.drop_vars([name for name in data.coords if name not in survey.coords])
    by_name = {str(label): label for label in labels}
    return data.sel(mode=survey["mode"].values).assign_coords(site=[by_name[name] for name in data["site"].values])


def _labels(sites: Sequence[str | int] | None, survey: xr.Dataset) -> list[Any]:
    labels = survey["site"].values.tolist() if sites is None else np.ravel(sites).tolist()
    if not len(labels) == len(set(map(str, labels))) == survey.sizes["site"]:
        raise GeowbError(
            f"sites must give a different label for each of {survey.sizes['site']} distances, not {listing(labels)}."
        )
    return labels


def _station(site: Site, frequency: np.ndarray, values: np.ndarray) -> Station:
    """Make a station from the four curves, or from the impedance and its error, each on (frequency, 2)."""
    if len(values) == len(CURVES):
        return from_curves(site, frequency, values)
    gap = np.full_like(values[..., :1], np.nan)
    impedance, error = np.concatenate([gap, values, gap], -1).reshape(2, -1, 2, 2)
    return replace(from_impedance(site, frequency, impedance, error.real**2), site=site)  # there is no units= here


def _checked(name: str, given: ArrayLike | None, survey: xr.Dataset) -> np.ndarray:
    """Return a checked array on (site, frequency, mode), with one more mode of NaN at the end."""
    shape = tuple(survey.sizes[dim] for dim in DIMS)
    if isinstance(given, xr.DataArray) and set(given.dims) <= set(DIMS):
        given = given.transpose(*DIMS, missing_dims="ignore")
    array = np.ma.asarray(np.nan) if given is None else _numeric(name, given)
    if array.ndim and array.squeeze().shape != tuple(size for size in shape if size > 1):
        raise GeowbError(
            f"{name} has shape {array.shape}, but distance, frequency and modes call for {shape}. Order its axes as "
            "(site, frequency, mode), and give a distance for each site."
        )
    values = array.filled(np.nan).reshape(shape if array.ndim else ())
    if name not in ("phase", "impedance"):  # an error of zero is one that is not known
        absent = np.isnan(values) | ((values == 0) & name.endswith("_error"))
        numbers(name, values[~absent], positive=True, allow_empty=True)
    return np.concatenate([np.broadcast_to(values, shape), np.full((*shape[:2], 1), np.nan)], -1)


def _numeric(name: str, given: ArrayLike) -> np.ma.MaskedArray:
    wanted = complex if name == "impedance" else float
    try:
        if np.iscomplexobj(given) == (wanted is complex):
            return np.ma.asarray(given, wanted)
    except (TypeError, ValueError):
        pass
    raise GeowbError(
        f"{name} must be an array of {'complex' if wanted is complex else 'real'} numbers, with NaN for gaps."
    )
