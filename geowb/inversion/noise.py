"""Seeded noise of unit size."""

import numpy as np

from .._checks import count
from .._types import Floats

NOISE_TYPES = ("gaussian", "laplace", "steiner")

#: The dihesion of Steiner's noise, over its scale S.
STEINER_DIHESION = 0.4818


def generator(seed: int | None, *stream: int) -> np.random.Generator:
    """Return the random numbers of one numbered `stream` of `seed`; None gives fresh ones every time."""
    entropy = None if seed is None else count("seed", seed, minimum=0)
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=stream))


def draw(random: np.random.Generator, noise_type: str, shape: int | tuple[int, ...]) -> tuple[Floats, float]:
    """Return noise of unit size, and its standard deviation.

    Size is the standard deviation, except in Steiner's noise of density 0.75 (1 + x²)^(-5/2): there it is the
    scale S, as in his paper, and the noise is S/2 times Student's t with four degrees of freedom.
    """
    if noise_type == "steiner":
        return random.standard_t(4, shape) / 2, np.sqrt(0.5)
    if noise_type == "laplace":
        return random.laplace(0, np.sqrt(0.5), shape), 1.0
    return random.standard_normal(shape), 1.0
