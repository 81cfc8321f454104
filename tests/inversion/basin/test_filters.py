"""Filters against the fields that they stand for, and inversion through them."""

import numpy as np
import pytest
from scipy import ndimage

import geowb as gw

AXIS = np.arange(-32, 33) * 100.0
SPHERE = {"radius": [100], "depth": [300], "position": [0], "northing": [0], "density_contrast": -400}


def sphere(height=0.0):
    return gw.simulate(gw.sphere_model(**SPHERE), gw.gravity_grid(AXIS, AXIS, height))


def test_upward_continuation_is_the_field_higher_up():
    higher = sphere(200).gravity.values
    np.testing.assert_allclose(gw.filter_gravity(sphere(), upward=200).gravity, higher, atol=0.01 * np.ptp(higher))


def test_derivative_is_taken_downward():
    expected, found = (
        (sphere(49).gravity.values - sphere(51).gravity.values) / 2,
        gw.filter_gravity(sphere(50), derivative=1),
    )
    np.testing.assert_allclose(found.gravity, expected, atol=0.005 * np.ptp(expected))
    assert found.gravity.units == found.gravity_error.units == "mGal/m"


@pytest.mark.parametrize(("wavelength", "gain"), [(200, 0), (800, 0.5), (3200, 1), (12_800, 0.5), (51_200, 0)])
def test_band_passes_half_at_its_ends(wavelength, gain):
    data = gw.gravity_survey(50 * (np.arange(1024) + 0.5))
    data.gravity.values[:] = np.cos(2 * np.pi * data.easting / wavelength)
    np.testing.assert_allclose(gw.filter_gravity(data, band=(800, 12_800)).gravity, gain * data.gravity, atol=0.01)


def test_kernel_is_a_convolution_and_carries_errors():
    kernel, data = np.arange(15.0).reshape(3, 5), sphere().isel(easting=slice(20, 40))
    data.gravity_error.values[:] = 0.1
    found = gw.filter_gravity(data, kernel=kernel)
    np.testing.assert_allclose(found.gravity, ndimage.convolve(data.gravity.values, kernel), atol=1e-12)
    np.testing.assert_allclose(found.gravity_error, 0.1 * np.linalg.norm(kernel))


def test_simulate_repeats_the_filter_with_its_blanks_after_saving(hollow, measure, tmp_path):
    truth = hollow()
    raw = measure(truth, noise=0)
    filtered = gw.filter_gravity(raw.where(raw.easting + raw.northing > 500), derivative=1, band=(600, None))
    assert filtered.gravity.isnull().sum() == 6
    gw.save(filtered, tmp_path / "filtered.nc")
    again = gw.simulate(truth, gw.load(tmp_path / "filtered.nc").where(raw.easting < 2000))
    np.testing.assert_allclose(again.gravity.where(filtered.gravity.notnull()), filtered.gravity, atol=1e-12)
    assert again.gravity.units == "mGal/m"


def test_scattered_stations_are_gridded_on_request():
    data = gw.gravity_survey([0, 900, 0, 0], [0, 0, 900, 900])
    data.gravity.values[:] = [0, 9, 17, 19]
    with pytest.raises(gw.GeowbError, match="spacing="):
        gw.filter_gravity(data, kernel=[[1]])
    grid = gw.filter_gravity(data, kernel=[[1]], spacing=300).gravity
    assert grid.sel(easting=300, northing=300) == pytest.approx(9)
    assert grid.isnull().sum() == 6


@pytest.mark.parametrize("recipe", [{"upward": 200}, {"derivative": 1}, {"band": (600, 4000)}, {"kernel": [[1, 2, 0]]}])
def test_filtered_data_give_the_same_basin(hollow, measure, error, recipe):
    truth = hollow()
    data = gw.filter_gravity(measure(truth), **recipe)
    assert error(gw.invert_basin(data, wells=gw.papers.basin.wells(truth, 4), samples=0), truth) < 10


def test_wells_hold_the_level_that_a_filter_removes_on_a_large_map(hollow, measure):
    truth = hollow(32)
    data = gw.filter_gravity(measure(truth), derivative=1)
    model = gw.invert_basin(data, wells=gw.papers.basin.wells(truth, 3), samples=0)["model"]
    assert abs((model["depth"] - truth["depth"]).mean()) < 5


def test_what_a_filter_has_removed_cannot_be_asked_for(hollow, measure):
    data = gw.filter_gravity(measure(hollow()), derivative=1)
    with pytest.raises(gw.GeowbError, match="wells or a start"):
        gw.invert_basin(data)
    with pytest.raises(gw.GeowbError, match="Leave out regional"):
        gw.invert_basin(data, wells=gw.papers.basin.wells(hollow()), regional=0)
    with pytest.raises(gw.GeowbError, match="cut or reordered"):
        gw.invert_basin(data.isel(easting=slice(2, None)), start=200)
    with pytest.raises(gw.GeowbError, match="filtered already"):
        gw.filter_gravity(data, upward=1)


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ({}, "No filter"),
        ({"upward": -5}, "upward must be at least 0"),
        ({"band": (900, 300)}, "wrong way round"),
        ({"band": 900}, "shortest and the longest"),
        ({"kernel": [[1, 1]]}, "odd number"),
        ({"kernel": np.ones((5, 5))}, "larger than"),
    ],
)
def test_bad_filters_are_refused(recipe, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.filter_gravity(gw.gravity_grid([0, 1, 2], [0, 1, 2]), **recipe)
