import numpy as np
import pytest
from derivatives import jacobian_error
from hypothesis import given
from hypothesis import strategies as st

import geowb as gw

OFFSETS = np.arange(0.0, 200, 4)
SHOT = gw.refraction_survey(0, OFFSETS)
TWO = gw.layered_model([7], vp=[320, 2050])


def times(model, survey=SHOT):
    return gw.simulate(model, survey).traveltime.values


def traced(thickness, vp):
    """First arrivals by Snell's law, from the head waves that exist and beyond their critical distances."""
    earliest = OFFSETS / vp[0]
    for layer in range(1, len(vp)):
        if vp[layer] > max(vp[:layer]):
            angle, h = np.arcsin(np.array(vp[:layer]) / vp[layer]), np.array(thickness[:layer])
            critical, legs = 2 * (h * np.tan(angle)).sum(), 2 * (h / np.cos(angle) / vp[:layer]).sum()
            earliest = np.fmin(earliest, np.where(critical <= OFFSETS, legs + (OFFSETS - critical) / vp[layer], np.nan))
    return earliest


@given(st.lists(st.tuples(st.floats(0.5, 20), st.integers(200, 5000)), min_size=1, max_size=7))
def test_any_layers_match_ray_tracing(layers):
    thickness, vp = zip(*layers, strict=True)
    np.testing.assert_allclose(times(gw.layered_model(thickness[:-1], vp=vp)), traced(thickness, vp), rtol=1e-10)


def test_a_slow_layer_has_no_head_wave_and_is_unresolved():
    truth = gw.layered_model([5, 6], vp=[800, 400, 2500])
    slopes = np.diff(OFFSETS) / np.diff(times(truth))
    assert slopes.min() == pytest.approx(800)
    model = gw.invert(gw.simulate(truth, SHOT, noise=0.01), truth)["model"]
    assert model.vp_unresolved.values.tolist() == [False, True, False]


def test_a_hidden_layer_delays_the_wave_beneath_but_never_arrives_first():
    hidden = times(gw.layered_model([10, 1], vp=[500, 1200, 3000]))
    assert np.isclose(np.diff(OFFSETS) / np.diff(hidden), [[500], [3000]]).sum() == OFFSETS.size - 2
    assert hidden[-1] > times(gw.layered_model([10], vp=[500, 3000]))[-1] + 1e-3


def test_a_dipping_refractor_matches_its_closed_form_both_ways():
    dip, nodes, critical = np.radians(3), np.linspace(0, 120, 25), np.arcsin(500 / 2500)
    normal = 6 + nodes * np.sin(dip)
    wedge = gw.series_model(
        gw.layered_model([1], vp=[500, 2500]), "spline", nodes=nodes, coefficients={"thickness": [normal]}
    )
    x = np.array([60.0, 90, 120])
    down, up = (times(wedge, gw.refraction_survey(*ends)) for ends in ((0, x), (120, 120 - x)))
    np.testing.assert_allclose(down, (x * np.sin(critical + dip) + 2 * normal[0] * np.cos(critical)) / 500, rtol=1e-3)
    np.testing.assert_allclose(up, (x * np.sin(critical - dip) + 2 * normal[-1] * np.cos(critical)) / 500, rtol=1e-3)
    assert down[-1] == pytest.approx(up[-1], rel=1e-12)


def test_a_wave_feels_the_velocity_all_along_its_way():
    cells = gw.series_model(
        gw.layered_model([5], vp=[1, 1]),
        "cells",
        nodes=[0, 33, 71, 100],
        coefficients={"vp": [[400, 400, 500], [2000, 1000, 3000]]},
    )
    delays = 5 * np.sqrt(1 / 400**2 - 1 / 2000**2) + 5 * np.sqrt(1 / 500**2 - 1 / 3000**2)
    expected = [33 / 2000 + 38 / 1000 + 49 / 3000 + delays, 1 / 400 + 2 / 500, 0]
    np.testing.assert_allclose(times(cells, gw.refraction_survey([0, 70, 120], [120, 73, 120])), expected, rtol=1e-12)


@pytest.mark.parametrize("window", [0, 30])
def test_derivatives(window):
    survey = gw.refraction_survey([-10, 55, 100], np.arange(0, 101, 5))
    layers = gw.layered_model([3, 4, 6], vp=[600, 400, 1500, 3000])
    vp = [[600, 1.1, 0.9], [400, 1, 1.1], [1500, 0.9, 1.1], [3000, 1.2, 1]]
    assert jacobian_error(layers, survey) < 1e-7
    assert (
        jacobian_error(gw.series_model(layers, extent=(0, 100), coefficients={"vp": vp}), survey, window=window) < 1e-7
    )


@pytest.mark.parametrize("floor", [None, 0.05])
@pytest.mark.parametrize("order", [0, 1])
def test_a_zero_offset_and_a_place_listed_twice_are_fitted(order, floor):
    data = gw.simulate(TWO, gw.refraction_survey([0, 196], [0, *OFFSETS]))
    assert (data.traveltime == 0).sum() == 3
    result = gw.invert(data, gw.series_model(gw.starting_model(data, layers=2), order=order), error_floor=floor)
    assert result.attrs["rms"] < 1e-6
    np.testing.assert_allclose(gw.evaluate(result, [50]).vp[:, 0], TWO.vp, rtol=1e-5)


def test_map_positions_give_true_offsets_and_places_on_the_line():
    survey = gw.refraction_survey([(500_000, 4_000_000)], [(500_003, 4_000_004), (499_994, 3_999_992)])
    np.testing.assert_allclose([survey.offset, survey.source, survey.receiver], [[5, 10], [10, 10], [15, 0]], atol=1e-8)
    assert survey.receiver_easting.values.tolist() == [500_003, 499_994]


def test_elevations_are_kept_and_lengthen_offsets():
    survey = gw.refraction_survey(0, [4, 12], source_elevation=100, receiver_elevation=[103, 95])
    assert survey.offset.values.tolist() == [5, 13]
    assert survey.receiver_elevation.values.tolist() == [103, 95]
    assert times(TWO, survey)[0] == pytest.approx(5 / 320)


def test_equal_lists_are_pairs_unless_told_otherwise():
    assert gw.refraction_survey([0, 50], [10, 20]).offset.values.tolist() == [10, 30]
    assert gw.refraction_survey([0, 50], [10, 20], paired=False).offset.values.tolist() == [10, 20, 40, 30]


@pytest.mark.parametrize(
    ("ends", "options", "message"),
    [
        (([0, 5], [0, 5]), {}, "paired=False"),
        (([0, 5], [1, 2, 3]), {"paired": True}, "cannot pair"),
        ((0, [(1, 2), (3, 4)]), {}, "alike"),
        ((0, [1, 2]), {"source_elevation": 0, "receiver_elevation": [1, 2, 3]}, "receiver_elevation"),
        ((0, [1, np.nan]), {}, "receiver must be finite"),
    ],
)
def test_a_muddled_spread_is_refused(ends, options, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.refraction_survey(*ends, **options)
