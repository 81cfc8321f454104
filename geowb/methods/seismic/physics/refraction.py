"""First arrivals in layered ground, by delay times.

The wave along the top of layer n takes the offset times that layer's mean slowness, plus a delay at each end,

    Σ h sqrt(1 / v² - 1 / vₙ²)    over the slower layers above n,

and the first arrival is the earliest of these. That is exact for horizontal layers. It needs no test of critical
distance, and none for slow or hidden layers: the time that it gives for a wave that cannot exist is never the
earliest. Beneath a section it neglects the cosine of the dip.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._jit import jit
from ...._types import Floats, Ints


class Picks(NamedTuple):
    """The `offset` (m) of each pick, its station indices `ends`, shaped (2, pick), and its index `path`."""

    offset: Floats
    ends: Ints
    path: Ints


def first_arrivals(vp: Floats, thickness: Floats, slowness: Floats, picks: Picks) -> tuple[Floats, Ints]:
    """Return the traveltime (s) and the index of the layer that carries it, each shaped (batch, pick).

    `vp` (m/s) and `thickness` (m) are (batch, station, layer), without a thickness for the half-space.
    `slowness` (s/m) is each layer's mean along each path, shaped (batch, path, layer).
    """
    time = np.empty((len(vp), picks.offset.size))
    carrier = np.empty(time.shape, np.int64)
    _earliest(vp, thickness, slowness, picks.offset, picks.ends, picks.path, time, carrier)
    return time, carrier


def delay_derivatives(vp: Floats, thickness: Floats, stations: Ints, carrier: Ints) -> tuple[Floats, Floats]:
    """Return the derivatives of the delay at one end of each pick by ln(vp) and by ln(thickness) there.

    Both are in s, shaped (batch, pick, layer). `vp`, `thickness` and `carrier` are as in `first_arrivals`.
    `stations`, (pick,), is the index of the station at that end of each pick.
    """
    by_vp = np.zeros((*carrier.shape, vp.shape[2]))
    by_thickness = np.zeros((*carrier.shape, thickness.shape[2]))
    _differentiate(vp, thickness, stations, carrier, by_vp, by_thickness)
    return by_vp, by_thickness


@jit
def _earliest(
    vp: Floats,
    thickness: Floats,
    slowness: Floats,
    offset: Floats,
    ends: Ints,
    path: Ints,
    time: Floats,
    carrier: Ints,
) -> None:
    batch, stations, layers = vp.shape
    delay = np.empty((stations, layers))
    for member in range(batch):
        for station in range(stations):
            for layer in range(layers):
                total, along = 0.0, 1 / vp[member, station, layer]
                for above in range(layer):
                    own = 1 / vp[member, station, above]
                    if own > along:
                        total += thickness[member, station, above] * math.sqrt((own - along) * (own + along))
                delay[station, layer] = total
        for pick in range(offset.size):
            for layer in range(layers):
                arrival = offset[pick] * slowness[member, path[pick], layer]
                arrival += delay[ends[0, pick], layer] + delay[ends[1, pick], layer]
                if layer == 0 or arrival < time[member, pick]:
                    time[member, pick], carrier[member, pick] = arrival, layer


@jit
def _differentiate(
    vp: Floats, thickness: Floats, stations: Ints, carrier: Ints, by_vp: Floats, by_thickness: Floats
) -> None:
    for member in range(len(vp)):
        for pick in range(stations.size):
            station, layer = stations[pick], carrier[member, pick]
            along = 1 / vp[member, station, layer]
            for above in range(layer):
                own, h = 1 / vp[member, station, above], thickness[member, station, above]
                if own > along:
                    vertical = math.sqrt((own - along) * (own + along))
                    by_thickness[member, pick, above] = h * vertical
                    by_vp[member, pick, above] = -h * own * own / vertical
                    by_vp[member, pick, layer] += h * along * along / vertical
