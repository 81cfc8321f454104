"""Sections for other programs: as a regular grid, and as VTK for ParaView."""

from pathlib import Path

import numpy as np
import xarray as xr

from .._checks import choice, number
from .._constants import GRID_DIMS
from .._types import Floats
from ..errors import GeowbError
from ..models.kinds import layout_of
from ..models.layering import LayerLayout
from ..models.sections import evaluate
from .atomic import replace_file
from .grids.files import write_grid

_ACROSS, _DOWN = 400, 200  # intervals of a grid
_MOST_SQUARES = 5000  # along a grid whose cells must be square
_FITTED = ("", "_std", "_sensitivity", "_unresolved")


def is_section(model: xr.Dataset | xr.DataTree) -> bool:
    """Return whether `model` is made of layers that change along a profile."""
    return model.attrs.get("kind") == "series" or (model.attrs.get("kind") == "smooth" and "distance" in model.dims)


def write_section(model: xr.Dataset, target: Path, name: str | None, depth: float | None) -> None:
    """Write a section down to `depth` (m), in the form that the suffix of `target` names."""
    layout = layout_of(model)
    assert isinstance(layout, LayerLayout)
    if "extent" not in model.attrs and layout.kind == "series":
        raise GeowbError("This section has no extent. Fit it first, or pass extent=(start, end) to series_model.")
    names = [own for own in layout.blocks if own != "thickness"]
    choice("name", name or names[0], names)
    # A smooth section's grid ends with the columns that are seen in their top quarter. The others only pad the line.
    unseen = np.atleast_2d(layout.model.get(f"{name or names[0]}_unresolved", np.zeros((1, layout.terms), bool)))
    padding = unseen[: max(len(unseen) // 4, 1)].all(axis=0)
    own = np.flatnonzero(~padding) if layout.kind == "smooth" else np.empty(0, int)
    first, last = layout.basis.nodes[[own[0], own[-1] + 1]] if own.size else layout.basis.extent
    distance = np.linspace(first, last, _ACROSS + 1)
    bottom = _bottom(layout, distance) if depth is None else number("depth", depth, positive=True)
    if target.suffix.lower() == ".vtk":
        edges = layout.basis.nodes if layout.basis.name == "cells" else distance
        return replace_file(target, _vtk(layout.model, edges, bottom, [name] if name else names).encode())
    depths = np.linspace(0, bottom, _DOWN + 1)
    if target.suffix.lower() == ".asc":
        size = max(min(np.ptp(distance) / _ACROSS, bottom / _DOWN), max(np.ptp(distance), bottom) / _MOST_SQUARES)
        distance, depths = (size * np.arange(max(round(span / size), 1) + 1) for span in (last - first, bottom))
        distance += first
    grid = evaluate(model, distance, depths)
    if target.suffix.lower() == ".nc":
        return replace_file(target, bytes(grid.to_netcdf(engine="scipy")))
    values = grid[name or names[0]]
    if f"{values.name}_unresolved" in grid:
        values = values.where(~grid[f"{values.name}_unresolved"])
    axes = dict(zip(GRID_DIMS, (-depths, distance), strict=True))
    return write_grid(xr.DataArray(values.values, axes, GRID_DIMS, values.name, values.attrs), target)


def _bottom(layout: LayerLayout, distance: Floats) -> float:
    """Return a depth (m) that holds all boundaries, or all that the data see of a smooth model."""
    if "depth_of_investigation" in layout.model.variables:
        return float(max(layout.model["depth_of_investigation"].max(), layout.model["thickness"][0]))
    bases = evaluate(layout.model, distance)["depth"].values[:-1]
    return 1.35 * float(bases.max()) if bases.size else float(np.ptp(distance)) / 4


def _vtk(model: xr.Dataset, edges: Floats, bottom: float, names: list[str]) -> str:
    """Return a structured grid in VTK's legacy text format: x is the distance and z is minus the depth, in m.

    Each cell is one layer in one column, so no boundary is blurred by resampling.
    """
    middles = (edges[:-1] + edges[1:]) / 2
    cells, bases = evaluate(model, middles), evaluate(model, edges)["depth"].values[:-1]
    if model.attrs["kind"] == "smooth":
        cells = model
    depths = np.minimum(np.vstack([np.zeros(edges.size), bases, np.full(edges.size, bottom)]), bottom)
    layers = int((depths[:-1] < bottom).any(axis=1).sum())
    points = np.stack(np.broadcast_arrays(edges, 0.0, 0.0 - depths[: layers + 1]), axis=-1).reshape(-1, 3)
    lines = ["# vtk DataFile Version 3.0", "geowb section", "ASCII", "DATASET STRUCTURED_GRID"]
    lines += [f"DIMENSIONS {edges.size} {layers + 1} 1", f"POINTS {len(points)} double"]
    lines += [" ".join(f"{value:.10g}" for value in point) for point in points]
    arrays = {key: cells[key].values[:layers] for name in names for end in _FITTED if (key := name + end) in cells}
    lines += [f"CELL_DATA {layers * middles.size}", f"FIELD properties {len(arrays)}"]
    for key, values in arrays.items():
        lines.append(f"{key} 1 {values.size} double")
        # VTK's text reader stops at "nan", which is the deviation of a property that no data sense.
        lines += [f"{value:.8g}" for value in np.nan_to_num(values.astype(float), nan=-1).ravel()]
    return "\n".join(lines) + "\n"
