"""The joint-inversion lab."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

import geowb

from ... import plot
from ...errors import GeowbError, collect_warnings, warn
from ...methods.registry import named_datasets
from ...models.separate import separate_dim
from ...papers import joint as paper
from ...plot import separate, style
from ...plot.canvas import divide
from ...plot.headlines import chain_words, rounded
from ...plot.layers import draw_layers, shown_properties
from ...plot.overview import fit_panels
from ...plot.posteriors import draw_density
from ...plot.sources import estimate_of, fits_of
from ..controls import Settings, damping, error_floor, menu, noise, order, slider
from ..lab import Lab
from ..opening import Opening
from ..script import Call, as_code
from ..topic import Run, keywords
from .layered import LayeredTopic, choose_sounding, shown_depth, sounding_menu

_DEPTH = 25.0
_COLOUR_LIMITS = {"resistivity": (20.0, 500.0), "vp": (300.0, 3300.0), "vs": (100.0, 1200.0)}
# The data panels of the synthetic section show at least these ranges, so their axes do not move as the noise changes.
_RANGES = {"ves": (30.0, 450.0), "refraction": (-5.0, 85.0), "dispersion": (120.0, 1300.0)}
_ALL = "all"
_METHODS = {
    "all": _ALL,
    "VES + refraction": "ves refraction",
    "VES + dispersion": "ves dispersion",
    "both seismic": "refraction dispersion",
    "dispersion": "dispersion",
    "refraction": "refraction",
    "VES": "ves",
}
_GROUNDS = {"a section": "section"} | {f"layers: {name}": name for name in paper.MODEL_NAMES}
_SOLVERS = {"linearised": "linearized", "sampling (posterior)": "sampling", "annealing": "annealing"}
_SAMPLES = 400


def _fits(settings: Settings) -> bool:
    return bool(settings["solver"] != "sampling")


class Joint(LayeredTopic):
    name, title = "joint", "Joint inversion of soundings, refraction and surface waves"
    reader, path_hint = "read_ves", "sounding.csv; picks.sgt; love.csv or rayleigh.csv"
    controls = (
        menu("ground", "Ground", _GROUNDS, "section", synthetic=True),
        noise((0, 0.01, 0.02, 0.03, 0.05, 0.1), paper.NOISE),
        slider("outliers", "Outliers", (0, 0.02, 0.05, 0.1, 0.2), 0, "%", scale=100, synthetic=True),
        menu("methods", "Methods", _METHODS, _ALL, reopens=True),
        slider("norm", "Data norm p", (1, 1.25, 1.5, 2), 2),
        menu("damping_norm", "Damping norm q", {"0 (no damping)": 0, "1": 1, "2": 2}, 2, applies=_fits),
        menu("solver", "Solver", _SOLVERS, "linearized"),
        damping(applies=lambda settings: _fits(settings) and settings["damping_norm"] != 0),
        order(range(9), 4),
        menu("start", "Start", {"from the data": "data", "random layers": "random"}, "data", synthetic=True),
        slider("layers", "Layers", range(2, 6), 3, applies=lambda settings: settings["start"] == "data"),
        error_floor(0.05, own=True),
        sounding_menu("Soundings"),
    )

    def read(self, paths: Sequence[str]) -> str:
        calls: dict[str, str] = {}
        for path in paths:
            method, call = _find_reader(path)
            calls[f"{method} {len(calls) + 1}" if method in calls else method] = call
        return "data = {\n" + "".join(f"    {name!r}: {call},\n" for name, call in calls.items()) + "}"

    def simulate(self, settings: Settings) -> str:
        ground = settings["ground"]
        truth, surveys = (
            ("section()", "line_surveys(5)") if ground == "section" else (f"model({ground!r})", "surveys()")
        )
        return f"""
            truth = gw.papers.joint.{truth}
            surveys = gw.papers.joint.{surveys}
            data = gw.simulate(truth, surveys, {keywords(settings, "noise", "outliers", "seed")})
        """

    def invert(self, settings: Settings, data: Any, synthetic: bool) -> str:
        start = f"gw.starting_model(chosen, layers={settings['layers']})"
        line = settings["ground"] == "section"
        if settings["start"] == "random":
            near = "gw.papers.joint.model()" if line else "truth"
            start = f"gw.papers.joint.random_start({near}, seed={settings['seed']})"
        if line:
            start = f"gw.series_model({start}, 'chebyshev', order={{'thickness': {settings['order']}}})"
        chosen = _of_methods(settings, data)
        if not _fits(settings):  # a section keeps its layers; under one place their number is free
            return f"""
                chosen = {chosen}
                start = {start if line else None}
                result = gw.sample(chosen, start, samples={_SAMPLES}, robust={settings["norm"] < 2})
            """
        return f"""
            chosen = {chosen}
            start = {start}
            result = gw.invert(chosen, start, {keywords(settings, "norm", "damping", "damping_norm", "solver")})
        """

    def choose(self, settings: Settings, data: Any) -> str:
        chosen = _of_methods(settings, data)
        return choose_sounding(settings, data) if chosen == "data" else f"data = {chosen}"

    def refit(self, settings: Settings, opening: Opening) -> str:
        if _fits(settings) or separate_dim(opening.result["model"].to_dataset()):
            return super().refit(settings, opening)
        fitted = self.options(settings, opening)
        options = {"samples": _SAMPLES, "robust": settings["norm"] != 2, "error_floor": settings["error_floor"]}
        options |= {name: True for name in ("static_shift", "segment_factors") if fitted.get(name)}
        if opening.result["model"].attrs["kind"] == "series":
            return as_code(*self.start(settings, opening), Call("result", "sample", ["data", "start"], options))
        layers = {"layers": settings["layers"]} if "layers" in opening.moved(settings) else {}
        return as_code(Call("result", "sample", ["data"], layers | options))

    def draw(self, run: Run, truth: Axes, estimate: Axes, fit: Axes) -> None:
        result = run.result
        name = shown_properties(result["model"].to_dataset())[0]
        if run.truth is None:
            _draw_data(truth, result.children["observed"], "Data")
        if result["model"].attrs["kind"] == "series":
            shared: dict[str, Any] = {} if run.truth is None else {"depth": _DEPTH, "limits": _COLOUR_LIMITS[name]}
            plot.section(result, name, truth=run.truth, ax=estimate, **shared)
            if run.truth is not None:
                plot.section(run.truth, name, colorbar=False, ax=truth, **shared)
        elif separate_dim(result["model"].to_dataset()):
            separate.model_panels(estimate_of(result))[0](estimate)
        else:
            draw = draw_density if "posterior" in result.children else draw_layers
            draw(estimate, estimate_of(result, run.truth, shown_depth(result) if run.truth is None else _DEPTH), name)
            if run.truth is not None:
                draw_layers(truth, estimate_of(run.truth, depth=_DEPTH), name)
                if estimate.get_xscale() == "log":
                    style.log_axis(truth, "x", truth.get_xlabel())
                truth.set_xlim(estimate.get_xlim())
        if run.truth is not None:
            style.title(truth, "Truth")
        style.title(estimate, "Posterior" if "posterior" in result.children else "Estimate")
        _draw_data(fit, result, "Fit", fixed_axes=run.truth is not None and run.settings["ground"] == "section")

    def figures(self, run: Run) -> dict[str, str]:
        figures = {}
        if len(predicted := run.result["predicted"].children) > 1:
            figures["χ² by method"] = ", ".join(f"{key} {rounded(one.attrs['chi2'])}" for key, one in predicted.items())
        if "posterior" in run.result.children:
            figures["Chains"] = chain_words(run.result)
        if run.truth is not None and run.result["model"].sizes["layer"] == run.truth.sizes["layer"]:
            figures["Thickness error"] = f"{100 * paper.model_distance(run.truth, run.result, ['thickness']):.1f} %"
        return figures

    def slow(self, settings: Settings) -> bool:
        return bool(settings["solver"] != "linearized")


def _find_reader(path: str) -> tuple[str, str]:
    """Return the method of the first reader that takes the file, and the call that reads it."""
    failures = []
    for name in ("read_ves", "read_refraction", "read_dispersion"):
        method = name.removeprefix("read_")
        try:
            with collect_warnings() as warnings:
                getattr(geowb, name)(path)
        except GeowbError as error:
            failures.append(f"As {method}: {error}")
        else:
            if any("wave='rayleigh'" in text for text in warnings):
                warn(f'To name the wave of {Path(path).name} here, put "rayleigh" or "love" in the name of the file.')
            return method, f"gw.{name}({path!r})"
    raise GeowbError("No reader takes this file. " + " ".join(failures))


def _of_methods(settings: Settings, data: Any) -> str:
    """Return the expression for those of the ``data`` whose methods the menu has chosen."""
    named, wanted = named_datasets(data), settings["methods"].split()
    kept = [key for key, (method, _) in named.items() if wanted == [_ALL] or method.name in wanted]
    if not kept or not all(method.layered for method, _ in named.values()):
        raise GeowbError("The data must hold one of the methods chosen, and no gravity. Set Methods to all.")
    if len(kept) == len(named):
        return "data"
    if isinstance(data, list | tuple):
        return f"[data[k] for k in {[list(named).index(key) for key in kept]}]"
    return f"{{name: data[name] for name in {kept}}}"


def _draw_data(ax: Axes, source: xr.DataTree, heading: str, fixed_axes: bool = False) -> None:
    """Stack a small panel for each dataset."""
    fits = fits_of(source)
    for one, panel in zip(fits, divide(ax, len(fits)), strict=True):
        fit_panels(one, brief=True)[0](panel)
        if all(bar.get_ylabel() for bar in panel.child_axes):  # otherwise the title explains the colours
            style.title(panel, f"{heading}: {one.title}")
        if fixed_axes:
            ends = [*panel.get_ylim(), *_RANGES[one.method]]
            panel.set_ylim(min(ends), max(ends))
        if len(fits) > 1:  # there is room for little more than the curves
            panel.set_ylabel(style.unit_in(panel.get_ylabel()) or panel.get_ylabel())
            if legend := panel.get_legend():
                legend.remove()


def joint(data: Any = None, settings: Settings | None = None) -> Lab:
    """Open a lab in which up to three methods share their layer boundaries, under any norm and solver.

    The synthetic line is fitted by a section whose thicknesses are Chebyshev series of the chosen order.
    The solver "sampling" shows the posterior, with heavy tails if the data norm is below 2.

    Parameters
    ----------
    data
        Your own data in place of the synthetic data: datasets as for `invert`, or the paths of VES, pick and
        dispersion files. A dispersion file names its wave in its text or its name, as for `read_dispersion`. The lab
        opens on the answer of `interpret`.
    settings
        Initial values of controls, as in ``{"methods": "ves refraction"}``. Noise and outliers are fractions.

    Examples
    --------
    >>> lab = gw.labs.joint(settings={"ground": "standard", "noise": 0})
    >>> lab.result["model"].thickness.values.round(1)
    array([ 4., 10., nan])
    """
    return Lab(Joint(), data, settings)
