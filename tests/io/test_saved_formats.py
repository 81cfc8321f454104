"""Files that earlier releases saved, of synthetic results. Never rewrite them: a new format adds its own."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import geowb as gw
from geowb.io.saving.files import FORMAT
from geowb.models.kinds import _LAYOUTS

FILES = sorted((Path(__file__).parent / "saved").glob("*.nc"))


@pytest.fixture(scope="module")
def results():
    return {file: gw.load(file) for file in FILES}


each_file = pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)


def test_there_is_a_file_of_every_kind_in_the_current_format(results):
    current = [result for file, result in results.items() if file.name.startswith(f"format{FORMAT}-")]
    assert {result["model"].attrs["kind"] for result in current} == set(_LAYOUTS)


@each_file
def test_it_opens_whole(results, file):
    with xr.open_datatree(file, engine="h5netcdf") as plain:
        assert results[file].equals(plain)
        for node in plain.subtree:
            for name, value in node.attrs.items():
                assert name.startswith("geowb_") or np.array_equal(results[file][node.path].attrs[name], value)


@each_file
def test_its_model_means_what_it_did_and_works_as_a_start(results, file):
    result = results[file]
    if result["model"].attrs["kind"] == "basin":
        again = gw.invert_basin(result["observed"], start=result, samples=0)
    else:
        again = gw.invert(
            result["observed"], result, static_shift=["c"] if "static_shift" in result["model"] else False
        )
    assert again.attrs["status"] == "converged"
    assert_allclose(again.attrs["chi2"], result.attrs["chi2"], rtol=0.3)
    for key, predicted in result["predicted"].children.items():
        simulated, name = gw.simulate(result, result["observed"][key].to_dataset()), next(iter(predicted.data_vars))
        assert_allclose(simulated[name], predicted[name], rtol=1e-3)


@each_file
def test_it_exports(results, file, tmp_path):
    names = {each.stem for each in gw.export(results[file], tmp_path / "run.csv")}
    assert names >= {"run", "run-attributes", *(f"run-fit_{key}" for key in results[file]["observed"].children)}
