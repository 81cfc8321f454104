"""Runs the chains in rounds, until they have converged."""

from dataclasses import dataclass, field

import joblib
import numpy as np

from ..._types import Floats
from ...solvers.problem import CONVERGED, INTERRUPTED, MAX_ITERATIONS
from ...solvers.sampling.chains import Chain, Draws, Target, advance
from ...solvers.sampling.convergence import diagnose
from ..monitor import progress_bar
from ..noise import generator
from ..parallel import check_workers, spread
from ..settings import Callback
from .problems import Problem

#: The chains agree when no quantity has a larger R̂.
MOST_RHAT = 1.05
#: The median effective sample size must reach this share of the samples.
EFFECTIVE_SHARE = 0.2
_WARM_UP = 0.25  # the share of each chain that is left out
_LEAST_ITERATIONS = 200
_LEAST_CHECKED = 100  # draws of each chain; R̂ from fewer is mostly noise
_ROUND = 2e6  # iterations of a round, times the size of a chain's Jacobians: about a second


@dataclass(frozen=True)
class RunSettings:
    """The arguments of `sample` with the same names."""

    samples: int
    seed: int | None
    chains: int
    max_iterations: int | None
    workers: int | None
    progress: bool | None
    callback: Callback | None

    @property
    def draws(self) -> int:
        """Of each chain."""
        return -(-self.samples // self.chains)

    @property
    def limit(self) -> int:
        return self.max_iterations or 4 * max(self.samples, 1000)


@dataclass
class Run:
    """The draws that are kept, and how far they can be trusted. `history` has a row for each round."""

    draws: Draws
    iterations: int
    rhat: Floats
    ess: Floats
    names: list[str]
    status: int = MAX_ITERATIONS
    history: list[dict[str, float]] = field(default_factory=list)

    def figures(self) -> dict[str, float]:
        """Return the worst R̂, and the median and least effective sample size. If nothing moved, they say so."""
        moved = ~np.isnan(self.ess)
        if not moved.any():
            return {"rhat": np.inf, "ess": 1.0, "least_ess": 1.0}
        ess = self.ess[moved]
        return {"rhat": float(np.nanmax(self.rhat)), "ess": float(np.median(ess)), "least_ess": float(ess.min())}


def run_chains(problem: Problem, settings: RunSettings) -> Run:
    """Advance the chains until they agree. The rounds do not depend on the workers, so neither does the answer."""
    check_workers(settings.workers)
    target, wanted = problem.target, EFFECTIVE_SHARE * settings.samples
    chains = [problem.start(generator(settings.seed, 2, k)) for k in range(settings.chains)]
    shares = np.array_split(np.arange(len(chains)), min(joblib.effective_n_jobs(settings.workers), len(chains)))
    longest = max(int(_ROUND / (target.heat.size * problem.misfit.rows * problem.misfit.size)), 25)
    least = max(_LEAST_ITERATIONS, int(np.ceil(settings.draws / (1 - _WARM_UP))))
    bar = progress_bar("Sampling", 100, "%") if settings.progress is not False else None
    rounds: list[Draws] = []
    history: list[dict[str, float]] = []
    run, done, percent = None, 0, 0
    try:
        while done < settings.limit:
            length = min(max(done // 6, 70), longest, settings.limit - done)
            tasks = [(target, [chains[k] for k in share], length) for share in shares]
            answers = list(spread(_advance, tasks, settings.workers))
            chains = [chain for own, _ in answers for chain in own]
            rounds.append(Draws(*map(np.concatenate, zip(*(draws for _, draws in answers), strict=True))))
            done += length
            run = _assess(problem, rounds, settings.draws)
            row = run.figures()
            history.append(row | {"iterations": done})
            run.history = history
            share = min(done / least, row["ess"] / wanted, (MOST_RHAT - 1) / max(row["rhat"] - 1, 1e-9), 1)
            percent = max(percent, int(100 * max(share, done / settings.limit)))
            if bar is not None:
                bar.set_postfix_str(f"R-hat {row['rhat']:.2f}, {row['ess']:.0f} effective samples", refresh=False)
                bar.update(percent - bar.n)
            stop = settings.callback and settings.callback(run.history[-1] | {"done": percent, "total": 100}) is True
            if share >= 1:
                run.status = CONVERGED
                break
            if stop:
                raise KeyboardInterrupt
    except KeyboardInterrupt:
        if run is None:
            raise
        run.status = INTERRUPTED
    finally:
        if bar is not None:
            bar.close()
    assert run is not None
    return run


def _advance(task: tuple[Target, list[Chain], int]) -> tuple[list[Chain], Draws]:
    return advance(*task)


def _assess(problem: Problem, rounds: list[Draws], most: int) -> Run:
    """Keep at most `most` draws of each chain, spread evenly after the warm-up, and check them."""
    whole = Draws(*(np.concatenate(each, axis=1) for each in zip(*rounds, strict=True)))
    iterations = whole.layers.shape[1]

    def thinned(count: int) -> Draws:
        kept = np.unique(np.linspace(int(_WARM_UP * iterations), iterations - 1, count).astype(int))
        return Draws._make(each[:, kept] for each in whole)

    checked = thinned(max(most, _LEAST_CHECKED))
    watched = problem.watched(checked)
    watched |= {f"the noise of the {key} data": checked.noise[..., k] for k, key in enumerate(problem.noisy)}
    rhat, ess = diagnose(np.stack(list(watched.values()), axis=2))
    draws = thinned(most)
    return Run(draws, iterations, rhat, np.minimum(ess, draws.layers.size), list(watched))
