"""Random numbers from a state that the caller owns, so that no result depends on threads."""

import math

import numpy as np
from numpy.typing import NDArray

from ulsgeo.solvers.compiling.jit import inlined

Rng = NDArray[np.uint64]
"""The generator's state: one word."""


@inlined
def uniform(rng: Rng) -> float:
    """Return a number in [0, 1), by SplitMix64."""
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = rng[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(bits >> np.uint64(11))) / 2.0**53


@inlined
def below(rng: Rng, count: int) -> int:
    """Return a whole number from 0 to `count` − 1."""
    return int(uniform(rng) * count)


@inlined
def exponential(rng: Rng, mean: float) -> float:
    return -mean * math.log(1.0 - uniform(rng))
