import numpy as np

import geowb as gw
from geowb.papers import joint as paper

TRUTH = paper.model()


def entries(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_joint_fit_has_a_panel_for_each_method_with_its_misfit():
    result = gw.invert(gw.simulate(TRUTH, paper.surveys(), noise=0.03), TRUTH)
    ves, refraction, dispersion = gw.plot.fit(result).axes
    median = abs(result["predicted/ves"].apparent_resistivity - result["observed/ves"].apparent_resistivity).median()
    assert ves.get_title("left").startswith(f"VES: median residual {median:.2g} Ω m")
    np.testing.assert_allclose(refraction.lines[0].get_ydata(), 1e3 * result["observed/refraction"].traveltime)
    np.testing.assert_allclose(dispersion.lines[1].get_ydata(), result["predicted/dispersion"].velocity)


def test_segments_modes_and_soundings_are_told_apart():
    segments = gw.ves_survey([1, 2, 4, 4, 8, 16], [0.5] * 3 + [2] * 3)
    modes = gw.dispersion_survey([30, 40, 50], mode=[0, 1])
    line = gw.ves_survey([1, 2, 4], distance=[0, 5]).assign_coords(sounding=["_a", "$b$"])
    axes = gw.plot.fit(gw.simulate(TRUTH, {"segments": segments, "modes": modes, "line": line})).axes
    assert entries(axes[0]) == ["MN/2 = 0.5 m", "MN/2 = 2 m"]
    assert entries(axes[1]) == ["Love phase, mode 0", "Love phase, mode 1"]
    assert entries(axes[2]) == ["\N{ZERO WIDTH SPACE}_a", r"\$b\$"]


def test_a_long_line_is_a_pseudosection_and_each_side_of_a_shot_a_curve():
    data = gw.simulate(paper.section(), paper.line_surveys(8), noise=0.03)
    figure = gw.plot.fit(gw.invert(data, TRUTH))
    observed, residual, refraction, _ = figure.axes
    np.testing.assert_allclose(observed.collections[0].get_array(), data["ves"].apparent_resistivity.values.ravel())
    assert np.abs(residual.collections[0].get_array()).max() > 10
    assert len(refraction.lines) == 2 * 14
    assert figure.png()
