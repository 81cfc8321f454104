import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import geowb as gw

DEGREES = "lon,lat,g (mGal)\n15,45,1\n15.01,45.01,2\n"


def read(text, **keywords):
    return gw.read_gravity(text.encode(), **keywords)


def test_a_profile_is_what_the_constructor_gives():
    expected = gw.gravity_survey([0, 500])
    expected.gravity[:], expected.gravity_error[:] = [-0.012, 0.03], 0.004
    data = read("Distance (km),Anomaly (microgal),Error\n0,-12,4\n0.5,30,4\n")
    xr.testing.assert_allclose(data, expected)
    assert all(data[name].attrs == expected[name].attrs for name in expected.variables)


def test_milligal_or_microgal():
    assert "taken as mGal" in read("x,g\n0,0.012\n18,0.03\n").attrs["notes"]
    with pytest.warns(gw.GeowbWarning, match="could be microgal.*units="):
        read("x,g\n0,12\n1000,40\n")
    with pytest.raises(gw.GeowbError, match=r"suggests microgal.*units="):
        read("x,g\n0,12\n18,40\n")
    assert_allclose(read("x,g\n0,12\n18,40\n", units={"gravity": "µGal"}).gravity, [0.012, 0.04])
    assert_allclose(read("# values in microgal\nx,g,std\n0,12,3\n18,40,3\n").gravity_error, 0.003)


def test_a_gradient():
    assert_allclose(read("x,Uxz (E)\n0,12\n18,40\n").gravity_gradient, [12e-9, 40e-9])


def test_repeated_stations_are_kept_and_can_be_selected():
    data = read("Station,x,y,g (mGal)\nA,0,0,1\nA (2),9,0,2\nA,0,0,3\n")
    assert data.station.values.tolist() == ["A", "A (2)", "A (3)"]
    assert data.gravity.sel(station="A (3)") == 3
    assert "repeat" in data.attrs["notes"]


def test_degrees_are_projected_and_the_projection_recorded():
    data = read(DEGREES)
    assert data.attrs["crs"] == "EPSG:32633"
    # on the central meridian: 500 km, and 0.9996 of the 4,984,944.4 m arc from the equator to 45°
    assert_allclose([data.easting[0], data.northing[0]], [500_000, 0.9996 * 4_984_944.4], atol=0.1, rtol=0)
    assert_allclose(data.longitude, [15, 15.01])


@pytest.mark.parametrize(
    ("rows", "ends"),
    [
        ("179.99,-17,1\n-179.99,-17,2", (179.99, -17, -179.99, -17)),
        ("359.9,51,1\n0.1,51,2", (-0.1, 51, 0.1, 51)),
        ("0°07'30\"W,51:30:00,1\n0 7.5 E,N51°36′,2", (-0.125, 51.5, 0.125, 51.6)),
        ("10,-85,1\n12,-85,2", (10, -85, 12, -85)),
    ],
)
def test_projected_distances_are_true(rows, ends):
    data = read(f"Longitude,Latitude,g (mGal)\n{rows}\n")
    length = np.hypot(np.ptp(data.easting.values), np.ptp(data.northing.values))
    assert_allclose(length, pyproj.Geod(ellps="WGS84").inv(*ends)[2], rtol=5e-3)


def test_a_running_number_is_not_a_northing():
    assert "northing" not in read("N°,X,g (mGal)\n1,0,1\n2,5,2\n").coords
    with pytest.warns(gw.GeowbWarning, match="only counts the rows"):
        assert "northing" not in read("N,X,g (mGal)\n1,0,1\n2,5,2\n").coords
    with pytest.warns(gw.GeowbWarning, match="No northing was found"):
        read("Easting,Hoch,g (mGal)\n500000,4000000,1\n500100,4000000,2\n")


def test_a_distance_beside_map_positions_can_be_chosen():
    content = "Distance,X,Y,g (mGal)\n0,5,6,1\n10,11,14,2\n"
    assert "northing" in read(content).coords
    for name in ("distance", "easting"):
        profile = read(content, columns={name: "Distance"})
        assert "northing" not in profile.coords and profile.easting[1] == 10


def test_a_west_longitude_under_its_header():
    assert_allclose(read("Long W,Lat N,g (mGal)\n122.9,38.4,1\n122.8,38.5,2\n").longitude, [-122.9, -122.8])


def test_degrees_called_x_and_y_are_not_taken_as_metres():
    content = DEGREES.replace("lon,lat", "x,y")
    with pytest.raises(gw.GeowbError, match="look like degrees"):
        read(content)
    assert read(content, columns={"longitude": "x", "latitude": "y"}).equals(read(DEGREES))
    assert read(content.replace("x,y", "x (deg),y (°)")).equals(read(DEGREES))
    assert read(content, units={"easting": "m"}).easting[0] == 15


@pytest.mark.parametrize(
    ("content", "crs", "message"),
    [
        ("lon,lat,g\n38,-122,1\n", None, "row 2: .*swapped"),
        ("lon,g\n38,1\n", None, "no latitude"),
        (DEGREES, "EPSG:4326", "projection in metres"),
        (DEGREES, "EPSG:2227", "projection in metres"),
        (DEGREES, "Hungary-ish", "not a known projection"),
        (DEGREES, gw.gravity_survey([0]), "record no projection"),
    ],
)
def test_bad_positions_and_projections(content, crs, message):
    with pytest.raises(gw.GeowbError, match=message):
        read(content, crs=crs)


def test_a_projection_far_from_the_stations_is_warned_of():
    with pytest.warns(gw.GeowbWarning, match="distorts distances"):
        read(DEGREES, crs="EPSG:32628")


def test_wells_share_the_stations_projection():
    data = read(DEGREES, crs="EPSG:32632")
    wells = gw.read_wells(b"lon,lat,depth\n15.01,45.01,0\n", crs=data)
    assert wells.attrs["crs"] == "EPSG:32632"
    assert_allclose([wells.easting[0], wells.northing[0]], [data.easting[1], data.northing[1]])


def test_wells_given_by_elevation():
    content = b"x,y,Bedrock elevation\n0,10,400\n900,0,480\n"
    with pytest.raises(gw.GeowbError, match="ground="):
        gw.read_wells(content)
    assert_allclose(gw.read_wells(content, ground=500).depth, [100, 20])
    stations = gw.gravity_survey([0, 1000], [0, 0], [550, 490])
    assert_allclose(gw.read_wells(content, ground=stations).depth, [150, 10])
    heights = xr.DataArray([[550, 490], [0, 0]], {"northing": [0, 500], "easting": [0, 1000]})
    assert_allclose(gw.read_wells(content, ground=heights).depth, [150, 10])
    assert_allclose(gw.read_wells(b"x,Ground level,Top of basement elevation\n0,500,400\n").depth, 100)
    with pytest.warns(gw.GeowbWarning, match="30 m above the ground in row 3"):
        assert_allclose(gw.read_wells(content, ground=450).depth, [50, 0])


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"x,depth\n0,-120\n", "row 2: depth is positive down"), (b"x,depth,reached\n0,5,maybe\n", "row 2: .*yes or no")],
)
def test_bad_wells_are_named(content, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.read_wells(content)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_exported_stations_read_back(tmp_path, suffix):
    data = read("Station,x,y,z,g (uGal),error\n=1+1,0,0,5,12,3\n007,90.5,10,6,40,3\n")
    gw.export(data, tmp_path / f"stations{suffix}")
    xr.testing.assert_allclose(gw.read_gravity(tmp_path / f"stations{suffix}"), data)
