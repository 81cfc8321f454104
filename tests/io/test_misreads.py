"""Tables that look like ones we know, but mean something else. Each is read rightly, refused or warned of."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import geowb as gw
from geowb.errors import collect_warnings

DEGREES = "\n10.1,47.1,1\n10.11,47.12,2\n10.12,47.11,1.5\n"
SPACINGS = "\n2,100\n4,110\n"
FOUR = "4\n#x z\n0 0\n10 0\n20 0\n30 0\n1\n"
PROFILE = "".join(f"{x},{x + 6},{x + 2},{x + 4},100,0.5\n" for x in range(0, 12, 2))
PLACED = "".join(f"S{site},{500_000 + site},{200 * site},{a},0.5,20\n" for site in (1, 2) for a in (2, 4, 8))


def read(kind, text, **keywords):
    wave = {"wave": "rayleigh"} if kind == "dispersion" else {}
    return getattr(gw, f"read_{kind}")(text.encode(), **wave, **keywords)


@pytest.mark.parametrize(
    ("longitude", "latitude", "signs"),
    [
        ("Longitudes", "Latitudes", (1, 1)),
        ("lon_wgs", "lat_wgs", (1, 1)),
        ("lon_raw", "lat_gps", (1, 1)),
        ("lons", "lats", (1, 1)),
        ("Lon (E/W)", "Lat (N/S)", (1, 1)),
        ("LONGW", "LatS", (-1, -1)),
        ("Longitude (°W)", "Latitude (°N)", (-1, 1)),
        ("Longitud oeste", "Latitud sur", (-1, -1)),
    ],
)
def test_only_a_word_for_the_hemisphere_changes_a_sign(longitude, latitude, signs):
    columns = {"longitude": longitude, "latitude": latitude}
    units = dict.fromkeys(columns, "degree")
    data = read("gravity", f"{longitude},{latitude},CBA{DEGREES}", columns=columns, units=units)
    assert_allclose([data.longitude[0], data.latitude[0]], np.multiply(signs, [10.1, 47.1]))


@pytest.mark.parametrize(
    ("kind", "text", "keywords", "name", "values"),
    [
        ("gravity", "lon,EW,lat,NS,CBA\n70.1,W,33.1,S,1\n70.2,W,33.2,S,2\n", {}, "latitude", [-33.1, -33.2]),
        ("gravity", "Precision 5 microgal\nx,Bouguer\n0,1.2\n1000,3.4\n", {}, "gravity", [1.2, 3.4]),
        ("gravity", "Anomalies in µm/s²\nx,Bouguer\n0,12\n1000,34\n", {}, "gravity", [1.2, 3.4]),
        ("gravimeter", "Station,Time,Reading (mGal)\nB,9:00,12.4\n\nA,9:10,12.3\n", {}, "gravity", [12.4, 12.3]),
        ("ves", "AB/3,rho" + SPACINGS, {}, "ab2", [3, 6]),
        ("ves", "AB/2 measured,P1P2/2,rho\n2,0.5,100\n4,0.5,110\n", {}, "ab2", [2, 4]),
        ("ves", "AB/2,MN/2,rho,elevation\n2,0.5,100,7\n4,0.5,110,7\n", {}, "ab2", [2, 4]),
        ("ves", FOUR + "#a b m n rhoa\n1 4 2 3 160\n", {"units": {"a": "ft"}}, "ab2", [15 * 0.3048]),
        ("ves", "Line\n2\n1\nType of measurement\n1\n1\n1\n0\n3 2 8\n0\n", {}, "apparent_resistivity", [32 * np.pi]),
        ("refraction", FOUR + "#s g t\n1 3 0.01\n", {"units": {"receiver": "ft"}}, "offset", [20 * 0.3048]),
        ("dispersion", "f,slowness,v_low,v_high\n5,.004,230,270\n10,.005,190,210\n", {}, "velocity_error", [20, 10]),
    ],
)
def test_read_rightly(kind, text, keywords, name, values):
    assert_allclose(read(kind, text, **keywords)[name].values.ravel(), values)


@pytest.mark.parametrize(
    ("kind", "text", "message", "cure", "name", "values"),
    [
        ("ves", "Spacing,rho" + SPACINGS, "Nothing names the array", {"wenner": "Spacing"}, "ab2", [3, 6]),
        ("ves", "Schlumberger\nSpacing,rho" + SPACINGS, "speaks of", {"wenner": "Spacing"}, "ab2", [3, 6]),
        ("ves", "a,MN/2,rho\n2,0.5,100\n4,0.5,110\n", "MN differs", {"ab2": "a"}, "ab2", [2, 4]),
        ("ves", "AB/2,MN/2,rho\n2,3,100\n4,3,110\n", "less than AB/2", {"mn": "MN/2"}, "mn2", [1.5, 1.5]),
        (
            "ves",
            "AB/2,MN,res_ns_ohm,we_ohm\n3,2,1,1\n",
            "no column",
            {"resistance": "res_ns_ohm"},
            "apparent_resistivity",
            [4 * np.pi],
        ),
        (
            "refraction",
            "Shot (m),Distance (m),t (ms)\n-5,0,10\n-5,5,20\n",
            "each shot",
            {"receiver": "Distance (m)"},
            "offset",
            [5, 10],
        ),
        (
            "refraction",
            "Shot (m),Geophone,Offset,t (ms)\n0,2,5,10\n0,4,10,20\n",
            "disagrees",
            {"receiver": None},
            "offset",
            [5, 10],
        ),
    ],
)
def test_the_hint_gives_the_right_values(kind, text, message, cure, name, values):
    with collect_warnings() as messages:
        try:
            read(kind, text)
        except gw.GeowbError as error:
            messages.append(str(error))
    assert message in messages[-1] and f"columns={cure}" in messages[-1]
    assert_allclose(read(kind, text, columns=cure)[name], values)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("gravity", "Lat deg,Lat min,Lon deg,Lon min,CBA\n47,10,10,20,1\n48,1.5,11,1.2,3\n", "whole degrees"),
        ("gravity", "x,y,Zone,CBA\n740000,4000000,32T,1\n260000,4000000,33T,3\n", "zones 32, 33"),
        ("gravity", "Line,x,g (mGal)\n1,0,1\n1,10,1.1\n2,0,1.1\n2,10,1.3\n", "several lines"),
        ("grid", "ncols 2\nnrows 2\nxllcorner 10.1\nyllcorner 47.2\ncellsize 0.001\n1 2\n3 4\n", "like degrees"),
        ("gravimeter", "Station,Time,Reading (mGal)\n1.1,9:00,12.41\n1.10,9:10,12.38\n", "one station"),
        ("gravimeter", "Station,Time,Reading (mGal)\nB,9:00,12.4?!\nA,9:10,12.3\n", "no part of the table: row 2"),
        ("ves", "AB/2,MN/2,SP (mV),V (mV),I (mA)\n1.5,0.5,20,340,20\n", "self-potential"),
        ("ves", "AB/2,MN/2,V,I\n1.5,0.5,0.32,20\n", "only one is in thousandths"),
        ("ves", "a,b,m,n,rhoa,err\n" + PROFILE, "If it is relative"),
        ("ves", "Station,x,y,AB/2,MN/2,rho\n" + PLACED, "map coordinates"),
        ("ves", "Dipole-dipole\nAB,MN,rho\n4,1,100\n8,1,95\n", "read as Schlumberger"),
        ("ves", "Spacing: feet\na,rho" + SPACINGS, "speaks of 'feet'"),
        ("ves", FOUR + "#a b m n rhoa\n0 3 1 2 160\n", "count from 0"),
        ("refraction", "Offset (m),t (ms)\n5,10\n10,20\n15,26\n5,26\n10,20\n15,10\n", "forward and a reverse"),
        ("refraction", "Shot (m),Geophone,t (ms)\n0,101,100\n0,102,101\n0,104,102\n0,105,104\n", "steps of 1"),
        ("dispersion", "f,v,std\n5,300,0.05\n10,250,0.05\n", "If it is relative"),
    ],
)
def test_warned_of(kind, text, message):
    with pytest.warns(gw.GeowbWarning, match=message):
        read(kind, text)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("dispersion", "Depth (m),Vs (m/s)" + SPACINGS, "no column for frequency"),
        ("dispersion", "lambda/3,Vr" + SPACINGS, "no column for frequency"),
        ("gravity", "x,g (mGal x 10)" + SPACINGS, "the unit of"),
        ("ves", "a,resistivity_ohm" + SPACINGS, "has the unit of something else"),
        ("ves", "a,rho (log10)" + SPACINGS, "the unit of"),
        ("ves", "Array,a,rho\npole-pole,5,100\n", "speaks of 'pole-pole'"),
        ("ves", "FORMAT:  OCCAM2MTDATA_1.0\nTITLE: x\n", "an Occam2D data file"),
        ("gravity", "Stations of a CG-5 survey\nx,value 7 b" + SPACINGS, "no column for gravity"),
    ],
)
def test_refused(kind, text, message):
    with pytest.raises(gw.GeowbError, match=message):
        read(kind, text)


def test_the_header_and_the_argument_label_a_curve():
    text = "f,Velocity (group),mode\n5,300,0\n10,250,0\n"
    with pytest.warns(gw.GeowbWarning, match="mode=1 was not used"):
        data = read("dispersion", text, units={"velocity": "m/s"}, mode=1)
    assert set(data["kind"].values) == {"group"} and not data["mode"].any()


@pytest.mark.parametrize(("day_first", "day"), [(None, "2024-04-03"), (False, "2024-03-04")])
def test_day_first_holds_for_a_date_with_dots(day_first, day):
    readings = read("gravimeter", "Station,Date,Time,Reading (mGal)\nB,03.04.2024,9:00,12.41\n", day_first=day_first)
    assert readings.time.values[0] == np.datetime64(f"{day}T09:00")


def test_a_ground_in_feet_is_converted():
    ground = xr.DataArray(np.full((2, 2), 1000.0), {"northing": [0, 9], "easting": [0, 9]}, attrs={"units": "ft"})
    assert_allclose(read("wells", "x,y,Bedrock elevation (m)\n1,2,200\n", ground=ground).depth, [104.8])
