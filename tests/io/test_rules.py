"""Nothing that could change the answer is dropped silently, and the hint of each refusal or warning works."""

import ast
import gzip
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geowb as gw
from geowb.errors import collect_warnings
from geowb.io.source import Source
from geowb.io.tables.fields import Field
from geowb.io.tables.positions import HEIGHT, POSITIONS, read_places
from geowb.io.tables.reading import read_table
from geowb.io.tables.sense import check_line
from geowb.io.units import GRAVITY

FIELDS = (*POSITIONS, HEIGHT, Field("gravity", ("cba|sba|bouguer|anomaly|anom", "freeair"), GRAVITY))


def read(text, **keywords):
    return read_table(text.encode(), FIELDS, [("easting", "distance", "longitude"), ("gravity",)], **keywords)


def complaint(reader, text):
    """Return the refusal, or else the one warning."""
    with collect_warnings() as messages:
        try:
            reader(text)
        except gw.GeowbError as error:
            return str(error)
    (message,) = messages
    return message


def hint(message, choice=0):
    """Return the keywords of one of the hints in a message."""
    one = r"(?:columns|units|table)=(?:\{[^}]*\}|'[^']*')"
    call = ast.parse(f"f({re.findall(rf'{one}(?:, {one})?', message)[choice]})").body[0].value
    return {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}


@pytest.mark.parametrize(
    "header", ["Elevations (m)", "Höhe", "Hoehe [m]", "Elevación", "Magasság (m)", "Cota em m", "GPS height"]
)
def test_names_of_a_height(header):
    assert_allclose(read(f"x,{header},CBA\n0,101,1\n2,100.5,2\n").numbers("height"), [101, 100.5])


@pytest.mark.parametrize(
    "header", ["Este;Norte", "Rechtswert;Hochwert", "Coordonnée X;Coordonnée Y", "Leste;Norte", "EOV Y;EOV X"]
)
def test_names_of_positions(header):
    places = read_places(read(f"{header};CBA\n650000;240000;1\n650100;240200;2\n"), None)[1]
    assert_allclose([places["easting"], places["northing"]], [[650000, 650100], [240000, 240200]])


@pytest.mark.parametrize("header", ["Elevaton", "Elev_DGPS (m)", "LidarHeight", "Z1 (m)"])
def test_a_column_that_looks_like_a_missing_one(header):
    text = f"x,{header},CBA\n0,101,1\n2,100.5,2\n"
    message = complaint(read, text)
    assert "looks like height" in message
    assert_allclose(read(text, **hint(message)).numbers("height"), [101, 100.5])
    assert "height" not in read(text, **hint(message, 1))


@pytest.mark.parametrize(
    "header", ["Bouguer correction (mGal)", "Height error", "Normal gravity", "Temperature", "Terrain (mGal)"]
)
def test_other_columns_are_only_noted(header):
    assert header in read(f"x,{header},CBA\n0,101,1\n2,100.5,2\n").source.attrs()["notes"]


@pytest.mark.parametrize(
    ("header", "choice"), [("CBA_267", 0), ("Bouguer 2.67 (mGal)", 0), ("BougAnomRev", 1), ("CBGA (mGal)", 1)]
)
def test_an_unknown_header_does_not_let_a_worse_one_win(header, choice):
    text = f"x,Free_Air,{header}\n0,10,-140\n2,11,-141\n"
    assert_allclose(read(text, **hint(complaint(read, text), choice)).numbers("gravity"), [-140, -141])


@pytest.mark.parametrize("header", ["Messwert (µGal)", "SBA_2 [uGal]"])
def test_the_only_column_with_the_needed_unit_is_taken(header):
    table = read(f"x (m),{header},Tide (uGal)\n0,10,1\n2,20,1\n")
    assert_allclose(table.numbers("gravity"), [0.01, 0.02])
    assert "was taken as gravity" in table.source.attrs()["notes"]


def test_of_two_columns_with_the_needed_unit_the_likelier_is_offered():
    text = "x,Raw (mGal),BougAnomRev (mGal)\n0,10,1\n2,20,2\n"
    assert_allclose(read(text, **hint(complaint(read, text))).numbers("gravity"), [1, 2])


def ves(text, **keywords):
    return gw.read_ves(text.encode(), **keywords)


def test_a_name_and_a_unit_that_disagree_are_not_guessed():
    text = "a,Resistivity (ohm)\n1,100\n2,50\n"
    message = complaint(ves, text)
    assert_allclose(ves(text, **hint(message)).apparent_resistivity, [100, 50])
    assert_allclose(ves(text, **hint(message, 1)).apparent_resistivity, 200 * np.pi)


@pytest.mark.parametrize("header", ["CBA,CBA unit", "CBA,Unidad", "CBA,Einheit CBA", "CBA,", "CBA,gravity_units"])
def test_a_column_may_give_each_row_its_unit(header):
    assert_allclose(read(f"x,{header}\n0,2,mGal\n2,30,µGal\n4,,\n").numbers("gravity"), [2, 0.03, np.nan])


def test_errors_follow_the_units_of_their_rows():
    with pytest.warns(gw.GeowbWarning, match="If it is relative"):
        data = ves("a,rho,rho unit,error\n1,900,ohm m,9\n2,1.2,kohm m,0.1\n")
    assert_allclose([data.apparent_resistivity, data.apparent_resistivity_error], [[900, 1200], [9, 100]])


@pytest.mark.parametrize(("unit", "message"), [("furlong", "row 3.*'furlong'"), ("", "row 3.*without a unit")])
def test_a_row_whose_unit_is_not_known_is_refused(unit, message):
    with pytest.raises(gw.GeowbError, match=message):
        read(f"x,CBA,unit\n0,2,uGal\n2,30,{unit}\n").numbers("gravity")


def test_units_under_another_name_are_reported():
    text = "x,CBA,Range\n0,2,mGal\n2,30,uGal\n"
    header = re.search("head it '(.*)'", complaint(read, text))[1]
    assert_allclose(read(text.replace("Range", header)).numbers("gravity"), [2, 0.03])


def test_a_unit_in_the_text_above_is_reported():
    text = "All spacings in feet\na,rho (ohm m)\n10,100\n20,90\n"
    assert_allclose(ves(text, **hint(complaint(ves, text))).mn2, [1.524, 3.048])


def test_a_multiplier_in_a_header_is_not_a_remark():
    with pytest.raises(gw.GeowbError, match=r"the unit of 'rho .x1000.'"):
        ves("a,rho (x1000)\n1,2\n2,3\n")


def test_comments_that_part_the_data():
    text = "x,CBA\n# Line 1\n0,1\n2,2\n# Line 2\n0,3\n2,4\n"
    assert_allclose(read(text, **hint(complaint(read, text))).numbers("gravity"), [3, 4])
    assert_allclose(read(text, table="line 1").numbers("gravity"), [1, 2])


def test_a_count_above_a_table_is_not_a_row():
    assert_allclose(read("2\n0 1\n5 2\n", columns=["distance", "gravity"]).numbers("gravity"), [1, 2])
    assert ves("2\n3 1 50\n6 1 60\n", columns=["ab2", "mn2", "rho"]).sizes["reading"] == 2


def test_a_short_row_in_the_middle_is_not_a_cut_file():
    assert "cut short" not in complaint(read, "x,CBA,z\n0,1,5\n2,2\n4,3,5\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,rho\n1,0.002\n2,0.003\n", "outside the range of real ground.*wrong unit"),
        ("AB/2,MN/2,V,I\n2,0.5,850,100\n5,0.5,128600,100\n", "jumps from.*at row 3.*change of unit"),
    ],
)
def test_values_that_make_no_sense(text, message):
    assert re.search(message, complaint(ves, text))


def test_an_error_larger_than_its_value():
    text = "a,rho,error (ohm m)\n1,2,5\n2,4,5\n"
    assert_allclose(ves(text, **hint(complaint(ves, text))).apparent_resistivity_error, [0.1, 0.2])


def test_points_off_a_line():
    along = np.arange(10.0)
    check_line(Source("a"), 3 * along, 7 - 4 * along, "geophones")
    with pytest.warns(gw.GeowbWarning, match="geophones lie up to .* off a straight line"):
        check_line(Source("a"), along, 3.0 * (along == 4), "geophones")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"a,rho\n1,2\n"), "gzip archive.*Unpack"),
        (b"%PDF-1.4\n1 0 obj\n", "PDF"),
        (b"\x55\x3a\x01\x00" + bytes(60), "SEG-2.*Pick"),
        ({"name": "shot.sgy", "content": b"C 1 CLIENT" + bytes(60)}, "SEG-Y"),
        (b"!CBD" + bytes(60), "Geosoft database.*XYZ"),
        (b">HEAD\nLAT=1\n>FREQ //2\n1 2\n", "EDI.*read_mt"),
        (b"<!DOCTYPE html>\n<html></html>", "web page"),
    ],
)
def test_known_formats_are_named(content, message):
    with pytest.raises(gw.GeowbError, match=message) as caught:
        gw.read_ves(content)
    assert not re.search("damaged|cut short", str(caught.value))
