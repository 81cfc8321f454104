"""Gravity and wells as other people and programs write them."""

import ast
import contextlib
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import geowb as gw
from geowb.io import limits

FILES = Path(__file__).parent / "faults"
XYZ = """/ Gravimetría de 1987
/ LINE- 50 A 70
/ Station X Y Height Bouguer
/======= ==== ==== ====== =======
//Flight 2
LINE 1
A 1000.5 2000.5 10.25 -1.25
B 1400.5 2000.5 11.25 -1.50
//Date 1987/05/18
Line 10
C 1000.5 2400.5 12.25 -1.75
D 1400.5 2400.5 13.25 -2.25
Tie 900.1
E 1200.5 2200.5 14.25 -2.50
F 1200.5 2300.5 15.25 -2.75
"""


def read(text, **keywords):
    return gw.read_gravity(text.encode(), **keywords)


def hints(message):
    """Return each keyword that a message offers, as a dict."""
    return [{key: ast.literal_eval(value)} for key, value in re.findall(r"(\w+)=(\{[^}]*\})", str(message))]


def refusal(reader, content, **keywords):
    with pytest.raises(gw.GeowbError) as caught:
        reader(content, **keywords)
    return str(caught.value)


def test_of_several_anomalies_none_is_taken_unasked():
    (hint,) = hints(refusal(gw.read_gravity, path := FILES / "several_anomalies.csv"))
    assert_allclose(gw.read_gravity(path, **hint).gravity, [-144.1, -144.7, -145.2, -145.6])
    assert "could each be" in refusal(read, "x,Anomalía de aire libre,Anomalía de Bouguer 2.67\n0,1,2\n900,2,3\n")


@pytest.mark.parametrize("worse", ["FAA", "Freiluftanomalie", "Observed"])
@pytest.mark.parametrize("unknown", ["BGA", "Bouguer_TC_2670", "Буге"])
def test_an_unknown_header_does_not_let_a_worse_one_win(worse, unknown):
    content = f"x,y,{worse},{unknown}\n0,0,1.5,-20.5\n9000,0,2.5,-21.5\n"
    with pytest.warns(gw.GeowbWarning, match=unknown) as caught:
        read(content)
    hint = next(own for own in hints(caught[0].message) if own["columns"] == {"gravity": unknown})
    assert_allclose(read(content, **hint).gravity, [-20.5, -21.5])


@pytest.mark.filterwarnings("ignore::geowb.errors.GeowbWarning")
@pytest.mark.parametrize("columns", [None, {"gravity": "CorrGrav"}, {"gravity": 3, "easting": 1}])
@pytest.mark.parametrize(("name", "count"), [("cg5.txt", 4), ("cg6.dat", 3)])
def test_a_meters_file_is_sent_to_its_reader(name, count, columns):
    whole = (FILES / name).read_text()
    bare = whole[re.search("/(-+LINE|Station)", whole).start() :]
    for content in (whole.encode(), bare.encode("utf-16")):
        assert re.search(r"CG-[56] file.*gw\.read_gravimeter", refusal(gw.read_gravity, content, columns=columns))
    assert gw.read_gravimeter(whole.encode()).sizes["reading"] == count


def test_heights_under_other_names():
    assert_allclose(gw.read_gravity(FILES / "elevations.csv").height, [101, 100.8, 100.6])
    assert_allclose(read("x (m),Ortho_Height (ft),g (mGal)\n0,100,1\n50,110,2\n").height, [30.48, 33.528])
    content = "x,Lidar elevation,g (mGal)\n0,100,1\n50,110,2\n"
    with pytest.warns(gw.GeowbWarning, match="looks like height") as caught:
        read(content)
    assert_allclose(read(content, **hints(caught[0].message)[0]).height, [100, 110])


@pytest.mark.parametrize(
    "content",
    [(FILES / "axes_in_km.grd").read_bytes(), b"X,Y,CBA\n0,0,-5\n20,5,-40\n", b"Distance,CBA\n0,-5\n20,-40\n"],
    ids=["grid", "map", "profile"],
)
def test_the_hint_offers_microgal_and_km(content):
    microgal, _, km = hints(refusal(gw.read_gravity, content))
    assert gw.read_gravity(content, **microgal).gravity.min() == pytest.approx(-0.04)
    data = gw.read_gravity(content, **km)
    assert (data.easting.max(), data.gravity.min()) == (20_000, -40)


def test_a_count_above_the_rows():
    names = ["distance", "gravity", "gravity_error"]
    assert_allclose(gw.read_gravity(FILES / "count_line.grv", columns=names).gravity, [0.003, -0.04, 0.001])
    assert_allclose(read(" 2\r\n10;0,5;0,1\r\n90;0,7;0,1\r\n", columns=names).easting, [10, 90])


def test_the_example_grids():
    assert_array_equal(gw.read_gravity(FILES / "bouguer.gxf").gravity, [[-1, -2, -3], [-4, -5, np.nan]])
    assert_allclose(np.diff(gw.read_grid(FILES / "feet.nc").easting), 30.48)
    for name in ("default_fill.nc", "rounded_blank.asc"):
        grid = gw.read_grid(FILES / name)
        assert grid.isnull().sum() == 1 and grid.max() < 10


def test_geosoft_xyz():
    with pytest.warns(gw.GeowbWarning, match="no gravity in row 17"):
        assert_array_equal(
            gw.read_gravity(FILES / "geosoft.xyz").gravity, [-1, -1.2, -1.4, -1.6, -2, -2.2, np.nan, -2.6]
        )
    assert_allclose(read(XYZ).height, 10.25 + np.arange(6))
    for line, stations in (("Line 1", "AB"), ("Line 10", "CD"), ("Tie 900.1", "EF")):
        assert "".join(read(XYZ, table=line).station.values) == stations
    assert_allclose(gw.read_wells(b"/ X Y Depth\nLine 0\n5 6 70\n8 9 80\n").depth, [70, 80])


def test_lines_without_a_map_are_not_joined_silently():
    content = "LI 1\n0 0.5\n100 0.6\nLI 2\n0 0.7\n100 0.8\n"
    with pytest.warns(gw.GeowbWarning, match="table='LI 2'"):
        read(content, columns=["distance", "gravity"])
    assert_allclose(read(content, columns=["distance", "gravity"], table="LI 2").gravity, [0.7, 0.8])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("separator", "mark", "end"), [("\t", ".", "\r"), (";", ",", "\r\n"), (",", ".", "\n"), ("   ", ",", "\n")]
)
def test_xyz_saved_again(encoding, separator, mark, end):
    again = XYZ.replace("/ ", "/").replace(".", mark).replace(" ", separator).replace("\n", end)
    xr.testing.assert_equal(gw.read_gravity(again.encode(encoding)), read(XYZ))


@pytest.mark.filterwarnings("ignore::geowb.errors.GeowbWarning")
@given(st.integers(0, len(XYZ)), st.text('/*,. \n"Le9', max_size=2))
def test_xyz_cut_or_garbled(at, typed):
    with contextlib.suppress(gw.GeowbError):
        cut = read(XYZ[: XYZ.rfind("\n", 0, at) + 1])
        assert cut.equals(read(XYZ).isel(station=slice(cut.sizes["station"])))
    with contextlib.suppress(gw.GeowbError):
        assert np.isfinite(read(XYZ[:at] + typed + XYZ[at + 1 :]).easting).all()


def test_the_row_limit_holds_for_xyz(monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 10)
    assert "more than 10 rows" in refusal(read, XYZ)


@pytest.mark.parametrize(
    "header",
    [
        "Estación;Este;Norte;Cota;Anomalía de Bouguer completa (mGal);Incertidumbre",
        "Point;Est;Nord;Altitude;Anomalie résiduelle;Écart-type",
        "Station;X;Y;Cote;Anomalie à l'air libre;Erreur",
        "Messpunkt;Rechtswert;Hochwert;Höhe;Bouguer-Schwere;Fehler",
        "Punkt;Ostwert;Nordwert;Hoehe;Schwereanomalie [mGal];Standardabweichung",
        "Estação;Leste;Norte;Altitude;Anomalia gravimétrica residual;Desvio padrão",
        "Állomás;EOV Y;EOV X;Magasság;Bouguer-anomália;Hiba",
        "Pontszám;Kelet;Észak;Magasság;Maradékanomália;Szórás",
    ],
)
def test_gravity_in_other_languages(header):
    rows = "\nA;1000;5000;12;-1,5;0,1\nB;2000;7000;14;-2,5;0,2\n"
    xr.testing.assert_equal(read(header + rows), read("station;easting;northing;height;gravity;error" + rows))


@pytest.mark.parametrize(
    ("names", "depth", "levels", "yes", "no"),
    [
        ("Pozo;Alcanzado", "Profundidad al basamento", "Cota del terreno;Cota del basamento", "sí", "no"),
        ("Forage;Socle atteint", "Profondeur du socle", "Altitude du sol;Cote du substratum", "VRAI", "FAUX"),
        ("Bohrung;Fels erreicht", "Felstiefe", "Geländehöhe;Felsoberkante", "ja", "nein"),
        ("Poço;Atingido", "Profundidade do embasamento", "Cota do terreno;Cota do embasamento", "sim", "não"),
        ("Fúrás;Elérte", "Aljzat mélysége", "Terepszint;Aljzat szintje", "igen", "nem"),
    ],
)
def test_wells_in_other_languages(names, depth, levels, yes, no):
    for header, first, second in ((depth, "30", "45"), (levels, "130;100", "150;105")):
        wells = gw.read_wells(f"{names};X;Y;{header}\nA;{yes};0;0;{first}\nB;{no};500;9;{second}\n".encode())
        assert (wells.depth.values.tolist(), wells.reached.values.tolist()) == ([30, 45], [True, False])
        assert wells["name"].values.tolist() == ["A", "B"]


def test_errors_of_wells():
    assert_allclose(gw.read_wells(b"x (m),depth (ft),error\n0,100,10\n90,50,0\n").depth_std, [3.048, 0])
    assert_allclose(gw.read_wells(b"x,depth,depth_std (%)\n0,100,10\n90,50,\n").depth_std, [10, np.nan])
    assert "depth_std" not in gw.read_wells(b"x,depth\n0,100\n")


def test_map_positions_have_the_unit_of_their_projection():
    data = read("X,Y,g (mGal)\n700000,500000,1\n701000,500000,2\n", crs="EPSG:2222")
    assert_allclose(data.easting, [213_360, 213_664.8])
    assert_allclose(read("X (ftUS),Y (US survey feet),g\n3937,0,1\n0,3937,2\n").easting, [1200, 0])


ROWS = [[500_000 + 100 * at, 4_000_000 + 70 * (at % 3), 200 + at, at / 10, 0.05] for at in range(8)]


def survey(column=0, change=lambda at, value: value):
    rows = (
        [change(at, own) if place == column else own for place, own in enumerate(row)] for at, row in enumerate(ROWS)
    )
    return "X,Y,Z,CBA (mGal),error\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("column", "change", "message"),
    [
        (3, lambda at, value: value + 979_800, "whole field, not an anomaly"),
        (3, lambda at, value: value + 3000, "meter's readings"),
        (3, lambda at, value: 45 if at == 3 else value, "Gravity in row 5 .* far from all the rest"),
        (1, lambda at, value: 0 if at == 2 else value, "position in row 4 is far"),
        (2, lambda at, value: 0 if at == 2 else value, "height in row 4 .* 0 for no value"),
        (2, lambda at, value: value + 10_000, "beyond any ground"),
    ],
)
def test_gravity_without_sense_is_warned_of(column, change, message):
    assert read(survey()).sizes["station"] == 8
    with pytest.warns(gw.GeowbWarning, match=message):
        read(survey(column, change))


@pytest.mark.parametrize(("column", "name"), [(3, "gravity"), (4, "gravity_error")])
def test_microgal_called_milligal_is_warned_of_and_the_hint_works(column, name):
    content = survey(column, lambda at, value: 1000 * value)
    with pytest.warns(gw.GeowbWarning, match="microgal") as caught:
        read(content)
    assert_allclose(read(content, **hints(caught[0].message)[0])[name], read(survey())[name])


def test_one_position_for_all_is_warned_of():
    with pytest.warns(gw.GeowbWarning, match="same position"):
        read("x,g (mGal)\n1,0.1\n1,0.2\n1,0.3\n")


def test_a_narrow_anomaly_on_flat_ground_is_no_fault():
    x = np.linspace(-20_000, 20_000, 41)
    rows = "".join(f"{at},{-30 / (1 + (at / 700) ** 2) ** 1.5:.3f}\n" for at in x)
    assert read(f"x,g (mGal)\n{rows}").gravity.min() == -30


@pytest.mark.parametrize(
    ("content", "keywords", "message"),
    [
        (b"x,depth\n0,15000\n", {}, "more than any well"),
        (b"x,y,depth\n5,5,10\n5,5,40\n", {}, "a row for each layer"),
        (
            b"easting,northing,depth\n4000000,500000,10\n",
            {"crs": read(survey(), crs="EPSG:32633")},
            "swapped coordinates",
        ),
        (b"x,Bedrock elevation\n0,-40\n", {"ground": gw.gravity_survey([0, 10])}, "height of 0"),
    ],
)
def test_wells_without_sense_are_warned_of(content, keywords, message):
    with pytest.warns(gw.GeowbWarning, match=message):
        gw.read_wells(content, **keywords)


def test_the_hints_of_wells_work():
    content = b"x,Tiefe\n0,-120\n"
    assert gw.read_wells(content, ground=30, **hints(refusal(gw.read_wells, content))[0]).depth == 150
    content = b"x,depth,bedrock\n0,5,granite\n"
    assert gw.read_wells(content, **hints(refusal(gw.read_wells, content))[-1]).reached.all()
