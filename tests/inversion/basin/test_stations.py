"""Grids with blanks, scattered and repeated stations, profiles, and real surveys."""

import numpy as np
import pytest
import xarray as xr

import geowb as gw
from geowb.models.basin.model import along


def scattered(count, size, heights=0):
    random = np.random.default_rng(5)
    return gw.gravity_survey(*random.uniform(0, [200 * size, 200 * (size - 1), heights], (count, 3)).T)


@pytest.mark.parametrize("solver", ["linearized", "bott", "gradient", "pointwise"])
def test_blanks_are_not_data(hollow, measure, error, solver):
    truth = hollow()
    data = measure(truth)
    blank = (abs(data.easting - 1200) < 300) & (abs(data.northing - 1400) < 300)
    result = gw.invert_basin(data.where(~blank), solver=solver)
    assert result["predicted/gravity"].attrs["data_used"] == data.gravity.size - 9
    assert error(result, truth) < 60
    spread = result["model"]["depth_std"]
    assert spread.where(blank).mean() > spread.where(~blank).mean()


def test_a_table_on_a_lattice_and_a_flipped_grid_are_the_same_grid(hollow, measure):
    data = measure(hollow(10))
    table = data.to_dataframe().reset_index().sample(frac=1, random_state=0)
    stations = gw.gravity_survey(table.easting, table.northing)
    stations = stations.copy(data={name: table[name].values for name in stations})
    flipped = data.isel(northing=slice(None, None, -1))
    grid, *others = (gw.invert_basin(one, damping=50, samples=0)["model"]["depth"] for one in (data, stations, flipped))
    assert others[1].northing.equals(flipped.northing.reset_coords(drop=True))
    for other in others:
        assert abs(other - grid).max() < 0.1


@pytest.mark.parametrize(("size", "spacing"), [(14, None), (14, 250), (28, 200)])
def test_scattered_stations_at_uneven_heights(hollow, measure, error, size, spacing):
    truth = hollow(size, rim=-30)
    result = gw.invert_basin(measure(truth, scattered(size**2, size, 30)), spacing=spacing, ground=0, samples=0)
    assert error(result, truth) < 15
    assert np.diff(result["model"]["easting"])[0] == pytest.approx(spacing or 190, rel=0.06)


def test_repeated_stations_count_as_their_mean(hollow, measure):
    data = measure(hollow(8), scattered(70, 8))
    twice = xr.concat([data.assign(gravity=data.gravity + shift) for shift in (-0.01, 0.01)], "station")
    once = data.assign(gravity_error=data.gravity_error / np.sqrt(2))
    first, second = (gw.invert_basin(one, damping=30, samples=0)["model"]["depth"] for one in (twice, once))
    xr.testing.assert_allclose(first, second, atol=1)


@pytest.mark.parametrize("solver", ["linearized", "bott", "gradient", "pointwise"])
def test_a_profile_is_inverted_for_endless_prisms(surface, measure, error, solver):
    truth = gw.basin_model(surface(np.maximum(300 * np.cos(np.linspace(-2, 2, 41)), 0), 100))
    data = measure(truth, gw.gravity_survey(truth.easting), noise=0.01)
    result = gw.invert_basin(data, wells={"easting": [2000], "depth": [300]}, solver=solver)
    assert result["model"]["depth"].dims == ("easting",)
    assert error(result, truth) < 15


def test_stations_along_a_line_are_projected_with_their_wells(surface, measure, error):
    truth = gw.basin_model(surface(200 * np.sin(np.linspace(0, np.pi, 31)) ** 2, 100))
    data = measure(truth, gw.gravity_survey(truth.easting), noise=0.01)
    data = data.assign_coords(northing=4e6 + 0.8 * data.easting, easting=5e5 + 0.6 * data.easting)
    wells = {"easting": [5e5 + 900 + 40], "northing": [4e6 + 1200 - 30], "depth": [200]}
    with pytest.warns(gw.GeowbWarning, match="follow one line"):
        result = gw.invert_basin(data, wells=wells)
    assert error(result, truth) < 5
    assert result["model"]["depth_known"].values.nonzero()[0] == 15
    np.testing.assert_allclose(gw.simulate(result, data).gravity, result["predicted/gravity"]["gravity"])
    with pytest.raises(gw.GeowbError, match="cannot give a map"):
        gw.invert_basin(data, profile=False)


def test_elevations_are_taken_for_the_ground_and_said_so(hollow, measure):
    data = measure(hollow(8), scattered(60, 8))
    high = data.assign_coords(height=("station", 500 + np.arange(60.0)))
    with pytest.warns(gw.GeowbWarning, match="elevations of the ground"):
        found = gw.invert_basin(high, samples=0)
    xr.testing.assert_allclose(found["model"]["depth"], gw.invert_basin(data, samples=0)["model"]["depth"])


def test_data_that_cannot_give_a_basin_are_refused(hollow, measure):
    data = measure(hollow(8))
    for given, options, message in (
        (gw.papers.basin.survey(hollow(8)), {}, "all NaN"),
        (measure(hollow(8), scattered(2, 8)), {}, "three places"),
        ({"a": data, "b": data}, {}, "one dataset"),
        (gw.mt_survey([1]), {}, "one dataset"),
        (data.assign_coords(easting=data.easting + 5e5), {"start": hollow(8)}, "No station lies over"),
        (data, {"start": hollow(8), "spacing": 100}, "already has its cells"),
    ):
        with pytest.raises(gw.GeowbError, match=message):
            gw.invert_basin(given, **options)


def test_bern_trough_is_found_without_its_drillings(field):
    path = field / "basin_bern_GPL" / "initial_input_bern1.txt"
    data = gw.read_gravity(path, columns={"gravity": "Residual anomaly"})
    result = gw.invert_basin(data, -300, profile=True, ground="stations")
    depth = result["model"]["depth"]
    drilling = along(result["model"].attrs["line"], 2598777, 1199089)
    assert result.attrs["rms_residual"] <= 0.12
    assert abs(depth.idxmax() - drilling) <= 200
    assert 230 <= depth.max() <= 330


def test_clear_lake_goes_from_file_to_map(field, tmp_path):
    path = field / "gravity_clear_lake" / "groundGrav_Combined_zEllipsoid_Full.csv"
    data = gw.read_gravity(path, columns={"gravity": "ISO"})
    with pytest.warns(gw.GeowbWarning, match="does not fit"):  # it is a volcanic field, and no basin
        result = gw.invert_basin(data, spacing=2500, ground="stations", samples=0)
    assert result["predicted/gravity"].attrs["data_used"] == 2929
    assert result.attrs["rms_residual"] < data.gravity.std() / 3
    assert result.attrs["verdict"] == "misfits"
    gw.write_grid(result, tmp_path / "depth.nc")
    grid = gw.read_grid(tmp_path / "depth.nc")
    np.testing.assert_allclose(grid, result["model"]["depth"])
    assert grid.attrs["crs"] == data.attrs["crs"]
