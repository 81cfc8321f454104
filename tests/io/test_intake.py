"""Sources, limits, ambiguity and several tables, through the gravity reader."""

import datetime
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from table_forms import workbook

import geowb as gw
from geowb.io import limits

HEAD = "x (m),gravity (mGal)\n"


def gravity(text, **keywords):
    return gw.read_gravity(text.encode(), **keywords).gravity.values


@pytest.mark.parametrize(
    ("content", "as_decimal", "as_thousands"),
    [("x;g (uGal)\n0;1,250\n50;980\n", ",", "."), ("x;g (uGal)\n0;1.250\n50;980\n", ".", ",")],
)
def test_a_mark_that_could_be_either_asks_for_decimal(content, as_decimal, as_thousands):
    with pytest.raises(gw.GeowbError, match=r"row 2: .*1.250.*decimals or thousands. Pass decimal="):
        gravity(content)
    assert_allclose(gravity(content, decimal=as_decimal) * 1000, [1.25, 980])
    assert_allclose(gravity(content, decimal=as_thousands) * 1000, [1250, 980])


def test_other_numbers_settle_the_mark():
    assert_allclose(gravity("x;g (uGal)\n0,5;1,250\n50;980\n") * 1000, [1.25, 980])
    with pytest.warns(gw.GeowbWarning, match="taken to separate thousands.*decimal="):
        assert_allclose(gravity('x,g (uGal)\n0,"1,250"\n50,980.5\n') * 1000, [1250, 980.5])


def test_two_candidate_columns_ask_for_columns():
    content = "x,CBA (mGal),ISO (mGal)\n0,1,2\n5,3,4\n"
    with pytest.raises(gw.GeowbError, match=re.escape("columns={'gravity': 'ISO (mGal)'}")):
        gravity(content)
    for key in ("ISO (mGal)", "iso", 2, -1):
        assert_allclose(gravity(content, columns={"gravity": key}), [2, 4])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"columns": {"gravity": "CBA"}}, r"no column 'CBA' for gravity among 'x \(m\)'"),
        ({"columns": {"gravity": 7}}, "no column 7"),
        ({"columns": {"gravty": 1}}, "A key of columns must be one of"),
        ({"columns": "gravity"}, "a dict or a list"),
        ({"columns": ["easting", "northing", "gravity"]}, "each of the 2 columns"),
        ({"columns": ["easting", 3]}, "a dict or a list"),
        ({"units": {"gravity": "ms"}}, "must be one of 'mGal'"),
        ({"units": "mGal"}, "units must be a dict"),
        ({"decimal": ";"}, "decimal must be one of"),
        ({"encoding": "klingon"}, "encoding='klingon'"),
        ({"table": "North"}, "no table 'North'"),
    ],
)
def test_bad_keywords_are_named(keywords, message):
    with pytest.raises(gw.GeowbError, match=message):
        gravity(HEAD + "0,1\n5,2\n", **keywords)


def test_an_unknown_unit_is_refused_and_a_datum_is_not():
    content = "x (fathom),g (mGal)\n0,1\n5,2\n"
    with pytest.raises(gw.GeowbError, match=re.escape("units={'easting': 'm'}")):
        gravity(content)
    assert gw.read_gravity(content.encode(), units={"easting": "km"}).easting[1] == 5000
    assert gw.read_gravity(content.replace("fathom", "UTM 33N").encode()).easting[1] == 5


def test_numbers_with_and_without_a_unit_are_refused():
    with pytest.raises(gw.GeowbError, match=r"row 3: .*without a unit"):
        gravity("x,g\n0,12 uGal\n5,13\n")


@pytest.mark.parametrize("gap", ["", "NaN", "n/a", "-", "#DIV/0!", "#N/A", "-9999", "1.70141e38"])
def test_gaps_are_nan_and_reported(gap):
    with pytest.warns(gw.GeowbWarning, match="row 3"):
        assert_allclose(gravity(f"{HEAD}0,1\n5,{gap}\n9,2\n"), [1, np.nan, 2])


def test_a_row_without_a_place_is_reported():
    with pytest.warns(gw.GeowbWarning, match="have no easting were skipped: row 3"):
        assert_allclose(gravity(HEAD + "0,1\n#REF!,5\n9,2\n"), [1, 2])


def test_a_file_cut_within_its_last_cell_is_refused():
    whole = HEAD + "".join(f"{100 * place},{place}.125\n" for place in range(10))
    assert gravity(whole[:-1]).size == 10
    for cut in (2, 4, 6):
        with pytest.raises(gw.GeowbError, match="cut short"):
            gravity(whole[:-cut])
    with pytest.raises(gw.GeowbError, match="cut short"):
        gravity("name,x,g (mGal)\nA1,0,1\nA2,5,2\nA")


def test_several_tables_ask_for_table():
    content = f"Line 1\n{HEAD}0,1\n5,2\n\nLine 2\n{HEAD}0,3\n5,4\n"
    with pytest.raises(gw.GeowbError, match=re.escape("table=0 (rows 3-4, 'Line 1') or table=1")):
        gravity(content)
    assert_allclose(gravity(content, table="line 2"), [3, 4])
    assert_allclose(gravity(content.replace(",", " "), table="line 2"), [3, 4])
    assert "Not read: rows 8-9" in gw.read_gravity(content.encode(), table=0).attrs["notes"]


def test_a_repeated_header_continues_the_table():
    assert_allclose(gravity(f"{HEAD}0,1\n5,2\n{HEAD}9,3\n"), [1, 2, 3])


def test_rows_under_a_remark_that_could_be_a_header_are_reported():
    with pytest.warns(gw.GeowbWarning, match="Not read: row 5"):
        gravity(f"{HEAD}0,1\n5,2\nwindy,cold\n9,3\n")


def test_a_name_that_looks_like_a_comment_is_reported():
    with pytest.warns(gw.GeowbWarning, match="Taken as comments: row 2"):
        gravity("Station,x,g (mGal)\n#1,0,1\nB,5,2\n")
    assert gravity('Station,x,g (mGal)\n"#1",0,1\nB,5,2\n').size == 2


def test_a_name_that_looks_like_a_unit_is_a_name():
    assert_allclose(gravity("Station,x,g (mGal)\nA,0,1\nSite,2,2\n7,5,3\n8,9,4\n"), [1, 2, 3, 4])


def test_a_first_row_without_a_header_is_not_lost():
    assert gravity("A,0,1\n7,5,3\n8,9,4\n", columns=["station", "x", "g (mGal)"]).size == 3
    with pytest.warns(gw.GeowbWarning, match="no part of the table: row 1"):
        gravity("ca. 0,1\n5,3\n9,4\n", columns=["x", "g (mGal)"])


def test_a_row_that_lost_a_cell_is_not_shifted():
    with pytest.raises(gw.GeowbError, match="row 3: it has 2 of 3 cells"):
        gravity("x,g (mGal),drift\n0,1,0.1\n5,0.2\n9,3,0.3\n")


def test_units_that_may_not_reach_their_column_are_reported():
    with pytest.warns(gw.GeowbWarning, match="'y' states no unit and was taken as m, though 'x' is in km"):
        gravity("x,y,g (mGal)\n0,0,1\n5,5,2\n", units={"easting": "km"})
    with pytest.warns(gw.GeowbWarning, match="units= names 'distance'"):
        gravity(HEAD + "0,1\n5,2\n", units={"distance": "km"})


def test_a_sheet_with_a_mistake_in_its_header_is_reported():
    book = workbook(("A", [["x", "y", "g (mGal)"], [0, 0, 1]]), ("B", [["x", "y", "gravty"], [0, 0, 1]]))
    with pytest.warns(gw.GeowbWarning, match="Not read: row 2 of sheet 'B'"):
        gw.read_gravity(book)


def test_a_long_double_spaced_file():
    assert gravity(HEAD + "".join(f"{place},1\n\n" for place in range(400))).size == 400


def test_sheets_are_chosen_by_name():
    header = ["x (m)", "g (mGal)"]
    book = workbook(("North", [header, [0, 1], [5, 2]]), ("South", [header, [0, 3], [5, 4]]))
    with pytest.raises(gw.GeowbError, match="sheet 'South'"):
        gw.read_gravity(book)
    assert_allclose(gw.read_gravity(book, table="South").gravity, [3, 4])


def test_a_first_row_longer_than_the_rest_is_data():
    rows = [
        ["Station", "Day", "x", "g (mGal)", "Note"],
        ["A", "Mon", 0, 1, "base"],
        *(["B", "Mon", x, 2] for x in (5, 9)),
    ]
    assert gw.read_gravity(workbook(("Data", rows))).sizes["station"] == 3


def test_cells_of_a_workbook_mean_what_they_show():
    book = openpyxl.Workbook()
    for row in (["x", "g (mGal)", "error (%)"], [0, 10, 0.05], [500, 20, 0.05]):
        book.active.append(row)
    book.active["C2"].number_format = book.active["C3"].number_format = "0%"
    book.save(buffer := io.BytesIO())
    assert_allclose(gw.read_gravity(buffer.getvalue()).gravity_error, [0.5, 1])
    with pytest.raises(gw.GeowbError, match=r"row 2 of sheet 'Data'.*2024-05-01"):
        gw.read_gravity(workbook(("Data", [["x", "g (mGal)"], [0, datetime.date(2024, 5, 1)], [5, 2]])))


def test_a_code_page_is_assumed_with_a_warning_and_can_be_given():
    content = "Station,x,g (mGal)\nGyőr,0,1\nB,5,2\n".encode("cp1250")
    with pytest.warns(gw.GeowbWarning, match="encoding="):
        gw.read_gravity(content)
    assert gw.read_gravity(content, encoding="cp1250").station[0] == "Győr"


def test_one_stray_byte_does_not_garble_the_other_names():
    with pytest.warns(gw.GeowbWarning, match="encoding="):
        data = gw.read_gravity("Station,x,g (µGal)\nGyőr,0,1\n".encode() + b"P\xe9cs,5,2\n")
    assert data.station.values.tolist() == ["Győr", "Pécs"]


def test_inputs_are_left_as_they_were():
    frame = pd.DataFrame({"x": [0.0, 5], "g (uGal)": [1.0, 2]})
    file, before = io.BytesIO(frame.to_csv().encode()), frame.copy()
    assert gw.read_gravity(frame).equals(gw.read_gravity(file))
    assert frame.equals(before) and file.tell() == 0


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("missing.csv", "Cannot open missing.csv"),
        (".", "is a folder"),
        ("https://localhost/a.csv", "fetch nothing"),
        (HEAD + "0,1\n", "io.StringIO"),
        (3, "Expected one path"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "damaged or cut short, has a password"),
        (b"\x1f\x8b\x08\x00\x00\x00\x00\x00", "a gzip archive.*Unpack it"),
        (bytes(range(64)), "neither text nor"),
    ],
)
def test_what_is_not_a_table_is_refused(given, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.read_gravity(given)


@pytest.mark.parametrize(("limit", "what"), [("FILE_BYTES", "bytes"), ("ROWS", "rows"), ("TABLE_CELLS", "cells")])
def test_limits_hold_for_every_kind_of_table(monkeypatch, tmp_path, limit, what):
    frame = pd.DataFrame({"x": range(30), "g (mGal)": 1.0})
    frame.to_csv(tmp_path / "a.csv")
    frame.to_csv(tmp_path / "a.txt", sep=" ", index=False)
    frame.to_excel(tmp_path / "a.xlsx")
    monkeypatch.setattr(limits, limit, 20)
    for given in [*tmp_path.iterdir(), io.StringIO(frame.to_csv()), *[frame] * (what != "bytes")]:
        with pytest.raises(gw.GeowbError, match=f"more than 20 {what}"):
            gw.read_gravity(given)


def test_a_workbook_is_sized_before_it_is_unpacked(monkeypatch):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 2_000_000)
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1_000_000)
    with pytest.raises(gw.GeowbError, match="1,000,000 bytes when unpacked"):
        gw.read_gravity(buffer.getvalue())


def test_the_manual_states_each_limit():
    page = (Path(__file__).parents[2] / "docs" / "formats.md").read_text("utf-8")
    assert all(f"{value:,}" in page for name, value in vars(limits).items() if name.isupper())
