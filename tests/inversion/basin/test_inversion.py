"""The four solvers, their options and their result."""

import numpy as np
import pytest
import xarray as xr

import geowb as gw
from geowb.methods.gravity import basin as surveys
from geowb.papers import basin as paper

SOLVERS = ("linearized", "bott", "gradient", "pointwise")


def depth(result):
    return result["model"]["depth"]


@pytest.fixture
def without_matrix(monkeypatch):
    """Makes a small basin use the matrix-free code for large ones."""
    return lambda: monkeypatch.setattr(surveys, "_MOST_DIRECT_CELLS", 0)


@pytest.mark.parametrize(("solver", "most"), list(zip(SOLVERS, (7, 25, 25, 40), strict=True)))
def test_each_solver_finds_the_basin_and_owns_up_to_its_error(hollow, measure, error, solver, most):
    truth = hollow()
    data = measure(truth)
    before = data.copy(deep=True)
    result = gw.invert_basin(data, -350, None, solver)
    assert result.attrs["status"] == "converged"
    assert error(result, truth) < most
    assert (abs(depth(result) - truth.depth) < 2 * result["model"]["depth_std"]).mean() > 0.9
    assert result["history"]["rms"][-1] == pytest.approx(result.attrs["rms"])
    assert result["history"]["iteration"][-1] == result.attrs["iterations"]
    assert all("units" in array.attrs for node in result.subtree for array in node.data_vars.values())
    xr.testing.assert_identical(data, before)


def test_fifty_by_fifty_is_within_five_metres(hollow, measure, error):
    assert error(gw.invert_basin(measure(hollow(50)), samples=0), hollow(50)) < 5


@pytest.mark.parametrize("rim", [100, -150])
def test_iterating_without_a_matrix_ends_where_factorising_does(hollow, measure, without_matrix, rim):
    data = measure(hollow(rim=rim))
    data = data.where((data.easting < 1700) | (data.northing < 1500))
    direct = gw.invert_basin(data, samples=200)["model"]
    without_matrix()
    iterated = gw.invert_basin(data, samples=200)["model"]
    assert np.median(abs(iterated["depth"] - direct["depth"]) / direct["depth_std"]) < 0.1
    np.testing.assert_allclose(iterated["depth_std"], direct["depth_std"], rtol=0.25)


def test_noise_is_found_when_no_errors_are_given(hollow, measure):
    found = [
        gw.invert_basin(measure(hollow(), noise=0.1, seed=seed).drop_vars("gravity_error"), samples=0)
        for seed in range(4)
    ]
    assert np.mean([result["appraisal"]["noise"] for result in found]) == pytest.approx(0.1, rel=0.15)


def test_noise_free_data_are_fitted_closely(hollow, measure, error):
    assert error(gw.invert_basin(measure(hollow(), noise=0), samples=0), hollow()) < 0.5


def test_damping_trades_fit_for_smoothness_and_can_be_given_back(hollow, measure):
    data = measure(hollow())
    chosen = gw.invert_basin(data, samples=0)
    damping = chosen["appraisal"]["damping"].item()
    light, same, heavy = (gw.invert_basin(data, damping=factor * damping) for factor in (0.01, 1, 1000))
    assert light.attrs["chi2"] < same.attrs["chi2"] < heavy.attrs["chi2"]
    np.testing.assert_allclose(depth(same), depth(chosen), atol=1)
    assert heavy["model"]["depth_std"].mean() > same["model"]["depth_std"].mean()  # smoothing buys no certainty


def test_blocky_keeps_faults(measure, error):
    truth = paper.field_model()
    smooth, blocky = (
        gw.invert_basin(measure(truth), extend=True, regularization=kind, samples=0) for kind in ("smooth", "blocky")
    )
    assert error(blocky, truth) < 0.7 * error(smooth, truth)


@pytest.mark.parametrize("norm", [1, "steiner"])
def test_robust_norms_resist_outliers(hollow, measure, error, norm):
    data = measure(hollow(), outliers=0.04, outlier_size=40)
    plain, robust = (error(gw.invert_basin(data, norm=p, samples=0), hollow()) for p in (2, norm))
    assert robust < min(plain / 2, 10)


def test_fading_density_is_inverted_and_saved_with_its_model(hollow, measure, error, tmp_path):
    def own(z):
        return -500 / (1 + z / 400)

    truth = hollow(contrast=own)
    data = measure(truth, noise=0.01)
    result = gw.invert_basin(data, own, wells=paper.wells(truth, 2))
    assert error(result, truth) < 7
    gw.save(result, tmp_path / "run.nc")
    loaded = gw.load(tmp_path / "run.nc")
    np.testing.assert_allclose(gw.simulate(loaded["model"], data).gravity, result["predicted/gravity"]["gravity"])
    np.testing.assert_allclose(depth(gw.invert_basin(data, start=loaded, samples=0)), depth(result), atol=8)


def test_a_basin_that_goes_on_needs_extend(hollow, measure, error):
    truth = hollow(rim=300, extend=True)
    closed, extended = (error(gw.invert_basin(measure(truth), extend=on, samples=0), truth) for on in (False, True))
    assert extended < 15 < closed / 5


def test_an_anomaly_beyond_a_fading_contrast_is_reported(hollow, measure):
    with pytest.warns(gw.GeowbWarning, match="as deep as the fill can be"):
        gw.invert_basin(measure(hollow(8)), gw.density_law("linear", -350, 100), samples=0)


def test_error_bars_cover_the_truth_over_many_basins(surface, measure):
    from scipy.fft import idctn

    scores, waves = [], np.hypot(*np.indices((12, 12))) ** 2 + 4
    for seed in range(12):
        relief = idctn(np.random.default_rng(seed).standard_normal(waves.shape) / waves)
        truth = gw.basin_model(surface(100 + 400 * (relief - relief.min()) / np.ptp(relief)))
        model = gw.invert_basin(measure(truth, seed=seed))["model"]
        scores.append(abs(model["depth"] - truth.depth) / model["depth_std"])
    assert 0.6 < np.mean(np.array(scores) < 1) < 0.8
    assert 0.9 < np.mean(np.array(scores) < 2) < 0.99


@pytest.mark.parametrize("recipe", [None, {"derivative": 1}])
@pytest.mark.parametrize("start", [None, 33.3, 70.7, 151.9])
def test_point_by_point_ends_within_a_step_on_the_thirty_unknowns(measure, recipe, start):
    truth = paper.small_model()
    data = measure(truth, noise=0)
    data = gw.filter_gravity(data, **recipe) if recipe else data
    band = truth.depth.where(truth.depth == 10)
    result = gw.invert_basin(data, solver="pointwise", start=start, known=band, steps=paper.SMALL_STEPS, samples=0)
    assert (~result["model"]["depth_known"]).sum() == 30
    assert abs(depth(result) - truth.depth).max() <= paper.SMALL_STEPS[-1]


def test_point_by_point_follows_its_schedule_and_rules(measure):
    truth = paper.small_model()
    data, options = measure(truth, noise=0), {"solver": "pointwise", "start": 50, "samples": 0}
    with pytest.warns(gw.GeowbWarning, match="max_iterations"):
        moved = depth(gw.invert_basin(data, steps=[30], max_iterations=1, **options)) - 50
    assert moved.values[4, 4:6].sum() == abs(moved).sum() == 30  # under the largest residual, which is a tie
    history = gw.invert_basin(data, steps=[(30, 7), 10], **options)["history"].to_dataset()
    assert history.iteration[history.step == 30].max() == 7
    assert history.step[-1] == 10
    loose = gw.invert_basin(data, steps=[5, 2], residual_limit=0.1, **options)
    assert 0.08 < loose["history"]["largest_residual"][-1] <= 0.1
    with pytest.warns(gw.GeowbWarning, match="no step improves"):
        stiff = gw.invert_basin(data, steps=[30], smoothness=20, residual_limit=0.1, **options)
    assert (depth(stiff) == 50).all()


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_callback_sees_each_row_and_can_stop_the_fit(hollow, measure, solver):
    rows = []
    with pytest.warns(gw.GeowbWarning, match="interrupted"):
        result = gw.invert_basin(
            measure(hollow(10)), solver=solver, callback=lambda row: rows.append(row) or len(rows) > 1
        )
    assert result.attrs["status"] == "interrupted"
    assert result.attrs["rms"] == pytest.approx(rows[1]["rms"])
    assert rows[1]["rms"] < rows[0]["rms"]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("most", [0, 1])
def test_running_out_of_iterations_is_said(hollow, measure, solver, most):
    with pytest.warns(gw.GeowbWarning, match="max_iterations"):
        result = gw.invert_basin(measure(hollow(8)), solver=solver, max_iterations=most, samples=0)
    assert (result.attrs["status"], result.attrs["iterations"]) == ("max_iterations", most)


def test_the_same_seed_gives_the_same_answer(hollow, measure):
    first, again, other = (gw.invert_basin(measure(hollow(8)), seed=seed)["model"].to_dataset() for seed in (3, 3, 4))
    xr.testing.assert_identical(first, again)
    assert not first.depth_std.equals(other.depth_std)


def test_invert_and_its_ensembles_take_a_small_basin(surface, measure):
    truth = gw.basin_model(surface([[40, 90, 0], [60, 150, 30]]))
    data = measure(truth, gw.gravity_grid(np.arange(-100, 501, 100), [-100, 0, 100, 200]), noise=0.002)
    start = gw.basin_model(surface(np.full((2, 3), 70)))
    start = gw.fix(start, "depth", where=truth.depth == 60, value=60)
    result = gw.invert(data, start)
    np.testing.assert_allclose(depth(result), truth.depth, atol=2)
    assert depth(result)[1, 0] == 60
    assert not result["model"]["depth_unresolved"].any()
    assert gw.bootstrap(data, start, samples=4)["ensemble"]["depth"].std("sample")[1, 1] > 0
    with pytest.raises(gw.GeowbError, match="Use invert_basin"):
        large = gw.basin_model(surface(np.ones((40, 40))))
        gw.invert(measure(large), large)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"density_contrast": 350}, "other sign"),
        ({"density_contrast": -0.35}, "g/cm³"),
        ({"bounds": (600, 100)}, "wrong way round"),
        ({"solver": "annealing"}, "solver must be"),
        ({"regularization": "tv"}, "regularization must be"),
        ({"solver": "bott", "damping": 3}, "no damping"),
        ({"steps": [30]}, "steps is for"),
        ({"solver": "pointwise", "steps": [30, -1]}, "steps must be positive"),
        ({"solver": "pointwise", "norm": 1}, "Leave out norm"),
        ({"spacing": 0.2}, "Give it in m"),
        ({"border": 1}, "Give start="),
        ({"border": 9, "start": 0}, "Nothing is left"),
        ({"start": gw.layered_model(resistivity=[1])}, "layered model"),
        ({"leave_one_out": True}, "needs wells"),
    ],
)
def test_bad_options_are_refused(hollow, measure, options, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.invert_basin(measure(hollow(8)), **options)
