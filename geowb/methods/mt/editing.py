"""Editing MT data: masks, and frequencies that all sites share. Both take data or impedances."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..._checks import listing, number, numbers
from ..._types import Bools, Floats
from ...errors import GeowbError, warn
from ...io import limits
from .readers.assembly import SAME_FREQUENCY
from .readers.station import GAP, wrapped
from .tensors import at_listed_frequencies, checked_impedance, invariants

#: The values of the coordinate ``masked`` are places in this list.
REASONS = ("kept", "site", "period", "skew", "quadrant", "relative_error")
_GRID = ("site", "frequency")
#: Values are not interpolated across a gap wider than this many of the site's usual steps in frequency.
_WIDEST_GAP = 2.5


def checked(data: xr.Dataset) -> xr.Dataset:
    """Return impedances or MT data, perhaps after a selection, with sites and frequencies as their first dimensions."""
    if isinstance(data, xr.Dataset) and "impedance" in data:
        return checked_impedance(data)
    dims = (*_GRID, "mode")
    if not isinstance(data, xr.Dataset) or not {"apparent_resistivity", "phase", *dims} <= set(data.variables):
        raise GeowbError("Expected MT data. Pass what read_mt or read_impedance gave; select without drop=True.")
    for dim in dims:
        if dim not in data.dims:  # the tipper has no mode
            names = [name for name in data if dim != "mode" or not str(name).startswith("tipper")]
            data = data.drop_vars([*names, dim]).assign(data[names].expand_dims(dim))
    return data.transpose(*dims, ...)


def mask_mt(
    data: xr.Dataset,
    *,
    quadrant: bool = False,
    skew: float | None = None,
    relative_error: float | None = None,
    periods: ArrayLike | None = None,
    sites: Sequence[str | int] | str | int | None = None,
) -> xr.Dataset:
    """Return a copy of MT data or impedances with NaN in place of the values that a fit should not use.

    Parameters
    ----------
    data
        What `read_mt` or `read_impedance` gave. In data each mode is masked by itself; in impedances, the whole tensor.
    quadrant
        Whether to mask where a phase lies outside 0 to 90°. Rotate to the strike first.
    skew
        Mask where the phase tensor's skew exceeds so many degrees, as over 3D ground. This needs impedances.
    relative_error
        Mask where the error of an apparent resistivity exceeds this fraction of it, such as 0.5.
    periods
        The shortest and longest period, in s, of a band to mask, such as ``(100, np.inf)``; or a list of such bands.
    sites
        The sites to mask. With `periods`, only those bands of these sites are masked.

    Returns
    -------
    The data with a coordinate ``masked``: 0 where nothing was masked, and else the reason, as in its
    ``flag_meanings``. ``attrs["notes"]`` counts them, and `plot.masks` shows them. The tipper is masked by site, period
    and skew only.

    Examples
    --------
    >>> data = gw.mt_data([100, 1, 0.01], [90, 100, 400], phase=[45, 120, 50])
    >>> edited = gw.mask_mt(data, quadrant=True, periods=(10, np.inf))
    >>> edited.apparent_resistivity.values.ravel(), edited.masked.values.ravel()
    (array([90., nan, nan]), array([0, 4, 2], dtype=int8))
    """
    data = checked(data)
    held = has_values(data)
    flags = data["masked"].variable.set_dims(held.sizes).copy() if "masked" in data.coords else held.astype("int8") * 0
    rules = [*_by_label(data, periods, sites), *_by_value(data, quadrant, skew, relative_error)]
    if not rules:
        raise GeowbError("Say what to mask, with quadrant=, skew=, relative_error=, periods= or sites=.")
    counts, edited = [], data.copy(deep=True)
    for reason, bad in rules:
        new = (bad.set_dims(held.sizes) & held & (flags == 0)).values
        flags.values[new] = REASONS.index(reason)
        counts.append(f"{new.sum()} by {reason.replace('_', ' ')}")
        for name, variable in edited.data_vars.items():
            spared = str(name).startswith("tipper") and reason in ("quadrant", "relative_error")
            if set(bad.dims) <= set(variable.dims) and variable.dtype.kind in "fc" and not spared:
                variable.values[bad.set_dims(variable.sizes).values] = GAP if variable.dtype.kind == "c" else np.nan
    if held.any() and not has_values(edited).any():
        warn(f"The masks leave no data: they took {', '.join(counts)}. Loosen them.")
    flags.attrs = {"flag_meanings": " ".join(REASONS)}
    return _noted(edited.assign_coords(masked=flags), f"Masked, of {int(held.sum())} data: {', '.join(counts)}.")


def has_values(data: xr.Dataset) -> xr.Variable:
    """Return where checked `data` hold a value: on (site, frequency), and on mode if they have modes."""
    if "impedance" in data:
        return data["impedance"].notnull().any(("electric", "magnetic")).variable
    return data["apparent_resistivity"].variable.notnull() | data["phase"].variable.notnull()


def _noted(data: xr.Dataset, note: str) -> xr.Dataset:
    return data.assign_attrs(notes="\n".join([*data.attrs.get("notes", "").splitlines(), note]))


def _by_label(data: xr.Dataset, periods: ArrayLike | None, sites: object) -> Iterator[tuple[str, xr.Variable]]:
    names = [str(name) for name in data["site"].values]
    chosen = names if sites is None else [str(name) for name in np.ravel(np.array(sites, object))]
    if unknown := [name for name in chosen if name not in names]:
        raise GeowbError(f"sites has {listing(unknown)}, but the data's sites are {listing(names)}.")
    at_sites = xr.Variable("site", np.isin(names, chosen))
    if periods is not None:
        period = 1 / data["frequency"].values
        inside = [(period >= low * (1 - 1e-9)) & (period <= high * (1 + 1e-9)) for low, high in period_bands(periods)]
        yield "period", at_sites & xr.Variable("frequency", np.any(inside, 0))
    elif sites is not None:
        yield "site", at_sites


def period_bands(periods: ArrayLike) -> Floats:
    """Return the argument `periods` as rows of a shortest and a longest period."""
    try:
        bands = np.array(periods, float, ndmin=2)
    except (TypeError, ValueError):
        bands = np.empty((0, 0))
    if bands.ndim != 2 or bands.shape[1] != 2 or not ((bands[:, 0] >= 0) & (bands[:, 0] <= bands[:, 1])).all():
        raise GeowbError(f"periods must be a shortest and a longest period in s, such as (1, 100), not {periods!r}.")
    return bands


@np.errstate(all="ignore")
def _by_value(
    data: xr.Dataset, quadrant: bool, skew: float | None, relative_error: float | None
) -> Iterator[tuple[str, xr.Variable]]:
    if "impedance" in data:
        tensor, error = data["impedance"].values, data["impedance_error"].values
        off = tensor[..., [0, 1], [1, 0]] * [1, -1]
        phase, relative = np.angle(off, deg=True), 2 * error[..., [0, 1], [1, 0]] / np.abs(off)
    else:
        phase = wrapped(data["phase"].values)
        errors = [data.variables.get(f"{name}_error", np.nan) for name in ("apparent_resistivity", "phase")]
        relative = np.asarray(errors[0] / data["apparent_resistivity"].variable)
        relative = np.where(np.isnan(relative), 2 * np.radians(np.asarray(errors[1])), relative)

    def where(bad: Bools) -> xr.Variable:
        return xr.Variable(_GRID, bad.any(-1)) if "impedance" in data else xr.Variable((*_GRID, "mode"), bad)

    if skew is not None:
        if "impedance" not in data:
            raise GeowbError(
                "skew= needs the whole tensor. Mask what read_impedance gave, and pass the result to read_mt."
            )
        yield "skew", xr.Variable(_GRID, np.abs(invariants(tensor, error)[0][2]) > number("skew", skew, positive=True))
    if quadrant:
        yield "quadrant", where((phase < 0) | (phase > 90))
    if relative_error is not None:
        yield "relative_error", where(relative > number("relative_error", relative_error, positive=True))


def common_frequencies(
    data: xr.Dataset, frequency: ArrayLike | None = None, *, per_decade: float | None = None
) -> xr.Dataset:
    """Return MT data or impedances with all sites at the same frequencies. A 2D fit costs one solve for each.

    Each value is interpolated between its site's two nearest, linearly in log frequency: log resistivity, phase,
    tipper, and impedance over √frequency. Errors are interpolated alike, so they do not shrink. Nothing is
    extrapolated, and neither masked values nor wide gaps are bridged. Values between the new frequencies go unused.

    Parameters
    ----------
    data
        What `read_mt` or `read_impedance` gave.
    frequency
        The new frequencies in Hz. By default they are those of the site that has most, and beyond its band, others'.
    per_decade
        Instead of `frequency`: use so many to a decade, evenly spaced.

    Examples
    --------
    >>> data = gw.mt_data([100, 1], [10, 1000], phase=[50, 30])
    >>> gw.common_frequencies(data, [10]).apparent_resistivity.values.round(6)
    array([[[100.]]])
    """
    data = at_listed_frequencies(checked(data).sortby("frequency"))
    old, held = numbers("frequency", data["frequency"].values, positive=True), has_values(data)
    if "masked" in data.coords:
        held = held | (data["masked"].variable > 0)
    measured = np.asarray(held.values.reshape(*held.shape[:2], -1).any(-1))
    new = _new_frequencies(old, measured, frequency, per_decade)
    limits.check_limit("The survey", len(measured) * new.size, limits.GRID_CELLS, "sites times frequencies")
    rotation = data["rotation"].variable.set_dims(held.sizes).values if "rotation" in data.coords else 0 * held.values
    angles = rotation.reshape(*measured.shape, -1)[..., 0]
    first, second, share = np.stack([_neighbours(old, *own, new) for own in zip(measured, angles, strict=True)], 1)
    ends = [xr.Variable(_GRID, each.astype(int)) for each in (first, second)]
    weight, root = xr.Variable(_GRID, share), xr.Variable("frequency", np.sqrt(old))
    rows = xr.Variable("site", np.arange(len(measured)))

    def resampled(name: str, variable: xr.Variable) -> xr.Variable:
        variable = variable / root if name.startswith("impedance") else variable
        low, high = (
            variable.set_dims({"site": rows.size, **variable.sizes}).isel(site=rows, frequency=at) for at in ends
        )
        if name == "masked":
            return np.maximum(low, high).where(weight.notnull(), 0)
        if name.startswith("apparent_resistivity"):
            return (low ** (1 - weight) * high**weight).where(weight.notnull())
        step = high - low
        between = low + weight * (step.copy(data=wrapped(step.values)) if name in ("phase", "rotation") else step)
        return between * xr.Variable("frequency", np.sqrt(new)) if name.startswith("impedance") else between

    result = data.drop_dims("frequency").assign_coords(frequency=("frequency", new, {"units": "Hz"}))
    for name, variable in data.variables.items():
        if "frequency" in variable.dims and name != "frequency":
            values = resampled(str(name), variable)
            (result.coords if name in data.coords else result)[name] = values.dims, values.values, variable.attrs
    if not has_values(result).any():
        raise GeowbError(
            f"No site has values around those frequencies. Choose them between {old[0]:g} and {old[-1]:g} Hz."
        )
    return _noted(result, f"The sites' {old.size} frequencies were interpolated to {new.size} common ones.")


def _new_frequencies(old: Floats, measured: Bools, frequency: ArrayLike | None, per_decade: float | None) -> Floats:
    if frequency is not None and per_decade is not None:
        raise GeowbError("Give frequency or per_decade, not both.")
    if not measured.any():
        raise GeowbError("The MT data hold no value. Read or simulate some first.")
    if frequency is not None:
        return np.unique(numbers("frequency", frequency, positive=True))[::-1]
    used = old[measured.any(0)]
    if per_decade is not None:
        if not 0 < number("per_decade", per_decade) <= 100:
            raise GeowbError(f"per_decade must be above 0 and at most 100, not {per_decade:g}.")
        low, high = np.log10(used[[0, -1]]) * per_decade
        return 10 ** (np.arange(np.floor(high + 1e-9), np.ceil(low - 1e-9) - 1, -1) / per_decade)
    chosen = old[measured[measured.sum(1).argmax()]].tolist()
    step = np.exp(0.7 * np.median(np.diff(np.log(chosen)))) if len(chosen) > 1 else 1.5
    while (above := used[used > max(chosen) * step]).size:
        chosen.append(above[0])
    while (below := used[used < min(chosen) / step]).size:
        chosen.append(below[-1])
    return np.sort(chosen)[::-1]


def _neighbours(old: Floats, measured: Bools, rotation: Floats, new: Floats) -> Floats:
    """Return the indices of one site's frequencies on each side of the `new`, and the share of the second or NaN."""
    own = np.flatnonzero(measured)
    if not own.size:
        return np.array([0 * new, 0 * new, np.nan * new])
    nodes, wanted = np.log(old[own]), np.log(new)
    after = np.searchsorted(nodes, wanted)
    first, second = np.maximum(after - 1, 0), np.minimum(after, own.size - 1)
    nearest = np.where(wanted - nodes[first] < nodes[second] - wanted, first, second)
    same = np.abs(wanted - nodes[nearest]) <= SAME_FREQUENCY
    first, second = np.where(same, nearest, first), np.where(same, nearest, second)
    width = nodes[second] - nodes[first]
    usual = np.median(np.diff(nodes)) if own.size > 1 else 0
    bridged = (width > 0) & (width <= _WIDEST_GAP * usual)
    if (bridged & (np.abs(wrapped(rotation[own[second]] - rotation[own[first]])) > 1)).any():
        raise GeowbError("The axes change from one frequency to the next. Read the files with strike= first.")
    share = np.where(bridged, (wanted - nodes[first]) / np.where(bridged, width, 1), np.where(same, 0, np.nan))
    return np.array([own[first], own[second], share])
