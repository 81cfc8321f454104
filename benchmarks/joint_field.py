"""The fits of real soundings, picks and dispersion curves that docs/joint.md reports."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

import geowb as gw
from geowb.errors import collect_warnings

from .measure import Figure, field_folder

SOUNDINGS = {
    "Boundiali SE1": "ves_cote_divoire/boundiali_ves.csv",
    "Gbalo SE1": "ves_cote_divoire/dcves_gbalo.csv",
    "Mawlamyine 2": "ves_myanmar/Mawlamyine_data_locations_2.csv",
    "Aung San Feb 07": "ves_myanmar/Aung_San_Feb_07_raw.csv",
    "Mawlamyine 1": "ves_myanmar/Mawlamyine_data_locations_1.csv",
}
BOREHOLES = [10, 26]  # m along the Schilthorn line; they found 2.1 and 2.2 m of thaw
RESTARTS = 12


def _layers(result: xr.DataTree, name: str) -> str:
    model = result["model"]
    depths = np.cumsum(model["thickness"].values[:-1])
    return f"{name} {model[name].values.round().tolist()} m/s, boundaries at {depths.round(1).tolist()} m"


def _milliseconds(result: xr.DataTree) -> float:
    gap = result["observed/refraction"]["traveltime"] - result["predicted/refraction"]["traveltime"]
    return 1e3 * float(np.sqrt((gap**2).mean()))


def _soundings(folder: Path) -> Iterator[Figure]:
    for name, path in SOUNDINGS.items():
        data = gw.read_ves(folder / path)
        data = data.sel(sounding="SE1") if "sounding" in data.dims else data
        start = gw.starting_model(data, layers=4)
        yield Figure(f"{name}, four layers: RMS %", 100 * gw.invert(data, start).attrs["rms"])
    yield Figure("  with segment_factors=True", 100 * gw.invert(data, start, segment_factors=True).attrs["rms"])


def _seismic(folder: Path) -> Iterator[Figure]:
    picks = gw.read_refraction(folder / "refraction_refrapy/field_example_01.sgt")
    result = gw.invert(picks, gw.starting_model(picks, layers=2))
    yield Figure("Refrapy picks, two layers: RMS ms", _milliseconds(result), detail=_layers(result, "vp"))
    section = gw.invert(picks, gw.series_model(result, "chebyshev", {"thickness": 4}))
    yield Figure("  with a boundary of order 4", _milliseconds(section))
    love = gw.read_dispersion(folder / "dispersion_brigerbad/LoveWaves.csv", "love")
    love = love.where((love["frequency"] >= 3) & (love["frequency"] <= 12), drop=True)
    rayleigh = gw.read_dispersion(folder / "dispersion_mirandola/Average_interp60_cuttoff.txt", "rayleigh")
    for name, data, layers in (("Brigerbad Love curve", love, 2), ("Mirandola Rayleigh curve", rayleigh, 4)):
        result = gw.invert(data, gw.starting_model(data, layers=layers))
        yield Figure(f"{name}, {layers} layers: RMS %", 100 * result.attrs["rms"], detail=_layers(result, "vs"))


def _thaw(name: str, result: xr.DataTree) -> Figure:
    at = gw.evaluate(result, BOREHOLES).isel(layer=0)
    pairs = zip(at["thickness"].values, at["thickness_std"].values, strict=True)
    detail = " and ".join(f"{value:.1f} ± {error:.2f}" for value, error in pairs)
    return Figure(f"{name}: χ²", result.attrs["chi2"], detail=f"top layer {detail} m at the boreholes")


def _schilthorn(folder: Path) -> Iterator[Figure]:
    picks = gw.read_refraction(folder / "joint_schilthorn/rst.data")
    soundings = gw.read_ves(folder / "joint_schilthorn/ert.data")
    data = [picks, soundings.where(soundings["distance"] <= picks["source"].max(), drop=True)]
    layers = gw.starting_model(data, layers=2)

    def fit(start: xr.Dataset, weight: float = 10) -> xr.DataTree:
        section = gw.series_model(start, "chebyshev", order=2)
        return gw.invert(data, section, error_floor={"ves": 0.05}, weights={"refraction": weight})

    result = fit(layers)
    top = gw.evaluate(result, BOREHOLES)["vp"].isel(layer=0).values.round()
    yield Figure("Schilthorn, two layers, order 2: RMS ms", _milliseconds(result), detail=f"top vp {top} m/s")
    yield Figure("  soundings' RMS %", 100 * result["predicted/ves"].attrs["rms"])
    yield _thaw("  picks weighted tenfold", result)
    random, minima = np.random.default_rng(0), {}
    for _ in range(RESTARTS):
        changed = {
            name: layers[name].copy(data=layers[name] * random.lognormal(0, 0.4, 2))
            for name in ("thickness", "vp", "resistivity")
        }
        other = fit(layers.assign(changed))
        if other.attrs["chi2"] < 1.1 * result.attrs["chi2"]:
            minima[tuple(gw.evaluate(other, BOREHOLES)["thickness"].values[0].round(1))] = other
    for _, other in sorted(minima.items()):
        yield _thaw(f"  from one of {RESTARTS} other starts", other)
    yield _thaw("  picks weighted as stated", fit(layers, 1))
    alone = gw.series_model(gw.starting_model(picks, layers=2), "chebyshev", order=2)
    yield _thaw("  picks alone", gw.invert(picks, alone))


def run() -> Iterator[Figure]:
    if folder := field_folder():
        for part in (_soundings, _seismic, _schilthorn):
            with collect_warnings():  # notebook 06 shows what the readers and fits say of these data
                figures = list(part(folder))
            yield from figures
