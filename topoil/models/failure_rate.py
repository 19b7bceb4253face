"""Deterioration H and the failure rate F(H): Liang's equations 11 and 13."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from topoil.schemas.arrays import Floats

GRADE_DETERIORATION = (0.1, 0.35, 0.65, 0.9)
"""Of a unit that is surely normal, defective, faulty or failed."""


class RateCurve(NamedTuple):
    """F(H) = a·exp(b·H) + c."""

    a: float
    b: float
    c: float


def rate_curve(at_0: float, at_half: float, at_1: float) -> RateCurve:
    """The curve through the failure rates at a deterioration of 0, 0.5 and 1."""
    a = (at_half - at_0) ** 2 / (at_1 - 2 * at_half + at_0)
    return RateCurve(a, 2 * math.log((at_half + a - at_0) / a), at_0 - a)


def failure_rate(deterioration: ArrayLike, curve: RateCurve) -> Floats:
    """Failures a year.

    >>> round(float(failure_rate(0.5, rate_curve(0.0075, 0.04, 0.14))), 6)
    0.04
    """
    return np.asarray(curve.a * np.exp(np.multiply(curve.b, deterioration)) + curve.c)


def deterioration_of(score: ArrayLike, grade_scores: tuple[float, float, float]) -> Floats:
    """H. A grade is certain at its middle score, and shares its probability with the next beyond.

    >>> deterioration_of([100, 75, 55, 0], (90, 20, 10)).round(3).tolist()
    [0.1, 0.225, 0.35, 0.9]
    """
    edges = np.array([0, *reversed(grade_scores), 100])
    middles = (edges[:-1] + edges[1:]) / 2
    return np.asarray(np.interp(np.asarray(score, float), middles, GRADE_DETERIORATION[::-1]))
