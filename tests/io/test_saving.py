import datetime
import io
import os
import pickle
import stat
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import geowb as gw

MODEL = gw.fix(gw.layered_model(thickness=[500], resistivity=[100, 10]), "resistivity", layer=2)


def described(obj):
    """Return all that `identical` compares, and the order and types that it overlooks."""
    if isinstance(obj, xr.DataTree):
        return obj.name, described(obj.to_dataset()), [(key, described(each)) for key, each in obj.children.items()]
    if isinstance(obj, xr.DataArray):
        return obj.name, described(obj.to_dataset(name="values"))
    variables = [
        (
            name,
            name in obj.coords,
            name in obj.xindexes,
            each.dims,
            each.values.dtype,
            repr(each.values.tolist()),
            repr(each.attrs),
        )
        for name, each in obj.variables.items()
    ]
    return variables, repr(obj.attrs)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("saved") / "próba 1.nc"


def round_trip(obj, path):
    before = described(obj)
    gw.save(obj, path)
    loaded = gw.load(path)
    assert type(loaded) is type(obj)
    assert described(loaded) == before == described(obj)
    return loaded


@pytest.fixture(scope="module")
def result():
    survey = gw.mt_survey(np.logspace(-2, 3, 6), [0, 900, 2000]).assign_coords(site=["Győr", "=1+1", "北"])
    data = gw.simulate(MODEL, survey, noise=0.02)
    start = gw.series_model(MODEL, basis="lagrange", nodes=[0, 2000])
    return gw.invert({"zóna 2": data, "a": data.isel(frequency=[0])}, start, weights={"a": 2})


def test_a_result_comes_back_and_plain_xarray_opens_it(result, path):
    assert round_trip(result, path).identical(result)
    with xr.open_datatree(path, engine="h5netcdf") as plain:
        assert plain.equals(result)
        assert (plain.attrs["geowb_format"], plain.attrs["status"]) == (1, "converged")
        assert plain["model"]["resistivity"].attrs == {"units": "ohm m"}
        assert plain["model"]["resistivity_fixed"].dtype == bool


@pytest.mark.parametrize("node", ["model", "observed", "observed/a/phase"])
def test_parts_of_a_result(result, path, node):
    round_trip(result[node], path)


def test_a_model_with_an_attribute_of_one_element(path):
    section = gw.series_model(MODEL, basis="cells", nodes=[0, 5.0]).assign_attrs(wells=np.array([2.5]))
    assert gw.evaluate(round_trip(section, path), [0]).identical(gw.evaluate(section, [0]))
    with xr.open_dataset(path) as plain:
        assert plain.equals(section)


def test_awkward_names_types_and_attributes(path):
    attrs = {
        "ok": True,
        "none": None,
        "one": np.array([3.5]),
        "empty": "",
        "when": datetime.date(2020, 1, 2),
        7: (1, [2]),
    }
    attrs |= {
        "NAME": "x",
        "_FillValue": 1,
        "scale_factor": 2.0,
        "coordinates": "no",
        "geowb_format": 99,
        "at": Path("a"),
    }
    data = xr.Dataset(
        {
            "AB/2": ("n", [1.0, 2.0], attrs),
            "AB_2": ("n", [1j, 2]),
            "mixed": ("n", np.array(["a", None])),
            "none": ("e", []),
        },
        {"day": ("n", np.array(["2020-01-01", "NaT"], "M8[s]")), "name ": ("n", ["a\0b", ""]), "mode": "te"},
        attrs,
    ).set_xindex("day")
    tree = xr.DataTree.from_dict(
        {"/": data.drop_vars("AB/2"), "z": xr.Dataset({"x": ("n", [True, False])}), "n": None, "z/ y": None}
    )
    round_trip(tree, path)
    round_trip(tree["z"], path)
    round_trip(data, path)
    with xr.open_dataset(path) as plain:
        assert np.array_equal(plain["day"], data["day"], equal_nan=True)


NUMERIC = st.sampled_from(["?", "i1", "u8", "i8", "f2", "f4", "f8", "c16", "m8[ns]", "U3"])
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text()
    | st.binary()
    | arrays.arrays(NUMERIC, arrays.array_shapes(min_dims=0, max_dims=2, min_side=0, max_side=2)),
    lambda inner: st.lists(inner, max_size=2) | st.tuples(inner) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=4,
)
ATTRS = st.dictionaries(st.text(), VALUES, max_size=3)


@settings(max_examples=20)
@given(
    st.dictionaries(
        st.text(), st.tuples(st.just(("x", "y")), arrays.arrays(NUMERIC, (2, 1)), ATTRS), max_size=2
    ).filter(lambda each: not {"x", "y"} & set(each)),
    ATTRS,
)
def test_any_dataset_comes_back(path, variables, attrs):
    round_trip(xr.Dataset(variables, attrs=attrs), path)


@pytest.fixture
def saved(tmp_path):
    gw.save(MODEL, tmp_path / "model.nc")
    return tmp_path / "model.nc"


@pytest.mark.parametrize(
    ("fault", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "Full"), gw.GeowbError)]
)
def test_a_failed_or_interrupted_save_leaves_the_old_file(saved, monkeypatch, fault, raised):
    def fail(_):
        raise fault

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        gw.save(MODEL.assign_attrs(new=1), saved)
    assert list(saved.parent.iterdir()) == [saved]
    assert gw.load(saved).identical(MODEL)


@pytest.mark.parametrize(
    ("obj", "name", "message"),
    [
        (MODEL.assign_attrs(function=print), "model.nc", "Attribute 'function'.*cannot be saved"),
        (gw.mt_survey([1, 2]).stack(datum=("site", "frequency")), "model.nc", "reset_index"),
        ([MODEL], "model.nc", "got a list"),
        (MODEL, "absent/model.nc", "no folder"),
        (MODEL, ".", "is a folder"),
    ],
)
def test_what_cannot_be_saved(saved, obj, name, message):
    with pytest.raises(gw.GeowbError, match=message):
        gw.save(obj, saved.parent / name)
    assert gw.load(saved).identical(MODEL)


@pytest.mark.skipif(os.name != "posix", reason="links and modes are POSIX's")
def test_saving_over_a_file_keeps_its_links_and_permissions(saved):
    saved.chmod(0o640)
    link = saved.with_name("link.nc")
    link.symlink_to(saved)
    gw.save(MODEL.assign_attrs(new=1), link)
    assert (link.is_symlink(), stat.S_IMODE(saved.stat().st_mode), gw.load(saved).attrs["new"]) == (True, 0o640, 1)


def test_load_takes_bytes_and_holds_nothing_open(saved):
    content, loaded = saved.read_bytes(), gw.load(saved)
    saved.unlink()
    for each in (loaded, gw.load(content), gw.load(io.BytesIO(content))):
        assert each.identical(MODEL)


def test_a_newer_format_asks_for_an_upgrade(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["geowb_format"] = 2
    with pytest.raises(gw.GeowbError, match=r"format 2.*Upgrade"):
        gw.load(saved)


def test_a_file_edited_elsewhere_loads_with_a_warning(saved):
    with h5py.File(saved, "r+") as file:
        file["resistivity"][0] = 7
    with pytest.warns(gw.GeowbWarning, match="another program"):
        assert gw.load(saved).resistivity[0] == 7


@pytest.mark.parametrize(
    "content", [pickle.dumps(MODEL), b"CDF\1", bytes(MODEL.to_netcdf(engine="h5netcdf"))], ids=range(3)
)
def test_foreign_files(content):
    with pytest.raises(gw.GeowbError, match="not a file that geowb saved"):
        gw.load(content)


def test_a_broken_heap_without_a_checksum_does_not_hang(saved):
    content = bytearray(saved.read_bytes().rpartition(b"\ngeowb-sha256:")[0])
    at = content.index(b"GCOL\x01") + 16
    content[at : at + 16] = bytes(16)
    with pytest.raises(gw.GeowbError, match="damaged"):
        gw.load(content)


def test_values_kept_in_another_file_are_not_followed(saved):
    with h5py.File(saved, "r+") as file:
        file["node/values"] = h5py.ExternalLink(str(saved.with_name("other.nc")), "/values")
    with pytest.raises(gw.GeowbError, match="another file"):
        gw.load(saved)


@settings(max_examples=15)
@given(st.floats(0, 1))
def test_any_damage_or_cut_is_an_error(path, share):
    gw.save(MODEL, path)
    content = bytearray(path.read_bytes())
    at = int(share * (content.rindex(b"\ngeowb-sha256:") - 1))
    content[at] ^= 1
    for damaged in (content, content[:at]):
        with pytest.raises(gw.GeowbError):
            gw.load(damaged)


def test_saving_under_the_name_of_a_table_is_warned_of(tmp_path):
    with pytest.warns(gw.GeowbWarning, match="writes netCDF"):
        gw.save(gw.layered_model(thickness=[5], resistivity=[100, 10]), tmp_path / "model.CSV")
