import io

import numpy as np
import pytest
from edi_files import edi, impedance_blocks, seen_from, tensor
from numpy.testing import assert_allclose
from pyproj import Geod

import geowb as gw

ONES = np.ones(4)
TRUTH = tensor(100, 10, phases=(60, 30))


def assert_is_truth(data):
    assert_allclose(data.apparent_resistivity / [100, 10], 1, rtol=1e-3)
    assert_allclose(data.phase - [60, 30], 0, atol=0.03)


def line(azimuth, distances, origin=(19.0, 47.0), blocks=None):
    """Return files for sites named by their distance in m along a line whose middle is at `origin`."""
    places = (Geod(ellps="WGS84").fwd(*origin, azimuth, at - np.mean(distances)) for at in distances)
    return [
        edi(blocks, name=f"at{at}", head=f"LAT={y}\nLONG={x}") for at, (x, y, _) in zip(distances, places, strict=True)
    ]


@pytest.mark.parametrize("origin", [(19, 47), (180, -70)])
def test_a_line_oblique_to_the_strike_keeps_its_length_and_order(origin):
    data = gw.read_mt(line(55, [9000, 0, 16000, 2500], origin), strike=40)
    assert data.site.values.tolist() == ["at0", "at2500", "at9000", "at16000"]
    assert_allclose(data.distance, [0, 2500, 9000, 16000], atol=0.1)
    assert_allclose(data.attrs["profile_azimuth"], 55, atol=0.05)


@pytest.mark.parametrize(("azimuth", "first"), [(91, "at0"), (269, "at900"), (1, "at0"), (359, "at0"), (179, "at900")])
def test_a_line_runs_east_or_north(azimuth, first):
    assert gw.read_mt(line(azimuth, [0, 900])).site[0] == first


def test_strike_perpendicular_to_the_profile():
    files = line(120, [0, 1000, 3000], blocks=impedance_blocks(seen_from(TRUTH, -30)))
    data = gw.read_mt(files, strike="profile")
    assert_allclose(data.attrs["strike"], 30, atol=0.01)
    assert_allclose(data.rotation, 30, atol=0.01)
    assert_is_truth(data)


@pytest.mark.parametrize(
    "content",
    [
        edi(impedance_blocks(seen_from(TRUTH, 35)), ZROT=55 * ONES),
        edi(impedance_blocks(seen_from(TRUTH, 35)), layout=">HMEAS ID=1 CHTYPE=HX\n AZM=55"),
        edi(impedance_blocks(seen_from(TRUTH, 35))).replace(b" //", b" ROT=55.0 //"),
        edi(impedance_blocks(seen_from(TRUTH, 35)), TURN=55 * ONES, ZROT=ONES).replace(b" //", b" ROT=TURN //"),
    ],
    ids=["ZROT", "sensor", "number", "named"],
)
def test_the_files_own_axes_are_kept_and_allowed_for(content):
    assert (gw.read_mt(content).rotation == 55).all()
    assert_is_truth(gw.read_mt(content, strike=20))


def test_axes_that_differ_are_warned_of_and_can_be_made_alike():
    angles = np.array([0, 10, 45, -70])
    content = edi(impedance_blocks(seen_from(TRUTH, angles)), ZROT=angles)
    with pytest.warns(gw.GeowbWarning, match="different axes"):
        assert_allclose(gw.read_mt(content).rotation, [angles])
    assert_is_truth(gw.read_mt(content, strike=0))


def test_rotated_errors_match_the_scatter_of_rotated_noise():
    frequency = np.geomspace(1e6, 1e-6, 1500)
    z = tensor(frequency=frequency)
    sigma = np.abs(z[:, :1, 1:]) * [[0.04, 0.01], [0.02, 0.03]]
    noise = np.random.default_rng(0).normal(size=(*z.shape, 2)) @ [1, 1j]
    data = gw.read_mt(edi(impedance_blocks(z + sigma * noise, sigma**2), frequency), strike=30)
    for name, truth in (("apparent_resistivity", 100), ("phase", 45)):
        assert_allclose(((data[name] - truth) / data[f"{name}_error"]).std("frequency"), 1, rtol=0.06)


def test_two_modes_alone_turn_by_right_angles_only():
    content = edi(
        {"RHOROT": 20 * ONES, "RHOXY": 10 * ONES, "PHSXY": 30 * ONES, "RHOYX": 100 * ONES, "PHSYX": 60 * ONES}
    )
    assert_is_truth(gw.read_mt(content, strike=110))
    assert gw.read_mt(content, strike=200).equals(
        gw.read_mt(content).assign_coords(rotation=gw.read_mt(content).rotation + 180)
    )
    with pytest.raises(gw.GeowbError, match="cannot be rotated from 20° to 35°"):
        gw.read_mt(content, strike=35)


def test_four_resistivities_and_phases_rotate():
    z = seen_from(TRUTH, 25).reshape(4, 4).T
    blocks = {"RHOROT": 25 * ONES}
    for name, values in zip(("XX", "XY", "YX", "YY"), z, strict=True):
        blocks |= {f"RHO{name}": 0.2 * np.abs(values) ** 2 / [100, 10, 1, 0.1], f"PHS{name}": np.angle(values, True)}
    assert_is_truth(gw.read_mt(edi(blocks), strike=0))


def test_a_gap_on_the_diagonal_costs_only_its_frequency():
    content = edi(ZXXR=[1e32, 0, 0, 0])
    assert gw.read_mt(content, strike=0).phase.notnull().all()
    with pytest.warns(gw.GeowbWarning, match="cannot be rotated"):
        assert_allclose(gw.read_mt(content, strike=10).phase[0, :, 0], [np.nan, 45, 45, 45])


def test_rotating_a_diagonal_of_padding_is_warned_of():
    with pytest.warns(gw.GeowbWarning, match="rotated as zero"):
        assert gw.read_mt(edi(impedance_blocks(TRUTH, np.abs(TRUTH))), strike=10).phase_error.isnull().all()


def test_frequencies_are_aligned_with_gaps():
    own = {"a": [0.01171875, 1, 10400.01], "b": [1, 10400, 0.0117, 5], "c": [10400, 1.002, 1]}
    data = gw.read_mt([edi(frequency=frequency, name=name) for name, frequency in own.items()])
    assert data.frequency.values.tolist() == [10400, 5, 1.002, 1, 0.01171875]
    held = [[1, 0, 0, 1, 1], [1, 1, 0, 1, 1], [1, 0, 1, 1, 0]]
    assert_allclose(data.apparent_resistivity.sel(mode="tm").fillna(0) / 100, held)


@pytest.mark.parametrize("head", ["", "LAT=0\nLONG=0", "LAT=10\nLONG=10"])
def test_without_positions_a_profile_asks_for_distance(head):
    files = [edi(name=name, head=head) for name in "abc"]
    data = gw.read_mt(files)
    layers = gw.layered_model(thickness=[], resistivity=[50])
    assert_allclose(gw.invert(data, layers)["model"]["resistivity"], 100)
    with pytest.raises(gw.GeowbError, match="distance="):
        gw.invert(data, gw.series_model(layers, order=1))
    with pytest.raises(gw.GeowbError, match="two sites at different positions"):
        gw.read_mt(files, "profile")
    for distance in ([500, 900, 100], {"c": 100, "a": 500, "b": 900, "spare": 0}):
        placed = gw.read_mt(files, distance=distance)
        assert (placed.site.values.tolist(), placed.distance.values.tolist()) == (["c", "a", "b"], [100, 500, 900])


def test_doubtful_lines_are_warned_of_and_recorded():
    with pytest.warns(gw.GeowbWarning, match="'lost': there is no position"):
        data = gw.read_mt([edi(name="lost"), *line(90, [0, 100])])
    assert_allclose(data.distance, [0, 100, np.nan], atol=0.01)
    assert "lost" in data.attrs["notes"]
    with pytest.warns(gw.GeowbWarning, match="not on one line"):
        gw.read_mt([*line(90, [0, 1000]), *line(0, [1, 901])])


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "line [1]"
    folder.mkdir()
    for name in ("s10.edi", "s2.EDI", "s1.edi"):
        (folder / name).write_bytes(edi(name=name[:-4]))
    (folder / "._s1.edi").write_bytes(b"\0\5")
    (folder / "notes.txt").write_text("windy")
    return folder


def test_every_way_of_naming_files(folder):
    paths = [folder / name for name in ("s1.edi", "s2.EDI", "s10.edi")]
    expected = gw.read_mt(paths)
    assert expected.site.values.tolist() == ["s1", "s2", "s10"]
    uploads = tuple({"name": path.name, "content": memoryview(path.read_bytes())} for path in paths)
    with paths[0].open() as text, paths[1].open("rb") as binary:
        for given in (folder, f"{folder}/s*", iter(paths), set(paths), uploads, [text, binary, paths[2]]):
            assert gw.read_mt(given).identical(expected)
    assert gw.read_mt(io.BytesIO(paths[0].read_bytes())).site == "s1"


def test_a_folder_of_two_formats_says_which_it_read(folder):
    (folder / "s1.xml").write_text("<EM_TF/>")
    with pytest.warns(gw.GeowbWarning, match="Only the EDI files"):
        assert gw.read_mt(folder).sizes["site"] == 3


def test_sites_that_share_a_name_take_their_files():
    uploads = [{"name": name, "content": edi(name="survey")} for name in ("a.edi", "b.edi", "b.edi")]
    with pytest.warns(gw.GeowbWarning, match="call their site 'survey'"):
        assert gw.read_mt(uploads).site.values.tolist() == ["a", "b", "b (2)"]


@pytest.mark.parametrize(
    ("paths", "keywords", "message"),
    [
        ("nowhere/*.edi", {}, "No file matches"),
        ("nowhere.edi", {}, "Cannot open"),
        ([], {}, "No MT files"),
        (3, {}, "paths must be"),
        (b">", {"strike": "north"}, "strike must be"),
        (b">", {"strike": np.nan}, "strike must be"),
        ([edi()], {"distance": [1, 2]}, "2 values for 1 sites"),
        ([edi()], {"distance": {"other": 1}}, "no value for 's1'"),
    ],
)
def test_bad_arguments(paths, keywords, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.read_mt(paths, **keywords)
