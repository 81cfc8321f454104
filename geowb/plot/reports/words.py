"""The sentences that every report has: its subject, verdict, assumptions and sources."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...methods.registry import method_of
from ...methods.seismic.dispersion import ASSUMED_RATIO
from ...models.soft_constraints import constraints_of
from ..headlines import chi2_words, median_residuals
from ..sources import DataFit, fits_of
from ..style import label, shortened, unit_symbol
from .content import counted, number

_GREEN, _AMBER, _RED, _GREY = "#1a7343", "#9a6400", "#b3261e", "#555555"
_NO_VERDICT = "This result was saved before geowb tested its fits. Fit the data again to get a verdict."
# The folders of a path from a root, a drive or a home. A slash inside a word, as in AB/2 or m/s, starts none.
_FOLDERS = re.compile(r"(?<![\w/\\.)])(?:[A-Za-z]:|~|\.\.?)?[/\\]+(?:[^/\\\s][^/\\:,;]*[/\\]+)+")
# A last sentence that tells the programmer what to call.
_HINT = re.compile(r"(?<=\.) [A-Z][^.]*(?:gw\.|result\[).*")


@dataclass(frozen=True)
class Verdict:
    heading: str
    reason: str
    figures: str
    colour: str
    misfits: bool


def verdict_of(result: xr.DataTree) -> Verdict:
    word, reason, status = result.attrs.get("verdict"), result.attrs.get("reason", _NO_VERDICT), result.attrs["status"]
    reasons = [reason, *(result["soundings"].to_dataset()["reason"].values if "soundings" in result.children else ())]
    untested = any("too few to test" in each for each in reasons)
    heading, colour = "The model fits the data", _GREEN
    if word is None:
        heading, colour = "No verdict: this fit has not been tested", _GREY
    elif word == "misfits":
        heading, colour = "The model does not fit the data. Do not rely on it.", _RED
        if "soundings" in result.children and (failed := result["soundings"]["verdict"].values == word).any():
            heading = f"{failed.sum()} of {failed.size} models do not fit their data. Do not rely on those."
    elif "soundings" in result.children and status == "converged" and not untested:
        fitted = int((result["soundings"]["verdict"] == word).sum())
        heading, reason = "The models fit their data", f"Each of {counted(fitted, 'model')} was tested alone."
    elif untested:
        heading, colour = "The data are too few to test the model", _AMBER
    elif status != "converged":
        heading, colour = "The model fits the data, but the search did not finish", _AMBER
    figures = f"Over all data: χ² per datum {chi2_words(result)}, median residual {median_residuals(result)}."
    if status != "converged":
        figures += f" Not converged ({status})."
    if "rhat" in result.attrs:
        figures += f" Sampling: R-hat {result.attrs['rhat']:.2f}, {result.attrs['ess']:.0f} effective samples."
    return Verdict(heading, reason, figures, colour, word == "misfits")


def subject(result: xr.DataTree) -> str:
    """Return the methods and the site, as in "VES, sounding SE1"."""
    fits = fits_of(result)
    titles = dict.fromkeys(method_of(fit.observed).title or fit.method for fit in fits)
    *others, last = (title if title.isupper() else title.lower() for title in titles)
    text = f"{', '.join(others)} and {last}" if others else last
    for dim in ("site", "sounding"):
        names = {str(name) for fit in fits if dim in fit.observed.coords for name in np.ravel(fit.observed[dim])}
        if names:
            text += f", {dim} {names.pop()}" if len(names) == 1 else f", {len(names)} {dim}s"
    return text[:1].upper() + text[1:]


def assumptions(result: xr.DataTree) -> list[str]:
    """Return what the answer rests on, other than the data. What matters most comes first."""
    attrs, model, fits = result.attrs, result["model"].to_dataset(), fits_of(result)
    items = [_ground(result, model)]
    for each in constraints_of(model):
        place = "" if each.distance is None else f" at {each.distance:g} m along the line"
        what = f"{each.name} of {'body' if 'body' in model.dims else 'layer'}".replace(
            "depth of layer", "base of layer"
        )
        units = "m" if each.name == "depth" else model[each.name].attrs["units"] if each.name in model else ""
        items.append(
            f"Known beforehand: {what} {each.index + 1}{place}, {each.value:g} ± {each.std:g} {unit_symbol(units)}."
        )
    held = [name for name in ("vp", "vs", "density") if f"{name}_std" in model and not model[f"{name}_std"].any()]
    items += [f"{label(name)} was assumed, not fitted: {_span(model[name])}." for name in held]
    if "vp" not in model and any("rayleigh" in np.ravel(fit.observed.get("wave", "")) for fit in fits):
        items.append(f"P velocity was assumed, not fitted: {ASSUMED_RATIO:g} times the S velocity.")
    if "density" not in model and any(fit.method == "dispersion" for fit in fits):
        items.append("All layers were taken as equally dense.")
    for fit in (fit for fit in fits if np.isfinite(fit.observed.attrs.get("strike", np.nan))):
        items.append(fit.observed.attrs.get("strike_reason") or f"Strike: {fit.observed.attrs['strike']:.0f}°.")
    if "choices" in attrs:
        return list(dict.fromkeys(items + [_HINT.sub("", line) for line in attrs["choices"].splitlines()]))
    if attrs.get("norm", 2) != 2:
        items.append(f"A robust norm ({attrs['norm']}) gives outliers less weight.")
    if "smoothness_choice" in attrs:
        items.append(attrs["smoothness_choice"])
    if any("level" in variable.attrs for variable in model.variables.values()):
        items.append("No data fix the level of the shifts, so their geometric mean is held at 1.")
    if isinstance(floor := attrs.get("error_floor"), float | int | np.number) and floor > 0:
        items.append(f"Errors: at least {100 * floor:.2g} %.")
    elif any(fit.predicted is not None and fit.predicted.attrs.get("errors_assumed") for fit in fits):
        items.append("Errors: where the data state none, the scatter about the fit stands for them.")
    return list(dict.fromkeys(items))


def _ground(result: xr.DataTree, model: xr.Dataset) -> str:
    kind = model.attrs["kind"]
    if kind == "basin":
        endless = "" if "northing" in model.dims else ", which does not change across the line"
        return f"The anomaly comes from the fill of one basin{endless}."
    if model.sizes.get("body") == 0:
        return "Only compact bodies were searched for, in uniform ground."
    if "body" in model.dims:
        return "The ground is uniform, apart from the bodies" + ("." if kind == "sphere" else ", which cross the line.")
    if kind == "layered":
        return "The ground is made of flat, uniform layers. Thinner ones may be hidden in them."
    text = "The ground changes smoothly, so sharp boundaries appear blurred."
    if kind == "series":
        text = "Layers are continuous, and change smoothly along the line."
    elif model.attrs.get("blocky"):
        text = "The ground changes in few steps, whose depths are those of a fixed grid."
    if "mt" in (methods := {fit.method for fit in fits_of(result)}) and result.attrs.get("forward") == "2d":
        return f"{text} Nothing changes across the line (2D), and the surface is taken as flat."
    is_line = kind == "series" or model.sizes.get("distance", 1) > 1
    return text + " Each sounding sees only the ground beneath it (1D)." * (is_line and methods != {"refraction"})


def _span(values: xr.DataArray) -> str:
    ends = dict.fromkeys(number(float(end)) for end in (values.min(), values.max()))
    return f"{' to '.join(ends)} {unit_symbol(values.attrs['units'])}"


def sources(result: xr.DataTree) -> list[str]:
    """Return each dataset's file, and then what its reader noted. No folder is named."""
    fits = fits_of(result)
    strikes = [fit.observed.attrs["strike_reason"] for fit in fits if fit.observed.attrs.get("strike_reason")]
    lines = [line for fit in fits for line in str(fit.observed.attrs.get("notes", "")).splitlines()]
    notes = [line for line in lines if not any(line in each or each in line for each in strikes)]  # an assumption
    return list(dict.fromkeys([*map(_source, fits), *(_FOLDERS.sub("", note) for note in notes if note.strip())]))


def _source(fit: DataFit) -> str:
    data = fit.observed
    paths = np.ravel(data["file"]) if "file" in data.variables else [data.attrs.get("file", "")]
    names = sorted({re.split(r"[/\\]", str(path).rstrip("/\\"))[-1] for path in paths if path and path != "the data"})
    files = ", ".join(names) if len(names) < 4 else f"{counted(len(names), 'file')}, {names[0]} to {names[-1]}"
    used = None if fit.predicted is None else fit.predicted.attrs.get("data_used")
    return f"{shortened(fit.title, 30)}: {files or 'not read from a file'}" + (
        "." if used is None else f" ({used} values)."
    )
