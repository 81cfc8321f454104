"""A made-up day of microgravity over a gallery, for practice in going from readings to a cavity."""

import numpy as np
import pandas as pd
import xarray as xr

from ..inversion.simulation import simulate
from ..methods.gravity.physics.tides import tide_correction
from ..methods.gravity.survey import gravity_survey
from ..models.bodies import box_model

#: Where the survey lies, in degrees. The line runs due east, and the clock is two hours ahead of UTC.
SITE = {"longitude": 19.0, "latitude": 47.5, "azimuth": 90.0}
_BOUGUER_GRADIENT = 0.3086 - 0.1006  # mGal/m, in rock of 2400 kg/m³


def model() -> xr.Dataset:
    """Return the gallery: 8 m wide and 2 m high, with its centre 3.5 m under the ground."""
    return box_model(8, 2, 3.5, 34, -2400, ground=121.7)


def stations() -> pd.DataFrame:
    """Return 31 stations, 2 m apart on a slope of 5 %."""
    distance = np.arange(0.0, 61, 2)
    names = [f"P{k:02}" for k in range(distance.size)]
    return pd.DataFrame({"Station": names, "Distance (m)": distance, "Height (m)": 120 + 0.05 * distance})


def field_book(seed: int = 0) -> pd.DataFrame:
    """Return the readings, with tide, drift, 3 µGal of noise, one misread value, and a tare during the lunch break."""
    places = stations()
    survey = gravity_survey(places["Distance (m)"], height=places["Height (m)"])
    gravity = simulate(model(), survey)["gravity"].values - _BOUGUER_GRADIENT * survey["height"].values
    half_days = [[0, *range(1, 6), 0, *range(6, 11), 3, 0, *range(11, 16), 8, 0]]
    half_days += [[0, *range(16, 21), 13, 0, *range(21, 26), 18, 0, *range(26, 31), 23, 0]]
    order = np.concatenate(half_days)
    afternoon = np.arange(order.size) >= len(half_days[0])
    minutes = 8 * np.arange(order.size) + 45 * afternoon
    time = np.datetime64("2024-05-07T09:00") + minutes.astype("timedelta64[m]")
    tide = tide_correction(time - np.timedelta64(2, "h"), np.array(SITE["longitude"]), np.array(SITE["latitude"]))
    reading = 4200 + gravity[order] - tide + 0.02 * minutes / 60 + 0.08 * afternoon
    reading += np.random.default_rng(seed).normal(0, 0.003, order.size)
    reading[13] += 0.1
    return pd.DataFrame({"Station": places["Station"].values[order], "Time": time, "Reading (mGal)": reading.round(3)})
