import numpy as np
import pytest
from derivatives import jacobian_error
from harmonica import prism_gravity

import geowb as gw

BOXES = gw.box_model([6, 2], [1.5, 3], [3, 5], [-8, 9], [-2400, 700])
GALLERY = gw.box_model(8, 1.5, 3, 20, -2400, trend=[1, 0.01])
LINE = gw.gravity_survey(np.arange(41.0))


@pytest.mark.parametrize(("field", "theirs", "unit"), [("gravity", "g_z", 1), ("gravity_gradient", "g_ez", 1e-9)])
def test_boxes_agree_with_harmonicas_long_prisms(field, theirs, unit):
    easting, height = np.linspace(-30, 30, 61), np.linspace(0, 2, 61)
    prisms = [[-11, -5, -1e4, 1e4, -3.75, -2.25], [8, 10, -1e4, 1e4, -6.5, -3.5]]
    expected = unit * prism_gravity((easting, 0 * easting, height), prisms, [-2400, 700], theirs, parallel=False)
    found = gw.simulate(BOXES, gw.gravity_survey(easting, height=height, field=field))[field]
    np.testing.assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())


def test_a_wide_box_is_a_slab_above_it_inside_it_and_on_its_corner():
    slab = 2 * np.pi * 6.6743e-6 * 1000 * 2
    survey = gw.gravity_survey([0, 0, 0, 5e4], height=[0, -1, -3, 0])
    gravity = gw.simulate(gw.box_model(1e5, 2, 1, 0, 1000), survey).gravity
    np.testing.assert_allclose(gravity / slab, [1, 0, -1, 0.5], atol=1e-4)


@pytest.mark.parametrize("field", ["gravity", "gravity_gradient"])
def test_jacobian(field):
    survey = gw.gravity_survey([*np.linspace(-20, 20, 30), 9.3], height=[*np.linspace(0, 1, 30), -5], field=field)
    assert jacobian_error(BOXES, survey) < 1e-7


@pytest.mark.parametrize("norm", [2, 1.5, 1, "steiner"])
def test_a_box_is_found_from_the_data_under_every_norm(norm):
    data = gw.simulate(GALLERY, LINE, absolute_noise=0.001)
    start = gw.starting_model(data, bodies=1, density_contrast=-2400, shape="box", trend=1)
    model = gw.invert(data, start, norm=norm)["model"]
    for name in ("width", "height", "depth", "position"):
        assert abs(model[name] - GALLERY[name]) < 3 * model[f"{name}_std"] < 0.3 * GALLERY[name]
    assert model["cover"].item() == pytest.approx(model["depth"].item() - model["height"].item() / 2)


def test_boxes_take_surplus_errors_and_samples(tmp_path):
    data = gw.simulate(GALLERY, LINE, absolute_noise=0.001)
    linear = gw.invert(data, GALLERY)["model"]
    for result in (gw.surplus_errors(data, GALLERY, 9, 9), gw.sample(data, GALLERY)):
        for name in ("width_std", "depth_below_ground_std"):
            assert 0.5 < result["model"][name] / linear[name] < 2
        gw.save(result, tmp_path / "box.nc")
        assert gw.load(tmp_path / "box.nc").identical(result) and gw.export(result, tmp_path / "box.csv")
        assert gw.plot.cavities(result).axes[1].patches[0].get_width() == result["model"]["width"].item()


def test_a_box_stays_below_ground():
    with pytest.raises(gw.GeowbError, match="Body 1 reaches above ground: its height is 5"):
        gw.box_model(1, 5, 2, 0, 900)
    model = gw.invert(gw.simulate(GALLERY, LINE), gw.box_model(8, 1.5, 3, 20, -300, trend=1))["model"]
    assert 0 <= model["cover"] < 0.02 and model["height_unresolved"].all()


@pytest.mark.parametrize(("slope", "position"), [(0.05, 16.5), (0.2, 32), (-0.2, 8)])
@pytest.mark.parametrize("level", [0, 250])
def test_a_cavity_under_a_slope_has_its_depth_below_the_ground_above_it(slope, position, level):
    height = level + slope * LINE.easting.values
    truth = gw.cylinder_model(1, 3, position, -2400, ground=level + slope * position)
    data = gw.simulate(truth, gw.gravity_survey(LINE.easting, height=height), absolute_noise=0.001)
    result = gw.invert(data, gw.starting_model(data, bodies=1, density_contrast=-2400))
    model = result["model"]
    assert abs(model["depth_below_ground"] - 3) < 3 * model["depth_below_ground_std"] < 0.4
    assert model.attrs["ground"] == (height.min() if slope == 0.05 else height.max())
    section = gw.plot.cavities(result).axes[1]
    assert any(np.array_equal(line.get_ydata(), model.attrs["ground"] - height) for line in section.lines)
    assert f"centre {model['depth_below_ground'].item():.2f} ±" in section.texts[0].get_text()
    assert "cover" not in gw.fix(result, "depth", value=9)


def test_the_ground_above_a_sphere_is_found_on_a_map():
    easting, northing = np.random.default_rng(0).uniform(-20, 20, (2, 120))
    survey = gw.gravity_survey(easting, northing, 0.1 * easting - 0.05 * northing)
    cave = gw.sphere_model(2, 6, 8, -2400, northing=-4)
    assert gw.invert(gw.simulate(cave, survey), cave)["model"]["depth_below_ground"].item() == pytest.approx(7)


def test_the_section_is_as_wide_as_its_anomaly_and_readable_on_a_long_line():
    for length in (20, 40, 400):
        data = gw.simulate(GALLERY, gw.gravity_survey(np.linspace(20 - length / 2, 20 + length / 2, 201)))
        figure = gw.plot.cavities(gw.invert(data, GALLERY))
        figure.png()
        anomaly, section = (ax.get_window_extent() for ax in figure.axes)
        assert section.width == pytest.approx(anomaly.width, rel=0.02) and section.height > 0.19 * section.width
        assert ("stretched" in figure.axes[1].get_title("left")) == (length == 400)


def test_a_line_across_a_map_becomes_a_profile():
    data = gw.simulate(GALLERY, LINE)
    turned = data.assign_coords(easting=500 - 0.28 * data.easting, northing=900 + 0.96 * data.easting)
    with pytest.warns(gw.GeowbWarning, match="run towards 344°.*gravity_profile"):
        gw.simulate(GALLERY, turned)
    np.testing.assert_allclose(gw.gravity_profile(turned).easting, data.easting, atol=1e-9)
    turned["easting"].values[7] += 30
    with pytest.warns(gw.GeowbWarning, match="Station 8 lies"):
        gw.gravity_profile(turned)
