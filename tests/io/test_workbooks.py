"""Workbooks in the xls and ods formats."""

import contextlib
import io
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from table_forms import ods

import geowb as gw
from geowb.io import limits

# a title, three readings with errors shown as 5 %, and a hidden sheet
XLS = (Path(__file__).parent / "sounding.xls").read_bytes()
ROWS = [["AB/2", "MN/2", "rho"], [1.5, 0.5, 120.5], [3, 0.5, 98], [10, 0.5, 41.25]]
ODS = ods(("Data", ROWS))


def test_an_xls_file_whose_percentages_cannot_be_seen():
    with pytest.warns(gw.GeowbWarning, match="formatted as percentages.*'fraction'"):
        gw.read_ves(XLS)
    data = gw.read_ves(XLS, units={"apparent_resistivity_error": "fraction"})
    assert_allclose(data.apparent_resistivity, [120.5, 98, 41.25])
    assert_allclose(data.apparent_resistivity_error, 0.05 * data.apparent_resistivity)
    assert "hidden sheet 'Old'" in data.attrs["notes"]


def test_sheets_and_rows_keep_their_names():
    assert gw.read_ves(ods(("North", ROWS), ("South", ROWS))).sounding.values.tolist() == ["North", "South"]
    with pytest.raises(gw.GeowbError, match="row 5 of sheet 'Data'"):
        gw.read_ves(ods(("Data", [*ROWS, [20, 0.5, "lost"]])))


@pytest.mark.parametrize("content", [XLS, ODS], ids=["xls", "ods"])
@pytest.mark.parametrize(("limit", "what"), [("FILE_BYTES", "bytes"), ("ROWS", "rows"), ("TABLE_CELLS", "cells")])
def test_the_limits_hold(monkeypatch, content, limit, what):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(gw.GeowbError, match=f"more than 3 {what}"):
        gw.read_ves(content)


def test_an_ods_file_is_sized_before_it_is_unpacked(monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 100)
    with pytest.raises(gw.GeowbError, match="100 bytes when unpacked"):
        gw.read_ves(ODS)


def test_a_small_file_of_very_many_repeated_cells_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", 1000)
    with pytest.raises(gw.GeowbError, match="1,000 cells"):
        gw.read_ves(ods(("Data", [[1.0]]), repeat=9000))


@pytest.mark.parametrize(
    ("member", "message"), [("word/document.xml", "Word document"), ("a.csv", "zip archive.*Unpack")]
)
def test_other_zip_files_are_not_called_damaged(member, message):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(member, "a,rho\n1,2\n")
    with pytest.raises(gw.GeowbError, match=message):
        gw.read_ves(buffer.getvalue())


@pytest.mark.parametrize("content", [XLS, ODS], ids=["xls", "ods"])
def test_cut_or_garbled_workbooks_give_data_or_our_error(monkeypatch, content):
    monkeypatch.setattr(limits, "TABLE_CELLS", 1000)
    random = np.random.default_rng(0)
    for at in random.integers(8, len(content), 8):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gw.GeowbWarning)
            with contextlib.suppress(gw.GeowbError):
                assert_allclose(gw.read_ves(content[:at]).apparent_resistivity, [120.5, 98, 41.25])
            with contextlib.suppress(gw.GeowbError):
                assert gw.read_ves(content[:at] + random.bytes(4) + content[at + 4 :]).sizes["reading"]
