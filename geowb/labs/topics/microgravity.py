"""The microgravity lab."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...errors import GeowbError
from ...papers import surplus_errors as paper
from ...plot import style
from ...plot.bodies import body_figure, centre_depth, draw_bodies, drawn_values
from ...plot.headlines import chain_words
from ...plot.overview import fit_panels
from ...plot.sources import estimate_of, fits_of
from ..controls import Control, Settings, damping, menu, order, slider
from ..lab import Lab
from ..opening import Opening, OpeningTopic
from ..script import Call, as_code, calls_of
from ..topic import Run

_DEPTH = 15.0
_ESTIMATORS = {"least squares": 2, "least absolute": 1, "P-norm (Steiner)": "steiner"}
_ESTIMATORS |= {"sampling (posterior)": "posterior", "surplus errors": "surplus"}
_STARTS = {"neutral": "neutral", "the truth": "true", "poor": "poor", "from the data": "data"}


def _surplus(settings: Settings) -> bool:
    return settings["norm"] == "surplus"


def _fits(settings: Settings) -> bool:
    return settings["norm"] != "posterior"


class Microgravity(OpeningTopic):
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
        menu("bodies", "Bodies", {str(size): size for size in range(1, 5)}, 1, own=True),
        menu("shape", "Shape", {"cylinder": "cylinder", "box": "box", "sphere": "sphere"}, "cylinder", own=True),
        menu(
            "contrast",
            "Contrast (kg/m³)",
            {f"{value:+}": value for value in (-2600, -2000, -1600, -1000, -500, 500, 1000)},
            -2600,
            own=True,
            reopens=True,
        ),
    )

    def simulate(self, settings: Settings) -> str:
        noise = f"absolute_noise={settings['noise']}, noise_type={settings['noise_type']!r}, seed={settings['seed']}"
        return f"""
            truth = gw.papers.surplus_errors.model()
            data = gw.simulate(truth, gw.gravity_survey(np.arange(19)), {noise})
        """

    def invert(self, settings: Settings, data: Any, synthetic: bool) -> str:
        trend = f"trend={settings['order']}"
        start = f"gw.starting_model(data, bodies=2, density_contrast=-2600, {trend})"
        if settings["start"] != "data":
            radius, depth, position = np.reshape(paper.STARTS[settings["start"]], (2, 3)).T.tolist()
            start = f"gw.cylinder_model({radius=}, {depth=}, {position=}, density_contrast=-2600, {trend})"
        return f"start = {start}\n{_fit(settings, 'data', robust=settings['noise_type'] != 'gaussian')}"

    def choose(self, settings: Settings, data: Any) -> str:
        if "station" not in self.sole_dataset(data, "gravity").dims:
            raise GeowbError("This lab takes a gravity profile, not a grid. For a map try gw.labs.basin.")
        return ""

    def answer(self, settings: Settings) -> str:
        return f"result = gw.interpret(data, density_contrast={settings['contrast']}, samples=0, quiet=True)"

    def controls_at(self, data: Any, result: xr.DataTree) -> Iterable[Control]:
        start, fit = calls_of(result)
        yield self.control("bodies").at(result["model"].sizes["body"])
        yield self.control("shape").at(result["model"].attrs["kind"])
        yield self.control("order").at(start.keywords["trend"])
        yield self.control("norm").at(fit.keywords.get("norm", 2))

    def refit(self, settings: Settings, opening: Opening) -> str:
        start, fit = calls_of(opening.result)
        source = fit.arguments[0]
        if opening.moved(settings).keys() & {"bodies", "shape"} and settings["bodies"]:
            form = {name: settings[name] for name in ("bodies", "shape")}
            start = Call("start", "starting_model", [source], form | {"density_contrast": settings["contrast"]})
        start.keywords["trend"] = settings["order"]
        return as_code(start, _fit(settings, source, robust=True))

    def draw(self, run: Run, truth: Axes, estimate: Axes, fit: Axes) -> None:
        data = fits_of(run.result)[0]
        draw_bodies(estimate, estimate_of(run.result, run.truth, None if run.truth is None else _DEPTH))
        fit_panels(data)[int("northing" in data.observed.coords)](fit)  # the second of two maps is the residual
        if run.truth is None:
            fit_panels(replace(data, predicted=None))[0](truth)
        else:
            draw_bodies(truth, estimate_of(run.truth, depth=_DEPTH))
            truth.set_xlim(estimate.get_xlim())
        for ax, text in ((truth, "Data" if run.truth is None else "Truth"), (estimate, "Estimate"), (fit, "Fit")):
            style.title(ax, text)

    def figures(self, run: Run) -> dict[str, str]:
        model = run.result["model"].to_dataset()
        depth = centre_depth(model)
        texts = [f"{body_figure(model.isel(body=k), depth)} m" for k in range(model.sizes["body"])]
        figures = {"Depths": ", ".join(texts) or "no body"}
        if "posterior" in run.result.children:
            ends = np.quantile(drawn_values(model, run.result["posterior"].to_dataset(), depth), [0.05, 0.95], axis=0).T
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


def _fit(settings: Settings, source: str, robust: bool) -> Call:
    """Return the call that fits ``start`` to the data that the expression `source` gives."""
    if not _fits(settings):
        return Call("result", "sample", [source, "start"], {"samples": 400, "robust": robust})
    function, names = ("surplus_errors", ("groups", "size")) if _surplus(settings) else ("invert", ("norm",))
    options = {name: settings[name] for name in (*names, "damping", "max_iterations")}
    return Call("result", function, [source, "start"], options)


def microgravity(data: Any = None, settings: Settings | None = None) -> Lab:
    """Open a lab that looks for Steiner's two galleries by least squares, the P-norm, surplus errors or sampling.

    Parameters
    ----------
    data
        Your own gravity profile in place of the synthetic one: a dataset, or what `read_gravity` takes. The lab opens
        on the answer of `interpret` for the setting "contrast".
    settings
        Initial values of controls, as in ``{"noise": 0.001}``. Noise is in mGal, the density contrast in kg/m³.

    Examples
    --------
    >>> gw.labs.microgravity(settings={"noise": 0}).result["model"]["depth"].values.round(2)
    array([7.5, 6.5])
    """
    return Lab(Microgravity(), data, settings)
