import numpy as np
import pytest
from edi_files import FREQUENCY, edi, seen_from
from mt_files import TIPPER, TRUTH, directions, line_of_sites
from numpy.testing import assert_allclose

import geowb as gw


@pytest.fixture(scope="module")
def impedance():
    """Three sites over ground whose strike is 30°."""
    tensors, tippers = [seen_from(TRUTH, -30)] * 3, [TIPPER @ directions(30, 120)] * 3
    return gw.read_impedance(line_of_sites(tensors, [np.array(0.01)] * 3, FREQUENCY, 100, tippers), "auto")


@pytest.mark.parametrize(("name", "count"), [("phase_tensor_section", 12), ("phase_tensor_map", 3)])
def test_ellipses_lie_along_the_major_axis(impedance, name, count):
    for source in (impedance, gw.phase_tensor(impedance)):
        figure = getattr(gw.plot, name)(source, colour="phi_min")
        ellipses = figure.axes[0].collections[0]
        assert_allclose(ellipses.get_angles(), [90 - 120] * count, atol=0.01)
        assert_allclose(ellipses.get_heights() / ellipses.get_widths(), 0.5, rtol=1e-4)
    assert figure.png()


def test_the_rose_has_petals_along_and_across_the_strike(impedance):
    figure = gw.plot.strike_rose(impedance, [(0, 0.5), (0.5, 100), (1e3, 1e4)])
    lengths = [np.hypot(*path.vertices.T).max() for path in figure.axes[0].collections[0].get_paths()]
    assert (10 * np.flatnonzero(np.array(lengths) > 0.5)).tolist() == [30, 120, 210, 300]
    assert figure.png()


def test_arrows_point_against_the_tipper(impedance):
    figure = gw.plot.induction_arrows(impedance, period=1)
    real = figure.axes[0].collections[1]
    assert_allclose(np.degrees(np.arctan2(real.U, real.V)), -60, atol=0.01)
    assert figure.png()


def test_masks_are_counted_by_reason(impedance):
    edited = gw.mask_mt(impedance, periods=(5, 50))
    for source in (edited, gw.read_mt(edited)):
        assert gw.plot.masks(source).axes[0].get_legend_handles_labels()[1] == ["kept (9)", "period (3)"]


def test_maps_need_positions_and_a_period_in_the_band(impedance):
    with pytest.raises(gw.GeowbError, match="positions"):
        gw.plot.phase_tensor_map(gw.read_impedance([edi(name="a"), edi(name="b")]))
    with pytest.raises(gw.GeowbError, match=r"Choose from 0\.01 to 10"):
        gw.plot.induction_arrows(impedance, 1e4)
    assert gw.plot.phase_tensor_map(impedance.isel(site=0)).png()
