from pathlib import Path

import numpy as np
import pytest

import geowb as gw
from benchmarks.interpret import best_four_layers, extreme_sheets, field_soundings, median_log_residual
from geowb.errors import collect_warnings

CURVES = Path(__file__).parent / "curves"


@pytest.mark.parametrize("layers", [None, 4])
def test_a_resistive_layer_does_not_become_a_thin_sheet(interpret, layers):
    """The curve was made from a second layer of 4 m and 22 ohm m. A plain fit gives 0.19 m of 310 ohm m."""
    model = interpret(gw.read_ves(CURVES / "thin_sheet.csv"), layers=layers)["model"].to_dataset().sel(layer=2)
    assert 1 < model.thickness < 8 and 15 < model.resistivity < 50
    assert abs(np.log(model.thickness / 4)) < 2 * model.thickness_std / model.thickness


@pytest.mark.parametrize("layers", [None, 4, 6])
def test_soft_ground_gets_no_stiff_sheet(interpret, layers):
    """The ground is no faster than 195 m/s. A plain fit gives 0.15 m of 531 m/s."""
    with pytest.warns(gw.GeowbWarning, match="no vp"):
        result = interpret(gw.read_dispersion(CURVES / "stiff_sheet.csv", "rayleigh"), layers=layers)
    assert result["model"]["vs"].max() < 220 and result.attrs["verdict"] == "fits"


def test_field_soundings_have_no_extreme_sheet_and_fit_about_as_well_as_four_free_layers(field, interpret):
    with collect_warnings():
        pairs = [
            (interpret(data), best_four_layers(data)) for name, data in field_soundings(field) if "gbalo.x" not in name
        ]
    assert len(pairs) >= 13 and not any(extreme_sheets(ours) for ours, _ in pairs)
    assert np.median([ours.attrs["rms"] / plain.attrs["rms"] for ours, plain in pairs]) <= 1.15


def test_the_error_bar_of_the_rock_at_boundiali_holds_the_equally_good_models(field, interpret):
    with collect_warnings():
        data = gw.read_ves(field / "ves_cote_divoire/boundiali_ves.csv").sel(sounding="SE1")
    model = interpret(data)["model"].to_dataset().isel(layer=-2)
    assert (np.abs(np.log(np.array([22, 45]) / model.depth.item())) < 2 * (model.depth_std / model.depth).item()).all()


@pytest.fixture(scope="module")
def paralana(field):
    return gw.read_mt(field / "mt/profile_paralana/*.edi").sel(mode=["tm"])


def test_paralana_needs_no_keyword(interpret, paralana):
    result = interpret(paralana)
    assert median_log_residual(result) < 0.06
    assert result["model"]["static_shift"].idxmax() == "pb27"


def test_paralana_with_three_layers_is_in_the_better_minimum(interpret, paralana):
    """The other minimum has χ² 79.6 with the stated errors and no robust norm."""
    result = interpret(paralana, layers=3, order=2)
    assert gw.invert(paralana, gw.prefer(result, weight=0), static_shift="auto").attrs["chi2"] < 10.8


def test_baohuashan_finishes_and_says_what_it_cannot_fit(field, interpret):
    with collect_warnings() as messages:
        result = interpret(gw.read_mt(field / "mt/profile_baohuashan/*.edi"))
    assert result.attrs["verdict"] == "misfits" and "at site" in result.attrs["reason"]
    assert any("does not fit" in message for message in messages)
