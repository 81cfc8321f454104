"""From a slider's new value to the new picture, in each lab's default mode."""

import statistics
import time
from collections.abc import Iterator

import geowb as gw

from .measure import Figure

LABS = ("mt_series", "static_shift", "joint", "microgravity", "basin")
_SLIDERS = ("noise", "order", "damping")


def run() -> Iterator[Figure]:
    for name in LABS:
        lab = getattr(gw.labs, name)()
        times = [_move(lab, *move) for _ in range(2) for move in _moves(lab)]
        detail = f"median of {len(times)} moves; slowest {max(times):.2f} s"
        yield Figure(f"{name} lab: slider to picture (s)", statistics.median(times), at_most=0.5, detail=detail)


def _moves(lab: gw.labs.Lab) -> Iterator[tuple[str, int]]:
    """Take each slider that all labs have one notch from its default, and back."""
    for name in _SLIDERS:
        home = lab.view.controls[name].index
        yield name, home - 1 if home else 1
        yield name, home


def _move(lab: gw.labs.Lab, name: str, index: int) -> float:
    before, began = lab.latest, time.perf_counter()
    lab.view.controls[name].index = index
    lab.wait()
    if lab.latest is None or lab.latest is before:
        raise RuntimeError(f"{lab!r} drew nothing when {name} moved: {lab.error}")
    return time.perf_counter() - began
