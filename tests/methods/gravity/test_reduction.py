import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geowb as gw
from benchmarks.microgravity import covered, loops
from geowb.errors import collect_warnings
from geowb.methods.gravity.physics.tides import tide_correction
from geowb.papers import gallery_survey

PLACES = pd.DataFrame({"station": range(21), "x": 5.0 * np.arange(21), "height": 100.0})
LOCAL = {"latitude": 47, "longitude": 19, "azimuth": 90}


def reduce(book, stations=PLACES, read=None, **keywords):
    """Return the data in the order of their numbers, and all warnings as one text."""
    with collect_warnings() as said:
        readings = gw.read_gravimeter(book, **(read or {}))
        data = gw.reduce_gravity(readings, stations, **{"tide": "none", **LOCAL} | keywords)
    return data.isel(station=np.argsort(data.station.values.astype(int))), "\n".join(said)


def test_a_real_cg5_survey(field):
    folder = field / "gravimeter_cg5_GPL"
    readings = gw.read_gravimeter(folder / "GravityCG5.txt")
    utc = readings.time.values - readings.utc_offset.values.astype("timedelta64[h]")
    assert_allclose(tide_correction(utc, 28.3, -25.6), readings.instrument_tide, atol=0.003)
    for tide in ("auto", "longman"):
        with collect_warnings() as said:
            data = gw.reduce_gravity(readings, folder / "GravityDGPS.csv", tide=tide)
        assert np.ptp(data.gravity.values - pd.read_csv(folder / "expected.csv").bouguer_mGal) < 0.03
        assert np.abs(data.tide_correction).max() < 0.003
    assert data.reading_status.values[-4:].tolist() == ["used", "stray", "stray", "stray"]
    assert all(
        words in "".join(said) for words in ("3 stray readings", "no position, and were left out: '88888'", "'base'")
    )


@pytest.mark.parametrize(("tare", "noise"), [(0, 0.004), (0.05, 0.004), (0.5, 0.015)])
def test_loops_come_back_within_their_errors(tare, noise):
    held, found = covered(tare, noise, 15)
    assert 0.88 < held < 0.995 and abs(found - bool(tare)) < 0.15


def test_a_tare_makes_only_the_stations_near_it_unsure_until_its_time_is_given():
    truth, book = loops(1, noise=0.001)
    book.loc[4:17, "reading"] += 0.4
    data, said = reduce(book)
    assert "a tare" in said and data.attrs["tare_sizes"] == [pytest.approx(0.4, abs=0.01)]
    assert np.flatnonzero(data.gravity_error > 0.05).tolist() == [3, 4]
    assert (np.abs(data.gravity - truth) < 2 * data.gravity_error + 0.005).all()
    data, said = reduce(book, tares=["2024-05-06 09:40"])
    assert not said and np.abs(data.gravity - truth).max() < 0.006


def test_outliers_within_a_visit_and_among_visits():
    truth, book = loops(2, noise=0.001)
    book = book.loc[book.index.repeat(3)].reset_index(drop=True)
    book.loc[9, "reading"] += 0.1
    book.loc[30:32, "reading"] -= 0.2
    data, said = reduce(book)
    assert "outliers" in said and np.flatnonzero(data.reading_status == "outlier").tolist() == [9, 30, 31, 32]
    assert_allclose(data.gravity, truth, atol=0.006)
    drift, residuals = gw.plot.drift(data).axes
    assert len(drift.get_legend().texts) == 3 and len(residuals.texts) == 4


@pytest.mark.parametrize("seed", range(4))
def test_a_tare_and_an_outlier_do_not_hide_each_other(seed):
    data, _ = reduce(
        gallery_survey.field_book(seed).replace("P", "", regex=True), None, read={"time_zone": 2}, tide="auto"
    )
    assert data.attrs["tare_sizes"] == [pytest.approx(0.08, abs=0.015)]
    assert np.flatnonzero(data.reading_status == "outlier").tolist() == [13]


def test_the_tide_is_applied_once_and_in_the_right_zone():
    truth, book = loops(3, noise=0.0005)
    tide = tide_correction(book.time.values - np.timedelta64(2, "h"), 19, 47)
    raw = book.assign(reading=book.reading - tide)
    for table, read in ((raw, {"time_zone": "Europe/Budapest"}), (book, {"time_zone": 2, "tide_applied": True})):
        data, said = reduce(table, read=read, tide="auto", drift=2, reading_error=0.001)
        assert not said and np.abs(data.gravity - truth).max() < 0.002
    assert "still follow the tide" in reduce(book, read={"time_zone": 2}, tide="auto", reading_error=0.001)[1]
    assert "time_zone=" in reduce(raw, tide="auto")[1]

    wrong = tide_correction(book.time.values, 19, 47)  # a meter whose clock was not set to UTC
    logged, read = raw.assign(reading=raw.reading + wrong, tide=wrong), {"time_zone": 2, "tide_applied": True}
    assert "tide='longman'" in reduce(logged, read=read, tide="auto")[1]
    assert_allclose(reduce(logged, read=read, tide="longman", drift=2)[0].gravity, truth, atol=0.002)


def test_height_latitude_and_terrain_against_the_textbook():
    truth, book = loops(4, noise=0)
    stations = PLACES.assign(height=100 + 0.3 * PLACES.station, height_error=0.02, y=40.0 * PLACES.station)
    terrain = 0.001 * np.arange(21)
    effect = (0.04193 * 2.2 - 0.3086) * stations.height + 0.000814 * np.sin(np.radians(94)) * stations.y - terrain
    book["instrument height"] = np.random.default_rng(0).uniform(0.1, 0.4, len(book))
    book["reading"] += effect.values[book.station] - 0.3086 * book["instrument height"]
    data, said = reduce(book, stations, density=2200, terrain=terrain, drift=2)
    assert not said
    assert_allclose(data.gravity, truth, atol=0.002)
    parts = [data[f"{name}_correction"] for name in ("latitude", "free_air", "bouguer", "terrain")]
    assert_allclose(data.observed_gravity + sum(parts), data.gravity)
    assert_allclose(data.gravity_error, np.hypot(data.observed_gravity_error, 0.02 * 0.2163), rtol=1e-3)
    assert_allclose(reduce(book, stations, terrain=dict(enumerate(terrain)))[0].terrain_correction, terrain)


def test_an_absolute_anomaly():
    data, _ = reduce(loops(5)[1], latitude=45, base_gravity=980_600)
    assert data.gravity[0] == pytest.approx(980_600 - 980_619.92 + 100 * (0.3086 - 0.11197), abs=0.01)


def test_names_match_loosely_and_the_rest_are_listed():
    stations = PLACES.assign(station=[*(f"{k:03}" for k in range(20)), "far"])
    data, said = reduce(loops(6)[1], stations)
    assert data.sizes["station"] == 20 and "left out: '20'" in said and "used reading: 'far'" in said
    assert reduce(loops(6)[1], gw.gravity_survey(range(0, 100, 5), height=3))[0].easting[2] == 10


def test_loops_that_are_not_tied_or_not_closed():
    truth, book = loops(7)
    data, said = reduce(book.assign(station=book.station.mask((book.index > 17) & (book.station == 0), 99)), base=0)
    assert data.sizes["station"] == 11 and "share no station" in said
    data, said = reduce(book[:23])
    assert "No station is read twice" in said and data.gravity_error[14] > 0.03
    assert (np.abs(data.gravity - truth[:15]) < 3 * data.gravity_error).all()


def test_two_meters_at_once_have_their_own_level_and_drift():
    truth, book = loops(8, noise=0.001)
    book["meter"] = np.repeat(["G-1", "G-2"], 18)
    book.loc[18:, "time"] -= pd.Timedelta(days=1, minutes=5)
    assert_allclose(reduce(book.sort_values("time"))[0].gravity, truth, atol=0.006)


def test_reduced_data_invert_save_and_export(tmp_path):
    truth, book = loops(9, noise=0.002)
    cavity = gw.simulate(gw.cylinder_model(3, 9, 50, -2400), gw.gravity_survey(PLACES.x)).gravity.values
    data, _ = reduce(book.assign(reading=book.reading + (cavity - truth)[book.station]))
    result = gw.invert(data, gw.starting_model(data, bodies=1, density_contrast=-2400, trend=0))
    assert abs(result["model"]["depth_below_ground"] - 9) < 3 * result["model"]["depth_below_ground_std"] < 2
    for name, thing in {"readings": gw.read_gravimeter(book), "data": data, "result": result}.items():
        gw.save(thing, tmp_path / f"{name}.nc")
        assert gw.load(tmp_path / f"{name}.nc").identical(thing) and gw.export(thing, tmp_path / f"{name}.xlsx")
    assert gw.plot.summary(result).png()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"density": 2.67}, "g/cm³.*2670"),
        ({"base": "X"}, "base='X' is not a station"),
        ({"tares": "2024-05-06 20:00"}, "lies in no loop"),
        ({"tares": "09:40"}, "on several days"),
        ({"latitude": None, "base_gravity": 980_600}, "needs the latitude"),
        ({"terrain": [1, 2]}, "one value for each row"),
        ({"tide": "longman"}, "without the time zone"),
        ({"latitude": 147}, "not in degrees"),
        ({"stations": PLACES.assign(station="A" + PLACES.station.astype(str))}, "Give them the same names"),
        ({"stations": pd.concat([PLACES, PLACES.assign(height=0)])}, "more than one place"),
    ],
)
def test_bad_input_is_explained(keywords, message):
    with pytest.raises(gw.GeowbError, match=message):
        reduce(loops(0)[1], **keywords)


def test_a_missing_instrument_height_is_reported():
    book = loops(0)[1].assign(instrument_height=0.25)
    assert "no instrument_height" not in reduce(book)[1]
    book.loc[3, "instrument_height"] = np.nan
    assert "no instrument_height, and got 0: 4" in reduce(book)[1]
