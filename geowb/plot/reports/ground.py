"""What stands on a section: the real ground, the names of the sites, and boreholes."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Transform
from numpy.typing import ArrayLike

from ..._types import Floats
from ...models.soft_constraints import constraints_of
from .. import style
from ..sources import DataFit
from .typesetting import Font, plain

# Each pair is a coordinate along the line, and the elevation there.
_HEIGHTS = (("distance", "elevation"), ("source", "source_elevation"), ("receiver", "receiver_elevation"))
_NAMES = Font(6.5)
_LONGEST_NAME = 10
_MOST_NAMES = 60


def ground_of(fits: list[DataFit]) -> Floats | None:
    """Return increasing distances and the elevations there (m), if the data hold any."""
    pairs = [
        np.reshape([each.values for each in xr.broadcast(fit.observed[along], fit.observed[up])], (2, -1))
        for fit in fits
        for along, up in _HEIGHTS
        if along in fit.observed.variables and up in fit.observed.variables
    ]
    # A dataset whose elevations are all 0 has none.
    points = np.hstack([np.empty((2, 0)), *(pair for pair in pairs if np.nan_to_num(pair[1]).any())])
    points = points[:, np.isfinite(points).all(axis=0)]
    distance, place = np.unique(points[0], return_inverse=True)
    return np.array([distance, np.bincount(place, points[1]) / np.bincount(place)]) if distance.size else None


class _BelowGround(Transform):
    """Turns distance and depth into distance and elevation."""

    input_dims = output_dims = 2

    def __init__(self, ground: Floats) -> None:
        super().__init__()
        self._ground = ground

    def transform_non_affine(self, values: ArrayLike) -> Floats:
        x, depth = np.asarray(values, float).T
        return np.column_stack([x, np.interp(x, *self._ground) - depth])


def lay_on_ground(ax: Axes, ground: Floats, depth: float) -> None:
    """Hang a section that is drawn down to `depth` (m) from the `ground`, and show elevations on its axis."""
    left, right = ax.get_xlim()
    x = np.union1d([left, right], np.clip(ground[0], left, right))
    surface, hung = np.interp(x, *ground), _BelowGround(ground) + ax.transData
    for artist in (*ax.lines, *ax.collections):
        if artist.get_transform() == ax.transData:
            artist.set_transform(hung)
    for sites in (line for line in ax.lines if line.get_transform() == ax.get_xaxis_transform()):
        sites.set(ydata=np.interp(np.asarray(sites.get_xdata(), float), *ground), transform=ax.transData, zorder=4)
    low, high = surface.min() - depth, surface.max() + 0.06 * (depth + np.ptp(surface))
    for outside in ((surface, high), (low, surface - depth)):
        ax.fill_between(x, *outside, color="white", linewidth=0, zorder=2.1)
    ax.plot(x, surface, color=style.TRUTH, linewidth=0.8, zorder=2.2, gid="ground")
    ax.set(xlim=(left, right), ylim=(low, high))
    style.length_axis(ax, "y", "elevation", high - low)


def draw_boreholes(ax: Axes, model: xr.Dataset) -> None:
    """Draw a line down to each known depth of a boundary, with a bar at that depth."""
    known = [each for each in constraints_of(model) if each.name == "depth" and each.distance is not None]
    halo, limits = [withStroke(linewidth=3, foreground="white")], (ax.get_xlim(), ax.get_ylim())
    for k, each in enumerate(known):
        marks: dict[str, Any] = {"marker": "_", "markevery": [1], "markersize": 8, "label": None if k else "borehole"}
        ax.plot(np.full(2, each.distance), [limits[1][1], each.value], "k", path_effects=halo, gid="borehole", **marks)
    ax.set(xlim=limits[0], ylim=limits[1])
    style.legend(ax, "lower right")


def name_sites(ax: Axes, fits: list[DataFit]) -> None:
    """Write the names of the sites above the section, and lift its title over them."""
    names = {
        float(place): style.literal(style.shortened(plain(name), _LONGEST_NAME))
        for fit in fits
        if fit.sounding_dim in fit.observed.dims and "distance" in fit.observed.coords
        for name, place in zip(fit.observed[fit.sounding_dim].values, np.ravel(fit.observed["distance"]), strict=False)
    }
    places = sorted(place for place in names if ax.get_xlim()[0] <= place <= ax.get_xlim()[1])
    if not places:
        return
    for place in places[:: -(-len(places) // _MOST_NAMES)]:
        text = ax.annotate(names[place], (place, 1), (0, 6), ax.get_xaxis_transform(), "offset points", gid="site")
        text.set(size=_NAMES.size, rotation=90, ha="center", va="bottom", in_layout=False)
    lift = 11 + 72 * max(map(_NAMES.width, names.values()))
    ax.set_title(ax.get_title("left"), loc="left", fontsize=style.TEXT + 0.5, y=1.0, pad=lift)
