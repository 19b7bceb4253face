"""Deterioration H, the failure rate F(H) and unavailability: Liang's equations 11, 13 and 15."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from topoil.schemas.arrays import Floats
from topoil.schemas.times import HOURS_A_YEAR

GRADE_DETERIORATION = (0.1, 0.35, 0.65, 0.9)
"""Of a unit that is surely normal, defective, faulty or failed."""


class RateCurve(NamedTuple):
    """F(H) = a·exp(b·H) + c."""

    a: float
    b: float
    c: float


def rate_curve(at_0: float, at_half: float, at_1: float) -> RateCurve:
    """Liang's equation 13 through the failures a year F0, F½ and F1, at H = 0, 0.5 and 1.

    a = (F½ - F0)² / (F1 - 2F½ + F0), b = 2 · ln((F½ + a - F0) / a), and c = F0 - a.
    """
    a = (at_half - at_0) ** 2 / (at_1 - 2 * at_half + at_0)
    return RateCurve(a, 2 * math.log((at_half + a - at_0) / a), at_0 - a)


def failure_rate(deterioration: ArrayLike, curve: RateCurve) -> Floats:
    """F(H) = a · exp(b · H) + c, in failures a year, for H from 0 to 1 (Liang's equation 13).

    >>> round(float(failure_rate(0.5, rate_curve(0.0075, 0.04, 0.14))), 6)
    0.04
    """
    return np.asarray(curve.a * np.exp(np.multiply(curve.b, deterioration)) + curve.c)


def unavailability(failures_a_year: ArrayLike, repair_h: ArrayLike) -> Floats:
    """The share of the time out of service: F · repair hours / 8760 (Liang's equation 15).

    >>> float(unavailability(0.5, 876))
    0.05
    """
    return np.asarray(np.multiply(failures_a_year, repair_h) / HOURS_A_YEAR)


def deterioration_of(score: ArrayLike, grade_scores: tuple[float, float, float]) -> Floats:
    """H = 0.1·g1 + 0.35·g2 + 0.65·g3 + 0.9·g4, for a score from 0 to 100 (Liang's equation 11).

    The g are the probabilities of the four grades. Taking them from the score is topoil's own rule:
    a grade is certain at its middle score, and shares its probability with the next beyond.

    >>> deterioration_of([100, 75, 55, 0], (90, 20, 10)).round(3).tolist()
    [0.1, 0.225, 0.35, 0.9]
    """
    edges = np.array([0, *reversed(grade_scores), 100])
    middles = (edges[:-1] + edges[1:]) / 2
    return np.asarray(np.interp(np.asarray(score, float), middles, GRADE_DETERIORATION[::-1]))
