"""Files that other programs write: each kind of fault with the file that showed it, and with a second of our own."""

import contextlib
import gzip
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from edi_files import edi, impedance_blocks, seen_from, spectra_edi, tensor
from hypothesis import given, settings
from hypothesis import strategies as st
from mt_files import OHM, TIPPER, TRUTH, avg, fixed_avg, j_file, measured, modem, mt2ddata, tipper_blocks, xml, zmm
from numpy.testing import assert_allclose

import geowb as gw
from geowb.io import limits

FAULTS = Path(__file__).parent / "faults"
ONES = np.ones(4)
FILES = {
    "s.zmm": zmm(),
    "s.xml": xml(),
    "s.j": j_file(),
    "rho.j": j_file(kinds="R"),
    "s.avg": avg(),
    "fixed.avg": fixed_avg(),
    "modem.dat": modem(),
    "mt2d.dat": mt2ddata(),
}


def read(content, note="", reader=gw.read_mt, **keywords):
    """Read a file, which must warn of `note` if one is given, and of nothing otherwise."""
    with warnings.catch_warnings(action="ignore" if note else "error", category=gw.GeowbWarning):
        data = reader(content.encode() if isinstance(content, str) else content, **keywords)
    assert not note or re.search(note, data.attrs["notes"])
    return data


def assert_is_truth(data):
    assert_allclose(data.apparent_resistivity / [100, 10], 1, rtol=1e-3)
    assert_allclose(data.phase - [60, 30], 0, atol=0.03)


@pytest.mark.parametrize(
    ("name", "note", "keywords", "resistivity"),
    [
        ("skipped_row.avg", "skip flag", {}, [100, np.nan, 100]),
        ("rejected_row.j", "negative weight", {}, [100, np.nan, 100]),
        ("skewed_dipoles.zmm", "", {}, [100] * 4),
        ("dipoles_turned.edi", "corrected for", {"strike": 0}, [100] * 3),
        ("in_ohm.j", "", {}, [100] * 3),
        ("in_ohm.edi", "", {"units": {"impedance": "ohm"}}, [100] * 4),
        ("padding_row.edi", "", {}, [100] * 3),
        ("no_position.j", "", {}, [100] * 4),
        ("channel_gap.zmm", "", {}, [100] * 4),
        ("wide_headers.csv", "", {"reader": gw.read_mt_table, "units": {"impedance": "mV/km/nT"}}, [100] * 2),
    ],
)
def test_resistivities_of_files_that_were_misread(name, note, keywords, resistivity):
    data = read(FAULTS / name, note, **keywords)
    assert_allclose(data.apparent_resistivity[0].T, [resistivity, resistivity], rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "note", "error"),
    [
        ("spectra_avgf", "", 10),
        ("error_in_decades", "log10", 11.51),
        ("rho_variance", "", 10),
        ("long_comment", "", 10),
    ],
)
def test_errors_of_files_that_were_misread(name, note, error):
    assert_allclose(read(FAULTS / f"{name}.edi", note).apparent_resistivity_error.sel(mode="te"), error, rtol=1e-3)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_every_format_in_any_encoding(name, encoding, newline):
    content = FILES[name].replace("\n", newline).encode(encoding)
    data = read(content, "places on the line" * (name == "fixed.avg"))
    assert_is_truth(data)
    assert data.frequency.values.tolist() == [100, 10, 1, 0.1]


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(
    "save",
    [
        lambda text: re.sub(" +", "\t", text),
        lambda text: re.sub(r"(?<=\d) +(?=[-\d])", ",", text),
        lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";")),
        lambda text: text.replace("\n", "  \n\n"),
        str.rstrip,
    ],
    ids=["tabs", "commas", "decimal commas", "blank lines", "no last line end"],
)
def test_other_separators_give_the_same_data_or_a_refusal(name, save):
    with warnings.catch_warnings(action="ignore", category=gw.GeowbWarning), contextlib.suppress(gw.GeowbError):
        assert_is_truth(gw.read_mt({"name": name, "content": save(FILES[name]).encode()}))


@pytest.mark.parametrize("write", [zmm, xml])
@pytest.mark.parametrize(
    ("magnetic", "electric"), [((20, 110), (20, 110)), ((0, 90), (35, 100)), ((10, 80), (-5, 265))]
)
def test_each_sensor_has_its_own_azimuth(write, magnetic, electric):
    content = write(TRUTH, magnetic, electric)
    assert_allclose(read(content).rotation, magnetic[0])
    assert_is_truth(read(content, strike=0))


def test_zmm_declination_tipper_and_errors():
    z = read(zmm(magnetic=(10, 80), declination=5), reader=gw.read_impedance, strike=5)
    assert_allclose(z.tipper[0], TIPPER, atol=1e-5)
    assert (z.site, z.latitude, z.longitude) == ("s1", 47, -19)
    assert_allclose(read(zmm(), reader=gw.read_impedance).impedance_error, 0.1 * OHM)


def layout(hx, hy, ex, ey):
    ends = [f"X=0 Y=0 X2={50 * np.cos(np.radians(at)):.3f} Y2={50 * np.sin(np.radians(at)):.3f}" for at in (ex, ey)]
    return (
        f">HMEAS CHTYPE=HX AZM={hx}\n>HMEAS CHTYPE=HY AZM={hy}\n>EMEAS CHTYPE=EX {ends[0]}\n>EMEAS CHTYPE=EY {ends[1]}"
    )


@pytest.mark.parametrize("sensors", [(0, 90, 20, 125), (25, 115, 0, 90)])
def test_edi_in_the_axes_of_its_sensors(sensors):
    blocks = impedance_blocks(measured(TRUTH, sensors[:2], sensors[2:]))
    content = edi(blocks, layout=layout(*sensors), ZROT=0 * ONES)
    assert_is_truth(read(content.replace(b" //", b" ROT=NONE //"), "corrected for", strike=0))
    assert_allclose(read(content).rotation, 0)  # a block of angles says that the program has rotated them


def test_dipoles_listed_north_and_east_though_the_layout_is_turned():
    assert_allclose(read(FAULTS / "rot_none.edi", "dipoles along HX").rotation, 30)
    content = edi(impedance_blocks(seen_from(TRUTH, 40)), layout=layout(40, 130, 0, 90))
    assert_is_truth(read(content, "dipoles along HX", strike=0))


def test_a_tipper_in_axes_of_its_own():
    blocks = tipper_blocks(TIPPER @ np.array([[0, -1], [1, 0]])) | {"TROT": 90 * ONES, "ZROT": 0 * ONES}
    assert_allclose(read(edi(**blocks), reader=gw.read_impedance).tipper[0], TIPPER, atol=1e-9)
    assert read(edi(**tipper_blocks(0 * TIPPER)), reader=gw.read_impedance).tipper.isnull().all()
    assert read(edi(TXR=ONES), "tipper was left out").phase.notnull().all()


def test_averages_in_frequency_count_unless_they_repeat_those_in_time():
    fields = np.random.default_rng(0).normal(size=(2, 4, 20, 2)) @ [1, 1j]
    content = spectra_edi(fields, ["EX", "EY", "HX", "HY"]).replace(b"AVGT=20", b"AVGT=30", 1)
    forms = content, content.replace(b"AVGT", b"AVGF=4 AVGT"), re.sub(rb"AVGT=(\d+)", rb"AVGT=\1 AVGF=\1", content)
    with warnings.catch_warnings(action="ignore", category=gw.GeowbWarning):
        plain, fourfold, repeated = (gw.read_mt(each).phase_error for each in forms)
    assert_allclose([2 * fourfold, repeated], [plain, plain])


@pytest.mark.parametrize(
    ("stated", "note", "error"),
    [
        (0.1, "as errors of log10", 0.1 * np.log(10) * np.array([1, 3, 10, 30])),
        (0.02 * np.array([1, 3, 10, 30]), "as ohm m", None),
        (2.0, "as ohm m", None),
    ],
)
def test_resistivity_errors_with_no_phase_errors_to_compare(stated, note, error):
    data = read(edi({"RHOXY": [1, 3, 10, 30], "RHOXY.ERR": stated * ONES}), note)
    assert_allclose(data.apparent_resistivity_error[0, :, 0], stated if error is None else error)


def test_variances_of_parts_empty_blocks_comments_and_padding():
    blocks = impedance_blocks(tensor(frequency=[999, 10, 1, 0.1]) * np.array([np.nan, 1, 1, 1])[:, None, None])
    blocks |= {"ZXY.VAR": [], "ZXYR.VAR": 4 * ONES, "ZXYI.VAR": 4 * ONES, "TXR.EXP": []}
    content = edi(blocks, [999, 10, 1, 0.1]).replace(b">ZYXR", b">!three\nlines of\n1 2 3 comment!\n>ZYXR")
    z = read(content, reader=gw.read_impedance)
    assert z.frequency.values.tolist() == [10, 1, 0.1]
    assert_allclose(z.impedance_error[0, :, 0, 1], 2 * OHM)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (edi(impedance_blocks(TRUTH * OHM, 1e-12), head="UNITS=Ohm"), ""),
        (edi(impedance_blocks(TRUTH * OHM, 1e-12), RHOXY=100 * ONES), "S.I. units"),
        (j_file(label="SI units (ohms)", scale=OHM), ""),
        (j_file(label="", kinds="ZR", scale=OHM), "S.I. units"),
        (xml(TRUTH.conj() * 1e3, units="[V/m]/[T]", sign="-"), ""),
        (modem(TRUTH.conj() * 1e3, "-", "[V/m]/[T]"), ""),
    ],
    ids=range(6),
)
def test_units_and_signs_that_the_file_states(content, note):
    assert_is_truth(read(content, note))


@pytest.mark.parametrize(
    "content",
    [FAULTS / "in_ohm.edi", j_file(scale=OHM), j_file(label="S.I."), modem(units="Ohm"), xml(units="furlongs")],
    ids=range(5),
)
def test_the_hint_for_a_wrong_unit_works(content):
    try:
        message = read(content, "units=").attrs["notes"]
    except gw.GeowbError as error:
        message = str(error)
    unit = re.search(r"units=\{'impedance': '(.*?)'\}", message)[1]
    assert_allclose(read(content, units={"impedance": unit}).apparent_resistivity.sel(mode="te"), 100, rtol=1e-3)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (edi(impedance_blocks(tensor([100, 100, 1e6, 100]))), "thousandfold"),
        (edi(impedance_blocks(TRUTH, 1e6)), "larger than their values"),
        (edi({"RHOXY": 1e-4 * ONES}), "in another unit"),
    ],
    ids=range(3),
)
def test_what_makes_no_sense_is_warned_of(content, note):
    with pytest.warns(gw.GeowbWarning, match=note):
        gw.read_mt(content)


@pytest.mark.parametrize(
    "content", [FAULTS / "distorted.edi", edi(impedance_blocks([[1, -2], [-2, 1]] @ tensor()))], ids=range(2)
)
def test_phases_out_of_quadrant_after_rotating(content):
    read(content)
    with pytest.warns(gw.GeowbWarning, match="outside 0 to 90"):
        gw.read_mt(content, strike=45)


def test_xml_variances_are_complex_unless_the_covariances_show_the_older_kind():
    older = (
        '<Z.RESIDCOV><value output="Ex" input="Ex">0.02 0</value></Z.RESIDCOV>'
        '<Z.INVSIGCOV><value output="Hy" input="Hy">2 0</value></Z.INVSIGCOV>'
    )
    for covariance, variance in (("", 0.01), (older, 0.02)):
        z = read(xml(covariance=covariance), reader=gw.read_impedance)
        assert_allclose((z.impedance_error / OHM) ** 2, variance)
    assert_allclose(z.elevation, 30.48)


def test_j_resistivities_alone_with_rejections():
    lines = j_file(kinds="R").split("\n")
    at = lines.index("RXY")
    lines[at + 2] = lines[at + 2].removesuffix("1.00000E+00") + "-1"
    lines[at + 3] = lines[at + 3].replace(" ", " -", 1)
    site = read("\n".join(lines), "rejects").sel(site="s1", mode="te")
    assert_allclose(site.apparent_resistivity_error, [10, np.nan, 10, 10], rtol=1e-3)
    assert_allclose(site.phase_error, [np.nan, np.nan, 3, 3])


def test_j_errors_are_shared_between_the_parts_if_its_phases_say_so():
    text = j_file(tensor(), kinds="ZR")
    assert_allclose(read(text).phase_error, 2.865, rtol=1e-3)
    halved = text.replace("4.80000E+01 4.20000E+01", "4.70000E+01 4.30000E+01")
    halved = halved.replace("-1.32000E+02 -1.38000E+02", "-1.33000E+02 -1.37000E+02")
    assert_allclose(read(halved).phase_error, 2.865 / np.sqrt(2), rtol=1e-3)


def test_csamt_in_fixed_columns():
    text = (
        fixed_avg(amps=8)
        .replace("ExHy  8.00  1.0000e+02", "ExHy  8.00" + " " * 12, 1)
        .replace(" 2   150.0", " 1   150.0", 1)
    )
    data = read(text, "(?s)near field.*skip flag|skip flag.*near field")
    assert (data.site.values.tolist(), data.distance.values.tolist()) == (["100", "150"], [100, 150])
    assert data.apparent_resistivity.isnull().values[:, 0, 0].all()
    assert data.phase.count() == 15
    assert_allclose(data.phase_error.max(), np.degrees(0.05))
    assert read(fixed_avg(stations=(1, 2))).distance.isnull().all()  # 1 m apart, with dipoles of 50 m


def test_csamt_with_keywords_weights_and_feet():
    header = "$Rx.Cmp=ExHy\nZ.mwgt,Z.pwgt,Freq,Z.phz,ARes.mag\n"
    text = "$Survey.Type=CSAMT\n$Unit.Length=ft\n$Unit.Phase=deg\n" + "".join(
        f"$Rx.GdpStn={at}\n$Rx.Stn={100 * at}\n{header}1,1,8,40,50\n0,1,16,41,60\n1,0,32,42,70\n" for at in (1, 2)
    )
    data = read(text, "near field").sel(mode="te")
    assert_allclose(data.distance, [30.48, 60.96])
    assert_allclose([data.apparent_resistivity[1], data.phase[1]], [[70, np.nan, 50], [np.nan, 41, 40]])


def test_the_negative_phases_of_a_near_field_keep_their_sign():
    data = read(fixed_avg(tensor(phases=(-20, -20)), amps=5), "outside 0 to 90")
    assert_allclose(data.phase.sel(mode="te"), -20, atol=0.01)


def test_modem_axes_places_and_data_that_are_switched_off():
    data = read(modem(seen_from(TRUTH, 50), angle=30, ending=" 20.0"), strike=0)
    assert_is_truth(data)
    assert_allclose([*data.distance, data.attrs["profile_azimuth"]], [0, 1000, 120])
    assert read(modem().replace("1.00000E-01\n", "1.00000E+12\n", 2), "switches off").phase.count() == 15
    predicted = read(modem().replace("1.00000E-01\n", "2.00000E+15\n"))
    assert (predicted.phase.count(), predicted.phase_error.count()) == (16, 0)


def test_modem_resistivities_and_a_block_that_is_not_read():
    header = "# a\n# b\n+ MT\n> {}\n> exp(-i\\omega t)\n> []\n> 0\n> 0 0\n> 1 1\n"
    rows = "".join(f"1.0 a 47.0 19.0 0.0 0.0 0.0 {each} 2.0\n" for each in ("RHOXY 50.0", "PHSXY -40.0", "PHSYX 130.0"))
    text = header.format("Off_Diagonal_Rho_Phase") + rows + header.format("Phase_Tensor") + "1.0 a 0 0 0 0 0 PTXX 1 1\n"
    site = read(text, "'Phase_Tensor' were not read").squeeze()
    assert_allclose([*site.apparent_resistivity, *site.phase], [50, np.nan, 40, 50])


@pytest.mark.parametrize(
    "header",
    ["Rho (TE) [ohm m];Phase (TE);Rho (TM);Phase (TM)", "Resistividad aparente xy;Fase xy;Resistividad yx;Fase yx"],
)
def test_tables_with_components_in_brackets_and_in_other_languages(header):
    assert_is_truth(gw.read_mt_table(f"Período;{header}\n1;100;60;10;30\n10;100;60;10;30\n".encode()))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.dat", b"FORMAT:  OCCAM2MTDATA_1.0\nTITLE: x\n", "an Occam2D data file"),
        ("a.dat", b"Format: EMData_2.2\n", "MARE2DEM"),
        ("a.rho", b"# model\n 10 10 5 0 LOGE\n", "a ModEM model"),
        ("a.Z3D", b"GPS\0\1\2\3", "time series"),
        ("a.edi.gz", gzip.compress(edi()), "gzip archive"),
        ("a.xml", b'<?xml version="1.0"?><kml></kml>', "KML"),
        ("a.avg", b"\\ TEMAVG 7.77\n skp Tx Station Freq Cmp\n", "TEM data"),
        ("a.j", b"s1\nRDE\n1\n1 100 45 110 90 48 42 1 1\n", "only 'RDE'"),
        ("a.xml", b'<!DOCTYPE x [<!ENTITY a "b">]><EM_TF>&a;</EM_TF>', "DOCTYPE"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_read_is_named(name, content, message):
    with pytest.raises(gw.GeowbError, match=f"{name}.*{message}"):
        gw.read_mt({"name": name, "content": content})


def test_hints_of_refusals_work():
    cut = modem().rstrip()[:-1]
    with pytest.raises(gw.GeowbError, match="end it with a line break"):
        read(cut)
    assert_is_truth(read(cut + "\n"))
    with pytest.raises(gw.GeowbError, match=r"DOCTYPE.*Remove it"):
        read(xml().replace("<EM_TF>", "<!DOCTYPE EM_TF><EM_TF>"))
    with pytest.raises(gw.GeowbError, match="Pass strike=None"):
        read(mt2ddata(), strike="auto")
    with pytest.raises(gw.GeowbError, match="Leave out tipper=True"):
        read(mt2ddata(), tipper=True)
    assert read(mt2ddata(), strike=None).distance.values.tolist() == [-500, 700]
    with pytest.raises(gw.GeowbError, match=r"units=\{'impedance': 'ohm'\} or 'mV/km/nT'"):
        gw.read_mt_table(FAULTS / "wide_headers.csv")


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("limit", ["FILE_BYTES", "ROWS", "GRID_CELLS"])
def test_size_limits(name, limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(gw.GeowbError, match="which is the limit"):
        read(FILES[name])


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=40)
@given(share=st.floats(0, 1))
def test_a_cut_file_gives_right_values_or_a_refusal(name, share):
    text = FILES[name]
    with warnings.catch_warnings(action="ignore", category=gw.GeowbWarning), contextlib.suppress(gw.GeowbError):
        data = gw.read_mt({"name": name, "content": text[: int(share * len(text))].encode()})
        whole = gw.read_mt(text.encode()).sel(site=data.site, frequency=data.frequency)
        for variable, values in data.items():
            assert_allclose(values, whole[variable].where(values.notnull()).values)


JUNK = st.text(max_size=3) | st.sampled_from(
    ["\n", " ", "-", "e999", "e-320", " nan ", " inf ", "0", "*", ",", ">", "$"]
)


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=40)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), JUNK), min_size=1, max_size=3))
def test_damage_raises_only_our_own_error(name, edits):
    text = FILES[name]
    for share, length, junk in edits:
        at = int(share * len(text))
        text = text[:at] + junk + text[at + length :]
    with warnings.catch_warnings(action="ignore", category=gw.GeowbWarning), contextlib.suppress(gw.GeowbError):
        data = gw.read_mt({"name": name, "content": text.encode()})
        assert not np.isinf(data.to_dataarray()).any()
        assert not (data.drop_vars("phase").to_dataarray() <= 0).any()


def test_phases_in_radians_or_milliradians_are_not_taken_for_degrees():
    with pytest.warns(gw.GeowbWarning, match="may be in radians"):
        gw.mt_data([1, 10], [100, 100], [0.78, 0.8])
    with pytest.raises(gw.GeowbError, match="milliradians"):
        gw.mt_data([1, 10], [100, 100], [780, 800])
    table = b"freq,rho,phase\n1,100,785.4\n10,100,785.4\n"
    with pytest.raises(gw.GeowbError, match="'mrad'"):
        gw.read_mt_table(table)
    assert_allclose(gw.read_mt_table(table, units={"phase": "mrad"}).phase, 45, atol=1e-3)


def test_one_dead_mode_is_warned_of():
    with pytest.warns(gw.GeowbWarning, match="one mode only"):
        gw.mt_data([1, 10], [[1e-3, 50], [1e-3, 50]], 45, modes=["te", "tm"])


def test_a_missing_angle_loses_no_frequency():
    impedance = read(edi(impedance_blocks(TRUTH), ZROT=[20, 1e32, 20, 20]), "taken as 20°", gw.read_impedance)
    data = gw.read_mt(impedance)
    assert data.sizes["frequency"] == 4
    assert_is_truth(data)


def test_electrodes_listed_with_x_and_y_exchanged_do_not_ruin_the_tensor():
    assert_is_truth(read(edi(impedance_blocks(TRUTH), layout=layout(0, 90, 90, 0)), "were ignored"))


def test_an_avg_file_with_a_column_beyond_its_ruler():
    text = fixed_avg().replace("50.0\n", "50.0  0.0000e+0\n").replace("$ ASPACE=  50.0m", "\\$ ASPACE=  50.0ft")
    data = read(text, "in ft")
    assert_is_truth(data)
    assert_allclose(data.distance, [30.48, 45.72])


def test_modem_sites_at_one_place_get_no_distance():
    text = modem().replace(" 1000.0 ", " 0.0 ").replace("Full_Impedance", "TE_Impedance  # a remark")
    assert read(text).distance.isnull().all()
