"""The MT series-expansion lab."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ... import plot
from ...errors import GeowbError
from ...papers import mt_series as paper
from ...plot import style
from ...plot.headlines import rounded
from ...plot.sources import fits_of
from ..controls import Control, Settings, damping, error_floor, menu, noise, order, shifts, slider
from ..lab import Lab
from ..opening import Opening
from ..script import Call, as_code
from ..topic import Run, keywords
from .layered import LayeredTopic

_SECTION: dict[str, Any] = {"depth": 6000.0, "limits": (10.0, 2000.0)}
_MODES = {"TE (xy)": ("te",), "TM (yx)": ("tm",), "TE and TM": ("te", "tm")}


def _series(settings: Settings) -> bool:
    return settings["model"] == "series"


def _cells(settings: Settings) -> Call:
    return Call("start", "smooth_model", ["data"], {"blocky": True} if settings["model"] == "blocky" else {})


class MtSeries(LayeredTopic):
    name, title = "mt_series", "Series-expansion inversion of an MT profile"
    reader, path_hint = "read_mt", "A folder of EDI files, or line1/*.edi"
    controls = (
        slider(
            "spacing", "Site spacing", (500, 1000, 2000, 4000, 8000, 16_000), 8000, "km", scale=1e-3, synthetic=True
        ),
        noise(default=0.02),
        menu("forward", "Physics", {"locally 1D": "1d", "2D": "2d"}, "1d"),
        menu(
            "model",
            "Model",
            {"series of layers": "series", "smooth cells": "smooth", "blocky cells": "blocky"},
            "series",
        ),
        replace(order(range(7), 2), applies=_series),
        damping(("auto", 0.1, 1, 10, 100, 1000, 10_000), applies=_series),
        slider(
            "smoothness", "Smoothness", ("auto", 0.3, 3, 30, 300, 3000), "auto", applies=lambda now: not _series(now)
        ),
        menu("modes", "Modes", _MODES, ("te",), reopens=True),
        menu(
            "uniform",
            "Second layer's ρ",
            {"uniform": True, "free to vary": False},
            True,
            synthetic=True,
            applies=_series,
        ),
        slider("layers", "Layers", range(2, 7), 4, own=True, applies=_series),
        shifts(False, own=True),
        error_floor(0.05, own=True),
    )

    def simulate(self, settings: Settings) -> str:
        return f"""
            truth = gw.papers.mt_series.true_model({keywords(settings, "spacing")})
            survey = gw.papers.mt_series.survey({keywords(settings, "spacing", "modes")})
            data = gw.simulate(truth, survey, {keywords(settings, "noise", "seed")}, forward='2d')
        """

    def invert(self, settings: Settings, data: Any, synthetic: bool) -> str:
        if not _series(settings):
            return f"""
                {_cells(settings)}
                result = gw.invert(data, start, {keywords(settings, "forward", "smoothness")})
            """
        return f"""
            start = gw.papers.mt_series.start_model({keywords(settings, "spacing", "order")})
            {"" if settings["uniform"] else "start = gw.free(start, 'resistivity', layer=2)"}
            result = gw.invert(data, start, {keywords(settings, "forward", "damping")})
        """

    def controls_before(self) -> Iterable[Control]:
        return [each.at(None, label="all in the data") if each.name == "modes" else each for each in self.controls]

    def choose(self, settings: Settings, data: Any) -> str:
        sites = self.sole_dataset(data, "mt")
        if sites.sizes["site"] < 2:
            raise GeowbError("A section needs two sites or more. Give a whole line, such as a folder of EDI files.")
        if "distance" not in sites.coords or not np.ptp(sites["distance"].values) > 0:
            raise GeowbError("A section needs the distance of each site. Read the files with read_mt(..., distance=).")
        available = sites["mode"].values.tolist()
        modes = list(settings["modes"] or available)
        if not set(modes) <= set(available):
            raise GeowbError(f"These data have only the {available[0].upper()} mode. Choose it under Modes.")
        return f"data = data.sel(mode={modes!r})" if len(modes) < len(available) else ""

    def refit(self, settings: Settings, opening: Opening) -> str:
        if _series(settings):
            return super().refit(settings, opening)
        options = {name: settings[name] for name in ("forward", "smoothness", "static_shift", "error_floor")}
        options |= {name: value for name, value in self.options(settings, opening).items() if name == "norm"}
        return as_code(_cells(settings), Call("result", "invert", ["data", "start"], options))

    def draw(self, run: Run, truth: Axes, estimate: Axes, fit: Axes) -> None:
        result = run.result
        mode = fits_of(result)[0].observed["mode"].values[-1]
        if run.truth is None:
            plot.pseudosection(result, mode=mode, ax=truth)
            plot.section(result, ax=estimate)
        else:
            plot.section(run.truth, colorbar=False, ax=truth, **_SECTION)
            plot.section(result, truth=run.truth, ax=estimate, **_SECTION)
            style.title(truth, "Truth")
        style.title(estimate, "Estimate: " + ("2D" if run.settings["forward"] == "2d" else "locally 1D"))
        plot.pseudosection(result, view="residual", mode=mode, ax=fit)
        style.title(fit, f"Fit: {mode.upper()} resistivity")

    def figures(self, run: Run) -> dict[str, str]:
        if not _series(run.settings):
            attrs = run.result.attrs
            return {
                "Smoothness": rounded(attrs["smoothness"]),
                "Parameters used": f"{attrs['effective_parameters']:.0f}",
            }
        ratio = run.result["appraisal"]["condition_number"].item()
        # Free shifts always give singular values of zero, so the ratio then says nothing.
        figures = {} if run.settings["static_shift"] is True else {"λmax/λmin": f"{ratio:.4g}"}
        if run.truth is not None:
            figures["Worst boundary miss"] = f"{paper.boundary_miss(run.truth, run.result):.0f} m"
        return figures

    def slow(self, settings: Settings) -> bool:
        return settings["forward"] == "2d"


def mt_series(data: Any = None, settings: Settings | None = None) -> Lab:
    """Open a lab in which a section is fitted to two-dimensional MT data, with locally 1D or with 2D physics.

    The section is the paper's series of layers, or a smooth or blocky grid of cells.

    Parameters
    ----------
    data
        Your own MT line in place of the synthetic one: a dataset, or what `read_mt` takes. The lab opens on the
        answer of `interpret`.
    settings
        Initial values of controls, as in ``{"spacing": 2000}``. Spacing is in m; noise and error floor are fractions.

    Examples
    --------
    >>> lab = gw.labs.mt_series(settings={"spacing": 16_000})
    >>> lab.result["model"].thickness.sel(layer=1, term=0).values.round(-3)
    np.float64(2000.0)
    """
    return Lab(MtSeries(), data, settings)
