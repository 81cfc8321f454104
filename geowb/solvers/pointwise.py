"""Szarka's point-by-point correction: move one depth by one step, under the largest residual.

A move is refused, and the next largest residual tried, if the cell is known or at a bound, if it would stray too
far from the mean of its four neighbours, or if it would not shrink the cell's own residual. The paper lacks the last
rule; without it the largest residual is stepped over and back for ever.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._jit import jit
from .._types import Floats
from .problem import CONVERGED, INTERRUPTED, MAX_ITERATIONS, STALLED, Solution


@dataclass(frozen=True)
class Rules:
    """`lower` and `upper` bound each cell; `relief` is the smoothness rule; residuals under `limit` are fitted.

    `effects` holds, for a cell at each of the `levels`, the field per unit of depth in a window centred on it.
    """

    lower: Floats
    upper: Floats
    relief: float
    limit: float
    levels: Floats
    effects: Floats


def correct(
    start: Floats,
    residual_of: Callable[[Floats], Floats],
    rules: Rules,
    schedule: Sequence[tuple[float, int | None]],
    max_moves: int,
    observer: Callable[[int, float], None],
) -> Solution:
    """Work through a `schedule` of step sizes, each for so many moves, or with None until it no longer helps.

    `residual_of` gives a model's residual on the cells, NaN where there is none. Between its calls the residual is
    updated around each move alone. After each call, `observer` is given the moves made and the step size.
    """
    depth, moves, status = start.copy(), 0, CONVERGED
    batch = max(depth.size // 16, 5)
    try:
        residual = residual_of(depth)
        observer(moves, np.nan)
        for step, allowed in schedule:
            last = max_moves if allowed is None else min(moves + allowed, max_moves)
            seen = set()  # the local updates are approximate, so batches could undo one another
            while moves < last and (state := hash(depth.round(6).tobytes())) not in seen:
                seen.add(state)
                if made := _move(depth, residual, step, min(batch, last - moves), *vars(rules).values()):
                    moves, residual = moves + made, residual_of(depth)
                    observer(moves, step)
        unfitted = (np.abs(residual) > rules.limit) & (rules.lower < rules.upper)
        if unfitted.any():
            status = MAX_ITERATIONS if moves >= max_moves else STALLED
    except KeyboardInterrupt:
        status = INTERRUPTED
    return Solution(depth.reshape(1, -1), np.array([status]), np.array([moves]))


@jit
def _between(levels: Floats, depth: float) -> tuple[int, float]:
    """Return the last level above `depth`, and the share of the next."""
    low, high = 0, levels.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if levels[middle] <= depth else (low, middle)
    return low, min((depth - levels[low]) / (levels[high] - levels[low]), 1.0)


@jit
def _strays(depth: Floats, row: int, column: int, new: float, relief: float) -> bool:
    total, count = 0.0, 0
    for near_row, near_column in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
        if 0 <= near_row < depth.shape[0] and 0 <= near_column < depth.shape[1]:
            total, count = total + depth[near_row, near_column], count + 1
    return abs(new - total / count) > max(relief, abs(depth[row, column] - total / count))


@jit
def _move(
    depth: Floats,
    residual: Floats,
    step: float,
    most: int,
    lower: Floats,
    upper: Floats,
    relief: float,
    limit: float,
    levels: Floats,
    effects: Floats,
) -> int:
    """Make up to `most` moves in place, and return how many. Each row remembers its best, so few are searched."""
    rows, columns = depth.shape
    up, across = effects.shape[1] // 2, effects.shape[2] // 2
    largest, place, target = np.zeros(rows), np.zeros(rows, np.int64), np.zeros(rows)
    first, last = 0, rows
    for made in range(most):
        for row in range(first, last):
            largest[row] = limit
            for column in range(columns):
                left, old = residual[row, column], depth[row, column]
                if abs(left) > largest[row]:
                    sign = 1.0 if left * effects[0, up, across] > 0 else -1.0
                    new = min(max(old + sign * step, lower[row, column]), upper[row, column])
                    level, share = _between(levels, (old + new) / 2)
                    own = (1 - share) * effects[level, up, across] + share * effects[level + 1, up, across]
                    if abs(left - own * (new - old)) < abs(left) and not _strays(depth, row, column, new, relief):
                        largest[row], place[row], target[row] = abs(left), column, new
        row = 0
        for other in range(rows):
            row = other if largest[other] > largest[row] else row
        if largest[row] <= limit:
            return made
        column, new = place[row], target[row]
        level, share = _between(levels, (depth[row, column] + new) / 2)
        change, depth[row, column] = new - depth[row, column], new
        first, last = max(row - up, 0), min(row + up + 1, rows)
        for y in range(first, last):
            above, below = effects[level, y - row + up], effects[level + 1, y - row + up]
            for x in range(max(column - across, 0), min(column + across + 1, columns)):
                residual[y, x] -= change * (
                    (1 - share) * above[x - column + across] + share * below[x - column + across]
                )
    return most
