"""How the time and memory of `interpret` grow with the number of separate soundings."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

import geowb as gw
from geowb.errors import collect_warnings

from .interpret import interpret
from .interpret_trials import SOUNDINGS, random_earth
from .measure import Figure, peak_bytes

ONLY_WHEN_NAMED = True


def _soundings(count: int) -> xr.Dataset:
    survey, depths, name = SOUNDINGS["VES"]
    earths = (random_earth(np.random.default_rng(seed), depths, name) for seed in range(count))
    curves = [gw.simulate(earth, survey, noise=0.03, seed=seed) for seed, earth in enumerate(earths)]
    return xr.concat(curves, "sounding").assign_coords(sounding=np.arange(count))


def _seconds(data: xr.Dataset) -> float:
    began = time.process_time()
    interpret(data)
    return time.process_time() - began


def run() -> Iterator[Figure]:
    few = _soundings(100)
    # The same earths ten times over, because one with more layers takes longer.
    many = few.isel(sounding=np.arange(1000) % 100).assign_coords(sounding=np.arange(1000))
    with collect_warnings():
        interpret(many.isel(sounding=slice(3)))
        before, long, after = _seconds(few), _seconds(many), _seconds(few)
        small, large = (peak_bytes(partial(interpret, data)) for data in (few, many))
    short = (before + after) / 2
    detail = f"{long:.0f} s against {short:.1f} s of CPU"
    yield Figure("interpret of 1,000 separate soundings over 100, time", long / short, at_most=11, detail=detail)
    yield Figure("  memory", large / small, at_most=11, detail=f"{large / 1e6:.0f} MB against {small / 1e6:.0f} MB")
