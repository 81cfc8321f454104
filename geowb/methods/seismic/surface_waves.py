"""The response of layers to surface waves: Love and Rayleigh, phase and group velocity, any mode.

A group velocity is U = c / (1 - d ln c / d ln f), with the slope taken between roots at two very close frequencies.

A mode that does not exist is NaN in a prediction. A solver gets a substitute: the half-space's vs, which is the limit
of the mode at its cut-off. So a model cannot lower its misfit by losing a mode. For a Love mode the substitute moves
away from the datum as the mode goes further below its cut-off, which leads a fit back to models that have the mode.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..._checks import listing
from ..._types import Bools, Floats, Ints
from ...errors import warn
from ...models.layering import Columns
from ..base import Forward, locate
from .physics import love, rayleigh

#: vp / vs of a model that has no vp: a Poisson's ratio of 1/3.
ASSUMED_RATIO = 2.0
#: Below this vp / vs the bulk modulus is negative.
LEAST_RATIO = float(np.sqrt(4 / 3))

_FREQUENCY_STEP = {"love": 1e-5, "rayleigh": 2e-4}  # in ln f; larger for Rayleigh, whose roots are less precise
# A mode is hidden if its energy per metre at the surface, times its wavelength, is below this part of its energy.
_HIDDEN = 1e-3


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
        below = frequency * np.exp(-_FREQUENCY_STEP[wave] * (kind == "group"))
        above = frequency[group] * np.exp(_FREQUENCY_STEP[wave])
        return cls(wave, points, group, np.append(below, above), np.append(mode, mode[group]).astype(np.int64))

    def solve(
        self, vp: Floats, vs: Floats, density: Floats, thickness: Floats, derivatives: bool, rough: bool = False
    ) -> tuple[Floats, Floats]:
        """Return the kernel's results for the roots. Group velocities need exact roots, so they are never `rough`."""
        arguments = (vs, density, thickness, self.frequency, self.mode, derivatives, rough and not self.group.size)
        return love.solve(*arguments) if self.wave == "love" else rayleigh.solve(vp, *arguments)

    def hidden(self, vp: Floats, vs: Floats, density: Floats, thickness: Floats) -> Bools:
        """Return which points, (batch, point), are modes trapped under a faster layer that hardly move the surface.

        By Rayleigh's principle a layer's share of the kinetic energy is proportional to the derivative by its density
        at fixed moduli. A thin sheet of the top layer's material is added, to measure that at the surface.
        """
        if not (np.diff(vs) < 0).any():
            return np.zeros((len(vs), self.points.size), bool)
        sheet = 1e-5 * vs.min(axis=1, keepdims=True) / self.frequency.max()
        vp, vs, density = (np.column_stack([values[:, 0], values]) for values in (vp, vs, density))
        found, shortfall = (
            part[:, : self.points.size] for part in self.solve(vp, vs, density, np.hstack([sheet, thickness]), True)
        )
        layers, velocity = vs.shape[1], np.exp(found[..., 0])
        energy = found[..., 1 : 1 + layers] - 2 * found[..., 1 + layers : 1 + 2 * layers]
        if self.wave == "rayleigh":
            energy += found[..., 3 * layers :]
        at_surface = energy[..., 0] / sheet * velocity / self.frequency[: self.points.size]
        faster = vs[:, None] > velocity[..., None]
        covered = (faster[..., :-1] & ~faster[..., 1:]).any(axis=2)
        return covered & (shortfall[..., 0] == 0) & (at_surface < _HIDDEN * energy.sum(axis=2))

    def velocities(self, phase: Floats, shortfall: Floats) -> tuple[Floats, Floats]:
        """Turn a kernel's results for the roots into those for the points."""
        size, group = self.points.size, self.group
        if group.size:
            below, above = phase[:, group], phase[:, size:]
            slope = (above - below) / (2 * _FREQUENCY_STEP[self.wave])
            ratio = np.maximum(1 - slope[..., :1], 1e-3)  # c / U
            phase[:, group] = (above + below) / 2 + np.concatenate([-np.log(ratio), slope[..., 1:] / ratio], axis=2)
            shortfall[:, group] = (shortfall[:, group] + shortfall[:, size:]) / 2
        return phase[:, :size], shortfall[:, :size]


class SurfaceWaves(Forward):
    """Each sounding responds as if the layers beneath it were horizontal and laterally infinite."""

    _sampling = False

    def __init__(self, data: xr.Dataset, columns: Columns) -> None:
        self._columns, self._observed = columns, data["velocity"]
        self._points = data.sizes["point"]
        self._sounding = np.repeat(np.arange(len(columns.design)), self._points)
        self._roots = [_Roots.of(data, wave) for wave in _FREQUENCY_STEP if wave in data.variables["wave"].values]
        #: The properties in the order of the kernels' derivatives, whether the model has them or not.
        self._needs = ("vs", "density", "thickness", "vp")[: 3 + (self._roots[-1].wave == "rayleigh")]
        self.senses = tuple(name for name in self._needs if name in columns.layout.blocks)
        self._target = np.log(np.where(self._observed.values > 0, self._observed.values, np.nan)).reshape(-1, 1)

    def prepare_for_sampling(self) -> None:
        """Roots are then found to about 1e-4, and a lost mode costs so much that no model can fit through one."""
        self._sampling = True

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
        self._warn_of_channels(values)
        return np.where(lost, np.nan, result[..., 0])

    def _ground(self, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return vp, vs, density and thickness, with a row for each member of the batch and each sounding."""
        vs, thickness = self._columns.take(values, "vs"), self._columns.take(values, "thickness")
        density = self._columns.take(values, "density") if "density" in self.senses else np.ones(vs.shape)
        vp = (
            np.maximum(self._columns.take(values, "vp"), LEAST_RATIO * vs)
            if "vp" in self.senses
            else ASSUMED_RATIO * vs
        )
        return vp, vs, density, thickness

    def _solve(self, values: Floats, derivatives: bool) -> tuple[Floats, Bools]:
        """Return ln(velocity) and any derivatives, (batch, row, output), and where the mode does not exist."""
        ground = self._ground(values)
        found = [roots.velocities(*roots.solve(*ground, derivatives, self._sampling)) for roots in self._roots]
        result, shortfall = found[-1]
        if len(found) > 1:
            result, shortfall = np.zeros((2, len(result), self._points, result.shape[2]))
            for roots, (own, short) in zip(self._roots, found, strict=True):
                result[:, roots.points, : own.shape[2]], shortfall[:, roots.points, : own.shape[2]] = own, short
        shape = (len(values), self._sounding.size, -1)
        result, shortfall = result.reshape(shape), shortfall.reshape(shape)
        lost = shortfall[..., 0] > 0
        if lost.any():
            if self._sampling:
                shortfall[..., 0] += lost
            result += np.where(result[..., :1] < self._target, -shortfall, shortfall)
        return result, lost

    def _tied(self, values: Floats) -> Bools:
        vp = self._ground(values)[0]
        return vp > self._columns.take(values, "vp") if "vp" in self.senses else np.ones(vp.shape, bool)

    def _warn_of_channels(self, values: Floats) -> None:
        ground = self._ground(values)
        hidden = np.zeros((len(ground[0]), self._points), bool)
        for roots in self._roots:
            hidden[:, roots.points] = roots.hidden(*ground)
        found = np.asarray(hidden.reshape(len(values), -1).any(axis=0))
        if not np.isnan(self._target).all():
            found &= ~np.isnan(self._target[:, 0])
        if found.any():
            warn(
                f"At {found.sum()} points, first at {locate(self._observed, found)}, the model's mode is trapped in a "
                "buried slow layer and hardly moves the surface. Geophones there would record a higher mode instead. "
                "Check the mode numbers, or bound that layer's vs."
            )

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
