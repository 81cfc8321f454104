"""Real files, against an independent parse of their text."""

import re
import socket
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geowb as gw


@pytest.fixture(autouse=True)
def _no_network(monkeypatch):
    calls = []

    def refuse(*arguments, **_):
        calls.append(arguments)
        raise OSError("no network")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    yield
    assert not calls


@pytest.fixture
def dialects(field):
    return field / "mt" / "dialects_mit"


def test_every_file_agrees_with_the_expected_values(field, capfd):
    expected = pd.read_csv(field / "mt" / "expected.csv", dtype={"station": str})
    assert len(expected) == 29
    doubted = set()
    for row in expected.itertuples():
        with warnings.catch_warnings(action="ignore", category=gw.GeowbWarning):
            site = gw.read_mt(field / "mt" / row.file).isel(site=0)
        if site.attrs["notes"]:
            doubted.add(row.station)
        assert (site.site.item(), site.sizes["frequency"]) == (row.station, row.n_freq)
        position = [row.latitude or np.nan, row.longitude or np.nan]
        assert_allclose([site.latitude, site.longitude], position, atol=1e-6, err_msg=row.file)
        top = site.isel(frequency=0)
        assert_allclose([top.frequency, *top.apparent_resistivity], [row.frequency_hz, row.rho_xy, row.rho_yx], 1e-6)
        sign = -1 if row.file.endswith(".j") else 1  # written with exp(-iωt)
        assert_allclose(top.phase, np.multiply(sign, [row.phase_xy, row.phase_yx]) % 180, atol=1e-4, err_msg=row.file)
    assert doubted == {"s08", "BP05", "24"}
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("strike", [None, 30])
def test_spectra_equal_the_impedances_of_the_same_site(field, strike):
    spectra, impedances = (gw.read_mt(field / f"mt/dialects_gpl/15125A_{kind}.edi", strike) for kind in ("spe", "imp"))
    for name in ("apparent_resistivity", "phase"):
        assert_allclose(spectra[name], impedances[name], rtol=1e-4)


def test_tippers_from_spectra_equal_those_of_the_same_site(field):
    spectra, blocks = (gw.read_impedance(field / f"mt/dialects_gpl/15125A_{kind}.edi") for kind in ("spe", "imp"))
    assert_allclose(spectra.tipper, blocks.tipper, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "variance"),
    [("NMX20.xml", 1.790224e-03), ("tf_zmm.zmm", 1.6040e-02 * 1.3040e02)],  # of Zxy at the first period, from the text
)
def test_the_complex_variance_of_emtf_is_shared_between_the_two_parts(dialects, name, variance):
    error = gw.read_impedance(dialects / name).impedance_error[0, 0, 0, 1] / (4e-4 * np.pi)
    assert_allclose(error**2, variance / 2, rtol=1e-6)


def test_paralana_inverts_from_the_data_alone(field):
    data = gw.read_mt(f"{field}/mt/profile_paralana/*.edi")
    start = gw.series_model(gw.starting_model(data, layers=4), basis="legendre", order=2)
    result = gw.invert(data.sel(mode=["tm"]), start, norm=1, static_shift=True)

    assert dict(data.sizes) == {"site": 15, "frequency": 43, "mode": 2}
    assert_allclose(data.frequency[[0, -1]], [78.125, 0.004578])
    assert (round(data.distance.max().item(), -2), round(data.attrs["profile_azimuth"])) == (14_000, 101)
    assert np.abs(data.offset).max() < 110
    observed, predicted = result["observed/mt"], result["predicted/mt"]
    assert result.attrs["status"] == "converged"
    assert np.median(np.abs(np.log(observed["apparent_resistivity"] / predicted["apparent_resistivity"]))) < 0.08
    assert np.median(np.abs(observed["phase"] - predicted["phase"])) < 2


def test_coprod2(field):
    data = gw.read_mt(field / "mt/coprod2")
    assert dict(data.sizes) == {"site": 20, "frequency": 12, "mode": 2}
    assert data.phase.count() == data.phase_error.count() == 470
    assert data.distance.max() == 230_800
    first = data.isel(site=0, frequency=-1)
    assert_allclose([*first.apparent_resistivity, *first.phase], [32.58, 63.64, 36.0, 180 - 139.8], rtol=2e-3)


def changed(path, *pairs):
    content = path.read_bytes()
    for old, new in pairs:
        assert old in content
        content = content.replace(old, new, 1)
    return content


def test_avg_errors_skip_flags_and_gaps(dialects):
    with pytest.warns(gw.GeowbWarning, match="skip flag"):
        data = gw.read_mt(changed(dialects / "tf_avg.avg", (b"2,  0.25,      3.3762E-02, 2.8986E-03", b"2, .25, *, *")))
    assert_allclose(data.phase_error.sel(mode="te", frequency=0.25), np.degrees(0.1209))
    assert data.phase.sel(frequency=0.03125).isnull().values.tolist() == [[True, False]]


def test_xml_without_optional_metadata_and_with_frequencies(dialects):
    text = (dialects / "NMX20.xml").read_text()
    usual = gw.read_mt(text.encode(), tipper=True)
    bare = re.sub(r"<(Attachment|Provenance|Copyright|SiteLayout)>.*?</\1>", "", text, flags=re.DOTALL)
    in_hz = re.sub(
        r'<Period value="(\S+)" units="secs"', lambda m: f'<Period value="{1 / float(m[1])}" units="Hz"', text
    )
    for other in (bare, in_hz):
        assert gw.read_mt(other.encode(), tipper=True).identical(usual)


def test_xml_gaps_names_and_axes(dialects):
    edits = [
        (b"3.143284e+00 1.101737e+00", b"0 0"),
        (b"9.073394e-04", b"0"),
        (b"<Id>NMX20</Id>", "<Id>Győr-1 &amp; 2</Id>".encode()),
        (b">orthogonal<", b">sitelayout<"),
    ]
    top = gw.read_mt(changed(dialects / "NMX20.xml", *edits)).isel(site=0, frequency=0)
    assert (top.site, top.rotation) == ("Győr-1 & 2", 9.1)
    assert top.phase.isnull().values.tolist() == [True, False]
    assert top.phase_error.isnull().all()


def test_zmm_axes_are_those_of_the_sensors_and_the_declination(dialects):
    turns = [(b"%d %8.2f" % (at, old), b"%d %8.2f" % (at, old + 20)) for at, old in ((1, 0), (2, 90), (4, 0), (5, 90))]
    usual, turned = gw.read_mt(dialects / "tf_zmm.zmm"), gw.read_mt(changed(dialects / "tf_zmm.zmm", *turns))
    assert_allclose(turned.rotation, 33.1)
    assert_allclose(turned.phase, usual.phase, atol=1e-3)


def test_j_in_ohm_with_a_frequency_for_a_period():
    def rows(sign):
        return "".join(
            f"{period} {sign * size} {sign * size} 1e-4 1\n" for period, size in ((-100.0, 0.19869), (1.0, 0.019869))
        )

    text = f">AZIMUTH = 15\n>LATITUDE = 50\n>LONGITUDE = -100\nSite-7\nZXY S.I.\n2\n{rows(1)}ZYX S.I.\n2\n{rows(-1)}"
    data = gw.read_mt(text.encode())
    assert (data.site, data.latitude, data.frequency.values.tolist()) == ("Site-7", 50, [100, 1])
    assert_allclose(data.apparent_resistivity, 100, rtol=1e-4)
    assert_allclose(data.rotation, 15)


@pytest.mark.parametrize("name", ["NMX20.xml", "tf_zmm.zmm", "tf_jfile.j", "tf_avg.avg"])
@pytest.mark.parametrize("share", [0.01, 0.5, 0.99])
def test_other_formats_cut_short_are_refused(dialects, name, share):
    content = (dialects / name).read_bytes()
    with pytest.raises(gw.GeowbError, match=f"{name} is not a whole"):
        gw.read_mt({"name": name, "content": content[: int(share * len(content))]})
