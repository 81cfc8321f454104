"""The drift of a gravimeter, and how each reading fits it."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from ..errors import GeowbError
from ..methods.gravity.readers.gravimeter.record import NO_DATE
from . import style
from .canvas import Figure, Target, show

_MOST_LABELS = 6


def drift(data: xr.Dataset, *, ax: Target = None) -> Figure | None:
    """Plot each loop's drift and, below it, the residuals of the repeated stations, in µGal against hours.

    `data` is what `reduce_gravity` gave. A point is a reading minus its station's value. Stations that were visited
    once lie on the curve by construction, and are grey. Crosses are outliers, and dashed lines are tares.

    Examples
    --------
    >>> book = b"station,time,reading,x,z\\nB,9:00,2.40,0,5\\n1,9:10,2.31,5,5\\nB,9:20,2.42,0,5\\n1,9:30,2.33,5,5"
    >>> data = gw.reduce_gravity(gw.read_gravimeter(book), tide="none", latitude=47, azimuth=90)
    >>> gw.plot.drift(data).axes[0].get_ylabel()
    'Drift (µGal)'
    """
    if not isinstance(data, xr.Dataset) or "reading_drift" not in data or data["reading_drift"].ndim != 1:
        raise GeowbError("drift needs the data as reduce_gravity gave them. Select stations with .sel, not .where.")
    names = ("station", "time", "loop", "status", "drift", "residual")
    readings = pd.DataFrame({name: data[f"reading_{name}"].values for name in names})
    strays = int((readings["status"] == "stray").sum())
    readings = readings[readings["status"] != "stray"].sort_values(["loop", "time"], kind="stable")
    by_loop = readings.groupby("loop")
    readings["hours"] = (readings["time"] - by_loop["time"].transform("min")) / pd.Timedelta(hours=1)
    readings["drift"] = 1000 * (readings["drift"] - by_loop["drift"].transform("first"))
    readings["residual"] *= 1000
    arrivals = (readings[["station", "loop"]] != readings[["station", "loop"]].shift()).any(axis=1)
    readings["repeated"] = arrivals.groupby(readings["station"]).transform("sum") > 1
    panels = [partial(_draw, readings=readings, data=data, strays=strays, curve=curve) for curve in (True, False)]
    return show(panels, ax, columns=1, size=(7, 5.2))


def _draw(ax: Axes, readings: pd.DataFrame, data: xr.Dataset, strays: int, curve: bool) -> None:
    tares = pd.to_datetime(list(np.atleast_1d(data.attrs.get("tare_times", []))))
    loops = readings.groupby("loop")
    for place, (_, loop) in enumerate(loops):
        colour, start = style.COLOURS[place % len(style.COLOURS)], loop["time"].iloc[0]
        points = loop["residual"] + curve * loop["drift"]
        used = loop["status"] == "used"
        ax.plot(loop["hours"][used & loop["repeated"]], points[used & loop["repeated"]], color=colour, **style.POINTS)
        if curve:
            name = f"from {start:%H:%M}" if start.year == NO_DATE.year else f"from {start:%Y-%m-%d %H:%M}"
            ax.plot(loop["hours"], loop["drift"], color=colour, label=name * (len(loops) <= _MOST_LABELS), zorder=1.5)
            ax.plot(loop["hours"][~loop["repeated"]], points[~loop["repeated"]], ".", color=style.MUTED, markersize=3)
        for hours in loop["hours"][loop["time"].isin(tares)]:
            ax.axvline(hours, color=colour, linestyle="--", linewidth=0.9)
    if not curve:
        noise = 1000 * data.attrs["repeatability"]
        ax.axhspan(-noise, noise, color=style.MUTED, alpha=0.15, linewidth=0)
    wild = readings[readings["status"] == "outlier"]
    if len(wild):  # an outlier far off the scale stands at its edge
        low, high = ax.get_ylim()
        points = np.clip(wild["residual"] + curve * wild["drift"], 1.5 * low - high / 2, 1.5 * high - low / 2)
        ax.plot(wild["hours"], points, "x", color=style.TRUTH, label="outlier" * curve)
        for hours, point, residual in zip(wild["hours"], points, wild["residual"], strict=True) if not curve else ():
            ax.annotate(f"{residual:+.0f}", (hours, point), (5, -3), textcoords="offset points", size=style.SMALL_TEXT)
    longest = max(readings["hours"].max(), 0.1)
    ax.set(xlim=(-0.03 * longest, 1.03 * longest), xlabel="Time since the loop began (h)")
    ax.set_ylabel(style.label("drift" if curve else "residual", "uGal"))
    left_out = f" ({strays} stray readings are not shown)" * bool(strays)
    style.title(ax, f"Drift{left_out}" if curve else f"Residuals: the error of one visit is {noise:.1f} µGal")
    style.legend(ax)
