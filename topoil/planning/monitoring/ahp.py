"""Fuzzy AHP: weights from pairwise judgments. Liang's equations 2 to 9.

A matrix has the shape (criteria, criteria, 3): the low, middle and high of each judgment.
"""

from typing import NamedTuple

import numpy as np

from topoil.schemas.arrays import Floats

CONSISTENT_BELOW = 0.1
TOP_OF_SCALE = 9

_RANDOM_INDEX = {3: 0.58, 4: 0.90, 5: 1.12, 6: 1.24}
_DEFUZZIFIER = (0.25, 0.5, 0.25)


class Consistency(NamedTuple):
    """How well the middle judgments agree with each other."""

    lambda_max: float
    ratio: float
    worst_pair: tuple[int, int]
    """The judgment that is furthest from what the others imply. It overrates the first."""
    implied: float
    """What they imply for it."""


def triangle(times: float) -> tuple[float, float, float]:
    """The fuzzy number for a step of the scale from 1 to 9.

    >>> triangle(1), triangle(3), triangle(9)
    ((1, 1, 2), (2, 3, 4), (8, 9, 9))
    """
    return max(times - 1, 1), times, min(times + 1, TOP_OF_SCALE)


def merge(matrices: Floats) -> Floats:
    """The geometric mean over experts. NaN is a pair that an expert did not judge."""
    return np.asarray(np.exp(np.nanmean(np.log(matrices), axis=0)))


def weights(matrix: Floats) -> Floats:
    """Each row's geometric mean, defuzzified, as a share of them all."""
    crisp = np.exp(np.log(matrix).mean(axis=1)) @ _DEFUZZIFIER
    return np.asarray(crisp / crisp.sum())


def consistency(matrix: Floats) -> Consistency:
    """Saaty's check. Two criteria cannot disagree."""
    middle, count = matrix[..., 1], len(matrix)
    lambda_max = float(np.linalg.eigvals(middle).real.max())
    if count not in _RANDOM_INDEX:
        return Consistency(lambda_max, 0.0, (0, 1), float(middle[0, 1]))
    logs = np.log(middle)
    sums = logs.sum(axis=1)
    through_others = (sums[:, None] - sums - 2 * logs) / (count - 2)
    first, second = divmod(int(np.argmax(logs - through_others)), count)
    ratio = max(lambda_max - count, 0) / (count - 1) / _RANDOM_INDEX[count]
    implied = float(np.exp(through_others[first, second]))
    return Consistency(lambda_max, ratio, (first, second), implied)
