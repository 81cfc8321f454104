import contextlib
import warnings

import numpy as np
import pytest
from edi_files import FREQUENCY, edi, impedance_blocks, seen_from, spectra_edi, tensor
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import geowb as gw

ONES = np.ones(4)


def read(content, **keywords):
    return gw.read_mt(content, **keywords).isel(site=0)


def test_half_space_has_its_resistivity_45_degrees_and_errors_in_both_modes():
    z = tensor()
    site = read(edi(impedance_blocks(z, (0.05 * np.abs(z)) ** 2)))
    assert site.mode.values.tolist() == ["te", "tm"]
    assert_allclose(site.apparent_resistivity, 100)
    assert_allclose(site.phase, 45)
    assert_allclose(site.apparent_resistivity_error, 10)
    assert_allclose(site.phase_error, 2.8648, atol=1e-4)
    assert all("units" in each.attrs for each in site.variables.values() if each.dtype.kind == "f")


@pytest.mark.parametrize(
    ("head", "latitude", "longitude"),
    [
        ("LAT=-0:07:28.8\nLONG=-0:30:00", -0.124667, -0.5),
        ("LAT=35:10:60.00\nLON=20", 35.183333, 20),
        ("LAT = - 35: 10: 6\nLONG=+127 : 13 : 45", -35.168333, 127.229167),
        ('lat="35 10 06" long=350', 35.168333, -10),
        ("LAT=35°10'06\"S\nLONG=W 20:30", -35.168333, -20.5),
        ("LATITUDE=47,5\nLONGITUDE=1.905E+01", 47.5, 19.05),
        ('PROSPECT=old LAT=5 LONG=6\nLOC="near LAT=7"\nLAT=1\nLONG=2', 1, 2),
    ],
)
def test_positions(head, latitude, longitude):
    site = read(edi(head=head))
    assert_allclose([site.latitude, site.longitude], [latitude, longitude], atol=1e-6)


def test_reference_position_serves_where_the_head_has_none():
    site = read(edi(head="LAT=0\nLONG=0", layout="UNITS=FT\nREFLAT=10\nREFLONG=20\nREFELEV=100"))
    assert_allclose([site.latitude, site.longitude, site.elevation], [10, 20, 30.48])


@pytest.mark.parametrize("latitude", ["unknown", "6164380", "12:75:00"])
def test_a_position_that_is_none_is_warned_of(latitude):
    with pytest.warns(gw.GeowbWarning, match="is no latitude"):
        assert np.isnan(read(edi(head=f"LAT={latitude}\nLONG=20")).latitude)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1250", "mac_latin2"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_free_text_never_stops_the_read(encoding, newline):
    prose = 'ACQBY="Kőrösi = "the" crew\nNOTE=a=b=\'c // 3\n> 50 Hz is noisy\n>END of day\n>FREQ bad\n=\n"'
    text = edi(head=f"{prose}\nLAT=1\nLONG=2", info=f"LAT=9\nEMPTY=100\n{prose}").decode()
    site = read(text.replace("\n", newline).encode(encoding))
    assert site.latitude == 1
    assert_allclose(site.apparent_resistivity, np.full((4, 2), 100))


def test_a_name_in_a_code_page():
    content = edi(name="Győr $1").decode().encode("cp1250")
    assert read(content, encoding="cp1250").site == "Győr $1"
    with pytest.warns(gw.GeowbWarning, match="encoding="):
        read(content)


@pytest.mark.parametrize(
    "spelling",
    [
        "1.0D+02 1.0d1 1. .1",
        "100,10,\n1,0.1",
        "100,0 10,0 1,0 0,1",
        "100\n>!a remark!\n10\t1 0.1",
        "+1.0E+02+1.0E+01 1 .1",
    ],
)
def test_spellings_of_numbers(spelling):
    usual = b"1.000000000E+02 1.000000000E+01 1.000000000E+00 1.000000000E-01"
    assert usual in edi()
    assert read(edi().replace(usual, spelling.encode())).identical(read(edi()))


@pytest.mark.parametrize(("head", "gap"), [("", 1e32), ("EMPTY= -999.0", -999), ("", np.nan), ("", 0)])
def test_gaps_are_nan_and_leave_the_other_mode(head, gap):
    z = tensor()
    z[1, 0, 1] = complex(gap, gap)
    site = read(edi(impedance_blocks(z), head=head))
    assert site.isel(frequency=1, mode=0).to_dataarray().isnull().all()
    assert site.to_dataarray().isnull().sum() == 4


def test_an_absent_component_and_padding_rows():
    site = read(edi(frequency=[10, 1, 0, 1e32], ZXYR=None, ZXYI=None, ZYXR=[-50, -5, 0, 1e32], ZYXI=[-50, -5, 0, 1e32]))
    assert_allclose(site.apparent_resistivity, [[np.nan, 100], [np.nan, 10]])


def test_missing_or_zero_variance_leaves_the_error_to_the_floor():
    data = gw.read_mt(edi(impedance_blocks(tensor(), 1e-6) | {"ZXY.VAR": None, "ZYX.VAR": [0, -1, 1e32, 1e-6]}))
    assert data.phase_error.notnull().sum() == data.apparent_resistivity_error.notnull().sum() == 1
    used = gw.invert(data, gw.layered_model(thickness=[], resistivity=[50]), error_floor=0.1)["predicted/mt"]
    assert_allclose(used["apparent_resistivity_error"], 10)
    assert_allclose(used["phase_error"], 2.86, atol=0.005)


@pytest.mark.parametrize("turn", [0, -180, 180])
def test_resistivity_and_phase_alone_take_one_convention_at_every_frequency(turn):
    phase = np.array([40, 94.6, -20, 50])
    blocks = {"RHOXY": 10 * ONES, "PHSXY": 45 * ONES, "RHOYX": [1, 2, 0, 4], "PHSYX": phase + turn}
    site = read(edi(blocks | {"RHOXY.ERR": ONES, "PHSXY.ERR": 3 * ONES}))
    assert_allclose(site.phase.T, [45 * ONES, phase])
    assert_allclose(site.apparent_resistivity.sel(mode="tm"), [1, 2, np.nan, 4])
    assert_allclose(site.apparent_resistivity_error.sel(mode="te"), 1)


def test_bands_merged_from_two_conventions():
    with pytest.warns(gw.GeowbWarning, match="opposite"):
        assert_allclose(read(edi({"PHSYX": [40, 50, -130, -140]})).phase.sel(mode="tm"), [40, 50, 50, 40])


def test_errors_of_log_resistivity_are_recognised():
    blocks = {"RHOXY": 50 * ONES, "PHSXY": 45 * ONES, "RHOXY.ERR": 0.0434 * ONES, "PHSXY.ERR": 2.865 * ONES}
    with pytest.warns(gw.GeowbWarning, match="log10"):
        assert_allclose(read(edi(blocks)).apparent_resistivity_error.sel(mode="te"), 5, rtol=1e-3)


@pytest.mark.parametrize(("fault", "message"), [(np.conj, "exp"), (lambda z: z * [[-1], [1]], "reversed dipole")])
def test_other_sign_conventions_are_undone_before_rotating(fault, message):
    z = seen_from(tensor(100, 10, phases=(60, 30)), -25)
    with pytest.warns(gw.GeowbWarning, match=message):
        site = read(edi(impedance_blocks(fault(z))), strike=25)
    assert_allclose(site.phase, np.tile([60, 30], (4, 1)))


def test_a_repeated_frequency_keeps_its_better_value():
    frequency = [10, 1, 1]
    z = tensor([100, 70, 90], frequency=frequency)
    with pytest.warns(gw.GeowbWarning, match="repeated frequency"):
        site = read(edi(impedance_blocks(z, np.array([1, 9, 1])[:, None, None]), frequency))
    assert_allclose(site.apparent_resistivity.sel(mode="te"), [100, 90])


def test_several_sections_are_several_sites():
    head, section = edi(layout="REFLAT=45\nREFLONG=9\n>HMEAS ID=1 CHTYPE=HX Y=300\n>HMEAS ID=2 CHTYPE=HX Y=50").split(
        b">=MTSECT"
    )
    sections = [b">=MTSECT SECTID=%b HX=%d" % pair + section.removesuffix(b">END\n") for pair in ((b"a", 1), (b"b", 2))]
    data = gw.read_mt(head + b"".join(sections) + b">END")
    assert data.site.values.tolist() == ["b", "a"]
    assert_allclose(data.distance, [0, 250], atol=0.01)


TRUTH = tensor(100, 10, [1.0], phases=(60, 30))


def noisy_fields(z, frequencies=150, windows=100):
    """Return Ex, Ey, Hx, Hy and a remote pair, each with noise of its own, for a constant impedance."""
    draws = np.random.default_rng(0).normal(size=(2, 4, frequencies, 2, windows))
    signal, *noise = draws[0] + 1j * draws[1]
    return np.concatenate([z @ signal + noise[0], signal + 0.5 * noise[1], 3 * signal + noise[2]], 1)


@pytest.mark.parametrize("remote", [["HX", "HY"], ["RX", "RY"], ["EX", "EY"]])
def test_a_remote_reference_removes_the_bias_and_its_errors_match_the_scatter(remote):
    content = spectra_edi(noisy_fields(seen_from(TRUTH, 20)), ["EX", "EY", "HX", "HY", *remote], rotation=20)
    assert (read(content).rotation == 20).all()
    site = read(content, strike=0)
    assert_allclose((site.apparent_resistivity * site.frequency).mean("frequency"), [100, 10], rtol=0.03)
    assert_allclose(site.phase.mean("frequency"), [60, 30], atol=1)
    # the variance is that of the complex number, half of which falls on the phase
    site = read(content)
    assert_allclose(site.phase.std("frequency") / site.phase_error.mean("frequency"), np.sqrt(0.5), rtol=0.15)


def test_spectra_without_a_reference_have_the_known_bias():
    site = read(spectra_edi(noisy_fields(TRUTH)[:, :4], ["EX", "EY", "HX", "HY"]))
    assert_allclose((site.apparent_resistivity * site.frequency).mean("frequency"), [64, 6.4], rtol=0.03)


SPECTRA = spectra_edi(noisy_fields(TRUTH, 3, 20), ["EX", "EY", "HX", "HY", "HX", "HY"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (edi()[:-200], "cut short"),
        (edi().replace(b">ZXYR // 4", b">ZXYR // 5"), r"line \d+: >ZXYR announces 5 values but holds 4"),
        (edi(ZYXR=[1, 2, 3]), "3 values for 4 frequencies"),
        (edi().replace(b"NFREQ=4", b"NFREQ=5"), "NFREQ=5"),
        (edi().replace(b"1.000000000E+02", b"1.0x"), "'1.0x', which is not a number"),
        (edi(ZXYI=None), "has no >ZXYI"),
        (edi().replace(b">ZXXR", b">ZXYR"), "ZXXI has no >ZXXR"),
        (edi() + edi(), "second file"),
        (edi({"TXR.EXP": ONES}), "no xy or yx"),
        (b"f,rho\n1,2\n", "read_mt_table"),
        (SPECTRA.replace(b"NFREQ=3", b"NFREQ=4"), "announces 4 frequencies"),
        (SPECTRA.replace(b"CHTYPE=EY", b"CHTYPE=HZ"), "needs channels"),
        (SPECTRA.replace(b"ID=2.1", b"ID=9"), "no >HMEAS"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_are_named_with_the_file(content, message):
    with pytest.raises(gw.GeowbError, match=f"bad.edi.*{message}"):
        gw.read_mt({"name": "bad.edi", "content": content})


SAMPLES = st.sampled_from(
    [
        edi(head="LAT=1:2:3\nLONG=4\nEMPTY=1e32", ZROT=10 * ONES),
        edi({"RHOXY": ONES, "RHOXY.ERR": ONES, "PHSXY": 40 * ONES, "PHSXY.ERR": ONES, "PHSYX": -130 * ONES}),
        SPECTRA,
    ]
)
JUNK = st.binary(max_size=4) | st.sampled_from(
    [b"\n>", b"//", b"=", b"e999", b"e-320", b" inf ", b" nan ", b"-", b"\n"]
)


@settings(max_examples=200)
@given(SAMPLES, st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), JUNK), min_size=1, max_size=3), st.booleans())
def test_damage_raises_only_our_own_error(content, edits, rotate):
    for share, length, junk in edits:
        at = int(share * len(content))
        content = content[:at] + junk + content[at + length :]
    with warnings.catch_warnings(action="ignore", category=gw.GeowbWarning), contextlib.suppress(gw.GeowbError):
        data = gw.read_mt(content, 100 if rotate else None)
        assert not np.isinf(data.to_dataarray()).any()
        assert not (data.drop_vars("phase").to_dataarray() <= 0).any()


@given(SAMPLES, st.floats(0, 1))
def test_a_truncated_file_is_never_a_shorter_dataset(content, share):
    with pytest.raises(gw.GeowbError):
        gw.read_mt(content[: int(share * (len(content) - 2))])


@pytest.mark.filterwarnings("ignore:.*(thousandfold|under 0.03|larger than their|in radians)")
@given(st.lists(st.tuples(st.floats(1e-2, 1e5), st.floats(1, 89)), min_size=4, max_size=4), st.floats(-360, 360))
def test_written_curves_come_back_from_any_axes(values, angle):
    resistivity, phase = np.transpose(values)
    z = tensor(resistivity, resistivity[::-1], phases=(phase, phase[::-1]))
    site = read(edi(impedance_blocks(seen_from(z, round(angle))), ZROT=round(angle) * ONES), strike=0)
    assert_allclose(site.frequency, FREQUENCY)
    assert_allclose(site.apparent_resistivity.T, [resistivity, resistivity[::-1]], rtol=1e-4)
    assert_allclose(site.phase.T, [phase, phase[::-1]], atol=1e-3)
