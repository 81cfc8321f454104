"""The 2D response against the layered kernel, a closed form, a published table and finite differences."""

import numpy as np
import pandas as pd
import pytest
from derivatives import jacobian_error
from hypothesis import given, settings
from hypothesis import strategies as st

import geowb as gw
from geowb.inversion.experiment import Experiment
from geowb.methods.mt.physics.band import BandFactor
from geowb.papers import mt_series as paper

BOTH = ("te", "tm")
WIDE = gw.mt_survey(np.logspace(-4, 4, 17), [0, 1000], BOTH)


def gaps(found, true):
    """The largest relative difference in apparent resistivity, and the largest in phase, for each mode."""
    over = ("site", "frequency")
    relative = abs(found.apparent_resistivity / true.apparent_resistivity - 1)
    return relative.max(over, skipna=False).values, abs(found.phase - true.phase).max(over, skipna=False).values


def cells(nodes, resistivity, thickness):
    layers = gw.layered_model(np.ones(len(thickness)), np.ones(len(resistivity)))
    return gw.series_model(
        layers, "cells", nodes=nodes, coefficients={"resistivity": resistivity, "thickness": thickness}
    )


@pytest.mark.parametrize(("strips", "rows"), [(1, 5), (4, 1), (3, 2), (5, 3), (6, 8), (4, 13)])
def test_band_solver_matches_a_dense_one(strips, rows):
    random = np.random.default_rng(0)
    strip, row = np.divmod(np.arange(strips * rows), rows)
    across, down = strip - strip[:, None], row - row[:, None]
    near = (abs(across) <= 1) & (abs(down) <= 1)
    matrix = random.normal(size=(*near.shape, 2)) @ [1, 1j] * near
    matrix += matrix.T + 30 * np.eye(len(matrix))
    stencil = np.zeros((strips * rows, 3, 3), complex)
    stencil[np.nonzero(near)[0], across[near] + 1, down[near] + 1] = matrix[near]
    sources = random.normal(size=(3, strips, rows, 2)) @ [1, 1j]
    fields = BandFactor(stencil.reshape(strips, rows, 3, 3)).solve(sources)
    np.testing.assert_allclose(fields.reshape(3, -1) @ matrix, sources.reshape(3, -1), atol=1e-12)


@settings(max_examples=15)
@given(st.lists(st.tuples(st.floats(0, 4.5), st.floats(-1, 4.5)), min_size=1, max_size=6))
def test_layered_earths_match_the_1d_kernel(layers):
    thickness, resistivity = 10 ** np.transpose(layers)
    model = gw.layered_model(thickness[:-1], resistivity)
    relative, degrees = gaps(gw.simulate(model, WIDE, forward="2d"), gw.simulate(model, WIDE))
    assert relative.max() < 0.005
    assert degrees.max() < 0.2


def test_refinement_is_of_second_order_on_layers():
    model = gw.layered_model([2000, 2000], [100, 20, 1000])
    survey = WIDE.isel(frequency=slice(None, None, 2))
    errors = [gaps(gw.simulate(model, survey, forward="2d", refine=k), gw.simulate(model, survey)) for k in (0.5, 1, 2)]
    np.testing.assert_allclose(-np.diff(np.log2(errors), axis=0), 2, atol=0.35)


def test_refinement_is_of_about_second_order_on_a_section():
    survey = paper.survey(modes=BOTH).isel(frequency=[0, 7, 14])
    coarse, default, fine = (gw.simulate(paper.true_model(), survey, forward="2d", refine=k) for k in (0.5, 1, 2))
    assert gaps(default, fine)[0].max() < 0.002
    assert np.log2(gaps(coarse, default)[0] / gaps(default, fine)[0]).min() > 1.7


def dipping(resistivity, thickness, refine=1, mode="tm"):
    """The response of a layer that sinks from 0.5 to 4.5 km."""
    layers = gw.layered_model([1, 1], resistivity)
    model = gw.series_model(layers, order=1, coefficients={"thickness": [[1500, 3], [thickness, 1]]})
    return gw.simulate(model, gw.mt_survey([0.01], np.linspace(0, 12_000, 7), mode), forward="2d", refine=refine)


@pytest.mark.parametrize("resistivity", [[10, 3000, 10], [10, 1, 1000]])
def test_a_thin_dipping_layer_neither_leaks_nor_breaks(resistivity):
    assert gaps(dipping(resistivity, 200), dipping(resistivity, 200, refine=2))[0] < 0.025


def test_a_layer_too_thin_for_the_mesh_is_warned_of_where_it_matters():
    with pytest.warns(gw.GeowbWarning, match="Layer 2 is so thin and steep"):
        dipping([10, 0.1, 1000], 10)
    dipping([10, 0.1, 1000], 10, mode="te")
    dipping([10, 2, 1000], 10)


def contact_impedance(distance, frequency, resistivity, depth):
    """TM over two slabs that meet at 0 and lie on an insulator: a sine series in depth, decaying from the contact."""
    skin = np.sqrt(2j * np.pi * frequency * 4e-7 * np.pi / resistivity)
    vertical = np.arange(1, 2001)[:, None] * np.pi / depth
    decay = np.sqrt(vertical**2 + skin**2)
    far = 2 / depth * vertical / decay**2
    current = resistivity * decay
    near = (far[:, ::-1] - far) * current[:, ::-1] / current.sum(axis=1, keepdims=True)
    side = (distance > 0).astype(int)
    anomaly = (near[:, side] * vertical * np.exp(-decay[:, side] * abs(distance))).sum(axis=0)
    return (resistivity * skin / np.tanh(skin * depth))[side] - resistivity[side] * anomaly


@pytest.mark.parametrize("frequency", [100, 3, 0.1])
def test_tm_matches_the_closed_form_of_a_vertical_contact(frequency):
    distance = np.array([-3000, -1000, -200, -50, 50, 200, 1000, 3000])
    model = cells([-1, 0, 1], [[10, 100], [1e11, 1e11]], [[2000, 2000]])
    found = gw.simulate(model, gw.mt_survey([frequency], distance, "tm"), forward="2d").squeeze()
    impedance = contact_impedance(distance, frequency, np.array([10.0, 100.0]), 2000)
    resistivity = abs(impedance) ** 2 / (2 * np.pi * frequency * 4e-7 * np.pi)
    np.testing.assert_allclose(found.apparent_resistivity, resistivity, rtol=0.01)
    np.testing.assert_allclose(found.phase, np.angle(impedance, deg=True), atol=0.2)
    assert resistivity[4] > 20 * resistivity[3]


def commemi_model(name):
    if name == "2D-1":
        return cells([-1500, -500, 500, 1500], [[100] * 3, [100, 0.5, 100], [100] * 3], [[250] * 3, [2000] * 3])
    ramp = np.linspace(2000, 5000, 31)  # the basin's sloping side, in steps of 100 m
    base = np.array([2000, 4000, *(6000 - (ramp[1:] + ramp[:-1]) / 2), 1000])
    level = np.ones(base.size)
    resistivity = [25 * level, [10, *(2.5 * level[1:])], 1000 * level, 5 * level]
    return cells([-7000, -6000, *ramp, 6000], resistivity, [500 * level, base - 500, 25_000 - base])


@pytest.mark.parametrize("name", ["2D-1", "2D-4"])
def test_commemi(field, name):
    table = pd.read_csv(field / "mt" / "commemi" / "commemi_rho_a.csv").query("model == @name")
    survey = gw.mt_survey(1 / table.period_s.unique(), table.y_m, BOTH)
    found = gw.simulate(commemi_model(name), survey, forward="2d").apparent_resistivity[:, 0]
    np.testing.assert_allclose(found, table[["rho_te_ohm_m", "rho_tm_ohm_m"]], rtol=0.05)


ROWS = {"resistivity": [[50, 80, 30], [5, 10, 20], [900, 500, 700]], "thickness": [[300, 500, 400], [900, 600, 1200]]}
SERIES = {
    "resistivity": [[50, 1.5, 0.8], [10, 0.7, 1.2], [700, 1.1, 1]],
    "thickness": [[400, 1.3, 0.9], [900, 0.8, 1.1]],
}
LAYERS = gw.layered_model([400, 900], [50, 10, 700], vs=[1000, 2000, 3000])
MODELS = {
    "layered": LAYERS,
    "half-space": gw.series_model(gw.layered_model(resistivity=[1]), order=1, coefficients={"resistivity": [[30, 2]]}),
    "level boundaries": gw.series_model(LAYERS, order=2, coefficients={"resistivity": SERIES["resistivity"]}),
    "cells": gw.series_model(LAYERS, "cells", nodes=[0, 1000, 2500, 4000], coefficients=ROWS),
    **{
        name: gw.series_model(LAYERS, name, nodes=[0, 1500, 4000], coefficients=ROWS) for name in ("spline", "lagrange")
    },
    **{name: gw.series_model(LAYERS, name, coefficients=SERIES) for name in ("legendre", "chebyshev", "power")},
    "fourier": gw.series_model(LAYERS, "fourier", 1, coefficients=SERIES),
}


@pytest.mark.parametrize("name", MODELS)
def test_jacobian(name):
    survey = gw.mt_survey([3.0], [0, 1200, 4000], BOTH)
    assert jacobian_error(MODELS[name], survey, forward="2d", refine=0.35) < 1e-4


def test_jacobian_on_the_default_mesh_at_the_ends_of_the_band():
    survey = paper.survey(2000, BOTH).isel(site=[0, 4], frequency=[0, -1])
    assert jacobian_error(paper.true_model(2000), survey, forward="2d") < 1e-4


def test_response_is_smooth_as_boundaries_cross_cells():
    experiment = Experiment(paper.survey(2000, BOTH).isel(site=[1, 3], frequency=[2, 12]), paper.true_model(2000), "2d")
    values = np.tile(experiment.layout.values, (31, 1))
    values[:, experiment.layout.labels.index("thickness[layer=1, term=0]")] += np.linspace(-0.15, 0.15, 31)
    resistivity = experiment.response(values)[:, :8]  # the boundary passes three rows, by a tenth of one at a time
    slope = np.diff(resistivity, axis=0)
    assert abs(np.diff(slope, axis=0)).max() < 0.04 * abs(slope).max()


def test_a_mirrored_and_shifted_line_gives_the_mirrored_response():
    nodes, sites = np.array([0, 1000, 2500, 4000.0]), np.array([3000, 200, 1200, 1200, 6000.0])
    mirrored = {name: np.fliplr(rows) for name, rows in ROWS.items()}
    one = gw.simulate(cells(nodes, **ROWS), gw.mt_survey([10, 0.1], sites, BOTH), forward="2d")
    two = gw.simulate(cells(5e6 - nodes[::-1], **mirrored), gw.mt_survey([10, 0.1], 5e6 - sites, BOTH), forward="2d")
    relative, degrees = gaps(one, two.assign_coords(distance=one.distance))
    assert relative.max() < 0.003
    assert degrees.max() < 0.1


def test_a_thin_steep_conductor_gets_rows_that_resolve_it():
    thickness = {"thickness": [[2800, 1.4, 1.8], [950, 1, 1.65]]}
    model = gw.series_model(gw.layered_model([2800, 950], [300, 10, 500]), order=2, coefficients=thickness)
    survey = gw.mt_survey([0.01], np.linspace(0, 12_000, 7), "tm")
    usual, finer = (gw.simulate(model, survey, forward="2d", refine=k).apparent_resistivity for k in (1, 2))
    assert abs(usual / finer - 1).max() < 0.03
