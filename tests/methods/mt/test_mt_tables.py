import numpy as np
import pandas as pd
import pytest
import xarray as xr
from edi_files import FREQUENCY, seen_from, tensor
from numpy.testing import assert_allclose

import geowb as gw

OHM = 4e-4 * np.pi
EXPECTED = gw.mt_data(
    [10, 0.5],
    [[[120.5, 80], [64, np.nan]], [[30, 40], [50, 60]]],
    [[[48, 44], [55, np.nan]], [[41, 42], [43, 44]]],
    distance=[0, 1500],
    modes=["te", "tm"],
    sites=["A", "007"],
)
LONG = """site,distance,frequency,mode,apparent_resistivity,phase
007,1500,0.5,te,50,43
007,1500,0.5,tm,60,44
007,1500,10,te,30,41
007,1500,10,tm,40,42
A,0,10,te,120.5,48
A,0,10,tm,80,44
A,0,0.5,te,64,55
"""
WIDE = """Line 4, second season

Station;X (km);Period [s];Rho_XY (Ωm);PhsXY;TM app. res.;Phase yx (deg)
A;0;0,1;120,5;48;80;-136
A;0;2;64;55;;
007;1,5;0,1;30;41;40;-138
007;1,5;2;50;43;60;-136
"""


def assert_same(data, expected):
    xr.testing.assert_allclose(data.reset_coords()[[*expected.data_vars, "distance"]], expected.reset_coords())


@pytest.mark.parametrize("content", [LONG.encode(), WIDE.encode("utf-16"), LONG.replace(",t", ",T").encode()])
def test_long_and_wide_tables_give_the_same_data(content):
    assert_same(gw.read_mt_table(content), EXPECTED)


def test_a_bare_table_of_one_mode_with_relative_errors():
    columns = ["distance", "frequency", "apparent_resistivity", "apparent_resistivity_error"]
    data = gw.read_mt_table(b"900 1 50 10\n0 1 20 5\n", columns=columns, units={"apparent_resistivity_error": "%"})
    assert_same(data, gw.mt_data(1, [20, 50], apparent_resistivity_error=[1, 5], distance=[0, 900], sites=[2, 1]))


def test_impedances_need_a_unit_and_can_be_rotated():
    z = seen_from(tensor(100, 10), -30).reshape(4, 4)
    parts = {
        f"Z{name}{part}": get(z[:, at])
        for at, name in enumerate(("xx", "xy", "yx", "yy"))
        for part, get in (("r", np.real), ("i", np.imag))
    }
    frame = pd.DataFrame({"freq": FREQUENCY} | parts)
    with pytest.raises(gw.GeowbError, match="need a unit"):
        gw.read_mt_table(frame)
    data = gw.read_mt_table(frame, 30, units={"impedance": "mV/km/nT"})
    assert_allclose(data.apparent_resistivity / [100, 10], 1)
    assert_allclose(data.phase, 45)


def test_positions_give_the_distance():
    data = gw.read_mt_table(b"name,lat,lon,f,rho\nnorth,0.01,30,1,5\nsouth,0,30,1,6\n")
    assert data.site.values.tolist() == ["south", "north"]
    assert_allclose(data.distance, [0, 1105.74], atol=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f,rho\n1,5\n2,6\n1,7\n", "row 4.*have a value already"),
        ("f,rho\n1,5\n2,-9\n", "row 3.*must be positive"),
        ("f,rho\n1,5\n0,6\n", "row 3.*frequency must be positive"),
        ("f,phase\n1,0.78\n2,0.8\n", "look like radians"),
        ("f,rho,phase,error\n1,5,45,2\n", "whose error"),
        ("f,mode,rho\n1,te,5\n1,det,6\n", "row 3.*mode must be"),
        ("site,f,rho\nA,1,5\n,2,6\n", "row 3.*no name"),
        ("site,distance,f,rho\nA,0,1,5\nA,9,2,6\n", "row 3.*another distance"),
        ("f,real (ohm)\n1,5\n", "no imaginary part"),
    ],
)
def test_faults_name_the_row_or_the_keyword(text, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.read_mt_table(text.encode())


def test_arrays_of_impedance_in_ohm():
    z = tensor()[:, 1, 0] * OHM
    data = gw.mt_data(FREQUENCY, impedance=z, impedance_error=0.05 * np.abs(z), modes="tm")
    assert (data.mode.values.tolist(), data.site.values.tolist()) == (["tm"], [1])
    assert_allclose(data.to_dataarray().squeeze().T, np.tile([100, 10, 45, 2.86479], (4, 1)), rtol=1e-5)


def test_arrays_are_not_changed_and_masks_are_gaps():
    phase = np.ma.masked_equal([-135.0, -999, -130], -999)
    assert_allclose(gw.mt_data([3, 2, 1], phase=phase).phase.squeeze(), [45, np.nan, 50])
    assert phase.data.tolist() == [-135, -999, -130]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "Give either"),
        ({"phase": 45, "impedance": [1j, 1j]}, "Give either"),
        ({"phase": np.ones((2, 3)), "distance": [0, 1, 2]}, r"shape \(2, 3\).*\(3, 2, 1\)"),
        ({"apparent_resistivity": [1, 0]}, "positive, but value 2"),
        ({"impedance": [1, 2]}, "complex"),
        ({"phase": ["a", "b"]}, "real numbers"),
        ({"phase": 45, "distance": [0, 1], "sites": ["a", "a"]}, "different label"),
    ],
)
def test_bad_arrays(keywords, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.mt_data([1, 2], **keywords)
