"""Basins on ground that breaks the simple model: other sources, a wrong density and an unknown regional."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import fft
from scipy.interpolate import RBFInterpolator

import geowb as gw
from geowb.errors import collect_warnings
from geowb.models.basin.model import along

from .measure import Figure

ONLY_WHEN_NAMED = True
SIDE, CONTRAST = 10_000.0, -350.0

CASES: dict[str, dict[str, Any]] = {
    "12 wells": {},
    "4 wells": {"wells": 4},
    "40 wells": {"wells": 40},
    "6 wells on a profile": {"wells": 6, "profile": True},
}


def ground(seed: int, wells: int = 12, profile: bool = False) -> tuple[xr.Dataset, xr.DataArray, dict]:
    """Return gravity, the true depths and wells. The truth has finer cells than any fit, and no Gaussian statistics.

    The basement is rolling, a bowl that crops out, or faulted. The fill holds lenses or smooth changes of density,
    whose field is 2 to 15 % of the basin's. Scattered stations leave a corner empty, and state no errors for odd seeds.
    """
    random = np.random.default_rng(seed)
    axis = np.linspace(0, SIDE, 161 if profile else 50)
    coords = {"easting": axis} if profile else {"northing": axis, "easting": axis}
    x, y = (axis, np.full(axis.size, SIDE / 2)) if profile else np.meshgrid(axis, axis)

    def rolling(power: float, corner: float) -> np.ndarray:
        waves = (np.indices(np.multiply(x.shape, 2)) ** 2).sum(axis=0) + corner**2
        field = fft.idctn(random.standard_normal(waves.shape) * waves ** (-power / 2))
        field = field[tuple(slice(size // 2, size // 2 + size) for size in x.shape)]
        return (field - field.mean()) / field.std()

    mean, east, north = random.uniform(300, 1200), *random.uniform(0.35, 0.65, 2) * SIDE
    shape = 1 + 0.3 * rolling(random.uniform(2, 3) - 0.5 * profile, 5)
    if seed % 3 == 1:
        shape *= 2.2 * np.exp(-((x - east) ** 2 + 0.6 * (y - north) ** 2) / 3500**2) - 0.25
    if seed % 3 == 2:
        shape += 0.5 * np.sign(x - east + random.uniform(-1, 1) * (y - north)) / 2
    truth = xr.DataArray(np.maximum(mean * shape, 0), coords)
    if profile:
        survey = gw.gravity_survey(np.sort(random.uniform(0, SIDE, 60)))
    else:
        places = random.uniform(0, SIDE, (330, 2))
        survey = gw.gravity_survey(*places[places.min(axis=1) < 0.7 * SIDE].T)
    model = gw.basin_model(truth, CONTRAST * random.choice([0.8, 1.2]), extend=True)
    data = gw.simulate(model, survey, absolute_noise=0.05, seed=seed)
    at_x, at_y = xr.broadcast(data["gravity"], data["easting"], data.coords.get("northing", 0 * data["easting"]))[1:]
    if seed % 4 < 2:
        other = 0 * at_x
        for _ in range(25):
            cell = tuple(random.integers(size) for size in x.shape)
            depth = max(random.uniform(0.2, 0.9) * truth.values[cell], 150)
            squares = (at_x - x[cell]) ** 2 + (0 if profile else (at_y - y[cell]) ** 2)
            other += random.standard_normal() * (1 + squares / depth**2) ** (-1 if profile else -1.5)
    else:
        other = xr.DataArray(rolling(random.uniform(2, 4), random.uniform(4, 20)) * truth.values**0.5, coords)
        other = other.interp({name: data[name] for name in coords})
    size = random.uniform(0.02, 0.15) * abs(data["gravity"].mean().item())
    slopes = random.normal(0, 4e-4, 2)
    data["gravity"] += size * other.values / other.values.std() + (-120 + slopes[0] * at_x + slopes[1] * at_y).values
    drilled = {name: xr.DataArray(random.uniform(0.03, 0.97, wells) * SIDE, dims="well") for name in coords}
    table = {name: place.values for name, place in drilled.items()} | {"depth": truth.interp(drilled).values}
    return data.drop_vars("gravity_error") if seed % 2 else data, truth, table


def trial(seed: int, **case: Any) -> dict[str, float]:
    """Return one basin's figures. The wells alone are interpolated by SciPy, with a linear radial function."""
    data, truth, wells = ground(seed, **case)
    with collect_warnings():
        result = gw.invert_basin(data, CONTRAST, wells, regional=1, extend=True)
    model = result["model"].to_dataset()
    true = truth.interp_like(model["depth"]).values
    free = np.isfinite(true) & ~model["depth_known"].values
    error, spread = (model["depth"].values - true)[free], model["depth_std"].values[free]
    cells = np.column_stack([axis.values[free] for axis in xr.broadcast(*(model[name] for name in truth.dims))])
    alone = RBFInterpolator(np.column_stack([wells[name] for name in truth.dims]), wells["depth"], kernel="linear")
    squares = {"error": error, "spread": spread, "alone": alone(cells) - true[free]}
    return {name: np.sqrt(np.mean(values**2)) for name, values in squares.items()} | {
        "one": 100 * np.mean(abs(error) < spread),
        "two": 100 * np.mean(abs(error) < 2 * spread),
        "misfits": result.attrs.get("verdict") == "misfits",
    }


def bern() -> Iterator[Figure]:
    """Hold back every fourth drilling in turn. GEOWB_DATA is a folder with Bandou's file, which is not ours to ship."""
    path = next(Path(os.environ.get("GEOWB_DATA", "none")).rglob("initial_input_bern1.txt"), None)
    if path is None:
        yield Figure("Bern: SKIPPED", np.nan, detail="set GEOWB_DATA to a folder that holds initial_input_bern1.txt")
        return
    misses, spreads = [], []
    with collect_warnings():
        data = gw.read_gravity(path, columns={"gravity": "Bouguer anomaly"})
        wells = gw.read_wells(path, ground=data)
        for fold in range(4):
            out = np.arange(wells.sizes["well"]) % 4 == fold
            model = gw.invert_basin(data, -300, wells.isel(well=~out), regional=1, extend=True)["model"].to_dataset()
            distance = along(model.attrs["line"], wells["easting"].values[out], wells["northing"].values[out])
            cells = model.sel(easting=distance, method="nearest")
            misses.extend(cells["depth"].values - wells["depth"].values[out])
            spreads.extend(cells["depth_std"].values)
        own = gw.invert_basin(data, -300, wells, regional=1, extend=True).attrs
    detail = (
        f"RMS {np.sqrt(np.mean(np.square(misses))):.0f} m; built-in leave-one-out {own['left_out_rms']:.0f} m, "
        f"wells alone {own['wells_alone_rms']:.0f} m"
    )
    held = 100 * np.mean(np.abs(misses) <= 2 * np.array(spreads))
    yield Figure("% within 2 depth_std: drillings held back at Bern", held, at_least=80, detail=detail)


def run(draws: int = 30) -> Iterator[Figure]:
    yield from bern()
    for name, case in CASES.items():
        trials = [trial(1000 + seed, **case) for seed in range(draws // 5 if case else draws)]
        each = {key: np.array([one[key] for one in trials]) for key in trials[0]}
        detail = f"{each['one'].mean():.0f} % within one; worst basin {each['two'].min():.0f} %; {len(trials)} basins"
        yield Figure(f"% within 2 depth_std: {name}", each["two"].mean(), 85, 99, detail)
        detail = (
            f"{each['error'].mean():.0f} m, stated {each['spread'].mean():.0f} m, wells alone "
            f"{each['alone'].mean():.0f} m; worse in {(each['error'] > each['alone']).sum()}; "
            f"'misfits' in {each['misfits'].sum()}"
        )
        yield Figure(
            "  RMS error over that of the wells alone", each["error"].mean() / each["alone"].mean(), None, 1, detail
        )
