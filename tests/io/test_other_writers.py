"""Layouts that other people's programs and spreadsheets write, with made-up numbers."""

import ast
import io
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geowb as gw
from geowb.errors import collect_warnings

CURVE = "\n10,300\n20,250\n"
PICKS = "\n5,10\n10,20\n"
MAP = "\n5712000,412000,-12\n5712100,412300,-12.2\n"
K = np.pi * np.array([2, 8.75])  # for AB/2 of 1.5 and 3, with MN/2 of 0.5


def read(kind, text, name="table.txt", /, **keywords):
    file = io.BytesIO(text.encode())
    file.name = name
    wave = {"wave": "rayleigh"} if kind == "dispersion" and "polarization" not in text else {}
    with collect_warnings() as messages:
        return getattr(gw, f"read_{kind}")(file, **wave, **keywords), messages


def first_hint(message):
    return ast.literal_eval(re.search(r"columns=(\{[^{}]*\})", message)[1])


@pytest.mark.parametrize(
    ("kind", "text", "name", "values"),
    [
        ("dispersion", "# time frequency polarization slowness\n0 5 Vertical 0.004\n", "wave", ["rayleigh"]),
        ("dispersion", "# time frequency polarization slowness\n0 5 Transverse 0.004\n", "wave", ["love"]),
        ("dispersion", "f,c,Mode\n10,300,Fundamental\n30,450,1st higher\n", "mode", [0, 1]),
        ("dispersion", "f,c,Mode\n10,300,M0\n30,450,M2\n", "mode", [0, 2]),
        ("dispersion", "f,c,Error (1σ)\n10,300,8\n", "velocity_error", [8]),
        ("refraction", "Shot station (m),Receiver station (m),t (ms)\n-2,5,10\n-2,10,20\n", "offset", [7, 12]),
        ("gravity", "X (North),Y (East),CBA" + MAP, "easting", [412000, 412300]),
        ("gravity", "Northing (X),Easting (Y),CBA" + MAP, "easting", [412000, 412300]),
        ("gravity", "Y,X,CBA" + MAP, "easting", [412000, 412300]),
        ("gravity", "Station (m),Bouguer (2.67)\n0,1\n500,1.5\n", "easting", [0, 500]),
        ("gravity", "x,CBA (10^-6 m/s^2),height_sea_level_m\n0,10,5\n500,20,6\n", "gravity", [1, 2]),
        ("wells", "UTME,UTMN,DEPTH2BDRK\n480000,4980000,120\n", "depth", [120]),
    ],
)
def test_read_without_a_warning(kind, text, name, values):
    data, messages = read(kind, text)
    assert data[name].values.tolist() == values and not messages


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("refraction", "Offset (m),Reduced time (ms)" + PICKS, "reduction velocity"),
        ("refraction", "Offset (m),Time (reduced) (ms)" + PICKS, "reduction velocity"),
        ("refraction", "Offset (m),Tiempo reducido (ms)" + PICKS, "reduction velocity"),
        ("refraction", "Offset (m),Two-way time (ms)" + PICKS, "first arrival"),
        ("dispersion", "Angular frequency (1/s),c" + CURVE, "rad/s"),
        ("dispersion", "f,Vs (m/s)" + CURVE, "surface wave"),
        ("gravity", "x,Regional (mGal)\n0,1\n500,1.1\n", "not the anomaly"),
        ("ves", "AB/2,MN/2,Res\n1.5,0.5,10\n3,0.5,2\n", "resistance"),
        ("wells", "x,Depth (m a.s.l.)\n0,300\n", "from the ground"),
    ],
)
def test_a_doubtful_name_is_warned_of_until_it_is_confirmed(kind, text, message):
    (said,) = read(kind, text)[1]
    assert message in said
    assert not read(kind, text, columns=first_hint(said))[1]


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("refraction", "# Reduction velocity 6 km/s\nOffset (m),t (ms)" + PICKS, "reduced times"),
        ("refraction", "offset,t (ms),Use\n5,10,yes\n10,90,no\n15,25,yes\n", "'no' in row 3"),
        ("refraction", "offset,t (ms),weight\n5,10,1\n10,90,0.0\n15,25,0.5\n", "'0.0' in row 3"),
        ("refraction", "offset,t (ms),Phase\n5,10,P\n10,20,P\n15,50,S\n20,65,S\n", "divides the rows into 'P', 'S'"),
        ("gravity", "x,CBA,Remark\n0,1,\n500,2,bad reading\n900,1,\n", "'bad reading' in row 3"),
        ("wells", "x,depth,Remark\n0,300,\n500,400,basement not reached\n", "not reached' in row 3"),
        ("dispersion", "xmid,f,c\n1,10,300\n1,20,250\n2,10,320\n2,20,270\n", "read as one curve"),
        ("dispersion", "f,c,COV\n10,300,0.05\n", "measure of scatter"),
    ],
)
def test_what_could_change_the_answer_is_warned_of(kind, text, message):
    assert any(message in said for said in read(kind, text)[1])


@pytest.mark.parametrize(
    ("kind", "text", "name", "values"),
    [
        ("gravity", "X,Y,CBA" + MAP, "easting", [412000, 412300]),
        ("gravity", "X,Y,CBA\n3512000,38412000,1\n3512100,38412300,1.1\n", "northing", [3512000, 3512100]),
        ("gravity", "X,Y,lat,lon,CBA\n0,0,60,10,1\n1112,5000,60.01,10.09,1.1\n", "easting", [0, 5000]),
        ("gravity", "x,g_obs,gamma,AAL,ABS\n0,1.5,9.5,3.5,2.5\n500,1.6,9.5,3.6,2.6\n", "gravity", [2.5, 2.6]),
        ("wells", "x,Depth (m),Basement (m)\n0,300,120\n", "depth", [120]),
        ("wells", "x,Depth (m),Bedrock at (m)\n0,300,120\n", "depth", [120]),
        ("dispersion", "f,c,95% CI\n10,300,19.6\n", "velocity_error", [10]),
        (
            "ves",
            "AB/2,MN/2,Arus (mA),Tegangan (mV)\n1.5,0.5,10,100\n3,0.5,10,20\n",
            "apparent_resistivity",
            K * [10, 2],
        ),
    ],
)
def test_the_first_hint_gives_the_right_values(kind, text, name, values):
    try:
        said = read(kind, text)[1][-1]
    except gw.GeowbError as error:
        said = str(error)
    assert_allclose(read(kind, text, columns=first_hint(said))[0][name], values)


@pytest.mark.parametrize(("header", "width"), [("Error (2 sigma)", 2), ("3σ (m/s)", 3), ("Uncertainty (95%)", 1.96)])
def test_a_wider_error_becomes_one_deviation(header, width):
    data, (said,) = read("dispersion", f"f,c,{header}\n10,300,30\n")
    assert_allclose(data.velocity_error, 30 / width)
    assert "divided" in said


@pytest.mark.parametrize(
    ("header", "errors"),
    [
        ("std", K * [0.5, 0.1]),
        ("Error (ohm)", K * [0.5, 0.1]),
        ("Error （ohm）", K * [0.5, 0.1]),
        ("Error (%)", K * [0.05, 0.002]),
        ("Error (ohm m)", [0.5, 0.1]),
    ],
)
def test_the_error_of_a_resistance_is_multiplied_by_k(header, errors):
    data, _ = read("ves", f"AB/2,MN/2,R (ohm),{header}\n1.5,0.5,10,0.5\n3,0.5,2,0.1\n")
    assert_allclose(data.apparent_resistivity_error, errors)


def test_a_pole_written_as_two_electrodes_at_one_place():
    text = ",Ax,Bx,Mx,Nx,Voltage\n0,0,0,20,30,3\n1,0,0,30,40,2\n"
    with pytest.raises(gw.GeowbError, match="'resistance': 'Voltage'"):
        read("ves", text)
    data, messages = read("ves", text, columns={"resistance": "Voltage"})
    assert_allclose(data.apparent_resistivity, 2 * np.pi * np.array([60 * 3, 120 * 2]))
    assert "remote" in messages[0]


@pytest.mark.parametrize(
    ("header", "name"),
    [("c", "rayleigh_mode1.txt"), ("c", "12.5.M1.pvc"), ("Phase velocity mode 1 (m/s)", "mode0.txt")],
)
def test_the_mode_from_the_header_or_the_name_of_the_file(header, name):
    data, messages = read("dispersion", f"f,{header}{CURVE}", name)
    assert data["mode"].values.tolist() == [1, 1] and "count from 0" in messages[0]
    assert not read("dispersion", f"f,{header}{CURVE}", name, mode=0)[0]["mode"].any()


def test_a_name_that_suggests_group_velocities():
    assert "kind=" in read("dispersion", "f,v" + CURVE, "rayleigh_group.txt")[1][0]
    assert not read("dispersion", "f,v" + CURVE, "group_3.txt")[1]
    assert not read("dispersion", "f,v" + CURVE, "rayleigh_group.txt", kind="group")[1]


def test_a_header_parted_by_bars_above_blank_separated_rows():
    data, _ = read("dispersion", "# seconds from start | cfreq | slow | az\n0 5 2.5 10\n0 6 4 20\n")
    assert_allclose(data.velocity, [400, 250])


def test_station_numbers_are_not_taken_as_metres():
    text = "Shot number, Shot station, Receiver station, First break\n1,0.5,1,0.004\n1,0.5,2,0.011\n"
    with pytest.raises(gw.GeowbError, match="numbers of geophones"):
        read("refraction", text)
    assert_allclose(read("refraction", text, sources={1: -2.5}, receivers={1: 0, 2: 5})[0].offset, [2.5, 7.5])


def test_a_line_of_settings_is_not_called_the_header():
    with pytest.raises(gw.GeowbError, match="no header names the 3 columns"):
        read("ves", "Errors given (Yes,No)\nNo\nData\n1.5, 0.5, 100\n3, 0.5, 110\n")


@pytest.mark.parametrize(
    "text",
    [
        "DSAA\n2,2\n0.0,10.0\n0.0,10.0\n1.0D+00,3.0D+00\n1.0D+00,2.0D+00\n3.0D+00,1.70141D+38\n",
        "NCOLS 2\nNROWS 2\nXLLCENTER 0\nYLLCENTER 0\nXDIM 10\nYDIM 10\nNODATA_value null\n3 null\n1 2\n",
    ],
)
def test_other_spellings_of_text_grids(text):
    grid, _ = read("grid", text)
    assert_allclose(grid, [[1, 2], [3, np.nan]])
    assert_allclose(grid.easting, [0, 10])
