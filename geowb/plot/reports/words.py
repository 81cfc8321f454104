"""The sentences that every report has: its subject, verdict, assumptions and sources."""

import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...methods.registry import method_of
from ...methods.seismic.surface_waves import ASSUMED_RATIO
from ...models.sections import evaluate
from ...models.soft_constraints import constraints_of
from ..headlines import chain_words, chi2_words, median_residuals, rounded
from ..sources import DataFit, fits_of
from ..style import label, shortened, unit_symbol
from .content import counted

_GREEN, _AMBER, _RED, _GREY = "#1a7343", "#9a6400", "#b3261e", "#555555"
_NO_VERDICT = "This result was saved before geowb tested its fits. Fit the data again to get a verdict."
# The folders of a path from a root, a drive or a home. A slash inside a word, as in AB/2 or m/s, starts none.
_FOLDERS = re.compile(r"(?<![\w/\\.)])(?:[A-Za-z]:|~|\.\.?)?[/\\]+(?:[^/\\\s][^/\\:,;]*[/\\]+)+")
# A sentence, after the first, that tells the programmer what to call. A client has no use for it.
_HINT = re.compile(
    r"(?<=\.) (?:Add|Check|Choose|For|Give|If|Leave|Measure|Pass|See|Set|State|The rest|To|Try|Use) "
    r"(?:(?!\. [A-Z]).)*?(?:gw\.|\w=|result\[)(?:(?!\. [A-Z]).)*\.?"
)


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
        figures += f" Sampling: {chain_words(result)}."
    reason = reason if word == "misfits" else _HINT.sub("", reason)  # a misfit is for the user to mend
    return Verdict(heading, reason, figures, colour, word == "misfits")


def subject(result: xr.DataTree) -> str:
    """Return the methods and the site, as in "VES, sounding SE1". A file's name stands for a site that has none."""
    fits = fits_of(result)
    titles = dict.fromkeys(method_of(fit.observed).title or fit.method for fit in fits)
    *others, last = (title if title.isupper() else title.lower() for title in titles)
    text = f"{', '.join(others)} and {last}" if others else last
    places: dict[str, set[str]] = {}
    for fit in (fit for fit in fits if fit.sounding_dim in fit.observed.coords):
        places.setdefault(fit.sounding_dim, set()).update(map(str, np.ravel(fit.observed[fit.sounding_dim])))
    for dim, names in places.items():
        text += f", {dim} {names.pop()}" if len(names) == 1 else f", {len(names)} {dim}s"
    if not places and len(files := {name for fit in fits for name in _files(fit)}) == 1:
        text += f", {files.pop()}"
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
    items += _held(model) + _limits(model)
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
    if "prior_weight" in model.attrs:
        items.append("A weak prior prefers moderate values and thick layers.")
    floors, weights = _by_dataset(attrs.get("error_floor")), _by_dataset(attrs.get("weights"))
    items += [f"Errors{of}: at least {100 * floor:.2g} %." for of, floor in floors.items() if floor]
    items += [f"The weight{of} was set to {weight:g}." for of, weight in weights.items() if weight not in (None, 1)]
    if not any(floors.values()) and any(fit.predicted and fit.predicted.attrs.get("errors_assumed") for fit in fits):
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


def _by_dataset(setting: object) -> dict[str, float | None]:
    """Return a saved setting under the words " of the ... data", or under "" if it holds for all data."""
    value: Any = json.loads(setting) if isinstance(setting, str) else setting
    return {f" of the {name} data": each for name, each in value.items()} if isinstance(value, dict) else {"": value}


def _held(model: xr.Dataset) -> list[str]:
    """Return a sentence on each velocity or density that the fit kept as it was given."""
    names = [name for name in ("vp", "vs", "density") if name in model]
    if model.attrs["kind"] == "smooth":
        names = [name for name in names if f"{name}_sensitivity" not in model]
    else:
        names = [name for name in names if f"{name}_std" in model and model[f"{name}_std"].max() == 0]
    if model.attrs["kind"] == "series":  # it holds coefficients, not values
        first, last = model.attrs.get("extent", (0, 1))
        model = evaluate(model, np.linspace(first, last, 21))
    return [f"{label(name)} was assumed, not fitted: {_span(model[name])}." for name in names]


def _limits(model: xr.Dataset) -> list[str]:
    """Return a sentence on each bound that was set on layers or bodies."""
    items = []
    for key, bound in model.items():
        name, _, side = str(key).rpartition("_")
        if side in ("lower", "upper") and bound.dims in (("layer",), ("body",)) and bound.count():
            numbers = np.flatnonzero(bound.notnull()) + 1
            where = f" of {bound.dims[0]} {', '.join(map(str, numbers))}" * (numbers.size < bound.size)
            span = _span(bound.assign_attrs(units=model[name].attrs["units"] if name in model else "1"))
            items.append(f"{label(name.replace('vp_vs', 'Vp/Vs'))}{where}: the {side} bound was {span}.")
    return items


def _span(values: xr.DataArray) -> str:
    ends = dict.fromkeys(rounded(float(end), 3) for end in (values.min(), values.max()))
    return f"{' to '.join(ends)} {unit_symbol(values.attrs['units'])}".strip()


def sources(result: xr.DataTree) -> list[str]:
    """Return each dataset's file, and then what its reader noted. No folder is named."""
    fits = fits_of(result)
    strikes = [fit.observed.attrs["strike_reason"] for fit in fits if fit.observed.attrs.get("strike_reason")]
    lines = [line for fit in fits for line in str(fit.observed.attrs.get("notes", "")).splitlines()]
    notes = [line for line in lines if not any(line in each or each in line for each in strikes)]  # an assumption
    notes = [_HINT.sub("", _FOLDERS.sub("", note)) for note in notes if note.strip()]
    return list(dict.fromkeys([*map(_source, fits), *notes]))


def _files(fit: DataFit) -> list[str]:
    data = fit.observed
    paths = np.ravel(data["file"]) if "file" in data.variables else [data.attrs.get("file", "")]
    return sorted({re.split(r"[/\\]", str(path).rstrip("/\\"))[-1] for path in paths if path and path != "the data"})


def _source(fit: DataFit) -> str:
    names, used = _files(fit), None if fit.predicted is None else fit.predicted.attrs.get("data_used")
    files = ", ".join(names) if len(names) < 4 else f"{counted(len(names), 'file')}, {names[0]} to {names[-1]}"
    return f"{shortened(fit.title, 30)}: {files or 'not read from a file'}" + (f" ({used} values)." if used else ".")
