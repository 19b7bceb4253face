"""Seeded randomness whose statistics do not depend on the length of a step."""

import math

import numpy as np
from numpy.random import Generator

from topoil.schemas.arrays import Floats, Mask


def stream(seed: int, part: str) -> Generator:
    """A part's own generator, so that changing one part leaves the others' draws alone."""
    return np.random.default_rng([seed, *part.encode()])


def scatter(rng: Generator, spread: float, size: int | tuple[int, int]) -> Floats:
    """Factors around 1 whose logarithm has the deviation `spread`, cut off at three of them."""
    factors: Floats = np.exp(spread * rng.standard_normal(size).clip(-3, 3))
    return factors


def happens(rng: Generator, every_ms: float, step_ms: int, size: int) -> Mask:
    """Whether something that comes every `every_ms` on average came in this step."""
    return rng.random(size) < -math.expm1(-step_ms / every_ms)


class Wander:
    """Values that stray from zero and are drawn back to it: an Ornstein-Uhlenbeck process."""

    def __init__(self, rng: Generator, size: int, deviation: float, memory_ms: float) -> None:
        self._rng, self._deviation, self._memory_ms = rng, deviation, memory_ms
        self._values = rng.normal(0, deviation, size)

    def step(self, step_ms: int) -> Floats:
        """The values `step_ms` later."""
        kept = math.exp(-step_ms / self._memory_ms)
        fresh = self._rng.normal(0, self._deviation * math.sqrt(1 - kept**2), len(self._values))
        self._values = kept * self._values + fresh
        return self._values
