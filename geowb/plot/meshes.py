"""The mesh of the 2D magnetotelluric response."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from .._checks import number
from .._types import Floats
from ..errors import GeowbError
from ..inversion.experiment import Experiment
from ..methods.registry import DataLike
from ..models.kinds import ModelLike, as_model
from ..models.sections import evaluate
from . import style
from .canvas import Figure, Target, show


def mesh(
    source: ModelLike,
    survey: DataLike | None = None,
    *,
    frequency: float | None = None,
    refine: float | None = None,
    depth: float | None = None,
    ax: Target = None,
) -> Figure | None:
    """Plot the cells on which ``forward="2d"`` solves one frequency: all of them, and those under the sites.

    Parameters
    ----------
    source
        The result of a 2D fit, which holds its last mesh; or any section, with `survey`.
    survey
        The MT survey or data for which to make the mesh. Nothing is solved.
    frequency
        In Hz. The nearest frequency of the survey is shown, by default the middle one. Each has its own mesh rows.
    refine
        As in `simulate`, with `survey`.
    depth
        The depth at which the close-up view ends, in m. By default it shows every boundary that the mesh reaches.

    Examples
    --------
    >>> paper = gw.papers.mt_series
    >>> gw.plot.mesh(paper.true_model(), paper.survey(), frequency=1).savefig("mesh.png")
    """
    model, meshes = _mesh_of(source, survey, refine)
    logarithms = np.log(meshes["frequency"].values)
    wanted = np.median(logarithms) if frequency is None else np.log(number("frequency", frequency, positive=True))
    chosen = meshes.isel(frequency=int(np.abs(logarithms - wanted).argmin()))
    across, down = (chosen[name].values[chosen[name].notnull().values] for name in ("distance_edges", "depth_edges"))
    columns, sites = evaluate(model, (across[:-1] + across[1:]) / 2), chosen["site_distance"].values
    if depth is None:
        bases = columns["depth"].values[:-1]
        depth = min(1.4 * bases.max(), down[-1]) if bases.size else down[-1] / 4
    depth = number("depth", depth, positive=True)
    margin = 0.15 * np.ptp(sites) or depth
    draw = partial(_draw, across, down, columns, sites, style.log_colours(columns["resistivity"].values))

    def whole(ax: Axes) -> None:
        draw(ax, (across[0], across[-1]), (down[-1], -down[-1] / 2), colorbar=False)
        rows, air = (down > 0).sum(), (down < 0).sum()
        style.title(ax, f"{chosen['frequency'].item():.3g} Hz: {across.size - 1} strips, {rows} rows, {air} of air")

    def close(ax: Axes) -> None:
        draw(ax, (sites.min() - margin, sites.max() + margin), (depth, -0.12 * depth), colorbar=True)
        style.title(ax, "Under the sites")

    return show([whole, close], ax, size=(10.5, 3.6))


def _mesh_of(source: ModelLike, survey: DataLike | None, refine: float | None) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the section, with its extent, and the mesh of its first MT dataset."""
    model = as_model(source, "source")
    if survey is not None:
        experiment = Experiment(survey, model, "2d", 1.0 if refine is None else refine)
        forward = next(part.forward for part in experiment.parts if part.method.name == "mt")
        return experiment.layout.model, forward.describe()["mesh"]
    if not isinstance(source, xr.DataTree) or "mesh" not in source.children:
        raise GeowbError("source holds no mesh. Pass a result of invert(forward='2d'), or a section and its survey.")
    if refine is not None:
        raise GeowbError("refine cannot change the mesh that a result holds. Pass the survey too, for a new one.")
    return model, source["mesh"].leaves[0].to_dataset()


def _draw(
    across: Floats,
    down: Floats,
    columns: xr.Dataset,
    sites: Floats,
    norm: Normalize,
    ax: Axes,
    distances: tuple[float, float],
    depths: tuple[float, float],
    colorbar: bool,
) -> None:
    """Colour each strip's layers as the solver uses them, with boundaries that cut the cells."""
    bases = np.fmin(np.vstack([np.zeros(across.size - 1), columns["depth"].values]), down[-1])
    corners = np.repeat(bases, 2, axis=1)
    places = np.broadcast_to(np.repeat(across, 2)[1:-1], corners.shape)
    values = np.repeat(columns["resistivity"].values, 2, axis=1)[:, :-1]
    colours = ax.pcolormesh(places, corners, values, cmap=style.SEQUENTIAL, norm=norm, rasterized=True)
    ax.vlines(across, down[0], down[-1], color="0.55", linewidth=0.4, gid="strips")
    ax.hlines(down, across[0], across[-1], color="0.55", linewidth=0.4, gid="rows")
    ax.plot(sites, np.zeros(sites.size), marker=7, markersize=5, linestyle="none", color=style.TRUTH)
    ax.set(xlim=distances, ylim=depths)
    style.length_axis(ax, "x", "distance", distances[1] - distances[0])
    style.length_axis(ax, "y", "depth", depths[0])
    if colorbar:
        style.colour_bar(ax, colours, style.label("resistivity", "ohm m"))
