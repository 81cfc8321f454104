"""The interface of a survey method. See docs/extending.md."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from .._types import Bools, Floats, Ints
from ..errors import GeowbError
from ..models.layout import Layout


@dataclass(frozen=True)
class Quantity:
    """A measured variable.

    A `logarithmic` one is positive and fitted as its logarithm. `reference` gives, from all the values, what a
    relative error or noise level is a fraction of. A `signed` one passes through zero, so its relative misfit
    is also taken against the reference and not against each datum. One with a `period`, such as 360 for an angle,
    has its residuals taken on the circle.
    """

    name: str
    units: str
    logarithmic: bool = False
    reference: Callable[[Floats], Floats] = np.abs
    signed: bool = False
    period: float | None = None


@dataclass(frozen=True)
class ForwardOptions:
    """The choice of physics, the mesh refinement, and the length in m over which a section is averaged."""

    forward: str = "1d"
    refine: float = 1.0
    window: float = 0.0


@dataclass(frozen=True)
class Factors:
    """Unknown factors, such as static shifts, that each multiply a group of logarithmic data.

    `ones` has their name and labels. `group` gives each row of the response a place in it, flattened, or -1.
    """

    ones: xr.DataArray
    group: Ints


@dataclass(frozen=True)
class Sketch:
    """A rough reading of the data, from which `starting_model` works.

    `properties` holds values at each increasing `depth` (m), which spans the depths at which the data could
    show a boundary. `data` is a small dataset, such as the median sounding, that one layered model should fit.
    Properties in `held` are fixed in the starting model.
    """

    depth: Floats
    properties: dict[str, Floats]
    data: xr.Dataset
    held: tuple[str, ...] = ()


class Forward(ABC):
    """The response of one survey to a batch of parameter vectors, shaped (batch, parameters).

    Its rows are the survey's quantities in turn, each flattened in C order, with missing data included, and
    as logarithms where the quantity is logarithmic. It must survive pickling, to be sent to workers.
    """

    #: The properties that the response depends on.
    senses: tuple[str, ...] = ()
    #: Whether one run takes long enough to deserve a progress bar and a looser stopping rule.
    slow = False

    @abstractmethod
    def response(self, values: Floats) -> Floats:
        """Return (batch, rows)."""

    @abstractmethod
    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the response and its derivatives, (batch, rows, parameters).

        Solvers call this only at the start and at accepted models, so here alone may a mesh be rebuilt.
        """

    def predict(self, values: Floats) -> Floats:
        """Return the response to report, which may hold NaN where `response` gives a solver a substitute value."""
        return self.response(values)

    def check(self, observed: Floats) -> None:
        """Refuse `observed` rows, in the data's units, that no such model can explain."""
        return

    def fitted_rows(self, measured: Bools) -> Bools:
        """Return which of the `measured` rows a fit uses. Leave out, with a warning, any that this physics lacks."""
        return measured

    def prepare_for_sampling(self) -> None:
        """Switch to what suits the many trials of `sample`, such as a quicker and slightly rougher response."""
        return

    def hidden_cells(self, values: Floats) -> Bools | None:
        """Return the cells of a smooth model, (layer, column), that the field does not reach, if that is known."""
        return None

    def describe(self) -> dict[str, xr.Dataset]:
        """Return further nodes for the result, such as a mesh. Each is filed as ``<name>/<dataset>``."""
        return {}


class Method(ABC):
    """One kind of survey. The module of a built-in method holds one instance, named ``METHOD``."""

    name: ClassVar[str]
    #: The name as a plot shows it, if that differs.
    title: ClassVar[str] = ""
    #: Whether its models are layers and sections, and not buried bodies or basins.
    layered: ClassVar[bool] = True
    #: Those that a dataset holds are the ones simulated and fitted, in this order.
    quantities: ClassVar[tuple[Quantity, ...]]
    #: The values of ``forward=`` that this method distinguishes.
    forwards: ClassVar[tuple[str, ...]] = ("1d",)
    #: The dimension on which a dataset holds several soundings.
    sounding_dim: ClassVar[str] = "sounding"
    #: Whether its places are the sources and receivers of a spread, and not soundings that each see their own ground.
    spread: ClassVar[bool] = False
    #: Coordinates that describe field data alone, and that simulated data therefore do not copy.
    field_coordinates: ClassVar[tuple[str, ...]] = ()
    #: The relative error that `sample` gives to data without errors, where their scatter would understate it.
    usual_error: ClassVar[float | None] = None
    #: The name of its `Factors` in a fitted model, if it has any.
    factor_name: ClassVar[str | None] = None
    #: For the verdict: the coordinate along which a curve runs, or the two of a map; and those that tell curves apart.
    along: ClassVar[tuple[str, ...]] = ()
    curves: ClassVar[tuple[str, ...]] = ()
    #: How messages name any of those coordinates, where that differs.
    words: ClassVar[dict[str, str]] = {}
    #: What to try when the residuals follow a pattern.
    advice: ClassVar[str] = "Try more layers or another start, or let gw.interpret(data) choose them."

    @abstractmethod
    def standardize(self, data: xr.Dataset) -> xr.Dataset:
        """Return `data`, perhaps a user's selection, checked and on the method's dimensions in their order."""

    @abstractmethod
    def forward(self, data: xr.Dataset, layout: Layout, options: ForwardOptions) -> Forward:
        """Return the response of standardized `data`'s survey to models laid out as `layout`."""

    def warn_before_fit(self, data: xr.Dataset) -> None:
        """Warn of anything in standardized `data` that could make a fit misleading."""
        return

    def warn_of_factors(self, data: xr.Dataset) -> None:
        """Warn if `data` seem to need `factors`. It is called when a smooth model has fitted them without any."""
        return

    def distances(self, data: xr.Dataset) -> Floats:
        """Return the places along the profile (m) that the survey occupies."""
        return np.ravel(data["distance"].values) if "distance" in data.coords else np.empty(0)

    def ranges(self, data: xr.Dataset) -> dict[str, tuple[float, float]]:
        """Return the physical range of any property for which these data suggest one of their own."""
        return {}

    def factors(self, data: xr.Dataset) -> Factors:
        raise NotImplementedError

    def depth_range(self, data: xr.Dataset) -> tuple[float, float] | None:
        """Return the least depth in m that the data resolve and their depth of investigation, if these are known.

        Twice the greatest depth of the sketch gives the usual rule of each method: see docs/methods.md.
        """
        try:
            depth = self.sketch(data).depth
        except GeowbError:
            return None
        return float(depth[0]), 2 * float(depth[-1])

    def grid_range(self, data: xr.Dataset, sketch: Sketch) -> tuple[float, float]:
        """Return the depths in m of the first and the last boundary that a smooth model of `data` needs."""
        return 0.5 * sketch.depth.min(), 3 * sketch.depth.max()

    def sketch(self, data: xr.Dataset) -> Sketch:
        raise GeowbError(f"{self.name} data say nothing of layers. Leave them out of starting_model(layers=...).")


def on_dims(data: xr.Dataset, dims: tuple[str, ...], quantities: tuple[Quantity, ...], maker: str) -> xr.Dataset:
    """Return `data` with each quantity and its error as floats on `dims`.

    A dimension that ``.sel`` reduced to a scalar is restored, and an absent quantity or error is NaN.
    `maker` names the function that makes such data, for messages.
    """
    for dim in dims:
        if dim not in data.dims:
            if dim not in data.coords or data[dim].ndim:
                raise GeowbError(f"The data have no {dim!r}. Select without drop=True, or start from {maker}.")
            data = data.expand_dims(dim)
        if not data.sizes[dim]:
            raise GeowbError(
                f"The data have no {dim} left. Check the selection; unknown errors are NaN, so give dropna how='all'."
            )
    sizes = {dim: data.sizes[dim] for dim in dims}
    changes = {}
    for quantity in quantities:
        for name in (quantity.name, f"{quantity.name}_error"):
            variable = data.variables[name] if name in data.variables else xr.Variable((), np.nan)
            if not set(variable.dims) <= set(dims) or variable.dtype.kind not in "fiu":
                raise GeowbError(
                    f"{name} must hold numbers on {dims}, not {variable.dtype} on {variable.dims}. "
                    f"Select one dataset of the shape that {maker} makes."
                )
            if variable.dims != dims or variable.dtype != float or "units" not in variable.attrs:
                values = np.array(variable.set_dims(sizes).values, float)
                changes[name] = xr.Variable(dims, values, {"units": quantity.units} | variable.attrs)
    return data.assign(changes) if changes else data


def blank(sizes: dict[str, int], quantities: tuple[Quantity, ...]) -> dict[str, xr.Variable]:
    """Return each quantity and its error as NaN: the variables of a survey not yet measured."""
    return {
        name: xr.Variable(tuple(sizes), np.full(tuple(sizes.values()), np.nan), {"units": quantity.units})
        for quantity in quantities
        for name in (quantity.name, f"{quantity.name}_error")
    }


def locate(array: xr.DataArray, bad: Bools) -> str:
    """Name the first element of `array` at which `bad` is true, as in "site=pb23, frequency=0.5"."""
    element = array.isel(dict(zip(array.dims, np.unravel_index(np.argmax(bad), array.shape), strict=True)))
    labels = ((name, coord.item()) for name, coord in list(element.coords.items())[:5])
    return ", ".join(f"{name}={label:g}" if isinstance(label, float) else f"{name}={label}" for name, label in labels)
