"""Where shots and geophones are: numbers and geometry files, elevations, and spreads that are not on a surface line."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import geowb as gw
from geowb.errors import collect_warnings

TIMES = [10, 30, 36, 41, 41, 36, 30, 10]
OFFSETS = [5, 15, 25, 35, 35, 25, 15, 5]
SHOTS = b"1\t-5\t0\t0\n2\t35\t0\t0\n"
GEOPHONES = b"1 0 0 0 Z\n2 10 0 0 Z\n3 20 0 0 Z\n4 30 0 0 Z\n"
PYREFRA = "".join(
    f"{1 + at // 4} {1 + at % 4} {t / 1e3:.4f} {t / 1e3 - 0.001:.4f} {t / 1e3 + 0.001:.4f}\n"
    for at, t in enumerate(TIMES)
)


def read(content, **keywords):
    with collect_warnings() as said:
        return gw.read_refraction(content.encode() if isinstance(content, str) else content, **keywords), "\n".join(
            said
        )


def two_shots(header, first, second):
    rows = (f"{(first, second)[at // 4]},{10 * (at % 4)},{time}" for at, time in enumerate(TIMES))
    return "\n".join([f"{header},Geophone x (m),Time (ms)", *rows, ""])


def unified(points, picks):
    return f"{len(points)}\n#x z\n" + "\n".join(points) + f"\n{len(picks)}\n#s g t\n" + "\n".join(picks) + "\n"


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Shot", 1, 2),
        ("Shot", 0, 1),
        ("SP", 1001, 1024),
        ("Shot", "forward", "reverse"),
        ("Shot No.", 3, 17),
        ("FFID", 101, 140),
        ("Schuss-Nr.", 1, 2),
        ("Tiro", "T1", "T2"),
    ],
)
def test_numbers_of_shots_ask_for_positions_and_take_them(header, first, second):
    content = two_shots(header, first, second)
    with pytest.raises(gw.GeowbError, match=r"numbers of shots, not their positions.*sources=\{"):
        read(content)
    table = f"Shot,X (m)\n{second},35\n{first},-5\n".encode()
    frame = pd.DataFrame({"number": [first, second], "x": [-5, 35]})
    for sources in ({first: -5, second: 35}, table, frame, {"name": "shots.csv", "content": table}):
        data, said = read(content, sources=sources)
        assert_allclose(data.offset, OFFSETS)
        assert said == ""


def test_picks_on_a_map_come_back_from_an_export(tmp_path):
    data = gw.refraction_survey([(500_000, 4_000_000)], [(500_003, 4_000_004), (500_006, 4_000_008)])
    data.traveltime[:] = [0.01, 0.02]
    assert gw.read_refraction(*gw.export(data, tmp_path / "picks.csv")).equals(data)


def test_bare_positions_of_shots_are_still_positions():
    assert read(two_shots("Shot", 0, 30))[1] == ""
    data, said = read(two_shots("Shot", 1, 2), units={"source": "m"})
    assert_allclose(data.source, [1] * 4 + [2] * 4)
    assert "come earlier the further they are" in said


def test_picks_with_two_geometry_files():
    with pytest.raises(gw.GeowbError, match=r"PyRefra.*sources=.*receivers="):
        read(PYREFRA)
    with pytest.raises(gw.GeowbError, match=r"numbers of geophones.*receivers="):
        read(PYREFRA, sources=SHOTS)
    data, said = read(PYREFRA, sources=SHOTS, receivers=GEOPHONES)
    assert_allclose([data.offset, 1e3 * data.traveltime, 1e3 * data.traveltime_error], [OFFSETS, TIMES, [1] * 8])
    assert_allclose(data.source, [-5] * 4 + [35] * 4)
    assert said == ""


def test_geometry_on_a_map_with_elevations_and_in_feet():
    picks = "Shot,Channel,t (ms)\n1,1,10\n1,2,20\n"
    stations = b"Station;Easting;Northing;Elevation\n1;500003;4000004;100\n2;500012;4000000;105\n"
    data, _ = read(picks, sources={1: (500_000, 4_000_000, 100)}, receivers=stations)
    assert_allclose([data.offset, data.receiver_elevation], [[5, 13], [100, 105]])
    data, _ = read(picks, sources={1: 0}, receivers={1: 10, 2: 20}, units={"receiver": "ft"})
    assert_allclose(data.offset, [3.048, 6.096])


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        ({1: -5}, "no position for 2"),
        ({1: -5, 2: (35, 100)}, "all sources alike"),
        ({}, "all sources alike"),
        ({1: -5, 2: "far"}, r"sources\[2\]"),
        (b"shot,x\n1,-5\n2,35\n1,-6\n", "gives 1 two positions"),
        (b"shot,lon,lat\n1,19.1,47.2\n2,19.2,47.2\n", "not in degrees"),
        (b"shot,x,y\n1,-5,100\n2,35,120\n", "receivers have no y"),
    ],
)
def test_geometry_that_does_not_serve_is_refused(sources, message):
    with pytest.raises(gw.GeowbError, match=message):
        read(two_shots("Shot", 1, 2), sources=sources)


@pytest.mark.parametrize(
    ("content", "keywords"),
    [
        ("Shot x,Shot z,Geophone x,Geophone z,t (ms)\n0,100,0,100,0\n0,100,12,105,20\n", {}),
        ("Shot x,Geophone x,Elevation (m),t (ms)\n0,0,100,0\n0,12,105,20\n", {}),
        ("Offset,Cota,t (ms)\n0,100,0\n12,105,20\n", {}),
        ("Shot,Geophone,t (ms)\n1,1,0\n1,2,20\n", {"sources": {1: 0}, "receivers": {1: (0, 100), 2: (12, 105)}}),
        (unified(["0 100", "12 105"], ["1 1 0", "1 2 0.02"]), {}),
    ],
)
def test_elevations_stay_on_the_dataset(content, keywords):
    data, said = read(content, **keywords)
    assert_allclose([data.source_elevation, data.receiver_elevation], [[100, 100], [100, 105]])
    assert_allclose(data.offset, [0, 12 if content.startswith("Offset") else 13])
    assert said == ""


def test_elevations_stay_through_a_fit_a_saved_file_and_an_export(tmp_path):
    x = np.arange(4.0, 60, 4)
    truth = gw.layered_model([5], vp=[400, 1500])
    survey = gw.refraction_survey([0], x, source_elevation=100, receiver_elevation=100 + x / 10)
    data = gw.read_refraction(*gw.export(gw.simulate(truth, survey), tmp_path / "picks.csv"))
    gw.save(gw.invert(data, truth), tmp_path / "result.nc")
    for node in ("observed", "predicted"):
        assert_allclose(gw.load(tmp_path / "result.nc")[f"{node}/refraction"].receiver_elevation, 100 + x / 10)


@pytest.mark.parametrize(
    "content",
    [
        unified(["10 0", "0 -5", "0 -10", "0 -15"], ["1 2 0.0224", "1 3 0.0212", "1 4 0.0225"]),
        unified(["3 50", "0.1 48", "0.3 46", "0.5 44"], ["1 2 0.01", "1 3 0.012", "1 4 0.014"]),
        unified(["3 0", "0 -2", "0 -4", "0 -6"], ["2 1 0.01", "3 1 0.012", "4 1 0.014"]),
        unified(["10 0", "0 -30", "10 -30", "20 -30"], ["1 2 0.02", "1 3 0.019", "1 4 0.02"]),
        unified(["1 0", "0 -10", "0 -20", "0 -30"], ["1 2 0.02", "1 3 0.03", "1 4 0.04"]).replace("x z", "x y"),
        "Depth (m),Time (ms)\n2,8\n4,12\n6,15\n",
        "Offset (m),Geophone depth (m),Time (ms)\n3,2,8\n3,4,12\n",
    ],
    ids=["downhole", "inclined", "uphole", "tunnel", "depth as y", "depths", "depths and offsets"],
)
def test_spreads_below_ground_are_refused(content):
    with pytest.raises(gw.GeowbError, match="below ground"):
        read(content)


def test_steep_ground_and_other_depths_are_no_borehole():
    assert read(unified(["0 0", "5 5", "10 11", "15 14"], ["1 2 0.01", "1 3 0.02", "1 4 0.025"]))[1] == ""
    content = "Offset (m),Depth (m),Time (ms)\n10,4,20\n20,5,30\n"
    with pytest.raises(gw.GeowbError, match=r"columns=\{'receiver_depth': None\}"):
        read(content)
    assert_allclose(read(content, columns={"receiver_depth": None})[0].offset, [10, 20])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (unified(["0 -4", "0 0", "10 0", "20 0"], ["1 2 0.01", "1 3 0.02", "1 4 0.03"]), "4 m below the ground"),
        (unified(["0 90", "0 80", "0 70"], ["1 2 0.02", "1 3 0.03"]).replace("x z", "x y"), "in a borehole"),
        ("sx,sy,gx,gy,t (ms)\n0,0,10,0,20\n0,0,20,15,30\n0,0,30,0,40\n", "off a straight line"),
        ("offset,t (ms)\n10,20\n20,30\n30,0.036\n40,41\n", "row 4 .*outside the range"),
        ("offset,t (ms),error (s)\n10,20,1\n20,30,1\n", "error is larger than its value"),
        ("offset,t (ms),err\n10,20,0.001\n20,30,0.001\n", "are small for.*'s'"),
    ],
)
def test_picks_that_make_no_sense_are_warned_of(content, message):
    with pytest.warns(gw.GeowbWarning, match=message):
        gw.read_refraction(content.encode())


def test_a_bare_error_in_the_unified_format_is_in_seconds():
    data, said = read("3\n# x z\n0 0\n10 0\n20 0\n2\n# s g t/ms err\n1 2 10 0.001\n1 3 20 0.001\n")
    assert_allclose(data.traveltime_error, 0.001)
    assert said == ""


def test_numbers_of_sensors_under_a_list_of_points_are_not_positions():
    data, _ = read("3 # points\n// x z\n-10 0\n0 0\n5 0\n// s g t\n1 2 0.020\n1 3 0.028\n")
    assert_allclose(data.offset, [10, 15])


@pytest.mark.parametrize(
    "header",
    [
        "Posición del disparo (m);Posición del geófono (m);Tiempo de llegada (ms);Error (ms)",
        "Position du tir (m);Position du géophone (m);Temps d'arrivée (ms);Incertitude (ms)",
        "Schussposition [m];Geophonposition [m];Laufzeit [ms];Fehler [ms]",
        "Posição do tiro (m);Posição do geofone (m);Tempo de chegada (ms);Erro (ms)",
        "Robbantópont helye (m);Geofon helye (m);Beérkezési idő (ms);Hiba (ms)",
    ],
)
def test_other_languages(header):
    data, said = read(f"{header}\n-2;10,5;25;0,5\n")
    assert_allclose([data.offset, data.traveltime, data.traveltime_error], [[12.5], [0.025], [0.0005]])
    assert said == ""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(("separator", "end"), [(",", "\r\n"), (";", "\r"), ("\t", "\n")])
def test_picks_and_geometry_saved_again_in_other_ways(encoding, separator, end):
    picks, shots, geophones = (
        end.join(separator.join(line.split()) for line in text.splitlines()).encode(encoding)
        for text in (PYREFRA, SHOTS.decode(), GEOPHONES.decode())
    )
    assert read(picks, sources=shots, receivers=geophones)[0].equals(
        read(PYREFRA, sources=SHOTS, receivers=GEOPHONES)[0]
    )


@pytest.mark.parametrize("which", range(3))
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 40), st.binary(max_size=3) | st.just(b"9e99")), max_size=3))
def test_garbled_geometry_raises_only_our_error(which, edits):
    files = [PYREFRA.encode(), SHOTS, GEOPHONES]
    for where, length, typed in edits:
        at = int(where * len(files[which]))
        files[which] = files[which][:at] + typed + files[which][at + length :]
    with contextlib.suppress(gw.GeowbError):
        data, _ = read(files[0], sources=files[1], receivers=files[2])
        assert np.isfinite(data.offset).all() and np.isfinite(data.traveltime).all()
