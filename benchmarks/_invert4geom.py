"""Times invert4geom on the grid in the .npz file named, and prints JSON. Runs in an interpreter that has it."""

import json
import sys
import time

import invert4geom
import numpy as np
import xarray as xr

DIMS = ("northing", "easting")


def invert(case: dict[str, np.ndarray], damping: float) -> tuple[float, float]:
    """Return the seconds from data to map, and the RMS depth error in m. It stops at the noise level."""
    began = time.perf_counter()
    axes, gravity = dict.fromkeys(DIMS, case["axis"]), case["gravity"]
    data = invert4geom.create_data(
        xr.Dataset({"gravity_anomaly": (DIMS, gravity), "upward": (DIMS, np.zeros(gravity.shape))}, axes),
        buffer_width=0,
    )
    model = invert4geom.create_model(
        -float(case["floor"]), float(-case["contrast"]), xr.Dataset({"upward": (DIMS, -case["start"])}, axes)
    )
    data.inv.forward_gravity(model)
    data.inv.regional_constant(constant=0)
    inversion = invert4geom.Inversion(
        data, model, solver_damping=damping, l2_norm_tolerance=float(case["noise"]) ** 0.5
    )
    inversion.invert(progressbar=False)
    error = inversion.model["topography"].values + case["depth"]
    return time.perf_counter() - began, float(np.sqrt(np.mean(error**2)))


if __name__ == "__main__":
    case = dict(np.load(sys.argv[1]))
    invert(case, 0.001)  # compiles
    runs = [(*invert(case, damping), damping) for damping in (0.0003, 0.001, 0.003)]
    print(json.dumps({"version": invert4geom.__version__, "runs": runs}))
