"""Reading the public field files gives the counts and ranges that their sources state."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import geowb as gw

pytestmark = pytest.mark.filterwarnings("ignore::geowb.errors.GeowbWarning")


def span(array):
    return array.min().item(), array.max().item()


@pytest.mark.parametrize(
    ("name", "shape", "ab2", "note"),
    [
        ("ves_myanmar/Mawlamyine_data_locations_1.csv", (26,), (5, 400), "4-fold at AB/2 = 40 m"),
        ("ves_myanmar/Mawlamyine_data_locations_1.csv", (26,), (5, 400), "row 14 (452.79 against 520.25)"),
        ("ves_myanmar/Mawlamyine_data_locations_2.csv", (29,), (5, 400), ""),
        ("ves_myanmar/Mawlamyine_data_locations_3.csv", (26,), (5, 350), "row 12 (106.17 against 109.17)"),
        ("ves_myanmar/Aung_San_Feb_07_raw.csv", (24,), (6, 142), ""),
        ("ves_myanmar/Aung_San_Location_2_raw.csv", (5,), (1.5, 30), ""),
        ("ves_cote_divoire/boundiali_ves.csv", (4, 33), (1, 110), ""),
        ("ves_cote_divoire/dcves_gbalo.csv", (4, 32), (1, 100), ""),
        ("ves_vespy/sev1.xlsx", (29,), (3, 400), "no reading were skipped: rows 31-36"),
        ("ves_vespy/sev2.xlsx", (30,), (3, 450), "no part of the table: row 45"),
    ],
)
def test_soundings(field, name, shape, ab2, note):
    data = gw.read_ves(field / name)
    assert (data.apparent_resistivity.shape, span(data.ab2)) == (shape, ab2)
    assert (data.apparent_resistivity > 0).all() and note in data.attrs["notes"]


def test_the_gbalo_workbook_is_the_csv(field):
    folder = field / "ves_cote_divoire"
    xr.testing.assert_equal(gw.read_ves(folder / "ves_gbalo.xlsx"), gw.read_ves(folder / "dcves_gbalo.csv"))


def test_refrapy_is_one_spread_picked_twice(field):
    names = ("field_example_01.sgt", "pick_comp.vs")
    one, other = (
        gw.read_refraction(field / "refraction_refrapy" / name).sortby(["source", "receiver"]) for name in names
    )
    for data in (one, other):
        assert data.sizes["pick"] == 120 and np.unique(data.source).tolist() == [-20, -4, 46, 96, 112]
        assert_allclose(np.unique(data.receiver), 4 * np.arange(24))
    assert np.median(np.abs(one.traveltime.values - other.traveltime.values)) < 1e-3


def test_schilthorn(field):
    picks = gw.read_refraction(field / "joint_schilthorn/rst.data")
    assert (picks.sizes["pick"], np.unique(picks.source).size) == (620, 25)
    assert_allclose(span(picks.traveltime), (0, 0.0218), atol=5e-5)
    assert (picks.traveltime_error == 0.005).all() and "errors, about 5 ms, are large" in picks.attrs["notes"]
    soundings = gw.read_ves(field / "joint_schilthorn/ert.data")
    assert soundings.apparent_resistivity.count() == 358
    assert_allclose(soundings.ab2, 3 * soundings.mn2, rtol=1e-5)


def test_brigerbad(field):
    love, rayleigh = (field / "dispersion_brigerbad" / f"{name}Waves.csv" for name in ("Love", "Rayleigh"))
    windows = gw.read_dispersion(love, "love", bins=False)
    assert windows.sizes["point"] == 3024
    assert_allclose([*span(windows.frequency), *span(windows.velocity)], [1.4, 13.5, 21, 2.3e6], rtol=0.03)
    centres, medians = [3, 4, 5, 6, 8, 10, 12], [356, 248, 206, 186, 169, 165, 164]
    near = [windows.velocity[np.abs(windows.frequency - centre) <= 0.05 * centre] for centre in centres]
    assert_allclose([np.median(estimates) for estimates in near], medians, atol=0.5)
    # the binned curve leaves out the fast outliers that raise those medians
    assert_allclose(gw.read_dispersion(love, "love", bins=centres).velocity, medians, rtol=0.05)
    assert gw.read_dispersion(rayleigh, "rayleigh", bins=False).sizes["point"] == 6717


@pytest.mark.parametrize(
    ("name", "known"),
    [("Average_interp60_cuttoff.txt", 60), ("1-MU_interp60_cuttoff0.txt", 60), ("4-UT_interp60_cuttoff0.txt", 58)],
)
def test_mirandola(field, name, known):
    data = gw.read_dispersion(field / "dispersion_mirandola" / name, "rayleigh")
    assert (data.sizes["point"], data.velocity.count()) == (60, known)
    assert_allclose(span(data.frequency), (0.83, 26.2), rtol=0.01)


def test_bern(field):
    folder = field / "basin_bern_GPL"
    data = gw.read_gravity(folder / "initial_input_bern1.txt", columns={"gravity": "Residual anomaly"})
    assert (data.sizes["station"], data.gravity.min()) == (40, -2.45)
    wells = gw.read_wells(folder / "initial_input_bern1.txt", ground=data)
    assert (wells.sizes["well"], wells.elevation.min()) == (31, 256)
    assert_allclose(wells.depth[wells["name"] == "26"], 297, atol=1)
    for name, count in (("bedrock_bern1_PRISM.txt", 295), ("DEM_bern1_PRISM.txt", 1002)):
        assert gw.read_wells(folder / name, ground=700).sizes["well"] == count


def test_clear_lake(field):
    path = field / "gravity_clear_lake/groundGrav_Combined_zEllipsoid_Full.csv"
    data = gw.read_gravity(path, columns={"gravity": "ISO"})
    assert (data.sizes["station"], span(data.gravity), data.attrs["crs"]) == (2929, (-34.13, 9.0), "EPSG:32610")
    assert_allclose([np.ptp(data.easting.values), np.ptp(data.northing.values)], [60e3, 94e3], rtol=0.02)
    assert "position of another station: 4" in data.attrs["notes"] and data.indexes["station"].is_unique
    projected = gw.read_gravity(path, columns={"gravity": "ISO", "longitude": "lonWGS84"})
    assert np.median(np.hypot(projected.easting - data.easting, projected.northing - data.northing)) < 0.01


def test_nirano(field):
    path, names = field / "microgravity_nirano/Volcan-1.xlsx", ["easting", "northing", "height", "gravity"]
    with pytest.raises(gw.GeowbError, match="suggests microgal"):
        gw.read_gravity(path, columns=names)
    data = gw.read_gravity(path, columns=names, units={"gravity": "uGal"})
    assert data.sizes["station"] == 61
    assert_allclose(span(data.gravity), (-1.862, 1.661), atol=5e-4)


def test_grids(field):
    surfer = gw.read_grid(field / "grid_surfer/surfer-grid.grd")
    assert (surfer.shape, surfer.count(), span(surfer)) == ((182, 222), 182 * 222, (-251.926, 175.437))
    assert_allclose(surfer.easting, 5000 * np.arange(222))
    esri = gw.read_grid(field / "grid_esri/west_bijou_gully.asc")
    assert (esri.shape, esri.isnull().sum(), esri.easting[0]) == ((89, 43), 2739, 559705 + 1.5)
    assert_allclose(span(esri), (1681, 1725), atol=0.5)
