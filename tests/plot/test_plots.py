"""What the plots show, read back from their artists."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import QuadMesh
from matplotlib.text import Text

import geowb as gw
from geowb.papers import static_shift as paper

LAYERS = gw.layered_model([500, 300], [100, 10, 1000])
FREQUENCY = np.logspace(3, -2, 16)
NAMES = ["$a_{$", "<b>Győr</b>", "_1 $2 $3", "=1+1"]


@pytest.fixture(scope="module")
def one():
    return gw.invert(gw.simulate(LAYERS, gw.mt_survey(FREQUENCY), 0.02), LAYERS)


@pytest.fixture(scope="module")
def line():
    survey = gw.mt_survey(FREQUENCY, [3000, 0, 9000, 6000], ["te", "tm"]).assign_coords(site=NAMES)
    data = gw.simulate(LAYERS, survey, 0.02, static_shift={NAMES[0]: [2, 3]})
    return gw.invert(data, gw.series_model(LAYERS, order=1), static_shift=[NAMES[0]])


def marked(ax, name):
    return [artist for artist in ax.get_children() if name in (artist.get_gid(), artist.get_label())]


def cells(ax):
    (mesh,) = ax.findobj(QuadMesh, include_self=False)[:1]
    return mesh


def test_a_sounding_shows_data_fit_and_the_errors_that_the_fit_used(one):
    floored = gw.invert(one["observed/mt"], LAYERS, error_floor=0.1)
    resistivity, phase = gw.plot.sounding(floored).axes
    points, curve = resistivity.lines
    np.testing.assert_allclose(
        points.get_xydata().T, [1 / FREQUENCY, one["observed/mt"].apparent_resistivity.squeeze()]
    )
    np.testing.assert_allclose(curve.get_ydata(), floored["predicted/mt"].apparent_resistivity.squeeze())
    bars = [np.array(marked(ax, "errors")[0].get_segments())[..., 1] for ax in (resistivity, phase)]
    np.testing.assert_allclose(np.diff(np.log(bars[0])), 0.2)
    np.testing.assert_allclose(np.diff(bars[1]), 2 * 2.865, rtol=1e-3)


def test_a_depth_axis_cuts_the_model_off_and_does_not_fold_it():
    (ax,) = gw.plot.model(gw.layered_model([50, 400], [100, 10, 1000]), depth=300).axes
    values, depths = marked(ax, "model")[0].get_data()
    assert ax.get_ylim() == (300, 0)
    assert (np.diff(depths) >= 0).all()
    np.testing.assert_allclose([values[:4], depths[:4]], [[100, 100, 10, 10], [0, 50, 50, 300]])
    assert np.isnan(values[4:]).all()


def test_layers_have_error_bars_or_an_unresolved_mark(one):
    (ax,) = gw.plot.model(one).axes
    across = marked(ax, "errors")[0].get_segments()[1][:, 0]
    model = one["model"].to_dataset().sel(layer=2)
    assert np.diff(np.log(across)) / 2 == pytest.approx(float(model.resistivity_std / model.resistivity))
    assert not marked(ax, "unresolved")

    shallow = gw.invert(gw.simulate(LAYERS, gw.mt_survey([3000, 1000, 500, 300, 100])), LAYERS)
    (ax,) = gw.plot.model(shallow).axes
    assert marked(ax, "unresolved")[0].get_xdata().max() == ax.get_xlim()[1] < 1000  # it does not set the axis


def test_an_ensemble_is_a_band_around_the_model(one):
    result = gw.bootstrap(one["observed/mt"], LAYERS, samples=30)
    (ax,) = gw.plot.model(result, depth=400).axes
    band = marked(ax, "68 % of ensemble")[0].get_paths()[0].vertices[:, 0]
    spread = result["ensemble"].resistivity.sel(layer=1).quantile([0.159, 0.841])
    np.testing.assert_allclose([band.min(), band.max()], spread)
    with pytest.raises(gw.GeowbError, match="whole result"):
        gw.plot.model(result["ensemble"])


def test_a_section_shows_values_boundaries_and_their_errors(line):
    (ax,) = gw.plot.section(line, truth=LAYERS, limits=(1, 5000)).axes
    distance, depth = marked(ax, "boundary")[1].get_data()
    columns = gw.evaluate(line, distance)
    np.testing.assert_allclose(depth, columns["depth"][1])
    np.testing.assert_allclose(cells(ax).get_array(), columns.resistivity[:, :-1])
    band = marked(ax, "errors")[1].get_paths()[0].vertices
    assert np.ptp(band[band[:, 0] == 0, 1]) == pytest.approx(2 * columns.depth_std[1, 0].item(), rel=1e-2)
    assert marked(ax, "truth")[1].get_ydata() == pytest.approx(800)
    assert cells(ax).get_clim() == pytest.approx((1, 5000))
    assert (ax.get_xlim(), ax.get_xlabel(), ax.get_ylabel()) == ((0, 9000), "Distance (km)", "Depth (m)")


def test_a_section_hatches_what_is_unresolved(line):
    assert not marked(gw.plot.section(line).axes[0], "unresolved")
    data = gw.simulate(LAYERS, gw.mt_survey([3000, 1000, 500, 300, 100], [0, 100, 200]))
    (ax,) = gw.plot.section(gw.invert(data, gw.series_model(LAYERS, order=1))).axes
    assert marked(ax, "unresolved") and "unresolved" in ax.get_title("left")


def test_a_pseudosection_puts_each_datum_at_its_place_and_leaves_gaps_blank(line):
    data = line["observed/mt"].to_dataset().isel(frequency=[3, 0, 1, 2, 4, 5, 6, 7])
    data = data.where((data.distance != 6000) | ~data.frequency.isin(FREQUENCY[3:5]))
    mesh = cells(gw.plot.pseudosection(data, "phase", mode="tm").axes[0])
    values, corners = mesh.get_array(), mesh.get_coordinates()
    low, high = corners[:-1, :-1], corners[1:, 1:]
    for site in NAMES:
        for frequency in FREQUENCY[:8]:
            datum = data.phase.sel(site=site, frequency=frequency, mode="tm")
            place = [datum.distance.item(), 1 / frequency]
            shown = values[((low < place) & (place < high)).all(axis=-1)].compressed()
            assert shown.tolist() == ([] if datum.isnull() else [datum.item()])


def test_residuals_are_observed_minus_predicted(line):
    observed, predicted = (line[f"{node}/mt"].apparent_resistivity.sel(mode="te") for node in ("observed", "predicted"))
    mesh = cells(gw.plot.pseudosection(line, view="residual", mode="te").axes[0])
    np.testing.assert_allclose(mesh.get_array().compressed(), 100 * np.log(observed / predicted).values.ravel())
    assert sum(mesh.get_clim()) == 0


def test_shifts_are_drawn_at_their_sites_in_profile_order(line):
    (ax,) = gw.plot.shifts(line).axes
    te, tm = marked(ax, "factors")
    assert [te.get_ydata().item(), tm.get_ydata().item()] == pytest.approx([2, 3], rel=0.05)
    assert round(te.get_xdata().item()) == 1 and "a_{" in ax.get_xticklabels()[1].get_text()


def test_diagnostics_show_the_result_s_own_figures(one):
    history, appraisal = one["history"], one["appraisal"]
    np.testing.assert_allclose(gw.plot.convergence(history).axes[0].lines[0].get_ydata(), 100 * history.rms)
    (ax,) = gw.plot.singular_values(one).axes
    np.testing.assert_allclose(ax.lines[0].get_ydata(), appraisal.singular_values)
    assert f"{appraisal.condition_number.item():.3g}" in ax.get_title("left")
    np.testing.assert_allclose(gw.plot.correlation(one).axes[0].images[0].get_array(), appraisal.correlation)


def test_names_show_as_typed(line, monkeypatch):
    drawn = []
    monkeypatch.setattr(
        "matplotlib.backends.backend_agg.RendererAgg.draw_text",
        lambda *given, ismath, mtext: drawn.append((given[4], ismath)),
    )
    figure, axes = gw.plot.subplots(1, 3)
    gw.plot.shifts(line, ax=axes[0])
    gw.plot.sounding(line, NAMES[0], ax=axes[1])
    gw.plot.convergence({NAMES[2]: line}, ax=axes[2])
    figure.set_size_inches(16, 4)
    figure.png()
    texts = [text.strip("\N{ZERO WIDTH SPACE}") for text, _ in drawn]
    assert f"Site {NAMES[0]}" in texts and set(NAMES) <= set(texts) and texts.count(NAMES[2]) == 2
    assert not any(ismath for _, ismath in drawn)


def summary_of(result):
    before = result.copy(deep=True)
    figure = gw.plot.summary(result)
    assert figure.png().startswith(b"\x89PNG")
    xr.testing.assert_identical(result, before)
    for ax in figure.axes:
        if not ax.images:
            for text in (ax.get_xlabel(), ax.get_ylabel()):
                assert text.endswith(")") or text in (
                    "Factor",
                    "Site",
                    "Iteration",
                    "Objective",
                    "Component",
                    "Singular value",
                )
    return [text.get_text() for text in figure.findobj(Text)]


def test_the_summary_of_a_field_line(field):
    data = gw.read_mt(field / "mt/profile_paralana").sel(mode="tm")
    result = gw.invert(data, gw.series_model(gw.starting_model(data, layers=4)), norm=1, static_shift=True)
    assert {"pb27", "TM phase, residual", "Static shift, geometric mean pinned at 1"} <= set(summary_of(result))


def test_the_summary_of_a_joint_fit_that_did_not_converge():
    truth = gw.layered_model([5], [100, 20], vp=[500, 1500])
    surveys = {"sounding $1": gw.ves_survey([2, 5, 10, 30], 0.5), "picks": gw.refraction_survey(0, [3, 6, 20, 40])}
    with pytest.warns(gw.GeowbWarning, match="not converged"):
        result = gw.invert(gw.simulate(truth, surveys, 0.05), truth, solver="annealing", max_iterations=1)
    texts = summary_of(result)
    assert "P velocity (m/s)" in texts and any("not converged" in text for text in texts)


def test_a_long_line_keeps_its_labels_few():
    data = gw.simulate(paper.profile_model(), gw.mt_survey(FREQUENCY[4::2], np.linspace(0, 15e4, 300)), 0.02)
    result = gw.invert(data, gw.series_model(gw.starting_model(data, layers=3)), static_shift=True)
    assert len(gw.plot.correlation(result).axes[0].get_xticks()) <= 8
    assert gw.plot.shifts(result).axes[0].get_xlabel() == "Distance (km)"
    assert "3 zero" in gw.plot.singular_values(result).axes[0].get_title("left")
    (ax,) = gw.plot.pseudosection(data.drop_vars("distance")).axes
    assert ax.get_xlabel() == "Site" and len(ax.get_xticks()) <= 20


def test_awkward_data_still_draw():
    survey = gw.mt_survey([1.0], [0, 0])
    figure, axes = gw.plot.subplots(2, 2)
    gw.plot.pseudosection(survey, ax=axes[0, 0])
    gw.plot.sounding(survey, ax=axes[0, 1])
    gw.plot.model(gw.layered_model(resistivity=[100]), ax=axes[1, 0])
    gw.plot.section(gw.layered_model(resistivity=[100]), extent=(0, 10), ax=axes[1, 1])
    assert figure.png() and axes[1, 0].get_xlim()[0] < 100 < axes[1, 0].get_xlim()[1]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda result: gw.plot.sounding(result, "nowhere"), "no site 'nowhere'"),
        (lambda result: gw.plot.sounding(result, ax=gw.plot.subplots(1, 3)[1]), "2 panels"),
        (lambda result: gw.plot.fit(LAYERS), "got a model"),
        (lambda result: gw.plot.model(result["observed/mt"]), "not a model"),
        (lambda result: gw.plot.model(result, depth=-5), "depth must be positive"),
        (lambda result: gw.plot.section(result), "extent="),
        (lambda result: gw.plot.section(result, "vp"), "name must be"),
        (lambda result: gw.plot.section(result, limits=(10, 1)), "smaller first"),
        (lambda result: gw.plot.pseudosection(result["observed/mt"], view="residual"), "needs a result"),
        (lambda result: gw.plot.pseudosection(result, mode="tm"), "mode must be"),
        (lambda result: gw.plot.shifts(result), "static_shift="),
        (lambda result: gw.plot.correlation(LAYERS), "holds correlation"),
        (lambda result: gw.plot.summary(result["model"]), "whole result"),
    ],
)
def test_errors_name_the_wrong_input(one, call, words):
    with pytest.raises(gw.GeowbError, match=words):
        call(one)


def test_a_script_saves_a_plot_without_pyplot_or_changed_settings(tmp_path):
    script = """
import sys, matplotlib, geowb as gw
before = dict(dict.items(matplotlib.rcParams))  # reading its backend in the usual way would import pyplot
gw.plot.model(gw.layered_model([10], [100, 20])).savefig("model.pdf")
assert "matplotlib.pyplot" not in sys.modules and dict(dict.items(matplotlib.rcParams)) == before
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert (tmp_path / "model.pdf").read_bytes().startswith(b"%PDF")


def test_a_colour_bar_is_pointed_where_values_lie_beyond_it():
    for limits, end in (((5, 2000), "neither"), ((5, 200), "max"), ((20, 200), "both")):
        assert cells(gw.plot.section(LAYERS, extent=(0, 1), limits=limits).axes[0]).colorbar.extend == end
