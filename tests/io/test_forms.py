"""In whatever form a table is saved, it gives the same dataset, or a message that names the cause."""

import contextlib
import io
import unicodedata
import warnings

import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from table_forms import FORMS, SAMPLES, commas, joined, numbers_as, rows_of, text, workbook

import geowb as gw

pytestmark = pytest.mark.parametrize("kind", SAMPLES)


def read(kind, content, **keywords):
    return SAMPLES[kind][0](io.StringIO(content, newline="") if isinstance(content, str) else content, **keywords)


def assert_as_clean(kind, data):
    xr.testing.assert_allclose(data, read(kind, text(rows_of(kind))), rtol=1e-12)


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_dataset_without_a_warning(kind, form):
    assert_as_clean(kind, read(kind, FORMS[form](rows_of(kind))))


def test_a_path_with_odd_characters_and_any_ending(kind, tmp_path):
    path = tmp_path / "terep [2] é.DAT"
    path.write_text(text(rows_of(kind)), "utf-8")
    data = read(kind, path)
    assert_as_clean(kind, data)
    assert data.attrs["file"] == path.name


def test_decomposed_accents(kind):
    assert_as_clean(kind, read(kind, unicodedata.normalize("NFD", text(rows_of(kind)))))


@pytest.mark.filterwarnings("ignore:.*If that is wrong, pass encoding=")
def test_a_legacy_code_page(kind):
    assert_as_clean(kind, read(kind, text(commas(rows_of(kind)), ";").encode("cp1252")))


@pytest.mark.parametrize("save", [text, lambda rows: joined(rows, " "), lambda rows: workbook(("Data", rows))])
def test_no_header_needs_columns(kind, save):
    content = save(rows_of(kind)[1:])
    with pytest.raises(gw.GeowbError, match=r"columns="):
        read(kind, content)
    assert_as_clean(kind, read(kind, content, columns=SAMPLES[kind][1]))


def test_a_list_of_columns_keeps_the_units_of_a_foreign_header(kind):
    header, *body = rows_of(kind)
    foreign = [f"Oszlop{'abcde'[place]} {name[name.find('(') :] * ('(' in name)}" for place, name in enumerate(header)]
    names = [name.split()[0] for name in SAMPLES[kind][1]]
    assert_as_clean(kind, read(kind, text([foreign, *body]), columns=names))


@pytest.mark.parametrize("stray", ["Total,1,2,3,4\n", "\n138.7\n", "end of survey\n"])
def test_a_row_below_the_table_is_reported(kind, stray):
    with pytest.warns(gw.GeowbWarning, match=r"no part of the table: row [78]"):
        data = read(kind, text(rows_of(kind)) + stray)
    assert_as_clean(kind, data)
    assert "no part of the table" in data.attrs["notes"]


@pytest.mark.parametrize("separator", [",", " "])
def test_a_remark_does_not_end_the_table(kind, separator):
    rows = rows_of(kind)
    with pytest.warns(gw.GeowbWarning, match="row 4 .'rain stopped"):
        assert_as_clean(kind, read(kind, joined([*rows[:3], ["rain stopped"], *rows[3:]], separator)))


def test_a_bad_cell_is_named(kind):
    rows = rows_of(kind)
    rows[3][1] = "about 5"
    with pytest.raises(gw.GeowbError, match=r"row 4: .* holds 'about 5', which is not a number"):
        read(kind, text(rows))


@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_a_file_cut_within_a_row_is_refused(kind, separator):
    rows = rows_of(kind)
    with pytest.raises(gw.GeowbError, match=r"row 6: it has 2 of . cells, so the file is cut short"):
        read(kind, joined([*rows[:-1], rows[-1][:2]], separator).rstrip())


def test_unquoted_decimal_commas_between_commas_are_refused(kind):
    with pytest.raises(gw.GeowbError, match=r"cells for . columns"):
        read(kind, joined(commas(rows_of(kind)), ","))


def test_a_header_alone_or_nothing_is_refused(kind):
    with pytest.raises(gw.GeowbError, match="no rows of numbers"):
        read(kind, text(rows_of(kind)[:1]))
    with pytest.raises(gw.GeowbError, match="empty"):
        read(kind, b"")


def test_a_workbook_cut_short_is_refused(kind):
    with pytest.raises(gw.GeowbError, match="damaged, cut short"):
        read(kind, workbook(("Data", numbers_as(rows_of(kind), float)))[:-200])


@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.text('019.,;-e \t\n"#(x%', max_size=5))))
def test_mistyped_tables_raise_only_our_error(kind, edits):
    content = text(rows_of(kind))
    for where, length, typed in edits:
        at = int(where * len(content))
        content = content[:at] + typed + content[at + length :]
    with warnings.catch_warnings(), contextlib.suppress(gw.GeowbError):
        warnings.simplefilter("ignore", gw.GeowbWarning)
        assert all(read(kind, content).sizes.values())
