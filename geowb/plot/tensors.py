"""Phase tensors, strikes, induction arrows and masks of MT data. North is up in every ellipse, rose and map."""

from functools import partial
from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, PatchCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Circle, Wedge

from .._checks import choice, number
from .._types import Floats
from ..errors import GeowbError
from ..methods.mt import tensors
from ..methods.mt.editing import REASONS, checked, has_values, period_bands
from ..methods.mt.readers.profile import east_and_north
from . import style
from .canvas import Figure, Target, show
from .profiles import place_sites

# What can colour an ellipse: its colour map, its range in degrees and its label.
_COLOURS = {
    "skew": (style.DIVERGING, (-9, 9), "Skew β (°)"),
    "phi_min": (style.SECOND_SEQUENTIAL, (0, 90), "Least phase (°)"),
    "phi_max": (style.SECOND_SEQUENTIAL, (0, 90), "Greatest phase (°)"),
}
_ROWS = 24  # the most ellipses under one site
_BIN = 10  # the width of the rose's petals in degrees
_NEAR = 2.0  # a map leaves out the sites that have no period within this factor of its own
_NAMED = 20  # the most sites that a map names


def phase_tensor_section(source: xr.Dataset, colour: str = "skew", *, ax: Target = None) -> Figure | None:
    """Plot phase-tensor ellipses against distance (m or km) and period (s), with north up.

    Circles mean layered ground. Pale, parallel ellipses mean 2D ground, with its strike along one of their axes.
    A skew beyond 3° means 3D ground. Crowded periods are thinned.

    Parameters
    ----------
    source
        What `read_impedance` or `phase_tensor` gave.
    colour
        "skew", "phi_min" or "phi_max".

    Examples
    --------
    >>> blocks = {"FREQ": 1, "ZXYR": 3, "ZXYI": 3, "ZYXR": -2, "ZYXI": -1, "ZXXR": 0, "ZXXI": 0, "ZYYR": 0, "ZYYI": 0}
    >>> edi = ">HEAD\\n>=MTSECT\\n" + "".join(f">{name} //1\\n{value}\\n" for name, value in blocks.items()) + ">END"
    >>> gw.plot.phase_tensor_section(gw.read_impedance(edi.encode())).savefig("ellipses.png")
    """
    choice("colour", colour, _COLOURS)
    return show([partial(_draw_section, _tensor(source), colour)], ax, size=(8.5, 5.5))


def phase_tensor_map(
    source: xr.Dataset, period: float | None = None, colour: str = "skew", *, ax: Target = None
) -> Figure | None:
    """Plot each site's phase-tensor ellipse on a map in m or km, at its period nearest to `period` (s).

    The default is the middle period. `source` and `colour` are as for `phase_tensor_section`.

    Examples
    --------
    >>> blocks = {"FREQ": 1, "ZXYR": 3, "ZXYI": 3, "ZYXR": -2, "ZYXI": -1, "ZXXR": 0, "ZXXI": 0, "ZYYR": 0, "ZYYI": 0}
    >>> edi = ">HEAD\\n>=MTSECT\\n" + "".join(f">{name} //1\\n{value}\\n" for name, value in blocks.items()) + ">END"
    >>> gw.plot.phase_tensor_map(gw.read_impedance(edi.encode()), period=1).savefig("map.png")
    """
    choice("colour", colour, _COLOURS)
    return show([partial(_draw_map, _at_period(_tensor(source), "skew", period), colour)], ax, size=(8.5, 4.5))


def strike_rose(source: xr.Dataset, periods: object = None, *, ax: Target = None) -> Figure | None:
    """Plot how often the phase tensor's axes point in each direction. Nearly round tensors are left out.

    Each tensor counts along both its axes, since either may be the strike. The profile is marked, and so is the
    strike if the impedances were read with one.

    Parameters
    ----------
    source
        What `read_impedance` or `phase_tensor` gave.
    periods
        The shortest and longest period in s; or a list of such bands, for a rose of each.

    Examples
    --------
    >>> blocks = {"FREQ": 1, "ZXYR": 3, "ZXYI": 3, "ZYXR": -2, "ZYXI": -1, "ZXXR": 0, "ZXXI": 0, "ZYYR": 0, "ZYYI": 0}
    >>> edi = ">HEAD\\n>=MTSECT\\n" + "".join(f">{name} //1\\n{value}\\n" for name, value in blocks.items()) + ">END"
    >>> gw.plot.strike_rose(gw.read_impedance(edi.encode()), periods=(0.1, 10)).savefig("rose.png")
    """
    tensor = _tensor(source)
    bands = period_bands((0, np.inf) if periods is None else np.array(periods, object))
    return show([partial(_draw_rose, tensor, band) for band in bands], ax)


def induction_arrows(
    source: xr.Dataset, period: float | None = None, convention: str = "parkinson", *, ax: Target = None
) -> Figure | None:
    """Plot each site's real and imaginary induction arrow on a map in m or km, at its period nearest to `period` (s).

    `source` is what `read_impedance` gave, and the default is the middle period. Real arrows point towards good
    conductors in the "parkinson" `convention`, and away from them in the "wiese" one.

    Examples
    --------
    >>> blocks = {"FREQ": 1, "ZXYR": 5, "ZXYI": 5, "TXR": 0, "TXI": 0, "TYR": 0.3, "TYI": 0.1}
    >>> edi = ">HEAD\\n>=MTSECT\\n" + "".join(f">{name} //1\\n{value}\\n" for name, value in blocks.items()) + ">END"
    >>> gw.plot.induction_arrows(gw.read_impedance(edi.encode()), period=1).savefig("arrows.png")
    """
    arrows = _at_period(tensors.induction_arrows(source, convention), "real_length", period)
    return show([partial(_draw_arrows, arrows)], ax, size=(8.5, 4.5))


def masks(source: xr.Dataset, *, ax: Target = None) -> Figure | None:
    """Plot which data `mask_mt` kept and why it masked the others, against distance (m or km) and period (s).

    Examples
    --------
    >>> data = gw.mt_data([100, 1, 0.01], [90, 100, 400], phase=[45, 120, 50])
    >>> gw.plot.masks(gw.mask_mt(data, quadrant=True)).savefig("masks.png")
    """
    data = checked(source)
    held = has_values(data)
    flags = data["masked"].variable.set_dims(held.sizes) if "masked" in data.coords else 0 * held
    shown = np.where(held.values | (flags.values > 0), flags.values, -1).reshape(*held.shape[:2], -1)
    titles = [f"{mode.upper()} data" for mode in data["mode"].values] if "mode" in held.dims else ["Impedances"]
    panels = [partial(_draw_masks, data, shown[..., at], title) for at, title in enumerate(titles)]
    return show(panels, ax, columns=1, size=(8.5, 3.4 * len(panels)))


def _tensor(source: xr.Dataset) -> xr.Dataset:
    if not isinstance(source, xr.Dataset) or "phi_max" not in source:
        return tensors.phase_tensor(source)
    for dim in ("site", "frequency"):
        source = source if dim in source.dims else source.expand_dims(dim)
    if not source["skew"].count():
        raise GeowbError("The phase tensor holds no value. Check the selection.")
    return source.transpose("site", "frequency")


def _at_period(data: xr.Dataset, name: str, period: float | None) -> xr.Dataset:
    """Return each site at its nearest period that has the variable `name`, with its place in m `east` and `north`."""
    count = data.sizes["site"]
    position = [np.broadcast_to(data.coords.get(key, np.nan), count) for key in ("latitude", "longitude")]
    placed = np.isfinite(position).all(0)
    if count == 1 or placed.sum() > 1:
        places = np.zeros((count, 2)) if count == 1 else np.full((count, 2), np.nan)
        if count > 1:
            places[placed] = east_and_north(*(each[placed] for each in position))
    elif "profile_azimuth" in data.attrs:
        local = (data["distance"].values + 1j * data["offset"].values) * np.exp(1j * np.radians(data.profile_azimuth))
        places = np.column_stack([local.imag, local.real])
    else:
        raise GeowbError("A map needs the sites' positions, and the files give none. Use plot.phase_tensor_section.")
    periods, held = 1 / data["frequency"].values, data[name].notnull().values
    usual = np.percentile(periods[held.any(0)], 50, method="nearest")
    period = usual if period is None else number("period", period, positive=True)
    gaps = np.where(held, np.abs(np.log(periods / period)), np.inf)
    near = np.flatnonzero((gaps.min(1) <= np.log(_NEAR)) & np.isfinite(places).all(1))
    if not near.size:
        raise GeowbError(f"No site has a period near {period:g} s. Choose from {periods.min():g} to {periods.max():g}.")
    data = data.assign_coords(east=("site", places[:, 0]), north=("site", places[:, 1])).isel(site=near)
    return data.isel(frequency=xr.Variable("site", gaps[near].argmin(1))).assign_attrs(period=period)


def _draw_ellipses(
    ax: Axes, places: Floats, values: dict[str, Floats], colour: str, size: float, units: Literal["inches", "xy"]
) -> None:
    """Draw ellipses whose major axes all have the length `size`."""
    colours, limits, text = _COLOURS[colour]
    with np.errstate(all="ignore"):
        ratio = np.clip(np.abs(values["phi_min"] / values["phi_max"]), 0.05, 1)
    ellipses = EllipseCollection(
        np.full(ratio.shape, size),
        size * ratio,
        90 - values["azimuth"],
        units=units,
        offsets=places,
        offset_transform=ax.transData,
        array=values[colour],
        cmap=colours,
        norm=Normalize(*limits),
        edgecolors=style.TRUTH,
        linewidths=0.5,
    )
    ax.add_collection(ellipses, autolim=False)
    style.colour_bar(ax, ellipses, text)


def _draw_section(tensor: xr.Dataset, colour: str, ax: Axes) -> None:
    along, period = place_sites(ax, tensor["site"]), 1 / tensor["frequency"].values
    sites, columns = np.nonzero(tensor["skew"].notnull().values)
    logarithm = np.log(period[columns])
    row = (logarithm - logarithm.min()) / max(np.ptp(logarithm), 1e-9) * (_ROWS - 1)
    order = np.argsort(np.abs(row - row.round()), kind="stable")
    kept = order[np.unique((sites * _ROWS + row.round())[order], return_index=True)[1]]  # the nearest to each row
    at = sites[kept], columns[kept]
    style.log_axis(ax, "y", "Period (s)")
    margin = 0.05 * np.ptp(along) or 1.0
    ax.set(xlim=(along.min() - margin, along.max() + margin), ylim=style.log_range(period[columns], 0.05)[::-1])
    width, height = np.array(ax.get_window_extent().size) / ax.figure.dpi
    size = min(height / _ROWS, 0.9 * width / len(along))
    values = {str(name): each.values[at] for name, each in tensor.items()}
    _draw_ellipses(ax, np.column_stack([along[at[0]], period[at[1]]]), values, colour, size, "inches")
    style.title(ax, "Phase tensors, north up")


def _map(ax: Axes, data: xr.Dataset, margin: float) -> tuple[Floats, float]:
    """Set up a map. Return the sites' places and a length for their symbols in m; `margin` is in such lengths."""
    places = np.column_stack([data["east"].values, data["north"].values])
    extent = float(np.ptp(places, axis=0).max()) or 100.0
    size = extent / np.clip(len(places), 8, 25)
    ax.update_datalim([places.min(0) - margin * size, places.max(0) + margin * size])
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim")
    style.length_axis(ax, "x", "east", extent)
    style.length_axis(ax, "y", "north", extent)
    return places, size


def _draw_map(tensor: xr.Dataset, colour: str, ax: Axes) -> None:
    places, size = _map(ax, tensor, 0.7)
    _draw_ellipses(ax, places, {str(name): each.values for name, each in tensor.items()}, colour, size, "xy")
    for name, place in zip(tensor["site"].values, places if len(places) <= _NAMED else [], strict=False):
        ax.text(place[0], place[1] - 0.6 * size, style.literal(name), size=7, ha="center", va="top", rotation=90)
    style.title(ax, f"Phase tensors near {tensor.attrs['period']:.3g} s")


def _draw_arrows(arrows: xr.Dataset, ax: Axes) -> None:
    places, size = _map(ax, arrows, 2.0)
    usual = np.percentile([arrows["real_length"], arrows["imag_length"]], 90)
    key = float(f"{max(usual, 0.01):.1g}")
    for part, colour, text in (("imag", style.ALERT, "imaginary"), ("real", style.ESTIMATE, "real")):
        vector = arrows[f"{part}_length"].values * np.exp(1j * np.radians(arrows[f"{part}_azimuth"].values))
        drawn = ax.quiver(
            *places.T,
            vector.imag,
            vector.real,
            color=colour,
            label=text,
            angles="xy",
            scale_units="xy",
            scale=key / (1.2 * size),
            width=0.004,
        )
    ax.quiverkey(drawn, 0.12, 0.05, key, f"{key:g}", labelpos="N", fontproperties={"size": style.SMALL_TEXT})
    ax.plot(*places.T, color=style.TRUTH, **style.POINTS)
    sense = "towards" if arrows.attrs["convention"] == "parkinson" else "away from"
    style.title(ax, f"Induction arrows near {arrows.attrs['period']:.3g} s: real ones point {sense} conductors")
    style.legend(ax, "upper right")


def _draw_rose(tensor: xr.Dataset, band: Floats, ax: Axes) -> None:
    period = 1 / tensor["frequency"].values
    inside = tensor.isel(frequency=(period >= band[0]) & (period <= band[1]))
    clear = np.abs(inside["ellipticity"]) > np.fmax(tensors.ELLIPTICITY_LIMIT / 2, 2 * inside["ellipticity_error"])
    azimuths = inside["azimuth"].values[np.asarray(clear)]
    counts = np.bincount((azimuths / _BIN + 0.5).astype(int) % (90 // _BIN), minlength=90 // _BIN)
    radii = np.tile(counts, 4) / max(counts.max(), 1)
    petals = [Wedge((0, 0), radius, 90 - (at + 0.5) * _BIN, 90 - (at - 0.5) * _BIN) for at, radius in enumerate(radii)]
    ax.add_collection(PatchCollection(petals, facecolors=style.ESTIMATE, edgecolors="white", linewidths=0.6))
    for radius in (0.5, 1):
        ax.add_patch(Circle((0, 0), radius, fill=False, color=style.MUTED, linewidth=0.5))
    for name, x, y in (("N", 0, 1.13), ("E", 1.13, 0), ("S", 0, -1.13), ("W", -1.13, 0)):
        ax.text(x, y, name, size=style.TEXT, ha="center", va="center")
    for key, text, colour, line in (
        ("strike", "strike", style.ALERT, "-"),
        ("profile_azimuth", "line", style.TRUTH, "--"),
    ):
        if key in tensor.attrs:
            ends = np.array([-1, 1]) * np.exp(1j * np.radians(tensor.attrs[key]))
            ax.plot(ends.imag, ends.real, line, color=colour, linewidth=1.3, label=f"{text} {tensor.attrs[key]:.0f}°")
    ax.set(xlim=(-1.45, 1.45), ylim=(-1.5, 1.25), aspect="equal")
    ax.set_axis_off()
    where = f"{band[0]:g} to {band[1]:g} s"
    if np.isinf(band[1]):
        where = f"From {band[0]:g} s" if band[0] else "All periods"
    style.title(ax, f"{where}: {azimuths.size} of {inside['skew'].count().item()} tensors have axes")
    style.legend(ax, "lower center", 2)


def _draw_masks(data: xr.Dataset, flags: np.ndarray, title: str, ax: Axes) -> None:
    along, period = place_sites(ax, data["site"]), 1 / data["frequency"].values
    style.log_axis(ax, "y", "Period (s)")
    for flag, (reason, marker) in enumerate(zip(REASONS, ".s_Dx+", strict=True)):
        sites, columns = np.nonzero(flags == flag)
        if sites.size:
            colour, text = (
                style.COLOURS[flag - 1] if flag else style.MUTED,
                f"{reason.replace('_', ' ')} ({sites.size})",
            )
            ax.plot(along[sites], period[columns], marker, color=colour, markersize=4 if flag else 2, label=text)
    low, high = style.log_range(period)
    ax.set_ylim(high * (high / low) ** 0.12, low)  # room for the legend
    style.title(ax, f"{title}: what was masked")
    style.legend(ax, "lower center", len(REASONS))
