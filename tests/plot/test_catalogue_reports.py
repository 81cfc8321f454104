"""Each dataset of the catalogue goes from its file to a report in three calls: read, interpret, report."""

from functools import partial

import pytest
from page_checks import check_page

import geowb as gw
from geowb.errors import collect_warnings

# samples=0 only saves time. Every other keyword says what the file does not.
interpret = partial(gw.interpret, samples=0)


def reduced(path):
    """A gravimeter's readings are no anomaly yet, so they are reduced as they are read."""
    return gw.reduce_gravity(path, path.with_name("GravityDGPS.csv"))


# dataset -> its file, or None for the whole folder; the reader; the fit.
ROUTES = {
    "mt_paralana": (None, gw.read_mt, interpret),
    "mt_coprod2": ("coprod2data.dat", gw.read_mt, interpret),
    "mt_gabbs": (None, gw.read_mt, interpret),
    "mt_baohuashan": (None, gw.read_mt, interpret),
    "mt_dialects_mit": ("tf_edi_cgg.edi", gw.read_mt, interpret),
    "mt_dialects_gpl": ("15125A_imp.edi", gw.read_mt, interpret),
    "ves_myanmar": ("Mawlamyine_data_locations_1.csv", gw.read_ves, interpret),
    "ves_cote_divoire": ("boundiali_ves.csv", gw.read_ves, interpret),
    "ves_vespy": ("sev1.xlsx", gw.read_ves, interpret),
    "refraction_refrapy": ("field_example_01.sgt", gw.read_refraction, interpret),
    "joint_schilthorn": ("rst.data", gw.read_refraction, interpret),
    "dispersion_brigerbad": ("LoveWaves.csv", gw.read_dispersion, interpret),
    "dispersion_mirandola": ("Average_interp60_cuttoff.txt", partial(gw.read_dispersion, wave="rayleigh"), interpret),
    "basin_bern": (
        "initial_input_bern1.txt",
        partial(gw.read_gravity, columns={"gravity": "Residual anomaly"}),
        partial(gw.invert_basin, density_contrast=-300, profile=True),
    ),
    "gravity_clear_lake": (
        "groundGrav_Combined_zEllipsoid_Full.csv",
        partial(gw.read_gravity, columns={"gravity": "ISO"}),
        partial(gw.invert_basin, density_contrast=-350, spacing=4000, samples=0),  # coarse cells save time too
    ),
    "microgravity_nirano": (
        "Volcan-1.xlsx",
        partial(gw.read_gravity, columns=["easting", "northing", "height", "gravity"], units={"gravity": "uGal"}),
        partial(interpret, density_contrast=-500),
    ),
    "gravimeter_cg5": ("GravityCG5.txt", reduced, partial(interpret, density_contrast=-2000)),
}


def test_only_the_samples_of_grid_formats_have_no_route():
    assert set(gw.datasets.catalogue().index) - set(ROUTES) == {"grid_surfer", "grid_esri"}


@pytest.mark.parametrize("name", ROUTES)
def test_from_file_to_report(field, name):
    file, read, fit = ROUTES[name]
    path = gw.datasets.fetch(name, file)
    with collect_warnings():
        result = fit(read(path))
    words = check_page(gw.plot.report(result))
    assert ("Do not rely on" in words) == (result.attrs["verdict"] == "misfits")
    assert (file or ".edi") in words and field.as_posix() not in words
