"""Soft constraints from boreholes and logs, and bounds on vp/vs."""

import numpy as np
import pytest

import geowb as gw
from geowb.models.kinds import layout_of

VES = gw.ves_survey(np.geomspace(1, 300, 25))
TRUTH = gw.layered_model([10, 8], [200, 20, 500])


def test_a_constraint_combines_with_the_data_as_one_more_datum():
    """25 readings say 100 ± 10 %, which is 2 % together, and the constraint says 110 ± 2 %."""
    data = gw.simulate(gw.layered_model([], [100]), VES)
    model = gw.invert(data, gw.constrain(gw.layered_model([], [50]), "resistivity", 110, 2.2), error_floor=0.1)["model"]
    assert model.resistivity.item() == pytest.approx(np.sqrt(100 * 110))
    assert (model.resistivity_std / model.resistivity).item() == pytest.approx(0.02 / np.sqrt(2), rel=1e-3)


@pytest.mark.parametrize("solver", ["linearized", "annealing"])
def test_a_borehole_resolves_an_equivalent_layer(solver):
    data = gw.simulate(TRUTH, VES, noise=0.03)
    start = gw.constrain(gw.starting_model(data, layers=3), "depth", 18, 0.3, layer=2)
    model = gw.invert(data, start, solver=solver)["model"].to_dataset().sel(layer=2)
    assert gw.invert(data, TRUTH)["model"].resistivity_unresolved[1] and not model.resistivity_unresolved
    assert model["depth"] == pytest.approx(18, abs=0.3) and model.depth_std == pytest.approx(0.3, rel=0.1)
    assert model.resistivity == pytest.approx(20, abs=3 * model.resistivity_std.item())


def test_a_borehole_acts_at_its_place_on_a_line_and_survives_saving(tmp_path):
    section = gw.series_model(TRUTH, order=1, extent=(0, 400), coefficients={"thickness": [[10, 1.2], [8, 1.3]]})
    data = gw.simulate(section, gw.ves_survey(VES.ab2, distance=[0, 100, 200, 300, 400]), noise=0.03)
    depth = gw.evaluate(section, [300])["depth"].sel(layer=2).item()
    start = gw.constrain(gw.constrain(TRUTH, "depth", 99, 1, 2, 300), "depth", depth, 0.1, layer=2, distance=300)
    gw.save(gw.series_model(start, order=1), tmp_path / "start.nc")
    found = gw.evaluate(gw.invert(data, gw.load(tmp_path / "start.nc")), [0, 300]).sel(layer=2)
    assert found["depth"][1] == pytest.approx(depth, abs=0.05)
    assert found.depth_std[1] == pytest.approx(0.1, rel=0.1) and found.depth_std[0] > 0.5
    with pytest.raises(gw.GeowbError, match="runs from 0 to 400 m"):
        gw.invert(data, gw.series_model(gw.constrain(TRUTH, "depth", 18, 1, 2, 3000), order=1))


def test_penalty_derivatives_match_finite_differences():
    model = gw.layered_model([10, 8], vp=[500, 900, 2000], vs=[200, 400, 900])
    model = gw.constrain(gw.constrain(model, "depth", 20, 1, 2, 30), "vp/vs", 2, 0.1, layer=[1, 3])
    layout = layout_of(gw.series_model(model, order=2, extent=(0, 100)))
    values, step = layout.values + np.random.default_rng(0).normal(0, 0.1, layout.size), 1e-6 * np.eye(layout.size)
    assert len(layout.penalties()) == 3
    for penalty in layout.penalties():
        differences = (penalty.residual(values - step) - penalty.residual(values + step)).T / 2e-6
        np.testing.assert_allclose(penalty.jacobian(values[None])[0], differences, atol=1e-6)


def test_a_body_can_be_constrained():
    cavity = gw.cylinder_model(1.5, 7, 9, -2600)
    data = gw.simulate(cavity, gw.gravity_survey(range(19)), absolute_noise=0.004)
    model = gw.invert(data, gw.constrain(cavity, "position", 9.5, 0.01, body=1))["model"]
    assert model.position.item() == pytest.approx(9.5, abs=0.01)


@pytest.mark.parametrize("section", [False, True])
def test_vp_over_vs_can_be_bounded(section):
    truth = gw.layered_model([6], vp=[800, 2000], vs=[200, 600], density=[1900, 1900])
    surveys = [
        gw.refraction_survey([0, 60], range(2, 60, 4)),
        gw.dispersion_survey(np.geomspace(8, 60, 12), distance=30),
    ]
    start = gw.bound(truth.assign(vp=truth.vp * [0.6, 1]), "vp/vs", 1.5, 3, layer=1)
    start = gw.series_model(start, order={"vp": 1}) if section else start
    found = gw.evaluate(gw.invert(gw.simulate(truth, surveys, noise=0.02), start), [0, 30, 60])
    ratio = (found.vp / found.vs).values
    assert ratio[0].max() == pytest.approx(3, rel=1e-4) and ratio[1].max() > 3


def test_depths_follow_the_thicknesses():
    result = gw.bootstrap(gw.simulate(TRUTH, VES, noise=0.01), TRUTH, samples=5)
    for node in ("model", "ensemble"):
        np.testing.assert_allclose(result[node]["depth"], result[node].thickness.cumsum("layer", skipna=False))
    assert "depth" not in gw.fix(result, "thickness", layer=1, value=3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("depth", 18, 1), "Give layer="),
        (("depth", 18, 1, 3), "half-space has no base"),
        (("depth", 18, 0, 2), "use fix"),
        (("depth", -18, 1, 2), "value must be positive"),
        (("vp/vs", 2, 0.1), "both vp and vs"),
        (("porosity", 0.2, 0.1), "no property 'porosity'"),
    ],
)
def test_bad_constraints_are_explained(arguments, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.constrain(TRUTH, *arguments)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda start: gw.constrain(start, "depth", 16, 1, layer=1), "depth of layer 1 is 10"),
        (lambda start: gw.constrain(start, "resistivity", 270, 12, layer=1), "constraint is 270 ± 12 ohm m"),
        (lambda start: gw.constrain(gw.fix(start, "thickness", layer=1), "depth", 14, 0.1, layer=1), "is 10 m"),
    ],
)
def test_a_constraint_that_the_model_misses_is_a_misfit(change, words):
    with pytest.warns(gw.GeowbWarning, match="does not fit"):
        result = gw.invert(gw.simulate(TRUTH, VES, noise=0.02), change(TRUTH))
    assert result.attrs["verdict"] == "misfits"
    assert words in result.attrs["reason"] and "Check each constraint" in result.attrs["reason"]


def test_true_constraints_are_not_called_missed():
    for seed in range(30):
        known = 18 + np.random.default_rng(seed).normal(0, 1)
        start = gw.constrain(gw.constrain(TRUTH, "depth", known, 1, layer=2), "resistivity", 1000, 600, layer=1)
        assert "constraint is" not in gw.invert(gw.simulate(TRUTH, VES, 0.03, seed), start).attrs["reason"]


def test_a_bootstrap_does_not_take_a_constraint_as_exact():
    truth = gw.layered_model([10, 3], [200, 5, 800])
    data, start = gw.simulate(truth, VES, noise=0.03), gw.constrain(truth, "thickness", 3, 0.45, layer=2)
    result = gw.bootstrap(data, start)
    assert result["ensemble"].thickness.sel(layer=2).std() == pytest.approx(0.45, rel=0.25)
    linearised = gw.invert(data, start)["model"].resistivity_std[1].item()
    assert result["model"].resistivity_std[1].item() == pytest.approx(linearised, rel=0.25)
