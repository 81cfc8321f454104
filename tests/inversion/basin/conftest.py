import numpy as np
import pytest
import xarray as xr

import geowb as gw


@pytest.fixture(scope="session")
def surface():
    """Labels an array of depths as cells of `cell` m."""

    def label(depth, cell=200.0):
        depth = np.asarray(depth, float)
        names = ("northing", "easting")[-depth.ndim :]
        return xr.DataArray(
            depth, {name: cell * np.arange(size) for name, size in zip(names, depth.shape, strict=True)}
        )

    return label


@pytest.fixture(scope="session")
def hollow(surface):
    """Makes an asymmetric basin of `size` by `size` + 1 cells, from `rim` to 500 m deep. Below 0 it crops out."""

    def make(size=14, rim=100, contrast=-350, **options):
        y, x = np.meshgrid(np.linspace(0, 1, size), np.linspace(0, 1, size + 1), indexing="ij")
        shape = np.exp(-((x - 0.42) ** 2) / 0.08 - (y - 0.55) ** 2 / 0.12)
        return gw.basin_model(surface(np.maximum(rim + (500 - rim) * shape, 0)), contrast, **options)

    return make


@pytest.fixture(scope="session")
def measure():
    """Measures a model at its cells' centres, or on `survey`."""

    def simulate(model, survey=None, noise=0.02, **options):
        survey = gw.papers.basin.survey(model) if survey is None else survey
        return gw.simulate(model, survey, absolute_noise=noise, **options)

    return simulate


@pytest.fixture(scope="session")
def error():
    """The RMS error of a result's depths, in m."""

    def rms(result, truth):
        depth = result["model"]["depth"]
        return float(np.sqrt(((depth - truth["depth"].interp_like(depth)) ** 2).mean()))

    return rms
