"""The static-shift lab."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ... import plot
from ...errors import GeowbError
from ...papers import static_shift as paper
from ...plot import style
from ...plot.canvas import divide
from ...plot.sources import fits_of
from ..controls import Settings, damping, error_floor, menu, noise, order, shifts, slider
from ..lab import Lab
from ..topic import Run, keywords
from .layered import LayeredTopic, choose_sounding, shown_depth, sounding_menu

_SHIFTED = list(paper.PROFILE_SHIFTS)
_MODES = {"all in the data": None, "TE (xy)": "te", "TM (yx)": "tm"}
_DEPTH = 4000.0
_COLOUR_LIMITS = (5.0, 600.0)


class StaticShift(LayeredTopic):
    name, title = "static_shift", "Static shift along an MT profile"
    reader, path_hint = "read_mt", "A folder of EDI files, or line1/*.edi"
    controls = (
        slider(
            "shift", "Shift of two sites", (0.2, 0.33, 0.5, 0.8, 1, 1.1, 1.25, 1.5, 2, 3, 5), 3, "×", synthetic=True
        ),
        noise(),
        shifts("auto"),
        order(range(9), 4),
        damping(("auto", 0.1, 1, 10, 100, 1000, 10_000)),
        slider("layers", "Layers", range(2, 6), 3),
        menu("norm", "Norm", {"least squares (p = 2)": 2, "robust (p = 1)": 1}, 2),
        error_floor(0.02),
        menu("mode", "Modes", _MODES, None, own=True, reopens=True),
        sounding_menu("Sites"),
    )

    def simulate(self, settings: Settings) -> str:
        return f"""
            truth = gw.papers.static_shift.profile_model()
            survey = gw.papers.static_shift.profile_survey()
            shifts = {dict.fromkeys(_SHIFTED, settings["shift"])}
            data = gw.simulate(truth, survey, {keywords(settings, "noise", "seed")}, static_shift=shifts)
        """

    def invert(self, settings: Settings, data: Any, synthetic: bool) -> str:
        return f"""
            start = gw.series_model(gw.starting_model(data, layers={settings["layers"]}), order={settings["order"]})
            result = gw.invert(data, start, {keywords(settings, "static_shift", "norm", "damping", "error_floor")})
        """

    def choose(self, settings: Settings, data: Any) -> str:
        sites, mode = self.sole_dataset(data, "mt"), settings["mode"]
        if mode and mode not in sites["mode"]:
            raise GeowbError(f"These data have no {mode.upper()} mode. Choose another under Modes.")
        return f"""
            {f"data = data.sel(mode=[{mode!r}])" if mode and sites.sizes["mode"] > 1 else ""}
            {choose_sounding(settings, data)}
        """

    def draw(self, run: Run, truth: Axes, estimate: Axes, fit: Axes) -> None:
        result = run.result
        line = result["model"].attrs["kind"] == "series"
        if "static_shift" in result["model"] and line:
            fit, lower = divide(fit, 2)
            plot.shifts(result, truth=run.variables.get("shifts"), ax=lower)
        if run.truth is not None:
            shared: dict[str, Any] = {"depth": _DEPTH, "limits": _COLOUR_LIMITS, "extent": paper.PROFILE_EXTENT}
            plot.section(run.truth, colorbar=False, ax=truth, **shared)
            plot.section(result, truth=run.truth, ax=estimate, **shared)
            style.title(truth, "Truth")
        else:
            if line:
                plot.pseudosection(result, ax=truth)
            else:
                plot.sounding(run.data, ax=truth)
            plot.model(result, depth=shown_depth(result), ax=estimate)
        style.title(estimate, "Estimate")
        if line:
            mode = fits_of(result)[0].observed["mode"].values[0]
            plot.pseudosection(result, view="residual", mode=mode, ax=fit)
            style.title(fit, f"Fit: {mode.upper()} resistivity")
        else:
            plot.sounding(result, ax=fit)

    def figures(self, run: Run) -> dict[str, str]:
        model, figures = run.result["model"].to_dataset(), {}
        if run.truth is not None:
            figures["Model distance Nm"] = f"{paper.model_distance(run.truth, run.result):.3g}"
            if model.sizes["layer"] == run.truth.sizes["layer"]:
                figures["Depth error"] = f"{100 * paper.depth_error(run.truth, run.result):.1f} %"
        if "static_shift" in model:
            figures["Shifts"] = _describe_shifts(model["static_shift"])
        return figures


def _describe_shifts(factors: xr.DataArray) -> str:
    moved = factors.values[factors.values != 1]
    if moved.size > 4:
        return f"{moved.size}, from {moved.min():.2f} to {moved.max():.2f}"
    texts = []
    for place in np.argwhere(factors.values != 1):
        one = factors[tuple(place)]
        mode = f" ({one['mode'].item().upper()})" if "mode" in factors.dims else ""
        texts.append(f"{one.item():.2f} at site {one['site'].item()}{mode}")
    return ", ".join(texts) or "none"


def static_shift(data: Any = None, settings: Settings | None = None) -> Lab:
    """Open a lab in which two sites of an MT profile are shifted, and the inversion may look for them.

    Parameters
    ----------
    data
        Your own MT data in place of the synthetic profile: a dataset, or what `read_mt` takes. The lab opens on the
        answer of `interpret`.
    settings
        Initial values of controls, as in ``{"noise": 0.02}``. Noise and error floor are fractions, the shift a factor.

    Examples
    --------
    >>> lab = gw.labs.static_shift(settings={"shift": 2})
    >>> lab.result["model"].static_shift.sel(site=[29, 30, 31]).values.round(1)
    array([1., 2., 2.])
    """
    return Lab(StaticShift(), data, settings)
