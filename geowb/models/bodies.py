"""Buried cylinders, spheres and boxes, with an optional regional trend."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import count, number, numbers
from .._constants import GRAVITATIONAL_CONSTANT, MILLIGAL
from .._types import Bools, Floats
from ..errors import GeowbError
from .layout import UNRESOLVED, Layout
from .properties import PROPERTIES, check_contrast

DIMENSIONS = {"cylinder": 2, "sphere": 3, "box": 2}
#: The properties that give the size of each kind of body. The last, times its factor, reaches from centre to roof.
SIZES = {"cylinder": {"radius": 1.0}, "sphere": {"radius": 1.0}, "box": {"width": 0.5, "height": 0.5}}

_COVER = 1e-3  # the least ln(depth / radius): keeps a station on the ground outside the body


def cylinder_model(
    radius: ArrayLike,
    depth: ArrayLike,
    position: ArrayLike,
    density_contrast: ArrayLike,
    *,
    trend: int | Sequence[float] | None = None,
    ground: float = 0.0,
) -> xr.Dataset:
    """Make endless horizontal cylinders that cross a gravity profile at right angles, numbered from 1.

    In a fit the bodies stay below ground and keep their order along the profile.

    Parameters
    ----------
    radius, depth, position
        In m: one for all bodies, or one each. `depth` is that of the axis, and `position` its easting.
    density_contrast
        In kg/m³, negative for a cavity. Gravity determines only its product with the radius squared, so it is
        fixed unless `free` releases it.
    trend
        The order of a polynomial that is fitted with the bodies (0 is a level), or its coefficients in mGal.
        Its variable runs from -1 to 1 over the stations that it is first used with.
    ground
        The height in m from which `depth` counts.

    Examples
    --------
    >>> gallery = gw.cylinder_model(radius=1.5, depth=7.5, position=5, density_contrast=-2600)
    >>> round(gw.simulate(gallery, gw.gravity_survey([5])).gravity.item(), 4)
    -0.0327
    """
    values = {"radius": radius, "depth": depth, "position": position, "density_contrast": density_contrast}
    return body_model("cylinder", values, trend, ground)


def sphere_model(
    radius: ArrayLike,
    depth: ArrayLike,
    position: ArrayLike,
    density_contrast: ArrayLike,
    *,
    northing: ArrayLike | None = None,
    trend: int | Sequence[float] | None = None,
    ground: float = 0.0,
) -> xr.Dataset:
    """Make spheres. The arguments (m, kg/m³, mGal) are those of `cylinder_model`, and `northing` in m.

    Without `northing` the spheres lie under a profile. With it they lie anywhere under a map, in any order, and
    the trend is a polynomial in easting and northing.

    Examples
    --------
    >>> cave = gw.sphere_model(radius=3, depth=8, position=0, density_contrast=-2500)
    >>> round(gw.simulate(cave, gw.gravity_survey([0])).gravity.item(), 4)
    -0.0295
    """
    values = {"radius": radius, "depth": depth, "position": position, "density_contrast": density_contrast}
    return body_model("sphere", values if northing is None else values | {"northing": northing}, trend, ground)


def box_model(
    width: ArrayLike,
    height: ArrayLike,
    depth: ArrayLike,
    position: ArrayLike,
    density_contrast: ArrayLike,
    *,
    trend: int | Sequence[float] | None = None,
    ground: float = 0.0,
) -> xr.Dataset:
    """Make endless bodies of rectangular section, such as galleries, that cross a gravity profile at right angles.

    `width` and `height` are in m, and `depth` is that of the centre. The other arguments (m, kg/m³, mGal) are those
    of `cylinder_model`. Gravity gives the area of a box much better than its shape, unless the box is shallow.

    Examples
    --------
    >>> gallery = gw.box_model(width=4, height=2, depth=5, position=0, density_contrast=-2600)
    >>> round(gw.simulate(gallery, gw.gravity_survey([0])).gravity.item(), 4)
    -0.0534
    """
    values = {"width": width, "height": height, "depth": depth, "position": position}
    return body_model("box", values | {"density_contrast": density_contrast}, trend, ground)


def half_sizes(model: xr.Dataset) -> tuple[Floats, Floats]:
    """Return how far each body reaches from its centre in m, sideways and upwards."""
    halves = [factor * model.variables[name].values for name, factor in SIZES[model.attrs["kind"]].items()]
    return halves[0], halves[-1]


def body_model(kind: str, given: dict[str, Any], trend: int | Sequence[float] | None, ground: float) -> xr.Dataset:
    """Make bodies of any `kind` from their `given` properties. With a trend, all may be empty: there is no body."""
    empty = trend is not None and isinstance(given["depth"], Sequence | np.ndarray) and not np.size(given["depth"])
    values = {
        name: numbers(name, value, positive=PROPERTIES[name].logarithmic, allow_empty=empty)
        for name, value in given.items()
    }
    size = 0 if empty else max(array.size for array in values.values())
    for name, array in values.items():
        if array.size not in (1, size):
            raise GeowbError(f"{name} has {array.size} values for {size} bodies. Give one, or one each.")
        values[name] = np.resize(array, size)
    check_contrast(values["density_contrast"])
    upward, factor = list(SIZES[kind].items())[-1]
    for body in np.flatnonzero(factor * values[upward] > values["depth"]):
        raise GeowbError(
            f"Body {body + 1} reaches above ground: its {upward} is {values[upward][body]:g} m and its centre "
            f"{values['depth'][body]:g} m deep. Make it smaller or deeper."
        )
    variables = {name: ("body", array, {"units": PROPERTIES[name].units}) for name, array in values.items()}
    coords = {"body": ("body", np.arange(1, size + 1), {"units": "1"})}
    if trend is not None:
        coefficients, powers = _trend(trend, areal="northing" in values)
        variables["trend"] = ("term", coefficients, {"units": "mGal"})
        labels = {"term": np.arange(len(powers)), "easting_power": powers[:, 0], "northing_power": powers[:, 1]}
        coords |= {name: ("term", array, {"units": "1"}) for name, array in labels.items()}
    return xr.Dataset(variables, coords, {"kind": kind, "ground": number("ground", ground)})


def polynomial_powers(order: int, areal: bool) -> np.ndarray:
    """Return the powers of easting and northing in each term of a polynomial, on a map or along a profile."""
    return np.array([(total - north, north) for total in range(order + 1) for north in range(total * areal + 1)])


def _trend(trend: int | Sequence[float], areal: bool) -> tuple[Floats, np.ndarray]:
    """Return the coefficients, and each term's powers of easting and northing."""
    given = None if isinstance(trend, Integral) or np.ndim(trend) == 0 else numbers("trend", trend)
    order = count("trend", trend, minimum=0) if given is None else given.size - 1
    powers = polynomial_powers(order, areal)
    return (np.zeros(len(powers)), powers) if given is None else (given, powers[: given.size])


@dataclass(frozen=True)
class Surface:
    """The ground, as its `height` in m above the level from which depths count, at some places."""

    easting: Floats
    northing: Floats
    height: Floats

    @classmethod
    def under(cls, easting: Floats, northing: Floats, height: Floats) -> "Surface":
        """Return the ground that stations stand on. If all have one `height`, the ground is the model's own level."""
        order = np.argsort(-height, kind="stable")  # of several stations at one place, the highest is on the ground
        kept = order[np.unique((easting + 1j * northing)[order], return_index=True)[1]]
        return cls(easting[kept], northing[kept], height[kept] * bool(np.ptp(height[kept])))

    def at(self, easting: Floats, northing: Floats | float = 0.0) -> Floats:
        """Return the height between stations: linear on a profile, and from a plane through the nearest on a map."""
        if not np.ptp(self.northing):
            return np.interp(easting, self.easting, self.height)
        offsets = self.easting + 1j * self.northing - np.asarray(easting + 1j * northing)[..., None]
        nearest = np.argsort(np.abs(offsets), axis=-1)[..., :6]
        offsets, heights = np.take_along_axis(offsets, nearest, -1), self.height[nearest]
        middle, level = offsets.mean(axis=-1), heights.mean(axis=-1)
        centred = offsets - middle[..., None]
        slope = (np.linalg.pinv(np.stack([centred.real, centred.imag], -1), 1e-3) @ heights[..., None])[..., 0]
        plane = level - slope[..., 0] * middle.real - slope[..., 1] * middle.imag
        return np.clip(plane, heights.min(axis=-1), heights.max(axis=-1))


class BodyLayout(Layout):
    """The parameters of bodies. Positions are scaled by the starting depth, and the trend by the bodies' anomaly."""

    names: tuple[str, ...] = ("radius", "depth", "position", "northing", "density_contrast", "trend")

    def __init__(self, model: xr.Dataset, extent: tuple[float, float] | None = None) -> None:
        self.sizes = SIZES[model.attrs["kind"]]
        self.names = (*self.sizes, *self.names[1:])
        if any(name not in model or model[name].dims != ("body",) for name in (*self.sizes, "depth", "position")):
            raise GeowbError(
                f"The model has lost its {', '.join(self.sizes)}, depth or position on ('body',). Pass one whole model."
            )
        #: The ground, which the first survey over the model sets.
        self.surface: Surface | None = None
        self.areal = "northing" in model
        self.dimension = DIMENSIONS[model.attrs["kind"]]
        if "trend" in model and "trend_origin" not in model.attrs and extent:
            north = model["northing"].values if self.areal else np.zeros(1)
            origin = np.array([np.mean(extent), north.mean() if north.size else np.nan])
            model = model.assign_attrs(trend_origin=origin, trend_length=float(np.ptp(extent) / 2 or 1.0))
        super().__init__(model)
        if extent:  # a body further away than this only mimics a trend
            length = max(np.ptp(extent), 2 * model["depth"].values.max(initial=0.5))
            self.ranges = {"depth": (1e-4 * length, 2 * length), "position": (extent[0] - length, extent[1] + length)}
            self.ranges |= dict.fromkeys(("width", "height"), (1e-4 * length, 4 * length))

    def trend_terms(self, easting: Floats, northing: Floats) -> Floats:
        """Return each term of the trend at each place, shaped (place, term)."""
        origin, length = self.model.attrs["trend_origin"], self.model.attrs["trend_length"]
        if np.isnan(origin[1]):  # no body says where on the map the model lies, so the first stations do
            origin[1] = northing.mean()
        east, north = (easting[:, None] - origin[0]) / length, (northing[:, None] - origin[1]) / length
        return east ** self.model["easting_power"].values * north ** self.model["northing_power"].values

    def scale(self) -> Floats:
        depth, contrast = (self.model.variables[name].values for name in ("depth", "density_contrast"))
        radius = np.sqrt(np.multiply(*half_sizes(self.model)))
        # The anomaly straight above each body.
        falloff = depth * np.minimum(radius / depth, 1) ** self.dimension
        peak = (
            4 * np.pi * GRAVITATIONAL_CONSTANT / self.dimension * np.abs(contrast * falloff).max(initial=0) / MILLIGAL
        )
        scale = np.ones(self.size)
        for name, size in {
            "position": depth,
            "northing": depth,
            "density_contrast": abs(contrast),
            "trend": peak or 1.0,
        }.items():
            if name in self.blocks:
                scale[self.blocks[name].span] = size
        return scale

    def linear(self) -> Bools:
        mask = super().linear()
        if "trend" in self.blocks:
            mask[self.blocks["trend"].span] = True
        return mask

    def inequalities(self) -> tuple[Floats, Floats]:
        """Keep each body below ground and, on a profile, in its place in the order."""
        identity = np.eye(self.size)
        upward, factor = list(self.sizes.items())[-1]
        size, depth, position = (identity[self.blocks[name].span] for name in (upward, "depth", "position"))
        cover = np.clip((depth - size) @ self.values - np.log(factor), 0, _COVER) + np.log(factor)
        ordered = position[np.argsort(position @ self.values, kind="stable")]
        order = np.empty((0, self.size)) if self.areal else ordered[:-1] - ordered[1:]
        return np.vstack([size - depth, order]), np.concatenate([-cover, np.zeros(len(order))])

    def unresolved(self, values: Floats, covariance: Floats) -> Bools:
        normals, limits = self.inequalities()
        flags = super().unresolved(values, covariance) | (normals[normals @ values > limits - 1e-6] != 0).any(axis=0)
        for name in (*self.sizes, "depth"):  # on a slope, a body can lie below the model's level and yet in the air
            flags[self.blocks[name].span] |= self.burial(values[None])["cover"][0] < 0
        return flags

    def burial(self, values: Floats) -> dict[str, Floats]:
        """Return how far each centre and each roof lie below the ground above the centre, in m, as (batch, body)."""
        depth = self.take(values, "depth")
        if self.surface is not None:
            northing = self.take(values, "northing") if self.areal else 0.0
            depth = depth + self.surface.at(self.take(values, "position"), northing)
        upward, factor = list(self.sizes.items())[-1]
        return {"depth_below_ground": depth, "cover": depth - factor * self.take(values, upward)}

    def uncertainty(self, values: Floats, covariance: Floats, unresolved: Bools) -> dict[str, xr.Variable]:
        """Add ``depth_below_ground`` and ``cover``, whose errors include that of the position under a slope."""
        variables = super().uncertainty(values, covariance, unresolved)
        covariance = np.nan_to_num(covariance)
        # A position moves by its own deviation, so that the slope is that over the places where the body may lie.
        steps = np.where(self.logarithmic, 1e-5, np.maximum(np.sqrt(np.diag(covariance)), 1e-5))
        ahead, behind = (self.burial(values + side * np.diag(steps)) for side in (1, -1))
        flagged = variables["depth_unresolved"].values
        for name, own in self.burial(values[None]).items():
            slopes = (ahead[name] - behind[name]) / (2 * steps[:, None])
            deviation = np.sqrt(np.maximum(np.einsum("pb,pq,qb->b", slopes, covariance, slopes), 0))
            vague = flagged | (deviation > UNRESOLVED * own[0])
            variables[name] = xr.Variable("body", own[0], {"units": "m"})
            variables[f"{name}_std"] = xr.Variable("body", deviation, {"units": "m"})
            variables[f"{name}_unresolved"] = xr.Variable("body", vague, {"units": "1"})
        return variables
