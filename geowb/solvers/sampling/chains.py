"""Tempered Markov chains, advanced together as one batch.

Each chain is a ladder of walkers. The first samples the posterior. The others take the noise as ever larger, so they
cross between families of models, and neighbours exchange their states (parallel tempering). One iteration is a run
of cheap moves, a run of steps shaped by the Jacobian, and an update of the noise.

Each chain has its own random numbers and sees no other chain, so its path does not depend on how chains are batched.
"""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..._types import Floats, Ints
from . import steps
from .spaces import Space

_ACCEPTANCE = 0.35  # that the length of the Gauss-Newton steps is tuned for
_NOISE_TRIES = 5


class Residuals(Protocol):
    """Observed minus predicted, in units of the errors, for a batch of unknowns."""

    def residual(self, x: Floats) -> Floats:
        """Return (batch, rows)."""

    def linearize(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the residuals, and the derivatives of minus them, (batch, rows, unknowns)."""


@dataclass(frozen=True)
class NoisePrior:
    """Each group of rows, from `groups[n, 0]` to `groups[n, 1]`, has errors that are too small by a factor exp(t).

    t lies from `prior[n, 0]` to `prior[n, 1]`. It is uniform if `prior[n, 2]` is 0. Otherwise it has a Cauchy
    distribution of that width, and all t below 0 count as 0: so stated errors are probably right, and never narrowed.
    """

    groups: Ints
    prior: Floats
    #: How many of the first rows have heavy tails.
    heavy: int

    def level(self, noise: Floats) -> Floats:
        """Return the logarithm of each factor."""
        return np.where(self.prior[:, 2] > 0, np.maximum(noise, 0), noise)


@dataclass(frozen=True)
class Target:
    """A posterior, and how to explore it. `heat` is the factor on the variance for each walker of a chain."""

    residuals: Residuals
    space: Space
    noise: NoisePrior
    heat: Floats
    moves: int
    newton_steps: int


@dataclass
class Chain:
    """The state of one chain. `x`, `layers` and `reach` have a row for each walker."""

    random: np.random.Generator
    x: Floats
    layers: Ints
    #: The length of a Gauss-Newton step in a direction that the data do not determine.
    reach: Floats
    noise: Floats
    #: A running mean of the noise's level. The hot walkers use it, so that only the first depends on `noise`.
    typical: Floats
    iteration: int = 0


class Draws(NamedTuple):
    """The first walkers, each shaped (chain, draw, ...). `noise` is the level of each group of rows."""

    x: Floats
    layers: Ints
    noise: Floats


def start_chain(target: Target, random: np.random.Generator, x: Floats, layers: Ints) -> Chain:
    """Return a chain whose walkers start at the rows of `x`, with as much noise as the first one's misfit."""
    residual = np.nan_to_num(target.residuals.residual(x)[0], nan=1e3)
    scatter = [np.sqrt(np.mean(residual[first:last] ** 2)) + 1e-9 for first, last in target.noise.groups]
    noise = np.clip(np.log(scatter), *target.noise.prior.T[:2])
    return Chain(random, x, layers, np.full(len(x), 0.2), noise, target.noise.level(noise))


def advance(target: Target, chains: Sequence[Chain], iterations: int) -> tuple[list[Chain], Draws]:
    """Return the chains after so many more iterations, and a draw from each iteration. `chains` stay as they are."""
    batch = _Batch(target, chains)
    draws = []
    with np.errstate(all="ignore"):  # a wild trial may overflow, and is then refused
        for _ in range(iterations):
            batch.iterate()
            cold = slice(None, None, target.heat.size)
            draws.append((batch.x[cold].copy(), batch.layers[cold].copy(), target.noise.level(batch.noise)))
    return batch.chains(), Draws(*(np.stack(each, axis=1) for each in zip(*draws, strict=True)))


class _Batch:
    """The walkers of several chains, chain after chain."""

    def __init__(self, target: Target, chains: Sequence[Chain]) -> None:
        self.target, self.rungs, self.heavy = target, target.heat.size, target.noise.heavy
        self.randoms, self.iteration = [deepcopy(chain.random) for chain in chains], chains[0].iteration
        self.x, self.layers, self.reach = (
            np.concatenate([getattr(chain, name) for chain in chains]) for name in ("x", "layers", "reach")
        )
        self.noise, self.typical = (np.array([getattr(c, name) for c in chains]) for name in ("noise", "typical"))
        self.residual = target.residuals.residual(self.x)
        self.weight = np.ones(self.residual.shape)

    def chains(self) -> list[Chain]:
        walkers = (np.split(array, len(self.randoms)) for array in (self.x, self.layers, self.reach))
        parts = zip(self.randoms, *walkers, self.noise, self.typical, strict=True)
        return [Chain(*own, self.iteration) for own in parts]  # type: ignore[call-arg]

    def iterate(self) -> None:
        """Tuning fades as the iterations go on, which leaves the limit as it is (Roberts and Rosenthal 2007)."""
        self.iteration += 1
        self._set_weights()
        self._newton_steps()
        self._moves()
        prior = self.target.noise
        uniform = np.array([random.random((len(prior.groups), _NOISE_TRIES, 3)) for random in self.randoms])
        cold = np.ascontiguousarray(self.residual[:: self.rungs])
        steps.update_noise(cold, prior.groups, prior.prior, self.heavy, uniform, self.noise)
        self.typical += (prior.level(self.noise) - self.typical) * 8 / (self.iteration + 8)

    def _set_weights(self) -> None:
        precision = np.exp(-2 * self.typical)[:, None] / self.target.heat[:, None]
        precision[:, 0] = np.exp(-2 * self.target.noise.level(self.noise))
        for (first, last), own in zip(self.target.noise.groups, precision.reshape(len(self.x), -1).T, strict=True):
            self.weight[:, first:last] = own[:, None]

    def _uniform(self, count: int, each: int) -> Floats:
        """Return random numbers shaped (count, walker, each)."""
        return np.concatenate([random.random((count, self.rungs, each)) for random in self.randoms], axis=1)

    def _moves(self) -> None:
        target, state = self.target, (self.x, self.layers, self.residual, self.weight, self.heavy)
        chances = np.log(self._uniform(target.moves, 2))
        for number, uniform in enumerate(self._uniform(target.moves, target.space.uniforms)):
            trial, layers, ratio = target.space.move(self.x, self.layers, uniform)
            residual = target.residuals.residual(trial)
            steps.accept_and_swap(*state, trial, layers, residual, ratio, chances[number], self.rungs, number % 2)

    def _newton_steps(self) -> None:
        target, (walkers, size) = self.target, self.x.shape
        ties, root = target.space.ties[self.layers], np.empty((size + 1, size))
        shape = (target.newton_steps, self.rungs, size)
        noises = np.concatenate([random.standard_normal(shape) for random in self.randoms], axis=1)
        chances, lengths = np.moveaxis(self._uniform(target.newton_steps, 2), 2, 0)
        reach = self.reach * np.exp(2 * lengths - 1)
        dampings, pulls = np.maximum(reach, 0.1) ** -2, np.minimum(10 * reach, 1) ** 2
        normal, prior = self._linearize(self.x, ties)[1], target.space.log_prior(self.x, self.layers)
        taken = np.zeros(walkers)
        for noise, chance, damping, pull in zip(noises, np.log(chances), dampings, pulls, strict=True):
            trial = self.x.copy()
            density = steps.newton_trial(normal, ties, damping, pull, noise, root, trial)
            trial_prior = target.space.log_prior(trial, self.layers)
            np.copyto(trial, self.x, where=~np.isfinite(trial_prior)[:, None])
            residual, trial_normal = self._linearize(trial, ties)
            ratio = steps.newton_ratio(
                trial_normal, ties, damping, pull, noise, root, self.residual, residual, self.weight, self.heavy
            )
            took = chance < ratio - density + trial_prior - prior
            np.copyto(self.x, trial, where=took[:, None])
            np.copyto(self.residual, residual, where=took[:, None])
            np.copyto(normal, trial_normal, where=took[:, None, None])
            np.copyto(prior, trial_prior, where=took)
            taken += took
        change = (taken / target.newton_steps - _ACCEPTANCE) * 10 / (self.iteration + 10)
        self.reach = np.clip(self.reach * np.exp(change), 1e-3, 3)

    def _linearize(self, x: Floats, ties: Ints) -> tuple[Floats, Floats]:
        residual, jacobian = self.target.residuals.linearize(x)
        normal, columns = np.empty((len(x), x.shape[1] + 1, x.shape[1])), np.empty((x.shape[1] + 1, residual.shape[1]))
        steps.curvature(jacobian, residual, self.weight, self.heavy, ties, columns, normal)
        return residual, normal
