"""The basin lab."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ... import plot
from ...errors import GeowbError
from ...plot import style
from ..controls import Settings, damping, menu, order, slider
from ..lab import Lab
from ..opening import Opening, OpeningTopic
from ..script import Call
from ..topic import Run, keywords

_SOLVERS = {"linearised": "linearized", "Bott": "bott", "gradient": "gradient", "point by point": "pointwise"}
_COLOUR_LIMITS = (0.0, 700.0)


def _linearized(settings: Settings) -> bool:
    return settings["solver"] == "linearized"


class Basin(OpeningTopic):
    name, title = "basin", "Basin basement from gravity"
    reader, path_hint = "read_gravity", "stations.csv or bouguer.grd; add ;wells.csv for wells"
    without_files = "wells = None"
    answer_name = "the answer of gw.invert_basin with its defaults"
    controls = (
        menu("solver", "Solver", _SOLVERS, "linearized"),
        damping(("auto", 0.01, 0.1, 1, 10, 100, 1000, 10_000), applies=_linearized),
        menu("regularization", "Basement", {"smooth": "smooth", "blocky": "blocky"}, "smooth", applies=_linearized),
        slider("noise", "Noise", (0.005, 0.01, 0.02, 0.05, 0.1, 0.2), 0.05, "mGal", synthetic=True),
        slider("density", "Density contrast", range(-600, -149, 50), -350, "kg/m³"),
        slider("wells", "Wells", (0, 1, 3, 6, 10, 15), 6, synthetic=True),
        menu("estimate_density", "Density", {"as set": False, "from the wells": True}, False),
        slider("slope", "Regional slope", (0, 0.1, 0.2, 0.5, 1), 0, "mGal/km", synthetic=True),
        order((None, 0, 1, 2), None, "Regional order"),
        menu("other_sources", "Other sources", {"none": 0, "estimated": "auto"}, 0, synthetic=True),
        menu("extend", "At the edges", {"the basin ends": None, "the basin goes on": True}, None, own=True),
    )

    def read(self, paths: Sequence[str]) -> str:
        if len(paths) > 2:
            raise GeowbError(
                f"This lab reads a gravity file and an optional wells file, but {len(paths)} files were given."
            )
        gravity, *wells = sorted(paths, key=lambda path: "well" in Path(path).name.lower())  # uploads have no order
        reading = [f'wells = gw.read_wells({path!r}, crs=data.attrs.get("crs"), ground=data)' for path in wells]
        return "\n".join([f"data = gw.read_gravity({gravity!r})", *(reading or [self.without_files])])

    def simulate(self, settings: Settings) -> str:
        slope = settings["slope"] / 1000
        return f"""
            truth = gw.papers.basin.field_model()
            survey = gw.papers.basin.survey(truth)
            data = gw.simulate(truth, survey, absolute_noise={settings["noise"]}, seed={settings["seed"]})
            {f'data["gravity"] += {slope:g} * data["easting"]' if slope else ""}
            wells = gw.papers.basin.wells(truth, {settings["wells"]})
        """

    def invert(self, settings: Settings, data: Any, synthetic: bool) -> str:
        names = ["solver", "estimate_density", "other_sources"] + ["damping", "regularization"] * _linearized(settings)
        return f"""
            result = gw.invert_basin(
                data, {settings["density"]}, wells, regional={settings["order"]}, extend=True,
                {keywords(settings, *names)},
            )
        """

    def choose(self, settings: Settings, data: Any) -> str:
        self.sole_dataset(data, "gravity")
        return ""

    def answer(self, settings: Settings) -> str:
        return f"result = gw.invert_basin(data, {self.control('density').default}, wells)"

    def refit(self, settings: Settings, opening: Opening) -> str:
        moved = {"regional" if name == "order" else name: value for name, value in opening.moved(settings).items()}
        moved.pop("density", None)
        return str(Call("result", "invert_basin", ["data", str(settings["density"]), "wells"], moved))

    def draw(self, run: Run, truth: Axes, estimate: Axes, fit: Axes) -> None:
        result = run.result
        if "northing" not in result["model"].dims:
            plot.fit(run.data, ax=truth)
            plot.basin_section(result, ax=estimate)
            plot.fit(result, ax=fit)
            style.title(fit, "Fit")
        else:
            if run.truth is None:
                plot.gravity_map(run.data, ax=truth)
            else:
                plot.depth_map(run.truth, limits=_COLOUR_LIMITS, colorbar=False, ax=truth)
            plot.depth_map(result, limits=None if run.truth is None else _COLOUR_LIMITS, ax=estimate)
            plot.gravity_map(result, "residual", ax=fit)
            style.title(fit, "Fit: residual")
        style.title(truth, "Data" if run.truth is None else "Truth")
        style.title(estimate, "Estimate")

    def figures(self, run: Run) -> dict[str, str]:
        model, figures = run.result["model"].to_dataset(), {}
        if run.truth is not None:
            error = model["depth"].values - run.truth["depth"].values
            figures["Depth error"] = f"{np.sqrt(np.mean(error**2)):.0f} m"
        figures["Stated error"] = f"± {np.sqrt(np.nanmean(model['depth_std'].values ** 2)):.0f} m"
        if "density_contrast_std" in model:
            figures["Density"] = f"{model['density_contrast']:.0f} ± {model['density_contrast_std']:.0f} kg/m³"
        if _linearized(run.settings):
            figures["λ²"] = f"{run.result['appraisal']['damping']:.3g}"
        return figures

    def slow(self, settings: Settings) -> bool:
        return settings["solver"] == "gradient" or settings["other_sources"] == "auto"


def basin(data: Any = None, settings: Settings | None = None) -> Lab:
    """Open a lab in which synthetic horsts and grabens are estimated from gravity and a few wells.

    Parameters
    ----------
    data
        Your own gravity in place of the synthetic map: a dataset, or what `read_gravity` takes. The lab opens on
        the defaults of `invert_basin`, so set the density contrast of your own basin.
    settings
        Initial values of controls, as in ``{"noise": 0.02}``. Noise is in mGal, the density contrast in kg/m³ and the
        slope of the regional field in mGal/km.

    Examples
    --------
    >>> lab = gw.labs.basin(settings={"wells": 3})
    >>> lab.result["model"]["depth_known"].sum().item()
    3
    """
    return Lab(Basin(), data, settings)
