"""The impedance dataset, the phase tensor, induction arrows, the strike, and the modes made from them."""

import warnings

import numpy as np
import pytest
import xarray as xr
from edi_files import FREQUENCY, edi, impedance_blocks, seen_from, tensor
from mt_files import OHM, TIPPER, TRUTH, directions, distorted_line, distortion, line_of_sites, two_dimensional
from numpy.testing import assert_allclose

import geowb as gw

LAYERS = gw.layered_model([], [50])


def line(strike, azimuth, tipper=False, z=TRUTH, count=3):
    """Return files with x north, over ground whose tipper is TIPPER with x along `strike`."""
    tippers = [TIPPER @ directions(strike, strike + 90)] * count if tipper else None
    seen = seen_from(z, -strike)
    return line_of_sites([seen] * count, [0.01 * np.abs(z[:, :1, 1:])] * count, FREQUENCY, azimuth, tippers)


@pytest.fixture(scope="module")
def gabbs(field):
    return gw.read_impedance(field / "mt/profile_gabbs")


def test_the_phase_tensor_of_2d_ground_has_the_modes_phases_and_axes():
    for strike in (None, 70):
        found = gw.phase_tensor(gw.read_impedance(line(25, 100), strike))
        for name, value in {"phi_max": 60, "phi_min": 30, "skew": 0, "azimuth": 115, "dimensionality": 2}.items():
            assert_allclose(found[name], value, atol=1e-5, err_msg=name)


def test_dimensionality_allows_for_the_errors():
    skewed = tensor().real @ (np.eye(2) + 1j * directions(10, 100))  # Φ is a turn by 10°, so the skew is 5°
    for z, error, expected in ((tensor(), 0.01, 1), (skewed, 0.01, 3), (skewed, 0.2, 1)):
        found = gw.phase_tensor(gw.read_impedance(edi(impedance_blocks(z, (error * np.abs(z[:, :1, 1:])) ** 2))))
        assert_allclose(found.dimensionality, expected)
    assert_allclose(found["skew"], 5)


def test_errors_match_the_scatter_of_noise():
    frequency = np.geomspace(1e3, 1e-3, 1500)
    z = gw.read_impedance(edi(impedance_blocks(seen_from(tensor(100, 10, frequency, (60, 30)), 20)), frequency))
    z["tipper"][:] = [0.1 + 0.2j, -0.3 + 0.1j]
    z["tipper_error"][:] = [0.01, 0.02]
    z["impedance_error"][:] = np.abs(z.impedance.values[..., :1, 1:]) * [[0.01, 0.02], [0.005, 0.01]]
    random, noisy = np.random.default_rng(0), z.copy(deep=True)
    for name in ("impedance", "tipper"):
        noisy[name] += z[f"{name}_error"] * (random.normal(size=(*z[name].shape, 2)) @ [1, 1j])
    for derive in (gw.phase_tensor, gw.induction_arrows):
        true, found = derive(z), derive(noisy)
        for name in (name for name in true if f"{name}_error" in true):
            assert_allclose(((found[name] - true[name]) / true[f"{name}_error"]).std(), 1, rtol=0.08, err_msg=name)


def test_gabbs_agrees_with_mtpy(gabbs):
    """The values are mtpy-v2 2.1.4's, whose angles count from the file's x. The benchmark mt_tensors compares all."""
    expected = {
        ("gv124", 1.772): [47.02099, 15.94237, -3.88771, 71.32837, 0.18753, 116.00405],
        ("gv130", 23.657): [51.1353, 50.0667, 0.17937, 95.87307, 0.02546, 342.81881],
        ("gv136", 0.034237): [82.60105, 56.17452, -4.97062, 146.50451, 0.09639, 47.93635],
    }
    for (site, frequency), values in expected.items():
        z = gabbs.sel(site=site).sel(frequency=frequency, method="nearest")
        found = gw.phase_tensor(z).merge(gw.induction_arrows(z, "wiese"), compat="override").squeeze()
        turn = z.rotation.item()
        ours = [found.phi_max, found.phi_min, found["skew"], (found.azimuth - turn) % 180]
        ours += [found.real_length, (found.real_azimuth - turn) % 360]
        assert_allclose(ours, values, atol=1e-4)


def test_galvanic_distortion_changes_neither_tensors_nor_arrows(gabbs):
    random = np.random.default_rng(0)
    matrices = np.array([distortion(random) for _ in gabbs.site])[:, None]
    distorted = gabbs.assign(impedance=gabbs.impedance.copy(data=matrices @ gabbs.impedance.values))
    names = ["phi_max", "phi_min", "skew", "azimuth"]
    xr.testing.assert_allclose(gw.phase_tensor(distorted)[names], gw.phase_tensor(gabbs)[names], atol=1e-7)
    assert gw.induction_arrows(distorted).identical(gw.induction_arrows(gabbs))


def test_real_arrows_point_to_the_conductor_and_the_tipper_is_the_simulated_one():
    survey = gw.mt_survey([1.0], [-500, 500], ["te"]).assign(tipper_real=(("site", "frequency"), np.zeros((2, 1))))
    contact = gw.series_model(
        gw.layered_model([], [10]), "cells", nodes=[-1e3, 0, 1e3], coefficients={"resistivity": [[100, 1]]}
    )
    tipper = gw.simulate(contact, survey, forward="2d", refine=0.4)["tipper_real"].values[0, 0]
    z = gw.read_impedance(line(0, 90, tipper=True))
    z["tipper"][:] = [0, tipper]
    assert_allclose(gw.induction_arrows(z).real_azimuth, 90)  # the conductor lies to the east
    assert_allclose(gw.read_mt(z, tipper=True).tipper_real, tipper)


def test_the_strike_of_distorted_noisy_lines():
    random, data, misses = np.random.default_rng(0), two_dimensional(), []
    for strike in random.uniform(-90, 90, 20):
        with warnings.catch_warnings(action="ignore", category=gw.GeowbWarning):
            found = gw.read_mt(distorted_line(data, strike, random, strike + 90 + random.uniform(-25, 25)), "auto")
        assert "3D" not in found.attrs["notes"]
        misses.append((found.attrs["strike"] - strike + 90) % 180 - 90)
    assert (np.abs(misses) <= 3).sum() >= 19


@pytest.mark.parametrize(("tipper", "basis"), [(True, "tipper"), (False, "line's direction")])
def test_the_strike_says_what_settled_its_ambiguity(tipper, basis):
    data = gw.read_mt(line(-62, 40, tipper), "auto")
    assert_allclose(data.attrs["strike"], -62, atol=0.01)
    assert basis in data.attrs["strike_reason"]
    assert_allclose(data.apparent_resistivity / [100, 10], 1, rtol=1e-4)


def test_a_fit_of_whole_tensors_names_the_reader_that_takes_them():
    with pytest.raises(gw.GeowbError, match=r"gw.read_mt\(impedance\)"):
        gw.interpret(gw.read_impedance(line(0, 90)))


def test_doubtful_strikes_are_warned_of():
    with pytest.warns(gw.GeowbWarning, match="by the tipper.*The line is only 10°"):
        assert_allclose(gw.read_mt(line(20, 30, tipper=True), "auto").attrs["strike"], 20, atol=0.01)
    with pytest.warns(gw.GeowbWarning, match="nearness to north.*pass strike=70"):
        gw.read_mt(line(70, 90, count=1), "auto")


@pytest.mark.parametrize("angle", [-40, -30, 22, 30, 44])
def test_an_oblique_line_without_a_tipper_names_the_other_strike(angle):
    files = line(20, 20 + angle)
    with pytest.warns(gw.GeowbWarning, match="by the line's direction.*pass strike=20, which swaps TE and TM"):
        assert_allclose(gw.read_mt(files, "auto").apparent_resistivity / [10, 100], 1, rtol=1e-4)
    assert_allclose(gw.read_mt(files, 20).apparent_resistivity / [100, 10], 1, rtol=1e-4)


def test_layers_have_no_strike_however_distorted():
    random = np.random.default_rng(0)
    layers = gw.simulate(gw.layered_model([300], [10, 300]), gw.mt_survey(FREQUENCY, np.arange(6), ["te", "tm"]))
    for noise in (1e-6, 0.03, 0.03, 0.03):
        with pytest.warns(gw.GeowbWarning) as caught:
            data = gw.read_mt(distorted_line(layers, 0, random, 100, noise), "auto")
        assert any("show no strike" in str(each.message) for each in caught)
        assert_allclose(data.attrs["strike"], 10, atol=0.1)


def test_3d_ground_is_warned_of_with_its_sites_and_periods(gabbs, field):
    with pytest.warns(gw.GeowbWarning, match=r"3D for 20% .* s, and at 'gv124'"):
        gw.read_mt(gabbs, "auto")
    assert abs(gw.read_mt(field / "mt/profile_paralana", "auto").attrs["strike"] - 11) < 15


def test_data_from_impedances_equal_those_from_the_files(gabbs, field, tmp_path):
    keywords = {"strike": 20, "modes": ["det", "tm"], "tipper": True}
    xr.testing.assert_allclose(gw.read_mt(gabbs, **keywords), gw.read_mt(field / "mt/profile_gabbs", **keywords))
    assert (
        gw.read_mt(gabbs.isel(site=[3, 4]), "profile").attrs["strike"] == gw.read_mt(gabbs, "profile").attrs["strike"]
    )
    assert gw.read_mt(gabbs.isel(site=3, frequency=0)).distance == gabbs.distance[3]
    gw.save(gabbs, tmp_path / "z.nc")
    assert gw.load(tmp_path / "z.nc").identical(gabbs)


@pytest.mark.parametrize(
    ("strike", "distance", "sign"), [(20, None, 1), (200, None, 1), (20, [900, 500, 0], -1), (200, [900, 500, 0], -1)]
)
def test_the_tippers_y_points_towards_increasing_distance(strike, distance, sign):
    files = line(20, 110, tipper=True)
    for source in (files, gw.read_impedance(files)):
        data = gw.read_mt(source, strike, tipper=True, distance=distance)
        assert_allclose(data.tipper_real + 1j * data.tipper_imag, sign * TIPPER[0, 1])
        assert_allclose([data.tipper_real_error, data.tipper_imag_error], 0.01)


def test_the_determinant_is_the_modes_geometric_mean_in_any_axes():
    data = gw.read_mt(line(35, 90), modes=["det"])
    assert_allclose(data.apparent_resistivity, np.sqrt(1000))
    assert_allclose(data.phase, 45)
    layered = gw.read_mt(edi(impedance_blocks(tensor(), (0.05 * np.abs(tensor())) ** 2)), modes="det")
    assert_allclose(layered.apparent_resistivity_error, 10 / np.sqrt(2))
    assert_allclose(gw.invert(layered, LAYERS)["model"]["resistivity"], 100)
    with pytest.warns(gw.GeowbWarning, match="geometric mean"):
        assert_allclose(gw.read_mt(edi(ZXXR=None, ZXXI=None), modes=["det"]).apparent_resistivity, 100)


def test_the_determinant_from_arrays():
    z = np.sqrt(500) * OHM * np.exp(1j * np.pi / 4)
    data = gw.mt_data([1], impedance=[2 * z, -z], modes=["det", "tm"])
    assert data.mode.values.tolist() == ["det", "tm"]
    assert_allclose(data.apparent_resistivity.squeeze(), [400, 100])


def axes_warnings(data):
    with warnings.catch_warnings(record=True, action="always") as caught:
        gw.invert(data, LAYERS, error_floor=0.1)
    return [str(each.message) for each in caught if "modes' axes" in str(each.message)]


@pytest.mark.filterwarnings("ignore::geowb.GeowbWarning")
def test_modes_that_are_not_the_profiles_are_warned_of_when_fitted(field):
    z = gw.read_impedance(field / "mt/profile_baohuashan")
    data = gw.read_mt(z)
    selections = data.sel(mode=["tm"]), data.sel(mode="tm", frequency=slice(1000, 10)), data.isel(site=[2, 9])
    for selection in (*selections, data.drop_attrs()):
        (message,) = axes_warnings(selection)
        assert "'tm' is really TE" in message
    assert "strike=90 to swap" in message
    for right in (gw.read_mt(z, 90), gw.read_mt(z, "profile"), gw.read_mt(z, "auto"), gw.read_mt(z, modes=["det"])):
        assert not axes_warnings(right)
    assert "obliquely" in axes_warnings(gw.read_mt(z, 45))[0]
    assert not axes_warnings(gw.read_mt(field / "mt/profile_paralana").sel(mode="tm"))
    for survey in (gw.mt_survey(FREQUENCY, [0, 100]), data):
        assert not axes_warnings(gw.simulate(LAYERS, survey))


@pytest.mark.parametrize(("mode", "warned"), [("TM", False), ("yx", True)])
def test_a_table_that_says_tm_is_believed(mode, warned):
    text = f"site,lat,lon,f,rho {mode}\na,47.0,19,1,50\nb,47.1,19,1,50\n"
    assert bool(axes_warnings(gw.read_mt_table(text.encode()))) == warned


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gw.phase_tensor(gw.read_mt(edi())), "read_impedance"),
        (lambda: gw.read_mt(gw.read_mt(edi())), "read_impedance"),
        (lambda: gw.phase_tensor(gw.read_impedance(edi(ZXXR=None, ZXXI=None))), "all four"),
        (lambda: gw.phase_tensor(gw.read_impedance(edi()).sel(electric="x")), "all four"),
        (lambda: gw.induction_arrows(gw.read_impedance(edi())), "No site has a tipper"),
        (lambda: gw.read_mt(edi(), modes=["xy"]), "modes must be"),
        (lambda: gw.read_mt(edi(), units={"impedance": "volt"}), "units must be"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(gw.GeowbError, match=message):
        call()
