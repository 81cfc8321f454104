"""The record of a running fit: its history, its progress bar and the user's callback."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from .._labelled import aligned_dataset
from .settings import Callback


def progress_bar(description: str, total: int | None, unit: str) -> Any:
    """Return a bar that suits a notebook or a terminal, shows only after a second, and clears itself."""
    from tqdm.auto import tqdm

    return tqdm(desc=description, total=total, unit=unit, leave=False, delay=1)


class Monitor:
    """Takes a row of figures for the start and for each iteration."""

    def __init__(self, progress: bool, callback: Callback | None = None) -> None:
        self.rows: list[dict[str, float]] = []
        self._callback = callback
        self._bar = progress_bar("Inverting", None, "step") if progress else None

    def record(self, row: Mapping[str, float], *, last: bool = False) -> None:
        """Keep `row`. Raises `KeyboardInterrupt`, which solvers take as a request to stop, if the callback asks."""
        self.rows.append(dict(row))
        if self._bar is not None:
            self._bar.set_postfix_str(f"rms {row['rms']:.3g}", refresh=False)
            self._bar.update()
        if self._callback and self._callback({"iteration": len(self.rows) - 1, **row}) is True and not last:
            raise KeyboardInterrupt

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def history(self, units: Mapping[str, str] | None = None) -> xr.Dataset:
        """Return the rows on an ``iteration`` dimension, where 0 is the start."""
        names = dict.fromkeys(name for row in self.rows for name in row)
        columns = {name: np.array([row.get(name, np.nan) for row in self.rows], float) for name in names}
        variables = {
            name: xr.Variable("iteration", column, {"units": (units or {}).get(name, "1")})
            for name, column in columns.items()
        }
        return aligned_dataset(variables, _iterations(len(self.rows)))


@lru_cache(maxsize=64)
def _iterations(count: int) -> xr.Coordinates:
    """Return the history's coordinate. It is kept, because its index takes long to build."""
    return xr.Coordinates({"iteration": ("iteration", np.arange(count), {"units": "1"})})
