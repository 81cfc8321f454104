import numpy as np
import pytest

import geowb as gw
from geowb.papers import joint as paper

TRUTH = paper.model("thin conductor")
DATA = gw.simulate(TRUTH, paper.surveys(), noise=paper.NOISE)
PAIR = ("resistivity", 2), ("thickness", 2)


def with_values(model, resistivity, thickness):
    model = model.copy(deep=True)
    model.resistivity[1], model.thickness[1] = resistivity, thickness
    return model


def test_a_slice_is_the_misfit_of_each_model():
    chi2 = gw.misfit_map(DATA["ves"], TRUTH, *PAIR, x_values=[5, 10, 30], y_values=[2, 5], refit=False)
    predicted = gw.simulate(with_values(TRUTH, 30, 2), DATA["ves"]).apparent_resistivity
    expected = (np.log(DATA["ves"].apparent_resistivity / predicted) ** 2).mean() / paper.NOISE**2
    assert chi2.dims == ("thickness_2", "resistivity_2")
    assert chi2.resistivity_2.attrs["units"] == "ohm m"
    assert chi2.sel(resistivity_2=30, thickness_2=2) == pytest.approx(expected.item())


def test_a_refit_is_an_inversion_with_the_two_fixed():
    chi2 = gw.misfit_map(DATA, TRUTH, "resistivity[layer=2]", PAIR[1], x_values=[13], y_values=[6])
    held = gw.fix(gw.fix(with_values(TRUTH, 13, 6), "resistivity", layer=2), "thickness", layer=2)
    assert chi2.item() == pytest.approx(gw.invert(DATA, held).attrs["chi2"], rel=5e-3)


def test_the_equivalent_region_holds_the_truth_nineteen_times_in_twenty():
    truth, inside = gw.layered_model([5], [100, 20]), 0
    for seed in range(100):
        data = gw.simulate(truth, paper.surveys(["ves"]), noise=0.03, seed=seed)
        chi2 = gw.misfit_map(data, truth, ("resistivity", 1), ("thickness", 1), x_values=100, y_values=5)
        inside += chi2.item() < chi2.attrs["equivalent"]
    assert 90 <= inside <= 99


def test_a_default_grid_stops_at_the_bounds():
    chi2 = gw.misfit_map(DATA["ves"], gw.bound(TRUTH, "thickness", 4, 100), *PAIR, refit=False)
    np.testing.assert_allclose([chi2.thickness_2[[0, -1]], chi2.resistivity_2[[0, -1]]], [[4, 25], [2, 50]])


def test_sections_and_bodies_can_be_mapped():
    section = gw.series_model(TRUTH, order={"thickness": 1}, extent=(0, 300))
    data = gw.simulate(section, paper.line_surveys(3, ["ves"]))
    grid = {"x_values": [4, 5, 6], "y_values": [0.9, 1, 1.1]}
    chi2 = gw.misfit_map(data, section, ("thickness", 1, 0), ("thickness", 1, 1), **grid)
    assert chi2.values.argmin() == 4
    cavity = gw.cylinder_model(radius=[1.5], depth=[7], position=[-5], density_contrast=-2600)
    gravity = gw.simulate(cavity, gw.gravity_survey(np.arange(-20.0, 21)))
    assert gw.misfit_map(gravity, cavity, ("position", 1), ("depth", 1), refit=False).values.argmin() == 31**2 // 2


@pytest.mark.parametrize(
    ("pair", "options", "message"),
    [
        ((("vp", 1), PAIR[1]), {}, r"x must be a free parameter.*resistivity\[layer=1\]"),
        ((PAIR[0], ("thickness", 3)), {}, "y must be a free parameter"),
        ((PAIR[0], PAIR[0]), {}, "two different"),
        (PAIR, {"x_values": [1, 1e9]}, "within the bounds"),
    ],
)
def test_what_cannot_be_mapped_is_refused(pair, options, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.misfit_map(DATA["ves"], TRUTH, *pair, **options)


def test_the_plotted_region_follows_equal_conductance():
    chi2 = gw.misfit_map(DATA["ves"], TRUTH, *PAIR, refit=False)
    ax = gw.plot.misfit_map({"$VES": chi2}).axes[0]
    resistivity, thickness = ax.collections[1].get_paths()[0].vertices.T
    assert (ax.get_xscale(), ax.get_xlabel(), ax.get_title("left")) == ("log", "Resistivity, layer 2 (Ω m)", r"\$VES")
    assert thickness.max() > 3 * thickness.min()
    np.testing.assert_allclose(thickness / resistivity, 0.5, rtol=0.1)
    with pytest.raises(gw.GeowbError, match="misfit_map returns"):
        gw.plot.misfit_map(TRUTH.resistivity)


def clouds(figure):
    return [one.get_segments() for ax in figure.axes for one in ax.collections if one.get_gid() == "cloud"]


def test_a_cloud_draws_each_member_cut_off_at_the_depth():
    result = gw.bootstrap(DATA, TRUTH, samples=12)
    drawn = clouds(gw.plot.model_cloud(result, truth=TRUTH, depth=7, members=10))
    assert [len(panel) for panel in drawn] == [10, 10, 10]
    np.testing.assert_allclose([line[0, 0] for line in drawn[1]], result["ensemble"].vp[:10, 0])
    assert max(line[:, 1].max() for line in drawn[0]) == 7
    with pytest.raises(gw.GeowbError, match="bootstrap"):
        gw.plot.model_cloud(gw.invert(DATA, TRUTH))


def test_a_cloud_of_sections_draws_their_boundaries():
    data = gw.simulate(paper.section(), paper.line_surveys(4, ["ves"]), noise=0.01)
    result = gw.bootstrap(data, gw.series_model(paper.model(), order={"thickness": 2}), samples=5)
    (lines,) = clouds(gw.plot.model_cloud(result, truth=paper.section()))
    np.testing.assert_allclose(
        [line[0, 1] for line in lines], gw.evaluate(result["ensemble"], [0])["depth"][:, :2].values.ravel()
    )
