"""Ground that breaks the simple model: other sources, a wrong density, a regional, and wells that test the fit."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import geowb as gw
from geowb.errors import collect_warnings
from geowb.models.basin.model import along
from geowb.papers import basin as paper
from geowb.solvers.components import Components, bells


def fit(*arguments, **options):
    """Return a result and its warnings as one text."""
    with collect_warnings() as said:
        return gw.invert_basin(*arguments, **options), " ".join(said)


def covered(result, truth):
    model = result["model"]
    return float((abs(model["depth"] - truth) <= 2 * model["depth_std"] + 1e-9).mean())


def over_a_flat_basement(level):
    """1000 m of -350 kg/m³ under a wavy field from the fill, at 300 stations that leave a corner empty; 12 wells."""
    random = np.random.default_rng(0)
    places = random.uniform(0, 1e4, (400, 2))
    x, y = places[places.min(axis=1) < 6500][:300].T
    data = gw.gravity_survey(x, y)
    data.gravity.values[:] = level - 14.678 + 3 * np.sin(x / 700) * np.cos(y / 900) + random.normal(0, 0.05, 300)
    east, north = random.uniform(500, 9500, (2, 12))
    return data, {"easting": east, "northing": north, "depth": np.full(12, 1000.0)}


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("options", [{}, {"extend": True}, {"other_sources": 0}])
def test_a_basin_on_a_level_misfits_and_names_the_regional(hollow, measure, stated, options):
    data = measure(hollow(10))
    data["gravity"] -= 120
    result, said = fit(data if stated else data.drop_vars("gravity_error"), **options)
    assert result.attrs["verdict"] == "misfits"
    assert "regional=" in result.attrs["reason"]
    assert "does not fit" in said


def test_wells_keep_the_depths_right_under_a_level_that_is_still_reported(hollow, measure, error):
    data = measure(hollow())
    data["gravity"] -= 120
    result, _ = fit(data, -350, paper.wells(hollow(), 8))
    assert "an offset or a trend of 120 mGal" in result.attrs["reason"]
    assert error(result, hollow()) < 10


@pytest.mark.parametrize("options", [{}, {"density_std": 30}])
def test_without_wells_other_sources_do_not_take_a_basin_that_was_not_extended(surface, measure, options):
    truth = surface(800 + 150 * np.outer(np.cos(np.arange(12) / 2), np.sin(np.arange(12) / 2)), 600)
    result, _ = fit(measure(gw.basin_model(truth, extend=True)), **options)
    assert abs(result["model"]["depth"] / truth - 1).median() < 0.4
    assert result["appraisal"]["other_sources"] == 0
    assert covered(result, truth) > 0.85
    assert "The fill is thick at the edge" in result.attrs["reason"]


def test_a_fit_that_is_cut_off_in_thick_fill_says_so(surface, measure):
    data = measure(gw.basin_model(surface(np.full((9, 9), 600), 3000), extend=True))
    assert "extend=True" in gw.invert_basin(data).attrs["reason"]
    assert "extend=True" not in gw.invert_basin(data, extend=True).attrs["reason"]


@pytest.fixture
def graben(surface, measure):
    truth = gw.basin_model(surface(np.tile([100] * 5 + [800] * 5 + [100] * 6, (16, 1)), 530), extend=True)
    wells = {"easting": [2120, 3180, 2650, 5830, 4770], "northing": [3180, 1060, 4770, 6360, 2650]}
    return truth, measure(truth, noise=0.05), wells | {"depth": [100, 800, 800, 100, 800]}


def test_faults_are_not_taken_for_other_sources(graben, error):
    truth, data, wells = graben
    for options in ({}, {"wells": wells, "regional": 1}):
        result, _ = fit(data, extend=True, **options)
        assert result["appraisal"]["other_sources"] == 0
        assert error(result, truth) < 110
        assert "regularization='blocky'" in result.attrs["reason"]
    assert error(gw.invert_basin(data, extend=True, regularization="blocky"), truth) < 20


def test_other_sources_do_not_grow_to_cancel_a_deeper_trough(graben):
    truth, data, wells = graben
    result, _ = fit(data, -350, wells, extend=True, density_std=30)
    assert result["appraisal"]["other_sources"] < data.gravity.std() / 2  # there are none, but faults look like them
    assert covered(result, truth.depth) > 0.85


@pytest.mark.parametrize("options", [{}, {"regularization": "blocky"}])
def test_a_graben_among_other_sources_keeps_its_shape(graben, error, options):
    truth, data, wells = graben
    data["gravity"] += 0.6 * np.sin(data.northing / 900) * np.cos(data.easting / 700)
    result, _ = fit(data, -350, wells, extend=True, **options)
    assert error(result, truth) < 110  # a separation gives 250 m
    assert covered(result, truth.depth) > 0.9
    assert "predicts the wells better" in result.attrs["reason"]


def test_the_basement_does_not_sink_to_imitate_dense_lenses(surface, measure, error):
    x, y = np.meshgrid(*[np.linspace(0, 8000, 22)] * 2)
    depth = 720 + 480 * np.exp(-((x - 3800) ** 2 + (y - 4300) ** 2) / 2500**2)
    truth = gw.basin_model(surface(depth, 8000 / 21), extend=True)
    data = measure(truth, noise=0.05)
    for east, north in ((1000, 7100), (4800, 500)):
        data["gravity"] += 14 * (1 + ((data.northing - north) ** 2 + (data.easting - east) ** 2) / 700**2) ** -1.5
    result, _ = fit(data, -350, paper.wells(truth, 6), regional=1, extend=True, samples=0)
    assert error(result, truth) < 300  # left to sink, it errs by 1000 m


@pytest.mark.parametrize("regional", [None, 0])
def test_shallow_wells_do_not_vouch_for_the_density(surface, measure, regional):
    truth = surface(10 + 600 * np.exp(-(np.linspace(-4, 4, 41) ** 2)), 400)
    data = measure(gw.basin_model(truth, -420, extend=True), gw.gravity_survey(truth.easting.values), noise=0.1)
    wells = truth[[2, 9, 36]].to_dataframe("depth").reset_index()
    doubted, held = (
        fit(data, -350, wells, regional=regional, extend=True, density_std=deviation)[0] for deviation in (None, 0)
    )
    np.testing.assert_array_equal(doubted["model"]["depth"], held["model"]["depth"])
    assert covered(held, truth) < 0.85 < covered(doubted, truth)


def test_a_density_that_runs_far_beyond_its_deviation_misfits(hollow, measure):
    result, _ = fit(measure(hollow(10)), -190, paper.wells(hollow(10), 20))
    assert result.attrs["verdict"] == "misfits"
    assert "far beyond its deviation" in result.attrs["reason"]
    assert "can still be used" not in result.attrs["reason"]


def test_heights_that_may_be_elevations_and_unused_columns_of_a_line_are_reported(hollow, measure):
    data = measure(hollow(8))
    assert "above a flat ground" in fit(data.assign_coords(height=90.0), samples=0)[1]
    assert "above a flat ground" not in fit(data.assign_coords(height=90.0), samples=0, ground="stations")[1]
    line = {"easting": [0, 200], "northing": [0, 0], "depth": [104, 114], "depth_std": [20, 20]}
    assert "depth_std and reached are not used" in fit(data, lines=line, samples=0)[1]


def test_sources_in_the_fill_are_not_taken_for_basement():
    result, said = fit(over_a_flat_basement(0)[0], -350, extend=True)
    assert abs(result["model"]["depth"] - 1000).max() < 150
    assert covered(result, 1000) == 1
    assert result["appraisal"]["other_sources"] == pytest.approx(1.5, rel=0.15)
    assert "gravity says little" in said
    far = result["model"]["far_from_data"]
    assert far[-1, -1]
    assert far.mean() < 0.15
    np.testing.assert_array_equal(gw.plot.depth_map(result).axes[0].collections[0].get_array().mask, far)


def test_the_rim_is_no_regional_and_the_fit_leans_on_the_wells():
    data, wells = over_a_flat_basement(-120)
    result, said = fit(data, -350, wells, regional=1, extend=True)
    assert abs(result["model"]["depth"] - 1000).max() < 50
    assert result["model"]["regional"][0] == pytest.approx(-120, abs=1)
    assert "lean on the wells" in said
    assert "can still be used within depth_std" in result.attrs["reason"]
    assert not any(done in result.attrs["reason"] for done in ("regional=", "extend="))
    alone, _ = fit(data, -350, wells, regional=1, extend=True, other_sources=0, samples=0, max_iterations=12)
    assert alone["model"]["depth"].max() < 5000


@pytest.mark.parametrize("options", [{}, {"other_sources": 0}])
def test_wells_in_one_cell_are_left_out_together(surface, measure, options):
    data = measure(gw.basin_model(surface(np.full((9, 9), 600)), extend=True))
    wells = {"easting": [400, 430, 1200], "northing": [400, 400, 1200], "depth": [598, 602, 600]}
    result, said = fit(data, -250, wells, extend=True, leave_one_out=True, **options)
    found = result["wells"].to_dataset()
    assert found.left_out_depth[0] == found.left_out_depth[1]
    assert np.ptp(found.left_out_error.values) < 0.3 * 240  # the density alone makes 600 m into 840
    assert (found.left_out_error > 150).all() if options else (abs(found.left_out_error) < 2 * found.left_out_std).all()
    assert "pass a smaller spacing=" in said


@pytest.mark.parametrize(("contrast", "options"), [(-350, {}), (-350, {"regional": 1}), (-280, {"regional": 0})])
def test_the_quick_leave_one_out_agrees_with_new_inversions(surface, measure, contrast, options):
    relief = np.random.default_rng(1).standard_normal((12, 12)).cumsum(axis=0).cumsum(axis=1)
    truth = gw.basin_model(surface(150 + 300 * (relief - relief.min()) / np.ptp(relief)))
    data, wells = measure(truth), paper.wells(truth, 10)
    found = fit(data, contrast, wells, leave_one_out=True, **options)[0]["wells"].to_dataset()
    for index in range(3):
        model = fit(data, contrast, wells.drop(index=index), **options)[0]["model"].to_dataset()
        cell = model.sel(easting=wells.easting[index], northing=wells.northing[index])
        assert abs(found.left_out_depth[index] - cell.depth) < 0.5 * cell.depth_std
        assert found.left_out_std[index] == pytest.approx(cell.depth_std.item(), rel=0.35)
    assert found.attrs["left_out_rms"] < found.attrs["wells_alone_rms"]


def test_the_quick_leave_one_out_of_a_blocky_fit_shows_a_wrong_density(measure, error):
    truth, options = paper.field_model(), {"regularization": "blocky", "other_sources": 0, "extend": True}
    result, _ = fit(measure(truth), -250, paper.wells(truth, 12), leave_one_out=True, **options)
    assert result.attrs["left_out_rms"] == pytest.approx(error(result, truth), rel=0.5)


def test_a_wrong_density_is_corrected_unless_it_is_held(hollow, measure, error):
    data, wells = measure(hollow()), paper.wells(hollow(), 6)
    result, said = fit(data, -280, wells)
    assert result["model"]["density_contrast"] == pytest.approx(-350, rel=0.04)
    assert "density_std=0" in said
    held, _ = fit(data, -280, wells, density_std=0)
    assert held["model"]["density_contrast"] == -280
    assert error(result, hollow()) < error(held, hollow()) < error(fit(data, -280, wells, other_sources=0)[0], hollow())


def test_stated_doubts_widen_the_error_bars_without_wells(surface, measure):
    data = measure(gw.basin_model(surface(np.full((9, 9), 600)), extend=True))
    plain = gw.invert_basin(data, extend=True)
    assert "No well tests" in plain.attrs["reason"]
    density = gw.invert_basin(data, extend=True, density_std=35, other_sources=0)["model"]
    np.testing.assert_allclose(density["depth_std"].mean(), 60, rtol=0.05)
    assert density["density_contrast_std"] == pytest.approx(35, rel=0.01)
    sources = gw.invert_basin(data, extend=True, density_std=0, other_sources=1)["model"]
    assert sources["depth_std"].mean() > 2 * plain["model"]["depth_std"].mean()


def test_a_well_with_a_deviation_yields_to_gravity(hollow, measure):
    wells = paper.wells(hollow(), 6).assign(depth_std=[0, 0, 100, 0, 0, np.nan])
    true = wells.depth[2]
    wells.loc[2, "depth"] += 120
    result = gw.invert_basin(measure(hollow()), -350, wells)
    assert result["wells"]["model_depth"][2] == pytest.approx(true, abs=10)
    assert result["model"]["depth_known"].sum() == 5


def test_a_short_well_stays_a_least_depth_among_other_sources(hollow, measure):
    wells = paper.wells(hollow(), 6).assign(reached=[True] * 5 + [False])
    wells.loc[5, "depth"] += 80
    result, _ = fit(measure(hollow()), -280, wells)
    assert result["wells"]["model_depth"][5] >= wells.depth[5]
    assert np.isnan(result["wells"]["left_out_error"][5])


@pytest.mark.parametrize("options", [{"solver": "bott"}, {"regularization": "blocky"}, {"norm": 1}, {"damping": 10}])
def test_every_kind_of_fit_gets_the_corrected_data(hollow, measure, error, options):
    result, _ = fit(measure(hollow(10)), -280, paper.wells(hollow(10), 6), **options)
    assert error(result, hollow(10)) < 20
    assert covered(result, hollow(10).depth) > 0.85


def test_filtered_data_with_a_wrong_density(hollow, measure, error):
    result, _ = fit(gw.filter_gravity(measure(hollow()), derivative=1), -250, paper.wells(hollow(), 8))
    assert error(result, hollow()) < 15


def test_a_callback_can_stop_the_separation(hollow, measure):
    result, said = fit(measure(hollow(8)), density_std=30, callback=lambda row: row["iteration"] == 1)
    assert result.attrs["status"] == "interrupted"
    assert "interrupted" in said


def test_a_regional_grid_is_taken_as_it_is(hollow, measure):
    data = measure(hollow(10))
    axis = np.arange(-500.0, 3001, 500)
    grid = xr.DataArray(40 + np.add.outer(1e-3 * axis, -2e-3 * axis), {"northing": axis, "easting": axis})
    raw = data.assign(gravity=data.gravity + 40 + 1e-3 * data.northing - 2e-3 * data.easting)
    result = gw.invert_basin(raw, regional=grid[::-1], samples=0)
    np.testing.assert_allclose(result["model"]["depth"], gw.invert_basin(data, samples=0)["model"]["depth"], atol=0.1)
    np.testing.assert_allclose(gw.simulate(result, raw).gravity, result["predicted/gravity"]["gravity"])
    for bad, message in ((grid[:, :3], "no value at"), (grid[0], "a grid is on"), ("cubic", "regional must be")):
        with pytest.raises(gw.GeowbError, match=message):
            gw.invert_basin(raw, regional=bad)


def test_a_regional_is_kriged_from_wells_and_outcrop_and_saved(hollow, measure, error, tmp_path):
    truth = hollow(16, rim=-100)
    data = measure(truth)
    regional = -90 + 2 * np.sin(data.northing / 900) * np.cos(data.easting / 1100)
    data["gravity"] += regional
    result, _ = fit(data, -350, paper.wells(truth, 6), known=truth.depth == 0, regional="kriged")
    assert (result["predicted/gravity"]["regional"] - regional).std() < regional.std() / 3
    assert error(result, truth) < 20
    gw.save(result, tmp_path / "run.nc")
    loaded = gw.load(tmp_path / "run.nc")
    np.testing.assert_allclose(gw.simulate(loaded, data).gravity, result["predicted/gravity"]["gravity"])
    titles = [ax.get_title("left") for ax in gw.plot.summary(loaded).axes]
    assert {"Regional", "Left-out wells, ± 2 deviations"} <= set(titles)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"other_sources": "yes"}, "other_sources"),
        ({"other_sources": 0, "regional": "kriged"}, "Leave out other_sources"),
        ({"density_std": 0.05}, "kg/m³"),
        ({"regional": "kriged"}, "Give more wells"),
        ({"wells": {"easting": [0], "northing": [0], "depth": [9], "depth_std": [-1]}}, "depth_std must"),
    ],
)
def test_bad_beliefs_are_refused(hollow, measure, options, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.invert_basin(measure(hollow(8)), **options)


def test_bern_drillings_that_were_left_out_lie_within_two_deviations(field):
    path = field / "basin_bern_GPL" / "initial_input_bern1.txt"
    with collect_warnings():
        data = gw.read_gravity(path, columns={"gravity": "Bouguer anomaly"})
        wells = gw.read_wells(path, ground=data)
    held = []
    for fold in range(4):
        out = np.arange(31) % 4 == fold
        model = fit(data, -300, wells.isel(well=~out), regional=1, extend=True)[0]["model"].to_dataset()
        distance = along(model.attrs["line"], wells.easting.values[out], wells.northing.values[out])
        cells = model.sel(easting=distance, method="nearest")
        held.extend(abs(cells.depth.values - wells.depth.values[out]) <= 2 * cells.depth_std.values)
    assert np.mean(held) >= 0.8


def test_variance_components_are_scored_and_found():
    random = np.random.default_rng(0)
    places = random.uniform(0, 100, (250, 1))
    parts = np.concatenate([np.eye(250)[None], bells(places, places, np.array([2.0]))])
    values = random.multivariate_normal(np.zeros(250), 0.1**2 * parts[0] + 3**2 * parts[1])
    problem = Components(values, np.zeros((250, 250)), parts, np.zeros(2), 100 * np.eye(2))
    mode, score, _ = problem.most_probable(np.zeros(2), 30)
    np.testing.assert_allclose(np.exp(mode), [0.1, 3], rtol=0.25)
    gain = np.subtract(
        *(stats.multivariate_normal(cov=problem.covariance(at)).logpdf(values) for at in (mode, 0 * mode))
    )
    assert score - problem.score(0 * mode)[0] == pytest.approx(gain - mode @ mode / 200)
