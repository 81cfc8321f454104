import numpy as np
import pytest

import geowb as gw
from geowb.errors import collect_warnings


def read(reader, path, **options):
    with collect_warnings():  # what the readers say of these files is tested with the readers
        return reader(path, **options)


def milliseconds(result):
    gap = result["observed/refraction"].traveltime - result["predicted/refraction"].traveltime
    return 1e3 * np.sqrt((gap**2).mean().item())


@pytest.mark.parametrize(
    ("path", "pygimli"),
    [
        ("ves_cote_divoire/boundiali_ves.csv", 0.042),
        ("ves_cote_divoire/dcves_gbalo.csv", 0.153),
        ("ves_myanmar/Mawlamyine_data_locations_2.csv", 0.081),
        ("ves_myanmar/Aung_San_Feb_07_raw.csv", 0.052),
    ],
)
def test_soundings_fit_as_well_as_in_pygimli(field, path, pygimli):
    data = read(gw.read_ves, field / path)
    data = data.sel(sounding="SE1") if "sounding" in data.dims else data
    assert gw.invert(data, gw.starting_model(data, layers=4)).attrs["rms"] < 1.1 * pygimli


def test_segment_factors_mend_an_offset_sounding(field):
    data = read(gw.read_ves, field / "ves_myanmar/Mawlamyine_data_locations_1.csv")
    start = gw.starting_model(data, layers=4)
    mended = gw.invert(data, start, segment_factors=True)
    factors = mended["model"].segment_factor
    assert mended.attrs["rms"] < 0.5 * gw.invert(data, start).attrs["rms"]
    assert factors.sel(segment=5) / factors.sel(segment=1) == pytest.approx(4, rel=0.15)


def test_the_refrapy_picks(field):
    data = gw.read_refraction(field / "refraction_refrapy/field_example_01.sgt")
    layers = gw.invert(data, gw.starting_model(data, layers=2))
    np.testing.assert_allclose([*layers["model"].vp, layers["model"].thickness[0]], [320, 2050, 7], rtol=0.07)
    assert milliseconds(gw.invert(data, gw.series_model(layers, "chebyshev", {"thickness": 4}))) < 2.3


def test_the_brigerbad_love_curve(field):
    data = read(gw.read_dispersion, field / "dispersion_brigerbad/LoveWaves.csv", wave="love")
    data = data.where((data.frequency >= 3) & (data.frequency <= 12), drop=True)
    assert gw.invert(data, gw.starting_model(data, layers=2)).attrs["rms"] < 0.03


def test_the_mirandola_rayleigh_curve_finds_the_bedrock(field):
    path = field / "dispersion_mirandola/Average_interp60_cuttoff.txt"
    data = gw.read_dispersion(path, "rayleigh", columns=["frequency", "velocity"])
    with pytest.warns(gw.GeowbWarning, match="no vp"):
        result = gw.invert(data, gw.starting_model(data, layers=4))
    assert result.attrs["rms"] < 0.06
    assert result["model"].thickness.sum() == pytest.approx(118, rel=0.2)  # the measured bedrock


def test_schilthorn_inverts_jointly_as_a_section(field):
    picks = read(gw.read_refraction, field / "joint_schilthorn/rst.data")
    soundings = read(gw.read_ves, field / "joint_schilthorn/ert.data")
    data = [picks, soundings.where(soundings.distance <= picks.source.max(), drop=True)]
    start = gw.series_model(gw.starting_model(data, layers=2), "chebyshev", order=2)
    result = gw.invert(data, start, error_floor={"ves": 0.05}, weights={"refraction": 10})
    assert milliseconds(result) < 1.7
    assert result["predicted/ves"].attrs["rms"] < 0.1
    # the drilled thaw depths; sections that fit equally well differ by this much
    np.testing.assert_allclose(gw.evaluate(result, [10, 26])["depth"][0], [2.1, 2.2], atol=0.5)
