"""Wells, outcrop, lines and bounds, and what is estimated from them."""

import numpy as np
import pytest

import geowb as gw
from geowb.errors import collect_warnings
from geowb.papers import basin as paper


def at(result, easting, northing, name="depth"):
    return result["model"][name].sel(easting=easting, northing=northing, method="nearest").item()


@pytest.mark.parametrize("solver", ["linearized", "bott", "gradient", "pointwise"])
def test_a_well_and_an_outcrop_are_held_exactly(hollow, measure, solver):
    truth = hollow(10, rim=-100)
    drilled = truth.depth.sel(easting=800, northing=1000).item() + 3.21
    wells = {"easting": [830, 2000], "northing": [990, 0], "depth": [drilled, 0]}
    result = gw.invert_basin(measure(truth), wells=wells, solver=solver)
    assert (at(result, 830, 990), at(result, 2000, 0), at(result, 830, 990, "depth_std")) == (drilled, 0, 0)
    assert result["model"]["depth"].min() == 0
    assert result["model"]["depth_known"].sum() == 2


def test_a_short_well_is_a_least_depth(hollow, measure):
    truth = hollow(10)
    wells = {"easting": [800, 200], "northing": [1000, 200], "depth": [100, 190], "reached": [False, False]}
    result = gw.invert_basin(measure(truth), wells=wells, samples=0)
    assert truth.depth.sel(easting=200, northing=200) < 170
    assert at(result, 200, 200) == 190
    assert at(result, 800, 1000) > 450


def test_lines_outcrop_and_border_are_held(hollow, measure):
    truth = hollow(12, rim=-100)
    data, row = measure(truth), truth.depth.sel(northing=1200)
    line = {"easting": [800, 1200], "northing": [1200, 1200], "depth": [470, 490]}
    model = gw.invert_basin(data, lines=[line], known=(truth.depth == 0) & (row.easting > 2000), samples=0)["model"]
    np.testing.assert_allclose(model["depth"].sel(northing=1200, easting=[800, 1000, 1200]), [470, 480, 490], atol=3)
    assert model["depth_known"].sum() == 3 + ((truth.depth == 0) & (row.easting > 2000)).sum()
    model = gw.invert_basin(data, start=truth.depth, border=2, samples=0)["model"]
    assert (model["depth"] == truth.depth)[:, [0, 1, -2, -1]].all()
    assert (~model["depth_known"]).sum() == 8 * 9


def test_a_start_brings_its_fixed_cells_and_bounds(hollow, measure):
    truth = hollow(10)
    start = gw.fix(truth, "depth", where=truth.easting == 0)
    start = gw.bound(start, "depth", upper=440, where=truth.depth > 400)
    depth = gw.invert_basin(measure(truth), start=start, samples=0)["model"]["depth"]
    assert (depth == truth.depth).sel(easting=0).all()
    assert depth.where(truth.depth > 400).max() == 440


def test_bounds_hold_and_cells_against_the_upper_are_unresolved(hollow, measure):
    model = gw.invert_basin(measure(hollow(10)), bounds=(125, 420), samples=0)["model"]
    assert (model["depth"].min(), model["depth"].max()) == (125, 420)
    assert (model["depth_unresolved"] == (model["depth"] == 420)).all()


@pytest.mark.parametrize("solver", ["linearized", "bott"])
def test_a_level_of_342_mgal_and_a_slope_are_estimated(hollow, measure, solver):
    truth = hollow()
    data = measure(truth)
    regional = 342 + 4e-4 * data.easting - 2e-4 * data.northing
    data["gravity"] += regional
    with pytest.raises(gw.GeowbError, match="regional="):
        gw.invert_basin(data)
    result = gw.invert_basin(data, wells=paper.wells(truth, 8), regional=1, solver=solver)
    assert abs(result["predicted/gravity"]["regional"] - regional).max() < 0.25
    np.testing.assert_allclose(gw.simulate(result, data).gravity, result["predicted/gravity"]["gravity"])


def test_density_is_estimated_without_bias_on_a_large_map(hollow, measure):
    truth = hollow(32)
    models = [
        gw.invert_basin(measure(truth, seed=seed), given, paper.wells(truth, 5), estimate_density=True, samples=1)[
            "model"
        ]
        for seed, given in enumerate((-200, -300, -600))
    ]
    for model in models:
        assert abs(model["density_contrast"] + 350) < 2.5 * model["density_contrast_std"] < 15


def test_a_fading_density_is_scaled_as_a_whole(hollow, measure):
    truth = hollow(contrast=gw.density_law("exponential", -500, 600))
    given = gw.density_law("exponential", -420, 600)
    model = gw.invert_basin(measure(truth), given, paper.wells(truth), estimate_density=True, samples=0)["model"]
    assert model["density_contrast"][0] == pytest.approx(-500, rel=0.02)


def test_leaving_a_well_out_is_the_inversion_without_it(hollow, measure):
    truth = hollow(10)
    data, wells = measure(truth), paper.wells(truth, 4)
    wells.loc[2, "depth"] += 60
    with collect_warnings():  # the one bad well casts doubt on the density
        found = gw.invert_basin(data, wells=wells, leave_one_out=True, samples=0)["wells"].to_dataset()
    without = gw.invert_basin(data, wells=wells.drop(index=2), samples=0)
    assert found.left_out_depth[2] == pytest.approx(at(without, *wells.loc[2, ["easting", "northing"]]))
    assert found.name[abs(found.left_out_error).argmax("well")] == "W3"
    assert found.left_out_error[2] == pytest.approx(-60, abs=10)


def test_wells_that_cannot_all_be_held_are_reported(hollow, measure):
    data = measure(hollow(8))
    wells = {"name": ["A", "B", "far"], "easting": [0, 30, 9e4], "northing": [0, 0, 0], "depth": [100, 110, 5]}
    with pytest.warns(gw.GeowbWarning) as caught:
        result = gw.invert_basin(data, wells=wells, samples=0)
    assert ["'far' lies off" in str(caught[0].message), "'A', 'B' share" in str(caught[1].message)] == [True, True]
    assert result["wells"]["model_depth"].values.tolist() == [105, 105]


@pytest.mark.parametrize(
    ("wells", "options", "message"),
    [
        ({"easting": [0], "depth": [5]}, {}, "northing"),
        ({"easting": [0], "northing": [0], "depth": [-5]}, {}, "positive down"),
        ({"easting": [0], "northing": [0], "depth": [np.nan]}, {}, "must be finite"),
        ({"easting": [0, 1], "northing": [0], "depth": [5]}, {}, "differ in length"),
        ({"easting": [0], "northing": [0], "depth": [5], "reached": ["no"]}, {}, "True or False"),
        ({"easting": [0], "northing": [0], "depth": [900]}, {"bounds": (0, 700)}, "outside its bounds"),
        ({"easting": [0], "northing": [0], "depth": [900], "reached": [0]}, {"bounds": (0, 700)}, "found no basement"),
        ({"easting": [0], "northing": [0], "depth": [90]}, {"regional": 1}, "at least 3 cells"),
        ({"easting": [0], "northing": [0], "depth": [0]}, {"estimate_density": True}, "all alike"),
        ({"easting": [0, 400, 800], "northing": [0, 0, 0], "depth": [90, 99, 120]}, {"regional": 1}, "one line"),
    ],
)
def test_bad_wells_are_refused(hollow, measure, wells, options, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.invert_basin(measure(hollow(8)), wells=wells, **options)


def test_wells_betray_a_wrong_sign_behind_a_regional(hollow, measure):
    with pytest.raises(gw.GeowbError, match="Check its sign"):
        gw.invert_basin(measure(hollow()), 350, paper.wells(hollow(), 8), regional=0)
