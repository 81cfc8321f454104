"""The dispersion curves of a survey over a layered model or a section.

A group velocity is U = c / (1 - d ln c / d ln f), with the slope taken between two roots a hair apart.

A mode that does not exist is NaN in a prediction. A solver sees the half-space's vs instead, which is what the
mode tends to at its cut-off, so losing a datum never takes away its misfit. For a Love mode that stand-in moves
away from the datum as the mode falls further short of existing, which leads a fit back to where it does.
"""

from dataclasses import dataclass
from types import ModuleType

import numpy as np
import xarray as xr

from .._checks import listing
from .._types import Bools, Floats, Ints
from ..errors import GeowbError, warn
from ..models.layering import Columns
from ..physics import love
from .method import Forward, locate

#: vp / vs of a model that has no vp: a Poisson's ratio of 1/3.
ASSUMED_RATIO = 2.0
#: Below this vp / vs the bulk modulus is negative.
LEAST_RATIO = float(np.sqrt(4 / 3))

_HAIR = {"love": 1e-5, "rayleigh": 1e-3}  # in ln f; Rayleigh's derivatives are the coarser


@dataclass(frozen=True)
class _Roots:
    """The roots that one wave's `points` need: one each, then a second for those that are `group` velocities."""

    wave: str
    points: Ints
    group: Ints
    frequency: Floats
    mode: Ints

    @classmethod
    def of(cls, data: xr.Dataset, wave: str) -> "_Roots":
        points = np.flatnonzero(data.variables["wave"].values == wave)
        frequency, mode, kind = (data.variables[name].values[points] for name in ("frequency", "mode", "kind"))
        group = np.flatnonzero(kind == "group")
        below = frequency * np.exp(-_HAIR[wave] * (kind == "group"))
        above = frequency[group] * np.exp(_HAIR[wave])
        return cls(wave, points, group, np.append(below, above), np.append(mode, mode[group]).astype(np.int64))

    def velocities(self, phase: Floats, shortfall: Floats) -> tuple[Floats, Floats]:
        """Turn a kernel's results for the roots into those for the points."""
        size, group = self.points.size, self.group
        if group.size:
            below, above = phase[:, group], phase[:, size:]
            slope = (above - below) / (2 * _HAIR[self.wave])
            ratio = np.maximum(1 - slope[..., :1], 1e-3)  # c / U
            phase[:, group] = (above + below) / 2 + np.concatenate([-np.log(ratio), slope[..., 1:] / ratio], axis=2)
            shortfall[:, group] = (shortfall[:, group] + shortfall[:, size:]) / 2
        return phase[:, :size], shortfall[:, :size]


class SurfaceWaves(Forward):
    """Each sounding responds as if the column beneath it went on for ever."""

    def __init__(self, data: xr.Dataset, columns: Columns) -> None:
        self._columns, self._observed = columns, data["velocity"]
        self._points = data.sizes["point"]
        self._sounding = np.repeat(np.arange(len(columns.design)), self._points)
        self._roots = [_Roots.of(data, wave) for wave in _HAIR if wave in data.variables["wave"].values]
        #: The properties in the order of the kernels' derivatives, whether the model has them or not.
        self._needs = ("vs", "density", "thickness", "vp")[: 3 + (self._roots[-1].wave == "rayleigh")]
        self.senses = tuple(name for name in self._needs if name in columns.layout.blocks)
        self._target = np.log(np.where(self._observed.values > 0, self._observed.values, np.nan)).reshape(-1, 1)

    def response(self, values: Floats) -> Floats:
        return self._solve(values, False)[0][..., 0]

    def linearize(self, values: Floats) -> tuple[Floats, Floats]:
        result, layers = self._solve(values, True)[0], self._columns.layout.layers
        local = dict(zip(self._needs, np.split(result[..., 1:], [layers, 2 * layers, 3 * layers - 1], 2), strict=False))
        if "vp" in local:  # where vp is tied to vs, so is its derivative
            tied = self._tied(values).reshape(len(values), -1, layers)[:, self._sounding]
            local["vs"], local["vp"] = local["vs"] + tied * local["vp"], ~tied * local["vp"]
        return result[..., 0], self._columns.chain({name: local[name] for name in self.senses}, self._sounding)

    def predict(self, values: Floats) -> Floats:
        self._warn_of_assumptions(values)
        result, lost = self._solve(values, False)
        missed = lost.any(axis=0) & ~np.isnan(self._target[:, 0])
        if missed.any():
            warn(
                f"The model guides no such mode at {missed.sum()} of the measured points, first at "
                f"{locate(self._observed, missed)}. They are predicted as NaN and still count as misfit. "
                "Check their mode numbers, or allow a faster half-space."
            )
        return np.where(lost, np.nan, result[..., 0])

    def _solve(self, values: Floats, derivatives: bool) -> tuple[Floats, Bools]:
        """Return ln(velocity) and any derivatives, (batch, row, output), and where it is only a stand-in."""
        vs, thickness = self._columns.take(values, "vs"), self._columns.take(values, "thickness")
        density = self._columns.take(values, "density") if "density" in self.senses else np.ones(vs.shape)
        both = np.zeros((2, len(vs), self._points, len(self._needs) * vs.shape[1] if derivatives else 1))
        for roots in self._roots:
            arguments = (vs, density, thickness, roots.frequency, roots.mode, derivatives)
            found = love.solve(*arguments) if roots.wave == "love" else _rayleigh().solve(self._vp(values), *arguments)
            both[:, :, roots.points, : found[0].shape[2]] = roots.velocities(*found)
        result, shortfall = both.reshape(2, len(values), self._sounding.size, -1)
        lost = shortfall[..., 0] > 0
        if lost.any():
            result += np.where(result[..., :1] < self._target, -shortfall, shortfall)
        return result, lost

    def _vp(self, values: Floats) -> Floats:
        vs = self._columns.take(values, "vs")
        if "vp" not in self.senses:
            return ASSUMED_RATIO * vs
        return np.maximum(self._columns.take(values, "vp"), LEAST_RATIO * vs)

    def _tied(self, values: Floats) -> Bools:
        vp = self._vp(values)
        return vp > self._columns.take(values, "vp") if "vp" in self.senses else np.ones(vp.shape, bool)

    def _warn_of_assumptions(self, values: Floats) -> None:
        if "density" not in self.senses:
            warn("The model has no density, so surface waves take all layers as equally dense. Give it density=.")
        if "vp" in self._needs and "vp" not in self.senses:
            warn(
                f"The model has no vp, so Rayleigh waves take vp = {ASSUMED_RATIO:g} vs in every layer. Give it vp= "
                "where that is far off, as it is below the water table."
            )
        elif "vp" in self._needs and (tied := self._tied(values).any(axis=0)).any():
            warn(
                f"Layers {listing(np.flatnonzero(tied) + 1)} have vp below {LEAST_RATIO:.3f} vs, which no solid has, "
                "so Rayleigh waves take that value for it. Raise vp, or bound it."
            )


def _rayleigh() -> ModuleType:
    try:
        from ..physics import rayleigh
    except ImportError as error:
        raise GeowbError("Rayleigh waves need disba. Install it with: pip install 'disba>=0.7,<0.8'") from error
    return rayleigh
