"""Penalty rows on the model, beside the pin on static shifts, in the one objective."""

import numpy as np
import pytest

import geowb as gw
from geowb.models.layering import LayerLayout
from geowb.solvers.penalties import LinearPenalty


@pytest.mark.parametrize("solver", ["linearized", "gradient", "annealing"])
@pytest.mark.parametrize("static_shift", [False, [1]])
def test_a_prior_gives_the_weighted_mean_under_every_solver(monkeypatch, solver, static_shift):
    """Each of n resistivities says 100 ± 10 %, and the prior says 150 ± 5 %. A shifted site says nothing."""
    data = gw.simulate(gw.layered_model([], [100]), gw.mt_survey([1, 2, 4, 8], distance=[0, 100]))
    prior = LinearPenalty("prior", np.array([[1 / 0.05]]), np.log(150) / 0.05)
    monkeypatch.setattr(LayerLayout, "penalties", lambda self: [prior])
    result = gw.invert(data, gw.layered_model([], [50]), solver=solver, error_floor=0.1, static_shift=static_shift)
    weights = np.array([(4 if static_shift else 8) / 0.1**2, 1 / 0.05**2])
    expected = np.exp(np.average(np.log([100, 150]), weights=weights))
    assert result["model"].resistivity.item() == pytest.approx(expected, rel=0.01)
