"""A method from outside the package: the example of docs/extending.md."""

import re

import numpy as np
import pytest
from readme_example import ROOT

import geowb as gw
from geowb.inversion.experiment import Experiment
from geowb.methods import registry


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before, variables = list(registry.REGISTRY), {}
    page = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], variables)
    yield variables
    registry.REGISTRY[:] = before


def test_a_new_method_is_inverted_resampled_plotted_and_saved(example):
    result, ensemble = example["result"], example["ensemble"]
    np.testing.assert_allclose(result["model"].vp, [500, 2000], rtol=0.05)
    assert ensemble["ensemble"].thickness.isel(layer=0).median() == pytest.approx(8.5, rel=0.05)
    (ax,) = gw.plot.fit(result).axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Geophone depth (m)", "Time (s)")
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), result["predicted/borehole"]["time"])
    assert gw.load("borehole.nc").identical(ensemble)


def test_the_examples_derivatives_are_right(example):
    experiment = Experiment(example["survey"], gw.layered_model([4.3, 8.1], vp=[500, 900, 2000]))
    values, step = experiment.layout.values, 1e-6 * np.eye(5)
    differences = (experiment.response(values + step) - experiment.response(values - step)).T / 2e-6
    np.testing.assert_allclose(experiment.linearize(values[None])[1][0], differences, atol=1e-9)


def test_a_method_may_bring_its_own_plots(example):
    entries = len(registry.REGISTRY)
    registry.register(example["Borehole"](), "geophone_depth", lambda fit: [lambda ax: ax.set_xlabel(fit.name)])
    assert len(registry.REGISTRY) == entries
    assert gw.plot.fit(example["data"]).axes[0].get_xlabel() == "borehole"
    with pytest.raises(gw.GeowbError, match="instance of a Method"):
        registry.register(example["Borehole"], ["geophone_depth"])
