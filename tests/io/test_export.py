import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from edi_files import edi
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

import geowb as gw

MODEL = gw.layered_model(thickness=[500], resistivity=[100, 10])
NAMES = ["=1+1", "@x", "-2+3", "#N/A", "Győr, <b>$"]


@pytest.fixture(scope="module")
def result():
    survey = gw.mt_survey(np.logspace(-2, 3, 6), 500 * np.arange(5)).assign_coords(site=NAMES)
    return gw.invert(
        {"a: b": gw.simulate(MODEL, survey, noise=0.02)}, gw.series_model(MODEL, order=1), static_shift=True
    )


def test_a_workbook_holds_the_model_the_section_and_the_fit(result, tmp_path):
    (file,) = gw.export(result, tmp_path / "run.xlsx")
    sheets = pd.read_excel(file, sheet_name=None, keep_default_na=False, na_values=[""])
    assert list(sheets) == ["model", "static_shift", "section", "fit_a_ b", "iterations", "attributes"]
    assert_allclose(sheets["static_shift"]["static_shift"], result["model"]["static_shift"])
    assert_allclose(sheets["section"]["depth (m)"], gw.evaluate(result, 500 * np.arange(5))["depth"].values.ravel())
    fit, observed, predicted = sheets["fit_a_ b"], result["observed/a: b"], result["predicted/a: b"]
    assert_allclose(fit["phase_predicted (degree)"], predicted["phase"].values.ravel())
    assert_allclose(fit["phase_residual (degree)"], (observed["phase"] - predicted["phase"]).values.ravel())
    assert sheets["attributes"].set_index("name").value["status"] == "converged"
    cells = openpyxl.load_workbook(file)["static_shift"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in NAMES]


def test_csv_files_keep_formulas_as_text(result, tmp_path):
    files = gw.export(result, tmp_path / "run.csv")
    assert set(files) == set(tmp_path.iterdir())
    assert [file.name for file in files[:2]] == ["run.csv", "run-static_shift.csv"]
    assert pd.read_csv(files[1], keep_default_na=False).site.tolist() == ["'=1+1", "'@x", "'-2+3", *NAMES[3:]]
    assert_allclose(pd.read_csv(files[0])["resistivity (ohm m)"], result["model"]["resistivity"].values.ravel())


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@settings(max_examples=10)
@given(
    arrays(float, (2, 3, 2), elements=st.floats(4, 89) | st.just(np.nan)),
    st.permutations(["=1+1", "007", 'é; "x"', "'+a"]),
)
def test_mt_data_come_back(tmp_path_factory, suffix, values, names):
    values[:, 0] = 45
    keywords = {"distance": [-0.125, 1e5], "modes": ["te", "tm"], "sites": names[:2]}
    data = gw.mt_data([1e3, 1 / 3, 1e-5], values**3, values, phase_error=values / 7, **keywords)
    (file,) = gw.export(data, tmp_path_factory.mktemp("export") / f"data.{suffix}")
    xr.testing.assert_allclose(
        gw.read_mt_table(file).reset_coords()[[*data, "distance"]], data.reset_coords(), rtol=1e-12
    )


def test_positions_and_axes_come_back(tmp_path):
    data = gw.read_mt([edi(name=name, head=f"LAT=47\nLONG=19.{at}") for at, name in enumerate("ab")], "profile")
    again = gw.read_mt_table(*gw.export(data, tmp_path / "line.csv"))
    xr.testing.assert_allclose(again.drop_vars("file"), data.drop_vars("file"))


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("reader", "survey"),
    [
        ("read_ves", lambda: gw.ves_survey([3, 10, 10, 30], [1, 1, 2.5, 2.5])),
        ("read_refraction", lambda: gw.refraction_survey([0, 50], [5, 20, 45])),
        ("read_dispersion", lambda: gw.dispersion_survey([5, 10, 40], wave="love")),
        ("read_gravity", lambda: gw.gravity_survey([0, 300, 900], [500, 40, 800], 2)),
    ],
)
def test_other_data_come_back(tmp_path, suffix, reader, survey):
    data = survey()
    name, error = data.data_vars
    data[name].values[:] = {"traveltime": 0.03}.get(name, 200) * (1 + np.arange(data[name].size) / 70)
    data[error].values[:] = data[name] / 20
    again = getattr(gw, reader)(*gw.export(data, tmp_path / f"data.{suffix}"))
    for key in set(data.variables) - set(data.dims):
        xr.testing.assert_allclose(again[key].variable, data[key].variable, rtol=1e-12)


def test_a_basin_as_a_grid_and_as_a_table(tmp_path):
    depth = xr.DataArray([[1.0, 2, 3], [4, 5, 6]], {"northing": [0, 100], "easting": [0, 100, 200]})
    basin = gw.basin_model(depth, -350)
    assert_allclose(gw.read_grid(*gw.export(basin, tmp_path / "depth.asc")), depth)
    table = pd.read_csv(*gw.export(basin, tmp_path / "depth.csv"))
    assert table.iloc[-1].tolist() == [100, 200, 6, -350]


@pytest.mark.parametrize(
    ("obj", "name", "message"),
    [
        (MODEL, "a.nc", "use save"),
        (MODEL, "a.asc", "for a map or a section"),
        ("a.csv", "a.csv", "got a str"),
        (xr.Dataset(), "a.csv", "nothing"),
    ],
)
def test_what_cannot_be_exported(tmp_path, obj, name, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.export(obj, tmp_path / name)
    assert not list(tmp_path.iterdir())
