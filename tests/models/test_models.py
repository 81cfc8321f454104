import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad

import geowb as gw
from geowb.models.layering import LayerLayout

LAYERS = gw.layered_model([100, 200], [10, 50, 300])
NODES = [0, 150, 600, 1000]
BASES = ["legendre", "chebyshev", "power", "fourier", "spline", "lagrange", "cells"]


def section(basis, row=None):
    where = {"nodes": NODES} if basis in BASES[4:] else {"extent": (0, 1000)}
    return gw.series_model(LAYERS, basis, coefficients=row and {"thickness": [row, row]}, **where)


def wavy(basis):
    return section(
        basis, [100, 1.3, 0.8] if basis in BASES[:4] else [100, 170, 90, 120][: 3 if basis == "cells" else 4]
    )


def top(model, distance, window=0):
    return gw.evaluate(model, distance, window=window).thickness.sel(layer=1).values


@pytest.mark.parametrize("basis", BASES)
def test_a_section_starts_laterally_constant(basis):
    values = gw.evaluate(section(basis), [-50, 0, 333, 1000])
    np.testing.assert_allclose(values.resistivity.T, [[10, 50, 300]] * 4)
    np.testing.assert_allclose(values.depth.T, [[100, 300, np.nan]] * 4)
    assert all("units" in values[name].attrs for name in values.variables)


@pytest.mark.parametrize(
    ("basis", "first", "second"),
    [("legendre", 0.5, -0.125), ("chebyshev", 0.5, -0.5), ("power", 0.5, 0.25), ("fourier", -(0.5**0.5), 0.5**0.5)],
)
def test_terms_are_exponentiated_coefficients(basis, first, second):
    assert top(wavy(basis), [750]) == pytest.approx(100 * 1.3**first * 0.8**second)


@pytest.mark.parametrize("basis", ["spline", "lagrange"])
def test_nodal_bases_pass_through_their_nodes(basis):
    np.testing.assert_allclose(top(wavy(basis), NODES), [100, 170, 90, 120])


def test_lagrange_is_the_one_polynomial_through_the_nodes():
    polynomial = np.polynomial.Polynomial.fit(NODES, np.log([100, 170, 90, 120]), 3)
    assert top(wavy("lagrange"), [400]) == pytest.approx(np.exp(polynomial(400)))


def test_cells_are_constant_between_edges():
    np.testing.assert_allclose(top(wavy("cells"), [0, 149, 150, 599, 601, 1000]), [100, 100, 170, 170, 90, 90])


@pytest.mark.parametrize("basis", BASES)
def test_end_values_hold_outside_the_extent(basis):
    np.testing.assert_allclose(top(wavy(basis), [-1e4, 1e4]), top(wavy(basis), [0, 1000]))


@pytest.mark.parametrize("basis", BASES)
def test_a_window_gives_the_integral_mean(basis):
    basis_functions = LayerLayout(wavy(basis)).basis
    coefficients = np.log(wavy(basis).thickness.values[0])
    integral = quad(lambda x: (basis_functions.at(np.array([x])) @ coefficients)[0], -100, 700, points=[0, 150, 600])[0]
    assert top(wavy(basis), [300], window=800) == pytest.approx(np.exp(integral / 800), rel=1e-9)


def test_order_may_differ_by_property():
    model = gw.series_model(LAYERS, order={"thickness": 3, "resistivity": 1})
    assert model.sizes["term"] == 4
    assert model.resistivity_fixed.values.tolist() == [[False, False, True, True]] * 3


def test_what_is_known_of_the_layers_carries_into_the_section():
    model = gw.series_model(gw.bound(gw.fix(LAYERS, "resistivity", layer=3), "thickness", 1, 500, layer=1))
    assert model.resistivity_fixed.sel(layer=3).all() and not model.resistivity_fixed.sel(layer=1).any()
    assert model.thickness_upper.sel(layer=1) == 500


def test_fix_and_bound_leave_their_input_alone():
    model = section("legendre")
    before = model.copy(deep=True)
    changed = gw.bound(gw.fix(model, "resistivity", layer=2, value=7), "resistivity", 1, 1e3)
    changed["thickness"].values[:] = 1
    xr.testing.assert_identical(model, before)
    assert changed.resistivity.sel(layer=2).values.tolist() == [7, 1, 1]


def test_a_node_may_be_named_by_a_distance_in_its_cell():
    assert gw.fix(section("cells"), "thickness", layer=1, node=200).thickness_fixed[0].values.tolist() == [0, 1, 0]


def test_a_model_takes_its_own_thickness_back():
    xr.testing.assert_identical(gw.layered_model(LAYERS.thickness, LAYERS.resistivity), LAYERS)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gw.layered_model([1, 2], [1, 2]), "resistivity has 2 values.*3 layers"),
        (lambda: gw.layered_model([1], [5, 0]), "resistivity must be positive, but value 2 is 0"),
        (lambda: gw.layered_model([1]), "needs a property"),
        (lambda: gw.layered_model("thick", [1, 2]), "thickness must be a number"),
        (lambda: gw.series_model(LAYERS, "bessel"), "basis must be one of"),
        (lambda: gw.series_model(LAYERS, order=-1), "order must be a whole number"),
        (lambda: gw.series_model(LAYERS, order={"vs": 1}), "order names 'vs'"),
        (lambda: gw.series_model(LAYERS, "spline"), "needs nodes="),
        (lambda: gw.series_model(LAYERS, "spline", nodes=[3, 1]), "increasing order"),
        (lambda: gw.series_model(LAYERS, nodes=NODES), "takes order="),
        (lambda: gw.series_model(LAYERS, extent=(5, 5)), "start < end"),
        (lambda: gw.series_model(LAYERS, order=1, coefficients={"thickness": [[1, 1, 1]] * 2}), "3 terms.*has 2"),
        (lambda: gw.series_model(LAYERS, coefficients={"thickness": [[1, 1, 1]]}), "must have 2 rows"),
        (lambda: gw.series_model(section("power")), "must be a layered model"),
        (lambda: gw.evaluate(gw.series_model(LAYERS), [0, 1]), "no extent"),
        (lambda: gw.evaluate(gw.mt_survey([1]), [0]), "section is not a model"),
        (lambda: gw.fix(LAYERS, "vp"), "no property 'vp'"),
        (lambda: gw.fix(LAYERS, "resistivity", layer=0), "no layer 0"),
        (lambda: gw.fix(LAYERS, "resistivity", term=1), "term= does not apply"),
        (lambda: gw.fix(LAYERS, "thickness", layer=3), "half-space"),
        (lambda: gw.fix(section("spline"), "thickness", node=10), "No node lies at 10"),
        (lambda: gw.bound(LAYERS, "thickness", 50, 1), "lower bound on thickness, 50"),
        (lambda: gw.bound(LAYERS, "thickness", -1, 1), "lower must be positive"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(gw.GeowbError, match=message):
        call()
