"""A criterion's Weibull curve, and the three ways to fit one (dissertation, 3.1.1 to 3.1.3)."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from topoil.errors import InputError
from topoil.schemas.arrays import Floats
from topoil.schemas.settings.condition import Weibull


def reliability(value: ArrayLike, scale: ArrayLike, shape: ArrayLike) -> Floats:
    """R = exp(-(x/θ)^β), from 0 to 1 (dissertation 3.1).

    The value x and the scale θ are in the criterion's own measure, such as years. β is the shape.

    >>> round(float(reliability(18, 23.35, 4.92)), 3)
    0.757
    """
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(-np.power(np.divide(value, scale), shape)))


def value_at(reliability_there: float, scale: float, shape: float) -> float:
    """x = θ · (-ln R)^(1/β), in the criterion's measure: `reliability`, inverted.

    >>> round(value_at(0.757, 23.35, 4.92), 1)
    18.0
    """
    return float(scale * (-np.log(reliability_there)) ** (1 / shape))


def fit_history(values: Sequence[float], hazards: Sequence[float]) -> Weibull:
    """The curve that best fits hazards h, as failures for each unit of x (dissertation 3.1.1).

    h = (β/θ) · (x/θ)^(β - 1), so least squares of ln h on ln x has the slope β - 1 and the
    intercept ln β - β · ln θ.
    """
    if len(set(values)) < 2 or not all(0 < x < math.inf for x in (*values, *hazards)):
        raise InputError("a history needs two different values, and every number above 0")
    slope, intercept = np.polyfit(np.log(values), np.log(hazards), 1).tolist()
    if (shape := slope + 1) <= 0:
        raise InputError("the hazard falls faster than that of any Weibull curve")
    return _curve((math.log(shape) - intercept) / shape, shape)


def fit_limit(limit: float, reliability_there: float, shape: float) -> Weibull:
    """The curve of a chosen shape β with reliability R at a standard's limit x.

    θ = x / (-ln R)^(1/β), in the limit's measure (dissertation 3.1.2).
    """
    if not (limit > 0 and shape > 0 and 0 < reliability_there < 1):
        raise InputError("the limit and shape must be above 0, and the reliability between 0 and 1")
    return _curve(math.log(limit) - math.log(-math.log(reliability_there)) / shape, shape)


def fit_experience(failures: int, similar: int, unexplained: int) -> Weibull:
    """The curve over the number of similar units handled, from counts of failures.

    θ = failures of similar units / all failures, and β = those of them whose cause is
    unknown / failures of similar units (dissertation 3.1.3).
    """
    if not 0 < unexplained <= similar <= failures:
        raise InputError("the counts must have 0 < unexplained <= similar <= failures")
    return _curve(math.log(similar / failures), unexplained / similar)


def _curve(log_scale: float, shape: float) -> Weibull:
    try:
        return Weibull(scale=math.exp(log_scale), shape=shape)
    except (OverflowError, ValueError):
        raise InputError(f"no usable curve fits: its shape would be {shape:g}") from None
