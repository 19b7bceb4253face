"""How often banks and feeders fail at a given load: f1 and g1 of Hardowar's equations 6 and 8."""

import numpy as np
from numpy.typing import ArrayLike

from topoil.schemas.arrays import Floats
from topoil.schemas.settings.risk import Curve, RiskSettings

CURVE_PERIOD_H = 72.0
"""The time within which the curves give the probability of a failure."""

_NEARLY_CERTAIN = 0.999  # A certain failure would have an infinite rate.


def on_curve(curve: Curve, load_pu: ArrayLike) -> Floats:
    """A curve's value at each load. Beyond its last point it keeps its last slope.

    >>> on_curve(((0, 1), (1, 2), (2, 4)), [0.5, 3]).tolist()
    [1.5, 6.0]
    """
    loads, values = np.array(curve).T
    slope = (values[-1] - values[-2]) / (loads[-1] - loads[-2])
    beyond = np.maximum(np.asarray(load_pu, float) - loads[-1], 0)
    return np.asarray(np.interp(np.asarray(load_pu, float), loads, values) + slope * beyond)


def bank_rate_per_h(load_pu: ArrayLike, settings: RiskSettings) -> Floats:
    """The failure rate of a sound bank at the curves' air temperature."""
    return _rate_per_h(on_curve(settings.bank_curve, load_pu))


def feeder_rate_per_h(load_pu: ArrayLike, settings: RiskSettings) -> Floats:
    """The failure rate of a feeder's own cables and joints at the curves' air temperature."""
    multiplier = on_curve(settings.feeder_curve, load_pu)
    return _rate_per_h(settings.feeder_failure_probability * multiplier)


def ambient_factor(ambient_c: float | None, settings: RiskSettings) -> float:
    """What the air temperature multiplies every failure rate by.

    >>> ambient_factor(40, RiskSettings()), ambient_factor(None, RiskSettings())
    (2.0, 1.0)
    """
    if ambient_c is None:
        return 1.0
    return float(2 ** ((ambient_c - settings.curve_ambient_c) / settings.ambient_doubling_c))


def failure_probability(rate_per_h: Floats, settings: RiskSettings) -> Floats:
    """The probability of a failure within the horizon."""
    return -np.expm1(-rate_per_h * settings.horizon_h)


def _rate_per_h(probability: Floats) -> Floats:
    return -np.log1p(-np.minimum(probability, _NEARLY_CERTAIN)) / CURVE_PERIOD_H
