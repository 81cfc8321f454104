"""The microgravity lab."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..errors import GeowbError
from ..methods.gravity.survey import measured
from ..papers import surplus_errors as paper
from ..plot import style
from ..plot.bodies import draw_bodies, draw_profile
from ..plot.posteriors import chain_words
from ..plot.sources import estimate_of, fits_of
from .controls import Settings, damping, menu, order, slider
from .lab import Lab
from .topic import Run, Topic, keywords

_DEPTH = 15.0
_ESTIMATORS = {"least squares": 2, "least absolute": 1, "P-norm (Steiner)": "steiner"}
_ESTIMATORS |= {"sampling (posterior)": "posterior", "surplus errors": "surplus"}
_STARTS = {"neutral": "neutral", "the truth": "true", "poor": "poor", "from the data": "data"}


def _surplus(settings: Settings) -> bool:
    return settings["norm"] == "surplus"


def _fits(settings: Settings) -> bool:
    return settings["norm"] != "posterior"


class Microgravity(Topic):
    name, title = "microgravity", "Two galleries under a microgravity profile"
    reader, path_hint = "read_gravity", "A table of distance and gravity, such as profile.csv"
    controls = (
        slider(
            "noise", "Noise", (0, 0.0002, 0.0005, 0.001, 0.002, 0.004, 0.008), 0.001, "µGal", scale=1000, synthetic=True
        ),
        menu(
            "noise_type",
            "Noise type",
            {"Steiner": "steiner", "Laplace": "laplace", "Gaussian": "gaussian"},
            "steiner",
            synthetic=True,
        ),
        menu("norm", "Norm", _ESTIMATORS, "steiner"),
        damping(("auto", 0.01, 0.1, 1, 10, 100, 1000), applies=_fits),
        order((None, 0, 1, 2), None, "Trend order"),
        menu("start", "Start", _STARTS, "neutral", synthetic=True),
        slider("max_iterations", "Iteration limit", (1, 2, 3, 5, 10, 30, None), None, applies=_fits),
        slider("groups", "Groups", (3, 5, 11, 21), 21, applies=_surplus),
        slider("size", "Fits in a group", (3, 5, 11, 21), 21, applies=_surplus),
        menu("bodies", "Cylinders", {str(size): size for size in range(1, 5)}, 1, own=True),
        menu(
            "contrast",
            "Contrast (kg/m³)",
            {f"{value:+}": value for value in (-2600, -2000, -1600, -1000, -500, 500, 1000)},
            -2600,
            own=True,
        ),
    )

    def simulate(self, settings: Settings) -> str:
        noise = f"absolute_noise={settings['noise']}, noise_type={settings['noise_type']!r}, seed={settings['seed']}"
        return f"""
            truth = gw.papers.surplus_errors.model()
            data = gw.simulate(truth, gw.gravity_survey(np.arange(19)), {noise})
        """

    def invert(self, settings: Settings, data: Any, synthetic: bool) -> str:
        if "station" not in self.sole_dataset(data, "gravity").dims:
            raise GeowbError("This lab takes a gravity profile, not a grid. For a map try gw.labs.basin.")
        trend = f"trend={settings['order']}"
        if synthetic and settings["start"] != "data":
            radius, depth, position = np.reshape(paper.STARTS[settings["start"]], (2, 3)).T.tolist()
            start = f"gw.cylinder_model({radius=}, {depth=}, {position=}, density_contrast=-2600, {trend})"
        else:
            bodies, contrast = (2, -2600) if synthetic else (settings["bodies"], settings["contrast"])
            start = f"gw.starting_model(data, bodies={bodies}, density_contrast={contrast}, {trend})"
        if not _fits(settings):
            robust = not synthetic or settings["noise_type"] != "gaussian"
            return f"""
                start = {start}
                result = gw.sample(data, start, samples=400, {robust=})
            """
        names = ("groups", "size") if _surplus(settings) else ("norm",)
        arguments = keywords(settings, *names, "damping", "max_iterations")
        return f"""
            start = {start}
            result = gw.{"surplus_errors" if _surplus(settings) else "invert"}(data, start, {arguments})
        """

    def draw(self, run: Run, truth: Axes, estimate: Axes, fit: Axes) -> None:
        data = fits_of(run.result)[0]
        name = measured(data.observed)[0].name
        draw_bodies(estimate, estimate_of(run.result, run.truth, None if run.truth is None else _DEPTH))
        draw_profile(fit, data, name)
        if run.truth is None:
            draw_profile(truth, replace(data, predicted=None), name)
        else:
            draw_bodies(truth, estimate_of(run.truth, depth=_DEPTH))
            truth.set_xlim(estimate.get_xlim())
        for ax, text in ((truth, "Data" if run.truth is None else "Truth"), (estimate, "Estimate"), (fit, "Fit")):
            style.title(ax, text)

    def figures(self, run: Run) -> dict[str, str]:
        model = run.result["model"].to_dataset()
        depths = zip(model["depth"].values, model["depth_std"].values, strict=True)
        figures = {"Depths": ", ".join(f"{depth:.1f} ± {error:.1f} m" for depth, error in depths)}
        if "posterior" in run.result.children:
            ends = run.result["posterior"]["depth"].quantile([0.05, 0.95], ("chain", "draw")).values.T
            figures = {"Depths (90 %)": ", ".join(f"{lower:.1f} to {upper:.1f} m" for lower, upper in ends)}
            figures["Chains"] = chain_words(run.result)
        if run.truth is not None:
            figures["Model distance Δ"] = f"{paper.model_distance(paper.parameters(model)):.1f} %"
        if "dihesion" in run.result.attrs and "gravity" in fits_of(run.result)[0].observed:
            figures["Dihesion"] = f"{1000 * run.result.attrs['dihesion']:.2f} µGal"
        return figures

    def slow(self, settings: Settings) -> bool:
        """With a fixed damping, each fit of the surplus-error method takes hundreds of steps."""
        return not _fits(settings) or (_surplus(settings) and settings["damping"] != "auto")


def microgravity(data: Any = None, settings: Settings | None = None) -> Lab:
    """Open a lab that looks for Steiner's two galleries by least squares, the P-norm, surplus errors or sampling.

    Parameters
    ----------
    data
        Your own gravity profile in place of the synthetic one: a dataset, or what `read_gravity` takes.
    settings
        Initial values of controls, as in ``{"noise": 0.001}``. Noise is in mGal, the density contrast in kg/m³.

    Examples
    --------
    >>> gw.labs.microgravity(settings={"noise": 0}).result["model"]["depth"].values.round(2)
    array([7.5, 6.5])
    """
    return Lab(Microgravity(), data, settings)
