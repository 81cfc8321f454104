"""Simulated annealing of a population of Metropolis chains.

The energy is the norm of the residual plus λ² Σ|x - start|^q. Half the moves change one parameter, by a width
tuned to be accepted about four times in ten. The others add a multiple of the difference between two chains,
which lies along whatever narrow valley the population is in. Lengths have a Cauchy distribution, whose
rare long jumps cross to other minima. Nothing is linearised.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._types import Floats
from .norms import Norm
from .problem import Problem
from .region import Region

_SPREAD = np.log(10)  # of the first models about the start, and of the automatic damping's pull
_FROZEN = 1e-3  # the last temperature, over the energy per parameter
_WANTED = (0.4, 0.25)  # shares of single and of difference moves to accept


@dataclass(frozen=True)
class Energy:
    norm: Norm
    scale: Floats
    start: Floats
    damping: float
    damping_norm: int

    def __call__(self, x: Floats, residual: Floats) -> Floats:
        energy = self.norm.cost(residual, self.scale)
        if self.damping:
            energy = energy + self.damping * (np.abs(x - self.start) ** self.damping_norm).sum(axis=1)
        return np.where(np.isnan(energy), np.inf, energy)


@dataclass(frozen=True)
class Walk:
    """Some chains' work at one temperature. `moves` and `allowance` hold all its random numbers."""

    problem: Problem
    region: Region
    energy: Energy
    x: Floats
    residual: Floats
    #: (step, chain, parameter)
    moves: Floats
    #: (step, chain): the rise in energy that each move may cause
    allowance: Floats


@dataclass(frozen=True)
class Stage:
    """The best model after one temperature."""

    x: Floats
    residual: Floats
    energy: float
    temperature: float
    damping: float
    acceptance: float


Walked = tuple[Floats, Floats, np.ndarray]


def walk(task: Walk) -> Walked:
    """Return each chain's last model then the best one met, their residuals, and which moves were accepted."""
    x, residual, members = task.x.copy(), task.residual.copy(), np.zeros(len(task.x), int)
    energy = task.energy(x, residual)
    best = int(energy.argmin())
    least, best_x, best_residual = energy[best], x[best].copy(), residual[best].copy()
    accepted = np.zeros(task.allowance.shape, bool)
    for step, (move, allowance) in enumerate(zip(task.moves, task.allowance, strict=True)):
        trial = x + move
        inside = np.flatnonzero(task.region.contains(trial, tolerance=0))
        if not inside.size:
            continue
        trial = trial[inside]
        with np.errstate(all="ignore"):
            trial_residual = task.problem.residual(trial, members[: inside.size])
            trial_energy = task.energy(trial, trial_residual)
        kept = trial_energy < (energy + allowance)[inside]
        chains = inside[kept]
        x[chains], residual[chains], energy[chains] = trial[kept], trial_residual[kept], trial_energy[kept]
        accepted[step, chains] = True
        if energy[best := int(energy.argmin())] < least:
            least, best_x, best_residual = energy[best], x[best].copy(), residual[best].copy()
    return np.vstack([x, best_x]), np.vstack([residual, best_residual]), accepted


def anneal(
    problem: Problem,
    region: Region,
    start: Floats,
    norm: Norm,
    *,
    damping: float | None,
    damping_norm: int,
    chains: int,
    batch: int,
    temperatures: int,
    random: np.random.Generator,
    run: Callable[[list[Walk]], Iterable[Walked]] = lambda tasks: map(walk, tasks),
) -> Iterator[Stage]:
    """Yield the start, then the best model after each temperature, for as long as it is asked.

    The first temperature is the typical spread of energy among random models about the start, and the last
    a small share of the best energy, reached geometrically in `temperatures` and then kept. A
    `damping` of None falls with the temperature: it keeps hot chains within about a factor of ten of the start,
    and vanishes at the end. `run` does the walks, of `batch` chains each.
    """
    size = start.size
    width = np.minimum((region.upper - region.lower) / 2, _SPREAD)
    origin = np.tile(start, (chains, 1))
    x = region.project(origin, origin + width * random.uniform(-1, 1, origin.shape))
    x[0] = start
    with np.errstate(all="ignore"):
        residual = problem.residual(x, np.zeros(chains, int))
    energy = Energy(norm, norm.scale(residual[:1]), start, (damping or 0.0) if damping_norm else 0.0, damping_norm)
    energies = energy(x, residual)
    temperature = max(float(np.median(energies[np.isfinite(energies)]) - energies.min()) / size, 1e-12)
    best = Stage(start, residual[0], float(energies[0]), temperature, energy.damping, np.nan)
    yield best
    widths = np.append(width / 2, 1 / np.sqrt(size))  # of each single move, then of difference moves
    for stage in itertools.count():
        if damping is None and damping_norm:
            energy = replace(energy, damping=temperature / (damping_norm * _SPREAD**damping_norm))
        energy = replace(energy, scale=norm.scale(best.residual[None]))
        cold = 2 * stage >= temperatures
        kinds, moves = _moves(random, x, widths, fewest=3 if cold else chains)
        allowance = temperature * random.standard_exponential(kinds.shape)
        groups = [slice(first, first + batch) for first in range(0, chains, batch)]
        walks = list(
            run([Walk(problem, region, energy, x[g], residual[g], moves[:, g], allowance[:, g]) for g in groups])
        )
        x, residual = (np.vstack([walked[k][:-1] for walked in walks]) for k in range(2))
        accepted = np.hstack([walked[2] for walked in walks])
        rivals = np.vstack([best.x, *(walked[0][-1] for walked in walks)])
        rival_residuals = np.vstack([best.residual, *(walked[1][-1] for walked in walks)])
        scores = energy(rivals, rival_residuals)
        winner = int(scores.argmin())
        best = Stage(
            rivals[winner],
            rival_residuals[winner],
            float(scores[winner]),
            temperature,
            energy.damping,
            float(accepted.mean()),
        )
        yield best
        widths = _tuned(widths, kinds, accepted, np.append(2 * width, 1))
        if cold:
            survivors = _survivors(random, energy(x, residual), temperature * (2 * size + 10))
            x, residual = x[survivors], residual[survivors]
        last = max(_FROZEN * best.energy / size, 1e-300)
        temperature *= min(last / temperature, 1) ** (1 / max(temperatures - 1 - stage, 1))


def _moves(random: np.random.Generator, x: Floats, widths: Floats, fewest: int) -> tuple[np.ndarray, Floats]:
    """Return each move's kind, which indexes `widths`, and the moves, shaped (step, chain, parameter)."""
    chains, size = x.shape
    shape = (max(2 * size, 16), chains)
    kinds = np.minimum(random.integers(2 * size, size=shape), size)
    # the pair is drawn from all chains, or from a chain's `fewest` or more nearest, since a valley may curve
    nearest = np.argsort(((x[:, None] - x) ** 2).sum(axis=2), axis=1, kind="stable")
    among = np.exp(random.uniform(np.log(fewest), np.log(chains + 1), shape)).astype(int)
    first = random.integers(among)
    second = (first + random.integers(1, among)) % among
    difference = x[nearest[np.arange(chains), first]] - x[nearest[np.arange(chains), second]]
    directions = np.where((kinds == size)[..., None], difference, kinds[..., None] == np.arange(size))
    return kinds, directions * (widths[kinds] * random.standard_cauchy(shape))[..., None]


def _tuned(widths: Floats, kinds: np.ndarray, accepted: np.ndarray, most: Floats) -> Floats:
    wanted = np.append(np.full(widths.size - 1, _WANTED[0]), _WANTED[1])
    tried, taken = (np.bincount(kinds.ravel(), counts, widths.size) for counts in (None, accepted.ravel()))
    return np.minimum(widths * np.clip((taken + 1) / (wanted * tried + 1), 0.3, 2), most)


def _survivors(random: np.random.Generator, energies: Floats, gap: float) -> np.ndarray:
    """Send chains that lie far above the best, in a minimum they will not leave, to where the others are."""
    hopeful = energies <= energies.min() + gap
    lost = ~hopeful & (energies > np.quantile(energies, 0.75, method="lower"))
    return np.where(lost, random.choice(np.flatnonzero(hopeful), energies.size), np.arange(energies.size))
