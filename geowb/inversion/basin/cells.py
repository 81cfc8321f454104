"""Choose the cells of a basin to suit the stations."""

from typing import Any

import numpy as np
import xarray as xr

from ..._checks import number
from ..._types import Floats
from ...errors import GeowbError, warn
from ...methods.gravity.survey import TRIPOD, line_through, stations
from ...models.basin.density import Contrast, tabulated
from ...models.basin.model import DRAPED, along, basin_model, check_ground
from ...models.kinds import as_model, assign

DEFAULT_CONTRAST = -350.0

_MOST_CELLS = 4_200_000
_LEAST_FILL = 0.2  # of a lattice's nodes that must hold a station for it to count as the survey's grid


def basin_start(
    data: xr.Dataset,
    start: Any,
    contrast: Contrast | None,
    spacing: float | None,
    profile: bool | None,
    extend: bool | None,
    ground: float | str | None,
) -> xr.Dataset:
    """Return the start as a model. A model or a surface keeps its cells; otherwise they come from the stations."""
    if isinstance(start, xr.Dataset | xr.DataTree):
        model = assign(as_model(start, "start"), {})
        if model.attrs["kind"] != "basin":
            raise GeowbError(f"start is a {model.attrs['kind']} model. Pass a basin_model, or a surface of depths.")
        if contrast is not None:
            model = model.drop_vars(["density_contrast", "level"], errors="ignore")
            model["density_contrast"] = tabulated(contrast)
    else:
        depth, line = (start, {}) if isinstance(start, xr.DataArray) else _flat(data, start, spacing, profile)
        model = basin_model(depth, DEFAULT_CONTRAST if contrast is None else contrast).assign_attrs(line)
        ground = _ground(data) if ground is None else ground
    if isinstance(start, xr.DataArray | xr.Dataset | xr.DataTree) and (spacing is not None or profile is not None):
        raise GeowbError("start already has its cells. Leave out spacing= and profile=, or interpolate the start.")
    if extend is not None:
        model.attrs["extend"] = int(bool(extend))
    if ground is not None:
        model.attrs["ground"] = check_ground(ground)
    return model.assign_attrs({name: value for name, value in data.attrs.items() if name == "crs"})


def _flat(
    data: xr.Dataset, depth: Any, spacing: float | None, profile: bool | None
) -> tuple[xr.DataArray, dict[str, Floats]]:
    """Return one `depth` on the cells that suit the data, and the line on which stations are projected, if any."""
    level = 0.0 if depth is None else number("start (a model, a DataArray or one depth)", depth, minimum=0)
    easting, northing, _ = stations(data)
    values = {"easting": easting} if northing is None else {"northing": northing, "easting": easting}
    if "station" in data.dims:  # a grid keeps its blanks as cells, a table only what lies between its data
        used = np.isfinite(data["gravity"].values) | np.isnan(data["gravity"].values).all()
        values = {name: axis[used] for name, axis in values.items()}
    places = np.unique(np.column_stack(list(values.values())), axis=0) if "station" in data.dims else None
    if len(easting if places is None else places) < 3:
        raise GeowbError("A basin needs gravity at three places or more.")
    line = {}
    if northing is None and profile is False:
        raise GeowbError("These stations have no northing, so they are a profile. Leave out profile=False.")
    if northing is not None and (best := _line(values["easting"], values["northing"], profile)) is not None:
        line, values = {"line": best}, {"easting": along(best, values["easting"], values["northing"])}
    axes = _lattice(values) if spacing is None else None
    if axes is None:
        axes = _cover(values, _spacing(values) if spacing is None else number("spacing", spacing, positive=True))
    elif "station" not in data.dims and not line:
        axes = {name: data[name].values if data.sizes[name] == axis.size else axis for name, axis in axes.items()}
    return xr.DataArray(np.full([axis.size for axis in axes.values()], level), axes, list(axes)), line


def _line(easting: Floats, northing: Floats, profile: bool | None) -> Floats | None:
    """Return the best line through stations that are to be a profile: its first point and its azimuth."""
    distance, offset, azimuth = line_through(easting, northing)
    across = offset.std(ddof=1)
    if profile is False and across < 1e-9 * np.ptp(distance):
        raise GeowbError("The stations lie on one line, which cannot give a map. Leave out profile=False.")
    # Three rows of a grid are too wide for this, however long they are.
    narrow = across < min(2 * np.ptp(distance) / distance.size, distance.std(ddof=1) / 4)
    if not (narrow if profile is None else profile):
        return None
    if profile is None:
        warn(
            f"The stations follow one line, {across:.0f} m from it on average, so the basin is taken to be endless "
            "across it. Pass profile=True to confirm that, or profile=False for a map."
        )
    east, north = distance.mean() * np.sin(np.radians(azimuth)), distance.mean() * np.cos(np.radians(azimuth))
    return np.array([easting.mean() - east, northing.mean() - north, (azimuth + 90) % 360 - 90])


def _lattice(values: dict[str, Floats]) -> dict[str, Floats] | None:
    """Return the axes of the even grid on whose nodes all stations stand, if there is one."""
    axes, size = {}, 1
    for name, axis in values.items():
        distinct = np.unique(axis)
        gaps = np.diff(distinct)
        gaps = gaps[gaps > 1e-9 * np.ptp(distinct)]
        step = np.median(gaps)
        size *= (nodes := round(np.ptp(distinct) / step) + 1)
        index = (distinct - distinct[0]) / np.ptp(distinct) * (nodes - 1)
        if size * _LEAST_FILL > axis.size or np.abs(index - np.rint(index)).max() > 1e-6:
            return None
        axes[name] = np.linspace(distinct[0], distinct[-1], nodes)
    return axes


def _spacing(values: dict[str, Floats]) -> float:
    """Return the round size at which there are as many cells between the stations as places with a station."""
    from scipy.spatial import ConvexHull

    places = np.unique(np.column_stack(list(values.values())), axis=0)
    size = np.ptp(places) / (len(places) - 1) if len(values) == 1 else np.sqrt(ConvexHull(places).volume / len(places))
    return float(f"{size:.2g}")


def _cover(values: dict[str, Floats], spacing: float) -> dict[str, Floats]:
    sizes = {name: np.ceil(np.ptp(axis) / spacing - 1e-9) + 1 for name, axis in values.items()}
    if np.prod(list(sizes.values())) > _MOST_CELLS or max(sizes.values()) < 3:
        length = max(np.ptp(axis) for axis in values.values())
        raise GeowbError(
            f"spacing={spacing:g} makes {np.prod(list(sizes.values())):.3g} cells of a survey {length:g} m long. "
            f"Give it in m; about {_spacing(values):g} suits these stations."
        )
    return {
        name: (axis.min() + axis.max()) / 2 + spacing * (np.arange(sizes[name]) - (sizes[name] - 1) / 2)
        for name, axis in values.items()
    }


def _ground(data: xr.Dataset) -> float | str:
    """Return 0 (flat ground) if the station heights come near 0. Otherwise treat them as ground elevations."""
    easting, northing, height = stations(data)
    length = max(np.ptp(axis) for axis in (easting, northing) if axis is not None)
    lowest, relief = height.min(), np.ptp(height)
    if 0 <= lowest <= (relief or 0.1 * length) and relief <= 0.1 * length:
        if height.max() > TRIPOD:
            warn(
                f"The stations' heights, {lowest:.1f} to {height.max():.1f} m, are taken to be above a flat ground "
                f"at 0. Pass ground=0 to confirm that, or ground={DRAPED!r} if they are elevations of the ground."
            )
        return 0.0
    warn(
        f"The stations' heights, {lowest:g} to {height.max():g} m, are taken for elevations of the ground, and "
        f"depths count from it. Pass ground={DRAPED!r} to confirm that, or the height of a flat ground."
    )
    return DRAPED
