"""GXF, ICGEM and GeoTIFF; the projections and blanks of all grids; and formats that are only named."""

import contextlib
import io
import struct
import sys
import warnings

import harmonica
import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import rioxarray
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import geowb as gw
from geowb.io import limits

VALUES = np.array([[1.25, 2.25, 3.25], [4.25, np.nan, 6.75]])
GRID = xr.DataArray(VALUES, {"northing": [2000.0, 2250], "easting": [1000.0, 1500, 2000]})
SURVEY_FOOT = 1200 / 3937
NORTH_UP = rasterio.Affine(500, 0, 750, 0, -250, 2375)


def gxf(body="1.25 2.25 3.25\n4.25 -99.00 6.75", **labels):
    header = {"POINTS": 3, "ROWS": 2, "PTSEPARATION": 500, "RWSEPARATION": 250, "XORIGIN": 1000, "YORIGIN": 2000}
    header |= {"DUMMY": -99} | labels
    lines = (f"#{label}\n{value}\n" for label, value in header.items() if value is not None)
    return f"Made by hand\n{''.join(lines)}#GRID\n{body}\n".encode()


def gdf(heights=False, unit="mgal"):
    rows = [
        f"{350 + column / 10:.4f} {50 - row / 10:.4f} {f'{100 * row + column}.0 ' * heights}{value:.2f}\n"
        for (row, column), value in np.ndenumerate(np.nan_to_num(VALUES[::-1], nan=9999999))
    ]
    return (
        f"product_type gravity_field\n{'height_over_ell 1500.0000 m' * (not heights)}\n latitude_parallels 2\n"
        "longitude_parallels 3\ngapvalue 9999999.0000\n\n"
        f"longitude latitude {'h_over_geoid ' * heights}gravity_anomaly_bg\n"
        f"[deg.] [deg.] {'[meter] ' * heights}[{unit}]\nend_of_head =====\n{''.join(rows)}"
    ).encode()


def tiff(bands=VALUES[None, ::-1], transform=NORTH_UP, then=None, **options):
    count, height, width = bands.shape
    with warnings.catch_warnings(), rasterio.MemoryFile() as memory:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with memory.open("GTiff", width, height, count, transform=transform, dtype=bands.dtype, **options) as file:
            file.write(bands)
            if then:
                then(file)
        return memory.read()


def netcdf(values=VALUES, variables=None, dtype="f8", axes=None, **attrs):
    coords = axes or {"y": GRID.northing.values, "x": GRID.easting.values}
    dataset = xr.Dataset({"z": (list(coords), np.array(values, dtype), attrs)} | (variables or {}), coords)
    return bytes(
        dataset.to_netcdf(engine="scipy", encoding={} if "_FillValue" in attrs else {"z": {"_FillValue": None}})
    )


def through_gdal(content, folder):
    (folder / "in.gxf").write_bytes(content)
    with rasterio.open(folder / "in.gxf") as file:
        return np.where((values := file.read(1)[::-1]) == file.nodata, np.nan, values)


def test_gxf_plain_and_compressed_agree_with_gdal(tmp_path):
    xr.testing.assert_equal(gw.read_grid(gxf()), GRID)
    assert_array_equal(through_gdal(gxf(), tmp_path), VALUES)
    packed = gxf('""%(&\'\n!!""%\'%*', GTYPE=2, TRANSFORM='0.5,-10,"uGal"', DUMMY=None)
    grid = gw.read_grid(packed)
    assert_array_equal(grid, [[36, 36, 36], [np.nan, -7.5, -7.5]])
    assert_array_equal(grid, np.where((own := through_gdal(packed, tmp_path)) < -1e11, np.nan, own))
    assert gw.read_gravity(packed).gravity[0, 0] == pytest.approx(0.036)


def test_a_gxf_blank_is_found_before_scaling():
    assert_allclose(gw.read_grid(gxf(TRANSFORM="2 1")), 2 * VALUES + 1)


@pytest.mark.parametrize(
    ("sense", "body"),
    [
        (-1, "1 4\n2 5\n3 6"),
        (2, "4 1\n5 2\n6 3"),
        (-2, "4 5 6\n1 2 3"),
        (3, "6 5 4\n3 2 1"),
        (-3, "6 3\n5 2\n4 1"),
        (4, "3 6\n2 5\n1 4"),
        (-4, "3 2 1\n6 5 4"),
    ],
)
def test_every_gxf_sense(sense, body):
    upright = {"POINTS": 2, "ROWS": 3, "PTSEPARATION": 250, "RWSEPARATION": 500} if body.count("\n") == 2 else {}
    with pytest.warns(gw.GeowbWarning, match="bottom left") if sense != -1 else contextlib.nullcontext():
        xr.testing.assert_equal(gw.read_grid(gxf(body, SENSE=sense, **upright)), GRID.copy(data=[[1, 2, 3], [4, 5, 6]]))


def test_a_rotated_grid_gives_stations():
    data = gw.read_gravity(gxf(ROTATION=30), units={"gravity": "mGal"})
    assert_array_equal(data.gravity, VALUES.ravel())
    assert_allclose(data.easting[[2, 3]], [1000 + 1000 * 0.75**0.5, 1000 - 125])
    assert_allclose(data.northing[[2, 3]], [2500, 2000 + 250 * 0.75**0.5])
    turned = rasterio.Affine(400, 90, 750, 150, -240, 2375)
    grid = gw.read_grid(tiff(transform=turned))
    assert_allclose([grid.easting[1, 2], grid.northing[1, 2]], rasterio.transform.xy(turned, 1, 2))


def test_gxf_units_and_projection():
    grid = gw.read_grid(gxf(UNIT_LENGTH="km,1000", XORIGIN=500, PTSEPARATION=1, RWSEPARATION=1))
    assert_allclose(grid.easting, [500e3, 501e3, 502e3])
    assert gw.read_grid(gxf(XORIGIN=5e5, MAP_PROJECTION='"WGS 84 / UTM zone 33N"')).crs == "EPSG:32633"
    assert "crs" not in gw.read_grid(gxf(MAP_PROJECTION='"UTM zone 33"')).attrs
    degrees = gxf(UNIT_LENGTH="dega,1", XORIGIN=15, YORIGIN=45, PTSEPARATION=0.1, RWSEPARATION=0.1)
    assert gw.read_gravity(degrees).attrs["crs"] == "EPSG:32633"
    with pytest.warns(gw.GeowbWarning, match="lacks #PTSEPARATION"):
        gw.read_grid(gxf(PTSEPARATION=None))


@pytest.mark.parametrize("heights", [False, True])
def test_icgem(heights):
    data = gw.read_gravity(gdf(heights))
    assert_array_equal(data.gravity, VALUES.ravel())
    assert_allclose(data.height, [100, 101, 102, 0, 1, 2] if heights else 1500)
    assert_allclose([data.longitude[1], data.latitude[1]], [350.1, 49.9])
    assert data.attrs["crs"] == "EPSG:32629"


def test_an_icgem_grid_of_heights_is_not_gravity():
    with pytest.raises(gw.GeowbError, match=r"not in a unit of gravity.*gw\.read_grid"):
        gw.read_gravity(gdf(unit="meter"))
    assert gw.read_grid(gdf(unit="meter")).units == "meter"


@pytest.mark.parametrize("content", [gxf(TRANSFORM="1.0 0.0"), gdf(True)], ids=["gxf", "gdf"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("separator", "mark", "end"), [("\t", ".", "\r"), (";", ",", "\r\n"), (",", ".", ",,\n")])
def test_text_grids_saved_again(content, encoding, separator, mark, end):
    again = content.decode().replace(".", mark).replace(" ", separator).replace("\n", end).encode(encoding)
    if b"#" in content and mark == ",":
        with pytest.raises(gw.GeowbError, match="with decimal points"):
            gw.read_grid(again)
        again = gxf().decode().replace(".", mark).replace(" ", separator).replace("\n", end).encode(encoding)
    xr.testing.assert_equal(gw.read_grid(again), gw.read_grid(content))


FILES = {
    "gxf": gxf(),
    "packed gxf": gxf('""%(&\'\n!!""%\'%*', GTYPE=2),
    "gdf": gdf(True),
    "tif": tiff(crs="EPSG:23700", transform=rasterio.Affine(500, 0, 6e5, 0, -250, 2e5)),
}


@pytest.mark.parametrize("name", FILES)
def test_a_cut_file_is_refused_or_whole(name):
    content, whole = FILES[name], gw.read_grid(FILES[name])
    for length in range(len(content) - 1, 0, -3):
        with contextlib.suppress(gw.GeowbError):
            xr.testing.assert_equal(gw.read_grid(content[:length]), whole)


@pytest.mark.filterwarnings("ignore::geowb.errors.GeowbWarning")
@pytest.mark.parametrize("name", FILES)
@given(st.lists(st.tuples(st.floats(0, 1), st.binary(max_size=3) | st.just(b"9e999")), min_size=1, max_size=3))
def test_garbling_raises_only_our_error(name, edits):
    damaged = FILES[name]
    for where, typed in edits:
        at = int(where * len(damaged))
        damaged = damaged[:at] + typed + damaged[at + max(len(typed), 1) :]
    with contextlib.suppress(gw.GeowbError):
        grid = gw.read_grid(damaged)
        assert not np.isinf(grid).any() and all(np.isfinite(own).all() for own in grid.coords.values())


@pytest.mark.parametrize("name", FILES)
def test_the_size_limit_holds(name, monkeypatch):
    monkeypatch.setattr(limits, "GRID_CELLS", 5)
    with pytest.raises(gw.GeowbError, match="more than 5 grid cells"):
        gw.read_grid(FILES[name])


def test_a_repeat_count_cannot_outgrow_the_grid():
    with pytest.raises(gw.GeowbError, match="does not hold the 2 rows of 3"):
        gw.read_grid(gxf('"""""~~~~~%%%%&', GTYPE=5))


def test_geotiff_scale_blank_mask_and_unit():
    def describe(file):
        file.scales, file.offsets, file.units = (0.25,), (1,), ("uGal",)

    packed = np.nan_to_num((VALUES[None, ::-1] - 1) * 4, nan=-32768).astype("i2")
    assert_allclose(gw.read_gravity(tiff(packed, nodata=-32768, then=describe)).gravity, VALUES / 1000)
    masked = tiff(np.nan_to_num(VALUES[None, ::-1]), then=lambda file: file.write_mask(~np.isnan(VALUES[::-1])))
    xr.testing.assert_equal(gw.read_grid(masked), GRID)
    with pytest.warns(gw.GeowbWarning, match="-9999 was taken to mean no value"):
        xr.testing.assert_equal(gw.read_grid(tiff(np.nan_to_num(VALUES[None, ::-1], nan=-9999))), GRID)
    xr.testing.assert_equal(gw.read_grid(tiff(then=lambda file: file.update_tags(AREA_OR_POINT="Point"))), GRID)


def test_a_band_is_asked_for():
    content = tiff(np.stack([VALUES[::-1] * 2, VALUES[::-1]]), then=lambda file: file.set_band_description(1, "free"))
    with pytest.raises(gw.GeowbError, match=r"'free', 'band 2'.*variable='free'"):
        gw.read_grid(content)
    assert_allclose(gw.read_grid(content, variable="free"), VALUES * 2)
    assert_allclose(gw.read_gravity(content, columns={"gravity": "band 2"}, units={"gravity": "mGal"}).gravity, VALUES)


def test_pictures_are_refused_and_files_beside_or_within_are_not_followed(tmp_path):
    with pytest.raises(gw.GeowbError, match="coloured picture"):
        gw.read_grid(tiff(np.ones((3, 2, 3), "u1"), photometric="RGB"))
    (tmp_path / "a.tif").write_bytes(tiff(transform=None))
    (tmp_path / "a.tfw").write_text("500\n0\n0\n-250\n1000\n2250\n")
    with pytest.raises(gw.GeowbError, match=r"\.tfw .* is not read"):
        gw.read_grid(tmp_path / "a.tif")
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "b.tif", driver="GTiff")  # as gdal_translate does
    xr.testing.assert_equal(gw.read_grid(tmp_path / "b.tif"), GRID)
    rasterio.shutil.copy(tmp_path / "b.tif", tmp_path / "c.tif", driver="VRT")
    with pytest.raises(gw.GeowbError, match="only points to other files"):
        gw.read_grid(tmp_path / "c.tif")
    with pytest.raises(gw.GeowbError, match="TIFF that cannot be read"):
        gw.read_grid(b"II*\0" + (tmp_path / "c.tif").read_bytes())
    (tmp_path / "list").write_text("<1> +proj=utm +zone=33 +units=ft <>\n")
    with pytest.warns(gw.GeowbWarning, match="another file, which is not followed"):
        assert "crs" not in gw.read_grid(netcdf(crs=f"+init={tmp_path / 'list'}:1")).attrs


def test_a_map_and_a_section_export_to_geotiff(tmp_path):
    depth = GRID.fillna(0).assign_coords(easting=GRID.easting + 5e5).assign_attrs(crs="EPSG:32633")
    gw.export(gw.basin_model(depth), tmp_path / "depth.tif")
    with rioxarray.open_rasterio(tmp_path / "depth.tif") as other:
        assert other.rio.crs.to_epsg() == 32633 and other.sel(band=1, x=502_000, y=2250) == 6.75
    again = gw.read_grid(tmp_path / "depth.tif")
    assert again.equals(depth) and (again.name, again.units, again.crs) == ("depth", "m", "EPSG:32633")
    section = gw.series_model(gw.layered_model(thickness=[20], resistivity=[100, 10]), order=1, extent=(0, 400))
    for suffix in (".tif", ".grd"):
        gw.export(section, tmp_path / f"section{suffix}")
    xr.testing.assert_allclose(gw.read_grid(tmp_path / "section.tif"), gw.read_grid(tmp_path / "section.grd"))


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    for call in (lambda: gw.read_gravity(FILES["tif"]), lambda: gw.write_grid(GRID, tmp_path / "a.tif")):
        with pytest.raises(gw.GeowbError, match=r'pip install "geowb\[gis\]"'):
            call()


@pytest.mark.parametrize("kind", ["netcdf", "rioxarray", "geotiff", "gxf", "keyword"])
def test_survey_feet_in_a_projection(kind, tmp_path):
    system = pyproj.CRS("EPSG:2227")
    axes = {"y": [2_100_000.0, 2_100_250], "x": [6_000_000.0, 6_000_500, 6_001_000]}
    if kind == "rioxarray":
        content = bytes(
            xr.DataArray(VALUES, axes, name="z").rio.write_crs(system).rio.write_coordinate_system().to_netcdf()
        )
    else:
        content = {
            "netcdf": netcdf(variables={"map": ((), 0, {"crs_wkt": system.to_wkt()})}, axes=axes, grid_mapping="map"),
            "geotiff": tiff(crs=system, transform=rasterio.Affine(500, 0, 5_999_750, 0, -250, 2_100_375)),
            "gxf": gxf(XORIGIN=6e6, YORIGIN=2.1e6, MAP_PROJECTION=f'"{system.name}"'),
            "keyword": netcdf(axes=axes),
        }[kind]
    data = gw.read_gravity(content, units={"gravity": "uGal"}, crs=system if kind == "keyword" else None)
    assert_allclose(data.easting, np.array(axes["x"]) * SURVEY_FOOT, rtol=1e-12)
    longitude, latitude = pyproj.Proj(system)(axes["x"][1], axes["y"][1], inverse=True)
    wells = gw.read_wells(f"lon,lat,depth\n{longitude},{latitude},5\n".encode(), crs=data)
    assert wells.attrs["crs"] == data.attrs["crs"]
    assert_allclose([wells.easting[0], wells.northing[0]], [data.easting[1], data.northing[1]], atol=2, rtol=0)
    for name in ("again.nc", "again.tif"):
        gw.write_grid(data, tmp_path / name)
        xr.testing.assert_allclose(gw.read_gravity(tmp_path / name), data)


def test_units_replace_those_of_the_axes_and_do_not_add_to_them():
    axes = {"y": ("y", [0, 1.0], {"units": "km"}), "x": ("x", [0, 1.0, 2], {"units": "km"})}
    assert_allclose(gw.read_gravity(netcdf(axes=axes), units={"easting": "km"}).easting, [0, 1000, 2000])


def test_projections_that_distort_or_disagree_are_warned_of():
    with pytest.warns(gw.GeowbWarning, match="distorts distances here by up to 5.%"):
        gw.read_grid(tiff(crs="EPSG:3857", transform=rasterio.Affine(500, 0, 1e6, 0, -250, 6.4e6)))
    with pytest.warns(gw.GeowbWarning, match="another projection than crs="):
        gw.read_gravity(FILES["tif"], crs="EPSG:32634", units={"gravity": "mGal"})


@pytest.mark.filterwarnings("ignore:.*distorts distances")
@pytest.mark.parametrize("suffix", [".nc", ".tif"])
@pytest.mark.parametrize("crs", ["EPSG:8857", "+proj=healpix +ellps=WGS84", "EPSG:9895"])
def test_a_projection_without_an_old_form_is_written(tmp_path, crs, suffix):
    gw.write_grid(GRID.assign_attrs(crs=crs), path := tmp_path / f"a{suffix}")
    if suffix == ".nc":
        assert pyproj.Proj(gw.read_grid(path).crs)(6, 49) == pytest.approx(pyproj.Proj(crs)(6, 49))
    assert gw.read_grid(path).equals(GRID)


def with_blank(blank):
    return np.nan_to_num(VALUES, nan=blank)


@pytest.mark.parametrize(
    "content",
    [
        netcdf(with_blank(9.969209968386869e36)),
        netcdf(np.nan_to_num(4 * VALUES, nan=-32767), dtype="i2", scale_factor=0.25),
        netcdf(with_blank(500), valid_range=np.array([-100.0, 100])),
        netcdf(with_blank(-5), valid_min=0.0),
        netcdf(4 * with_blank(10), dtype="i2", scale_factor=0.25, valid_range=np.array([0, 27], "i2")),
        netcdf(4 * with_blank(10), dtype="i2", scale_factor=0.25, valid_max=6.75),
        netcdf(with_blank(-9999.9), dtype="f4", missing_value=-9999.9),
        b"ncols 3\nnrows 2\nxllcenter 1000\nyllcenter 2000\ndx 500\ndy 250\nnodata_value -99999.8984375\n"
        b"4.25 -99999.9 6.75 1.25 2.25 3.25\n",
        gxf("1.25 2.25 3.25\n4.25 -1.00000003e32 6.75", DUMMY="-1e32"),
        struct.pack("<4s2h6d6f", b"DSBB", 3, 2, 1000, 2000, 2000, 2250, 1, 7, *with_blank(-3.4e38).ravel()),
    ],
    ids=lambda content: "",
)
def test_blanks_of_every_kind(content):
    xr.testing.assert_equal(gw.read_grid(content), GRID)


def test_the_old_layout_of_gmt():
    pairs = {"x_range": [750, 2250], "y_range": [1875, 2375], "spacing": [500, 250], "dimension": [3, 2]}
    old = xr.Dataset({name: ("side", pair) for name, pair in pairs.items()})
    old["z"] = ("xysize", VALUES[::-1].ravel(), {"node_offset": 1})
    xr.testing.assert_equal(gw.read_grid(bytes(old.to_netcdf(engine="scipy"))), GRID)


def test_longitudes_may_pass_through_zero():
    assert_allclose(gw.read_grid(netcdf(axes={"lat": [50, 51], "lon": [359, 0, 1]})).longitude, [359, 360, 361])


def test_nodes_without_axes_can_be_read_as_the_refusal_says():
    x, y = np.meshgrid(GRID.easting, GRID.northing)
    dims = ("i", "j")
    content = bytes(
        xr.Dataset({"bouguer_mgal": (dims, VALUES)}, {"x": (dims, x), "y": (dims, y)}).to_netcdf(engine="scipy")
    )
    with pytest.raises(gw.GeowbError, match=r"to_dataframe\(\)\.reset_index"):
        gw.read_gravity(content)
    with pytest.warns(gw.GeowbWarning, match="no gravity in"):
        data = gw.read_gravity(xr.open_dataset(io.BytesIO(content)).to_dataframe().reset_index())
    assert_array_equal([data.gravity, data.easting], [VALUES.ravel(), x.ravel()])


@pytest.mark.parametrize(
    ("driver", "name", "what"),
    [
        ("ERS", "a.ers", "ER Mapper"),
        ("HFA", "a.img", "Erdas"),
        ("ZMap", "a.dat", "ZMap"),
        ("EHdr", "a.bil", "binary part of a GIS grid"),
        ("RRASTER", "a.grd", "R binary grid"),
    ],
)
def test_other_grids_are_named_and_their_conversion_works(tmp_path, driver, name, what):
    (tmp_path / "a.tif").write_bytes(tiff(with_blank(-9999)[None, ::-1].astype("f4"), nodata=-9999))
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / name, driver=driver)
    for read in (gw.read_grid, gw.read_gravity):
        with pytest.raises(gw.GeowbError, match=f"{what}.*gdal_translate"):
            read(tmp_path / name)
    rasterio.shutil.copy(tmp_path / name, tmp_path / "out.tif", driver="GTiff")
    xr.testing.assert_allclose(gw.read_grid(tmp_path / "out.tif"), GRID)


def test_a_geosoft_grid_is_named_and_its_conversion_works(tmp_path):
    header = struct.pack("<5i7d", 4, 2, 3, 2, 1, 500, 250, 1000, 2000, 0, 0, 1).ljust(512, b"\0")
    (path := tmp_path / "a.grd").write_bytes(header + with_blank(-1e32).astype("<f4").tobytes())
    for read in (gw.read_grid, gw.read_gravity):
        with pytest.raises(gw.GeowbError, match=r"a Geosoft grid.*load_oasis_montaj_grid"):
            read(path)
    harmonica.load_oasis_montaj_grid(path).rename("z").to_netcdf(tmp_path / "grid.nc")
    xr.testing.assert_equal(gw.read_grid(tmp_path / "grid.nc"), GRID)
