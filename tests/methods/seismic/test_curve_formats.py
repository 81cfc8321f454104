"""Dispersion curves as Geopsy, Dinver, surf96, MASWaves and people in other languages write them."""

import ast
import contextlib
import gzip
import io
import re
import tarfile

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import geowb as gw
from geowb.errors import collect_warnings
from geowb.methods.seismic.readers import target as target_reader

DINVER2 = """# Curve name:north
# | Frequency (Hz) | Slowness (s/m) | Stddev (s/m) | Weight |
5 0.004 0.0002 1
10 0.005 0.00025 1
20 0.008 0.0004 1
"""
DINVER3 = """# | Frequency (Hz) | Slowness (s/m) | Stddev | Weight |
5 0.004 1.05127 1 1
7 0.009 1.05127 1 0
10 0.005 1.05127 1 1
20 0.008 1.05127 1 1
"""
GPDC = """# Layered model 7: value=0.3
# 2 Rayleigh dispersion mode(s)
# CPU Time = 1 ms
# Mode 0
5 0.004
10 0.005
# Mode 1
10 0.002
# Layered model 7: value=0.3
# 1 Love dispersion mode(s)
# Mode 0
5 0.008
"""
SURF96 = """SURF96 R U X   0   0.1000   0.1800   0.0100
SURF96 R C X   1   0.2000   0.2200   0.0200
SURF96 L C X   0   0.4000   0.3000   0.0300
"""
MASWAVES = (
    "wavelength [m]\tc_mean [m/s]\tc_low [m/s]\tc_up [m/s]\n2\t110\t108\t112\n5\t130\t127\t133\n12\t160\t156\t164\n"
)


def read(content, **keywords):
    """Return the data, and the warnings as one text."""
    with collect_warnings() as said:
        return gw.read_dispersion(content.encode() if isinstance(content, str) else content, **keywords), "\n".join(
            said
        )


def labels(data):
    return list(zip(*(data[name].values.tolist() for name in ("wave", "mode", "kind")), strict=True))


def hinted(message):
    """Return the first keyword that a message offers."""
    name, value = re.search(r"(\w+)=(\[.*?\]|\{.*?\}|'\w+'|\d+)", str(message)).groups()
    return {name: ast.literal_eval(value)}


def assert_five_per_cent(data):
    assert_allclose([data.frequency, data.velocity], [[5, 10, 20], [250, 200, 125]])
    assert_allclose(data.velocity_error / data.velocity, 0.05, rtol=1e-4)


def curve_xml(points, modes=(("Rayleigh", 0, "Phase"),), version=3, extra=""):
    spelling, point = ("polarization", "RealStatisticalPoint") if version == 3 else ("polarisation", "StatPoint")
    text = "".join(
        f"<Mode><slowness>{kind}</slowness><{spelling}>{wave}</{spelling}><index>{mode} </index></Mode>"
        for wave, mode, kind in modes
    )
    for x, mean, deviation, *valid in points:
        text += f"<{point}><x>{x}</x><mean>{mean}</mean><stddev>{deviation}</stddev>"
        text += f"<valid>{valid[0] if valid else 'true'}</valid></{point}>\n"
    return f"<ModalCurve><name>A</name>{extra}{text}</ModalCurve>"


def target_xml(curves, version=3, others=""):
    tag = "DispersionTarget" if version == 3 else "ModalCurveTarget"
    return (
        f'<Dinver>\n<TargetList><{tag} type="dispersion"><selected>true</selected>{curves}</{tag}>{others}'
        "</TargetList></Dinver>\n"
    )


def packed(text, encoding="utf-16", name="contents.xml"):
    buffer, content = io.BytesIO(), text.encode(encoding)
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        member = tarfile.TarInfo(name)
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return gzip.compress(buffer.getvalue(), mtime=0)


FACTORS = [(5, 0.004, 1.05127), (10, 0.005, 1.05127), (20, 0.008, 1.05127)]
DEVIATIONS = [(5, 0.004, 0.0002), (10, 0.005, 0.00025), (20, 0.008, 0.0004)]
TARGET = target_xml(curve_xml(FACTORS))


@pytest.mark.parametrize("content", ["#Frequency,Velocity,Velstd\n5,320,16\n", "# Love or Rayleigh?\nf,v\n5,320\n"])
def test_a_wave_that_nothing_names_is_love_with_a_warning(content):
    data, said = read(content)
    assert data.wave.item() == "love" and "Nothing says which wave" in said
    assert read(content, **hinted(said))[0].wave.item() == "rayleigh"
    assert read(content, wave="love")[1] == ""


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("# Rayleigh waves, group velocity, site Slovenia\nf,v\n5,250\n", ("rayleigh", 0, "group")),
        ("f,Rayleigh phase velocity (m/s)\n5,250\n", ("rayleigh", 0, "phase")),
        ("#rayleigh 0,,\n#Frequency (Hz),Velocity (m/s),Velocity Standard Deviation (m/s)\n5,250,9\n", None),
        ({"name": "site3_RayleighWaves.csv", "content": b"f,v\n5,250\n"}, None),
        ("Love-Wellen, Grundmode\nFrequenz;Gruppengeschwindigkeit\n5;250\n", ("love", 0, "group")),
    ],
)
def test_the_file_may_name_its_wave(content, expected):
    data, said = read(content)
    assert labels(data) == [expected or ("rayleigh", 0, "phase")] and said == ""


def test_a_mode_in_the_title_is_taken_aloud_and_can_be_overruled():
    content = "# Rayleigh, mode 1\nf,v\n5,250\n"
    data, said = read(content)
    assert data["mode"].item() == 1 and "No row has mode 0" in said
    assert read(content, mode=0, **hinted(said))[0]["mode"].item() == 0


@pytest.mark.parametrize("content", [DINVER2, DINVER3])
def test_dinver_text(content):
    data, said = read(content, wave="rayleigh")
    assert_five_per_cent(data)
    assert ("not valid were skipped: row 3" in said) if content is DINVER3 else said == ""


@pytest.mark.parametrize("points", [FACTORS, DEVIATIONS])
def test_dinver_text_without_a_header_and_its_hint(points):
    content = "".join("\t".join(map(str, point)) + "\n" for point in points)
    data, said = read(content, wave="love")
    assert_five_per_cent(data)
    again, said = read(content, wave="love", **hinted(said))
    assert again.equals(data) and said == ""


def test_one_of_several_curves_saved_together():
    content = DINVER2.replace("0.004", "0.002") + DINVER2.replace("north", "south")
    assert "table='Curve name:south'" in read(content, wave="love")[1]
    for table in ("Curve name:south", 1):
        data, said = read(content, wave="love", table=table)
        assert_five_per_cent(data)
        assert said == ""


def test_an_error_near_one_is_no_factor_beside_slownesses_in_other_units():
    assert_allclose(read("f,slowness (s/km),std\n5,10,1.05\n", wave="love")[0].velocity_error, 10.5)


@pytest.mark.parametrize("content", ["5 0.004 0 1\n10 0.005 0 1\n", "5 0.004 1 1 1\n10 0.005 1 1 1\n"])
def test_geopsy_has_numbers_for_no_error(content):
    assert read(content)[0].velocity_error.isnull().all()


@pytest.mark.parametrize("columns", [None, ["frequency", "slowness"]])
def test_gpdc_names_waves_and_modes_in_comments(columns):
    data, said = read(GPDC, columns=columns)
    assert labels(data) == [("rayleigh", 0, "phase")] * 2 + [("rayleigh", 1, "phase"), ("love", 0, "phase")]
    assert_allclose(data.velocity, [250, 200, 500, 125])
    assert said == ""
    assert labels(read(GPDC, table="Mode 1")[0]) == [("rayleigh", 1, "phase")]


def test_gpdc_with_several_models_asks_which():
    content = GPDC + GPDC.replace("model 7", "model 9").replace("0.004", "0.0025")
    with pytest.raises(gw.GeowbError, match="2 layered models") as refusal:
        read(content)
    assert read(content, **hinted(refusal.value))[0].equals(read(GPDC)[0])
    assert_allclose(read(content, table=1)[0].velocity, [400, 200, 500, 125])


def test_ellipticity_is_not_slowness():
    ellipticity = "# 1 Rayleigh ellipticity mode(s)\n# Mode 0\n5 0.7\n10 0.6\n"
    data, said = read(GPDC + ellipticity)
    assert data.equals(read(GPDC)[0]) and "ellipticity curves were skipped" in said
    with pytest.raises(gw.GeowbError, match="ellipticity curves"):
        read(ellipticity)


@pytest.mark.parametrize("titles", [("# Mode 0", "# Mode 1"), ("# fundamental", "# first higher mode")])
def test_modes_in_the_comments_of_any_table(titles):
    data, said = read("f (Hz),c (m/s)\n{}\n5,250\n9,200\n{}\n9,400\n12,300\n".format(*titles), wave="rayleigh")
    assert data["mode"].values.tolist() == [0, 0, 1, 1] and said == ""


def test_curves_that_nothing_tells_apart_are_warned_of():
    rows = "f,c\n5,250\n9,200\n15,180\n{}\n9,400\n12,300\n15,280\n"
    assert "Comments part the data" in read(rows.format("# second shot"), wave="love")[1]
    assert "Another curve seems to begin at row 6" in read(rows.format(""), wave="love")[1]


def test_surf96():
    data, said = read("# made by hand\n" + SURF96)
    assert labels(data) == [("rayleigh", 0, "group"), ("rayleigh", 1, "phase"), ("love", 0, "phase")] and said == ""
    assert_allclose([data.frequency, data.velocity, data.velocity_error], [[10, 5, 2.5], [180, 220, 300], [10, 20, 30]])


def test_what_surf96_may_also_hold():
    data, said = read("surf96 r c t -1 2 3.1 0 20\nSURF96 R G T 0 2 0.001 0\nSURF96 R C T 0 4 3.3 0 20\n", mode=2)
    assert data["mode"].values.tolist() == [2, 0] and data.velocity_error.isnull().all()
    assert "attenuation" in said and "mode is -1" in said
    with pytest.raises(gw.GeowbError, match=r"row 1 lacks part.*error of 0"):
        read("SURF96 R C X 0 2 3.1\n")
    assert read("SURF96 R C X 0 2 3.1 0\n")[0].velocity.item() == 3100


@pytest.mark.parametrize(
    "content",
    [MASWAVES, "f,v (km/s),lower bound,upper bound\n55,0.11,0.108,0.112\n26,0.13,0.127,0.133\n13,0.16,0.156,0.164\n"],
)
def test_bounds_are_one_deviation_either_side(content):
    data, said = read(content, wave="rayleigh")
    assert_allclose([data.velocity, data.velocity_error], [[110, 130, 160], [2, 3, 4]])
    assert "one standard deviation either side" in data.attrs["notes"] and said == ""


def test_bounds_that_miss_their_value_give_no_error():
    data, said = read(MASWAVES.replace("133", "129"), wave="rayleigh")
    assert data.velocity_error.isnull().values.tolist() == [False, True, False] and "row 3" in said


@pytest.mark.parametrize(
    "content",
    [packed(TARGET), packed(target_xml(curve_xml(DEVIATIONS, version=2), 2), "ascii", "./contents.xml"), TARGET],
    ids=["3", "2", "unpacked"],
)
def test_target(content):
    data, said = read(content)
    assert_five_per_cent(data)
    assert labels(data)[0] == ("rayleigh", 0, "phase") and said == ""


def test_what_a_target_leaves_open_or_out_is_said():
    curves = curve_xml([*FACTORS[:1], (7, 0.1, 1.1, "false")], [("Love", 0, "Group")])
    curves += curve_xml(FACTORS, extra="<enabled>false</enabled>")
    curves += curve_xml(FACTORS[1:2], [("Rayleigh", 1, "Phase"), ("Rayleigh", 2, "Phase")])
    other = f'<ModalCurveTarget type="ellipticity"><selected>true</selected>{curve_xml(FACTORS)}</ModalCurveTarget>'
    data, said = read(packed(target_xml(curves, others=other)))
    assert labels(data) == [("love", 0, "group"), ("rayleigh", 1, "phase")]
    assert all(words in said for words in ("not valid", "switched off", "any of 2 modes", "'ellipticity' target"))
    assert labels(read(packed(target_xml(curves)), mode=2)[0])[1] == ("rayleigh", 2, "phase")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (packed("<Dinver><ParamGroundModel/></Dinver>"), "no dispersion curve"),
        (packed(target_xml(curve_xml(FACTORS, modes=()))), "has no mode"),
        (packed('<!DOCTYPE a [<!ENTITY b "c">]>' + TARGET), "document type"),
        (packed("f,v\n5,250\n", name="curve.csv"), "gzip archive.*Unpack"),
        (gzip.compress(b"f,v\n5,250\n", mtime=0), "gzip archive.*Unpack"),
        (packed(TARGET)[:-20], "cut short"),
    ],
    ids=range(6),
)
def test_archives_that_are_refused(content, message):
    with pytest.raises(gw.GeowbError, match=message):
        read(content)


def test_a_target_is_not_unpacked_past_the_limit(monkeypatch):
    monkeypatch.setattr(target_reader, "TARGET_BYTES", 20_000)
    assert_five_per_cent(read(packed(TARGET))[0])
    for content in (packed(TARGET + " " * 1_000_000), TARGET + " " * 20_000):
        with pytest.raises(gw.GeowbError, match="more than 20,000 bytes"):
            read(content)


@pytest.mark.parametrize(
    "header",
    [
        "Frecuencia (Hz);Velocidad de fase (m/s);Desviación estándar;Modo;Onda",
        "Fréquence (Hz);Vitesse de phase (m/s);Écart type;Mode;Type d'onde",
        "Frequenz [Hz];Phasengeschwindigkeit [m/s];Fehler;Modus;Wellentyp",
        "Frequência (Hz);Velocidade de fase (m/s);Desvio padrão;Modo;Tipo de onda",
        "Frekvencia (Hz);Fázissebesség (m/s);Szórás;Módus;Hullámtípus",
    ],
)
def test_other_languages(header):
    data, said = read(f"{header}\n5;250,5;10;0;Rayleigh\n")
    assert_allclose([data.frequency, data.velocity, data.velocity_error], [[5], [250.5], [10]])
    assert labels(data) == [("rayleigh", 0, "phase")] and said == ""


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("f,v (m/s)\n5,0.25\n9,0.2\n", "outside the range of real ground"),
        ("SURF96 R C X 0 0.1 180 5\n", "outside the range of real ground"),
        ("f,v (m/s)\n5,250\n9,200\n12,0.19\n", "jumps from 200 to 0.19"),
        ("f,v,v low,v high\n5,250,100,900\n", "error larger than its value"),
        ("f,v,std\n5,250,625\n", "error is larger than its value"),
    ],
)
def test_curves_that_make_no_sense_are_warned_of(content, message):
    assert message in read(content, wave="rayleigh")[1]


TEXTS = {"dinver2": DINVER2, "dinver3": DINVER3, "gpdc": GPDC, "surf96": SURF96, "maswaves": MASWAVES}


def separated(text, separator, decimal="."):
    lines = text.splitlines()
    rows = (line if line[0] in "#w" else separator.join(line.replace(".", decimal).split()) for line in lines)
    return "\n".join(rows).replace("\t", separator) + "\n"


@pytest.mark.parametrize("name", TEXTS)
def test_saved_again_in_other_ways(name):
    text = TEXTS[name]
    forms = [text.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-32", "utf-16-be")]
    forms += [text.replace("\n", end) for end in ("\r\n", "\r", " \n", "\n\n")] + [text.rstrip()]
    forms += [separated(text, separator) for separator in "\t,;"] + [separated(text, ";", ",")]
    for form in forms:
        xr.testing.assert_allclose(read(form)[0], read(text)[0])


@pytest.mark.parametrize("name", TEXTS)
def test_a_text_cut_anywhere_gives_only_its_own_points(name):
    whole = read(TEXTS[name])[0].to_dataframe()
    start = TEXTS[name].index("\n", re.search(r"(?m)^(\d|SURF96)", TEXTS[name]).start())  # one row shows no pattern
    for length in range(start, len(TEXTS[name])):
        with contextlib.suppress(gw.GeowbError):
            data, said = read(TEXTS[name][:length])
            part = data.to_dataframe()
            assert part.equals(whole[: len(part)]) or "do not enclose" in said, TEXTS[name][:length]


EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 8), st.binary(max_size=3) | st.sampled_from([b"\n", b"9e99"]))
)


def garbled(content, edits):
    for where, length, typed in edits:
        at = int(where * len(content))
        content = content[:at] + typed + content[at + length :]
    return content


@pytest.mark.parametrize("content", [*TEXTS.values(), TARGET], ids=[*TEXTS, "xml"])
@given(edits=EDITS)
def test_garbled_text_raises_only_our_error(content, edits):
    with contextlib.suppress(gw.GeowbError):
        data = read(garbled(content.encode(), edits))[0]
        assert (data.frequency > 0).all() and not (data.velocity <= 0).any() and not np.isinf(data.velocity).any()


@given(edits=EDITS, cut=st.integers(0, 40))
def test_a_garbled_archive_gives_the_right_data_or_our_error(edits, cut):
    with contextlib.suppress(gw.GeowbError):
        assert_five_per_cent(read(garbled(packed(TARGET), edits)[: -cut or None])[0])
