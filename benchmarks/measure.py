"""What every benchmark shares. A topic is a module whose ``run()`` yields `Figure`s."""

import os
import time
import timeit
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Figure:
    """A measured `value`, usually a ratio to a peer, with its target and the raw figures behind it."""

    name: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def met(self) -> bool:
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )

    def __str__(self) -> str:
        limits = (("≥", self.at_least), ("≤", self.at_most))
        target = " ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)
        verdict = "" if not target else "met" if self.met else "MISSED"
        return f"{self.name:<66} {self.value:>8.3g}  {target:<8} {verdict:<7} {self.detail}"


def seconds(function: Callable[[], object], repeat: int = 5, clock: Callable[[], float] = time.perf_counter) -> float:
    """Return the best time of one call, after a first call that may compile."""
    function()
    began = time.perf_counter()
    function()
    number = max(1, int(0.05 / (time.perf_counter() - began)))
    return min(timeit.repeat(function, timer=clock, number=number, repeat=repeat)) / number


def paired_seconds(
    first: Callable[[], object],
    second: Callable[[], object],
    repeat: int = 5,
    clock: Callable[[], float] = time.perf_counter,
) -> tuple[float, float]:
    """Return the best time of each, from alternating batches of equal length, so that both meet the same machine."""
    rough = [seconds(function, repeat=1) for function in (first, second)]
    numbers = [max(1, round(max(0.05, *rough) / each)) for each in rough]
    rounds = [
        [
            timeit.timeit(function, timer=clock, number=number) / number
            for function, number in zip((first, second), numbers, strict=True)
        ]
        for _ in range(repeat)
    ]
    return min(row[0] for row in rounds), min(row[1] for row in rounds)


def peak_bytes(function: Callable[[], object]) -> int:
    """Return the most memory that Python and NumPy held at once for one call."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def field_folder() -> Path | None:
    """Return the folder of real data, or say that what needs it is skipped."""
    folder = Path(os.environ.get("GEOWB_DATA", Path(__file__).resolve().parents[2] / "shared" / "field"))
    if folder.is_dir():
        return folder
    print("  Skipped: what needs field data. Point GEOWB_DATA at a copy.")
    return None
