import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from table_forms import workbook

import geowb as gw


def read(text, **keywords):
    return gw.read_ves(text.encode(), **keywords)


def test_it_gives_what_the_constructor_gives():
    expected = gw.ves_survey([2, 5], [0.5, 1])
    expected.apparent_resistivity[:] = [100, 80]
    xr.testing.assert_identical(read("AB/2,MN/2,rho\n2,0.5,100\n5,1,80\n").drop_attrs(deep=False), expected)


@pytest.mark.parametrize(
    "content",
    [
        "AB/2,MN,Rhoa\n3,2,100\n6,4,80",
        "AB,MN/2,ρa (Ω·m)\n6,1,100\n12,2,80",
        "AB (m),MN (m),Resistividad aparente\n6,2,100\n12,4,80",
        "½AB,½MN,pa (Ω*m) \n3,1,100\n6,2,80",
        "a (m),rho_a\n2,100\n4,80",
        "Wenner array\nStation,Spacing (cm),App. resistivity (ohm-cm)\n1,200,10000\n2,400,8000",
        "a,R (ohm)\n2,7.957747\n4,3.183099",
        "AB/2,MN/2,V (mV),I (A),rho\n3,1,795.7747,0.1,\n6,2,318.3099,0.1,",
    ],
)
def test_each_way_of_writing_a_wenner_sounding(content):
    data = read(content)
    assert_allclose([data.ab2, data.mn2, data.apparent_resistivity], [[3, 6], [1, 2], [100, 80]], rtol=1e-6)


def test_overlaps_keep_every_reading():
    data = read("AB/2,MN/2,rho\n3,0.4,69\n4,0.4,56\n3,1,75\n4,1,60\n4,1,61\n")
    assert_allclose([data.ab2, data.mn2], [[3, 4, 3, 4, 4], [0.4, 0.4, 1, 1, 1]])
    assert_allclose(data.apparent_resistivity, [69, 56, 75, 60, 61])


def test_an_offset_segment_is_warned_of():
    with pytest.warns(gw.GeowbWarning, match=r"4-fold at AB/2 = 40 m.*segment_factors=True"):
        read("AB/2,MN/2,rho\n30,1,120\n40,1,100\n40,5,400\n50,5,350\n")


def test_a_resistivity_that_is_not_k_v_over_i_names_the_row():
    with pytest.warns(gw.GeowbWarning, match=r"K·V/I in row 3 \(90 against 100.53\)"):
        data = read("AB/2,MN/2,K,V (mV),I (mA),rho\n3,1,12.566,80,10,100.5\n6,2,25.133,40,10,90\n")
    assert_allclose(data.apparent_resistivity, [100.5, 90])


def test_a_factor_that_is_not_the_spacings_is_warned_of():
    with pytest.warns(gw.GeowbWarning, match="stated K differs.*rows 2-3"):
        read("AB/2,MN/2,K,rho\n6,2,12.566,100\n12,4,25.133,90\n")


def test_soundings_side_by_side_with_unused_rows():
    rows = [
        ["AB/2", "MN/2", "SE10", "SE2"],
        [2, 1, 10, 20],
        [4, 1, 11, None],
        [8, 1, "#DIV/0!", "#DIV/0!"],
        [],
        [None, 7],
    ]
    with pytest.warns(gw.GeowbWarning) as caught:
        data = gw.read_ves(workbook(("Sheet", rows)))
    assert data.sounding.values.tolist() == ["SE2", "SE10"]
    assert_allclose(data.apparent_resistivity, [[20, np.nan], [10, 11]])
    assert [f"row {row} " in str(one.message) for row, one in zip((6, 4, 3), caught, strict=True)] == [True] * 3


HEADER = ["AB/2", "MN/2", "rho"]
NORTH, SOUTH = [[2, 1, 10], [4, 1, 11]], [[4, 1, 21], [8, 1, 22]]


@pytest.mark.parametrize(
    "content",
    [
        workbook(("North", [HEADER, *NORTH]), ("South", [HEADER, *SOUTH])),
        workbook(("Both", [["North"], HEADER, *NORTH, ["South"], HEADER, *SOUTH])),
        b"North,,,,South\nAB/2,MN/2,rho,,AB/2,MN/2,rho\n2,1,10,,4,1,21\n4,1,11,,8,1,22\n",
        b"Sounding,AB/2,MN/2,rho\nNorth,2,1,10\n,4,1,11\nSouth,4,1,21\n,8,1,22\n",
    ],
    ids=["sheets", "stacked", "beside", "labelled"],
)
def test_soundings_with_their_own_spacings_share_the_union(content):
    data = gw.read_ves(content)
    assert data.sounding.values.tolist() == ["North", "South"]
    assert_allclose(data.ab2, [2, 4, 8])
    assert_allclose(data.apparent_resistivity, [[10, 11, np.nan], [np.nan, 21, 22]])


@pytest.mark.parametrize(
    ("header", "keywords", "labels"),
    [
        ("AB/2,MN/2,1,2", {}, ["1", "2"]),
        ("AB/2,MN/2,Rhoa 1 (ohm m),Rhoa 2 (ohm m)", {}, ["Rhoa 1", "Rhoa 2"]),
        (",,Well,Farm\nAB/2,MN/2,rho,rho", {}, ["Well", "Farm"]),
        ("AB/2,MN/2,Apparent resistivity,\n,,VES 1,VES 2", {}, ["VES 1", "VES 2"]),
        ("AB/2,MN/2,Well,Farm", {"columns": {"apparent_resistivity": ["Well", "Farm"]}}, ["Well", "Farm"]),
    ],
)
def test_names_of_soundings_side_by_side(header, keywords, labels):
    data = read(f"{header}\n2,1,10,20\n4,1,11,21\n", **keywords)
    assert data.sounding.values.tolist() == labels
    assert_allclose(data.apparent_resistivity, [[10, 11], [20, 21]])


def test_distances_come_from_their_column():
    assert_allclose(read("Midpoint,a,rho\n0,2,10\n0,4,11\n50,2,20\n50,4,21\n").distance, [0, 50])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("AB/2,MN/2,rho\n2,1,100\n3,1,0\n4,1,80", "row 3: the apparent resistivity is 0"),
        ("AB/2,MN/2,rho,error (%)\n2,1,100,3\n3,1,90,0", "row 3: apparent_resistivity_error must be positive"),
        ("AB/2,MN/2,rho\n2,1,100\n3,3,90", "row 3: MN/2 must be at least 0 and less than AB/2"),
        ("AB/2,MN/2,rho,App. res.\n2,1,100,99\n3,1,90,91", "could each be apparent_resistivity"),
        ("AB/2,MN/2,V (mV),I\n2,1,100,99\n3,1,90,91", "both with units or both without"),
        ("a,n,rho\n5,1,100\n5,2,90", "a and n do not tell the array"),
        ("A,B,M,N,rho\n0,9,3,6,100\n0,9,0,6,90", "row 3: these four positions"),
    ],
)
def test_bad_readings_are_named(content, message):
    with pytest.raises(gw.GeowbError, match=message):
        read(content)


def test_errors_are_absolute_or_relative():
    assert_allclose(read("a,rho,error %\n2,200,5\n4,80,10").apparent_resistivity_error, [10, 8])
    with pytest.warns(gw.GeowbWarning, match="If it is relative, pass units="):
        assert_allclose(read("a,rho,error\n2,200,5\n4,80,10").apparent_resistivity_error, [5, 10])


def test_each_sounding_gets_its_own_errors():
    data = read("a,SE1,SE2,SE3,SE2 error (%),SE1 error (%)\n2,100,200,300,5,1\n")
    assert_allclose(data.apparent_resistivity_error[:, 0], [1, 10, np.nan])
    assert_allclose(read("a,SE1,SE2,error (%)\n2,100,200,5\n").apparent_resistivity_error[:, 0], [5, 10])


def test_a_missing_mn_is_assumed_with_a_warning():
    with pytest.warns(gw.GeowbWarning, match="ideal Schlumberger"):
        assert_allclose(read("AB/2,rho\n2,100\n4,80").mn2, 0)
    with pytest.warns(gw.GeowbWarning, match="rows 3, 5, and was taken from the row above"):
        assert_allclose(read("AB/2,MN/2,rho\n2,1,100\n4,,80\n8,2,70\n9,,60").mn2, [1, 1, 2, 2])


def test_dipoles_and_general_electrodes():
    expected = gw.ves_survey(dipole=5, separation=[1, 2]).coords.to_dataset()
    assert read("Dipole-dipole\na,n,rho\n5,1,100\n5,2,90").coords.to_dataset().equals(expected)
    pole = read("C1,C2,P1,P2,V/I\n0,inf,10,20,2\n0,inf,20,30,1")
    assert_allclose(pole.apparent_resistivity, [2 * np.pi * 20 * 2, 2 * np.pi * 60])


def profile(readings, header="a b m n rhoa err", count=10):
    sensors = "".join(f"{100 + 2 * place} 0\n" for place in range(count))
    rows = "".join(" ".join(map(str, row)) + "\n" for row in readings)
    return f"{count}\n# x z\n{sensors}{len(readings)}\n# {header}\n{rows}0\n"


WENNER = [(a, a + 3 * n, a + n, a + 2 * n, 100 * n + a, 0.03) for n in (1, 2) for a in range(1, 11 - 3 * n)]


def test_a_profile_gives_soundings_by_midpoint():
    data = read(profile(WENNER))
    assert data.apparent_resistivity.count() == len(WENNER)
    assert_allclose([data.ab2, data.mn2], [[3, 6], [1, 2]])
    assert_allclose(data.distance, [103, 105, 106.5, 108.5, 110.5, 112.5, 115])
    assert_allclose(data.apparent_resistivity[2], [103, 201])
    assert_allclose(data.apparent_resistivity_error, 0.03 * data.apparent_resistivity)


def test_midpoints_and_width_choose_the_readings():
    data = read(profile(WENNER), midpoints=106.5, width=4)
    assert data.distance == 106.5
    assert_allclose(data.apparent_resistivity, [102, 103, 201, 202])
    with pytest.raises(gw.GeowbError, match="within 1 m of 0 m"):
        read(profile(WENNER), midpoints=[0])


def test_a_profile_with_a_remote_electrode_and_a_bad_reading():
    with pytest.warns(gw.GeowbWarning, match="no positive resistivity were skipped: row 16"):
        data = read(profile([(1, 0, 2, 3, 2), (1, 0, 3, 4, -1)], "a b m n r"))
    assert np.isinf(data.b).all()
    assert_allclose(data.apparent_resistivity, 2 * np.pi * 4 * 2)


def test_a_simulated_sounding_reads_back_and_fits(tmp_path):
    model = gw.layered_model(thickness=[8], resistivity=[200, 20])
    data = gw.simulate(model, gw.ves_survey(np.geomspace(2, 100, 12), 0.5))
    gw.export(data, tmp_path / "sounding.csv")
    again = gw.read_ves(tmp_path / "sounding.csv")
    assert_allclose(gw.invert(again, gw.starting_model(again, layers=2))["model"].resistivity, [200, 20], rtol=1e-3)
