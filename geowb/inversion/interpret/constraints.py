"""What the user knows of the ground, such as a borehole's depth, while the number of layers is still open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..._checks import choice, count, listing, number
from ...errors import GeowbError
from ...models.any_boundary import AnyBoundary
from ...models.layering import LayerLayout
from ...models.soft_constraints import VP_VS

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


def boundary_rows(layout: LayerLayout, known: Sequence[Known]) -> list[AnyBoundary]:
    """Return the penalty of the `known` depths that name no layer, if there are any."""
    depths = [(each.value, each.std, each.distance or 0.0) for each in known if each.layer is None]
    return [AnyBoundary(layout, depths)] if depths else []


def with_layers(layout: LayerLayout, known: Sequence[Known]) -> list[Known]:
    """Return what is `known`, with each depth that names no layer given to its boundary in the model of `layout`."""
    layers = [int(k) + 1 for rows in boundary_rows(layout, known) for k in rows.match(layout.values[None])[0][0]]
    return [each if each.layer else replace(each, layer=layers.pop(0)) for each in known]
