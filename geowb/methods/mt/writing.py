"""`write_modem`: MT data as a data file for the 2D or 3D program ModEM."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..._checks import listing, number
from ..._types import Complexes, Floats
from ...errors import GeowbError, warn
from ...io.atomic import replace_file
from .editing import checked
from .physics.mt1d import MU_0
from .readers.profile import east_and_north, line_of, points_along
from .readers.station import FIELD_UNIT, SAME_ANGLE, wrapped
from .survey import site_distances
from .tensors import at_listed_frequencies

_LONGEST_NAME = 20


@dataclass(frozen=True)
class _Block:
    """One type of data. `values` and `errors` are on (site, frequency, component), in `units`."""

    kind: str
    components: tuple[str, ...]
    values: Complexes
    errors: Floats
    units: str = "[mV/km]/[nT]"


def write_modem(
    data: xr.Dataset, path: str | os.PathLike[str], *, error_floor: float = 0.0, tipper_floor: float = 0.0
) -> None:
    """Write a ModEM data file, which `read_mt` and `read_impedance` read back. Gaps and masked values are left out.

    Parameters
    ----------
    data
        What `read_impedance` gave, for a 3D file; or MT data in the modes "te" and "tm", for a 2D file.
        All sites must be in the same axes.
    error_floor
        The least relative error of an apparent resistivity, as in `invert`: 0.1 is 5 % of an impedance. For xx and yy
        it is a share of the geometric mean of xy and yx. ModEM needs an error for every value.
    tipper_floor
        The least error of the tipper, such as 0.02.

    Examples
    --------
    >>> survey = gw.mt_survey([10, 1], distance=[0, 500], modes=["te", "tm"])
    >>> gw.write_modem(gw.simulate(gw.layered_model([], [100]), survey), "line.dat", error_floor=0.1)
    >>> gw.read_mt("line.dat").apparent_resistivity_error.round(3).max().item()
    10.0
    """
    data = checked(data)
    floors = number("error_floor", error_floor, minimum=0) / 2, number("tipper_floor", tipper_floor, minimum=0)
    if "impedance" in data:
        blocks = list(_tensor_blocks(at_listed_frequencies(data), *floors))
    else:
        blocks = list(_mode_blocks(data, *floors))
    blocks = [block for block in blocks if np.isfinite(block.values).any()]
    if not blocks:
        raise GeowbError("The data hold no impedance, and no resistivity with its phase. There is nothing to write.")
    angle = _angle(data, np.any([np.isfinite(block.values).any(-1) for block in blocks], 0))
    labels = _labels(data, angle)
    lines = [line for block in blocks for line in _lines(block, data, labels, angle)]
    replace_file(path, "".join(f"{line}\n" for line in lines).encode("ascii"))


def _tensor_blocks(data: xr.Dataset, floor: float, tipper_floor: float) -> Iterator[_Block]:
    values, errors = (
        data[name].values.reshape(*data["rotation"].shape, 4) for name in ("impedance", "impedance_error")
    )
    size = np.abs(values)
    size[..., ::3] = np.sqrt(size[..., 1] * size[..., 2])[..., None]
    values, errors = values / FIELD_UNIT, np.fmax(errors, floor * size) / FIELD_UNIT
    if np.isfinite(values[..., ::3]).any():
        yield _Block("Full_Impedance", ("ZXX", "ZXY", "ZYX", "ZYY"), values, errors)
    else:
        yield _Block("Off_Diagonal_Impedance", ("ZXY", "ZYX"), values[..., 1:3], errors[..., 1:3])
    errors = np.fmax(data["tipper_error"].values, tipper_floor)
    yield _Block("Full_Vertical_Components", ("TX", "TY"), data["tipper"].values, errors, "[]")


def _mode_blocks(data: xr.Dataset, floor: float, tipper_floor: float) -> Iterator[_Block]:
    def column(source: xr.Dataset, name: str) -> Floats:
        return source[name].values.reshape(data.sizes["site"], -1, 1) if name in source else np.array(np.nan)

    for mode in data["mode"].values.tolist():
        if mode not in ("te", "tm"):
            raise GeowbError(f"ModEM has no mode {mode!r}. Pass data.sel(mode=['te', 'tm']), or the impedances.")
        own = data.sel(mode=mode)
        resistivity, phase = column(own, "apparent_resistivity"), np.radians(column(own, "phase"))
        if (np.isnan(resistivity) != np.isnan(phase)).any():
            warn(f"In {mode!r}, each resistivity without its phase, and each phase alone, was left out of the file.")
        size = np.sqrt(resistivity * 2 * np.pi * MU_0 * data["frequency"].values[:, None]) / FIELD_UNIT
        relative = np.fmax(
            column(own, "apparent_resistivity_error") / resistivity / 2, np.radians(column(own, "phase_error"))
        )
        values = size * np.exp(1j * phase) * (1 if mode == "te" else -1)
        yield _Block(f"{mode.upper()}_Impedance", (mode.upper(),), values, size * np.fmax(relative, floor))
    if "tipper_real" in data:
        values = column(data, "tipper_real") + 1j * column(data, "tipper_imag")
        errors = np.fmax(column(data, "tipper_real_error"), column(data, "tipper_imag_error"))
        yield _Block("Tzy_Impedance", ("Ty",), values, np.fmax(errors, tipper_floor) + 0 * values.real, "[]")


def _angle(data: xr.Dataset, held: np.ndarray) -> float:
    """Return the one direction of x. In 2D it is the one that has y towards increasing distance."""
    if "rotation" not in data.coords:
        return 0.0
    angles = data["rotation"].variable.set_dims({dim: data.sizes[dim] for dim in ("site", "frequency")}).values[held]
    if not (np.abs(wrapped(angles - angles[0])) < 20 * SAME_ANGLE).all():
        raise GeowbError("The sites are in different axes, and a ModEM file has one set. Read them with strike=0.")
    if "impedance" in data or points_along(line_of(data), site_distances(data), angles[0] + 90):
        return float(angles[0])
    return float(wrapped(angles[0] + 180))


def _labels(data: xr.Dataset, angle: float) -> list[str]:
    """Return each site's name and five coordinates, as they stand in its rows. The sites lie on a flat surface."""
    count = data.sizes["site"]
    latitude, longitude = (
        np.broadcast_to(data[name].values if name in data.coords else np.nan, count)
        for name in ("latitude", "longitude")
    )
    if "impedance" in data and np.isfinite(latitude + longitude).all() and np.ptp([latitude, longitude], 1).any():
        local = east_and_north(latitude, longitude) @ [1j, 1] * np.exp(-1j * np.radians(angle))
    elif "impedance" in data and "profile_azimuth" in data.attrs:
        along = site_distances(data) + 1j * np.nan_to_num(data["offset"].values if "offset" in data.coords else 0)
        local = along * np.exp(1j * np.radians(data.attrs["profile_azimuth"] - angle))
    else:
        local = 1j * np.ravel(site_distances(data))
    given = [str(name) for name in data["site"].values]
    names = [re.sub(r"[^\w.+-]", "_", name, flags=re.ASCII)[:_LONGEST_NAME] or "_" for name in given]
    if len(set(names)) < count:
        names = [f"{at}_{name}"[:_LONGEST_NAME] for at, name in enumerate(names, 1)]
    if changed := [new for new, old in zip(names, given, strict=True) if new != old]:
        warn(f"ModEM needs short, plain names, so some sites are called {listing(changed)} in the file.")
    places = zip(names, np.nan_to_num(latitude), np.nan_to_num(longitude), local, strict=True)
    return [f"{name:>12} {y:11.6f} {x:11.6f} {at.real:13.3f} {at.imag:13.3f} {0:9.3f}" for name, y, x, at in places]


def _lines(block: _Block, data: xr.Dataset, labels: list[str], angle: float) -> Iterator[str]:
    held = np.isfinite(block.values)
    if not (block.errors[held] > 0).all():
        cure = "tipper_floor=0.02" if block.units == "[]" else "error_floor=0.1"
        raise GeowbError(
            f"Some values of {block.kind} have no error, and ModEM needs one. Pass a floor, such as {cure}."
        )
    origin = np.mean([[float(word) for word in label.split()[1:3]] for label in labels], 0)
    yield "# Written by geowb"
    yield "# Period(s) Code GG_Lat GG_Lon X(m) Y(m) Z(m) Component Real Imag Error"
    yield from (f"> {each}" for each in (block.kind, r"exp(+i\omega t)", block.units, f"{angle:.4f}"))
    yield f"> {origin[0]:.6f} {origin[1]:.6f}"
    yield f"> {held.any((0, 2)).sum()} {held.any((1, 2)).sum()}"
    period = 1 / data["frequency"].values
    for at in zip(*np.nonzero(held), strict=True):
        value, error = block.values[at], block.errors[at]
        numbers = f"{value.real:15.7E} {value.imag:15.7E} {error:15.7E}"
        yield f"{period[at[1]]:.8E} {labels[at[0]]} {block.components[at[2]]:>4} {numbers}"
