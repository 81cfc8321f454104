"""The subject of a lab. A topic defines the controls, the code and the plots, and `Lab` runs them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import xarray as xr
from matplotlib.axes import Axes

from ..errors import GeowbError
from ..methods.registry import method_of
from .controls import Control, Settings


@dataclass(frozen=True)
class Run:
    """One finished inversion: its `settings`, the `code` that ran, and the `variables` that the code left."""

    settings: Settings
    code: str
    variables: Mapping[str, Any]

    @property
    def data(self) -> Any:
        return self.variables["data"]

    @property
    def result(self) -> xr.DataTree:
        return self.variables["result"]

    @property
    def truth(self) -> Any:
        """The model that made the synthetic data, or None for a user's own data."""
        return self.variables.get("truth")


def keywords(settings: Settings, *names: str) -> str:
    """Return the settings `names` as the arguments of a call, as in ``norm=1, damping='auto'``."""
    return ", ".join(f"{name}={settings[name]!r}" for name in names)


class Topic(ABC):
    """`read`, `simulate` and `invert` return lines of Python, with ``gw`` and ``np`` already imported.

    The lab runs exactly those lines and shows them, so what it shows cannot differ from what it did.
    """

    #: The function in ``gw.labs``, and the stem of a saved file.
    name: ClassVar[str]
    title: ClassVar[str]
    controls: ClassVar[Sequence[Control]]
    #: The function in ``gw`` that reads a user's file, and what to type in the path box.
    reader: ClassVar[str]
    path_hint: ClassVar[str]
    #: Code that sets whatever else `read` would, for when the user gives a dataset and not files.
    without_files: ClassVar[str] = ""

    def read(self, paths: Sequence[str]) -> str:
        """Return code that sets ``data`` from a user's files."""
        if self.reader == "read_mt" and len(paths) > 1:
            return f"data = gw.read_mt({list(paths)!r})"
        if len(paths) > 1:
            raise GeowbError(f"This lab reads one file, but {len(paths)} were given. Choose one.")
        return f"data = gw.{self.reader}({paths[0]!r})"

    def sole_dataset(self, data: Any, method: str) -> xr.Dataset:
        """Return `data` standardized, for a lab that takes one dataset of one `method` and nothing else."""
        if not isinstance(data, xr.Dataset) or method_of(data).name != method:
            raise GeowbError(f"This lab takes one dataset, such as {self.reader} returns.")
        return method_of(data).standardize(data)

    @abstractmethod
    def simulate(self, settings: Settings) -> str:
        """Return code that sets ``truth`` and ``data``, with noise drawn from ``settings["seed"]``."""

    @abstractmethod
    def invert(self, settings: Settings, data: Any, synthetic: bool) -> str:
        """Return code that sets ``result`` from ``data``. Unless `synthetic`, there is no ``truth``."""

    @abstractmethod
    def draw(self, run: Run, truth: Axes, estimate: Axes, fit: Axes) -> None:
        """Fill the three columns. Without a truth, the first shows the data."""

    def figures(self, run: Run) -> Mapping[str, str]:
        """Return the numbers to show after the status and misfit. Each is a label and a text with units."""
        return {}

    def slow(self, settings: Settings) -> bool:
        """Whether these settings take so long that they wait for the Run button."""
        return False
