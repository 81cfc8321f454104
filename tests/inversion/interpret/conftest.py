from functools import partial

import numpy as np
import pytest
import xarray as xr

import geowb as gw
from geowb.errors import collect_warnings


@pytest.fixture(scope="session")
def interpret():
    """`gw.interpret` without samples or print."""
    return partial(gw.interpret, samples=0, quiet=True)


@pytest.fixture(scope="session")
def repeat():
    """Runs a result's code, and returns the variables that it sets."""

    def run(result, data):
        variables = {"gw": gw, "data": data}
        with collect_warnings():
            exec(result.attrs["code"], variables)
        return variables

    return run


@pytest.fixture(scope="session")
def truth():
    return gw.layered_model([5, 20], [100, 10, 300], vp=[500, 1000, 2400], vs=[250, 500, 1200], density=[2000] * 3)


@pytest.fixture
def survives(tmp_path):
    """Checks that a result can be saved, exported and plotted."""

    def check(result):
        gw.save(result, tmp_path / "result.nc")
        loaded = gw.load(tmp_path / "result.nc")
        assert loaded.attrs["code"] == result.attrs["code"]
        xr.testing.assert_allclose(loaded["model"].to_dataset(), result["model"].to_dataset())
        np.testing.assert_array_equal(loaded["selection"]["factors"], result["selection"]["factors"])
        assert "result-selection.csv" in [path.name for path in gw.export(loaded, tmp_path / "result.csv")]
        assert all(plot(loaded).axes for plot in (gw.plot.summary, gw.plot.model, gw.plot.fit))

    return check
