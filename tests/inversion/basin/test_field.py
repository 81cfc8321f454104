"""The prism layer against Harmonica, closed forms and finite differences."""

import numpy as np
import pytest
import xarray as xr
from derivatives import jacobian_error
from scipy.constants import G

import geowb as gw
from geowb.inversion.experiment import Experiment

SLAB = 2e5 * np.pi * G  # mGal for 1 m of 1 kg/m³
LAWS = {
    "linear": gw.density_law("linear", -500, 600),
    "exponential": gw.density_law("exponential", -500, 600),
    "parabolic": gw.density_law("parabolic", -500, 600),
    "two layers": lambda z: -600 if z < 330 else -200,
}


def harmonica_field(depth, places, top=0.0, contrast=-350.0, extend=False):
    """The prisms between `top` and `depth`, by Harmonica's kernel, which Choclo holds."""
    from choclo.prism import gravity_u

    x, y = (
        np.concatenate([[1.5 * c[0] - 0.5 * c[1]], (c[1:] + c[:-1]) / 2, [1.5 * c[-1] - 0.5 * c[-2]]])
        for c in (depth.easting.values, depth.northing.values)
    )
    if extend:
        x[[0, -1]] = y[[0, -1]] = -1e8, 1e8
    prisms = [(*x[j : j + 2], *y[i : i + 2], -d, -top) for (i, j), d in np.ndenumerate(depth.values) if d > top]
    return -1e5 * np.array([sum(gravity_u(*place, *prism, contrast) for prism in prisms) for place in places])


def nodes(depth, height=0.0):
    return [(x, y, height) for y in depth.northing.values for x in depth.easting.values]


def field(model, survey=None):
    return gw.simulate(model, gw.papers.basin.survey(model) if survey is None else survey).gravity.values.ravel()


def rough(surface, deepest, cell=200.0, shape=(9, 15)):
    depth = surface(np.random.default_rng(1).uniform(-0.2, 1, shape).clip(0) * deepest, cell)
    return depth.assign_coords(northing=1.3 * depth.northing + 5e6, easting=depth.easting + 6e5)


@pytest.mark.parametrize(("cell", "deepest"), [(200, 5000), (200, 50), (20, 5000), (3000, 5000)])
@pytest.mark.parametrize("extend", [False, True])
def test_grid_agrees_with_harmonica_from_outcrop_down(surface, cell, deepest, extend):
    depth = rough(surface, deepest, cell)
    expected = harmonica_field(depth, nodes(depth), extend=extend)
    np.testing.assert_allclose(field(gw.basin_model(depth, extend=extend)), expected, atol=1e-3)


def test_grid_in_the_air_over_a_raised_ground(surface):
    depth = rough(surface, 900)
    survey = gw.gravity_grid(depth.easting, depth.northing, height=650)
    expected = harmonica_field(depth, nodes(depth, 150))
    np.testing.assert_allclose(field(gw.basin_model(depth, ground=500), survey), expected, atol=1e-4)


def test_stations_anywhere_agree_with_harmonica(surface):
    depth, random = rough(surface, 5000), np.random.default_rng(2)
    depth = depth.assign_coords(easting=depth.easting + random.uniform(0, 90, 15))
    places = random.uniform([599e3, 4999e3, 0], [604e3, 5003e3, 80], (40, 3))
    found = field(gw.basin_model(depth), gw.gravity_survey(*places.T))
    np.testing.assert_allclose(found, harmonica_field(depth, places), atol=1e-4)


def test_stations_on_corners_edges_and_faces(surface):
    depth = surface([[300, 0, 50], [120, 400, 0]])
    places = [(x, y, z) for x in (-100, 0, 100) for y in (-100, 0, 100) for z in (0, -120, -300)]
    found = field(gw.basin_model(depth), gw.gravity_survey(*np.transpose(places)))
    np.testing.assert_allclose(found, harmonica_field(depth, places), atol=1e-9)


@pytest.mark.parametrize("thickness", [0, 0.5, 700, 5000])
@pytest.mark.parametrize("shape", [(3, 4), (5,)])
def test_endless_even_basin_is_a_slab(surface, thickness, shape):
    model = gw.basin_model(surface(np.full(shape, thickness)), -350, extend=True)
    north = None if len(shape) == 1 else [0, 200]
    for survey in (gw.gravity_survey([0, 200], north), gw.gravity_survey([-7e3, 33], north, [0, 25])):
        np.testing.assert_allclose(field(model, survey), -350 * SLAB * thickness, atol=1e-3)


def test_profile_agrees_with_the_closed_form_of_a_buried_strip(surface):
    def corner(x, z):
        return x / 2 * np.log(x**2 + z**2) + z * np.arctan2(x, z)

    model = gw.basin_model(surface([0, 0, 400, 400, 0, 0]), -300)
    for x in (200.0 * np.arange(6), np.array([-900.0, 333, 1234])):
        strip = corner(700 - x, 400) - corner(300 - x, 400) - corner(700 - x, 0) + corner(300 - x, 0)
        np.testing.assert_allclose(field(model, gw.gravity_survey(x)), -2e5 * G * 300 * strip, atol=1e-4)


@pytest.mark.parametrize("law", LAWS)
def test_varying_density_agrees_with_a_stack_of_thin_prisms(surface, law):
    depth = surface([[0, 150, 900, 1500], [45, 600, 330, 0], [210, 1200, 60, 480]])
    places = [*nodes(depth), (100, 100, 0), (97, 310, 0), (450, -60, 40)]
    tops = np.arange(0, 1500, 7.5)
    stack = sum(harmonica_field(depth.clip(0, top + 7.5), places, top, float(LAWS[law](top + 3.75))) for top in tops)
    model = gw.basin_model(depth, LAWS[law])
    np.testing.assert_allclose(field(model), stack[:12], atol=1e-3)
    np.testing.assert_allclose(field(model, gw.gravity_survey(*np.transpose(places))), stack, atol=1e-3)


def test_laws_are_the_published_ones():
    z = np.array([0, 400, 1100.0])
    np.testing.assert_allclose(LAWS["linear"](z), -500 + 500 / 1200 * z)
    np.testing.assert_allclose(LAWS["exponential"](z), -500 * np.exp(-np.log(2) / 600 * z))
    alpha = (np.sqrt(2) - 1) * 500 / 600
    np.testing.assert_allclose(LAWS["parabolic"](z), (-500) ** 3 / (-500 - alpha * z) ** 2)


def test_axes_may_run_either_way(surface):
    depth = rough(surface, 800)
    flipped = depth.isel(northing=slice(None, None, -1)).transpose()
    survey = gw.gravity_grid(depth.easting[::-1], depth.northing)
    np.testing.assert_allclose(field(gw.basin_model(flipped), survey), field(gw.basin_model(depth), survey), atol=1e-9)


@pytest.mark.parametrize("contrast", [-350, LAWS["parabolic"]])
@pytest.mark.parametrize("extend", [False, True])
def test_jacobian_matches_finite_differences(surface, contrast, extend):
    model = gw.basin_model(rough(surface, 700, shape=(4, 5)) + 5, contrast, extend=extend)
    grid = gw.papers.basin.survey(model)
    stations = gw.gravity_survey([600_050, 600_420, 601_500], [5_000_100, 5_000_333, 5_000_000], [0, 12, 3])
    for survey in (grid, stations, gw.filter_gravity(grid, derivative=1, upward=50)):
        assert jacobian_error(model, survey) < 1e-3


@pytest.mark.parametrize(("layout", "tolerance"), [("grid", 3e-3), ("filtered", 3e-3), ("scattered", 0.02)])
@pytest.mark.parametrize("extend", [False, True])
def test_products_without_a_matrix_match_the_matrix(surface, layout, tolerance, extend):
    model = gw.basin_model(rough(surface, 900, shape=(26, 30)), LAWS["exponential"], extend=extend)
    random, survey = np.random.default_rng(3), gw.papers.basin.survey(model)
    if layout == "filtered":
        survey = gw.filter_gravity(survey, kernel=[[0, 1, 0], [2, 3, 0], [0, 0, 1]], band=(500, None))
    if layout == "scattered":
        survey = gw.gravity_survey(*random.uniform([6e5, 5e6, 0], [605.8e3, 5006.5e3, 30], (150, 3)).T)
    experiment = Experiment(survey, model)
    forward, depth = experiment.parts[0].forward, experiment.layout.values
    matrix, products = forward.linearize(depth[None])[1][0], forward.sensitivity(depth)
    assert products.matrix is None
    steps, rows = random.normal(1, 1, (2, depth.size)), random.normal(1, 1, (2, experiment.size))
    for found, expected in ((products.apply(steps), steps @ matrix.T), (products.transpose(rows), rows @ matrix)):
        assert np.linalg.norm(found - expected) < tolerance * np.linalg.norm(expected)
    np.testing.assert_allclose(products.apply(steps) @ rows.T, steps @ products.transpose(rows).T, rtol=1e-4)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda depth: depth.values, {}, "DataArray on northing and easting"),
        (lambda depth: -depth, {}, "positive down"),
        (lambda depth: depth.where(depth < 4), {}, r"depth\[northing=200.0, easting=200.0\] is nan"),
        (lambda depth: depth.drop_vars("easting"), {}, "coordinates"),
        (lambda depth: depth.isel(northing=[0]), {}, "at least two"),
        (lambda depth: depth, {"density_contrast": 0.35}, "g/cm³"),
        (lambda depth: depth, {"density_contrast": lambda z: -0.4 * np.exp(-z / 900)}, "g/cm³"),
        (lambda depth: depth, {"density_contrast": lambda z: -300 if z < 2e3 else np.nan}, "fails at a depth of 2"),
        (lambda depth: depth, {"density_contrast": [-300, -200]}, "one number"),
        (lambda depth: depth, {"ground": "flat"}, "ground must be"),
    ],
)
def test_bad_models_are_refused(surface, change, options, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.basin_model(change(surface([[1, 2], [3, 4]])), **options)


def test_surveys_that_a_basin_cannot_serve_are_refused(surface):
    model = gw.basin_model(surface(np.ones((3, 3))), LAWS["linear"])
    for survey, message in (
        (gw.gravity_survey([0, 1]), "no northing"),
        (gw.gravity_survey([0], [0], field="gravity_gradient"), "filter_gravity"),
        (gw.gravity_survey([0], [0], height=-5), "5 m below the ground"),
    ):
        with pytest.raises(gw.GeowbError, match=message):
            gw.simulate(model, survey)


def test_a_table_of_contrasts_is_taken_as_it_is(surface):
    table = xr.DataArray([-500, 0], {"level": [0, 1200]})
    depth = surface([[100, 1500], [700, 0]])
    np.testing.assert_allclose(field(gw.basin_model(depth, table)), field(gw.basin_model(depth, LAWS["linear"])), 1e-5)
