"""The progress bar and the callback of a search."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..monitor import progress_bar
from ..settings import Callback


@contextmanager
def progress(
    quiet: bool, callback: Callback | None, unit: str = "fit", total: int | None = None
) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each `unit` of work. It raises `KeyboardInterrupt` if `callback` returns True."""
    bar = None if quiet else progress_bar("Interpreting", total, unit)
    row = {"done": 0} if total is None else {"done": 0, "total": total}

    def tick() -> None:
        row["done"] += 1
        if bar is not None:
            bar.update()
        if callback and callback(dict(row)) is True:
            raise KeyboardInterrupt

    try:
        yield tick
    finally:
        if bar is not None:
            bar.close()
