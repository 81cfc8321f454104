"""Sections as grids and as VTK."""

import numpy as np
import pytest
import xarray as xr

import geowb as gw

WEDGE = gw.series_model(
    gw.layered_model([100], [10, 300]), order=1, extent=(0, 1000), coefficients={"thickness": [[100, 2]]}
)


@pytest.fixture(scope="module")
def smooth():
    data = gw.simulate(WEDGE, gw.ves_survey(np.geomspace(5, 600, 12), distance=np.linspace(0, 1000, 5)), 0.03)
    return gw.invert(data, gw.smooth_model(data), error_floor=0.05)


def read_vtk(path):
    """Return the corners, (row, column, 3), and the cells' resistivity."""
    words = path.read_text().split()
    across, down = (int(words[words.index("DIMENSIONS") + k]) for k in (1, 2))
    first, cells = words.index("POINTS") + 3, words.index("resistivity") + 4
    assert words[first + 3 * across * down : first + 3 * across * down + 2] == ["CELL_DATA", words[cells - 2]]
    values = np.array(words[cells : cells + int(words[cells - 2])], float).reshape(down - 1, across - 1)
    return np.array(words[first : first + 3 * across * down], float).reshape(down, across, 3), values


@pytest.mark.parametrize("suffix", [".grd", ".asc"])
def test_a_grid_has_depth_downwards_and_blanks(smooth, tmp_path, suffix):
    grid = gw.read_grid(*gw.export(WEDGE, tmp_path / f"a{suffix}", depth=300))
    assert grid.sel(easting=[0, 1000], northing=-100, method="nearest").values == pytest.approx([300, 10])
    grid = gw.read_grid(*gw.export(smooth, tmp_path / f"b{suffix}", depth=1500))
    assert grid.isel(northing=0).isnull().all() and grid.isel(northing=-1).notnull().all()


def test_netcdf_holds_the_flags_on_depth_and_distance(smooth, tmp_path):
    with xr.open_dataset(*gw.export(smooth, tmp_path / "a.nc"), engine="scipy") as grid:
        np.testing.assert_allclose(grid.resistivity, gw.evaluate(smooth, grid.distance, grid.depth).resistivity)
        assert grid.resistivity_unresolved.dims == ("depth", "distance")


def test_vtk_holds_the_model_s_own_cells(smooth, tmp_path):
    corners, values = read_vtk(*gw.export(WEDGE, tmp_path / "a.vtk"))
    np.testing.assert_allclose(corners[1, [0, -1]], [[0, 0, -50], [1000, 0, -200]])
    np.testing.assert_allclose(values[:, 0], [10, 300])
    corners, values = read_vtk(*gw.export(smooth, tmp_path / "b.vtk"))
    np.testing.assert_allclose(values, smooth["model"].resistivity[: len(values)], rtol=1e-6)
    np.testing.assert_allclose(-corners[:-1, 0, 2], smooth["model"].top[: len(values)])


def test_what_is_not_a_section_is_refused(tmp_path):
    with pytest.raises(gw.GeowbError, match="A section also goes to"):
        gw.export(gw.layered_model([10], [1, 2]), tmp_path / "a.vtk")
    with pytest.raises(gw.GeowbError, match="name must be one of 'resistivity'"):
        gw.export(WEDGE, tmp_path / "a.grd", name="vs")
