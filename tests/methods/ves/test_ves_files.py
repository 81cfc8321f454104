"""Field sheets, profiles and meters' exports, all made over ground of 100 ohm m."""

import contextlib
import re
import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from table_forms import workbook

import geowb as gw


def read(text, **keywords):
    return gw.read_ves(text.encode(), **keywords)


def ohms(a, b, m, n):
    """Return V/I for electrodes at these positions or points, of which None is remote."""

    def potential(source, place):
        return 0 if source is None or place is None else 100 / (2 * np.pi * np.linalg.norm(np.subtract(source, place)))

    return potential(a, m) - potential(a, n) - potential(b, m) + potential(b, n)


def assert_uniform(data, count):
    assert data.apparent_resistivity.count() == count
    assert_allclose(data.apparent_resistivity.fillna(100), 100, rtol=1e-3)


@pytest.mark.parametrize(
    "header",
    [
        "AB/2;MN/2;Tensión (mV);Corriente (mA)",
        "AB/2;MN/2;Différence de potentiel (mV);Intensité (mA)",
        "AB/2;MN/2;Spannung in mV;Stromstaerke in mA",
        "AB/2;MN/2;Tensão (mV);Corrente (mA)",
        "AB/2;MN/2;Feszültség [mV];Áramerősség [mA]",
    ],
)
def test_other_languages(header):
    assert_uniform(read(f"{header}\n3;1;79,58;10\n6;2;39,79;10\n"), 2)


@pytest.mark.parametrize(
    "name", ["Résistivité apparente", "scheinbarer spezifischer Widerstand", "Látszólagos fajlagos ellenállás"]
)
def test_resistivity_in_other_languages(name):
    assert_uniform(read(f"AB/2;MN/2;{name}\n3;1;100\n6;2;100\n"), 2)


def test_units_row_by_row():
    assert_uniform(
        read("AB/2;MN/2;I;I_unit;V;V_unit\n2;0.5;100;mA;0.849;V\n5;0.5;100;mA;128.6;mV\n60;0.5;0.1;A;884;uV\n"), 3
    )


@pytest.mark.parametrize(
    "text",
    [
        "a,R1 (ohms),R2 (ohms)\n1,15.8,16.03\n2,7.9,8.015\n",
        "a,R1,R2,R3\n1,15.8,16.03,\n2,7.9,-8.015,7.958\n",
        "a,V1 (mV),I1 (mA),V2 (mV),I2 (mA)\n1,158,10,320.6,20\n2,79,10,160.3,20\n",
    ],
)
def test_repeats_are_averaged(text):
    assert_uniform(read(text), 2)


def test_repeats_that_disagree():
    text = "a,R1,R2\n1,15.915,40\n2,7.958,20\n"
    with pytest.warns(gw.GeowbWarning, match="repeats disagree in rows 2-3"):
        read(text)
    assert_uniform(read(text, columns={"resistance": "R1"}), 2)


def test_soundings_one_below_another():
    one, other = "1,10\n2,11\n5,12\n", "1,20\n2,21\n5,22\n"
    with pytest.warns(gw.GeowbWarning, match="start again in row 6.*'# VES 2'"):
        read(f"a,rho\n{one}\n{other}")
    for mark in ("# ", ""):
        data = read(f"{mark}VES 1\na,rho\n{one}{mark}VES 2\n{other}")
        assert data.sounding.values.tolist() == ["VES 1", "VES 2"]
        assert_allclose(data.apparent_resistivity, [[10, 11, 12], [20, 21, 22]])
    with pytest.warns(gw.GeowbWarning, match="Comments part the data"):
        assert read(f"a,rho\n{one}# after lunch\n10,13\n20,14\n").sizes["reading"] == 5


@pytest.mark.parametrize("centres", [(15, 515), (0, 3, 40), (10, 12)])
def test_each_midpoint_of_a_table_is_a_sounding(centres):
    rows = [f"{at - half},{at + half},{at - 5},{at + 5},{at + half}\n" for at in centres for half in (15, 30, 50)]
    data = read("A,B,M,N,Rho (Ohm.m)\n" + "".join(rows))
    assert_allclose(data.distance, centres)
    assert_allclose(data.apparent_resistivity, np.add.outer(centres, [15, 30, 50]))


def test_labels_do_not_hide_a_change_of_midpoint():
    rows = [f"{at - half},{at + half},{at - 5},{at + 5},100\n" for at in (0, 500, 900) for half in (15, 30)]
    text = "Site,A,B,M,N,rho\n" + "".join(f"{site},{row}" for site, row in zip("PPPPQQ", rows, strict=True))
    with pytest.warns(gw.GeowbWarning, match="rows 2-5 have different midpoints"):
        read(text)
    for data in (read(text, columns={"sounding": None, "distance": None}), read(text.replace("Q", "P"))):
        assert_allclose(data.distance, [0, 500, 900])


def test_long_names_with_their_symbols():
    header = "Electrode spacing (AB/2),Potential electrode MN/2 (m),Geometric factor (K),Resistance (R)"
    data = read(f"{header}\n3,1,12.566,7.958\n6,2,25.133,3.979\n")
    assert_uniform(data, 2)
    assert_allclose([data.ab2, data.mn2], [[3, 6], [1, 2]])


def test_electrode_numbers_need_their_spacing():
    text = "a,b,m,n,r (ohm)\n" + "".join(f"{at},{at + 3},{at + 1},{at + 2},{ohms(0, 15, 5, 10)}\n" for at in (1, 2, 3))
    with pytest.warns(gw.GeowbWarning, match="count from 1.*spacing="):
        read(text)
    assert_uniform(data := read(text, spacing=5), 3)
    assert_allclose(data.distance, [7.5, 12.5, 17.5])
    assert_allclose(read(text, units={"a": "m"}).apparent_resistivity, 20)


def unified(points, readings, names):
    def lines(rows):
        return "".join(" ".join(map(str, row)) + "\n" for row in rows)

    sensors = f"{len(points)}# electrodes\n# x y z\n{lines(points)}"
    return f"{sensors}{len(readings)}# data\n#a b m n {names}\n{lines(readings)}"


LINE = [(2 * at, 0, 0) for at in range(8)]
WENNER = [(at, at + 3, at + 1, at + 2) for at in (1, 2, 3)]
R = ohms(0, 6, 2, 4)


@pytest.mark.parametrize(
    ("names", "values"),
    [
        *((name, [R]) for name in ("r", "rho", "z", "imp", "Rho/Ohm")),
        *((name, [100]) for name in ("rhoa", "Ra", "rho/Ohmm")),
        ("err i ip k r rhoa u valid", [0, 0, 0, 4 * np.pi, R, 0, 0, 1]),
        ("err i k r rhoa u", [0, 0.5, 0, 0, 0, R / 2]),
    ],
)
def test_names_and_zeros_of_the_unified_format(names, values):
    assert_uniform(read(unified(LINE, [(*own, *values) for own in WENNER], names)), 3)


def test_names_that_are_used_for_either_quantity():
    text = unified(LINE, [(*own, R) for own in WENNER], "rs")
    with pytest.warns(gw.GeowbWarning, match="as pyGIMLi takes it"):
        read(text)
    assert_uniform(read(text, columns={"resistance": "rs"}), 3)
    text = unified([(at, 0, 0) for at in range(10)], [(1, 4, 2, 3, 100), (1, 10, 4, 7, 100)], "rho")
    with pytest.warns(gw.GeowbWarning, match="taken as a resistance"):
        read(text)
    assert_uniform(read(text, columns={"apparent_resistivity": "rho"}), 2)


def test_electrodes_that_have_only_x():
    assert_uniform(read(f"4\n1\n3\n5\n7\n1\n# a b m n r\n1 4 2 3 {R}\n"), 1)


def test_electrodes_on_two_lines():
    points = [(2 * at, y, 0) for y in (0, 3) for at in range(4)]
    assert_uniform(read(unified(points, [(1, 4, 2, 3, R)], "r")), 1)
    with pytest.raises(gw.GeowbError, match="several lines"):
        read(unified(points, [(1, 4, 2, 3, R), (5, 8, 6, 7, R)], "r"))
    with pytest.raises(gw.GeowbError, match="not on one line"):
        read("xA,yA,xB,yB,xM,yM,xN,yN,R\n0,0,6,0,2,0,4,0,8\n0,3,6,3,2,3,4,3,8\n")


def test_electrodes_in_boreholes():
    points = [(x, 0, -depth) for x in (0, 5) for depth in range(4)]
    with pytest.raises(gw.GeowbError, match="boreholes"):
        read(unified(points, [(1, 5, 2, 6, 1), (3, 7, 4, 8, 1)], "r"))


def test_a_slanting_line_with_a_distant_electrode():
    points = [(3 * at, 4 * at, 0) for at in range(6)] + [(-400, 300, 0)]
    readings = [(at, 7, at + 1, at + 2) for at in (1, 2, 3)]
    data = read(unified(points, [(*own, ohms(*(points[at - 1] for at in own))) for own in readings], "r"))
    assert_uniform(data, 3)
    assert np.isinf(data.b).all()


# dipole-dipole, with electrodes every 5 m
ARRAYS = [(a, a + 5, a + 5 + gap, a + 10 + gap) for gap in (5, 10) for a in (0, 5, 10)]


def each(template, scale=1):
    rows = (
        template.format(
            *(place * scale for place in own),
            *(place // 5 + 1 for place in own),
            r=ohms(*own),
            mv=200 * ohms(*own),
            at=at + 1,
        )
        for at, own in enumerate(ARRAYS)
    )
    return "".join(row + "\n" for row in rows)


STING = "Advanced Geosciences, Inc. SuperSting R1 Type: 3D\nFirmware version: 1 Records: 6\nUnit: {}\n"
STING_ROW = "{at},USER,20240102,10:00,{r:.5E},3,200,RHO,L1,{0:.5E},0,0,{1:.5E},0,0,{2:.5E},0,0,{3:.5E},0,0,Ch=1"
EXPORTS = {
    "Prosys": "\tEl-array\tSpa.1\tSpa.2\tSpa.3\tSpa.4\tRho \tDev.\t M  \tSp  \tVp  \tIn  \n"
    + each("\tDipole Dipole\t{0}\t{1}\t{2}\t{3}\t100.00\t0.0\t1.5\t-9.1\t{mv:.3f}\t200.000"),
    "Prosys in blanks": "El-array Spa.1 Spa.2 Spa.3 Spa.4 Rho Dev. M Sp Vp In Date\n"
    + each("Mixed / non conventional {0} {1} {2} {3} 100.00 0.0 1.5 -9.1 {mv:.3f} 200.000 1/2/2024 9:00:00 AM"),
    "Prosys III": "El-array,xA (m),xB (m),xM (m),xN (m),Global xA (m),Dev. Rho (%),M (mV/V),VMN (mV),IAB (mA),Name\n"
    + each("Dipole Dipole,{0},{1},{2},{3},7,0,1.5,{mv:.4f},200,L1"),
    "Terrameter LS": "Filename: a.txt\nSub array code: 3\n\nN\tTime\tA(x)\tA(y)\tB(x)\tB(y)\tM(x)\tM(y)\t"
    + "N(x)\tN(y)\tA(adr)\tVout(V)\tR(Ohm)\tVar(%)\tApp.R(Ohmm)\tCycles\t\n"
    + each("{at}\t2024-01-02 10:00:00\t{0}\t1\t{1}\t1\t{2}\t1\t{3}\t1\t{4}\t50\t{r:.5f}\t0.0\t100.0\t2\t")
    + "-" * 40
    + "\nElectrode test\n0.0\t0.0\t150\tOK\n",
    "AMP": "Filename: a.s4k\nRows header/data/topography: 4 6 0\nCo-ordinate type: XYZ:1\n"
    + "No. Time A(x) B(x) M(x) N(x) I(mA) Voltage(V) Res.(ohmm) Error(%)\n"
    + each("{at} 12 {0} {1} {2} {3} 1000 {r:.6f} {r:.6f} 0.1"),
    "SuperSting": STING.format("meter") + each(STING_ROW.replace("RHO", "1.0E+02")),
    "SuperSting in feet": STING.format("feet") + each(STING_ROW.replace("RHO", "328.084"), 1 / 0.3048),
    "Lippmann": "".join(f"* Electrode [{at + 1:3}] x y z (m) = {5 * at},000 0,000 0,000\n" for at in range(8))
    + "* Count = 6\n* num A B M N I U dU rho phi n\n* mA mV % Ohmm mrad -\n"
    + each("{at} {4} {5} {6} {7} 200,0 {mv:.4f} 0,0 100,000 1,0 2").replace(".", ","),
    "Res2DInv": "Line 1\n5.0\n3\n6\n0\n0\n"
    + "".join(f"{a},5.0,{n},100.0\n" for n in (1, 2) for a in (0, 5, 10))
    + "0\n0\n",
    "Res2DInv with IP": "Line 1\n5.0\n3\n6\n1\n1\nChargeability\nmV/V\n0.1,1.0\n"
    + "".join(f"{a + 5 + 2.5 * n} 5.0 {n} 100.0 3.5\n" for n in (1, 2) for a in (0, 5, 10))
    + "0\n",
    "Res2DInv general": "Line 1\n5.0\n11\n0\nType of measurement (0=app.resistivity,1=resistance)\n1\n6\n2\n0\n"
    + each("4 {0} 0 {1} 0 {2} 0 {3} 0 {r:.6f}")
    + "0\n0\n",
}


@pytest.mark.parametrize("name", EXPORTS)
def test_exports_give_the_same_soundings(name):
    data = read(EXPORTS[name])
    assert_uniform(data, 6)
    assert_allclose(data.distance, [7.5, 11.25, 16.25, 20], rtol=1e-4)
    assert_allclose(np.sort(np.abs(data.m + data.n - data.a - data.b).values / 2)[[0, -1]], [10, 15], rtol=1e-4)


def with_decimal_commas(text, separator):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(separator, ";"))


@pytest.mark.parametrize("name", EXPORTS)
def test_exports_saved_again(name):
    text = EXPORTS[name]
    forms = [
        text.encode("utf-16"),
        text.encode("utf-8-sig"),
        *(text.replace("\n", end).encode() for end in ("\r\n", "\r")),
    ]
    if name not in ("Lippmann", "AMP", "Prosys in blanks", "Res2DInv with IP", "Res2DInv general"):
        separator = "\t" if "\t" in text else ","
        forms += [text.replace(separator, other).encode() for other in ";\t"]
        forms.append(with_decimal_commas(text, separator).encode())
    for form in forms:
        xr.testing.assert_allclose(gw.read_ves(form), read(text))


def test_an_export_that_was_edited():
    rows = [line.split(",") for line in EXPORTS["Prosys III"].splitlines()]
    assert_uniform(read("".join(",".join(row[::-1]) + "\n" for row in rows)), 6)
    with pytest.warns(gw.GeowbWarning, match="no part of the table: row 8"):
        assert_uniform(read(EXPORTS["Prosys III"] + "Total,30,60,105,135,42,0,9,-1,1200,\n"), 6)
    assert_uniform(read(EXPORTS["Res2DInv"].removesuffix("\n0\n0\n")), 6)


def test_an_export_in_a_workbook():
    rows = [line.split(",") for line in EXPORTS["Prosys III"].splitlines()]
    book = workbook(("North", rows[:4]), ("South", rows))
    with pytest.raises(gw.GeowbError, match="table='South'"):
        gw.read_ves(book)
    assert_uniform(gw.read_ves(book, table="South"), 6)


def test_a_syscal_sounding_of_half_spacings():
    text = "Spa.1,Spa.2,Spa.3,Spa.4,Rho,M\n3,1,0,0,100,2\n6,1,0,0,100,2\n"
    with pytest.raises(gw.GeowbError, match=re.escape("columns={'ab2': 'Spa.1', 'mn2': 'Spa.2'}")):
        read(text)
    assert_allclose(read(text, columns={"ab2": "Spa.1", "mn2": "Spa.2"}).ab2, [3, 6])


def test_a_remote_electrode_written_as_a_large_number():
    data = read(
        "Spa.1,Spa.2,Spa.3,Spa.4,Vp,In\n"
        + "".join(f"0,9999999,{m},{m + 5},{ohms(0, None, m, m + 5)},1\n" for m in (5, 10))
    )
    assert_uniform(data, 2)
    assert np.isinf(data.b).all()


@pytest.mark.parametrize(
    ("code", "row", "gaps"),
    [
        (1, "0 2", [2, 4, 4, 2]),
        (2, "0 2", [2, np.inf, np.inf, np.inf]),
        (4, "0 2", [2, 4, 4, 6]),
        (5, "0 2", [2, 6, 2, 2]),
        (6, "0 2 3", [6, 8, np.inf, np.inf]),
        (6, "0 2 -3", [6, 8, np.inf, np.inf]),
        (7, "0 2 3", [6, 8, 8, 6]),
    ],
)
def test_the_arrays_of_res2dinv(code, row, gaps):
    data = read(f"Title\n2\n{code}\n1\n0\n0\n{row} 100\n0\n")
    a, b, m, n = (
        (data[name].item() for name in "abmn")
        if "a" in data.coords
        else (-data.ab2.item(), data.ab2.item(), -data.mn2.item(), data.mn2.item())
    )
    assert_allclose(np.nan_to_num(np.abs([a - m, a - n, b - m, b - n]), nan=np.inf, posinf=np.inf), gaps)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n6\n", "\n5\n", "more readings follow"),
        ("\n6\n", "\n7\n", "number 7 of the 7"),
        ("\n3\n", "\n12\n", "boreholes"),
    ],
)
def test_res2dinv_files_that_cannot_be_read(old, new, message):
    with pytest.raises(gw.GeowbError, match=message):
        read(EXPORTS["Res2DInv"].replace(old, new))


def test_res2dinv_with_remote_electrodes():
    remote = "Remote electrodes included\nC2\n-25.0,10.0,0.0\nP2\n60.0,0.0,0.0\nExact Geometric factor used\n"
    with pytest.warns(gw.GeowbWarning, match="infinitely far"):
        data = read(f"Title\n1.0\n2\n{remote}2\n1\n0\n0.5 1.0 100\n1.5 1.0 100\n0\n")
    assert_uniform(data, 2)
    assert_allclose(data.distance, [0.5, 1.5])


SAMPLES = {**EXPORTS, "unified": unified(LINE, [(*own, f"{R:.5f}", 1) for own in WENNER], "r valid")}


@pytest.mark.parametrize("name", SAMPLES)
@given(where=st.floats(0.01, 1))
def test_a_cut_file_gives_right_readings_or_our_error(name, where):
    with warnings.catch_warnings(), contextlib.suppress(gw.GeowbError):
        warnings.simplefilter("ignore", gw.GeowbWarning)
        data = read(SAMPLES[name][: int(where * len(SAMPLES[name]))])
        assert_allclose(data.apparent_resistivity.fillna(100), 100, rtol=1e-3)


@pytest.mark.parametrize("name", SAMPLES)
@given(
    edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.text('0149.,;-e \t\n"#*', max_size=4)), max_size=3)
)
def test_a_garbled_file_raises_only_our_error(name, edits):
    text = SAMPLES[name]
    for where, length, typed in edits:
        at = int(where * len(text))
        text = text[:at] + typed + text[at + length :]
    with warnings.catch_warnings(), contextlib.suppress(gw.GeowbError):
        warnings.simplefilter("ignore", gw.GeowbWarning)
        values = read(text).apparent_resistivity.fillna(1)
        assert (values > 0).all() and np.isfinite(values).all()


@pytest.mark.parametrize(
    ("text", "hint", "keywords"),
    [
        (
            "a,n,rho\n5,1,100\n5,2,100\n",
            "'dipole': 'a', 'separation': 'n'",
            {"columns": {"dipole": "a", "separation": "n"}},
        ),
        ("a,V (mV),I\n1,159.15,10\n2,79.58,10\n", "'current': 'mA'", {"units": {"voltage": "mV", "current": "mA"}}),
        ("AB/2,MN/2,rho\n2,,100\n4,,100\n", "'mn2': None", {"columns": {"mn2": None}}),
        ("a,rho,error (%)\n1,100,0\n2,100,0\n", "_error': None", {"columns": {"apparent_resistivity_error": None}}),
        ("a,rho,rel. error\n1,100,3\n2,100,3\n", "'%'", {"units": {"apparent_resistivity_error": "%"}}),
        ("dipole,step,rho\n5,1,100\n5,2,100\n", "'separation'", {"columns": {"separation": "step"}}),
        ("A,B,M,far,rho\n0,9,3,6,100\n-3,12,3,6,100\n", "no electrode N", {"columns": {"n": "far"}}),
        ("a,Farm\n1,100\n2,100\n", "'apparent_resistivity': header", {"columns": {"apparent_resistivity": "Farm"}}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*ideal Schlumberger")
def test_the_hint_of_a_refusal_works(text, hint, keywords):
    with pytest.raises(gw.GeowbError, match=re.escape(hint)):
        read(text)
    assert_uniform(read(text, **keywords), 2)
