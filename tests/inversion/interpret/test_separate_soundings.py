import numpy as np
import pytest
import xarray as xr

import geowb as gw

VES = gw.ves_survey(np.geomspace(1, 300, 22))
EARTHS = {
    "uniform": gw.layered_model([], [40]),
    "two": gw.layered_model([8], [200, 20]),
    "three": gw.layered_model([5, 20], [100, 10, 300]),
}


def soundings(survey=VES, dim="sounding", **options):
    curves = [gw.simulate(earth, survey, 0.02, seed, **options) for seed, earth in enumerate(EARTHS.values())]
    return xr.concat(curves, dim).assign_coords({dim: list(EARTHS)})


@pytest.fixture(scope="module")
def result(interpret):
    return interpret(soundings())


def test_each_sounding_gets_the_answer_that_it_gets_alone(interpret, repeat, result):
    assert result["soundings"]["layers"].values.tolist() == [1, 2, 3] and result.attrs["verdict"] == "fits"
    alone, own = interpret(soundings().sel(sounding="two")), result["model"].to_dataset().sel(sounding="two")
    for name in ("resistivity", "resistivity_std", "depth"):
        np.testing.assert_allclose(own[name], [*alone["model"][name], np.nan], rtol=1e-3)
    np.testing.assert_array_equal(
        repeat(result, soundings())["results"]["two"]["model"]["resistivity"], own.resistivity[:2]
    )


def test_the_result_can_be_evaluated_saved_and_plotted(result, survives):
    found = gw.evaluate(result, depth=[2, 15]).sel(sounding=["two", "three"])
    np.testing.assert_allclose(found["resistivity"], [[200, 100], [20, 10]], rtol=0.15)
    assert gw.evaluate(result)["resistivity_unresolved"].dtype == bool
    survives(result)


def test_one_sounding_of_the_model_is_a_model(result):
    model = result["model"].to_dataset().sel(sounding="two")
    assert gw.invert(soundings().sel(sounding="two"), model)["model"].sizes["layer"] == 2
    with pytest.raises(gw.GeowbError, match="several soundings"):
        gw.invert(soundings(), result)


def test_soundings_that_misfit_or_have_no_data_are_named(interpret, survives):
    data = soundings()
    data.apparent_resistivity.values[0] = np.nan
    data.apparent_resistivity.values[1] *= np.exp(0.3 * np.sin(5 * np.log(data.ab2.values)))
    with pytest.warns(gw.GeowbWarning) as caught:
        result = interpret(data)
    said = " ".join(str(each.message) for each in caught)
    assert "At sounding 'uniform': There are no data" in said and "1 of 3 soundings misfit: 'two'" in said
    assert result["soundings"]["verdict"].values.tolist() == ["no data", "misfits", "fits"]
    assert gw.evaluate(result, depth=[1])["resistivity"].isnull().values.tolist() == [[True, False, False]]
    survives(result)


@pytest.mark.filterwarnings("ignore:.*not unique")
def test_the_sites_of_a_line_can_be_taken_separately(interpret, repeat, survives):
    data = soundings(gw.mt_survey(np.geomspace(10, 1e6, 16), modes=["te", "tm"]), "site")
    data = data.assign_coords(distance=("site", [0, 50, 100]))
    data.apparent_resistivity.values[2] *= [2, 0.5]
    result = interpret(data, separate=True)
    np.testing.assert_allclose(result["model"]["static_shift"], [[1, 1], [1, 1], [2, 0.5]], rtol=0.03)
    assert [each["model"].sizes["layer"] for each in repeat(result, data)["results"].values()] == [1, 2, 3]
    survives(result)


def test_the_entries_of_a_dict_may_have_their_own_spacings_and_boreholes(interpret, repeat, survives):
    data = {
        name: gw.simulate(earth, gw.ves_survey(np.geomspace(1, 200, 15 + k)), noise=0.02, seed=k)
        for k, (name, earth) in enumerate(EARTHS.items())
    }
    borehole = {"name": "depth", "value": 24, "std": 0.05, "sounding": "three"}
    result = interpret(data, separate=True, constraints=[borehole])
    assert result["model"]["depth"].sel(sounding="three", layer=2) == pytest.approx(24, abs=0.1)
    assert list(repeat(result, data)["results"]) == list(EARTHS)
    survives(result)
    with pytest.raises(gw.GeowbError, match="needs a 'sounding'"):
        interpret(data, separate=True, constraints=[borehole | {"sounding": None}])


def test_two_methods_are_joined_sounding_by_sounding(interpret, repeat):
    mt = soundings(gw.mt_survey(np.geomspace(10, 1e6, 16)), "site").assign_coords(distance=("site", [np.nan] * 3))
    for data in ([soundings(), mt], {"dc {1}": soundings(), "mt": mt}):
        result = interpret(data)
        assert result["soundings"]["layers"].values.tolist() == [1, 2, 3]
        assert repeat(result, data)["results"]["two"].attrs["chi2"] == result["soundings"]["chi2"][1]
    with pytest.raises(gw.GeowbError, match="different soundings"):
        interpret([soundings(), mt.isel(site=[0, 1])])
