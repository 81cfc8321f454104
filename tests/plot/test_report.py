import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from page_checks import check_page, drawn_texts

import geowb as gw
from geowb.errors import collect_warnings
from geowb.methods import registry
from geowb.plot.headlines import with_range
from geowb.plot.reports.ranges import layer_ranges
from geowb.plot.reports.typesetting import Font

pytestmark = pytest.mark.filterwarnings("error:constrained_layout")

TESTS = Path(__file__).parents[1]
LAYERS = gw.layered_model([5, 20], [100, 10, 300])
AB2 = np.geomspace(1, 300, 25)
NAMES = ["$x^2$ and $", "<b>a</b>", "=1+1"]


@pytest.fixture(scope="module")
def data():
    return gw.simulate(LAYERS, gw.ves_survey(AB2), noise=0.02)


@pytest.fixture(scope="module")
def result(data):
    return gw.invert(data, LAYERS)


def words_of(result, title=None):
    return " ".join(text.get_text() for text in gw.plot.report(result, title).texts)


def test_a_sounding_has_its_verdict_layers_reach_and_conductance(result, tmp_path):
    figure = gw.plot.report(result, "Well 3")
    words, model = check_page(figure), result["model"].to_dataset().sel(layer=2)
    spread = np.exp(1.645 * float(model.resistivity_std / model.resistivity))
    assert with_range(*(float(model.resistivity) * np.array([1, 1 / spread, spread]))) in words
    for part in ("Well 3", "The model fits the data", "Thickness (m)", "Depth of investigation: about 200 m", " S."):
        assert part in words
    figure.set_dpi(75)  # letters are then snapped to coarse pixels
    check_page(figure)
    (over_curve,) = (line for line in figure.axes[0].lines if line.get_label() == "model")
    assert over_curve.get_xdata()[3] == pytest.approx(float(model.depth))
    figure.savefig(tmp_path / "page.pdf")
    assert b"/Count 1" in (content := (tmp_path / "page.pdf").read_bytes()) and b"0 0 595.2" in content


def test_a_misfit_gets_no_ranges_and_no_derived_figures(data):
    words = check_page(gw.plot.report(gw.invert(data, gw.layered_model([5], [100, 50]))))
    assert "Do not rely on it" in words and "not to be relied on" in words
    assert "Conductance" not in words and not re.search(r"\(\S+ to \S+\)", words)


def test_what_is_unresolved_is_no_number_and_sets_no_axis():
    truth = gw.layered_model([5, 9000], [100, 10, 77_000])
    with collect_warnings():
        result = gw.invert(gw.simulate(truth, gw.ves_survey(AB2), noise=0.02), truth)
    figure = gw.plot.report(result)
    cells = [text.get_text() for text in figure.texts]
    assert cells.count("not resolved") == 3
    assert all(max(*ax.get_xlim(), *ax.get_ylim()) < 600 for ax in figure.axes)


def test_long_words_and_many_layers_stay_on_the_page(data):
    start = gw.layered_model(np.geomspace(0.5, 40, 11), [50] * 12, vp=[900] * 12, vs=[400] * 12)
    surveys = [gw.refraction_survey([0], np.arange(2.0, 60, 4)), gw.dispersion_survey([5, 10, 20, 40], "love")]
    others = gw.simulate(gw.layered_model([5], vp=[500, 1500], vs=[200, 600], density=[2000] * 2), surveys, noise=0.02)
    notes = "\n".join(f"Note {k} on /home/ann/My data/raw.csv says " + "much " * 8 for k in range(30))
    named = {"W" * 150: data.assign_attrs(file="C:\\Users\\ann\\ves 7.csv", notes=notes)}
    with collect_warnings():
        result = gw.invert(named | dict(zip("ab", others, strict=True)), start, max_iterations=2)
    result.attrs["reason"] = "A very long reason. " * 80
    words = check_page(gw.plot.report(result, "A title\nthat goes on " * 30))
    assert "2 more rows" in words and "ves 7.csv" in words and "on raw.csv" in words and "ann" not in words


def test_ranges_come_from_the_posterior(result):
    """Its models have a boundary more than the fit, and their bedrock lies anywhere from 20 to 40 m."""
    rock = np.linspace(20, 40, 101)
    thickness = np.column_stack([np.full(101, 2.0), np.full(101, 3.0), rock - 5, np.full(101, np.nan)])
    dims = ("chain", "draw", "layer")
    draws = xr.Dataset(
        {
            "thickness": (dims, thickness[None]),
            "resistivity": (dims, np.outer(rock / 25, [104, 96, 10, 300])[None]),
            "layers": (dims[:2], np.full((1, 101), 4)),
        },
        attrs={"kind": "layered", "priors": '{"resistivity": [1, 480]}'},
    )
    ranges = layer_ranges(result["model"].to_dataset(), draws, (0.3, 200))
    assert ranges["depth"].ends[:, 1] == pytest.approx([21, 39])
    assert ranges["resistivity"].ends[:, 1] == pytest.approx([8.4, 15.6])
    assert ranges["resistivity"].unresolved.tolist() == [False, False, True]  # the prior ends the last range


def test_a_sampled_sounding_has_bands(data):
    with collect_warnings():
        figure = gw.plot.report(gw.sample(data, LAYERS, samples=40, progress=False))
    words = check_page(figure)
    assert "ranges from the posterior" in words and "68 % of posterior" in words


@pytest.mark.parametrize(("lowest", "extrapolated"), [(3, False), (20, True)])
def test_vs30_is_marked_where_it_is_extrapolated(lowest, extrapolated):
    truth = gw.layered_model([4], vs=[150, 400], density=[1800, 2000])
    result = gw.invert(gw.simulate(truth, gw.dispersion_survey(np.geomspace(lowest, 60, 15), "love"), 0.01), truth)
    words = words_of(result)
    found = re.search(r"Vs30: \d+ \((\d+) to (\d+)\)", words)
    assert found is None if extrapolated else 0.98 * int(found[1]) < 30 / (4 / 150 + 26 / 400) < 1.02 * int(found[2])
    assert ("Extrapolated" in words) == extrapolated and "Density was assumed" in words


def test_a_smooth_sounding(data):
    assert "has no ranges" in check_page(gw.plot.report(gw.invert(data, gw.smooth_model(data))))


def test_a_line_stands_on_its_ground_with_its_borehole():
    geophones = np.arange(0.0, 101, 5)
    truth = gw.series_model(gw.layered_model([6], vp=[500, 2000]), order=1, extent=(0, 100))
    data = gw.simulate(truth, gw.refraction_survey([0, 50, 100], geophones), noise=0.01)
    data = data.assign_coords({f"{end}_elevation": 300 + data[end] / 10 for end in ("source", "receiver")})
    figure = gw.plot.report(gw.invert(data, gw.constrain(truth, "depth", 6, 0.5, layer=1, distance=40)))
    words, ax = check_page(figure), figure.axes[0]

    def shown(gid):
        line = next(line for line in ax.lines if line.get_gid() == gid)
        return ax.transData.inverted().transform(line.get_transform().transform(line.get_xydata()))

    x, elevation = shown("boundary").T
    assert elevation == pytest.approx(294 + x / 10, abs=0.3)
    assert shown("borehole") == pytest.approx(np.array([[40, 304], [40, 298]]))
    assert "Elevation (m)" in words and re.search(r"median residual [\d.]+ ms", words)


def test_names_stay_text_in_the_report_and_the_exports(tmp_path):
    survey = gw.mt_survey(np.logspace(-1, 3, 9), distance=[0, 500, 1000]).assign_coords(site=NAMES)
    truth = gw.layered_model([200], [100, 10])
    data = gw.simulate(truth, survey, noise=0.02, static_shift={"=1+1": 2}).assign_attrs(file="=1+1.edi")
    result = gw.invert({"$a$": data}, gw.series_model(truth, order=1, extent=(0, 1000)), static_shift=["=1+1"])
    figure = gw.plot.report(result, title := r"$\nonsense$ <b>bold</b> =1+1")
    words = check_page(figure)
    assert title in words and "<b>a</b>" in words and "$x^2$" in words and "=1+1.edi" in words
    assert not any(text._preprocess_math(text.get_text())[1] for text in drawn_texts(figure))

    (book,) = gw.export(result, tmp_path / "line.xlsx")
    cells = [cell for sheet in openpyxl.load_workbook(book) for row in sheet.iter_rows() for cell in row]
    assert set(NAMES) <= {cell.value for cell in cells} and not any(cell.data_type == "f" for cell in cells)
    texts = {cell for file in gw.export(result, tmp_path / "line.csv") for cell in pd.read_csv(file, dtype=str).stack()}
    assert {*NAMES[:2], "'=1+1"} <= texts and not any(str(text).startswith("=") for text in texts)


def test_separate_soundings_each_have_a_verdict():
    data = gw.simulate(LAYERS, gw.ves_survey(AB2, distance=[0, 1, 2]), noise=0.02).drop_vars("distance")
    data.apparent_resistivity[1] *= np.exp(np.sin(1.5 * np.arange(25)))
    data = data.assign_coords(sounding=[*NAMES[:2], "a long name " * 9])
    with collect_warnings():
        words = check_page(gw.plot.report(gw.interpret(data, layers=3, error_floor=0.02, quiet=True)))
    assert "1 of 3 models do not fit" in words and "<b>a</b> DOES NOT FIT" in words


def test_cavities_lie_under_their_anomaly():
    truth = gw.cylinder_model(radius=[2, 1.5], depth=[7, 5], position=[14, -10], density_contrast=-2000)
    data = gw.simulate(truth, gw.gravity_survey(np.linspace(-40, 40, 41)), absolute_noise=0.002)
    figure = gw.plot.report(gw.invert(data, truth))
    words, (anomaly, section) = check_page(figure), figure.axes
    assert anomaly.transData.transform((14, 0))[0] == pytest.approx(section.transData.transform((14, 0))[0], abs=1)
    assert "−2000 kg/m³, assumed" in words and re.search(r"1 −(9|10)\S* \(−", words)


def test_no_cavity_is_no_promise():
    data = gw.gravity_survey(np.linspace(-40, 40, 21))
    data.gravity[:], data.gravity_error[:] = 0.002 * (-1) ** np.arange(21), 0.002
    result = gw.interpret(data, density_contrast=-2000, samples=0, quiet=True)
    assert "cannot be ruled out" in check_page(gw.plot.report(result))


def test_a_basin_has_its_wells():
    truth = gw.papers.basin.small_model()
    data = gw.simulate(truth, gw.papers.basin.survey(truth), absolute_noise=0.02)
    with collect_warnings():
        result = gw.invert_basin(data, -350, gw.papers.basin.wells(truth, 8), leave_one_out=True)
    words = check_page(gw.plot.report(result))
    assert "Predicted without it" in words and "6 of 8 wells" in words and "Section" in words


@pytest.mark.parametrize("kind", ["basin", "cylinder", "layered", "spline"])
def test_an_old_file_has_no_verdict(kind):
    words = check_page(gw.plot.report(gw.load(TESTS / "io" / "saved" / f"format1-{kind}.nc")))
    assert "No verdict" in words and "fits the data" not in words


def test_a_method_from_outside(monkeypatch, tmp_path):
    monkeypatch.setattr(registry, "REGISTRY", list(registry.REGISTRY))
    monkeypatch.chdir(tmp_path)
    example = {}
    exec(re.search(r"```python\n(.*?)```", (TESTS.parent / "docs/extending.md").read_text("utf-8"), re.S)[1], example)
    words = check_page(gw.plot.report(example["ensemble"]))
    assert "Borehole" in words and "from the bootstrap" in words


def test_a_section_states_its_assumptions_in_values_and_not_in_coefficients():
    paper = gw.papers.joint
    data = gw.simulate(paper.section(), paper.line_surveys(7), noise=0.03)
    start = gw.series_model(gw.bound(paper.model(), "vs", upper=250, layer=1), order={"thickness": 4})
    figure = gw.plot.report(gw.invert(data, start, error_floor={"ves": 0.04}, weights={"refraction": 0.5}))
    words = check_page(figure)
    for part in ("not fitted: 2000 kg/m³", "layer 1: the upper bound was 250 m/s", "ves data: at least 4 %", "to 0.5"):
        assert part in words
    assert re.search(r"\d\.\d\d to \d\.\d+ \(± \d %\)", words)  # the digits are no coarser than the range
    assert [ax.get_title("left")[:3] for ax in figure.axes[-3:]] == ["VES", "Ref", "Dis"]  # no method is left out


def test_a_misfitting_line_has_no_bands_and_shows_its_tipper():
    truth = gw.series_model(gw.layered_model([500], [100, 10]), order=1, extent=(0, 2000))
    data = gw.simulate(truth, gw.mt_survey([10, 1, 0.1], distance=[0, 1000, 2000]), noise=0.02)
    for name in ("tipper_real", "tipper_imag"):
        data[name] = 0.5 + 0 * data["phase"].isel(mode=0, drop=True)
        data[f"{name}_error"] = 0.01 + 0 * data[name]
    with collect_warnings():
        figure = gw.plot.report(gw.invert(data, truth, forward="2d", max_iterations=1, progress=False))
    words = check_page(figure)
    assert "Do not rely" in words and words.index("Real tipper, residual") < words.index("TE phase, residual")
    assert not [each for each in figure.axes[0].collections if each.get_gid() == "errors"]


def test_advice_to_the_programmer_is_left_off_the_page(result):
    result = result.copy(deep=True)
    result["observed/ves"].attrs["notes"] = "MN/2 = 0.5 m was assumed. To change it, pass mn2=1.5. Row 3 is odd."
    assert "MN/2 = 0.5 m was assumed. Row 3 is odd." in words_of(result)


def test_no_plot_calls_a_thickness_d(result):
    labels = [text.get_text() for text in drawn_texts(gw.plot.summary(result))]
    assert "ρ1" in labels and not any(re.fullmatch(r"d[\d,]*", label) for label in labels)


def test_bad_arguments(data, result):
    with pytest.raises(gw.GeowbError, match="needs a whole result"):
        gw.plot.report(data)
    with pytest.raises(gw.GeowbError, match="title must be text"):
        gw.plot.report(result, 3)
    with pytest.raises(gw.GeowbError, match="depth"):
        gw.plot.report(result, depth=-1)


def test_figures_keep_the_digits_that_their_range_deserves():
    assert with_range(123.456, 80.12, 191.3) == "120 (80 to 190)"
    assert with_range(644992.53, 644990.1, 644994.9) == "644993 (644990 to 644995)"
    assert with_range(0.0004, -0.31, 0.31) == "0.000 (−0.31 to 0.31)"


def test_wrapping_keeps_units_whole():
    font = Font()
    assert font.wrap("Resistivity (Ω m)", font.width("Resistivity (Ω m"), 2) == ["Resistivity", "(Ω m)"]


def test_the_manual_lists_every_plot():
    manual = (TESTS.parent / "docs/plots.md").read_text("utf-8")
    assert not [name for name in gw.plot.__all__ if not re.search(f"`{name}[`(]", manual)]
