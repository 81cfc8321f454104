import contextlib
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import geowb as gw

SGT = """4 # points
#x y
0 0
10 0
20 0
0 0
6 # picks
#s g t
4 1 0.0000
4 2 0.0250
4 3 0.0375
3 1 0.0380
3 2 0.0245
3 3 0.0000
"""
VS = "1996 0 3.0\n0 2 10\n0 3 0.0\n0 0 1\n10 25 1\n20 37.5 1\n20 3 0.0\n0 38 1\n10 24.5 1\n20 0 1\n0 0\n0\n0 0\n"


def picks(text, **keywords):
    return gw.read_refraction(text.encode(), **keywords)


def curve(text):
    return gw.read_dispersion(text.encode(), "love")


@pytest.mark.parametrize("content", [SGT, VS, SGT.replace(" ", "\t").replace("\n", "\r\n"), SGT + "0\n"])
def test_seconds_and_milliseconds_with_a_repeated_position_and_zero_offsets(content):
    expected = gw.refraction_survey([0, 0, 0, 20, 20, 20], [0, 10, 20] * 2)
    expected.traveltime[:] = [0, 0.025, 0.0375, 0.038, 0.0245, 0]
    xr.testing.assert_allclose(picks(content), expected)


def test_map_positions_give_true_offsets():
    data = picks("2\n#x y\n500000 4000000\n500003 4000004\n1\n#s g t\n1 2 0.01\n")
    assert_allclose([data.offset, data.receiver - data.source], 5)
    table = picks("sx,sy,gx,gy,t (s)\n500000,4000000,500003,4000004,0.01\n")
    assert table.equals(data)


@pytest.mark.parametrize("points", ["#x y\n0 100\n12 105", "#x z\n0 100\n12 105", "#x y z\n0 0 100\n12 0 105"])
def test_topography_and_named_columns(points):
    with pytest.warns(gw.GeowbWarning, match="marked as not valid"):
        data = picks(f"2\n{points}\n2\n#g s err/ms t/ms valid\n2 1 0.5 20 1\n1 2 0.5 99 0\n")
    names = ("receiver", "offset", "receiver_elevation", "traveltime", "traveltime_error")
    assert_allclose([data[name].item() for name in names], [12, 13, 105, 0.02, 0.0005])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SGT.replace("6 #", "7 #"), "announces 7 readings, but only 6"),
        (SGT.replace("6 #", "5 #"), "more readings follow, from row 14"),
        (SGT.replace("4 # points", "5"), "announces 5 sensors, but only 4"),
        (SGT.replace("4 # points", "3"), "number of readings is expected in row 6"),
        (SGT.replace("3 1 0", "3 5 0"), "row 12: 'g' must be the number of a sensor, from 1 to 4"),
        (SGT.replace("3 1 0", "3 0 0"), "row 12: 'g' must be the number of a sensor"),
        (VS.replace("0 3 0.0\n0 0", "0 2 0.0\n0 0"), "a count is wrong"),
        (VS.replace("20 3 0.0", "20 4 0.0"), "announces 4 picks"),
        (VS.replace("0 2 10", "0 1 10"), "do not match"),
        (VS.replace("0 2 10", "0 3 10"), "a count is wrong"),
    ],
)
def test_wrong_counts_are_refused(content, message):
    with pytest.raises(gw.GeowbError, match=message):
        picks(content)


def test_no_truncation_gives_a_shorter_dataset():
    for length in range(len(SGT) - 1):
        with pytest.raises(gw.GeowbError):
            picks(SGT[:length])
    for length in range(VS.index("20 0 1") + 5):
        with pytest.raises(gw.GeowbError):
            picks(VS[:length])


@pytest.mark.parametrize("content", [SGT, VS], ids=["sgt", "vs"])
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 8), st.binary(max_size=3) | st.just(b"\n9e99 ")), min_size=1))
def test_damage_raises_only_our_error(content, edits):
    damaged = content.encode()
    for where, length, typed in edits:
        at = int(where * len(damaged))
        damaged = damaged[:at] + typed + damaged[at + length :]
    with warnings.catch_warnings(), contextlib.suppress(gw.GeowbError):
        warnings.simplefilter("ignore", gw.GeowbWarning)
        assert np.isfinite(gw.read_refraction(damaged).traveltime).all()


def test_times_without_a_unit():
    assert_allclose(picks("offset,time\n10,0.025\n20,0.04").traveltime, [0.025, 0.04])
    with pytest.warns(gw.GeowbWarning, match="taken as ms.*units="):
        data = picks("offset,time,error\n10,25,1\n20,40,1")
    assert_allclose([data.traveltime, data.traveltime_error], [[0.025, 0.04], [0.001, 0.001]])
    assert picks("offset,time,error\n10,25,1\n20,40,1", units={"traveltime": "ms"}).equals(data)
    with pytest.raises(gw.GeowbError, match=r"neither s nor ms.*units="):
        picks("offset,time\n10,25000\n20,40000")
    with pytest.warns(gw.GeowbWarning, match="the unit stated may be wrong"):
        picks("offset,time (s)\n10,25\n20,40")


def test_numbers_of_shots_and_channels_are_not_positions():
    data = picks("Shot,Geophone,Shot X,Geophone X,Time (ms)\n1,1,-5,0,10\n1,2,-5,4,15\n")
    assert_allclose(data.offset, [5, 9])
    with pytest.warns(gw.GeowbWarning, match="not as shot or channel numbers"):
        picks("Shot,Geophone,Time (ms)\n0,1,3\n0,2,5\n0,3,7\n")
    with pytest.warns(gw.GeowbWarning, match="sources count in steps of 1"):
        picks("Shot,Offset,Time (ms)\n1,10,20\n2,10,22\n")


def test_traces_not_picked_are_reported():
    with pytest.warns(gw.GeowbWarning, match="time of 0 or less.*row 3"):
        assert picks("offset,t (ms)\n5,10\n10,-1\n15,20").sizes["pick"] == 2


@pytest.mark.parametrize(
    "content",
    [
        "f (Hz),c (m/s),std\n5,250,25\n10,200,10",
        "Period,Velocity (km/s),Error\n0.2,0.25,0.025\n0.1,0.2,0.01",
        "Wavelength (m),Phase velocity,Error (%)\n50,250,10\n20,200,5",
        "Frequency,Slowness (s/km),Stddev\n5,4,0.4\n10,5,0.25",
        "T (ms),Slowness,Sigma\n200,0.004,0.0004\n100,0.005,0.00025",
    ],
)
def test_each_way_of_writing_a_curve(content):
    expected = gw.dispersion_survey([5, 10])
    expected.velocity[:], expected.velocity_error[:] = [250, 200], [25, 10]
    xr.testing.assert_allclose(curve(content), expected)


@pytest.mark.parametrize("content", ["f,velocity\n0.1,3.2\n0.2,2.5", "f,slowness\n0.1,0.3125\n0.2,0.4"])
def test_kilometres_are_assumed_with_a_warning(content):
    with pytest.warns(gw.GeowbWarning, match="km.*units="):
        assert_allclose(curve(content).velocity, [3200, 2500])


def test_wave_mode_and_kind():
    data = curve("f,Group velocity,Mode,Wave\n5,250,0,Love\n5,300,1,R\n")
    assert [data[name].values.tolist() for name in ("wave", "mode", "kind")] == [
        ["love", "rayleigh"],
        [0, 1],
        ["group"] * 2,
    ]
    with pytest.warns(gw.GeowbWarning, match="wave='rayleigh'"):
        curve("# Rayleigh waves\nf,v\n5,250\n")


def test_two_bare_columns_are_taken_only_if_the_curve_falls():
    with pytest.warns(gw.GeowbWarning) as caught:
        assert_allclose(curve("2 400\n4 300\n8 200\n16 0\n").velocity, [400, 300, 200, np.nan])
    assert "columns=" in str(caught[0].message) and "row 4" in str(caught[1].message)
    with pytest.raises(gw.GeowbError, match="no header"):
        curve("0.1 200\n0.2 300\n0.4 400\n")


def cloud(seed):
    random = np.random.default_rng(seed)
    frequency = random.uniform(3, 12, 3000)
    velocity = (150 + 600 / frequency) * random.normal(1, 0.04, 3000)
    velocity[:300] = 10 ** random.uniform(1.3, 6, 300)
    velocity[300:1100] *= random.uniform(1.3, 2.5, 800)  # a higher mode and aliases
    return pd.DataFrame({"frequency": frequency, "velocity": velocity})


@pytest.mark.parametrize("seed", range(5))
def test_binning_resists_outliers(seed):
    data = gw.read_dispersion(cloud(seed), "love", bins=[4, 6, 10])
    assert_allclose(data.velocity, [300, 250, 210], rtol=0.025)
    assert_allclose(data.velocity_error / data.velocity, 0.048, rtol=0.4)


def test_a_cloud_is_binned_with_a_warning_unless_told():
    with pytest.warns(gw.GeowbWarning, match="binned.*bins="):
        data = gw.read_dispersion(cloud(0), "love")
    assert data.equals(gw.read_dispersion(cloud(0), "love", bins=True))
    assert_allclose(data.velocity, 150 + 600 / data.frequency, rtol=0.03)
    assert gw.read_dispersion(cloud(0), "love", bins=False).sizes["point"] == 3000
    with pytest.warns(gw.GeowbWarning, match=r"near \[50.0\] Hz"):
        assert gw.read_dispersion(cloud(0), "love", bins=[5, 50]).sizes["point"] == 1
    with pytest.raises(gw.GeowbError, match="bins is a list of frequencies"):
        gw.read_dispersion(cloud(0), "love", bins=10)
