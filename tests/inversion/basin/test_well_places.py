"""Wells as they are really drilled: between the cells' centres, on the rim alone, or in the middle alone."""

import harmonica
import numpy as np
import pytest

import geowb as gw
from geowb.errors import collect_warnings

SIDE, DEEPEST, CONTRAST = 1000.0, 80.0, -400.0
SEEDS = range(4)


def true_depth(easting, northing):
    return DEEPEST * np.clip(1 - ((easting - 500) / 430) ** 2 - ((northing - 500) / 340) ** 2, 0, None) ** 1.5


def survey(seed, radii, wells=8, sources=0.0):
    """Return Harmonica's field of a bowl at 150 scattered stations, and wells between two `radii` of the bowl."""
    random = np.random.default_rng(seed)
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(12.5, SIDE, 25)] * 2))
    prisms = np.column_stack([x - 12.5, x + 12.5, y - 12.5, y + 12.5, -true_depth(x, y), 0 * x])
    east, north = random.uniform(0, SIDE, (2, 150))
    data = gw.gravity_survey(east, north)
    field = harmonica.prism_gravity((east, north, 0 * east + 0.01), prisms, 0 * x + CONTRAST, "g_z", parallel=False)
    data["gravity"].values[:] = field + sources * np.sin(east / 60) * np.cos(north / 80) + random.normal(0, 0.01, 150)
    radius, angle = random.uniform(*radii, wells), 2 * np.pi * (np.arange(wells) + random.random(wells)) / wells
    east, north = 500 + 430 * radius * np.cos(angle), 500 + 340 * radius * np.sin(angle)
    return data, {"easting": east, "northing": north, "depth": true_depth(east, north)}


def fit(data, wells, **options):
    """Return the result, its warnings, and the errors and deviations of the free cells in the bowl."""
    with collect_warnings() as said:
        result = gw.invert_basin(data, CONTRAST, wells, extend=True, **options)
    model = result["model"].to_dataset()
    true = true_depth(model["easting"], model["northing"])
    free = ((true > 2) & ~model["depth_known"]).transpose(*model["depth"].dims).values
    return result, " ".join(said), (model["depth"] - true).values[free], model["depth_std"].values[free]


def test_wells_on_a_slope_are_not_taken_for_a_sign_of_other_sources():
    errors, scores = [], []
    for seed in SEEDS:
        result, _, error, _ = fit(*survey(seed, (0.2, 0.8)), leave_one_out=True)
        wells = result["wells"]
        np.testing.assert_allclose(wells["model_depth"], wells["depth"])
        assert result.attrs["verdict"] == "fits"
        errors.extend(error)
        scores.extend(abs(wells["left_out_error"] / wells["left_out_std"]).values)
    assert np.sqrt(np.mean(np.square(errors))) < 0.05 * DEEPEST
    assert np.mean(np.less(scores, 2)) > 0.85


def test_wells_on_the_rim_do_not_make_a_deep_basin_surely_shallow():
    fits = [fit(*survey(seed, (0.9, 1.1), sources=0.03), regional=1) for seed in SEEDS]
    assert np.mean([np.mean(abs(error) < 2 * deviation) for _, _, error, deviation in fits]) > 0.85


def test_the_contrast_does_not_run_away_when_all_wells_are_in_the_middle():
    fits = [fit(*survey(seed, (0.1, 0.4)), regional=1, density_std=60)[0] for seed in SEEDS]
    contrasts = [result["model"]["density_contrast"].item() for result in fits]
    assert np.mean(contrasts) == pytest.approx(CONTRAST, abs=60)


def test_a_well_that_nothing_else_supports_is_named():
    data, wells = survey(0, (0.2, 0.8), wells=14)
    assert "far from what gravity" not in fit(data, wells, leave_one_out=True)[1]
    wells["depth"][wrong := wells["depth"].argmax()] *= 0.3048  # converted from feet once too often
    assert f"Well '{wrong + 1}' is far from what gravity" in fit(data, wells, leave_one_out=True)[1]


@pytest.mark.parametrize(("side", "promised"), [((500, 9500), True), ((4000, 6500), False)])
def test_a_misfit_vouches_for_its_depths_only_if_the_wells_span_the_map(side, promised):
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 1e4, (2, 150))
    data = gw.gravity_survey(x, y)
    data["gravity"].values[:] = -14.678 + 3 * np.sin(x / 700) * np.cos(y / 900) + random.normal(0, 0.05, 150)
    east, north = random.uniform(*side, (2, 12))
    with collect_warnings():
        result = gw.invert_basin(
            data, -350, {"easting": east, "northing": north, "depth": 0 * east + 1000}, extend=True
        )
    assert result.attrs["verdict"] == "misfits"
    assert ("can still be used" in result.attrs["reason"]) == promised
