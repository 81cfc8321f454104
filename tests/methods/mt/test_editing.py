"""Masks, common frequencies, and ModEM files that are written and read again."""

import numpy as np
import pytest
import xarray as xr
from edi_files import edi, impedance_blocks, tensor
from numpy.testing import assert_allclose

import geowb as gw

LAYERS = gw.layered_model([500, 2000], [100, 10, 300])


@pytest.fixture(scope="module")
def gabbs(field):
    return gw.read_impedance(field / "mt/profile_gabbs", strike=10)


def test_each_mask_takes_its_data_and_says_so():
    data = gw.simulate(LAYERS, gw.mt_survey([100, 10, 1], [0, 100, 200], ["te", "tm"]), noise=0.01)
    data["phase"][0, 0, 1], data["apparent_resistivity_error"][0, 1, 0] = 95, 1e3
    before = data.copy(deep=True)
    edited = gw.mask_mt(gw.mask_mt(data, sites=3), quadrant=True, relative_error=0.5, periods=(1, 5), sites=[2, 3])
    assert edited.masked.values.tolist() == [[[0, 4], [5, 0], [0, 0]], [[0, 0], [0, 0], [2, 2]], [[1, 1]] * 3]
    xr.testing.assert_equal(edited.drop_vars("masked"), data.where(edited.masked.values == 0))
    assert "2 by period, 1 by quadrant, 1 by relative error" in edited.attrs["notes"]
    assert data.identical(before)


def test_masked_impedances_go_on_to_a_fit_and_a_file(gabbs, tmp_path):
    edited = gw.mask_mt(gabbs, skew=5)
    skewed = np.abs(gw.phase_tensor(gabbs)["skew"]) > 5
    assert (skewed == (edited.masked == 3)).all()
    data = gw.read_mt(edited, tipper=True)
    assert data.where(data.masked > 0).to_dataarray().count() == 0
    assert data.phase.count() == gw.read_mt(gabbs).phase.count() - 2 * skewed.sum()
    with pytest.warns(gw.GeowbWarning, match="fit"):
        result = gw.invert(gw.read_mt(edited).isel(site=[1, 2]), LAYERS, error_floor=0.05)
    gw.save(result, tmp_path / "fit.nc")
    assert gw.load(tmp_path / "fit.nc")["observed/mt"]["masked"].any()


def test_the_tipper_is_masked_by_period_but_not_by_a_modes_phase(gabbs):
    data = gw.read_mt(gabbs, tipper=True).sel(mode="te")
    edited = gw.mask_mt(data, quadrant=True, relative_error=0.1, periods=(100, np.inf))
    xr.testing.assert_equal(edited.tipper_real.variable, data.tipper_real.where(data.frequency > 0.01).variable)


def test_interpolated_curves_are_those_of_the_ground():
    own = [np.geomspace(1e3, 1e-2, 31) * shift for shift in (1, 1.15, 0.8)]
    files = []
    for at, frequency in enumerate(own):
        true = gw.simulate(LAYERS, gw.mt_survey(frequency)).squeeze()
        rho, phase = true.apparent_resistivity.values, true.phase.values
        z = tensor(rho, rho, frequency, (phase, phase))
        files.append(edi(impedance_blocks(z, (0.05 * np.abs(z)) ** 2), frequency, f"s{at}"))
    for data in (gw.common_frequencies(gw.read_mt(files)), gw.read_mt(gw.common_frequencies(gw.read_impedance(files)))):
        assert_allclose(data.frequency, own[0])
        assert data.phase.count("frequency").values[:, 0].tolist() == [31, 30, 30]  # nothing is extrapolated
        true = gw.simulate(LAYERS, gw.mt_survey(own[0])).squeeze().drop_vars(["site", "mode", "distance"])
        true = true.assign_coords(frequency=data.frequency)
        assert np.abs(data.apparent_resistivity / true.apparent_resistivity - 1).max() < 0.015
        assert np.abs(data.phase - true.phase).max() < 0.3
        assert np.abs(data.apparent_resistivity_error / data.apparent_resistivity - 0.1).max() < 1e-3


def test_neither_masks_nor_wide_gaps_are_bridged():
    data = gw.mt_data([1024, 512, 256, 128, 64, 4, 2], 100, phase=45)
    new = gw.common_frequencies(gw.mask_mt(data, periods=(1 / 256, 1 / 256)), [700, 400, 200, 128, 16, 3, 1])
    assert new.phase.notnull().values.ravel().tolist() == [True, False, False, True, False, True, False]
    assert new.masked.values.ravel().tolist() == [0, 2, 2, 0, 0, 0, 0]


def test_gabbs_on_common_frequencies(gabbs):
    data = gw.read_mt(gabbs, tipper=True)
    common = gw.common_frequencies(data)
    assert (data.sizes["frequency"], common.sizes["frequency"]) == (126, 48)
    assert (common.tipper_real.count("frequency") >= 0.95 * data.tipper_real.count("frequency")).all()
    xr.testing.assert_allclose(common.isel(site=0), data.isel(site=0).sel(frequency=common.frequency))
    assert_allclose(np.diff(np.log10(gw.common_frequencies(data, per_decade=3).frequency)), -1 / 3)


@pytest.mark.parametrize("kind", ["3D", "2D", "2D from the other end"])
def test_modem_files_come_back(gabbs, kind, tmp_path):
    z = gw.mask_mt(gabbs, skew=8)
    z["tipper_error"][1, 0] = np.nan
    data = gw.read_mt(z, tipper=True, distance=-z.distance if "other" in kind else None)
    with pytest.raises(gw.GeowbError, match=r"tipper_floor=0\.02"):
        gw.write_modem(z if kind == "3D" else data, tmp_path / "line.dat")
    gw.write_modem(z if kind == "3D" else data, tmp_path / "line.dat", tipper_floor=0.02)
    back = gw.read_mt(tmp_path / "line.dat", tipper=True)
    data = data.sel(frequency=back.frequency, method="nearest")
    assert back.site.values.tolist() == data.site.values.tolist()
    assert_allclose(back.distance, data.distance, atol=0.01)
    for name in ("apparent_resistivity", "apparent_resistivity_error", "phase", "tipper_real", "tipper_imag"):
        assert_allclose(back[name], data[name], rtol=1e-5, atol=1e-6, err_msg=name)


def test_modem_needs_errors_plain_names_and_one_set_of_axes(tmp_path):
    path, data = tmp_path / "a.dat", gw.mt_data([1], [[100], [100]], phase=45, distance=[0, 9], sites=["a b", "a/b"])
    with pytest.warns(gw.GeowbWarning, match="'1_a_b', '2_a_b'"):
        with pytest.raises(gw.GeowbError, match=r"error_floor=0\.1"):
            gw.write_modem(data, path)
        gw.write_modem(data, path, error_floor=0.1)
    assert_allclose(gw.read_mt(path).apparent_resistivity_error.sel(mode="te"), 10)
    mixed = edi(ZROT=[0, 0, 0, 30])
    with pytest.raises(gw.GeowbError, match="strike=0"):
        gw.write_modem(gw.read_impedance(mixed), path)
    with pytest.raises(gw.GeowbError, match="strike="):
        gw.common_frequencies(gw.read_impedance(mixed), [0.3])
    gw.write_modem(gw.common_frequencies(gw.read_impedance(mixed, strike=0), [0.3]), path)
    assert_allclose(gw.read_mt(path).apparent_resistivity, 100)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "Say what"),
        ({"skew": 3}, "read_impedance"),
        ({"sites": "x"}, "sites are 's1'"),
        ({"periods": 5}, "shortest"),
    ],
)
def test_bad_masks(keywords, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.mask_mt(gw.read_mt(edi()), **keywords)
