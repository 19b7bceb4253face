"""A criterion's Weibull curve, and the three ways to fit one (dissertation, 3.1.1 to 3.1.3)."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from topoil.errors import InputError
from topoil.schemas.arrays import Floats
from topoil.schemas.settings.condition import Weibull


def reliability(value: ArrayLike, scale: ArrayLike, shape: ArrayLike) -> Floats:
    """exp(-(value/scale)^shape).

    >>> round(float(reliability(18, 23.35, 4.92)), 3)
    0.757
    """
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(-np.power(np.divide(value, scale), shape)))


def fit_history(values: Sequence[float], hazards: Sequence[float]) -> Weibull:
    """By least squares on log hazard against log value."""
    if len(set(values)) < 2 or not all(0 < x < math.inf for x in (*values, *hazards)):
        raise InputError("a history needs two different values, and every number above 0")
    slope, intercept = np.polyfit(np.log(values), np.log(hazards), 1).tolist()
    if (shape := slope + 1) <= 0:
        raise InputError("the hazard falls faster than that of any Weibull curve")
    return _curve((math.log(shape) - intercept) / shape, shape)


def fit_limit(limit: float, reliability_there: float, shape: float) -> Weibull:
    """From a standard's limit, the reliability that it stands for, and a chosen shape."""
    if not (limit > 0 and shape > 0 and 0 < reliability_there < 1):
        raise InputError("the limit and shape must be above 0, and the reliability between 0 and 1")
    return _curve(math.log(limit) - math.log(-math.log(reliability_there)) / shape, shape)


def fit_experience(failures: int, similar: int, unexplained: int) -> Weibull:
    """From all failures, those of similar units, and those of these whose cause is unknown."""
    if not 0 < unexplained <= similar <= failures:
        raise InputError("the counts must have 0 < unexplained <= similar <= failures")
    return _curve(math.log(similar / failures), unexplained / similar)


def _curve(log_scale: float, shape: float) -> Weibull:
    try:
        return Weibull(scale=math.exp(log_scale), shape=shape)
    except (OverflowError, ValueError):
        raise InputError(f"no usable curve fits: its shape would be {shape:g}") from None
