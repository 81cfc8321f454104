import numpy as np
import pytest
from derivatives import jacobian_error
from harmonica import point_gravity

import geowb as gw
from geowb.papers import bulakh
from geowb.papers import surplus_errors as paper

RANDOM = np.random.default_rng(0)
MAP = gw.gravity_survey(*RANDOM.uniform(-20, 20, (2, 150)), height=RANDOM.uniform(0, 1, 150))
SPHERES = gw.sphere_model([2, 3], [5, 8], [-6, 9], [-2000, -2500], northing=[4, -7])


def test_the_papers_noise_free_anomaly():
    np.testing.assert_allclose(1000 * gw.simulate(paper.model(), paper.survey()).gravity, paper.EXACT, atol=0.1)


def test_spheres_agree_with_harmonicas_point_masses():
    masses = 4 / 3 * np.pi * SPHERES.radius.values**3 * SPHERES.density_contrast.values
    points = SPHERES.position.values, SPHERES.northing.values, -SPHERES.depth.values
    expected = point_gravity(
        (MAP.easting.values, MAP.northing.values, MAP.height.values), points, masses, "g_z", parallel=False
    )
    np.testing.assert_allclose(gw.simulate(SPHERES, MAP).gravity, expected, rtol=1e-9)


@pytest.mark.parametrize("make", [gw.cylinder_model, gw.sphere_model])
def test_the_gradient_is_the_slope_of_gravity(make):
    model, easting = make(2, 6, 1, -2000), np.linspace(-10, 10, 21)
    ahead, behind = (
        gw.simulate(model, gw.gravity_survey(easting + shift, height=1)).gravity.values for shift in (1e-4, -1e-4)
    )
    gradient = gw.simulate(model, gw.gravity_survey(easting, height=1, field="gravity_gradient")).gravity_gradient
    np.testing.assert_allclose(gradient, 1e-5 * (ahead - behind) / 2e-4, rtol=1e-6, atol=1e-16)


def test_depth_counts_from_the_ground():
    raised = gw.simulate(gw.cylinder_model(1, 5, 0, 900, ground=200), gw.gravity_survey([0, 3], height=202))
    np.testing.assert_allclose(
        raised.gravity, gw.simulate(gw.cylinder_model(1, 7, 0, 900), gw.gravity_survey([0, 3])).gravity
    )


def test_the_field_inside_a_body_falls_to_zero_at_its_centre():
    down_a_shaft = gw.gravity_survey([0] * 3, height=[-3, -4, -5])
    gravity = gw.simulate(gw.sphere_model(2, 5, 0, 1000), down_a_shaft).gravity.values
    np.testing.assert_allclose(gravity / gravity[0], [1, 0.5, 0], atol=1e-12)


@pytest.mark.parametrize("field", ["gravity", "gravity_gradient"])
@pytest.mark.parametrize(
    "model",
    [
        gw.cylinder_model([1, 2], [4, 7], [-3, 5], [-2600, 800], trend=[0.1, 0.2, -0.1]),
        gw.sphere_model([2, 3], [5, 8], [-6, 9], -2000, northing=[4, -7], trend=2),
    ],
)
def test_jacobian(model, field):
    survey = gw.gravity_survey(np.r_[MAP.easting, 9], np.r_[MAP.northing, -7], np.r_[MAP.height, -7], field=field)
    assert jacobian_error(model, survey) < 1e-7


def test_bulakhs_cylinders_are_recovered_better_than_in_the_paper():
    result = gw.invert(gw.simulate(bulakh.true_model(), bulakh.survey()), bulakh.start_model(), solver="gradient")
    for (body, name), row in bulakh.table().iterrows():
        assert abs(result["model"][name].sel(body=body) - row.truth) <= abs(row.paper - row.truth)


@pytest.mark.parametrize("seed", range(10))
def test_a_cavity_on_a_sloping_level_with_wild_readings(seed):
    random = np.random.default_rng(seed)
    position = random.uniform(20, 40)
    truth = gw.cylinder_model(2, 6, position, -2600, trend=[342, 0.15])
    data = gw.simulate(truth, gw.gravity_survey(np.sort(random.uniform(0, 60, 45))), absolute_noise=0.002, seed=seed)
    data["gravity"][random.choice(45, 2, replace=False)] += [0.3, -0.2]
    start = gw.starting_model(data, bodies=1, density_contrast=-2600, trend=1)
    model = gw.invert(data, start, norm="steiner")["model"].to_dataset()
    np.testing.assert_allclose([model.radius[0], model.depth[0]], [2, 6], rtol=0.15)
    assert abs(model.position[0] - position) < 0.5
    np.testing.assert_allclose(model.trend, [342, 0.15], atol=0.005)


def test_a_level_left_at_zero_does_not_wreck_the_start():
    data = gw.simulate(gw.cylinder_model(2, 6, 30, -2600, trend=[342, 0.15]), gw.gravity_survey(range(60)))
    result = gw.invert(data, gw.cylinder_model(1, 4, 26, -2600, trend=1))
    assert result["model"]["depth"].item() == pytest.approx(6, rel=1e-5)


def test_the_start_finds_several_bodies_on_a_profile_and_on_a_map():
    start = gw.starting_model(gw.simulate(bulakh.true_model(), bulakh.survey()), bodies=3, density_contrast=1000)
    np.testing.assert_allclose(start.position, bulakh.true_model().position, rtol=0.01)
    data = gw.simulate(SPHERES, MAP, absolute_noise=2e-4)
    found = gw.starting_model(data, bodies=2, density_contrast=-2200, shape="sphere", trend=1).sortby("position")
    np.testing.assert_allclose([found.position, found.northing, found.depth], [[-6, 9], [4, -7], [5, 8]], atol=0.5)


def test_the_start_takes_elevations_for_what_they_are():
    survey = gw.gravity_survey(range(30), height=np.linspace(250, 251, 30))
    start = gw.starting_model(
        gw.simulate(gw.cylinder_model(2, 5, 14, -2600, ground=250), survey), bodies=1, density_contrast=-2600
    )
    assert (start.attrs["ground"], start.depth.item()) == (250, pytest.approx(5, rel=0.01))


def test_a_body_too_light_for_its_anomaly_stays_below_ground_and_is_flagged():
    data = gw.simulate(gw.cylinder_model(2, 3, 9, -2600), paper.survey())
    model = gw.invert(data, gw.cylinder_model(1, 3, 9, -300))["model"].to_dataset()
    assert model.radius <= model.depth and model.radius_unresolved.all()


def test_annealing_works_on_bodies():
    start = paper.model(paper.STARTS["poor"])
    best = gw.invert(paper.data(3), paper.model()).attrs["chi2"]
    assert gw.invert(paper.data(3), start, solver="annealing").attrs["chi2"] == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gw.cylinder_model(1, 5, 0, -2.6), "looks like g/cm³.*-2600"),
        (lambda: gw.cylinder_model(1, 5, 0, 0), "density_contrast is 0"),
        (lambda: gw.cylinder_model([1, 6], 5, [0, 9], 900), "Body 2 reaches above ground"),
        (lambda: gw.cylinder_model([1, 1], [5, 5, 5], 0, 900), "radius has 2 values for 3 bodies"),
        (lambda: gw.invert(paper.data(1), gw.cylinder_model(1, 5, 9, 2600)), "opposite sign"),
        (lambda: gw.starting_model(paper.data(1), bodies=1, density_contrast=2600), "opposite sign"),
        (lambda: gw.starting_model(paper.data(1), layers=3), "take bodies= and density_contrast="),
        (lambda: gw.starting_model(paper.survey(), bodies=1, density_contrast=-900), "Only 0 places"),
        (lambda: gw.simulate(gw.sphere_model(1, 5, 0, 900), MAP), "needs a place on it"),
        (lambda: gw.simulate(SPHERES, paper.survey()), "stations have none"),
        (lambda: gw.gravity_survey([0, 1, 2], height=[0, 1]), "height has 2 values for 3 stations"),
        (lambda: gw.gravity_grid([0, 1, 0], [0, 1]), "easting must be a grid's axis"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(gw.GeowbError, match=message):
        call()
