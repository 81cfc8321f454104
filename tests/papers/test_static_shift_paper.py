"""The scores of the static-shift example, against values calculated independently."""

import pytest

import geowb as gw
from geowb.papers import static_shift as paper

TRUTH = gw.layered_model([1000], [10, 500])


@pytest.mark.parametrize(
    ("estimate", "expected"),
    [
        (gw.layered_model([1000], [20, 1000]), 1),
        (gw.layered_model([990], [10, 500]), 49**2 * 10 / 5000),
        (gw.layered_model([1010], [10, 500]), 0.98**2 * 10 / 5000),
        (gw.layered_model([400, 600, 9000], [10, 10, 500, 1]), 0),
    ],
)
def test_model_distance(estimate, expected):
    assert paper.model_distance(TRUTH, estimate) == pytest.approx(expected, abs=1e-9)


def test_depth_error():
    assert paper.depth_error(TRUTH, gw.layered_model([1100], [1, 1])) == pytest.approx(0.1)
