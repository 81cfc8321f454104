"""Buried horizontal cylinders and spheres, with an optional regional trend."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import count, number, numbers
from .._constants import GRAVITATIONAL_CONSTANT, MILLIGAL
from .._types import Bools, Floats
from ..errors import GeowbError
from .layout import Layout
from .properties import PROPERTIES, check_contrast

DIMENSIONS = {"cylinder": 2, "sphere": 3}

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


def body_model(kind: str, given: dict[str, Any], trend: int | Sequence[float] | None, ground: float) -> xr.Dataset:
    """Make bodies of either `kind` from their `given` properties."""
    values = {name: numbers(name, value, positive=PROPERTIES[name].logarithmic) for name, value in given.items()}
    size = max(array.size for array in values.values())
    for name, array in values.items():
        if array.size not in (1, size):
            raise GeowbError(f"{name} has {array.size} values for {size} bodies. Give one, or one each.")
        values[name] = np.resize(array, size)
    check_contrast(values["density_contrast"])
    for body in np.flatnonzero(values["radius"] > values["depth"]):
        raise GeowbError(
            f"Body {body + 1} reaches above ground: its radius is {values['radius'][body]:g} m and its centre "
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


def _trend(trend: int | Sequence[float], areal: bool) -> tuple[Floats, np.ndarray]:
    """Return the coefficients, and each term's powers of easting and northing."""
    given = None if isinstance(trend, Integral) or np.ndim(trend) == 0 else numbers("trend", trend)
    order = count("trend", trend, minimum=0) if given is None else given.size - 1
    powers = np.array([(total - north, north) for total in range(order + 1) for north in range(total * areal + 1)])
    return (np.zeros(len(powers)), powers) if given is None else (given, powers[: given.size])


class BodyLayout(Layout):
    """The parameters of bodies. Positions are scaled by the starting depth, and the trend by the bodies' anomaly."""

    names = ("radius", "depth", "position", "northing", "density_contrast", "trend")

    def __init__(self, model: xr.Dataset, extent: tuple[float, float] | None = None) -> None:
        if any(name not in model or model[name].dims != ("body",) for name in self.names[:3]):
            raise GeowbError("The model has lost its radius, depth or position on ('body',). Pass one whole model.")
        self.areal = "northing" in model
        self.dimension = DIMENSIONS[model.attrs["kind"]]
        if "trend" in model and "trend_origin" not in model.attrs and extent:
            origin = np.array([np.mean(extent), model["northing"].values.mean() if self.areal else 0.0])
            model = model.assign_attrs(trend_origin=origin, trend_length=float(np.ptp(extent) / 2 or 1.0))
        super().__init__(model)
        if extent:  # a body further away than this only mimics a trend
            length = max(np.ptp(extent), 2 * model["depth"].values.max())
            self.ranges = {"depth": (1e-4 * length, 2 * length), "position": (extent[0] - length, extent[1] + length)}

    def trend_terms(self, easting: Floats, northing: Floats) -> Floats:
        """Return each term of the trend at each place, shaped (place, term)."""
        origin, length = self.model.attrs["trend_origin"], self.model.attrs["trend_length"]
        east, north = (easting[:, None] - origin[0]) / length, (northing[:, None] - origin[1]) / length
        return east ** self.model["easting_power"].values * north ** self.model["northing_power"].values

    def scale(self) -> Floats:
        radius, depth, contrast = (
            self.model.variables[name].values for name in ("radius", "depth", "density_contrast")
        )
        # The anomaly straight above each body.
        falloff = depth * np.minimum(radius / depth, 1) ** self.dimension
        peak = 4 * np.pi * GRAVITATIONAL_CONSTANT / self.dimension * np.abs(contrast * falloff).max() / MILLIGAL
        scale = np.ones(self.size)
        for name, size in {
            "position": depth,
            "northing": depth,
            "density_contrast": abs(contrast),
            "trend": peak,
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
        radius, depth, position = (identity[self.blocks[name].span] for name in self.names[:3])
        cover = np.clip((depth - radius) @ self.values, 0, _COVER)
        ordered = position[np.argsort(position @ self.values, kind="stable")]
        order = np.empty((0, self.size)) if self.areal else ordered[:-1] - ordered[1:]
        return np.vstack([radius - depth, order]), np.concatenate([-cover, np.zeros(len(order))])

    def unresolved(self, values: Floats, covariance: Floats) -> Bools:
        normals, limits = self.inequalities()
        return super().unresolved(values, covariance) | (normals[normals @ values > limits - 1e-6] != 0).any(axis=0)
