"""Smooth sections: laterally constrained lines, and true 2D MT."""

import numpy as np
import pytest
import xarray as xr

import geowb as gw
from benchmarks.smooth import commemi_block, conductor_and_flanks, read_coprod2
from geowb.solvers.occam import steps
from geowb.solvers.occam.jacobian import DenseRows, LargeJacobian

SITES = np.linspace(0, 11_000, 12)
WEDGE = gw.series_model(
    gw.layered_model([400, 800], [100, 10, 500]),
    order=1,
    extent=(0, 11_000),
    coefficients={"thickness": [[400, 1.6], [800, 1]]},
)
SURVEY = gw.mt_survey(np.logspace(-2, 3, 16), SITES)
DATA = gw.simulate(WEDGE, SURVEY, 0.05)


@pytest.fixture(scope="module")
def line():
    return gw.invert(DATA, gw.smooth_model(DATA))


def error(result):
    found, true = (gw.evaluate(model, SITES, np.geomspace(50, 5000, 25)).resistivity for model in (result, WEDGE))
    return float(np.abs(np.log(found / true)).mean())


def test_a_line_reaches_the_target_and_lateral_ties_it(line):
    assert line.attrs["verdict"] == "fits" and 0.95 < line.attrs["chi2"] <= 1
    assert error(line) < error(gw.smooth_model(DATA)) / 2
    tied = gw.invert(DATA, gw.smooth_model(DATA, lateral=30))
    steps_along = [float((np.log(each["model"].resistivity).diff("distance") ** 2).sum()) for each in (line, tied)]
    assert steps_along[1] < 0.7 * steps_along[0]
    np.testing.assert_allclose(gw.simulate(line, SURVEY).phase, line["predicted/mt"].phase)


def test_the_columns_between_the_sites_only_interpolate(line):
    cells = np.log(line["model"].resistivity.sel(distance=slice(-1, 11_001)).values)
    assert np.abs(cells[:, 1::2] - (cells[:, :-2:2] + cells[:, 2::2]) / 2).max() < 0.01


def test_a_line_of_soundings_has_a_column_for_each():
    survey = gw.ves_survey(np.geomspace(30, 9000, 15), distance=SITES)
    data = gw.simulate(WEDGE, survey, 0.03)
    result = gw.invert(data, gw.smooth_model(data))
    np.testing.assert_allclose(result["model"].distance, SITES)
    assert result.attrs["target_reached"] and error(result) < 0.7
    with pytest.raises(gw.GeowbError, match="distance of each"):
        gw.smooth_model(data.drop_vars("distance"))
    with pytest.raises(gw.GeowbError, match="distance="):
        gw.evaluate(result, depth=[100])


@pytest.mark.parametrize("choice", [True, "auto", [4]])
def test_static_shifts(choice):
    data = gw.simulate(WEDGE, SURVEY, 0.05, static_shift={4: 3})
    result = gw.invert(data, gw.smooth_model(data), static_shift=choice)
    shifts, std = (result["model"][name].values for name in ("static_shift", "static_shift_std"))
    assert result.attrs["target_reached"] and shifts[3] / np.median(shifts) == pytest.approx(3, rel=0.2)
    assert 0.01 < std[3] / shifts[3] < 0.3
    if choice is True:
        assert np.log(shifts).mean() == pytest.approx(0, abs=1e-9)
    else:
        assert np.count_nonzero(shifts != 1) == 1
    again = gw.simulate(result, SURVEY).apparent_resistivity
    np.testing.assert_allclose(again, result["predicted/mt"].apparent_resistivity)
    assert gw.plot.shifts(result).axes


def test_static_shifts_that_are_fitted_as_ground_are_warned_of():
    data = gw.simulate(WEDGE, SURVEY, 0.05, static_shift={4: 3, 9: 0.4})
    with pytest.warns(gw.GeowbWarning, match="curves at 4, 9 run parallel"):
        gw.invert(data, gw.smooth_model(data))


def test_the_error_of_pinned_shifts_allows_for_their_level():
    data = gw.simulate(WEDGE, SURVEY, 0.05, static_shift=dict.fromkeys(range(1, 7), 4))
    model = gw.invert(data, gw.smooth_model(data), static_shift=True)["model"]
    assert (model.static_shift_std / model.static_shift).min() > np.log(2) / np.sqrt(12)


def test_masked_sites_count_as_absent():
    cases = gw.mask_mt(DATA, sites=[5, 6, 7]), DATA.drop_sel(site=[5, 6, 7])
    masked, absent = (gw.invert(data, gw.smooth_model(data))["model"] for data in cases)
    np.testing.assert_allclose(masked.resistivity, absent.resistivity, rtol=1e-3)


def test_fix_bound_and_constrain_in_a_section():
    start = gw.smooth_model(DATA)
    cover = (start.depth < 100) & (start.distance < 3000)
    start = gw.bound(gw.fix(start, "resistivity", where=cover, value=100), "resistivity", 9)
    result = gw.invert(DATA, gw.constrain(start, "resistivity", 700, 10, depth=3000, distance=5000))
    found = result["model"].resistivity
    assert result.attrs["target_reached"] and found.min() >= 9 - 1e-9 and (found.values[cover.values] == 100).all()
    assert gw.evaluate(result, [5000], [3000]).resistivity.item() == pytest.approx(700, rel=0.03)


def test_a_smooth_line_starts_a_series_whose_boundaries_are_drawn_over_it(line, tmp_path):
    series = gw.invert(DATA, gw.simplify(line, layers=3, order={"thickness": 1}))
    np.testing.assert_allclose(gw.evaluate(series, SITES).depth[:2], gw.evaluate(WEDGE, SITES).depth[:2], rtol=0.1)
    assert gw.simplify(line, 3, "spline", nodes=[0, 5000, 11_000]).sizes["term"] == 3
    ax = gw.plot.section(line, boundaries=series, depth=1e5).axes[0]
    assert sum(curve.get_gid() == "boundary" for curve in ax.lines) == 2
    np.testing.assert_array_equal(ax.collections[0].get_array().mask, line["model"].resistivity_unresolved)
    assert gw.plot.section(line, "resistivity_sensitivity").png() and gw.plot.summary(line).png()
    gw.save(line, tmp_path / "a.nc")
    xr.testing.assert_identical(gw.load(tmp_path / "a.nc"), line)


def test_ground_far_from_the_sites_is_not_seen(line):
    seen = ~gw.evaluate(line, [-5000, 5000], [100, 1e6]).resistivity_unresolved.values
    assert seen.tolist() == [[False, True], [False, False]]


def test_the_subspace_gives_the_steps_and_variances_of_the_whole_problem():
    from scipy import sparse

    random, cells, data = np.random.default_rng(0), 600, 200
    kernel = np.exp(-(((np.arange(cells) - np.linspace(0, cells, data)[:, None]) / 8) ** 2))
    whole = np.vstack([kernel, np.diff(np.eye(cells), axis=0)])
    rest = sparse.csr_array(whole * (np.arange(len(whole)) >= data)[:, None])
    large = LargeJacobian(rest, [DenseRows(kernel, np.arange(data), np.arange(data), np.ones(data), np.arange(cells))])
    rows = steps.WeightedRows(random.normal(size=len(whole)), np.ones(len(whole)), data, slice(data, None))
    exact, projected = (steps.Steps(jacobian, rows, np.ones(cells, bool), 10) for jacobian in (whole, large))
    for weight in (3, 10, 30):
        assert projected.step(weight)[1] == pytest.approx(exact.step(weight)[1], rel=0.01)
        assert projected.unknowns(np.array([weight])) == pytest.approx(exact.unknowns(np.array([weight])), rel=0.15)
    found, true = (steps.variances(each, rows.weighted(10), np.array([5, 300])) for each in (large, whole))
    np.testing.assert_allclose(found, true, rtol=0.02)


def test_the_commemi_block_is_found_from_noisy_data():
    result, inside, outside = commemi_block(np.logspace(2, -1, 4))
    assert result.attrs["verdict"] == "fits" and inside < 3 and 60 < outside < 160


def test_coprod2_shows_its_conductor(field):
    data = read_coprod2(field)
    result = gw.invert(data, gw.smooth_model(data), forward="2d", error_floor=0.1, progress=False)
    least, west, east = conductor_and_flanks(result)
    assert result.attrs["chi2"] <= 1.1 and least < 10 and min(west, east) > 100
    finer = gw.simulate(result, data.isel(frequency=[1, 5, 10]), forward="2d", refine=2).apparent_resistivity
    assert np.abs(np.log(finer / result["predicted/mt"].apparent_resistivity)).max() < 0.03
