import numpy as np
import pytest

import geowb as gw
from geowb.papers import basin as paper


@pytest.fixture(scope="module")
def fitted(hollow, measure):
    wells = paper.wells(hollow(10), 3).assign(name=["$x^$", "_B", "C"], reached=[True, True, False])
    return gw.invert_basin(measure(hollow(10)), wells=wells)


@pytest.mark.parametrize("name", ["depth", "depth_std"])
def test_depth_map_shows_the_model_and_its_wells(fitted, name):
    figure = gw.plot.depth_map(fitted, name)
    ax = figure.axes[0]
    assert figure.png()
    np.testing.assert_array_equal(ax.collections[0].get_array(), fitted["model"][name])
    assert ax.get_xlim() == (-100, 2100)
    assert [(line.get_marker(), len(line.get_xdata())) for line in ax.lines] == [("o", 2), ("v", 1)]
    assert ax.texts[0].get_text() == r"\$x^\$"


def test_residual_map_is_observed_less_predicted_about_zero(fitted):
    mesh = gw.plot.gravity_map(fitted, "residual").axes[0].collections[0]
    expected = fitted["observed/gravity"]["gravity"] - fitted["predicted/gravity"]["gravity"]
    np.testing.assert_allclose(mesh.get_array(), expected)
    assert mesh.norm.vmin == -mesh.norm.vmax


def test_scattered_stations_are_points(hollow, measure):
    data = measure(hollow(8), gw.gravity_survey([0, 500, 900], [0, 700, 100]))
    assert gw.plot.gravity_map(data).axes[0].collections[0].get_offsets().tolist() == [[0, 0], [500, 700], [900, 100]]


def test_section_follows_its_line_and_draws_near_wells(fitted, hollow):
    wells = {"easting": [650, 1800], "northing": [800, 800], "depth": [700, 50]}
    ax = gw.plot.basin_section(fitted, [(600, 0), (600, 1800)], truth=hollow(10), wells=wells).axes[0]
    basement, truth, well = ax.lines
    assert set(basement.get_ydata()) == set(fitted["model"]["depth"].sel(easting=600).values)
    assert set(truth.get_ydata()) == set(hollow(10).depth.sel(easting=600).values)
    np.testing.assert_allclose(well.get_xydata(), [[800, 700]], atol=5)
    assert ax.get_ylim()[0] > 700


def test_summary_has_maps_section_fit_and_convergence(fitted):
    titles = [ax.get_title("left").split()[0] for ax in gw.plot.summary(fitted).axes]
    assert titles == ["Basement", "Uncertainty", "Section", "Observed", "Observed", "Convergence"]


def test_what_cannot_be_drawn_is_refused(fitted, hollow, surface):
    for draw, message in (
        (lambda: gw.plot.depth_map(hollow(), "depth_std"), "no depth_std"),
        (lambda: gw.plot.depth_map(gw.basin_model(surface([1, 2]))), "basin_section"),
        (lambda: gw.plot.depth_map(gw.layered_model(resistivity=[1])), "needs basins"),
        (lambda: gw.plot.depth_map(fitted, limits=(5, 1)), "limits must be"),
        (lambda: gw.plot.gravity_map(fitted, "regional"), "no regional"),
        (lambda: gw.plot.gravity_map(gw.gravity_survey([0, 1])), "plot.fit"),
        (lambda: gw.plot.basin_section(fitted, [(0, 0), (0, 0)]), "two different points"),
    ):
        with pytest.raises(gw.GeowbError, match=message):
            draw()


def test_the_automatic_section_passes_the_deepest_part_and_the_wells(hollow):
    wells = {"easting": [200, 1400, 2000], "northing": [400, 1600, 0], "depth": [150, 160, 100]}
    basement, marked = gw.plot.basin_section(hollow(10), wells=wells).axes[0].lines
    assert basement.get_ydata().max() == hollow(10).depth.max()
    assert sorted(marked.get_ydata()) == [150, 160]
