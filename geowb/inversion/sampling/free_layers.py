"""Layers of unknown number, as a problem for the chains."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._types import Floats
from ...errors import GeowbError, warn
from ...methods.registry import DataLike, named_datasets
from ...models.constraints import fix
from ...models.layered import layered_model
from ...models.layering import LayerLayout
from ...models.posterior import Family
from ...solvers.sampling.chains import Chain, Draws, start_chain
from ...solvers.sampling.layered_space import LayeredSpace
from ..ensemble import scatter
from ..experiment import Experiment
from ..factors import OFF, PINNED
from ..fitting import MisfitSettings
from ..gaps import warn_of_gaps
from ..misfit import Misfit
from ..solving import Fit
from .priors import VP_OVER_VS, Knowledge, checked_layers, checked_ranges, layer_prior, ranges_from
from .problems import Likelihood, MisfitRows, Problem, off_centre, sketches_of, with_free_level

_TEMPERATURES, _HEAT_RATIO = 5, 2.7
_MOVES, _NEWTON_STEPS = 24, 4
_LEAST_SCATTER = 0.1  # of the assumed 5 %: no field data are better
_WATCHED_DEPTHS = 20
_CROWDED, _EDGE = 0.4, 0.03  # so large a share of the draws, in the outer part of a range, presses against the prior
_RATIO_SPREAD = 0.6  # the deviation of ln(vp / vs - √2), which puts 90 % of the ratios from 1.63 to 3
_WET_SHARE, _WET_VP = 0.4, 1500.0  # of the draws have a water table, below which vp is at least so many m/s
_REFIT_STEPS, _REACH = 4, 0.3  # the reach is the change of a logarithm that costs as much as one error


class FreeLayers(Problem):
    """A model of the most layers carries the physics, and the chains leave some of its layers unused."""

    def __init__(
        self,
        data: DataLike,
        start: xr.Dataset | None,
        layers: Any,
        mean_layers: float | None,
        setup: MisfitSettings,
        priors: Mapping[str, Any] | None,
        likelihood: Likelihood,
        temperatures: int | None,
    ) -> None:
        self._data, self._known = data, (known := Knowledge(start))
        fewest, most = checked_layers(layers)
        if len(known.boundaries) >= most:
            raise GeowbError(f"The start knows {len(known.boundaries)} boundaries, so allow more layers than that.")
        sensed = _sensed(data, setup)
        warn_of_gaps(data)
        sketches = sketches_of(data)
        self.priors = known.widen(ranges_from(sketches)) | checked_ranges(priors, ["depth", *sensed])
        held = {name: float(sketch.properties[name][0]) for sketch in sketches for name in sketch.held} | known.held
        self._held = {name: value for name, value in held.items() if name not in self.priors}
        self._names = [name for name in sensed if name in self.priors]
        self._assumes_vp = "vs" in self._names and "vp" in {*sensed} - {*self._names, *self._held}
        if not self._names:
            raise GeowbError("Every property that affects these data is fixed. Free one with gw.free.")
        limits = np.stack([known.limits(name, self.priors[name], most) for name in self._names], axis=1)
        middle = np.repeat(limits[:, :, -1].mean(axis=0)[:, None], most, axis=1)
        misfit = setup.misfit(data, self._model(middle, np.full(most - 1, np.log(self.priors["depth"]).mean())))
        layout = misfit.experiment.layout
        assert isinstance(layout, LayerLayout)
        misfit = with_free_level(misfit, np.where(misfit.factors.estimated, PINNED, OFF))
        self.misfit = misfit.with_penalties(known.penalties(layout))
        pair = [self._names.index(name) for name in ("vp", "vs") if {"vp", "vs"} <= set(self._names)]
        self._space = LayeredSpace(
            max(fewest, len(known.boundaries) + 1),
            most,
            layer_prior(mean_layers, most),
            limits,
            np.log(self.priors["depth"]),
            np.array([*(pair or (0, 0)), *(np.log(known.ratio) if pair else (0, 0))], float),
            self.misfit.size,
        )
        heat = _HEAT_RATIO ** np.arange(temperatures or _TEMPERATURES)
        self._aim(self._space, likelihood, heat, _MOVES, _NEWTON_STEPS, _LEAST_SCATTER)
        self.depths = np.geomspace(*self.priors["depth"], _WATCHED_DEPTHS + 2)[1:-1]

    def _model(self, values: Floats, thickness: Floats) -> xr.Dataset:
        """Return a layered model, from the logarithms of the sampled properties, (property, layer), and thicknesses."""
        held = {name: np.full(values.shape[1], value) for name, value in self._held.items()}
        model = layered_model(np.exp(thickness), **dict(zip(self._names, np.exp(values), strict=True)), **held)
        for name in held:
            model = fix(model, name)
        return model if "density" not in self._names else model.assign(density_fixed=model.density < 0)

    def start(self, random: np.random.Generator) -> Chain:
        """Each walker starts from its own draw of the prior, so chains that agree have found the same answer.

        In the colder walkers velocities rise with depth. Otherwise a whole chain can be caught among buried slow
        layers, whose trapped modes imitate almost any dispersion curve. The hotter walkers still look there.
        """
        space = self._space
        layers = np.clip(random.integers(3, 6, self.target.heat.size), space.fewest, space.most)
        velocities = [k for k, name in enumerate(self._names) if name in ("vp", "vs")]
        states = [space.draw(random, int(n), velocities if k < layers.size / 2 else []) for k, n in enumerate(layers)]
        if any(state is None for state in states):
            raise GeowbError(f"No model meets all the priors and bounds, which are {self.priors}. Widen them.")
        return start_chain(self.target, random, np.array(states), layers)

    def _layer_prior(self) -> Floats:
        """Return the prior probability of each number of layers, from the fewest to the most."""
        chances = np.exp(self._space.counts[self._space.fewest :])
        return np.asarray(chances / chances.sum())

    def _split(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the logarithms of the properties, (draw, property, layer), of the thicknesses, and of the factors."""
        most = self._space.most
        values, thickness, factors = np.split(x, np.array([0, most - 1]) + len(self._names) * most, axis=1)
        return values.reshape(len(x), -1, most), thickness, factors

    def _family(self, draws: Draws) -> Family:
        """Return draws of any shape, flattened, with their properties as logarithms."""
        values, thickness, _ = self._split(draws.x.reshape(-1, draws.x.shape[-1]))
        bases = np.pad(np.exp(thickness).cumsum(axis=1), ((0, 0), (0, 1)))
        bases[np.arange(self._space.most) >= draws.layers.reshape(-1, 1) - 1] = np.inf
        return Family({name: values[:, None, k] for k, name in enumerate(self._names)}, bases[:, None])

    def watched(self, draws: Draws) -> dict[str, Floats]:
        family, found = self._family(draws), {"the number of layers": draws.layers.astype(float)}
        for name in self._names:
            profiles = family.at(name, self.depths)[..., 0].T.reshape(-1, *draws.layers.shape)
            found |= {f"{name} at {depth:.3g} m": own for depth, own in zip(self.depths, profiles, strict=True)}
        factors = np.moveaxis(draws.x[..., self.misfit.free.size :], 2, 0)
        return found | dict(zip(self.misfit.factors.labels(), factors, strict=True))

    def widened(self, draws: Draws) -> tuple[Draws, dict[str, Any]]:
        """Rayleigh waves alone hardly show vp, yet vs depends on it. So each draw is refitted with another likely vp.

        The new model replaces the draw by the rule of Metropolis, so a vp that the data do rule out is not taken.
        """
        if not self._assumes_vp:
            return draws, {}
        from ...methods.seismic.surface_waves import ASSUMED_RATIO  # loads slowly, and other methods do not need it

        most, (top, bottom) = self._space.most, self._space.depths
        random, shape = np.random.default_rng(0), (len(draws.x), 1)
        ratio = VP_OVER_VS[0] + (ASSUMED_RATIO - VP_OVER_VS[0]) * random.lognormal(0, _RATIO_SPREAD, shape)
        wet, water_table = random.random(shape) < _WET_SHARE, np.exp(random.uniform(top, bottom, shape))
        least = np.where(wet & (self._family(draws).bases[:, 0] > water_table), _WET_VP, 0)
        vs = slice(first := most * self._names.index("vs"), first + most)
        with np.errstate(all="ignore"):  # a wild refit may overflow, and is then refused
            x, rise = self._refitted(draws, vs, np.log(ratio), np.log(least))
        taken = ((rise < random.exponential(2, len(x))) & np.isfinite(self._space.log_prior(x, draws.layers)))[:, None]
        vp = np.where(taken, np.maximum(ratio * np.exp(x[:, vs]), least), ASSUMED_RATIO * np.exp(draws.x[:, vs]))
        assumed = ("sample", "layer"), np.where(np.arange(most) < draws.layers[:, None], vp, np.nan), {"units": "m/s"}
        return draws._replace(x=np.where(taken, x, draws.x)), {"assumed_vp": assumed}

    def _refitted(self, draws: Draws, vs: slice, ratio: Floats, least: Floats) -> tuple[Floats, Floats]:
        """Return `draws` with the same response at ln(vp) = max(x[:, vs] + ratio, least), and the rise of each cost."""
        model, x, most = self.misfit.experiment.layout.model, draws.x.copy(), self._space.most
        experiment = Experiment(self._data, model.assign(vp=model["vs"].copy(data=2 * model["vs"].values)))
        assert isinstance(experiment.layout, LayerLayout)
        for part in experiment.parts:
            part.forward.prepare_for_sampling()
        misfit = Misfit(experiment, self.misfit.observations, self.misfit.factors)
        rows = MisfitRows(misfit.with_penalties(self._known.penalties(experiment.layout)), False)
        before = self.target.residuals.residual(x)
        weight = self._weight(draws.noise, before.shape[1])
        for step in range(_REFIT_STEPS + 1):
            vp = np.maximum(x[:, vs] + ratio, least)  # its place among the unknowns is just before vs
            residual, whole = rows.linearize(np.hstack([x[:, : vs.start], vp, x[:, vs.start :]]))
            if step < _REFIT_STEPS:
                jacobian = np.delete(whole, vs, axis=2)
                jacobian[..., vs] += whole[..., vs] * (vp > least)[:, None]
                jacobian = np.nan_to_num(jacobian * weight[..., None]) * _REACH
                pull = _REACH * jacobian.mT @ np.nan_to_num((residual - before) * weight)[..., None]
                change = np.linalg.solve(jacobian.mT @ jacobian + np.eye(x.shape[1]), pull + (draws.x - x)[..., None])
                x += change[..., 0].clip(-_REACH, _REACH)
        for values in np.split(x[:, : most * len(self._names)], len(self._names), axis=1):  # unused layers stay tied
            np.copyto(values, values[:, -1:].copy(), where=np.arange(most) >= draws.layers[:, None] - 1)
        return x, self._cost(residual * weight) - self._cost(before * weight)

    def models(self, draws: Draws) -> xr.Dataset:
        family, layout = self._family(draws), self.misfit.experiment.layout
        unused, dims = np.arange(self._space.most) >= draws.layers[:, None], ("sample", "layer")
        bases = np.where(np.isinf(family.bases[:, 0]), np.nan, family.bases[:, 0])
        found = {name: np.exp(values[:, 0]) for name, values in family.properties.items()} | self._held
        found["thickness"] = np.diff(bases, prepend=0)
        variables: dict[str, Any] = {
            name: (dims, np.where(unused, np.nan, found[name]), {"units": block.about.units})
            for name, block in layout.blocks.items()
        }
        variables |= {"depth": (dims, bases, {"units": "m"}), "layers": ("sample", draws.layers, {"units": "1"})}
        variables |= self.misfit.factors.labelled(np.exp(self._split(draws.x)[2]), 1, lead=("sample",))
        attrs = {"kind": "layered", "shallowest_boundary": self.priors["depth"][0]}
        attrs |= {"deepest_boundary": self.priors["depth"][1], "fewest_layers": self._space.fewest}
        attrs["layer_prior"] = self._layer_prior()
        return xr.Dataset(variables, {"layer": layout.model.variables["layer"]}, attrs)

    def representative(self, draws: Draws, widened: Draws) -> tuple[Fit, Floats]:
        """It is a central draw among those with the fewest layers that are common."""
        counts, family = np.bincount(draws.layers), self._family(draws)
        layers = int(np.argmax(counts >= counts.max() / 3))
        own = np.flatnonzero(draws.layers == layers)
        profiles = np.hstack([family.at(name, self.depths)[..., 0] for name in self._names])
        distance = off_centre(profiles)[own] * layers / _WATCHED_DEPTHS
        chosen = own[self._central(draws.x[own], draws.noise, distance)]
        values, thickness, factors = self._split(draws.x)
        values, thickness = values[chosen, :, :layers], thickness[chosen, : layers - 1]
        misfit = Misfit(
            Experiment(self._data, self._model(values, thickness)), self.misfit.observations, self.misfit.factors
        )
        x = np.concatenate([values.ravel(), thickness, factors[chosen]])
        like = self._like(self._family(widened), values, np.exp(thickness).cumsum())
        return Fit(misfit, x, 0), scatter(np.hstack([like, factors]))

    def _like(self, family: Family, values: Floats, bases: Floats) -> Floats:
        """Return every draw as the unknowns of one model's layers, which have these logarithms and `bases`.

        Between the neighbouring boundaries, a draw's boundary leaves above it as much of the log depth as is more like
        the upper layer than the lower. A layer's value is then the draw's in the middle of that layer.
        """
        edges = np.log([self.priors["depth"][0] / 2, *bases, self.priors["depth"][1]])
        drawn = np.stack([family.properties[name][:, 0] for name in self._names], axis=1)
        places = np.tile(edges, (len(drawn), 1))
        for k in range(bases.size):
            upper, lower = (((drawn - values[:, [layer]]) ** 2).sum(axis=1) for layer in (k, k + 1))
            lengths = np.diff(np.clip(np.log(family.bases[:, 0]), edges[k], edges[k + 2]), prepend=edges[k])
            places[:, k + 1] = edges[k] + (lengths * (upper < lower)).sum(axis=1)
        places = np.exp(np.sort(places))
        middle = np.sqrt(places[:, :-1] * places[:, 1:])
        layer = (family.bases <= middle[..., None]).sum(axis=2)
        thickness = np.maximum(np.diff(places[:, 1:-1], prepend=0), 0.01 * places[:, 1:-1])
        return np.hstack([np.take_along_axis(drawn, layer[:, None], 2).reshape(len(drawn), -1), np.log(thickness)])

    def cautions(self, draws: Draws) -> list[str]:
        space, family, found = self._space, self._family(draws), []
        crowded = np.mean(draws.layers == space.most) > 0.15 + 2 * self._layer_prior()[-1]
        if crowded and space.most - space.fewest >= 3:
            found.append(
                f"{100 * np.mean(draws.layers == space.most):.0f} % of the models have the most layers allowed, so the "
                f"bands may be too narrow. Pass a larger error_floor, or layers=({space.fewest}, {2 * space.most})."
            )
        for name in self._names:
            least, greatest = self.priors[name]
            place = (family.at(name, self.depths)[..., 0] - np.log(least)) / np.log(greatest / least)
            outer = np.maximum((place < _EDGE).mean(axis=0), (place > 1 - _EDGE).mean(axis=0))
            if outer.max() > _CROWDED:
                found.append(
                    f"Near {self.depths[outer.argmax()]:.3g} m the {name} presses against its prior, from {least:g} "
                    f"to {greatest:g}. Unless that is known, widen it with priors={{{name!r}: (least, greatest)}}."
                )
        return found


def _sensed(data: DataLike, setup: MisfitSettings) -> list[str]:
    """Check the data, and return the properties of layers that they depend on, in the order of the unknowns."""
    for key, (method, dataset) in named_datasets(data).items():
        if not method.layered:
            raise GeowbError(
                f"The {key} data need a start, as in gw.sample(data, gw.starting_model(data, bodies=1, "
                "density_contrast=-2000)). For a basin pass samples= to invert_basin."
            )
        for dim in (dim for dim in ("site", "sounding") if dataset.sizes.get(dim, 1) > 1):
            warn(
                f"All {dataset.sizes[dim]} {key} {dim}s are taken to stand on the same layers. If they do not, sample "
                f"one, as in data.isel({dim}=[0]), or give a series_model as the start."
            )
    anything = layered_model(resistivity=[1], vp=[2000], vs=[1000], density=[2000])
    senses = {name for part in setup.misfit(data, anything).experiment.parts for name in part.forward.senses}
    return [name for name in LayerLayout.names if name in senses and name != "thickness"]
