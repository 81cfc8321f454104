import contextlib
import io
import struct

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal

import geowb as gw

GRID = xr.DataArray([[1, 2, 3], [4, np.nan, 6.5]], {"northing": [2000.0, 2500], "easting": [1000.0, 1500, 2000]})
NODES = (1, 2, 3, 4, 1.70141e38, 6.5)


def netcdf(array, engine="scipy"):
    return bytes(array.to_netcdf(engine=engine))


FILES = {
    "surfer text": b"DSAA\r\n3 2\r\n1000 2000\r\n2000 2500\r\n1 6.5\r\n1 2\r\n3\r\n\r\n4 1.70141E+038 6.5\r\n",
    "surfer 6": struct.pack("<4s2h6d6f", b"DSBB", 3, 2, 1000, 2000, 2000, 2500, 1, 6.5, *NODES),
    "surfer 7": struct.pack("<4s2i", b"DSRB", 4, 2)
    + struct.pack("<4s3i8d", b"GRID", 72, 2, 3, 1000, 2000, 500, 500, 1, 6.5, 0, 1.70141e38)
    + struct.pack("<4si6d", b"DATA", 48, *NODES),
    "esri corner": b"ncols 3\nnrows 2\nxllcorner 750\nyllcorner 1750\ncellsize 500\nNODATA_value 0\n4 0 6.5\n1 2 3\n",
    "esri centre": "NROWS 2\nNCOLS 3\nXLLCENTER 1000\nYLLCENTER 2000\nCELLSIZE 500\n4 -9999 6,5 1 2 3\n".encode(
        "utf-16"
    ),
    "netcdf 3": netcdf(GRID.rename(northing="y", easting="x").rename("z")[::-1].T),
    "netcdf 4": netcdf(GRID.assign_coords(easting=("easting", [1, 1.5, 2], {"units": "km"})).rename("z"), "h5netcdf"),
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_with_a_blank(name):
    xr.testing.assert_equal(gw.read_grid(FILES[name]), GRID)
    data = gw.read_gravity(FILES[name], units={"gravity": "uGal"})
    expected = gw.gravity_grid(GRID.easting, GRID.northing)
    expected.gravity.values[:] = GRID / 1000
    xr.testing.assert_allclose(data, expected)
    assert "1 of the 6 nodes are blank" in data.attrs["notes"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("grids")


@pytest.mark.filterwarnings("ignore:.*axes look like degrees")
@pytest.mark.parametrize("suffix", [".grd", ".asc", ".nc", ".tif"])
@given(
    values=arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=13),
        elements=st.floats(-1e30, 1e30) | st.sampled_from([np.nan, -9999.0]),
    ),
    corner=st.tuples(st.floats(-1e7, 1e7), st.floats(-1e7, 1e7)),
    step=st.floats(0.1, 1e4),
)
def test_round_trip(folder, suffix, values, corner, step):
    axes = {
        dim: first + step * np.arange(size) for dim, first, size in zip(GRID.dims, corner, values.shape, strict=True)
    }
    gw.write_grid(xr.DataArray(values, axes)[::-1].T, folder / f"grid{suffix}")
    again = gw.read_grid(folder / f"grid{suffix}")
    assert_array_equal(again, values)
    for dim, axis in axes.items():
        assert_allclose(again[dim], axis, rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", FILES)
def test_no_truncation_gives_a_grid(name):
    content = FILES[name]
    last = len(content) - {"surfer text": 5, "esri corner": 2, "esri centre": 4}.get(name, 1)
    for length in np.unique(np.linspace(0, last - 1, 40).astype(int)):
        with pytest.raises(gw.GeowbError):
            gw.read_grid(content[:length])


@pytest.mark.parametrize("name", FILES)
@given(
    st.lists(st.tuples(st.floats(0, 1), st.binary(min_size=1, max_size=3) | st.just(b"9e999")), min_size=1, max_size=4)
)
def test_damage_raises_only_our_error(name, edits):
    damaged = FILES[name]
    for where, typed in edits:
        at = int(where * len(damaged))
        damaged = damaged[:at] + typed + damaged[at + len(typed) :]
    with contextlib.suppress(gw.GeowbError):
        assert not np.isinf(gw.read_grid(damaged)).any()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FILES["esri corner"].replace(b"ncols 3", b"ncols 2"), "2 rows of 2 values, but 6 values follow"),
        (FILES["esri corner"].replace(b"cellsize 500\n", b""), "no cellsize"),
        (FILES["esri corner"].replace(b"ncols 3", b"ncols 99000000"), "more than 25,000,000 grid cells"),
        (FILES["surfer text"].replace(b"3 2", b"6000 6000"), "more than 25,000,000 grid cells"),
        (b"DSAA 4 2 0 3 0 1 0 9 " + b"1.125 " * 7 + b"1.1", "cut short"),
        (b"x,y,z\n0,0,1\n", "not a Surfer, .* grid.*gw.read_gravity"),
        (netcdf(xr.Dataset({"free_air": GRID, "bouguer": GRID})), "variable='"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_grids_are_named(content, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.read_grid(content)


def test_a_broken_heap_is_refused_before_hdf5_loops_on_it():
    content = FILES["netcdf 4"]
    first = content.index(b"GCOL") + 16
    with pytest.raises(gw.GeowbError, match="it is damaged"):
        gw.read_grid(content[:first] + bytes(16) + content[first + 16 :])


def test_netcdf_is_sized_before_it_is_unpacked_and_leads_to_no_other_file(tmp_path):
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        values = file.create_dataset("z", (6000, 6000), "f8", chunks=True)
        for place, name in enumerate("yx"):
            file.create_dataset(name, data=np.arange(6000.0)).make_scale()
            values.dims[place].attach_scale(file[name])
    with pytest.raises(gw.GeowbError, match="grid cells"):
        gw.read_grid(buffer.getvalue())
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file.create_dataset("z", (2, 2), "f8", external=[(tmp_path / "other.bin", 0, 32)])
    with pytest.raises(gw.GeowbError, match="kept in another file"):
        gw.read_grid(buffer.getvalue())


def test_a_grid_in_degrees_gives_projected_stations():
    degrees = xr.DataArray(
        GRID.values, {"lat": [45, 45.01], "lon": [15, 15.01, 15.02]}, name="g", attrs={"units": "mGal"}
    )
    data = gw.read_gravity(netcdf(degrees))
    assert (data.attrs["crs"], data.sizes["station"], round(data.easting[0].item())) == ("EPSG:32633", 6, 500_000)
    surfer = FILES["surfer text"].replace(b"1000 2000\r\n2000 2500", b"15 15.02\r\n45 45.01")
    with pytest.raises(gw.GeowbError, match="look like degrees"):
        gw.read_gravity(surfer)
    xr.testing.assert_allclose(gw.read_gravity(surfer, columns={"longitude": "x", "latitude": "y"}), data)


def test_a_model_or_result_gives_its_depth_with_unit_and_projection(tmp_path):
    model = gw.basin_model(GRID.fillna(0).assign_attrs(crs="EPSG:32633"))
    model["depth_std"] = model.depth / 10
    for given_as in (model, xr.DataTree.from_dict({"model": model})):
        gw.write_grid(given_as, tmp_path / "depth.nc")
        again = gw.read_grid(tmp_path / "depth.nc")
        assert again.equals(model.depth) and (again.name, again.units, again.crs) == ("depth", "m", "EPSG:32633")
    gw.write_grid(model, tmp_path / "std.txt", variable="depth_std", format="esri")
    assert gw.read_grid(tmp_path / "std.txt").equals(model.depth_std)
    with pytest.raises(gw.GeowbError, match="not in a unit of gravity"):
        gw.read_gravity(tmp_path / "depth.nc")


@pytest.mark.parametrize(
    ("grid", "name", "message"),
    [
        (GRID, "a.png", "does not tell its format"),
        (GRID[0], "a.grd", "at least two northings"),
        (GRID.assign_coords(easting=[0, 1, 5]), "a.grd", "unevenly spaced"),
        (GRID.assign_coords(easting=[0, 1, 2]), "a.asc", "square cells"),
        (GRID * np.inf, "a.nc", "finite"),
        (GRID.values, "a.nc", "not a ndarray"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, grid, name, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.write_grid(grid, tmp_path / name)
    assert not list(tmp_path.iterdir())
