"""What the user knows of the ground, such as a borehole's depth, while the number of layers is still open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._checks import choice, count, listing, number
from ..._types import Floats
from ...errors import GeowbError
from ...models.layering import LayerLayout
from ...models.soft_constraints import VP_VS
from ...solvers.norms import Lp

_KEYS = ("name", "value", "std", "layer", "distance", "sounding")
_EXAMPLE = "as in constraints=[{'name': 'depth', 'value': 12, 'std': 0.5}]"


@dataclass(frozen=True)
class Known:
    """The arguments of `constrain`. `layer` counts from the bottom if negative, and is None for any boundary."""

    name: str
    value: float
    std: float
    layer: int | None = None
    distance: float | None = None
    sounding: Any = None

    @property
    def _of_boundary(self) -> bool:
        return self.name in ("depth", "thickness")

    @property
    def fewest_layers(self) -> int:
        return abs(self.layer or 1) + self._of_boundary

    def placed(self, layers: int) -> "Known":
        """Return this with its layer counted from the top of so many `layers`."""
        if self.layer is None or self.layer > 0:
            return self
        return replace(self, layer=layers - self._of_boundary + 1 + self.layer)


def read_constraints(constraints: Sequence[Mapping[str, Any]] | Mapping[str, Any] | None) -> list[Known]:
    """Check the argument ``constraints`` of `interpret`."""
    entries: Any = [constraints] if isinstance(constraints, Mapping) else [] if constraints is None else constraints
    if not isinstance(entries, list | tuple) or not all(isinstance(entry, Mapping) for entry in entries):
        raise GeowbError(f"constraints must be a list of dicts, {_EXAMPLE}.")
    known = []
    for place, entry in enumerate(entries):
        where = f"constraints[{place}]"
        if not set(_KEYS[:3]) <= set(entry) <= set(_KEYS):
            raise GeowbError(
                f"{where} has {listing(entry)}. It needs {listing(_KEYS[:3])} and may have {listing(_KEYS[3:])}, "
                f"{_EXAMPLE}."
            )
        layer, distance = entry.get("layer"), entry.get("distance")
        if layer is None and entry["name"] != "depth":
            raise GeowbError(f"{where} needs a 'layer': 1 for the top one, or -1 for the deepest.")
        if layer is not None and count(f"The layer of {where}", layer, minimum=-99) == 0:
            raise GeowbError(f"The layer of {where} cannot be 0. Give 1 for the top one, or -1 for the deepest.")
        value, std = (number(f"The {key} of {where}", entry[key], positive=True) for key in ("value", "std"))
        distance = None if distance is None else number(f"The distance of {where}", distance)
        layer = None if layer is None else int(layer)
        known.append(Known(str(entry["name"]), value, std, layer, distance, entry.get("sounding")))
    return known


def fewest_layers(known: Sequence[Known]) -> int:
    """Return how many layers a model needs to take all that is `known`."""
    places = [each.distance for each in known if each.name == "depth"]
    return max([1, *(each.fewest_layers for each in known), *(places.count(place) + 1 for place in places)])


def check_constraints(
    known: Sequence[Known], estimated: list[str], layers: int | None, extent: tuple[float, float] | None
) -> None:
    """Refuse what does not suit a model of the `estimated` properties, at one place or over an `extent` (m)."""
    names = ["depth", *estimated, *([VP_VS] if {"vp", "vs"} <= set(estimated) else [])]
    for each in known:
        choice("The name of a constraint on these data", each.name, names)
        if each.sounding is not None:
            raise GeowbError("A constraint's 'sounding' is for separate soundings. On a line give its 'distance' in m.")
        if extent is None:
            continue
        margin = 0.1 * (extent[1] - extent[0])
        if (each.name == "depth" and each.distance is None) or not (
            each.distance is None or extent[0] - margin <= each.distance <= extent[1] + margin
        ):
            raise GeowbError(
                f"The constraint {each.name} = {each.value:g} needs a 'distance' along the line, which runs from "
                f"{extent[0]:g} to {extent[1]:g} m."
            )
    if layers is not None and layers < fewest_layers(known):
        raise GeowbError(f"The constraints need {fewest_layers(known)} layers or more. Raise layers=, or leave it out.")


@dataclass(frozen=True)
class AnyBoundary:
    """A row for each known depth that has no layer, which pulls a boundary towards it.

    Depths at one place take different boundaries, in their order.
    """

    layout: LayerLayout
    known: Sequence[Known]
    name = "constraint"
    norm = Lp(2)

    @property
    def size(self) -> int:
        return len(self.known)

    def settled(self, values: Floats) -> list[Known]:
        """Return the constraints with the layers that they take in the single model `values`."""
        layers = self._match(values[None])[0][0]
        return [replace(each, layer=int(layer) + 1) for each, layer in zip(self.known, layers, strict=True)]

    def residual(self, values: Floats) -> Floats:
        depth = self._match(values)[1].sum(axis=2)
        return np.log([each.value for each in self.known] / depth) * self._weight

    def jacobian(self, values: Floats) -> Floats:
        above = self._match(values)[1]
        shares = above / above.sum(axis=2, keepdims=True) * self._weight[:, None]
        matrix = np.zeros((len(values), self.size, values.shape[1]))
        by_term = shares[..., None] * self._design[:, None]
        matrix[..., self.layout.blocks["thickness"].span] = by_term.reshape(len(values), self.size, -1)
        return matrix

    @property
    def _weight(self) -> Floats:
        return np.array([each.value / each.std for each in self.known])

    @property
    def _design(self) -> Floats:
        return self.layout.basis.at(np.array([each.distance or 0.0 for each in self.known]))

    def _match(self, values: Floats) -> tuple[Floats, Floats]:
        """Return each constraint's boundary, (batch, row), and the thicknesses above it, (batch, row, layer)."""
        thickness = np.exp(self._design @ self.layout.coefficients(values, "thickness").transpose(0, 2, 1))
        wanted, index = np.array([each.value for each in self.known]), np.arange(thickness.shape[2])
        gaps = np.abs(np.log(thickness.cumsum(axis=2) / wanted[:, None]))
        layers = np.zeros(gaps.shape[:2], int)
        for place in {each.distance for each in self.known}:
            rows = [row for row in np.argsort(wanted) if self.known[row].distance == place]
            taken = np.full((len(values), 1), -1)
            for done, row in enumerate(rows):
                allowed = (index > taken) & (index <= index.size - len(rows) + done)
                taken = np.where(allowed, gaps[:, row], np.inf).argmin(axis=1, keepdims=True)
                layers[:, row] = taken[:, 0]
        return layers, thickness * (index <= layers[..., None])
