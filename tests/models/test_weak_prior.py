import numpy as np
import pytest

import geowb as gw
from geowb.models.kinds import layout_of
from geowb.models.preferences import prefer
from geowb.models.weak_prior import carried_prior

RANGES = {"resistivity": (30, 200), "vs": (150, 400), "depth": (1, 20)}


def prior_of(model):
    layout = layout_of(model)
    (prior,) = carried_prior(model.attrs, {name: block.span for name, block in layout.blocks.items()}, layout.basis)
    return layout, prior


@pytest.mark.parametrize("order", [None, 2])
@pytest.mark.parametrize("layers", [1, 2, 4])
def test_the_jacobian_matches_finite_differences(layers, order):
    model = gw.layered_model([0.5, 3, 40][: layers - 1], [5, 90, 900, 60][:layers], vs=[100, 200, 300, 900][:layers])
    if order:
        model = gw.series_model(model, order=order, extent=(0, 100))
    layout, prior = prior_of(prefer(model, **RANGES, weight=0.5))
    values = layout.values + np.random.default_rng(0).normal(0, 0.1, layout.size)
    steps = 1e-6 * np.eye(layout.size)
    expected = (prior.residual(values - steps) - prior.residual(values + steps)).T / 2e-6
    assert expected.shape[0] == prior.size
    np.testing.assert_allclose(prior.jacobian(values[None])[0], expected, atol=1e-6)


def test_of_two_layers_of_one_conductance_the_thin_one_costs_more():
    costs = []
    for thickness in (0.2, 4):
        layout, prior = prior_of(
            prefer(gw.layered_model([5, thickness], [100, 5 * thickness, 100]), resistivity=(30, 100))
        )
        costs.append((prior.residual(layout.values[None]) ** 2).sum())
    assert costs[0] > 10 * costs[1]


def test_a_weight_of_zero_removes_the_prior():
    model = gw.layered_model([5], [100, 10])
    assert prefer(prefer(model, depth=(1, 9)), weight=0).identical(model)


@pytest.mark.parametrize(("options", "words"), [({"vs": (1, 2)}, "no vs"), ({"depth": (9, 1)}, "lowest, highest")])
def test_bad_ranges_are_refused(options, words):
    with pytest.raises(gw.GeowbError, match=words):
        prefer(gw.layered_model([5], [100, 10]), **options)
