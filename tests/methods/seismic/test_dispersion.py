import warnings

import disba
import numpy as np
import pytest
from derivatives import jacobian_error
from scipy.optimize import brentq

import geowb as gw
from geowb.inversion.experiment import Experiment

LAYER = gw.layered_model([10], vs=[100, 400], density=[2000, 2000])
FULL = gw.papers.joint.model()


def curve(model, *survey, **labels):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*buried slow layer")
        return gw.simulate(model, gw.dispersion_survey(*survey, **labels)).velocity.values


def one_layer(frequency, mode, vs, density, h=10):
    """Love's equation solved for the phase velocity, and the group velocity from the energy integrals."""
    omega, rigidity = 2 * np.pi * frequency, np.multiply(density, np.square(vs))

    def vertical(c):
        return omega * np.sqrt(1 / vs[0] ** 2 - 1 / c**2), omega * np.sqrt(1 / c**2 - 1 / vs[1] ** 2)

    def excess(c):
        within, beneath = vertical(c)
        return within * h - np.arctan2(rigidity[1] * beneath, rigidity[0] * within) - mode * np.pi

    if excess(vs[1]) <= 0:
        return np.nan, np.nan
    phase = brentq(excess, *vs, xtol=1e-13, rtol=1e-15)
    within, beneath = vertical(phase)
    energy = [h / 2 + np.sin(2 * within * h) / (4 * within), np.cos(within * h) ** 2 / (2 * beneath)]
    return phase, rigidity @ energy / (phase * np.dot(density, energy))


def random_models(count):
    """Yield layers in any order of velocity over a faster half-space."""
    random = np.random.default_rng(0)
    for layers in random.integers(2, 7, count):
        vs = 10 ** random.uniform(2, 3, layers)
        vs[-1] = 1.2 * vs.max()
        vp, density = vs * random.uniform(1.5, 7, layers), random.uniform(1500, 2600, layers)
        yield gw.layered_model(10 ** random.uniform(0, 1.3, layers - 1), vp=vp, vs=vs, density=density)


def from_disba(model, frequency, wave, mode=0, step=1e-4):
    layers = (np.nan_to_num(model[name].values, nan=1) / 1e3 for name in ("thickness", "vp", "vs", "density"))
    peer = disba.PhaseDispersion(*layers, dc=step)
    return [np.append(1e3 * peer(np.array([1 / one]), mode, wave).velocity, np.nan)[0] for one in frequency]


@pytest.mark.parametrize("mode", [0, 1, 4])
@pytest.mark.parametrize(
    ("vs", "density"), [((100, 400), (2000, 2000)), ((150, 2500), (1500, 2700)), ((300, 310), (1, 1))]
)
def test_love_waves_in_one_layer_match_the_closed_form(vs, density, mode):
    frequency = np.geomspace(0.7, 2000, 30)
    found = curve(gw.layered_model([10], vs=vs, density=density), frequency, mode=mode, kind=["phase", "group"])
    expected = np.transpose([one_layer(one, mode, vs, density) for one in frequency])
    assert np.isfinite(expected).sum() >= 10
    np.testing.assert_allclose(found[:30], expected[0], rtol=1e-11)
    np.testing.assert_allclose(found[30:], expected[1], rtol=1e-7)


def test_crowded_modes_are_told_apart():
    np.testing.assert_allclose(curve(LAYER, 80, mode=[0, 1]), [100.04874, 100.44122], atol=5e-6)


@pytest.mark.parametrize("wave", ["love", "rayleigh"])
def test_fundamentals_match_disba(wave):
    frequency = [3, 40, 11]
    for model in random_models(20):
        np.testing.assert_allclose(curve(model, frequency, wave), from_disba(model, frequency, wave), rtol=3e-6)


def test_higher_rayleigh_modes_match_disba():
    for model in random_models(10):
        expected = np.array(from_disba(model, [15, 40], "rayleigh", 2, step=2e-4))
        expected[expected > model.vs.values[-1]] = np.nan
        np.testing.assert_allclose(curve(model, [15, 40], "rayleigh", 2), expected, rtol=3e-6)


def test_no_love_mode_is_skipped():
    """The modes are all the eigenvalues of a fine finite-element mesh, buried channels and all."""
    from scipy.linalg import eigh_tridiagonal

    omega = 2 * np.pi * 40
    for model in random_models(12):
        step = np.append(np.repeat(model.thickness.values[:-1] / 800, 800), np.geomspace(0.01, 5, 800))
        counts = [800] * (model.sizes["layer"] - 1) + [800]
        density, vs = (np.repeat(model[name].values, counts) for name in ("density", "vs"))
        rigidity = density * vs**2
        weight = np.convolve(rigidity * step / 2, [1, 1])
        diagonal = np.convolve(omega**2 * density * step / 2 - rigidity / step, [1, 1]) / weight
        beside = rigidity / step / np.sqrt(weight[1:] * weight[:-1])
        guided = ((omega / (0.99 * vs[-1])) ** 2, np.inf)
        expected = omega / np.sqrt(eigh_tridiagonal(diagonal, beside, True, "v", guided)[::-1])
        if expected.size:
            np.testing.assert_allclose(curve(model, 40, mode=range(expected.size)), expected, rtol=3e-3)
        assert not curve(model, 40, mode=expected.size)[0] < 0.985 * vs[-1]


@pytest.mark.parametrize("wave", ["love", "rayleigh"])
def test_a_crust_with_a_slow_layer_has_a_fundamental_at_every_period_in_the_order_given(wave):
    vs = np.array([3500, 3400, 3500, 3800, 4200, 4500])
    crust = gw.layered_model([3e3, 5e3, 4e3, 1e4, 1e4], vp=1.8 * vs, vs=vs, density=[2700] * 6)
    frequency, order = np.geomspace(1e-3, 1, 40), np.random.default_rng(0).permutation(40)
    found = curve(crust, frequency, wave)
    assert ((found > 3100) & (found < 4500)).all()
    np.testing.assert_allclose(curve(crust, frequency[order], wave), found[order], rtol=1e-12)
    np.testing.assert_allclose(found[15:], from_disba(crust, frequency[15:], wave, step=1e-3), rtol=3e-6)


def test_rayleigh_waves_on_a_half_space_allow_any_poisson_ratio():
    for ratio, expected in ((np.sqrt(3), np.sqrt(2 - 2 / np.sqrt(3))), (1000, 0.955312)):
        model = gw.layered_model(vp=[200 * ratio], vs=[200], density=[2000])
        np.testing.assert_allclose(curve(model, 7, "rayleigh", kind=["phase", "group"]), 200 * expected, rtol=1e-6)


def test_vp_far_above_vs_is_fitted():
    truth = gw.layered_model([8], vp=[1600, 2200], vs=[130, 400], density=[1900, 2000])
    data = gw.simulate(
        truth,
        {
            "picks": gw.refraction_survey(0, np.arange(4, 99, 4)),
            "waves": gw.dispersion_survey(np.geomspace(4, 40, 10), "rayleigh"),
        },
    )
    start = gw.layered_model([6], vp=[1400, 2500], vs=[160, 350], density=[1900, 2000])
    model = gw.invert(data, start)["model"]
    np.testing.assert_allclose(model.vp / model.vs, truth.vp / truth.vs, rtol=1e-3)


@pytest.mark.parametrize("wave", ["love", "rayleigh"])
def test_a_mode_that_does_not_exist_is_nan(wave):
    assert np.isnan(curve(FULL, [2, 60], wave, 1)).tolist() == [True, False]
    stiff_top = gw.layered_model([10], vp=[1600, 400], vs=[800, 200], density=[2000, 2000])
    assert np.isnan(curve(stiff_top, [50, 200], wave)).all()


def test_the_stand_in_is_continuous_and_never_nearer_the_datum_than_the_cut_off():
    cut_off = 1 / (2 * 10 * np.sqrt(1 / 100**2 - 1 / 400**2))
    data = gw.dispersion_survey(cut_off * np.array([1 + 1e-5, 1 - 1e-5, 0.9, 0.5]), mode=1)
    for observed in (250, 600):
        data["velocity"][:] = observed
        experiment = Experiment(data, LAYER)
        misfit = np.abs(experiment.response(experiment.layout.values[None])[0] - np.log(observed))
        np.testing.assert_allclose(misfit[:2], abs(np.log(400 / observed)), atol=1e-4)
        assert (np.diff(misfit[1:]) > 0).all()


def test_a_fit_that_starts_without_the_mode_finds_it():
    data = gw.simulate(LAYER, gw.dispersion_survey(np.linspace(6, 14, 9), mode=1))
    start = gw.layered_model([3], vs=[130, 350], density=[2000, 2000])
    assert np.isnan(curve(start, data.frequency, mode=1)).all()
    np.testing.assert_allclose(gw.invert(data, start)["model"].vs, LAYER.vs, rtol=1e-3)


def test_data_that_a_model_loses_are_reported_and_count():
    data = gw.simulate(LAYER, gw.dispersion_survey(np.linspace(6, 14, 5), mode=[0, 1]))
    start = gw.fix(gw.fix(gw.layered_model([3], vs=[130, 350], density=[2000, 2000]), "thickness"), "vs", layer=1)
    with pytest.warns(gw.GeowbWarning, match="no such mode at 5 of the measured points"):
        result = gw.invert(data, start)
    assert result["predicted/dispersion"].velocity.isnull().sum() == 5
    assert result["predicted/dispersion"].attrs["data_used"] == 10
    assert result.attrs["rms"] > 0.3


def test_layers_beneath_the_longest_wave_are_unresolved():
    truth = gw.layered_model([5, 45, 50], vs=[180, 230, 400, 600], density=[1900] * 4)
    data = gw.simulate(truth, gw.dispersion_survey(np.linspace(10, 50, 25)), noise=0.01)
    assert gw.invert(data, truth)["model"].vs_unresolved.values.tolist() == [False, False, True, True]


@pytest.mark.parametrize(("wave", "limit"), [("love", 1e-5), ("rayleigh", 1e-4)])
def test_derivatives(wave, limit):
    survey = gw.dispersion_survey([4, 13, 31, 70], wave, [0, 1, 2], ["phase", "group"], distance=[20, 170])
    soft = gw.layered_model([6, 4], vp=[260, 450, 2500], vs=[250, 150, 1000], density=[2000, 1700, 2300])
    for model in (soft, soft.drop_vars(["vp", "density"]), gw.series_model(FULL, order=1, extent=(0, 300))):
        assert jacobian_error(model, survey, step=1e-4 if wave == "rayleigh" else 1e-5, window=30) < limit
    assert jacobian_error(soft, survey.where(survey["kind"] == "phase", drop=True)) < limit / 100


def test_what_a_model_lacks_is_assumed_aloud():
    with pytest.warns(gw.GeowbWarning, match="no density.*equally dense"):
        np.testing.assert_allclose(curve(LAYER.drop_vars("density"), [5, 9]), curve(LAYER, [5, 9]))
    with pytest.warns(gw.GeowbWarning, match="no vp.*vp = 2 vs"):
        assumed = curve(LAYER, [5, 9], "rayleigh")
    np.testing.assert_allclose(assumed, curve(LAYER.assign(vp=2 * LAYER.vs), [5, 9], "rayleigh"))
    with pytest.warns(gw.GeowbWarning, match="Layers 2 have vp below"):
        curve(LAYER.assign(vp=("layer", [300, 300])), 5, "rayleigh")


def test_waves_mix_in_one_dataset():
    found = curve(FULL, [9, 20, 9], ["rayleigh", "love", "love"], kind=["phase", "group", "phase"])
    np.testing.assert_allclose(found, [*curve(FULL, 9, "rayleigh"), *curve(FULL, 20, kind="group"), *curve(FULL, 9)])


@pytest.mark.parametrize("wave", ["love", "rayleigh"])
def test_a_mode_in_a_buried_channel_is_warned_of(wave):
    model = gw.layered_model([10, 5], vp=[600, 300, 1200], vs=[300, 150, 600], density=[2000] * 3)
    gw.simulate(model, gw.dispersion_survey([3, 6, 10], wave))
    with pytest.warns(gw.GeowbWarning, match="At 2 points.*trapped in a buried slow layer"):
        gw.simulate(model, gw.dispersion_survey([6, 40, 80], wave))


@pytest.mark.parametrize("depth", [8, 25])
def test_rayleigh_modes_of_twin_channels_are_told_apart(depth):
    """Two like channels far apart each hold the modes of one, so these come in pairs that no stepping would find."""

    def modes(thickness, vs, count):
        model = gw.layered_model(thickness, vp=2 * np.array(vs), vs=vs, density=[2000] * len(vs))
        return curve(model, 60, "rayleigh", range(count))

    single = modes([30, 5], [500, 150, 500], 2)
    twins = modes([30, 5, depth, 5], [500, 150, 500, 150, 500], 4)
    np.testing.assert_allclose(twins, np.repeat(single, 2), rtol=1e-4 if depth == 8 else 1e-7)


def test_rayleigh_roots_do_not_depend_on_the_other_frequencies():
    frequency = np.geomspace(2, 80, 60)
    for model in random_models(10):
        whole = curve(model, frequency, "rayleigh", [0, 1]).reshape(2, -1)
        np.testing.assert_allclose(curve(model, frequency[::19], "rayleigh", [0, 1]), whole[:, ::19].ravel(), rtol=1e-9)


def test_a_curve_that_folds_back_gives_its_slowest_velocity():
    """A soft layer on rock resonates, and the first higher mode has three velocities over a band of frequencies."""
    model = gw.layered_model([10], vp=[250, 3000], vs=[100, 1600], density=[1700, 2500])
    frequency = np.geomspace(6.3, 5.7, 20)
    first, second = (np.array(from_disba(model, frequency, "rayleigh", mode, 1e-3)) for mode in (1, 2))
    folded = np.isfinite(second) & np.isnan(curve(model, frequency, "rayleigh", 2))
    assert folded.sum() >= 3
    np.testing.assert_allclose(curve(model, frequency, "rayleigh", 1)[folded], first[folded], rtol=1e-5)
    for one, expected in zip(frequency[folded], first[folded], strict=True):
        np.testing.assert_allclose(curve(model, one, "rayleigh", 1), expected, rtol=1e-5)


def test_hundreds_of_contrasting_layers_do_not_overflow():
    vs = np.append(np.tile([60.0, 2500.0], 150), 2600)
    model = gw.layered_model([5] * 300, vp=2 * vs, vs=vs, density=[2000] * 301)
    np.testing.assert_allclose(curve(model, 100, "rayleigh"), 0.9325259 * 60, rtol=1e-6)
    assert jacobian_error(gw.layered_model([5] * 60, vs=vs[-61:]), gw.dispersion_survey(100, "rayleigh")) < 1e-5


@pytest.mark.parametrize("labels", [{"wave": "shear"}, {"mode": -1}, {"mode": 0.5}, {"kind": "energy"}, {"wave": []}])
def test_an_unknown_label_is_refused(labels):
    with pytest.raises(gw.GeowbError, match=next(iter(labels))):
        gw.dispersion_survey([5, 10], **labels)


@pytest.mark.parametrize("wave", ["love", "rayleigh"])
def test_wild_models_in_a_batch_give_what_each_gives_alone(wave):
    random = np.random.default_rng(0)
    start = gw.layered_model([1] * 7, vs=[100] * 8)
    experiment = Experiment(gw.dispersion_survey(np.geomspace(2, 80, 12), wave, [0, 1]), start)
    blocks, values = experiment.layout.blocks, np.empty((300, experiment.layout.values.size))
    vs = random.uniform(np.log(40), np.log(4000), (300, 8))
    vs = np.where(np.arange(8) >= random.integers(0, 8, (300, 1)), vs[:, -1:], vs)  # some repeat the half-space
    values[:, blocks["vs"].span] = vs
    values[:, blocks["thickness"].span] = random.uniform(np.log(0.05), np.log(100), (300, 7))
    together = experiment.response(values)
    assert np.isfinite(together).all()
    np.testing.assert_array_equal(together[::-1], experiment.response(values[::-1]))
    np.testing.assert_allclose(experiment.response(values + random.normal(0, 1e-12, values.shape)), together, atol=1e-7)


@pytest.mark.parametrize("wave", ["love", "rayleigh"])
def test_the_rough_roots_for_sampling_are_far_better_than_any_data(wave):
    errors = []
    for model in random_models(40):
        experiment = Experiment(gw.dispersion_survey(np.geomspace(3, 60, 30), wave), model)
        exact = experiment.response(experiment.layout.values[None])
        experiment.parts[0].forward.prepare_for_sampling()
        errors.append(np.abs(experiment.response(experiment.layout.values[None]) - exact))
    assert 0 < np.quantile(errors, 0.99) < 1e-4
