import io
from contextlib import suppress
from datetime import datetime, time

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import geowb as gw
from geowb.errors import collect_warnings
from geowb.io import limits

HEADER = """/\tCG-5 SURVEY
/\tInstrument S/N:\t1
/\tDate:          \t2020/ 1/31
/\tLONG:        \t8.0000000 W
/\tLAT:         \t47.0000000 S
/\tGMT DIFF.:   \t3.0
/\tDrift:\t\t0.500
/\tTide Correction:    YES
Line\t   1.000N
"""
NAMES = "/------LINE-----STATION-----ALT.------GRAV.---SD.--TILTX--TILTY-TEMP---TIDE---DUR-REJ-----TIME----DEC.TIME+DATE--TERRAIN---DATE\n"  # noqa: E501
ROWS = """ 1.0000000   1.0000000   20.0000   3000.110 0.020   -0.4  1.2 -1.00 0.030  64   0 23:50:00  43800.99146  0.0000  2020/01/31
 1.0000000   2.5000000   21.0000   3000.120 0.020   -0.4  1.2 -1.00 0.031  64   0 23:58:00  43800.99701  0.0000  2020/01/31
 1.0000000   1.0000000   20.0000   3000.130 0.020   -0.4  1.2 -1.00 0.032  64   0 00:06:00  43801.00416  0.0000  2020/02/01
"""  # noqa: E501
CG5 = HEADER + NAMES + ROWS
CG6 = """/\t\tCG-6 Survey
/\t\tSurvey Name:\tdemo
/
/Station\tDate\tTime\tCorrGrav\tLine\tStdErr\tX\tY\tTideCorr\tInstrHeight\tLatUser\tLonUser\tElevUser\tLatGPS\tCorrections[drift-temp-na-tide-tilt]
Old well\t2020-01-31\t23:50:00\t3000.1100\t1\t0.0025\t0.9\t1.5\t0.0300\t0.210\t47.0000\t8.0000\t400.0\t--\t11011
B\t2020-01-31\t23:58:00\t3000.1200\t1\t0.0025\t-2.4\t2.1\t0.0310\t0.215\t47.0010\t8.0000\t401.0\t--\t11011
C\t2020-02-01\t00:06:00\t3000.1300\t1\t0.0025\t1.1\t-0.4\t0.0320\t0.205\t47.0020\t8.0000\t402.0\t--\t01001
"""
BOOK = "Station,Date,Time,Reading (mGal)\nB,2020-01-31,23:50,3000.11\n2.5,,23:58,3000.12\nB,,00:06,3000.13\n"
TIMES = np.array(["2020-01-31T23:50", "2020-01-31T23:58", "2020-02-01T00:06"], "datetime64[ns]")
GRAVITY = [3000.11, 3000.12, 3000.13]


def read(text, **keywords):
    return gw.read_gravimeter(text.encode(), **keywords)


def test_a_cg5_file():
    data = read(CG5)
    assert data.station.values.tolist() == ["1", "2.5", "1"] and data.tide_applied.all()
    assert (data.attrs["longitude"], data.attrs["latitude"], data.utc_offset[0]) == (-8, -47, -3)
    assert_allclose([data.gravity_error, data.instrument_tide], [[0.0025] * 3, [0.03, 0.031, 0.032]])
    assert not read(CG5.replace("YES", " NO")).tide_applied.any()


def test_a_cg6_file_has_positions_and_not_tilts():
    data = read(CG6)
    assert data.station.values.tolist() == ["Old well", "B", "C"]
    assert_allclose(np.hypot(data.easting.diff("reading"), data.northing.diff("reading")), 111.1, atol=0.1)
    assert data.tide_applied.values.tolist() == [True, True, False] and data.setup.values.tolist() == [1, 1, 2]


def without_dates(text):
    return "\n".join(line.removesuffix("---DATE").partition("  2020/0")[0] for line in text.split("\n"))


def spreadsheet(text, separator, decimal="."):
    rows = (separator.join(row.split()).replace(".", decimal) for row in ROWS.splitlines())
    return text.replace(ROWS, "\n".join(rows) + "\n")


@pytest.mark.parametrize(
    "text",
    [
        CG5,
        without_dates(CG5),
        spreadsheet(CG5, ","),
        spreadsheet(CG5, ";", ","),
        spreadsheet(CG5, "\t", ","),
        CG6,
        CG6.replace("\t", ","),
        CG6.replace("\t", ";").replace(".", ",").replace(";01001", ";1001"),
        BOOK,
        BOOK.replace("2020-01-31", "43861"),
        BOOK.replace(",", ";").replace("3000.", "3000,").replace("2020-01-31", "31.01.2020"),
        BOOK.replace("2020-01-31", "1/31/20").replace("23:5", "11:5").replace("50,", "50 PM,").replace("58,", "58 pm,"),
        "Punkt;Datum;Uhrzeit;Ablesung\nB;31 Jan 2020;23:50;3000,11\n2;;23:58;3000,12\nB;1 Feb 2020;0:06;3000,13\n",
        "stn time g\nB 2020-01-31T23:50Z 3000.11\n2 2020-01-31T23:58Z 3000.12\nB 2020-02-01T00:06Z 3000.13\n",
    ],
)
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_every_form_gives_the_same_readings_over_midnight(text, encoding, end):
    data = gw.read_gravimeter(text.replace("\n", end).encode(encoding))
    assert_array_equal(data.time, TIMES)
    assert_allclose(data.gravity, GRAVITY)


def test_a_workbook_with_cells_of_date_and_time():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Station", "Date", "Time", "Reading"])
    for name, moment, value in zip(["B", 2, "B"], TIMES.astype("datetime64[s]").tolist(), GRAVITY, strict=True):
        book.active.append([name, datetime.combine(moment, time()), moment.time(), value])
    book.save(file)
    assert_array_equal(gw.read_gravimeter(file.getvalue()).time, TIMES)


def test_a_cg5_that_logs_positions_takes_its_names_from_notes():
    rows = [f"-47.0010000  -8.0000000{row[22:]}\n" for row in ROWS.splitlines()]
    text = f"{HEADER}/\tNote:   \tA1 46.5\n{rows[0]}{rows[1]}/\tNote:   \tA2\n{rows[2]}"
    with collect_warnings() as said:
        data = read(text)
    assert data.station.values.tolist() == ["A1", "A1", "A2"] and data.latitude[0] == -47.001
    assert "taken as LAT, LONG" in said[0] and "Note names the station" in said[1]


def test_several_dumps_are_joined_without_their_copies():
    later = HEADER.replace("0.500", "0.450") + NAMES + ROWS.replace("2020/0", "2021/0")
    with pytest.warns(gw.GeowbWarning, match="3 readings occur twice"):
        data = gw.read_gravimeter([CG5.encode(), (CG5 + later).encode()])
    assert data.setup.values.tolist() == [1, 1, 1, 2, 2, 2]


def test_station_numbers_that_repeat_on_another_line():
    text = CG5 + ROWS.replace(" 1.0000000   ", " 2.0000000   ", 1).replace("\n 1.", "\n 2.").replace("2020/0", "2021/0")
    with pytest.warns(gw.GeowbWarning, match=r"different stations.*by_line"):
        assert read(text).station.values.tolist()[2:5] == ["1/1", "2/1", "2/2.5"]
    assert set(read(text, by_line=False).station.values) == {"1", "2.5"}


@pytest.mark.parametrize(("zone", "hours"), [(5.5, 5.5), ("UTC-3", -3), ("+05:30", 5.5), ("Australia/Sydney", 11)])
def test_time_zones(zone, hours):
    assert_allclose(read(BOOK, time_zone=zone).utc_offset, hours)
    assert np.isnan(read(BOOK).utc_offset).all()


@pytest.mark.parametrize(
    ("text", "hint", "cure"),
    [
        (BOOK.replace("Reading (mGal)", "Dial"), "Pass calibration=", {"calibration": 1}),
        (BOOK.replace("Reading (mGal)", "LCR"), "columns=", {"columns": {"gravity": "LCR"}}),
        (BOOK.replace("2020-01-31", ""), None, {"date": "2020-01-31"}),
        (
            "station,time,reading\nB,1430,3000.11\n2,1438,3000.12\nB,1446,3000.13\n",
            "units={'time': 'min'}",
            {"units": {"time": "min"}, "date": "2020-01-31"},
        ),
        (CG5, "Leave out", None),
    ],
)
def test_hints_work(text, hint, cure):
    if hint:
        with pytest.raises(gw.GeowbError, match=hint):
            read(text, **({} if cure else {"columns": {"gravity": 3}}))
    data = read(text, **(cure or {}))
    assert_array_equal(data.time, TIMES)
    assert_allclose(data.gravity, GRAVITY)


def test_dates_and_clocks_that_could_be_read_two_ways():
    text = BOOK.replace("2020-01-31", "03/04/2020")
    with pytest.raises(gw.GeowbError, match="day_first="):
        read(text)
    assert [read(text, day_first=first).time.dt.month[0] for first in (True, False)] == [4, 3]
    with pytest.raises(gw.GeowbError, match=r"row 3: the time goes backwards.*24-hour"):
        read("station,time,reading\nB,12:50,1.1\n2,1:05,1.2\n")
    with pytest.warns(gw.GeowbWarning, match="backwards in row 4"):
        read(BOOK.replace(",,", ",2020-01-31,"))


@pytest.mark.parametrize("text", [CG5, CG6])
def test_read_gravity_sends_a_meters_file_here(text):
    with pytest.raises(gw.GeowbError, match="read_gravimeter"):
        gw.read_gravity(text.encode())


@pytest.mark.parametrize("text", [CG5, CG6])
def test_a_file_cut_anywhere_gives_its_first_readings_or_a_refusal(text):
    whole = read(text)
    for end in range(text.index("3000.1") - 40, len(text)):
        with suppress(gw.GeowbError), collect_warnings():
            data = read(text[:end])
            for name in ("gravity", "time", "station", "tide_applied"):
                assert_array_equal(data[name], whole[name][: data.sizes["reading"]], text[:end][-30:])


@pytest.mark.parametrize("text", [CG5, without_dates(CG5), CG6, BOOK])
@settings(max_examples=80)
@given(place=st.integers(0, 10**4), length=st.integers(0, 12), junk=st.text("x?\0é\n\t/#", max_size=3))
def test_a_garbled_file_gives_readings_or_a_refusal(text, place, length, junk):
    place %= len(text)
    with suppress(gw.GeowbError), collect_warnings():
        data = read(text[:place] + junk + text[place + length :])
        # Lost digits leave another valid number, which no reader can tell.
        assert length or set(junk) & set("\n\t#") or set(data.gravity.values) <= set(GRAVITY)
        gw.reduce_gravity(data)


def test_the_size_limit_holds(monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 5)
    with pytest.raises(gw.GeowbError, match="rows"):
        read(CG5)
